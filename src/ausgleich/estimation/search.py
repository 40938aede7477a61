"""Least squares from several starts, where one start is not to be trusted."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from .. import progress
from ..arrays import Array
from ..errors import (
    AmbiguityError,
    AusgleichError,
    ConvergenceError,
    SolveError,
    UndeterminedError,
    listed,
)
from ..problem.network import Network
from ..problem.table import ObservationTable
from ..starting.bounds import Bounds
from ..starting.guesses import Guesses
from ..starting.stand_ins import StandIn, stand_ins
from ..starting.state import starting_state
from .budget import START, Budget
from .conditions.rivals import rival_starts
from .conditions.start import approached
from .datum import Datum
from .diagnosis.suspects import relative_misclosures
from .least_squares import Fit, least_squares
from .system import EquationSystem, NotFiniteError

_BOLDNESS = (1.0, 0.05, 100.0)
EQUALLY_GOOD = 6.0
_NUDGE = 0.01  # m
_SAME_MISFIT = 1e-6
_BRIEF = 200
"""The iterations after which a better start is tried, where one is at hand."""


def omega_of(fit: Fit) -> float:
    return float(np.sum(fit.residuals() ** 2))


def is_torn(fit: Fit, share: float = 2e-4) -> bool:
    """Whether some residual is too gross for measuring error, as in a false minimum."""
    system, table = fit.system, fit.system.table
    if system.is_linear or not system.coordinate_count:
        return False
    return bool(np.any(relative_misclosures(system, table, fit.state) > share))


def _differing(first: Fit, second: Fit, guessed: Array, free: bool) -> Array:
    network = first.system.network
    one, other = (np.nan_to_num(network.coordinates(fit.state)) for fit in (first, second))
    if not free:
        return np.asarray(guessed[np.linalg.norm(one - other, axis=1)[guessed] > 1e-3])
    # A free network may lie differently and still be the same figure.
    involved = np.flatnonzero(network.coordinates(first.system.touched).any(axis=1))
    marks = involved[:: len(involved) // 8 + 1]
    shapes = [np.linalg.norm(part[guessed, None] - part[marks], axis=2) for part in (one, other)]
    change = np.abs(shapes[0] / shapes[0].mean() - shapes[1] / shapes[1].mean()).max(axis=1)
    return np.asarray(guessed[change > max(1e-3, change.max() / 3)])


def _fits_as_well(rival: Fit, best: Fit) -> bool:
    omega = omega_of(best)
    return omega_of(rival) <= omega + EQUALLY_GOOD * max(1.0, omega / max(1, best.normal.dof))


def _require_unique(fits: list[Fit], guessed: set[int], free: bool) -> None:
    if len(fits) < 2:
        return
    best = fits[0]
    network = best.system.network
    for rival in fits[1:]:
        if not guessed or not _fits_as_well(rival, best):
            return
        if len(points := _differing(best, rival, np.array(sorted(guessed)), free)):
            places = [
                ", ".join(f"{value:.3f}" for value in place[~np.isnan(place)])
                for place in (network.coordinates(fit.state)[points[0]] for fit in (best, rival))
            ]
            names = [network.ids[point] for point in points]
            raise AmbiguityError(
                f"the position of {listed(names)} is ambiguous: a mirror image fits the "
                f"observations as well. {names[0]} lies at ({places[0]}) or at ({places[1]}). "
                "Give rough coordinates for it, or add an observation that tells them apart.",
                names,
            )


def _into_range(state: Array, unknowns: Sequence[StandIn]) -> None:
    for own in unknowns:
        state[own.slot] = np.nan_to_num(own.value_at(state), nan=state[own.slot])


def _is_nearer(state: Array, before: Array, unknowns: Sequence[StandIn]) -> bool:
    """Whether these unknowns, taken together, lie nearer to their ranges than before."""
    now, then = (
        np.array([own.distance(each) / (own.high - own.low) for own in unknowns])
        for each in (state, before)
    )
    return bool(np.any(now < 0.999 * then) and now.sum() < then.sum())


class _Search:
    def __init__(
        self,
        network: Network,
        table: ObservationTable,
        datum: str | Sequence[str],
        limit: int | None,
        budget: Budget,
        trial: bool,
    ) -> None:
        self.budget, self._charged = budget, trial
        self.network, self.table, self.datum, self.limit = network, table, datum, limit
        self.system: EquationSystem | None = None
        self.errors: list[AusgleichError] = []

    def attempt(
        self, state: Array, boldness: float = 1.0, *, direct: bool = False, brief: bool = False
    ) -> list[Fit]:
        system = self.system = self.system or EquationSystem(self.network, self.table, state)
        # The budget is for retries, and none of them may take all that is left.
        budget = self.budget.part(self.budget.left // 3) if self._charged else None
        budget = self.budget.part(_BRIEF) if brief else budget
        self._charged = not self.limit
        datum = Datum(system, self.datum)
        try:
            # A formula may overflow at a poor start, which just makes this attempt fail.
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                state = state if direct else approached(system, datum, state, boldness)
                return [least_squares(system, datum, state, self.limit, None, boldness, budget)]
        except (SolveError, NotFiniteError) as error:
            self.errors.append(error)
            return []

    def nudged(self, state: Array) -> Array:
        """Points that start on top of each other have no direction between them."""
        assert self.system is not None
        step = np.zeros(len(self.system.slots))
        count = self.system.coordinate_count
        step[:count] = _NUDGE * np.random.default_rng(0).standard_normal(count)
        return self.system.moved(state, step)

    def _from(self, start: Array) -> list[Fit]:
        Bounds(self.network).clip(start)
        return [] if self.budget.spent else self.attempt(start, direct=True)

    def deepest(self, fit: Fit) -> Fit:
        """The lowest minimum that further starts lead to."""
        for start in [*rival_starts(fit), *fit.system.bounds.from_other_ends(fit.state)]:
            for other in self._from(start):
                if omega_of(other) < (1 - _SAME_MISFIT) * omega_of(fit) - _SAME_MISFIT:
                    fit = other
        return fit

    @cached_property
    def _stand_ins(self) -> list[StandIn]:
        return list(stand_ins(self.network, self.table))

    def from_curves_alone(self, fits: list[Fit]) -> list[Fit]:
        """With a better fit first, if rows that read a curve backwards have led it astray."""
        least = (1 - _SAME_MISFIT) * omega_of(fits[0]) - _SAME_MISFIT if fits else np.inf
        return [fit for fit in self._after_curves if omega_of(fit) < least] + fits

    @cached_property
    def _curves(self) -> list[Fit]:
        """The fit without the rows that read them backwards."""
        if not self._stand_ins or self.limit:
            return []
        rows = np.concatenate([own.rows for own in self._stand_ins])
        table, budget = (
            self.table.excluding(rows, "reads a curve"),
            self.budget.part(self.budget.left // 3),
        )
        search = _Search(self.network, table, self.datum, None, budget, trial=False)
        return search.run(distrust=False)[0][:1]

    def _require_reached(self) -> None:
        """Such a row would creep towards the vertex of its curve, where it determines nothing."""
        uses = Counter(slot for term in self.network.terms for slot in set(term.all_slots()[0]))
        bounded = Bounds(self.network).slots
        for own in self._stand_ins if self._curves else ():
            if not own.form or uses[own.slot] > 1 or own.slot in bounded:
                continue
            if (gap := own.shortfall(self._curves[0].state)) is not None:
                raise SolveError(
                    f"{self.table.describe(own.rows[0], whole=True)}: the curve does not reach the "
                    f"reading {own.readings.mean():g} at any {own.name}, and misses it by "
                    f"{gap:.2g} at best; check it and its unit, or leave the row out",
                    observations=own.rows.tolist(),
                )

    @cached_property
    def _after_curves(self) -> list[Fit]:
        """The fit that starts from the curves alone."""
        if not self._curves:
            return []
        start, given = self._curves[0].state.copy(), self.network.given
        slots = [own.slot for own in self._stand_ins]
        start[slots] = np.nan_to_num(given[slots], nan=1.0)
        _into_range(start, [own for own in self._stand_ins if np.isnan(given[own.slot])])
        Bounds(self.network).clip(start)
        self._charged = False
        return self.attempt(start, direct=True)

    def _first(self, state: Array) -> list[Fit]:
        """A reading far from its curve makes the usual start crawl along a narrow valley."""
        if self._charged or self.limit or self.network.ids or not self._stand_ins:
            return self.attempt(state)
        found = self.attempt(state, brief=True)
        if found or not isinstance(self.errors[-1], ConvergenceError):
            return found
        self._require_reached()
        if self._after_curves:
            return list(self._after_curves)
        self.errors.clear()
        self._charged = False
        return self.attempt(state)

    def within_range(self, fit: Fit) -> Fit:
        """Of the roots of a curve that is read backwards, that nearest to its calibrated range."""
        unstarted = [own for own in self._stand_ins if np.isnan(self.network.given[own.slot])]
        # One fit serves all samples, unless some of them have no better root.
        for chosen in [unstarted] * (len(unstarted) > 1) + [[own] for own in unstarted]:
            if not (astray := [own for own in chosen if own.distance(fit.state) > 0]):
                continue
            _into_range(start := fit.state.copy(), astray)
            for other in self._from(start):
                # Where the rows of a sample differ, chance decides which root fits them better.
                if _fits_as_well(other, fit) and _is_nearer(other.state, fit.state, unstarted):
                    fit = other
        return fit

    def run(self, *, distrust: bool) -> tuple[list[Fit], set[int]]:
        fits: list[Fit] = []
        guessed: set[int] = set()
        size = len(self.table)
        for attempt in range(12 if size < 2000 else 3 if size < 50_000 else 2):
            # The first two take opposite sides of every mirror, which no budget may cut short.
            if attempt >= 2 and self.budget.spent:
                break
            self.budget.spend(START)
            guesses = Guesses(attempt)
            state = starting_state(self.network, self.table, guesses, distrust=distrust)
            found = self._first(state)
            assert self.system is not None
            if not found and not self.system.coordinate_count and not self.system.is_linear:
                for boldness in _BOLDNESS[1:]:
                    found = found or self.attempt(state, boldness)
            elif not found and isinstance(self.errors[-1], NotFiniteError):
                found = self.attempt(self.nudged(state))
                if not found and isinstance(self.errors[-1], SolveError):
                    del self.errors[-2]
            fits += found
            guessed |= guesses.points
            if self.system.is_linear or not (guesses.points or (guesses.parameters and not found)):
                break
        return (sorted(fits, key=omega_of) if len(fits) > 1 else fits), guessed


def find_fit(
    network: Network,
    table: ObservationTable,
    datum: str | Sequence[str],
    limit: int | None,
    budget: Budget | None = None,
    *,
    trial: bool = False,
) -> Fit:
    """The best fit from all starts that the `budget` pays for.

    The first start is free of charge, unless this is only a `trial` of some explanation.
    A trial that has a mirror image is marked as not `unique` instead of being refused.
    """
    progress.report("finding starting values")
    search = _Search(network, table, datum, limit, budget or Budget.for_network(network), trial)
    fits, guessed = search.run(distrust=False)
    system = search.system
    assert system is not None
    slots = system.slots[: system.coordinate_count]
    approximate = not system.is_linear and np.isfinite(network.given[slots]).any()
    # A user who limits the iterations wants that run, and a loose point is loose from any start.
    loose = not fits and isinstance(search.errors[0], UndeterminedError) and len(table) > 2000
    if approximate and limit is None and not loose and (not fits or is_torn(fits[0])):
        progress.report("trying starting values from the observations")
        others, unsure = search.run(distrust=True)
        if others and (not fits or omega_of(others[0]) < 0.5 * omega_of(fits[0])):
            note = (
                "the given starting coordinates led to no fit or to a false one, so starts were "
                "computed from the observations; check them for slips"
            )
            fits, guessed = [attrs.evolve(others[0], notes=(note,)), *others[1:]], unsure
    is_curve_fit = not (trial or system.is_linear or system.coordinate_count)
    if is_curve_fit:
        fits = search.from_curves_alone(fits)
    if not fits:
        loosest = [error for error in search.errors if isinstance(error, UndeterminedError)]
        if loosest and not system.coordinate_count:
            raise min(loosest, key=lambda error: len(error.parameters))
        raise loosest[0] if loosest and guessed else search.errors[0]
    if is_curve_fit:
        fits[0] = search.within_range(search.deepest(fits[0]))
    try:
        _require_unique(fits, guessed, datum != "fixed")
    except AmbiguityError:
        if not trial:
            raise
        return attrs.evolve(fits[0], unique=False)
    return fits[0]
