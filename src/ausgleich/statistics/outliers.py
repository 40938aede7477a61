"""Data snooping: which observations fail their test, and rejecting them one at a time."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from .. import progress
from ..arrays import Array
from ..errors import SolveError, listed
from ..estimation.first_fit import REJECTED
from ..estimation.least_squares import Fit
from ..problem.table import ObservationTable
from ..settings import Settings
from . import quantiles
from .reliability import Reliability

_LARGE = 20_000
_MOST_AT_ONCE = 64
_TWINS = 1 - 1e-6


@attrs.frozen(eq=False)
class OutlierTest:
    critical: float | None
    """The |w| that a clean network exceeds anywhere only with probability 1 − confidence."""
    suspects: Array
    """The rows that fail, worst first."""


def _level(confidence: float, tests: int) -> float:
    return -math.expm1(math.log(confidence) / tests)


def _omega_limit(confidence: float, dof: int) -> float:
    return quantiles.chi_square((1 + confidence) / 2, dof)


def find_outliers(reliability: Reliability, settings: Settings) -> OutlierTest:
    """Baarda's test, except that sigmas that are merely too small do not condemn every row."""
    table, dof, omega = reliability.system.table, reliability.dof, reliability.omega
    sizes = np.abs(reliability.w[: len(table)])
    tested = reliability.tested
    if not len(tested):
        return OutlierTest(None, tested)
    tail = 1 - _level(settings.confidence, len(tested)) / 2
    critical = quantiles.normal(tail)
    stated = not np.all(table.sigma[tested] == 1.0)
    if reliability.is_exact:
        return OutlierTest(critical, tested[:0])
    fails = sizes[tested] > critical * stated
    if (settings.variance_factor == "aposteriori" or not stated) and dof > 1:
        # Pope's test, in the equivalent form that takes the scale from the other rows.
        without = np.maximum(omega - sizes[tested] ** 2, 0.0)
        stands_out = sizes[tested] > quantiles.student(tail, dof - 1) * np.sqrt(without / (dof - 1))
        if stated:
            stands_out |= without <= _omega_limit(settings.confidence, dof - 1)
        if dof >= 10:
            # Several blunders hide each other from Pope's test, but not from a median.
            typical = np.median(sizes[tested]) / quantiles.normal(0.75)
            stands_out |= sizes[tested] > quantiles.student(tail, 0.37 * dof) * typical
        fails &= stands_out
    elif not stated:
        fails[:] = False
    suspects = tested[fails]
    return OutlierTest(critical, _worst_first(table, suspects, sizes))


def _worst_first(table: ObservationTable, rows: Array, sizes: Array) -> Array:
    """A condition is suspect as a whole, so only its worst row is named."""
    rows = rows[np.argsort(-sizes[rows], kind="stable")]
    if not table.has_conditions:
        return rows
    return rows[np.sort(np.unique(table.tested_wholes()[rows], return_index=True)[1])]


def robust_suspects(
    weighted: Reliability, test: OutlierTest, residuals: Array, scale: float, *, estimated: bool
) -> OutlierTest:
    """The test for the whitened residuals of an L1 or Huber fit; `test` is that of `weighted`."""
    if not test.critical:
        return test
    sizes = np.abs(residuals[: len(weighted.system.table)])
    share = np.maximum(weighted.whitened_redundancy[: len(sizes)], 1e-12)
    # Such a fit leaves a loop's whole misclosure in one row, and predicts that row from the others.
    spread = np.sqrt(1 + math.pi / 2 * (1 - share) / share)
    tail = (1 + math.erf(test.critical / math.sqrt(2))) / 2
    limit = quantiles.student(tail, 0.37 * weighted.dof) if estimated else test.critical
    fails = sizes > limit * scale * spread + 1e-6
    table = weighted.system.table
    known = table.with_their_conditions(test.suspects)
    fails[known] |= sizes[known] > test.critical * scale + 1e-6
    return OutlierTest(test.critical, _worst_first(table, np.flatnonzero(fails), sizes))


def _independent(reliability: Reliability, suspects: Array) -> Array:
    """The suspects whose verdict no worse suspect can change, so that one round can take them."""
    if len(reliability.system.table) < _LARGE or abs(reliability.w[suspects[0]]) > 1e3:
        return suspects[:1]
    rows = suspects[:_MOST_AT_ONCE]
    sizes = np.abs(reliability.w[rows])
    spill = np.tril(np.abs(reliability.blunder_correlations(rows, rows)), -1) @ sizes
    return np.asarray(rows[spill < 0.02 * sizes])


def _reason(reliability: Reliability, row: int, test: OutlierTest) -> str:
    table, sizes = reliability.system.table, np.abs(reliability.w)
    reason = f"{REJECTED}: |w| = {sizes[row]:.1f}, critical value {test.critical:.2f}"
    alike = np.flatnonzero(np.abs(sizes[: len(table)] / sizes[row] - 1) < 1e-3)
    if len(alike := np.setdiff1d(alike, table.with_their_conditions(np.array([row])))):
        correlation = reliability.blunder_correlations(np.array([row]), alike)[:, 0]
        if len(twins := alike[np.abs(correlation) > _TWINS]):
            names = listed([table.describe(twin) for twin in twins[:4]], 3)
            reason += f"; the blunder may just as well be in {names}"
    return reason


def rejected_rows(table: ObservationTable) -> Array:
    """The rows that the program took out as outliers, unlike those that the user excluded."""
    rows = np.flatnonzero(~table.active)
    return rows[[reason.startswith(f"{REJECTED}: ") for reason in table.reason[rows]]]


def readmitted(reliability: Reliability, limit: float) -> ObservationTable:
    """Take back rejected rows that agree with the final fit; worse blunders had pushed them out."""
    table, system = reliability.system.table, reliability.system
    rejected = np.flatnonzero(system.usable & ~table.active)
    misclosure = system.observed_minus_computed(reliability.fit.state)[rejected]
    variance = reliability.rejected_variance(rejected)
    number = table.observation_numbers()[rejected]
    failing = ~(np.abs(misclosure) <= limit * np.sqrt(variance))
    correlated = np.concatenate([np.zeros(0, int), *(block.rows.ravel() for block in table.blocks)])
    back = rejected[~np.isin(number, number[failing | np.isin(rejected, correlated)])]
    return table.with_active(back) if len(back) else table


def reject_outliers(
    reliability: Reliability, settings: Settings, refit: Callable[[Fit, ObservationTable], Fit]
) -> Reliability:
    may_readmit = True
    # With one degree of freedom every w is equal, and nothing can be singled out.
    while reliability.dof > 1 or may_readmit:
        table, test = reliability.system.table, find_outliers(reliability, settings)
        if len(test.suspects) and reliability.dof > 1:
            for row in _independent(reliability, test.suspects).tolist():
                progress.report(f"rejecting {table.describe(row)}")
                table = table.excluding_observation(row, _reason(reliability, row, test))
        elif may_readmit and test.critical:
            limit = 0.8 * test.critical * min(1.0, reliability.sigma0 or 1)
            may_readmit, table = False, readmitted(reliability, limit)
        if table is reliability.system.table:
            break
        try:
            reliability = Reliability(refit(reliability.fit, table))
        except SolveError:
            # The rest cannot do without it, so it stays, and stays marked as a suspect.
            break
    return reliability
