"""A map projection near given points, found by projecting short lines.

PROJ gives values only. A chart adds the first derivatives, so that positions near its anchors can
carry theirs through it. It holds for any projection, conformal or not.
"""

from typing import Self

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..errors import InputError, quoted
from . import crs, geodetic
from .base import EARTH_RADIUS

# Half the length of the lines (m): rounding and the projection's curvature both stay below 1e-10.
_STEP = 50.0
_CONFORMAL = 1e-6


def dot(first: Numbers, second: Numbers) -> Numbers:
    return (first * second).sum(axis=1)


def cross(first: Numbers, second: Numbers) -> Numbers:
    return first[:, [1, 2, 0]] * second[:, [2, 0, 1]] - first[:, [2, 0, 1]] * second[:, [1, 2, 0]]


def unit(vector: Numbers) -> Numbers:
    return vector / np.sqrt(dot(vector, vector))[:, None]


@attrs.frozen(eq=False)
class Chart:
    """One row for each anchor; NaN where the projection has no such place."""

    grid: Array
    """The anchor's easting and northing."""
    foot: Array
    """Its geocentric position on the ellipsoid."""
    normal: Array
    eastward: Array
    """The geocentric move for one metre of easting."""
    northward: Array

    @classmethod
    def at_angles(cls, system: str, latitude: Array, longitude: Array) -> Self:
        shape = geodetic.shape_from(crs.ellipsoid_of(system)[1])
        foot = geodetic.cartesian(shape, latitude, longitude, 0.0)
        east, north, up = map(np.column_stack, geodetic.local_axes(latitude, longitude))
        ends = np.concatenate(
            [foot + side * _STEP * way for way in (east, north) for side in (1, -1)]
        )
        projected = crs.project(system, *geodetic.geographic(shape, ends)[:2])
        places = np.reshape(projected, (2, 2, 2, len(foot), 1))
        # Easting and northing, each by metres east and north on the ellipsoid.
        (ee, en), (ne, nn) = (places[:, :, 0] - places[:, :, 1]) / (2 * _STEP)
        area = np.where(ee * nn > en * ne, ee * nn - en * ne, np.nan)
        grid = np.column_stack(crs.project(system, latitude, longitude))
        return cls(grid, foot, up, (nn * east - ne * north) / area, (ee * north - en * east) / area)

    @classmethod
    def at(cls, system: str, east: Array, north: Array) -> Self:
        """A position that is given, but lies outside the projection, is an error."""
        chart = cls.at_angles(system, *crs.unproject(system, east, north))
        if np.any(np.isfinite(east + north) & np.isnan(chart.eastward[:, 0])):
            raise crs.outside(system, east)
        return chart

    @classmethod
    def of_columns(cls, columns: Array) -> Self:
        return cls(*np.split(columns, [2, 5, 8, 11], axis=1))

    def columns(self) -> Array:
        return np.hstack(attrs.astuple(self, recurse=False))

    def placed(self, east: Numbers, north: Numbers) -> tuple[Numbers, Numbers]:
        """The geocentric move from the anchor to this position, and the normal there."""
        move = (east - self.grid[:, 0])[:, None] * self.eastward
        move = move + (north - self.grid[:, 1])[:, None] * self.northward
        return move, self.normal + move / EARTH_RADIUS

    def grid_move(self, move: Numbers) -> tuple[Numbers, Numbers]:
        """The change of easting and northing that goes with a geocentric move."""
        across, along = cross(self.northward, self.normal), cross(self.normal, self.eastward)
        area = dot(self.eastward, across)
        return dot(move, across) / area, dot(move, along) / area

    def scales(self) -> tuple[Array, Array]:
        """The least and the greatest scale of a short line."""
        turned = cross(self.northward, self.normal)
        mean, half = (np.linalg.norm(self.eastward + s * turned, axis=1) / 2 for s in (1, -1))
        return 1 / (mean + half), 1 / (mean - half)

    def convergence(self) -> Array:
        """The angle from true north clockwise to grid north (rad)."""
        east = cross(np.array([[0.0, 0.0, 1.0]]), self.normal)
        north = cross(self.normal, east)
        return np.asarray(np.arctan2(dot(self.northward, east), dot(self.northward, north)))


def point_scale(system: str, east: Array, north: Array) -> Array:
    """The scale factor of a conformal projection; NaN where the position is."""
    places, rows = np.unique(east + 1j * north, return_inverse=True)
    least, most = Chart.at(system, places.real, places.imag).scales()
    if crs.is_on_web_sphere(system):
        # Its nominal scale, that on the sphere, which goes with a doubt.
        return np.asarray(1 / np.cos(crs.unproject(system, east, north)[0]))
    if (spread := np.nanmax(most - least, initial=0.0)) > _CONFORMAL:
        raise InputError(
            f"{quoted(system)} is not conformal: its scale varies by {spread * 1e6:.0f} ppm with "
            "the direction. Write `frame: {reduction: full}` instead, or adjust on the ellipsoid"
        )
    return np.asarray((least + most)[rows] / 2)
