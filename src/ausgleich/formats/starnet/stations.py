"""From the lines of coordinates to points."""

import math

import attrs
import numpy as np

from ...arrays import Array, objects
from ...errors import InputError, Place
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.base import horizons
from ...frames.ellipsoid import geoid_heights, has_geoid
from ...problem.point_table import PointTable
from ..session import ReadingSession
from .fields import FIXED, FREE
from .records import Coordinates

_AXES = ("easting", "northing", "elevation")


@attrs.define
class Station:
    """By east, north and up on the grid; the height is above the geoid."""

    place: Place
    values: list[float] = attrs.Factory(lambda: [math.nan] * 3)
    sigmas: list[float] = attrs.Factory(lambda: [FREE] * 3)
    ellipsoidal: bool = False

    def take(self, given: Coordinates, values: list[float], axes: range) -> None:
        """Control outranks a starting value, and an earlier starting value a later one."""
        for axis in (axis for axis in axes if not math.isnan(values[axis])):
            old, new = (self.values[axis], self.sigmas[axis]), (values[axis], given.sigmas[axis])
            if FREE not in (old[1], new[1]) and old != new:
                raise InputError(
                    f"the {_AXES[axis]} of {given.name} is control here and, with another value or "
                    f"standard error, in {self.place}; keep one"
                )
            if math.isnan(old[0]) or (old[1] == FREE and new[1] != FREE):
                self.values[axis], self.sigmas[axis] = new
                self.place = self.place if new[1] == FREE else given.place
                self.ellipsoidal = given.ellipsoidal if axis == 2 else self.ellipsoidal


def merged(
    session: ReadingSession, lines: list[Coordinates], frame: Frame, adjustment: str | None
) -> dict[str, Station]:
    stations: dict[str, Station] = {}
    system = getattr(frame, "crs", None)
    for given in lines:
        with session.faults.caught(given.place):
            values, axes = [*given.values], range(2 * (adjustment == "level"), 3)
            if given.geographic and adjustment != "level":
                grid = crs.to_grid(str(system), np.array(values[1:2]), np.array(values[:1]))
                values[:2] = np.ravel(grid).tolist()
            if given.ellipsoidal and system is None:
                raise InputError("a height above the ellipsoid needs a grid; give the config `crs`")
            if adjustment == "2D":
                # A height still serves the reduction to the grid, but is no control.
                given = attrs.evolve(given, sigmas=(*given.sigmas[:2], FREE))
            stations.setdefault(given.name, Station(given.place)).take(given, values, axes)
    return stations


def _geocentric(stations: dict[str, Station], values: Array, frame: Ellipsoid) -> Array:
    angles = crs.to_geographic(str(frame.crs), values[:, 0], values[:, 1])
    geoid = geoid_heights(frame, list(stations), *angles) if has_geoid(frame) else 0 * angles[0]
    geoid = np.where([station.ellipsoidal for station in stations.values()], 0.0, geoid)
    for (name, station), height in zip(stations.items(), geoid, strict=True):
        if math.isnan(height) and station.sigmas[2] != FREE:
            raise InputError(f"the geoid has no entry for {name}; add one", station.place)
    return np.asarray(frame.cartesian(*angles, np.nan_to_num(values[:, 2]) + np.nan_to_num(geoid)))


def point_table(stations: dict[str, Station], frame: Frame) -> PointTable:
    """On the ellipsoid, each station must have its place in plan."""
    values, sigmas = (
        np.reshape([getattr(station, key) for station in stations.values()], (-1, 3))
        for key in ("values", "sigmas")
    )
    heightless = np.isnan(values[:, 2]) & frame.geocentric
    if isinstance(frame, Plane):
        above = np.array([station.ellipsoidal for station in stations.values()], dtype=bool)
        values[above, 2] -= frame.geoid_height or 0.0
        turn = horizons(frame, np.zeros((1, 3)))[0]
        order = np.abs(turn).argmax(axis=0)
        values, sigmas = values[:, order] * turn.sum(axis=0), sigmas[:, order]
    elif isinstance(frame, Ellipsoid) and stations:
        values = _geocentric(stations, values, frame)
    weighted, local = (sigmas > FIXED) & (sigmas < FREE), np.full(len(values), frame.geocentric)
    return PointTable(
        list(stations),
        values,
        sigmas == FIXED,
        local,
        np.where(weighted, sigmas, np.nan),
        objects([station.place.file for station in stations.values()]),
        np.array([station.place.line for station in stations.values()], dtype=np.int32),
        local & weighted.any(axis=1),
        heightless,
    )
