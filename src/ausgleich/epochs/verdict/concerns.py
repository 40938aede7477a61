"""The doubts and the warnings of a comparison."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...arrays import Array
from ...errors import listed
from ...formats.lists.systems import other_heights
from ...problem.spellings import look_alikes
from ...units import ANGLE, LENGTH
from ...view.display import Display
from ...view.figures import Doubt
from ..epoch import Epoch, motion_fields
from ..listings import (
    changed_control,
    copied_epoch,
    lost_datum,
    oversized_sigmas,
    suspected_control,
    swapped_axes,
    thin_datum,
)
from ..scaling import GROSS
from ..series import Leg, Series
from .coverage import unweighted
from .stable_points import EXPLAINED, common_offset, naming_advice

_LEAST_SWAP = 0.1
"""A distance (m) that tells two marks apart."""
_BEYOND_CHANCE = 4.0
"""In sigmas."""


def _sigma_along(epoch: Epoch, rows: Array, field: Array) -> float:
    """Of the sum of the coordinates times `field`; an upper bound if correlations are lost."""
    cofactors = epoch.cofactors(rows, field[:, None] @ epoch.turn)
    variance = cofactors.sum()
    if not epoch.positioned:
        variance = np.sqrt(np.maximum(cofactors.diagonal(), 0)).sum() ** 2
    return float(np.sqrt(max(variance, 0) * max(1, epoch.omega / epoch.dof if epoch.dof else 1)))


def _moved_as_a_whole(series: Series, leg: Leg, motion: str) -> bool:
    """Whether the datum took up more of this motion than the errors of the points explain."""
    if not leg.overlap.is_free(motion) or not leg.found.datum.any():
        return False
    epochs, axes = [series.epochs[k] for k in leg.numbers], leg.overlap.axes[leg.found.datum]
    rows = [own[leg.found.datum] for own in leg.overlap.rows]
    ours, theirs = (epoch.coordinates[own] for epoch, own in zip(epochs, rows, strict=True))
    fields = axes.swapaxes(1, 2) @ axes @ motion_fields(epochs[0].frame, ours)[motion]
    for field in np.moveaxis(fields, 2, 0):
        sigmas = [_sigma_along(epoch, own, field) for epoch, own in zip(epochs, rows, strict=True)]
        if abs(np.nansum(field * (theirs - ours))) > _BEYOND_CHANCE * math.hypot(*sigmas) > 0:
            return True
    return False


def _lost_slide(series: Series, leg: Leg) -> Iterator[Doubt]:
    """Observed positions have no datum to change, but a stored result is compared as if it had."""
    first, later = (series.epochs[number] for number in leg.numbers)
    if not all(epoch.positioned or epoch.observed_positions for epoch in (first, later)):
        return
    if first.positioned and later.positioned:
        shifted = any(common_offset(leg, series, Display(first.units)))
    else:
        shifted = _moved_as_a_whole(series, leg, "shift")
    if shifted or any(_moved_as_a_whole(series, leg, own) for own in ("rotation", "tilt")):
        verb, noun = ("shifted", "shift") if shifted else ("turned", "turn")
        yield Doubt(
            "datum",
            f"{first.name} and {later.name} rest on observed positions, and the points that count "
            f"as stable {verb} together, which a stored result cannot tell from a change of the "
            f"datum; give the epochs' configs, in which that {noun} is tested",
        )


def _scale_doubt(leg: Leg, scale: float) -> Doubt:
    gross = abs(scale) > GROSS
    size = f"a factor of {1 + scale:.4g}" if gross else f"a scale of {scale * 1e6:+.1f} ppm"
    causes = "the units, the reductions, and the calibration of the distances"
    if gross:
        causes = "the units" if scale > -1 else "the sign of the height differences"
    return Doubt(
        "units" if gross else "reduction",
        f"{leg.overlap.later.name} differs from {leg.overlap.first.name} by {size}, which explains "
        f"most of the differences without any movement; check {causes}",
    )


def _constant_doubt(leg: Leg, constant: float) -> Doubt:
    first, later = leg.overlap.first, leg.overlap.later
    return Doubt(
        "reduction",
        f"{later.name} differs from {first.name} as if all its distances were "
        f"{Display(first.units).amount(abs(constant), LENGTH)} "
        f"{'longer' if constant > 0 else 'shorter'}, which explains most of the differences "
        "without any movement; check the prism constant and the additive constant in both epochs",
    )


def _turn_doubt(leg: Leg, angle: float) -> Doubt:
    first, later = leg.overlap.first, leg.overlap.later
    return Doubt(
        "datum",
        f"{later.name} is turned against {first.name} by "
        f"{Display(first.units).amount(abs(angle), ANGLE)}, which explains most of the differences "
        "without any movement; check the azimuths or the control that orient them, or drop those",
    )


def _swapped_ids(leg: Leg) -> Iterator[Doubt]:
    """Two points that each moved to where the other was."""
    from scipy.spatial import KDTree

    first, later = leg.overlap.first, leg.overlap.later
    sizes = np.linalg.norm(leg.shifts.vectors, axis=1)
    far = leg.found.moved & (sizes > _LEAST_SWAP)
    for axes in np.unique(leg.overlap.used[far], axis=0):
        points = np.flatnonzero(far & (leg.overlap.used == axes).all(axis=1))
        starts = np.nan_to_num(leg.overlap.places[0][points]) * (axes | first.frame.geocentric)
        gaps, landed = KDTree(starts).query(starts + leg.shifts.vectors[points])
        close = gaps < EXPLAINED * sizes[points]
        for one, other in enumerate(landed.tolist()):
            if one < other and landed[other] == one and close[one] and close[other]:
                yield Doubt(
                    "names",
                    f"{leg.ids[points[one]]} and {leg.ids[points[other]]} each lie in {later.name} "
                    f"where the other lay in {first.name}, so they are swapped in one epoch; "
                    "correct their ids",
                )


def _to_one_datum(series: Series) -> str:
    if control := [name for leg in series.legs for name in suspected_control(series, leg)]:
        return (
            f"the fixed control ({listed(list(dict.fromkeys(control)))}) may have moved, so give "
            "every epoch as its config, or list the control with a sigma and not as fixed"
        )
    for leg in (own for own in series.legs if own.numbers in series.adrift):
        first, later = leg.overlap.first, leg.overlap.later
        if lacking := [name for name in series.stable if name in {*first.ids} - {*later.ids}]:
            return (
                f"{later.name} lacks points that stayed ({listed(lacking)}), so add them to it, "
                "or leave that epoch out"
            )
    return naming_advice(series)


def concerns(series: Series) -> tuple[tuple[Doubt, ...], tuple[str, ...]]:
    """The doubts and the warnings, of the epochs and of their comparison."""
    doubts, warnings = [], []
    for epoch in series.epochs:
        own, said = epoch.concerns()
        name = f"{epoch.name}: "
        doubts += [Doubt(doubt.code, name + doubt.message.removeprefix(name)) for doubt in own]
        warnings += [name + warning.removeprefix(name) for warning in said]
    doubts += unweighted(series)
    for first, later in combinations(series.epochs, 2):
        doubts += other_heights((first.name, later.name), (first.origin, later.origin))
        warnings += copied_epoch(first, later)
    doubts += [_scale_doubt(leg, leg.common_scale) for leg in series.legs if leg.common_scale]
    doubts += [
        _constant_doubt(leg, leg.common_constant) for leg in series.legs if leg.common_constant
    ]
    doubts += [_turn_doubt(leg, leg.common_turn) for leg in series.legs if leg.common_turn]
    doubts += [doubt for leg in series.legs for doubt in _swapped_ids(leg)]
    doubts += [doubt for leg in series.legs for doubt in _lost_slide(series, leg)]
    doubts += dict.fromkeys(doubt for leg in series.legs for doubt in oversized_sigmas(series, leg))
    doubts += lost_datum(series)
    checks = (changed_control, swapped_axes, thin_datum)
    for concern in (own for leg in series.legs for check in checks for own in check(series, leg)):
        if isinstance(concern, Doubt):
            doubts.append(concern)
        else:
            warnings.append(concern)
    warnings += look_alikes([epoch.ids for epoch in series.epochs])
    if series.confidence < 0.5:
        warnings.append(
            f"`confidence` is {series.confidence:g}, so a false alarm is more likely than not; "
            f"for tests at the level {series.confidence:g}, give {1 - series.confidence:g}"
        )
    if not series.one_datum:
        message = (
            "too few points stayed in all epochs to hold one datum, so each epoch has its own, and "
            f"the histories and velocities take its jumps for movement; {_to_one_datum(series)}"
        )
        doubts.append(Doubt("datum", message))
    return tuple(doubts), (*map(str, doubts), *warnings)
