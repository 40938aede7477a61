"""Slips that show where further points repeat the points of the fit."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..formats.reference.mixing import amount
from ..linalg.procrustes import best_turn
from ..units import LENGTH_UNITS
from ..view.figures import Doubt
from .matching import Match
from .point_sets import PointSet

_EXPLAINED, _SAME_FIGURE = 0.05, 0.01
"""What a slip may leave: of the differences, and of the source's radius."""
_LEAST_GAP, _LEAST_SWAP = 0.01, 0.1  # m
_COPIED, _LEAST_SITE = 1e-5, 10.0  # m
_FEWEST_FOR_SCALE = 4
_FACTORS = {
    "the 2 ppm by which the US survey foot and the international foot differ; check `us-ft` and "
    "`ft` in both": LENGTH_UNITS["us-ft"] / LENGTH_UNITS["ft"],
    "the factor between feet and metres; check the units of both": LENGTH_UNITS["ft"],
    "a factor of 1000; check the units of both": 1000.0,
}


def _usual(offsets: Array) -> float:
    return float(np.median(np.linalg.norm(offsets, axis=1)))


def _other_readings(points: Array) -> Iterator[tuple[str, str, Array]]:
    """The code of each slip, its words, and the points without it."""
    for words, factor in _FACTORS.items():
        yield from (("units", words, points * own) for own in (factor, 1 / factor))
    if (width := points.shape[1]) > 1:
        words = "what a swap of x and y does; call the columns easting and northing in both"
        yield "axes", words, points[:, [1, 0, 2][:width]]


def _other_scale(ours: Array, theirs: Array) -> float | None:
    """A small one, as between ground and grid, if it is all that sets the figures apart."""
    if len(ours) < _FEWEST_FOR_SCALE or not all(
        np.ptp(own, axis=0).any() for own in (ours, theirs)
    ):
        return None
    rigid, scaled = (best_turn(ours, theirs, scaled=own) for own in (False, True))
    gap, rest = _usual(rigid.residuals), np.linalg.norm(scaled.residuals, axis=1).max()
    shown = gap > _LEAST_GAP and rest < _EXPLAINED * gap and abs(scaled.scale - 1) < _SAME_FIGURE
    return scaled.scale - 1 if shown else None


def _swapped_rows(ours: Array, theirs: Array) -> Iterator[tuple[int, int]]:
    from scipy.spatial import KDTree

    sizes = np.linalg.norm(theirs - ours, axis=1)
    if len(far := np.flatnonzero(sizes > _LEAST_SWAP)) > 1:
        gaps, landed = KDTree(ours[far]).query(theirs[far])
        close = gaps < _EXPLAINED * np.minimum(sizes[far], 1.0)
        for one, other in enumerate(landed.tolist()):
            if one < other and landed[other] == one and close[one] and close[other]:
                yield int(far[one]), int(far[other])


def _are_targets(match: Match, points: PointSet, rows: Array) -> bool:
    """Whether most common points, found at these `rows` or at -1, lie as in the target."""
    ours, theirs = match.values
    as_target, as_source = (
        np.linalg.norm(own.coordinates[rows][:, match.axes] - known, axis=1)[rows >= 0]
        for own, known in ((points, theirs), (match.as_source(points), ours))
    )
    alike = (as_target < _COPIED) & (as_source > _LEAST_GAP)
    if points.named:
        # Measured anew, a point is only near its place, and no movement takes it across the site.
        sites = [np.linalg.norm(np.ptp(own, axis=0)) + _LEAST_SITE for own in match.values]
        alike |= (as_source > sites[0]) & (as_target < np.minimum(_EXPLAINED * as_source, sites[1]))
    return bool(2 * alike.sum() > len(alike))


def _copied_rows(match: Match, points: PointSet) -> Array:
    """For each common point, the row of plain numbers that repeats it beyond chance, or -1."""
    from scipy.spatial import KDTree

    theirs, given = match.values[1], points.coordinates[:, match.axes]
    rows = np.full(len(theirs), -1)
    if not len(whole := np.flatnonzero(np.isfinite(given).all(axis=1))):
        return rows
    gaps, nearest = KDTree(theirs).query(given[whole], distance_upper_bound=_COPIED)
    rows[nearest[gaps < _COPIED]] = whole[gaps < _COPIED]
    # Round numbers such as an origin, and a single height, recur in both systems by chance.
    rows[np.abs(theirs - theirs.round(1)).max(axis=1) < _COPIED] = -1
    count = int(np.sum(rows >= 0))
    needed = min(len(given), len(theirs)) if len(match.axes) > 1 else max(len(given), 2)
    return rows if 2 * count > needed else np.full_like(rows, -1)


def target_doubts(match: Match, points: PointSet) -> Iterator[Doubt]:
    """Common points that have the coordinates of the target, and not those of the source."""
    target = match.target
    if points.named:
        index = {name: row for row, name in enumerate(points.ids)}
        readings = [np.array([index.get(name, -1) for name in match.ids])]
    else:
        readings = [_copied_rows(match, points)]
        readings += [match.rows[1]] * (len(points.ids) == len(target.ids))
    if any(_are_targets(match, points, rows) for rows in readings):
        yield Doubt(
            "datum",
            f"{points.name} has common points at their places in {target.name}, "
            f"so they are in its system already; give points in that of {match.source.name}, or "
            "for the way back, fit with source and target swapped",
        )


def known_point_doubts(match: Match, points: PointSet) -> Iterator[Doubt]:
    """A mere shift or turn is no slip: the points may have moved."""
    source = match.source
    if not (source.named and points.named):
        return
    known, given = (own.coordinates[:, match.axes] for own in (source, match.as_source(points)))
    index = {source.ids[row]: int(row) for row in np.flatnonzero(np.isfinite(known).all(axis=1))}
    rows = [k for k in np.flatnonzero(np.isfinite(given).all(axis=1)) if points.ids[k] in index]
    if not (ids := [points.ids[row] for row in rows]):
        return
    ours, theirs = known[[index[name] for name in ids]], given[rows]
    radius = np.nanmax(np.linalg.norm(known - np.nanmean(known, axis=0), axis=1))
    opening = f"the points that {points.name} shares with {source.name}"
    # One height can be any multiple of another by chance.
    if (gap := _usual(theirs - ours)) > _LEAST_GAP and ours.size > 1:
        for code, words, reading in _other_readings(theirs):
            if _usual(reading - ours) < min(_EXPLAINED * gap, _SAME_FIGURE * radius):
                yield Doubt(code, f"{opening} lie {amount(gap)} from it, which is {words}")
                return
    if len(match.axes) == 1:
        return
    if scale := _other_scale(ours, theirs):
        yield Doubt(
            "reduction",
            f"{opening} differ from it by a scale of {scale * 1e6:+.0f} ppm; check that both are "
            "on the ground or both on the grid, and the calibration of the distances",
        )
    for one, other in _swapped_rows(ours, theirs):
        yield Doubt(
            "names",
            f"{ids[one]} and {ids[other]} each lie in {points.name} where the other lies in "
            f"{source.name}, so they are swapped in one; correct their ids",
        )
