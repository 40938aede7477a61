"""The parameters that the rough values of a plan's conditions imply."""

import copy

import numpy as np

from ...arrays import Array
from ...errors import ModelError, SolveError
from ...problem.network import Network
from ..diagnosis.causes import rows_involving
from ..search import find_fit


def implied_state(network: Network, state: Array, unstated: Array) -> Array | None:
    """`state` with the `unstated` entries fitted and all others held; None if that fails."""
    table, held = network.table, copy.copy(network)
    held.fixed, held.given = ~unstated, np.where(unstated, np.nan, state)
    idle = np.ones(len(table), dtype=bool)
    idle[rows_involving(network, unstated)] = False
    idle = np.flatnonzero(table.active & (idle | np.isnan(table.value)))
    held.table = table.excluding(idle, "has no rough value")
    try:
        fit = find_fit(held, held.table, "fixed", None)
    except (SolveError, ModelError):
        return None
    return np.where(unstated, fit.state[: network.size], state)
