"""The files of a job, and what is chosen where they leave a question open."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ....arrays import Array
from ....errors import Place
from ....problem.point_table import PointTable
from ....units import Units
from ...books.book import FieldBook, LevelBook, StationBook
from ...books.instruments.records import Position
from ...books.plain.shots import NAME as TABLE
from ...books.source import BookOptions, BookSource, TableSettings
from ...session import ReadingSession
from ..yaml_tree import from_python

ORDERS = ("PNEZD", "PENZD")
HEIGHTS_ONLY = "PZD"


@attrs.frozen
class Part:
    """A file, or one sheet of a workbook that has several."""

    path: Path
    sheet: str | None = None

    def entry(self, options: dict[str, Any]) -> dict[str, Any]:
        given = {"file": self.path, "sheet": self.sheet, "encoding": options.get("encoding")}
        return {key: value for key, value in given.items() if value}

    def source(self, options: dict[str, Any]) -> BookSource:
        table = TableSettings(from_python(self.entry(options)).mapping())
        return BookSource(ReadingSession(), self.path, BookOptions(**options), table)

    @property
    def place(self) -> Place:
        return Place(f"{self.path}[{self.sheet}]" if self.sheet else str(self.path))


@attrs.frozen
class PointList:
    part: Part
    points: PointTable
    order: str | None
    """As it was read; None if it has a header."""
    lengths: tuple[str, ...]
    """Which of metres and feet its headers name."""
    y_then_x: tuple[str, ...] = ()
    """The headers of y and x, if they stand in that order: in many countries, Y is then east."""
    is_bare: bool = False
    """Whether it has coordinates that name no unit."""

    @property
    def is_unordered(self) -> bool:
        """Whether north and east could be either way round."""
        has_positions = bool(np.isfinite(self.points.coordinates[:, :2]).any())
        return has_positions and self.order not in (None, HEIGHTS_ONLY)


def has_open_angles(book: FieldBook) -> bool:
    """Whether nothing in it shows the unit of its angles."""
    return book.format == TABLE and book.units.angle is None and isinstance(book, StationBook)


@attrs.frozen(kw_only=True)
class Starter:
    """The files of a job, and what is chosen for it."""

    books: tuple[FieldBook, ...]
    book_parts: tuple[Part, ...]
    lists: tuple[PointList, ...]
    networks: tuple[Path, ...]
    options: dict[str, Any]
    """What the user said of the books."""
    angle: str | None
    """The unit of the tables whose angles do not show one; None if there is no such table."""
    order: str
    east: str = "X"
    """Which is east in the lists that have Y before X."""
    length: str | None = None
    """The unit of the tables that name none, where it is not the one that they were read in."""
    list_length: str | None = None
    """The unit of the lists' bare numbers, where it is not that of the books."""
    marks: dict[Path, Mapping[str, Position]] = attrs.Factory(dict)
    """The control of instruments' files that hold nothing else, in metres."""
    geoid: Path | None = None
    """The file that goes with an included network."""
    asks_options: bool = False
    """Whether a STAR*NET file needs project options that no listing states."""
    has_degrees: bool = False
    """Whether a STAR*NET file has degrees, minutes and seconds, which `units` must not overrule."""
    states_length: bool = False
    """Whether the user or a listing names the unit of lengths."""
    skipped: tuple[Part, ...] = ()
    """The sheets that are neither books nor lists."""
    free: bool = False
    skip: bool = False
    held: dict[str, tuple[Array, str]] = attrs.Factory(dict)
    """Stored coordinates that stand in for control, in metres, each with its fixed axes."""
    wanted: dict[str, str] = attrs.Factory(dict)
    """The axes of points that, as control, would keep the loose parts in."""

    def _names(self) -> set[str]:
        names: set[str] = set()
        for book in self.books:
            if isinstance(book, LevelBook):
                names.update(book.readings.point)
            else:
                names.update(book.recorded.station, book.recorded.target)
        return names

    @property
    def has_control(self) -> bool:
        names = self._names()
        listings = [*(own.points.ids for own in self.lists), *self.marks.values()]
        return bool(self.networks) or any(map(names.intersection, listings))

    @property
    def has_lists(self) -> bool:
        return bool(self.lists or self.marks)

    @property
    def has_heights(self) -> bool:
        given = (np.isfinite(own.points.coordinates[:, 2]).any() for own in self.lists)
        marked = (np.isfinite(at[2]) for own in self.marks.values() for at in own.values())
        return self.has_control and (any(given) or any(marked))

    @property
    def has_mixed_angles(self) -> bool:
        """Whether some books show the unit of their angles, and others do not."""
        return (
            len({has_open_angles(book) for book in self.books if isinstance(book, StationBook)}) > 1
        )

    def files_without(self, key: str) -> list[str]:
        """Those that leave this choice open."""
        books = zip(self.books, self.book_parts, strict=True)
        parts = {
            "angle": (part for book, part in books if has_open_angles(book)),
            "length": (part for book, part in books if book.has_bare_lengths),
            "list_length": (own.part for own in self.lists if own.is_bare),
            "order": (own.part for own in self.lists if own.is_unordered),
            "east": (own.part for own in self.lists if own.y_then_x),
        }
        return [str(part.place) for part in parts[key]]

    def book_units(self, book: FieldBook) -> Units:
        length = self.length if book.has_bare_lengths and self.length else book.units.length
        return Units(self.angle if has_open_angles(book) else book.units.written_angle, length)

    @property
    def bare_lengths(self) -> tuple[str, ...]:
        """What tables that name no unit may be in, if other files have feet; those come first."""
        named = [book.units.length for book in self.books if not book.has_bare_lengths]
        named += [unit for own in self.lists for unit in own.lengths]
        feet = [unit for unit in named if unit != "m"]
        is_open = feet and any(book.has_bare_lengths for book in self.books)
        return (feet[0], "m") if is_open else ()

    @property
    def list_lengths(self) -> tuple[str, ...]:
        """What the bare numbers of the control may be in, if other files have feet."""
        named = [self.units.length, *(self.book_units(book).length for book in self.books)]
        named += [unit for own in self.lists for unit in own.lengths]
        feet = [unit for unit in (*named, *self.bare_lengths) if unit != "m"]
        if not feet or not self.has_control or not any(own.is_bare for own in self.lists):
            return ()
        is_metric = self.units.length == "m" and not self.bare_lengths
        return ("m", feet[0]) if is_metric else (feet[0], "m")

    @property
    def units(self) -> Units:
        every = [self.book_units(book) for book in self.books]
        stating = [book.units.length for book in self.books if book.format != TABLE]
        angle = next(filter(None, (units.written_angle for units in every)), None)
        given = self.options.get("units") or Units()
        angle = angle if self.books else given.written_angle
        angle = "dms" if self.has_degrees and angle in ("gon", None) else angle
        length = [*stating, *(units.length for units in every), given.length][0]
        return Units(angle, self.list_length or length)
