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
from .config.sources import relative_path
from .config.yaml_tree import Node
from .session import ReadingSession
from .tables.files import table_text

Geoid = dict[str, tuple[float, float, float]]
"""The geoid height (m), and the deflections (rad) in the meridian and the prime vertical."""

_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_LENGTH = re.compile(_NUMERIC.pattern + r"\s*[a-z_]*")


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
    before = len(session.faults.found)
    for number, line in enumerate(map(clean_id, table_text(session, path, sheet).split("\n")), 1):
        if not line.strip(",;") or line.startswith(("#", "*", "!#")):
            continue
        name, *cells = _cells(line)
        if not geoid and cells and not any(re.match(r"[-+−.]*\d", cell) for cell in cells):
            continue  # A header.
        with session.faults.caught(Place(str(path), number)):
            entry = _entry(cells, Units())
            if geoid.setdefault(name, entry) != entry:
                raise InputError(f"point {quoted(name)} has two geoid entries; keep one")
    if not geoid and len(session.faults.found) == before:
        raise InputError(
            "the geoid file has no entries; list a name and a geoid height on each line",
            Place(str(path)),
        )
    return geoid


def _by_point(session: ReadingSession, node: Node, units: Units) -> Geoid:
    entries = node.mapping()
    if "file" in entries:
        node.mapping(["file", "sheet"])
        sheet = entries["sheet"].text() if "sheet" in entries else None
        with located(node.place):
            return read_geoid_file(session, relative_path(entries["file"]), sheet)
    geoid = {}
    for name, entry in entries.items():
        with session.faults.caught(entry.place):
            geoid[name] = _entry([item.text() for item in entry.items()], units)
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
