"""Placing labels beside their points so that none covers another, or a point."""

from collections.abc import Iterator, Sequence
from functools import cache
from unicodedata import east_asian_width

import numpy as np

from ....arrays import Array

LINE_HEIGHT = 13
SIDES = ((1, -1), (-1, -1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (0, 1))
"""Right or left, and below or above, in the order that map makers prefer."""
MOST_LABELS = 250

Box = tuple[float, float, float, float]


@cache
def _letter_width(letter: str) -> int:
    wide = letter in "MWmw@%…" or east_asian_width(letter) in "WF"
    return 12 if wide else 9 if letter.isupper() else 7


def width_of(words: str) -> int:
    """A generous guess at 12 px, since the reader's font is not known."""
    return sum(map(_letter_width, words))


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


def _covers(pixels: Array, starts: Array, ends: Array) -> Array:
    """Whether each box holds a pixel that is set."""
    sums = np.pad(pixels.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    (left, top), (right, bottom) = starts.astype(int).T, ends.astype(int).T + 1
    inside = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
    return np.asarray(inside > 0)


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
    if not len(spots):
        return
    steps, sizes = np.array(SIDES)[sides], np.asarray(sizes)[:, None]
    reach = np.asarray(gaps)[:, None] * np.where(steps.all(axis=2), 0.75, 1.1)
    starts = spots[:, None] + steps * (reach[..., None] + sizes / 2) - sizes / 2
    ends = starts + sizes
    # The marks never change, so most places in a crowd are ruled out at once.
    free = ((starts >= 2) & (ends <= [width - 2, height - 2])).all(axis=2)
    free[free] = ~_covers(marks, starts[free], ends[free]) | important[np.nonzero(free)[0]]
    placed, last = 0, -1
    boxes = np.hstack([starts[free], ends[free]]).tolist()
    for number, (left, top, right, bottom) in zip(np.nonzero(free)[0].tolist(), boxes, strict=True):
        if number != last and not taken[area(left, top, right, bottom)].any():
            taken[area(left - 4, top - 2, right + 4, bottom + 2)] = True
            placed, last = placed + 1, number
            yield number, left, top
            if placed == MOST_LABELS:
                return
