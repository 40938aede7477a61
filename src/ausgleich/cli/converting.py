"""The field-book side of `ausgleich convert`."""

from pathlib import Path
from typing import Any

from ..errors import InputError, Place, choice, quoted
from ..formats.books.catalogue import format_of, read_fieldbook
from ..formats.books.source import BookSource
from ..formats.books.writer import fieldbook_csv
from ..formats.session import ReadingSession
from ..units import UNIT_KEYS, Units
from . import terminal

_OPTIONS = ("format", "encoding", "foot", "scaled", "station_code", "benchmarks", *UNIT_KEYS)


def is_fieldbook(path: Path) -> bool:
    """A pipe can be read only once, so it is not looked into."""
    return path.is_file() and format_of(BookSource(ReadingSession(), path)) is not None


def book_options(pairs: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        if not value:
            raise InputError(f"--book {quoted(pair)} has no value; write KEY=VALUE")
        key = choice("field-book option", key, _OPTIONS)
        options[key] = [*options.get(key, ()), *value.split(",")] if key == "benchmarks" else value
    if units := {key: options.pop(key) for key in UNIT_KEYS if key in options}:
        options["units"] = Units(**units)
    return options


def plain_table(file: Path, output: str, pairs: list[str]) -> bytes:
    """The table's content. What the reader noticed is shown now, since the table cannot hold it."""
    if Path(output).suffix.lower() in (".yaml", ".yml", ".xlsx"):
        raise InputError(
            "a field book converts to a CSV table; name the output OUT.csv, or write a config "
            "for it with `ausgleich init`",
            Place(str(file)),
        )
    book = read_fieldbook(file, **book_options(pairs))
    terminal.warn(
        f"{Place(str(file), remark.line)}: {remark.message}" if remark.line else remark.message
        for remark in book.remarks
    )
    if count := sum(remark.code is not None for remark in book.remarks):
        terminal.say(
            "warning",
            f"{count} of these would be doubts in an adjustment of {file.name}. One of the table "
            "may pass without them, so settle them in the table first",
        )
    return fieldbook_csv(book)
