"""Any number of epochs: each coordinate against the first epoch that has it, in one datum."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown
from ..notation import plain_spaces
from ..view.comparison import FTest
from .alignment import Overlap, overlap_of
from .epoch import Epoch
from .levels import Variances
from .pair import Finding, Pair, Shifts, compared
from .scaling import common_scale, common_turn


@attrs.frozen(eq=False)
class Leg:
    """What is kept of a `Pair` once its matrices are gone."""

    numbers: tuple[int, int]
    overlap: Overlap
    ids: list[str]
    own_axes: Array
    """The coordinates that it speaks for."""
    found: Finding
    shifts: Shifts
    variances: Variances
    congruence: FTest | None
    defect: int
    earlier_share: Array
    common_scale: float | None
    common_turn: float | None

    @property
    def own(self) -> Array:
        return np.asarray(self.own_axes.any(axis=1))

    def names(self, mask: Array) -> tuple[str, ...]:
        return tuple(self.ids[point] for point in np.flatnonzero(mask))


def _coordinates(ids: Sequence[str], mask: Array) -> set[tuple[str, int]]:
    return {(ids[row], axis) for row, axis in np.argwhere(mask).tolist()}


def _tests_of_a_point(epochs: Sequence[Epoch]) -> float:
    """One for each later epoch, and more where a point's axes begin in different epochs."""
    starts: dict[tuple[str, int], int] = {}
    for number, epoch in enumerate(epochs):
        starts = dict.fromkeys(_coordinates(epoch.ids, epoch.known), number) | starts
    series = {(name, number) for (name, _), number in starts.items()}
    tests = sum(len(epochs) - 1 - number for _, number in series)
    return max(len(epochs) - 1, tests / max(1, len({name for name, _ in series})))


def _named(stable: Collection[str] | None, epochs: Sequence[Epoch]) -> frozenset[str] | None:
    if stable is None:
        return None
    given = stable.split(",") if isinstance(stable, str) else stable
    names = [plain_spaces(str(name)).strip() for name in given]
    ids = dict.fromkeys(name for epoch in epochs for name in epoch.ids)
    for name in names:
        if name not in ids:
            raise InputError(unknown("stable point", name, ids))
    if not names:
        raise InputError("`stable` is empty; name some points, or leave it out to have them found")
    return frozenset(names)


class Series:
    def __init__(
        self, epochs: Sequence[Epoch], stable: Collection[str] | None, confidence: float
    ) -> None:
        self.epochs, self.confidence, self.named = list(epochs), confidence, _named(stable, epochs)
        # The chance of a false alarm is shared among the later epochs.
        self.each = 1 - (1 - confidence) / _tests_of_a_point(epochs)
        self.creeping: tuple[str, ...] = ()
        """The points that count as moved for their velocity alone."""
        self.adrift: set[tuple[int, int]] = set()
        """The pairs of epochs in which too few points never moved to hold the datum of all."""
        self.fixed_again: dict[tuple[int, int], set[str]] = {}
        """For two epochs, the points that both hold fixed, though another has tested them."""
        legs = list(self._legs())
        for number in sorted({*range(len(epochs))} - {k for leg in legs for k in leg.numbers}):
            # An epoch that shares nothing with any other is refused in the words of a pair.
            overlap_of(epochs[0], epochs[number or 1])
        moved = {name for leg in legs for name in leg.names(leg.found.moved & leg.own)}
        self.ids = list(dict.fromkeys(name for leg in legs for name in leg.names(leg.own)))
        self._settle(legs, moved)

    @property
    def one_datum(self) -> bool:
        return not self.adrift

    def add_creeping(self, names: Sequence[str]) -> None:
        self.creeping += tuple(names)
        self._settle(self.legs, {*self.moved, *names})

    def _settle(self, legs: list[Leg], moved: set[str]) -> None:
        self.legs: list[Leg] = [self._in_common_datum(leg, moved) for leg in legs]
        self.moved = tuple(name for name in self.ids if name in moved)
        self.stable = tuple(name for name in self.ids if name not in moved)

    def _legs(self) -> Iterator[Leg]:
        bases, done = list(self.epochs), [set[tuple[str, int]]() for _ in self.epochs]
        fixed = [_coordinates(epoch.ids, epoch.held) for epoch in bases]
        starts: dict[tuple[str, int], int] = {}
        for first, later in combinations(range(len(bases)), 2):
            one, other = bases[first], bases[later]
            common = _coordinates(one.ids, one.known) & _coordinates(other.ids, other.known)
            held = _coordinates(one.ids, one.held) & _coordinates(other.ids, other.held)
            # A shift from an epoch in between would pass for one from the start.
            for own in (common - held - done[later]) & starts.keys():
                if own in fixed[starts[own]] and own in fixed[later]:
                    self.fixed_again.setdefault((starts[own], later), set()).add(own[0])
                    done[later].add(own)
            if not common - held - done[later]:
                continue
            leg = self._leg((first, later), one, other, done[later])
            if leg.own.any():
                done[later] |= _coordinates(leg.ids, leg.own_axes)
                starts = dict.fromkeys(_coordinates(leg.ids, leg.own_axes), first) | starts
                bases[later] = leg.overlap.later
                yield leg

    def _leg(
        self, numbers: tuple[int, int], first: Epoch, later: Epoch, done: set[tuple[str, int]]
    ) -> Leg:
        pair, found = compared(first, later, self.named, self.each)
        return Leg(
            numbers,
            pair.overlap,
            pair.ids,
            pair.overlap.used & [[(name, k) not in done for k in range(3)] for name in pair.ids],
            found,
            pair.shifts(found.datum),
            pair.variances,
            pair.congruence,
            pair.defect.shape[1],
            pair.earlier_share,
            common_scale(pair, found),
            common_turn(pair, found),
        )

    def _in_common_datum(self, leg: Leg, moved: set[str]) -> Leg:
        """The shifts against the points that never moved. The tests stay the pair's own."""
        datum = leg.found.datum & [name not in moved for name in leg.ids]
        if np.array_equal(datum, leg.found.datum):
            return leg
        pair = Pair(leg.overlap, self.each)
        if not pair.holds_datum(datum):
            self.adrift.add(leg.numbers)
            return leg
        again = pair.shifts(datum)
        shifts = attrs.evolve(leg.shifts, vectors=again.vectors, covariances=again.covariances)
        return attrs.evolve(leg, shifts=shifts, found=attrs.evolve(leg.found, datum=datum))

    @cached_property
    def not_compared(self) -> dict[str, str]:
        """The reason for each point."""
        homes: dict[str, list[tuple[Epoch, int]]] = {}
        for epoch in self.epochs:
            for row, name in enumerate(epoch.ids):
                homes.setdefault(name, []).append((epoch, row))
        for name in self.ids:
            del homes[name]
        return {name: _reason(own) for name, own in homes.items()}


def _reason(homes: list[tuple[Epoch, int]]) -> str:
    known = [(epoch, row) for epoch, row in homes if epoch.known[row].any()]
    if len(homes) == 1:
        return f"only in {homes[0][0].name}"
    if len(known) < 2:
        lacking = next(epoch for epoch, row in homes if not epoch.known[row].any())
        return f"not determined, or without a sigma, in {lacking.name}"
    if all(epoch.held[row].any() for epoch, row in known):
        return "fixed in each epoch, and could not be freed"
    return "its epochs share no coordinate that can be tested"
