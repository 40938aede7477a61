"""Errors that depend on where the points are: centring, heights, and a length across a sight.

Each is a small move of one end of a sight, so its effect is the model's own derivative. They are
worked out from the starting values, and again if the fit turns out to lie elsewhere.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Array
from ..evaluation import Call
from ..frames.base import horizons
from ..problem.links import STATION
from ..problem.network import Network, Term
from ..problem.table import ObservationTable
from ..units import ANGLE

_SAME, _SAME_IF_LARGE, _LARGE = 2e-3, 2e-2, 50_000
"""The share of a row's sigma that is not worth another fit."""


def _term_slopes(network: Network, term: Term, call: Call, state: Array) -> Array:
    """By east, north and up of each of the term's points: shape (rows, points, 3)."""
    variables = {name: state[slots] for name, slots in term.slots.items()}
    slopes = call.differentiate(variables, call.predict(variables)).slopes[:, 0]
    count, places = len(term.rows), network.coordinates(state)
    found, start = [], 0
    for name, slots in term.slots.items():
        width = slots.size // count
        if name in term.points:
            by_axis = np.zeros((count, 3))
            by_axis[:, slots[0] % 3] = slopes[:, start : start + width]
            horizon = horizons(network.frame, places[term.points[name]])
            found.append(np.einsum("nij,nj->ni", horizon, by_axis))
        start += width
    result = np.stack(found, axis=1)
    # A plumb sight has no derivative, but leans alike whichever way an end moves.
    if term.signature.model.quantity == ANGLE:
        plumb = ~np.isfinite(result).all(axis=(1, 2))
        first, second = (places[points[plumb]] for points in [*term.points.values()][:2])
        result[plumb] = 0.0
        result[plumb, :, 0] = 1 / np.linalg.norm(second - first, axis=1)[:, None]
    return np.asarray(np.nan_to_num(result, posinf=0.0, neginf=0.0))


def placed(
    network: Network, table: ObservationTable, calls: Sequence[Call], state: Array
) -> ObservationTable:
    """The table with the errors that hold at this state."""
    if table.is_placed:
        return table
    shared, wanted = table.shared, np.zeros(len(table), dtype=bool)
    moves = shared.kind[shared.owner] >= STATION
    for rows in (shared.rows[moves], *(link.rows for link in table.reaches)):
        wanted[rows] = True
    # By the station and the target; and the squares over all targets, in plan and in height.
    ends, squares = np.zeros((len(table), 6)), np.zeros((len(table), 2))
    for term, call in zip(network.terms, calls, strict=True):
        if wanted[rows := term.rows[:, 0]].any():
            with np.errstate(all="ignore"):
                slopes = _term_slopes(network, term, call, state[: network.size])
            ends[rows] = slopes[:, :2].reshape(-1, 6)
            squares[rows] = (slopes[:, 1:] ** 2).sum(axis=1) @ [[1, 0], [1, 0], [0, 1]]
    data, owners = shared.data.copy(), shared.owner[moves]
    data[moves] = shared.size[owners] * ends[shared.rows[moves], shared.kind[owners] - STATION]
    variance = table.sigma**2
    for link in table.reaches:
        own = squares[link.rows]
        terms = np.column_stack([np.sqrt(own.sum(axis=1)), own])
        variance[link.rows] += (terms * link.data).sum(axis=1)
    shared = attrs.evolve(shared, data=data, is_placed=True)
    return attrs.evolve(table, sigma=np.sqrt(variance), shared=shared, reaches=())


def with_errors_of(table: ObservationTable, other: ObservationTable) -> ObservationTable:
    """The same rows in use, with the errors of a table that has been placed."""
    return attrs.evolve(table, sigma=other.sigma, shared=other.shared, reaches=())


def errors_differ(one: ObservationTable, other: ObservationTable) -> bool:
    share = _SAME_IF_LARGE if len(one) > _LARGE else _SAME
    allowed = np.where(one.active, share * one.total_sigma(), np.inf)
    return bool(
        np.any(np.abs(one.sigma - other.sigma) > allowed)
        or np.any(np.abs(one.shared.data - other.shared.data) > allowed[one.shared.rows])
    )
