"""Data snooping: which observations fail their test, and rejecting them one at a time."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from .. import progress
from ..arrays import Array
from ..errors import SolveError, listed
from ..estimation.least_squares import Fit
from ..problem.table import REJECTED, ObservationTable
from ..settings import Settings
from . import quantiles
from .reliability import Reliability

_LARGE = 20_000
_MOST_AT_ONCE = 64
_TWINS = 1 - 1e-6
_RIVAL_LEVEL, _FIRM_LEVEL, _MOST_RIVALS = 0.01, 1e-6, 8
WHOLE = f"{REJECTED}: as a whole"
JUST_AS_WELL = "; the blunder may just as well be in "


@attrs.frozen(eq=False)
class OutlierTest:
    critical: float | None
    """The |w| that a clean network exceeds anywhere only with probability 1 − confidence."""
    suspects: Array
    """The rows that fail, worst first."""


def _level(confidence: float, tests: float) -> float:
    return -math.expm1(math.log(confidence) / tests)


def _omega_limit(confidence: float, dof: int) -> float:
    return quantiles.chi_square((1 + confidence) / 2, dof)


def _limit(level: float, rank: int, dof: float) -> float:
    """The root of what a χ² statistic exceeds by this chance, over a variance with `dof`."""
    if rank == 1:
        return quantiles.student(1 - level / 2, dof)
    return math.sqrt(rank * quantiles.critical_value(level, rank, dof))


def _are_stated(reliability: Reliability) -> bool:
    return not np.all(reliability.system.table.sigma[reliability.tested] == 1.0)


def _failing(
    reliability: Reliability, settings: Settings, sizes: Array, rank: int, level: float
) -> Array:
    """`sizes` are the roots of χ² statistics with `rank` degrees of freedom."""
    dof, spare, stated = reliability.dof, reliability.dof - rank, _are_stated(reliability)
    fails = sizes > _limit(level, rank, math.inf) * stated
    if spare < 1 or (stated and settings.variance_factor != "aposteriori"):
        return fails & stated
    # Pope's test, in the equivalent form that takes the scale from the other rows.
    without = np.maximum(reliability.omega - sizes**2, 0.0)
    stands_out = sizes > _limit(level, rank, spare) * np.sqrt(without / spare)
    if stated:
        stands_out |= without <= _omega_limit(settings.confidence, spare)
    if dof >= 10:
        # Several blunders hide each other from Pope's test, but not from a median.
        typical = np.median(np.abs(reliability.w[reliability.tested])) / quantiles.normal(0.75)
        stands_out |= sizes > _limit(level, rank, 0.37 * dof) * typical
    return np.asarray(fails & stands_out)


def find_outliers(reliability: Reliability, settings: Settings) -> OutlierTest:
    """Baarda's test, except that sigmas that are merely too small do not condemn every row."""
    table, tested = reliability.system.table, reliability.tested
    if not len(tested):
        return OutlierTest(None, tested)
    critical = _limit(_level(settings.confidence, len(tested)), 1, math.inf)
    if reliability.is_exact:
        return OutlierTest(critical, tested[:0])
    squares, ranks = (part[tested] for part in reliability.blunder_tests)
    shares = np.ones(len(tested), dtype=int)
    if ranks.max() > 1:
        # A point has one test, with the chances of a false alarm of all its values.
        wholes = table.tested_wholes()[tested]
        shares = np.where(ranks > 1, np.bincount(wholes)[wholes], 1)
    fails, excess = np.zeros(len(tested), dtype=bool), np.sqrt(squares)
    for rank in np.unique(ranks).tolist():
        for share in np.unique(shares[ranks == rank]).tolist():
            own = (ranks == rank) & (shares == share)
            level = _level(settings.confidence, len(tested) / share)
            fails[own] = _failing(reliability, settings, np.sqrt(squares[own]), rank, level)
            excess[own] -= _limit(level, rank, math.inf) - critical
    order = np.lexsort((-np.abs(reliability.w[tested[fails]]), -excess[fails]))
    return OutlierTest(critical, _one_of_each(table, tested[fails][order]))


def spare_dof(reliability: Reliability, rows: Array) -> int:
    """The most that is left to judge one of these rows by, once its observation is out."""
    return reliability.dof - int(reliability.blunder_tests[1][rows].min())


def _one_of_each(table: ObservationTable, rows: Array) -> Array:
    """A condition is suspect as a whole, so only its first row is named."""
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
    rows = np.flatnonzero(fails)
    rows = rows[np.argsort(-sizes[rows], kind="stable")]
    return OutlierTest(test.critical, _one_of_each(table, rows))


def _independent(reliability: Reliability, suspects: Array) -> Array:
    """The suspects whose verdict no worse suspect can change, so that one round can take them."""
    if len(reliability.system.table) < _LARGE or abs(reliability.w[suspects[0]]) > 1e3:
        return suspects[:1]
    rows = suspects[:_MOST_AT_ONCE]
    sizes = np.abs(reliability.w[rows])
    spill = np.tril(np.abs(reliability.blunder_correlations(rows, rows)), -1) @ sizes
    return np.asarray(rows[spill < 0.02 * sizes])


def _rival_points(reliability: Reliability, row: int) -> list[int]:
    """The other points that explain the same gross misfit as well as this row's point does."""
    table, (squares, ranks) = reliability.system.table, reliability.blunder_tests
    stated, spare = _are_stated(reliability), reliability.dof - int(ranks[row])
    variance = max((reliability.omega - squares[row]) / spare, float(stated))
    if squares[row] < variance * _limit(_FIRM_LEVEL, int(ranks[row]), math.inf) ** 2:
        return []
    margin = variance * _limit(_RIVAL_LEVEL, 1, math.inf if stated else spare) ** 2
    near = reliability.tested[squares[reliability.tested] > squares[row] - margin]
    near = np.setdiff1d(near, table.with_their_conditions(np.array([row])))
    rivals = []
    for other in _one_of_each(table, near[np.argsort(-squares[near])])[:_MOST_RIVALS].tolist():
        rows = table.with_their_conditions(np.array([row, other]))
        rows = rows[reliability.checked[rows]]
        correlations, w = reliability.blunder_correlations(rows, rows), reliability.w[rows]
        # A second blunder of the same size would add its own misfit.
        both = w @ np.linalg.lstsq(correlations, w, rcond=1e-8)[0]
        if both - squares[row] < squares[other] / 2:
            rivals.append(other)
    return rivals


def _reason(reliability: Reliability, row: int, test: OutlierTest) -> str:
    table, sizes = reliability.system.table, np.abs(reliability.w)
    square, rank = (part[row] for part in reliability.blunder_tests)
    if rank > 1:
        rivals = [table.describe(own, whole=True) for own in _rival_points(reliability, row)]
        reason = f"{WHOLE}, χ² = {square:.3g} with {rank} degrees of freedom"
        return reason + f"{JUST_AS_WELL}{listed(rivals, 3)}" * bool(rivals)
    reason = f"{REJECTED}: |w| = {sizes[row]:.1f}, critical value {test.critical:.2f}"
    alike = np.flatnonzero(np.abs(sizes[: len(table)] / sizes[row] - 1) < 1e-3)
    if len(alike := np.setdiff1d(alike, table.with_their_conditions(np.array([row])))):
        correlation = reliability.blunder_correlations(np.array([row]), alike)[:, 0]
        if len(twins := alike[np.abs(correlation) > _TWINS]):
            names = listed([table.describe(twin) for twin in twins[:4]], 3)
            reason += JUST_AS_WELL + names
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
    while reliability.dof > 1 or may_readmit:
        table, test = reliability.system.table, find_outliers(reliability, settings)
        # Where the rest would have no redundancy all tests are equal, and single out nothing.
        if len(test.suspects) and spare_dof(reliability, test.suspects[:1]) > 0:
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
