"""Telling field books, point lists and networks apart by their content."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ....errors import InputError, Place
from ....frames import Plane
from ....units import LENGTH_UNITS, Units
from ...books.book import FieldBook
from ...books.catalogue import format_of, read_alone
from ...books.instruments.records import WHICH_FOOT, NothingMeasuredError, Position
from ...books.plain.shots import NAME as TABLE
from ...books.plain.table import is_headed_as_book
from ...catalogue import recognised
from ...dynadjust import dna, dynaml
from ...session import ReadingSession
from ...source import Source
from ...starnet.data_file import NAME as STARNET
from ...starnet.fields import statements, words_of
from ...starnet.listing import read_listing
from ...starnet.project import find_file
from ...tables.delimited import HEADER_WITHIN
from ...tables.worksheets import Workbook, is_workbook
from ..points import POINT_KEYS, read_points
from ..sources import Headers, file_sheet
from ..yaml_tree import from_python
from .job import HEIGHTS_ONLY, ORDERS, Part, PointList, Starter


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
                    is_bare = any(not own.unit for own in session.lengths)
                    titles = _y_then_x(session)
                    return PointList(part, tables[0], tried, tuple(lengths), titles, is_bare)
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
    return InputError(
        f"this is no field book but a network with its own sigmas; run `ausgleich adjust {path}`",
        Place(str(path)),
    )


def _is_starnet(path: Path) -> bool:
    found = recognised(Source(ReadingSession(), path))
    return found is not None and found.NAME == STARNET


def _is_dynadjust(path: Path) -> bool:
    return recognised(Source(ReadingSession(), path)) in (dna, dynaml)


def _with_other_halves(networks: list[Path]) -> list[Path]:
    """Stations and measurements go together by name only while they are not included."""
    halves = (own.other_half(p) for p in filter(_is_dynadjust, networks) for own in (dna, dynaml))
    paths = (*networks, *(path for path in halves if path and path.is_file()))
    return list({os.path.realpath(path): path for path in paths}.values())


def _listing(path: Path) -> Path | None:
    found = find_file(path.parent, f"{path.stem}.lst")
    return found if found.is_file() else None


def _listed_length(networks: Sequence[Path]) -> str | None:
    """The unit that a STAR*NET listing states, which lists beside it are taken to share."""
    listings = filter(None, map(_listing, filter(_is_starnet, networks)))
    sizes = [read_listing(ReadingSession(), listing).length for listing in listings]
    return next((unit for unit in ("m", "ft", "us-ft") if LENGTH_UNITS[unit] in sizes[:1]), None)


def _shows_degrees(path: Path) -> bool:
    """Whether a STAR*NET file, whose unit no listing states, has angles such as 123-45-56.7."""
    if not _is_starnet(path) or _listing(path):
        return False
    lines = (words_of(line) for _, line in statements(Source(ReadingSession(), path).text))
    return any(re.fullmatch(r"\d+-\d+-[\d.]+", word) for words in lines for word in words[2:])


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


def _geoid_of(paths: Sequence[Path]) -> Path | None:
    """The one geoid file that lies beside DynAdjust's files."""
    found = {
        os.path.realpath(geoid): geoid
        for path in paths
        if path.name and (geoid := dynaml.geoid_beside(path)).is_file() and not is_workbook(path)
        if geoid != path and _is_dynadjust(path)
    }
    return next(iter(found.values())) if len(found) == 1 else None


def look_at(paths: Sequence[Path], options: dict[str, Any], order: str | None) -> Starter:
    """Tell books, point lists and networks apart by their content."""
    books, book_parts, lists, networks, skipped, angle = [], [], [], [], [], None
    files = {os.path.realpath(path): path for path in paths}
    marks: dict[Path, Mapping[str, Position]] = {}
    if geoid := _geoid_of(paths):
        files.pop(os.path.realpath(geoid), None)
    for part in (part for path in files.values() for part in _parts(path)):
        # The user's `format` is that of the books, and must not make one of a point list.
        source = part.source({"encoding": options.get("encoding")})
        if format_of(source):
            try:
                book, has_unit = _book(part, options)
            except NothingMeasuredError as error:
                if not error.points or len(files) == 1:
                    raise
                marks[part.path] = error.points
                continue
            books.append(book)
            book_parts.append(part)
            angle = angle if has_unit else "deg"
        elif not source.is_workbook and recognised(Source(ReadingSession(), part.path)):
            networks.append(part.path)
        elif points := _point_list(part, order, options):
            lists.append(points)
        else:
            skipped.append(part)
    if networks and not books and not any(map(_is_starnet, networks)):
        if not any(map(_is_dynadjust, networks)):
            raise _needs_no_starter(networks[0])
        networks = _with_other_halves(networks)
    if not books and not networks:
        raise InputError("none of these files is a field book; add one")
    if _is_in_survey_feet(books, lists):
        return look_at(paths, options | {"foot": "us-ft"}, order)
    starter = Starter(
        books=tuple(books),
        book_parts=tuple(book_parts),
        skipped=tuple(skipped),
        lists=tuple(lists),
        networks=tuple(networks),
        has_degrees=any(map(_shows_degrees, networks)),
        list_length=None if books or "units" in options else _listed_length(networks),
        marks=marks,
        geoid=geoid,
        options=options,
        angle=angle,
        order=order or ORDERS[0],
    )
    return attrs.evolve(starter, free=not starter.has_control)
