"""The errors of the observations, as one whitening for single, correlated and shared errors.

A shared error is an extra unknown with a pseudo-observation of zero, so the system has one more
row and column for each and stays sparse.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, every, with_data
from .table import ObservationTable

Stacks = list[tuple[Array, Array]]
"""Rows of shape (b, k), each with matrices of shape (b, k, k)."""


def mix_rows(design: Sparse, diagonal: Array, stacks: Stacks) -> Sparse:
    """A block-diagonal matrix times a design in which each block's rows have the same columns."""
    widths = np.diff(design.indptr)
    data = design.data * np.repeat(diagonal, widths)
    for rows, stack in stacks:
        for width in np.unique(widths[rows[:, 0]]):
            alike = widths[rows[:, 0]] == width
            places = design.indptr[rows[alike]][:, :, None] + np.arange(width)
            data[places] = stack[alike] @ design.data[places]
    return with_data(design, data)


def _stacked(table: ObservationTable) -> Iterator[tuple[Array, Array]]:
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

    def __init__(self, table: ObservationTable, *, unweighted: bool = False) -> None:
        self._table = table
        extra = len(table.shared)
        self.size = len(table) + extra
        self.measured: Array = table.active & ~table.exact
        self.exact = (table.active & table.exact).nonzero()[0]
        self.sigma: Array = np.where(self.measured, table.sigma, 0.0)
        if extra:
            has_prior = ~table.shared.are_free(table.active)
            self.measured = np.append(self.measured, has_prior)
            self.sigma = np.append(self.sigma, has_prior)
        self.correlated = bool(table.blocks) and not unweighted
        assumed = self.sigma
        if unweighted:
            own = self.sigma[: len(table)]
            assumed = np.append(np.full(len(table), np.median(own[own > 0])), np.ones(extra))
        self.weights: Array = self.measured / np.where(self.measured, assumed, 1.0)
        self.shared: Sparse = self._shared(0.0 if unweighted else 1.0) if extra else None

    def _shared(self, size: float) -> Sparse:
        """The design's columns for the shared errors."""
        errors, own = self._table.shared, np.arange(len(self._table.shared))
        places = np.append(errors.rows, len(self._table) + own), np.append(errors.owner, own)
        data = np.append(size * errors.data, np.ones(len(own)))
        return sparse.coo_array((data, places), (self.size, len(own)))

    @cached_property
    def _is_identity(self) -> bool:
        return every(self.weights == 1)

    @cached_property
    def _correlations(self) -> Stacks:
        return list(_stacked(self._table))

    @cached_property
    def whitening_blocks(self) -> Stacks:
        """The blocks of W; rows in none of them are only multiplied by their `weights`."""
        stacks = self._correlations if self.correlated else []
        return [
            (rows, _inverse_root(stack) * self.weights[rows][:, None, :]) for rows, stack in stacks
        ]

    @cached_property
    def covariance_blocks(self) -> Stacks:
        return [
            (rows, stack * self.sigma[rows][:, :, None] * self.sigma[rows][:, None, :])
            for rows, stack in self._correlations
        ]

    def _block_matrix(self, diagonal: Array, stacks: Stacks) -> Sparse:
        alone = np.ones(self.size, dtype=bool)
        rows, columns, data = [], [], []
        for members, stack in stacks:
            alone[members] = False
            rows.append(np.repeat(members, members.shape[1]))
            columns.append(np.tile(members, members.shape[1]).ravel())
            data.append(stack.ravel())
        single = np.flatnonzero(alone)
        places = (np.concatenate([single, *rows]), np.concatenate([single, *columns]))
        return sparse.csr_array((np.concatenate([diagonal[single], *data]), places))

    @cached_property
    def whitening(self) -> Sparse:
        """W, with WᵀW the weight matrix."""
        return self._block_matrix(self.weights, self.whitening_blocks)

    @cached_property
    def weight_matrix(self) -> Sparse:
        stacks = [(rows, stack.swapaxes(1, 2) @ stack) for rows, stack in self.whitening_blocks]
        return self._block_matrix(self.weights**2, stacks)

    @cached_property
    def covariance(self) -> Sparse:
        """The covariance of the rows, without the shared errors."""
        return self._block_matrix(self.sigma**2, self.covariance_blocks)

    def whiten_design(self, design: Any, *, transposed: bool = False) -> Any:
        """W·A, or Wᵀ·A; A is sparse, or a plain array where no rows are correlated."""
        if isinstance(design, np.ndarray):
            return design if self._is_identity else design * self.weights[:, None]
        stacks = [
            (rows, s.swapaxes(1, 2) if transposed else s) for rows, s in self.whitening_blocks
        ]
        return mix_rows(design, self.weights, stacks)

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
