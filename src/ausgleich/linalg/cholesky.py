"""Multifrontal Cholesky factorisation of AᵀA, with solves and the selected inverse.

Only scipy's BLAS is called here: numpy brings its own thread pool, and alternating between
the two makes them fight for the cores. Dense blocks are in Fortran order, and only their lower
triangles mean anything.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ..arrays import Array, Sparse, sample, wide_families, with_data, without_rows
from .structure import Structure

# A pivot this large holds its unknown at zero, with no special case in any later step.
_PIN = 1e60
_COLUMNWISE = 80


def _flat_places(places: Array, height: int) -> Array:
    return np.asarray((places[:, None] * height + places).ravel())


def _runs(places: Array) -> list[tuple[int, int, int]]:
    """Stretches of consecutive places, as (first index, last index + 1, first place)."""
    cuts = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    return list(zip(cuts[:-1], cuts[1:], places[cuts[:-1]].tolist(), strict=True))


def _extend_add(front: Array, places: Array, update: Array) -> None:
    if len(places) < _COLUMNWISE:
        np.add.at(front.T.reshape(-1), _flat_places(places, len(front)), update.T.reshape(-1))
        return
    for first, last, place in _runs(places):
        front[places[first:], place : place + last - first] += update[first:, first:last]


def _extract(front: Array, places: Array) -> Array:
    if len(places) < _COLUMNWISE:
        flat = front.T.reshape(-1).take(_flat_places(places, len(front)))
        return flat.reshape(len(places), -1).T
    block = np.zeros((len(places), len(places)), order="F")
    for first, last, place in _runs(places):
        block[first:, first:last] = front[places[first:], place : place + last - first]
    return block


class Cholesky:
    """The factor of AᵀA, leaving out the unknowns that are pinned.

    The unknowns in `pins` are pinned, and so is each whose pivot, divided by the square of its
    `scale`, falls below `threshold`. `pinned` lists them all; solutions are zero there.
    """

    def __init__(
        self, structure: Structure, design: Sparse, scale: Array, pins: Array, threshold: float
    ) -> None:
        self.structure = structure
        self._scale = scale[structure.order]
        self._threshold = threshold
        self._is_pinned = np.zeros(structure.size, dtype=bool)
        self._is_pinned[structure.position[pins]] = True
        self._diagonals: list[Array] = []
        self._panels: list[Array] = []
        self._factorise(self._normal_entries(design, scale))
        self.pinned = np.sort(structure.order[self._is_pinned])

    def _normal_entries(self, design: Sparse, scale: Array) -> Array:
        structure = self.structure
        columns = structure.position.astype(design.indices.dtype)[design.indices]
        scaled = sparse.csr_array(
            (design.data / scale[design.indices], columns, design.indptr), shape=design.shape
        )
        families = wide_families(design)
        narrow = without_rows(scaled, families)
        normal = narrow.T.tocsr() @ narrow
        normal.sort_indices()
        entries = sample(normal, structure.upper_rows, structure.upper.indices)
        for rows in families:
            # A sparse product would take a hundred times as long over these dense blocks.
            own = np.sort(scaled[rows[:1]].indices)
            product = blas.dsyrk(1.0, scaled[rows][:, own].toarray().T)
            places = with_data(structure.upper, np.arange(1, structure.upper.nnz + 1))
            block = places[own][:, own].tocoo()
            entries[block.data - 1] += product[block.row, block.col]
        entries[structure.upper.indptr[:-1][self._is_pinned]] = _PIN
        return entries

    def _factorise(self, entries: Array) -> None:
        structure = self.structure
        waiting: dict[int, list[tuple[Array, Array]]] = {}
        for number, front in enumerate(structure.fronts):
            pivots = front.stop - front.start
            dense = np.zeros((pivots + len(front.border),) * 2, order="F")
            own = structure.entries(front)
            dense.T.reshape(-1)[structure.in_front[own]] = entries[own]
            for places, update in waiting.pop(number, ()):
                _extend_add(dense, places, update)
            diagonal = self._factorise_block(dense[:pivots, :pivots], front.start)
            panel = np.zeros((0, pivots))
            if len(front.border):
                panel = blas.dtrsm(1.0, diagonal, dense[pivots:, :pivots], 1, 1, 1)
                update = blas.dsyrk(-1.0, panel, 1.0, dense[pivots:, pivots:], 0, 1)
                waiting.setdefault(front.parent, []).append((front.in_parent, update))
            self._diagonals.append(diagonal)
            self._panels.append(panel)

    def _factorise_block(self, block: Array, start: int) -> Array:
        while True:
            lower, failed_at = lapack.dpotrf(block, lower=1)
            sound = failed_at - 1 if failed_at else len(block)
            weak = np.flatnonzero(lower.diagonal()[:sound] ** 2 < self._threshold)
            if not failed_at and not len(weak):
                return np.asarray(lower)
            first = int(weak[0]) if len(weak) else sound
            if block[first, first] == _PIN:
                raise FloatingPointError("the normal equations are not finite")
            block[first, first] = _PIN
            self._is_pinned[start + first] = True

    def solve(self, right: Array) -> Array:
        """(AᵀA)⁻¹ times a vector, or times each column of a matrix."""
        structure = self.structure
        work = right.reshape(structure.size, -1)[structure.order] / self._scale[:, None]
        work = np.ascontiguousarray(work)
        steps = list(zip(structure.fronts, self._diagonals, self._panels, strict=True))
        # Rows of `work` are contiguous, so BLAS is handed the transposed problem.
        for front, diagonal, panel in steps:
            part = blas.dtrsm(1.0, diagonal, work[front.start : front.stop].T, 1, 1, 1)
            work[front.start : front.stop] = part.T
            if len(panel):
                work[front.border] -= blas.dgemm(1.0, part, panel, trans_b=1).T
        for front, diagonal, panel in reversed(steps):
            part = work[front.start : front.stop].T
            if len(panel):
                part = blas.dgemm(-1.0, work[front.border].T, panel, 1.0, part)
            work[front.start : front.stop] = blas.dtrsm(1.0, diagonal, part, 1, 1, 0).T
        work[self._is_pinned] = 0.0
        work /= self._scale[:, None]
        return np.asarray(work[structure.position].reshape(right.shape))

    def selected_inverse(self) -> Sparse:
        """The entries of (AᵀA)⁻¹ on `structure.upper`, by the Takahashi recurrences."""
        structure = self.structure
        entries = np.empty(structure.upper.nnz)
        children = np.bincount(
            [front.parent + 1 for front in structure.fronts], minlength=len(structure.fronts) + 1
        )[1:].tolist()
        inverses: dict[int, Array] = {}
        for number, front in reversed(list(enumerate(structure.fronts))):
            diagonal, pivots = self._diagonals[number], front.stop - front.start
            inverse = lapack.dpotri(diagonal, lower=1)[0]
            if len(front.border):
                outer = _extract(inverses[front.parent], front.in_parent)
                children[front.parent] -= 1
                if not children[front.parent]:
                    del inverses[front.parent]
                ratio = blas.dtrsm(1.0, diagonal, self._panels[number], 1, 1, 0)
                cross = blas.dsymm(-1.0, outer, ratio, lower=1)
                inner = blas.dgemm(-1.0, ratio, cross, 1.0, inverse, trans_a=1)
                inverse = np.zeros((pivots + len(outer),) * 2, order="F")
                inverse[:pivots, :pivots] = inner
                inverse[pivots:, :pivots] = cross
                inverse[pivots:, pivots:] = outer
            own = structure.entries(front)
            entries[own] = inverse.T.reshape(-1)[structure.in_front[own]]
            if children[number]:
                inverses[number] = inverse
        factor = np.where(self._is_pinned, 0.0, 1 / self._scale)
        entries *= factor[structure.upper_rows] * factor[structure.upper.indices]
        return with_data(structure.upper, entries)
