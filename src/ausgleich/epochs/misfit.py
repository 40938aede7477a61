"""The weighted misfit between two epochs, and what is left of it when points are let go.

Arrays over coordinates have k entries for each point, where k is the number of axes in use. An
axis that a point lacks has no weight.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..arrays import Array
from ..errors import SolveError

_ROWS_AT_ONCE = 512
_SINGULAR = 1e-8


def add_product(matrix: Array, left: Array, right: Array) -> None:
    """Add left · rightᵀ in place, without a second matrix of that size."""
    for start in range(0, len(matrix) if left.size else 0, _ROWS_AT_ONCE):
        matrix[start : start + _ROWS_AT_ONCE] += left[start : start + _ROWS_AT_ONCE] @ right.T


def diagonal_blocks(matrix: Array, width: int) -> Array:
    count = len(matrix) // width
    return np.array(np.einsum("pipj->pij", matrix.reshape(count, width, count, width)))


def inverted(matrix: Array) -> Array | None:
    """In place, for a symmetric matrix; None unless it is safely positive definite."""
    diagonal = matrix.diagonal().copy()
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
    if failed or (factor.diagonal() ** 2 < 1e-3 * _SINGULAR * diagonal).any():
        return None
    inverse: Array = lapack.dpotri(factor, overwrite_c=True)[0].T
    for start in range(0, len(inverse), _ROWS_AT_ONCE):
        rows, rest = slice(start, start + _ROWS_AT_ONCE), slice(start + _ROWS_AT_ONCE, None)
        inverse[rows, rows] = np.tril(inverse[rows, rows]) + np.tril(inverse[rows, rows], -1).T
        inverse[rows, rest] = inverse[rest, rows].T
    return inverse


def weight_matrix(covariance: Array, defect: Array, used: Array) -> Array:
    """The inverse of the covariance for all but changes of the datum, which `defect` spans."""
    matrix, usual = covariance.copy(), covariance.diagonal()[used.ravel()].mean()
    add_product(matrix, usual * defect, defect)
    # An exact constraint in both epochs leaves a difference without any variance.
    np.einsum("ii->i", matrix)[:] = np.where(used.ravel(), matrix.diagonal() * (1 + 1e-10), usual)
    if (weight := inverted(matrix)) is None:
        raise SolveError(
            "some coordinate differences have no variance, so they cannot be tested; give sigmas "
            "to what is fixed or exact"
        )
    pulled = weight @ defect
    add_product(weight, -pulled @ np.linalg.inv(defect.T @ pulled), pulled)
    absent = np.flatnonzero(~used.ravel())
    weight[absent], weight[:, absent] = 0.0, 0.0
    return weight


def gains(blocks: Array, pulls: Array, ranks: Array | int, sizes: Array) -> Array:
    """pullᵀ · block⁻¹ · pull; NaN where a block has lost rank, compared with its `sizes`."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    values, vectors = np.linalg.eigh(blocks * scale[:, :, None] * scale[:, None, :])
    sound = values > _SINGULAR
    parts = np.einsum("pij,pi->pj", vectors, pulls * scale) ** 2 / np.where(sound, values, np.inf)
    return np.where(sound.sum(axis=1) == ranks, parts.sum(axis=1), np.nan)


@attrs.frozen(eq=False)
class Misfit:
    """The weights are `weight` − `spent`ᵀ·`spent`, of which only rows and `blocks` are formed."""

    weight: Array
    used: Array
    sizes: Array
    """The diagonal of `weight`."""
    spent: Array
    blocks: Array
    pulls: Array
    """The weights times the differences."""
    omega: float

    @classmethod
    def of(cls, weight: Array, differences: Array, used: Array) -> "Misfit":
        pulls = (weight @ differences.ravel()).reshape(used.shape)
        blocks, sizes = diagonal_blocks(weight, used.shape[1]), weight.diagonal()
        spent, omega = np.zeros((0, used.size)), float((pulls * differences).sum())
        return cls(weight, used, sizes.reshape(used.shape), spent, blocks, pulls, omega)

    @cached_property
    def gains(self) -> Array:
        """What letting each point go would take from `omega`; NaN if the datum needs it."""
        return gains(self.blocks, self.pulls, self.used.sum(axis=1), self.sizes)

    def entries(self, points: Sequence[int] | Array) -> Array:
        width = self.used.shape[1]
        return np.ravel(width * np.asarray(points, dtype=int)[:, None] + np.arange(width))

    def rows(self, entries: Array) -> Array:
        return np.asarray(self.weight[entries] - self.spent[:, entries].T @ self.spent)

    def summed_rows(self, sets: Array) -> Array:
        """For each set of points, given as a mask, the sum of their rows by axis."""
        count, width = self.used.shape
        summed = (sets @ self.weight.reshape(count, -1)).reshape(len(sets), width, -1)
        if len(self.spent):
            spent = sets @ self.spent.T.reshape(count, -1)
            summed -= (spent.reshape(-1, len(self.spent)) @ self.spent).reshape(summed.shape)
        return np.asarray(summed)

    def _less(self, rows: Array, normal: Array, pull: Array, sizes: Array) -> "Misfit | None":
        factor, failed = lapack.dpotrf(normal, lower=True)
        if failed or (factor.diagonal() ** 2 < _SINGULAR * sizes).any():
            return None
        right = np.column_stack([rows, pull])
        solved = solve_triangular(factor, right, lower=True, check_finite=False)
        spent, taken = solved[:, :-1], solved[:, -1]
        by_point = spent.T.reshape(*self.used.shape, -1)
        return Misfit(
            self.weight,
            self.used,
            self.sizes,
            np.vstack([self.spent, spent]),
            self.blocks - by_point @ by_point.swapaxes(1, 2),
            self.pulls - by_point @ taken,
            self.omega - float(taken @ taken),
        )

    def releasing(self, points: Sequence[int] | Array) -> "Misfit | None":
        """With a shift of its own for each; None if the others cannot hold the datum."""
        if not len(points):
            return self
        entries = self.entries(points)[self.used[points].ravel()]
        rows = self.rows(entries)
        pull, sizes = self.pulls.ravel()[entries], self.sizes.ravel()[entries]
        return self._less(rows, rows[:, entries], pull, sizes)

    def releasing_together(self, members: Array) -> "Misfit | None":
        """With one shift for all the points of this mask."""
        axes = self.used[members].any(axis=0)
        rows = self.summed_rows(members[None] * 1.0)[0]
        normal = rows.reshape(len(rows), *self.used.shape)[:, members].sum(axis=1)
        pull, sizes = self.pulls[members].sum(axis=0), self.sizes[members].mean(axis=0)
        return self._less(rows[axes], normal[np.ix_(axes, axes)], pull[axes], sizes[axes])

    def releasing_along(self, field: Array) -> "Misfit | None":
        """With a motion of all points by any multiple of `field`."""
        row = (field @ self.weight - (self.spent @ field) @ self.spent)[None]
        pull, size = self.pulls.ravel() @ field, self.sizes.ravel() @ field**2
        return self._less(row, row @ field[:, None], np.array([pull]), np.array([size]))

    def shifts(self, points: Sequence[int] | Array) -> tuple[Array, Array] | None:
        """Of these points against all the others, with their joint covariance."""
        entries = self.entries(points)
        spent = self.spent[:, entries]
        normal = self.weight[np.ix_(entries, entries)] - spent.T @ spent
        absent = np.flatnonzero(~self.used[points].ravel())
        normal[absent, absent] = 1.0
        if (covariance := inverted(normal)) is None:
            return None
        return covariance @ self.pulls[points].ravel(), covariance
