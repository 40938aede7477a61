"""Propagation of whole distributions by Monte Carlo (GUM Supplement 1)."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, choice
from ..problem.points import DISTRIBUTIONS
from ..settings import check_count, check_probability
from ..statistics.distributions import draw
from .first_order import Estimate, Propagation, checked_inputs, propagate
from .functions import Function, evaluate

_CHUNK = 25_000


@attrs.frozen(eq=False, kw_only=True)
class MonteCarlo(Estimate):
    """The means and covariance of the outputs, and one `interval` row (low, high) for each."""

    interval: Array
    coverage: float
    samples: int
    first_order: Propagation | None
    trusted: Array
    """For each output, whether the first-order interval agrees with the simulated one."""
    warnings: tuple[str, ...]


@attrs.frozen(eq=False)
class Sampler:
    """One chunk of draws. It pickles, and its numbers depend only on its own seed."""

    function: Function
    values: Array
    root: Array
    shapes: tuple[tuple[str, float | None], ...]
    vectorised: bool

    def inputs(self, seed: np.random.SeedSequence, count: int) -> Array:
        random = np.random.default_rng(seed)
        errors = np.array([draw(random, *shape, (count,)) for shape in self.shapes])
        return np.asarray(self.values[:, None] + self.root @ errors)

    def outputs(self, inputs: Array) -> Array:
        if not self.vectorised:
            return np.array([evaluate(self.function, column) for column in inputs.T.copy()]).T
        with np.errstate(all="ignore"):
            return np.atleast_2d(np.asarray(self.function(inputs.copy()), dtype=float))

    def __call__(self, seed: np.random.SeedSequence, count: int) -> Array:
        return self.outputs(self.inputs(seed, count))


def _takes_columns(sampler: Sampler) -> bool:
    """Whether the function does for many columns at once what it does for each alone."""
    inputs = sampler.inputs(np.random.SeedSequence(0), len(sampler.values) + 7)
    alone = sampler.outputs(inputs)
    try:
        together = attrs.evolve(sampler, vectorised=True).outputs(inputs)
    except Exception:
        return False
    tolerance = 1e-7 * np.nan_to_num(alone.std(axis=1, keepdims=True))
    return together.shape == alone.shape and bool(np.all(np.abs(together - alone) <= tolerance))


def _root(covariance: Array, shapes: Sequence[tuple[str, float | None]]) -> Array:
    sigmas = np.sqrt(np.diag(covariance))
    units = np.where(sigmas > 0, sigmas, 1.0)
    correlation = covariance / np.outer(units, units)
    normal = np.array([name == "normal" for name, _ in shapes])
    if np.abs(correlation - np.diag(np.diag(correlation)))[~normal].max(initial=0) > 1e-9:
        raise InputError("only normal inputs can be correlated; make the others independent")
    root = np.eye(len(sigmas))
    values, vectors = np.linalg.eigh(correlation[np.ix_(normal, normal)])
    root[np.ix_(normal, normal)] = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.asarray(sigmas[:, None] * root)


def simulate(
    function: Function,
    values: Array,
    covariance: Array,
    shapes: Sequence[tuple[str, float | None]],
    samples: int,
    seed: int,
    executor: Executor | None = None,
    *,
    vectorised: bool = False,
) -> Array:
    """Draws of the outputs, with one row for each output."""
    sampler = Sampler(function, values, _root(covariance, shapes), tuple(shapes), False)
    sampler = attrs.evolve(sampler, vectorised=vectorised or _takes_columns(sampler))
    counts = [min(_CHUNK, samples - done) for done in range(0, samples, _CHUNK)]
    seeds = np.random.SeedSequence(seed).spawn(len(counts))
    return np.hstack(list((executor.map if executor else map)(sampler, seeds, counts)))


def with_unit_vectors(table: Array, slots: Array, vectors: Sequence[Array]) -> Array:
    """Draws of `slots` below their values, with the lengths that the `vectors` have there.

    A covariance keeps a unit vector on its tangent only, where a cosine can exceed 1.
    """
    table = table.copy()
    for own in (np.isin(slots, vector) for vector in vectors):
        lengths = np.linalg.norm(table[:, own], axis=1, keepdims=True)
        table[:, own] = table[:, own] / lengths * min(lengths[0, 0], 1.0)
    return table


def _correlation(draws: Array) -> Array:
    if draws.shape[1] < 2:
        return np.where(np.eye(len(draws)), 1.0, np.nan)
    return Estimate(draws[:, 0], np.atleast_2d(np.cov(draws))).correlation


def summarise(
    draws: Array,
    linear: Propagation | None,
    coverage: float,
    names: Sequence[str],
    widening: Array | None = None,
) -> MonteCarlo:
    """`widening` stretches each interval about its mean, once it has been compared."""
    # To drop the draws at which another output fails would cut a side off this one.
    finite = np.isfinite(draws)
    counts, whole = finite.sum(axis=1), np.asarray(finite.all(axis=0))
    if counts.min() < 2:
        name = names[int(counts.argmin())]
        raise InputError(f"{name} is not finite for the drawn inputs; check its domain")
    warnings = [
        f"{len(whole) - count} of {len(whole)} draws were not finite and are left out of {name}"
        for name, count in zip(names, counts.tolist(), strict=True)
        if count < len(whole)
    ]
    ends = [(1 - coverage) / 2, (1 + coverage) / 2]
    figures = np.array(
        [
            [own.mean(), own.std(ddof=1), *np.quantile(own, ends)]
            for own in (row[kept] for row, kept in zip(draws, finite, strict=True))
        ]
    )
    means, sigmas, interval = figures[:, 0], figures[:, 1], figures[:, 2:]
    correlation = _correlation(draws[:, whole])
    np.fill_diagonal(correlation, 1.0)
    trusted = np.zeros(len(draws), dtype=bool)
    if linear is not None:
        reach = attrs.evolve(linear, dof=math.inf).expanded(coverage)
        gaps = np.abs(interval - linear.values[:, None] - np.outer(reach, [-1, 1])).max(axis=1)
        # A twentieth of the uncertainty, or what the sampling error of a quantile explains.
        noise = 3 / math.sqrt((1 - coverage) * len(whole))
        trusted = gaps <= (0.05 + noise) * sigmas + 1e-13 * np.abs(linear.values)
        trusted &= counts == len(whole)
    if widening is not None:
        interval = means[:, None] + widening[:, None] * (interval - means[:, None])
    for output in np.flatnonzero(~trusted).tolist():
        stated = f"sigma {linear.sigmas[output]:.4g}" if linear else "no derivative"
        warnings.append(
            f"the first-order result for {names[output]} ({stated}) is not to be trusted: Monte "
            f"Carlo gives sigma {sigmas[output]:.4g} and the interval {interval[output, 0]:.8g} "
            f"to {interval[output, 1]:.8g}"
        )
    return MonteCarlo(
        values=means,
        covariance=correlation * np.outer(sigmas, sigmas),
        interval=interval,
        coverage=coverage,
        samples=int(whole.sum()),
        first_order=linear,
        trusted=trusted,
        warnings=tuple(warnings),
    )


def monte_carlo(
    function: Function,
    values: ArrayLike,
    covariance: ArrayLike,
    distributions: Sequence[str | tuple[str, float]] | None = None,
    *,
    samples: int = 200_000,
    seed: int = 0,
    coverage: float = 0.95,
    executor: Executor | None = None,
) -> MonteCarlo:
    """Like `propagate`, by drawing the inputs. The numbers do not depend on the `executor`.

    Each input is "normal", "uniform", "triangular", "laplace" or ("student", df), with the
    variance that `covariance` gives it. Only normal inputs may be correlated.
    """
    vector, matrix = checked_inputs(values, covariance)
    check_count("samples", samples, 100, 10**9)
    check_probability("coverage", coverage)
    given = ["normal"] * len(vector) if distributions is None else distributions
    shapes = [(item, None) if isinstance(item, str) else item for item in given]
    if len(shapes) != len(vector):
        raise InputError(f"there are {len(shapes)} distributions for {len(vector)} values")
    for name, df in shapes:
        if choice("distribution", name, DISTRIBUTIONS) == "student" and not (df or 0) > 2:
            raise InputError('a Student input needs a df above 2, as in ("student", 5)')
    try:
        linear = propagate(function, vector, matrix)
    except InputError:
        linear = None
    draws = simulate(function, vector, matrix, shapes, int(samples), seed, executor)
    return summarise(draws, linear, coverage, [f"output {n}" for n in range(len(draws))])
