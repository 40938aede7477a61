"""The first least-squares fit, and what has to be set aside to get one."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..errors import ConvergenceError, SolveError, UndeterminedError, listed
from ..problem.network import Network
from ..problem.settings import Settings
from ..problem.table import Table
from .datum import Datum
from .diagnosis import largest_misclosures
from .least_squares import Fit
from .normal import Normal
from .search import find_fit, is_torn, omega_of
from .system import NotFiniteError, System

REJECTED = "outlier"
_MOST_GROSS = 10
_CANDIDATES = 3
# With a residual of this share of a length, or this many radians, linear tests lose their aim.
_WRECKED = 1e-2


@attrs.frozen(eq=False)
class FirstFit:
    fit: Fit
    notes: tuple[str, ...]
    gross: tuple[int, ...]
    """Rows without which the fit falls into place."""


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


def _without(table: Table, row: int) -> Table:
    return table.excluding_observation(row, f"{REJECTED}: so gross that it bent the whole fit")


def _able_to_evaluate(fit: Fit, everything: Table, counted: Table) -> Fit:
    """The same state, in a system that knows the rows that were set aside."""
    system = System(fit.system.network, everything, fit.state).reweighted(counted)
    datum = Datum(system, fit.normal.datum.choice)
    return attrs.evolve(fit, normal=Normal(system, datum, fit.state, system.design(fit.state)))


class _Attempts:
    def __init__(self, network: Network, datum: str | Sequence[str], settings: Settings) -> None:
        self.network, self.datum, self.settings = network, datum, settings
        self.table = network.table
        self.notes: list[str] = []

    def _fit(self, table: Table) -> Fit:
        return find_fit(self.network, table, self.datum, self.settings.max_iterations)

    def determined(self) -> Fit | ConvergenceError:
        while True:
            try:
                return self._fit(self.table)
            except ConvergenceError as error:
                return error
            except UndeterminedError as error:
                if not self.settings.skip_undetermined:
                    raise
                self.table = _without_loose(self.network, self.table, error)
                names = listed([*error.points, *error.parameters], 50)
                self.notes.append(f"left out as not determined, with their observations: {names}")

    def without_worst(
        self, outcome: Fit | ConvergenceError, table: Table
    ) -> tuple[int, Fit | ConvergenceError] | None:
        """The row, among those that fitted worst at the start, whose absence helps most."""
        if isinstance(outcome, Fit):
            rows, least = largest_misclosures(outcome.system, outcome.start), omega_of(outcome) / 4
        else:
            rows, least = list(outcome.observations), np.inf
        best: tuple[int, Fit | ConvergenceError] | None = None
        for row in rows[:_CANDIDATES]:
            try:
                fit = self._fit(_without(table, row))
            except ConvergenceError as error:
                best = best or (None if isinstance(outcome, Fit) else (row, error))
                continue
            except (SolveError, NotFiniteError):
                continue
            if omega_of(fit) < least:
                best, least = (row, fit), omega_of(fit)
                if not is_torn(fit, _WRECKED):
                    break
        return best


def first_fit(network: Network, datum: str | Sequence[str], settings: Settings) -> FirstFit:
    """Gross rows stay in the fit, unless outliers are rejected."""
    attempts = _Attempts(network, datum, settings)
    outcome = whole = attempts.determined()
    everything = table = attempts.table
    robust = settings.estimator in ("l1", "huber")
    recover = robust or settings.reject_outliers
    gross: list[int] = []
    while len(gross) < (_MOST_GROSS if recover else isinstance(whole, Fit)):
        if settings.max_iterations or (isinstance(outcome, Fit) and not is_torn(outcome, _WRECKED)):
            break
        if (better := attempts.without_worst(outcome, table)) is None:
            break
        gross.append(better[0])
        table, outcome = _without(table, better[0]), better[1]
    if recover and gross and isinstance(outcome, Fit):
        whole = _able_to_evaluate(
            outcome, everything, table if settings.reject_outliers else everything
        )
    if not isinstance(whole, Fit):
        raise whole
    return FirstFit(whole, tuple(attempts.notes), () if recover else tuple(gross))
