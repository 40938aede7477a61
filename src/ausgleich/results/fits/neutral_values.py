"""The value at which a correction of a calibration has no effect."""

import numpy as np

from ...arrays import Array
from .curves import FittedCurve

CORRECTION = 0.1
"""A share of its size. What changes a variable by more is a quantity in its own right."""


def _misfit(curve: FittedCurve, slot: int, value: float, place: Array) -> Array:
    before, curve.state[slot] = curve.state[slot], value
    misfit = curve(*place)
    curve.state[slot] = before
    return misfit


def neutral_value(curve: FittedCurve, slot: int, stated: float) -> int | None:
    """1 for a factor of x, y or the whole curve, and 0 for an offset; else None.

    A factor such as (1 + e) counts as an offset.
    """
    if abs(stated) < 1e-12:
        return 0
    place = curve.places()
    wanted = _misfit(curve, slot, stated, place)
    for axis, own in enumerate(place):
        scaled = [(1, own * stated), (1, own / stated)]
        shifted = [(0, own + sign * stated * size) for sign in (1, -1) for size in (1, own)]
        for neutral, corrected in (*shifted, *scaled):
            if not np.abs(corrected - own).max() <= CORRECTION * np.abs(own).max():
                continue
            moved = np.where(np.arange(2)[:, None] == axis, corrected, place)
            missed = np.abs(_misfit(curve, slot, neutral, moved) - wanted).max()
            effect = np.abs(_misfit(curve, slot, neutral, place) - wanted).max()
            if np.isfinite(effect) and missed <= 1e-6 * effect:
                return neutral
    return 1 if abs(stated - 1) < 1e-9 else None
