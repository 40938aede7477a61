"""Minimising the sum of absolute whitened residuals, or of Huber's rounded form of them."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from .. import progress
from ..arrays import Array, Sparse
from ..linalg.cholesky import Cholesky
from ..linalg.least_absolute import dense_fits, interior_point
from ..linalg.solver import decompose
from .bounds import up_to_bounds, within_bounds
from .datum import Datum
from .diagnosis.causes import not_converged, undetermined
from .least_squares import Fit, require_constraints, rounding_floor
from .normal import NormalEquations, column_scale
from .system import EquationSystem

_MOST_DENSE = 120
_LARGE = 20_000
NOT_UNIQUE = (
    "the L1 optimum is not unique: other values give the same sum of absolute residuals, and "
    "these lie in the middle of them"
)


class LinearL1:
    """L1 fits on one linearisation. Right-hand sides are rows, whitened."""

    def __init__(self, normal: NormalEquations) -> None:
        self.normal = normal
        self.is_dense = normal.solver.factor is None or len(normal.system.slots) <= _MOST_DENSE

    @cached_property
    def _root(self) -> Array:
        """Steps that keep the constraints and whose images are orthonormal."""
        cofactors = self.normal.cofactors
        if cofactors.sparse is None:
            return cofactors.left
        scale = self.normal.solver.scale
        values, vectors = np.linalg.eigh(cofactors.apply(np.diag(scale)) * scale[:, None])
        keep = slice(len(values) - self.normal.rank, None)
        return np.asarray(vectors[:, keep] * np.sqrt(np.abs(values[keep])) / scale[:, None])

    @cached_property
    def _basis(self) -> Array:
        return np.asarray(self.normal.whole @ self._root * self.normal.is_measured[:, None])

    @cached_property
    def _pins(self) -> Array:
        from scipy.linalg import qr

        null = self.normal.solver.null
        return np.asarray(
            qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]] if null.size else [], int
        )

    def _factor(self, design: Sparse, threshold: float) -> Cholesky:
        system = self.normal.system
        return Cholesky(
            system.structure, design, column_scale(system, design), self._pins, threshold
        )

    def _sparse_step(self, right: Array, tolerance: float, damping: float, corner: float) -> Array:
        system, exact = self.normal.system, self.normal.exact
        # In L1 a finite weight enforces a constraint exactly, once it outweighs the multiplier.
        for weight in (1e2, 1e4, 1e6):
            rows = np.where(self.normal.is_measured, 1.0, weight)
            design = system.scale_rows(self.normal.whole, rows)

            def projection(weights: Array, design: Sparse = design) -> Callable[[Array], Array]:
                factor = self._factor(system.scale_rows(design, np.sqrt(weights[0])), 1e-14)
                return lambda pull: factor.solve(design.T @ pull[0])[None]

            def times(steps: Array, design: Sparse = design) -> Array:
                return np.asarray(design @ steps[0])[None]

            corners = corner * self.normal.is_measured
            step = interior_point(right[None], times, projection, tolerance, damping, corners)[0]
            if np.all(np.abs(self.normal.design[exact] @ step) <= 1e-6 * np.abs(right).mean()):
                break
        return np.asarray(step)

    def steps(
        self, right: Array, tolerance: float, damping: float = 0.0, corner: float = 0.0
    ) -> Array:
        """The steps for least-squares residuals, which already meet the constraints."""
        right = self.normal.padded(right)
        if not self.is_dense:
            return np.array([self._sparse_step(row, tolerance, damping, corner) for row in right])
        return np.asarray(dense_fits(self._basis, right, tolerance, damping, corner) @ self._root.T)

    def polish(self, residuals: Array, threshold: float) -> tuple[Array, bool]:
        """The step that makes the nearly zero residuals zero, and whether they settle the fit."""
        residuals = self.normal.padded(residuals)
        tight = np.abs(residuals) <= threshold
        if self.is_dense:
            basis = self._basis[tight]
            if not basis.size:
                return np.zeros(len(self._root)), not self._root.size
            step = np.linalg.lstsq(basis, residuals[tight], rcond=1e-9)[0]
            return self._root @ step, bool(decompose(basis)[0][-1] > 1e-9)
        design = self.normal.system.scale_rows(self.normal.whole, tight)
        factor = self._factor(design, 1e-11)
        return factor.solve(design.T @ residuals), len(factor.pinned) == len(self._pins)


def _linear_step(
    normal: NormalEquations, right: Array, damping: float, corner: float
) -> tuple[Array, bool]:
    design, linear = normal.design, LinearL1(normal)
    step = normal.step(design, right)
    if damping and not len(normal.exact):
        step = np.zeros_like(step)
    residuals = right - design @ step
    residuals[normal.exact] = 0.0
    tolerance = 1e-9 if len(right) > _LARGE else 1e-12
    step = step + linear.steps(residuals[None], tolerance, damping, corner)[0]
    residuals = right - design @ step
    if damping or corner:
        return step, True
    finish, unique = linear.polish(residuals, np.sqrt(tolerance) * np.abs(residuals).mean())
    if np.abs(residuals - design @ finish).sum() <= np.abs(residuals).sum() * (1 + tolerance):
        step += finish
    return step, unique


def _loss(residuals: Array, corner: float) -> float:
    sizes = np.abs(residuals)
    inside = np.minimum(sizes, corner)
    return float(np.sum(sizes - inside) + (inside @ inside / (2 * corner) if corner else 0.0))


def least_absolute(start: Fit, limit: int | None, corner: float = 0.0) -> Fit:
    """Successive linear fits, damped where the curvature defeats them.

    Below `corner` the loss is quadratic.
    """

    def fit(system: EquationSystem, datum: Datum, state: Array) -> Fit:
        if system is start.system and state is start.state:
            return _descend(start, limit, corner)
        normal = NormalEquations(system, datum, state, system.design(state))
        return _descend(attrs.evolve(start, normal=normal, state=state), limit, corner)

    def loss(found: Fit) -> float:
        return _loss(found.residuals(), corner)

    return within_bounds(fit, loss, start.system, start.normal.datum, start.state)


def _descend(start: Fit, limit: int | None, corner: float) -> Fit:
    normal, state, system, datum = start.normal, start.state, start.system, start.normal.datum
    damping, unique = 0.0, True
    for iteration in range(1, (limit or 200) + 1):
        progress.report(f"robust iteration {iteration}")
        if normal.gauge is None:
            raise undetermined(normal, state)
        right = normal.whiten(system.misclosure(state))
        floor = 4 * rounding_floor(normal, state) * np.sqrt(len(right))
        before = _loss(right, corner)
        if before <= floor:
            return Fit(normal, state, iteration, "the fit is exact", start.notes)
        step, settles = _linear_step(normal, right, damping, corner)
        unique = unique if damping else settles
        whole = normal.in_datum(state, step)[0]
        step = up_to_bounds(system, state, whole)
        predicted = right - normal.design @ step
        moved = system.moved(state, step)
        reached = normal.whiten(system.misclosure(moved), moved)
        expected, gained = (before - _loss(after, corner) for after in (predicted, reached))
        bent = np.abs(reached - predicted).sum()
        tolerance = 1e-4 if len(right) > _LARGE else 1e-10
        done = system.is_linear or (bent <= tolerance * before + floor and not damping)
        if step is whole and (done or abs(expected) <= 1e-10 * before + floor):
            state = moved if done or gained >= -floor else state
            if not system.is_linear:
                normal = NormalEquations(
                    system, datum, state, system.design(state), normal.solver.forced
                )
            require_constraints(system, state, normal.raw, slack=1e-7)
            notes = start.notes + (NOT_UNIQUE,) * (not unique)
            return Fit(normal, state, iteration, "no step lowers the loss", notes, unique)
        helps = gained > 0.1 * expected - floor * (step is not whole)
        if helps or (len(normal.exact) and bent < 0.01 * before and not damping):
            state = moved
            normal = NormalEquations(
                system, datum, state, system.design(state), normal.solver.forced
            )
            damping /= 3 if gained > 0.7 * expected else 1
        else:
            length = np.sum((right - predicted) ** 2)
            damping = max(4 * damping, float(np.nan_to_num(min(bent, before) / length, nan=1.0)))
    raise not_converged(system, start.state, "the robust fit was still moving")
