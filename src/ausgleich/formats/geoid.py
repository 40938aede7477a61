"""Geoid heights and deflections of the vertical: by point, or the name of a grid."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Place, located, quoted
from ..frames.geoid_grid import geoid_at
from ..notation import clean_id, parse_number, parse_value
from ..units import ARCSECOND, LENGTH, Units
from .config.constants import review_geoid
from .config.sources import relative_path
from .config.yaml_tree import Node
from .session import ReadingSession
from .tables.files import table_text

Geoid = dict[str, tuple[float, float, float]]
"""The geoid height (m), and the deflections (rad) in the meridian and the prime vertical."""

_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_LENGTH = re.compile(_NUMERIC.pattern + r"\s*[a-z_]*")
_COMMENTS = ("#", "*", "!#")
_TITLES = {
    "the geoid height": "n|undulation|separation|sep|zeta|ζ",
    "the deflection in the meridian": "xi|ksi|ξ|meridian|ns",
    "the deflection in the prime vertical": "eta|η|prime|pv|ew",
}
_STRANGERS = (
    "lat|latitude|lon|long|longitude|phi|lambda|φ|λ|x|y|easting|northing|sigma|sd|std|stdev|rms"
    "|ortho|orthometric|elevation"
)
_OTHER_UNITS = (
    "ft|feet|foot|usft|sft|ift|ftus|mm|cm|dm|km",
    "cc|mgon|gon|deg|degrees?|rad|mrad|urad|µrad|μrad|mas|arcmin",
)


def _titles(line: str) -> list[str]:
    """Those of a header after the name's. Between blanks, a unit in brackets is no column."""
    line = line.lstrip("#*! ")
    if mark := next((mark for mark in "\t;," if mark in line), None):
        return [title.strip(' "') for title in line.rstrip(mark).split(mark)[1:]]
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line[:1000])[1:]


def _contradiction(header: str, cells: list[str]) -> str | None:
    """What a header says against the fixed order and units, given the cells of the first row."""
    if len(titles := _titles(header)) != len(cells):
        return None
    for column, (title, cell, meant) in enumerate(zip(titles, cells, _TITLES, strict=False)):
        plain = re.sub(r"\b(n|e)[-/](s|w)\b", r"\1\2", title.lower()).replace("°", " deg")
        words = " ".join(re.findall(r"[^\W\d_]+", plain))
        named = {key for key, names in _TITLES.items() if re.search(rf"\b({names})\b", words)}
        # Deflections may be named by their direction, as in `defl_n` or `dov_lat`.
        fits = meant in named or (column and re.search("defl|dov", words))
        if not fits and (named or re.search(rf"\b({_STRANGERS})\b", words)):
            return f"the column {quoted(title)} stands where {meant} is read"
        if _NUMERIC.fullmatch(cell) and re.search(rf"\b({_OTHER_UNITS[column > 0]})\b", words):
            return f"the column {quoted(title)} is read in {'arcseconds' if column else 'metres'}"
    return None


def _review_header(session: ReadingSession, header: str, cells: list[str], place: Place) -> None:
    if problem := _contradiction(header, cells):
        message = (
            f"{problem}; a geoid file has the name, the geoid height in metres, and optionally xi "
            "and eta in arcseconds, in this order"
        )
        # A comment may be no header at all.
        if header.startswith(_COMMENTS):
            session.doubt("units", message, place)
        else:
            session.faults.add(message, place)


def _entry(cells: list[str], units: Units) -> tuple[float, float, float]:
    if len(cells) not in (1, 3):
        raise InputError(
            f"found {len(cells)} numbers; give the geoid height, or that and two deflections (″)"
        )
    north, east = [*map(parse_number, cells[1:]), 0.0, 0.0][:2]
    return parse_value(cells[0], LENGTH, units)[0], north * ARCSECOND, east * ARCSECOND


def _cells(line: str) -> list[str]:
    """The name and the numbers. Between columns of blanks, a name may hold blanks too."""
    words = line.split()
    spaced = len(words) > 1 and _NUMERIC.fullmatch(words[-1]) and not words[-2].endswith(",")
    mark = next((mark for mark in "\t;" if mark in line), None if spaced else ",")
    if mark is None or mark not in line:
        count = 3 if len(words) > 3 and all(map(_NUMERIC.fullmatch, words[-2:])) else 1
        # Two numbers are more likely a lost deflection than a name that ends in a number.
        count = 2 if len(words) == 3 and _NUMERIC.fullmatch(words[1]) else count
        name, *numbers = line.rsplit(None, count)
        name = name.strip('"')
    else:
        name, *numbers = next(csv.reader([line.rstrip(mark)[:10_000]], delimiter=mark), [""]) or [
            ""
        ]
    return [clean_id(name), *(cell.strip().replace(",", ".") for cell in numbers)]


def read_geoid_file(session: ReadingSession, path: Path, sheet: str | None = None) -> Geoid:
    geoid: Geoid = {}
    placed = {}
    before, headers = len(session.faults.found), list[tuple[str, Place]]()
    for number, line in enumerate(map(clean_id, table_text(session, path, sheet).split("\n")), 1):
        if not line.strip(",;"):
            continue
        name, *cells = [""] if line.startswith(_COMMENTS) else _cells(line)
        worded = cells and not any(re.match(r"[-+−.]*\d", cell) for cell in cells)
        if line.startswith(_COMMENTS) or (worded and not geoid):
            headers += [(line, Place(str(path), number))] * (not geoid)
            continue
        for header, place in headers:
            if place == headers[-1][1] or not header.startswith(_COMMENTS):
                _review_header(session, header, cells, place)
        headers = []
        with session.faults.caught(Place(str(path), number)):
            entry = placed[Place(str(path), number)] = _entry(cells, Units())
            if geoid.setdefault(name, entry) != entry:
                raise InputError(f"point {quoted(name)} has two geoid entries; keep one")
    if not geoid and len(session.faults.found) == before:
        raise InputError(
            "the geoid file has no entries; list a name and a geoid height on each line",
            Place(str(path)),
        )
    review_geoid(session, placed.items(), Units().length)
    return geoid


def _by_point(session: ReadingSession, node: Node, units: Units) -> Geoid:
    entries = node.mapping()
    if "file" in entries:
        node.mapping(["file", "sheet"])
        sheet = entries["sheet"].text() if "sheet" in entries else None
        with located(node.place):
            return read_geoid_file(session, relative_path(entries["file"]), sheet)
    geoid, placed = {}, []
    for name, entry in entries.items():
        with session.faults.caught(entry.place):
            geoid[name] = _entry([item.text() for item in entry.items()], units)
            placed.append((entry.place, geoid[name]))
    review_geoid(session, placed, units.length)
    return geoid


def read_geoid(session: ReadingSession, node: Node, units: Units) -> dict[str, Any]:
    """The fields of an `Ellipsoid` that say its geoid."""
    name = node.mapping().get("grid")
    # A point may be called grid too.
    if name is None or not isinstance(name.value, str) or _LENGTH.fullmatch(name.value):
        return {"geoid": _by_point(session, node, units), "geoid_grid": None}
    node.mapping(["grid"])
    with located(name.place):
        path = relative_path(name)
        session.read_bytes(path)
        geoid_at(str(path), np.zeros(1), np.zeros(1))
    return {"geoid": {}, "geoid_grid": os.path.abspath(path)}
