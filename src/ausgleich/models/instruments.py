"""Measurements that estimate an error of the instrument or of the air as well."""

import attrs

from ..arrays import Array, Numbers
from ..frames import Frame
from ..model import Model, constant, parameter, point
from .survey import SlopeDistance, in_face_of


@attrs.frozen
class ScaledDistance(Model):
    """A horizontal distance that reads (1 + `scale`) · distance + `offset` (m)."""

    from_: str = point("xy")
    to: str = point("xy")
    scale: str | None = parameter(optional=True, start=0.0)
    offset: str | None = parameter(optional=True, start=0.0, quantity="length")
    geometry = "distance"

    @staticmethod
    def predict(
        from_: Numbers, to: Numbers, scale: Numbers, offset: Numbers, frame: Frame
    ) -> Numbers:
        """The scaled distance of each row (m)."""
        return (1 + scale) * frame.horizontal_distance(from_, to) + offset


@attrs.frozen
class ScaledSlopeDistance(Model):
    """A slope distance that reads (1 + `scale`) · distance + `offset` (m)."""

    from_: str = point("xyz")
    to: str = point("xyz")
    scale: str | None = parameter(optional=True, start=0.0)
    offset: str | None = parameter(optional=True, start=0.0, quantity="length")
    from_height: float = constant(0.0, quantity="length")
    to_height: float = constant(0.0, quantity="length")
    geometry = "slope_distance"

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        scale: Numbers,
        offset: Numbers,
        from_height: Numbers,
        to_height: Numbers,
        frame: Frame,
    ) -> Numbers:
        """The scaled slope distance of each row (m)."""
        distance = SlopeDistance.predict(from_, to, from_height, to_height, frame)
        return (1 + scale) * distance + offset


@attrs.frozen
class RefractedZenithAngle(Model):
    """A zenith angle (rad) over the curved Earth, with an unknown coefficient of refraction."""

    from_: str = point("xyz")
    to: str = point("xyz")
    refraction: str = parameter(start=0.13)
    from_height: float = constant(0.0, quantity="length")
    to_height: float = constant(0.0, quantity="length")
    quantity = "angle"
    geometry = "zenith_angle"

    @staticmethod
    def predict(
        from_: Numbers,
        to: Numbers,
        refraction: Numbers,
        from_height: Numbers,
        to_height: Numbers,
        frame: Frame,
        observed: Array,
    ) -> Numbers:
        """The refracted zenith angle of each row (rad)."""
        angle = frame.zenith_angle(from_, to, from_height, to_height, refraction)
        return in_face_of(observed, angle)
