"""The observations as a surveyor would sort them to compute positions by hand.

Plane positions are complex numbers, north + i·east, so that an argument is an azimuth.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low

import numpy as np

from ..arrays import Array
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
                self._take(term, table)
        for station, angles in self._angles.items():
            self._chain(station, angles)
        for (start, end), lengths in self._measured.items():
            self.add_length(start, end, lengths[0] if len(lengths) < 3 else median_low(lengths))
        self._reduce_by_zeniths()

    def _take(self, term: Term, table: ObservationTable) -> None:
        geometry, used = term.signature.model.geometry, table.active[term.rows[:, 0]]
        values = table.value[term.rows[used]]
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
