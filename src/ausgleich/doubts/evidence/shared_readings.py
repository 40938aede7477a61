"""Readings that several rows share: a level's backsight, and the heights at the ends of a sight.

A slip in one of them can pass for a blunder in a single row, which may not even be one of its own.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath

import attrs
import numpy as np

from ...arrays import Array, joint_codes
from ...errors import Place
from ...units import LENGTH
from .effects import AS_GOOD, Effect, Effects
from .raised import Raised, book_setups

_MOST_TRIED, _MOST_NAMED = 6, 2
_TALLEST = 10.0  # m, of a staff, a pole or a tripod
_WORTH_A_SOLVE = 0.05
"""The share of a misfit that a reading must promise to explain, by a rough estimate."""


@attrs.frozen(eq=False)
class SharedReading:
    name: str
    rows: Array
    slopes: Array
    """What a metre too much in the reading adds to each row's observed less computed value."""
    booked: float
    """0 for a backsight, of which the rows keep only the difference."""
    effect: Effect
    """On the rows in use."""

    def can_be_off_by(self, size: float) -> bool:
        return abs(self.booked - size) <= _TALLEST

    def in_words(self, effects: Effects, size: float) -> str:
        amount = effects.display.amount(abs(size), LENGTH)
        return f"{self.name} is {amount} too {'large' if size > 0 else 'small'}"


@attrs.frozen(eq=False)
class _Kind:
    """Rows with equal codes share a reading. `lines` are its own, if the rows stand on others."""

    title: str
    codes: Array
    rows: Array
    points: Array
    slopes: Array
    booked: Array
    lines: Array | None = None


class SharedReadings:
    """Those of the rows in use, and of the `rejected` ones."""

    def __init__(self, effects: Effects, rejected: Array | None = None) -> None:
        self.effects, self.counted = effects, effects.table.active.copy()
        if rejected is not None:
            self.counted[rejected] = True
        self._known: dict[tuple[int, int], SharedReading] = {}

    def _backsights(self) -> Iterator[_Kind]:
        table = self.effects.table
        books = [link for link in table.books if link.data.backsight_lines is not None]
        starts = np.zeros((len(table), 1), dtype=np.int64)
        for term in self.effects.network.terms if books else ():
            for points in [*term.points.values()][:1]:
                starts[term.rows[:, 0], 0] = points
        for link in books:
            used = self.counted[link.rows]
            rows, lines = link.rows[used], link.data.backsight_lines[used]
            codes, ones = link.data.setup[used], np.ones(len(rows))
            yield _Kind("the backsight to {0}", codes, rows, starts[rows], ones, 0 * ones, lines)

    def _heights(self) -> Iterator[_Kind]:
        if not (raised := Raised.of(self.effects, self.counted)):
            return
        setups, (station, target) = book_setups(self.effects)[raised.rows], raised.points.T
        for end, title, keys in (
            (0, "the instrument height at {0}", [setups, station]),
            (1, "the target height from {0} to {1}", [setups, station, target]),
        ):
            booked, slopes = raised.heights[:, end], -raised.slopes[:, end]
            # Outside a book, sights without heights have none that could be wrong.
            own = (setups >= 0) | (booked != 0)
            codes = joint_codes(booked, *keys)[own]
            yield _Kind(
                title, codes, raised.rows[own], raised.points[own], slopes[own], booked[own]
            )

    @cached_property
    def _kinds(self) -> list[_Kind]:
        return [kind for kind in (*self._backsights(), *self._heights()) if len(kind.rows)]

    def _reading(self, number: int, code: int) -> SharedReading:
        if (number, code) not in self._known:
            kind, effects = self._kinds[number], self.effects
            own = np.flatnonzero(kind.codes == code)
            rows, slopes, first = kind.rows[own], kind.slopes[own], own[0]
            title = kind.title.format(*(effects.network.ids[at] for at in kind.points[first]))
            file = effects.table.file[rows[0]]
            line = effects.table.line[rows[0]] if kind.lines is None else kind.lines[first]
            where = str(Place(file and PurePath(file).name, int(line) or None))
            name = f"{title} ({where or f'observation {rows[0] + 1}'})"
            self._known[number, code] = SharedReading(
                name, rows, slopes, kind.booked[first], effects.of(rows, slopes)
            )
        return self._known[number, code]

    def likeliest(
        self, residuals: Array, shares: Array, weights: Array, misfit: float
    ) -> Iterator[SharedReading]:
        """The few that may explain this part of omega, by whitened residuals and redundancies."""
        found = []
        for number, kind in enumerate(self._kinds):
            whitened = kind.slopes * weights[kind.rows]
            pull = np.bincount(kind.codes, whitened * residuals[kind.rows])
            share = np.bincount(kind.codes, whitened**2 * shares[kind.rows])
            scores = pull**2 / (np.abs(share) + 1e-9) * (np.bincount(kind.codes) > 1)
            best = np.argsort(-scores, kind="stable")[:_MOST_TRIED].tolist()
            found += [(-scores[code], number, code) for code in best]
        for score, number, code in sorted(found)[: 2 * _MOST_TRIED]:
            if -score > _WORTH_A_SOLVE * misfit:
                yield self._reading(number, code)


def rivals_of_blunder(effects: Effects, row: int) -> list[str]:
    """The slips in shared readings that explain a suspect row's misfit at least as well."""
    reliability, misfit = effects.reliability, float(effects.sizes[row]) ** 2
    if not misfit:
        return []
    figures = reliability.whitened, reliability.whitened_redundancy, effects.system.noise.weights
    fitting = []
    for reading in SharedReadings(effects).likeliest(*figures, misfit):
        effect = reading.effect
        if effect.gain < 0.999 * misfit - AS_GOOD or not reading.can_be_off_by(effect.size):
            continue
        # Another blunder elsewhere is no explanation of this one.
        left = reliability.whitened[row] + effect.size * effect.shown[row]
        if abs(left) < 0.5 * abs(reliability.whitened[row]):
            fitting.append(reading)
    fitting.sort(key=lambda reading: -round(reading.effect.gain))
    return [reading.in_words(effects, reading.effect.size) for reading in fitting[:_MOST_NAMED]]
