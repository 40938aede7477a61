"""Measurements that exist only on the ellipsoid."""

import attrs
import numpy as np

from ..arrays import Numbers
from ..errors import InputError
from ..frames import Ellipsoid, Frame
from ..frames.base import at_sites
from ..model import Model, point


def _ellipsoid(frame: Frame) -> Ellipsoid:
    if not isinstance(frame, Ellipsoid):
        raise InputError("this model exists only on the ellipsoid; add `frame: {ellipsoid: GRS80}`")
    return frame


@attrs.frozen
class _Position(Model):
    point: str = point("xy")
    quantity = "angle"


@attrs.frozen
class Latitude(_Position):
    """Geodetic latitude (rad)."""

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The latitude of each row (rad)."""
        return _ellipsoid(frame).geographic(point)[0]


@attrs.frozen
class Longitude(_Position):
    """Geodetic longitude (rad)."""

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The longitude of each row (rad)."""
        return _ellipsoid(frame).geographic(point)[1]


@attrs.frozen
class AstronomicLatitude(_Position):
    """The latitude of the plumb line (rad)."""

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The astronomic latitude of each row (rad)."""
        return _ellipsoid(frame).astronomic(point)[0]


@attrs.frozen
class AstronomicLongitude(_Position):
    """The longitude of the plumb line (rad)."""

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The astronomic longitude of each row (rad)."""
        return _ellipsoid(frame).astronomic(point)[1]


@attrs.frozen
class EllipsoidalHeight(Model):
    """The height above the ellipsoid (m)."""

    point: str = point("z")

    @staticmethod
    def predict(point: Numbers, frame: Frame) -> Numbers:
        """The ellipsoidal height of each row (m)."""
        return _ellipsoid(frame).geographic(point)[2]


@attrs.frozen
class _Line(Model):
    from_: str = point("xy")
    to: str = point("xy")
    geometry = "distance"


@attrs.frozen
class GeodeticAzimuth(_Line):
    """The azimuth about the ellipsoid's normal, from geodetic north (rad)."""

    quantity = "angle"
    geometry = "azimuth"

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The geodetic azimuth of each row (rad)."""
        return at_sites(_ellipsoid(frame), ()).azimuth(from_, to)


def _chord(
    frame: Ellipsoid, start: Numbers, end: Numbers, heights: tuple[Numbers, Numbers] = (0.0, 0.0)
) -> Numbers:
    first, second = (
        frame.cartesian(*frame.geographic(position)[:2], height)
        for position, height in zip((start, end), heights, strict=True)
    )
    return np.linalg.norm(second - first, axis=1)


def _arc(
    frame: Ellipsoid, start: Numbers, end: Numbers, heights: tuple[Numbers, Numbers] = (0.0, 0.0)
) -> Numbers:
    """The arc over the chord, on the sphere that fits the line's latitude and azimuth."""
    meridian, prime = frame.radii((frame.geographic(start)[0] + frame.geographic(end)[0]) / 2)
    bare = at_sites(frame, ())
    northward = (np.cos(bare.azimuth(start, end)) ** 2 + np.cos(bare.azimuth(end, start)) ** 2) / 2
    radius = 1 / (northward / meridian + (1 - northward) / prime) + (heights[0] + heights[1]) / 2
    return 2 * radius * np.arcsin(_chord(frame, start, end, heights) / (2 * radius))


@attrs.frozen
class EllipsoidChord(_Line):
    """The straight distance between the points' feet on the ellipsoid (m)."""

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The ellipsoid chord of each row (m)."""
        return _chord(_ellipsoid(frame), from_, to)


@attrs.frozen
class EllipsoidArc(_Line):
    """The distance along the ellipsoid (m)."""

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The ellipsoid arc of each row (m)."""
        return _arc(_ellipsoid(frame), from_, to)


@attrs.frozen
class SeaLevelArc(_Line):
    """The distance along the geoid (m)."""

    @staticmethod
    def predict(from_: Numbers, to: Numbers, frame: Frame) -> Numbers:
        """The sea level arc of each row (m)."""
        earth = _ellipsoid(frame)
        return _arc(earth, from_, to, (earth.geoid_height(from_), earth.geoid_height(to)))
