"""Telling geocentric coordinates from local ones."""

import numpy as np

from ..arrays import Array
from .base import Frame
from .ellipsoid import Ellipsoid


def earth_around(frame: Frame, coordinates: Array) -> Ellipsoid | None:
    """The ellipsoid that coordinates are geocentric about, also if the frame is a plane."""
    if isinstance(frame, Ellipsoid):
        return frame
    radii = np.linalg.norm(coordinates, axis=1)
    heights = np.abs(coordinates[:, 2])
    on_the_surface = len(radii) and np.all(np.abs(radii - 6.37e6) < 3e4) and heights.max() > 1e4
    return Ellipsoid() if on_the_surface and getattr(frame, "crs", None) is None else None
