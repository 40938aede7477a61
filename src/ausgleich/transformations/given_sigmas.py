"""The sigmas that are given beside a set of points: which point and which axis each is for."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats, objects
from ..errors import InputError, listed, quoted
from ..formats.config.point_units import ListSession
from ..formats.lists.memory import MemoryTable, holds_ids, key_of, listed_id, memory_table
from ..formats.positions import by_own_axes, covariances_of, depends_on_axes
from ..notation import parse_value
from ..problem.columns import index_of
from ..problem.point_table import LOCAL_SIGMAS
from ..units import LENGTH, Units
from .point_sets import PointSet, with_gaps

Sigmas: TypeAlias = ArrayLike | Mapping[Any, Any] | None

_BY_AXIS = ("sigma_x", "sigma_y", "sigma_z")
_SIGMA_OF = dict(zip("xyz", _BY_AXIS, strict=True))
_SIGMA_OF |= dict(zip(("easting", "northing", "height"), LOCAL_SIGMAS, strict=True))
_KEYS = ("sigma", *_BY_AXIS, *LOCAL_SIGMAS)


def _by_id(points: PointSet, keys: Any, name: str) -> Array:
    index = {listed_id(key): row for row, key in enumerate(keys)}
    if len(index) < len(keys):
        raise InputError(f"{name} has an id twice; keep one sigma for each point")
    if index.keys().isdisjoint(points.ids):
        raise InputError(
            f"{name} is for {listed(list(index), 3) or 'no point'}, but the points of "
            f"{points.name} are {listed(points.ids, 3)}; use their ids, or give an array in "
            "their order"
        )
    return np.array([index.get(point, -1) for point in points.ids])


def _rows(points: PointSet, keys: Any, index: Any, count: int, name: str) -> Array:
    """For each point its row of `count` sigmas, or -1. `keys` are their ids, if they have some."""
    own, in_order = points.index, np.arange(len(points.ids))
    alike = own is not None and index is not None and own.equals(index)
    if keys is not None and points.named:
        strangers = set(points.ids).isdisjoint(map(str, keys))
        return in_order if alike and strangers else _by_id(points, keys, name)
    if alike:
        return in_order
    readings = []
    if index is not None and index.is_unique:
        if own is not None and (rows := index.get_indexer(own)).min() >= 0:
            readings.append(rows)
        if points.named and {*map(str, index)} == {*points.ids}:
            readings.append(_by_id(points, index, name))
    unlabelled = index is None or keys is not None or np.array_equal(index, np.arange(count))
    # Points with row labels of their own are not in the order of rows with other labels.
    if count == len(in_order) and unlabelled and (own is None or index is None or holds_ids(own)):
        readings.append(in_order)
    if index is None and not readings:
        raise InputError(f"{name} has {count} rows for {len(in_order)} points; give one for each")
    if not readings or any((other != readings[0]).any() for other in readings):
        raise InputError(
            f"the index of {name} does not tell which row is for which point of {points.name}; "
            "index it by id with `.set_index('id')`, or match by position with `.to_numpy()`"
        )
    return np.asarray(readings[0])


def _picked(sigmas: Array, rows: Array) -> Array:
    return np.asarray(np.concatenate([sigmas, np.full((1, *sigmas.shape[1:]), np.nan)])[rows])


def _require_lengths(sigmas: Array, name: str) -> None:
    if (sigmas < 0).any() or np.isinf(sigmas).any():
        raise InputError(f"{name} is negative or infinite; give a length, or 0 for what is exact")


def _of_table(points: PointSet, table: MemoryTable, rows: Array) -> PointSet:
    """Columns that are called as sigmas are, or else as the coordinates that they are for."""
    session, name = ListSession(), table.name
    sheet = table.sheet(session)
    keys = {key: key for key in _KEYS if key in sheet.columns}
    keys = keys or {_SIGMA_OF[key]: key for key in sheet.columns if key in _SIGMA_OF}
    if not keys:
        raise InputError(
            f"{name} has the columns {listed([quoted(own) for own in table.columns])}; call them "
            "sigma, or sigma_x and so on, or sigma_east and so on"
        )
    local = np.full(len(rows), not keys.keys().isdisjoint(LOCAL_SIGMAS))
    if local.any() and keys.keys() & _BY_AXIS:
        raise InputError(f"{name} is by x, y and z, and by east, north and up; keep one kind")
    wanted = ("sigma", *(LOCAL_SIGMAS if local.any() else _BY_AXIS))
    cells = np.column_stack([sheet.numbers(keys.get(key, key), LENGTH, Units()) for key in wanted])
    session.faults.raise_any()
    _require_lengths(cells, name)
    sigmas = _picked(np.where(np.isnan(cells[:, 1:]), cells[:, :1], cells[:, 1:]), rows)
    covariances = covariances_of(sigmas, local, points.frame, points.coordinates)
    known = by_own_axes(~np.isnan(sigmas), local, points.frame)
    unequal = depends_on_axes(sigmas, points.coordinates)
    return attrs.evolve(
        points,
        blocks=with_gaps(covariances, known, points.frame),
        by_compass=bool(local.any() and unequal and not points.declared),
    )


def _could_be_covariance(square: Array) -> bool:
    """Equal sigmas throughout are symmetric too, but singular."""
    if not (np.isfinite(square).all() and np.allclose(square, square.T, rtol=1e-6, atol=0)):
        return False
    sizes = np.linalg.eigvalsh(square)
    return bool(sizes[0] > 1e-12 * sizes[-1] > 0)


def _blocks(sigmas: Array, count: int, width: int, name: str) -> Array:
    if sigmas.shape == (count, width, width):
        return sigmas
    if sigmas.shape == (width, width) and width > 1:
        if count == 1:
            return sigmas[None]
        if count == width and _could_be_covariance(sigmas):
            raise InputError(
                f"{name} could be one covariance matrix, or a row of sigmas for each of the "
                f"{count} points; give covariances of shape ({count}, {width}, {width}), as "
                f"`[matrix] * {count}` or `[np.diag(row) ** 2 for row in sigmas]`"
            )
    if sigmas.shape == (count,) and count == width > 1 and np.ptp(sigmas):
        raise InputError(
            f"{name} could be by point or by axis; give it with shape ({count}, 1) or (1, {width})"
        )
    _require_lengths(sigmas, name)
    sigmas = sigmas[:, None] if sigmas.shape == (count,) else sigmas
    return np.asarray(np.broadcast_to(sigmas, (count, width))[:, :, None] ** 2 * np.eye(width))


def written_sigma(points: PointSet, given: str, name: str) -> float:
    """Text needs its unit beside points in feet."""
    if "ppm" in given.casefold():
        raise InputError(
            f"{name} is {quoted(given)}, but a point has no distance for the ppm to apply to; give "
            "one length, such as '5 mm', or each point its own in a column `sigma`"
        )
    sigma, unit = parse_value(given, LENGTH, Units())[0], (points.units or Units()).length
    if parse_value(given, LENGTH, Units(length=unit))[0] != sigma:
        raise InputError(
            f"{name} is {quoted(given)} without a unit, and {points.name} is in {unit}; write "
            f"'{given} {unit}' or '{given} m'"
        )
    return sigma


def _lengths(points: PointSet, given: Any, name: str) -> Array:
    """Numbers, or text such as "3 mm"."""
    try:
        return floats(given)
    except ValueError:
        cells = objects(given)
        read = [written_sigma(points, c, name) if isinstance(c, str) else c for c in cells.flat]
        return floats(read).reshape(cells.shape)


def _in_order(points: PointSet, given: Any, width: int, name: str) -> Array:
    """The numbers, with the rows of a Series or a data frame in the order of the points."""
    if isinstance(given, str):
        return np.array(written_sigma(points, given, name))
    if (index := index_of(given)) is None:
        return _lengths(points, given, name)
    size, keys = len(points.ids) * width, list(index) if holds_ids(index) else None
    square = given.ndim == 2 and set(given.columns) == set(index)
    if square and len(index) == size > len(points.ids):
        if keys is not None:
            raise InputError(f"{name} has labels that are not read; give it as an array, by point")
        return floats(given[list(index)])
    rows = _rows(points, keys, index, len(index), name)
    if square and width == 1:
        return _picked(_picked(floats(given[list(index)]), rows).T, rows).T
    return _picked(floats(given).reshape(len(index), -1), rows)


def _of_numbers(points: PointSet, given: Any, name: str) -> PointSet:
    axes = np.flatnonzero(~np.isnan(points.coordinates).all(axis=0))
    count, width, each = len(points.ids), len(axes), np.arange(len(points.ids))
    blocks, joint = np.full((count, 3, 3), np.nan), None
    try:
        full = (count * width, count * width)
        if isinstance(given, Mapping):
            rows = _by_id(points, given, name)
            entries = [
                _blocks(_lengths(points, entry, name)[None], 1, width, name)
                for entry in given.values()
            ]
            own = _picked(np.concatenate(entries), rows)
        elif (sigmas := _in_order(points, given, width, name)).shape == full and count > 1:
            whole = np.zeros((count, 3, count, 3))
            whole[np.ix_(each, axes, each, axes)] = sigmas.reshape((count, width) * 2)
            own = np.einsum("pipj->pij", sigmas.reshape((count, width) * 2))

            def joint(chosen: Array) -> Array:
                return np.reshape(whole[chosen][:, :, chosen], (3 * len(chosen), -1))
        else:
            own = _blocks(sigmas, count, width, name)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be one sigma, sigmas of shape ({count},), ({width},) or ({count}, "
            f"{width}), or covariances of shape ({count}, {width}, {width}) or "
            f"({count * width}, {count * width})"
        ) from None
    blocks[np.ix_(each, axes, axes)] = own
    return attrs.evolve(points, blocks=blocks, joint=joint)


def _is_by_axis(points: PointSet, given: Any) -> bool:
    """One value for each axis, as in `{"sigma_east": 0.01, ...}`; a point may be called E."""
    if not (isinstance(given, Mapping) or (hasattr(given, "iloc") and given.ndim == 1)):
        return False
    entries = dict(given.items())
    return bool(entries) and all(
        key_of(key) in (*_KEYS, *_SIGMA_OF) and key not in points.ids and not np.ndim(entry)
        for key, entry in entries.items()
    )


def with_sigmas(points: PointSet, given: Any, name: str) -> PointSet:
    """`given` replaces the uncertainty that the points bring along."""
    if given is None:
        return points
    points = attrs.evolve(points, joint=None, shares={}, by_compass=False)
    if _is_by_axis(points, given):
        table = MemoryTable(name, {key: [entry] for key, entry in given.items()}, None)
        return _of_table(points, table, np.zeros(len(points.ids), dtype=int))
    if hasattr(given, "to_frame") and len(points.ids) == 1 < len(given) and not points.named:
        given = floats(given)
    elif hasattr(given, "to_frame"):
        # The name of a Series may hold its unit, as in `sigma [mm]`, but it serves all axes.
        _, bracket, unit = str(given.name).replace("(", "[").partition("[")
        header = f"sigma {bracket}{unit}"
        given = given.to_frame(header if key_of(header) else "sigma")
    is_square = hasattr(given, "iloc") and set(given.columns) == set(given.index)
    if is_square or (found := memory_table(name, given)) is None:
        return _of_numbers(points, given, name)
    return _of_table(points, found, _rows(points, found.keys, found.index, len(found), name))
