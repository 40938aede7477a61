"""The first least-squares fit, and what has to be set aside to get one."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array
from ..errors import AmbiguityError, ConvergenceError, SolveError, UndeterminedError, listed
from ..handles import contents
from ..problem.network import Network
from ..problem.table import REJECTED, ObservationTable
from ..settings import Settings
from ..starting.geometry import aimless_rows
from ..starting.guesses import Guesses
from ..starting.state import starting_state
from .budget import Budget
from .datum import Datum
from .diagnosis.causes import incidence, largest_misclosures, rows_involving
from .diagnosis.suspects import WRECKED, suspects
from .least_squares import Fit, least_squares
from .normal import NormalEquations
from .restart import followed, restarted
from .search import EQUALLY_GOOD, find_fit, is_torn, omega_of
from .sight_errors import errors_differ, placed, with_errors_of
from .system import EquationSystem, NotFiniteError

_AIMLESS = "a plumb sight has no direction"
_MOST_GROSS = 10
_TRIAL_ITERATIONS = 120
_MOST_FOR_RIVALS = 1000
_MOST_SETTLING = 30
_SHRINKING = 0.05
_UNNOTICED, _SETTLED = 0.01, 1e-6  # in sigmas
GROSS = f"{REJECTED}: so gross that it bent the whole fit"
TIED = f"{GROSS}; the blunder may just as well be in "


@attrs.frozen(eq=False)
class FirstFit:
    fit: Fit
    notes: tuple[str, ...]
    gross: tuple[int, ...]
    """Rows without which the fit falls into place."""


def _without_loose(
    network: Network, table: ObservationTable, error: UndeterminedError
) -> ObservationTable:
    if contents(error) is None:
        raise error
    rows = rows_involving(network, contents(error))
    rest = table.excluding(rows, "involves an unknown that is not determined")
    if not rest.active.any() or rest.active.sum() == table.active.sum():
        raise error
    return rest


def _without(table: ObservationTable, row: int, rivals: Sequence[int] = ()) -> ObservationTable:
    reason = GROSS
    if rivals:
        names = listed([table.describe(rival) for rival in rivals], 3)
        reason = TIED + names
    return table.excluding_observation(row, reason)


def _able_to_evaluate(fit: Fit, everything: ObservationTable, counted: ObservationTable) -> Fit:
    """The same state, in a system that knows the rows that were set aside."""
    system = EquationSystem(fit.system.network, everything, fit.state).reweighted(counted)
    datum = Datum(system, fit.normal.datum.choice)
    return attrs.evolve(
        fit, normal=NormalEquations(system, datum, fit.state, system.design(fit.state))
    )


def _starts_without(network: Network) -> bool:
    """Shares of the observed values shrink a curve by the sum of their squares, even to nothing."""
    return not network.ids and bool(np.sum(network.table.shared.share**2) > _SHRINKING)


def _starting_table(network: Network) -> ObservationTable:
    """Without large relative common errors, which `with_adjusted_shares` puts back."""
    table, shared = network.table, network.table.shared
    if not _starts_without(network):
        return table
    data = shared.data - shared.share * np.nan_to_num(table.value[shared.rows])
    return attrs.evolve(table, shared=attrs.evolve(shared, data=data))


class _Attempts:
    def __init__(
        self, network: Network, datum: str | Sequence[str], settings: Settings, budget: Budget
    ) -> None:
        self.network, self.datum, self.settings, self.budget = network, datum, settings, budget
        self.table = _starting_table(network)
        self.notes: list[str] = []
        self.rivals: dict[int, list[int]] = {}
        """For each gross row, the others whose absence helps just as much."""
        if len(rows := aimless_rows(network, self.table)):
            self.table = self.table.excluding(rows, _AIMLESS)
            names = listed([self.table.describe(row) for row in rows])
            self.notes.append(f"left out, because {_AIMLESS}: {names}")

    def _fit(self, table: ObservationTable, most: int, *, trial: bool = False) -> Fit:
        limit, budget = self.settings.max_iterations, self.budget.part(most)
        return find_fit(self.network, table, self.datum, limit, budget, trial=trial)

    def determined(self) -> Fit | ConvergenceError:
        while True:
            left = self.budget.left
            try:
                # The rest is kept for finding out why it failed.
                return self._fit(self.table, left // 2)
            except ConvergenceError as error:
                return error
            except UndeterminedError as error:
                if not self.settings.skip_undetermined:
                    raise
                self.table = _without_loose(self.network, self.table, error)
                names = listed([*error.points, *error.parameters], 50)
                self.notes.append(f"left out as not determined, with their observations: {names}")
                # What remains is a new problem, and a smaller one each time.
                self.budget.spend(self.budget.left - left)

    def best(self, earlier: Fit | None) -> Fit | ConvergenceError:
        """From the given starts, or from an `earlier` fit if that leads to a better one."""
        if earlier is None:
            return self.determined()
        outcome: Fit | ConvergenceError | UndeterminedError
        try:
            outcome = self.determined()
        except UndeterminedError as error:
            outcome = error
        fresh = outcome if isinstance(outcome, Fit) else None
        budget = self.budget.part(_TRIAL_ITERATIONS)
        outcome = followed(earlier, self.network, self.table, self.datum, fresh, budget) or outcome
        if isinstance(outcome, UndeterminedError):
            raise outcome
        return outcome

    @cached_property
    def system(self) -> EquationSystem:
        start = starting_state(self.network, self.table, Guesses(0))
        return EquationSystem(self.network, self.table, start)

    def without_worst(
        self, outcome: Fit | ConvergenceError, table: ObservationTable
    ) -> tuple[int, ObservationTable, Fit | ConvergenceError] | None:
        """The row, among those that the starting values point to, whose absence helps most."""
        if isinstance(outcome, Fit):
            system, least = outcome.system, omega_of(outcome) / 4
            worst = largest_misclosures(system, outcome.start)
        else:
            system, least, worst = self.system, np.inf, list(outcome.observations)
        fits: dict[int, Fit] = {}
        failures: dict[int, ConvergenceError] = {}
        for row in suspects(system, table, worst, self.budget):
            try:
                fit = self._fit(_without(table, row), _TRIAL_ITERATIONS, trial=True)
            except ConvergenceError as error:
                failures[row] = error
            except (SolveError, NotFiniteError):
                pass
            else:
                if omega_of(fit) < least:
                    fits[row] = fit
                    # Rivals are worth a search only where the network is small enough to be thin.
                    if len(table) > _MOST_FOR_RIVALS and not is_torn(fit, WRECKED):
                        break
            if self.budget.spent:
                break
        if fits:
            row = min(fits, key=lambda row: omega_of(fits[row]))
            omega = omega_of(fits[row])
            bound = omega + EQUALLY_GOOD * max(1.0, omega / max(1, fits[row].normal.dof))
            rivals = [other for other in fits if other != row and omega_of(fits[other]) <= bound]
            self.rivals[row] = [] if is_torn(fits[row], WRECKED) else rivals
            return row, _without(table, row, self.rivals[row]), fits[row]
        if isinstance(outcome, Fit) or not failures:
            return None
        row = next(iter(failures))
        return row, _without(table, row), failures[row]

    def ties(self) -> list[str]:
        return [
            f"a gross blunder is in one of {listed([self.table.describe(r) for r in (row, *rest)])}"
            "; the observations cannot tell which, so check them all"
            for row, rest in self.rivals.items()
            if rest
        ]

    def require_unique(self, table: ObservationTable, gross: list[int]) -> None:
        """A rest with a mirror image is no result, however well it fits."""
        try:
            find_fit(self.network, table, self.datum, None)
        except AmbiguityError as error:
            names = listed([table.describe(row) for row in gross])
            raise AmbiguityError(
                f"there is a gross blunder, probably in {names}; without it, {error}",
                error.points,
                observations=gross,
            ) from None


def _blaming(error: ConvergenceError, rows: list[int], system: EquationSystem) -> ConvergenceError:
    """The same failure, led by the rows without any one of which there is none."""
    names = "\n  or ".join(system.table.describe(row) for row in rows)
    return ConvergenceError(
        f"{str(error).splitlines()[0]}\nIt converges without this observation:\n"
        f"  {names}\nCheck it for a blunder or a mixed-up id, or leave it out with "
        "--reject-outliers (`reject_outliers: true`).",
        points=dict.fromkeys(system.network.ids[at] for at in incidence(system)[rows].indices),
        observations=dict.fromkeys([*rows, *error.observations]),
    )


def _with_own_errors(fit: Fit) -> Fit:
    """The fit with the errors that hold where it has put the points, and not where they started."""
    network, table = fit.system.network, fit.system.table
    if network.table.is_placed:
        return fit
    table = with_errors_of(table, placed(network, network.table, fit.system.calls, fit.state))
    if not errors_differ(fit.system.table, table):
        return fit
    system, normal = fit.system.reweighted(table), fit.normal
    try:
        again = least_squares(system, normal.datum, fit.state, pins=normal.solver.forced)
    except ConvergenceError:
        return fit
    return attrs.evolve(fit, normal=again.normal, state=again.state)


def _shared_at_adjusted(fit: Fit) -> Array:
    """The `data` of the shared errors, with each share taken of the adjusted value."""
    shared, stated = fit.system.table.shared, fit.system.network.table.shared
    misfit = fit.system.observed_minus_computed(fit.state)[shared.rows]
    # Variance components have scaled the `size` along with the data.
    data = shared.size[shared.owner] * (stated.data - shared.share * misfit)
    return np.where((shared.share != 0) & np.isfinite(data), data, shared.data)


def _in_sigmas(change: Array, table: ObservationTable, sigma: Array) -> Array:
    """A change to the `data` of the shared errors, in the rows that count."""
    rows = table.shared.rows
    counted = table.active[rows] & (sigma[rows] > 0)
    return np.asarray(np.abs(change[counted]) / sigma[rows[counted]])


def with_adjusted_shares(fit: Fit) -> Fit:
    """The fit in which relative common errors are shares of the adjusted values.

    A share of the observed ones holds their noise, so the fit could shrink its residuals by
    shrinking all values (Peelle's puzzle). A fit that is as good as settled stays as it is.
    """
    first = fit.system.table
    if not first.shared.share.any():
        return fit
    omega, data = omega_of(fit), _shared_at_adjusted(fit)
    unnoticed = _UNNOTICED * min(1.0, np.sqrt(omega / max(1, fit.normal.dof)))
    change = np.linalg.norm(_in_sigmas(data - first.shared.data, first, first.sigma))
    # That is the most by which the change can move any unknown, and spares most networks a fit.
    may_stay = not _starts_without(fit.system.network)
    if may_stay and not first.blocks and change * np.sqrt(2 * omega) <= unnoticed:
        return fit
    last = fit
    for _ in range(_MOST_SETTLING):
        table = attrs.evolve(first, shared=attrs.evolve(first.shared, data=data))
        system, normal = last.system.reweighted(table), last.normal
        last = least_squares(system, normal.datum, last.state, pins=normal.solver.forced)
        data = _shared_at_adjusted(last)
        if np.all(_in_sigmas(data - table.shared.data, table, table.total_sigma()) < _SETTLED):
            break
    else:
        row = first.shared.rows[first.shared.share != 0][0]
        raise ConvergenceError(
            f"the relative `common_sigma` of group {first.group[row]} does not settle at the "
            "adjusted values; check it and the rows, or write it into the formula as a factor "
            "with a `sigma`"
        )
    moved = np.linalg.norm(fit.normal.design @ (last.state - fit.state)[fit.system.slots])
    widened = _in_sigmas(data - first.shared.data, first, first.total_sigma())
    if may_stay and moved <= unnoticed and np.all(widened < _UNNOTICED):
        return fit
    return attrs.evolve(fit, normal=last.normal, state=last.state)


def first_fit(
    network: Network,
    datum: str | Sequence[str],
    settings: Settings,
    budget: Budget | None = None,
    earlier: Fit | None = None,
) -> FirstFit:
    """Gross rows stay in the fit, unless outliers are rejected. All trials share one `budget`.

    `earlier` is a fit of the same rows with other values.
    """
    first = _search(network, datum, settings, budget, earlier)
    # Horizons and geoid heights were taken at the starting values, which may lie anywhere.
    state = first.fit.state
    turned = network.with_horizons_at(state).with_geoid_at(state, free=datum != "fixed")
    return first if turned is network else _search(turned, datum, settings, budget, None)


def _search(
    network: Network,
    datum: str | Sequence[str],
    settings: Settings,
    budget: Budget | None,
    earlier: Fit | None,
) -> FirstFit:
    budget = budget or Budget.for_network(network)
    attempts = _Attempts(network, datum, settings, budget)
    earlier = None if settings.max_iterations else earlier
    if earlier and (fit := restarted(earlier, network, attempts.table, datum)):
        return FirstFit(fit, tuple(attempts.notes), ())
    outcome = whole = attempts.best(earlier)
    everything = table = attempts.table
    robust = settings.estimator in ("l1", "huber")
    recover = robust or settings.reject_outliers
    gross: list[int] = []
    while len(gross) < (_MOST_GROSS if recover else bool(network.ids)):
        if settings.max_iterations or (isinstance(outcome, Fit) and not is_torn(outcome, WRECKED)):
            break
        if (gross and budget.spent) or (better := attempts.without_worst(outcome, table)) is None:
            break
        gross.append(better[0])
        _, table, outcome = better
    if recover and gross and isinstance(outcome, Fit):
        if not outcome.unique:
            attempts.require_unique(table, gross)
        whole = _able_to_evaluate(
            outcome, everything, table if settings.reject_outliers else everything
        )
    named = [each for row in gross for each in (row, *attempts.rivals.get(row, ()))]
    if not isinstance(whole, Fit):
        if isinstance(outcome, Fit) and not is_torn(outcome, WRECKED):
            raise _blaming(whole, named, attempts.system)
        raise whole
    if recover or not gross:
        whole = with_adjusted_shares(_with_own_errors(whole))
    return FirstFit(whole, (*attempts.notes, *attempts.ties()), () if recover else tuple(named))
