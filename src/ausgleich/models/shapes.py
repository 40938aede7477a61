"""Shapes through measured points. Each condition is an orthogonal distance in metres.

A direction or a normal is a unit vector, and `point` is the foot of the centroid. The constraints
that say so are added with the starting values, as are the names of the parameters.
"""

from typing import Any, ClassVar

import attrs
import numpy as np

from ..arrays import Numbers
from ..calculus.dual import plain
from ..model import Condition, label, measured, parameter
from ..units import ANGLE, LENGTH

Vector = tuple[Numbers, Numbers, Numbers]


def _coordinate() -> Any:
    return measured(quantity=LENGTH)


def _length() -> Any:
    return parameter(quantity=LENGTH, optional=True)


def _number() -> Any:
    return parameter(optional=True)


def _dot(one: Vector, other: Vector) -> Numbers:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


def _cross(one: Vector, other: Vector) -> Vector:
    (a, b, c), (d, e, f) = one, other
    return b * f - c * e, c * d - a * f, a * e - b * d


def _unit(x: Numbers, y: Numbers, z: Numbers) -> Vector:
    length = np.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


def _from_axis(offset: Vector, axis: Vector) -> tuple[Numbers, Numbers]:
    """The distances from a unit axis and along it."""
    across = _cross(offset, axis)
    return np.sqrt(_dot(across, across)), _dot(offset, axis)


def across(axis: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors at right angles to a unit axis; the first is level unless that is steep."""
    steep = np.abs(plain(axis[2])) > 0.9
    first = _unit(*_cross((0.0, 1.0 * steep, 1.0 * ~steep), axis))
    return first, _cross(axis, first)


@attrs.frozen(kw_only=True)
class Shape(Condition):
    """`id` names a point in reports."""

    known_as: ClassVar[str] = "_shape"
    quantity: ClassVar[str] = LENGTH
    id: str = label()
    x: float = _coordinate()
    y: float = _coordinate()


@attrs.frozen(kw_only=True)
class PlaneLine(Shape):
    """Positive on the left, where x points east and y north."""

    known_as: ClassVar[str] = "line"
    point_x: str = _length()
    point_y: str = _length()
    direction_x: str = _number()
    direction_y: str = _number()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        point_x: Numbers,
        point_y: Numbers,
        direction_x: Numbers,
        direction_y: Numbers,
    ) -> Numbers:
        left = direction_x * (y - point_y) - direction_y * (x - point_x)
        return left / np.hypot(direction_x, direction_y)


@attrs.frozen(kw_only=True)
class SpaceLine(Shape):
    """Two offsets across the line."""

    known_as: ClassVar[str] = "line"
    z: float = _coordinate()
    point_x: str = _length()
    point_y: str = _length()
    point_z: str = _length()
    direction_x: str = _number()
    direction_y: str = _number()
    direction_z: str = _number()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        point_x: Numbers,
        point_y: Numbers,
        point_z: Numbers,
        direction_x: Numbers,
        direction_y: Numbers,
        direction_z: Numbers,
    ) -> Numbers:
        offset = x - point_x, y - point_y, z - point_z
        return [_dot(offset, side) for side in across(_unit(direction_x, direction_y, direction_z))]


@attrs.frozen(kw_only=True)
class PlaneSurface(Shape):
    """Positive on the side of the normal."""

    known_as: ClassVar[str] = "plane"
    z: float = _coordinate()
    point_x: str = _length()
    point_y: str = _length()
    point_z: str = _length()
    normal_x: str = _number()
    normal_y: str = _number()
    normal_z: str = _number()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        point_x: Numbers,
        point_y: Numbers,
        point_z: Numbers,
        normal_x: Numbers,
        normal_y: Numbers,
        normal_z: Numbers,
    ) -> Numbers:
        offset = x - point_x, y - point_y, z - point_z
        return _dot(offset, _unit(normal_x, normal_y, normal_z))


@attrs.frozen(kw_only=True)
class PlaneCircle(Shape):
    """Positive outside."""

    known_as: ClassVar[str] = "circle"
    centre_x: str = _length()
    centre_y: str = _length()
    radius: str = _length()

    @staticmethod
    def condition(
        x: Numbers, y: Numbers, centre_x: Numbers, centre_y: Numbers, radius: Numbers
    ) -> Numbers:
        return np.hypot(x - centre_x, y - centre_y) - radius


@attrs.frozen(kw_only=True)
class SpaceCircle(Shape):
    """The offsets outwards, and out of its plane."""

    known_as: ClassVar[str] = "circle"
    z: float = _coordinate()
    centre_x: str = _length()
    centre_y: str = _length()
    centre_z: str = _length()
    normal_x: str = _number()
    normal_y: str = _number()
    normal_z: str = _number()
    radius: str = _length()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        centre_x: Numbers,
        centre_y: Numbers,
        centre_z: Numbers,
        normal_x: Numbers,
        normal_y: Numbers,
        normal_z: Numbers,
        radius: Numbers,
    ) -> Numbers:
        offset = x - centre_x, y - centre_y, z - centre_z
        out, along = _from_axis(offset, _unit(normal_x, normal_y, normal_z))
        return out - radius, along


@attrs.frozen(kw_only=True)
class Sphere(Shape):
    """Positive outside."""

    known_as: ClassVar[str] = "sphere"
    z: float = _coordinate()
    centre_x: str = _length()
    centre_y: str = _length()
    centre_z: str = _length()
    radius: str = _length()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        centre_x: Numbers,
        centre_y: Numbers,
        centre_z: Numbers,
        radius: Numbers,
    ) -> Numbers:
        offset = x - centre_x, y - centre_y, z - centre_z
        return np.sqrt(_dot(offset, offset)) - radius


@attrs.frozen(kw_only=True)
class Cylinder(Shape):
    """Positive outside."""

    known_as: ClassVar[str] = "cylinder"
    z: float = _coordinate()
    point_x: str = _length()
    point_y: str = _length()
    point_z: str = _length()
    direction_x: str = _number()
    direction_y: str = _number()
    direction_z: str = _number()
    radius: str = _length()

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        point_x: Numbers,
        point_y: Numbers,
        point_z: Numbers,
        direction_x: Numbers,
        direction_y: Numbers,
        direction_z: Numbers,
        radius: Numbers,
    ) -> Numbers:
        offset = x - point_x, y - point_y, z - point_z
        return _from_axis(offset, _unit(direction_x, direction_y, direction_z))[0] - radius


@attrs.frozen(kw_only=True)
class Cone(Shape):
    """Positive outside. It has its `radius` at `point`, and widens along `direction`."""

    known_as: ClassVar[str] = "cone"
    z: float = _coordinate()
    point_x: str = _length()
    point_y: str = _length()
    point_z: str = _length()
    direction_x: str = _number()
    direction_y: str = _number()
    direction_z: str = _number()
    radius: str = _length()
    half_angle: str = parameter(quantity=ANGLE, optional=True)

    @staticmethod
    def condition(
        x: Numbers,
        y: Numbers,
        z: Numbers,
        point_x: Numbers,
        point_y: Numbers,
        point_z: Numbers,
        direction_x: Numbers,
        direction_y: Numbers,
        direction_z: Numbers,
        radius: Numbers,
        half_angle: Numbers,
    ) -> Numbers:
        offset = x - point_x, y - point_y, z - point_z
        out, along = _from_axis(offset, _unit(direction_x, direction_y, direction_z))
        return (out - radius) * np.cos(half_angle) - along * np.sin(half_angle)


IN_SPACE: dict[str, type[Shape]] = {
    model.known_as: model
    for model in (SpaceLine, PlaneSurface, SpaceCircle, Sphere, Cylinder, Cone)
}
IN_PLANE: dict[str, type[Shape]] = {model.known_as: model for model in (PlaneLine, PlaneCircle)}
"""The shapes that points without z may have."""
