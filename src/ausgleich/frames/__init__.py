"""Frames: what the coordinates mean, and how an instrument set up in them sees a target."""

from .base import Frame
from .ellipsoid import Ellipsoid
from .plane import Plane

__all__ = ["Ellipsoid", "Frame", "Plane"]
