"""What goes wrong with epochs that come without observations: their sigmas and their control."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import listed
from ..frames.base import horizons
from ..units import LENGTH
from ..view.display import Display
from ..view.figures import Doubt
from .alignment import overlap_of
from .epoch import ADJUSTMENT, COORDINATES, Epoch
from .levels import ALARM
from .pair import FEW_POINTS, compared
from .series import Leg, Series

_SAME = 1e-5
"""Coordinates this close (m) differ by rounding at most."""
_COARSE, _TINY_STATISTIC, _TINY_CHANCE = 0.02, 1e-3, 5e-3
"""A sigma (m) that may be meant in a smaller unit, and differences of a thirtieth of it."""
_COINCIDING = 0.01
"""The share of their distance, and of their extent, within which two figures are in one place."""
_COINCIDENCE, _MOST_POINTS = 1e-4, 50
_UNEQUAL, _SMALL_STATISTIC = 300.0, 0.1
"""Beside sigmas that are so many times smaller, differences of a third of a sigma are evidence."""
_VERY_COARSE, _LOW_STATISTIC = 0.1, 0.01
"""From this sigma (m) on, differences of a tenth of it are."""


def _most_points_agree(leg: Leg) -> bool:
    """To a thirtieth of their sigmas, after a fit that the points that moved do not carry away."""
    from scipy.special import bdtrc

    share = _TINY_STATISTIC**0.5
    gaps = np.linalg.norm(leg.overlap.differences, axis=1)
    sigmas = np.sqrt(np.maximum(np.einsum("pii->p", leg.shifts.covariances), 0))
    # Points that were copied agree whatever their sigmas are, and so do those that hold the fit.
    measured = gaps > _SAME
    holding = math.ceil(leg.defect / leg.overlap.used.sum(axis=1).max())
    close, count = int((measured & (gaps < share * sigmas)).sum()), int(measured.sum())
    if close <= max(holding, count / 2):
        return False
    return bool(bdtrc(close - holding - 1, count - holding, share) < _COINCIDENCE)


def _named_points_agree(series: Series, leg: Leg) -> bool:
    """To a thirtieth of their sigmas, however far the others moved."""
    from scipy.special import chdtr

    if series.named is None or (test := leg.shifts.congruence) is None:
        return False
    ours, theirs = (
        series.epochs[number].coordinates[rows]
        for number, rows in zip(leg.numbers, leg.overlap.rows, strict=True)
    )
    used = leg.overlap.used & leg.found.datum[:, None]
    # Coordinates that were copied agree whatever their sigmas are.
    rank = int(used.sum()) - max(leg.defect, int((ours == theirs)[used].sum()))
    omega = test.statistic * (int(used.sum()) - leg.defect)
    return bool(0 < omega <= _TINY_STATISTIC * rank and chdtr(rank, omega) < _COINCIDENCE)


def oversized_sigmas(series: Series, leg: Leg) -> Iterator[Doubt]:
    from scipy.special import chdtr

    statistics = leg.shifts.statistics[np.isfinite(leg.shifts.statistics)]
    if leg.congruence is None or not len(statistics) or np.abs(leg.shifts.vectors).max() < _SAME:
        return
    usual, rank = float(np.median(statistics)), int(leg.overlap.used.sum()) - leg.defect
    variance = np.median(np.einsum("pii->pi", leg.shifts.covariances).max(axis=1))
    share, chance = float(np.median(leg.earlier_share)), chdtr(rank, usual * rank)
    tiny = usual <= _TINY_STATISTIC and chance <= _TINY_CHANCE
    # A movement swells the differences of all points, as long as it is taken into the datum.
    unequal = min(share, 1 - share) < _UNEQUAL**-2
    small = unequal and usual < _SMALL_STATISTIC and chance < _COINCIDENCE
    low = variance >= _VERY_COARSE**2 and usual < _LOW_STATISTIC and chance < _COINCIDENCE
    if variance < _COARSE**2:
        return
    if not (tiny or small or low or _most_points_agree(leg) or _named_points_agree(series, leg)):
        return
    for epoch, own in ((leg.overlap.first, share), (leg.overlap.later, 1 - share)):
        if epoch.kind == COORDINATES and own > 0.1:
            yield Doubt(
                "sigma",
                f"{epoch.name}: the differences between the epochs are far too small for its "
                "sigmas, which would hide a movement; if those are millimetres, head the column "
                "`sigma [mm]`",
            )


def _rounding(values: Array, unit: float) -> float:
    """The step (m) that all are rounded to, in metres or in a unit of this size."""
    steps = sorted((size / 10**k for size in (1.0, unit) for k in range(2, 7)), reverse=True)
    whole = (own for own in steps if np.abs(values - own * np.round(values / own)).max() < 1e-8)
    return next(whole, 1e-8)


def copied_epoch(first: Epoch, later: Epoch) -> Iterator[str]:
    """Coordinates that are all the same, which rounding cannot have made them."""
    from scipy.special import erf

    # A config is adjusted again without its control, so only its checksums show it.
    for stored, other in ((first, later), (later, first)):
        if stored.made_from and stored.made_from == {file.sha256 for file in other.origin.files}:
            yield (
                f"{stored.name} was computed from the very files of {other.name}; check that one "
                "is not a copy of the other"
            )
            return
    index = {name: row for row, name in enumerate(later.ids)}
    pairs = [(row, index[name]) for row, name in enumerate(first.ids) if name in index]
    ours, theirs = np.array(pairs, dtype=int).reshape(-1, 2).T
    used = (first.known & ~first.held)[ours] & (later.known & ~later.held)[theirs]
    values = first.coordinates[ours][used]
    # A table has 15 digits, and perhaps another unit.
    if not len(values) or not np.allclose(
        values, later.coordinates[theirs][used], rtol=2e-14, atol=1e-10
    ):
        return
    rows = np.flatnonzero(used.any(axis=1))[:_MOST_POINTS]
    variances = first.cofactors(ours[rows], np.tile(first.turn, (len(rows), 1, 1))).diagonal()
    sigmas = np.sqrt(2 * np.maximum(variances[used[rows].ravel()], 1e-30))
    step = _rounding(values, first.units.factor(LENGTH))
    if np.prod(erf(step / sigmas / 8**0.5)) < _COINCIDENCE:
        yield (
            f"all {len(values)} common coordinates of {first.name} and {later.name} are exactly "
            "the same, as two measurements with these sigmas never are; check that one is not a "
            "copy of the other"
        )


def swapped_axes(series: Series, leg: Leg) -> Iterator[Doubt | str]:
    """Points on a line fit their mirror image by a turn, which reverses the shifts across it."""
    first, later = (series.epochs[number] for number in leg.numbers)
    rows = leg.found.datum & leg.overlap.used[:, :2].all(axis=1)
    if first.frame.geocentric or first.kind == later.kind == ADJUSTMENT or rows.sum() < 2:
        return
    ours, theirs = (
        epoch.coordinates[own[rows], :2]
        for epoch, own in zip((first, later), leg.overlap.rows, strict=True)
    )
    gap, rest = (np.linalg.norm(own - ours, axis=1).mean() for own in (theirs, theirs[:, ::-1]))
    radius = np.linalg.norm(ours - ours.mean(axis=0), axis=1).max()
    if not rest < _COINCIDING * min(gap, radius):
        return
    said = (
        f"the stable points of {later.name} lie {Display(first.units).amount(gap, LENGTH)} from "
        f"those of {first.name}, and on them with x and y swapped. If one epoch is mirrored so, "
        "shifts across the line of the points are reversed; name a list's columns easting and "
        "northing, and check them and `axes`"
    )
    # Two local systems that each start on the line may well differ by just this turn.
    yield Doubt("axes", said) if gap > 2 * radius else said


def _held_by_both(first: Epoch, later: Epoch) -> Iterator[tuple[str, int, int]]:
    index = {later.ids[row]: int(row) for row in np.flatnonzero(later.held.any(axis=1))}
    for row in np.flatnonzero(first.held.any(axis=1)).tolist():
        name = first.ids[row]
        if name in index and (first.held[row] & later.held[index[name]]).any():
            yield name, row, index[name]


def changed_control(series: Series, leg: Leg) -> Iterator[Doubt | str]:
    """A doubt where the stable points did not change with it, and else a warning."""
    given, fitted = [series.epochs[k] for k in leg.numbers], (leg.overlap.first, leg.overlap.later)
    gaps = np.nan_to_num(leg.overlap.places[1] - leg.overlap.places[0])[leg.found.datum]
    common = np.median(gaps, axis=0) if len(gaps) else np.zeros(3)
    reach = leg.shifts.detectable[np.isfinite(leg.shifts.detectable)].max(initial=_SAME)
    first, later, changes, alone = given[0], given[1], [], False
    for name, ours, theirs in _held_by_both(first, later):
        place = first.coordinates[[ours]]
        axes = horizons(first.frame, place)[0] if first.frame.geocentric else np.eye(3)
        axes = axes[first.held[ours] & later.held[theirs]]
        size, rest = (
            float(
                np.linalg.norm(
                    axes @ np.nan_to_num(b.coordinates[theirs] - a.coordinates[ours] - c)
                )
            )
            for (a, b), c in ((given, np.zeros(3)), (fitted, common))
        )
        if size > _SAME:
            changes.append(f"{name} by {Display(first.units).amount(size, LENGTH)}")
            alone |= bool(min(size, rest) > reach)
    said = f"fixed control differs between {first.name} and {later.name}: {listed(changes)}"
    if alone:
        yield Doubt(
            "datum",
            f"{said}. The stable points did not change with it, so it moved or is mistyped; to "
            "have it tested, give the epochs' configs, or list it with a sigma and not as fixed",
        )
    elif changes:
        yield f"{said}; it is not tested"


def lost_datum(series: Series) -> Iterator[Doubt]:
    """Later epochs on one fixed control, whose movement against it the first epoch takes away."""
    legs = [leg for leg in series.legs if leg.defect and leg.overlap.later.held.any()]
    for number, leg in enumerate(legs):
        later = series.epochs[leg.numbers[1]]
        for earlier in (own for own in legs[:number] if own.numbers[0] == leg.numbers[0]):
            first = series.epochs[earlier.numbers[1]]
            control = [name for name, _, _ in _held_by_both(first, later)]
            stable = {*leg.names(leg.found.datum)} & {*earlier.names(earlier.found.datum)}
            if not control or {*control} & {*leg.ids} or first.free or later.free:
                continue
            parts = first.parts(first.known & ~first.held) & later.parts(later.known & ~later.held)
            if stable.isdisjoint(name for name, _ in parts):
                continue
            if not overlap_of(first, later).same_datum:
                continue
            pair, found = compared(first, later, None, 1 - ALARM * (1 - series.each))
            if 2 * np.isin(pair.ids, list(stable))[found.moved].sum() > len(stable):
                start = leg.overlap.first.name
                yield Doubt(
                    "datum",
                    f"the points that count as stable moved between {first.name} and {later.name} "
                    f"against the control that both hold fixed ({listed(control)}). {start} does "
                    "not share that control, so the shifts and velocities lack this movement; "
                    f"list the control in {start} as fixed too, or leave that epoch out",
                )
                return
            break


def thin_datum(series: Series, leg: Leg) -> Iterator[Doubt]:
    """Two epochs that hang together by so few of their points that those cannot vouch for it."""
    first, later = leg.overlap.first, leg.overlap.later
    axes = leg.overlap.used.any(axis=0)
    counts = [int((own.known & ~own.held)[:, axes].any(axis=1).sum()) for own in (first, later)]
    if len(leg.ids) >= max(counts) or len(leg.ids) > FEW_POINTS + 1:
        return
    opening = f"{first.name} and {later.name} have only {listed(leg.ids)} in common"
    if leg.overlap.unproven:
        yield Doubt(
            "datum",
            f"{opening}, so any change of the datum between them is taken for movement; check the "
            "ids and add common points, or if they do share one datum, add `--accept datum`",
        )
    elif leg.defect and series.named is None and not leg.checked:
        yield Doubt(
            "datum",
            f"{opening}, and too few of them stayed to check the datum that they hold, so a "
            "movement can be missed or put down to the wrong point; add common points, or name "
            "those that you trust with --stable",
        )


def suspected_control(series: Series, leg: Leg) -> list[str]:
    """The untested control, if most points, or most of the named ones, moved against it."""
    first, later = leg.overlap.first, leg.overlap.later
    if not leg.overlap.same_datum or first.kind == later.kind == ADJUSTMENT:
        return []
    moved = leg.found.moved[[series.named is None or name in series.named for name in leg.ids]]
    if not any(own.sum() > max(1, len(own) / 2) for own in (moved, leg.found.moved)):
        return []
    return [name for name, _, _ in _held_by_both(first, later)]
