"""Whether coordinates lie where their reference system is used."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.plane import AXES, east_north
from ...problem.point_table import PointTable
from ...units import LENGTH, LENGTH_UNITS, Units
from ...view.figures import Doubt

_OUTSIDE = 30e3  # m


def _other_readings(
    frame: Plane | Ellipsoid, east: Array, north: Array, units: Units, *, config: bool
) -> Iterator[tuple[str, Array, Array]]:
    """What the same numbers would mean in the system's own unit, or with other axes."""
    name, size = crs.length_unit(str(frame.crs))
    factor = size / units.factor(LENGTH)
    known = [key for key in LENGTH_UNITS if abs(Units(length=key).factor(LENGTH) / size - 1) < 1e-9]
    setting = "`units: {{length: {}}}`" if config else "`[{}]` in the header of each coordinate"
    unit = setting.format(known[0]) if known else f"its unit ({name}) converted to metres"
    turned = [("easting and northing swapped", north, east)]
    if isinstance(frame, Plane) and config:
        along = {"e": east, "n": north, "w": -east, "s": -north}
        x, y = (along[letter] for letter in frame.axes)
        ranked = sorted(AXES, key=lambda axes: axes != crs.axis_order(str(frame.crs)))
        turned = [(f"`axes: {axes}`", *east_north(Plane(axes), x, y)) for axes in ranked]
    if abs(factor - 1) > 1e-3:
        yield unit, east * factor, north * factor
    yield from turned
    if abs(factor - 1) > 1e-3:
        yield from ((f"{words} and {unit}", e * factor, n * factor) for words, e, n in turned)


def outside_area(
    frame: Frame,
    ids: Sequence[str],
    given: Array,
    declared: PointTable,
    units: Units,
    *,
    config: bool,
) -> Iterator[Doubt]:
    """Only a `config` has keys to set; a list by itself has its headers."""
    if not isinstance(frame, Plane | Ellipsoid) or not frame.crs:
        return
    if not len(points := np.flatnonzero(~np.isnan(given[:, :2]).any(axis=1))[:200]):
        return
    try:
        if isinstance(frame, Ellipsoid):
            angles = frame.geographic(given[points])[:2]
            if not crs.is_projected(frame.crs):
                words = crs.far_from_datum(frame.crs, *angles)
                yield from [Doubt("crs", words)] * bool(words)
                return
            east, north = crs.project(frame.crs, *angles)
        else:
            east, north = east_north(frame, *given[points, :2].T)
        beyond = crs.beyond_area(frame.crs, east, north)
    except InputError:
        # A faulty system is refused where it is needed.
        return
    if (distance := np.median(beyond)) < _OUTSIDE:
        return
    readings = _other_readings(frame, east, north, units, config=config)
    inside = (words for words, *at in readings if not np.median(crs.beyond_area(frame.crs, *at)))
    if (better := next(inside, None)) is None and distance < crs.FAR:
        return
    point = int(points[np.argmax(beyond >= distance)])
    where = str(declared.place(point)) if point < len(declared) else ""
    place = f" ({where})" if where else ""
    far = f"{distance / 1000:.0f} km" if np.isfinite(distance) else "far"
    check = "Check `crs`, `axes` and `units`." if config else "Check `crs` and the headers."
    remedy = f"With {better} they lie inside." if better else check
    yield Doubt(
        "crs",
        f"the points lie {far} outside the area of {frame.crs}, as {ids[point]}{place} "
        f"does, so its scale and its places on the map do not hold for them. {remedy}",
    )
