"""The verdict of a comparison, and what it assumes."""

import math

import numpy as np

from ...errors import listed
from ...units import LENGTH
from ...view.display import Display
from ...view.figures import Doubt, Verdict
from ..epoch import ADJUSTMENT
from ..levels import ALARM
from ..series import Series
from ..tables import ShiftTables
from .coverage import partly_compared, weakly_compared
from .movements import moved_in_steps, moved_steadily, movements
from .stable_points import (
    common_offset,
    datum_remarks,
    disagrees,
    dispute_words,
)


def _false_alarms(series: Series) -> str:
    chance = f"{100 * (1 - series.confidence):g} %"
    opening = "If nothing moved, the chance of a false alarm is"
    if all(epoch.kind == ADJUSTMENT for epoch in series.epochs):
        return f"{opening} {chance}."
    if not any(epoch.lost_correlations for epoch in series.epochs):
        return (
            f"{opening} {chance} if the errors of the listed points are uncorrelated. Those of one "
            "network are not, and can make it several times that."
        )
    return (
        f"{opening} {'roughly' if any(leg.defect for leg in series.legs) else 'at most about'} "
        f"{chance}. For want of the correlations, only the points' own tests count, so a small "
        "shift of many points can go unseen; the epochs' configs give a sharper test."
    )


def assumptions(series: Series) -> tuple[str, ...]:
    said = [
        _false_alarms(series),
        "Shifts are against the stable points; a movement of them all cannot be seen."
        if any(leg.defect for leg in series.legs)
        else "The epochs have no datum defect, so shifts are differences in their common frame.",
    ]
    if any(epoch.kind == ADJUSTMENT for epoch in series.epochs):
        estimated = any(math.isfinite(leg.variances.dof) for leg in series.legs)
        said.append(
            f"Sigmas rest on the stated ones{' times sigma0' * estimated}, and the epochs are "
            "taken as independent."
        )
    return tuple(dict.fromkeys([*said, *(a for own in series.epochs for a in own.assumptions)]))


def judge(tables: ShiftTables, doubts: tuple[Doubt, ...], display: Display) -> Verdict:
    series = tables.series
    count, torn = len(series.ids), False
    if series.moved:
        headline = f"{len(series.moved)} of {count} points moved: {listed(series.moved)}."
    elif torn := any(disagrees(leg, ALARM * (1 - series.confidence)) for leg in series.legs):
        headline = f"The {count} points changed their shape, but none can be singled out."
    else:
        headline = f"None of {count} points moved."
    findings = [
        *movements(tables, display),
        *moved_in_steps(tables, display),
        *moved_steadily(tables, display),
    ]
    for leg in series.legs:
        if (
            leg.numbers[0] == 0
            or leg.own.all()
            or leg.chained.any()
            or (leg.found.moved & leg.own).any()
        ):
            where = f"{leg.overlap.later.name}: " * (len(series.epochs) > 2)
            remarks = [*datum_remarks(series, leg), *common_offset(leg, series, display)]
            findings += [where + remark for remark in remarks]
    resting = np.isin(series.ids, series.stable)
    reach = tables.rows["detectable"][tables.last[resting]]
    if len(reach := reach[np.isfinite(reach)]):
        ends = dict.fromkeys(display.amount(end, LENGTH) for end in (reach.min(), reach.max()))
        findings.append(
            f"At the stable points, shifts from {' to '.join(ends)} would have been seen."
        )
    if series.not_compared:
        findings.append(f"Not compared: {listed(list(series.not_compared))}.")
    findings += partly_compared(series)
    findings += weakly_compared(series)
    headline = (dispute := dispute_words(series)) + headline
    if doubts:
        codes = listed(list(dict.fromkeys(doubt.code for doubt in doubts)))
        headline = f"IN DOUBT ({codes}): do not rely on these figures. {headline}"
    return Verdict(
        not (series.moved or doubts or torn or dispute),
        headline,
        tuple(dict.fromkeys(findings)),
        doubts,
    )
