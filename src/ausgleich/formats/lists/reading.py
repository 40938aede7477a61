"""The one way from a list of points, be it a file or in memory, to `Positions`."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, Place
from ...frames import Ellipsoid, Frame, Plane
from ...frames.base import EARTH_RADIUS
from ...frames.earth import earth_of_given
from ...model import Model
from ...problem.point_table import PointTable
from ...problem.problem import Origin, Problem
from ...units import Units
from ...view.figures import Doubt
from .. import exported, positions
from ..compass import geographic_angles
from ..config.point_units import ListSession, rival_unit
from ..config.points import point_headers, review_capital_h, sheet_points
from ..config.sources import file_sheet
from ..config.systems import follow_descriptions
from ..config.yaml_tree import from_python
from ..positions import Positions
from ..reading import read_mapping, read_problem
from ..reference.mixing import amount
from ..session import ReadingSession
from ..tables.delimited import review_columns
from ..tables.files import read_table
from ..tables.sheet import TextSheet
from .frames import drop_repeats, own_frame, require_coordinates
from .memory import MemoryTable, memory_table
from .systems import reviewed_positions, shared_reference, with_stored_reference

PointList: TypeAlias = Path | MemoryTable

_LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".pnezd", ".penzd", ".pts", ".xyz")
_FEWEST_DECIMALS = 5
_GRID = ("easting", "northing")
_CONFIG_PARTS = {"points", "observations", "include", "fieldbooks"}
_CONFIG_ADVICE = re.compile("`(columns|order|geoid|reference|frame|units|encoding|sheet|decimal)")


def read_source(
    name: str, given: Any, models: Iterable[type[Model]] = ()
) -> Problem | Positions | PointList | None:
    """None for mere numbers. A list without a note is left to be read in a frame."""
    if positions.is_stored_result(given):
        return with_stored_reference(positions.stored_positions(given, Origin()), given)
    if isinstance(given, Mapping) and given.keys() & _CONFIG_PARTS:
        return read_mapping(given, models, False)
    if not isinstance(given, str | os.PathLike):
        return memory_table(name, given)
    if (path := Path(given)).is_dir():
        table = path / "points.csv"
        remedy = f"give {str(table)!r}" if table.is_file() else "give the file with the points"
        raise InputError(f"{str(path)!r} is a folder; {remedy}")
    if path.suffix.lower() in _LIST_SUFFIXES:
        return read_point_list(path) if exported.note_path(path).is_file() else path
    if stored := positions.read_stored_result(path):
        return with_stored_reference(stored, stored.document)
    return read_problem(path, models, False)


def _noted(
    path: Path, note: Mapping[str, Any], frame: Frame | None
) -> tuple[Frame | None, Units, list[Doubt]]:
    try:
        if test := note.get("global_test"):
            _ = float(test["statistic"]), int(note["dof"])
        if reference := note.get("reference"):
            _ = reference["crs"], float(reference["epoch"] or 0)
        if not {*note.get("heights", ())} <= {"ellipsoid", "geoid"}:
            raise exported.damaged_note(path)
        _ = ", ".join(note.get("models", ()))
        _ = ", ".join(note.get("unobserved", {}).values())
        doubts = [Doubt(**doubt) for doubt in note.get("doubts", ())]
        frame = positions.stored_frame(note["frame"]) if "frame" in note else frame
        return frame, Units(**note["units"]), doubts
    except (KeyError, TypeError, ValueError, AttributeError):
        raise exported.damaged_note(path) from None


def _sheet(session: ListSession, source: PointList, frame: Frame) -> TextSheet:
    headers = point_headers(frame)
    if isinstance(source, Path):
        sheet = file_sheet(session, from_python({"file": str(source)}).mapping(), headers)
    else:
        sheet = source.sheet(session, headers.namer({}))
    if not len(sheet):
        raise InputError("the table has no points; give a row for each, below a header")
    drop_repeats(session, sheet)
    require_coordinates(session, sheet)
    return sheet


def _require_degrees(sheet: TextSheet) -> None:
    """Numbers in Python are radians, and a table's latitudes degrees."""
    if sheet.has("latitude") and "latitude" not in sheet.header_units:
        angles = [geographic_angles(sheet, key, Units("deg")) for key in ("latitude", "longitude")]
        if not ([np.pi / 2, 2 * np.pi] < np.abs(np.degrees(angles)).T).any():
            raise InputError(
                "latitude and longitude could be in degrees or in radians; name the unit in both "
                "headers, as in `latitude [rad]` or `latitude [deg]`"
            )


def _rounded_degrees(sheet: TextSheet, sigmas: Array) -> tuple[str, ...]:
    """A warning if the last decimal of latitudes and longitudes is too coarse for the sigmas."""
    angles = [geographic_angles(sheet, key, Units("deg")) for key in ("latitude", "longitude")]
    degrees, sigmas = np.degrees(angles), sigmas[:, :2][sigmas[:, :2] > 0]
    degrees = degrees[np.isfinite(degrees)]
    fits = (k for k in range(9) if np.allclose(degrees, degrees.round(k), rtol=0, atol=1e-11))
    # Fewer decimals are those of designed places.
    if (decimals := next(fits, 0)) < _FEWEST_DECIMALS or len(degrees) < 6 or not len(sigmas):
        return ()
    step = EARTH_RADIUS * np.radians(10.0**-decimals)
    if step / 12**0.5 < np.median(sigmas):
        return ()
    return (
        f"latitudes and longitudes have only {decimals} decimals, which rounds them to "
        f"{amount(step)}; the sigmas do not allow for that, so it can look like a movement or a "
        "misfit. List them with 10 decimals",
    )


def _users_points(
    session: ListSession, source: PointList, beside: Frame | None, units: Units, *, levelled: bool
) -> tuple[PointTable, Frame, TextSheet]:
    sheet = _sheet(session, source, beside or Plane())
    frame = own_frame(sheet, beside, units)
    if frame.geocentric and not (beside and beside.geocentric):
        # On the ellipsoid, headers have other meanings.
        session.columns.clear()
        sheet = _sheet(session, source, frame)
    if isinstance(source, MemoryTable):
        _require_degrees(sheet)
    follow_descriptions(session, sheet, False)
    review_capital_h(session, sheet)
    read_in = frame
    if levelled and isinstance(frame, Ellipsoid) and not sheet.has("height"):
        read_in = attrs.evolve(frame, geoid=dict.fromkeys(sheet.cells("id"), (0.0, 0.0, 0.0)))
    points = PointTable.stacked(list(sheet_points(session, sheet, read_in, units)))
    if frame.geocentric:
        lacking = np.isnan(points.coordinates)
        for row in np.flatnonzero(lacking.any(axis=1) & ~lacking.all(axis=1)).tolist():
            problem = f"point {points.ids[row]}: geocentric x, y and z go together; give all three"
            session.faults.add(problem, points.place(row))
    return points, frame, sheet


def _own_points(
    session: ListSession, source: PointList, frame: Frame, units: Units, *, noted: bool
) -> PointTable:
    """Of a table that the program wrote."""
    if isinstance(source, MemoryTable):
        sheet = source.sheet(session, exported.REQUEST.name)
        return exported.read_exported(session, sheet, frame, units, "its note")
    if source.suffix.lower() == ".xlsx":
        request = attrs.evolve(exported.REQUEST, sheet=exported.POINTS_SHEET)
        sheet = read_table(session, source, request)
        return exported.read_exported(session, sheet, frame, units, "its note")
    note = exported.note_path(source).name
    if not noted:
        session.warn(
            f"{note} is missing beside {source.name}, so its unit and frame are unknown, and bare "
            f"lengths are taken as {units.length}; write the tables again, or give the JSON result"
        )
    sheet = read_table(session, source, exported.REQUEST)
    return exported.read_exported(session, sheet, frame, units, note)


def _in_axes(beside: Frame | None, axes: str | None) -> Frame | None:
    """A workbook names its axes, and no more of its frame."""
    if axes is None or axes == getattr(beside, "axes", None):
        return beside
    return attrs.evolve(beside, axes=axes) if isinstance(beside, Plane) else Plane(axes)


def _check(session: ListSession, points: PointTable) -> None:
    # In a list, what is exact may have the sigma zero, and what is fixed may have a sigma.
    sigma = np.where(points.sigma == 0, np.nan, points.sigma)
    attrs.evolve(points, fixed=np.zeros_like(points.fixed), sigma=sigma).check(session.faults)


def _raise_faults(session: ListSession, source: PointList) -> None:
    if any(_CONFIG_ADVICE.search(fault.message) for fault in session.faults.found):
        entry = f"{{file: {source.name}}}" if isinstance(source, Path) else "{columns: ...}"
        session.faults.add(
            f"a list by itself has no such keys; give a config in its place, with `points: {entry}`"
        )
    session.faults.raise_any()


def _review_units(session: ListSession, source: PointList, place: Place, units: Units) -> None:
    if unit := rival_unit(session.coordinate_units, session.sigma_units, units.length):
        message = (
            f"coordinates that name no unit are read in {units.length}, but another column is in "
            f"{unit}; name the unit in each header, as in `x [{unit}]` or `x [{units.length}]`"
        )
        if isinstance(source, MemoryTable):
            raise InputError(message, place)
        session.doubt("units", message, place)


def read_point_list(
    source: PointList,
    beside: Frame | None = None,
    units: Units | None = None,
    *,
    levelled: bool = False,
) -> Positions:
    """A table as a config's `points: {file: ...}` reads it, or one that the program wrote.

    It takes the frame `beside`, unless it shows another, and a file takes `units`. The note beside
    one of the program's own outranks both. With `levelled`, a list on the ellipsoid that has only
    orthometric heights needs no geoid and keeps them, which is enough for differences.
    """
    session, noting, note, sheet = ListSession(), ReadingSession(), None, None
    if isinstance(source, Path):
        place, units = Place(str(source)), units or Units()
        exported.require_no_shifts(source)
        if (note := exported.read_note(noting, source)) is not None:
            beside, units, session.doubts = _noted(source, note, beside)
    else:
        place, units = Place(source.name), Units()
    book = None
    with session.faults.caught(place):
        if book := exported.own_workbook(source) if isinstance(source, Path) else None:
            own, units, session.doubts = book.columns, Units(units.angle, book.unit), book.doubts
            beside = _in_axes(beside, book.axes)
            if book.failure:
                session.warn(f"it does not pass its own adjustment: {book.failure}", place)
        elif isinstance(source, Path):
            own = exported.exported_columns(source, noted=note is not None)
        else:
            own = exported.exported_words({"id", *source.columns}, noted=False)
        if own:
            frame = exported.frame_by_columns(own, beside or Plane())
            points = _own_points(session, source, frame, units, noted=note is not None)
            if beside is None:
                frame = earth_of_given(frame, points.coordinates) or frame
        else:
            points, frame, sheet = _users_points(session, source, beside, units, levelled=levelled)
        _check(session, points)
        if not len(points):
            raise InputError("the table has no points; give a row for each, below a header")
    observed = book.observed if book else note or {}
    positions.require_measured(observed, place)
    _raise_faults(session, source)
    review_columns(session)
    _review_units(session, source, place, units)
    session.files |= noting.files
    reference = shared_reference(session, points, frame)
    origin = attrs.evolve(positions.origin_of(session), reference=reference)
    if note is None:
        found = reviewed_positions(points, frame, units, origin, config=False)
    else:
        # The note has the doubts of the adjustment, less those that were accepted.
        origin = attrs.evolve(origin, heights=frozenset(note.get("heights", ())))
        found = positions.listed_positions(points, frame, units, origin)
        found = with_stored_reference(found, note)
    declared = frame.geocentric or "frame" in (note or {}) or bool(book)
    found = attrs.evolve(
        found,
        note=note,
        models=frozenset(observed.get("models", ())),
        positioned=bool(observed.get("positioned")),
        observed_positions=bool(observed.get("observed_positions")),
        loose_control=bool(observed.get("loose_control")),
        unobserved=observed.get("unobserved", {}),
        unobserved_known="unobserved" in observed or "heights" in observed,
        lines=found.lines if isinstance(source, Path) else None,
        declared=declared,
        header_units=frozenset(session.coordinate_units or {book.unit if book else ""}),
    )
    if sheet is None:
        return attrs.evolve(found, stated=None)
    geographic = sheet.has("latitude")
    if geographic:
        warnings = (*found.origin.warnings, *_rounded_degrees(sheet, found.sigmas))
        found = attrs.evolve(found, origin=attrs.evolve(found.origin, warnings=warnings))
    declared |= geographic or sheet.has("easting")
    by_compass = sheet.has("sigma_east") or sheet.has("sigma_north") or points.local.any()
    unequal = positions.depends_on_axes(found.sigmas, found.coordinates)
    return attrs.evolve(
        found,
        declared=declared,
        geographic=geographic,
        north_first=[key for key in sheet.columns if key in _GRID] == ["northing", "easting"],
        by_compass=bool(by_compass and unequal and not declared),
    )


def compass_warning(name: str) -> str:
    """For a list that is `by_compass`, where nothing beside it declares axes."""
    return (
        f"x of {name} is taken to point east, which decides where its sigmas by east and north "
        "belong; call the columns easting and northing, or the sigmas sigma_x and sigma_y"
    )
