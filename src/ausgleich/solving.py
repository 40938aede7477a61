"""The steps from a network to a solution, in order."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import attrs
import numpy as np

from . import progress
from .arrays import Array, without_repeats
from .doubts import inquiry
from .doubts.evidence.assumptions import assumed_in_rows
from .doubts.evidence.effects import Cause
from .doubts.rejections import LARGE_SHARE
from .doubts.sigmas import rescaled_common_errors
from .errors import InputError, SolveError, UndeterminedError, listed
from .estimation.conditions.checks import plain_angles, require_no_turns, require_slopes
from .estimation.conditions.rough import implied_state
from .estimation.first_fit import FirstFit, first_fit, with_adjusted_shares
from .estimation.huber import huber
from .estimation.least_squares import Fit, least_squares
from .estimation.robust import least_absolute
from .estimation.system import EquationSystem
from .handles import contents
from .problem.links import PLAIN
from .problem.network import Network
from .problem.table import ObservationTable
from .settings import Settings
from .starting.bounds import Bounds
from .starting.guesses import Guesses
from .starting.state import starting_state
from .statistics.groups import roughly_weighted, variance_components
from .statistics.outliers import find_outliers, readmitted, reject_outliers, rejected_rows
from .statistics.reliability import Reliability
from .statistics.unweighted import UnweightedReliability
from .units import Units
from .view.figures import Doubt, VarianceComponent

_ROUNDS_OF_REWEIGHING = 6
_LARGE = 2000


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
    causes: tuple[Cause, ...] | None = None
    """What was found before any row was rejected or reweighed; None if nothing was looked for."""
    assumed: tuple[int, ...] = ()
    """The slots of the parameters whose values a plan had to make up."""
    doubts: tuple[Doubt, ...] = ()
    """Where a plan depends on those, and where the adjusted points cannot lie."""

    @property
    def linearised(self) -> Reliability:
        return self.reliability or self.robust or self.weighted


def _refit(fit: Fit, table: ObservationTable, *, unweighted: bool = False) -> Fit:
    system, state = fit.system.reweighted(table, unweighted=unweighted), fit.state.copy()
    if unweighted:
        state[system.network.size :] = 0.0
    again = least_squares(system, fit.normal.datum, state, pins=fit.normal.solver.forced)
    return attrs.evolve(again, iterations=fit.iterations + again.iterations, notes=fit.notes)


def _reweighed(
    weighted: Reliability, settings: Settings
) -> tuple[Reliability, dict[str, VarianceComponent], list[str]]:
    """Variance components; rows are rejected, and taken back, only under the estimated weights."""
    if not settings.reject_outliers:
        return variance_components(weighted, _refit)
    stated = weighted.system.table
    weighted = reject_outliers(roughly_weighted(weighted, _refit), settings, _refit)
    for _ in range(_ROUNDS_OF_REWEIGHING):
        used = weighted.system.table
        table = attrs.evolve(stated, active=used.active, reason=used.reason)
        found = variance_components(Reliability(_refit(weighted.fit, table)), _refit)
        table = readmitted(found[0], find_outliers(found[0], settings).critical or 0.0)
        weighted = reject_outliers(Reliability(_refit(found[0].fit, table)), settings, _refit)
        if np.array_equal(weighted.system.table.active, used.active):
            break
    return found


def _first_fit(
    network: Network,
    datum: str | Sequence[str],
    settings: Settings,
    units: Units,
    known: Sequence[Cause] = (),
    earlier: Fit | None = None,
) -> FirstFit:
    """Where there is none, the error opens with the likely cause."""
    if plain_angles(network):
        # The fit has its own words for a lack of starting values.
        with suppress(SolveError):
            start = starting_state(network, network.table, Guesses(0))
            require_no_turns(EquationSystem(network, network.table, start), start)
    try:
        return first_fit(network, datum, settings, earlier=earlier)
    except SolveError as error:
        # No other reading of the values mends a rank defect, but one may mend a lack of starts.
        lacking = isinstance(error, UndeterminedError) and (
            contents(error) is not None or len(network.table) > _LARGE
        )
        if not known and not settings.max_iterations:
            known = inquiry.causes_of_failure(network, datum, units, trials=not lacking)
        error.args = ("\n".join([*(str(cause.doubt) for cause in known), str(error)]),)
        raise


def _is_systematic(cause: Cause, table: ObservationTable, settings: Settings) -> bool:
    widespread = len(cause.rows) > max(2, LARGE_SHARE * table.active.sum())
    return widespread and cause.doubt.code not in settings.accept


def _require_no_common_errors(table: ObservationTable) -> None:
    for row in table.shared.rows[table.conditional()[table.shared.rows]][:1]:
        raise InputError(
            f"variance components would scale the `common_sigma` of group {table.group[row]} by "
            "the scatter of its rows, which says nothing of it; write it into the formula as a "
            "parameter with a `sigma`, or solve without them",
            table.place(row),
        )


def solve(
    network: Network,
    datum: str | Sequence[str],
    settings: Settings,
    units: Units | None = None,
    earlier: Fit | None = None,
) -> Solution:
    """`earlier` is a fit of the same rows with other values, from which this one may start."""
    units = units or Units()
    if settings.estimator == "ols" and np.any(network.table.shared.kind != PLAIN):
        raise InputError(
            "`ols` ignores the sigmas, so it can weigh neither the angles of a field book against "
            "its distances nor the errors of its set-ups; use `gls`"
        )
    if settings.estimator == "ols" and network.table.has_conditions:
        raise InputError(
            "`ols` ignores the sigmas, but in a condition they decide which value takes the "
            "misfit; use `gls`, with equal sigmas for orthogonal distances"
        )
    if settings.variance_components and network.table.has_conditions:
        _require_no_common_errors(network.table)
    first = _first_fit(network, datum, settings, units, earlier=earlier)
    require_slopes(first.fit.system, first.fit.state)
    progress.report("statistics")
    weighted, notes = Reliability(first.fit), list(first.notes)
    causes: tuple[Cause, ...] | None = None
    # Both would hide the evidence, so one cause is looked for before many blunders.
    if settings.reject_outliers or settings.variance_components:
        stated = not settings.variance_components
        causes = tuple(inquiry.causes(weighted, units, sigmas_hold=stated, rejecting=True))
        if settings.reject_outliers and any(
            _is_systematic(cause, network.table, settings) for cause in causes
        ):
            notes.append("no row was rejected, because a doubt points to one cause for many rows")
            settings = attrs.evolve(settings, reject_outliers=False)
            if len(rejected_rows(first.fit.system.table)):
                first = _first_fit(network, datum, settings, units, causes)
                weighted = Reliability(first.fit)
    components: dict[str, VarianceComponent] = {}
    if settings.variance_components:
        weighted, components, remarks = _reweighed(weighted, settings)
        notes += remarks
        causes = (*(causes or ()), *rescaled_common_errors(weighted, components))
    elif settings.reject_outliers:
        weighted = reject_outliers(weighted, settings, _refit)
    if weighted.fit is not first.fit:
        # The values were adjusted with the rejected rows, or with other weights.
        settled = with_adjusted_shares(weighted.fit)
        weighted = weighted if settled is weighted.fit else Reliability(settled)
    fit, table = weighted.fit, weighted.system.table
    solution = Solution(
        fit, weighted, weighted, None, components, tuple(notes), gross=first.gross, causes=causes
    )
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


def _with_parameters(network: Network, state: Array, unstated: Array) -> tuple[Array, list[int]]:
    """A plan's state with what rough values imply, and the slots whose values are still made up."""
    table = network.table
    Bounds(network).start(state)
    # A parameter beside points, or with a start of its model's, is a small correction.
    assumed = np.zeros(network.size, dtype=bool)
    for term in (term for term in network.terms if not term.points):
        for slots in term.slots.values():
            assumed[without_repeats(slots)] = True
    assumed[network.first_parameter : -1] &= np.isnan(np.array(network.default_starts, dtype=float))
    if (wanted := unstated & network.touched(table.active & table.conditional())).any():
        implied = implied_state(network, state, wanted)
        state, assumed[wanted] = (state, True) if implied is None else (implied, False)
    return state, np.flatnonzero(assumed & unstated).tolist()


def plan(
    network: Network, datum: str | Sequence[str], settings: Settings, units: Units
) -> Solution:
    """Solve for observations that agree exactly with the given coordinates."""
    state = network.given.copy()
    if network.table.books and np.isfinite(network.table.value).all():
        # A book that has been measured says where its points are.
        state = starting_state(network, network.table, Guesses(0))[: network.size]
    parameters = state[network.first_parameter : -1]
    defaults = np.nan_to_num(np.array(network.default_starts, dtype=float))
    unstated = np.isnan(state) & (np.arange(network.size) >= network.first_parameter)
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
            network.declared.place(points[0]) if points[0] < len(network.declared) else None,
        )
    table = network.table
    conditional = table.conditional()
    if len(blank := np.flatnonzero(conditional & table.active & np.isnan(table.value))):
        problem = f"{table.describe(blank[0])}: a plan needs its rough value; add one"
        raise InputError(problem, table.place(blank[0]))
    state, assumed = _with_parameters(network, state, unstated)
    system = EquationSystem(network, table, state)
    doubts = tuple(assumed_in_rows(system, state, assumed))
    predicted = system.predict(state)
    if conditional.any():
        adjusted = table.value - system.observed_minus_computed(state)
        predicted = np.where(conditional, adjusted, predicted)
    network.table = table.with_values(np.where(np.isfinite(predicted), predicted, table.value))
    network.given = state
    settings = attrs.evolve(settings, reject_outliers=False, variance_components=False)
    try:
        solution = solve(network, datum, settings, units)
    except SolveError as error:
        error.args = ("\n".join([*map(str, doubts), str(error)]),)
        raise
    return attrs.evolve(solution, planned=True, assumed=tuple(assumed), doubts=doubts)
