"""Where the adjusted points have come to lie, whichever way their coordinates came in."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..estimation.least_squares import Fit
from ..estimation.search import omega_of
from ..frames import Ellipsoid, Plane, crs
from ..frames.base import horizons
from ..frames.earth import is_geocentric
from ..frames.plane import has_geocentric_vectors, needs_level, on_the_earth
from ..problem.network import Network
from ..units import LENGTH_UNITS, Units
from ..view.figures import Doubt
from .evidence.areas import outside_area
from .evidence.sights import VERTICAL, Sights, rows_of
from .systems import FURTHEST_NORTH, GROUND_SLOPE, LEVEL_SIGHTS

_BEYOND_GROUND = 25e3
"""No mine, sea floor or mountain is so far (m) from the ellipsoid, nor a mine's false level."""
_NARROWEST = 200.0
"""A narrower site (m) may well be one wall or rock face."""
_STEEP, _HIGHEST_FACE = np.radians(35.0), 500.0
"""Loose ground rests at no steeper slope, and few faces of rock are higher (m)."""
_GROSS = 100.0
"""A variance factor that no check of the heights has passed."""


def _vector_ends(network: Network) -> Sights:
    """Of the vectors that are geocentric."""
    frame = network.frame
    is_level = isinstance(frame, Plane) and not has_geocentric_vectors(frame)
    return Sights.of(network, network.table, *["vector"] * (not is_level))


def _heights(network: Network, places: Array) -> Array:
    frame = network.frame
    heights = frame.geographic(places)[2] if isinstance(frame, Ellipsoid) else places[:, 2]
    return np.asarray(np.nan_to_num(heights))


def _off_the_ground(network: Network, points: Array, places: Array) -> Iterator[Doubt]:
    frame, heights = network.frame, _heights(network, places[points])
    system = getattr(frame, "crs", None)
    on_a_map = bool(system and crs.is_projected(system))
    worst, lines = int(np.abs(heights - np.median(heights)).argmin()), _vector_ends(network)
    is_off = heights[worst] < -_BEYOND_GROUND
    remedy = "Check the unit of the heights, and which column they come from."
    if frame.geocentric:
        remedy += (
            " On the ellipsoid x, y and z are geocentric, also in a `coordinate` row; give grid "
            "coordinates under `points` as easting, northing and height."
        )
    # Satellites are far above, but nobody maps them all on a grid or levels an instrument there.
    if heights.min() > _BEYOND_GROUND:
        is_off = on_a_map or len(rows_of(network, network.table, *LEVEL_SIGHTS))
        if is_geocentric(places[points] * LENGTH_UNITS["ft"]).all():
            is_off, remedy = True, "If x, y and z are in feet, they lie on it; state their unit."
    elif on_a_map and not is_off:
        reached = np.abs(heights) * np.isin(points, [lines.station, lines.target])
        worst, is_off = int(reached.argmax()), reached.max() > _BEYOND_GROUND
        remedy = "Check the unit of the vectors, and the heights of the control."
    if is_off:
        yield Doubt(
            "frame",
            f"adjusted points lie far {'above' if heights[worst] > 0 else 'below'} the Earth's "
            f"surface, {network.ids[points[worst]]} by {abs(heights[worst]) / 1000:.0f} km. "
            f"{remedy}",
        )


def _slope_is_checked(network: Network, fit: Fit, ends: Array, places: Array) -> bool:
    """Whether control or measured heights bear out the slope that the vectors give."""
    if omega_of(fit) > _GROSS * max(fit.normal.dof, 1):
        return False
    sights = Sights.of(network, network.table, *VERTICAL, "height_difference", "distance")
    if (np.isin(sights.station, ends) & np.isin(sights.target, ends)).any():
        return True
    known = ends[network.located[ends, 2]]
    if len(known) < 2:
        return False
    moves = np.nan_to_num(places[known] - network.coordinates(network.given)[known])
    return bool(np.ptp(moves, axis=0).max() < 0.1 * np.ptp(places[known], axis=0).max())


def _tilted_site(network: Network, fit: Fit, places: Array) -> Iterator[Doubt]:
    """Level differences that are read as geocentric lay the site parallel to the equator."""
    frame, table = network.frame, network.table
    if getattr(frame, "vectors", None):
        return
    lines = _vector_ends(network)
    ends = np.union1d(lines.station, lines.target)
    if len(ends := ends[np.isfinite(places[ends]).all(axis=1)]) < 3:
        return
    if isinstance(frame, Plane):
        earth, site = on_the_earth(frame, places[ends])
    else:
        assert isinstance(frame, Ellipsoid)
        earth, site = frame, places[ends]
    if not np.isfinite(site).all():
        return
    middle = site.mean(axis=0)
    axes = np.linalg.eigh((site - middle).T @ (site - middle))[1]
    thickness, width, length = np.ptp((site - middle) @ axes, axis=0)
    # Stations on one parallel lie in such a plane too, once they are far enough apart.
    if width < max(_NARROWEST, 3 * thickness) or length > crs.FAR / 10:
        return
    latitude = np.arcsin(min(abs(horizons(earth, middle[None])[0, 2, 2]), 1.0))
    if abs(axes[2, 0]) < np.cos(GROUND_SLOPE) or latitude > FURTHEST_NORTH:
        return
    if _slope_is_checked(network, fit, ends, places):
        return
    remedy = "set `vectors: grid` in `frame`; on such a mountainside, set `vectors: geocentric`"
    if frame.geocentric:
        remedy = "convert them, or adjust in the plane; on such a mountainside, `accept: [frame]`"
    yield Doubt(
        "frame",
        f"vectors such as {table.describe(lines.rows[0])} are read as geocentric, which puts "
        f"the points on a slope of {90 - np.degrees(latitude):.0f}°, parallel to the equator. "
        f"Differences east, north and up come out just so. If they are such, {remedy}.",
    )


def misplaced_result(fit: Fit, units: Units, known: Sequence[Doubt]) -> tuple[Doubt, ...]:
    """`known` are the doubts that the input has raised by itself."""
    network = fit.system.network
    frame = network.frame
    if not network.ids or not (frame.geocentric or getattr(frame, "crs", None)):
        return ()
    places = network.coordinates(fit.state)
    points = np.flatnonzero(network.sites.observed[:, 0] & np.isfinite(places[:, :2]).all(axis=1))
    # On a free datum without any position, the place of the whole is made up.
    if not len(points) or not network.located[:, :2].any():
        return ()
    if any("outside the area" in own.message or "are geocentric" in own.message for own in known):
        return ()
    found: list[Doubt] = []
    if not isinstance(frame, Plane) or needs_level(frame):
        found += _off_the_ground(network, points, places)
    # A network that spans continents or holds satellites may name a system for a part of it.
    if not found and np.nan_to_num(np.ptp(places[points], axis=0)).max() < crs.FAR:
        site = np.full(places.shape, np.nan)
        site[points] = places[points]
        found += outside_area(frame, network.ids, site, network.declared, units, config=True)
    return tuple(found or _tilted_site(network, fit, places))


def steep_vectors(fit: Fit) -> Iterator[str]:
    """Components in another order, sign or frame keep their loops, but tip the site over.

    A cable car is as steep, so this is a warning.
    """
    network = fit.system.network
    frame = network.frame
    if not (frame.geocentric or getattr(frame, "crs", None)) or getattr(frame, "vectors", None):
        return
    if not len((lines := _vector_ends(network)).rows) or not network.located.any():
        return
    places = network.coordinates(fit.state)
    start, end = places[lines.station], places[lines.target]
    low, high = np.sort([_heights(network, start), _heights(network, end)], axis=0)
    rise, length = high - low, np.linalg.norm(end - start, axis=1)
    steep = (rise > np.maximum(_HIGHEST_FACE, np.sin(_STEEP) * length)) & (high < _BEYOND_GROUND)
    if steep.any() and not _slope_is_checked(
        network, fit, np.union1d(lines.station, lines.target), places
    ):
        worst = int((rise * steep).argmax())
        slope = np.degrees(np.arcsin(min(rise[worst] / length[worst], 1.0)))
        yield (
            f"by {network.table.describe(lines.rows[worst])}, its ends differ by "
            f"{rise[worst]:.0f} m in height, on a slope of {slope:.0f}° that no other height "
            "bears out. If the ground is not so steep, check that the components are geocentric "
            "dx, dy and dz, in this order and with their signs, and where the control lies"
        )
