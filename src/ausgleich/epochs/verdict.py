"""A comparison in plain words: what moved, and what stands in the way of believing it."""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import listed
from ..units import LENGTH
from ..view.display import Display
from ..view.figures import Doubt, Verdict
from .epoch import ADJUSTMENT
from .series import Leg, Series
from .tables import ShiftTables

_SHOWN = 8
_FEW_DOF = 10
_ALARM = 0.02
"""The share of 1 − confidence below which stable points that disagree fail the verdict."""
_WAYS = (("west", "east"), ("south", "north"), ("down", "up"))


def _shift_in_words(tables: ShiftTables, row: int, display: Display) -> str:
    series, rows, local = tables.series, tables.rows, tables.local[row]
    variances = tables.local_covariances[row].diagonal()
    sigma, unit = math.sqrt(variances.max()), display.small_unit(LENGTH)[0]
    parts = [
        f"{display.small(abs(local[k]), LENGTH, sigma)} ± "
        f"{display.small(math.sqrt(max(variances[k], 0)), LENGTH, sigma)} {unit} "
        f"{_WAYS[k][int(local[k] > 0)]}"
        for k in np.flatnonzero(tables.in_horizon[row])
    ]
    name, length = series.ids[rows["point"][row]], float(np.linalg.norm(rows["vector"][row]))
    size = f" {display.amount(length, LENGTH)}" * (len(parts) != 1)
    words = f"{name} moved{size}{':' * (len(parts) > 1)} {', '.join(parts)}".strip()
    if len(series.epochs) > 2:
        first = np.flatnonzero((rows["point"] == rows["point"][row]) & rows["moved"])[0]
        words += f" by {series.epochs[rows['epoch'][row]].name}"
        words += f", first seen in {series.epochs[rows['epoch'][first]].name}" * bool(first != row)
        words += "; it has since come back" * (row not in tables.last)
    return f"{words}."


def _movements(tables: ShiftTables, display: Display) -> Iterator[str]:
    rows = tables.rows
    latest = list({rows["point"][row]: row for row in np.flatnonzero(rows["moved"])}.values())
    latest.sort(key=lambda row: -np.linalg.norm(rows["vector"][row]))
    yield from (_shift_in_words(tables, int(row), display) for row in latest[:_SHOWN])
    if len(latest) > _SHOWN:
        yield f"The other {len(latest) - _SHOWN} moved less; the table has them all."


def _disagrees(leg: Leg, level: float) -> bool:
    return leg.shifts.congruence is not None and leg.shifts.congruence.p_value < level


def _remarks(series: Series, leg: Leg) -> Iterator[str]:
    found, first, later = leg.found, leg.overlap.first, leg.overlap.later
    if failed := [name for name in leg.names(found.moved) if name in (series.named or ())]:
        yield f"Named as stable, but moved, and so left out of the datum: {listed(failed)}."
    control = [name for name in leg.ids if name in first.control | later.control]
    if moved := [name for name in leg.names(found.moved) if name in control]:
        advice = "Do not hold it fixed."
        if len(moved) == len(control) > 1 and series.named is None:
            advice = "If it is the other points that moved, name the control with --stable."
        yield f"Control moved: {listed(moved)}. {advice}"
    for group in found.groups:
        yield f"These moved as one, and were tested together: {listed(leg.names(group))}."
    for rival in found.rivals[:3]:
        yield (
            f"Another stable set fits about as well, in which these moved: "
            f"{listed(leg.names(rival))}. Name the points that you trust with --stable."
        )
    if _disagrees(leg, 1 - series.confidence):
        assert leg.shifts.congruence is not None
        yield (
            f"The stable points are not congruent (p = {leg.shifts.congruence.p_value:.2g}), "
            "though none can be singled out: several moved a little, or the sigmas are too small."
        )
    if found.datum.sum() < found.moved.sum() and series.named is None and leg.defect:
        yield f"Only {found.datum.sum()} points hold the datum; check that they are the firm ones."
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


def _offset(leg: Leg, series: Series, display: Display) -> Iterator[str]:
    """Coordinates that may well share a datum should not lose a common shift without a word."""
    first, later = (series.epochs[number] for number in leg.numbers)
    if first.free or later.free or not leg.defect:
        return
    ours, theirs = (
        epoch.coordinates[rows[leg.found.datum]]
        for epoch, rows in zip((first, later), leg.overlap.rows, strict=True)
    )
    gaps = np.einsum("pij,pj->pi", leg.overlap.axes[leg.found.datum], np.nan_to_num(theirs - ours))
    variance = np.einsum("pii->p", leg.shifts.covariances[leg.found.datum]).mean()
    if (size := float(np.linalg.norm(gaps.mean(axis=0)))) > 3 * math.sqrt(variance / len(gaps)):
        yield (
            f"The stable points as a whole lie {display.amount(size, LENGTH)} from their earlier "
            "coordinates. That is taken as a change of the datum, not as movement."
        )


def concerns(series: Series) -> tuple[tuple[Doubt, ...], tuple[str, ...]]:
    """The doubts and the warnings, of the epochs and of their comparison."""
    doubts, warnings = [], []
    for epoch in series.epochs:
        own, said = epoch.concerns()
        doubts += [Doubt(doubt.code, f"{epoch.name}: {doubt.message}") for doubt in own]
        warnings += [f"{epoch.name}: {warning}" for warning in said]
    for leg in series.legs:
        if (scale := leg.common_scale) is not None:
            message = (
                f"{leg.overlap.later.name} differs from {leg.overlap.first.name} by a scale of "
                f"{scale * 1e6:+.1f} ppm, which explains the differences without any movement; "
                "check the units, the reductions, and the calibration of the distances"
            )
            doubts.append(Doubt("units" if abs(scale) > 0.01 else "reduction", message))
    if not series.one_datum:
        warnings.append(
            "too few points stayed in all epochs to hold one datum, so each epoch has its own and "
            "the histories jump with it; name the points that you trust with --stable"
        )
    return tuple(doubts), (*map(str, doubts), *warnings)


def assumptions(series: Series) -> tuple[str, ...]:
    said = [
        f"If nothing moved, the chance of a false alarm is {100 * (1 - series.confidence):g} %.",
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
    elif torn := any(_disagrees(leg, _ALARM * (1 - series.confidence)) for leg in series.legs):
        headline = f"The {count} points changed their shape, but none can be singled out."
    else:
        headline = f"None of {count} points moved."
    findings = list(_movements(tables, display))
    for leg in series.legs:
        if leg.numbers[0] == 0 or (leg.found.moved & leg.own).any():
            where = f"{leg.overlap.later.name}: " * (len(series.epochs) > 2)
            remarks = [*_remarks(series, leg), *_offset(leg, series, display)]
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
    if doubts:
        codes = listed(list(dict.fromkeys(doubt.code for doubt in doubts)))
        headline = f"IN DOUBT ({codes}): do not rely on these figures. {headline}"
    return Verdict(not (series.moved or doubts or torn), headline, tuple(findings), doubts)
