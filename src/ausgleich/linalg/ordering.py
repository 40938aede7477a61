"""A fill-reducing order, and the tree of dense fronts that follows from it.

Minimum degree needs no coordinates, so long sights, hubs and unknowns without a position
are no special cases. It runs on nodes: unknowns that always appear together.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse

# What a front costs, counted in floating-point operations: Python's overhead for handling it,
# passing one entry of its update to the parent, and storing one entry of the factor.
_FRONT_COST = 1.8e6
_UPDATE_COST = 150.0
_STORAGE_COST = 170.0
_WORTHWHILE = 50
_SINGLE_FRONT = 150
_MANY_SIBLINGS = 12


def minimum_degree(graph: Sparse) -> Array:
    """The nodes of a symmetric graph in the order in which to eliminate them."""
    from scipy.sparse.linalg import spilu

    degree = np.diff(graph.indptr)
    # Nodes joined to nearly everything make minimum degree quadratic, and belong last anyway.
    crowded = degree > max(64, 5 * np.sqrt(len(degree)))
    ordinary = np.flatnonzero(~crowded)
    if len(ordinary):
        part = graph[ordinary][:, ordinary] if crowded.any() else graph
        dominant = part.astype(bool) + sparse.eye_array(len(ordinary)) * 4.0 * len(ordinary)
        # scipy offers SuperLU's ordering only with a factorisation; dropping all fill makes
        # that factorisation nearly free.
        position = spilu(
            sparse.csc_matrix(dominant),
            drop_tol=1.0,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=1,
            relax=1,
            options={"SymmetricMode": True},
        ).perm_c
        ordinary = ordinary[np.argsort(position)]
    return np.concatenate([ordinary, np.flatnonzero(crowded)])


def _elimination_tree(upper: Sparse) -> tuple[list[int], list[int]]:
    """Each node's parent (-1 for a root), and how many later nodes its column reaches."""
    count = upper.shape[0]
    starts, neighbours = upper.indptr.tolist(), upper.indices.tolist()
    inherited: list[set[int] | None] = [None] * count
    parents, reaches = [-1] * count, [0] * count
    for node in range(count):
        reach = inherited[node] or set()
        inherited[node] = None
        reach.update(neighbours[starts[node] : starts[node + 1]])
        reach.discard(node)
        if not reach:
            continue
        parent = parents[node] = node + 1 if node + 1 in reach else min(reach)
        reaches[node] = len(reach)
        other = inherited[parent]
        if other is not None:
            if len(other) > len(reach):
                other, reach = reach, other
            reach |= other
        inherited[parent] = reach
    return parents, reaches


def _cost(pivots: float, border: float) -> float:
    work = pivots * (pivots * pivots / 3 + pivots * border + border * border)
    storage = pivots * (pivots + border)
    return _FRONT_COST + work + _UPDATE_COST * border * border + _STORAGE_COST * storage


def _join_siblings(
    fronts: list[int], borders: list[float], sizes: list[int], tops: list[int]
) -> None:
    """Gather small fronts that hang on one node, such as the side shots of a station."""
    small = [front for front in fronts if sizes[front] + borders[front] < _WORTHWHILE]
    for earlier, later in pairwise(small):
        if sizes[earlier] < 2 * _WORTHWHILE:
            sizes[later] += sizes[earlier]
            tops[earlier] = later


def _amalgamate(parents: list[int], borders: list[float], sizes: list[int]) -> list[int]:
    """Merge each node into its parent where one front is cheaper than two.

    Returns, for each node, the topmost node of its front.
    """
    tops = list(range(len(parents)))
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        border = borders[node]
        if len(children[node]) > _MANY_SIBLINGS:
            _join_siblings(children[node], borders, sizes, tops)
        left = [child for child in children[node] if tops[child] == child]
        for child in sorted(left, key=borders.__getitem__, reverse=True):
            apart = _cost(sizes[node], border) + _cost(sizes[child], borders[child])
            if sizes[child] > _WORTHWHILE > sizes[node]:
                # A small parent will share its overhead with the nodes above it. Counting all
                # of it here would roll a whole traverse into one dense front.
                apart -= _FRONT_COST * (1 - sizes[node] / _WORTHWHILE)
            if _cost(sizes[node] + sizes[child], border) < apart:
                sizes[node] += sizes[child]
                tops[child] = node
        if parent >= 0:
            children[parent].append(node)
    for node in reversed(range(len(tops))):
        tops[node] = tops[tops[node]]
    return tops


def _postorder(tops: list[int], parents: list[int]) -> list[int]:
    """The fronts with every subtree in one run, so that few updates wait at any time."""
    children: dict[int, list[int]] = {}
    for node, top in enumerate(tops):
        if node == top:
            children.setdefault(tops[parents[node]] if parents[node] >= 0 else -1, []).append(node)
    order, waiting = [], children.get(-1, [])
    while waiting:
        order.append(waiting.pop())
        waiting.extend(children.get(order[-1], ()))
    return order[::-1]


def assign_fronts(graph: Sparse, sizes: Array) -> Array:
    """The front of each node, numbered so that children come before their parents."""
    if sizes.sum() <= _SINGLE_FRONT:
        return np.zeros(len(sizes), dtype=np.int64)
    order = minimum_degree(graph)
    parents, reaches = _elimination_tree(sparse.triu(graph[order][:, order], 1, format="csr"))
    borders = (np.array(reaches) * sizes.mean()).tolist()
    tops = _amalgamate(parents, borders, sizes[order].tolist())
    sequence = _postorder(tops, parents)
    number = np.empty(len(sizes), dtype=np.int64)
    number[sequence] = np.arange(len(sequence))
    fronts = np.empty_like(number)
    fronts[order] = number[tops]
    return fronts
