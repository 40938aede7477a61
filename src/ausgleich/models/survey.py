"""The classical survey measurements, for the plane and the ellipsoid alike."""

from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..frames import Frame, Plane
from ..model import CONSTANT, LABEL, Field, Model, constant, label, parameter, point


def _by_keyword(field: Field) -> Any:
    """A field that leaves the order of the arguments to subclasses."""
    return attrs.field(default=field.default, kw_only=True, metadata={"ausgleich": field})


def norths(column: Array) -> Array:
    """The cells of `north` in lower case, where Python's True stands for "true"."""
    return np.char.lower(np.asarray(column).astype(str))


def _tie(from_: Numbers, to: Numbers, frame: Frame, north: Array | None) -> tuple[Numbers, Numbers]:
    words = norths(np.array([""]) if north is None else north)
    first, *others = np.unique(words).tolist() or [""]
    east, northward = frame.tie(from_, to, first or None)
    for word in others:
        own = frame.tie(from_, to, word)
        east, northward = (
            np.where(words == word, *pair) for pair in zip(own, (east, northward), strict=True)
        )
    return east, northward


@attrs.frozen
class HeightDifference(Model):
    """The levelled height of `to` above `from_` (m)."""

    from_: str = point("z")
    to: str = point("z")
    geometry = "height_difference"

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The height difference of each row (m)."""
        return frame.height(to) - frame.height(from_)


@attrs.frozen
class Height(Model):
    """The levelled height of one point (m): z in the plane, above the geoid on the ellipsoid."""

    point: str = point("z")

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The height of each row (m)."""
        return frame.height(point)


@attrs.frozen
class Distance(Model):
    """A horizontal distance (m)."""

    from_: str = point("xy")
    to: str = point("xy")
    geometry = "distance"

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The distance of each row (m)."""
        return frame.horizontal_distance(from_, to)


@attrs.frozen
class Direction(Model):
    """A horizontal circle reading (rad). Those of one station, group and `set` share a zero."""

    from_: str = point("xy")
    to: str = point("xy")
    set: str = label()
    orientation: str | None = parameter(quantity="angle", per=("from_", "set"))
    quantity = "angle"
    geometry = "direction"

    @staticmethod
    def predict(from_: Numbers, to: Numbers, orientation: Numbers, frame: Frame) -> Numbers:
        """The direction of each row (rad)."""
        return frame.azimuth(from_, to) - orientation


@attrs.frozen
class Azimuth(Model):
    """The angle from north to the target (rad).

    `north` is "grid" for a bearing between grid coordinates, as in the plane by default, or "true"
    for an astronomic azimuth, as on the ellipsoid by default. The other of the two needs a `crs`.
    """

    from_: str = point("xy")
    to: str = point("xy")
    north: str = _by_keyword(Field(LABEL, default=""))
    quantity = "angle"
    geometry = "azimuth"

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame, north: Array | None = None) -> Numbers:
        """The azimuth of each row (rad)."""
        east, northward = _tie(from_, to, frame, north)
        return np.arctan2(east if frame.sense > 0 else -east, northward)


@attrs.frozen
class _Tie(Model):
    from_: str = point("xy")
    to: str = point("xy")
    north: str = _by_keyword(Field(LABEL, default=""))


@attrs.frozen
class EastDifference(_Tie):
    """How far `to` lies east of `from_` (m): on the grid or on the ground, as `north` says."""

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame, north: Array | None = None) -> Numbers:
        """The difference of each row (m)."""
        return _tie(from_, to, frame, north)[0]


@attrs.frozen
class NorthDifference(_Tie):
    """How far `to` lies north of `from_` (m): on the grid or on the ground, as `north` says."""

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame, north: Array | None = None) -> Numbers:
        """The difference of each row (m)."""
        return _tie(from_, to, frame, north)[1]


@attrs.frozen
class Angle(Model):
    """The horizontal angle at `at`, from the sight to `from_` to the sight to `to` (rad)."""

    at: str = point("xy")
    from_: str = point("xy")
    to: str = point("xy")
    quantity = "angle"
    geometry = "angle"

    @staticmethod
    def predict(at: Numbers, from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The angle of each row (rad)."""
        return frame.azimuth(at, to) - frame.azimuth(at, from_)


@attrs.frozen
class _Sight(Model):
    from_: str = point("xyz")
    to: str = point("xyz")
    from_height: float = constant(0.0, quantity="length")
    to_height: float = constant(0.0, quantity="length")


@attrs.frozen
class SlopeDistance(_Sight):
    """The straight distance from the instrument to the target, each above its point (m)."""

    geometry = "slope_distance"

    @staticmethod
    def predict(
        from_: Numbers, to: Numbers, from_height: Numbers, to_height: Numbers, frame: Frame
    ) -> Numbers:
        """The slope distance of each row (m)."""
        east, north, up = frame.offset(from_, to, from_height, to_height)
        return np.sqrt(east * east + north * north + up * up)


def in_face_of(observed: Array, zenith_angle: Numbers) -> Numbers:
    return np.where(observed % (2 * np.pi) > np.pi, 2 * np.pi - zenith_angle, zenith_angle)


@attrs.frozen
class ZenithAngle(_Sight):
    """The angle down from the zenith (rad). One above π is a face-two reading."""

    quantity = "angle"
    geometry = "zenith_angle"

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        from_height: Numbers,
        to_height: Numbers,
        frame: Frame,
        observed: Array,
    ) -> Numbers:
        """The zenith angle of each row (rad)."""
        return in_face_of(observed, frame.zenith_angle(from_, to, from_height, to_height))


@attrs.frozen
class VerticalAngle(_Sight):
    """The angle up from the horizon (rad)."""

    quantity = "angle"
    geometry = "vertical_angle"

    @staticmethod
    def predict(
        from_: Numbers, to: Numbers, from_height: Numbers, to_height: Numbers, frame: Frame
    ) -> Numbers:
        """The vertical angle of each row (rad)."""
        return np.pi / 2 - frame.zenith_angle(from_, to, from_height, to_height)


@attrs.frozen
class Vector(Model):
    """The coordinate differences from `from_` to `to` (m), such as a GNSS baseline.

    They are geocentric on the ellipsoid, and in a plane that says so. `from_height` and
    `to_height` (m) are those of the antennas, where the vector is not reduced to the marks.
    """

    from_: str = point("xyz")
    to: str = point("xyz")
    from_height: float = _by_keyword(Field(CONSTANT, quantity="length", default=0.0))
    to_height: float = _by_keyword(Field(CONSTANT, quantity="length", default=0.0))
    components = ("dx", "dy", "dz")
    geometry = "vector"

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        from_height: Numbers = 0.0,
        to_height: Numbers = 0.0,
        frame: Frame | None = None,
    ) -> Numbers:
        """The vector of each row (m)."""
        return (frame or Plane()).vector(from_, to, from_height, to_height)
