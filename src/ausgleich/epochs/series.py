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
from .alignment import Overlap, aligned, overlap_of
from .epoch import Epoch
from .levels import ALARM, Variances
from .pair import FEW_POINTS, Finding, Pair, Shifts, TooFewPointsError, compared
from .scaling import common_turn, distance_errors

Coordinate = tuple[str, int]
"""An id and an axis."""
_ROUGH = 0.75
"""The share of a shift's variance from which the earlier epoch counts as rough."""


@attrs.frozen(eq=False)
class Leg:
    """What is kept of a `Pair` once its matrices are gone."""

    numbers: tuple[int, int]
    overlap: Overlap
    ids: list[str]
    own_axes: Array
    """The coordinates that it speaks for."""
    chained: Array
    """Those of them that count from an earlier epoch, and whose shifts since then are added."""
    checked: bool
    """Whether the points that hold the datum test each other."""
    found: Finding
    shifts: Shifts
    variances: Variances
    congruence: FTest | None
    defect: int
    earlier_share: Array
    common_scale: float | None
    common_constant: float | None
    common_turn: float | None

    @property
    def own(self) -> Array:
        return np.asarray(self.own_axes.any(axis=1))

    def names(self, mask: Array) -> tuple[str, ...]:
        return tuple(self.ids[point] for point in np.flatnonzero(mask))


def _coordinates(ids: Sequence[str], mask: Array) -> set[Coordinate]:
    return {(ids[row], axis) for row, axis in np.argwhere(mask).tolist()}


def _leg(
    numbers: tuple[int, int],
    pair: Pair,
    found: Finding,
    wanted: set[Coordinate],
    reached: set[Coordinate],
) -> Leg:
    own, chained = (
        pair.overlap.used & [[(name, k) in chosen for k in range(3)] for name in pair.ids]
        for chosen in (wanted, wanted & reached)
    )
    return Leg(
        numbers,
        pair.overlap,
        pair.ids,
        own,
        chained,
        pair.checks_datum(found.datum),
        found,
        pair.shifts(found.datum),
        pair.variances,
        pair.congruence,
        pair.defect.shape[1],
        pair.earlier_share,
        *distance_errors(pair, found),
        common_turn(pair, found),
    )


def _tests_of_a_point(epochs: Sequence[Epoch]) -> float:
    """One for each later epoch, and more where a point's axes begin in different epochs."""
    starts: dict[Coordinate, int] = {}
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
        self.unjoined: dict[tuple[int, int], set[Coordinate]] = {}
        """What two epochs have in common, where that is too little to test."""
        self._bases = list(epochs)
        self._known = [_coordinates(epoch.ids, epoch.known) for epoch in epochs]
        self._fixed = [_coordinates(epoch.ids, epoch.held) for epoch in epochs]
        legs = list(self._legs())
        for number in sorted({*range(len(epochs))} - {k for leg in legs for k in leg.numbers}):
            # An epoch that shares too little with any other is refused in the words of a pair.
            one, other = next((own for own in self.unjoined if number in own), (0, number or 1))
            compared(epochs[one], epochs[other], self.named, self.each)
        self.steps = list(self._steps(legs))
        for number, leg in enumerate(legs):
            legs[number] = self._by_steps(leg, [*legs, *self.steps])
        moved = {name for leg in legs + self.steps for name in leg.names(leg.found.moved & leg.own)}
        self.ids = list(dict.fromkeys(name for leg in legs for name in leg.names(leg.own)))
        self._settle(legs, moved)

    @property
    def one_datum(self) -> bool:
        return not self.adrift

    def add_creeping(self, names: Sequence[str]) -> None:
        self.creeping += tuple(names)
        self.add_moved(names)

    def add_moved(self, names: Collection[str]) -> None:
        self._settle(self.legs, {*self.moved, *names})

    def _settle(self, legs: list[Leg], moved: set[str]) -> None:
        self.legs: list[Leg] = [self._in_common_datum(leg, moved) for leg in legs]
        self.moved = tuple(name for name in self.ids if name in moved)
        self.stable = tuple(name for name in self.ids if name not in moved)

    def _link(self, first: int, later: int) -> int:
        """How many points could hold the datum between two epochs."""
        names = {name for name, _ in self._common(first, later)}
        return len(names if self.named is None else names & self.named)

    def _common(self, first: int, later: int) -> set[Coordinate]:
        return (self._known[first] & self._known[later]) - (self._fixed[first] & self._fixed[later])

    def _better_joined(self, first: int, later: int) -> set[Coordinate]:
        """What two epochs with few common points had better compare through one in between."""
        if (direct := self._link(first, later)) > FEW_POINTS:
            return set()
        common = self._common(first, later)
        if not common or not overlap_of(self.epochs[first], self.epochs[later]).needs_datum:
            return set()
        return {
            own
            for middle in range(first + 1, later)
            if self._link(middle, later) > direct <= self._link(first, middle)
            for own in common & self._common(first, middle) & self._common(middle, later)
        }

    def _legs(self) -> Iterator[Leg]:
        bases, fixed = self._bases, self._fixed
        done, reached = ([set[Coordinate]() for _ in bases] for _ in range(2))
        starts: dict[Coordinate, int] = {}
        for first, later in combinations(range(len(bases)), 2):
            common = self._common(first, later)
            # A shift from an epoch in between would pass for one from the start.
            for own in (common - done[later]) & starts.keys():
                if own in fixed[starts[own]] and own in fixed[later]:
                    self.fixed_again.setdefault((starts[own], later), set()).add(own[0])
                    done[later].add(own)
            if not (wanted := common - done[later] - self._better_joined(first, later)):
                continue
            try:
                pair, found = compared(bases[first], bases[later], self.named, self.each)
            except TooFewPointsError:
                self.unjoined[first, later] = wanted
                continue
            leg = _leg((first, later), pair, found, wanted, reached[first])
            del pair
            if leg.own.any():
                spoken = _coordinates(leg.ids, leg.own_axes)
                done[later] |= spoken
                reached[later] |= spoken
                starts = dict.fromkeys(spoken, first) | starts
                bases[later] = leg.overlap.later
                yield leg

    def _steps(self, legs: list[Leg]) -> Iterator[Leg]:
        """Each coordinate against the last epoch that had it, unless a leg is that already."""
        rough = {
            (name, leg.numbers[1])
            for leg in legs
            for name in leg.names(leg.own & (leg.earlier_share > _ROUGH))
        }
        spoken = {leg.numbers: _coordinates(leg.ids, leg.own_axes) for leg in legs}
        for first, later in combinations(range(len(self.epochs)), 2):
            wanted = self._common(first, later).difference(
                *self._known[first + 1 : later], spoken.get((first, later), ())
            )
            if not wanted or (first, later) in self.unjoined:
                continue
            # Tests against a rough epoch all err with it, and so leave their share to the steps.
            sharper = any((name, first) in rough and (name, later) in rough for name, _ in wanted)
            confidence = self.each if sharper else 1 - ALARM * (1 - self.each)
            try:
                pair, found = compared(
                    self._bases[first], self._bases[later], self.named, confidence
                )
            except InputError:
                # The legs have compared both epochs, by points that these two do not share.
                continue
            step = _leg((first, later), pair, found, wanted, set())
            del pair
            if not step.overlap.unproven and (step.checked or self.named):
                yield step

    def _by_steps(self, leg: Leg, parts: list[Leg]) -> Leg:
        """Where groups moved one after the other, the largest one is not what stayed."""
        first, later = leg.numbers
        parts = [own for own in parts if first <= own.numbers[0] and own.numbers[1] <= later]
        parts = [own for own in parts if own.numbers != leg.numbers]
        moved = {name for own in parts for name in own.names(own.found.moved & own.own)}
        tested = {name for own in parts if own.numbers[1] == later for name in own.names(own.own)}
        stayed = np.isin(leg.ids, list(tested - moved))
        gone = np.isin(leg.ids, list(moved))[leg.found.datum]
        if self.named or not leg.defect or not (stayed & leg.found.moved).any():
            return leg
        if 2 * gone.sum() <= len(gone):
            return leg
        pair = Pair(aligned(leg.overlap, stayed), self.each)
        if not pair.holds_datum(stayed):
            return leg
        found = pair.among(stayed)
        found = attrs.evolve(found, rivals=(leg.found.moved, *found.rivals))
        masks = (_coordinates(leg.ids, own) for own in (leg.own_axes, leg.chained))
        return _leg(leg.numbers, pair, found, *masks)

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
        found = attrs.evolve(leg.found, datum=datum)
        return attrs.evolve(leg, shifts=shifts, found=found, checked=pair.checks_datum(datum))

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
