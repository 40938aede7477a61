"""Whether the points that a fit is applied to are in the system of its source."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.lists.systems import other_heights
from ..formats.reference.mixing import PLATE_SPEED, amount
from ..frames import Plane
from ..frames.realisations import known_frame, same_frame, same_system
from ..units import LENGTH
from ..view.figures import Doubt, Reference
from ..view.transformation import HEIGHT
from .known_points import known_point_doubts, target_doubts
from .matching import Match
from .point_sets import PointSet

_LEAST_DRIFT = 0.002  # m
_FAR, _NEAR = 10.0, 1.5
"""Distances from the middle of the source, over its radius."""
_APART = 3.0
"""The same, for swapped coordinates beside a table that has its northings first."""
_WAYS = (("west", "east"), ("south", "north"))
_SAME_NUMBER = 0.001  # m
_BEYOND_HEIGHTS = 2e4  # m


def _grid(points: PointSet) -> str | None:
    return points.frame.crs if isinstance(points.frame, Plane) else None


def _reference(points: PointSet) -> Reference:
    own = points.origin.reference or Reference(None, None)
    return Reference(own.crs or getattr(points.frame, "crs", None), own.epoch)


def _require_same_system(source: PointSet, points: PointSet) -> None:
    grids, frames = (_grid(source), _grid(points)), (_reference(source).crs, _reference(points).crs)
    for (ours, theirs), same in ((grids, same_system), (frames, same_frame)):
        if ours and theirs and not same(ours, theirs):
            raise InputError(
                f"`crs` is {ours} in {source.name} and {theirs} in {points.name}; give points in "
                "the system of the source, or bring them into it by a config with `reference`"
            )


def _other_epoch(source: PointSet, points: PointSet) -> Iterator[Doubt]:
    ours, theirs = _reference(source), _reference(points)
    frame = known_frame(ours.crs or theirs.crs)
    if not (frame and frame.dynamic and ours.epoch and theirs.epoch):
        return
    if (drift := PLATE_SPEED * abs(ours.epoch - theirs.epoch)) > _LEAST_DRIFT:
        yield Doubt(
            "frame",
            f"{source.name} is at the epoch {ours.epoch:g} and {points.name} at {theirs.epoch:g}, "
            f"between which a plate moves about {amount(drift)} in {frame.name}; bring the points "
            "to the epoch of the source by a config with `reference`",
        )


def _distance(match: Match, points: PointSet, size: float = 1.0) -> tuple[float, float]:
    """Their usual distance from the middle of the source, or NaN without any; and its radius."""
    ours, theirs = (
        own.coordinates[:, match.axes] for own in (match.source, match.as_source(points))
    )
    ours, theirs = (own[np.isfinite(own).all(axis=1)] for own in (ours, theirs))
    middle = ours.mean(axis=0)
    gaps = np.linalg.norm(size * theirs - middle, axis=1)
    radius = float(np.linalg.norm(ours - middle, axis=1).max())
    return float(np.median(gaps)) if len(gaps) else np.nan, radius


def _repeat_source(match: Match, points: PointSet, size: float) -> bool:
    """Whether they have the source's numbers in its unit: by id, or else row for row."""
    source, given = match.source, match.as_source(points).coordinates
    if points.named:
        index = {name: row for row, name in enumerate(source.ids)}
        rows = [row for row, name in enumerate(points.ids) if name in index]
        ours, theirs = source.coordinates[[index[points.ids[row]] for row in rows]], given[rows]
    elif len(given) == len(source.ids):
        ours, theirs = source.coordinates, given
    else:
        return False

    def agreeing(factor: float) -> int:
        gaps: Array = np.abs(factor * theirs - ours)[:, match.axes]
        return int((gaps < _SAME_NUMBER).all(axis=1).sum())

    # A point at the origin agrees in any unit.
    return agreeing(size) > agreeing(1.0) and 2 * agreeing(size) > len(ours)


def _other_unit(match: Match, points: PointSet) -> Iterator[Doubt]:
    """Mere numbers that lie far from a source in feet, and among its points if they are feet."""
    source = match.source
    if points.units or not source.units or (size := source.units.factor(LENGTH)) == 1:
        return
    far, radius = _distance(match, points)
    if far > _FAR * radius and _distance(match, points, size)[0] < _NEAR * radius:
        yield Doubt(
            "units",
            f"numbers in Python are metres, which puts these {amount(far)} from {source.name}; in "
            f"its {source.units.length} they would lie among its points. Convert them to metres",
        )
    elif _repeat_source(match, points, size):
        yield Doubt(
            "units",
            f"numbers in Python are metres, but these are the numbers that {source.name} has in "
            f"{source.units.length}. Convert them to metres",
        )


def _order_of(source: PointSet) -> str:
    if not source.declared or source.frame.geocentric:
        return f"x, y of {source.name}"
    x, y = (_WAYS[int(np.abs(axis).argmax())][int(axis.sum() > 0)] for axis in source.compass.T[:2])
    return f"{x}ing, {y}ing"


def _other_order(match: Match, points: PointSet) -> Iterator[Doubt]:
    """Mere numbers that lie far from the source, and among its points in another order."""
    source = match.source
    if points.units or match.kind == HEIGHT:
        return
    far, radius = _distance(match, points)
    # Columns that stand the other way round are evidence of their own, so less distance will do.
    if not far > (_APART if source.north_first else _FAR) * radius:
        return
    swap, by_compass = np.eye(3)[[1, 0, 2]], np.rint(source.compass.T)
    for matrix, how, remedy in (
        (swap, "swapped", "Swap them"),
        (by_compass, "as easting, northing", "Convert them"),
        (by_compass @ swap, "as northing, easting", "Convert them"),
    ):
        if _distance(match, points.permuted(matrix))[0] < _NEAR * radius:
            if source.declared and not source.frame.geocentric:
                remedy += ", or give a table with the columns `northing` and `easting`"
            yield Doubt(
                "axes",
                f"plain numbers are read as {_order_of(source)}, which puts these {amount(far)} "
                f"from {source.name}; {how}, they would lie among its points. {remedy}",
            )
            return


def _among_targets(match: Match, points: PointSet) -> Iterator[Doubt]:
    """Points that lie far from the source, and among those of the target."""
    source, target = match.source, match.target
    if match.kind == HEIGHT:
        return

    def spread(known: PointSet, given: PointSet) -> tuple[Array, float]:
        places = known.coordinates[np.isfinite(known.coordinates[:, :2]).all(axis=1), :2]
        middle = places.mean(axis=0)
        gaps = np.linalg.norm(given.coordinates[:, :2] - middle, axis=1)
        return gaps, float(np.linalg.norm(places - middle, axis=1).max())

    is_turned = points.declared and target.declared
    as_target = points.permuted(np.rint(target.compass.T @ points.compass)) if is_turned else points
    (gaps, radius), (near, reach) = (
        spread(source, match.as_source(points)),
        spread(target, as_target),
    )
    ours, theirs = (own[:, :2].mean(axis=0) for own in match.values)
    # Where the systems nearly coincide, a place among the target's points shows nothing.
    if min(np.linalg.norm(own - theirs) for own in (ours, ours[::-1])) < _APART * reach:
        return
    # The origin is asked for in any system.
    far = (gaps > _FAR * radius) & points.coordinates[:, :2].any(axis=1)
    among = far & (near < _NEAR * reach)
    # A wide area, such as a grid of points, may cover the target's place by chance.
    if 2 * among.sum() > far.sum():
        row = int(among.argmax())
        which = (
            f"{points.ids[row]} of {points.name}" if points.named else f"row {row} of {points.name}"
        )
        yield Doubt(
            "datum",
            f"{which} lies {amount(float(gaps[row]))} from {source.name}, and among the points of "
            f"{target.name}, so it seems to be in that system already; give points in that of "
            f"{source.name}, or for the way back, fit with source and target swapped",
        )


def require_heights(match: Match, numbers: Array) -> None:
    """Three numbers for a height shift are three heights, unless they look like a point."""
    if numbers.shape != (3,):
        return
    heights = match.values[0]
    gaps = np.abs(numbers - heights.mean())
    is_point = gaps[:2].max() > _BEYOND_HEIGHTS > gaps[2]
    for own in (match.source, match.target):
        places = own.coordinates[np.isfinite(own.coordinates[:, :2]).all(axis=1), :2]
        if len(places):
            middle = places.mean(axis=0)
            reach = _NEAR * np.linalg.norm(places - middle, axis=1).max()
            near = min(np.linalg.norm(numbers[order] - middle) for order in ([0, 1], [1, 0]))
            is_point |= near < reach and gaps[:2].max() > _FAR * max(gaps[2], np.ptp(heights), 10)
    if is_point:
        raise InputError(
            "a height shift takes a row of numbers as heights, but these look like x, y and z of "
            "one point; give its height alone, or three heights as a column of shape (3, 1)"
        )


def require_like_source(match: Match, points: PointSet, accept: Collection[str]) -> None:
    source = match.source
    if points.bare_table and source.units and (unit := source.units.length) != "m":
        raise InputError(
            f"{source.name} is in {unit}, and {points.name} names no unit; name it in each "
            f"header, as in `x [{unit}]` or `x [m]`"
        )
    in_the_verdict = () if points.tabular else source.origin.doubts
    doubts = [doubt for doubt in points.origin.doubts if doubt not in in_the_verdict]
    doubts += target_doubts(match, points)
    doubts += _other_unit(match, points)
    doubts += _other_order(match, points)
    if match.kind != HEIGHT:
        _require_same_system(source, points)
        doubts += _other_epoch(source, points)
    if 2 in match.axes:
        doubts += other_heights((source.name, points.name), (source.origin, points.origin))
    doubts += known_point_doubts(match, points)
    doubts += _among_targets(match, points)
    require_accepted(doubts, accept)


def require_accepted(doubts: Iterable[Doubt], accept: Collection[str]) -> None:
    """Nothing that `apply` returns could carry a doubt, so one that is not accepted is raised."""
    for doubt in (own for own in doubts if own.code not in accept):
        raise InputError(
            f"{doubt.message.removesuffix('.')}. If all is right, fit with `accept={doubt.code!r}`"
        )
