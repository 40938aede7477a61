"""A control point that moved or was copied wrongly; an instrument or a target off its mark."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, wrap
from ..problem.links import EAST, NORTH, STATION, TARGET
from ..units import ANGLE, LENGTH, QUANTITIES
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, Cause, Effect, Effects
from .evidence.sights import described

_STEP = 1e-3  # m
_MOST_POINTS = 6
_MOST_TRIED = 4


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


def _best_offset(effects: Effects, errors: Array) -> tuple[Effect, str]:
    shared, network = effects.table.shared, effects.network
    links = [shared[error] for error in errors.tolist()]
    used = effects.table.active[links[0].rows]
    rows = links[0].rows[used]
    patterns = np.array([link.data[used] for link in links]) / shared.size[errors, None]
    effect, move = effects.of_best(rows, patterns)
    station, target = next(
        [network.ids[points[at[0]]] for points in term.points.values()]
        for term in network.terms
        if len(at := np.flatnonzero(term.rows[:, 0] == rows[0]))
    )
    name = f"the instrument at {station}"
    if shared.kind[errors[0]] >= TARGET:
        name = f"the target on {target}, seen from {station},"
    size = effects.display.amount(float(np.linalg.norm(move)), LENGTH)
    return effect, f"{name} stood {size} off its mark ({described(effects.table, rows, 1)})"


def off_centre(effects: Effects) -> Iterator[Cause]:
    """The readings of such a sight agree with each other, so none of them stands out."""
    shared = effects.table.shared
    level = np.isin(
        shared.kind, [end + axis for end in (STATION, TARGET) for axis in (EAST, NORTH)]
    )
    nodes = np.cumsum(~shared.joined)
    scores = np.bincount(nodes, effects.shared_sizes**2 * level)
    moves = [
        _best_offset(effects, np.flatnonzero(level & (nodes == node)))
        for node in np.argsort(-scores, kind="stable")[:_MOST_TRIED]
        if scores[node] > FIRM**2
    ]
    moves.sort(key=lambda move: -move[0].gain)
    if not moves or not effects.explains(best := moves[0][0], plausible=False):
        return
    equals = [words for effect, words in moves if effect.gain > 0.98 * best.gain - 2 * AS_GOOD]
    message = (
        f"one centring explains the misfit: {', or '.join(equals[:3])}. That moves "
        f"{effects.shift(best.size * best.hidden).words}. Check the point's name, the plummet and "
        "the prism constant, and exclude the shots or give the place a name of its own."
    )
    yield Cause(Doubt("setup", message), best.rows, best.gain)
