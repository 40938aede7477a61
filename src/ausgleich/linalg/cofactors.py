"""Symmetric matrices too large to form, known by their products and by chosen entries."""

from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, distinct_sorted, entry_rows, sample, with_data
from .cholesky import Cholesky
from .design import for_products
from .pairs import WIDEST
from .structure import Structure

_CHUNK = 2_000_000


class SparsePart:
    """A matrix whose entries are known wherever the normal matrix has one."""

    structure: Structure

    def apply(self, right: Array) -> Array:
        raise NotImplementedError

    def quadratic(self, vector: Array) -> float:
        return float(vector @ self.apply(vector))

    @cached_property
    def selected(self) -> Sparse:
        """The entries on `structure.upper`."""
        raise NotImplementedError

    def entries(self, rows: Array, columns: Array) -> Array:
        first, second = self.structure.position[rows], self.structure.position[columns]
        return sample(self.selected, np.minimum(first, second), np.maximum(first, second))

    def spread(self, matrix: Sparse) -> Array:
        """The entries of `matrix · self` on the pattern of `matrix`."""
        result = self.structure.pairs(matrix).spread(matrix.data, self.selected.data)
        widths = np.diff(matrix.indptr)
        wide = np.flatnonzero(widths > WIDEST)
        # Rows of one correlated block share their columns; sorting brings them together.
        wide = wide[np.argsort(matrix.indices[matrix.indptr[wide]], kind="stable")]
        while len(wide):
            count = max(64, int(widths[wide[0]]))
            self._spread_wide(matrix, wide[:count], result)
            wide = wide[count:]
        return result

    def _spread_wide(self, matrix: Sparse, rows: Array, result: Array) -> None:
        part = matrix[rows]
        columns = distinct_sorted(part.indices)
        positions = self.structure.position[columns]
        block = self.selected[positions][:, positions].toarray()
        product = part[:, columns].toarray() @ (block + block.T - np.diag(block.diagonal()))
        local = entry_rows(part)
        places = np.arange(part.nnz) + (matrix.indptr[rows] - part.indptr[:-1])[local]
        result[places] = product[local, np.searchsorted(columns, part.indices)]


class Inverse(SparsePart):
    def __init__(self, factor: Cholesky) -> None:
        self.structure = factor.structure
        self.factor = factor

    def apply(self, right: Array) -> Array:
        return self.factor.solve(right)

    def quadratic(self, vector: Array) -> float:
        return self.factor.quadratic(vector)

    @cached_property
    def selected(self) -> Sparse:
        return self.factor.selected_inverse()


class Cofactors:
    """Q = `sparse` + `left · rightᵀ`. Datum and constraints only change the low-rank term."""

    def __init__(self, sparse: SparsePart | None, left: Array, right: Array) -> None:
        self.sparse, self.left, self.right = sparse, left, right

    def plus(self, left: Array, right: Array) -> "Cofactors":
        return Cofactors(self.sparse, np.hstack([self.left, left]), np.hstack([self.right, right]))

    def projected(self, null: Array, gauge: Array) -> "Cofactors":
        """S·Q·Sᵀ for S = I − null·gauge: the S-transformation."""
        if self.sparse is None:
            left, right = (part - null @ (gauge @ part) for part in (self.left, self.right))
            return Cofactors(None, left, right)
        mixed = self.apply(gauge.T)
        mixed -= null @ (gauge @ mixed) / 2
        return self.plus(np.hstack([null, mixed]), -np.hstack([mixed, null]))

    def apply(self, right: Array) -> Array:
        dense = self.left @ (self.right.T @ right)
        return np.asarray(dense if self.sparse is None else dense + self.sparse.apply(right))

    def quadratic(self, vector: Array) -> float:
        """vectorᵀ·Q·vector, which is cheap for a vector with few entries."""
        dense = float((vector @ self.left) @ (vector @ self.right))
        return dense if self.sparse is None else dense + self.sparse.quadratic(vector)

    def low_rank(self, left: Array, rows: Array, columns: Array) -> Array:
        result = np.zeros(len(rows))
        if rank := left.shape[1]:
            step = _CHUNK // rank + 1
            for start in range(0, len(rows), step):
                part = slice(start, start + step)
                result[part] = np.einsum("ij,ij->i", left[rows[part]], self.right[columns[part]])
        return result

    def entries(self, rows: Array, columns: Array) -> Array:
        """Entries for pairs of unknowns that share a point or an observation."""
        dense = self.low_rank(self.left, rows, columns)
        return dense if self.sparse is None else dense + self.sparse.entries(rows, columns)

    def times(self, matrix: Sparse) -> "RowProducts":
        return RowProducts(self, matrix)


class RowProducts:
    """The rows of B·Q, ready to be multiplied with rows that have the same pattern."""

    def __init__(self, cofactors: Cofactors, matrix: Sparse) -> None:
        self._cofactors, self._matrix = cofactors, matrix
        part = cofactors.sparse
        self._spread = np.zeros(matrix.nnz) if part is None else part.spread(matrix)

    def diagonal(self, other: Sparse, rows: Array | None = None) -> Array:
        """diag(B·Q·otherᵀ); with `rows`, only those rows of B, one for each row of `other`."""
        matrix, spread = self._matrix, self._spread
        if rows is not None:
            matrix, spread = matrix[rows], with_data(matrix, spread)[rows].data
        total = with_data(other, other.data * spread) @ np.ones(other.shape[1])
        matrix, other = for_products(matrix), for_products(other)
        left, right = self._cofactors.left, self._cofactors.right
        step = max(1, _CHUNK * 4 // max(1, other.shape[0]))
        for start in range(0, left.shape[1], step):
            part = slice(start, start + step)
            total += np.einsum("ij,ij->i", matrix @ left[:, part], other @ right[:, part])
        return np.asarray(total)

    def on_pattern(self, cofactors: Cofactors) -> Array:
        """B·Q on the pattern of B, for a Q that differs from ours in its low-rank term."""
        result = self._spread.copy()
        if rank := cofactors.left.shape[1]:
            count = self._matrix.shape[0]
            step = _CHUNK // (4 * rank) + 1
            for start in range(0, count, step):
                part = self._matrix[start : start + step]
                first = self._matrix.indptr[start]
                result[first : first + part.nnz] += cofactors.low_rank(
                    part @ cofactors.left, entry_rows(part), part.indices
                )
        return result
