"""The parameters that the rough values of a plan's conditions imply."""

import copy

import numpy as np

from ...arrays import Array
from ...errors import ModelError, SolveError
from ...problem.network import Network
from ...starting.stand_ins import stand_ins
from ..diagnosis.causes import rows_involving
from ..search import find_fit


def implied_state(network: Network, state: Array, unstated: Array) -> Array | None:
    """`state` with the `unstated` entries fitted and all others held; None if that fails."""
    table, held = network.table, copy.copy(network)
    held.fixed, held.given = ~unstated, np.where(unstated, np.nan, state)
    idle = np.ones(len(table), dtype=bool)
    idle[rows_involving(network, unstated)] = False
    # A sample with a rough value of its own says nothing about the curve that it is read from.
    for own in stand_ins(network, table):
        others = [slot for n, slot in own.reader.slots.items() if n not in own.calibration.slots]
        if own.form and not unstated[others].any():
            idle[own.rows] = True
    idle = np.flatnonzero(table.active & (idle | np.isnan(table.value)))
    held.table = table.excluding(idle, "has no rough value")
    try:
        fit = find_fit(held, held.table, "fixed", None)
    except (SolveError, ModelError):
        return None
    return np.where(unstated, fit.state[: network.size], state)
