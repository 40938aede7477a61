"""What holds for the instrument throughout: errors in all readings of a kind, or its attitude."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..errors import listed
from ..models.unlevelled import ROTATION, standing_axes
from ..statistics.outliers import rejected_rows
from ..units import ANGLE, LENGTH
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, Cause, Effects
from .evidence.sights import VERTICAL, Sights, described, rows_of, unlevelled_terms

_FEWEST_ROWS = 3
_KINDS = (("distance", "slope_distance", 1), ("slope_distance", "distance", -1))
_LARGEST_CONSTANT = 1.0  # m
_LARGEST_INDEX_ERROR = np.radians(0.1)
_UPRIGHT, _LEANING, _ON_ITS_SIDE = np.cos(np.radians([5, 20, 45]))
_HELD = 1e-3
"""A given point that moves by less than this share of the figure is control."""


def common_errors(effects: Effects, moved: Sequence[Cause]) -> Iterator[Cause]:
    """`moved` is the control point that explains the misfit, if one does."""
    if effects.sizes.max(initial=0.0) < FIRM - 1:
        return
    kinds = (
        (
            "reduction",
            ("distance", "slope_distance"),
            LENGTH,
            "distances",
            "Check the prism constant, or estimate it with the model `scaled_distance`.",
        ),
        (
            "faces",
            VERTICAL,
            ANGLE,
            "vertical angles",
            "Check the index error of the instrument, and use the means of two faces.",
        ),
    )
    for code, geometries, quantity, name, remedy in kinds:
        rows = rows_of(effects.network, effects.table, *geometries)
        if np.count_nonzero(effects.sizes[rows]) < _FEWEST_ROWS or not effects.may_explain(rows):
            continue
        effect = effects.of(rows)
        if quantity == LENGTH and abs(effect.size) > _LARGEST_CONSTANT:
            continue
        has_rival = any(cause.gain > 0.98 * effect.gain - 2 * AS_GOOD for cause in moved)
        if quantity == ANGLE and has_rival and abs(effect.size) > _LARGEST_INDEX_ERROR:
            continue
        if effects.explains(effect, plausible=False) and effects.is_most(effect):
            shift = effects.shift(effect.size * effect.hidden)
            # Distances of one length fit a scale error as well, and so show nothing of a prism.
            values = effects.table.value[rows]
            alike = quantity == LENGTH and values.min() > 0.9 * values.max()
            if shift.sigmas < 1 and (alike or effect.gain < effects.reliability.omega / 2):
                continue
            message = (
                f"all {name} fit as {effects.display.amount(abs(effect.size), quantity)} too "
                f"{'large' if effect.size > 0 else 'small'}, which explains the misfit and moves "
                f"{shift.words}. {remedy}"
            )
            yield Cause(Doubt(code, message), rows, effect.gain)


def other_kind_of_distance(effects: Effects) -> Iterator[Cause]:
    """Slope distances that were entered as horizontal ones, or the reverse."""
    network, count = effects.network, len(effects.network.ids)
    rejected = rejected_rows(effects.table)
    if effects.sizes.max(initial=0.0) < FIRM - 1 and not len(rejected):
        return
    table = effects.table.with_active(rejected)
    zeniths = Sights.of(network, table, "zenith_angle")
    sines = np.abs(np.sin(table.value[zeniths.rows]))
    by_line = dict(zip((zeniths.station * count + zeniths.target).tolist(), sines, strict=True))
    for kind, other, power in _KINDS if by_line else ():
        sights = Sights.of(network, table, kind)
        lines = (sights.station * count + sights.target).tolist()
        sine = np.maximum([by_line.get(line, 1.0) for line in lines], 0.1)
        if np.sum(sine < 1) < 2:
            continue
        rows, excess = sights.rows, table.value[sights.rows] * (1 - sine**power)
        effect, gone = effects.of(rows, excess), np.isin(rows, rejected)
        misses = (effect.size - 1) ** 2 * effect.weight - 9 > 1e-3 * effect.weight
        rivals = effect.gain > max(FIRM**2, 0.98 * effects.sizes[rows].max() ** 2 - AS_GOOD)
        fits = rivals and not misses and effects.is_most(effect)
        if gone.any() and effect.loss < AS_GOOD:
            # The steepest sight may have been set aside as a gross blunder.
            off = effects.system.observed_minus_computed(effects.state)[rows[gone]]
            fits = bool(np.all(np.abs(off - excess[gone]) < 0.05 * np.abs(off)))
        if fits:
            message = (
                f"the rows of `{kind}` fit as `{other}`, by their own zenith angles, which moves "
                f"{effects.shift(effect.hidden).words}. Choose the model that was measured."
            )
            yield Cause(Doubt("reduction", message), rows, effect.gain)


def _plane_of_control(effects: Effects) -> tuple[Array, Array] | None:
    """The given points that hold the fit, and their normal, if they fit their mirror image too."""
    network, table = effects.network, effects.table
    given, found = (network.coordinates(state) for state in (network.given, effects.state))
    used = network.coordinates(network.touched(table.active)).all(axis=1)
    points = np.flatnonzero(used & np.isfinite(given).all(axis=1))
    if len(points) > 2:
        moves = np.linalg.norm(found - given, axis=1)[points]
        points = points[moves <= _HELD * np.ptp(given[points], axis=0).max()]
    if len(points) < 3:
        return None
    figure = np.column_stack(
        network.frame.offset(found[points[:1].repeat(len(points))], found[points])
    )
    figure -= figure.mean(axis=0)
    normal = np.linalg.svd(figure, full_matrices=False)[2][2]
    rows = rows_of(network, table, "slope_distance")
    noise = max(table.sigma[rows].max(initial=0.0), 1e-5 * np.ptp(figure, axis=0).max())
    noise = max(noise, table.sigma[len(network.stated) :].max(initial=0.0))
    return (points, normal) if np.abs(figure @ normal).max() < 3 * noise else None


def upside_down(effects: Effects) -> Iterator[Cause]:
    """Control in one plane fits mirrored readings exactly, with the stations on its other side."""
    network, table = effects.network, effects.table
    terms = unlevelled_terms(network)
    if not terms or len(rows_of(network, table, "direction", "height_difference", *VERTICAL)):
        return
    rows = np.concatenate([term.rows[:, 0] for term in terms])
    slots = np.concatenate([np.column_stack([t.slots[name] for name in ROTATION]) for t in terms])
    axes = standing_axes(effects.state[np.unique(slots[table.active[rows]], axis=0)])
    if np.any(axes[:, 2] > _LEANING) or (plane := _plane_of_control(effects)) is None:
        return
    points, normal = plane
    mirrored = axes[:, 2] - 2 * (axes @ normal) * normal[2]
    is_inverted = (axes[:, 2] < 0) & (mirrored > _ON_ITS_SIDE)
    if 2 * np.sum(is_inverted | (mirrored > _UPRIGHT)) > len(axes):
        control = listed([network.ids[point] for point in points], 4)
        message = (
            f"the unlevelled set-ups come out {'upside down' if is_inverted.any() else 'leaning'} "
            f"({described(table, rows, 1)}). The control ({control}) lies in one plane, so the "
            "mirror image of the job fits just as well, and there they stand upright. Check "
            "`axes`, the `order` of the control, and the sense of the directions in `angles`; if "
            "the instrument did stand so, add `accept: [axes]`."
        )
        yield Cause(Doubt("axes", message), rows)
