"""Multifrontal Cholesky factorisation of AᵀA, with solves and the selected inverse.

Only scipy's BLAS is called here: numpy brings its own thread pool, and alternating between
the two makes them fight for the cores. Dense blocks are in Fortran order, and only their lower
triangles mean anything.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ..arrays import Array, Sparse, sample, wide_families, with_data, without_rows
from ..second_core import made_ahead
from .fronts import Block, Front
from .structure import Structure

# A pivot this large holds its unknown at zero, with no special case in any later step.
_PIN = 1e60
_SLAB = 4_000_000
"""Entries of the factor that are allocated together."""


def _in_slabs(fronts: list[Front]) -> list[list[Front]]:
    slabs: list[list[Front]] = []
    filled = _SLAB
    for front in fronts:
        if filled >= _SLAB:
            slabs.append([])
            filled = 0
        slabs[-1].append(front)
        filled += front.size
    return slabs


def _storage(fronts: list[Front]) -> list[tuple[Array, Array]]:
    """Room for the diagonal block and the panel of each front.

    The first touch of fresh memory can cost as much as the arithmetic that fills it, so it is
    touched here, where another thread can do it.
    """
    slab, parts, start = np.full(sum(front.size for front in fronts), 0.0), [], 0
    for front in fronts:
        pivots = front.stop - front.start
        middle, stop = start + pivots * pivots, start + front.size
        parts.append(
            (slab[start:middle].reshape(pivots, -1).T, slab[middle:stop].reshape(pivots, -1).T)
        )
        start = stop
    return parts


def _divided(rows: Array, lower: Array, *, transposed: bool) -> Array:
    """rows·L⁻¹ or rows·L⁻ᵀ. The routines for matrices copy L, which one row does not repay."""
    if len(rows) == 1:
        return np.asarray(blas.dtrsv(lower, rows[0], 1, 0, 1, not transposed)[None])
    return np.asarray(blas.dtrsm(1.0, lower, rows, 1, 1, transposed))


def _times(rows: Array, panel: Array, *, transposed: bool) -> Array:
    if len(rows) == 1:
        return np.asarray(blas.dgemv(1.0, panel, rows[0], trans=not transposed)[None])
    return np.asarray(blas.dgemm(1.0, rows, panel, trans_b=transposed))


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
        slabs = _in_slabs(structure.fronts)
        with made_ahead(_storage, slabs, threads=1, lead=len(slabs)) as storage:
            self._factorise(self._normal_entries(design, scale), chain.from_iterable(storage))
        self.pinned = np.sort(structure.order[self._is_pinned])

    def _normal_entries(self, design: Sparse, scale: Array) -> Array:
        structure = self.structure
        data = design.data / scale[design.indices]
        if (pairs := structure.pairs(design)).are_few:
            return pairs.normal_entries(data)
        columns = structure.position.astype(design.indices.dtype)[design.indices]
        scaled = sparse.csr_array((data, columns, design.indptr), shape=design.shape)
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
        return entries

    def _factorise(self, entries: Array, storage: Iterator[tuple[Array, Array]]) -> None:
        structure = self.structure
        entries[structure.upper.indptr[:-1][self._is_pinned]] = _PIN
        waiting: dict[int, list[tuple[Front, Array]]] = {}
        for number, front in enumerate(structure.fronts):
            block, own = Block(front), structure.entries(front)
            block.flat[structure.in_front[own]] = entries[own]
            for child, update in waiting.pop(number, ()):
                block.add(child, update)
            diagonal, panel = next(storage)
            diagonal = self._factorise_block(block.left[: block.pivots], front.start, diagonal)
            if len(front.border):
                panel[...] = block.left[block.pivots :]
                panel = blas.dtrsm(1.0, diagonal, panel, 1, 1, 1, overwrite_b=1)
                update = blas.dsyrk(-1.0, panel, 1.0, block.corner, 0, 1, overwrite_c=1)
                waiting.setdefault(front.parent, []).append((front, update))
            self._diagonals.append(diagonal)
            self._panels.append(panel)

    def _factorise_block(self, block: Array, start: int, room: Array) -> Array:
        while True:
            room[...] = block
            lower, failed_at = lapack.dpotrf(room, lower=1, overwrite_a=1)
            sound = failed_at - 1 if failed_at else len(block)
            weak = np.flatnonzero(lower.diagonal()[:sound] ** 2 < self._threshold)
            if not failed_at and not len(weak):
                return np.asarray(lower)
            first = int(weak[0]) if len(weak) else sound
            if block[first, first] == _PIN:
                raise FloatingPointError("the normal equations are not finite")
            block[first, first] = _PIN
            self._is_pinned[start + first] = True

    def _steps(self) -> Iterator[tuple[Front, Array, Array]]:
        return zip(self.structure.fronts, self._diagonals, self._panels, strict=True)

    def _forward(self, right: Array) -> Array:
        """L⁻¹ times each column, in the permuted order."""
        structure = self.structure
        work = right.reshape(structure.size, -1)[structure.order] / self._scale[:, None]
        work = np.ascontiguousarray(work)
        # A column with few entries reaches only the fronts between those and the root.
        starts = [front.start for front in structure.fronts]
        reached = [*np.logical_or.reduceat((work != 0).any(axis=1), starts).tolist(), False]
        for number, (front, diagonal, panel) in enumerate(self._steps()):
            if reached[number]:
                reached[front.parent] = True
                # Rows of `work` are contiguous, so BLAS is handed the transposed problem.
                part = _divided(work[front.start : front.stop].T, diagonal, transposed=True)
                work[front.start : front.stop] = part.T
                if len(panel):
                    work[front.border] -= _times(part, panel, transposed=True).T
        return work

    def quadratic(self, vector: Array) -> float:
        """vectorᵀ·(AᵀA)⁻¹·vector."""
        return float(np.sum(self._forward(vector)[~self._is_pinned] ** 2))

    def solve(self, right: Array) -> Array:
        """(AᵀA)⁻¹ times a vector, or times each column of a matrix."""
        structure, work = self.structure, self._forward(right)
        for front, diagonal, panel in reversed(list(self._steps())):
            part = work[front.start : front.stop].T
            if len(panel):
                part = part - _times(work[front.border].T, panel, transposed=False)
            work[front.start : front.stop] = _divided(part, diagonal, transposed=False).T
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
        inverses: dict[int, Block] = {}
        for number, (front, diagonal, panel) in reversed(list(enumerate(self._steps()))):
            block, inverse = Block(front), lapack.dtrtri(diagonal, lower=1)[0]
            inner = lapack.dlauum(inverse, lower=1)[0]
            if len(front.border):
                inverses[front.parent].copy_to(front, block.corner)
                children[front.parent] -= 1
                if not children[front.parent]:
                    del inverses[front.parent]
                ratio = blas.dtrmm(1.0, inverse, panel, 1, 1, 0)
                cross = blas.dsymm(-1.0, block.corner, ratio, lower=1)
                inner = blas.dgemm(-1.0, ratio, cross, 1.0, inner, trans_a=1, overwrite_c=1)
                block.left[block.pivots :] = cross
            block.left[: block.pivots] = inner
            own = structure.entries(front)
            entries[own] = block.flat[structure.in_front[own]]
            if children[number]:
                inverses[number] = block
        factor = np.where(self._is_pinned, 0.0, 1 / self._scale)
        entries *= factor[structure.upper_rows] * factor[structure.upper.indices]
        return with_data(structure.upper, entries)
