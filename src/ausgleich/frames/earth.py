"""Telling geocentric coordinates from local ones."""

import numpy as np

from ..arrays import Array
from ..errors import InputError, Place
from .base import EARTH_RADIUS, Frame
from .ellipsoid import Ellipsoid

_HIGHEST = 2e4  # m


def is_geocentric(places: Array) -> Array:
    """Which rows of x, y and z lie on the Earth's surface, with a z that is no height."""
    on_the_surface = np.abs(np.linalg.norm(places, axis=1) - EARTH_RADIUS) < 2 * _HIGHEST
    return np.asarray(on_the_surface & (np.abs(places[:, 2]) > _HIGHEST))


def earth_around(frame: Frame, coordinates: Array) -> Ellipsoid | None:
    """The ellipsoid that coordinates are geocentric about, also if the frame is a plane."""
    if isinstance(frame, Ellipsoid):
        return frame
    radii = np.linalg.norm(coordinates, axis=1)
    heights = np.abs(coordinates[:, 2])
    on_the_surface = len(radii) and np.all(np.abs(radii - 6.37e6) < 3e4) and heights.max() > 1e4
    return Ellipsoid() if on_the_surface and getattr(frame, "crs", None) is None else None


def earth_of_given(frame: Frame, coordinates: Array) -> Ellipsoid | None:
    """The same, by those points that have all three coordinates."""
    return earth_around(frame, coordinates[~np.isnan(coordinates).any(axis=1)])


def require_plane_horizon(frame: Frame, coordinates: Array, place: Place) -> None:
    """For sigmas by east, north and up, which a plane takes to be along its own axes."""
    if not frame.geocentric and earth_of_given(frame, coordinates):
        raise InputError(
            "x, y and z are geocentric, but the frame is a plane, where sigma_east, sigma_north "
            "and sigma_up would be taken along them; set `frame: {ellipsoid: GRS80}`",
            place,
        )
