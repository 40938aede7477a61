"""One linearisation, factorised: steps and cofactors under the constraints and the datum."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, with_data
from ..linalg.cofactors import Cofactors, Inverse
from ..linalg.design import Design, column_norms
from ..linalg.solver import Solver, decompose
from .datum import Datum
from .system import EquationSystem

# How far the design must shrink a direction for it to count as free. Curve fits can be far
# worse conditioned than any sound network; finite differences blur the zero.
_NULL_NETWORK, _NULL_DENSE, _NULL_DIFFERENCES = 1e-10, 1e-13, 1e-8
# The ratio of sigmas that never hides an unknown.
_EVEN = 300.0


def column_scale(system: EquationSystem, design: Design) -> Array:
    """Column norms, shared within a point so that a vanishing column is not blown up."""
    scale = column_norms(design)
    if count := system.coordinate_count:
        scale[:count] = system.by_point(scale).max(axis=1, initial=0.0)[system.slots[:count] // 3]
    return np.where(scale > 1e-150, scale, 1.0)


class NormalEquations:
    """`pins` are an earlier linearisation's, and spare a search for them.

    The design's `derivatives` and their `whitened` form may be plain arrays, on which the
    iteration runs. `raw` and `design` are the same as sparse matrices, for the statistics.

    Constraints take part in the factorisation as ordinary rows, which makes it regular without
    changing the constrained solution, and are then enforced exactly through their multipliers.
    """

    def __init__(
        self,
        system: EquationSystem,
        datum: Datum,
        state: Array,
        derivatives: Design,
        pins: Array | None = None,
    ) -> None:
        system = system.at(state)
        self.system, self.datum, self.derivatives = system, datum, derivatives
        self.exact = system.noise.exact
        self._exact_weights = np.zeros(len(self.exact))
        design = self.whiten_design(derivatives)
        if len(self.exact):
            rows = derivatives[self.exact]
            sizes = with_data(rows, rows.data**2) @ column_scale(system, design) ** -2.0
            np.divide(1.0, np.sqrt(sizes), out=self._exact_weights, where=sizes > 0)
            design = self.whiten_design(derivatives)
        self.whitened = design
        self.plumbs = np.zeros(0, dtype=np.int64)
        """The rows of plumb sights."""
        self.is_measured = system.noise.measured
        """Which rows of `whole` are no constraints."""
        if (across := system.across_plumbs(state)) is not None:
            self.plumbs, weights = across[0], system.noise.weights.copy()
            weights[self.exact] = self._exact_weights
            second = system.scale_rows(across[1], weights[self.plumbs])
            design = sparse.vstack([design, second], format="csr")
            self.is_measured = np.append(self.is_measured, self.is_measured[self.plumbs])
        self._whole = design
        self._pins, self._probe = (
            datum.anchors(system, state) if pins is None else pins,
            pins is None,
        )
        self.solver = self._factorised(design)
        self.gauge = datum.gauge(system, state, self.solver)
        self.even = self.solver
        """The solver that shows the free moves best: that of more even weights, if there is one."""
        self.swamped = False
        """Whether some of the defect is only due to sigmas that are too unequal."""
        if self.gauge is None or (self.solver.defect and not system.coordinate_count):
            self._tell_weak_from_free(state)
        self._constrain()
        system.sums_with_care |= self.solver.needs_care or bool(self.solver.defect)

    @cached_property
    def raw(self) -> Sparse:
        return self.system.as_sparse(self.derivatives)

    @cached_property
    def design(self) -> Sparse:
        return self.system.as_sparse(self.whitened)

    @property
    def whole(self) -> Sparse:
        """The design with the second row of each plumb sight below it."""
        return self._whole if len(self.plumbs) else self.design

    def _factorised(self, design: Design, most_null: int | None = None) -> Solver:
        system = self.system
        tolerance = (
            _NULL_DENSE if system.is_dense and not system.coordinate_count else _NULL_NETWORK
        )
        return Solver(
            design,
            column_scale(system, design),
            tolerance if system.exact_derivatives else _NULL_DIFFERENCES,
            None if system.is_dense else system.structure,
            self._pins,
            probe=self._probe,
            most_null=most_null,
        )

    def _tell_weak_from_free(self, state: Array) -> None:
        """The rank does not depend on the weights, so ask it of a design with more even ones."""
        weights = self.system.noise.weights
        used = weights[weights > 0]
        if not len(used) or used.max() < _EVEN**2 * used.min():
            return
        weights, middle = np.append(weights, weights[self.plumbs]), np.sqrt(used.max() * used.min())
        even = np.clip(weights, middle / _EVEN**0.5, middle * _EVEN**0.5)
        factors = np.divide(even, weights, out=np.ones(len(even)), where=weights > 0)
        even_solver = self._factorised(self.system.scale_rows(self.whole, factors))
        if defect := even_solver.defect:
            self.even = even_solver
        if defect < self.solver.defect:
            self.solver = self._factorised(self.whole, defect)
            self.swamped = self.solver.defect > defect
            self.gauge = None if self.swamped else self.datum.gauge(self.system, state, self.solver)

    def whiten_design(self, raw: Design) -> Design:
        system = self.system
        design = system.noise.whiten_design(raw)
        if len(self.exact):
            weights = np.zeros(raw.shape[0])
            weights[self.exact] = self._exact_weights
            design.data += system.scale_rows(raw, weights).data
        return design

    def whiten(self, misclosure: Array, state: Array | None = None) -> Array:
        """Misclosures from elsewhere need their `state`, which sets the weights of conditions."""
        system = self.system if state is None else self.system.at(state)
        whitened = system.noise.whiten(misclosure)
        if len(self.exact):
            whitened[self.exact] = self._exact_weights * misclosure[self.exact]
        return whitened

    def _constrain(self) -> None:
        self.constraint_rank = 0
        if not len(self.exact):
            return
        second = self.design.shape[0] + np.flatnonzero(np.isin(self.plumbs, self.exact))
        self._constraints = self.whole[np.append(self.exact, second)]
        self._influence = self.solver.apply(self._constraints.T.toarray())
        values, vectors = np.linalg.eigh(self._constraints @ self._influence)
        independent = values > 1e-11
        self.constraint_rank = int(independent.sum())
        self._multipliers = (
            vectors[:, independent] / values[independent] @ vectors[:, independent].T
        )

    @property
    def rank(self) -> int:
        """The number of free unknowns, after the datum and the constraints."""
        return len(self.system.slots) - self.solver.defect - self.constraint_rank

    @property
    def dof(self) -> int:
        return int(np.count_nonzero(self.is_measured)) - self.rank

    def step(self, design: Design, right: Array) -> Array:
        """The least-squares step for a whitened design near the one that was factorised."""
        step = self.solver.apply(self.solver.gradient(design, right))
        if len(self.exact):
            missed = -(self._constraints @ step)
            missed[: len(self.exact)] += right[self.exact]
            step += self._influence @ (self._multipliers @ missed)
        return step

    def constraint_gain(self, right: Array) -> Array:
        """How the functions of the unknowns in `right` follow the constraints' values."""
        gain = self._multipliers @ (self._influence.T @ right)
        return np.asarray(self._exact_weights[:, None] * gain[: len(self.exact)])

    def in_datum(self, state: Array, step: Array) -> tuple[Array, Array]:
        """The step that also meets the datum, and the part of it that only moves the datum."""
        if self.gauge is None:
            null, scale = self.solver.null, self.solver.scale
            return step - null @ (null.T @ (step * scale**2)), np.zeros_like(step)
        if not (null := self.gauge.null).size:
            return step, np.zeros(len(step))
        shift = null @ self.datum.shift(self.system, state, step, self.gauge)
        return step + shift, shift + null @ (self.gauge.matrix @ step)

    @cached_property
    def cofactors(self) -> Cofactors:
        """In no particular datum, which is all that statistics of the observations need."""
        factor, root = self.solver.factor, self.solver.root
        if factor is None:
            if self.constraint_rank:
                root = root @ decompose(self._constraints @ root)[1][:, self.constraint_rank :]
            return Cofactors(None, root, root)
        cofactors = Cofactors(Inverse(factor), root, root)
        if len(self.exact):
            return cofactors.plus(self._influence, -self._influence @ self._multipliers)
        return cofactors

    def padded(self, right: Array) -> Array:
        """Misclosures, along the last axis, for the rows of `whole`."""
        if not len(self.plumbs):
            return right
        return np.pad(right, [*[(0, 0)] * (right.ndim - 1), (0, len(self.plumbs))])

    @cached_property
    def measured(self) -> Sparse:
        """The whitened design without the constraints."""
        if not len(self.exact):
            return self.design
        return self.system.scale_rows(self.design, self.system.noise.measured)
