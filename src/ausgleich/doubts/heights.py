"""Heights of instruments and targets that were booked wrongly, or not at all."""

from collections.abc import Iterator
from pathlib import PurePath

import attrs
import numpy as np

from ..arrays import Array, joint_codes
from ..problem.links import STATION, TARGET, UP
from ..problem.table import ObservationTable
from ..statistics.outliers import rejected_rows
from ..units import LENGTH
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, MATTERS, Cause, Effect, Effects
from .evidence.raised import KEYS, Raised, book_setups
from .evidence.sights import VERTICAL, Sights, described, rows_of

_TALLEST = 30.0  # m
_WORTH_A_LOOK, _WORTH_A_SOLVE = 3.0, 16.0
_EACH_KIND, _MOST_BLANKS = 3, 40
_LEAST_SLIP = 0.005
"""Metres within which a taped height is as good as it can be."""
_BLANK_REMEDIES = {
    ".dat": "{} In a STAR*NET file, end the line with HI/HT, or with 0/0.",
    ".msr": "Give each sight both heights, in columns 100 to 113, even if they are 0.",
    ".xml": "Give each sight its <InstHeight> and <TargHeight>, even if they are 0.",
}


@attrs.frozen(eq=False)
class _Candidate:
    name: str
    booked: float
    effect: Effect


def _candidates(effects: Effects, raised: Raised) -> Iterator[_Candidate]:
    ids, reliability = effects.network.ids, effects.reliability
    station, target = raised.points.T
    weights = effects.system.noise.weights[raised.rows]
    pulls = reliability.whitened[raised.rows] * weights
    shares = reliability.whitened_redundancy[raised.rows] * weights**2
    setup = book_setups(effects)[raised.rows]
    booked_kinds: tuple[tuple[str, int, list[Array]], ...] = (
        ("the instrument height of the set-up at {0}", 0, [setup, station]),
        ("the target height from {0} to {1}", 1, [setup, station, target]),
    )
    kinds: tuple[tuple[str, int, list[Array]], ...] = (
        *booked_kinds * bool(effects.table.books),
        ("the instrument height at {0}", 0, [station]),
        ("the target height on {1}", 1, [target]),
        ("the target height from {0} to {1}", 1, [station, target]),
        ("the target height used from {0}", 1, [station]),
        ("one target height used throughout", 1, []),
    )
    seen = set()
    for title, end, keys in kinds:
        codes, slopes = joint_codes(raised.heights[:, end], *keys), raised.slopes[:, end]
        pull, share = (np.bincount(codes, part) for part in (slopes * pulls, slopes**2 * shares))
        scores = pull**2 / (share + 1e-9)
        np.maximum.at(
            scores, codes, effects.in_shared((STATION, TARGET)[end] + UP)[raised.rows] ** 2
        )
        for code in np.argsort(-scores, kind="stable")[:_EACH_KIND]:
            own = np.flatnonzero(codes == code)
            if scores[code] > _WORTH_A_SOLVE and own.tobytes() not in seen:
                seen.add(own.tobytes())
                name = title.format(ids[station[own[0]]], ids[target[own[0]]])
                booked = float(raised.heights[own[0], end])
                yield _Candidate(name, booked, effects.of(raised.rows[own], slopes[own]))


def _in_words(effects: Effects, candidate: _Candidate) -> str:
    display, effect = effects.display, candidate.effect
    booked, found = (
        display.value(height, LENGTH, 0.01)
        for height in candidate.booked + np.array([0, effect.size])
    )
    return (
        f"{candidate.name} is {found} instead of {booked} {display.unit(LENGTH)[0]} "
        f"({described(effects.table, effect.rows, 1)}), which moves "
        f"{effects.shift(effect.size * effect.hidden).words}"
    )


def _likeness(one: Effect, other: Effect) -> float:
    return abs(float(one.shown @ other.shown)) / float(np.sqrt(one.weight * other.weight))


def _with_its_rival(best: _Candidate, candidates: list[_Candidate]) -> list[_Candidate]:
    """It and the next that fits about as well. If both fit alike, the smaller slip comes first."""
    for other in candidates:
        one, two = best.effect, other.effect
        if other is best or abs(other.booked + two.size) > _TALLEST or _likeness(one, two) <= 0.3:
            continue
        if two.gain > 0.98 * one.gain - 2 * AS_GOOD:
            is_simpler = len(two.rows) < len(one.rows) and _likeness(one, two) > 0.999
            return [other, best] if is_simpler else [best, other]
    return [best]


def wrong_heights(effects: Effects) -> Iterator[Cause]:
    if effects.alarms.max(initial=0.0) < _WORTH_A_LOOK or not (raised := Raised.of(effects)):
        return
    change = np.diff(raised.heights, axis=1)[:, 0] * (raised.slopes[:, 0] - raised.slopes[:, 1])
    swapped = effects.of(raised.rows, change)
    if abs(swapped.size - 1) < 0.1 and effects.explains(swapped) and effects.is_most(swapped):
        message = (
            f"the rows fit with `from_height` and `to_height` swapped throughout, which moves "
            f"{effects.shift(swapped.hidden).words}. Check the two columns."
        )
        yield Cause(Doubt("heights", message), raised.rows, swapped.gain)
        return
    candidates = [entry for entry in _candidates(effects, raised) if entry.effect.weight]
    candidates.sort(key=lambda candidate: -round(candidate.effect.gain))
    waiting = candidates.copy()
    while waiting:
        best = waiting.pop(0)
        if abs(best.booked + best.effect.size) > _TALLEST or not effects.explains(best.effect):
            continue
        # Where all else misfits too, a height only soaks up a part of some other error.
        after = effects.reliability.whitened + best.effect.size * best.effect.shown
        if effects.spread(after) > 2 and not effects.is_most(best.effect, 0.5):
            continue
        # One that moves no point, among other misfits, is left to the tests of its rows.
        moves = effects.shift(best.effect.size * best.effect.hidden).sigmas
        if moves < MATTERS and not effects.is_most(best.effect, 0.5):
            continue
        if moves < 1 and abs(best.effect.size) < _LEAST_SLIP:
            continue
        alike = [other for other in waiting if _likeness(best.effect, other.effect) > 0.3]
        waiting = [
            other
            for other in waiting
            if other not in alike
            and (other.effect.shown @ after) ** 2 > FIRM**2 * other.effect.weight
        ]
        # One sight's height is no better than a blunder, so it was passed over; but it is a rival.
        first, *rivals = _with_its_rival(best, candidates)
        message = f"one height explains the misfit: {_in_words(effects, first)}."
        for rival in rivals:
            message += f" The data can hardly tell this from: {_in_words(effects, rival)}."
        message += " Check `from_height` and `to_height` against the field book."
        yield Cause(Doubt("heights", message), best.effect.rows, best.effect.gain)


def _likely_height(raised: Raised, end: int, own: Array, filled: Array, in_table: bool) -> float:
    """What the blank rows of one point would inherit: its own height, or else the one above."""
    same = filled & (raised.points[:, end] == raised.points[own[0], end])
    offers = np.flatnonzero(same if same.any() or not in_table else filled)
    if not len(offers):
        return 0.0
    return float(raised.heights[offers[max(0, np.searchsorted(offers, own[0]) - 1)], end])


def _blank_remedy(table: ObservationTable, row: int, key: str) -> str:
    if any(row in link.rows for link in table.books):
        return (
            "Fill in every row; or, if all blanks stand for one height, give the book's entry in "
            f"`fieldbooks` a `{key}`."
        )
    general = f"Fill in every row, or state `{key}: 0` for the group."
    suffix = PurePath(str(table.file[row])).suffix.lower()
    return _BLANK_REMEDIES.get(suffix, "{}").format(general)


def blank_heights(effects: Effects) -> Iterator[Cause]:
    """An empty cell counts as zero, but beside filled ones it mostly means "as above"."""
    table = effects.table
    if not table.blanks or not (raised := Raised.of(effects)):
        return
    rejected = rejected_rows(table)
    sights = Sights.of(effects.network, table.with_active(rejected), *VERTICAL)
    lost = np.column_stack([sights.station, sights.target])[np.isin(sights.rows, rejected)]
    for end, key in enumerate(KEYS):
        blank, tabled = (np.zeros(len(table), dtype=bool) for _ in range(2))
        for link in table.blanks:
            if link.data[0] == key:
                blank[link.rows], tabled[link.rows] = True, link.data[1]
        blank, filled = blank[raised.rows], raised.heights[:, end] != 0
        # The rows that nothing checks are those where a blank does harm unseen.
        order = np.argsort(effects.sizes[raised.rows[blank]] > 0, kind="stable")
        points = list(dict.fromkeys(raised.points[blank, end][order].tolist()))
        found = []
        for point in points[:_MOST_BLANKS] if filled.any() else ():
            own = np.flatnonzero(blank & (raised.points[:, end] == point))
            if height := _likely_height(raised, end, own, filled, tabled[raised.rows[own[0]]]):
                effect = effects.of(raised.rows[own], height * raised.slopes[own, end])
                shift = effects.shift(effect.hidden)
                # The one sight that has the height may have been rejected for disagreeing.
                left = np.sum(filled & (raised.points[:, end] == point))
                unopposed = effect.loss < AS_GOOD or (left == 1 and point in lost[:, end])
                if effect.loss < -(AS_GOOD**2) or (unopposed and shift.sigmas > 2):
                    found.append((shift, height, effect.rows))
        if found:
            shift, height, _ = max(found, key=lambda entry: entry[0].sigmas)
            rows = np.sort(np.concatenate([entry[2] for entry in found]))
            message = (
                f"`{key}` is blank beside filled cells, and counts as 0: {described(table, rows)}. "
                f"With {effects.display.amount(height, LENGTH)}, as in the rows nearby, that "
                f"moves {shift.words}. {_blank_remedy(table, rows[0], key)}"
            )
            yield Cause(Doubt("heights", message), rows)


def _are_free_stations(effects: Effects, stations: Array, book: Array) -> bool:
    """Whether nothing outside the book, and no sight of it, tells the height of their marks."""
    network = effects.network
    if network.coordinates(network.fixed)[stations].any():
        return False
    for term in network.terms:
        outside = ~np.isin(term.rows[:, 0], book)
        for number, points in enumerate(term.points.values()):
            if np.isin(points if number else points[outside], stations).any():
                return False
    return True


def absent_heights(effects: Effects) -> Iterator[Cause]:
    """A book that records the heights at one end of its sights, and none at the other."""
    table = effects.table
    if not (table.books and table.blanks) or not (raised := Raised.of(effects)):
        return
    vertical = np.isin(raised.rows, rows_of(effects.network, table, *VERTICAL))
    for end, key in enumerate(KEYS):
        blank = np.zeros(len(table), dtype=bool)
        for link in table.blanks:
            blank[link.rows] |= link.data[0] == key
        # Beside filled heights, `blank_heights` has better evidence.
        for book in () if raised.heights[:, end].any() else table.books:
            own = np.isin(raised.rows, book.rows)
            rows, others = raised.rows[own], raised.heights[own & vertical, 1 - end]
            if not (blank[rows].all() and others.any()):
                continue
            if not end and _are_free_stations(effects, raised.points[own, 0], book.rows):
                continue
            height = float(np.median(others[others != 0]))
            effect = effects.of(rows, height * raised.slopes[own, end])
            # The other sights may show that 0 is right.
            if effect.gain < FIRM**2 and effect.loss > FIRM**2:
                continue
            mine, other = ("instrument", "target")[:: -1 if end else 1]
            message = (
                f"{book.data.entry.file or 'a field book'} has {other} heights but no {mine} "
                f"height, which counts as 0. One of {effects.display.amount(height, LENGTH)} would "
                f"move {effects.shift(effect.hidden).words}. Add the heights, or give its entry in "
                f"`fieldbooks` a `{key}`, which may be 0."
            )
            yield Cause(Doubt("heights", message), rows, effect.gain)
