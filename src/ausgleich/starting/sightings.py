"""The observations as a surveyor would sort them to compute positions by hand.

Plane positions are complex numbers, north + i·east, so that an argument is an azimuth.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low

import numpy as np

from ..arrays import Array
from ..frames import Plane
from ..frames.base import horizons
from ..frames.plane import has_geocentric_vectors
from ..models.survey import EastDifference, NorthDifference, norths
from ..problem.network import Network, Term
from ..problem.table import ObservationTable
from ..units import ANGLE
from .geometry import end_fields, ends, plumb_sights, target_heights

NORTH = -1
"""The key of the circle that azimuths are read on."""


def _circles(term: Term) -> Array:
    """The unknown zero of each direction, among whatever other parameters its model has."""
    fields = term.signature.of_kind("parameter")
    fields.sort(key=lambda field: (field.name != "orientation", field.quantity != ANGLE))
    return term.slots[fields[0].name] if fields else np.full(len(term.rows), NORTH)


def _in_own_terms(network: Network, term: Term, values: Array) -> Array:
    """Geocentric vectors as differences on the grid, and azimuths from the frame's own north."""
    frame, geometry = network.frame, term.signature.model.geometry
    if geometry == "vector" and isinstance(frame, Plane) and term.signature.wants_frame:
        if has_geocentric_vectors(frame) and (chart := network.sites.central_chart):
            instrument, target = target_heights(term)
            rise = values @ chart.normal[0] - (target - instrument)
            return np.asarray(
                np.column_stack([*chart.grid_move(values), rise]) @ horizons(frame, values[:1])[0]
            )
    elif geometry == "azimuth" and "north" in term.batch.columns:
        return np.asarray(values + frame.sense * _turn_to_own_north(network, term)[:, None])
    return values


def _turn_to_own_north(network: Network, term: Term) -> Array:
    """What is added to each row's clockwise azimuth (rad)."""
    geocentric = network.frame.geocentric
    foreign = norths(term.batch.columns["north"]) == ("grid" if geocentric else "true")
    if not foreign.any() or (chart := network.sites.central_chart) is None:
        return np.zeros(len(foreign))
    return np.asarray(foreign * chart.convergence() * (1 if geocentric else -1))


def _ties(network: Network, table: ObservationTable) -> Iterator[tuple[int, int, complex]]:
    """The lines of which both an east and a north difference are given."""
    parts: dict[tuple[int, int], dict[complex, complex]] = defaultdict(dict)
    for term in network.terms:
        if (model := term.signature.model) in (EastDifference, NorthDifference):
            axis = 1j if model is EastDifference else 1 + 0j
            turns = np.exp(1j * _turn_to_own_north(network, term))
            steps = axis * table.value[term.rows[:, 0]] * turns
            for row in np.flatnonzero(table.active[term.rows[:, 0]]):
                start, end = (int(points[row]) for points in term.points.values())
                parts[start, end][axis] = complex(steps[row])
    yield from ((*pair, sum(own.values())) for pair, own in parts.items() if len(own) == 2)


class Sightings:
    def __init__(self, network: Network, table: ObservationTable) -> None:
        self.rises: list[tuple[int, int, float]] = []
        self.vectors: list[tuple[int, int, list[float]]] = []
        self.positions: list[tuple[Array, Array]] = []
        self.slopes: list[tuple[int, int, float, float]] = []
        """From, to, length, and how much higher the target stands than the instrument."""
        self.zeniths: list[tuple[int, int, float, float]] = []
        self.lengths: dict[int, dict[int, float]] = defaultdict(dict)
        self.circles: dict[int, dict[int, dict[int, float]]] = defaultdict(dict)
        """station → circle → target → clockwise reading; a circle's zero is unknown."""
        self.seen_from: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self.targets: dict[int, list[int]] = defaultdict(list)
        self.neighbours: dict[int, dict[int, None]] = defaultdict(dict)
        self._measured: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._angles: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self._last_circle = network.size
        self._sense = network.frame.sense
        self.in_plumb: dict[int, list[int]] = {}
        """The points straight above or below a point."""
        for number, plumb in plumb_sights(network, table).items():
            for start, end in np.transpose(ends(network.terms[number]))[plumb].tolist():
                self.in_plumb.setdefault(start, []).append(end)
                self.in_plumb.setdefault(end, []).append(start)
        for term in network.terms:
            if end_fields(term):
                self._take(term, table, _in_own_terms(network, term, table.value[term.rows]))
        for start, end, step in _ties(network, table):
            if step:
                self.add_length(start, end, abs(step))
                self.add_reading(start, end, NORTH, cmath.phase(step))
            else:
                self.in_plumb.setdefault(start, []).append(end)
                self.in_plumb.setdefault(end, []).append(start)
        for station, angles in self._angles.items():
            self._chain(station, angles)
        for (start, end), lengths in self._measured.items():
            self.add_length(start, end, lengths[0] if len(lengths) < 3 else median_low(lengths))
        self._reduce_by_zeniths()

    def _take(self, term: Term, table: ObservationTable, values: Array) -> None:
        geometry, used = term.signature.model.geometry, table.active[term.rows[:, 0]]
        values = values[used]
        if geometry == "coordinate":
            slots = term.slots[end_fields(term)[0]][used][:, : values.shape[1]]
            self.positions.append((slots, values[:, : slots.shape[1]]))
            return
        points = [end[used].tolist() for end in ends(term)]
        instrument, target = target_heights(term)
        raised = target - instrument
        value = values[:, 0]
        if geometry in ("zenith_angle", "vertical_angle"):
            zenith = np.arccos(np.cos(value) if geometry == "zenith_angle" else np.sin(value))
            self.zeniths += zip(*points, zenith.tolist(), raised[used].tolist(), strict=True)
        elif geometry == "slope_distance":
            self.slopes += zip(*points, value.tolist(), raised[used].tolist(), strict=True)
        elif geometry == "height_difference":
            self.rises += zip(*points, value.tolist(), strict=True)
        elif geometry == "vector":
            self.vectors += zip(*points, values.tolist(), strict=True)
        elif geometry == "distance":
            for start, end, length in zip(*points, value.tolist(), strict=True):
                self._measured[min(start, end), max(start, end)].append(length)
        elif geometry == "angle":
            for station, start, end, angle in zip(*points, value.tolist(), strict=True):
                self._angles[station].append((start, end, self._sense * angle))
        else:
            circles = (
                _circles(term)[used] if geometry == "direction" else np.full(len(value), NORTH)
            )
            for row in zip(*points, circles.tolist(), (self._sense * value).tolist(), strict=True):
                self.add_reading(*row)

    def add_length(self, start: int, end: int, length: float) -> None:
        if (
            length > 0
            and end not in self.lengths[start]
            and end not in self.in_plumb.get(start, ())
        ):
            self.lengths[start][end] = self.lengths[end][start] = length
            self.neighbours[start][end] = self.neighbours[end][start] = None

    def add_reading(self, station: int, target: int, circle: int, reading: float) -> None:
        readings = self.circles[station].setdefault(circle, {})
        if target not in readings:
            readings[target] = reading
            self.seen_from[target].append((station, circle, reading))
            self.targets[circle] += (station, target)
            self.neighbours[station][target] = self.neighbours[target][station] = None

    def _chain(self, station: int, angles: list[tuple[int, int, float]]) -> None:
        """Join a station's angles into rounds of directions, where they share a sight."""
        while angles:
            circles = self.circles[station]
            for index, (start, end, angle) in enumerate(angles):
                circle = next((c for c, seen in circles.items() if start in seen or end in seen), 0)
                if circle:
                    if start in circles[circle]:
                        self.add_reading(station, end, circle, circles[circle][start] + angle)
                    else:
                        self.add_reading(station, start, circle, circles[circle][end] - angle)
                    del angles[index]
                    break
            else:
                self._last_circle += 1
                self.add_reading(station, angles[0][0], self._last_circle, 0.0)

    def _reduce_by_zeniths(self) -> None:
        zeniths = {(end, start): (math.pi - z, -raised) for start, end, z, raised in self.zeniths}
        zeniths |= {(start, end): (z, raised) for start, end, z, raised in self.zeniths}
        for start, end, length, _ in self.slopes:
            if (start, end) in zeniths:
                zenith, raised = zeniths[start, end]
                self.add_length(start, end, length * math.sin(zenith))
                self.rises.append((start, end, length * math.cos(zenith) - raised))

    def reduce_by_heights(self, heights: Array) -> None:
        for start, end, length, raised in self.slopes:
            if abs(rise := heights[end] - heights[start] + raised) < length:
                self.add_length(start, end, math.sqrt(length**2 - rise**2))
        for start, end, zenith, raised in self.zeniths:
            rise = heights[end] - heights[start] + raised
            if abs(math.cos(zenith)) > 0.05 and math.isfinite(rise):
                self.add_length(start, end, rise * math.tan(zenith))

    def trigonometric_rises(self, position: dict[int, complex]) -> Iterator[tuple[int, int, float]]:
        for start, end, zenith, raised in self.zeniths:
            if start in position and end in position and math.sin(zenith) > 1e-3:
                yield start, end, abs(position[end] - position[start]) / math.tan(zenith) - raised
