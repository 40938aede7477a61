"""Plumb sights: one reading that holds its target in both horizontal directions.

The angle from the vertical is a cone, with no derivative at its tip. Its square is smooth: the
sum of the squared leans along the present offset and across it. So the row itself gets the slopes
along the offset, and the normal matrix a second row across it, which always fits.
"""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..evaluation import Call
from ..frames.base import at_sites, horizons
from ..problem.network import Term
from ..starting.geometry import end_fields, target_heights

# An offset that rounding does not blur: in metres, and as a share of a longer sight.
_TIP = 1e-5


def _slopes_at(call: Call, variables: Mapping[str, Array]) -> Array:
    return call.differentiate(variables, call.predict(variables)).slopes


def plumb_slopes(
    term: Term, call: Call, variables: Mapping[str, Array], plumb: Array, *, across: bool
) -> tuple[Array, Array]:
    """The slopes of the rows that are `plumb`, along or across their offsets; and at which rows.

    Along the offset, only rows at the very tip need other slopes than the model's own.
    """
    first, second = end_fields(term)
    start, end = variables[first], variables[second]
    sites = [(variables[name], site) for name, site in call.sites.items()]
    with np.errstate(all="ignore"):
        east, north, up = at_sites(call.frame, sites).offset(start, end, *target_heights(term))
        offset = east + 1j * north
        least = _TIP * np.maximum(np.abs(up), 1.0)
        at_tip = np.abs(offset) < least
        wanted = np.where(at_tip, least * np.exp(1j * np.angle(offset)), offset)
    chosen = plumb if across else plumb & at_tip
    if not chosen.any():
        return np.zeros(0), chosen
    horizon = horizons(call.frame, start)[:, :2, : end.shape[1]]
    sides = []
    for side in (1, -1):
        shift = np.where(chosen, side * wanted * (1j if across else 1) - offset, 0.0)
        moved = end + shift.real[:, None] * horizon[:, 0] + shift.imag[:, None] * horizon[:, 1]
        sides.append(_slopes_at(call, {**variables, second: moved})[chosen])
    # What both sides of the cone have in common is no part of the lean.
    return (sides[0] - sides[1]) / 2, chosen
