"""The steps from a network to a solution, in order."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from . import progress
from .errors import InputError, listed
from .estimation.first_fit import first_fit
from .estimation.huber import huber
from .estimation.least_squares import Fit, least_squares
from .estimation.robust import least_absolute
from .estimation.system import System
from .problem.network import Network
from .problem.settings import Settings
from .problem.table import Table
from .statistics.groups import VarianceComponent, variance_components
from .statistics.outliers import reject_outliers
from .statistics.reliability import Reliability
from .statistics.unweighted import UnweightedReliability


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
    gross: tuple[int, ...] = ()
    """Rows in use that bend the fit too far for its own tests to find them."""
    robust: Reliability | None = None
    """The least-squares theory at a robust fit, of which only the cofactors apply."""

    @property
    def linearised(self) -> Reliability:
        return self.reliability or self.robust or self.weighted


def _refit(fit: Fit, table: Table, *, unweighted: bool = False) -> Fit:
    system, state = fit.system.reweighted(table, unweighted=unweighted), fit.state.copy()
    if unweighted:
        state[system.network.size :] = 0.0
    again = least_squares(system, fit.normal.datum, state, pins=fit.normal.solver.forced)
    return attrs.evolve(again, iterations=fit.iterations + again.iterations, notes=fit.notes)


def solve(network: Network, datum: str | Sequence[str], settings: Settings) -> Solution:
    first = first_fit(network, datum, settings)
    fit, notes = first.fit, list(first.notes)
    progress.report("statistics")
    weighted = Reliability(fit)
    components: dict[str, VarianceComponent] = {}
    if settings.reject_outliers:
        weighted = reject_outliers(weighted, settings, _refit)
    if settings.variance_components:
        weighted, components, remarks = variance_components(weighted, _refit)
        notes += remarks
    fit, table = weighted.fit, weighted.system.table
    solution = Solution(fit, weighted, weighted, None, components, tuple(notes), gross=first.gross)

    if settings.estimator == "ols":
        sigmas = table.sigma[table.active & ~table.exact]
        if table.blocks or table.shared or np.any(sigmas != sigmas[:1]):
            fit = _refit(fit, table, unweighted=True)
            return attrs.evolve(solution, fit=fit, reliability=UnweightedReliability(fit, weighted))
    if settings.estimator in ("gls", "ols"):
        return solution
    scale = None
    if settings.estimator == "l1":
        fit = least_absolute(fit, settings.max_iterations)
    else:
        estimated = settings.variance_factor == "aposteriori"
        fit, scale = huber(fit, weighted.whitened_redundancy, estimated, settings.max_iterations)
    return attrs.evolve(
        solution,
        fit=fit,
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
