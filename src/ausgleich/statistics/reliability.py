"""Redundancy, test statistics and detectable blunders of each observation."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import EPSILON, Array, Sparse, with_data
from ..estimation.least_squares import Fit, rounding_floor
from ..linalg.cofactors import Cofactors, RowProducts
from ..problem.links import UNBOUNDED
from . import projector, quantiles
from .measured_values import MeasuredValues

UNCHECKED = 1e-6
"""A redundancy below this is rounding error."""
_MOST_BLUR = 0.05
NONCENTRALITY = quantiles.normal(1 - 0.001 / 2) + quantiles.normal(0.80)
"""Baarda's δ₀, for a test at 0.1 % that finds the blunder four times in five."""


def ratio(numerator: Array | float, denominator: Array, defined: Array) -> Array:
    return np.asarray(
        np.divide(numerator, denominator, np.full(len(defined), np.nan), where=defined)
    )


class Reliability:
    """The statistics of a least-squares fit with the proper weights, for unit variance.

    Arrays have one entry for each row of the system; NaN is undefined. The `whitened` ones are of
    its equations and the others of its values, which differ only where there are conditions.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.normal, self.system, self.noise = fit.normal, fit.system, fit.system.noise
        self.cofactors = self._plain = self.normal.cofactors
        self.whitened = fit.residuals()
        self.dof = self.normal.dof
        self.omega = float(self.whitened @ self.whitened)
        self.expected_omega = float(self.dof)
        self._values = MeasuredValues(self.system) if self.system.projection else None
        self.value_noise = self._values.noise if self._values else self.noise
        self._simple = not (self.noise.correlated or self.system.table.shared or self._values)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the residuals are no more than rounding."""
        floor = 4 * rounding_floor(self.normal, self.fit.state)
        return bool(np.sqrt(self.omega) <= min(floor, 0.01 * np.sqrt(self.noise.size)))

    @property
    def sigma0(self) -> float | None:
        return float(np.sqrt(self.omega / self.expected_omega)) if self.dof else None

    @cached_property
    def _design(self) -> Sparse:
        """The derivatives of the adjusted observations, of which shared errors are no part."""
        raw = self.normal.raw
        if self._values:
            return self._values.design(raw)
        if self.system.table.shared:
            raw = raw.copy()
            kept = np.append(
                np.ones(self.system.unknowns), self.system.table.shared.kind == UNBOUNDED
            )
            raw.data *= kept[raw.indices]
        return raw

    @cached_property
    def _weighted_equations(self) -> Sparse:
        return self.noise.whiten_design(self.normal.measured, transposed=True)

    @cached_property
    def _weighted(self) -> Sparse:
        """P·A."""
        weighted = self._weighted_equations
        return self._values.weighted(weighted) if self._values else weighted

    @property
    def _weight_matrix(self) -> Sparse:
        return (self._values or self.noise).weight_matrix

    def _to_values(self, equations: Array) -> Array:
        return np.asarray(self._values.slopes.T @ equations) if self._values else equations

    @cached_property
    def _design_products(self) -> RowProducts:
        return self.cofactors.times(self._design)

    @cached_property
    def _weighted_products(self) -> RowProducts:
        return self._plain.times(self._weighted)

    @cached_property
    def adjusted_variance(self) -> Array:
        variance: Array = np.maximum(self._design_products.diagonal(self._design), 0.0)
        variance[self.value_noise.exact] = 0.0
        return variance + self._values.kept_variance if self._values else variance

    def rejected_variance(self, rows: Array) -> Array:
        """Of the residuals of rows that took no part in the fit."""
        if self._values:
            fitted = self._design_products.diagonal(self._design)
            return np.asarray((self._values.residual_variance + fitted)[rows])
        return np.asarray(self.system.table.sigma[rows] ** 2 + self.adjusted_variance[rows])

    def _cleaned(self, redundancy: Array, *, whitened: bool = False) -> Array:
        if not self.dof:
            return np.zeros(len(redundancy))
        measured = (self.noise if whitened else self.value_noise).measured
        return np.where(measured & (np.abs(redundancy) > 1e-11), redundancy, 0.0)

    @cached_property
    def _blur(self) -> float:
        """What rounding can do to a redundancy: in a long chain, the errors of all rows add up."""
        design, unknowns = self.normal.measured, np.arange(len(self.system.slots))
        sizes = np.sqrt(np.abs(self._plain.entries(unknowns, unknowns)))
        terms = with_data(design, np.abs(design.data)) @ sizes
        return min(float(2 * EPSILON * terms @ terms), _MOST_BLUR)

    def _sharpened(self, shares: Array) -> Array:
        """Redundancies, with those that rounding could have made computed again."""
        if not self.dof or self._plain.sparse is None or self._blur < UNCHECKED:
            return shares
        ordinary = ~self._values.conditional if self._values else True
        measured = np.flatnonzero(self.noise.measured & ordinary)
        # Above the blur a redundancy can still be several per cent off, so go on while it is cheap.
        near = np.sum(shares[measured] < min(50 * self._blur, _MOST_BLUR))
        count = max(
            np.sum(shares[measured] < self._blur), min(near, projector.cheap_rows(self.normal))
        )
        if len(rows := np.sort(measured[np.argsort(shares[measured], kind="stable")[:count]])):
            shares[rows] = projector.small_shares(self.normal, rows)
        return shares

    @cached_property
    def redundancy(self) -> Array:
        """diag(Q_vv·P)."""
        if self._simple:
            left = np.maximum(1 - self.adjusted_variance * self.noise.weights**2, 0)
            return self._cleaned(self._sharpened(left))
        whole = self._values.shares if self._values else 1
        left = whole - self._design_products.diagonal(self._weighted)
        return self._cleaned(np.where(self.information > 0, left, 0.0))

    @cached_property
    def whitened_redundancy(self) -> Array:
        """The diagonal of the whitened system's residual projector."""
        if self._simple:
            return self.redundancy
        # With a diagonal weight matrix, that is the share of the weight which the test keeps.
        if self.cofactors is self._plain and not (self.noise.correlated or self._values):
            shares = ratio(self.information, self._own_weight, self._own_weight > 0)
            return self._cleaned(np.nan_to_num(shares), whitened=True)
        design = self.normal.measured
        left = np.maximum(1 - self.cofactors.times(design).diagonal(design), 0)
        return self._cleaned(left, whitened=True)

    @cached_property
    def _own_weight(self) -> Array:
        noise = self.noise
        if self._values:
            return np.asarray(self._weight_matrix.diagonal() * self.value_noise.measured)
        return np.asarray(noise.weight_matrix.diagonal() if noise.correlated else noise.weights**2)

    @cached_property
    def information(self) -> Array:
        """diag(P·Q_vv·P): the weight of the estimated blunder."""
        if self._simple:
            return np.asarray(self.redundancy * self._own_weight)
        left = self._own_weight - self._weighted_products.diagonal(self._weighted)
        shares = np.nan_to_num(ratio(np.maximum(left, 0.0), self._own_weight, self._own_weight > 0))
        return np.asarray(self._sharpened(shares) * self._own_weight * bool(self.dof))

    @cached_property
    def checked(self) -> Array:
        return np.asarray(self.information > UNCHECKED * self._own_weight)

    @cached_property
    def _pull(self) -> Array:
        """P·v."""
        if self.noise.correlated:
            return self._to_values(self.noise.whitening.T @ self.whitened)
        return self._to_values(self.noise.weights * self.whitened)

    @cached_property
    def tested(self) -> Array:
        """The rows with a test of their own. One condition has one, under its freest value."""
        tested = np.isfinite(self.w[: len(self.system.table)])
        for rows in self._values.single_conditions() if self._values else ():
            freest = np.where(tested[rows], self.redundancy[rows], -np.inf).argmax(axis=1)
            tested[rows] &= np.arange(rows.shape[1]) == freest[:, None]
        return np.flatnonzero(tested)

    @cached_property
    def w(self) -> Array:
        return ratio(self._pull, np.sqrt(self.information), self.checked)

    @cached_property
    def blunder(self) -> Array:
        return ratio(-self._pull, self.information, self.checked)

    @cached_property
    def mdb(self) -> Array:
        return ratio(NONCENTRALITY, np.sqrt(self.information), self.checked)

    @cached_property
    def bias_to_noise(self) -> Array:
        hidden = np.maximum(self._own_weight - self.information, 0.0)
        return np.asarray(self.mdb * np.sqrt(hidden))

    def own_shifts(self, cofactors: Cofactors) -> Array:
        """The largest move of a coordinate of a row's own points, for each unit of blunder."""
        design = self._design
        if self._simple:
            moves = self._design_products.on_pattern(cofactors)
        else:
            moves = self._weighted_products.on_pattern(cofactors)
        moves = np.abs(moves) * (design.indices < self.system.coordinate_count)
        largest = np.maximum.reduceat(np.append(moves, 0.0), design.indptr[:-1])
        largest *= np.diff(design.indptr) > 0
        return np.asarray(largest * self._own_weight if self._simple else largest)

    def transposed_gain(self, right: Array) -> Array:
        """Cᵀ·right, where C takes the observations to the unknowns."""
        gain = self._weighted_equations @ self._plain.apply(right)
        if len(self.noise.exact):
            gain[self.noise.exact] = self.normal.constraint_gain(right)
        return self._to_values(np.asarray(gain))

    @cached_property
    def joint_tests(self) -> tuple[Array, Array]:
        """For the rows of each vector, the χ² statistic of a blunder in it, and its dof."""
        statistic, dof = np.full(self.noise.size, np.nan), np.zeros(self.noise.size, dtype=int)
        single = self._values.single_conditions() if self._values else []
        for batch in self.system.table.batches:
            if any(np.array_equal(batch.rows, rows) for rows in single):
                continue
            rows = batch.rows[self.checked[batch.rows].any(axis=1)]
            if (width := rows.shape[1]) == 1 or not len(rows):
                continue
            sigma = self.value_noise.sigma[rows]
            matrix = np.empty((len(rows), width, width))
            for one, other in combinations_with_replacement(range(width), 2):
                first, second = rows[:, one], rows[:, other]
                explained = self._weighted_products.diagonal(self._weighted[second], first)
                entry = self._weight_matrix[first, second] - explained
                matrix[:, one, other] = matrix[:, other, one] = (
                    entry * sigma[:, one] * sigma[:, other]
                )
            values, vectors = np.linalg.eigh(matrix)
            parts = np.einsum("nij,ni->nj", vectors, self._pull[rows] * sigma)
            tested = values > UNCHECKED
            statistic[rows] = (parts**2 * tested / np.where(tested, values, 1)).sum(axis=1)[:, None]
            dof[rows] = tested.sum(axis=1)[:, None]
        return statistic, dof

    @cached_property
    def blunder_tests(self) -> tuple[Array, Array]:
        """For each row of the table, by how much omega and dof fall without it.

        A point with several conditions can be off in any direction, and so counts as a whole.
        """
        table = self.system.table
        squares, ranks = self.w[: len(table)] ** 2, np.ones(len(table), dtype=int)
        if self._values:
            statistic, dof = (part[: len(table)] for part in self.joint_tests)
            whole = table.conditional() & (dof > 1)
            squares[whole], ranks[whole] = statistic[whole], dof[whole]
        return squares, ranks

    def blunder_correlations(self, rows: Array, others: Array) -> Array:
        """How the w of `others` (down) correlate with those of `rows` (across)."""
        solved = self.cofactors.apply(self._weighted[rows].T.toarray())
        matrix = self._weight_matrix[others][:, rows].toarray() - self._weighted[others] @ solved
        return np.asarray(
            matrix / np.sqrt(np.outer(self.information[others], self.information[rows]))
        )
