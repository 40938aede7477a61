"""The steps from a network to a solution, in order."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from . import progress
from .errors import ConvergenceError, InputError, UndeterminedError, listed
from .estimation.datum import Datum
from .estimation.huber import huber
from .estimation.least_squares import Fit, least_squares
from .estimation.normal import Normal
from .estimation.robust import least_absolute
from .estimation.search import find_fit
from .estimation.system import System
from .problem.network import Network
from .problem.settings import Settings
from .problem.table import Table
from .statistics.groups import VarianceComponent, variance_components
from .statistics.outliers import REJECTED, reject_outliers
from .statistics.reliability import Reliability
from .statistics.unweighted import UnweightedReliability

_MOST_GROSS = 10


@attrs.frozen(eq=False)
class Solution:
    fit: Fit
    """By the estimator that was asked for."""
    weighted: Reliability
    """The weighted least-squares fit of the same rows, from which every estimator starts."""
    reliability: Reliability | None
    """None for the robust estimators, whose residuals follow no linear theory."""
    huber_scale: float | None = None
    components: Mapping[str, VarianceComponent] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    planned: bool = False
    robust: Reliability | None = None
    """The least-squares theory at a robust fit, of which only the cofactors apply."""

    @property
    def linearised(self) -> Reliability:
        return self.reliability or self.robust or self.weighted


def _without_loose(network: Network, table: Table, error: UndeterminedError) -> Table:
    if error._loose is None:
        raise error
    loose = error._loose.copy()
    by_point = network.coordinates(loose)
    level = slice(0, 3 if network.frame.geocentric else 2)
    by_point[:, level] = by_point[:, level].any(axis=1, keepdims=True)
    rest = table
    for term in network.terms:
        rows = term.rows[loose[term.all_slots()].any(axis=1)]
        rest = rest.excluding(rows.ravel(), "involves an unknown that is not determined")
    if not rest.active.any() or rest.active.sum() == table.active.sum():
        raise error
    return rest


def _first_fit(
    network: Network, datum: str | Sequence[str], settings: Settings
) -> tuple[Fit, list[str], list[int]]:
    """Least squares, leaving out what prevents it where the settings allow that."""
    table = network.table
    notes: list[str] = []
    gross: list[int] = []
    while True:
        try:
            return find_fit(network, table, datum, settings.max_iterations), notes, gross
        except UndeterminedError as error:
            if not settings.skip_undetermined:
                raise
            table = _without_loose(network, table, error)
            names = [*error.points, *error.parameters]
            notes.append(
                f"left out as not determined, with their observations: {listed(names, 50)}"
            )
        except ConvergenceError as error:
            robust = settings.reject_outliers or settings.estimator in ("l1", "huber")
            if (
                not (robust and error.observations)
                or settings.max_iterations
                or len(gross) >= _MOST_GROSS
            ):
                raise
            numbers = table.observation_numbers()
            whole = np.flatnonzero(numbers == numbers[error.observations[0]])
            gross += whole.tolist()
            table = table.excluding(whole, f"{REJECTED}: so gross that nothing converged with it")


def _with_all_rows(fit: Fit, gross: list[int]) -> Fit:
    """A robust estimator can bear the rows that least squares could not."""
    table = fit.system.table
    active, reason = table.active.copy(), table.reason.copy()
    active[gross], reason[gross] = True, None
    system = System(
        fit.system.network, attrs.evolve(table, active=active, reason=reason), fit.state
    )
    datum = Datum(system, fit.normal.datum.choice)
    return attrs.evolve(fit, normal=Normal(system, datum, fit.state, system.design(fit.state)))


def _refit(fit: Fit, table: Table, *, unweighted: bool = False) -> Fit:
    system, state = fit.system.reweighted(table, unweighted=unweighted), fit.state.copy()
    if unweighted:
        state[system.network.size :] = 0.0
    again = least_squares(system, fit.normal.datum, state, pins=fit.normal.solver.forced)
    return attrs.evolve(again, iterations=fit.iterations + again.iterations, notes=fit.notes)


def solve(network: Network, datum: str | Sequence[str], settings: Settings) -> Solution:
    fit, notes, gross = _first_fit(network, datum, settings)
    progress.report("statistics")
    weighted = Reliability(fit)
    components: dict[str, VarianceComponent] = {}
    if settings.reject_outliers:
        weighted = reject_outliers(weighted, settings, _refit)
    if settings.variance_components:
        weighted, components, remarks = variance_components(weighted, _refit)
        notes += remarks
    fit, table = weighted.fit, weighted.system.table
    solution = Solution(fit, weighted, weighted, None, components, tuple(notes))

    if settings.estimator == "ols":
        sigmas = table.sigma[table.active & ~table.exact]
        if table.blocks or table.shared or np.any(sigmas != sigmas[:1]):
            fit = _refit(fit, table, unweighted=True)
            return attrs.evolve(solution, fit=fit, reliability=UnweightedReliability(fit, weighted))
    if settings.estimator in ("gls", "ols"):
        return solution
    if gross and not settings.reject_outliers:
        fit = _with_all_rows(fit, gross)
        weighted = Reliability(fit)
    scale = None
    if settings.estimator == "l1":
        fit = least_absolute(fit, settings.max_iterations)
    else:
        estimated = settings.variance_factor == "aposteriori"
        fit, scale = huber(fit, weighted.whitened_redundancy, estimated, settings.max_iterations)
    return attrs.evolve(
        solution,
        fit=fit,
        weighted=weighted,
        reliability=None,
        huber_scale=scale,
        robust=Reliability(fit),
    )


def plan(network: Network, datum: str | Sequence[str], settings: Settings) -> Solution:
    """Solve for observations that agree exactly with the given coordinates."""
    state = network.given.copy()
    parameters = state[network.first_parameter : -1]
    defaults = np.nan_to_num(np.array(network.default_starts, dtype=float))
    parameters[:] = np.where(np.isnan(parameters), defaults, parameters)
    needed = network.coordinates(network.touched(network.table.active))
    unplaced = needed & np.isnan(network.coordinates(state))
    if not network.frame.geocentric:
        # Levelling is as precise at any height; sights are not.
        sighted = needed[:, :2].any(axis=1)
        network.coordinates(state)[unplaced[:, 2] & ~sighted, 2] = 0.0
        unplaced[~sighted] = False
    if len(points := np.flatnonzero(unplaced.any(axis=1))):
        names = [network.ids[point] for point in points]
        raise InputError(
            f"a plan needs rough coordinates; add them for {listed(names)}",
            network.declared._place(points[0]) if points[0] < len(network.declared) else None,
        )
    table = network.table
    predicted = System(network, table, state).predict(state)
    network.table = table.with_values(np.where(np.isfinite(predicted), predicted, table.value))
    network.given = state
    settings = attrs.evolve(settings, reject_outliers=False, variance_components=False)
    return attrs.evolve(solve(network, datum, settings), planned=True)
