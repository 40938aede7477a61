"""Special cases of the classical measurements, which files and weighted control give rise to."""

import attrs

from ..arrays import Numbers
from ..frames import Ellipsoid
from ..frames.geodetic import local_axes
from ..model import Model, constant, point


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


def _along(
    axis: int, point: Numbers, latitude: Numbers, longitude: Numbers, frame: Ellipsoid
) -> Numbers:
    offset = point - frame.cartesian(latitude, longitude, 0.0)
    return sum(part * offset[:, k] for k, part in enumerate(local_axes(latitude, longitude)[axis]))


@attrs.frozen
class _Offset(Model):
    point: str = point("xy")
    latitude: float = constant(quantity="angle")
    longitude: float = constant(quantity="angle")


@attrs.frozen
class EastOffset(_Offset):
    """How far a point lies east of a given place on the ellipsoid (m)."""

    @staticmethod
    def predict(point: Numbers, latitude: Numbers, longitude: Numbers, frame: Ellipsoid) -> Numbers:
        return _along(0, point, latitude, longitude, frame)


@attrs.frozen
class NorthOffset(_Offset):
    """How far a point lies north of a given place on the ellipsoid (m)."""

    @staticmethod
    def predict(point: Numbers, latitude: Numbers, longitude: Numbers, frame: Ellipsoid) -> Numbers:
        return _along(1, point, latitude, longitude, frame)
