"""Points in memory that bring their errors along: transformed ones, and the records of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array, floats
from ...errors import InputError
from ...view.point_errors import CarriedErrors, PointErrors, Share, Transformed
from ...view.records import AdjustedPoint

_MOST_CORRELATED = 3000
_PLAIN = "give `np.asarray(points)` with sigmas, or with each point's covariance"


def padded(rows: Array) -> Array:
    """With the columns x, y and z; a single column is heights."""
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= 3:
        raise ValueError(f"the shape is {rows.shape}")
    whole = np.full((len(rows), 3), np.nan)
    whole[:, [2] if rows.shape[1] == 1 else np.arange(rows.shape[1])] = rows
    return whole


def _entries(given: Any) -> list[Any] | None:
    if isinstance(given, Mapping):
        return list(given.values())
    is_series = hasattr(given, "iloc") and given.ndim == 1 and given.dtype == object
    return list(given) if is_series or isinstance(given, list | tuple) else None


def has_records(given: Any) -> bool:
    return any(isinstance(entry, AdjustedPoint) for entry in _entries(given) or ())


def _one_row(entry: Any) -> Array:
    return padded(np.atleast_1d(floats(entry))[None])


def _coordinates(entry: Any) -> Array:
    if hasattr(entry, "x") and hasattr(entry, "z"):
        return floats([[entry.x, entry.y, entry.z]])
    return _one_row(entry)


def coordinates_of(given: Any) -> Array:
    """Of an array, or of points in a list or by id: x, y and z, with NaN for what is not given."""
    is_by_point = isinstance(given, Mapping) or hasattr(given, "iloc") or has_records(given)
    if is_by_point and (entries := _entries(given)) is not None:
        return floats([_coordinates(entry) for entry in entries]).reshape(-1, 3)
    return padded(floats(given))


def _link(name: str, entry: Any) -> tuple[PointErrors | None, Array]:
    """Its errors, and the place of each coordinate in them."""
    if not isinstance(entry, Transformed | AdjustedPoint):
        return None, np.full(3, np.nan)
    if (link := getattr(entry, "_errors", None)) is None:
        raise InputError(
            f"the uncertainty of {name} was lost on the way, as by reshaping or pickling; give the "
            f"points as they were returned, or {_PLAIN}"
        )
    errors, cells = link
    if isinstance(entry, AdjustedPoint):
        sigmas = floats([entry.sigma_x, entry.sigma_y, entry.sigma_z])
        cells = np.where(np.isnan(sigmas), np.nan, cells)
    return errors, floats(cells)


def carried_errors(name: str, given: Any) -> CarriedErrors | None:
    """For the rows of `coordinates_of`, with NaN for a coordinate that brings none."""
    if isinstance(given, Transformed):
        errors, cells = _link(name, given)
        return _gathered(name, [errors] * len(cells), padded(cells))
    entries = _entries(given) or ()
    if not any(isinstance(entry, Transformed | AdjustedPoint) for entry in entries):
        return None
    links = [_link(name, entry) for entry in entries]
    return _gathered(name, [own for own, _ in links], np.vstack([_one_row(c) for _, c in links]))


def _gathered(name: str, sources: list[PointErrors | None], cells: Array) -> CarriedErrors:
    known, count = ~np.isnan(cells), len(cells)
    rows, axes = np.divmod(np.nan_to_num(cells).astype(int), 3)
    rows = rows.max(axis=1)
    distinct = {id(own): own for own in sources if own is not None}
    groups: dict[int, list[int]] = {}
    for point, source in enumerate(sources):
        groups.setdefault(id(source), []).append(point)
    blocks, owners = np.full((count, 3, 3), np.nan), np.full(count, -1)
    shares: dict[object, Share] = {}
    owning = list(distinct.values())
    for number, source in enumerate(owning):
        at = np.array(groups[id(source)])
        owners[at], place = number, (rows[at, None], axes[at])
        blocks[at] = source.point_covariances[
            rows[at, None, None], axes[at, :, None], axes[at, None]
        ]
        for key, share in (source.shares if isinstance(source, CarriedErrors) else {}).items():
            if key not in shares:
                shares[key] = share.mapped(lambda own: np.zeros((count, *own.shape[1:])))
            shares[key].slopes[at], shares[key].cross[at] = share.slopes[place], share.cross[place]

    def joint(points: Array) -> Array:
        if len(points) > _MOST_CORRELATED:
            raise InputError(
                f"{name}: {len(points)} correlated points are more than a fit can take "
                f"({_MOST_CORRELATED}); to do without their correlations, {_PLAIN}"
            )
        whole = np.zeros((3 * len(points),) * 2)
        for share in shares.values():
            whole += share.joint(points)
        for number in np.unique(owners[points][owners[points] >= 0]).tolist():
            at = np.flatnonzero(owners[points] == number)
            chosen, back = np.unique(rows[points[at]], return_inverse=True)
            theirs = (3 * back[:, None] + axes[points[at]]).ravel()
            ours = (3 * at[:, None] + np.arange(3)).ravel()
            own = owning[number].position_covariance(chosen)
            whole[np.ix_(ours, ours)] = own[np.ix_(theirs, theirs)]
        return whole

    return CarriedErrors(
        np.where(known[:, :, None] & known[:, None], blocks, np.nan), joint, shares
    )
