"""Bringing poor starting values near the solution, before any value is adjusted."""

import numpy as np

from ...arrays import Array
from ...errors import SolveError
from ..datum import Datum
from ..least_squares import iterate
from ..system import EquationSystem, NotFiniteError

_MOST_ITERATIONS = 100


def _misfit(system: EquationSystem, state: Array) -> float:
    whitened = system.at(state).noise.whiten(system.misclosure(state))
    return float(np.nan_to_num(whitened @ whitened, nan=np.inf))


def approached(system: EquationSystem, datum: Datum, state: Array, boldness: float) -> Array:
    """The state after an ordinary fit at the observed values, if that is a better one.

    The true misfit has ridges that the ordinary one lacks: from a slope of the wrong sign, a
    line would descend towards the vertical.
    """
    if system.projection is None or not all(t.all_slots().size for t in system.network.terms):
        return state
    plain, sound = system.as_observed(state)
    try:
        found = iterate(plain, datum, state, _MOST_ITERATIONS, None, boldness, None, rough=True)
    except (SolveError, NotFiniteError):
        return state
    if found.state is state:
        return state
    before = _misfit(plain, state) if sound else np.inf
    return found.state if _misfit(system, found.state) <= before else state
