"""From what the user gives to epochs in one system of axes, with names and dates."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from ..adjustment import Adjustment
from ..errors import InputError, SolveError, quoted
from ..formats import positions as lists
from ..formats.exported import note_path
from ..formats.positions import Positions
from ..formats.reading import read_mapping, read_problem
from ..frames import Plane
from ..frames.base import horizons
from ..handles import contents
from ..model import Model
from ..problem.problem import Origin, Problem
from ..results.analysis import Analysis
from ..results.result import Result
from ..units import LENGTH_UNITS, Units
from ..view.document import plain
from ..view.figures import Doubt
from .epoch import Concerns, Epoch, labels_of, listed_epoch
from .freeing import free_epoch, repeated

EpochSource: TypeAlias = Result | Adjustment | str | os.PathLike[str] | Mapping[str, Any]
Date: TypeAlias = float | str | datetime.date
_Read: TypeAlias = Analysis | Problem | Positions | Path

_SAME_SCALE = ("grid_scale", "combined_scale")
_SAME_SYSTEM = ("semi_major", "flattening", "crs", "reference crs")
_SAME_REDUCTION = ("curvature", "reduction", "geoid_height", "mean_height")


def _read(source: EpochSource, models: Iterable[type[Model]]) -> _Read:
    """A list of points without a note is left for later, to take the other epochs' frame."""
    if isinstance(source, Result):
        return contents(source)
    if isinstance(source, Adjustment):
        return contents(source)
    if isinstance(source, Mapping):
        if lists.is_stored_result(source):
            return lists.stored_positions(source, Origin())
        return read_mapping(source, models, False)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"an epoch is a Result, an Adjustment or a file name, not {type(source).__name__}"
        )
    if lists.is_point_list(path := Path(source)):
        return lists.read_point_list(path, Plane(), Units()) if note_path(path).is_file() else path
    return lists.read_stored_result(path) or read_problem(path, models, False)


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
        if isinstance(date, str):
            dashed = "-" in date
            date = datetime.datetime.fromisoformat(date.strip()) if dashed else float(date)
        if isinstance(date, datetime.date):
            if not isinstance(date, datetime.datetime):
                date = datetime.datetime(date.year, date.month, date.day)
            start = datetime.datetime(date.year, 1, 1, tzinfo=date.tzinfo)
            return date.year + (date - start) / (start.replace(year=date.year + 1) - start)
        if 1000 < date < 3000:
            return float(date)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{quoted(given)} is no date; write 2024-03-15, or a year such as 2024.2")


def _dated(epochs: list[Epoch], dates: Sequence[Date] | None) -> list[Epoch]:
    years = [epoch.system.get("reference epoch") for epoch in epochs]
    if dates is not None:
        if isinstance(dates, str) or len(dates) != len(epochs):
            raise InputError(f"there are {len(epochs)} epochs; give a date for each")
        years = [decimal_year(date) for date in dates]
    elif None in years or len(set(years)) < len(years):
        return epochs
    if dates is not None and not (np.diff(np.array(years)) > 0).all():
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
            else:
                same = _spelling(one) == _spelling(other)
            if not same:
                found.append(f"`{key}` is {one} in {first.name} and {other} in {later.name}")
    return found


def _spelling(setting: object) -> str:
    return str(setting or "").upper().removeprefix("EPSG:")


def _in_frame_of(first: Epoch, later: Epoch) -> Epoch:
    if first.frame.geocentric != later.frame.geocentric:
        plane, earth = (later, first) if first.frame.geocentric else (first, later)
        raise InputError(
            f"{plane.name} is in the plane and {earth.name} on the ellipsoid; adjust both in one "
            "frame"
        )
    # On the ellipsoid, `crs` names the datum too, but its projection is only for the report.
    keys = [key for key in _SAME_SYSTEM if key != "crs" or not first.frame.geocentric]
    for difference in (
        *_differing(first, later, keys, stated=True),
        *_differing(first, later, _SAME_SCALE, stated=False),
    ):
        raise InputError(
            f"{difference}, so their coordinates cannot be compared; adjust both in one system"
        )
    differences = _differing(first, later, _SAME_REDUCTION, stated=False)
    if first.frame.geocentric:
        differences = _differing(first, later, ["crs"], stated=True)
    if differences:
        message = f"{'; '.join(differences)}, which can look like movement; make them agree"
        own = later.concerns

        def concerns() -> Concerns:
            doubts, warnings = own()
            return (Doubt("frame", message), *doubts), warnings

        later = attrs.evolve(later, concerns=concerns)
    if not isinstance(first.frame, Plane) or not isinstance(later.frame, Plane):
        return later
    if first.frame.axes == later.frame.axes:
        return later
    ours, theirs = (horizons(epoch.frame, np.zeros((1, 3)))[0] for epoch in (first, later))
    said = f"{later.name} is converted from its axes {later.frame.axes} to {first.frame.axes}."
    turned = later.transformed(ours.T @ theirs, np.zeros(3), np.zeros(3))
    return attrs.evolve(turned, frame=first.frame, assumptions=(*later.assumptions, said))


def _epoch(name: str, read: Analysis | Problem | Positions, shared: set[object]) -> Epoch:
    if isinstance(read, Positions):
        return listed_epoch(name, read)
    problem = read.problem if isinstance(read, Analysis) else read
    if not len(problem.table):
        listed = lists.listed_positions(
            problem.points, problem.frame, problem.units, problem.origin
        )
        return attrs.evolve(listed_epoch(name, listed), system=_system_of(problem))
    try:
        return free_epoch(name, read, shared)
    except SolveError as error:
        error.args = (f"{name}: {error}",)
        raise


def _system_of(problem: Problem) -> dict[str, Any]:
    """Bare coordinates have a system, but no reductions."""
    return {"crs": getattr(problem.frame, "crs", None)} | labels_of(plain(problem.origin.reference))


def _without_note(positions: Positions) -> Positions:
    """The program writes tables in any unit and axes, and here no other epoch tells which."""
    if positions.stated is not None or positions.frame.geocentric:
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


def read_epochs(
    sources: Sequence[EpochSource], dates: Sequence[Date] | None, models: Sequence[type[Model]] = ()
) -> list[Epoch]:
    read = [_read(source, models) for source in sources]
    names = _names(sources, read)
    stated = next((own for own in read if not isinstance(own, Path)), None)
    frame, units = (stated.frame, stated.units) if stated else (Plane(), Units())
    tables = {
        own: lists.read_point_list(own, frame, units) for own in read if isinstance(own, Path)
    }
    named = {unit for own in tables.values() for unit in own.header_units} - {""}
    if not stated and len(named) == 1 and min(named) in {*LENGTH_UNITS} - {units.length}:
        units = Units(length=min(named))
        tables = {own: lists.read_point_list(own, frame, units) for own in tables}
    problems = [own.problem if isinstance(own, Analysis) else own for own in read]
    shared = repeated([own for own in problems if isinstance(own, Problem)])
    epochs = []
    for name, own in zip(names, read, strict=True):
        if not isinstance(own, Path):
            epochs.append(_epoch(name, own, shared))
            continue
        positions = tables[own]
        epoch = listed_epoch(name, positions if stated else _without_note(positions))
        said = f"{name} is read in {units.length}" + ", in the other epochs' frame" * bool(stated)
        if "" not in positions.header_units:
            said = f"{name} is taken to be in the other epochs' frame" * bool(stated)
        assumptions = (*epoch.assumptions, *[f"{said}."] * bool(said))
        epochs.append(attrs.evolve(epoch, assumptions=assumptions))
    for number, later in enumerate(epochs):
        # The first epoch may be a list, which says nothing of its system.
        fullest = max(epochs[: number + 1], key=lambda epoch: len(epoch.system))
        epochs[number] = _in_frame_of(attrs.evolve(fullest, frame=epochs[0].frame), later)
    return _dated(epochs, dates)
