"""Places for points that have none, so that the lines and loops of a levelling net show."""

import numpy as np
from scipy import sparse

from ....arrays import Array

_PIVOTS = 40
_MOST_REFINED = 400
_ROUNDS = 150


def _steps(graph: sparse.csr_array, sources: Array) -> Array:
    """How many legs lie between each source and each point."""
    from scipy.sparse.csgraph import shortest_path

    return np.asarray(shortest_path(graph, "D", directed=False, unweighted=True, indices=sources))


def _rough(graph: sparse.csr_array) -> Array:
    """Multidimensional scaling from a few points far apart, which is linear in the size."""
    rows = [_steps(graph, np.zeros(1, dtype=int))[0]]
    nearest = rows[0]
    for _ in range(min(_PIVOTS, graph.shape[0]) - 1):
        rows.append(_steps(graph, np.argmax(nearest, keepdims=True))[0])
        nearest = np.minimum(nearest, rows[-1])
    squares = np.transpose(rows) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(sizes[:2])
    places *= np.max(rows) / np.ptp(places[:, 0])
    # Side shots from one point would otherwise lie on top of each other.
    return np.asarray(places + np.random.default_rng(0).normal(0.0, 0.1, places.shape))


def _refined(places: Array, steps: Array) -> Array:
    """Stress majorisation: distances in the picture approach the numbers of legs."""
    weights = np.divide(1.0, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-12, hermitian=True)
    for _ in range(_ROUNDS):
        apart = np.hypot(*(np.subtract.outer(part, part) for part in places.T))
        pull = weights * steps / np.maximum(apart, 1e-9)
        places = inverse @ (pull.sum(axis=1, keepdims=True) * places - pull @ places)
    return places


def _connected_places(graph: sparse.csr_array) -> Array:
    count = graph.shape[0]
    if count <= 2:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    if count > 8 and graph.nnz == 2 * (count - 1) and np.diff(graph.indptr).max() == 2:
        return _folded_line(graph)
    places = _rough(graph)
    if count <= _MOST_REFINED:
        places = _refined(places, _steps(graph, np.arange(count)))
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    # The first point, usually a benchmark, goes to the upper left.
    return np.asarray(places * np.where(places[0] * [-1, 1] < 0, -1, 1))


def _folded_line(graph: sparse.csr_array) -> Array:
    """A single run of levels winds to and fro, because a straight one leaves no room for ids."""
    along = _steps(graph, np.argmin(np.diff(graph.indptr), keepdims=True))[0]
    across = max(6, int(np.sqrt(1.5 * len(along))))
    row, column = np.divmod(along, across)
    return np.column_stack([np.where(row % 2, across - 1 - column, column), -0.8 * row])


def schematic_places(count: int, legs: Array) -> Array:
    """Places of shape (count, 2), about one unit apart along each of the `legs` (pairs)."""
    from scipy.sparse.csgraph import connected_components

    ends = legs[legs[:, 0] != legs[:, 1]].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    graph = graph + graph.T
    labels = connected_components(graph, directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    places = np.zeros((count, 2))
    # Separate networks are set like words on a page.
    left = top = depth = 0.0
    for members in sorted(parts, key=len, reverse=True):
        own = _connected_places(graph[members][:, members])
        width, height = np.ptp(own, axis=0) + 1
        if left > 1.5 * np.sqrt(count):
            left, top, depth = 0.0, top - depth, 0.0
        places[members] = own - [own[:, 0].min() - left, own[:, 1].max() - top]
        left, depth = left + width, max(depth, height)
    return places
