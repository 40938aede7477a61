"""A scale from the ground to the grid that is missing, wrong, or applied twice."""

from pathlib import PurePath

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frames import Plane
from ...frames.base import EARTH_RADIUS
from ...frames.plane import follows_projection, uses_heights
from ...handles import contents
from ...units import LENGTH
from ...view.figures import Doubt
from ..evidence.effects import AS_GOOD, Cause, Effect, Effects
from ..evidence.sights import VERTICAL, rows_of
from ..evidence.vector_scale import AGREED_SCALE
from ..evidence.witnesses import agreement
from .weighing import DISTANCES, TURNS, change_in, misfits, only_in, sigma0s, weighed

# Below this an instrument is as likely the cause; beyond it lie no grids and no heights.
_LEAST_SCALE, _MOST_SCALE = 15e-6, 2500e-6
_GRID_SIZED = 1e5  # m


def missing_reduction(effects: Effects, frame: Plane) -> Cause | None:
    """What the full reduction would do, where nothing was said of it."""
    if frame.reduction is not None or frame.crs is None:
        return None
    network, table = effects.network, effects.table
    rows = rows_of(network, table, *TURNS)
    what = "directions get no arc-to-chord correction. It"
    unscaled = frame.grid_scale is None and frame.combined_scale is None
    if unscaled and len(distances := rows_of(network, table, *DISTANCES)):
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
    return weighed(effects, only_in(change, rows), what, remedy)


def misplaced_height(effects: Effects, frame: Plane) -> Cause | None:
    """The reduction to sea level, where it is left out or comes on top of a combined factor."""
    if frame.combined_scale is not None or frame.reduction == "simple" or follows_projection(frame):
        return None
    if not np.nan_to_num(effects.network.coordinates(effects.state)[:, 2]).any():
        return None
    if (scale := frame.grid_scale) is None:
        if not misfits(effects):
            return None
        return weighed(
            effects,
            change_in(effects, attrs.evolve(frame, grid_scale=1.0)),
            "distances are not reduced from their height to sea level. Doing so",
            "If the control is at sea-level scale, set `grid_scale: 1` in `frame`; on a map grid, "
            "`crs` with `reduction: full`.",
            presumed=False,
        )
    if isinstance(scale, str):
        return None
    return weighed(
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
    return weighed(
        effects,
        only_in(change_in(effects, frame, state), sights),
        f"with `combined_scale: 1` the slope distances count as scaled to the grid, by about "
        f"{scale:.6f}, and so are the height differences from them. Taking that out",
        "Drop `combined_scale`, set `reduction: full` and give the distances as measured, or "
        "`scaled: all` for an instrument's file; for coordinates on the ground, set "
        "`reduction: simple`.",
    )


def other_scale(effects: Effects, frame: Plane) -> Cause | None:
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
    rows = rows_of(effects.network, effects.table, *DISTANCES)
    try:
        change = change_in(effects, own)
    except InputError:
        return None
    excess = change[rows].sum() / effects.table.value[rows].sum()
    # An agreed factor is a mean over the site, and may leave out the geoid.
    if (agreed := abs(excess) < AGREED_SCALE) and not misfits(effects):
        return None
    found = weighed(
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


def _unscaled_rows(effects: Effects, *geometries: str) -> Array:
    """Those whose file has no scale of its own."""
    rows = rows_of(effects.network, effects.table, *geometries)
    for link in effects.table.scaled:
        rows = rows[~np.isin(rows, link.rows)]
    return rows


def _change_by_scale(effects: Effects, frame: Plane, scale: float) -> Array:
    """A file's own scale stands in place of the frame's, so its rows stay as they are."""
    change = change_in(effects, attrs.evolve(frame, combined_scale=scale))
    for link in effects.table.scaled:
        change[link.rows] = 0.0
    return change


def partial_scale(effects: Effects, frame: Plane) -> Cause | None:
    """The scale that one file gives its distances, where those of another get none."""
    if frame.combined_scale is not None or frame.reduction == "simple" or uses_heights(frame):
        return None
    table = effects.table
    links = [link for link in table.scaled if link.data != 1 and len(link.rows)]
    if not links or not len(rows := _unscaled_rows(effects, *DISTANCES)):
        return None
    link = max(links, key=lambda own: len(own.rows))
    return weighed(
        effects,
        _change_by_scale(effects, frame, link.data),
        f"{PurePath(table.file[link.rows[0]]).name} scales its distances by {link.data}, but "
        f"`frame` has no scale, so others such as {table.describe(rows[0])} get none. That scale",
        f"Set `frame: {{combined_scale: {link.data}}}`, which scales no line twice; if the others "
        "need no scale, set `combined_scale: 1`.",
    )


def instruments_scale(effects: Effects, frame: Plane) -> Cause | None:
    """The scale of an instrument's job, where the control is that job's and the frame has none."""
    if frame.combined_scale is not None or frame.reduction == "simple" or uses_heights(frame):
        return None
    for book in (link.data for link in effects.table.books if link.data.job_scale != 1):
        if (found := agreement(effects.network, [book])) and found.is_as_stated:
            scale = round(book.job_scale, 7)
            return weighed(
                effects,
                _change_by_scale(effects, frame, scale),
                f"{book.entry.file} stores the same control, and computes with a scale of {scale} "
                "from the ground to it, but `frame` has none. That scale",
                f"Set `frame: {{combined_scale: {scale}}}`, or name the grid with `crs`; for "
                "coordinates on the ground, set `combined_scale: 1`.",
            )
    return None


def _scale_pattern(effects: Effects, frame: Plane) -> Effect | None:
    network, table = effects.network, effects.table
    if frame.combined_scale is not None or frame.reduction == "simple" or not misfits(effects):
        return None
    control = network.coordinates(network.fixed)[:, 0].copy()
    control[: len(network.declared)] |= ~np.isnan(network.declared.sigma[:, 0])
    places = network.coordinates(effects.state)[control, :2]
    # Between two points, a wrong scale and a wrong coordinate look alike.
    on_a_grid = frame.crs or np.abs(places).max(initial=0.0) > _GRID_SIZED
    if len(rows := rows_of(network, table, *DISTANCES)) < 3 or len(places) < (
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


def common_scale(effects: Effects, frame: Plane) -> Cause | None:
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
        f"to sea level would make them; without that, {sigma0s(effects, effect.gain)}. {remedy}. "
        f"If the control is sound, `combined_scale: {applied * (1 - effect.size):.6f}` fits."
    )
    return Cause(Doubt("reduction", message), effect.rows, effect.gain)
