"""The angles of an instrument that is not levelled, such as a laser tracker."""

from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..frames import Frame
from ..model import Model, constant, label, parameter, point

ROTATION = ("rotation_east", "rotation_north", "rotation_up")


def _rotated(line: tuple[Numbers, ...], rotation: tuple[Numbers, ...]) -> list[Numbers]:
    """Rodrigues' formula. Unlike Euler angles, a rotation vector has no gimbal lock."""

    def crossed(vector: Any) -> list[Numbers]:
        pairs = ((1, 2), (2, 0), (0, 1))
        return [rotation[i] * vector[j] - rotation[j] * vector[i] for i, j in pairs]

    # The tiny term keeps the derivative at no rotation.
    half = np.sqrt(sum(part * part for part in rotation) + 1e-30) / 2
    ratio, once = np.sin(half) / half, crossed(line)
    return [
        own + ratio * np.cos(half) * first + ratio * ratio / 2 * second
        for own, first, second in zip(line, once, crossed(once), strict=True)
    ]


def standing_axes(rotations: Array) -> Array:
    """For each row's rotation vector, the instrument's own axis in east, north and up."""
    return np.column_stack(_rotated((0.0, 0.0, 1.0), tuple(-rotations.T)))


@attrs.frozen
class UnlevelledSight(Model):
    """The rotation vector (rad) takes east, north and up into the instrument's own axes."""

    from_: str = point("xyz")
    to: str = point("xyz")
    to_height: float = constant(0.0, quantity="length")
    set: str = label()
    rotation_east: str | None = parameter(start=0.0, per=("from_", "set"))
    rotation_north: str | None = parameter(start=0.0, per=("from_", "set"))
    rotation_up: str | None = parameter(start=0.0, per=("from_", "set"))
    quantity = "angle"


@attrs.frozen
class UnlevelledDirection(UnlevelledSight):
    """The angle about the instrument's own axis (rad)."""

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        to_height: Numbers,
        rotation_east: Numbers,
        rotation_north: Numbers,
        rotation_up: Numbers,
        frame: Frame,
    ) -> Numbers:
        line = frame.offset(from_, to, 0.0, to_height)
        right, ahead, _ = _rotated(line, (rotation_east, rotation_north, rotation_up))
        return np.arctan2(frame.sense * right, ahead)


@attrs.frozen
class UnlevelledZenithAngle(UnlevelledSight):
    """The angle down from the instrument's own axis (rad)."""

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        to_height: Numbers,
        rotation_east: Numbers,
        rotation_north: Numbers,
        rotation_up: Numbers,
        frame: Frame,
    ) -> Numbers:
        line = frame.offset(from_, to, 0.0, to_height)
        right, ahead, up = _rotated(line, (rotation_east, rotation_north, rotation_up))
        return np.arctan2(np.hypot(right, ahead), up)
