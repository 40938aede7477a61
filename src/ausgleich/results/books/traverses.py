"""Misclosures of the traverses in field books.

They are worked out from the residuals, so that every reduction of the frame is in them. Places
are complex numbers, north + i·east, so that an argument is an azimuth.
"""

import cmath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np

from ...arrays import Array, group_means, joint_codes, optional, wrap
from ...estimation.system import EquationSystem
from ...starting.geometry import ends
from ...view.books import Traverse
from .control import Control

_KINDS = ("direction", "zenith_angle", "slope_distance", "distance", "height_difference")


def _readings(system: EquationSystem) -> Array:
    """Row, set-up, station, target and kind of each reading of a total station that is in use."""
    table, count = system.table, 0
    setups = np.full(len(table), -1)
    for link in (link for link in table.books if link.data.setups):
        setups[link.rows], count = link.data.setup + count, count + len(link.data.setups)
    parts = [np.zeros((0, 5), dtype=np.int64)]
    for term in system.network.terms:
        if (geometry := term.signature.model.geometry) in _KINDS and (points := ends(term)):
            rows = term.rows[:, 0]
            own = [rows, setups[rows], *points, np.full(len(rows), _KINDS.index(geometry))]
            parts.append(np.column_stack(own)[(setups[rows] >= 0) & table.active[rows]])
    return np.concatenate(parts)


class _Sights:
    """Observed less adjusted, between the points that are stations or known."""

    def __init__(self, system: EquationSystem, misclosure: Array, control: Control) -> None:
        self.circles: dict[int, dict[int, dict[int, float]]] = defaultdict(dict)
        """station → set-up → target → clockwise direction."""
        self.lengths: dict[int, dict[int, list[float]]] = defaultdict(dict)
        self.rises: dict[tuple[int, int], list[float]] = defaultdict(list)
        found = _readings(system)
        found = found[np.isin(found[:, 3], found[:, 2]) | control.in_plan[found[:, 3]]]
        if not len(found):
            return
        rows, setup, station, target, kind = found.T
        codes = joint_codes(setup, target)
        first = np.unique(codes, return_index=True)[1]
        turn, tilt, slope, level, rise = (
            group_means(codes, np.where(kind == number, misclosure[rows], np.nan))
            for number in range(len(_KINDS))
        )
        line = control.adjusted[target[first]] - control.adjusted[station[first]]
        reach = np.hypot(line[:, 0], line[:, 1])
        # The marks may lie otherwise than the instrument and the target.
        zenith = group_means(codes, np.where(kind == 1, system.table.value[rows], np.nan))
        zenith = np.where(np.isnan(zenith), np.arctan2(reach, line[:, 2]), zenith)
        sine, cosine = np.maximum(np.sin(zenith), 1e-3), np.cos(zenith)
        level = np.where(
            np.isnan(level), slope * sine + reach * cosine / sine * np.nan_to_num(tilt), level
        )
        rise = np.where(np.isnan(rise), np.nan_to_num(slope) * cosine - reach * tilt, rise)
        columns = (setup[first], station[first], target[first], turn, level, rise)
        for number, start, end, angle, length, up in zip(*map(list, columns), strict=True):
            if angle == angle:
                self.circles[start].setdefault(number, {})[end] = system.network.frame.sense * angle
            if length == length:
                own = self.lengths[end][start] = self.lengths[start].setdefault(end, [])
                own.append(length)
            if up == up:
                self.rises[start, end].append(up)
                self.rises[end, start].append(-up)

    def angle(self, at: int, back: int, fore: int) -> float | None:
        rounds = self.circles.get(at, {}).values()
        found = [own[fore] - own[back] for own in rounds if back in own and fore in own]
        return fmean(found) if found else None


class _Routes:
    """Follows the stations in the order of the books, and takes each new one once."""

    def __init__(self, sights: _Sights, known: set[int]) -> None:
        self.sights, self.known, self.taken = sights, known, set[int]()
        self.numbers = {point: list(own) for point, own in sights.circles.items()}

    def _is_new(self, point: int) -> bool:
        return point in self.numbers and point not in self.taken and point not in self.known

    def _onward(self, path: list[int]) -> list[int]:
        """The points that a traverse can go on to, those occupied next first."""
        sights, here = self.sights, path[-1]
        now = min(self.numbers.get(here, [-1]))
        ahead = [
            point
            for point in sights.lengths[here]
            if len(path) < 2
            or (point != path[-2] and sights.angle(here, path[-2], point) is not None)
        ]

        def delay(point: int) -> float:
            return min((n for n in self.numbers.get(point, ()) if n > now), default=np.inf)

        return sorted(ahead, key=delay)

    def _from(self, start: int) -> list[int] | None:
        path = [start]
        while path:
            onward = self._onward(path)
            new = [point for point in onward if self._is_new(point)]
            # A station that sights two known points is a resection.
            enough = len(path) > 2 or (len(path) == 2 and start in self.numbers)
            closing = [point for point in onward if point in self.known and enough]
            if closing and (not new or onward[0] == closing[0]):
                return [*path, closing[0]]
            if new:
                self.taken.add(new[0])
                path.append(new[0])
            else:
                path.pop()
        return None

    def __iter__(self) -> Iterator[list[int]]:
        stations = sorted(self.numbers, key=lambda point: min(self.numbers[point]))
        sighted = [point for point in list(self.sights.lengths) if point not in self.numbers]
        for start in (point for point in stations + sighted if point in self.known):
            while path := self._from(start):
                yield path
        # A loop closes on itself.
        for start in stations:
            if self._is_new(start):
                self.known, earlier = {start}, self.known
                path = self._from(start)
                self.known = earlier
                self.taken.add(start)
                yield from filter(None, [path])


def _orientation(sights: _Sights, control: Control, at: int, towards: int) -> float | None:
    """How far the azimuth to `towards` is off the adjusted one, by the farthest known point."""
    others = {point for own in sights.circles.get(at, {}).values() for point in own} - {towards}
    known, adjusted = control.known_places, control.adjusted_places
    for point in sorted(others, key=lambda point: -abs(adjusted[point] - adjusted[at])):
        if control.in_plan[point] and (angle := sights.angle(at, point, towards)) is not None:
            turn = (known[point] - known[at]) / (adjusted[point] - adjusted[at] or 1)
            return cmath.phase(turn) + angle
    return None


def _turns(
    sights: _Sights, control: Control, path: Sequence[int]
) -> tuple[Array, float | None, int, bool]:
    """What each leg is turned by; the misclosure, its angles, and whether the legs are oriented."""
    inner = [
        sights.angle(*(path[k + step] for step in (0, -1, 1))) for k in range(1, len(path) - 1)
    ]
    turns, steps = np.cumsum([0.0, *map(float, np.array(inner))]), np.arange(len(path) - 1)
    loop = path[0] == path[-1]
    if loop and (last := sights.angle(path[0], path[-2], path[1])) is not None:
        angular = float(wrap(turns[-1] + last))
        return turns - angular * steps / len(steps), angular, len(steps), True
    first = _orientation(sights, control, path[0], path[1])
    last = _orientation(sights, control, path[-1], path[-2])
    if first is not None and last is not None:
        angular = float(wrap(first + turns[-1] - last))
        return first + turns - angular * (steps + 1) / len(path), angular, len(path), True
    if first is None and last is None:
        return turns, None, len(inner), loop
    return turns + (first if last is None else last - turns[-1]), None, len(steps), True


def _closed(sights: _Sights, control: Control, path: list[int], ids: list[str]) -> Traverse:
    turns, angular, angles, oriented = _turns(sights, control, path)
    pairs, loop = list(pairwise(path)), path[0] == path[-1]
    legs = np.diff(control.adjusted_places[path])
    lengths = np.abs(legs) + [fmean(sights.lengths[start][end]) for start, end in pairs]
    span = complex(np.sum(lengths * np.exp(1j * (np.angle(legs) + turns))))
    wanted = 0j if loop else complex(np.diff(control.known_places[[path[0], path[-1]]])[0])
    gap = span - wanted if oriented else cmath.rect(abs(span) - abs(wanted), cmath.phase(wanted))
    rise = sum(fmean(sights.rises.get(pair) or [np.nan]) for pair in pairs)
    return Traverse(
        points=tuple(ids[point] for point in path),
        length=float(lengths.sum()),
        angles=angles,
        angular=angular,
        east=gap.imag,
        north=gap.real,
        position=abs(gap),
        ratio=float(lengths.sum()) / abs(gap) if abs(gap) > 1e-9 else None,
        height=optional(rise + control.height_excess(path[0], path[-1])),
    )


def find_traverses(system: EquationSystem, misclosure: Array, control: Control) -> list[Traverse]:
    sights = _Sights(system, misclosure, control)
    routes = _Routes(sights, set(np.flatnonzero(control.in_plan).tolist()))
    return [_closed(sights, control, path, system.network.ids) for path in routes]
