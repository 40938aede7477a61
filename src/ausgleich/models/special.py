"""Measurements that other programs' files hold as special cases of the classical ones."""

import attrs

from ..arrays import Numbers
from ..model import Model, point


@attrs.frozen
class PlaneVector(Model):
    """The differences in x and y from `from_` to `to` (m): a vector between plane points."""

    from_: str = point("xy")
    to: str = point("xy")
    components = ("dx", "dy")
    geometry = "vector"

    @staticmethod
    def predict(from_: Numbers, to: Numbers) -> Numbers:
        return to - from_


@attrs.frozen
class LevellingLoop(Model):
    """The misclosure of a line that returns to its `point` (m). It tells of precision only."""

    point: str = point("z")

    @staticmethod
    def predict(point: Numbers) -> Numbers:
        return 0.0 * point
