"""One job that was exported twice, in other formats, units or digits.

Corrections change the distances, and the orientation changes the directions. Zenith angles and the
angles between sights stay as they were, up to rounding.
"""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations
from pathlib import PurePath

import numpy as np

from ...arrays import Array
from ...errors import Place
from ...model import POINT
from ...models import Angle, Direction, ZenithAngle
from ...problem.table import ObservationTable
from ...units import DEGREE, GON
from .book import FieldBook, StationBook

_SECOND = DEGREE / 3600
_FINEST = 0.01 * _SECOND
_STEPS = sorted(
    [_SECOND, _SECOND / 10, *(unit / 10**n for unit in (GON, DEGREE) for n in (3, 4, 5))],
    reverse=True,
)
_MOST = 0.9
"""The share that must agree; the rest may have been edited in one of the files."""
_CAUTION = 3.0
"""An instrument may repeat its readings so much better than its stated sigmas."""
_BY_CHANCE = 1e-8
_Raw = dict[tuple[str, int, str], tuple[float, float]]
"""Direction and zenith angle, by file, line and target."""
_Readings = dict[tuple[tuple[str, ...], int], tuple[float, float, int]]
"""Value, sigma and row; by the points, and by how often they came before."""


def _as_read(books: Iterable[FieldBook]) -> _Raw:
    """The rows are freed of the collimation and index errors, which hides their last digit."""
    found: _Raw = {}
    for book in (book for book in books if isinstance(book, StationBook)):
        shots = book.recorded
        angles = shots.direction + shots.direction_correction, shots.zenith_angle
        columns = (column.tolist() for column in (shots.line, shots.target, *angles))
        for line, target, direction, zenith in zip(*columns, strict=True):
            found[book.file, line, target] = direction, zenith
    return found


def _readings(table: ObservationTable, raw: _Raw) -> dict[str, tuple[_Readings, _Readings]]:
    """For each file its zenith angles and its angles, both alike in either face."""
    sights, used = [], table.active & ~table.exact & np.isfinite(table.value)
    for batch in table.batches:
        if (model := batch.signature.model) in (Angle, Direction, ZenithAngle):
            own = used[batch.rows[:, 0]]
            names = (batch.columns[f.name][own].tolist() for f in batch.signature.of_kind(POINT))
            rows = batch.rows[own, 0].tolist()
            sights += [(row, model, points) for row, *points in zip(rows, *names, strict=True)]
    found: dict[str, tuple[_Readings, _Readings]] = defaultdict(lambda: ({}, {}))
    seen: Counter[tuple[str, tuple[str, ...]]] = Counter()
    back, zero = ("", "", ""), 0.0
    for row, model, points in sorted(sights, key=lambda sight: sight[0]):
        file, value, key = table.file[row], float(table.value[row]), tuple(points)
        if read := raw.get((file, int(table.line[row]), key[-1])):
            value = read[model is ZenithAngle]
        if model is Direction:
            if back[:2] != (file, key[0]) or back[2] == key[1]:
                back, zero = (file, key[0], key[1]), value
                continue
            key, value = (*back[1:], key[1]), value - zero
        value = min(value, math.tau - value) if model is ZenithAngle else value % math.pi
        found[file][model is not ZenithAngle][key, seen[file, key]] = value, table.sigma[row], row
        seen[file, key] += 1
    return found


def _step(values: Array) -> float:
    """The last digit that these angles were written with."""
    fits = (s for s in _STEPS if np.mean(abs(values / s - np.round(values / s)) < 1e-3) >= _MOST)
    return next(fits, _FINEST)


def _agreeing(first: _Readings, second: _Readings, roundings: int) -> tuple[list[int], float]:
    """The rows of the second that repeat the first, and the logarithm of the chance of that."""
    if not (keys := [key for key in second if key in first]):
        return [], 0.0
    old, new = (np.array([own[key] for key in keys]).T for own in (first, second))
    steps = _step(old[0]), _step(new[0])
    # In the same digits a copy is exact, and a second measurement is often one digit off.
    within = steps[0] / 2 if steps[0] == steps[1] else 1.001 * roundings * sum(steps) / 2
    same = abs((new[0] - old[0] + math.pi / 2) % math.pi - math.pi / 2) <= within
    if same.mean() < _MOST:
        return [], 0.0
    # A value that comes again, as that of a level sight may, tells nothing new.
    different = np.unique(np.round(new[0][same] / _FINEST), return_index=True)[1]
    spread = np.hypot(old[1], new[1])[same][different] / _CAUTION
    # However fine the digits, a few values alone prove nothing.
    chances = np.clip(math.sqrt(2 / math.pi) * within / np.fmax(spread, _FINEST), 0.05, 1.0)
    chance = float(np.log(chances).sum()) + math.log(math.comb(len(keys), int(same.sum())))
    return new[2][same].astype(int).tolist(), min(chance, 0.0)


def exported_twice(
    table: ObservationTable, fieldbooks: Iterable[FieldBook], included: Collection[str]
) -> Iterator[tuple[str, Place]]:
    """Doubts on field books and included files that repeat the angles of an earlier one."""
    books = {table.file[link.rows[0]] for link in table.books if len(link.rows)}
    files = set(table.file.tolist())
    whole = books | {file for file in files if file and os.path.realpath(file) in included}
    if len(files if books else whole) < 2:
        return
    named = set()
    # A file that was made from a book has its rows, and one from the instrument has its readings.
    ways = (_readings(table, raw) for raw in (_as_read(fieldbooks), {}))
    pairs = (pair for way in ways for pair in combinations(way.items(), 2))
    for (earlier, old), (file, new) in pairs:
        if file in named or not (books & {earlier, file} or {earlier, file} <= whole):
            continue
        zeniths, angles = _agreeing(old[0], new[0], 1), _agreeing(old[1], new[1], 2)
        if zeniths[1] + angles[1] < math.log(_BY_CHANCE):
            named.add(file)
            rows = zeniths[0] + angles[0]
            message = (
                f"{len(rows)} angles from here on repeat those of "
                f"{PurePath(earlier or '').name or 'the config'} up to rounding, as two exports of "
                "one job do. A copy counts double and shrinks the sigmas; use one of the two"
            )
            yield message, table.place(min(rows))
