"""The relative precision of points that need not share an observation."""

from collections.abc import Iterator

import numpy as np

from .. import progress
from ..arrays import Array, sigmas_of
from .precision import Precision

_ENTRIES = 1_500_000
"""The size of the part of the covariance that is held at once."""


def difference_covariance(precision: Precision, first: int, second: int) -> Array:
    """Of x, y and z of one point less those of another."""
    start, end = (precision.selector(3 * point + np.arange(3)) for point in (first, second))
    return precision.covariance(end - start)


def all_pairs(
    precision: Precision, points: Array, horizons: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """In parts: some points, the points from those on, and two matrices between them.

    They hold the major semi-axis of each relative ellipse and each distance, both in the horizon
    of the first point. An entry on or below the diagonal is NaN. Each point costs two solves.
    """
    selector = precision.selector((3 * points[:, None] + np.arange(3)).ravel())
    own, planes = precision.point_blocks[points], horizons[points, :2]
    places = np.nan_to_num(precision.network.coordinates(precision.state)[points])
    places -= places.mean(axis=0)
    step = max(1, _ENTRIES // (2 * max(selector.shape)))
    for start in range(0, len(points) - 1, step):
        progress.report(f"relative ellipses of point {start + 1} of {len(points)}")
        plane = planes[start : start + step]
        count = len(plane)
        rows = selector[3 * start : 3 * (start + count)].toarray().reshape(count, 3, -1)
        solved = precision.cofactors.apply((plane @ rows).reshape(2 * count, -1).T)
        across = (selector[3 * start :] @ solved).reshape(-1, 3, count, 2) * precision.variance
        mixed = np.einsum("pai,qipb->abpq", plane, across, optimize=True)
        turns = np.einsum("pai,pbj->abpij", plane, plane).reshape(2, 2, count, 9)
        theirs = turns @ own[start:].reshape(-1, 9).T
        ours = np.einsum("abpp->abp", theirs[..., :count])[..., None]
        (east, both), (_, north) = ours + theirs - mixed - mixed.swapaxes(0, 1)
        major = sigmas_of((east + north) / 2 + np.hypot((north - east) / 2, both))
        major[np.tril_indices(count)] = np.nan
        offsets = plane @ places[start:].T - plane @ places[start : start + count, :, None]
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        yield points[start : start + count], points[start:], major, distance
