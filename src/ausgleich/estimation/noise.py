"""The errors of the observations, as one whitening for single, correlated and shared errors.

A shared error is an extra unknown with a pseudo-observation of zero, so the system has one more
row and column for each and stays sparse.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from ..problem.table import Table


def _stacked(table: Table) -> Iterator[tuple[Array, Array]]:
    """The correlated blocks by size, with the rows that were left out cut loose."""
    for size in {block.rows.shape[1] for block in table.blocks}:
        alike = [block for block in table.blocks if block.rows.shape[1] == size]
        rows = np.concatenate([block.rows for block in alike])
        used = table.active[rows]
        stack = np.concatenate([block.data for block in alike])
        yield rows, np.where(used[:, :, None] & used[:, None, :], stack, np.eye(size))


def _inverse_root(correlation: Array) -> Array:
    # The symmetric root, unlike Cholesky's, does not depend on the order of the rows.
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray((vectors / np.sqrt(values)[:, None, :]) @ vectors.swapaxes(1, 2))


class Noise:
    """With `unweighted`, every row has the same weight and no error is shared."""

    def __init__(self, table: Table, *, unweighted: bool = False) -> None:
        self._table = table
        extra = len(table.shared)
        self.size = len(table) + extra
        self.measured = np.append(table.active & ~table.exact, np.ones(extra, dtype=bool))
        self.exact = np.flatnonzero(table.active & table.exact)
        self.sigma = np.where(self.measured, np.append(table.sigma, np.ones(extra)), 0.0)
        self.correlated = bool(table.blocks) and not unweighted
        assumed = self.sigma
        if unweighted:
            own = self.sigma[: len(table)]
            assumed = np.append(np.full(len(table), np.median(own[own > 0])), np.ones(extra))
        self.weights = np.divide(1.0, assumed, out=np.zeros(self.size), where=self.measured)
        self.shared: Sparse = self._shared(0.0 if unweighted else 1.0) if extra else None

    def _shared(self, size: float) -> Sparse:
        """The design's columns for the shared errors."""
        links, count = self._table.shared, len(self._table)
        rows = [np.append(link.rows, count + number) for number, link in enumerate(links)]
        columns = np.repeat(np.arange(len(links)), [len(part) for part in rows])
        data = np.concatenate([np.append(size * link.data, 1.0) for link in links])
        return sparse.coo_array((data, (np.concatenate(rows), columns)), (self.size, len(links)))

    def _block_matrix(self, transform: Callable[[Array], Array]) -> Sparse:
        alone = np.ones(self.size, dtype=bool)
        rows, columns, data = [], [], []
        for members, stack in _stacked(self._table):
            alone[members] = False
            rows.append(np.repeat(members, members.shape[1]))
            columns.append(np.tile(members, members.shape[1]).ravel())
            data.append(transform(stack).ravel())
        single = np.flatnonzero(alone)
        places = (np.concatenate([single, *rows]), np.concatenate([single, *columns]))
        return sparse.csr_array((np.concatenate([np.ones(len(single)), *data]), places))

    @cached_property
    def whitening(self) -> Sparse:
        """W, with WᵀW the weight matrix."""
        scaling = sparse.diags_array(self.weights, format="csr")
        return self._block_matrix(_inverse_root) @ scaling if self.correlated else scaling

    @cached_property
    def covariance(self) -> Sparse:
        """The covariance of the rows, without the shared errors."""
        scaling = sparse.diags_array(self.sigma, format="csr")
        return scaling @ self._block_matrix(np.asarray) @ scaling

    def whiten(self, vector: Array) -> Array:
        return np.asarray(self.whitening @ vector if self.correlated else self.weights * vector)

    def times_covariance(self, right: Array) -> Array:
        """The full covariance of the real rows, shared errors included, times a matrix."""
        count = len(self._table)
        real = (np.arange(self.size) < count) & self.measured
        right = right.reshape(self.size, -1) * real[:, None]
        product = self.covariance @ right
        if self._table.shared:
            product += self.shared @ (self.shared.T @ right)
        return np.asarray(product * real[:, None])
