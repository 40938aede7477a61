"""Coordinate reference systems, through pyproj. Only conversions: no datum is ever shifted."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, quoted


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise InputError(
            "projected coordinates and reference systems need pyproj; install the extra `geo`: "
            'pip install ".[geo]" in the ausgleich folder (ausgleich[geo]), or pip install pyproj'
        ) from None
    return pyproj


@lru_cache(maxsize=64)
def _system(name: str) -> Any:
    pyproj = _pyproj()
    try:
        system = pyproj.CRS.from_user_input(
            int(name) if name.isascii() and name.isdigit() and len(name) < 10 else name
        )
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"unknown reference system {quoted(name)}; give a code such as EPSG:25832"
        ) from None
    if system.ellipsoid is None:
        raise InputError(f"reference system {quoted(name)} has no ellipsoid; give a horizontal one")
    return system


def is_projected(name: str) -> bool:
    return bool(_system(name).is_projected)


def semi_axes(name: str) -> tuple[float, float]:
    ellipsoid = _system(name).ellipsoid
    return ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre


@lru_cache(maxsize=64)
def _projection(name: str) -> Any:
    if not is_projected(name):
        raise InputError(f"{quoted(name)} is not a projected system; give one such as EPSG:25832")
    system = _system(name)
    directions = [axis.direction for axis in system.axis_info[:2]]
    # PROJ hands back metres, east first, except for systems that count south and west.
    sign = -1 if sorted(directions) == ["south", "west"] else 1
    return _pyproj().Proj(system, preserve_units=False), sign, directions == ["south", "west"]


def _checked(name: str, first: Any, second: Any) -> tuple[Array, Array]:
    if not (np.all(np.isfinite(first)) and np.all(np.isfinite(second))):
        raise InputError(f"some coordinates lie outside {quoted(name)}; check the system and axes")
    return np.asarray(first), np.asarray(second)


def to_geographic(name: str, east: Array, north: Array) -> tuple[Array, Array]:
    """Latitude and longitude (rad) from metres east and north."""
    projection, sign, swapped = _projection(name)
    grid = (east * sign, north * sign)
    longitude, latitude = projection(*(grid[::-1] if swapped else grid), inverse=True)
    return _checked(name, np.radians(latitude), np.radians(longitude))


def to_grid(name: str, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Metres east and north from latitude and longitude (rad)."""
    projection, sign, swapped = _projection(name)
    grid = projection(np.degrees(longitude), np.degrees(latitude))
    east, north = grid[::-1] if swapped else grid
    return _checked(name, east * sign, north * sign)


def geographic_to_world(name: str, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """WGS 84 latitude and longitude for a map; this one does shift the datum, to a few metres."""
    pyproj, local = _pyproj(), _system(name).geodetic_crs
    if not local.is_geographic:
        raise InputError(
            f"{quoted(name)} is geocentric; for a map give a geographic or projected one"
        )
    unit = local.axis_info[0].unit_conversion_factor
    meridian = local.prime_meridian.longitude * local.prime_meridian.unit_conversion_factor
    shift = pyproj.Transformer.from_crs(local, 4326, always_xy=True)
    degrees = shift.transform((longitude - meridian) / unit, latitude / unit)
    return _checked(name, np.radians(degrees[1]), np.radians(degrees[0]))


def point_scale(name: str, east: Array, north: Array) -> Array:
    """The scale factor of a conformal projection; NaN where the position is."""
    scale = np.full(len(east), np.nan)
    known = np.isfinite(east) & np.isfinite(north)
    if known.any():
        latitude, longitude = to_geographic(name, east[known], north[known])
        factors = _projection(name)[0].get_factors(np.degrees(longitude), np.degrees(latitude))
        if np.max(np.abs(np.subtract(factors.meridional_scale, factors.parallel_scale))) > 1e-6:
            raise InputError(
                f"{quoted(name)} is not conformal, so it has no single scale; "
                "adjust on the ellipsoid instead"
            )
        scale[known] = factors.parallel_scale
    return scale
