"""The symbolic factorisation: everything about a Cholesky factor but its numbers."""

import numpy as np
from scipy import sparse

from ..arrays import (
    Array,
    Sparse,
    distinct_sorted,
    entry_rows,
    wide_families,
    without_rows,
)
from .fronts import Front, long_runs
from .ordering import assign_fronts
from .pairs import RowPairs


class Structure:
    """The order and fronts for every matrix AᵀA whose A has the given pattern.

    `nodes` gives each column a number; columns with equal numbers are kept together.
    """

    def __init__(self, pattern: Sparse, nodes: Array) -> None:
        self.size = int(pattern.shape[1])
        nodes = np.unique(nodes, return_inverse=True)[1]
        sizes = np.bincount(nodes)
        graph = _graph_of_nodes(pattern, nodes, len(sizes))
        fronts = assign_fronts(graph, sizes)
        # Within a front, the nodes that one descendant reaches are kept together, so that its
        # update is passed on in a few slices.
        reached = np.minimum.reduceat(fronts[graph.indices], graph.indptr[:-1])
        front_of = fronts[nodes]
        self.order = np.lexsort((nodes, reached[nodes], front_of))
        self.position = np.empty(self.size, dtype=np.int64)
        self.position[self.order] = np.arange(self.size)
        self._front_of = front_of[self.order]

        self.upper = _upper_triangle(graph, nodes[self.order])
        """The entries that AᵀA can have, in the permuted order."""
        self.fronts = self._build_fronts()
        self.upper_rows = entry_rows(self.upper)
        self.in_front = self._locate_entries()
        """For each entry of `upper`, its place in the flattened front of its row."""
        self._pairs: RowPairs | None = None

    def pairs(self, matrix: Sparse) -> RowPairs:
        """Of a matrix with these columns; kept for as long as its pattern stays the same."""
        pairs = self._pairs
        if pairs is None or not pairs.fit(matrix):
            pairs = self._pairs = RowPairs(matrix, self.upper, self.position)
        return pairs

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
        fronts = []
        for start, stop, border, up in zip(starts, stops, borders, parents, strict=True):
            places = _places(border, starts[up], stops[up], borders[up])
            runs = long_runs(places, stops[up] - starts[up])
            fronts.append(Front(start, stop, border, up, places, runs))
        return fronts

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


def _graph_of_nodes(pattern: Sparse, nodes: Array, count: int) -> Sparse:
    """Which nodes share a row."""
    pattern = without_rows(pattern, [rows[1:] for rows in wide_families(pattern)])
    members = nodes.astype(pattern.indices.dtype)[pattern.indices]
    incidence = sparse.csr_array(
        (np.ones(len(members), dtype=bool), members, pattern.indptr.copy()),
        shape=(pattern.shape[0], count),
    )
    incidence.sum_duplicates()
    return sparse.csr_array(incidence.T.tocsr() @ incidence + sparse.eye_array(count, dtype=bool))


def _upper_triangle(graph: Sparse, nodes: Array) -> Sparse:
    """From the graph of nodes to the entries between unknowns, given the node of each in order."""
    firsts = np.flatnonzero(np.diff(nodes, prepend=-1))
    order, sizes = nodes[firsts], np.diff(firsts, append=len(nodes))
    between = sparse.triu(graph[order][:, order], format="csr")
    between.sort_indices()
    # A node's row lists the unknowns of the nodes that it reaches, its own first.
    widths = sizes[between.indices]
    columns = _ranges(firsts[between.indices], widths)
    bounds = np.append(0, np.cumsum(widths))[between.indptr]
    starts = np.repeat(bounds[:-1] - firsts, sizes) + np.arange(len(nodes))
    counts = np.repeat(bounds[1:], sizes) - starts
    kind = np.int32 if counts.sum() < 2**31 - 1 else np.int64
    indices = columns.astype(kind)[_ranges(starts, counts)]
    return sparse.csr_array(
        (np.ones(len(indices), dtype=bool), indices, np.append(0, np.cumsum(counts)).astype(kind)),
        shape=(len(nodes),) * 2,
    )


def _ranges(starts: Array, counts: Array) -> Array:
    """`range(start, start + count)` for each pair, one after the other."""
    return np.asarray(
        np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )


def _places(rows: Array, start: int, stop: int, border: Array) -> Array:
    return np.where(rows < stop, rows - start, stop - start + np.searchsorted(border, rows))
