"""Horizontal distances and height differences that a shot gives beside its raw readings."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import listed
from .book import Remark, Shots

_RADIUS = 6.37e6  # m
_SLACK, _TALLEST = 0.02, 3.0  # m
_SCALE = 1.5e-3
"""What a grid and a height above the sea may take off a distance."""
_COARSE_ANGLE = 3e-4  # rad


def _rounding(values: Array) -> float:
    """Half the last digit of a column, in metres or feet."""
    known = values[np.isfinite(values)]
    for step in (1.0, 0.3048, 0.1, 0.03048):
        if np.allclose(known / step, np.round(known / step), rtol=0, atol=1e-3):
            return step / 2
    return 0.0


def contradictions(shots: Shots, level: Array, rise: Array) -> Iterator[Remark]:
    """Doubts where `level` or `rise` (m), which are not adjusted, speak against the readings."""
    sine, cosine = np.abs(np.sin(shots.zenith_angle)), np.cos(shots.zenith_angle)
    slope = shots.slope_distance
    slope = np.where(np.isnan(slope), shots.distance / np.maximum(sine, 1e-3), slope)
    slack = _SLACK + np.abs(shots.distance_correction) + slope * (_COARSE_ANGLE + slope / _RADIUS)
    across = np.abs(level - slope * sine) - _SCALE * slope - _rounding(level)
    # A height difference runs to the prism or to the mark, and a blank height may be any.
    lift, gap = shots.from_height - shots.to_height, rise - slope * cosine
    upward = np.minimum(np.abs(gap), np.abs(gap - np.nan_to_num(lift)))
    upward -= _rounding(rise) + _TALLEST * np.isnan(lift)
    plain = ~shots.excluded & (shots.offset_along == 0) & (shots.offset_right == 0)
    for code, name, excess in (
        ("reduction", "horizontal distance", across),
        ("heights", "height difference", upward),
    ):
        if len(lines := shots.line[plain & (excess > slack)]):
            yield Remark(
                f"the {name} of {len(lines)} shot(s) contradicts the distance and the zenith "
                f"angle, which are used (line {listed(list(map(str, lines)), 6)}). Correct the "
                f"wrong value, or delete the {name}",
                int(lines[0]),
                code,
            )
