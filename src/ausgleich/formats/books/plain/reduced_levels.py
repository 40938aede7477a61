"""What was worked out in a level book, held against the readings that it came from."""

from collections.abc import Collection, Iterator

import attrs
import numpy as np

from ....arrays import Array
from ....errors import Faults, listed
from ....problem.links import StoredPlace
from ....units import LENGTH, Units
from ...tables.sheet import TextSheet
from ..book import BACKSIGHT, Remark, StaffReadings, levelled_differences
from .columns import LEVEL_KEYS

_SURE = ("reduced_level", "elevation", "rise")
"""Under other names a column may hold something else, and counts only if it mostly agrees."""
_AXES = ("from_height", "collimation")
_SHARE, _MISCLOSURE = 0.01, 0.05
"""Metres that adjusted levels may differ by in one set-up, and a known height from a line."""
_Gap = tuple[int, float, float]
"""A line, what the column gives there less what the readings give, and what may be allowed."""


def _last_digit(values: Array, units: Units) -> float:
    known = values[np.isfinite(values)] / units.factor(LENGTH)
    steps = (step for step in (0.1, 0.01, 0.001) if np.all(np.abs(_rest(known / step)) < 1e-4))
    return next(steps, 0.0001) * units.factor(LENGTH)


def _rest(numbers: Array) -> Array:
    return np.asarray(numbers - np.round(numbers))


def _level_gaps(readings: StaffReadings, stored: Array, marks: Collection[str]) -> Iterator[_Gap]:
    """Each set-up starts from the last stored level, so that a wrong reading shows once."""
    rows = levelled_differences(readings)
    given: dict[tuple[int, str, bool], tuple[int, float]] = {}
    for row in np.flatnonzero(np.isfinite(stored)).tolist():
        key = readings.setup[row], readings.point[row], readings.sight[row] == BACKSIGHT
        given[key] = readings.line[row], stored[row]
    at_line = dict(zip(readings.line.tolist(), stored.tolist(), strict=True))
    ahead: tuple[str, int, int, float, bool] = ("", -1, 0, np.nan, False)
    seen, setup, start, allowed = set[str](), -1, np.nan, 0.0
    for row in range(len(rows.line)):
        if rows.setup[row] != setup:
            setup, name = rows.setup[row], rows.start[row]
            point, run, earlier, carried, is_stored = ahead
            goes_on = (point, run) == (name, rows.run[row])
            carried = carried if goes_on else np.nan
            line, start = given.get((setup, name, True), (0, carried))
            # At a mark, the book may go on from the known height or from the levelled one.
            allowed = _MISCLOSURE * (goes_on and (name in marks or name in seen))
            if line and not is_stored and np.isfinite(carried):
                yield earlier or line, start - carried, allowed
            seen.add(name)
        name, level = rows.end[row], np.nan if rows.excluded[row] else start + rows.value[row]
        own = given.get((setup, name, False), (0, np.nan))[1]
        own = at_line[rows.line[row]] if rows.intermediate[row] else own
        if np.isfinite(own - level):
            closes = name in marks or name in seen or row == len(rows.line) - 1
            yield rows.line[row], own - level, max(allowed, _MISCLOSURE * closes)
        if not rows.intermediate[row]:
            is_stored = bool(np.isfinite(own))
            ahead = name, rows.run[row], rows.line[row], own if is_stored else level, is_stored


def _rise_gaps(readings: StaffReadings, rises: Array) -> Iterator[_Gap]:
    """A rise counts from the reading before it, or from the backsight."""
    rows, value = levelled_differences(readings), readings.reading
    means = dict(zip(zip(rows.setup, rows.end, strict=True), rows.value, strict=True))
    back = np.flatnonzero(readings.sight == BACKSIGHT)
    first = back[np.searchsorted(readings.setup[back], readings.setup)]
    compared = np.isfinite(rises) & (readings.sight != BACKSIGHT) & ~readings.excluded
    for row in np.flatnonzero(compared & ~np.roll(readings.excluded, 1)).tolist():
        mean = means[readings.setup[row], readings.point[row]]
        gaps = rises[row] - np.append(value[[row - 1, first[row]]] - value[row], mean)
        yield readings.line[row], gaps[np.abs(gaps).argmin()], 0.0


def _columns(sheet: TextSheet, readings: StaffReadings, units: Units) -> dict[str, Array]:
    """By key, the value on the row of each reading. A cell without a number tells nothing."""
    rows, found = np.searchsorted(sheet.lines, readings.line), {}
    for key in filter(sheet.has, (*LEVEL_KEYS, "from_height", "height_difference")):
        found[key] = attrs.evolve(sheet, faults=Faults()).numbers(key, LENGTH, units)[rows]
    if "fall" in found:
        fall, rise = np.abs(found.pop("fall")), found.get("rise", np.full(len(rows), np.nan))
        found["rise"] = np.where(np.isnan(fall), rise, np.nan_to_num(rise) - fall)
    return found


def booked_levels(
    sheet: TextSheet, readings: StaffReadings, units: Units, compared: Collection[str]
) -> Iterator[StoredPlace]:
    """The level at which each line starts, and those at which marks were reached."""
    back, levels = readings.sight == BACKSIGHT, np.full(len(readings), np.nan)
    for key, values in _columns(sheet, readings, units).items():
        if key in compared and key not in ("rise", "height_difference"):
            own = np.where(back, values - readings.reading, np.nan) if key in _AXES else values
            levels = np.where(np.isnan(levels), own, levels)
    size = units.factor(LENGTH)
    # An assumed datum may lie at any point of the book, or in a line of sight.
    tens = np.append(levels, (levels + readings.reading)[back]) / (10 * size)
    is_assumed = bool(np.any(np.abs(_rest(tens)) < 1e-7))
    backs = np.flatnonzero(back)
    begins = np.zeros(len(readings), dtype=bool)
    begins[backs[np.diff(readings.run[backs], prepend=np.nan) != 0]] = True
    wanted = begins | ~(back | readings.is_turning_point)
    for row in np.flatnonzero(wanted & np.isfinite(levels) & ~readings.excluded).tolist():
        is_round = is_assumed or bool(abs(_rest(2 * levels[row] / size)) < 1e-6)
        yield StoredPlace(
            line=int(readings.line[row]),
            point=readings.point[row],
            place=np.array([np.nan, np.nan, levels[row]]),
            is_keyed=bool(begins[row]),
            is_round=(False, False, is_round),
            is_booked=True,
            setup=int(readings.setup[row]),
        )


def compared_levels(
    sheet: TextSheet, readings: StaffReadings, units: Units, marks: Collection[str]
) -> tuple[list[str], list[Remark]]:
    """The keys of the columns that were compared, and a doubt if one contradicts the readings."""
    keys: list[str] = []
    wrong: dict[int, tuple[str, float]] = {}
    # Rows in a config need not have lines of their own.
    for key, values in _columns(sheet, readings, units).items() if sheet.header else ():
        if key in ("rise", "height_difference"):
            found = list(_rise_gaps(readings, values))
        else:
            below = np.where(readings.sight == BACKSIGHT, values - readings.reading, np.nan)
            found = list(_level_gaps(readings, below if key in _AXES else values, marks))
        if not found:
            continue
        lines, gaps, allowed = np.array(found).T
        rounding = 1.01 * (_last_digit(values, units) + _last_digit(readings.reading, units))
        spread = min(3 * float(np.median(np.abs(gaps))), _SHARE)
        odd = np.abs(gaps) > np.maximum(allowed, max(rounding + spread, 0.001))
        if key in _SURE or odd.mean() <= 0.5:
            keys += [key, "fall"] if key == "rise" else [key]
            wrong = {
                int(n): (key, gap) for n, gap in zip(lines[odd], gaps[odd], strict=True)
            } | wrong
    if not wrong:
        return keys, []
    key, gap = wrong[first := min(wrong)]
    words = {"rise": "rise or fall", **dict.fromkeys(_AXES, "height of the instrument")}
    message = (
        f"the book's {words.get(key, key.replace('_', ' '))} differs by "
        f"{gap / units.factor(LENGTH):+.4f} {units.length} from what its readings give (line"
        f"{'s' * (len(wrong) > 1)} {listed(sorted(wrong), 6)}). The readings are used; check this "
        "one and its backsight, and correct the wrong value"
    )
    return keys, [Remark(message, first, "heights")]
