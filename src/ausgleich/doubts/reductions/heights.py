"""Lengths that are reduced from heights which are missing or made up."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import listed
from ...frames import Ellipsoid, Plane
from ...frames.base import EARTH_RADIUS, horizons
from ...frames.plane import borrows_heights, needs_level, uses_heights
from ...handles import contents
from ...problem.neighbours import from_neighbours
from ...units import LENGTH
from ...view.figures import Doubt
from ..evidence.effects import FIRM, Cause, Effects
from ..evidence.sights import rows_of
from .weighing import DISTANCES, change_in, only_in, weighed

_SOME_HEIGHT, _HIGH, _HIGHEST = 100.0, 1000.0, 6000.0  # m
_OTHER_LEVEL = 100.0
"""A rough mean height is no further (m) from the nearest height of its site."""
_BY_SCALE_ALONE = 0.9
"""The share of a rise that the heights follow when only the distances tell of it."""


def _at_any_height(
    effects: Effects, change: Array, opening: Callable[[str], str], remedy: str
) -> Cause | None:
    """For a site whose height nothing tells. `change` is that of `_SOME_HEIGHT`."""
    rows = np.flatnonzero(change)
    # Control gives the scale, and so rules out a height of more than twice that one's sigma.
    weight = effects.of(rows, change[rows]).weight
    possible = min(_HIGH, 2 * _SOME_HEIGHT / np.sqrt(weight)) if weight else _HIGH
    for height in sorted({_SOME_HEIGHT, max(_SOME_HEIGHT, round(possible, -2))}):
        words = opening(_in_words(effects, height))
        if found := weighed(effects, change * height / _SOME_HEIGHT, words, remedy):
            return found
    return None


def _in_words(effects: Effects, height: float) -> str:
    return f"{effects.display.value(height, LENGTH, 10.0)} {effects.display.unit(LENGTH)[0]}"


def without_heights(effects: Effects) -> Cause | None:
    """Distances that are reduced as if their ends lay at sea level."""
    network, frame = effects.network, effects.network.frame
    if isinstance(frame, Plane):
        if not uses_heights(frame) or "mean_height" in contents(frame):
            return None
    elif not isinstance(frame, Ellipsoid) or frame.mean_height is not None:
        return None
    state = effects.state.copy()
    places = network.coordinates(state)
    if not (lacking := network.sites.without_height(places)).any():
        return None
    if not np.isnan(places[~lacking, 2]).all():
        if not isinstance(frame, Plane) or borrows_heights(frame):
            return None
        places[:, 2] = from_neighbours(places[:, 2], places[:, :2], network.sites.pairs)
        height = effects.display.value(float(places[lacking, 2].mean()), LENGTH, 10.0)
        names = listed([network.ids[point] for point in np.flatnonzero(lacking)], 5)
        return weighed(
            effects,
            change_in(effects, frame, state),
            f"distances are reduced as if {names} lay at height 0, for lack of a height. That of "
            "their neighbours",
            f"Set `reduction: full` or `mean_height: {height}` in `frame`, or give the heights.",
        )
    if isinstance(frame, Plane) and frame.grid_scale not in (None, "crs"):
        # With no height anywhere, a number is applied as it stands.
        return None
    if frame.geocentric:
        places += _SOME_HEIGHT * horizons(frame, places)[:, 2]
    else:
        places[:, 2] = _SOME_HEIGHT
    rows = rows_of(network, effects.table, *DISTANCES)
    change = only_in(change_in(effects, frame, state), rows)
    effect = effects.of(rows, change[rows])
    opening = "no point has a height, so distances are reduced as if measured at height 0."
    remedy = "Give the heights, or `mean_height` in `frame`."
    if effect.gain > FIRM**2 and 0 < effect.size * _SOME_HEIGHT < _HIGHEST:
        height = _in_words(effects, effect.size * _SOME_HEIGHT)
        return weighed(effects, effect.size * change, f"{opening} A height of {height}", remedy)
    return _at_any_height(effects, change, lambda rise: f"{opening} Each {rise} of height", remedy)


def _all_when_raised(effects: Effects, rise: float) -> Array:
    """How each row changes if all points lie so much higher, above the same places."""
    network, state = effects.network, effects.state.copy()
    places = network.coordinates(state)
    places += rise * horizons(network.frame, places)[:, 2]
    return change_in(effects, network.frame, state)


def _when_raised(effects: Effects, rise: float) -> Array:
    rows = rows_of(effects.network, effects.table, *DISTANCES, "vector")
    return only_in(_all_when_raised(effects, rise), rows)


def level_from_scale(effects: Effects) -> Cause | None:
    """Heights whose only datum is that lengths between held positions grow with height."""
    network, frame = effects.network, effects.network.frame
    if not (isinstance(frame, Ellipsoid) or (isinstance(frame, Plane) and needs_level(frame))):
        return None
    observed = network.sites.observed[:, 2]
    rows = rows_of(network, effects.table, *DISTANCES, "vector")
    if not (len(rows) and observed.any()) or network.coordinates(network.fixed)[observed, 2].any():
        return None
    change = _all_when_raised(effects, _SOME_HEIGHT)
    if np.abs(change).max() > _SOME_HEIGHT / 2:
        # A row that rises with the points observes a height.
        return None
    moves = effects.system.by_point(effects.of(rows, change[rows]).hidden[:, None])
    if np.median(moves[observed, 2]) < _BY_SCALE_ALONE * _SOME_HEIGHT:
        return None
    message = (
        "no height is held or observed, so the level of the network is found only from the scale "
        "of its distances: each ppm of error in them or in the control moves all heights by "
        f"{effects.display.value(EARTH_RADIUS * 1e-6, LENGTH, 1.0)} "
        f"{effects.display.unit(LENGTH)[0]}. Give one point its height, if only from a map, and "
        "hold it (`fixed: xyz` on a control point); or set `datum: free`."
    )
    return Cause(Doubt("datum", message), np.zeros(0, dtype=int))


def _rises_freely(effects: Effects) -> bool:
    """On the ellipsoid, two held positions and the length between them make a height."""
    return int(effects.network.coordinates(effects.network.fixed).any(axis=1).sum()) < 2


def made_up_level(effects: Effects) -> Cause | None:
    """Lengths that are reduced from heights which rest on nothing, or defy `mean_height`."""
    network, frame = effects.network, effects.network.frame
    if isinstance(frame, Plane) and needs_level(frame):
        stated = frame.mean_height if "mean_height" in contents(frame) else None
    elif isinstance(frame, Ellipsoid):
        stated = frame.mean_height
    else:
        return None
    places, observed = network.coordinates(effects.state), network.sites.observed
    lacking = network.sites.without_height(places)
    heights = network.sites.heights(places)[observed[:, 0] & ~lacking]
    if not len(heights):
        return None
    mean, words = float(heights.mean()), partial(_in_words, effects)
    if stated is None:
        located = network.located[:, 2].copy()
        located[: len(network.declared)] &= ~network.declared.assumed
        # With no height to reduce from, a number in `grid_scale` may be the whole factor.
        is_whole = isinstance(frame, Plane) and frame.grid_scale not in (None, "crs")
        if located.any() or not observed[:, 2].any() or is_whole:
            return None
        if frame.geocentric and not _rises_freely(effects):
            return None
        return _at_any_height(
            effects,
            _when_raised(effects, _SOME_HEIGHT),
            lambda rise: (
                "no height is tied to the sea or the ellipsoid, so lengths are reduced from "
                f"made-up ones of about {words(mean)}. Each {rise} more"
            ),
            "Give a point its height, if only from a map, and fix it unless the datum is free; "
            "or give `mean_height` in `frame`.",
        )
    # Zero is what other programs and converted files state for want of a height.
    if not stated or heights.min() - _OTHER_LEVEL < stated < heights.max() + _OTHER_LEVEL:
        return None
    if lacking.any():
        return None
    return weighed(
        effects,
        _when_raised(effects, stated - mean),
        f"`mean_height` is {words(stated)}, but lengths are reduced from the points' own heights "
        f"of about {words(mean)}. Reducing them from `mean_height`",
        "If the heights count from an assumed level, give true ones, if only from a map; if they "
        "are true, drop `mean_height`.",
    )
