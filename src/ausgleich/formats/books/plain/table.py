"""A field book that is a table. Its columns tell a level's from a total station's."""

import re
from collections.abc import Iterable
from contextlib import suppress

import attrs

from ....errors import InputError, Place
from ....units import Units
from ...config.sources import file_sheet
from ...config.yaml_tree import Node
from ...cut_off import CUT_OFF, is_cut_short
from ...session import ReadingSession
from ...tables.sheet import TextSheet
from ..book import SIGHTS, FieldBook
from ..source import BookSource
from .bare_columns import mixed_lengths, named_length
from .columns import BookHeaders, headers
from .levels import level_book
from .shots import NAME as NAME
from .shots import station_book
from .slips import refuse_ditto_marks

_ANGLES = {"direction", "azimuth", "zenith_angle", "vertical_angle"}
_READINGS = {*_ANGLES, *SIGHTS, "slope_distance", "distance", "dist", "height_difference"}
_READINGS |= {"vertical_distance", "from_height", "to_height"}
_NUMBER, _SAMPLE = re.compile(r"[-+−]?[.,]?\d"), 200
_MINUTES = re.compile(r"|(.*[\s_(\[])?(m|mins?|minutes?|'|′)[)\]]?", re.IGNORECASE)


def _sheet(source: BookSource, names: BookHeaders) -> TextSheet:
    given = {"file": str(source.path), "encoding": source.encoding}
    entries = {key: Node(text, None, 0, key) for key, text in given.items() if text}
    entries |= source.table.entries
    return file_sheet(source.session, entries, names, source.table.excluded_lines)


def _is_level_book(sheet: TextSheet) -> bool:
    return "backsight" in sheet.columns and not _ANGLES & sheet.columns.keys()


def _is_by_angles(sheet: TextSheet) -> bool:
    """Whether a total station's rows each name a backsight and a foresight."""
    keys, sighted = sheet.columns.keys(), {*_ANGLES, "slope_distance"}
    is_named = keys >= {"station", "backsight", "foresight"} and "target" not in keys
    return is_named and _holds_numbers(sheet, sighted)


def _holds_numbers(sheet: TextSheet, keys: Iterable[str]) -> bool:
    """A comment in another kind of file may well read like a header."""
    cells = [cell for key in keys for cell in sheet.cells(key)[:_SAMPLE] if cell]
    numbers = sum(bool(_NUMBER.match(cell)) for cell in cells)
    return numbers > 0.7 * len(cells) and len(sheet.faults.found) < len(sheet)


def is_headed_as_book(source: BookSource) -> bool:
    """Whether it names a book's columns, even if it cannot be read."""
    names = headers()
    with suppress(InputError):
        _sheet(attrs.evolve(source, session=ReadingSession()), names)
    keys = names.written.keys()
    aimed = "station" in keys and keys & {"target", "point"} and keys & {*_ANGLES, "slope_distance"}
    return bool(aimed) or keys >= {"backsight", "foresight"}


def recognises(source: BookSource) -> bool:
    try:
        sheet = _sheet(attrs.evolve(source, session=ReadingSession()), headers())
    except InputError:
        # A workbook is of no other format, so its faulty cells are the ones to name.
        return source.is_workbook and is_headed_as_book(source)
    keys = sheet.columns.keys()
    if _is_by_angles(sheet):
        return True
    if _is_level_book(sheet):
        return bool(keys & {"foresight", "intermediate"}) and _holds_numbers(sheet, SIGHTS)
    named = "station" in keys and bool(keys & {"target", "point"})
    return named and _holds_numbers(sheet, {*_ANGLES, "slope_distance", "distance", "dist"})


def read_sheet(source: BookSource, sheet: TextSheet, *, says_horizontal: bool = False) -> FieldBook:
    if not len(sheet):
        raise InputError("the book has no rows", sheet.header or Place(sheet.file))
    if _is_by_angles(sheet) and not (sheet.has("direction") or sheet.has("azimuth")):
        raise InputError(
            "this table names a backsight and a foresight in each row, but no column is known as "
            "their angle. If it runs clockwise from the backsight, head it `angle_right`; "
            "otherwise book one `target` in a row, with its `direction`",
            sheet.header or Place(sheet.file),
        )
    refuse_ditto_marks(sheet)
    units = source.options.units or Units()
    book: FieldBook
    if _is_level_book(sheet):
        book = level_book(sheet, source, units)
    else:
        book = station_book(sheet, source, units, says_horizontal=says_horizontal)
    mixed = [] if "length" in source.table.stated_units else [*mixed_lengths(sheet, units.length)]
    return attrs.evolve(
        book, has_bare_lengths=named_length(sheet) is None, remarks=(*mixed, *book.remarks)
    )


def _question_end(source: BookSource, sheet: TextSheet) -> None:
    if source.is_workbook or len(sheet) < 2 or source.text[-1] not in "0123456789.":
        return
    *above, last = source.text.split("\n")
    if sheet.lines[-1] != len(above) + 1:
        return
    rows = [above[line - 1] for line in sheet.lines[:-1][-_SAMPLE:]]
    lacks_cells = any(all(row.count(mark) > last.count(mark) for row in rows) for mark in ",;\t")
    word = re.split(r"[;\s]" if re.search(r"[;\t]", last) else r"[,\s]", last)[-1]
    for key in sheet.columns.keys() & _READINGS:
        *cells, cell = sheet.cells(key)[-_SAMPLE:]
        if cell == word and is_cut_short(cell, cells, lacks_cells=lacks_cells):
            source.session.doubt("units", CUT_OFF, sheet.place(-1))


def _refuse_split_angles(source: BookSource, sheet: TextSheet) -> None:
    """Whole degrees, whose minutes and seconds stand in columns that are not read."""
    uses = source.session.columns.get(sheet.header, {}) if sheet.header else {}
    if not any(not keys and _MINUTES.fullmatch(title) for title, keys in uses.items()):
        return
    for key in filter(sheet.has, sorted(_ANGLES)):
        if all(re.fullmatch(r"[-+−]?\d*°?", cell) for cell in sheet.cells(key)):
            raise InputError(
                f"`{key}` holds only whole numbers, such as {max(sheet.cells(key), key=len)}, and "
                "a column without a header, or one of minutes, is not read. Write each angle in "
                "one cell, as in `103 17 08`; if that column holds something else, name it",
                sheet.header,
            )


def read(source: BookSource) -> FieldBook:
    sheet = _sheet(source, names := headers())
    _refuse_split_angles(source, sheet)
    _question_end(source, sheet)
    return read_sheet(source, sheet, says_horizontal=names.say_horizontal)
