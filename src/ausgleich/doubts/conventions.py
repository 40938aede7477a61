"""Rivals in which the axes, the sense of the angles or a unit is not the stated one."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePath

import attrs
import numpy as np

from ..arrays import Array, factorize
from ..errors import listed
from ..frames import Ellipsoid, Plane
from ..notation import unpacked
from ..problem.network import Network
from ..units import ANGLE, DEGREE, GON, LENGTH, LENGTH_UNITS, Units
from ..view.figures import Doubt
from .directions import repeated_apart
from .evidence.effects import Cause
from .evidence.sights import VERTICAL, described, rows_of, unlevelled_terms
from .evidence.trials import Rival
from .evidence.witnesses import agreement

_TURNING = ("direction", "angle", "azimuth")
_LENGTHS = ("distance", "slope_distance", "height_difference", "vector")
_FOOT = LENGTH_UNITS["ft"]
_MOST_GROUPS, _MOST_CONTROL = 6, 6
_PLUMB = 0.25
"""The sine of the angle from the vertical within which few sights lie."""
_UNIT_REMEDY = "Correct `units`, or write the unit in the column's header, as in `value [{}]`."


def _swapped(network: Network, points: Array) -> Network:
    declared = network.declared
    coordinates = declared.coordinates.copy()
    whole = points[np.isfinite(coordinates[points, :2]).all(axis=1)]
    coordinates[whole, :2] = coordinates[whole, 1::-1]
    return network.altered(points=attrs.evolve(declared, coordinates=coordinates))


def mirrored(network: Network) -> Iterator[Rival]:
    table, frame = network.table, network.frame
    turns = bool(len(rows_of(network, table, *_TURNING)) or unlevelled_terms(network))
    everything = np.flatnonzero(table.active)
    clockwise = list(dict.fromkeys(table.file[row] for k in table.clockwise for row in k.rows[:1]))
    if isinstance(frame, Plane) and (turns or len(rows_of(network, table, "vector"))):
        remedy = f"Swap them, or set `axes: {frame.axes[::-1]}` if that is where x and y point."
        if set(clockwise) & set(network.declared.file):
            remedy = "Swap them, or correct the order of coordinates in STAR*NET's options."
        yield Rival(
            "axes",
            "with x and y of the given points swapped",
            remedy,
            _swapped(network, np.arange(len(network.declared))),
            everything,
        )
    if turns:
        sense = "counterclockwise" if frame.sense > 0 else "clockwise"
        remedy = f"If they do, set `angles: {sense}`."
        books = [link.data for link in table.books if link.data.run is None]
        if files := [book.entry.file for book in books if book.entry.format != "table"]:
            remedy = (
                "An instrument's file is always read as clockwise. If the circle of "
                f"{listed(files, 3)} counts the other way, adjust the table that `ausgleich "
                "convert` writes, with `angles: counterclockwise`."
            )
        elif files := [PurePath(file).name for file in clockwise]:
            remedy = (
                f"The format of {listed(files, 3)} always counts clockwise. If its angles do not, "
                "replace each angle and direction there by a full turn less its value."
            )
        yield Rival(
            "axes",
            f"if the horizontal angles count {'the other way' if files else sense}",
            remedy,
            network.altered(frame=attrs.evolve(frame, angles=sense)),
            everything,
        )


def as_in_books(network: Network) -> Iterator[Rival]:
    """The control with the axes and the unit in which field books store the same numbers."""
    if (found := agreement(network)) is None or found.is_as_stated:
        return
    declared = network.declared
    scaled = attrs.evolve(declared, coordinates=declared.coordinates * found.factor)
    other = network.altered(points=scaled)
    slips, remedies = [], []
    if found.is_swapped:
        other = _swapped(other, np.arange(len(declared)))
        slips.append("with x and y of the given points swapped")
        remedies.append("Swap them, or correct the list's `order`.")
    if found.factor != 1:
        foot = "ft" if _FOOT in (found.factor, 1 / found.factor) else "us-ft"
        unit = foot if found.factor < 1 else "m"
        slips.append(f"if the given points are in {unit}")
        remedies.append(f"Correct `units`, or write `[{unit}]` in the header of each coordinate.")
    code = "axes" if found.is_swapped else "units"
    yield Rival(
        code,
        ", and ".join(slips),
        f"{' '.join(remedies)} If the book has them wrong, add `accept: [{code}]`.",
        other,
        np.flatnonzero(network.table.active),
        hint=f"the control has {listed(found.points, 3)} where a book stores "
        f"{'them' if len(found.points) > 1 else 'it'} ({found.place})",
    )


def _changed(network: Network, rows: Array, values: Array, heights: float = 1.0) -> Network:
    value = network.table.value.copy()
    value[rows] = values
    batches = [
        attrs.evolve(
            batch,
            columns={
                name: column * heights if name in ("from_height", "to_height") else column
                for name, column in batch.columns.items()
            },
        )
        for batch in network.stated.batches
    ]
    return network.altered(value=value, batches=tuple(batches))


def _parts(network: Network, rows: Array, whole: str) -> Iterator[tuple[Array, str]]:
    """All of these rows, and those of each group and each file, with a name for each."""
    table, seen = network.table, set()
    offers = [(rows, whole)]
    for column, title in ((table.group, "the values of group"), (table.file, "the values in")):
        codes, names = factorize(column[rows].tolist())
        for code in np.argsort(-np.bincount(codes), kind="stable")[:_MOST_GROUPS]:
            offers.append((rows[codes == code], f"{title} {names[code]}"))
    for own, name in offers:
        if len(own) and (key := own.tobytes()) not in seen:
            seen.add(key)
            yield own, f"{name}, from {table.describe(own[0])} on,"


def _angle_hint(network: Network, rows: Array, unit: float, factor: float) -> str:
    """What the values alone say for another unit."""
    values = network.table.value
    beyond = np.unique(values[rows][np.abs(values[rows]) > 2.01 * np.pi])
    largest = np.abs(beyond).max(initial=0.0)
    # Python's radians may run on beyond a turn, but not for several.
    if len(beyond) > 1 and largest * factor <= 2 * np.pi and (unit < 1 or largest > 6 * np.pi):
        return f"{len(beyond)} values no longer exceed a full turn"
    zeniths = values[np.intersect1d(rows, rows_of(network, network.table, "zenith_angle"))]
    tilts, others = np.cos(zeniths), np.cos(zeniths * factor)
    if len(zeniths) >= 6 and np.abs(tilts).min() > 0.08 and np.median(np.abs(others)) < 0.04:
        return "the sights are no longer all steep"
    return ""


def _angle_rivals(network: Network, units: Units, rows: Array, name: str) -> Iterator[Rival]:
    unit, values = units.factor(ANGLE) if units.angle else 1.0, network.table.value[rows]
    largest = np.abs(values).max() / unit
    others = {"deg": DEGREE / unit, "gon": GON / unit} if largest > 2 * np.pi else {"rad": 1 / unit}
    factors = {f"are in {other}": size for other, size in others.items() if size != 1}
    if unit == 1 and largest < 7:
        factors = {"were deg, taken for gon": DEGREE / GON, "were gon, taken for deg": GON / DEGREE}
    for words, factor in factors.items():
        yield Rival(
            "units",
            f"if {name} {words}",
            _UNIT_REMEDY.format(words[-3:]) if unit != 1 else "Give angles in radians.",
            _changed(network, rows, values * factor),
            rows,
            hint=_angle_hint(network, rows, unit, factor),
        )
    if unit == DEGREE and (packed := unpacked(values)):
        yield Rival(
            "units",
            f"if {name} are packed as ddd.mmss",
            "Write them like 57 32 28.4; or set `units: {angle: ddd.mmss}`, and give them no unit "
            "in their header, their cells or a workbook's format."
            if units.angle == "dms"
            else "Set `units: {angle: ddd.mmss}`, or write them like 57 32 28.4.",
            _changed(network, rows, packed[0]),
            rows,
            hint=f"none of {packed[1]} values has 60 minutes or seconds" * (packed[1] >= 14),
        )


def _length_rivals(network: Network, units: Units, rows: Array, name: str) -> Iterator[Rival]:
    unit, values = units.factor(LENGTH), network.table.value[rows]
    others = {"ft": _FOOT, "mm": 1e-3, "cm": 1e-2, "km": 1e3} if unit == 1 else {"m": 1.0}
    factors = {
        f"are in {other}": (_UNIT_REMEDY.format(other), size / unit)
        for other, size in others.items()
    }
    other, factor = ("ft", 1 / _FOOT) if unit == 1 else ("m", unit)
    factors[f"are in {units.length} and the given points in {other}"] = (
        f"Write the unit in the header of each coordinate, as in `easting [{other}]`, or after "
        "each number.",
        factor,
    )
    raised = any(np.any(batch.columns.get("to_height", 0)) for batch in network.stated.batches)
    for words, (remedy, factor) in factors.items():
        for heights in (1.0, factor) if raised and 0.1 < factor < 10 else (1.0,):
            yield Rival(
                "units",
                f"if {name} {words}",
                remedy + " Check the heights of the set-ups too." * raised,
                _changed(network, rows, values * factor, heights),
                rows,
                shrink=min(1.0, factor),
            )


def _packed_positions(network: Network) -> Iterator[Rival]:
    frame, declared = network.frame, network.declared
    if not isinstance(frame, Ellipsoid) or not declared.geodetic.any():
        return
    own = declared.geodetic & np.isfinite(declared.coordinates).all(axis=1)
    latitude, longitude, height = frame.geographic(declared.coordinates[own])
    if packed := unpacked(np.array([latitude, longitude])):
        coordinates = declared.coordinates.copy()
        coordinates[own] = frame.cartesian(packed[0][0], packed[0][1], height)
        yield Rival(
            "units",
            "if the latitudes and longitudes are packed as ddd.mmss",
            "Write them like 39 30 14.4, or set `units: {angle: ddd.mmss}` if all angles are so.",
            network.altered(points=attrs.evolve(declared, coordinates=coordinates)),
            np.flatnonzero(network.table.active),
        )


def _angles(network: Network) -> Array:
    return rows_of(network, network.table, *_TURNING, *VERTICAL)


def other_units(network: Network, units: Units) -> Iterator[Rival]:
    """The likeliest first: all angles, all lengths, and then single groups and files."""
    yield from _packed_positions(network)
    table = network.table
    parts = [
        *((_angle_rivals, *part) for part in _parts(network, _angles(network), "all angles")),
        *(
            (_length_rivals, *part)
            for part in _parts(network, rows_of(network, table, *_LENGTHS), "all lengths")
        ),
    ]
    for rivals, rows, name in sorted(parts, key=lambda part: not part[2].startswith("all")):
        yield from rivals(network, units, rows, name)


def hinted_units(network: Network, units: Units) -> Iterator[Rival]:
    """The other angle units that the values suggest by themselves, even with nothing to check."""
    rows = _angles(network)
    values = network.table.value[rows]
    tilts = np.abs(np.cos(network.table.value[rows_of(network, network.table, "zenith_angle")]))
    if len(rows) and (
        np.abs(values).max() > 2.01 * np.pi
        or (len(tilts) >= 6 and tilts.min() > 0.08)
        or (units.angle in ("deg", "dms") and len(rows) >= 14 and unpacked(values))
    ):
        for own, name in _parts(network, rows, "all angles"):
            yield from (rival for rival in _angle_rivals(network, units, own, name) if rival.hint)


def faces_in_another_unit(network: Network, units: Units) -> Cause | None:
    """Two faces lie half a turn apart, which gives the unit away."""
    other, apart = ("gon", 200 * DEGREE) if units.angle in ("deg", "dms") else ("deg", 180 * GON)
    if len(rows := repeated_apart(network, apart)) < 2:
        return None
    message = (
        f"{described(network.table, rows)} repeat a sight half a turn on, if the angles are in "
        f"{other}. {_UNIT_REMEDY.format(other)} Then give each face its own `set`."
    )
    return Cause(Doubt("units", message), _angles(network))


def _control(network: Network) -> Array:
    declared = network.declared
    held = declared.fixed[:, 0] | np.isfinite(declared.sigma[:, 0])
    used = network.coordinates(network.touched(network.table.active))[: len(declared), 0]
    return np.flatnonzero(held & used)


def swapped_names(network: Network) -> Iterator[Rival]:
    control = _control(network).tolist()
    for pair in map(list, combinations(control, 2)) if len(control) <= _MOST_CONTROL else ():
        coordinates = network.declared.coordinates.copy()
        coordinates[pair] = coordinates[pair[::-1]]
        if np.array_equal(*np.isnan(coordinates[pair])):
            yield Rival(
                "axes",
                f"with the coordinates of {' and '.join(network.ids[p] for p in pair)} swapped",
                "Check which of the two is which.",
                network.altered(points=attrs.evolve(network.declared, coordinates=coordinates)),
                np.flatnonzero(network.table.active),
            )


def other_vertical(network: Network) -> Iterator[Rival]:
    """The steep sights among level ones, which would be level as the other kind of angle."""
    table = network.table
    zeniths, rises = (rows_of(network, table, kind) for kind in ("zenith_angle", "vertical_angle"))
    steep = np.union1d(
        zeniths[np.abs(np.sin(table.value[zeniths])) < _PLUMB],
        rises[np.abs(np.cos(table.value[rises])) < _PLUMB],
    )
    if 0 < 2 * len(steep) <= len(zeniths) + len(rises):
        yield Rival(
            "axes",
            f"with {described(table, steep)} counted from the zenith instead of the horizon, or "
            "the reverse",
            "Choose between the models `zenith_angle` and `vertical_angle`; in DynAdjust's files "
            "they are the types V and Z.",
            _changed(network, steep, np.pi / 2 - table.value[steep]),
            steep,
        )


def reversed_parts(network: Network) -> Iterator[Rival]:
    """Slips of sense in one group or at one point."""
    table = network.table
    for rows, name in _parts(network, rows_of(network, table, *VERTICAL), "the vertical angles"):
        yield Rival(
            "axes",
            f"if {name} count from the horizon instead of the zenith, or the reverse",
            "Choose between the models `zenith_angle` and `vertical_angle`.",
            _changed(network, rows, np.pi / 2 - table.value[rows]),
            rows,
        )
    signed = rows_of(network, table, "height_difference", "vector")
    for rows, name in _parts(network, signed, "the differences"):
        yield Rival(
            "axes",
            f"if {name} have the other sign",
            "A difference is `to` less `from`; swap these two.",
            _changed(network, rows, -table.value[rows]),
            rows,
        )
    declared, control = network.declared, _control(network)
    has_axes = isinstance(network.frame, Plane)
    for point in control.tolist() if has_axes and 2 < len(control) <= _MOST_CONTROL else ():
        place = f" ({where})" if str(where := declared.place(point)) else ""
        yield Rival(
            "axes",
            f"with x and y of point {network.ids[point]}{place} swapped",
            "Swap them.",
            _swapped(network, np.array([point])),
            np.flatnonzero(table.active),
        )
