"""An instrument or a target that stood off its mark, in all rounds alike."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..problem.links import EAST, NORTH, STATION, TARGET
from ..units import LENGTH
from ..view.figures import Doubt
from .effects import AS_GOOD, FIRM, Cause, Effect, Effects
from .sights import described

_MOST_TRIED = 4


def _best_move(effects: Effects, errors: Array) -> tuple[Effect, str]:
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
        _best_move(effects, np.flatnonzero(level & (nodes == node)))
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
