"""Which readings of a level book are of the same place, where point numbers are reused.

Names such as `BM7` mean one mark. Bare numbers are often counted afresh in each line, so they are
joined where lines start, and elsewhere only if the book's heights show them to be unique.
Keeping one place apart costs a check; joining two would bend the network.
"""

import re
from collections import defaultdict
from collections.abc import Collection

import attrs
import numpy as np

from ...arrays import texts
from ...errors import listed
from .book import BACKSIGHT, FORESIGHT, INTERMEDIATE, Remark, StaffReadings

_COUNTED = re.compile(r"(?:(?:TP|WP)[-_ .]?)?[0-9]*|[CT]\.?P\.?", re.IGNORECASE)
"""`CP` alone is any change point, but with a number it may well be a control point."""
_AGREEMENT = 0.003
"""Metres within which two visits of a number are evidence of one place."""
_CLOSURE, _DISAGREEMENT = 0.01, 0.03


@attrs.define
class _Visit:
    """The staff on one point, from its foresight to the backsight that follows."""

    name: str
    line: int
    stretch: int
    """Visits that follow from each other by set-ups, without a break."""
    height: float
    """Above the start of the stretch."""
    is_end: bool
    """Of a line, at either end."""
    is_start: bool = False
    """Its number was keyed in, where that of the last point may have been counted."""


class _Heights:
    """Stretches that are tied together, each with its height above the one it hangs on."""

    def __init__(self) -> None:
        self.above: dict[int, tuple[int, float]] = {}

    def _place(self, visit: _Visit) -> tuple[int, float]:
        path, stretch = [], visit.stretch
        while stretch in self.above:
            path.append(stretch)
            stretch = self.above[stretch][0]
        rise = 0.0
        for step in reversed(path):
            rise += self.above[step][1]
            self.above[step] = stretch, rise
        return stretch, rise + visit.height

    def tie(self, first: _Visit, second: _Visit) -> float | None:
        """Take two visits for one place; returns their gap if they were tied already."""
        (root, height), (other, other_height) = self._place(first), self._place(second)
        if root == other:
            return abs(height - other_height)
        self.above[other] = root, height - other_height
        return None


def _visits(readings: StaffReadings) -> tuple[list[_Visit], list[int]]:
    """The visits, and the visit of each reading."""
    by_setup: dict[int, list[int]] = defaultdict(list)
    for row, setup in enumerate(readings.setup.tolist()):
        by_setup[setup].append(row)
    point, sight, value, line, run = (
        getattr(readings, name).tolist() for name in ("point", "sight", "reading", "line", "run")
    )
    visits: list[_Visit] = []
    of_row, ahead, last_run = [0] * len(point), dict[str, int](), None
    for rows in by_setup.values():
        first = next(row for row in rows if sight[row] == BACKSIGHT)
        if point[first] in ahead:
            back = ahead[point[first]]
            visits[back].is_end = visits[back].is_start = run[first] != last_run
        else:
            back = len(visits)
            visits.append(_Visit(point[first], line[first], back, 0.0, is_end=True, is_start=True))
        seen = {(BACKSIGHT, point[first]): back}
        for row in rows:
            if (sight[row], point[row]) not in seen:
                seen[sight[row], point[row]] = len(visits)
                height = visits[back].height + value[first] - value[row]
                is_end = sight[row] != INTERMEDIATE
                visits.append(_Visit(point[row], line[row], visits[back].stretch, height, is_end))
            of_row[row] = seen[sight[row], point[row]]
        ahead = {name: visit for (kind, name), visit in seen.items() if kind == FORESIGHT}
        ahead = ahead or {point[first]: back}
        last_run = run[first]
    return visits, of_row


def _apart(visits: list[_Visit], marks: set[str]) -> tuple[list[_Visit], bool]:
    """The visits that need a name of their own, and whether the book's numbers are unique."""
    by_name: dict[str, list[_Visit]] = defaultdict(list)
    for visit in visits:
        by_name[visit.name].append(visit)
    heights, at_ends, between = _Heights(), [], []
    for name, group in by_name.items():
        keeper = max(group, key=lambda visit: (visit.is_start, visit.is_end))
        for visit in (visit for visit in group if visit is not keeper):
            if name in marks or (keeper.is_start and visit.is_end):
                heights.tie(keeper, visit)
            elif visit.is_end or (len(group) == 2 and keeper.is_end and keeper.line > visit.line):
                at_ends.append((keeper, visit))
            else:
                between.append((keeper, visit))
    end_gaps = [heights.tie(*pair) for pair in at_ends]
    gaps = [heights.tie(*pair) for pair in between]
    votes = [gap <= _AGREEMENT for gap in gaps if gap is not None]
    unique = bool(votes) and sum(votes) >= 2 / 3 * len(votes)
    apart = [
        visit
        for (_, visit), gap in zip(between, gaps, strict=True)
        if not unique or (gap or 0.0) > _DISAGREEMENT
    ]
    if between and not unique:
        # Where numbers are counted afresh, a line may well stop on one by chance.
        pairs = zip(at_ends, end_gaps, strict=True)
        apart += [visit for (_, visit), gap in pairs if gap is None or gap > _CLOSURE]
    return sorted(apart, key=lambda visit: visit.line), unique


def _marks(visits: list[_Visit], benchmarks: Collection[str]) -> set[str]:
    return {visit.name for visit in visits if not _COUNTED.fullmatch(visit.name)} | {*benchmarks}


def _flagged(readings: StaffReadings, visits: list[_Visit], marks: set[str]) -> StaffReadings:
    kept = marks | {visit.name for visit in visits if visit.is_end}
    counted = np.array([name not in kept for name in readings.point], dtype=bool)
    return attrs.evolve(readings, is_turning_point=counted)


def with_turning_points(readings: StaffReadings, benchmarks: Collection[str]) -> StaffReadings:
    """For a book whose places are told apart already, but not yet from those of other books."""
    visits, _ = _visits(readings)
    return _flagged(readings, visits, _marks(visits, benchmarks))


def kept_apart(
    readings: StaffReadings, benchmarks: Collection[str] = ()
) -> tuple[StaffReadings, list[Remark]]:
    """The readings with `number@line` for each further place that bears a number."""
    visits, of_row = _visits(readings)
    marks = _marks(visits, benchmarks)
    apart, unique = _apart(visits, marks)
    readings = _flagged(readings, visits, marks)
    if not apart:
        return readings, []
    for visit in apart:
        visit.name = f"{visit.name}@{visit.line}"
    names = listed([visit.name for visit in apart], 4)
    why = (
        "come back at another height, unlike the book's other numbers: a reading may be wrong"
        if unique
        else "are used again, and nothing shows that they mean the same places"
    )
    remark = Remark(
        f"point numbers {why}; they are kept apart as {names}. List those that mean one mark "
        "under `benchmarks`",
        apart[0].line,
        "heights" if unique else None,
    )
    return attrs.evolve(readings, point=texts([visits[index].name for index in of_row])), [remark]
