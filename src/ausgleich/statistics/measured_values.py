"""From the equations of a fit to the measured values in its conditions."""

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, entry_rows, sample, with_data
from ..estimation.system import EquationSystem
from ..problem.noise import Noise


class MeasuredValues:
    """For a system at its state. An ordinary observation is an equation in one value."""

    def __init__(self, system: EquationSystem) -> None:
        assert system.linearisation is not None
        assert system.projection is not None
        self._system, self._found = system, system.linearisation
        self._layout, self._extra = system.projection.layout, len(system.table.shared)
        self.noise = Noise(system.table)
        self.slopes = self._padded(self._found.tangent.by_values)
        """B, which takes errors of the values to errors of the equations."""
        self.conditional = np.pad(self._layout.conditional, (0, self._extra))

    def _padded(self, matrix: Sparse) -> Sparse:
        if not self._extra:
            return matrix
        return sparse.block_diag([matrix, sparse.eye_array(self._extra)], format="csr")

    @cached_property
    def _spread(self) -> Sparse:
        """Q·Bᵀ."""
        values = self._found.values
        covariance = sparse.diags_array(values.variance) if values.matrix is None else values.matrix
        return sparse.csr_array(self._padded(covariance) @ self.slopes.T)

    @cached_property
    def _gain(self) -> Sparse:
        """Q·Bᵀ·M⁻¹, which shares an equation's misclosure among its values, rejected or not."""
        usable = self._layout.usable & self._layout.is_equation
        noise = Noise(attrs.evolve(self._found.equations, active=usable))
        return self._spread @ noise.weight_matrix

    @cached_property
    def weight_matrix(self) -> Sparse:
        """Bᵀ·M⁻¹·B, which has no weight for a move along the conditions."""
        return sparse.csr_array(self.slopes.T @ self._system.noise.weight_matrix @ self.slopes)

    @cached_property
    def shares(self) -> Array:
        """The redundancy that each value would have if there were no unknowns."""
        return np.asarray((self._gain * self.slopes.T).sum(axis=1))

    @cached_property
    def residual_variance(self) -> Array:
        """Likewise the variance of its residual."""
        return np.asarray((self._gain * self._spread).sum(axis=1))

    @cached_property
    def kept_variance(self) -> Array:
        """Likewise the variance of its adjusted value, which no condition can take from it."""
        whole = np.pad(self._found.values.variance, (0, self._extra))
        return np.where(self.conditional, np.maximum(whole - self.residual_variance, 0.0), 0.0)

    @cached_property
    def _pattern(self) -> Sparse:
        rows = np.arange(len(self.conditional))
        rows[self.conditional] = self._layout.observation[self._layout.conditional]
        return self._system.pattern[rows]

    def _on_pattern(self, matrix: Sparse) -> Sparse:
        pattern = self._pattern
        matrix.sum_duplicates()
        return with_data(pattern, sample(matrix, entry_rows(pattern), pattern.indices))

    def design(self, raw: Sparse) -> Sparse:
        """The derivatives of the adjusted values by the unknowns."""
        product = self._gain @ raw
        if self._extra:
            shared = self.noise.shared
            places = (shared.row, shared.col + self._system.unknowns)
            product = product - sparse.csr_array((shared.data, places), product.shape)
        return self._on_pattern(product)

    def weighted(self, equations: Sparse) -> Sparse:
        """Bᵀ·M⁻¹·A, given M⁻¹·A."""
        return self._on_pattern(sparse.csr_array(self.slopes.T @ equations))

    def single_conditions(self) -> list[Array]:
        """The rows of the observations with one condition, whose values all share one test."""
        terms, equations = self._system.network.terms, self._layout.equation_rows
        return [terms[number].rows for number, rows in equations.items() if rows.shape[1] == 1]
