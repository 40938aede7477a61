"""Coordinates without their observations: a list of points, or a stored JSON result."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError, Place, quoted
from ..frames import Ellipsoid, Frame, Plane
from ..frames.base import horizons
from ..problem.point_table import PointTable
from ..problem.problem import Origin
from ..units import Units
from ..view.document import VERSION
from ..view.figures import Doubt
from . import exported
from .config.point_units import ListSession, rival_unit
from .config.points import read_points
from .config.yaml_tree import from_python
from .session import ReadingSession
from .tables.delimited import review_columns

_LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".pnezd", ".penzd", ".pts", ".xyz")


@attrs.frozen(eq=False, kw_only=True)
class Positions:
    """Arrays have a row for each of `ids`, and NaN for what is not given."""

    ids: list[str]
    coordinates: Array
    sigmas: Array
    """Along x, y and z in the plane, and east, north and up on the ellipsoid; 0 if fixed."""
    covariances: Array
    """Of shape (points, 3, 3) in x, y and z, with zeros for what has no sigma."""
    frame: Frame
    units: Units
    origin: Origin
    lines: Array | None = None
    document: Mapping[str, Any] | None = None
    """The stored result, if it is one."""
    note: Mapping[str, Any] | None = None
    """What stands beside one of the program's own tables."""
    stated: Array | None = None
    """The coordinates that a user listed; None for a result, which also has rough ones."""
    declared: bool = True
    """Whether the axes of `frame` are the file's own, and not just assumed."""
    header_units: frozenset[str] = frozenset({""})
    """What a table's headers name for its coordinates, with "" for one that names no unit."""


def _origin(session: ReadingSession) -> Origin:
    files, doubts = session.files, tuple(session.doubts)
    return Origin(tuple(files.values()), tuple(files), tuple(session.warnings), doubts=doubts)


def _in_xyz(local: Array, frame: Frame, coordinates: Array) -> Array:
    axes = np.nan_to_num(horizons(frame, coordinates))
    return np.asarray(axes.swapaxes(1, 2) @ local @ axes)


def listed_positions(points: PointTable, frame: Frame, units: Units, origin: Origin) -> Positions:
    sigmas = np.where(points.fixed, 0.0, points.sigma)
    covariances = np.nan_to_num(sigmas)[:, :, None] ** 2 * np.eye(3)
    if frame.geocentric:
        turned = _in_xyz(covariances, frame, points.coordinates)
        covariances = np.where(points.local_sigma[:, None, None], turned, covariances)
    stated = ~np.isnan(points.coordinates)
    stated[points.heightless, 2] = False
    return Positions(
        ids=points.ids,
        coordinates=points.coordinates,
        sigmas=sigmas,
        covariances=covariances,
        frame=frame,
        units=units,
        origin=origin,
        lines=points.line,
        stated=stated,
    )


def is_point_list(path: Path) -> bool:
    return path.suffix.lower() in _LIST_SUFFIXES


def _noted(path: Path, note: Mapping[str, Any], frame: Frame) -> tuple[Frame, Units, list[Doubt]]:
    try:
        if test := note.get("global_test"):
            _ = float(test["statistic"]), int(note["dof"])
        if reference := note.get("reference"):
            _ = reference["crs"], float(reference["epoch"] or 0)
        doubts = [Doubt(**doubt) for doubt in note.get("doubts", ())]
        frame = _stored_frame(note["frame"]) if "frame" in note else frame
        return frame, Units(**note["units"]), doubts
    except (KeyError, TypeError, ValueError, AttributeError):
        raise exported.damaged_note(path) from None


def read_point_list(path: Path, frame: Frame, units: Units) -> Positions:
    """A table as a config's `points: {file: ...}` reads it, or one that the program wrote.

    The note beside such a one outranks `frame` and `units`.
    """
    session, beside = ListSession(), ReadingSession()
    if (note := exported.read_note(beside, path)) is not None:
        frame, units, session.doubts = _noted(path, note, frame)
    with session.faults.caught(Place(str(path))):
        if columns := exported.exported_columns(path, noted=note is not None):
            if note is None:
                frame = exported.frame_by_columns(columns, frame)
                session.warn(
                    f"{exported.note_path(path).name} is missing beside {path.name}, so its unit "
                    f"and frame are unknown, and bare lengths are taken as {units.length}; write "
                    "the tables again, or give the JSON result"
                )
            points = exported.read_exported(session, path, frame, units)
        else:
            node = from_python({"file": str(path)}, "points")
            points = PointTable.stacked(read_points(session, node, frame, units))
        # The program's own tables give a fixed coordinate the sigma zero.
        exact = (points.sigma == 0) | (points.fixed & np.isnan(points.sigma))
        sigma = np.where(exact, np.nan, points.sigma)
        points = attrs.evolve(points, fixed=exact & ~np.isnan(points.coordinates), sigma=sigma)
        points.check(session.faults)
        if not len(points):
            raise InputError("the table has no points; give a row for each, below a header")
    session.faults.raise_any()
    review_columns(session)
    if unit := rival_unit(session.coordinate_units, session.sigma_units, units.length):
        session.doubt(
            "units",
            f"coordinates that name no unit are read in {units.length}, but another column is in "
            f"{unit}; name the unit in each header, as in `x [{unit}]` or `x [{units.length}]`",
            Place(str(path)),
        )
    session.files |= beside.files
    found = listed_positions(points, frame, units, _origin(session))
    keys = {key for uses in session.columns.values() for own in uses.values() for key in own}
    declared = "easting" in keys or "frame" in (note or {}) or frame.geocentric
    stated = None if columns else found.stated
    named = frozenset(session.coordinate_units or {""})
    return attrs.evolve(found, note=note, stated=stated, declared=declared, header_units=named)


def is_stored_result(document: Any) -> bool:
    return isinstance(document, Mapping) and {"summary", "settings", "points"} <= document.keys()


def read_stored_result(path: Path) -> Positions | None:
    """None if the file is something else. A pipe can be read only once, so it is not tried."""
    session = ReadingSession()
    if not path.is_file() or not (text := session.read_text(path)).lstrip().startswith("{"):
        return None
    if '"program"' not in text[:200] and '"summary"' not in text:
        return None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = Place(str(path), getattr(error, "lineno", None))
        raise InputError("this JSON is damaged or cut short; write it again", place) from None
    if not is_stored_result(document):
        raise InputError(
            "this is no result of an adjustment; give what `ausgleich adjust --json` wrote",
            Place(str(path)),
        )
    return stored_positions(document, _origin(session))


def _stored_frame(settings: Mapping[str, Any]) -> Frame:
    if "ellipsoid" in settings:
        return Ellipsoid(settings["ellipsoid"], crs=settings["crs"])
    return Plane(settings["axes"], crs=settings["crs"])


def _stored(document: Mapping[str, Any], origin: Origin) -> Positions:
    rows, frame = list(document["points"].values()), _stored_frame(document["settings"]["frame"])

    def numbers(records: list[Any], *keys: str) -> Array:
        cells = [[(record or {}).get(key) for key in keys] for record in records]
        return np.array(cells, dtype=float).reshape(-1, len(keys))

    coordinates = numbers(rows, *"xyz")
    axes = ("east", "north", "up") if frame.geocentric else "xyz"
    sigmas = numbers(rows, *(f"sigma_{axis}" for axis in axes))
    covariances = np.nan_to_num(sigmas)[:, :, None] ** 2 * np.eye(3)
    shapes = [row.get("ellipse") for row in rows]
    major, minor, azimuth = np.nan_to_num(numbers(shapes, "major", "minor", "azimuth")).T
    mixed = np.zeros_like(covariances)
    mixed[:, 0, 1] = mixed[:, 1, 0] = (major**2 - minor**2) * np.sin(2 * azimuth) / 2
    if frame.geocentric:
        covariances = _in_xyz(covariances, frame, coordinates)
    doubts = tuple(Doubt(**doubt) for doubt in document["verdict"].get("doubts", ()))
    summary = document["summary"]
    _ = float(summary["covariance_scale"]), int(summary["dof"]), int(summary["defect"])
    _ = float(summary["omega"] or 0), summary["variance_factor"], document["title"]
    _ = [(row["model"], row["excluded"], row["suspect"]) for row in document["observations"]]
    _ = [float(row.get("w") or 0) for row in document["observations"] if row["suspect"]]
    _ = summary["global_test"] and float(summary["global_test"]["statistic"])
    return Positions(
        ids=list(document["points"]),
        coordinates=coordinates,
        sigmas=sigmas,
        covariances=covariances + _in_xyz(mixed, frame, coordinates),
        frame=frame,
        units=Units(**document["settings"]["units"]),
        origin=attrs.evolve(origin, doubts=doubts),
        document=document,
    )


def stored_positions(document: Mapping[str, Any], origin: Origin) -> Positions:
    """Each point with its own covariance; the document has none between points."""
    place = Place(origin.files[0].path if origin.files else None)
    if document.get("version") != VERSION:
        raise InputError(
            f"this result has version {quoted(document.get('version'))}, but this release reads "
            f"version {VERSION}; use a newer ausgleich",
            place,
        )
    if document.get("planned"):
        raise InputError("this is a plan, in which nothing is measured; give a result", place)
    try:
        return _stored(document, origin)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"this result is incomplete or was altered ({quoted(error)}); write it again with "
            "`ausgleich adjust --json`",
            place,
        ) from None
