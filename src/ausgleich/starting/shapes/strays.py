"""Points so far from a shape that they bend its fit, and thereby hide from its tests."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AusgleichError
from .figures import Figure, fewest_points, rough_figure, too_flat

_MOST_POINTS = 200
_MOST_SHARE, _FEWEST_SPARE = 0.2, 4
_SUBSETS, _REFITS = 12, 3
_FAR, _BENT = 10.0, 3.0
"""In units of the scatter of the others: a stray's distance, and what the fit of all leaves."""
_CHANCE = 1e-6


class Strays(NamedTuple):
    points: Array
    """Their numbers among the points, the furthest first."""
    distances: Array
    scatter: float
    """The root mean square distance of the others from their own shape."""

    def bend(self, distances: Array) -> bool:
        """Whether a fit that leaves these distances has left the other points for them."""
        return _rms(np.delete(distances, self.points)) > _BENT * self.scatter


class Cloud(NamedTuple):
    kind: str
    points: Array
    offsets: Callable[[Figure, Array], Array]
    """Of any points from a figure, with a row for each."""
    slopes: Callable[[Figure, Array], Array]
    """Of those offsets by the parameters, with a row for each offset."""

    def distances(self, figure: Figure) -> Array:
        return np.asarray(np.linalg.norm(self.offsets(figure, self.points), axis=1))

    def fitted(self, chosen: Array) -> Figure | None:
        try:
            return rough_figure(self.kind, self.points[chosen])
        except (AusgleichError, np.linalg.LinAlgError):
            return None


def _rms(distances: Array) -> float:
    return float(np.sqrt(np.mean(distances**2)))


def _subsets(cloud: Cloud, whole: Figure, kept: int) -> Iterator[Array]:
    """Each may be free of strays."""
    points = cloud.points
    yield np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1))[:kept]
    # The search for an axis is too dear to be repeated at random.
    if cloud.kind in ("cylinder", "cone"):
        yield np.argsort(cloud.distances(whole))[:kept]
        # Beside a long pipe, a stray is far only for the width of the cloud in its direction.
        whitened = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0]
        yield np.argsort(np.linalg.norm(whitened, axis=1))[:kept]
        return
    random = np.random.default_rng(0)
    for _ in range(_SUBSETS):
        yield random.choice(len(points), fewest_points(cloud.kind) + 2, replace=False)


def _bulk(cloud: Cloud, whole: Figure, kept: int, least: float) -> tuple[Figure, Array] | None:
    """The figure of the points that agree best, and which those are; None if all agree."""

    def trimmed(figure: Figure) -> float:
        return _rms(np.sort(cloud.distances(figure))[:kept])

    figures = filter(None, map(cloud.fitted, _subsets(cloud, whole, kept)))
    best = min([whole, *figures], key=trimmed)
    near = np.ones(len(cloud.points), dtype=bool)
    for _ in range(_REFITS):
        before, near = near, cloud.distances(best) <= _FAR * max(trimmed(best), least)
        if near.all() or np.array_equal(near, before):
            break
        best = cloud.fitted(near) or best
    return None if near.all() else (best, near)


def _leverages(cloud: Cloud, figure: Figure, bulk: Array, points: Array) -> Array:
    """The variance of the figure at these points, over that of one point of its `bulk`."""
    slopes = cloud.slopes(figure, bulk)
    sizes = np.linalg.norm(slopes, axis=0) + 1e-300
    gains = cloud.slopes(figure, points) / sizes @ np.linalg.pinv(slopes / sizes, 1e-9)
    return np.asarray((gains**2).reshape(len(points), -1).sum(axis=1))


def _is_significant(before: Array, after: Array, spare: int) -> bool:
    """The F test of leaving points out, allowing for all the ways in which to choose them."""
    from scipy.special import comb, fdtrc

    count, rest = len(before) - len(after), float(after @ after) + 1e-300
    ratio = (float(before @ before) - rest) / count / (rest / spare)
    return bool(fdtrc(count, spare, max(ratio, 0.0)) * comb(len(before), count) < _CHANCE)


def find_strays(cloud: Cloud, whole: Figure, sigma: float | None) -> Strays | None:
    """None also if `whole`, the figure of all points, shows them plainly enough for its tests."""
    points, fewest = cloud.points, fewest_points(cloud.kind)
    count = min(len(points), _MOST_POINTS)
    kept = max(count - int(_MOST_SHARE * count), fewest + _FEWEST_SPARE)
    if kept >= count:
        return None
    least = max(sigma or 0.0, 1e-9, 1e-14 * np.abs(points).max())
    if (before := cloud.distances(whole)).max() < _FAR * least / 2:
        return None
    sample = cloud._replace(
        points=points[np.random.default_rng(0).permutation(len(points))[:count]]
    )
    if (found := _bulk(sample, whole, kept, least)) is None and count == len(points):
        return None
    # A sample of a large cloud seldom holds its strays.
    figure, near = found or (sample.fitted(np.arange(count)) or whole, np.ones(count, dtype=bool))
    bulk, distances = sample.points[near], cloud.distances(figure)
    scatter = _rms(sample.distances(figure)[near]) * np.sqrt(len(bulk) / (len(bulk) - fewest))
    scatter = max(scatter, least)
    if not 0 < len(far := np.flatnonzero(distances > _FAR * scatter)) <= _MOST_SHARE * len(points):
        return None
    # A sound point far from the others may miss their figure, which says little of it there.
    spreads = scatter * np.sqrt(1 + _leverages(cloud, figure, bulk, points[far]))
    if not len(far := far[distances[far] > _FAR / 2 * spreads]):
        return None
    far = far[np.argsort(-distances[far], kind="stable")]
    rest, strays = np.delete(np.arange(len(points)), far), Strays(far, distances[far], scatter)
    if not _is_significant(before, distances[rest], len(rest) - fewest):
        return None
    # The axis of a large cloud comes from a sample, so `whole` may not have felt them.
    if count < len(points) and np.sum(distances[far] ** 2) > len(rest) * bulk.var(axis=0).sum():
        return strays
    hidden = np.any(before[far] < distances[far] / 2) or before[far].min() < before[rest].max()
    flat = too_flat(cloud.kind, points[rest], cloud.offsets(whole, points[rest]))
    return strays if (hidden or flat) and strays.bend(before) else None
