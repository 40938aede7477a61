"""Geocentric coordinates about an ellipsoid of revolution, with a geoid by point or by grid."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..calculus.dual import plain
from ..errors import InputError
from . import crs as systems
from . import geodetic
from .base import EARTH_RADIUS, Frame, horizons, site_table
from .chart import Chart, dot
from .geodetic import local_axes
from .geoid_grid import geoid_at
from .sizes import ellipsoid_name, ellipsoid_name_of, size_of


@attrs.frozen
class Ellipsoid(Frame):
    """x, y and z are geocentric.

    `name` is that of any registered ellipsoid, "crs" for that of `crs`, or a mapping with
    `semi_major` (m) and either `semi_minor` (m) or `inverse_flattening`.

    `geoid` maps a point id to its geoid height (m) and its deflections of the vertical in the
    meridian and the prime vertical (rad). `geoid_grid` instead names a file that PROJ reads.
    `crs` adds projected coordinates to the results.
    `mean_height` (m) is for points whose height is neither given nor observed; by default they
    take that of their neighbours.
    """

    name: str = attrs.field(default="GRS80", converter=ellipsoid_name)
    geoid: Mapping[str, Sequence[float]] = attrs.field(
        factory=dict, kw_only=True, repr=False, hash=False
    )
    geoid_grid: str | None = attrs.field(default=None, kw_only=True)
    crs: str | None = attrs.field(default=None, kw_only=True)
    mean_height: float | None = attrs.field(default=None, kw_only=True)
    geocentric: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if self.geoid and self.geoid_grid:
            raise InputError("the geoid is given both by point and as a grid; keep one")
        if self.name == "crs":
            if self.crs is None:
                raise InputError("`ellipsoid: crs` needs `crs`, for example EPSG:25832")
            object.__setattr__(self, "name", ellipsoid_name_of(self.crs))

    def radii(self, latitude: Numbers) -> tuple[Numbers, Numbers]:
        """The radii of curvature in the meridian and in the prime vertical."""
        return geodetic.radii(shape_of(self), latitude)

    def cartesian(self, latitude: Numbers, longitude: Numbers, height: Numbers) -> Numbers:
        """Geocentric x, y, z, along the last axis, from radians and ellipsoidal metres."""
        return geodetic.cartesian(shape_of(self), latitude, longitude, height)

    def geographic(self, point: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Latitude, longitude and ellipsoidal height of positions of shape (n, 3)."""
        return geodetic.geographic(shape_of(self), point)

    def geoid_height(self, point: Numbers) -> Numbers:
        """The geoid's height above the ellipsoid (m); zero if no geoid is given."""
        site = self._site(point)
        return 0.0 if site is None else site[:, 0]

    def astronomic(self, point: Numbers) -> tuple[Numbers, Numbers]:
        """The latitude and longitude of the plumb line."""
        latitude, longitude, _ = self.geographic(point)
        if (site := self._site(point)) is None:
            return latitude, longitude
        return latitude + site[:, 1], longitude + site[:, 2] / np.cos(latitude)

    def offset(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> tuple[Numbers, Numbers, Numbers]:
        line: Any = [end[:, axis] - start[:, axis] for axis in range(3)]
        if np.any(end_height):
            plumb = local_axes(*self.astronomic(end))[2]
            line = [part + end_height * unit for part, unit in zip(line, plumb, strict=True)]
        east, north, up = (
            unit[0] * line[0] + unit[1] * line[1] + unit[2] * line[2]
            for unit in local_axes(*self.astronomic(start))
        )
        return east, north, up - start_height

    def horizontal_distance(self, start: Numbers, end: Numbers) -> Numbers:
        there, back = (np.hypot(*self.offset(*ends)[:2]) for ends in ((start, end), (end, start)))
        return (there + back) / 2 * geodetic.arc_over(self._normal(start), self._normal(end))

    def _normal(self, point: Numbers) -> Array:
        return horizons(self, plain(point))[:, 2]

    def tie(
        self, start: Numbers, end: Numbers, north: str | None = None
    ) -> tuple[Numbers, Numbers]:
        if north != "grid":
            return self.offset(start, end)[:2]
        if self.crs is None or not systems.is_projected(self.crs):
            raise InputError("`north: grid` needs a projected `crs`, for example EPSG:25832")
        first, last = self._on_grid(start), self._on_grid(end)
        return last[0] - first[0], last[1] - first[1]

    def _on_grid(self, point: Numbers) -> tuple[Numbers, Numbers]:
        latitude, longitude, height = self.geographic(plain(point))
        chart, move = Chart.at_angles(str(self.crs), latitude, longitude), point - plain(point)
        height = height + dot(move, chart.normal)
        east, north = chart.grid_move(move / (1 + height / EARTH_RADIUS)[:, None])
        return chart.grid[:, 0] + east, chart.grid[:, 1] + north

    def vector(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> Numbers:
        line = end - start
        for point, height in ((end, end_height), (start, -start_height)):
            if np.any(height):
                normal = local_axes(*self.geographic(point)[:2])[2]
                line = line + np.column_stack([height * part for part in normal])
        return line

    def height(self, point: Numbers) -> Numbers:
        return self.geographic(point)[2] - self.geoid_height(point)


def has_geoid(frame: Ellipsoid) -> bool:
    return bool(frame.geoid or frame.geoid_grid)


def geoid_heights(frame: Ellipsoid, ids: Sequence[str], latitude: Array, longitude: Array) -> Array:
    """The geoid's height (m) at these points; NaN where it has none."""
    if frame.geoid_grid:
        return geoid_at(frame.geoid_grid, latitude, longitude)[:, 0]
    return np.array([frame.geoid.get(name, (np.nan,))[0] for name in ids])


def geoid_rise(frame: Ellipsoid, start: Sequence[Array], end: Sequence[Array]) -> Array:
    """How far (m) a geoid grid rises between two latitudes and longitudes; zero outside it."""
    if not frame.geoid_grid:
        return np.zeros(len(start[0]))
    before, after = (geoid_at(frame.geoid_grid, *angles)[:, 0] for angles in (start, end))
    return np.asarray(np.nan_to_num(after - before))


@site_table.register
def _site_table(frame: Ellipsoid, ids: Sequence[str], coordinates: Array) -> Array | None:
    if frame.geoid_grid:
        return geoid_at(frame.geoid_grid, *frame.geographic(coordinates)[:2])
    if not frame.geoid:
        return None
    return np.array([frame.geoid.get(name, (np.nan,) * 3) for name in ids]).reshape(-1, 3)


@horizons.register
def _horizons(frame: Ellipsoid, coordinates: Array) -> Array:
    return np.moveaxis(np.array(local_axes(*frame.geographic(coordinates)[:2])), -1, 0)


def shape_of(frame: Ellipsoid) -> geodetic.Shape:
    """The semi-major axis, and the square of the eccentricity."""
    return geodetic.shape_from(size_of(frame.name))
