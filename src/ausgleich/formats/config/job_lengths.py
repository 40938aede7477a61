"""The units of length in all parts of a job, held against each other.

Two slips leave no misfit. Bare numbers are metres where the config states no `length`, even if the
rest of the job is in feet. And the two feet differ too little to show in a sight, but move a
coordinate on a state's grid by metres.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import attrs
import numpy as np

from ...arrays import Array
from ...errors import Faults, Place
from ...frames import Frame, crs
from ...problem.point_table import PointTable
from ...units import LENGTH, LENGTH_UNITS, MILLIMETRE, Units
from ...view.display import Display
from ..session import FileContent, Lengths, ReadingSession
from ..tables.bare_lengths import bare_key, differ, is_bare
from ..tables.cells import holds, is_numeric
from ..tables.sheet import TextSheet
from .frame import LENGTH_KEYS
from .yaml_tree import Node

PLAN, HEIGHT = 0, 2
_OTHER_FOOT = {"ft": "us-ft", "us-ft": "ft"}
_FEET_APART = LENGTH_UNITS["us-ft"] / LENGTH_UNITS["ft"] - 1
_KEYS = {PLAN: ("x", "y", "easting", "northing"), HEIGHT: ("z", "height", "orthometric_height")}
_AXES = {"distance": (PLAN,), "slope_distance": (PLAN, HEIGHT), "height_difference": (HEIGHT,)}
_SUFFIX = re.compile(r"[^\d.,\s]*$")
_INSTRUMENT_SIGMAS = (
    *("distance", "levelling", "height_difference"),
    *("centring", "target_centring", "height", "target_height"),
)
_LEVEL = 0.02
"""Metres within which two heights are too alike to show a scale."""


def grid_unit(system: str | None) -> str | None:
    size = crs.length_unit(system)[1] if system and crs.is_projected(system) else math.nan
    return next((unit for unit, own in LENGTH_UNITS.items() if abs(own - size) < 1e-9), None)


def cell_units(sheet: TextSheet, key: str) -> Iterator[tuple[str, Array]]:
    """Each unit that the header or a cell names, or "", with its rows."""
    if not (given := sheet.own(key)).any():
        return
    header = sheet.header_units.get(key, "")
    if is_numeric(sheet.columns[key]) or not holds(sheet.columns[key], "mt"):
        yield header, given
        return
    codes, cells = sheet.distinct(key)
    units = np.array(["".join(_SUFFIX.findall(cell)) or header for cell in cells])[codes]
    yield from ((str(unit), given & (units == unit)) for unit in np.unique(units[given]))


def _is_doubted(sheet: TextSheet, units: Units) -> bool:
    """Bare columns beside a header in feet have a doubt of their own."""
    keys = [key for key, unit in sheet.header_units.items() if unit in _OTHER_FOOT]
    return units.length == "m" and any(not key.startswith("sigma") for key in keys)


def _doubt_bare_cells(
    session: ReadingSession, sheet: TextSheet, taken: str, system: str | None
) -> None:
    """A point's bare coordinate, beside one of its own that is written in the other of m and ft."""
    keys = [key for own in _KEYS.values() for key in own if key not in sheet.header_units]
    found = [(key, unit, rows) for key in keys for unit, rows in cell_units(sheet, key)]
    rivals = [own for own in found if own[1] in LENGTH_UNITS and differ(own[1], taken)]
    for (key, _, bare), (other, unit, rows) in product((o for o in found if not o[1]), rivals):
        # A compound system may itself have its grid in one unit and its heights in the other.
        if key in _KEYS[PLAN] and other in _KEYS[HEIGHT] and grid_unit(system) == taken:
            own = crs.height_unit(str(system))
            if own and math.isclose(own[1], LENGTH_UNITS[unit], rel_tol=1e-3):
                continue
        cells = sheet.cells(key)
        # A zero needs no unit.
        for row in (
            row for row in np.flatnonzero(bare & rows).tolist() if cells[row].strip("+-0.,")
        ):
            session.doubt(
                "units",
                f"point {sheet.cells('id')[row]}: `{key}` is a bare {cells[row]} and is read in "
                f"{taken}, but `{other}` is in {unit}. Write `{unit}` after it, or `{taken}` if "
                "that is meant",
                sheet.place(row),
            )
            return


def note_coordinates(
    session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units, system: str | None
) -> None:
    _doubt_bare_cells(session, sheet, units.length, system)
    grid, ids = grid_unit(system), sheet.labels("id")
    for axis, key in ((axis, key) for axis, keys in _KEYS.items() for key in keys):
        for unit, rows in cell_units(sheet, key):
            # A system says what its coordinates are in, and has its own doubts about them.
            is_told = grid == "m" or (grid and axis == PLAN) or (frame.geocentric and key in "xyz")
            if not unit and (is_told or _is_doubted(sheet, units)):
                unit = units.length
            largest = 0.0
            if (unit or units.length) in _OTHER_FOOT:
                numbers = attrs.evolve(sheet, faults=Faults()).numbers(key, LENGTH, units)
                largest = float(np.abs(np.nan_to_num(numbers[rows])).max())
            place = sheet.header or sheet.place(int(rows.argmax()))
            session.lengths.append(Lengths(unit, place, [ids[rows]], (axis,), largest, grid))


def note_readings(
    session: ReadingSession, sheet: TextSheet, geometry: str | None, units: Units
) -> None:
    """A value with a unit of its own among bare ones shows that the others are meant as read."""
    if geometry not in _AXES or len(found := [*cell_units(sheet, "value")]) != 1:
        return
    unit = found[0][0] or units.length * _is_doubted(sheet, units)
    ends = [sheet.labels(key) for key in ("from", "to")]
    session.lengths.append(Lengths(unit, sheet.header or sheet.place(0), ends, _AXES[geometry]))


def state_length(session: ReadingSession, first: int, content: FileContent) -> None:
    """Give a config's own bare lengths, from the `first` on, the unit that it states."""
    node = content.entries.get("units")
    if node and content.units and "length" in node.mapping():
        session.lengths[first:] = [
            attrs.evolve(own, unit=own.unit or content.units.length)
            for own in session.lengths[first:]
        ]


def _control(points: Sequence[PointTable], axis: int) -> dict[str, float]:
    """The size of each fixed or weighted position, or each such height."""
    found = {}
    for part in points:
        places = part.coordinates
        values = np.hypot(*places[:, :2].T) if axis == PLAN else places[:, 2]
        for row in np.flatnonzero(part.fixed[:, axis] | np.isfinite(part.sigma[:, axis])).tolist():
            found[part.ids[row]] = float(values[row])
    return found


def _shows_scale(every: Sequence[Lengths], control: dict[str, float], axis: int) -> bool:
    """Whether the bare lengths and the others both reach two points, so that the fit tells."""
    listed, bare, named = set[str](), set[str](), set[str]()
    for own in (own for own in every if axis in own.axes):
        if own.largest is None:
            (named if own.unit else bare).update(own.names())
        elif not own.unit:
            listed |= own.names() & control.keys()
    common = (bare | listed) & (named | (control.keys() - listed))
    if axis == HEIGHT and common and common <= control.keys():
        return bool(np.ptp([control[name] for name in common]) > _LEVEL)
    return len(common) > 1


def _source(own: Lengths) -> str:
    return f"the {own.what} of {own.place}" if str(own.place) else f"the job's {own.what}"


def _doubt_default_metres(session: ReadingSession, content: FileContent) -> None:
    if not (bare := [own for own in session.lengths if not own.unit]):
        return
    feet = [(_source(own), own.unit) for own in session.lengths if own.unit in _OTHER_FOOT]
    if (unit := grid_unit(system := getattr(content.frame, "crs", None))) in _OTHER_FOOT:
        feet.append((f"the coordinates of {system}", str(unit)))
    if not feet:
        return
    control = {axis: _control(content.points, axis) for axis in _KEYS}
    if any(_shows_scale(session.lengths, control[axis], axis) for axis in _KEYS):
        return
    source, unit = feet[0]
    for own in bare:
        # Starting values decide nothing, and a zero needs no unit.
        if own.largest is None or any(map(control[own.axes[0]].get, own.names())):
            session.doubt(
                "units",
                f"the {own.what} name no unit and are read in m, but {source} are in {unit}, and "
                f"nothing checks the scale. State what bare numbers are in, as in `units: "
                f"{{length: {unit}}}` or `units: {{length: m}}`.",
                own.place,
            )


def _doubt_two_feet(session: ReadingSession, units: Units) -> None:
    """Sights may be in either foot. `us-ft` is never a slip for `ft`, except as the job's unit."""
    surveys = next((_source(own) for own in session.lengths if own.unit == "us-ft"), None)
    seen = set[Place]()
    for own in sorted(session.lengths, key=lambda own: -(own.largest or 0.0)):
        other, move = _OTHER_FOOT.get(own.unit), _FEET_APART * (own.largest or 0.0)
        if not other or move < MILLIMETRE or own.grid_unit == other or own.place in seen:
            continue
        if units.length == other:
            rival, remedy = "the config's `length` is", f"set `length: {own.unit}`"
        elif surveys and (units.length, own.unit, own.grid_unit) == ("m", "ft", None):
            rival, remedy = f"{surveys} are in", "state `length: ft`"
        else:
            continue
        seen.add(own.place)
        session.doubt(
            "units",
            f"these coordinates are read in {own.unit}, but {rival} {other}. The two feet differ "
            f"by 2 ppm, which moves them by up to {Display(units).amount(move, LENGTH)}. If they "
            f"are in {other}, write that as their unit; if not, {remedy} or `accept: [units]`.",
            own.place,
        )


def _entries(node: Node | None) -> dict[str, Node]:
    return node.value if node and isinstance(node.value, dict) else {}


def _job_keys(entries: Mapping[str, Node]) -> Iterator[tuple[str, Node]]:
    """The lengths that a config states for the whole job."""
    yield from (pair for pair in _entries(entries.get("frame")).items() if pair[0] in LENGTH_KEYS)
    if "file" not in (geoid := _entries(entries.get("geoid"))):
        yield from islice(((key, own) for key in geoid for own in geoid[key].items()[:1]), 1)
    for instrument in _entries(entries.get("instruments")).values():
        own = _entries(instrument)
        yield from ((key, own[key]) for key in _INSTRUMENT_SIGMAS if key in own)


def _warn_of_bare_keys(session: ReadingSession, content: FileContent, taken: str) -> None:
    """No table is theirs, so one in another unit is too little evidence for a doubt."""
    named = {own.unit: own.place for own in session.lengths if own.unit} | session.table_units
    rivals = [unit for unit in named if unit in LENGTH_UNITS and differ(unit, taken)]
    for unit, (key, node) in product(rivals[:1], _job_keys(content.entries)):
        # The Earth's radius in another unit has a doubt of its own.
        if is_bare(node) and key != "earth_radius":
            source = f"lengths of {str(named[unit]) or 'the job'} are"
            session.warn(bare_key(key, node, taken, source, unit), node.place)


def doubt_lengths(session: ReadingSession, content: FileContent) -> None:
    """Once all files of a job are read."""
    if not session.faults.found:
        _doubt_default_metres(session, content)
        _doubt_two_feet(session, content.units or Units())
        _warn_of_bare_keys(session, content, (content.units or Units()).length)
