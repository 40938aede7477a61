"""A reduction to a map grid that is missing, lacks heights, or is made twice."""

from collections.abc import Callable, Iterator
from functools import partial

import attrs
import numpy as np

from ..arrays import Array, wrap
from ..errors import InputError, listed
from ..frames import Ellipsoid, Frame, Plane
from ..frames.base import EARTH_RADIUS, horizons
from ..frames.plane import borrows_heights, follows_projection, needs_level, uses_heights
from ..handles import contents
from ..problem.neighbours import from_neighbours
from ..units import ANGLE, LENGTH, QUANTITIES
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, Cause, Effect, Effects
from .evidence.sights import VERTICAL, rows_of
from .evidence.vector_scale import AGREED_SCALE
from .evidence.witnesses import agreement

_DISTANCES = ("distance", "slope_distance")
_TURNS = ("direction", "angle")
_SOME_HEIGHT, _HIGH, _HIGHEST = 100.0, 1000.0, 6000.0  # m
# Below this an instrument is as likely the cause; beyond it lie no grids and no heights.
_LEAST_SCALE, _MOST_SCALE = 15e-6, 2500e-6
_GRID_SIZED = 1e5  # m
_OTHER_LEVEL = 100.0
"""A rough mean height is no further (m) from the nearest height of its site."""
_BY_SCALE_ALONE = 0.9
"""The share of a rise that the heights follow when only the distances tell of it."""


def change_in(effects: Effects, frame: Frame, state: Array | None = None) -> Array:
    """How each row's prediction changes in another frame, or at other heights."""
    system, state = effects.system, effects.state if state is None else state
    other = system.calling(effects.network.in_frame(frame).calls(state, effects.table))
    change = np.nan_to_num(other.predict(state) - system.predict(effects.state))
    turning = effects.table.quantity == QUANTITIES.index(ANGLE)
    return np.asarray(np.where(turning, wrap(change), change) * effects.table.active)


def _sigma0s(effects: Effects, gain: float) -> str:
    omega, dof = effects.reliability.omega, effects.reliability.dof
    before, after = np.sqrt(np.maximum([omega, omega - gain], 0.0) / dof)
    return f"sigma0 falls from {before:.3g} to {after:.3g}"


def _misfits(effects: Effects) -> bool:
    return effects.reliability.omega > max(FIRM**2, 1.2 * effects.reliability.dof)


def _weighed(
    effects: Effects, change: Array, opening: str, remedy: str, *, presumed: bool = True
) -> Cause | None:
    """A doubt if this change mends the fit; or, if it is `presumed`, moves a point unopposed."""
    sizes = np.abs(change * effects.system.noise.weights[: len(change)])
    # No unknown moves by more sigmas than the length of the whitened change.
    if np.linalg.norm(sizes) < 2:
        return None
    rows = np.flatnonzero(sizes)
    effect = effects.of(rows, change[rows])
    spread = effects.spread(effects.reliability.whitened + effect.shown)
    loss, shift = effect.loss / spread**2, effects.shift(effect.hidden)
    least = 2 * np.sqrt(2 * effects.reliability.dof) if presumed else effects.reliability.omega / 2
    mends = loss < -(FIRM**2) and -effect.loss > least
    if not mends and not (presumed and loss < 9 and shift.sigmas > 3 * spread):
        return None
    evidence = [f"moves {shift.words}"] * (shift.sigmas >= 1 or not mends)
    evidence += [f"mends the fit: {_sigma0s(effects, -effect.loss)}"] if mends else []
    worst = np.argsort(-sizes, kind="stable")[:2]
    message = (
        f"{opening} {', and '.join(evidence)}. On {effects.table.describe(worst[0])} it is "
        f"{sizes[worst[0]]:.1f} sigmas. {remedy}"
    )
    # Only what shows in the residuals can be mistaken for blunders.
    return Cause(Doubt("reduction", message), rows if mends else worst, max(0.0, -effect.loss))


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
        if found := _weighed(effects, change * height / _SOME_HEIGHT, words, remedy):
            return found
    return None


def _in_words(effects: Effects, height: float) -> str:
    return f"{effects.display.value(height, LENGTH, 10.0)} {effects.display.unit(LENGTH)[0]}"


def _only(change: Array, rows: Array) -> Array:
    return np.where(np.isin(np.arange(len(change)), rows), change, 0.0)


def _without_heights(effects: Effects) -> Cause | None:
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
        return _weighed(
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
    rows = rows_of(network, effects.table, *_DISTANCES)
    change = _only(change_in(effects, frame, state), rows)
    effect = effects.of(rows, change[rows])
    opening = "no point has a height, so distances are reduced as if measured at height 0."
    remedy = "Give the heights, or `mean_height` in `frame`."
    if effect.gain > FIRM**2 and 0 < effect.size * _SOME_HEIGHT < _HIGHEST:
        height = _in_words(effects, effect.size * _SOME_HEIGHT)
        return _weighed(effects, effect.size * change, f"{opening} A height of {height}", remedy)
    return _at_any_height(effects, change, lambda rise: f"{opening} Each {rise} of height", remedy)


def _all_when_raised(effects: Effects, rise: float) -> Array:
    """How each row changes if all points lie so much higher, above the same places."""
    network, state = effects.network, effects.state.copy()
    places = network.coordinates(state)
    places += rise * horizons(network.frame, places)[:, 2]
    return change_in(effects, network.frame, state)


def _when_raised(effects: Effects, rise: float) -> Array:
    rows = rows_of(effects.network, effects.table, *_DISTANCES, "vector")
    return _only(_all_when_raised(effects, rise), rows)


def _level_from_scale(effects: Effects) -> Cause | None:
    """Heights whose only datum is that lengths between held positions grow with height."""
    network, frame = effects.network, effects.network.frame
    if not (isinstance(frame, Ellipsoid) or (isinstance(frame, Plane) and needs_level(frame))):
        return None
    observed, rows = network.sites.observed[:, 2], rows_of(network, effects.table, *_DISTANCES)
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


def _made_up_level(effects: Effects) -> Cause | None:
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
    return _weighed(
        effects,
        _when_raised(effects, stated - mean),
        f"`mean_height` is {words(stated)}, but lengths are reduced from the points' own heights "
        f"of about {words(mean)}. Reducing them from `mean_height`",
        "If the heights count from an assumed level, give true ones, if only from a map; if they "
        "are true, drop `mean_height`.",
    )


def _unreduced(effects: Effects, frame: Plane) -> Cause | None:
    """What the full reduction would do, where nothing was said of it."""
    if frame.reduction is not None or frame.crs is None:
        return None
    network, table = effects.network, effects.table
    rows = rows_of(network, table, *_TURNS)
    what = "directions get no arc-to-chord correction. It"
    unscaled = frame.grid_scale is None and frame.combined_scale is None
    if unscaled and len(distances := rows_of(network, table, *_DISTANCES)):
        what = f"measured distances are taken for those on the grid of {frame.crs}. Reducing them"
        rows = np.append(rows, distances)
    if not len(rows):
        return None
    full = attrs.evolve(frame, reduction="full", curvature_stated=True, vectors="grid")
    try:
        change = change_in(effects, full)
    except InputError:
        # Coordinates outside the projection have a doubt of their own.
        return None
    remedy = "Set `frame: {reduction: full}`, or `reduction: simple` if they are reduced already."
    return _weighed(effects, _only(change, rows), what, remedy)


def _misplaced_height(effects: Effects, frame: Plane) -> Cause | None:
    """The reduction to sea level, where it is left out or comes on top of a combined factor."""
    if frame.combined_scale is not None or frame.reduction == "simple" or follows_projection(frame):
        return None
    if not np.nan_to_num(effects.network.coordinates(effects.state)[:, 2]).any():
        return None
    if (scale := frame.grid_scale) is None:
        if not _misfits(effects):
            return None
        return _weighed(
            effects,
            change_in(effects, attrs.evolve(frame, grid_scale=1.0)),
            "distances are not reduced from their height to sea level. Doing so",
            "If the control is at sea-level scale, set `grid_scale: 1` in `frame`; on a map grid, "
            "`crs` with `reduction: full`.",
            presumed=False,
        )
    if isinstance(scale, str):
        return None
    return _weighed(
        effects,
        change_in(effects, attrs.evolve(frame, grid_scale=None, combined_scale=scale)),
        f"`grid_scale: {scale}` gets the reduction to sea level on top. If the number includes "
        "that already, leaving it out",
        f"Write `combined_scale: {scale}` for the whole factor, or add `reduction: simple` if it "
        "is the grid's alone.",
        # A round number is the scale that defines a projection.
        presumed=frame.reduction is None and round(scale, 4) != scale,
    )


def _scaled_slopes(effects: Effects, frame: Plane, excess: float, rows: Array) -> Cause | None:
    """Slope distances that fit the grid as they are hold its scale, and pass it on to heights.

    `excess` is what the grid's own reduction would add to the sum of these distances.
    """
    network, table = effects.network, effects.table
    if not len(slopes := rows_of(network, table, "slope_distance")):
        return None
    probe = attrs.evolve(frame, combined_scale=1 / (1 + AGREED_SCALE))
    if not (response := change_in(effects, probe)[rows].sum()):
        return None
    scale, state = 1 / (1 + AGREED_SCALE * excess / response), effects.state.copy()
    heights = network.coordinates(state)[:, 2]
    heights += (scale - 1) * (heights - np.nanmean(heights))
    sights = np.append(slopes, rows_of(network, table, *VERTICAL))
    return _weighed(
        effects,
        _only(change_in(effects, frame, state), sights),
        f"with `combined_scale: 1` the slope distances count as scaled to the grid, by about "
        f"{scale:.6f}, and so are the height differences from them. Taking that out",
        "Drop `combined_scale`, set `reduction: full` and give the distances as measured, or "
        "`scaled: all` for an instrument's file; for coordinates on the ground, set "
        "`reduction: simple`.",
    )


def _other_scale(effects: Effects, frame: Plane) -> Cause | None:
    """A stated factor that is not the one which the projection has here."""
    key = "grid_scale" if frame.combined_scale is None else "combined_scale"
    stated = getattr(frame, key)
    if frame.crs is None or frame.reduction == "simple" or stated in (None, "crs"):
        return None
    own = attrs.evolve(frame, grid_scale="crs", combined_scale=None)
    if key == "combined_scale" and "mean_height" not in contents(frame):
        heights = effects.network.coordinates(effects.state)[:, 2]
        if not np.nan_to_num(heights).any():
            # The factor may stand for any height.
            return None
        own = attrs.evolve(own, mean_height=float(np.nanmean(heights)))
    rows = rows_of(effects.network, effects.table, *_DISTANCES)
    try:
        change = change_in(effects, own)
    except InputError:
        return None
    excess = change[rows].sum() / effects.table.value[rows].sum()
    # An agreed factor is a mean over the site, and may leave out the geoid.
    if (agreed := abs(excess) < AGREED_SCALE) and not _misfits(effects):
        return None
    found = _weighed(
        effects,
        change,
        f"`{key}: {stated}` differs by {abs(excess) * 1e6:.0f} ppm from the "
        f"{stated / (1 + excess):.6f} that {frame.crs} has here. Using that",
        f"Drop `{key}` and set `reduction: full`, or set `reduction: simple` if it is meant.",
        presumed=not agreed,
    )
    if found or agreed or frame.combined_scale != 1:
        return found
    return _scaled_slopes(effects, frame, change[rows].sum(), rows)


def _instruments_scale(effects: Effects, frame: Plane) -> Cause | None:
    """The scale of an instrument's job, where the control is that job's and the frame has none."""
    if frame.combined_scale is not None or frame.reduction == "simple" or uses_heights(frame):
        return None
    for book in (link.data for link in effects.table.books if link.data.job_scale != 1):
        if (found := agreement(effects.network, [book])) and found.is_as_stated:
            scale = round(book.job_scale, 7)
            return _weighed(
                effects,
                change_in(effects, attrs.evolve(frame, combined_scale=scale)),
                f"{book.entry.file} stores the same control, and computes with a scale of {scale} "
                "from the ground to it, but `frame` has none. That scale",
                f"Set `frame: {{combined_scale: {scale}}}`, or name the grid with `crs`; for "
                "coordinates on the ground, set `combined_scale: 1`.",
            )
    return None


def _scale_pattern(effects: Effects, frame: Plane) -> Effect | None:
    network, table = effects.network, effects.table
    if frame.combined_scale is not None or frame.reduction == "simple" or not _misfits(effects):
        return None
    control = network.coordinates(network.fixed)[:, 0].copy()
    control[: len(network.declared)] |= ~np.isnan(network.declared.sigma[:, 0])
    places = network.coordinates(effects.state)[control, :2]
    # Between two points, a wrong scale and a wrong coordinate look alike.
    on_a_grid = frame.crs or np.abs(places).max(initial=0.0) > _GRID_SIZED
    if len(rows := rows_of(network, table, *_DISTANCES)) < 3 or len(places) < (
        2 if on_a_grid else 3
    ):
        return None
    effect = effects.of(rows, table.value[rows])
    plausible = _LEAST_SCALE < abs(effect.size) < _MOST_SCALE
    if not plausible or effect.gain < 0.7 * effects.reliability.omega:
        return None
    # A wrong prism constant must not do better; where a reduction is made, not even as well.
    lead = effect.gain - effects.of(rows).gain
    if lead < (AS_GOOD if uses_heights(frame) else -AS_GOOD):
        return None
    return effect if effects.explains(effect, plausible=False) else None


def _common_scale(effects: Effects, frame: Plane) -> Cause | None:
    if (effect := _scale_pattern(effects, frame)) is None:
        return None
    measured = effects.table.value[effect.rows]
    unreduced = attrs.evolve(frame, grid_scale=None, combined_scale=1.0)
    applied = 1 + change_in(effects, unreduced)[effect.rows].sum() / measured.sum()
    remedy = "Name the grid with `crs` and set `frame: {reduction: full}`"
    if uses_heights(frame):
        remedy = (
            "Check that the instrument applied no scale of its own, and the heights: the error "
            f"equals {effects.display.amount(effect.size * EARTH_RADIUS, LENGTH)} of height"
        )
    message = (
        f"all distances are {abs(effect.size) * 1e6:.0f} ppm too "
        f"{'long' if effect.size > 0 else 'short'} for the control, as a reduction to a grid or "
        f"to sea level would make them; without that, {_sigma0s(effects, effect.gain)}. {remedy}. "
        f"If the control is sound, `combined_scale: {applied * (1 - effect.size):.6f}` fits."
    )
    return Cause(Doubt("reduction", message), effect.rows, effect.gain)


def doubtful_reductions(effects: Effects) -> Iterator[Cause]:
    frame = effects.network.frame
    has_lengths = len(rows_of(effects.network, effects.table, *_DISTANCES, "vector"))
    made_up = (_level_from_scale(effects) or _made_up_level(effects)) if has_lengths else None
    if not len(rows_of(effects.network, effects.table, *_DISTANCES, *_TURNS)):
        yield from filter(None, [made_up])
        return
    found = [made_up or _without_heights(effects)]
    if isinstance(frame, Plane):
        found.append(_unreduced(effects, frame))
        if len(rows_of(effects.network, effects.table, *_DISTANCES)):
            misplaced = None if any(found) else _misplaced_height(effects, frame)
            found.append(misplaced or _other_scale(effects, frame))
            found.append(None if any(found) else _instruments_scale(effects, frame))
            found.append(None if any(found) else _common_scale(effects, frame))
    yield from filter(None, found)
