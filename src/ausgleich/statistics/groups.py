"""The share of each group of observations in the fit, and variance components."""

from collections.abc import Callable

import attrs
import numpy as np

from .. import progress
from ..arrays import Array, factorize, group_medians, optional
from ..errors import ConvergenceError, InputError
from ..estimation.least_squares import Fit
from ..problem.table import ObservationTable
from ..view.figures import VarianceComponent
from . import projector, quantiles
from .reliability import Reliability

_LEAST_REDUNDANCY = 0.05
_SMALLEST_FACTOR = 1e-9
_LUCKY_FACTOR, _FIRM_REDUNDANCY = 0.16, 4.0
_MOST_GROUPS = 200


def group_codes(table: ObservationTable) -> tuple[Array, list[str]]:
    """The group of each row of the system; a shared error without one is in that of its rows."""
    shared = table.shared
    own = np.where(shared.group == "", table.group[shared.first_rows], shared.group)
    return factorize([*table.group.tolist(), *own.tolist()])


def _rescaled(table: ObservationTable, factors: Array) -> ObservationTable:
    shared = table.shared
    own = (shared.group == "")[shared.owner]
    data = shared.data * factors[np.where(own, shared.rows, len(table) + shared.owner)]
    shared = attrs.evolve(shared, data=data, size=shared.size * factors[len(table) :])
    return attrs.evolve(table, sigma=table.sigma * factors[: len(table)], shared=shared)


def roughly_weighted(
    reliability: Reliability, refit: Callable[[Fit, ObservationTable], Fit]
) -> Reliability:
    """Widen the sigmas of the groups whose typical row misfits, which no few blunders can feign."""
    codes, names = group_codes(reliability.system.table)
    for _ in range(8):
        tested = np.isfinite(reliability.w)
        typical = group_medians(codes[tested], np.abs(reliability.w[tested]), len(names))
        enough = np.bincount(codes, reliability.whitened_redundancy, len(names)) >= 4
        factors = np.where(enough, np.fmax(typical / quantiles.normal(0.75), 1.0), 1.0)
        if factors.max() < 1.15:
            break
        table = _rescaled(reliability.system.table, factors[codes])
        reliability = Reliability(refit(reliability.fit, table))
    return reliability


def variance_components(
    reliability: Reliability, refit: Callable[[Fit, ObservationTable], Fit]
) -> tuple[Reliability, dict[str, VarianceComponent], list[str]]:
    """Iterate Helmert's equations, which end at the restricted maximum likelihood."""
    stated = reliability.system.table
    codes, names = group_codes(stated)
    if len(names) > _MOST_GROUPS:
        raise InputError(f"{len(names)} groups are too many for variance components; join some")
    members = codes[:, None] == np.arange(len(names))
    variances = np.ones(len(names))
    estimable = reliability.whitened_redundancy @ members > _LEAST_REDUNDANCY
    estimable &= not reliability.is_exact
    for iteration in range(1, 201):
        progress.report(f"variance components, round {iteration}")
        shares = reliability.whitened_redundancy @ members
        squares = reliability.whitened**2 @ members
        # A variance that runs to zero would make its rows exact; the stated one is more honest.
        vanished = (
            estimable & (variances < 1) & (shares < _LEAST_REDUNDANCY / 50) & (squares < shares)
        )
        vanished |= estimable & (variances < _SMALLEST_FACTOR * variances[estimable].max(initial=0))
        # So few degrees of freedom fit far too well by chance in one job of ten.
        settled = np.all(np.abs(squares - shares)[estimable] < 0.01 * shares[estimable])
        shrunk = variances < _LUCKY_FACTOR * min(1.0, variances[estimable].max(initial=0))
        vanished |= estimable & shrunk & (shares < _FIRM_REDUNDANCY) & settled
        estimable &= ~vanished
        variances[vanished] = 1.0
        sums = projector.squared_sums(reliability.normal, members, reliability.whitened_redundancy)
        sizes = np.outer(shares[estimable], shares[estimable]) ** 0.5
        inverse = np.linalg.pinv(sums[np.ix_(estimable, estimable)] / sizes, rcond=1e-9) / sizes
        simple = squares[estimable] / shares[estimable]
        if not vanished.any() and np.all(np.abs(simple - 1) < 1e-5):
            break
        # Helmert's step is fast but can overshoot below zero; the plain ratio cannot.
        helmert = 1 + inverse @ (squares - shares)[estimable]
        change = np.maximum(simple, 1e-4)
        if np.all((simple > 0.5) & (simple < 2)):
            sinking = (helmert < 0.2) & (simple < 1)
            change = (
                np.where(sinking, 0.2, simple)
                if helmert.min(initial=1) < 0.2
                else np.minimum(helmert, 5)
            )
            change **= 1 if iteration < 20 else 0.5
        variances[estimable] *= 1.0 if vanished.any() else change
        table = _rescaled(stated, np.sqrt(variances)[codes])
        reliability = Reliability(refit(reliability.fit, table))
    else:
        raise ConvergenceError(
            "the variance components did not settle; the groups cannot be told apart, so join "
            "some or solve without them"
        )
    relative = np.full(len(names), np.nan)
    relative[estimable] = np.sqrt(np.diag(inverse) / 2)
    if np.linalg.matrix_rank(inverse) < estimable.sum():
        relative[:] = np.nan
    factors = np.where(estimable, np.sqrt(variances), np.nan)
    components = {
        name: VarianceComponent(optional(factor), optional(factor * error), float(share))
        for name, factor, error, share in zip(names, factors, relative, shares, strict=True)
    }
    notes = [
        f"the variance of group {name} "
        + (
            "has too little redundancy or runs to zero; its sigmas stay as stated"
            if component.factor is None
            else "cannot be told from another group's; do not rely on it"
        )
        for name, component in components.items()
        if component.sigma is None
        and stated.active[codes[: len(stated)] == names.index(name)].any()
    ]
    return reliability, components, notes
