"""Point lists without a header, whose columns come in a stated order such as PNEZD."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import InputError, Place, listed, quoted
from ...notation import clean_id
from ..session import ReadingSession
from .delimited import DELIMITERS, HEADER_WITHIN, key_and_unit, records, split_line, split_title
from .point_titles import is_coordinate, is_unit_like, named_axis, spelt_unit
from .request import NOTE_KEYS, TableRequest
from .sheet import TextSheet

_LETTERS = {"P": "id", "N": "northing", "E": "easting", "X": "x", "Y": "y", "D": "description"}
_PLANE = ("northing", "easting", "x", "y")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")


def point_order(letters: str) -> list[str]:
    """The keys for an order such as PNEZD. Beside N and E, Z is an elevation."""
    given = re.sub(r"[\s,]", "", letters.upper())
    keys = _LETTERS | {"Z": "z" if "X" in given else "orthometric_height"}
    plane = "".join(sorted(set(given) - set("PZD")))
    if "P" not in given or len(set(given)) < len(given) or plane not in ("EN", "XY", ""):
        raise InputError(
            f"the order {quoted(letters)} is not understood; write it like PNEZD or PENZ: P is the "
            "point, N and E (or X and Y) its position, Z its height and D a description"
        )
    return [keys[letter] for letter in given]


def _numeric_positions(request: TableRequest) -> list[int]:
    return [at for at, key in enumerate(request.order or ()) if not request.is_text(key)]


def _delimiter(lines: list[str], request: TableRequest) -> str:
    """The one that leaves the most numbers where numbers belong."""
    positions = _numeric_positions(request)

    def numbers(delimiter: str) -> int:
        rows = (split_line(line[:20_000], delimiter) for line in lines[:HEADER_WITHIN])
        cells = (row[at] for row in rows for at in positions if at < len(row))
        return sum(bool(_NUMERIC.fullmatch(clean_id(cell))) for cell in cells)

    return max(DELIMITERS, key=numbers)


def _says_more(cells: Sequence[str], request: TableRequest) -> int | None:
    """The place of a title that is not known, yet names another axis than the order, or a unit."""
    order = request.order or ()
    places = [at for at in _numeric_positions(request) if cells[at:]]
    axes = {at: named_axis(cells[at]) for at in places if order[at] in _PLANE}
    for at in places:
        stem, written = split_title(cells[at])
        # One such word may be a street in the list's title; a header has both.
        is_other = {"easting", "northing"} <= set(axes.values()) and axes.get(at) != order[at]
        is_coordinate_title = is_coordinate(request.name(stem)) or axes.get(at)
        has_unit = spelt_unit(written) or (is_coordinate_title and is_unit_like(written))
        if (is_other and at in axes) or has_unit:
            return at
    return None


def is_heading(
    session: ReadingSession, cells: Sequence[str], request: TableRequest, place: Place
) -> bool:
    """Whether a row above the first point is a title or a header, which must fit the order."""
    order = request.order or ()
    if any(re.match(r"[-+−.]*\d", cells[at]) for at in _numeric_positions(request) if cells[at:]):
        return False
    named = [key_and_unit(cell, request.name) for cell in cells]
    telling = _says_more(cells, request)
    for at, ((key, unit), stated, cell) in enumerate(zip(named, order, cells, strict=False)):
        across = {key, stated} <= set(_PLANE)
        if unit or at == telling or (key not in (None, stated) and (key in order or across)):
            raise InputError(
                f"the list has a header, and its {quoted(cell)} is not just the `{stated}` that "
                "`order` puts there; drop `order`, so that the header counts",
                place,
            )
    if sum(key is not None for key, _ in named) < 2:
        session.warn(f"{quoted(' '.join(cells).strip())} is not read: it has no coordinates", place)
    return True


def _fitted(cells: list[str], order: Sequence[str], delimiter: str) -> list[str]:
    """A description at the end may hold the delimiter, unless it could be a stray number."""
    last = len(order) - 1
    if not any(cells[last + 1 :]):
        return cells[: last + 1]
    if order[last] in NOTE_KEYS and (delimiter != "," or not _NUMERIC.fullmatch(cells[last])):
        return [*cells[:last], delimiter.join(cells[last:])]
    cause = "; a decimal comma needs semicolons between the cells" * (delimiter == ",")
    raise InputError(
        f"{len(cells)} cells, but `order` names {len(order)} ({listed(order)}); correct it, or "
        f"quote the description{cause}"
    )


def ordered_sheet(
    session: ReadingSession,
    rows: Iterable[tuple[int, list[str]]],
    file: str,
    request: TableRequest,
    delimiter: str,
) -> TextSheet:
    order, short, halved = request.order or (), [], []
    kept: dict[int, list[str]] = {}
    for number, record in rows:
        cells, place = [clean_id(cell) for cell in record], Place(file, number)
        if not any(cells) or (not kept and is_heading(session, cells, request, place)):
            continue
        try:
            cells = _fitted(cells, order, delimiter)
        except InputError as error:
            session.faults.add(error.message, place)
            continue
        if not set(order[len(cells) :]) <= set(NOTE_KEYS):
            short.append(number)
        if sum(key in _PLANE for key in order[: len(cells)]) == 1:
            halved.append(number)
        kept[number] = cells + [""] * (len(order) - len(cells))
    hashed = [number for number, cells in kept.items() if cells[0][:1] == "#"]
    for found, problem in (
        (short, "have fewer cells than `order` names; the last ones count as empty"),
        (hashed, "start with # and are read as data; a comment needs a space after the #"),
    ):
        if found:
            session.warn(f"{len(found)} row(s) {problem}", Place(file, found[0]))
    if halved:
        message = (
            f"{len(halved)} row(s) end after one coordinate of the position. If that is a height, "
            "list these points in a file of their own, with `order: PZD`."
        )
        session.doubt("axes", message, Place(file, halved[0]))
    sheet = TextSheet({}, np.array(list(kept), dtype=int), file, session.faults, header=Place(file))
    for position, key in enumerate(order):
        sheet.columns[key] = [cells[position] for cells in kept.values()]
    if not kept:
        session.warn("the table has no rows", Place(file))
    return sheet


def read_ordered(
    session: ReadingSession, text: str, file: str, request: TableRequest
) -> tuple[TextSheet, str]:
    """The table and its delimiter."""
    lines = text.split("\n")
    delimiter = _delimiter(lines, request)
    rows = records(lines, 1, delimiter, file)
    return ordered_sheet(session, rows, file, request, delimiter), delimiter
