"""A field book that is a table. Its columns tell a level's from a total station's."""

import re
from collections.abc import Iterable

import attrs

from ....errors import InputError, Place
from ....units import Units
from ...config.sources import file_sheet
from ...config.yaml_tree import Node
from ...session import ReadingSession
from ...tables.sheet import TextSheet
from ..book import SIGHTS, FieldBook
from ..source import BookSource
from .columns import BookHeaders, headers
from .levels import level_book
from .shots import NAME as NAME
from .shots import station_book

_ANGLES = {"direction", "zenith_angle", "vertical_angle"}
_NUMBER, _SAMPLE = re.compile(r"[-+−]?[.,]?\d"), 200


def _sheet(source: BookSource, names: BookHeaders) -> TextSheet:
    given = {"file": str(source.path), "encoding": source.encoding}
    entries = {key: Node(text, None, 0, key) for key, text in given.items() if text}
    return file_sheet(source.session, entries | dict(source.table.entries), names)


def _is_level_book(sheet: TextSheet) -> bool:
    return "backsight" in sheet.columns and not _ANGLES & sheet.columns.keys()


def _holds_numbers(sheet: TextSheet, keys: Iterable[str]) -> bool:
    """A comment in another kind of file may well read like a header."""
    cells = [cell for key in keys for cell in sheet.cells(key)[:_SAMPLE] if cell]
    numbers = sum(bool(_NUMBER.match(cell)) for cell in cells)
    return numbers > 0.7 * len(cells) and len(sheet.faults.found) < len(sheet)


def recognises(source: BookSource) -> bool:
    try:
        sheet = _sheet(attrs.evolve(source, session=ReadingSession()), headers())
    except InputError:
        return False
    keys = sheet.columns.keys()
    if _is_level_book(sheet):
        return bool(keys & {"foresight", "intermediate"}) and _holds_numbers(sheet, SIGHTS)
    named = "station" in keys and bool(keys & {"target", "point"})
    return named and _holds_numbers(sheet, {*_ANGLES, "slope_distance", "distance", "dist"})


def read_sheet(source: BookSource, sheet: TextSheet, *, says_horizontal: bool = False) -> FieldBook:
    if not len(sheet):
        raise InputError("the book has no rows", sheet.header or Place(sheet.file))
    units = source.options.units or Units()
    if _is_level_book(sheet):
        return level_book(sheet, source.options, units)
    return station_book(sheet, source.table, units, says_horizontal=says_horizontal)


def read(source: BookSource) -> FieldBook:
    sheet = _sheet(source, names := headers())
    return read_sheet(source, sheet, says_horizontal=names.say_horizontal)
