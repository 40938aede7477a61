"""Where the products of a row's entries with each other stand in the normal matrix.

Forming AᵀA and reading diag(A·Q·Aᵀ) both visit these places, and finding them is most of the work.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..arrays import Array, Sparse, distinct_sorted, sample, with_data

WIDEST = 24
_CHUNK = 100_000
_MOST_KEPT = 5
"""Pairs for each entry of the matrix; more are not worth their memory."""


@cache
def _pairs_of(width: int) -> tuple[Array, Array, Array]:
    """The two members of each pair, and the square of the pairs' numbers."""
    first, second = np.triu_indices(width)
    numbers = np.empty((width, width), dtype=np.intp)
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return first, second, numbers


class RowPairs:
    """For the rows of a pattern with up to `WIDEST` entries; `position` permutes its columns."""

    def __init__(self, pattern: Sparse, upper: Sparse, position: Array) -> None:
        self._starts, self._columns = pattern.indptr, pattern.indices
        self._upper, self._position = upper, position.astype(upper.indices.dtype)
        widths = np.diff(self._starts).astype(np.int64)
        self.are_few = bool(
            widths.max(initial=0) <= WIDEST
            and widths @ (widths + 1) <= 2 * _MOST_KEPT * widths.sum()
        )
        self._kept = list(self._found()) if self.are_few else None

    def fit(self, matrix: Sparse) -> bool:
        return np.array_equal(matrix.indptr, self._starts) and np.array_equal(
            matrix.indices, self._columns
        )

    def _found(self) -> Iterator[tuple[Array, Array]]:
        """For some rows of one width: their entries, and their pairs' places, counted from 1."""
        upper, widths = self._upper, np.diff(self._starts)
        numbered = with_data(upper, np.arange(1, upper.nnz + 1, dtype=upper.indptr.dtype))
        positions = self._position[self._columns]
        for width in distinct_sorted(widths[(widths > 0) & (widths <= WIDEST)]).tolist():
            first, second, _ = _pairs_of(width)
            starts = self._starts[:-1][widths == width]
            # In the order of elimination, one row's places are near the next one's in memory.
            starts = starts[np.argsort(positions[starts], kind="stable")]
            for at in range(0, len(starts), step := _CHUNK // len(first)):
                own = starts[at : at + step, None] + np.arange(width, dtype=starts.dtype)
                ends = positions[own]
                one, other = ends[:, first].ravel(), ends[:, second].ravel()
                places = sample(numbered, np.minimum(one, other), np.maximum(one, other))
                yield own, places.reshape(len(own), -1)

    def normal_entries(self, data: Array) -> Array:
        """Those of AᵀA, for an A with this data."""
        entries = np.zeros(self._upper.nnz + 1)
        # With the dtype that comes out of a pickle, `add.at` would take twenty times as long.
        data = data.view(float)
        for own, places in self._kept or self._found():
            values, (first, second, _) = data[own], _pairs_of(own.shape[1])
            np.add.at(entries, places.ravel(), (values[:, first] * values[:, second]).ravel())
        return entries[1:]

    def spread(self, data: Array, entries: Array) -> Array:
        """A·Q on the pattern of A, for a symmetric Q with these entries; zero in wider rows."""
        result, entries = np.zeros(len(data)), np.append(0.0, entries)
        for own, places in self._kept or self._found():
            squares = entries[places][:, _pairs_of(own.shape[1])[2]]
            result[own] = np.einsum("rij,rj->ri", squares, data[own])
        return result
