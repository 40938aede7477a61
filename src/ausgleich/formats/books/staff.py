"""What the staff readings of a book say against each other, before they are averaged."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, factorize, joint_codes
from ...errors import listed
from ...units import LENGTH
from .book import BACKSIGHT, FORESIGHT, LevelBook, Remark

_LONGEST_STAFF = 8.0  # m; a rod of 25 ft
_SIGMAS = 5.0
_ALWAYS_CLOSE = 0.001  # m
_NAMED = 6
_SHORTEST_SETUP, _LONGEST_SIGHT = 2.0, 150.0  # m
_STEADILY = 6


def _lines(lines: Array) -> str:
    own = list(map(str, np.unique(lines)))
    return f"line{'s' * (len(own) > 1)} {listed(own, _NAMED)}"


def _length(book: LevelBook, metres: float) -> str:
    return f"{metres / book.units.factor(LENGTH):.6g} {book.units.length}"


def beyond_any_staff(book: LevelBook) -> Iterator[Remark]:
    readings = book.readings
    if (odd := (np.abs(readings.reading) > _LONGEST_STAFF) & ~readings.excluded).any():
        message = (
            f"no staff reads {_length(book, readings.reading[odd][0])} "
            f"({_lines(readings.line[odd])}). Check the decimal mark, or write the unit in the "
            "header of each column of readings, as in `BS [mm]`. For a hanging tape, add "
            "`accept: [units]`"
        )
        yield Remark(message, int(readings.line[odd][0]), "units")


def signed_readings(book: LevelBook) -> Iterator[Remark]:
    """Signs that say what to add and what to subtract, where they stand for an inverted staff.

    Marks overhead are sound. What tells is a turning point, on which the staff stands one way up.
    """
    readings = book.readings
    back, fore = (readings.reading[readings.sight == sight] for sight in (BACKSIGHT, FORESIGHT))
    turns = (readings.sight[:-1] == FORESIGHT) & (readings.sight[1:] == BACKSIGHT)
    turns &= readings.point[:-1] == readings.point[1:]
    for name, negative, positive in ((FORESIGHT, fore, back), (BACKSIGHT, back, fore)):
        if turns.any() and np.all(negative < 0) and np.all(positive > 0):
            row = turns.argmax()
            message = (
                f"every {name} is negative, which means an inverted staff, but the other reading "
                f"to {readings.point[row]} is not. If the signs only say what to subtract, write "
                "the readings without them"
            )
            yield Remark(message, int(readings.line[row]), "axes")


def odd_sight_lengths(book: LevelBook, setup_lengths: Array) -> Iterator[Remark]:
    """For a sigma that goes by the length."""
    readings = book.readings
    paced = np.isfinite(readings.distance)
    ahead = readings.distance[paced & (readings.sight == FORESIGHT)]
    if (usual := float(np.median(setup_lengths))) < _SHORTEST_SETUP:
        message = (
            f"the set-ups are about {_length(book, usual)} long, so their sigmas are tiny. If the "
            "distances are in km, write that, as in the header `distance [km]`"
        )
    elif len(ahead) >= _STEADILY and np.all(np.diff(ahead) > 0) and ahead[-1] > _LONGEST_SIGHT:
        message = (
            f"the distances grow with every set-up, to {_length(book, ahead[-1])}, as a chainage "
            "does, so the sigmas are too large. Give the length of each sight"
        )
    else:
        return
    yield Remark(message, int(readings.line[paced.argmax()]), "sigma")


def _limits(book: LevelBook, sigma: Array) -> Array:
    """How far two readings may lie apart, by their sigma and by the last digit of a hand book."""
    digit = book.units.factor(LENGTH) * (0.01 if "ft" in book.units.length else 0.001)
    steps = book.readings.reading / digit
    rounding = 2.1 * digit * np.allclose(steps, np.round(steps), rtol=0, atol=1e-6)
    return np.asarray(np.maximum(_SIGMAS * np.sqrt(2) * sigma, max(rounding, _ALWAYS_CLOSE)))


def disagreeing_repeats(book: LevelBook, sigma: Array) -> Iterator[Remark]:
    """`sigma` is that of one reading, for each set-up. The adjustment sees only their means."""
    readings, rows = book.readings, np.flatnonzero(~book.readings.excluded)
    setup, value, sight = readings.setup[rows], readings.reading[rows], readings.sight[rows]
    if not (back := sight == BACKSIGHT).any():
        return
    point, home = factorize(readings.point[rows].tolist())[0], np.full(len(sigma), -1)
    home[setup[back]] = point[back]
    back, group = point == home[setup], joint_codes(setup, point)
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    starts = np.cumsum(counts) - counts
    first, last = order[starts], order[starts + counts - 1]
    gap = np.maximum.reduceat(value[order], starts) - np.minimum.reduceat(value[order], starts)
    # If the level was raised between two passes over all sights, the means are right.
    own, drift = setup[first], value[last] - value[first]
    is_sighted = np.bincount(group, sight != BACKSIGHT) > 0
    twice = np.bincount(own, (counts != 2) | (back[first] & is_sighted)) == 0
    raised = np.bincount(own, drift * back[first])[own]
    gap = np.where(twice[own], np.minimum(gap, np.abs(drift - raised)), gap)
    odd = np.flatnonzero(gap > _limits(book, sigma)[own])
    if not len(odd):
        return
    odd = odd[np.argsort(first[odd])]
    lines = readings.line[rows]
    named = np.where(twice[own[odd[0]]], setup == own[odd[0]], group == odd[0])
    message = (
        f"the readings to {readings.point[rows[first[odd[0]]]]} from one set-up disagree by "
        f"{_length(book, gap[odd[0]])} ({_lines(lines[named])})"
        + f", and so do those from {_lines(lines[first[odd[1:]]])} on"
        * (len(odd) > 1)
        + ". Correct or delete the wrong one; `excluded_lines` takes out a whole line. If the "
        "level was set up again, keep only the backsight that belongs to the sights"
    )
    yield Remark(message, int(lines[first[odd[0]]]), "heights")
