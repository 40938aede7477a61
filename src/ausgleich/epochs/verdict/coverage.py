"""The coordinates that were not compared, or not in all epochs."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import listed
from ...view.figures import Doubt
from ..epoch import PARTS
from ..series import Series

_SAME_HEIGHT = 1e-4
"""Heights this close (m) differ by rounding at most."""


def _by_part(parts: set[tuple[str, str]], ids: Sequence[str]) -> str:
    """Such as "the position of A and the height of A, B"."""
    names = {part: [name for name in ids if (name, part) in parts] for part in PARTS}
    return " and ".join(f"the {part} of {listed(own)}" for part, own in names.items() if own)


def unweighted(series: Series) -> Iterator[Doubt]:
    for epoch in (own for own in series.epochs if own.unweighted):
        others = [own for own in series.epochs if own is not epoch]
        elsewhere = {part for own in others for part in (*own.parts(own.known), *own.unweighted)}
        if lost := elsewhere & epoch.unweighted:
            yield Doubt(
                "sigma",
                f"{epoch.name}: {_by_part(lost, epoch.ids)} is given without a sigma, so a "
                "movement there is not seen; add one above zero, or leave those coordinates out",
            )


def partly_compared(series: Series) -> Iterator[str]:
    """Of the points that were compared: the axes that were not, or only from a later epoch on."""
    starts: dict[tuple[str, str], int] = {}
    for leg in series.legs:
        for row, axis in np.argwhere(leg.own_axes).tolist():
            starts.setdefault((leg.ids[row], PARTS[axis]), leg.numbers[0])
    for number, epoch in enumerate(series.epochs[1:], 1):
        earlier = {name for (name, _), start in starts.items() if start < number}
        late = {part for part, start in starts.items() if start == number and part[0] in earlier}
        if late:
            yield f"Counted from {epoch.name} on: {_by_part(late, series.ids)}."
    for numbers, names in series.fixed_again.items():
        first, later = (series.epochs[number].name for number in numbers)
        yield f"Not compared in {later}, as fixed there and in {first}: {listed(sorted(names))}."
    for (one, other), common in series.unjoined.items():
        legs = [leg for leg in series.legs if leg.numbers[1] == other]
        if lost := {name for name, _ in common}.difference(*(own.names(own.own) for own in legs)):
            yield (
                f"Not compared between {series.epochs[one].name} and {series.epochs[other].name}, "
                f"which have too few points in common: {listed(sorted(lost))}."
            )
    adjusted = {part for own in series.epochs for part in own.parts(own.known & ~own.held)}
    if words := _by_part(adjusted - starts.keys(), series.ids):
        yield f"Not compared, as no two epochs can test it: {words}."
    if words := _by_part(_changed_heights(series) - adjusted - starts.keys(), series.ids):
        yield f"Not compared, as no epoch adjusts it, though it differs between them: {words}."


def _changed_heights(series: Series) -> set[tuple[str, str]]:
    found = set()
    for leg in (own for own in series.legs if not own.overlap.first.frame.geocentric):
        ours, theirs = (
            series.epochs[number].coordinates[rows, 2]
            for number, rows in zip(leg.numbers, leg.overlap.rows, strict=True)
        )
        found |= {(name, "height") for name in leg.names(np.abs(theirs - ours) > _SAME_HEIGHT)}
    return found


def weakly_compared(series: Series) -> Iterator[str]:
    """What the control of a stored result takes from the test."""
    for epoch in (own for own in series.epochs if own.unvouched):
        held = {name for name, _ in epoch.parts(epoch.held)}
        if names := [name for name in series.ids if name in held]:
            yield (
                f"{epoch.name} does not tell whether its fixed points ({listed(names)}) were "
                "observed; one that was not seems to have stayed. Give its config, or write it "
                "again."
            )
    if loose := [epoch.name for epoch in series.epochs if epoch.loose_control]:
        yield (
            f"The test is blunt: the errors of the weighted control of {listed(loose)} are in "
            "the sigmas of all points, and can hide a movement. Give the epochs' configs, whose "
            "control is freed."
        )
