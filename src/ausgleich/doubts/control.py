"""A control point that has moved, or whose coordinates were copied wrongly."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, wrap
from ..units import ANGLE, LENGTH, QUANTITIES
from ..view.figures import Doubt
from .effects import AS_GOOD, FIRM, Cause, Effect, Effects

_STEP = 1e-3  # m
_MOST_POINTS = 6


def _suspected(effects: Effects) -> Array:
    """The fixed points, those with the worst sights first."""
    network = effects.network
    fixed, worst = network.coordinates(network.fixed), np.zeros(len(network.ids))
    for term in network.terms:
        for points in term.points.values():
            np.maximum.at(worst, points, effects.alarms[term.rows].max(axis=1))
    held = fixed.all(axis=1) if network.frame.geocentric else fixed.any(axis=1)
    points = np.flatnonzero(held & (worst > 0))
    return np.asarray(points[np.argsort(-worst[points], kind="stable")][:_MOST_POINTS])


def _best_move(effects: Effects, point: int, before: Array) -> tuple[Effect, Array] | None:
    network, table, patterns = effects.network, effects.table, []
    for axis in np.flatnonzero(network.coordinates(network.fixed)[point]):
        state = effects.state.copy()
        state[3 * point + axis] += _STEP
        change = np.nan_to_num(effects.system.predict(state) - before)[: len(table)] * table.active
        turning = table.quantity == QUANTITIES.index(ANGLE)
        patterns.append(np.where(turning & (np.abs(change) > 1), wrap(change), change) / _STEP)
    if len(rows := np.flatnonzero(np.any(patterns, axis=0))) < 2:
        return None
    return effects.of_best(rows, np.array(patterns)[:, rows])


def moved_control(effects: Effects) -> Iterator[Cause]:
    """Rejection would take the sound sights to such a point, and keep the point."""
    if effects.alarms.max(initial=0.0) < FIRM or not len(points := _suspected(effects)):
        return
    network, before = effects.network, effects.system.predict(effects.state)
    moves = {point: found for point in points if (found := _best_move(effects, point, before))}
    ranked = sorted(moves, key=lambda point: -moves[point][0].gain)
    if not ranked or not effects.explains(best := moves[ranked[0]][0], plausible=False):
        return
    if not effects.is_most(best, 0.9):
        return
    equals = [p for p in ranked if moves[p][0].gain > 0.98 * best.gain - 2 * AS_GOOD][:3]
    words = []
    for point in equals:
        place = f" ({where})" if str(where := network.declared.place(point)) else ""
        size = effects.display.amount(float(np.linalg.norm(moves[point][1])), LENGTH)
        words.append(f"{network.ids[point]}{place} is {size} off")
    message = (
        f"one control point explains the misfit: {', or '.join(words)}. Check the coordinates and "
        "the mark, or take the point out of `fixed`."
    )
    yield Cause(Doubt("rejections", message), best.rows, best.gain)
