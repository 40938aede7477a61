"""The points of several files as one list."""

import attrs
import numpy as np

from ..errors import listed
from ..problem.point_table import PointTable
from .session import ReadingSession


def _is_control(points: PointTable, index: int) -> bool:
    return bool(points.fixed[index].any() or not np.isnan(points.sigma[index]).all())


def _same(points: PointTable, first: int, second: int) -> bool:
    columns = (points.coordinates, points.fixed, points.local, points.sigma, points.local_sigma)
    return all(np.array_equal(column[first], column[second], equal_nan=True) for column in columns)


def joined(session: ReadingSession, parts: list[PointTable]) -> PointTable:
    """Files may repeat each other's points, unless both hold them as control and differ.

    Control outranks a starting value, and an earlier starting value a later one.
    """
    points = PointTable.stacked(parts)
    if len(parts) < 2 or len(set(points.ids)) == len(points):
        return points
    kept: dict[str, int] = {}
    seen: set[tuple[str, str]] = set()
    keep, coordinates, overruled = np.ones(len(points), dtype=bool), points.coordinates.copy(), []
    for index, name in enumerate(points.ids):
        other, repeated = kept.setdefault(name, index), (name, points.file[index]) in seen
        seen.add((name, points.file[index]))
        # What is left standing twice is reported as a duplicate.
        if other == index or repeated:
            continue
        control = _is_control(points, other), _is_control(points, index)
        if all(control) and not _same(points, other, index):
            continue
        winner, loser = (index, other) if control == (False, True) else (other, index)
        kept[name], keep[loser] = winner, False
        if np.any(np.abs(coordinates[winner] - coordinates[loser]) > 0):
            overruled.append(name)
        # A fixed coordinate must come from the file that fixes it.
        lacking = np.isnan(coordinates[winner]) & ~points.fixed[winner] & ~points.local[winner]
        lacking &= np.isnan(points.sigma[winner])
        coordinates[winner, lacking] = coordinates[loser, lacking]
    if overruled:
        session.warn(
            f"the files give different coordinates for {listed(overruled)}; those of control are "
            "used, or else the first"
        )
    points = attrs.evolve(points, coordinates=coordinates)
    arrays = [getattr(points, field.name)[keep] for field in attrs.fields(PointTable)[1:]]
    return PointTable(
        [name for name, stays in zip(points.ids, keep, strict=True) if stays], *arrays
    )
