"""The law of propagation of uncertainty, Σ_y = J·Σ_x·Jᵀ, and estimates to feed it."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats, sigmas_of
from ..errors import InputError
from ..problem.columns import aligned_square, index_of, warn_if_unordered
from ..problem.covariances import as_matrix, correlations
from ..settings import check_probability
from ..statistics import quantiles
from ..view.figures import Budget
from .budget import make_budget
from .functions import Function, jacobian


def coverage_factor(coverage: float, dof: float) -> float:
    check_probability("coverage", coverage)
    return quantiles.student((1 + coverage) / 2, dof)


@attrs.frozen(eq=False)
class Estimate:
    """Values with their covariance, and the degrees of freedom that it was estimated with."""

    values: Array
    covariance: Array
    dof: float = math.inf

    @property
    def sigmas(self) -> Array:
        """The standard deviations, in the units of `values`."""
        return sigmas_of(np.diag(self.covariance))

    @property
    def correlation(self) -> Array:
        """The matrix of correlation coefficients."""
        sigmas = np.where(self.sigmas > 0, self.sigmas, 1.0)
        return np.asarray(self.covariance / np.outer(sigmas, sigmas))

    def expanded(self, coverage: float = 0.95) -> Array:
        """The half-widths of intervals that hold the true values with this probability."""
        return coverage_factor(coverage, self.dof) * self.sigmas


@attrs.frozen(eq=False)
class Propagation(Estimate):
    """The outputs of a function. `jacobian` has one column for each of `inputs`."""

    jacobian: Array = attrs.field(kw_only=True)
    inputs: tuple[str, ...] = attrs.field(kw_only=True)
    _input_covariance: Array = attrs.field(kw_only=True, repr=False)
    _output_dofs: tuple[float, ...] = attrs.field(default=(), kw_only=True, repr=False)

    def expanded(self, coverage: float = 0.95) -> Array:
        """Where the outputs differ in their degrees of freedom, each has its own factor."""
        factors = [coverage_factor(coverage, dof) for dof in self._output_dofs or (self.dof,)]
        return np.asarray(factors * self.sigmas)

    def budget(self, output: int = 0) -> Budget:
        """Each input's sensitivity and share in the variance of one output."""
        matrix = self._input_covariance
        return make_budget(
            self.jacobian[output],
            sigmas_of(np.diag(matrix)),
            self.covariance[output, output],
            lambda chosen: matrix[np.ix_(chosen, chosen)],
            self.inputs.__getitem__,
        )


def checked_inputs(values: ArrayLike, covariance: ArrayLike) -> tuple[Array, Array]:
    """A covariance to propagate may be singular, but no variance can come out negative."""
    vector = np.atleast_1d(floats(values))
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError("the values must be a 1-D array of finite numbers")
    covariance = aligned_square(covariance, index_of(values))
    matrix = as_matrix(np.atleast_2d(floats(covariance)), len(vector))
    variances = np.diag(matrix)
    if not np.isfinite(matrix).all() or np.any(variances < 0):
        raise InputError("the covariance must be finite, with no negative variance")
    sigmas = np.sqrt(np.where(variances > 0, variances, 1.0))
    scaled = matrix / np.outer(sigmas, sigmas)
    if np.abs(scaled - scaled.T).max() > 1e-6 or np.linalg.eigvalsh(scaled)[0] < -1e-7:
        raise InputError("the covariance is not symmetric and positive semidefinite; check it")
    return vector, matrix


def combine(
    values: Array,
    matrix: Array,
    covariance: Array,
    inputs: Sequence[str],
    dof: float | Array,
    product: Array | None = None,
) -> Propagation:
    """`product` is J·Σ·Jᵀ from a factor of Σ, which keeps the digits that cancel in Σ itself.

    `dof` may be one for each output, and the least of those is reported.
    """
    dofs = np.atleast_1d(dof).tolist()
    product = matrix @ covariance @ matrix.T if product is None else product
    return Propagation(
        values,
        (product + product.T) / 2,
        min(dofs),
        output_dofs=tuple(dofs) if len(set(dofs)) > 1 else (),
        jacobian=matrix,
        inputs=tuple(inputs),
        input_covariance=covariance,
    )


def propagate(
    function: Function,
    values: ArrayLike,
    covariance: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    dof: float = math.inf,
) -> Propagation:
    """The values and joint covariance of `function(values)`, a 1-D array of a 1-D array."""
    vector, matrix = checked_inputs(values, covariance)
    warn_if_unordered(names, "names")
    names = [f"x{number + 1}" for number in range(len(vector))] if names is None else names
    if len(names) != len(vector):
        raise InputError(f"there are {len(names)} names for {len(vector)} values; give one each")
    result = jacobian(function, vector, np.arange(len(vector)), np.sqrt(np.diag(matrix)))
    return combine(*result, matrix, names, dof)


def optimal_mean(values: ArrayLike, covariance: ArrayLike, *, dof: float = math.inf) -> Propagation:
    """The mean of least variance of correlated estimates; `jacobian[0]` holds its weights."""
    vector, matrix = checked_inputs(values, covariance)
    correlations(matrix[None], lambda _: None)
    weights = np.linalg.solve(matrix, np.ones(len(vector)))
    weights /= weights.sum()
    return propagate(lambda estimates: (weights * estimates).sum(), vector, matrix, dof=dof)


def from_readings(readings: ArrayLike) -> Estimate:
    """The means of simultaneous readings, with one row for each occasion, and their covariance."""
    table = floats(readings)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise InputError("readings need two or more rows of finite numbers, one row an occasion")
    # Taken from the first row, a reading that does not vary keeps a variance of exactly zero.
    changes = table - table[0]
    covariance = np.atleast_2d(np.cov(changes, rowvar=False)) / len(table)
    return Estimate(table[0] + changes.mean(axis=0), covariance, len(table) - 1)
