"""From what the user gives to epochs in one system of axes, with names and dates."""

import datetime
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from ..adjustment import Adjustment
from ..arrays import sigmas_of
from ..errors import InputError, SolveError, listed, quoted
from ..formats.exported import x_along_north
from ..formats.lists.memory import MemoryTable
from ..formats.lists.reading import PointList, compass_warning, read_point_list, read_source
from ..formats.lists.systems import config_positions
from ..formats.positions import Positions
from ..frames import Frame, Plane
from ..frames.base import horizons
from ..frames.earth import earth_of_given
from ..frames.epochs import parse_epoch
from ..frames.realisations import same_frame, same_system
from ..handles import contents
from ..model import Model
from ..problem.problem import Problem
from ..results.analysis import Analysis
from ..results.result import Result
from ..units import LENGTH_UNITS, Units
from ..view.figures import Doubt
from .epoch import Concerns, Epoch, listed_epoch
from .freeing import free_epoch, repeated


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


EpochSource: TypeAlias = (
    Result | Adjustment | str | os.PathLike[str] | Mapping[Any, Any] | DataFrame
)
Date: TypeAlias = float | str | datetime.date | np.datetime64
_Read: TypeAlias = Analysis | Problem | Positions | PointList

_OTHER_INTERVAL, _FEW_DAYS = 0.1, 0.01
"""A share of an interval, and a time (years), by which rounded dates may differ."""
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)")
_SAME_SCALE = ("grid_scale", "combined_scale")
_SAME_SYSTEM = ("semi_major", "flattening", "crs", "reference crs")
_ALIKE = {"crs": same_system, "reference crs": same_frame}
_SAME_REDUCTION = ("curvature", "reduction", "geoid_height", "mean_height")


def _read(name: str, source: EpochSource, models: Iterable[type[Model]]) -> _Read:
    if isinstance(source, Result):
        return contents(source)
    if isinstance(source, Adjustment):
        return contents(source)
    if (read := read_source(name, source, models)) is None:
        raise InputError(
            f"{name}, of the type {type(source).__name__}, is no Result, Adjustment, config or "
            "file name, and no table with columns such as id, x, y and sigma; give one of those"
        )
    if isinstance(read, MemoryTable) and read.keys is None:
        raise InputError(
            f"{name} has no ids to match its points by; give it a column `id`, or make its index "
            "the ids with `.rename_axis('id')`"
        )
    return read


def _names(sources: Sequence[EpochSource], read: Sequence[_Read]) -> list[str]:
    """The shortest ones that tell the epochs apart."""
    paths = []
    for source, own in zip(sources, read, strict=True):
        files = own.inputs if isinstance(own, Analysis) else ()
        files = own.origin.files if isinstance(own, Problem) else files
        named = not isinstance(source, Mapping) and files and files[0].path
        paths.append(os.fspath(source) if isinstance(source, str | os.PathLike) else named or "")
    for names in ([Path(path).name for path in paths], paths):
        names = [name or f"epoch {number}" for number, name in enumerate(names, 1)]
        if len(set(names)) == len(names):
            return names
    return [f"epoch {number}" for number in range(1, len(paths) + 1)]


def decimal_year(date: Date) -> float:
    given = date
    try:
        if isinstance(date, np.datetime64):
            date = str(date.astype("datetime64[s]"))
        if isinstance(date, str):
            dashed = "-" in date
            if not dashed and (":" in date or date.count(".") == 2):
                return parse_epoch(date.strip())
            date = datetime.datetime.fromisoformat(date.strip()) if dashed else float(date)
        if isinstance(date, datetime.date):
            if not isinstance(date, datetime.datetime):
                date = datetime.datetime(date.year, date.month, date.day)
            start = datetime.datetime(date.year, 1, 1, tzinfo=date.tzinfo)
            return date.year + (date - start) / (start.replace(year=date.year + 1) - start)
        if 1000 < date < 3000:
            return float(date)
    except (TypeError, ValueError, InputError):
        pass
    raise InputError(
        f"{quoted(given)} is no date; write 2024-03-15, a year such as 2024.2, or a year and its "
        "day such as 2024:075"
    )


def _falling(epochs: Sequence[Epoch]) -> str:
    """Words for stated epochs that go back in time. Equal ones may be just that of a frame."""
    stated = [(own.name, year) for own in epochs if (year := own.system.get("reference epoch"))]
    if all(one[1] <= other[1] for one, other in pairwise(stated)):
        return ""
    return f"the stated epochs do not rise ({listed([f'{name} at {at:g}' for name, at in stated])})"


def _is_other_span(span: float, given: float) -> bool:
    return span > 0 and abs(given - span) > max(_OTHER_INTERVAL * span, _FEW_DAYS)


def _other_intervals(epochs: Sequence[Epoch], years: Sequence[float]) -> str:
    """Words for given dates that make other velocities than the stated epochs do."""
    stated = [
        (own.name, at, year)
        for own, year in zip(epochs, years, strict=True)
        if (at := own.system.get("reference epoch"))
    ]
    for (first, start, since), (later, end, until) in pairwise(stated):
        if _is_other_span(end - start, until - since):
            return (
                f"{first} states the epoch {start:g} and {later} {end:g}, but the given dates "
                f"{since:g} and {until:g} are used for the velocities; check `dates` (--dates), "
                "or leave them out to use the stated epochs"
            )
    return ""


def _other_days(epochs: Sequence[Epoch], years: Sequence[float]) -> str:
    """Words for given dates that make other velocities than those in the files' names do."""
    named = [
        (own.name, np.datetime64(day[:7], "D") + (int(day[8:]) - 1), year)
        for own, year in zip(epochs, years, strict=True)
        if (day := _day_in(own.name))
    ]
    for (first, start, since), (later, end, until) in pairwise(named):
        if _is_other_span(span := int((end - start).astype(int)) / 365.25, until - since):
            return (
                f"by their names, {first} and {later} are {span:.2f} years apart, but the given "
                f"dates, {until - since:.2f} apart, are used for the velocities; check `dates` "
                "(--dates)"
            )
    return ""


def _day_in(text: str) -> str | None:
    """Only with the year first, which leaves no doubt of day and month."""
    days = {f"{year}-{month}-{day}" for year, _, month, day in _DAY.findall(text)}
    return min(days) if len(days) == 1 else None


def _falling_names(epochs: Sequence[Epoch]) -> str:
    """Words for files whose names hold dates that go back in time."""
    days = [(own.name, day) for own in epochs if (day := _day_in(own.name))]
    for (first, since), (later, until) in pairwise(days):
        if until < since:
            return (
                f"by their names, {later} is older than {first}; check that the oldest is first, "
                "or every shift has the wrong sign"
            )
    return ""


def _with_concerns(epoch: Epoch, *doubts: Doubt, warning: str = "") -> Epoch:
    def concerns() -> Concerns:
        own, warnings = epoch.concerns()
        return (*doubts, *own), (*warnings, *[warning] * bool(warning))

    return attrs.evolve(epoch, concerns=concerns)


def _dated(epochs: list[Epoch], dates: Sequence[Date] | None) -> list[Epoch]:
    years = [epoch.system.get("reference epoch") for epoch in epochs]
    falling = _falling(epochs)
    if dates is not None:
        if isinstance(dates, str) or len(dates) != len(epochs):
            raise InputError(f"there are {len(epochs)} epochs; give a date for each")
        given = [decimal_year(date) for date in dates]
        years, warning = [*given], _other_intervals(epochs, given) or _other_days(epochs, given)
        if falling:
            warning = (
                f"{falling}, but the given dates are used; check that the oldest is first, or "
                "every shift has the wrong sign"
            )
        epochs = [*epochs[:-1], _with_concerns(epochs[-1], warning=warning)]
    elif falling:
        raise InputError(
            f"{falling}; give the oldest first, or if they were measured at other times, give "
            "those with `dates` (--dates)"
        )
    elif None in years or len(set(years)) < len(years):
        return epochs
    if not (np.diff(np.array(years)) > 0).all():
        raise InputError("the dates do not rise; give the epochs and their dates oldest first")
    return [attrs.evolve(epoch, date=year) for epoch, year in zip(epochs, years, strict=True)]


def _differing(first: Epoch, later: Epoch, keys: Iterable[str], *, stated: bool) -> list[str]:
    """With `stated`, only the settings that both epochs give a value count."""
    found = []
    for key in keys:
        if key in first.system and key in later.system:
            one, other = first.system[key], later.system[key]
            if stated and None in (one, other):
                continue
            if isinstance(one, float) and isinstance(other, float):
                same = abs(one - other) <= 1e-8 * abs(one)
            elif key in _ALIKE:
                same = _ALIKE[key](str(one), str(other))
            else:
                same = _spelling(one) == _spelling(other)
            if not same:
                one, other = ("not set" if own is None else own for own in (one, other))
                found.append(f"`{key}` is {one} in {first.name} and {other} in {later.name}")
    return found


def _spelling(setting: object) -> str:
    return str(setting or "").upper()


def _require_one_system(first: Epoch, later: Epoch) -> None:
    if first.frame.geocentric != later.frame.geocentric:
        plane, earth = (later, first) if first.frame.geocentric else (first, later)
        raise InputError(
            f"{plane.name} is in the plane and {earth.name} on the ellipsoid; adjust or list both "
            "in one frame"
        )
    # On the ellipsoid, `crs` names the datum too, but its projection is only for the report.
    keys = [key for key in _SAME_SYSTEM if key != "crs" or not first.frame.geocentric]
    for difference in (
        *_differing(first, later, keys, stated=True),
        *_differing(first, later, _SAME_SCALE, stated=False),
    ):
        raise InputError(
            f"{difference}, so their coordinates cannot be compared; bring both into one system"
        )


def _in_frame_of(first: Epoch, later: Epoch) -> Epoch:
    differences = _differing(first, later, _SAME_REDUCTION, stated=False)
    if first.frame.geocentric:
        differences = _differing(first, later, ["crs"], stated=True)
    if differences:
        message = f"{'; '.join(differences)}, which can look like movement; make them agree"
        later = _with_concerns(later, Doubt("frame", message))
    if not isinstance(first.frame, Plane) or not isinstance(later.frame, Plane):
        return later
    if first.frame.axes == later.frame.axes:
        return later
    if _is_on_earth(later):
        return attrs.evolve(later, frame=first.frame)
    ours, theirs = (horizons(epoch.frame, np.zeros((1, 3)))[0] for epoch in (first, later))
    said = f"{later.name} is converted from its axes {later.frame.axes} to {first.frame.axes}."
    turned = later.transformed(ours.T @ theirs, np.zeros(3), np.zeros(3))
    return attrs.evolve(turned, frame=first.frame, assumptions=(*later.assumptions, said))


def _epoch(name: str, read: Analysis | Problem | Positions, shared: set[object]) -> Epoch:
    if isinstance(read, Positions):
        return listed_epoch(name, read)
    problem = read.problem if isinstance(read, Analysis) else read
    if not len(problem.table):
        epoch = listed_epoch(name, config_positions(problem))
        # Bare coordinates have a system, but no reductions.
        system = {**epoch.system, "crs": getattr(problem.frame, "crs", None)}
        return attrs.evolve(epoch, system=system)
    try:
        return free_epoch(name, read, shared)
    except SolveError as error:
        error.args = (f"{name}: {error}",)
        raise


def _without_note(positions: Positions) -> Positions:
    """The program writes tables in any unit and axes, and here no other epoch tells which."""
    if positions.stated is not None or positions.declared:
        return positions
    unit = "metres" if positions.units.length == "m" else positions.units.length
    doubt = Doubt(
        "units",
        f"this table has lost its note, and is taken to be in {unit} with x to the east; write it "
        "again with --csv, or if that is right, add `--accept units`",
    )
    return attrs.evolve(
        positions, origin=attrs.evolve(positions.origin, doubts=(*positions.origin.doubts, doubt))
    )


def _read_lists(lists: Mapping[str, PointList], other: Epoch | None) -> dict[str, Positions]:
    """Where no `other` epoch has a frame and a unit, the lists lend each other theirs."""

    def read(frame: Frame | None, units: Units | None) -> dict[str, Positions]:
        return {
            name: read_point_list(own, frame, units, levelled=other is None)
            for name, own in lists.items()
        }

    if other is not None:
        return read(earth_of_given(other.frame, other.coordinates) or other.frame, other.units)
    tables, units = read(None, None), None
    frame = next((own.frame for own in tables.values() if getattr(own.frame, "crs", None)), None)
    turned = (own.frame for own in tables.values() if getattr(own.frame, "axes", "en") != "en")
    frame = frame or next(turned, None)
    named = {unit for own in tables.values() for unit in own.header_units} - {""}
    if len(named) == 1 and min(named) in {*LENGTH_UNITS} - {"m"}:
        units = Units(length=min(named))
    return read(frame, units) if frame or units else tables


def _is_on_earth(epoch: Epoch) -> bool:
    return earth_of_given(epoch.frame, epoch.coordinates) is not None


def _beside_plane(name: str, positions: Positions, plane: Frame) -> Positions:
    """A geocentric list beside a network that has its geocentric x, y and z in a plane."""
    known = ~np.isnan(positions.sigmas)
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        raise InputError(f"{name} lacks a sigma of {positions.ids[row]}; give all three")
    sigmas = np.where(known, sigmas_of(np.einsum("pii->pi", positions.covariances)), np.nan)
    return attrs.evolve(positions, frame=plane, sigmas=sigmas)


def _list_epoch(name: str, source: PointList, positions: Positions, other: Epoch | None) -> Epoch:
    """`other` is the first epoch that has a frame of its own."""
    if other is None:
        positions = _without_note(positions) if isinstance(source, Path) else positions
        if positions.by_compass:
            warnings = (*positions.origin.warnings, compass_warning(name))
            positions = attrs.evolve(
                positions, origin=attrs.evolve(positions.origin, warnings=warnings)
            )
    elif positions.frame.geocentric and not other.frame.geocentric and _is_on_earth(other):
        positions = _beside_plane(name, positions, other.frame)
    epoch, system = listed_epoch(name, positions), getattr(positions.frame, "crs", None)
    if isinstance(source, MemoryTable) and isinstance(frame := positions.frame, Plane):
        northward = x_along_north(source.columns)
        if northward is not None and northward != (frame.axes[0] in "ns"):
            message = (
                f"it is read with the axes {frame.axes}, but by its ellipses x runs "
                f"{'north or south' if northward else 'east or west'}; give the result itself, or "
                "its `to_dict()`, which has its axes"
            )
            epoch = _with_concerns(epoch, Doubt("axes", message))
    shared = other is not None and positions.frame is other.frame
    said = f"{name} is read in {positions.units.length}" + ", in the other epochs' frame" * shared
    if "" not in positions.header_units:
        said = f"{name} is taken to be in the other epochs' frame" * shared
    assumptions = (*epoch.assumptions, *[f"{said}."] * bool(said))
    if positions.geographic and not (shared or system):
        assumptions += (f"The latitudes of {name} are taken to be on GRS80.",)
    own = {"crs": system} if system and not shared else {}
    return attrs.evolve(epoch, assumptions=assumptions, system={**epoch.system, **own})


def read_epochs(
    sources: Sequence[EpochSource], dates: Sequence[Date] | None, models: Sequence[type[Model]] = ()
) -> list[Epoch]:
    read = [_read(f"epoch {number}", own, models) for number, own in enumerate(sources, 1)]
    names = _names(sources, read)
    problems = [own.problem if isinstance(own, Analysis) else own for own in read]
    shared = repeated([own for own in problems if isinstance(own, Problem)])
    found: dict[str, Epoch] = {}
    lists: dict[str, PointList] = {}
    for name, own in zip(names, read, strict=True):
        if isinstance(own, Path | MemoryTable):
            lists[name] = own
        else:
            found[name] = _epoch(name, own, shared)
    other = next(iter(found.values()), None)
    for name, positions in _read_lists(lists, other).items():
        found[name] = _list_epoch(name, lists[name], positions, other)
    epochs = [found[name] for name in names]
    for first, later in combinations(epochs, 2):
        _require_one_system(first, later)
    for number, later in enumerate(epochs):
        # The first epoch may be a list, which says nothing of its system.
        fullest = max(epochs[: number + 1], key=lambda epoch: len(epoch.system))
        epochs[number] = _in_frame_of(attrs.evolve(fullest, frame=epochs[0].frame), later)
    epochs[-1] = _with_concerns(epochs[-1], warning=_falling_names(epochs))
    return _dated(epochs, dates)
