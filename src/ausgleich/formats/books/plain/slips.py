"""Cells that were forgotten, shifted or copied, where the rest of a hand-kept book shows it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from ....arrays import Array, wrap
from ....errors import listed, quoted
from ....units import LENGTH
from ...tables.sheet import TextSheet
from ..book import BACKSIGHT, FORESIGHT, INTERMEDIATE, Remark, StaffReadings, StationBook
from .columns import ids, latest

_DITTO = re.compile(r"-?\s*[\"'“”„″〃]{1,2}\s*-?|ditto|dt?o\.|dito", re.IGNORECASE)
_REPEATED = ("station", "target", "point", "from_height", "to_height", "setup", "set", "run")
_DECIMALS = re.compile(r"\d+[.,](\d*[1-9]\d*)")
_TURNING_POINT = re.compile(r"(TP|WP)([-_ .@]?\d+)*|[CT]\.?P\.?(@\d+)?", re.IGNORECASE)
_ROWS_FOR_EACH_VALUE = 0.2
"""Two readings of a row agree by chance in one book of 500, if it has so many rows for each
value that their decimals can take."""
_LONGEST_SEARCH = 20_000  # rows
_TALLEST_POLE = 10.0  # m
_SAME_READING, _SAME_HEIGHT = 0.01, 0.0005  # m
_ZEROED = 1e-3  # rad


def refuse_ditto_marks(sheet: TextSheet) -> None:
    """As a name, one would join all the points that it stands for."""
    for key in (key for key in _REPEATED if key in sheet.columns):
        codes, cells = sheet.distinct(key)
        marks = np.array([bool(_DITTO.fullmatch(cell)) for cell in cells])
        sheet.flag(marks[codes], f"`{key}` is a ditto mark; write out what it stands for")
    if sheet.faulty.any():
        sheet.faults.raise_any()


def forgotten_stations(
    sheet: TextSheet, columns: dict[str, Array], listed_points: Collection[str]
) -> Iterator[Remark]:
    """A new instrument height without a station, in a book that writes the two together."""
    named, target = ids(sheet, "station") != "", columns["target"]
    given, height = sheet.own("from_height"), columns["from_height"]
    above, home = np.append(-1, latest(given)[:-1]), latest(named)
    raised = np.isfinite(columns["zenith_angle"])
    # A station's height may wait for the first sight that needs it.
    is_late = (above >= home) | (np.append(-1, latest(raised)[:-1]) >= home)
    strays = np.flatnonzero(given & ~named & is_late & (above >= 0) & (height != height[above]))
    if not 0 < len(strays) <= np.sum(named & given) or sheet.has("setup"):
        return
    ranged = np.isfinite(columns["slope_distance"]) | np.isfinite(columns["distance"])
    bounds = np.append(np.union1d(np.flatnonzero(named), strays), len(sheet))
    mentions = Counter([*target, *columns["station"], *listed_points])
    for row in strays.tolist():
        own = np.arange(row, bounds[np.searchsorted(bounds, row, "right")])
        here = Counter(target[own])
        own = own[~columns["excluded"][own] & (target[own] != "")]
        known = own[[mentions[name] > here[name] for name in target[own]]]
        # Such sights check where the instrument stood, so the fit will tell.
        if not len(own) or ranged[known].any() or len(set(target[known])) > 1:
            continue
        station, backsight = columns["station"][row], next(filter(None, target[home[row] :]))
        yield Remark(
            f"a new instrument height, {sheet.cells('from_height')[row]}, stands without a "
            f"station, though the book writes the two together. The shots are taken as from "
            f"{station}, and nothing checks that. Write the station on this line",
            int(sheet.lines[row]),
            None if target[own[0]] == backsight else "setup",
        )


def lone_heights(
    sheet: TextSheet, columns: dict[str, Array], listed_points: Collection[str], oriented: Array
) -> Iterator[Remark]:
    """Another instrument height that makes a set-up of one side shot, which nothing orients."""
    setup, station, target = columns["setup"], columns["station"], columns["target"]
    height, mentions = columns["from_height"], Counter([*target, *station, *listed_points])
    lone = (np.bincount(setup)[setup] == 1) & np.isfinite(columns["direction"]) & ~oriented
    for row in np.flatnonzero(lone & ~columns["excluded"] & sheet.own("from_height")).tolist():
        for other in (row - 1, row + 1):
            if not 0 <= other < len(sheet) or station[other] != station[row]:
                continue
            if mentions[target[row]] == 1 and abs(height[other] - height[row]) > 0:
                yield Remark(
                    f"the instrument height {sheet.cells('from_height')[row]} is not that of line "
                    f"{sheet.lines[other]}, so the shot to {target[row]} is a set-up of its own, "
                    "without a backsight. Correct the height, or add the backsight",
                    int(sheet.lines[row]),
                    "setup",
                )
                break


def changed_backsights(sheet: TextSheet, columns: dict[str, Array]) -> Iterator[Remark]:
    """Another name under `backsight`, where nothing else says that the circle has a new zero."""
    if not sheet.has("backsight"):
        return
    names, target, direction = ids(sheet, "backsight"), columns["target"], columns["direction"]
    above = latest(names != "")
    rows = np.flatnonzero(np.isfinite(direction) & ~columns["excluded"] & (above >= 0))
    rows = rows[columns["setup"][above[rows]] == columns["setup"][rows]]
    names = names[above]
    breaks = (np.diff(columns["setup"][rows]) != 0) | (np.diff(columns["set"][rows]) != 0)
    for circle in np.split(rows, np.flatnonzero(breaks) + 1):
        changes = np.flatnonzero(names[circle[1:]] != names[circle[:-1]]) + 1
        for start, own in zip(changes.tolist(), np.split(circle, changes)[1:], strict=True):
            new, old = names[own[0]], names[circle[start - 1]]
            readings = direction[own[target[own] == new]]
            # A repeated target shows a turn of the circle; a backsight off zero speaks against one.
            if set(target[own]) & set(target[circle[:start]]):
                continue
            if len(readings) and abs(wrap(readings)[0]) > _ZEROED:
                continue
            yield Remark(
                f"the backsight changes from {old} to {new}, but the directions still count from "
                f"the same zero. If they count from {new}, give it a row with the direction 0, and "
                "number the zeros in a column `set`; if not, delete the column `backsight`",
                int(sheet.lines[own[0]]),
                "setup",
            )


def carried_heights(book: StationBook, stated: float) -> Iterator[Remark]:
    """Blank target heights that may mean "as above", since the book writes the `stated` one too."""
    shots = book.recorded
    heights = shots.to_height
    gaps = np.abs(heights[latest(np.isfinite(heights))] - stated)
    odd = np.isnan(heights) & (latest(np.isfinite(heights)) >= 0) & (gaps > _SAME_HEIGHT)
    odd &= np.isfinite(shots.zenith_angle) & ~shots.excluded
    if odd.any() and np.any(np.abs(heights - stated) <= _SAME_HEIGHT):
        yield Remark(
            f"{odd.sum()} blank target height(s) get the entry's `to_height`, but follow a row "
            f"with another (line {listed(list(map(str, shots.line[odd])), 6)}). If the book writes "
            "a height only where it changes, their points are up to "
            f"{gaps[odd].max() / book.units.factor(LENGTH):.3f} {book.units.length} off; fill in "
            "these rows",
            int(shots.line[odd][0]),
        )


def _is_beyond_chance(cell: str, rows: int) -> bool:
    number = _DECIMALS.fullmatch(cell)
    return number is not None and rows < _ROWS_FOR_EACH_VALUE * 10 ** len(number[1])


def misplaced_readings(
    sheet: TextSheet, columns: dict[str, Array], zenith_key: str
) -> Iterator[Remark]:
    """One number in two cells of a shot, or a target height and a direction in each other's."""
    if len(sheet) > _LONGEST_SEARCH:
        return
    used, height = ~columns["excluded"], "to_height"
    for one, other in (
        (height, "direction"),
        ("direction", zenith_key),
        (zenith_key, "slope_distance"),
    ):
        cells = sheet.labels(one)
        for row in np.flatnonzero(used & (cells == sheet.labels(other))).tolist():
            if _is_beyond_chance(cells[row], len(sheet)):
                yield Remark(
                    f"`{one}` and `{other}` are both {cells[row]}, as if one were copied. Correct "
                    "the wrong one, or list the line under `excluded_lines`",
                    int(sheet.lines[row]),
                    "units",
                )
    heights, directions = sheet.labels(height), sheet.labels("direction")
    usual = set(heights[columns[height] > 0]) - {""}
    for row in np.flatnonzero(used & (columns[height] > _TALLEST_POLE)).tolist():
        if directions[row] in usual:
            yield Remark(
                f"the target height is {heights[row]}, and the direction {directions[row]}, which "
                "is the target height of other rows. Put each in its own column",
                int(sheet.lines[row]),
                "heights",
            )


def unread_points(
    sheet: TextSheet, names: Array, table: Array, paced: Array, listed_points: Collection[str]
) -> Iterator[Remark]:
    """Rows of a level book with a name alone. `table` has the readings, with backsights last."""
    read = np.isfinite(table).any(axis=1)
    sighted = np.asarray(np.isfinite(table[:, :-1]).any(axis=1))
    known, rows = {*listed_points, *names[read]}, np.flatnonzero(read)
    empty = np.flatnonzero((names != "") & ~read)
    following, left = np.searchsorted(rows, empty), []
    for row, after in zip(empty.tolist(), following.tolist(), strict=True):
        inside = 0 < after < len(rows) and sighted[rows[after]]
        if inside and names[row] in known and names[row] not in names[rows[after - 1 : after + 1]]:
            yield Remark(
                f"{names[row]} has no reading, so the sights after it count from the backsight "
                "before it. Enter its reading, or delete the row",
                int(sheet.lines[row]),
                "heights",
            )
        # A heading or a remark may stand in the column of names.
        elif paced[row] or (inside and " " not in names[row]):
            left.append(row)
    for row in left[:1]:
        yield Remark(
            f"{len(left)} row(s) name a point, such as {quoted(names[row])}, but have no reading, "
            "and are left out",
            int(sheet.lines[row]),
        )


def unnamed_backsights(sheet: TextSheet, key: str, readings: StaffReadings) -> Iterator[Remark]:
    """A backsight that takes the name of the row above, where turning points have one row."""
    line, back = readings.line, readings.sight == BACKSIGHT
    turns = np.flatnonzero(back[1:] & ~back[:-1] & (readings.point[1:] == readings.point[:-1])) + 1
    apart = turns[line[turns] != line[turns - 1]]
    if len(apart) == 1 and len(turns) > 2 and line[apart[0]] in sheet.lines[~sheet.own(key)]:
        yield Remark(
            f"this backsight has no point, and is taken as to {readings.point[apart[0]]}, though "
            "the other turning points stand on one row; name it",
            int(line[apart[0]]),
        )


def misplaced_backsights(readings: StaffReadings) -> Iterator[Remark]:
    """An intermediate sight to the point of the foresight just before it, which reads otherwise."""
    point, sight, used = readings.point, readings.sight, ~readings.excluded
    odd = (sight[:-1] == FORESIGHT) & (sight[1:] == INTERMEDIATE) & (point[:-1] == point[1:])
    odd &= used[:-1] & used[1:] & (np.abs(np.diff(readings.reading)) > _SAME_READING)
    for row in (np.flatnonzero(odd & (np.diff(readings.setup) == 0)) + 1).tolist():
        yield Remark(
            f"{point[row]} has a foresight and then an intermediate sight that reads otherwise, "
            "though no backsight says that the level was moved. If it was, put this reading "
            "under the backsights; if this is another point, give it its own name",
            int(readings.line[row]),
            "heights",
        )


def stray_backsights(readings: StaffReadings, listed_points: Collection[str]) -> Iterator[Remark]:
    """A backsight to a point that nothing else names, after a set-up without a foresight."""
    point, setup, sight = readings.point, readings.setup, readings.sight
    mentions, ended = Counter([*point, *listed_points]), set(setup[sight == FORESIGHT].tolist())
    for row in (np.flatnonzero((sight[1:] == BACKSIGHT) & ~readings.excluded[1:]) + 1).tolist():
        is_open = sight[row - 1] == INTERMEDIATE and setup[row - 1] not in ended
        if is_open and mentions[point[row]] == 1 and readings.run[row] == readings.run[row - 1]:
            yield Remark(
                f"the line breaks here: {point[row]} has a backsight but no other reading, and the "
                "set-up before it has no foresight. If the level was not moved, book the reading "
                "as an intermediate sight",
                int(readings.line[row]),
            )


def forgotten_backsights(
    readings: StaffReadings, listed_points: Collection[str]
) -> Iterator[Remark]:
    """A foresight that other sights follow, in a book whose set-ups end with their foresight."""
    point, setup, back = readings.point, readings.setup, readings.sight == BACKSIGHT
    rows = np.flatnonzero((readings.sight == FORESIGHT) & ~readings.excluded)
    rows = rows[rows < len(point) - 1]
    rows = rows[~back[rows + 1] & (setup[rows + 1] == setup[rows])]
    rows = rows[point[rows + 1] != point[rows]]
    if not 0 < 3 * len(rows) <= setup[-1] + 1:
        return
    mentions = Counter([*point, *listed_points])
    for row in rows.tolist():
        is_turning_point = bool(_TURNING_POINT.fullmatch(point[row]))
        if mentions[point[row]] == 1 and (is_turning_point or len(rows) == 1):
            yield Remark(
                f"{point[row]} has a foresight but no backsight, so the sights after it count "
                f"from {point[latest(back)[row]]}, though the book's other set-ups end with their "
                "foresight. Enter its backsight; or, if the level was not moved, book the reading "
                "as an intermediate sight",
                int(readings.line[row]),
                "heights" if is_turning_point else None,
            )
