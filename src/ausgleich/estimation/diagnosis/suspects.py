"""Which rows to try a fit without, when a gross blunder has wrecked it."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import SolveError
from ...problem.table import ObservationTable
from ...starting.guesses import Guesses
from ...starting.intersection import TOLERANCE
from ...starting.state import starting_state
from ...units import ANGLE, QUANTITIES
from ..budget import START, Budget
from ..system import EquationSystem
from .causes import incidence

WRECKED = 1e-2
"""With a residual of this share of a length, or this many radians, linear tests lose their aim."""
_CANDIDATES = 3
_MOST_STARTS = 60


def relative_misclosures(system: EquationSystem, table: ObservationTable, state: Array) -> Array:
    """Each misclosure in radians or as a share of its length; zero if measuring explains it."""
    misclosures = np.abs(np.nan_to_num(system.observed_minus_computed(state)))
    sizes = np.where(table.quantity == QUANTITIES.index(ANGLE), 1.0, np.abs(table.value))
    counted = table.active & (misclosures > 10 * table.sigma)
    return np.where(counted, misclosures / np.maximum(sizes, 1e-6 * misclosures + 1e-300), 0.0)


def _strain(shares: Array) -> float:
    return float(np.log1p((shares / TOLERANCE) ** 2).sum())


def _nearest(system: EquationSystem, table: ObservationTable, worst: list[int]) -> Array:
    """The rows in use, those that are closest to the worst ones in the network first."""
    links = incidence(system).astype(float)
    heat = np.zeros(len(table))
    heat[worst] = 0.5 ** np.arange(len(worst))
    total = np.zeros(len(table))
    for step in range(6):
        heat = links @ (links.T @ heat)
        heat /= heat.max() or 1.0
        total += 0.1**step * heat
    order = np.argsort(-total, kind="stable")
    return np.asarray(order[table.active[order]])


def _misleading(
    system: EquationSystem, table: ObservationTable, worst: list[int], budget: Budget
) -> list[int]:
    """The rows without which the computed starting values agree far better with all the others.

    A blunder that a start is built on has no misclosure itself; its sound neighbours get it.
    """
    network = system.network
    if np.isfinite(network.given[system.slots[: system.coordinate_count]]).all():
        return []

    def shares(rest: ObservationTable) -> Array:
        budget.spend(START)
        return relative_misclosures(system, rest, starting_state(network, rest, Guesses(0)))

    before, strains = _strain(shares(table)), {}
    count = min(_MOST_STARTS, max(0, budget.left) // (2 * START))
    for row in _nearest(system, table, worst)[:count].tolist():
        try:
            left = shares(table.excluding_observation(row, "on trial"))
        except SolveError:
            continue
        strains[row] = _strain(left)
        if not left.any() and sum(strain == 0 for strain in strains.values()) >= _CANDIDATES:
            break
    ranked = sorted(strains, key=strains.__getitem__)
    return [row for row in ranked[:_CANDIDATES] if strains[row] < 0.8 * before]


def suspects(
    system: EquationSystem, table: ObservationTable, worst: list[int], budget: Budget
) -> Iterator[int]:
    """The likeliest first; `worst` has the rows with the largest misclosures at the start."""
    if not worst:
        return
    yield worst[0]
    others = dict.fromkeys([*_misleading(system, table, worst, budget), *worst[:_CANDIDATES]])
    yield from (row for row in others if row != worst[0])
