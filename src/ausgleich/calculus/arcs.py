"""The range that values cover; for an angle, the arc that is left without its largest gap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array

_TURNS = (2 * np.pi, 360.0, 400.0)
"""A formula may take plain numbers of degrees or gon, and convert them itself."""
_WIDER = 1.1
"""Values that are evenly spread round the circle keep the ends that they were written with."""
_ROUNDING = 1e-7


class Arc(NamedTuple):
    low: float
    high: float
    turn: float = 0.0
    """A full turn if the values were written with a jump, as from 350 to 10 degrees; else zero."""

    def joined(self, values: Array) -> Array:
        """Without that jump."""
        if not self.turn:
            return values
        turns = np.rint((values - (self.low + self.high) / 2) / self.turn)
        return np.asarray(values - self.turn * np.clip(turns, -1, 1))

    def as_written(self, values: Array, written: Array) -> Array:
        """In the turn of the `written` values, which the arc was made of."""
        return Arc(written.min(), written.max(), self.turn).joined(values)


def _repeats(shifted: Callable[[float], Array], turn: float) -> bool:
    with np.errstate(all="ignore"):
        own = shifted(0.0)
        whole, part = np.abs(shifted(turn) - own), np.abs(shifted(turn / 7.3) - own)
    known = np.isfinite(whole + part)
    return bool(known.any() and whole[known].max() < _ROUNDING * part[known].max())


def covered(values: Array, shifted: Callable[[float], Array]) -> Arc:
    """`shifted` gives the misfits of a curve once so much is added to each of the values."""
    low, high = float(values.min()), float(values.max())
    for turn in (turn for turn in _TURNS if turn / 2 < high - low <= turn * (1 + _ROUNDING)):
        ordered = np.sort(values)
        at = int(np.diff(ordered).argmax())
        end, start = ordered[at : at + 2].tolist()
        if start - end > _WIDER * (turn - (high - low)) and _repeats(shifted, turn):
            return Arc(start - turn, end, turn)
    return Arc(low, high)
