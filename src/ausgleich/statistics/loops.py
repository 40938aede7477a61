"""Misclosures of levelling loops, and of lines between fixed heights."""

from collections import defaultdict, deque

import numpy as np

from ..arrays import Array
from ..estimation.system import EquationSystem
from ..starting.geometry import ends as ends_of
from ..view.figures import Loop

_FIXED = -1
_MOST_REPORTED = 50_000


def _legs(system: EquationSystem, among: Array) -> Array:
    """The row and the two points of each height difference `among` the rows."""
    parts = [np.zeros((0, 3), dtype=np.int64)]
    for term in system.network.terms:
        if term.signature.model.geometry == "height_difference" and (ends := ends_of(term)):
            legs = np.column_stack([term.rows[:, 0], *ends])
            parts.append(legs[among[legs[:, 0]]])
    return np.concatenate(parts)


def few_enough_to_report(system: EquationSystem) -> bool:
    """Whether the loops can be found in the time that every report may take."""
    return len(_legs(system, system.usable)) <= _MOST_REPORTED


def _path(
    links: dict[int, list[tuple[int, int, int]]], start: int, goal: int
) -> list[tuple[int, int]]:
    """The fewest legs from start to goal, as (leg, sign)."""
    came: dict[int, tuple[int, int, int]] = {start: (start, 0, 0)}
    queue = deque([start])
    deferred: list[int] = []
    while goal not in came:
        node = queue.popleft() if queue else deferred.pop()
        for other, leg, sign in links[node]:
            if other not in came:
                came[other] = (node, leg, sign)
                # Going by way of many fixed heights would search the whole network.
                (deferred if len(links[other]) > 50 else queue).append(other)
    path = []
    while goal != start:
        goal, leg, sign = came[goal]
        path.append((leg, sign))
    return path[::-1]


def _cycles(ends: list[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """Independent short cycles: each leg that closes one does so over the legs seen before it."""
    touching: dict[int, list[int]] = defaultdict(list)
    for leg, pair in enumerate(ends):
        for node in pair:
            touching[node].append(leg)
    links: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    seen, used, cycles = set(), set(), []
    for root in sorted(touching):
        queue = deque([] if root in seen else [root])
        seen.add(root)
        while queue:
            for leg in touching[queue.popleft()]:
                if leg in used:
                    continue
                used.add(leg)
                start, end = ends[leg]
                if start in seen and end in seen:
                    cycles.append([(leg, 1), *_path(links, end, start)])
                queue.extend({start, end} - seen)
                seen.update(ends[leg])
                links[start].append((end, leg, 1))
                links[end].append((start, leg, -1))
    return cycles


def find_loops(system: EquationSystem, misclosure: Array, among: Array) -> list[Loop]:
    """`misclosure` is observed − computed at any state: unknown heights cancel around a loop."""
    legs, network, table = sorted(_legs(system, among).tolist()), system.network, system.table
    held = network.coordinates(network.fixed)[:, 2].tolist()
    ends = [(_FIXED if held[a] else a, _FIXED if held[b] else b) for _, a, b in legs]
    covariance = system.noise.covariance if table.blocks else None
    shared = system.noise.shared.tocsr() if table.shared else None
    loops = []
    for cycle in _cycles(ends):
        steps = [legs[leg][1:][::sign] for leg, sign in cycle]
        first = next((i for i, (start, _) in enumerate(steps) if held[start]), 0)
        steps = steps[first:] + steps[:first]
        rows, signs = np.array([(legs[leg][0], sign) for leg, sign in cycle]).T
        if covariance is None or not table.active[rows].all():
            variance = np.nansum(table.sigma[rows] ** 2)
        else:
            variance = signs @ covariance[rows][:, rows] @ signs
        if shared is not None:
            part = shared[rows].tocoo()
            errors = np.unique(part.col, return_inverse=True)[1]
            variance += np.sum(np.bincount(errors, signs[part.row] * part.data) ** 2)
        points = tuple(network.ids[point] for point in (steps[0][0], *(end for _, end in steps)))
        loops.append(Loop(points, float(signs @ misclosure[rows]), float(np.sqrt(variance))))
    return loops
