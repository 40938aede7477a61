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
from ..frames.base import EARTH_RADIUS, horizons
from ..frames.horizon import is_grid, point_covariances
from ..problem.point_table import PointTable
from ..problem.problem import Origin
from ..units import Units
from ..view.document import VERSION, what_holds_the_datum
from ..view.figures import Doubt
from .session import ReadingSession

_AXES_OF_MODELS = {
    "height_difference": "zu",
    **dict.fromkeys(("direction", "angle", "azimuth", "distance"), "xyen"),
    **dict.fromkeys(("slope_distance", "zenith_angle", "vector"), "xyzenu"),
}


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
    by_compass: bool = False
    """Whether bare x and y have sigmas by east and north that differ, so that `axes` matter."""
    geographic: bool = False
    """Whether the coordinates were converted from latitudes and longitudes."""
    north_first: bool = False
    """Whether a table has its column of northings before that of eastings."""
    models: frozenset[str] = frozenset()
    """Of the adjustment behind one of the program's own tables."""
    positioned: bool = False
    """Whether that had nothing but observed positions."""
    observed_positions: bool = False
    """Whether it had any."""
    loose_control: bool = False
    """Whether the errors of its weighted control outweigh those of the network."""
    unobserved: Mapping[str, str] = attrs.field(factory=dict)
    """By id, the axes of its control that no observation in use involves."""
    unobserved_known: bool = False
    """Whether the file tells all of those, which an older one may not."""


def require_measured(said: Mapping[str, Any], place: Place) -> None:
    """Of a stored result, or the note of its table."""
    if said.get("planned"):
        raise InputError("this is a plan, in which nothing is measured; give a result", place)


def origin_of(session: ReadingSession) -> Origin:
    files, doubts = session.files, tuple(session.doubts)
    return Origin(tuple(files.values()), tuple(files), tuple(session.warnings), doubts=doubts)


def _in_xyz(local: Array, frame: Frame, coordinates: Array) -> Array:
    axes = np.nan_to_num(horizons(frame, coordinates))
    return np.asarray(axes.swapaxes(1, 2) @ local @ axes)


def covariances_of(sigmas: Array, local: Array, frame: Frame, coordinates: Array) -> Array:
    """In x, y and z, from sigmas that are by east, north and up in the rows marked `local`."""
    covariances = np.nan_to_num(sigmas)[:, :, None] ** 2 * np.eye(3)
    if local.any():
        covariances[local] = point_covariances(frame, coordinates[local], sigmas[local])
    return np.asarray(covariances)


def depends_on_axes(sigmas: Array, coordinates: Array) -> bool:
    """Of sigmas by east, north and up: whether it matters where x, y and z point."""
    could_be_geocentric = np.abs(np.linalg.norm(coordinates, axis=1) / EARTH_RADIUS - 1) < 0.005
    wanted = sigmas if could_be_geocentric.any() else sigmas[:, :2]
    return not np.array_equal(wanted, np.roll(wanted, 1, axis=1), equal_nan=True)


def by_own_axes(cells: Array, local: Array, frame: Frame) -> Array:
    """In the plane, with the rows marked `local` from east, north and up to x, y and z."""
    if frame.geocentric:
        return cells
    order = np.abs(horizons(frame, np.zeros((1, 3)))[0]).argmax(axis=0)
    return np.where(local[:, None], cells[:, order], cells)


def listed_positions(points: PointTable, frame: Frame, units: Units, origin: Origin) -> Positions:
    """A coordinate that is fixed, and has no sigma beside that, gets the sigma zero."""
    sigmas = by_own_axes(points.sigma, points.local_sigma, frame)
    fixed = by_own_axes(points.fixed, points.local, frame)
    sigmas = np.where(fixed & np.isnan(sigmas), 0.0, sigmas)
    sigmas[np.isnan(points.coordinates)] = np.nan
    local = points.local_sigma & frame.geocentric
    covariances = covariances_of(sigmas, local, frame, points.coordinates)
    if (own := points.local_sigma).any() and is_grid(frame):
        covariances[own] = point_covariances(frame, points.coordinates[own], points.sigma[own])
        along_grid = np.sqrt(np.einsum("pii->pi", covariances[own]))
        sigmas[own] = np.where(np.isnan(sigmas[own]), np.nan, along_grid)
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
    return stored_positions(document, origin_of(session))


def stored_frame(settings: Mapping[str, Any]) -> Frame:
    if "ellipsoid" in settings:
        return Ellipsoid(settings["ellipsoid"], crs=settings["crs"])
    return Plane(settings["axes"], crs=settings["crs"])


def _unobserved(
    document: Mapping[str, Any], sigmas: Array, letters: str
) -> tuple[dict[str, str], bool]:
    """And whether that is all. An older result lacks the key, but has its observations."""
    if "unobserved" in document:
        return {name: "".join(axes) for name, axes in document["unobserved"].items()}, True
    seen: dict[str, set[str]] = {}
    weighted, certain = set(), True
    for row in (own for own in document["observations"] if not own["excluded"]):
        if not (points := row.get("points", ())):
            # A formula may involve any coordinate.
            return {}, False
        if len(points) == 1 and row.get("group") == "control":
            weighted.add(points[0])
            continue
        certain &= row["model"] in _AXES_OF_MODELS
        for name in points:
            seen.setdefault(name, set()).update(_AXES_OF_MODELS.get(row["model"], letters))
    found = {
        name: "".join(
            axis
            for axis, sigma in zip(letters, own, strict=True)
            if (sigma == 0 or (sigma > 0 and name in weighted)) and axis not in seen.get(name, ())
        )
        for name, own in zip(document["points"], sigmas.tolist(), strict=True)
    }
    return {name: axes for name, axes in found.items() if axes and seen}, certain


def _stored(document: Mapping[str, Any], origin: Origin) -> Positions:
    rows, frame = list(document["points"].values()), stored_frame(document["settings"]["frame"])

    def numbers(records: list[Any], *keys: str) -> Array:
        cells = [[(record or {}).get(key) for key in keys] for record in records]
        return np.array(cells, dtype=float).reshape(-1, len(keys))

    coordinates = numbers(rows, *"xyz")
    if isinstance(frame, Ellipsoid):
        # A list beside the result may have levelled heights of its points.
        above = numbers(rows, "height", "orthometric_height") @ np.array([1.0, -1.0])
        heights = zip(document["points"], above.tolist(), strict=True)
        geoid = {name: (height, 0.0, 0.0) for name, height in heights if abs(height) > 0}
        frame = attrs.evolve(frame, geoid=geoid)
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
    unobserved, certain = _unobserved(document, sigmas, "enu" if frame.geocentric else "xyz")
    keys = ("excluded", "model", "group", "quantity", "sigma_adjusted")
    holding = what_holds_the_datum(
        {key: np.array([row.get(key) for row in document["observations"]], object) for key in keys}
    )
    return Positions(
        ids=list(document["points"]),
        coordinates=coordinates,
        sigmas=sigmas,
        covariances=covariances + _in_xyz(mixed, frame, coordinates),
        frame=frame,
        units=Units(**document["settings"]["units"]),
        origin=attrs.evolve(origin, doubts=doubts),
        document=document,
        observed_positions=holding["observed_positions"],
        loose_control=holding["loose_control"],
        unobserved=unobserved,
        unobserved_known=certain,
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
    require_measured(document, place)
    try:
        return _stored(document, origin)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"this result is incomplete or was altered ({quoted(error)}); write it again with "
            "`ausgleich adjust --json`",
            place,
        ) from None
