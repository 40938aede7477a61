"""A growing set of points whose positions are known in one plane system."""

import cmath
import copy
import heapq
import math
from collections.abc import Callable
from itertools import islice

from .intersection import DECISIVE, Evidence, Location, consensus, turn
from .sightings import NORTH, Sightings

_MOST_EVIDENCE = 12
_MOST_VOTES = 7
_LOOK_AHEAD = 12


class Cluster:
    """Points with the most placed neighbours come first, so that blunders get outvoted.

    A cluster that is not `scaled` has an arbitrary unit of length and ignores distances.
    """

    def __init__(self, sightings: Sightings, *, oriented: bool, scaled: bool = True) -> None:
        self.sightings, self.oriented, self.scaled = sightings, oriented, scaled
        self.position: dict[int, complex] = {}
        self.zero: dict[int, float] = {NORTH: 0.0} if oriented else {}
        self.strain = 0.0
        self.waiting: dict[int, Location] = {}
        """Points that could be placed, but only doubtfully or in two ways."""
        self._votes: dict[int, list[float]] = {}
        self._support: dict[int, int] = {}
        self._queue: list[tuple[int, int, int]] = []
        self._queued: dict[int, int] = {}
        self._clock = 0

    def copy(self) -> "Cluster":
        other = copy.copy(self)
        for name in ("position", "zero", "waiting", "_votes", "_support", "_queue", "_queued"):
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def _enqueue(self, point: int) -> None:
        if point not in self.position:
            self._clock += 1
            self._queued[point] = self._clock
            heapq.heappush(self._queue, (-self._support.get(point, 0), self._clock, point))

    def place(self, positions: dict[int, complex]) -> None:
        if in_plumb := self.sightings.in_plumb:
            positions, open_ = dict(positions), list(positions)
            for point in open_:
                for other in in_plumb.get(point, ()):
                    if other not in positions and other not in self.position:
                        positions[other] = positions[point]
                        open_.append(other)
        self.position |= positions
        for point in positions:
            self.waiting.pop(point, None)
            for neighbour in self.sightings.neighbours[point]:
                self._support[neighbour] = self._support.get(neighbour, 0) + 1
                self._enqueue(neighbour)
            self._orient(point)

    def _orient(self, point: int) -> None:
        here, sightings = self.position[point], self.sightings
        # A reciprocal sight carries the orientation over without the errors of the positions,
        # which would otherwise grow from station to station.
        back = {
            station: self.zero[circle] + reading + math.pi
            for station, circle, reading in sightings.seen_from[point]
            if circle in self.zero
        }
        for circle, readings in sightings.circles[point].items():
            votes, reciprocal = [], []
            for target, reading in readings.items():
                if self.position.get(target, here) != here:
                    votes.append(cmath.phase(self.position[target] - here) - reading)
                    if target in back and abs(turn(back[target] - reading - votes[-1])) < 0.02:
                        reciprocal.append(back[target] - reading)
            agreed = consensus(votes[: 3 * _MOST_VOTES]) if votes else 0.0
            reciprocal = [vote for vote in reciprocal if abs(turn(vote - agreed)) < 0.02]
            self._vote(circle, reciprocal * 2 or votes)
        for station, circle, reading in sightings.seen_from[point]:
            if self.position.get(station, here) != here and (
                circle not in self.zero
                or (len(self._votes.get(circle, ())) < 3 and self._support.get(point, 0) > 1)
            ):
                self._vote(circle, [cmath.phase(here - self.position[station]) - reading])

    def _vote(self, circle: int, votes: list[float]) -> None:
        earlier = self._votes.get(circle, [])
        if not votes or len(earlier) >= _MOST_VOTES or (circle == NORTH and self.oriented):
            return
        if circle not in self.zero:
            for point in self.sightings.targets[circle]:
                self._enqueue(point)
        self._votes[circle] = earlier + votes[: 3 * _MOST_VOTES]
        self.zero[circle] = consensus(self._votes[circle])

    def evidence(self, point: int) -> Evidence:
        position, sightings = self.position, self.sightings
        rays = [
            (position[station], self.zero[circle] + reading)
            for station, circle, reading in sightings.seen_from[point]
            if station in position and circle in self.zero
        ]
        lengths = sightings.lengths[point] if self.scaled else {}
        rings = [(position[end], length) for end, length in lengths.items() if end in position]
        fans = []
        for circle, readings in sightings.circles[point].items():
            fan = [(position[end], reading) for end, reading in readings.items() if end in position]
            if circle in self.zero:
                rays += [(at, self.zero[circle] + reading + math.pi) for at, reading in fan]
            elif len(fan) > 1:
                fans.append(fan[:_MOST_EVIDENCE])
        return Evidence(rays[:_MOST_EVIDENCE], rings[:_MOST_EVIDENCE], fans[:4])

    def _may_place(self, point: int) -> bool:
        """One neighbour does only with a distance, however many rounds see the point from there."""
        return self._support.get(point, 0) > 1 or (
            self.scaled and bool(self.sightings.lengths[point])
        )

    def accept(self, point: int, position: complex) -> None:
        self.strain += self.waiting[point].strain
        self.place({point: position})

    def grow(self, enough: Callable[[int], bool]) -> bool:
        """Place what can be placed in one way; False if `enough` stopped it."""
        while True:
            if self._queue:
                _, clock, point = heapq.heappop(self._queue)
                if point in self.position or self._queued[point] != clock:
                    continue
                if not self._may_place(point) or not (location := self.evidence(point).locate()):
                    continue
                self.waiting[point] = location
                if not location.sound or location.rival is not None:
                    continue
            else:
                doubtful = (p for p, location in self.waiting.items() if location.rival is None)
                if (point := next(doubtful, -1)) < 0:
                    return True
            self.accept(point, self.waiting[point].position)
            if enough(point):
                return False

    def settle(self, enough: Callable[[int], bool] = lambda _: False) -> None:
        """Grow, deciding between mirror images by what follows from each."""
        while self.grow(enough):
            for point, location in list(islice(self.waiting.items(), 30)):
                options = [location.position, location.rival or 0j]
                first, second = (self._consequence(point, option) for option in options)
                if abs(first - second) > 2 * DECISIVE:
                    self.accept(point, options[second < first])
                    break
            else:
                return

    def _consequence(self, point: int, position: complex) -> float:
        trial = self.copy()
        trial.accept(point, position)
        trial.grow(lambda _: len(trial.position) > len(self.position) + _LOOK_AHEAD)
        pending = (location.strain for location in trial.waiting.values())
        return trial.strain + sum(pending)
