"""The formats of field books, told apart by content. A new one is added to `FORMATS` alone."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from ...errors import InputError, Place, choice, located, unknown
from ..session import ReadingSession, without_cycle_collection
from ..tables.bare_lengths import differ
from ..tables.delimited import review_columns
from .book import FieldBook, Remark
from .instruments import gsi, jobxml, landxml, m5, rw5, sdr
from .plain import table
from .source import BookOptions, BookSource


@attrs.frozen
class BookFormat:
    name: str
    recognises: Callable[[BookSource], bool]
    read: Callable[[BookSource], FieldBook]


FORMATS: tuple[BookFormat, ...] = (
    BookFormat(jobxml.NAME, jobxml.recognises, jobxml.read),
    BookFormat(landxml.NAME, landxml.recognises, landxml.read),
    BookFormat(m5.NAME, m5.recognises, m5.read),
    BookFormat(sdr.NAME, sdr.recognises, sdr.read),
    BookFormat(rw5.NAME, rw5.recognises, rw5.read),
    BookFormat(gsi.NAME, gsi.recognises, gsi.read),
    BookFormat(table.NAME, table.recognises, table.read),
)
"""The first that recognises a file reads it."""


def instrument_format(source: BookSource) -> BookFormat | None:
    """The format that the user named, or else the one that recognises the content; no table."""
    if source.options.format is not None:
        named = {entry.name: entry for entry in FORMATS}
        found = named[choice("field-book format", source.options.format, named)]
        return None if found is FORMATS[-1] else found
    if source.is_workbook:
        return None
    return next((entry for entry in FORMATS[:-1] if entry.recognises(source)), None)


def format_of(source: BookSource) -> BookFormat | None:
    if found := instrument_format(source):
        return found
    return FORMATS[-1] if source.options.format or table.recognises(source) else None


def _overruled_units(source: BookSource, book: FieldBook) -> Iterator[Remark]:
    """An instrument's file knows its units, but whoever states others may know better."""
    if (given := source.options.units) is None:
        return
    clashes = []
    # Metres are also what `Units` has where no length is stated.
    is_stated = given.length != "m" or "length" in source.table.stated_units
    if is_stated and differ(given.length, book.units.length):
        clashes.append((given.length, book.units.length))
    if given.angle and book.units.angle and (given.angle == "gon") != (book.units.angle == "gon"):
        clashes.append((given.angle, book.units.angle))
    for stated, own in clashes:
        yield Remark(
            f"`units` says {stated}, but the readings are taken in {own}, as the file states; if "
            "the file is wrong, correct its record of the units, which counts in a comment too"
        )


def read_book(source: BookSource) -> FieldBook:
    """Read a field book. Its remarks are left for the caller to pass on."""
    with located(Place(str(source.path))), without_cycle_collection():
        if (found := format_of(source)) is None:
            names = ", ".join(entry.name for entry in FORMATS)
            raise InputError(
                f"this is no field book of a known format; export one of: {names}. A table needs "
                "the columns `station` and `target`, or `point`, `backsight` and `foresight`, "
                "with numbers below them; state the `format` table to see what it lacks"
            )
        book = found.read(source)
    source.session.faults.raise_any()
    if found is FORMATS[-1]:
        return book
    return attrs.evolve(book, remarks=(*_overruled_units(source, book), *book.remarks))


def read_fieldbook(path: str | os.PathLike[str], **options: Any) -> FieldBook:
    """Read the field book of a total station or a level, whose format is told by its content.

    `table()` of the result gives its columns in metres and radians, `corrections` says what is
    applied to them, and `remarks` what was noticed. The options, for what a file leaves unsaid,
    are `format`, `encoding`, `units`, `foot`, `scaled`, `station_code` and `benchmarks`.
    """
    known = attrs.fields_dict(BookOptions)
    for name in options.keys() - known:
        raise InputError(unknown("option", name, known))
    return read_alone(BookSource(ReadingSession(), Path(path), BookOptions(**options)))


def read_alone(source: BookSource) -> FieldBook:
    """A book that is all that its session reads, with what that noticed among its remarks."""
    session, book = source.session, read_book(source)
    review_columns(session)
    remarks = [Remark(doubt.message, code=doubt.code) for doubt in session.doubts]
    remarks += map(Remark, session.warnings)
    return attrs.evolve(book, remarks=(*book.remarks, *remarks))
