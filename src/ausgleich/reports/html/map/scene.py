"""What a map shows: places east and north, kinds of points, lines and error figures."""

from collections.abc import Iterator

import attrs
import numpy as np

from ....arrays import Array, sigmas_of
from ....frames import Ellipsoid, Frame, Plane
from ....frames.base import horizons
from ....frames.plane import east_north
from ....view.ellipses import ellipses, shown_size
from ....view.view import CARRIED, DATUM, LEFT_OUT, LEVELLED, SIGHT, ResultView
from ...geojson import earth_of
from ..markup import counted
from .levelling import schematic_places

MOST_POINTS = 20_000
_ROUNDING_NOISE = 1e-9


@attrs.frozen(eq=False)
class Scene:
    """Arrays have a row for each point of the result; one that is not drawn has NaN `places`."""

    ids: list[str]
    places: Array
    kinds: Array
    lines: Array
    """Rows of two points and the kind of line. Equal points mark an observed coordinate."""
    errors: Array
    """Major and minor semi-axis (m) and azimuth; zero where there is nothing to draw."""
    heights: Array | None = None
    """Given if `errors` are the sigmas of heights, to be drawn as bars."""
    schematic: bool = False
    axes: str | None = None
    """The user's axes, if the places are plane coordinates."""
    notes: tuple[str, ...] = ()
    shifts: Array | None = None
    """Arrows to the right and up (m), on the scale of `errors`, which then stand at their tips."""
    caption: str = ""
    """What the arrows and their error figures are."""

    @property
    def drawn(self) -> Array:
        return np.flatnonzero(np.isfinite(self.places).all(axis=1))


def _mercator(earth: Ellipsoid, coordinates: Array) -> Array:
    """North is up and angles are true everywhere, so the ellipses need no turning."""
    latitude, longitude, _ = earth.geographic(coordinates)
    if np.isnan(latitude).all():
        return np.full((len(latitude), 2), np.nan)
    middle = (np.nanmin(latitude) + np.nanmax(latitude)) / 2
    turns = np.exp(1j * longitude)
    meridian, prime = earth.radii(middle)
    east = prime * np.angle(turns * np.nansum(turns).conjugate())
    north = meridian * (np.arcsinh(np.tan(latitude)) - np.arcsinh(np.tan(middle)))
    return np.asarray(np.cos(middle) * np.column_stack([east, north]))


def on_the_sheet(frame: Frame, coordinates: Array) -> tuple[Array, Array, str | None]:
    """The places east and north, the heights, and the user's axes if there are any to draw."""
    if isinstance(frame, Ellipsoid):
        return _mercator(frame, coordinates), frame.geographic(coordinates)[2], None
    assert isinstance(frame, Plane)
    places = np.column_stack(east_north(frame, coordinates[:, 0], coordinates[:, 1]))
    return places, coordinates[:, 2], frame.axes


def horizon_covariances(result: ResultView) -> Array:
    """Each point's covariance in east, north and up, also if the frame takes them for a plane."""
    axes = np.nan_to_num(horizons(earth_of(result) or result.frame, result.coordinates))
    return np.asarray(axes @ result.point_covariances @ axes.swapaxes(1, 2))


def _without_noise(errors: Array) -> Array:
    return np.where(errors[:, :1] > _ROUNDING_NOISE, errors, 0.0)


def _thinned(scene: Scene) -> Scene:
    """Only the lines whose ends are drawn, and no more points than a browser can take."""
    places, lines, notes, drawn = scene.places, scene.lines, scene.notes, scene.drawn
    if len(drawn) > MOST_POINTS:
        lines = lines[lines[:, 2] >= LEFT_OUT]
        # A random order, because every n-th point of a regular network makes stripes.
        rank = np.random.default_rng(0).random(len(places)) + (scene.kinds >= DATUM)
        rank[lines[:, :2]] = -1
        places = places.copy()
        places[drawn[np.argsort(rank[drawn])[MOST_POINTS:]]] = np.nan
        notes += (
            f"Only {MOST_POINTS:,} of {len(drawn):,} points are drawn, and no ordinary lines.",
        )
    lines = lines[np.isfinite(places[lines[:, :2], 0]).all(axis=1)]
    return attrs.evolve(scene, places=places, lines=lines, notes=notes)


def scenes(result: ResultView) -> Iterator[Scene]:
    """The map of the points with positions, then a diagram if there are some without.

    The one that shows more points comes first.
    """
    frame, coordinates = result.frame, result.coordinates
    if not (ids := result.ids):
        return
    places, heights, axes = on_the_sheet(earth_of(result) or frame, coordinates)
    local, lines, kinds = horizon_covariances(result), result.lines, result.point_kinds
    shapes = _without_noise(np.column_stack(ellipses(local)))
    shapes[:, :2] *= shown_size(result, 2)[0]
    bars = _without_noise(sigmas_of(local[:, 2:, 2]) * [shown_size(result, 1)[0], 0, 0])

    placed: Array = np.asarray(np.isfinite(places).all(axis=1))
    # Levelling files often give every point the same dummy position.
    if placed.any() and not np.ptp(places[placed], axis=0).any() and not shapes.any():
        placed[:] = placed.sum() == len(ids) == 1
    places[~placed] = np.nan
    found = []
    if placed.any():
        missing = int((~placed).sum())
        notes = (f"Not on the map, for want of a position: {counted(missing, 'point')}.",)
        scene = Scene(ids, places, kinds, lines, shapes, axes=axes, notes=notes * bool(missing))
        levelled = not shapes.any() and bars.any()
        found.append(attrs.evolve(scene, errors=bars, heights=heights) if levelled else scene)
    unplaced = ~placed & ((kinds != CARRIED) | (not placed.any()))
    if unplaced.any():
        legs = lines[(lines[:, 2] == LEVELLED) | unplaced[lines[:, :2]].any(axis=1)]
        members = np.union1d(np.flatnonzero(unplaced), legs[:, :2])
        diagram = np.full_like(places, np.nan)
        diagram[members] = schematic_places(len(members), np.searchsorted(members, legs[:, :2]))
        legs = lines[(lines[:, 2] != SIGHT) | unplaced[lines[:, :2]].any(axis=1)]
        found.append(Scene(ids, diagram, kinds, legs, bars, heights, schematic=True))
    yield from map(_thinned, sorted(found, key=lambda scene: -len(scene.drawn)))
