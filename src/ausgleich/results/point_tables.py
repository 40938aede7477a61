"""The tables of points, parameters and relative ellipses."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array, in_one_turn, sigmas_of
from ..errors import InputError, unknown
from ..frames import Ellipsoid, crs
from ..frames.base import site_table
from ..notation import clean_id
from ..statistics.pairs import difference_covariance
from ..statistics.precision import Precision
from ..units import ANGLE, NUMBER
from ..view.columns import Column, Labels, Nested, ResultTable
from ..view.ellipses import ellipses, ellipsoids
from .bounded import bound_labels


def _sigmas(blocks: Array) -> Array:
    return sigmas_of(np.einsum("pii->pi", blocks))


def settled_axes(precision: Precision) -> Array:
    """The axes of each point that are fixed or adjusted, and so have a sigma."""
    return np.asarray(
        (precision.columns >= 0) | precision.network.coordinates(precision.network.fixed)
    )


def unobserved_control(precision: Precision) -> dict[str, str]:
    """By id, the axes that have a sigma only because they are fixed or weighted."""
    network, active = precision.network, precision.system.table.active
    if not network.ids:
        return {}
    observed = network.touched(active & (np.arange(len(active)) < len(network.stated)))
    idle = settled_axes(precision) & ~network.coordinates(observed)
    letters = np.array([*("enu" if network.frame.geocentric else "xyz")])
    return {network.ids[row]: "".join(letters[idle[row]]) for row in np.flatnonzero(idle.any(1))}


def _ellipse(local: Array, present: Any) -> Nested:
    return Nested(present, dict(zip(("major", "minor", "azimuth"), ellipses(local), strict=True)))


def _geographic(precision: Precision, frame: Ellipsoid, coordinates: Array) -> dict[str, Column]:
    latitude, longitude, height = frame.geographic(coordinates)
    known = np.isfinite(height)
    height = np.where(precision.network.sites.without_height(coordinates), np.nan, height)
    columns: dict[str, Column] = {"latitude": latitude, "longitude": longitude, "height": height}
    if (sites := site_table(frame, precision.network.ids, coordinates)) is not None:
        columns["orthometric_height"] = height - sites[:, 0]
    if frame.crs and crs.is_projected(frame.crs):
        grid = np.full((2, len(height)), np.nan)
        grid[:, known] = crs.to_grid(frame.crs, latitude[known], longitude[known])
        columns["easting"], columns["northing"] = grid
    return columns


def point_rows(precision: Precision) -> ResultTable:
    network, frame = precision.network, precision.network.frame
    coordinates, settled = network.coordinates(precision.state), settled_axes(precision)
    local = precision.in_horizon(precision.point_blocks)
    if frame.geocentric:
        # The way through x, y, z leaves rounding noise where a local axis is held.
        moving = (precision.columns >= 0) | ~network.local[:, None]
        local *= moving[:, :, None] & moving[:, None, :]
    in_xyz = np.repeat(settled.any(axis=1, keepdims=True), 3, 1) if frame.geocentric else settled
    sigmas = np.where(in_xyz, _sigmas(precision.point_blocks), np.nan)
    axes = [axis for axis in range(3) if not np.isnan(coordinates[:, axis]).all()]
    columns: dict[str, Column] = {"xyz"[axis]: coordinates[:, axis] for axis in axes}
    columns |= {f"sigma_{'xyz'[axis]}": sigmas[:, axis] for axis in axes}
    if isinstance(frame, Ellipsoid):
        columns |= _geographic(precision, frame, coordinates)
        names = ("sigma_east", "sigma_north", "sigma_up")
        columns |= zip(names, np.where(settled, _sigmas(local), np.nan).T, strict=True)
    if (level := settled[:, :2].all(axis=1)).any():
        columns["ellipse"] = _ellipse(local, level)
    if (spatial := settled.all(axis=1)).any():
        parts = ("major", "intermediate", "minor", "azimuth", "elevation")
        columns["ellipsoid"] = Nested(
            np.asarray(spatial), dict(zip(parts, ellipsoids(local), strict=True))
        )
    fixed = network.coordinates(network.fixed)
    spellings = [
        "".join(axis for axis, held in zip(letters, mask, strict=True) if held)
        for letters in ("xyz", "enu")
        for mask in product((False, True), repeat=3)
    ]
    columns["fixed"] = Labels(
        fixed @ [4, 2, 1] + 8 * (network.local & ~fixed.all(axis=1)), spellings
    )
    return ResultTable(columns, network.ids, "id")


def parameter_rows(precision: Precision) -> ResultTable:
    network = precision.network
    sigmas = precision.parameter_sigmas()
    values = precision.state[network.first_parameter : network.size - 1]
    quantities = Labels.of([quantity or NUMBER for quantity in network.quantities])
    columns: dict[str, Column] = {
        "value": np.where(np.isnan(sigmas), np.nan, values),
        "sigma": sigmas,
        "quantity": quantities,
    }
    if len(precision.system.bounds.slots):
        columns["bound"] = sides = bound_labels(precision)
        columns["sigma"] = np.where(sides.codes < 0, sigmas, np.nan)
    return ResultTable(columns, network.names)


def turn_orientations(precision: Precision) -> None:
    """Bring the circle orientations of stations into [0, 2π)."""
    if not (network := precision.network).ids:
        return
    own = (np.array(network.owners) >= 0) & (np.array(network.quantities, dtype=object) == ANGLE)
    slots = network.first_parameter + np.flatnonzero(own)
    precision.state[slots] = in_one_turn(precision.state[slots])


def point_numbers(precision: Precision, names: Sequence[str]) -> Array:
    index = {name: number for number, name in enumerate(precision.network.ids)}
    found = [index.get(name, index.get(clean_id(str(name)), -1)) for name in names]
    if -1 in found:
        raise InputError(unknown("point", names[found.index(-1)], index))
    return np.array(found, dtype=int)


def _requested(precision: Precision, pairs: Sequence[Sequence[str]]) -> tuple[Array, Array, Array]:
    ends = point_numbers(precision, [name for pair in pairs for name in pair]).reshape(-1, 2)
    both = np.asarray(settled_axes(precision)[ends].all(axis=1))
    for row in np.flatnonzero(~both[:, :2].all(axis=1) & ~both[:, 2]).tolist():
        raise InputError(
            f"{' and '.join(map(str, pairs[row]))} have no relative precision: it needs the "
            "positions or the heights of both to be adjusted or fixed"
        )
    blocks = np.array([difference_covariance(precision, *pair) for pair in ends.tolist()])
    return ends[:, 0], ends[:, 1], precision.in_horizon(blocks, ends[:, 0])


def requested_rows(precision: Precision, pairs: Sequence[Sequence[str]]) -> ResultTable:
    return _relative_table(precision, *_requested(precision, pairs))


def relative_rows(precision: Precision, pairs: Sequence[Sequence[str]] = ()) -> ResultTable:
    """The connected pairs, and at the end these requested ones."""
    first, second = precision.connected_pairs()
    local = precision.relative_blocks(first, second)
    if pairs:
        start, end, blocks = _requested(precision, pairs)
        count = len(precision.network.ids)
        rest = ~np.isin(first * count + second, [start * count + end, end * count + start])
        first, second = np.append(first[rest], start), np.append(second[rest], end)
        local = np.concatenate([local[rest], blocks])
    return _relative_table(precision, first, second, local)


def _relative_table(precision: Precision, first: Array, second: Array, local: Array) -> ResultTable:
    network, settled = precision.network, settled_axes(precision)
    both = settled[first] & settled[second]
    coordinates = np.nan_to_num(network.coordinates(precision.state))
    line = np.einsum(
        "pij,pj->pi", precision.horizons[first], coordinates[second] - coordinates[first]
    )
    level = both[:, :2].all(axis=1)
    distance = np.where(level, np.hypot(line[:, 0], line[:, 1]), np.nan)
    unit = line[:, :2] / np.where(distance > 0, distance, np.nan)[:, None]
    along = np.einsum("pi,pij,pj->p", unit, local[:, :2, :2], unit)
    columns: dict[str, Column] = {
        "from": Labels(first, network.ids),
        "to": Labels(second, network.ids),
        "distance": distance,
        "sigma_distance": sigmas_of(along),
        "sigma_height": np.where(both[:, 2], _sigmas(local)[:, 2], np.nan),
        "ellipse": _ellipse(local, level),
    }
    return ResultTable(columns)
