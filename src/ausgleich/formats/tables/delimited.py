"""Tables as people save them: finding the header and the delimiter, and splitting the cells."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError, Place, listed, quoted
from ...notation import clean_id
from ...problem.columns import known_unit as known_unit
from ...problem.columns import split_title as split_title
from ...units import SUFFIXES
from ..session import ReadingSession
from .cells import Cells, filled, split_evenly
from .point_titles import Suggested, is_supplied
from .request import Namer
from .sheet import TextSheet

_SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", _SPACES)
HEADER_WITHIN = 100
_TOO_MANY = {
    ",": "a decimal comma needs semicolons between the cells, or quotes",
    _SPACES: "quote a cell that has spaces in it",
}
_SQUARED = re.compile(r"(.+?)\s*(\^2|\*\*2|2|²)")
_PER_YEAR = re.compile(r"\s*(/|per )\s*(a|y|yr|year)$")
VELOCITY_KEYS = ("velocity", "vx", "vy", "vz")
"""They count by the year, which their headers may say."""
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|\S+')


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [m[0] if m[1] is None else m[1].replace('""', '"') for m in _TOKEN.finditer(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def key_and_unit(header: str, name: Namer) -> tuple[str | None, str | None]:
    """The key and the unit of a header such as `Sigma [mm]`."""
    header = clean_id(header)[:200]
    if (key := name(header)) is None and (parts := split_title(header))[1]:
        unit = parts[1] if parts[1] in SUFFIXES else parts[1].lower()
        if _PER_YEAR.search(unit) and name(parts[0]) in VELOCITY_KEYS:
            unit = _PER_YEAR.sub("", unit)
        if known_unit(unit):
            return name(parts[0]), unit
        squared = _SQUARED.fullmatch(unit)
        if squared and squared[1] in SUFFIXES and (name(parts[0]) or "").startswith("cov_"):
            return name(parts[0]), f"{squared[1]}²"
    return key, key.unit if isinstance(key, Suggested) else None


def no_header(known: Sequence[str], file: str) -> InputError:
    points = "id" in known and "northing" in known
    return InputError(
        f"no header row found; name the columns in a first row, from: {listed(known, 20)} "
        f"(or map your own names with `columns`{', or state an `order` such as PNEZD' * points})",
        Place(file, 1),
    )


def _find_header(lines: list[str], name: Namer, known: list[str], file: str) -> tuple[int, str]:
    best = (0, 0, 0)
    for number, line in enumerate(lines[:HEADER_WITHIN]):
        for rank, delimiter in enumerate(DELIMITERS):
            cells = split_line(line[:20_000].lstrip("#"), delimiter)
            found = {key_and_unit(cell, name)[0] for cell in cells} & set(known)
            best = max(best, (len(found), -number, -rank))
    if not best[0]:
        raise no_header(known, file)
    return -best[1], DELIMITERS[-best[2]]


def _by_alignment(header: str, line: str) -> list[str] | None:
    """The cells of a row with gaps, in a table whose columns are lined up under their headers."""
    spans = [match.span() for match in _TOKEN.finditer(header)]
    cells = [""] * len(spans)
    for match, cell in zip(_TOKEN.finditer(line), split_line(line, _SPACES), strict=True):
        under = [i for i, (a, b) in enumerate(spans) if a < match.end() and match.start() < b]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = cell
    return cells


def _is_garbled_by_ditto(
    lines: list[str], cells: list[str], delimiter: str, width: int | None
) -> bool:
    """Whether a cell of one bare quote runs on to the next, in its own row or in a whole other."""
    if '"' not in lines[0] or '"' not in (bare := [c.strip() for c in lines[0].split(delimiter)]):
        return False
    if len(lines) > 1:
        return len(bare) >= len(cells) and lines[1].count(delimiter) >= len(bare) - 1
    return width is not None and len(cells) < width == len(bare)


def records(
    lines: list[str], first: int, delimiter: str, file: str, width: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    lines = ["" if re.match(r"\s*(#(\s|#|$)|```)", line) else line for line in lines]
    if delimiter == _SPACES:
        yield from enumerate((split_line(line, delimiter) for line in lines), first)
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if _is_garbled_by_ditto(lines[start : reader.line_num], cells, delimiter, width):
                raise InputError(
                    'a ditto mark (") opens a quoted cell, which swallows the cells after it; '
                    "write out what it stands for",
                    Place(file, first + start),
                )
            # A quote that is never closed would swallow the rows after it without a trace.
            if reader.line_num > start + 1 and any(
                part.count(delimiter) >= len(cells) - 1 for c in cells for part in c.split("\n")[1:]
            ):
                raise csv.Error("a quoted cell runs over other rows")
            yield first + start, cells
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"{error}; check the quotes", Place(file, first + start)) from None


def _uneven_body(
    session: ReadingSession, body: str, header: str, delimiter: str, place: Place
) -> tuple[list[Cells], Array]:
    lines, first, file = body.split("\n"), (place.line or 0) + 1, str(place.file)
    titles = [clean_id(cell) for cell in split_line(header, delimiter)]
    width, rows, numbers, short = len(titles), [], [], []
    for number, record in records(lines, first, delimiter, file, width):
        cells, line = [clean_id(cell) for cell in record], lines[number - first]
        if not any(cells) or cells == titles:
            continue
        if any(cells[width:]):
            cause = _TOO_MANY.get(delimiter, "check the row")
            problem = f"{len(cells)} cells under {width} headers in {quoted(line)}; {cause}"
            session.faults.add(problem, Place(file, number))
            continue
        if len(cells) < width:
            aligned = _by_alignment(header, line) if delimiter == _SPACES else None
            short += [] if aligned or not any(titles[len(cells) :]) else [number]
            cells = aligned or cells + [""] * (width - len(cells))
        rows.append(cells)
        numbers.append(number)
    hashed = [number for number, row in zip(numbers, rows, strict=True) if row[0][:1] == "#"]
    for found, problem in (
        (short, "have fewer cells than the header; the last ones count as empty"),
        (hashed, "start with # and are read as data; a comment needs a space after the #"),
    ):
        if found:
            session.warn(f"{len(found)} row(s) {problem}", Place(file, found[0]))
    return [[row[column] for row in rows] for column in range(width)], np.array(numbers, dtype=int)


def _even_body(body: str, header: str, delimiter: str) -> list[Cells] | None:
    """The fast way, for a table with no quotes, comments, gaps or padding."""
    marks = '"# \t'.replace(delimiter, "")
    if delimiter == _SPACES or not body.isascii() or any(mark in body for mark in marks):
        return None
    titles = split_line(header, delimiter)
    if f"\n{clean_id(titles[0])}{delimiter}" in f"\n{body}":
        return None
    columns = split_evenly(body, len(titles), delimiter)
    return columns if columns and filled(columns[0]).all() else None


def choose_columns(
    session: ReadingSession, titles: list[str], columns: list[Cells], name: Namer, place: Place
) -> dict[str, tuple[int, str | None]]:
    """The position and the unit of each key's column."""
    offers: dict[str, list[tuple[int, str | None]]] = {}
    named = [key_and_unit(title, name) for title in titles]
    usual = {key for key, _ in named if key is not None and not isinstance(key, Suggested)}
    for position, (key, unit) in enumerate(named):
        if key is not None and not (isinstance(key, Suggested) and is_supplied(key, usual)):
            offers.setdefault(str(key), []).append((position, unit))
    for key, rivals in offers.items():
        # Brackets that hold no known unit may hold a remark, as in `value (raw)`.
        rivals = [own for own in rivals if own[1] or not split_title(titles[own[0]])[1]] or rivals
        # A column under the key's own name outranks one under a usual name for it.
        exact = [offer for offer in rivals if _stem(titles[offer[0]]) == key]
        offers[key] = rivals = exact or rivals
        if len(rivals) > 1:
            first, second = (quoted(titles[position]) for position, _ in rivals[:2])
            raise InputError(
                f"the columns {first} and {second} both mean `{key}`; rename one, or choose with "
                f"`columns: {{{key}: NAME}}`",
                place,
            )
    uses = session.columns.setdefault(place, {})
    keys = {rivals[0][0]: key for key, rivals in offers.items()}
    for position, title in enumerate(titles):
        if position in keys:
            uses.setdefault(clean_id(title), set()).add(keys[position])
        elif filled(columns[position]).any():
            uses.setdefault(clean_id(title), set())
    return {key: rivals[0] for key, rivals in offers.items()}


def unused_columns(session: ReadingSession, titles: list[str], place: Place) -> dict[str, int]:
    """The positions of the filled columns that `choose_columns` has left, by their titles."""
    uses = session.columns[place]
    return {title: at for at, title in enumerate(map(clean_id, titles)) if uses.get(title) == set()}


def review_columns(session: ReadingSession) -> None:
    """Once every group has taken its columns: which are left over, and which serve twice."""
    for place, uses in session.columns.items():
        if ignored := [quoted(title) for title, keys in uses.items() if not keys]:
            session.warn(f"these columns are not used: {listed(ignored)}", place)
        for title in (title for title, keys in uses.items() if {"value", "sigma"} <= keys):
            session.doubt(
                "sigma",
                f"the column {quoted(title)} is the value of one group, but by its name the sigma "
                "of another, where it outranks the stated sigma. Rename the column.",
                place,
            )


def _stem(title: str) -> str:
    return re.split(r"[(\[]", clean_id(title))[0].strip().casefold()


def _warn_of_rows_above(
    session: ReadingSession, lines: list[str], width: int, delimiter: str, file: str
) -> None:
    for number, line in enumerate(lines, 1):
        cells = split_line(line, delimiter)
        numeric = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells)
        if numeric and len(cells) == width and not line.startswith("#"):
            session.warn("this line is above the header, so it is not read", Place(file, number))


def read_sheet(
    session: ReadingSession, text: str, file: str, name: Namer, known: list[str]
) -> tuple[TextSheet, str]:
    """The table and its delimiter. `known` are the keys by which the header is recognised."""
    lines = text.rstrip("\n").split("\n", HEADER_WITHIN)
    number, delimiter = _find_header(lines, name, known, file)
    header, body = lines[number], "\n".join(lines[number + 1 :])
    header = " " + header[1:] if header.startswith("#") and header[1:2] != delimiter else header
    titles, place = split_line(header, delimiter), Place(file, number + 1)
    if not titles:
        raise InputError("the header cannot be read; check its quotes and its length", place)
    _warn_of_rows_above(session, lines[:number], len(titles), delimiter, file)
    if columns := _even_body(body, header, delimiter):
        numbers = np.arange(len(columns[0])) + number + 2
    else:
        columns, numbers = _uneven_body(session, body, header, delimiter, place)
    if delimiter == "," and not clean_id(titles[-1]) and filled(columns[-1]).any():
        raise InputError(
            f"cells stand beyond the last header; name that column, or note that {_TOO_MANY[',']}",
            place,
        )
    sheet = TextSheet({}, numbers, file, session.faults, header=place)
    for key, (position, unit) in choose_columns(session, titles, columns, name, place).items():
        sheet.columns[key], sheet.titles[key] = columns[position], clean_id(titles[position])
        sheet.header_units |= {key: unit} if unit else {}
    for title, position in unused_columns(session, titles, place).items():
        sheet.unused[title] = columns[position]
    if not len(sheet):
        session.warn("the table has no rows", place)
    return sheet, delimiter
