"""The symbolic factorisation: everything about a Cholesky factor but its numbers."""

import attrs
import numpy as np
from scipy import sparse

from ..arrays import (
    Array,
    Sparse,
    distinct_sorted,
    entry_rows,
    wide_families,
    with_data,
    without_rows,
)
from .ordering import assign_fronts


@attrs.frozen(eq=False)
class Front:
    """The pivots `start:stop` of the permuted matrix, and the later rows they reach."""

    start: int
    stop: int
    border: Array
    parent: int
    in_parent: Array
    """Where the border's rows stand among the parent's pivots and border."""


class Structure:
    """The order and fronts for every matrix AᵀA whose A has the given pattern.

    `nodes` gives each column a number; columns with equal numbers are kept together.
    """

    def __init__(self, pattern: Sparse, nodes: Array) -> None:
        self.size = int(pattern.shape[1])
        nodes = np.unique(nodes, return_inverse=True)[1]
        sizes = np.bincount(nodes)
        membership = sparse.csr_array(
            (np.ones(self.size, dtype=bool), nodes, np.arange(self.size + 1)),
            shape=(self.size, len(sizes)),
        )
        pattern = without_rows(pattern, [rows[1:] for rows in wide_families(pattern)])
        incidence = with_data(pattern, np.ones(pattern.nnz, dtype=bool)) @ membership
        graph = sparse.csr_array(incidence.T @ incidence + sparse.eye_array(len(sizes), dtype=bool))
        front_of = assign_fronts(graph, sizes)[nodes]
        self.order = np.lexsort((nodes, front_of))
        self.position = np.empty(self.size, dtype=np.int64)
        self.position[self.order] = np.arange(self.size)
        self._front_of = front_of[self.order]

        ordered = membership[self.order]
        self.upper = sparse.triu(ordered @ graph @ ordered.T, format="csr")
        """The entries that AᵀA can have, in the permuted order."""
        self.upper.sort_indices()
        self.fronts = self._build_fronts()
        self.upper_rows = entry_rows(self.upper)
        self.in_front = self._locate_entries()
        """For each entry of `upper`, its place in the flattened front of its row."""

    def _build_fronts(self) -> list[Front]:
        stops = np.cumsum(np.bincount(self._front_of)).tolist()
        starts = [0, *stops[:-1]]
        inherited: list[list[Array]] = [[] for _ in stops]
        borders, parents = [], []
        for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            own = self.upper.indices[self.upper.indptr[start] : self.upper.indptr[stop]]
            reached = np.concatenate([own, *inherited[number]])
            borders.append(distinct_sorted(reached[reached >= stop]).astype(np.int64))
            parents.append(int(self._front_of[borders[-1][0]]) if len(borders[-1]) else -1)
            if parents[-1] >= 0:
                inherited[parents[-1]].append(borders[-1])
        return [
            Front(start, stop, border, up, _places(border, starts[up], stops[up], borders[up]))
            for start, stop, border, up in zip(starts, stops, borders, parents, strict=True)
        ]

    def _locate_entries(self) -> Array:
        places = np.empty(self.upper.nnz, dtype=np.int64)
        for front in self.fronts:
            entries = self.entries(front)
            height = front.stop - front.start + len(front.border)
            below = _places(self.upper.indices[entries], front.start, front.stop, front.border)
            places[entries] = below + (self.upper_rows[entries] - front.start) * height
        return places

    def entries(self, front: Front) -> slice:
        """The entries of `upper` that belong to a front."""
        return slice(self.upper.indptr[front.start], self.upper.indptr[front.stop])


def _places(rows: Array, start: int, stop: int, border: Array) -> Array:
    return np.where(rows < stop, rows - start, stop - start + np.searchsorted(border, rows))
