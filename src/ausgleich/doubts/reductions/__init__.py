"""A reduction to a map grid that is missing, lacks heights, or is made twice."""

from collections.abc import Iterator

from ...frames import Plane
from ..evidence.effects import Cause, Effects
from ..evidence.sights import rows_of
from .heights import level_from_scale, made_up_level, without_heights
from .scales import (
    common_scale,
    instruments_scale,
    misplaced_height,
    missing_reduction,
    other_scale,
    partial_scale,
)
from .weighing import DISTANCES, TURNS


def doubtful_reductions(effects: Effects) -> Iterator[Cause]:
    frame = effects.network.frame
    has_lengths = len(rows_of(effects.network, effects.table, *DISTANCES, "vector"))
    made_up = (level_from_scale(effects) or made_up_level(effects)) if has_lengths else None
    if not len(rows_of(effects.network, effects.table, *DISTANCES, *TURNS)):
        yield from filter(None, [made_up])
        return
    found = [made_up or without_heights(effects)]
    if isinstance(frame, Plane):
        found.append(missing_reduction(effects, frame))
        if len(rows_of(effects.network, effects.table, *DISTANCES)):
            misplaced = None if any(found) else misplaced_height(effects, frame)
            found.append(misplaced or other_scale(effects, frame))
            found.append(None if any(found) else instruments_scale(effects, frame))
            found.append(None if any(found) else partial_scale(effects, frame))
            found.append(None if any(found) else common_scale(effects, frame))
    yield from filter(None, found)
