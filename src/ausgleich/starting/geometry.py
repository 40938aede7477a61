"""What a model's `geometry` says of its rows: which points are the ends, which sights are plumb."""

import numpy as np

from ..arrays import Array
from ..problem.network import Network, Term
from ..problem.table import ObservationTable

_ROLES = {"angle": ("at", "from_", "to"), "coordinate": ("point",)}
_STEEP = ("zenith_angle", "vertical_angle")
_ROUND = ("direction", "azimuth", "angle")
# Finer than any circle is read (rad).
_NOTHING = 1e-7
# A sight that leans more is no plumb, however wide its sigma.
_MOST_LEAN = 0.01


def end_fields(term: Term) -> tuple[str, ...]:
    """The point fields between which the geometry holds; none if it does not suit the model.

    A subclass inherits `geometry`, and may have further points or other components.
    """
    signature = term.signature
    geometry = signature.model.geometry
    roles = _ROLES.get(geometry or "", ("from_", "to"))
    if not geometry or len(term.points) < len(roles):
        return ()
    width = 1 if geometry != "vector" else 2 if signature.components == ("dx", "dy") else 3
    if geometry != "coordinate" and signature.width != width:
        return ()
    return roles if term.points.keys() >= set(roles) else tuple(term.points)[: len(roles)]


def ends(term: Term) -> list[Array]:
    return [term.points[name] for name in end_fields(term)]


def target_heights(term: Term) -> tuple[Array, Array]:
    """The heights of instrument and target above their points, where they are given numbers."""
    given = {field.name for field in term.signature.of_kind("constant")}
    first, second = (
        np.zeros(len(term.rows)) + (term.batch.columns[name] if name in given else 0.0)
        for name in ("from_height", "to_height")
    )
    return first, second


def _pairs(network: Network, start: Array, end: Array) -> Array:
    return np.asarray(np.minimum(start, end) * len(network.ids) + np.maximum(start, end))


def _along(network: Network, table: ObservationTable, pairs: Array) -> list[tuple[Array, Array]]:
    """The rows of horizontal angles in use that sight along these pairs, each with its pair."""
    found = []
    for term in network.terms:
        if term.signature.model.geometry in _ROUND and (points := ends(term)):
            for target in points[1:]:
                own = _pairs(network, points[0], target)
                chosen = np.isin(own, pairs) & table.active[term.rows[:, 0]]
                found.append((term.rows[chosen, 0], own[chosen]))
    return found


def _leaning(term: Term, table: ObservationTable) -> Array | None:
    """How far each row's reading is from that of a plumb sight; None if it cannot show one."""
    geometry, rows = term.signature.model.geometry, term.rows[:, 0]
    if geometry not in _STEEP or not end_fields(term):
        return None
    value = table.value[rows]
    value = np.sin(value) if geometry == "zenith_angle" else np.cos(value)
    return np.where(table.active[rows], np.abs(value), np.inf)


def plumb_sights(network: Network, table: ObservationTable) -> dict[int, Array]:
    """For each term that has some, by its number, which rows say that their ends are in plumb.

    A reading within its sigma of that counts too, unless a direction tells which way it leans.
    """
    found = {}
    for number, term in enumerate(network.terms):
        if (leaning := _leaning(term, table)) is None:
            continue
        sigma = np.nan_to_num(table.sigma[term.rows[:, 0]])
        if (plumb := leaning <= np.clip(sigma, _NOTHING, _MOST_LEAN)).any():
            pairs = _pairs(network, *ends(term))
            for _, aimed in _along(network, table, pairs[plumb]):
                plumb &= (leaning <= _NOTHING) | ~np.isin(pairs, aimed)
        if plumb.any():
            found[number] = plumb
    return found


def aimless_rows(network: Network, table: ObservationTable) -> Array:
    """The directions and angles along a plumb sight, which has no direction."""
    pairs = [
        _pairs(network, *ends(network.terms[number]))[plumb]
        for number, plumb in plumb_sights(network, table).items()
    ]
    if not pairs:
        return np.zeros(0, dtype=int)
    found = _along(network, table, np.concatenate(pairs))
    return np.unique(np.concatenate([np.zeros(0, dtype=int), *(rows for rows, _ in found)]))
