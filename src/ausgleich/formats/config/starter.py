"""A first config for field books and point lists, with comments that say what to check."""

import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, Place
from ...frames import Plane
from ...problem.point_table import PointTable
from ...units import LENGTH, LENGTH_UNITS, UNIT_KEYS, Units
from ..books.book import FieldBook, LevelBook, StationBook
from ..books.catalogue import format_of, read_alone
from ..books.instruments.records import WHICH_FOOT
from ..books.plain.shots import NAME as TABLE
from ..books.plain.table import is_headed_as_book
from ..books.source import BookOptions, BookSource, TableSettings
from ..catalogue import recognised
from ..session import ReadingSession
from ..source import Source
from ..starnet.data_file import NAME as STARNET
from ..tables.delimited import HEADER_WITHIN
from ..tables.worksheets import Workbook, is_workbook
from .points import POINT_KEYS, read_points
from .sources import Headers, file_sheet
from .yaml_tree import ASSUMED, from_python

ORDERS = ("PNEZD", "PENZD")
HEIGHTS_ONLY = "PZD"
_COMMENT_AT = 38
_SIGMAS = {
    "distance": ("2 mm + 2 ppm", ""),
    "centring": ("1 mm", "of the instrument over its mark"),
    "target_centring": ("1 mm", ""),
    "height": ("2 mm", "of the measured instrument height"),
    "target_height": ("2 mm", ""),
}
_ASSUMED = ("    assumed: true", "remove this once the sigmas are your own")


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

    @property
    def is_unordered(self) -> bool:
        """Whether north and east could be either way round."""
        return self.order not in (None, HEIGHTS_ONLY)


def _is_open(book: FieldBook) -> bool:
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
        return bool(self.networks) or any(names.intersection(own.points.ids) for own in self.lists)

    @property
    def has_heights(self) -> bool:
        given = (np.isfinite(own.points.coordinates[:, 2]).any() for own in self.lists)
        return self.has_control and any(given)

    @property
    def has_mixed_angles(self) -> bool:
        """Whether some books show the unit of their angles, and others do not."""
        return len({_is_open(book) for book in self.books if isinstance(book, StationBook)}) > 1

    def files_without(self, key: str) -> list[str]:
        """Those that leave this choice open."""
        books = zip(self.books, self.book_parts, strict=True)
        parts = {
            "angle": (part for book, part in books if _is_open(book)),
            "length": (part for book, part in books if book.has_bare_lengths),
            "order": (own.part for own in self.lists if own.is_unordered),
            "east": (own.part for own in self.lists if own.y_then_x),
        }
        return [str(part.place) for part in parts[key]]

    def book_units(self, book: FieldBook) -> Units:
        length = self.length if book.has_bare_lengths and self.length else book.units.length
        return Units(self.angle if _is_open(book) else book.units.written_angle, length)

    @property
    def bare_lengths(self) -> tuple[str, ...]:
        """What tables that name no unit may be in, if other files have feet; those come first."""
        named = [book.units.length for book in self.books if not book.has_bare_lengths]
        named += [unit for own in self.lists for unit in own.lengths]
        feet = [unit for unit in named if unit != "m"]
        is_open = feet and any(book.has_bare_lengths for book in self.books)
        return (feet[0], "m") if is_open else ()

    @property
    def units(self) -> Units:
        every = [self.book_units(book) for book in self.books]
        stating = [book.units.length for book in self.books if book.format != TABLE]
        angle = next(filter(None, (units.written_angle for units in every)), None)
        length = [*stating, *(units.length for units in every), "m"][0]
        return Units(angle, self.list_length or length)


def _has_two_numbers(part: Part, options: dict[str, Any]) -> bool:
    """Whether any row has a position, which must not pass for a height and a description."""
    entry = part.entry(options) | {"order": ORDERS[0]}
    headers = Headers(["id", *POINT_KEYS], ("id",))
    sheet = file_sheet(ReadingSession(), from_python(entry).mapping(), headers)
    return any(re.fullmatch(r"[-+−]?[\d.,]+", cell) for cell in sheet.cells("easting"))


def _y_then_x(session: ReadingSession) -> tuple[str, ...]:
    titles = {
        key: title
        for uses in session.columns.values()
        for title, keys in uses.items()
        for key in keys & {"x", "y"}
    }
    return tuple(titles.values()) if list(titles) == ["y", "x"] else ()


def _point_list(part: Part, order: str | None, options: dict[str, Any]) -> PointList | None:
    """None for a sheet that holds something else."""
    failures, halved = [], None
    for tried in (None, order) if order else (None, ORDERS[0], HEIGHTS_ONLY):
        stated = {"order": tried} if tried else {}
        session = ReadingSession()
        entry = from_python(part.entry(options) | stated)
        with session.faults.caught():
            tables = read_points(session, entry, Plane(), options.get("units") or Units())
            if tables and not session.faults.found and np.isfinite(tables[0].coordinates).any():
                given = np.isfinite(tables[0].coordinates)
                lone = given[:, 0] != given[:, 1]
                if tried == HEIGHTS_ONLY and not order and _has_two_numbers(part, options):
                    break
                if order or not tried or not lone.any():
                    lengths = sorted(session.coordinate_units & LENGTH_UNITS.keys())
                    return PointList(part, tables[0], tried, tuple(lengths), _y_then_x(session))
                if given.sum(axis=1).max() > 1:
                    halved = tables[0].ids[lone.argmax()]
        if halved is not None:
            raise InputError(
                f"point {halved} has only one coordinate of its position. If that is a height, "
                "list such points in a file of their own; or give the list a header",
                part.place,
            )
        failures += session.faults.found
    if is_headed_as_book(part.source({"encoding": options.get("encoding")})):
        _book(part, options | {"format": TABLE})
    # With a header that names the points, its own faults are the ones to mend.
    if failures and not re.search("no header row|no column `id`", failures[0].message):
        raise failures[0]
    if part.sheet:
        return None
    raise InputError(
        "this is neither a field book nor a list of points. A total station's table has the "
        "columns station, target, direction, zenith_angle and slope_distance; a level's has point, "
        "backsight and foresight; a point list has id, easting, northing and height. Rename "
        "other headers to these. For a list without a header, state its columns: `--order PNEZD` "
        "if northings come first, or `--order PENZD` if eastings do",
        part.place,
    )


def _book(part: Part, options: dict[str, Any]) -> tuple[FieldBook, bool]:
    """The book, and whether its angles show their unit."""
    try:
        return read_alone(part.source(options)), True
    except InputError as error:
        if "its unit is not set" not in error.message:
            raise
    units = Units("gon", (options.get("units") or Units()).length)
    book = read_alone(part.source(options | {"units": units}))
    return attrs.evolve(book, units=Units(None, book.units.length)), False


def _needs_no_starter(path: Path) -> InputError:
    found = recognised(Source(ReadingSession(), path))
    remedy = f"run `ausgleich adjust {path}`"
    if found is not None and found.NAME == STARNET:
        remedy += (
            f", with its listing {path.stem}.lst beside it. For a job on a grid or without a "
            f"listing, write a config with `include: {_quoted(path.name)}` and adjust that; "
            "`ausgleich check` names each project option that it still needs"
        )
    return InputError(
        f"this is no field book but a network with its own sigmas; {remedy}", Place(str(path))
    )


def _parts(path: Path) -> list[Part]:
    if not is_workbook(path) or len((book := Workbook(ReadingSession(), path)).names) == 1:
        return [Part(path)]
    return [Part(path, name) for name in book.visible if book.rows(name, HEADER_WITHIN)]


def _is_in_survey_feet(books: Sequence[FieldBook], lists: Sequence[PointList]) -> bool:
    """Whether books say only "feet", and all files that name their foot have that of surveys."""
    named, is_open = {unit for own in lists for unit in own.lengths}, False
    for book in books:
        if any(remark.message == WHICH_FOOT for remark in book.remarks):
            is_open = True
        elif not book.has_bare_lengths:
            named.add(book.units.length)
    return is_open and named - {"m"} == {"us-ft"}


def look_at(paths: Sequence[Path], options: dict[str, Any], order: str | None) -> Starter:
    """Tell books, point lists and networks apart by their content."""
    books, book_parts, lists, networks, skipped, angle = [], [], [], [], [], None
    files = {os.path.realpath(path): path for path in paths}.values()
    for part in (part for path in files for part in _parts(path)):
        # The user's `format` is that of the books, and must not make one of a point list.
        source = part.source({"encoding": options.get("encoding")})
        if format_of(source):
            book, has_unit = _book(part, options)
            books.append(book)
            book_parts.append(part)
            angle = angle if has_unit else "deg"
        elif not source.is_workbook and recognised(Source(ReadingSession(), part.path)):
            networks.append(part.path)
        elif points := _point_list(part, order, options):
            lists.append(points)
        else:
            skipped.append(part)
    if networks and not books:
        raise _needs_no_starter(networks[0])
    if not books:
        raise InputError("none of these files is a field book; add one")
    if _is_in_survey_feet(books, lists):
        return look_at(paths, options | {"foot": "us-ft"}, order)
    starter = Starter(
        books=tuple(books),
        book_parts=tuple(book_parts),
        skipped=tuple(skipped),
        lists=tuple(lists),
        networks=tuple(networks),
        options=options,
        angle=angle,
        order=order or ORDERS[0],
    )
    return attrs.evolve(starter, free=not starter.has_control)


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


_Lines = Iterator[tuple[str, str]]
"""Each line with its comment."""


def _instruments(starter: Starter) -> _Lines:
    yield "instruments:", "typical sigmas; enter those of the data sheet"
    if any(isinstance(book, StationBook) for book in starter.books):
        angle = "1 mgon" if starter.units.angle == "gon" else "3 arcsec"
        yield from [("  total_station:", ""), _ASSUMED]
        yield f"    direction: {angle}", "of one reading in one face"
        yield f"    zenith_angle: {angle}", ""
        yield from ((f"    {key}: {size}", comment) for key, (size, comment) in _SIGMAS.items())
    if levels := [book.differences for book in starter.books if isinstance(book, LevelBook)]:
        yield from [("  level:", ""), _ASSUMED]
        if all(np.isfinite(rows.fore_distance[~rows.intermediate]).all() for rows in levels):
            yield "    levelling: 1 mm/sqrt(km)", "of a line levelled one way"
        else:
            yield "    levelling: 0.5 mm", "of one set-up, since distances are missing"


def _sheet(part: Part) -> _Lines:
    if part.sheet:
        yield f"    sheet: {json.dumps(part.sheet, ensure_ascii=False)}", ""


def _books(starter: Starter, name: Callable[[Path], str], notes: dict[str, str]) -> _Lines:
    yield "fieldbooks:", ""
    for book, part in zip(starter.books, starter.book_parts, strict=True):
        level, units = isinstance(book, LevelBook), starter.book_units(book)
        count = len(set((book.readings if isinstance(book, LevelBook) else book.recorded).setup))
        yield (
            f"  - file: {name(part.path)}",
            f"{book.format}, {count} set-up{'s' * (count > 1)}",
        )
        yield from _sheet(part)
        yield f"    instrument: {'level' if level else 'total_station'}", ""
        differs = units.length != starter.units.length
        differs |= not level and units.written_angle != starter.units.written_angle
        # A note stands on the line that decides for this book.
        said = [notes["angle"]] if _is_open(book) and "angle" in notes else []
        if differs if book.format == TABLE else "units" in starter.options:
            angle = f"angle: {units.written_angle}, " * bool(units.angle)
            if book.has_bare_lengths and notes.get("length", "").startswith(ASSUMED):
                said.append(notes["length"])
            yield f"    units: {{{angle}length: {units.length}}}", "; ".join(said)
        elif said and starter.has_mixed_angles:
            yield f"    units: {{angle: {units.written_angle}}}", said[0]
        for key, value in starter.options.items():
            if key == "benchmarks" and level:
                yield f"    benchmarks: [{', '.join(map(_quoted, value))}]", ""
            elif key not in ("units", "benchmarks"):
                yield f"    {key}: {_quoted(value)}", ""


def _control(starter: Starter, name: Callable[[Path], str], notes: dict[str, str]) -> _Lines:
    yield "points:", "all are control; for weighted control, put `sigma` for `fixed`"
    for own in starter.lists:
        points, given = own.points, np.isfinite(own.points.coordinates)
        stated = points.fixed.any() or np.isfinite(points.sigma).any()
        read_as = f"x is east, y is north; bare numbers are in {starter.units.length}"
        yield f"  - file: {name(own.part.path)}", f"{len(points)} point(s); {read_as}"
        yield from _sheet(own.part)
        if "encoding" in starter.options:
            yield f"    encoding: {_quoted(starter.options['encoding'])}", ""
        if own.y_then_x:
            east, north = map(_quoted, own.y_then_x[:: 1 if starter.east == "Y" else -1])
            yield f"    columns: {{x: {east}, y: {north}}}", notes.get("east", "")
        if own.is_unordered:
            yield f"    order: {starter.order}", notes.get("order", "")
        elif own.order:
            yield f"    order: {own.order}", "one number for each point, which is its height"
        if not stated and (given == given[0]).all():
            yield f"    fixed: {''.join(np.array([*'xyz'])[given[0]])}", ""
        elif not stated:
            yield "    sigma: 0.01 mm", "as good as fixed, for whatever coordinates a point has"


def _held(starter: Starter) -> _Lines:
    yield "# No observation joins the parts of this job. Each is held by as few of the books'", ""
    yield "# stored coordinates as it takes. They are ASSUMED: enter control in their place.", ""
    yield "points:", "x is east, y is north"
    size = starter.units.factor(LENGTH)
    for name, (place, axes) in starter.held.items():
        given = zip("xyz", place / size, strict=True)
        cells = [f"{axis}: {value:z.5f}" for axis, value in given if np.isfinite(value)]
        cells += [f"fixed: {axes}", "assumed: true"] * bool(axes)
        yield f"  - {{id: {json.dumps(name, ensure_ascii=False)}, {', '.join(cells)}}}", ""


def _wanted(starter: Starter) -> _Lines:
    yield "# To keep the loose parts in, measure a tie to each. Or add these entries to", ""
    yield f"# `points`, with their coordinates{', and remove `datum: free`' * starter.free}:", ""
    for name, axes in starter.wanted.items():
        given = "xy" * (axes != "z") + "z" * ("z" in axes)
        cells = "".join(f"{axis}: ..., " for axis in given)
        yield f"#   - {{id: {json.dumps(name, ensure_ascii=False)}, {cells}fixed: {axes}}}", ""


def starter_text(starter: Starter, folder: Path | None, notes: dict[str, str]) -> str:
    """File names are relative to `folder`, or else absolute. `notes` are comments, by key."""

    def name(path: Path) -> str:
        whole = Path(os.path.realpath(path))
        try:
            own = Path(os.path.relpath(whole, os.path.realpath(folder))) if folder else whole
        except ValueError:
            own = whole
        return _quoted((whole if own.parts[:3] == ("..",) * 3 else own).as_posix())

    units = starter.units
    angle = f"angle: {units.written_angle}, " * bool(units.angle)
    general = [key for key in UNIT_KEYS if key != "angle" or not starter.has_mixed_angles]
    parts: list[list[tuple[str, str]]] = [
        [
            ("version: 1", ""),
            (f"title: {_quoted(starter.book_parts[0].path.stem)}", ""),
            (
                f"units: {{{angle}length: {units.length}}}",
                "; ".join(notes[key] for key in general if key in notes)
                or "of bare numbers in tables, and of the report",
            ),
        ],
        [*_instruments(starter)],
        [*_books(starter, name, notes)],
        [*_control(starter, name, notes)] * bool(starter.lists),
        [*_held(starter)] * bool(starter.held),
        [*_wanted(starter)] * bool(starter.wanted),
        [(f"include: [{', '.join(map(name, starter.networks))}]", "")] * bool(starter.networks),
    ]
    why = (
        "the control leaves a shift or a turn open"
        if starter.has_control
        else "there is no control"
    )
    settings = [("datum: free", f"{why}, so the coordinates are local")] * starter.free
    settings += [("skip_undetermined: true", "some points are not tied to the rest")] * starter.skip
    hints = [
        ("# reject_outliers: true", "better: mend or exclude the lines that the report names"),
        ("# tolerances: [{position: 10 mm}]", "what the job must meet"),
    ]
    if units.angle and not starter.has_heights:
        wanted = "with `crs`, enter the site's height above the sea, if only from a map"
        hints.insert(0, ("# frame: {mean_height: ...}", wanted))
    if units.angle:
        hints.insert(
            0, ("# crs: EPSG:25832", "reduces the sights to this grid, if the control is on one")
        )
    lines = (
        "".join(f"{line:<{_COMMENT_AT}} # {note}\n" if note else f"{line}\n" for line, note in part)
        for part in (*parts, settings + hints)
        if part
    )
    return "\n".join(lines)
