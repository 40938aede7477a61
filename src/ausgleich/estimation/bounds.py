"""Keeping parameters within their bounds, by an active set around any kind of fit."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from .datum import Datum
from .system import EquationSystem, NotFiniteError

_MOST_RELEASES = 50


class _Outcome(Protocol):
    @property
    def system(self) -> EquationSystem: ...
    @property
    def state(self) -> Array: ...


Outcome = TypeVar("Outcome", bound=_Outcome)


class _BlockedError(Exception):
    """A fit cannot go on from `state` unless these parameters are held."""

    def __init__(self, slots: Array, state: Array) -> None:
        self.slots, self.state = frozenset(slots.tolist()), state


def stop_on_bounds(system: EquationSystem, state: Array) -> None:
    """End the fit if an unknown is on a bound, so that it is held there."""
    bounds = system.bounds
    if len(slots := bounds.slots[(bounds.side(state) != 0) & (system.column[bounds.slots] >= 0)]):
        raise _BlockedError(slots, state)


def up_to_bounds(system: EquationSystem, state: Array, step: Array) -> Array:
    """The step as far as the first bound, or the same array if it meets none."""
    bounds = system.bounds
    if not len(bounds.slots):
        return step
    change = np.append(step, 0.0)[system.column[bounds.slots]]
    room = np.where(change > 0, bounds.upper, bounds.lower) - state[bounds.slots]
    shares = np.divide(room, change, out=np.full(len(room), np.inf), where=change != 0)
    if shares.min() <= 0:
        raise _BlockedError(bounds.slots[shares <= 0], state)
    if shares.min() >= 1:
        return step
    # A hair further, so that the move is clipped onto the bound itself.
    return np.asarray(step * min(1.0, shares.min() * (1 + 1e-9)))


def within_bounds(
    fit: Callable[[EquationSystem, Datum, Array], Outcome],
    cost: Callable[[Outcome], float],
    system: EquationSystem,
    datum: Datum,
    state: Array,
) -> Outcome:
    """Hold the parameters that block the `fit`, and let each go again while that helps."""
    if not len(system.bounds.slots):
        return fit(system, datum, state)

    def settled(held: frozenset[int], state: Array) -> Outcome:
        while True:
            own = system if held == system.bounds.held else system.holding(held)
            try:
                return fit(own, datum if own is system else Datum(own, datum.choice), state)
            except _BlockedError as blocked:
                held, state = held | blocked.slots, blocked.state

    def improved(best: Outcome) -> Outcome | None:
        held = best.system.bounds.held
        for freed in [frozenset([slot]) for slot in sorted(held)] + [held] * (len(held) > 1):
            try:
                other = settled(held - freed, system.bounds.released(best.state, freed))
            except (SolveError, NotFiniteError):
                continue
            if cost(other) < (1 - 1e-10) * cost(best):
                return other
        return None

    best = settled(system.bounds.held, state)
    for _ in range(_MOST_RELEASES):
        if (better := improved(best)) is None:
            return best
        best = better
    raise SolveError("the fit keeps moving from one bound to another; fix a bounded parameter")
