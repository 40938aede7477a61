"""A level book from a table, with a turning point's two readings on one row or on two."""

import attrs
import numpy as np

from ....arrays import Array, factorize, texts
from ....errors import InputError, Place, quoted
from ....units import LENGTH, Units
from ...tables.request import NOTE_KEYS
from ...tables.sheet import TextSheet
from ..book import BACKSIGHT, FORESIGHT, INTERMEDIATE, LevelBook, Remark, StaffReadings
from ..source import BookSource
from ..turning_points import kept_apart, with_turning_points
from .bare_columns import named_length
from .columns import excluded, ids, latest, unused
from .reduced_levels import booked_levels, compared_levels
from .shots import NAME
from .side_notes import inverted_staffs
from .slips import (
    forgotten_backsights,
    misplaced_backsights,
    stray_backsights,
    unnamed_backsights,
    unread_points,
)

_IN_A_ROW = (INTERMEDIATE, FORESIGHT, BACKSIGHT)
"""A row's foresight ends one set-up before its backsight begins the next."""
_USED = (*_IN_A_ROW, "backsight_distance", "foresight_distance", "setup", "run", "excluded")
_SAME_SUM = 1e-6  # m


def _distances(sheet: TextSheet, key: str, readings: Array, units: Units) -> Array:
    """Where backsights alone have no distance, a foresight's is that of the whole set-up."""
    common = sheet.numbers(key, LENGTH, units)
    alone = np.isnan(readings[:, :2]).all(axis=1)
    by_sight = np.any(common[alone & np.isfinite(readings[:, 2])] > 0)
    distances = np.column_stack([common, common, np.where(by_sight, common, np.nan)])
    for column, name in ((1, "foresight_distance"), (2, "backsight_distance")):
        own = sheet.numbers(name, LENGTH, units)
        distances[:, column] = np.where(np.isnan(own), distances[:, column], own)
        if name == "foresight_distance":
            distances[:, 0] = np.where(np.isnan(common), own, common)
    sheet.flag(np.any(distances < 0, axis=1), "the distance is negative; correct it")
    return np.where(distances > 0, distances, np.nan)


def _points(sheet: TextSheet, key: str, readings: Array) -> Array:
    """A turning point needs no name."""
    names, given = ids(sheet, key).copy(), np.isfinite(readings)
    for row in np.flatnonzero((names == "") & given.any(axis=1)).tolist():
        if given[row, 1]:
            names[row] = f"TP@{sheet.lines[row]}"
        elif row and given[row, 2] and given[row - 1, 1] and not given[row - 1, 2]:
            names[row] = names[row - 1]
    sheet.flag((names == "") & given.any(axis=1), "this reading has no `point`; name it")
    return np.asarray(names)


def _sights(point: Array, kinds: Array, rows: Array) -> Array:
    """An intermediate sight is a foresight if it shares a row with one, or carries the line on."""
    sight = texts(_IN_A_ROW)[kinds]
    back = sight == BACKSIGHT
    unended = latest(sight == FORESIGHT) < latest(back)
    turns = back[1:] & (point[1:] == point[:-1]) & unended[:-1]
    sight[:-1][(sight[:-1] == INTERMEDIATE) & (turns | (rows[1:] == rows[:-1]))] = FORESIGHT
    return np.asarray(sight)


def _setups(point: Array, sight: Array) -> Array:
    """Each backsight begins one, unless it is the second reading in the order BBFF or BFFB."""
    back = sight == BACKSIGHT
    begins, rows = back.copy(), np.flatnonzero(back)
    again = point[rows[1:]] == point[rows[:-1]]
    last = np.append(back[1:], True)[rows[1:]] & (
        np.append(point[1:], "")[rows[1:]] != point[rows[1:]]
    )
    begins[rows[1:]] = ~(again & (back[rows[1:] - 1] | last))
    return np.asarray(np.cumsum(begins) - 1)


def _runs(point: Array, sight: Array, setup: Array) -> Array:
    """A line goes on while each backsight is to one of the last set-up's foresights."""
    firsts = np.flatnonzero(np.diff(setup, prepend=-1))
    before = latest(sight == FORESIGHT)[np.maximum(firsts - 1, 0)]
    backs = point[sight == BACKSIGHT][np.searchsorted(setup[sight == BACKSIGHT], setup[firsts])]
    ahead = set(zip(setup[sight == FORESIGHT].tolist(), point[sight == FORESIGHT], strict=True))
    breaks = [pair not in ahead for pair in zip(setup[before].tolist(), backs, strict=True)]
    return np.repeat(np.cumsum(breaks), np.diff(firsts, append=len(setup)))


def _labels(sheet: TextSheet, key: str, rows: Array) -> Array:
    labels = sheet.labels(key)
    codes = factorize(labels[latest(labels != "")][rows].tolist())[0]
    return np.cumsum(np.diff(codes, prepend=codes[0]) != 0)


def _further_backsights(
    readings: StaffReadings, marks: tuple[str, ...]
) -> tuple[StaffReadings, list[Remark]]:
    """Backsights in a row to known points are of one set-up, and the first check the last.

    One that carries a line on is left alone, since the line may just have been given up there.
    """
    setup, point, back = readings.setup, readings.point, readings.sight == BACKSIGHT
    lone = back & ~np.isin(setup, setup[~back])
    if not lone.any():
        return readings, []
    sight, setup, listed = readings.sight.copy(), setup.copy(), set(marks)
    sighted = {point[row]: row for row in np.flatnonzero(~back)[::-1].tolist()}
    ahead = latest(readings.sight == FORESIGHT)
    for row in np.flatnonzero(lone[:-1])[::-1].tolist():
        known = all(name in listed or sighted.get(name, row) < row for name in point[row : row + 2])
        goes_on = ahead[row] >= 0 and point[ahead[row]] == point[row]
        goes_on = goes_on and readings.setup[ahead[row]] == readings.setup[row] - 1
        if known and not (goes_on or lone[row + 1]) and readings.run[row] == readings.run[row + 1]:
            sight[row], setup[row], lone[row] = INTERMEDIATE, setup[row + 1], False
    lines = readings.line[sight != readings.sight]
    message = (
        f"{len(lines)} backsight(s) stand just before one to another known point, and are taken "
        "as sights of that set-up; delete them if the level was moved in between"
    )
    remarks = [Remark(message, int(line)) for line in lines[:1]]
    return attrs.evolve(readings, sight=sight, setup=setup), remarks


def _whole(sheet: TextSheet, readings: StaffReadings) -> tuple[StaffReadings, list[Remark]]:
    """Without the backsights that nothing follows."""
    setup, back = readings.setup + 1, readings.sight == BACKSIGHT
    home = texts([""] * (setup.max() + 1))
    home[setup[back]] = readings.point[back]
    for wrong, problem in (
        (
            home[setup] == "",
            "this sight has no backsight before it; add one. All readings of a row are to its "
            "`point`, so the first row has a backsight alone",
        ),
        (
            back & (home[setup] != readings.point),
            "this set-up has backsights to two points; enter one as an intermediate sight",
        ),
    ):
        sheet.flag(np.isin(sheet.lines, readings.line[wrong]), problem)
    sheet.faults.raise_any()
    kept = np.isin(setup, setup[~back])
    message = (
        f"{np.sum(~kept)} backsight(s) that nothing follows are left out; enter a set-up's second "
        "backsight as an intermediate sight"
    )
    remarks = [Remark(message, int(line)) for line in readings.line[~kept][:1]]
    columns = {name: column[kept] for name, column in attrs.asdict(readings, recurse=False).items()}
    columns["setup"] = np.unique(columns["setup"], return_inverse=True)[1]
    return StaffReadings(**columns), remarks


def _ends_in_totals(readings: Array) -> bool:
    """Whether the last row has the sums of the backsights and of the foresights above it."""
    above, last = readings[:-1, 1:], readings[-1, 1:]
    adds_up = np.abs(np.nansum(above, axis=0) - last) < _SAME_SUM
    return bool(np.all(adds_up & (np.isfinite(above).sum(axis=0) > 1)))


def level_book(sheet: TextSheet, source: BookSource, units: Units) -> LevelBook:
    home, options = sheet.header or Place(sheet.file), source.options
    if sheet.has("station") and sheet.has("target") and not sheet.has("point"):
        raise InputError(
            "this table names two points in a row, as `from` and `to`, but all readings in a row "
            "of a level book are to one `point`. Put each backsight on the row of the point that "
            "it was read on; or list BS less FS under `observations`, as `height_difference`. If "
            "one of the two columns names the staff's point, head it `point`",
            home,
        )
    key = next((key for key in ("point", "station", "target") if sheet.has(key)), None)
    if key is None:
        remedy = "add it, or map one"
        titles = [sheet.titles.get(own, own) for own in NOTE_KEYS if sheet.has(own)]
        if notes := [quoted(title) for title in (*titles, *sheet.unused)]:
            remedy += f". If the names stand under {' or '.join(notes)}, head that column `point`"
        raise InputError(f"the level book has no column `point`; {remedy}", home)
    table = np.column_stack([sheet.numbers(sight, LENGTH, units) for sight in _IN_A_ROW])
    skipped = excluded(sheet, source.table.excluded_lines)
    last = sheet.labels(key)[-1].casefold()
    has_bare_totals = not last and _ends_in_totals(table)
    if has_bare_totals or last in ("sum", "sums", "total", "totals", "σ", "check"):
        table[-1], skipped[-1] = np.nan, True
    length_key = "distance" if sheet.has("distance") else "dist"
    names, distances = _points(sheet, key, table), _distances(sheet, length_key, table, units)
    sheet.faults.raise_any()
    rows, kinds = np.nonzero(np.isfinite(table))
    if not np.any(kinds < 2):
        raise InputError("the level book has no foresight and no intermediate sight", home)
    point, sight = names[rows], _sights(names[rows], kinds, rows)
    # Beside two readings on one row, a number could be that of either set-up.
    numbered = sheet.has("setup") and len(set(rows.tolist())) == len(rows)
    readings = StaffReadings(
        line=sheet.lines[rows],
        point=point,
        sight=sight,
        reading=table[rows, kinds],
        distance=distances[rows, kinds],
        setup=_labels(sheet, "setup", rows) if numbered else _setups(point, sight),
        run=_labels(sheet, "run", rows),
        excluded=skipped[rows],
    )
    paced = np.asarray(np.isfinite(distances).any(axis=1))
    remarks = list(
        unread_points(sheet, np.where(skipped, "", names), table, paced, options.benchmarks)
    )
    if has_bare_totals:
        message = "this row holds the sums of the readings above, and is left out; call it `sum`"
        remarks.append(Remark(message, int(sheet.lines[-1])))
    remarks += misplaced_backsights(readings)
    upright = np.isfinite(table).any(axis=1) & ~(table < 0).any(axis=1)
    remarks += inverted_staffs(sheet, names, upright & ~skipped)
    if not numbered:
        remarks += unnamed_backsights(sheet, key, readings)
        remarks += forgotten_backsights(readings, options.benchmarks)
        remarks += stray_backsights(readings, options.benchmarks)
        readings, found = _further_backsights(readings, options.benchmarks)
        remarks += found
    readings, found = _whole(sheet, readings)
    remarks += found
    run = readings.run[np.searchsorted(readings.setup, readings.setup)]
    readings = attrs.evolve(
        readings, run=run + _runs(readings.point, readings.sight, readings.setup)
    )
    # A converted book has its places told apart already.
    if numbered and sheet.has("run"):
        readings = with_turning_points(readings, options.benchmarks)
    else:
        readings, found = kept_apart(readings, options.benchmarks)
        remarks += found
    own = Units(length=named_length(sheet, _IN_A_ROW) or units.length)
    compared, found = compared_levels(sheet, readings, own, options.benchmarks)
    return LevelBook(
        file=sheet.file or "",
        format=NAME,
        units=Units(length=named_length(sheet) or units.length),
        readings=readings,
        witnesses=tuple(booked_levels(sheet, readings, own, compared)),
        corrections=("staff readings are taken as recorded, with no correction",),
        remarks=(*remarks, *found, *unused(sheet, (*_USED, *compared, key, length_key))),
    )
