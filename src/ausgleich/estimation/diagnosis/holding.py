"""The fewest coordinates that hold every part of a network, and so strain none."""

from collections.abc import Sequence

import numpy as np

from ...problem.network import Network
from ...starting.guesses import Guesses
from ...starting.state import starting_state
from ..datum import Datum
from ..normal import NormalEquations
from ..system import EquationSystem
from .loose_points import STILL

_LEVERS = (0.2, 1e-3)
"""How much of a coordinate's freedom must be left. A near point holds a turn only at need."""


def holding_coordinates(network: Network, candidates: Sequence[str]) -> dict[str, str]:
    """The axes to fix, by point. Earlier candidates are preferred; each axis stops one move."""
    state = starting_state(network, network.table, Guesses(0))
    system = EquationSystem(network, network.table, state)
    null = NormalEquations(system, Datum(system, "fixed"), state, system.design(state)).even.null
    if not null.shape[1]:
        return {}
    moves = system.by_point(null)
    basis, sizes, _ = np.linalg.svd(moves.reshape(-1, null.shape[1]), full_matrices=False)
    moves = basis[:, sizes > 1e-12 * sizes[0]].reshape(len(moves), 3, -1)
    moves = moves[[network.index[name] for name in candidates]]
    freedom = np.linalg.norm(moves, axis=2)
    freedom[freedom < STILL] = np.inf
    held = np.zeros(freedom.shape, dtype=bool)
    for lever in _LEVERS:
        while ((left := np.linalg.norm(moves, axis=2)) > lever * freedom).any():
            usable = left > lever * freedom
            point = usable.any(axis=1).argmax()
            axis = (left * usable)[point].argmax()
            stopped = moves[point, axis] / left[point, axis]
            moves -= (moves @ stopped)[..., None] * stopped
            held[point, axis] = True
    return {
        name: "".join(axis for axis, chosen in zip("xyz", own, strict=True) if chosen)
        for name, own in zip(candidates, held, strict=True)
        if own.any()
    }
