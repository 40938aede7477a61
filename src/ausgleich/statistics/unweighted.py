"""The covariance and the residual statistics that are right for an unweighted fit."""

from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array, Sparse, with_data
from ..estimation.least_squares import Fit
from ..estimation.normal import NormalEquations
from ..linalg.cofactors import Cofactors, SparsePart
from ..problem.noise import Noise, mix_rows
from ..problem.table import Link
from .reliability import UNCHECKED, Reliability, ratio

_MOST_BY_COLUMNS = 2000
_STEP = 5e-3


def _in_datum(normal: NormalEquations) -> Cofactors:
    gauge, cofactors = normal.gauge, normal.cofactors
    return cofactors.projected(gauge.null, gauge.matrix) if gauge and gauge.null.size else cofactors


def _across_plumbs(normal: NormalEquations, true: Noise) -> Sparse:
    """The share of the plumb sights' second rows in AᵀΣA is this matrix's square."""
    sizes = (true.sigma * normal.system.noise.weights)[normal.plumbs]
    return normal.system.scale_rows(normal.whole[normal.design.shape[0] :], sizes)


class Sandwich(SparsePart):
    """N⁻¹·AᵀΣA·N⁻¹ for the unweighted normal matrix N and the true covariance Σ."""

    def __init__(self, fit: Fit, weighted: Sparse, true: Noise) -> None:
        self.structure = fit.system.structure
        self._fit, self._weighted, self._true = fit, weighted, true
        self._inner = _in_datum(fit.normal)

    def apply(self, right: Array) -> Array:
        solved = self._inner.apply(right).reshape(len(right), -1)
        across = _across_plumbs(self._fit.normal, self._true)
        middle = self._weighted.T @ self._true.times_covariance(self._weighted @ solved)
        return self._inner.apply(middle + across.T @ (across @ solved)).reshape(right.shape)

    @cached_property
    def selected(self) -> Sparse:
        structure = self.structure
        rows, columns = (
            structure.order[structure.upper_rows],
            structure.order[structure.upper.indices],
        )
        if structure.size <= _MOST_BY_COLUMNS:
            parts = np.array_split(np.eye(structure.size), structure.size // 64 + 1, axis=1)
            whole = np.hstack([self.apply(part) for part in parts])
            return with_data(structure.upper, whole[rows, columns])
        # The cofactors for the covariance I + εΣ have the sandwich as their derivative by ε, so
        # four selected inverses give it to eight digits, where columns would take hours.
        step = _STEP / abs(self._true.covariance).sum(axis=1).max()
        entries = sum(
            weight * self._perturbed(multiple * step).entries(rows, columns)
            for multiple, weight in ((1, 8), (-1, -8), (2, -1), (-2, 1))
        ) / (12 * step)
        for link in self._fit.system.table.shared:
            moved = self._inner.apply(self._weighted[link.rows].T @ link.data)
            entries += moved[rows] * moved[columns]
        return with_data(structure.upper, entries)

    def _perturbed(self, size: float) -> Cofactors:
        normal, table = self._fit.normal, self._fit.system.table
        own = self._true.sigma[: len(table)]
        sigma = np.sqrt(1 + size * own**2)
        blocks = []
        for block in table.blocks:
            share = (own / sigma)[block.rows]
            correlation = size * block.data * share[:, :, None] * share[:, None, :]
            np.einsum("bii->bi", correlation)[:] = 1.0
            blocks.append(Link(block.rows, correlation))
        system = normal.system.reweighted(attrs.evolve(table, sigma=sigma, blocks=tuple(blocks)))
        return _in_datum(
            NormalEquations(system, normal.datum, self._fit.state, normal.raw, normal.solver.forced)
        )


class UnweightedReliability(Reliability):
    """The same for an unweighted fit, whose residuals are (H − I)·e with H = A(AᵀA)⁻¹Aᵀ."""

    def __init__(self, fit: Fit, weighted: Reliability) -> None:
        super().__init__(fit)
        self._true = weighted.noise
        self._simple = False
        inner, design = self._plain, self._weighted

        if inner.sparse is None:
            image = design @ inner.left
            across = _across_plumbs(fit.normal, self._true) @ inner.left
            root = inner.left @ (image.T @ self._true.times_covariance(image) + across.T @ across)
            self.cofactors = Cofactors(None, root, inner.left)
        else:
            empty = np.zeros((design.shape[1], 0))
            self.cofactors = Cofactors(Sandwich(fit, design, self._true), empty, empty)
        self._residuals = -self.system.misclosure(fit.state) * self.noise.measured
        self._weigh_residuals()

    def _weigh_residuals(self) -> None:
        """omega = vᵀΣ⁻¹v, whose expectation exceeds the dof when the weights were not used."""
        true, count = self._true, len(self.system.table)
        design = true.whiten_design(self._design)
        whitened = true.whiten(self._residuals)
        self.omega = float(whitened @ whitened)
        trace = self.cofactors.times(design).diagonal(design).sum()
        if self.system.table.shared:
            shared = true.whitening @ true.shared
            inverse = np.linalg.inv((shared.T @ shared).toarray())
            mixed, along = (design.T @ shared).toarray(), shared.T @ whitened
            self.omega -= float(along @ inverse @ along)
            trace -= np.trace(inverse @ mixed.T @ self.cofactors.apply(mixed))
        if len(plumbs := self.normal.plumbs):
            measured = true.measured[plumbs]
            factors = true.weights[plumbs] / np.where(measured, self.noise.weights[plumbs], 1.0)
            across = self.system.scale_rows(self.normal.whole[true.size :], factors)
            trace += self.cofactors.times(across).diagonal(across).sum() - measured.sum()
        self.expected_omega = float(2 * self.dof - true.measured[:count].sum() + trace)

    @cached_property
    def redundancy(self) -> Array:
        """diag(I − H): the share of a blunder that shows in its own residual."""
        left = np.maximum(1 - self._weighted_products.diagonal(self._design), 0.0)
        return self._cleaned(self._sharpened(left))

    @cached_property
    def _residual_variance(self) -> Array:
        true = self._true
        variance = true.sigma**2 + self.adjusted_variance
        variance -= 2 * self._weighted_products.diagonal(
            mix_rows(self._design, true.sigma**2, true.covariance_blocks)
        )
        for link in self.system.table.shared:
            shared = np.zeros(true.size)
            shared[link.rows] = link.data * true.measured[link.rows]
            fitted = self._design @ self._plain.apply(self._weighted.T @ shared)
            variance += shared * (shared - 2 * fitted)
        return np.asarray(np.maximum(variance, 0.0))

    @cached_property
    def checked(self) -> Array:
        return np.asarray((self.redundancy > UNCHECKED) & (self._residual_variance > 0))

    @cached_property
    def information(self) -> Array:
        return np.nan_to_num(ratio(self.redundancy**2, self._residual_variance, self.checked))

    @cached_property
    def _pull(self) -> Array:
        blunder = ratio(self._residuals, self.redundancy, self.checked)
        return np.asarray(self.information * np.nan_to_num(blunder))

    @cached_property
    def bias_to_noise(self) -> Array:
        return np.full(self.noise.size, np.nan)

    def own_shifts(self, cofactors: Cofactors) -> Array:
        return np.full(self.noise.size, np.nan)

    @cached_property
    def joint_tests(self) -> tuple[Array, Array]:
        return np.full(self.noise.size, np.nan), np.zeros(self.noise.size, dtype=int)
