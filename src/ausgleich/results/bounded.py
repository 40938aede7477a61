"""What a result says of the parameters that have bounds."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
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
