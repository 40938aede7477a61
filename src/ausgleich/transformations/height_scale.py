"""A scale that the plan alone gives, and that a similarity in space passes on to heights."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ..arrays import Array, length
from ..formats.reference.mixing import amount
from ..view.figures import Doubt
from .matching import UPRIGHT, Match
from .point_sets import PointSet

USUAL_SCALE = 0.002
"""How far a map projection takes a scale from one."""
_CLEAR = 3.0  # in sigmas
_LEVEL = 0.2
"""The relief of the common points over their spread in plan."""
_SMALLEST_SITE, _LEAST_SHIFT = 10.0, 0.001
"""In metres. Below them the job is a workpiece or a hall, whose scale holds in all directions."""


@attrs.frozen(eq=False)
class PlanScale:
    """`ground` is the plane through the common points: its rise along x and y from `centre`."""

    excess: float
    centre: Array
    ground: Array

    def doubts(self, points: PointSet, sigmas: Callable[[], Array]) -> Iterator[Doubt]:
        """`sigmas` are those of the transformed heights."""
        reduced = points.coordinates - self.centre
        # The tilts take up what the scale does to a slope.
        above = np.nan_to_num(reduced[:, 2] - reduced[:, :2] @ self.ground)
        shifts = np.abs(self.excess * above)
        if not shifts.max() > _LEAST_SHIFT:
            return
        if len(rows := np.flatnonzero(shifts > np.maximum(sigmas(), _LEAST_SHIFT))):
            row = rows[shifts[rows].argmax()]
            which = points.ids[row] if points.named else f"row {row}"
            yield Doubt(
                "reduction",
                f"the scale of {self.excess * 1e6:+.0f} ppm comes from the plan, and the common "
                f"points do not show that it holds for heights, as a map's does not. It moves the "
                f"height of {which} of {points.name}, {abs(above[row]):.0f} m "
                f"{'above' if above[row] > 0 else 'below'} them, by {amount(shifts[row])}, which "
                "is more than its sigma; fit the plan with the axes `xy`, and the heights with the "
                "kind `height`",
            )


def plan_scale(
    match: Match, matrix: Array, used: Array, scale_sigma: float, variance_factor: float
) -> PlanScale | None:
    """Of a similarity in space, if that is upright on a level site and its scale a map's."""
    sides, scale = (match.source, match.target), length(matrix[2])
    if any(own.frame.geocentric for own in sides) or matrix[2, 2] < UPRIGHT * scale:
        return None
    if not _CLEAR * scale_sigma < abs(scale - 1) < USUAL_SCALE:
        return None
    centre = match.values[0][used].mean(axis=0)
    source, target = (own[used] - own[used].mean(axis=0) for own in match.values)
    plan = source[:, :2]
    ground = np.linalg.lstsq(plan, source[:, 2], rcond=None)[0]
    relief, spread = source[:, 2] - plan @ ground, length(plan.ravel())
    if spread < _SMALLEST_SITE * len(plan) ** 0.5 or length(relief) > _LEVEL * spread:
        return None
    variances = [
        float(np.mean(own.blocks[rows[used], 2, 2]))
        for own, rows in zip(sides, match.rows, strict=True)
        if own.blocks is not None
    ]
    sigma = (variance_factor * sum(variances or [1.0])) ** 0.5
    # How the heights grow with the relief if they have no scale, which is zero for a map.
    growth = float(relief @ (target[:, 2] - source @ matrix[2] / scale)) * np.sign(scale - 1)
    is_shown = growth > max(
        _CLEAR * sigma * length(relief), abs(scale - 1) * length(relief) ** 2 / 2
    )
    return None if is_shown and length(relief) > sigma else PlanScale(scale - 1, centre, ground)
