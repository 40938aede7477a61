"""The bounds on parameters, and starting values that keep within them."""

import copy

import numpy as np

from ..arrays import Array
from ..problem.network import Network


class Bounds:
    """A parameter that a fit has left on its bound is `held`: fixed in that fit's network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        bounded = [
            given
            for given in network.declared_parameters.values()
            if not given.fixed and (given.lower, given.upper) != (None, None)
        ]
        self.slots = np.array([network.slot(given.name) for given in bounded], dtype=np.int64)
        self.lower = np.array([-np.inf if g.lower is None else g.lower for g in bounded])
        self.upper = np.array([np.inf if g.upper is None else g.upper for g in bounded])
        self.held = frozenset(slot for slot in self.slots.tolist() if network.fixed[slot])

    def holding(self, held: frozenset[int]) -> Network:
        other = copy.copy(self._network)
        other.fixed = other.fixed.copy()
        other.fixed[self.slots] = np.isin(self.slots, list(held))
        return other

    def clip(self, state: Array) -> None:
        if len(self.slots):
            state[self.slots] = np.clip(state[self.slots], self.lower, self.upper)

    def side(self, state: Array) -> Array:
        """−1 on the lower bound, 1 on the upper one, and else 0."""
        values = state[self.slots]
        return np.asarray(1 * (values >= self.upper) - (values <= self.lower))

    def _inward(self, state: Array) -> Array:
        """For those on a bound, a move that ends well inside."""
        values, width = state[self.slots], self.upper - self.lower
        room = np.abs(np.nan_to_num(self._network.given[self.slots] - values))
        room = np.where(room > 0, room, np.where(values != 0, np.abs(values), 1.0))
        return np.asarray(-self.side(state) * np.where(np.isfinite(width), width / 2, room))

    def start(self, state: Array) -> None:
        """Bring the starting values that the user has not given inside."""
        if not len(self.slots):
            return
        self.clip(state)
        state[self.slots] += self._inward(state) * np.isnan(self._network.given[self.slots])

    def released(self, state: Array, slots: frozenset[int]) -> Array:
        """Just inside, since a model may have no derivative on the bound itself."""
        moved = state.copy()
        moved[self.slots] += 1e-6 * self._inward(state) * np.isin(self.slots, list(slots))
        return moved

    def from_other_ends(self, state: Array) -> list[Array]:
        """For each parameter on one of two bounds, a start by the other: a phase goes on there."""
        sides, width, starts = self.side(state), self.upper - self.lower, []
        for number in np.flatnonzero((sides != 0) & np.isfinite(width)).tolist():
            starts.append(state.copy())
            starts[-1][self.slots[number]] -= (1 - 1e-3) * sides[number] * width[number]
        return starts
