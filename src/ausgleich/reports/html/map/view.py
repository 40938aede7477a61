"""A scene fitted to the sheet: pixels, scales and round numbers."""

import math

import attrs
import numpy as np

from ....arrays import Array
from .scene import Scene

WIDTH = 900
LARGEST_ERROR = 36.0
"""The size in pixels that large error figures get where there is room."""
_MARGIN = 72
_HEIGHTS = (300, 760)


def round_below(limit: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is within the limit."""
    power = 10.0 ** math.floor(math.log10(limit))
    return max((step for step in (2, 5) if step * power <= limit), default=1) * power


@attrs.frozen(eq=False)
class View:
    height: int
    centre: Array
    """East and north at the middle of the sheet."""
    scale: float
    """Pixels for a metre on the ground."""
    spots: Array
    spacing: float
    """The usual distance in pixels from a point to its nearest neighbour."""
    error_scale: float
    """Pixels for a metre of error; zero if there are no error figures."""
    large_error: float


def usual_spacing(spots: Array) -> float:
    from scipy.spatial import KDTree

    distinct = np.unique(spots, axis=0)
    if len(distinct) < 2:
        return WIDTH
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))


def fit(scene: Scene) -> View:
    drawn = scene.drawn
    low, high = scene.places[drawn].min(axis=0), scene.places[drawn].max(axis=0)
    span = high - low if (high - low).max() > 1e-6 else np.array([10.0, 0.0])
    tallest = 520 if scene.schematic and len(drawn) < 20 else _HEIGHTS[1]
    # Labels with heights need more room at the sides.
    widest = WIDTH - 40 * (scene.heights is not None)
    scale = 1 / float(np.max(span / (np.array([widest, tallest]) - 2 * _MARGIN)))
    height = max(_HEIGHTS[0], round(span[1] * scale) + 2 * _MARGIN)
    centre = (low + high) / 2
    spots = (scene.places - centre) * [scale, -scale] + [WIDTH / 2, height / 2]
    spacing, majors = usual_spacing(spots[drawn]), scene.errors[drawn, 0]
    if scene.shifts is not None and (reach := np.hypot(*scene.shifts[drawn].T) + majors).any():
        error_scale = min(max(1.5 * spacing, 14.0), _MARGIN - 8) / float(reach.max())
        usual = float(np.median(reach[reach > 0]))
        return View(height, centre, scale, spots, spacing, error_scale, usual)
    if not majors.any():
        return View(height, centre, scale, spots, spacing, 0.0, 0.0)
    # One weak point must neither shrink all the others to nothing nor cover the map.
    large = max(float(np.quantile(majors[majors > 0], 0.9)), majors.max() / 4)
    size = min(max(0.45 * spacing, 3.0 if len(drawn) > 2000 else 9.0), LARGEST_ERROR)
    error_scale = min(size / large, (_MARGIN - 8) / majors.max())
    return View(height, centre, scale, spots, spacing, float(error_scale), float(large))
