"""Geoid heights and deflections of the vertical from a grid that PROJ reads."""

import os
import struct
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, quoted
from . import crs
from .base import EARTH_RADIUS
from .offline import offline

HIGHEST_GEOID = 120.0
"""The geoid lies nowhere further (m) from an ellipsoid."""
_GTX_HEADER, _GTX_NO_DATA = struct.Struct(">4d2i"), np.float32(-88.8888)
_REACH = 500.0
"""Slopes are taken over this far (m) to each side, which evens out the edges of the cells."""


@lru_cache(maxsize=16)
def _opened(path: str, changed: int) -> Any:
    pyproj = crs.pyproj_module()
    # PROJ takes a comma for a list of grids.
    if "," in path:
        raise InputError(f"PROJ cannot open {path}, for the comma in its path; move or rename it")
    name = path.replace('"', '""')
    try:
        return pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{name}" +multiplier=1')
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"PROJ cannot read {quoted(os.path.basename(path))} as a geoid grid; give a .gtx or "
            "GeoTIFF file of geoid heights"
        ) from None


def _heights(path: str, latitude: Array, longitude: Array) -> Array:
    try:
        changed = os.stat(path).st_mtime_ns
    except (OSError, ValueError):
        raise InputError(f"cannot read the geoid grid {path!r}; check the name") from None
    with offline():
        grid = _opened(os.path.abspath(path), changed)
        heights = grid.transform(longitude, latitude, np.zeros(latitude.shape), radians=True)[2]
    return np.where(np.isfinite(heights + latitude), heights, np.nan)


def beside_gaps(path: str, latitude: Array, longitude: Array) -> Array:
    """The positions whose cell of a GTX file lacks a corner, where PROJ makes do with the rest."""
    if not path.lower().endswith(".gtx"):
        return np.zeros(len(latitude), dtype=bool)
    with open(path, "rb") as stream:
        south, west, *steps, rows, columns = _GTX_HEADER.unpack(stream.read(_GTX_HEADER.size))
    if os.path.getsize(path) < _GTX_HEADER.size + 4 * rows * columns:
        return np.zeros(len(latitude), dtype=bool)
    nodes = np.memmap(path, ">f4", "r", _GTX_HEADER.size, (rows, columns))
    row = (np.degrees(latitude) - south) / steps[0]
    column = (np.degrees(longitude) - west) % 360 / steps[1]
    inside = (row >= 0) & (row <= rows - 1) & (column <= columns - 1)
    gaps = np.zeros(len(latitude), dtype=bool)
    for along, across in product((np.floor, np.ceil), repeat=2):
        corner = nodes[along(row[inside]).astype(int), across(column[inside]).astype(int)]
        gaps[inside] |= (corner == _GTX_NO_DATA) | ~(np.abs(corner) <= 1000)
    return gaps


def geoid_at(path: str, latitude: Array, longitude: Array) -> Array:
    """For each position the geoid height (m) and the deflections (rad); NaN outside the grid."""
    step = _REACH / EARTH_RADIUS
    north, east = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[:, :, None] * step
    height, *around = _heights(path, latitude + north, longitude + east / np.cos(latitude))
    deflections = []
    for ahead, behind in (around[:2], around[2:]):
        # At the edge of the grid the slope is that of one side.
        rises = np.array([ahead - height, height - behind])
        sides = np.maximum((~np.isnan(rises)).sum(axis=0), 1)
        deflections.append(-np.nansum(rises, axis=0) / (sides * _REACH) + 0.0 * height)
    return np.column_stack([height, *deflections])
