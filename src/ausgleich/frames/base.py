"""What every frame offers to models and to the engine."""

import copy
from collections.abc import Sequence
from functools import singledispatch
from typing import ClassVar, Self, TypeVar

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..errors import ModelError, choice

EARTH_RADIUS = 6_371_000.0
AnyFrame = TypeVar("AnyFrame", bound="Frame")


@attrs.frozen(kw_only=True)
class Frame:
    """Base of `Plane` and `Ellipsoid`. A model gets it by naming `frame` in `predict`.

    Its methods take the position arrays that `predict` was given, and work in metres and radians.
    """

    angles: str = attrs.field(default="clockwise")
    refraction: float = 0.0
    _sites: tuple[tuple[Numbers, Array], ...] = attrs.field(
        default=(), init=False, repr=False, eq=False
    )
    geocentric: ClassVar[bool] = False

    @angles.validator
    def _check_angles(self, _: object, value: str) -> None:
        choice("sense of angles", value, ("clockwise", "counterclockwise"))

    @property
    def sense(self) -> float:
        """1 if horizontal angles count clockwise, and else -1."""
        return 1.0 if self.angles == "clockwise" else -1.0

    def offset(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> tuple[Numbers, Numbers, Numbers]:
        """East, north and up of a target, in the horizon of the instrument at `start`."""
        raise NotImplementedError

    def height(self, point: Numbers) -> Numbers:
        """The height that levelling measures."""
        raise NotImplementedError

    def horizontal_distance(self, start: Numbers, end: Numbers) -> Numbers:
        """The length (m) of a sight along the level surface at its mean height."""
        return np.hypot(*self.offset(start, end)[:2])

    def azimuth(self, start: Numbers, end: Numbers) -> Numbers:
        """The angle from north as an instrument sees it, in the frame's sense of rotation."""
        east, north, _ = self.offset(start, end)
        return np.arctan2(east if self.sense > 0 else -east, north)

    def tie(
        self, start: Numbers, end: Numbers, north: str | None = None
    ) -> tuple[Numbers, Numbers]:
        """How far `end` lies east and north of `start` (m).

        With `north="grid"`, as in the plane by default, these are differences of grid coordinates.
        With "true", as on the ellipsoid by default, they are ground lengths in the horizon.
        """
        return self.offset(start, end)[:2]

    def vector(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> Numbers:
        """The line between two antennas above their points (m), with shape (n, 3)."""
        return end - start

    def zenith_angle(
        self,
        start: Numbers,
        end: Numbers,
        start_height: Numbers = 0.0,
        end_height: Numbers = 0.0,
        refraction: Numbers = None,
    ) -> Numbers:
        """The apparent zenith angle; `refraction` replaces the frame's own coefficient."""
        frame = self if refraction is None else self._curved()
        east, north, up = frame.offset(start, end, start_height, end_height)
        level = np.hypot(east, north)
        coefficient = self.refraction if refraction is None else refraction
        return np.arctan2(level, up) - coefficient * level / (2 * self._radius())

    def _curved(self) -> Self:
        return self

    def _radius(self) -> float:
        return EARTH_RADIUS

    def _site(self, position: Numbers) -> Array | None:
        for known, site in self._sites:
            if known is position:
                return site
        if self._sites:
            raise ModelError(
                "the frame looks up geoid and height data by point, so hand it the position "
                "arrays exactly as `predict` received them"
            )
        return None


def at_sites(frame: AnyFrame, sites: Sequence[tuple[Numbers, Array]]) -> AnyFrame:
    """The frame, told the site data that go with each of a call's position arrays."""
    bound = copy.copy(frame)
    object.__setattr__(bound, "_sites", tuple(sites))
    return bound


@singledispatch
def site_table(frame: Frame, ids: Sequence[str], coordinates: Array) -> Array | None:
    """What the frame must know about each point besides its coordinates."""
    return None


@singledispatch
def horizons(frame: Frame, coordinates: Array) -> Array:
    """For each point the matrix whose rows are east, north and up in x, y, z."""
    raise NotImplementedError
