"""The dense block of one front, and the passing of entries between a child's and its parent's."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..arrays import Array

# One slice costs Python as much as this many entries cost when they are moved one by one.
_SLICE_COST = 500
_MOST_AT_ONCE = 40_000


@attrs.frozen(eq=False)
class Front:
    """The pivots `start:stop` of the permuted matrix, and the later rows they reach."""

    start: int
    stop: int
    border: Array
    parent: int
    in_parent: Array
    """Where the border's rows stand among the parent's pivots and border."""
    runs: list[tuple[int, int, int]]
    """Those places as stretches (first index, last index + 1, first place), if they are few."""

    @property
    def size(self) -> int:
        """The number of its entries in the factor."""
        return (self.stop - self.start) * (self.stop - self.start + len(self.border))


def long_runs(places: Array, pivots: int) -> list[tuple[int, int, int]]:
    """The `runs` of a front whose parent has so many pivots; none reaches beyond those."""
    if len(places) ** 2 < 4 * _SLICE_COST:
        return []
    starts = np.flatnonzero((places[1:] != places[:-1] + 1) | (places[1:] == pivots)) + 1
    if (len(starts) + 1) * (len(starts) + 2) // 2 * _SLICE_COST > len(places) ** 2:
        return []
    cuts = [0, *starts.tolist(), len(places)]
    return list(zip(cuts[:-1], cuts[1:], places[cuts[:-1]].tolist(), strict=True))


class Block:
    """A symmetric matrix over a front's rows, of which only the lower triangle means anything.

    `left` holds the columns of the pivots and `corner` the border's own square. Each is
    contiguous, in Fortran order, so that BLAS works on the corner in place.
    """

    def __init__(self, front: Front) -> None:
        self.pivots, width = front.stop - front.start, len(front.border)
        height = self.pivots + width
        self.flat = np.zeros(height * self.pivots + width * width)
        self.left = self.flat[: height * self.pivots].reshape(self.pivots, height).T
        self.corner = self.flat[height * self.pivots :].reshape(width, width).T

    def _slices(self, child: Front, square: Array) -> Iterator[tuple[Array, Array]]:
        """Pieces of this block, each with the piece of a child's corner that lies on it."""
        for number, (first, last, column) in enumerate(child.runs):
            shift = self.pivots * (column >= self.pivots)
            own = (self.corner if shift else self.left)[:, column - shift :][:, : last - first]
            theirs = square[:, first:last]
            for top, bottom, row in child.runs[number:]:
                yield own[row - shift : row - shift + bottom - top], theirs[top:bottom]

    def _scattered(self, child: Front, square: Array) -> Iterator[tuple[Array, Array]]:
        """Places in `flat`, each with the piece of a child's corner that lies on them.

        Entries above the diagonal may be sent anywhere.
        """
        places, step = child.in_parent, _MOST_AT_ONCE // len(square) + 1
        starts = places * len(self.left) - np.maximum(places - self.pivots + 1, 0) * self.pivots
        for first in range(0, len(places), step):
            columns = slice(first, first + step)
            yield starts[columns, None] + places[first:], square.T[columns, first:]

    def add(self, child: Front, update: Array) -> None:
        """Add a child's corner, which must be zero above its diagonal."""
        if child.runs:
            for own, theirs in self._slices(child, update):
                own += theirs
        else:
            for places, theirs in self._scattered(child, update):
                np.add.at(self.flat, places.ravel(), theirs.ravel())

    def copy_to(self, child: Front, corner: Array) -> None:
        if child.runs:
            for own, theirs in self._slices(child, corner):
                theirs[...] = own
        else:
            for places, theirs in self._scattered(child, corner):
                theirs[...] = self.flat.take(places)
