"""Whether the set-ups of a book disagree on where the plumb line is."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...arrays import Array
from .book import Remark, Shots

_FEWEST_TARGETS, _MOST_TARGETS, _MOST_SETUPS = 5, 30, 10
_LEAST_TILT = 1e-3  # rad
_CLEARLY = 30.0


def _is_tilted(one: Array, other: Array) -> bool:
    """The same figure, whose heights differ as a tilt makes them, and not by one blunder."""
    spans = [np.linalg.norm(figure[:, None] - figure, axis=2) for figure in (one, other)]
    rises = other[:, 2] - one[:, 2]
    design = np.column_stack([one, np.ones(len(one))])
    rest = rises - design @ np.linalg.lstsq(design, rises, rcond=None)[0]
    noise = max(np.abs(spans[0] - spans[1]).max(), np.abs(rest).max())
    second = np.sort(np.abs(rises - np.median(rises)))[-2]
    return bool(second > max(_CLEARLY * noise, _LEAST_TILT * spans[0].max()))


def tilted_setups(shots: Shots) -> Iterator[Remark]:
    """For a book without instrument heights, as that of a laser tracker is."""
    if np.nan_to_num(shots.from_height).any():
        return
    level = shots.slope_distance * np.sin(shots.zenith_angle)
    up = shots.slope_distance * np.cos(shots.zenith_angle)
    places = np.column_stack([level * np.sin(shots.direction), level * np.cos(shots.direction), up])
    whole = np.isfinite(places).all(axis=1) & ~shots.excluded
    figures = [
        {shots.target[row]: row for row in np.flatnonzero(whole & (shots.setup == setup))[::-1]}
        for setup in np.unique(shots.setup[whole])[:_MOST_SETUPS]
    ]
    for one, other in pairwise(figures):
        common = [(row, other[name]) for name, row in one.items() if name in other]
        rows = np.array(common[-_MOST_TARGETS:]).T
        if len(common) >= _FEWEST_TARGETS and _is_tilted(places[rows[0]], places[rows[1]]):
            first, second = rows.min(axis=1)
            yield Remark(
                f"{shots.station[first]} and {shots.station[second]} see the same figure of "
                f"{len(common)} targets, but tilted against each other. If the instrument was not "
                "levelled, as a laser tracker is not, give it `levelled: false`",
                int(shots.line[second]),
                "setup",
            )
            return
