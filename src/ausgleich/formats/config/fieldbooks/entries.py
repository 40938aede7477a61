"""The `fieldbooks` of a config."""

import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ....errors import InputError, Place, choice, listed, located
from ....frames import Frame, Plane
from ....notation import parse_value, quantity_written
from ....problem.links import Booking, Link
from ....problem.table import ObservationTable
from ....units import LENGTH, UNIT_KEYS, Units
from ....view.books import BookEntry
from ...books.book import FieldBook, LevelBook, Remark, StationBook
from ...books.catalogue import instrument_format, read_book
from ...books.copies import copied_readings
from ...books.instruments import gsi
from ...books.plain import table as plain
from ...books.plain.columns import KEYS
from ...books.plain.slips import carried_heights
from ...books.rounds import as_occupied
from ...books.settings import odd_heights_and_offsets
from ...books.several import apart_between_books
from ...books.source import BookOptions, BookSource, TableSettings
from ...books.tilts import tilted_setups
from ...session import FileContent, ReadingSession
from ...tables.bare_lengths import differ
from ...tables.sheet import TextSheet
from ..sources import (
    FILE_KEYS,
    NOTE_KEYS,
    InlineRow,
    cell_text,
    column_sheet,
    inline_sheet,
    relative_path,
)
from ..yaml_tree import Node
from .instruments import Instrument, read_instruments
from .lengths import book_lengths
from .level_rows import LevelRows
from .station_rows import StationRows, with_default_heights
from .stored import stored_points

_OPTION_KEYS = ("format", "encoding", "foot", "scaled", "station_code")
_HEIGHT_KEYS = ("from_height", "to_height")
_TABLE_KEYS = ("columns", "decimal", "sheet")
ENTRY_KEYS = (
    *dict.fromkeys((*FILE_KEYS, "rows", "instrument", *_OPTION_KEYS, "units", "benchmarks")),
    *(*_HEIGHT_KEYS, "levelled", "excluded_lines", *NOTE_KEYS),
)
USUAL_REFRACTION = 0.13


@attrs.frozen
class Booked:
    """A book as it is adjusted, and its instrument."""

    book: FieldBook
    instrument: Instrument
    sigma: Any = None
    """What the instrument gave its rows."""


def are_levelled(entries: Mapping[str, Node]) -> bool:
    """Whether the config has a book that observes the plumb line. Faults are noted later."""

    def states(node: Node | None) -> bool | None:
        own = node.value.get("levelled") if node and isinstance(node.value, dict) else None
        return None if own is None else own.flag()

    instruments = entries["instruments"].mapping() if "instruments" in entries else {}
    for node in entries["fieldbooks"].items() if "fieldbooks" in entries else ():
        name = node.value.get("instrument") if isinstance(node.value, dict) else None
        own = instruments.get(name.text() if name else next(iter(instruments), ""))
        if next((flag for flag in (states(node), states(own)) if flag is not None), True):
            return True
    return False


def frame_for_books(entries: Mapping[str, Node], frame: Frame | None, outer: Frame | None) -> Frame:
    """The frame with the defaults of field books, for all that the config does not state."""
    frame = frame or Plane()
    own = entries["frame"].value if "frame" in entries else {}
    stated = {key for key, node in own.items() if not node.is_null} if isinstance(own, dict) else ()
    if outer not in (None, Plane()) and outer == frame:
        return frame
    if not are_levelled(entries):
        flat = isinstance(frame, Plane) and not frame.curvature
        return attrs.evolve(frame, curvature_stated=True) if flat else frame  # type: ignore[call-arg]
    if isinstance(frame, Plane) and frame.reduction is None:
        frame = attrs.evolve(frame, reduction="full")
    if "refraction" in stated or frame.refraction or not getattr(frame, "curvature", True):
        return frame
    return attrs.evolve(frame, refraction=USUAL_REFRACTION)


def _options(entries: Mapping[str, Node], marks: Iterable[str]) -> BookOptions:
    given: dict[str, Any] = {key: entries[key].text() for key in _OPTION_KEYS if key in entries}
    if "units" in entries:
        with located(entries["units"].place):
            own = entries["units"].mapping(UNIT_KEYS)
            given["units"] = Units(**{key: node.text() for key, node in own.items()})
    named = (
        [item.text() for item in entries["benchmarks"].items()] if "benchmarks" in entries else []
    )
    return BookOptions(**given, benchmarks=[*named, *marks])


def _stated_units(entries: Mapping[str, Node]) -> dict[str, str]:
    own = entries["units"].mapping() if "units" in entries else {}
    return {key: node.text() for key, node in own.items()}


def _lines(item: Node) -> range:
    if not (ends := re.fullmatch(r"(\d{1,7})\s*(?:-|–|\.\.|to)\s*(\d{1,7})", item.text())):
        return range(item.whole(), item.whole() + 1)
    if int(ends[1]) > int(ends[2]):
        item.fail(f"has the range {item.text()}, which runs backwards; put its first line first")
    return range(int(ends[1]), int(ends[2]) + 1)


def _excluded_lines(entries: Mapping[str, Node]) -> list[tuple[Node, range]]:
    items = entries["excluded_lines"].items() if "excluded_lines" in entries else []
    return [(item, _lines(item)) for item in items]


def _inline(session: ReadingSession, entries: Mapping[str, Node]) -> TextSheet:
    if "rows" not in entries:
        entries["columns"].mapping(KEYS)
        return column_sheet(entries["columns"], session.faults)
    rows = [
        InlineRow(row.line, {key: cell_text(cell) for key, cell in row.mapping(KEYS).items()})
        for row in entries["rows"].items()
    ]
    return inline_sheet(rows, entries["rows"].file, session.faults)


class _Reader:
    def __init__(self, session: ReadingSession, content: FileContent, instruments: Node | None):
        self.session, self.units = session, content.units or Units()
        self.sense = (content.frame or Plane()).sense
        self.instruments = read_instruments(session, instruments, self.units)
        self.marks = [name for part in content.points for name in part.ids]
        self.seen: set[tuple[str, str]] = set()

    def _instrument(self, entries: Mapping[str, Node]) -> Instrument | None:
        if "instrument" in entries:
            with located(entries["instrument"].place):
                name = choice("instrument", entries["instrument"].text(), self.instruments)
        elif len(self.instruments) == 1:
            name = next(iter(self.instruments))
        else:
            raise InputError(
                "this field book needs its `instrument`: one of those under `instruments`, which "
                "gives their sigmas"
            )
        if (instrument := self.instruments[name]) and "levelled" in entries:
            return attrs.evolve(instrument, levelled=entries["levelled"].flag())
        return instrument

    def _book(self, entries: Mapping[str, Node]) -> FieldBook:
        options, session = _options(entries, self.marks), self.session
        given = {key: entries[key] for key in _TABLE_KEYS if key in entries}
        settings = TableSettings(
            given,
            self.sense,
            session.planned,
            guesses_unit=False,
            stated_units=(own := _stated_units(entries)),
            excluded_lines=[line for _, lines in _excluded_lines(entries) for line in lines],
        )
        path = relative_path(entries["file"]) if "file" in entries else Path()
        source = BookSource(session, path, options, settings)
        inherited = {"angle": self.units.written_angle, "length": self.units.length}
        units = Units(**inherited | own)  # type: ignore[arg-type]
        table = attrs.evolve(source, options=attrs.evolve(options, units=units))
        sources = entries.keys() & {"file", "rows", "columns"}
        if not sources or ("rows" in sources and len(sources) > 1):
            raise InputError("a field book has a `file`, or `rows`, or `columns`; give one")
        if "file" not in entries:
            return plain.read_sheet(table, _inline(session, entries))
        key = os.path.realpath(path), given["sheet"].text() if "sheet" in given else ""
        if key in self.seen:
            entries["file"].fail("is listed twice; its shots would count double, so name it once")
        self.seen.add(key)
        with located(entries["file"].place):
            if (found := instrument_format(source)) is None:
                return plain.read(table)
        for node in given.values():
            node.fail(f"is for a table, but this is a {found.name} file; drop it")
        book = read_book(source)
        return as_occupied(book) if isinstance(book, StationBook) else book

    def _height(self, node: Node, book: FieldBook, stated: str | None) -> float:
        """In the unit of the entry; or of the config, unless the book has another."""
        units = Units(length=stated) if stated else self.units
        with located(node.place):
            height = parse_value(node.text(), LENGTH, units)[0]
        is_bare = height and not stated and quantity_written(node.text()) is None
        if is_bare and differ(book.units.length, units.length):
            node.fail(
                f"could be in the config's {units.length} or in the book's {book.units.length}; "
                f"write its unit, as in `{node.text()} {book.units.length}`"
            )
        return height

    def _amended(self, book: FieldBook, entries: Mapping[str, Node]) -> FieldBook:
        """With the heights and the exclusions that the entry states."""
        rows: Any = book.recorded if isinstance(book, StationBook) else book.readings
        for item, lines in _excluded_lines(entries):
            if not (chosen := (rows.line >= lines.start) & (rows.line < lines.stop)).any():
                near = [*np.sort(rows.line[rows.line < lines.start])[-1:]]
                near += [*np.sort(rows.line[rows.line >= lines.stop])[:1]]
                item.fail(
                    f"names line {item.text()}, where the book has no reading. A record of several "
                    f"lines goes by one of them; the nearest: {listed([int(n) for n in near])}"
                )
            rows = attrs.evolve(rows, excluded=rows.excluded | chosen)
        heights = {}
        for key in (key for key in _HEIGHT_KEYS if key in entries):
            if isinstance(book, LevelBook):
                entries[key].fail("is for a total station, but this is a level book; drop it")
            heights[key] = self._height(entries[key], book, _stated_units(entries).get("length"))
        if isinstance(book, LevelBook):
            return attrs.evolve(book, readings=rows)
        if "to_height" in heights and book.format == plain.NAME:
            found = carried_heights(attrs.evolve(book, recorded=rows), heights["to_height"])
            book = attrs.evolve(book, remarks=(*book.remarks, *found))
        return attrs.evolve(book, recorded=with_default_heights(rows, heights))

    def read(self, node: Node) -> Booked | None:
        entries = {"file": node} if isinstance(node.value, str) else node.mapping(ENTRY_KEYS)
        instrument, before = self._instrument(entries), len(self.session.faults.found)
        book = self._amended(self._book(entries), entries)
        if "length" in _stated_units(entries):
            book = attrs.evolve(book, has_bare_lengths=False)
        sound = instrument and len(self.session.faults.found) == before
        return Booked(book, instrument) if instrument and sound else None

    def _pass_on(self, file: str, remarks: Iterable[Remark]) -> None:
        for remark in remarks:
            place = Place(file or None, remark.line)
            if remark.code:
                self.session.doubt(remark.code, f"{remark.message}.", place)
            else:
                self.session.warn(remark.message, place)

    def table(self, book: FieldBook, instrument: Instrument) -> ObservationTable:
        file, said = Path(book.file).name or None, book.corrections
        kept: dict[str, Any]
        if isinstance(book, StationBook):
            shots = StationRows(book, instrument, self.sense, planned=self.session.planned)
            table, remarks, setup = shots.table(), shots.remarks, book.shots.setup[shots.shot]
            kept = dict(zip(("setups", "face_means"), shots.faces.figures(file), strict=True))
            kept |= {"refigured": partial(shots.refigured, file), "unsure": shots.unsure()}
            kept |= {"job_scale": book.job_scale, "misses": shots.misses()}
            said += tuple(shots.statements())
            remarks += odd_heights_and_offsets(book)
            remarks += tilted_setups(book.shots) if instrument.levelled else ()
        else:
            levels = LevelRows(book, instrument)
            table, remarks, setup = levels.table(), levels.remarks, levels.rows.setup
            kept = {"run": levels.runs(), "sight_lengths": levels.lengths}
            kept["backsight_lines"] = levels.rows.back_line
        self._pass_on(book.file, (*book.remarks, *remarks))
        entry = BookEntry(
            file=file,
            format=book.format,
            instrument=instrument.name,
            assumed=instrument.assumed,
            setups=len(np.unique(setup)),
            corrections=said,
        )
        source = Booked(book, instrument, table.sigma)
        booking = Booking(entry=entry, setup=setup, source=source, stored=book.witnesses, **kept)
        return attrs.evolve(table, books=(Link(np.arange(len(table)), booking),))


def _doubt_lost_zeros(session: ReadingSession, books: list[FieldBook], marks: list[str]) -> None:
    """GSI pads its ids with zeros, so it cannot tell 007 from 7."""
    if not any(book.format == gsi.NAME for book in books):
        return
    names = [
        {*book.readings.point}
        if isinstance(book, LevelBook)
        else {*book.recorded.station, *book.recorded.target}
        for book in books
    ]
    known = set(marks)
    unobserved = sorted(known.difference(*names))
    for book, own in zip(books, names, strict=True):
        lost = [mark for mark in unobserved if mark.lstrip("0") in own and mark[0] == "0"]
        lost = [mark for mark in lost if mark.lstrip("0") not in known]
        if lost and book.format == gsi.NAME:
            session.doubt(
                "names",
                f"GSI keeps no leading zeros, so {listed([mark.lstrip('0') for mark in lost])} "
                f"of this book and the listed {listed(lost)}, which no book observes, are taken "
                "as different points. If they are the same, drop the zeros in the list; if not, "
                "add `accept: [names]`.",
                Place(book.file or None),
            )


def read_fieldbooks(
    session: ReadingSession, entries: Mapping[str, Node], content: FileContent
) -> None:
    """Add the books' rows, and their stored coordinates, to a config that has its points."""
    reader, found = _Reader(session, content, entries.get("instruments")), list[Booked]()
    for node in entries["fieldbooks"].items() if "fieldbooks" in entries else ():
        with session.faults.caught(node.place):
            found += filter(None, [reader.read(node)])
    books = apart_between_books([booked.book for booked in found])
    session.lengths += [own for book in books for own in book_lengths(book)]
    _doubt_lost_zeros(session, list(books), reader.marks)
    earlier = len(session.books)
    session.books += [booked.book for booked in found]
    for number, remark in copied_readings(session.books) if books and not session.planned else ():
        if number >= earlier:
            book = books[number - earlier]
            books[number - earlier] = attrs.evolve(book, remarks=(*book.remarks, remark))
    for book, booked in zip(books, found, strict=True):
        with session.faults.caught(Place(book.file or None)):
            content.tables.append(reader.table(book, booked.instrument))
        content.report_angle = content.report_angle or book.units.angle
    content.points += stored_points(books, content.points, content.frame or Plane())
    if assumed := {b.instrument.name: b.instrument for b in found if b.instrument.assumed}:
        session.warn(
            f"the sigmas of {listed(list(assumed))} are assumed, and every test and precision "
            "rests on them; enter the instrument's own, and remove `assumed`",
            next(iter(assumed.values())).place,
        )
