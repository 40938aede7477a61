"""Any number of epochs: each point against the first epoch that has it, in one common datum."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown
from ..notation import plain_spaces
from ..view.comparison import FTest
from .alignment import Overlap
from .epoch import Epoch
from .levels import Variances
from .pair import Finding, Pair, Shifts, compared


@attrs.frozen(eq=False)
class Leg:
    """What is kept of a `Pair` once its matrices are gone. `own` marks the points it speaks for."""

    numbers: tuple[int, int]
    overlap: Overlap
    ids: list[str]
    own: Array
    found: Finding
    shifts: Shifts
    variances: Variances
    congruence: FTest | None
    defect: int
    earlier_share: Array
    common_scale: float | None

    def names(self, mask: Array) -> tuple[str, ...]:
        return tuple(self.ids[point] for point in np.flatnonzero(mask))


def _known_ids(epoch: Epoch) -> set[str]:
    return {epoch.ids[row] for row in np.flatnonzero(epoch.known.any(axis=1))}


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
        self._each = 1 - (1 - confidence) / (len(epochs) - 1)
        self.one_datum = True
        """Whether enough points never moved to hold the datum of all epochs."""
        legs = list(self._legs())
        moved = {name for leg in legs for name in leg.names(leg.found.moved & leg.own)}
        self.legs = [self._in_common_datum(leg, moved) for leg in legs]
        self.ids = list(dict.fromkeys(name for leg in legs for name in leg.names(leg.own)))
        self.moved = tuple(name for name in self.ids if name in moved)
        self.stable = tuple(name for name in self.ids if name not in moved)

    def _legs(self) -> Iterator[Leg]:
        bases, seen = list(self.epochs), set[str]()
        for first in range(len(bases) - 1):
            base = bases[first]
            new = _known_ids(base) - seen
            seen |= new
            for later in range(first + 1, len(bases)):
                if first and not new & _known_ids(bases[later]):
                    continue
                leg = self._leg((first, later), base, bases[later], new)
                bases[later] = leg.overlap.later
                yield leg

    def _leg(self, numbers: tuple[int, int], first: Epoch, later: Epoch, new: set[str]) -> Leg:
        pair, found = compared(first, later, self.named, self._each)
        return Leg(
            numbers,
            pair.overlap,
            pair.ids,
            np.array([name in new for name in pair.ids]),
            found,
            pair.shifts(found.datum),
            pair.variances,
            pair.congruence,
            pair.defect.shape[1],
            pair.earlier_share,
            pair.common_scale(found),
        )

    def _in_common_datum(self, leg: Leg, moved: set[str]) -> Leg:
        """The shifts against the points that never moved. The tests stay the pair's own."""
        datum = leg.found.datum & [name not in moved for name in leg.ids]
        if np.array_equal(datum, leg.found.datum):
            return leg
        pair = Pair(leg.overlap, self._each)
        if not pair.holds_datum(datum):
            self.one_datum = False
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
