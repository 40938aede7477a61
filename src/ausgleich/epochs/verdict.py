"""A comparison in plain words: what moved, and what stands in the way of believing it."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..errors import listed
from ..formats.lists.systems import other_heights
from ..problem.spellings import look_alikes
from ..units import ANGLE, LENGTH, LENGTH_UNITS
from ..view.display import Display
from ..view.figures import Doubt, Verdict
from .epoch import ADJUSTMENT, PARTS
from .levels import ALARM
from .listings import (
    changed_control,
    copied_epoch,
    lost_datum,
    oversized_sigmas,
    suspected_control,
    swapped_axes,
    thin_datum,
)
from .scaling import GROSS
from .series import Leg, Series
from .tables import ShiftTables

_SHOWN = 8
_FEW_DOF = 10
_TWO_FEET = LENGTH_UNITS["us-ft"] / LENGTH_UNITS["ft"] - 1
_EXPLAINED, _LEAST_SWAP = 0.05, 0.1
"""The share of a shift that a slip may leave, and a distance (m) that tells two marks apart."""
_WAYS = (("west", "east"), ("south", "north"), ("down", "up"))


def _shift_in_words(tables: ShiftTables, row: int, display: Display) -> str:
    series, rows, local = tables.series, tables.rows, tables.local[row]
    variances = tables.local_covariances[row].diagonal()
    sigma, unit = math.sqrt(max(variances.max(), 0)), display.small_unit(LENGTH)[0]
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
        alike = (rows["point"] == rows["point"][row]) & (rows["used"] & rows["used"][row]).any(1)
        first = np.flatnonzero(alike & rows["moved"])[0]
        words += f" by {series.epochs[rows['epoch'][row]].name}"
        words += f", first seen in {series.epochs[rows['epoch'][first]].name}" * bool(first != row)
        last = tables.last[rows["point"][row]]
        back = last != row and (rows["used"][last] >= rows["used"][row]).all()
        back = back and (rows["starts"][last] == rows["starts"][row])[rows["used"][row]].all()
        # An epoch in a datum of its own says nothing of where the point is.
        back = back and all(later != rows["epoch"][last] for _, later in series.adrift)
        words += "; it has since come back" * bool(back)
    return f"{words}."


def _movements(tables: ShiftTables, display: Display) -> Iterator[str]:
    rows = tables.rows
    # A levelling between surveys in the plane has a movement of its own to tell.
    latest, told = [], np.zeros((len(tables.series.ids), 3), dtype=bool)
    for row in np.flatnonzero(rows["moved"])[::-1]:
        if not (told[rows["point"][row]] & rows["used"][row]).any():
            told[rows["point"][row]] |= rows["used"][row]
            latest.append(row)
    latest.reverse()
    latest.sort(key=lambda row: -np.linalg.norm(rows["vector"][row]))
    yield from (_shift_in_words(tables, int(row), display) for row in latest[:_SHOWN])
    if len(latest) > _SHOWN:
        yield f"The other {len(latest) - _SHOWN} moved less; the table has them all."


def _steps(tables: ShiftTables, display: Display) -> Iterator[str]:
    """Of the points whose shifts from their first epoch all pass their tests."""
    series = tables.series
    told = {series.ids[point] for point in tables.rows["point"][tables.rows["moved"]]}
    for step in series.steps:
        points = [k for k in np.flatnonzero(step.found.moved & step.own) if step.ids[k] not in told]
        sizes = np.linalg.norm(step.shifts.vectors, axis=1)
        if parts := [f"{step.ids[k]} by {display.amount(sizes[k], LENGTH)}" for k in points]:
            yield (
                f"Moved between {step.overlap.first.name} and {step.overlap.later.name}, though "
                f"the shifts from the first epoch do not show it: {listed(parts, _SHOWN)}."
            )


def _creeping(tables: ShiftTables, display: Display) -> Iterator[str]:
    series, unit = tables.series, display.small_unit(LENGTH)[0]
    velocities = tables.own_velocities() if series.creeping else {}
    for name in series.creeping[:_SHOWN]:
        point = series.ids.index(name)
        parts = [
            f"{display.small(slopes[point], LENGTH, sigmas[point])} ± "
            f"{display.small(sigmas[point], LENGTH, sigmas[point])} {unit} a year ({axis})"
            for axis, (slopes, sigmas) in velocities.items()
            if np.isfinite(slopes[point])
        ]
        yield f"{name} moved steadily, though no single epoch shows it: {', '.join(parts)}."


def _disagrees(leg: Leg, level: float) -> bool:
    return leg.shifts.congruence is not None and leg.shifts.congruence.p_value < level


def _naming_advice(series: Series) -> str:
    if series.named is None:
        return "name the points that you trust with --stable"
    return "add further points that you trust to --stable"


def _remarks(series: Series, leg: Leg) -> Iterator[str]:
    found, first, later = leg.found, leg.overlap.first, leg.overlap.later
    if failed := [name for name in leg.names(found.moved) if name in (series.named or ())]:
        yield f"Named as stable, but moved, and so left out of the datum: {listed(failed)}."
    control = [name for name in leg.ids if name in first.control | later.control]
    if moved := [name for name in leg.names(found.moved) if name in control]:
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
        yield (
            f"Another stable set fits about as well, in which these moved: "
            f"{listed(leg.names(rival))}. {_naming_advice(series).capitalize()}."
        )
    if _disagrees(leg, 1 - series.confidence) and (found.settled or not found.disputed):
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
    variances = np.einsum("pii->p", leg.shifts.covariances)
    # Points that only just hold the datum have no variance in it, and the others have theirs too.
    variance = max(variances[leg.found.datum].mean(), float(np.median(variances)) / 2, 0.0)
    if (size := float(np.linalg.norm(gaps.mean(axis=0)))) > 3 * math.sqrt(variance / len(gaps)):
        words = (
            f"The stable points as a whole lie {display.amount(size, LENGTH)} from their earlier "
            "coordinates. That is taken as a change of the datum, not as movement."
        )
        places = np.einsum("pij,pj->pi", leg.overlap.axes[leg.found.datum], np.nan_to_num(ours))
        by_foot = _TWO_FEET * places.mean(axis=0)
        rest = min(np.linalg.norm(gaps.mean(axis=0) - sign * by_foot) for sign in (1, -1))
        if rest < _EXPLAINED * size:
            words += (
                " It is the 2 ppm by which the US survey foot and the international foot differ; "
                "check `us-ft` and `ft` in both epochs."
            )
        yield words


def _lost_slide(series: Series, leg: Leg) -> Iterator[Doubt]:
    """Observed positions have no datum to change, but a stored result is compared as if it had."""
    first, later = (series.epochs[number] for number in leg.numbers)
    if first.positioned and later.positioned and any(_offset(leg, series, Display(first.units))):
        yield Doubt(
            "datum",
            f"{first.name} and {later.name} rest on observed positions, and the points that count "
            "as stable shifted together, which a stored result cannot tell from a change of the "
            "datum; give the epochs' configs, in which that shift is tested",
        )


def _by_part(parts: set[tuple[str, str]], ids: Sequence[str]) -> str:
    """Such as "the position of A and the height of A, B"."""
    names = {part: [name for name in ids if (name, part) in parts] for part in PARTS}
    return " and ".join(f"the {part} of {listed(own)}" for part, own in names.items() if own)


def _unweighted(series: Series) -> Iterator[Doubt]:
    for epoch in (own for own in series.epochs if own.unweighted):
        others = [own for own in series.epochs if own is not epoch]
        elsewhere = {part for own in others for part in (*own.parts(own.known), *own.unweighted)}
        if lost := elsewhere & epoch.unweighted:
            yield Doubt(
                "sigma",
                f"{epoch.name}: {_by_part(lost, epoch.ids)} is given without a sigma, so a "
                "movement there is not seen; add one above zero, or leave those coordinates out",
            )


def _partly_compared(series: Series) -> Iterator[str]:
    """Of the points that were compared: the axes that were not, or only from a later epoch on."""
    starts: dict[tuple[str, str], int] = {}
    for leg in series.legs:
        for row, axis in np.argwhere(leg.own_axes).tolist():
            starts.setdefault((leg.ids[row], PARTS[axis]), leg.numbers[0])
    for number, epoch in enumerate(series.epochs[1:], 1):
        earlier = {name for (name, _), start in starts.items() if start < number}
        late = {part for part, start in starts.items() if start == number and part[0] in earlier}
        if late:
            yield f"Counted from {epoch.name} on: {_by_part(late, series.ids)}."
    for numbers, names in series.fixed_again.items():
        first, later = (series.epochs[number].name for number in numbers)
        yield f"Not compared in {later}, as fixed there and in {first}: {listed(sorted(names))}."
    for (one, other), common in series.unjoined.items():
        legs = [leg for leg in series.legs if leg.numbers[1] == other]
        if lost := {name for name, _ in common}.difference(*(own.names(own.own) for own in legs)):
            yield (
                f"Not compared between {series.epochs[one].name} and {series.epochs[other].name}, "
                f"which have too few points in common: {listed(sorted(lost))}."
            )
    adjusted = {part for own in series.epochs for part in own.parts(own.known & ~own.held)}
    if words := _by_part(adjusted - starts.keys(), series.ids):
        yield f"Not compared, as no two epochs can test it: {words}."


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
        close = gaps < _EXPLAINED * sizes[points]
        for one, other in enumerate(landed.tolist()):
            if one < other and landed[other] == one and close[one] and close[other]:
                yield Doubt(
                    "names",
                    f"{leg.ids[points[one]]} and {leg.ids[points[other]]} each lie in {later.name} "
                    f"where the other lay in {first.name}, so they are swapped in one epoch; "
                    "correct their ids",
                )


def _dispute(series: Series) -> str:
    """The opening words where the named points cannot be relied on."""
    if not (legs := [leg for leg in series.legs if leg.found.disputed]):
        return ""
    named = listed([name for name in series.ids if name in (series.named or ())])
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
    return _naming_advice(series)


def concerns(series: Series) -> tuple[tuple[Doubt, ...], tuple[str, ...]]:
    """The doubts and the warnings, of the epochs and of their comparison."""
    doubts, warnings = [], []
    for epoch in series.epochs:
        own, said = epoch.concerns()
        name = f"{epoch.name}: "
        doubts += [Doubt(doubt.code, name + doubt.message.removeprefix(name)) for doubt in own]
        warnings += [name + warning.removeprefix(name) for warning in said]
    doubts += _unweighted(series)
    for first, later in combinations(series.epochs, 2):
        doubts += other_heights((first.name, later.name), (first.origin, later.origin))
        warnings += copied_epoch(first, later)
    doubts += [_scale_doubt(leg, leg.common_scale) for leg in series.legs if leg.common_scale]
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
    elif torn := any(_disagrees(leg, ALARM * (1 - series.confidence)) for leg in series.legs):
        headline = f"The {count} points changed their shape, but none can be singled out."
    else:
        headline = f"None of {count} points moved."
    findings = [*_movements(tables, display), *_steps(tables, display), *_creeping(tables, display)]
    for leg in series.legs:
        if (
            leg.numbers[0] == 0
            or leg.own.all()
            or leg.chained.any()
            or (leg.found.moved & leg.own).any()
        ):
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
    findings += _partly_compared(series)
    headline = (dispute := _dispute(series)) + headline
    if doubts:
        codes = listed(list(dict.fromkeys(doubt.code for doubt in doubts)))
        headline = f"IN DOUBT ({codes}): do not rely on these figures. {headline}"
    return Verdict(
        not (series.moved or doubts or torn or dispute),
        headline,
        tuple(dict.fromkeys(findings)),
        doubts,
    )
