"""Tables as people save them: finding the header and the delimiter, and splitting the cells."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import repeat

import numpy as np

from ..arrays import Array
from ..errors import InputError, Place, listed, quoted
from ..notation import clean_id
from ..units import SUFFIXES
from .session import Session
from .sheet import Sheet

_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_HEADER_WITHIN = 100
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|\S+')

Namer = Callable[[str], str | None]
"""The key that a header stands for, or None for a column that is not ours."""


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [m[0] if m[1] is None else m[1].replace('""', '"') for m in _TOKEN.finditer(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _named(header: str, name: Namer) -> tuple[str | None, str | None]:
    """The key and the unit of a header such as `Sigma [mm]`."""
    header = clean_id(header)[:200]
    if (key := name(header)) is None and (parts := _UNIT.fullmatch(header)):
        unit = parts[2] if parts[2] in SUFFIXES else parts[2].lower()
        if unit in SUFFIXES or unit == "ppm":
            return name(parts[1]), unit
    return key, None


def _find_header(lines: list[str], name: Namer, known: list[str], file: str) -> tuple[int, str]:
    best = (0, 0, 0)
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for rank, delimiter in enumerate(_DELIMITERS):
            cells = _split(line[:20_000].lstrip("#"), delimiter)
            found = {_named(cell, name)[0] for cell in cells} & set(known)
            best = max(best, (len(found), -number, -rank))
    if not best[0]:
        raise InputError(
            f"no header row found; name the columns in a first row, from: {listed(known, 20)} "
            "(or map your own names with `columns`)",
            Place(file, 1),
        )
    return -best[1], _DELIMITERS[-best[2]]


def _by_alignment(header: str, line: str) -> list[str] | None:
    """The cells of a row with gaps, in a table whose columns are lined up under their headers."""
    spans = [match.span() for match in _TOKEN.finditer(header)]
    cells = [""] * len(spans)
    for match, cell in zip(_TOKEN.finditer(line), _split(line, _SPACES), strict=True):
        under = [i for i, (a, b) in enumerate(spans) if a < match.end() and match.start() < b]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = cell
    return cells


def _records(
    lines: list[str], first: int, delimiter: str, file: str
) -> Iterator[tuple[int, list[str]]]:
    lines = ["" if re.match(r"\s*#(\s|#|$)", line) else line for line in lines]
    if delimiter == _SPACES:
        yield from enumerate((_split(line, delimiter) for line in lines), first)
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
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
    session: Session, lines: list[str], first: int, header: str, delimiter: str, file: str
) -> tuple[list[list[str]], Array]:
    titles = [clean_id(cell) for cell in _split(header, delimiter)]
    width, rows, numbers, short = len(titles), [], [], []
    for number, record in _records(lines, first, delimiter, file):
        cells = [clean_id(cell) for cell in record]
        if not any(cells) or cells == titles:
            continue
        if any(cells[width:]):
            cause = {
                ",": "a decimal comma needs semicolons between the cells, or quotes",
                _SPACES: "quote a cell that has spaces in it",
            }.get(delimiter, "check the row")
            session.faults.add(
                f"{len(cells)} cells under {width} headers in {quoted(lines[number - first])}; {cause}",
                Place(file, number),
            )
            continue
        if len(cells) < width:
            aligned = _by_alignment(header, lines[number - first]) if delimiter == _SPACES else None
            short += [] if aligned else [number]
            cells = aligned or cells + [""] * (width - len(cells))
        rows.append(cells[:width])
        numbers.append(number)
    if short:
        session.warn(
            f"{len(short)} row(s) have fewer cells than the header; the last ones count as empty",
            Place(file, short[0]),
        )
    return [[row[column] for row in rows] for column in range(width)], np.array(numbers, dtype=int)


def _even_body(lines: list[str], width: int, delimiter: str) -> list[list[str]] | None:
    """The fast way, for a table with no quotes, gaps or padding."""
    if delimiter == _SPACES or set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
        return None
    body = delimiter.join(lines)
    if not body.isascii() or any(mark in body for mark in '"# \t'.replace(delimiter, "")):
        return None
    cells = body.split(delimiter)
    columns = [cells[column::width] for column in range(width)]
    return None if "" in columns[0] else columns


def read_sheet(session: Session, text: str, file: str, name: Namer, known: list[str]) -> Sheet:
    """`known` are the keys by which the header is recognised."""
    lines = text.rstrip("\n").split("\n")
    number, delimiter = _find_header(lines, name, known, file)
    header, body = lines[number], lines[number + 1 :]
    header = " " + header[1:] if header.startswith("#") and header[1:2] != delimiter else header
    titles, place = _split(header, delimiter), Place(file, number + 1)
    columns = None if header in body else _even_body(body, len(titles), delimiter)
    numbers = np.arange(len(body)) + number + 2
    if columns is None:
        columns, numbers = _uneven_body(session, body, number + 2, header, delimiter, file)
    sheet = Sheet({}, numbers, file, decimal=None, prefers_comma=delimiter == ";", is_inline=False)
    ignored, taken = [], {}
    for title, cells in zip(titles, columns, strict=True):
        key, unit = _named(title, name)
        if key is None:
            if any(cells) and not clean_id(title) and delimiter == "," and title is titles[-1]:
                raise InputError(
                    "cells stand beyond the last header; a decimal comma needs semicolons between "
                    "the cells, or else name that column",
                    place,
                )
            ignored += [quoted(clean_id(title))] * any(cells)
        elif key in taken:
            raise InputError(
                f"the columns {quoted(taken[key])} and {quoted(title)} both mean `{key}`; rename "
                "one, or choose with `columns`",
                place,
            )
        else:
            sheet.columns[key], taken[key] = cells, title
            sheet.header_units |= {key: unit} if unit else {}
    if ignored:
        session.warn(f"these columns are not used: {listed(ignored)}", place)
    if not len(sheet):
        session.warn("the table has no rows", place)
    return sheet
