"""Coordinates that are not in the system they are taken for: another grid, or geocentric ones."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames import Ellipsoid, Plane
from ..frames.base import EARTH_RADIUS
from ..frames.crs import ellipsoid_of, is_on_web_sphere, is_projected, registered_ellipsoids
from ..frames.earth import is_geocentric
from ..frames.geoid_grid import HIGHEST_GEOID, geoid_at
from ..frames.plane import east_north, follows_projection, has_geocentric_vectors
from ..frames.realisations import known_frame
from ..frames.sizes import ELLIPSOIDS, same_size, semi_axes
from ..problem.network import Network, Term
from ..units import Units
from ..view.figures import Doubt
from .evidence.areas import outside_area
from .evidence.effects import Cause, Effects
from .evidence.sights import VERTICAL, rows_of, terms_of
from .reductions.weighing import change_in

LEVEL_SIGHTS = ("height_difference", "distance", "direction", "angle", "azimuth", *VERTICAL)
_GRID_SIZED, _SOUTHERN_ORIGIN = 1e5, 1e7  # m
_ROUNDED = 2.0
"""Two definitions of one ellipsoid differ by less (m)."""
_SHORTEST = 100.0
"""Shorter vectors (m) may all lie on one wall or embankment."""
GROUND_SLOPE, FURTHEST_NORTH = np.radians([5.0, 72.0])
_REMEDY = (
    "Set `vectors: geocentric` in `frame` for GNSS baselines, or `vectors: grid` for differences "
    "of the plane's own coordinates."
)


def impossible_geoid(effects: Effects) -> Iterator[Cause]:
    network, frame = effects.network, effects.network.frame
    if not (isinstance(frame, Ellipsoid) and frame.geoid_grid):
        return
    angles = frame.geographic(network.coordinates(effects.state))[:2]
    heights = np.nan_to_num(geoid_at(frame.geoid_grid, *angles)[:, 0])
    for point in np.flatnonzero(np.abs(heights) > HIGHEST_GEOID)[:1]:
        message = (
            f"the geoid grid has {heights[point]:.1f} m at {network.ids[point]}, but the geoid is "
            "within 110 m of the ellipsoid. Give a grid of geoid heights in metres."
        )
        yield Cause(Doubt("units", message), np.zeros(0, dtype=int))


def _geocentric_points(network: Network) -> Iterator[Doubt]:
    frame, table = network.frame, network.table
    if not isinstance(frame, Plane):
        return
    level = rows_of(network, table, *LEVEL_SIGHTS)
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


def _nowhere(network: Network) -> Iterator[Doubt]:
    frame = network.frame
    if not isinstance(frame, Plane) or frame.crs is None:
        return
    if network.sites.observed[:, :2].any() and not network.located[:, :2].any():
        yield Doubt(
            "crs",
            f"no observed point has a position, so the network is put at the origin of "
            f"{frame.crs}, and the scale and the places on the map are not those of the site. "
            "Give a point its easting and northing, if only from a map, or leave out `crs`.",
        )


def _stand_in(system: str) -> str | None:
    """Words for a figure of the Earth's size that no datum has, with the remedy."""
    axes = ellipsoid_of(system)[1]
    if abs(axes[0] / EARTH_RADIUS - 1) > 0.01 or any(
        same_size(axes, size, _ROUNDED) for size in ELLIPSOIDS.values()
    ):
        return None
    if np.isinf(axes[1]):
        return (
            "a sphere. If its latitudes are those of an ellipsoid, lengths are off by up to 0.7 %. "
            "Choose a system on the datum's ellipsoid"
        )
    for name, size in ELLIPSOIDS.items():
        major, minor = np.subtract(semi_axes(axes), semi_axes(size))
        # Either both axes grow by the height of the ground, or the flattening is kept.
        if major > 0 and abs(major - minor) < 0.004 * major + 0.01:
            if any(same_size(axes, own, _ROUNDED) for own in registered_ellipsoids().values()):
                return None
            return (
                f"{name} enlarged by {major:.0f} m. If heights and vectors belong to {name} "
                f"itself, lengths are off by {major / size[0] * 1e6:.0f} ppm. Define the grid on "
                f"{name}, with its scale `+k_0` multiplied by {axes[0] / size[0]:.10f}"
            )
    return None


def _other_figure(network: Network) -> Iterator[Doubt]:
    frame = network.frame
    if not isinstance(frame, Plane | Ellipsoid) or frame.crs is None:
        return
    if isinstance(frame, Plane) and not (
        follows_projection(frame) or frame.grid_scale == "crs" or has_geocentric_vectors(frame)
    ):
        return
    try:
        words, is_web = _stand_in(frame.crs), is_on_web_sphere(frame.crs)
    except InputError:
        # A faulty system is refused where it is needed.
        return
    by_one_scale = (
        isinstance(frame, Plane) and frame.grid_scale == "crs" and not follows_projection(frame)
    )
    if is_web and by_one_scale:
        yield Doubt(
            "crs",
            f"{frame.crs} is not conformal, and `grid_scale: crs` takes its scale on a sphere, so "
            "lengths are off by up to 0.7 %. Write `frame: {reduction: full}` instead.",
        )
    elif words:
        yield Doubt("crs", f"{frame.crs} lies on {words}; if it is meant, add `accept: [crs]`.")


def misplaced_points(network: Network, units: Units) -> list[Doubt]:
    """What the given coordinates show by themselves."""
    given = network.coordinates(network.given)
    outside = outside_area(network.frame, network.ids, given, network.declared, units, config=True)
    found = [*_geocentric_points(network)] or [*outside] or [*_nowhere(network)]
    return [*found, *_other_figure(network)]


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


def _latitudes_on_a_grid(network: Network) -> Array:
    """North and south (rad), if the given points are of the size of UTM or Gauss-Krüger."""
    given = network.coordinates(network.given)
    places = given[~np.isnan(given[:, :2]).any(axis=1)]
    if not len(places) or is_geocentric(places).any() or np.abs(places[:, :2]).min() < _GRID_SIZED:
        return np.zeros(0)
    assert isinstance(network.frame, Plane)
    northing = abs(float(np.median(east_north(network.frame, *places[:, :2].T)[1])))
    return np.asarray(np.array([northing, _SOUTHERN_ORIGIN - northing]) / EARTH_RADIUS)


def _geocentric_sign(network: Network, term: Term) -> str | None:
    """What tells of geocentric vectors in a plane that names no grid."""
    if _are_tilted(network, term):
        return "fit the given points in length only, as geocentric ones would"
    given, table = network.coordinates(network.given), network.table
    start, end = [*term.points.values()][:2]
    checked = np.isfinite(given[end] - given[start]).all(axis=1).any()
    if checked or not len(latitudes := _latitudes_on_a_grid(network)):
        return None
    for link in table.labels:
        system = link.data.crs
        if np.isin(link.rows, term.rows).any() and known_frame(system) and not is_projected(system):
            return f"are in {system}, while the points have the size of a map grid's"
    values = table.value[term.rows]
    values = values[np.linalg.norm(values, axis=1) > _SHORTEST]
    if len(values) < 2:
        return None
    spreads, axes = np.linalg.eigh(values.T @ values)
    # Baselines lie near the horizon, whose normal rises over the equator by the latitude.
    rise = np.arcsin(min(abs(axes[2, 0]), 1.0))
    if spreads[1] < max(9 * spreads[0], 1e-3 * spreads[2]) or rise > FURTHEST_NORTH:
        return None
    if np.abs(latitudes - rise).min() > GROUND_SLOPE:
        return None
    return (
        f"lie in a plane that is tilted by {90 - np.degrees(rise):.0f}°, as geocentric ones do "
        "at the latitude that these northings have in UTM"
    )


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
        if not (sign := next(filter(None, (_geocentric_sign(network, t) for t in terms)), None)):
            return None
        message = f"{opening}, but {sign}."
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
