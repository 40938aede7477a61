"""Geoid heights and deflections of the vertical from a grid that PROJ reads."""

import os
import struct
from collections.abc import Iterator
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
_TIFF_TYPES = {3: "u2", 4: "u4", 12: "f8", 16: "u8"}
_WIDTH, _LENGTH, _PIXEL_SCALE, _TIE_POINT, _GEO_KEYS = 256, 257, 33550, 33922, 34735
_PIXEL_IS_POINT = [1025, 0, 1, 2]
_BESIDE, _TORN = 1e-6, 1e-4
"""Within this share of a cell around a node, no geoid changes by so much (m)."""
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


def _tiff_images(data: Array) -> Iterator[dict[int, Array]]:
    """For each image of a TIFF file, the numbers of its tags."""
    order = {b"II": "<", b"MM": ">"}.get(data[:2].tobytes())
    if order is None:
        return

    def read(kind: str, start: int, count: int = 1) -> Array:
        return np.frombuffer(data, order + kind, count, start)

    # BigTIFF has longer offsets and counts.
    size, counter = (8, 8) if read("u2", 2)[0] == 43 else (4, 2)
    word, length, seen = f"u{size}", 4 + 2 * size, {0}
    start = int(read(word, size)[0])
    while start not in seen:
        seen.add(start)
        tags, end = {}, start + counter + length * int(read(f"u{counter}", start)[0])
        for entry in range(start + counter, end, length):
            tag, code = read("u2", entry, 2).tolist()
            if kind := _TIFF_TYPES.get(code):
                count, value = int(read(word, entry + 4)[0]), entry + 4 + size
                inline = count * int(kind[1]) <= size
                tags[tag] = read(kind, value if inline else int(read(word, value)[0]), count)
        yield tags
        start = int(read(word, end)[0])


def _tiff_lattices(path: str) -> Iterator[tuple[Array, Array, Array]]:
    """Longitude and latitude (deg) of each grid's first node, their steps, and the last index."""
    for tags in _tiff_images(np.memmap(path, np.uint8, "r")):
        if tags.keys() >= {_WIDTH, _LENGTH, _PIXEL_SCALE, _TIE_POINT}:
            keys = tags.get(_GEO_KEYS, np.zeros(0)).reshape(-1, 4)[1:].tolist()
            centre = 0.0 if _PIXEL_IS_POINT in keys else 0.5
            steps, tie = tags[_PIXEL_SCALE][:2] * [1, -1], tags[_TIE_POINT]
            last = np.array([tags[_WIDTH][0], tags[_LENGTH][0]], dtype=int) - 1
            yield tie[3:5] + (centre - tie[:2]) * steps, steps, last


def _beside_tiff_gaps(path: str, latitude: Array, longitude: Array) -> Array:
    """PROJ's surface is torn at an empty node, which shows without unpacking the image."""
    gaps = np.zeros(len(latitude), dtype=bool)
    around = _BESIDE * np.array([*product((-1, 1), repeat=2)])[:, None]
    # A finer grid comes after the one that holds it.
    for first, steps, last in _tiff_lattices(path):
        east, north = np.degrees(longitude) - first[0], np.degrees(latitude) - first[1]
        index = np.column_stack([east % 360, north]) / steps
        inside = ((index >= 0) & (index <= last)).all(axis=1)
        gaps[inside] = False
        for along, across in product((np.floor, np.ceil), repeat=2) if inside.any() else ():
            corner = np.column_stack([along(index[inside, 0]), across(index[inside, 1])])
            probes = np.radians(first + steps * np.clip(corner + around, _BESIDE, last - _BESIDE))
            heights = _heights(path, probes[..., 1], probes[..., 0])
            gaps[inside] |= ~(np.ptp(heights, axis=0) < _TORN)
    return gaps


def beside_gaps(path: str, latitude: Array, longitude: Array) -> Array:
    """The positions whose cell lacks a corner, where PROJ makes do with the rest."""
    if not path.lower().endswith(".gtx"):
        try:
            return _beside_tiff_gaps(path, latitude, longitude)
        except ValueError:
            # PROJ has read the file, and passes over a damaged tag that it does not need.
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
