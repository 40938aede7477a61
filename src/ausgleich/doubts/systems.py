"""Coordinates that are not in the system they are taken for: another grid, or geocentric ones."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames import Ellipsoid, Plane, crs
from ..frames.earth import is_geocentric
from ..frames.plane import AXES, east_north, has_geocentric_vectors
from ..problem.network import Network, Term
from ..units import LENGTH, LENGTH_UNITS, Units
from ..view.figures import Doubt
from .evidence.effects import Cause, Effects
from .evidence.sights import VERTICAL, rows_of, terms_of
from .reductions import change_in

_LEVEL = ("height_difference", "distance", "direction", "angle", "azimuth", *VERTICAL)
_OUTSIDE = 30e3  # m
_REMEDY = (
    "Set `vectors: geocentric` in `frame` for GNSS baselines, or `vectors: grid` for differences "
    "of the plane's own coordinates."
)


def _other_readings(
    frame: Plane | Ellipsoid, east: Array, north: Array, units: Units
) -> Iterator[tuple[str, Array, Array]]:
    """What the same numbers would mean in the system's own unit, or with other axes."""
    name, size = crs.length_unit(str(frame.crs))
    factor = size / units.factor(LENGTH)
    known = [key for key in LENGTH_UNITS if abs(Units(length=key).factor(LENGTH) / size - 1) < 1e-9]
    unit = f"`units: {{length: {known[0]}}}`" if known else f"its unit ({name}) converted to metres"
    turned = [("easting and northing swapped", north, east)]
    if isinstance(frame, Plane):
        along = {"e": east, "n": north, "w": -east, "s": -north}
        x, y = (along[letter] for letter in frame.axes)
        ranked = sorted(AXES, key=lambda axes: axes != crs.axis_order(str(frame.crs)))
        turned = [(f"`axes: {axes}`", *east_north(Plane(axes), x, y)) for axes in ranked]
    if abs(factor - 1) > 1e-3:
        yield unit, east * factor, north * factor
    yield from turned
    if abs(factor - 1) > 1e-3:
        yield from ((f"{words} and {unit}", e * factor, n * factor) for words, e, n in turned)


def _outside_area(network: Network, units: Units) -> Iterator[Doubt]:
    frame, given = network.frame, network.coordinates(network.given)
    if not isinstance(frame, Plane | Ellipsoid) or not frame.crs:
        return
    if not len(points := np.flatnonzero(~np.isnan(given[:, :2]).any(axis=1))[:200]):
        return
    try:
        if isinstance(frame, Ellipsoid):
            angles = frame.geographic(given[points])[:2]
            if not crs.is_projected(frame.crs):
                words = crs.far_from_datum(frame.crs, *angles)
                yield from [Doubt("crs", words)] * bool(words)
                return
            east, north = crs.project(frame.crs, *angles)
        else:
            east, north = east_north(frame, *given[points, :2].T)
        beyond = crs.beyond_area(frame.crs, east, north)
    except InputError:
        # A faulty system is refused where it is needed.
        return
    if (distance := np.median(beyond)) < _OUTSIDE:
        return
    readings = _other_readings(frame, east, north, units)
    inside = (words for words, *at in readings if not np.median(crs.beyond_area(frame.crs, *at)))
    if (better := next(inside, None)) is None and distance < crs.FAR:
        return
    point = int(points[np.argmax(beyond >= distance)])
    place = f" ({where})" if str(where := network.declared.place(point)) else ""
    far = f"{distance / 1000:.0f} km" if np.isfinite(distance) else "far"
    remedy = f"With {better} they lie inside." if better else "Check `crs`, `axes` and `units`."
    yield Doubt(
        "crs",
        f"the points lie {far} outside the area of {frame.crs}, as {network.ids[point]}{place} "
        f"does, so its scale and its places on the map do not hold for them. {remedy}",
    )


def _geocentric_points(network: Network) -> Iterator[Doubt]:
    frame, table = network.frame, network.table
    if not isinstance(frame, Plane):
        return
    level = rows_of(network, table, *_LEVEL)
    if not len(level) and frame.crs is None:
        return
    places = network.coordinates(network.given).copy()
    for term in network.terms:
        if term.signature.model.geometry == "coordinate" and term.signature.width == 3:
            places[next(iter(term.points.values()))] = table.value[term.rows]
    if len(points := np.flatnonzero(is_geocentric(places))):
        use = (
            f"{table.describe(level[0])} takes z for the height"
            if len(level)
            else f"{frame.crs} is a map grid"
        )
        yield Doubt(
            "frame",
            f"the coordinates of {network.ids[points[0]]} are geocentric (z is "
            f"{places[points[0], 2] / 1000:.0f} km), but the frame is a plane, where {use}. Set "
            "`frame: {ellipsoid: GRS80}`.",
        )


def misplaced_points(network: Network, units: Units) -> list[Doubt]:
    """What the given coordinates show by themselves."""
    return [*_geocentric_points(network)] or [*_outside_area(network, units)]


def _unlabelled_vectors(network: Network) -> list[Term]:
    frame = network.frame
    if not isinstance(frame, Plane) or frame.vectors or has_geocentric_vectors(frame):
        return []
    terms = (term for _, term in terms_of(network, "vector") if term.signature.wants_frame)
    return [term for term in terms if term.signature.width == 3]


def _are_tilted(network: Network, term: Term) -> bool:
    """Whether vectors are as long as the lines between their given ends, but rise differently."""
    given = network.coordinates(network.given)
    start, end = [*term.points.values()][:2]
    lines, values = given[end] - given[start], network.table.value[term.rows]
    lengths = np.linalg.norm(lines, axis=1)
    if not (known := lengths > 0).any():
        return False
    as_long = np.abs(np.linalg.norm(values, axis=1) - lengths) < 0.01 * lengths
    tilted = np.abs(np.abs(values[:, 2]) - np.abs(lines[:, 2])) > 0.1 * lengths
    return bool(np.mean((as_long & tilted)[known]) > 0.5)


def geocentric_vectors(network: Network, effects: Effects | None) -> Cause | None:
    """GNSS baselines that are added to eastings and northings. Without a fit, `effects` is None."""
    if not (terms := _unlabelled_vectors(network)):
        return None
    frame, table = network.frame, network.table
    assert isinstance(frame, Plane)
    if not len(rows := rows_of(network, table, "vector")):
        return None
    opening = f"vectors such as {table.describe(rows[0])} are added to the plane's x, y and z"
    if frame.crs is None:
        if not any(_are_tilted(network, term) for term in terms):
            return None
        message = f"{opening}, but fit the given points in length only, as geocentric ones would."
        return Cause(Doubt("frame", f"{message} Name the grid with `crs`. {_REMEDY}"), rows)
    size = ""
    if effects is not None:
        try:
            change = change_in(effects, attrs.evolve(frame, vectors="geocentric"))
        except InputError:
            return None
        effect = effects.of(rows, change[rows])
        if effect.loss > 10 * effects.reliability.omega + 25:
            return None
        size = f" If they are geocentric, that moves {effects.shift(effect.hidden).words}."
    return Cause(Doubt("frame", f"{opening}, on the grid of {frame.crs}.{size} {_REMEDY}"), rows)
