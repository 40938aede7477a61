"""Finding the coordinates that were not given, in the plane and on the ellipsoid."""

import math

import numpy as np

from ..arrays import Array
from ..errors import UndeterminedError, listed
from ..frames import Ellipsoid
from ..frames.base import horizons
from ..problem.neighbours import carry
from ..problem.network import Network
from ..problem.table import ObservationTable
from .guesses import Guesses
from .large_books import LongBooks
from .plane import PlanePositions
from .sightings import NORTH, Sightings
from .spatial import trilaterate

_GEOGRAPHIC = ("latitude", "longitude", "height")


class _Chart:
    """East, north and height: the plane's own axes, or a tangent plane of the ellipsoid."""

    def __init__(self, network: Network, known: Array) -> None:
        self._frame = network.frame
        self._centre = np.zeros(3)
        if isinstance(self._frame, Ellipsoid):
            middle = self._frame.geographic(np.nanmean(known, axis=0, keepdims=True))
            self._centre = self._frame.cartesian(*middle[:2], 0.0)[0]
        self.horizon = horizons(self._frame, self._centre[None])[0]

    def _turned(self, places: Array, matrix: Array) -> Array:
        # A missing x must not spoil z, as NaN·0 would.
        return np.asarray(np.where(matrix != 0, places[:, None, :] * matrix, 0.0).sum(axis=2))

    def flatten(self, coordinates: Array) -> Array:
        places = self._turned(coordinates - self._centre, self.horizon)
        if isinstance(self._frame, Ellipsoid):
            places[:, 2] = self._frame.geographic(coordinates)[2]
        return places

    def restore(self, places: Array) -> Array:
        if not isinstance(self._frame, Ellipsoid):
            return self._turned(places, self.horizon.T)
        coordinates = self._centre + places @ self.horizon
        for _ in range(3):
            excess = self._frame.geographic(coordinates)[2] - places[:, 2]
            coordinates -= excess[:, None] * self.horizon[2]
        return np.asarray(coordinates)


def _as_plane(places: Array) -> dict[int, complex]:
    points = np.flatnonzero(~np.isnan(places[:, :2]).any(axis=1))
    return dict(
        zip(points.tolist(), (places[points, 1] + 1j * places[points, 0]).tolist(), strict=True)
    )


def _scatter_rest(
    network: Network, places: Array, hints: Array, needed: Array, guesses: Guesses
) -> None:
    """Start the points of which no geometry is known among, or away from, those they sight."""
    lacking = needed & np.isnan(places)
    places[lacking] = hints[lacking]
    lacking &= np.isnan(places)
    points = np.flatnonzero(lacking.any(axis=1))
    if not len(points):
        return
    sums, counts = np.zeros_like(places), np.zeros_like(places)
    for term in network.terms:
        for own in term.points.values():
            for other in term.points.values():
                np.add.at(sums, own, np.nan_to_num(places[other]))
                np.add.at(counts, own, ~np.isnan(places[other]))
    placed = places[~np.isnan(places[:, 0])]
    spread = (float(np.nanstd(placed[:, :2], axis=0).max()) if len(placed) else 0.0) or 100.0
    noise = guesses.scatter(3 * len(points), points.tolist()).reshape(-1, 3)
    centres = (sums / np.maximum(counts, 1))[points]
    # The origin is the classical start for a receiver among satellites.
    starts = centres * (guesses.attempt != 1) + spread * noise * (
        1.0 if guesses.attempt > 1 else 0.01
    )
    places[points] = np.where(lacking[points], starts, places[points])


def _search(
    sightings: Sightings, places: Array, hints: Array, needed: Array, guesses: Guesses
) -> None:
    heights = places[:, 2]
    carry(heights, sightings.rises)
    sightings.reduce_by_heights(heights)
    plane = PlanePositions(sightings, _as_plane(places), _as_plane(hints), guesses)
    position = plane.main.position
    while True:
        before = np.isnan(places).sum()
        plane.advance()
        found = np.array(list(position.values()), dtype=complex)
        solved = np.column_stack([found.imag, found.real])
        own = places[list(position), :2]
        places[list(position), :2] = np.where(np.isnan(own), solved, own)
        rises = [*sightings.rises, *sightings.trigonometric_rises(position)]
        carry(heights, rises)
        trilaterate(sightings, places, hints)
        if not (needed & np.isnan(places)).any():
            return
        if np.isnan(places).sum() == before and not (
            plane.force()
            or _level_islands(heights, hints[:, 2], rises)
            or trilaterate(sightings, places, hints, guesses)
        ):
            return
        count = sum(map(len, sightings.lengths.values()))
        sightings.reduce_by_heights(heights)
        new = {point: at for point, at in _as_plane(places).items() if point not in position}
        if new or count != sum(map(len, sightings.lengths.values())):
            plane = PlanePositions(sightings, position | new, plane.hints, guesses)
            position = plane.main.position


def _level_islands(heights: Array, hints: Array, rises: list[tuple[int, int, float]]) -> bool:
    """Give a height to a part that is tied to none; the datum then decides about it."""
    lacking = [point for rise in rises for point in rise[:2] if math.isnan(heights[point])]
    for point in sorted(lacking, key=lambda point: math.isnan(hints[point])):
        if math.isnan(heights[point]):
            heights[point] = np.nan_to_num(hints[point])
            carry(heights, rises)
    return bool(lacking)


def _searched(
    network: Network, table: ObservationTable, known: Array, hints: Array, guesses: Guesses
) -> Array:
    needed = network.coordinates(network.touched(table.active))
    geocentric = network.frame.geocentric
    if geocentric:
        needed[:] = needed.any(axis=1, keepdims=True)
    # A height that was not given is only a stand-in, so the observations are asked for a better.
    unlevelled = network.heightless & network.coordinates(network.touched(table.active))[:, 2]
    if not np.isnan(known[needed]).any() and not unlevelled.any():
        return known
    sightings, coordinates = Sightings(network, table), known.copy()
    for slots, values in sightings.positions:
        flat = coordinates.reshape(-1)
        flat[slots] = np.where(np.isnan(flat[slots]), values, flat[slots])
    if isinstance(network.frame, Ellipsoid) and np.isnan([coordinates, hints]).all():
        coordinates = _observed_places(network, table, network.frame)
    for axis in range(3 * bool(sightings.vectors)):
        steps = ((a, b, delta[axis]) for a, b, delta in sightings.vectors if axis < len(delta))
        carry(coordinates[:, axis], steps)
    if not np.isnan(coordinates[needed]).any() and not unlevelled.any():
        return coordinates
    if geocentric and np.isnan(coordinates).any(axis=1).all():
        if np.isnan(hints).all():
            raise UndeterminedError(
                f"none of {listed(network.ids)} has a position on the Earth; give at least one",
                network.ids,
            )
        coordinates = hints.copy()
    chart = _Chart(network, coordinates)
    for start, end, delta in sightings.vectors:
        east, north, up = chart.horizon[:, : len(delta)] @ delta
        sightings.add_length(start, end, math.hypot(east, north))
        sightings.add_reading(start, end, NORTH, math.atan2(east, north))
        if len(delta) == 3:
            sightings.rises.append((start, end, up))
    places, rough = chart.flatten(coordinates), chart.flatten(hints)
    places[unlevelled, 2] = np.nan
    wanted = needed.copy()
    if not geocentric:
        wanted = needed @ (chart.horizon != 0).T
    _search(sightings, places, rough, wanted, guesses)
    if geocentric:
        unsighted = np.isnan(places[:, 2]) & ~np.isnan(places[:, 0])
        heights = rough[:, 2] if np.isnan(places[:, 2]).all() else places[:, 2]
        places[unsighted, 2] = np.nanmedian(heights)
    _scatter_rest(network, places, rough, wanted, guesses)
    if isinstance(frame := network.frame, Ellipsoid):
        angles = frame.geographic(coordinates[unlevelled])[:2]
        coordinates[unlevelled] = frame.cartesian(*angles, places[unlevelled, 2])
    return np.where(np.isnan(coordinates) & needed, chart.restore(places), coordinates)


def _observed_places(network: Network, table: ObservationTable, earth: Ellipsoid) -> Array:
    """Geocentric positions from observed latitudes, longitudes and heights; else NaN."""
    found = np.full((len(network.ids), 3), np.nan)
    for term in network.terms:
        name = term.signature.name.removeprefix("astronomic_").removeprefix("ellipsoidal_")
        if name in _GEOGRAPHIC and "point" in term.points:
            used = table.active[term.rows[:, 0]]
            values = table.value[term.rows[used, 0]]
            found[term.points["point"][used], _GEOGRAPHIC.index(name)] = values
    if (lacking := np.isnan(found[:, 2])).any():
        found[lacking, 2] = 0.0 if lacking.all() else np.median(found[~lacking, 2])
    found[np.isnan(found).any(axis=1)] = np.nan
    return np.asarray(earth.cartesian(*found.T))


def find_coordinates(
    network: Network, table: ObservationTable, known: Array, hints: Array, guesses: Guesses
) -> Array:
    """Complete `known`, of shape (points, 3). `hints` only settle what observations leave open."""
    if table.books and len((books := LongBooks(network, table, known)).spared):
        rest = table.excluding(books.spared, "not needed")
        known = books.with_side_shots(_searched(network, rest, known, hints, guesses))
    return _searched(network, table, known, hints, guesses)
