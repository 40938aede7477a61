"""What a result says of the parameters that have bounds."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Sparse
from ..errors import listed
from ..statistics.precision import Precision
from ..view.columns import Labels

_SIDES = ("lower", "upper")
_NEAR = 2.0  # sigmas
_OFTEN = 0.01


def bound_labels(precision: Precision) -> Labels:
    """For each parameter, the bound that it lies on."""
    bounds, network = precision.system.bounds, precision.network
    codes = np.full(len(network.names), -1)
    held = np.isin(bounds.slots, list(bounds.held))
    codes[bounds.slots[held] - network.first_parameter] = bounds.side(precision.state)[held] > 0
    return Labels(codes, _SIDES)


def held_among(precision: Precision, slots: Array) -> str:
    """The names of those that lie on a bound; empty if none does."""
    held = precision.system.bounds.held
    return listed([precision.network.name(slot) for slot in slots.tolist() if slot in held])


def _spans(rows: Array, vector: Array) -> bool:
    rows = rows[rows.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    rest = vector - rows.T @ np.linalg.lstsq(rows.T, vector)[0] if len(rows) else vector
    return bool(np.linalg.norm(rest) <= 1e-9 * np.linalg.norm(vector))


def pinned_by_bounds(precision: Precision, slots: Array, matrix: Array) -> list[str]:
    """For each function of `slots`, the parameters on bounds that leave it no sigma.

    They may act through constraints. One that constraints fix by themselves has none.
    """
    system, found = precision.system, [""] * len(matrix)
    if not system.bounds.held or not len(system.noise.exact):
        return found
    freed, held = system.holding(frozenset()), np.array(sorted(system.bounds.held))
    design: Sparse = freed.design(precision.state)
    constraints = design[system.noise.exact].toarray()
    pins = (freed.slots == held[:, None]).astype(float)
    for row, slopes in enumerate(matrix):
        vector, columns = np.zeros(len(freed.slots)), freed.column[slots]
        vector[columns[columns >= 0]] = slopes[columns >= 0]
        if not np.isfinite(vector).all() or _spans(constraints, vector):
            continue
        if _spans(np.vstack([constraints, pins]), vector):
            needed = [
                not _spans(np.vstack([constraints, np.delete(pins, number, axis=0)]), vector)
                for number in range(len(held))
            ]
            found[row] = held_among(precision, held[needed] if any(needed) else held)
    return found


def crossed_bounds(precision: Precision, slots: Array, draws: Array) -> dict[int, float]:
    """Of those `slots` whose `draws` (a row for each) often lie beyond a bound, how often."""
    bounds, shares = precision.system.bounds, {}
    for slot, own in zip(slots.tolist(), draws, strict=True):
        at = bounds.slots.tolist().index(slot)
        shares[slot] = float(np.mean((own < bounds.lower[at]) | (own > bounds.upper[at])))
    return {slot: share for slot, share in shares.items() if share > _OFTEN}


def bound_cautions(precision: Precision) -> Iterator[str]:
    bounds, network = precision.system.bounds, precision.network
    if not len(bounds.slots):
        return
    sigmas = precision.parameter_sigmas()
    for slot, lower, upper in zip(bounds.slots.tolist(), bounds.lower, bounds.upper, strict=True):
        value, sigma = precision.state[slot], sigmas[slot - network.first_parameter]
        side, room = min(
            zip(_SIDES, (value - lower, upper - value), strict=True), key=lambda p: p[1]
        )
        if slot in bounds.held:
            yield (
                f"{network.name(slot)} lies on its {side} bound, so it has no sigma; all other "
                "sigmas hold for it being exactly there"
            )
        elif room < _NEAR * sigma:
            yield (
                f"{network.name(slot)} lies {room / sigma:.1f} sigmas from its {side} bound, which "
                "its sigma takes no account of"
            )
