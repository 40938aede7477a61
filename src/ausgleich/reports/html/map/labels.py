"""Placing labels beside their points so that none covers another, or a point."""

from collections.abc import Iterator, Sequence
from unicodedata import east_asian_width

import numpy as np

from ....arrays import Array

LINE_HEIGHT = 13
SIDES = ((1, -1), (-1, -1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (0, 1))
"""Right or left, and below or above, in the order that map makers prefer."""
MOST_LABELS = 250

Box = tuple[float, float, float, float]


def width_of(words: str) -> int:
    """A generous guess at 12 px, since the reader's font is not known."""
    return round(
        sum(
            12 if letter in "MWmw@%…" or east_asian_width(letter) in "WF"
            else 9 if letter.isupper()
            else 7
            for letter in words
        )
    )  # fmt: skip


def sides_by_room(spots: Array, lines: Array, *, bars: bool) -> Array:
    """For each point the numbers of the `SIDES`, those that fewest lines cross first.

    With `bars`, the places straight above and below a point come last.
    """
    ends = np.concatenate([lines[:, :2], lines[:, 1::-1]])
    along = spots[ends[:, 1]] - spots[ends[:, 0]]
    along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    crossed = np.zeros((len(spots), len(SIDES)))
    for number, side in enumerate(SIDES):
        # Labels are wider than high, so those at the corners lie at a flat angle.
        towards = np.multiply(side, [1.3, 1.0])
        closeness = np.maximum(along @ towards / np.hypot(*towards) - 0.7, 0.0)
        crossed[:, number] = np.bincount(ends[:, 0], closeness, len(spots))
        crossed[:, number] += 100 * (bars and not side[0])
    return np.argsort(crossed.round(2), axis=1, kind="stable")


def place_labels(
    spots: Array,
    sizes: Array,
    gaps: Array,
    sides: Array,
    frame: tuple[float, float],
    obstacles: Sequence[Box],
    important: Array,
) -> Iterator[tuple[int, float, float]]:
    """Each label that finds room, with its left and top. Earlier points are served first.

    In a crowd, only the labels of `important` points may cover the marks of ordinary ones.
    """
    width, height = (int(side) for side in frame)
    taken, marks = np.zeros((2, height, width), dtype=bool)

    def area(left: float, top: float, right: float, bottom: float) -> tuple[slice, slice]:
        return slice(max(0, int(top)), int(bottom) + 1), slice(max(0, int(left)), int(right) + 1)

    for box in obstacles:
        taken[area(*box)] = True
    for (x, y), keep_clear in zip(spots.tolist(), important.tolist(), strict=True):
        (taken if keep_clear else marks)[area(x - 3, y - 3, x + 3, y + 3)] = True
    placed = 0
    for number, ((x, y), (wide, high)) in enumerate(zip(spots.tolist(), sizes, strict=True)):
        for across, down in (SIDES[side] for side in sides[number]):
            gap = gaps[number] * (0.75 if across and down else 1.1)
            left = x + across * (gap + wide / 2) - wide / 2
            top = y + down * (gap + high / 2) - high / 2
            if left < 2 or top < 2 or left + wide > width - 2 or top + high > height - 2:
                continue
            own = area(left, top, left + wide, top + high)
            if not taken[own].any() and (important[number] or not marks[own].any()):
                taken[area(left - 4, top - 2, left + wide + 4, top + high + 2)] = True
                placed += 1
                yield number, left, top
                break
        if placed == MOST_LABELS:
            return
