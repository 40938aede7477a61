"""What is to be said of the points that hold the datum."""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import listed
from ...units import LENGTH, LENGTH_UNITS
from ...view.display import Display
from ..listings import (
    suspected_control,
)
from ..series import Leg, Series

_FEW_DOF = 10
_TWO_FEET = LENGTH_UNITS["us-ft"] / LENGTH_UNITS["ft"] - 1
EXPLAINED = 0.05
"""The share of a shift that a slip may leave."""


def disagrees(leg: Leg, level: float) -> bool:
    return leg.shifts.congruence is not None and leg.shifts.congruence.p_value < level


def naming_advice(series: Series) -> str:
    if series.named is None:
        return "name the points that you trust with --stable"
    return "add further points that you trust to --stable"


def datum_remarks(series: Series, leg: Leg) -> Iterator[str]:
    found, first, later = leg.found, leg.overlap.first, leg.overlap.later
    if failed := [name for name in leg.names(found.moved) if name in (series.named or ())]:
        yield f"Named as stable, but moved, and so left out of the datum: {listed(failed)}."
    control = [name for name in leg.ids if name in first.control | later.control]
    moved = [name for name in leg.names(found.moved) if name in control]
    # Control is not blamed for what the verdict puts down to another cause.
    explained = leg.common_scale or leg.common_constant or leg.common_turn
    if moved and not explained and found.simpler is None:
        advice = "Do not hold it fixed."
        if len(moved) == len(control) and series.named is None:
            other = "If it is the other points that moved, name the control with --stable."
            advice = other if len(control) > 1 else f"{advice} {other}"
        yield f"Control moved: {listed(moved)}. {advice}"
    if suspects := suspected_control(series, leg):
        yield (
            f"Points that shift alike suggest that the fixed control moved ({listed(suspects)}), "
            "which is not tested here. Compare the epochs' configs, whose control is freed, or "
            "list it with a sigma and not as fixed."
        )
    for group in found.groups:
        yield f"These moved as one, and were tested together: {listed(leg.names(group))}."
    for rival in found.rivals[:3]:
        how = "far better" if rival is found.simpler else "about as well"
        yield (
            f"Another stable set fits {how}, in which these moved: "
            f"{listed(leg.names(rival))}. {naming_advice(series).capitalize()}."
        )
    if disagrees(leg, 1 - series.confidence) and (found.settled or not found.disputed):
        assert leg.shifts.congruence is not None
        yield (
            f"The stable points are not congruent (p = {leg.shifts.congruence.p_value:.2g}), "
            "though none can be singled out: several moved a little, or the sigmas are too small."
        )
    if found.datum.sum() < found.moved.sum() and series.named is None and leg.defect:
        few = "one point holds" if found.datum.sum() == 1 else f"{found.datum.sum()} points hold"
        yield f"Only {few} the datum; check that the firm ones do."
    if (test := leg.variances.test) and not test.passed:
        yield (
            f"The variance factors of the epochs differ {test.statistic:.1f} times, "
            f"where chance allows {test.critical:.1f}. They are not pooled."
        )
    if leg.variances.dof < _FEW_DOF:
        yield (
            f"The sigmas rest on only {leg.variances.dof:g} degrees of freedom, which makes the "
            "tests weak. If the stated sigmas hold, set `variance_factor: apriori`."
        )


def common_offset(leg: Leg, series: Series, display: Display) -> Iterator[str]:
    """Coordinates that may well share a datum should not lose a common shift without a word."""
    epochs = [series.epochs[number] for number in leg.numbers]
    if all(epoch.free for epoch in epochs) or not leg.defect:
        return
    sides, tie = [], 0.0
    for side, epoch in enumerate(epochs):
        rows = leg.overlap.rows[side][leg.found.datum]
        if not epoch.free:
            sides.append(epoch.coordinates[rows])
            continue
        # Freed, an epoch rests on its rough coordinates; only its control gives it a place.
        if (held := epoch.on_control() if epoch.on_control else None) is None or held.free:
            return
        index = {name: row for row, name in enumerate(held.ids)}
        rows = np.array([index.get(epoch.ids[row], -1) for row in rows])
        if (rows < 0).any():
            return
        sides.append(held.coordinates[rows])
        cofactors = held.cofactors(rows, leg.overlap.axes[leg.found.datum])
        of_sum = np.einsum("piqi->", cofactors.reshape(len(rows), 3, len(rows), 3))
        tie = float(of_sum * leg.variances.factors[side]) / len(rows) ** 2
    ours, theirs = sides
    gaps = np.einsum("pij,pj->pi", leg.overlap.axes[leg.found.datum], np.nan_to_num(theirs - ours))
    variances = np.einsum("pii->p", leg.shifts.covariances)
    # Points that only just hold the datum have no variance in it, and the others have theirs too.
    variance = max(variances[leg.found.datum].mean(), float(np.median(variances)) / 2, 0.0)
    size = float(np.linalg.norm(gaps.mean(axis=0)))
    if size > 3 * math.sqrt(variance / len(gaps) + tie):
        words = (
            f"The stable points as a whole lie {display.amount(size, LENGTH)} from their earlier "
            "coordinates. That is taken as a change of the datum, not as movement."
        )
        places = np.einsum("pij,pj->pi", leg.overlap.axes[leg.found.datum], np.nan_to_num(ours))
        by_foot = _TWO_FEET * places.mean(axis=0)
        rest = min(np.linalg.norm(gaps.mean(axis=0) - sign * by_foot) for sign in (1, -1))
        if rest < EXPLAINED * size:
            words += (
                " It is the 2 ppm by which the US survey foot and the international foot differ; "
                "check `us-ft` and `ft` in both epochs."
            )
        yield words


def dispute_words(series: Series) -> str:
    """The opening words where the named points cannot be relied on."""
    named = listed([name for name in series.ids if name in (series.named or ())])
    for leg in series.legs:
        if leg.found.simpler is not None:
            return (
                f"The named stable points ({named}) are too few to check each other, and "
                f"{leg.overlap.later.name} fits far better with only "
                f"{listed(leg.names(leg.found.simpler))} moved: do not rely on shifts against "
                "them. Name more points, or none. "
            )
    if not (legs := [leg for leg in series.legs if leg.found.disputed]):
        return ""
    if control := [name for leg in legs for name in suspected_control(series, leg)]:
        return (
            f"The named stable points ({named}) moved against the fixed control "
            f"({listed(list(dict.fromkeys(control)))}), which may itself have moved: do not rely "
            "on these shifts. "
        )
    opening = f"The named stable points are not congruent ({named})"
    if all(leg.found.settled for leg in legs):
        return f"{opening}, so the other points were used to tell which moved. "
    return (
        f"{opening}, and it is not clear which moved: do not rely on shifts against them. Name "
        "more points, or none. "
    )
