"""Values for the points that have none, from those that they are connected to."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from math import isnan
from statistics import median_low

import numpy as np
from scipy import sparse

from ..arrays import Array


def sighted_pairs(terms: Iterable[Sequence[Array]], count: int) -> Array:
    """Each pair of points that one of these terms joins to its first point, of shape (2, n)."""
    keys = [
        np.minimum(ends[0], other) * count + np.maximum(ends[0], other)
        for ends in terms
        for other in ends[1:]
    ]
    return np.array(np.divmod(np.unique(np.concatenate([np.zeros(0, dtype=int), *keys])), count))


def carry(values: Array, differences: Iterable[tuple[int, int, float]]) -> None:
    """Fill in the NaNs that differences connect to known values, by the median of the ways."""
    known = values.tolist()
    links: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for start, end, difference in differences:
        links[start].append((end, -difference))
        links[end].append((start, difference))
    queue = deque(point for point in links if not isnan(known[point]))
    while queue:
        for point, _ in links[queue.popleft()]:
            if isnan(known[point]):
                ways = (known[other] + difference for other, difference in links[point])
                known[point] = median_low(way for way in ways if not isnan(way))
                queue.append(point)
    values[:] = known


def from_neighbours(heights: Array, places: Array, pairs: Array) -> Array:
    """Fill each NaN with the mean of the neighbours, the nearer weighing more.

    Along a traverse between two heights that is a steady slope. A part of the network that has no
    height at all gets the mean of the others. If no point has one, all stay NaN.
    """
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    known, count = ~np.isnan(heights), len(heights)
    if known.all() or not known.any():
        return heights
    lengths = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
    weights = 1 / np.clip(np.nan_to_num(lengths, nan=np.inf), 1.0, 1e6)
    links = sparse.csr_array((weights, tuple(pairs)), shape=(count, count))
    links = links + links.T
    parts = connected_components(links, directed=False)[1]
    filled = np.where(known, heights, heights[known].mean())
    if len(open_ := np.flatnonzero(~known & np.isin(parts, parts[known]))):
        balance = (sparse.diags_array(links.sum(axis=1)) - links).tocsr()[open_][:, open_]
        filled[open_] = spsolve(balance.tocsc(), links[open_] @ np.nan_to_num(heights))
    return filled
