"""A plane with heights, optionally with the Earth's curvature and a map projection's scale."""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..calculus.dual import plain
from ..errors import InputError, choice
from . import crs
from .base import EARTH_RADIUS, Frame, at_sites, horizons, site_table

AXES = ("en", "ne", "nw", "wn", "sw", "ws", "se", "es")
_UNSTATED: Any = None
"""The Earth is flat by default, but only saying so rules out the doubt `curvature`."""
_COMPASS = {"e": (1.0, 0.0), "n": (0.0, 1.0), "w": (-1.0, 0.0), "s": (0.0, -1.0)}


@attrs.frozen
class Plane(Frame):
    """Cartesian x, y and a height z.

    `axes` says where x and y point. `curvature` and `refraction` (the coefficient k) act on
    sights with heights. `grid_scale` reduces measured distances to a map grid: a number, or
    "crs" for the point scale of `crs`; `mean_height` (m) stands in where a point has no z.
    """

    axes: str = "en"
    curvature: bool = attrs.field(default=_UNSTATED, kw_only=True)
    earth_radius: float = attrs.field(default=EARTH_RADIUS, kw_only=True)
    grid_scale: float | str | None = attrs.field(default=None, kw_only=True)
    mean_height: float = attrs.field(default=0.0, kw_only=True)
    crs: str | None = attrs.field(default=None, kw_only=True)
    _curvature_stated: bool = attrs.field(
        default=attrs.Factory(lambda plane: plane.curvature is not _UNSTATED, takes_self=True),
        kw_only=True,
        eq=False,
        repr=False,
    )

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "curvature", bool(self.curvature))
        choice("axes", self.axes, AXES)
        if not self.earth_radius > 1e5:
            raise InputError(f"earth_radius is {self.earth_radius} m; expected about 6371000")
        if self.grid_scale == "crs":
            if self.crs is None:
                raise InputError("`grid_scale: crs` needs `crs`, for example EPSG:25832")
        elif self.grid_scale is not None and not (
            isinstance(self.grid_scale, int | float) and 0.5 < self.grid_scale < 2
        ):
            raise InputError(f"grid_scale is {self.grid_scale!r}; give a number near 1, or crs")

    def __contents__(self) -> frozenset[str]:
        """The settings that were stated, of those whose default may raise a doubt."""
        return frozenset(["curvature"] * self._curvature_stated)

    def _grid_offset(self, start: Numbers, end: Numbers) -> tuple[Numbers, Numbers]:
        return east_north(self, end[:, 0] - start[:, 0], end[:, 1] - start[:, 1])

    def _ground_per_grid(self, start: Numbers, end: Numbers) -> Numbers:
        heights = []
        for position in (start, end):
            site = self._site(position)
            known = self.mean_height if site is None else site[:, 0]
            heights.append(plain(position)[:, 2] if position.shape[1] == 3 else known)
        scale: Numbers = self.grid_scale
        if scale == "crs":
            first, last = plain(start)[:, :2], plain(end)[:, :2]
            ends, middle, other = (
                crs.point_scale(str(self.crs), *east_north(self, *place.T))
                for place in (first, (first + last) / 2, last)
            )
            scale = (ends + 4 * middle + other) / 6
        return (1 + (heights[0] + heights[1]) / (2 * self.earth_radius)) / scale

    def offset(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> tuple[Numbers, Numbers, Numbers]:
        east, north = self._grid_offset(start, end)
        if self.grid_scale is not None:
            stretch = self._ground_per_grid(start, end)
            east, north = east * stretch, north * stretch
        if start.shape[1] < 3:
            return east, north, 0.0
        up = end[:, 2] - start[:, 2] + (end_height - start_height)
        if not self.curvature:
            return east, north, up
        # The plumb lines meet at the Earth's centre, under this angle.
        squared_angle = (east * east + north * north) / self.earth_radius**2
        widening = 1 + up / (2 * self.earth_radius)
        level = widening * (1 - squared_angle / 6)
        drop = self.earth_radius * widening * squared_angle / 2
        return east * level, north * level, up - drop

    def azimuth(self, start: Numbers, end: Numbers) -> Numbers:
        east, north = self._grid_offset(start, end)
        return np.arctan2(east if self.sense > 0 else -east, north)

    def height(self, point: Numbers) -> Numbers:
        return point[:, -1]

    def _curved(self) -> Self:
        return at_sites(attrs.evolve(self, curvature=True), self._sites)

    def _radius(self) -> float:
        return self.earth_radius


@site_table.register
def _site_table(frame: Plane, ids: Sequence[str], coordinates: Array) -> Array | None:
    if frame.grid_scale is None:
        return None
    return np.nan_to_num(coordinates[:, 2:], nan=frame.mean_height)


@horizons.register
def _horizons(frame: Plane, coordinates: Array) -> Array:
    matrix = np.eye(3)
    matrix[:2, :2] = np.transpose([_COMPASS[letter] for letter in frame.axes])
    return np.broadcast_to(matrix, (len(coordinates), 3, 3))


def east_north(frame: Plane, x: Numbers, y: Numbers) -> tuple[Numbers, Numbers]:
    along = dict(zip(frame.axes, (x, y), strict=True))
    return (
        along["e"] if "e" in along else -along["w"],
        along["n"] if "n" in along else -along["s"],
    )
