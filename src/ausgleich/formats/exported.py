"""The program's own `points.csv` with the note that has its unit and frame, and its workbook."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..errors import InputError, Place
from ..frames import Ellipsoid, Frame
from ..frames.base import EARTH_RADIUS
from ..problem.point_table import LOCAL_SIGMAS, PointTable
from ..units import LENGTH, LENGTH_UNITS, Units
from ..view.document import NOTE_SUFFIX, VERSION
from ..view.figures import Doubt
from .session import ReadingSession
from .tables.request import TableRequest
from .tables.sheet import TextSheet
from .tables.worksheets import Workbook

POINTS_SHEET = "Points"
_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_KEYS = ("id", *"xyz", *_SIGMAS, *LOCAL_SIGMAS)
REQUEST = TableRequest(lambda header: header if header in _KEYS else None, _KEYS, ["id"])
"""For x, y and z alone, since the other columns repeat them."""


def note_path(table: Path) -> Path:
    return table.with_suffix(NOTE_SUFFIX)


def damaged_note(table: Path) -> InputError:
    problem = "this file is damaged, or from a newer release; write the tables again"
    return InputError(problem, Place(str(note_path(table))))


def read_note(
    session: ReadingSession, table: Path, path: Path | None = None
) -> Mapping[str, Any] | None:
    if not (path := path or note_path(table)).is_file():
        return None
    text = session.read_text(path)
    try:
        note = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged_note(table) from None
    if not isinstance(note, dict) or note.get("version") != VERSION:
        raise damaged_note(table)
    return note


def _header_words(table: Path) -> set[str]:
    if table.suffix.lower() != ".csv" or not table.is_file():
        return set()
    with table.open("rb") as stream:
        return set(re.findall(r"\w+", stream.readline(4000).decode("ascii", "ignore")))


def exported_columns(table: Path, *, noted: bool) -> set[str]:
    """The words of the header if the program wrote this table, and else none."""
    return exported_words(_header_words(table), noted=noted)


def require_no_shifts(table: Path) -> None:
    """A comparison calls its table `points.csv` too."""
    words = _header_words(table)
    if {"since", "moved", "detectable"} <= words and words.isdisjoint("xyz"):
        raise InputError(
            "this table has the shifts of a comparison, and no coordinates; give the epoch's "
            "config, or the JSON or `points.csv` of its adjustment",
            Place(str(table)),
        )


@attrs.frozen
class OwnWorkbook:
    """What a workbook that the program wrote says of its points, in place of a note."""

    columns: set[str]
    unit: str
    axes: str | None
    doubts: list[Doubt]
    failure: str | None
    """The verdict, if the adjustment did not pass."""
    system: str | None
    reference: str | None
    observed: Mapping[str, Any]
    """What was observed, and whether it is a plan, as a note has it."""
    ellipsoidal_z: bool


def own_workbook(path: Path) -> OwnWorkbook | None:
    if path.suffix.lower() != ".xlsx" or not path.is_file():
        return None
    book = Workbook(ReadingSession(), path)
    if not {"Summary", POINTS_SHEET} <= {*book.names}:
        return None
    pairs = [
        texts for row in book.worksheet("Summary").rows.values() if len(texts := _texts(row)) == 2
    ]
    summary = {pair[0]: pair[1] for pair in pairs}
    if not summary.get("program", "").startswith("ausgleich "):
        return None
    header = " ".join(text for row in book.rows(POINTS_SHEET, 1).values() for text in _texts(row))
    unit = re.search(r"\b[xz] \[(.+?)\]", header)
    columns = exported_words(set(re.findall(r"\w+", header)), noted=True)
    if not (columns and unit and unit[1] in LENGTH_UNITS):
        return None
    doubts = [
        Doubt(key.removeprefix("doubt: "), text) for key, text in pairs if key.startswith("doubt: ")
    ]
    failed = summary.get("outcome", "").startswith("Needs attention")
    failure = summary.get("verdict") if failed and not doubts else None
    axes, system, reference = map(summary.get, ("axes", "crs", "reference"))
    observed: dict[str, Any] = {
        "planned": "planned" in summary or summary.get("outcome", "").startswith("Plan"),
        "models": summary.get("models", "").replace(",", " ").split(),
        "positioned": "positioned" in summary,
        "observed_positions": "observed positions" in summary,
        "loose_control": "loose control" in summary,
    }
    if "points with unobserved axes" in summary:
        observed["unobserved"] = {
            name: key.removeprefix("unobserved: ")
            for key, name in pairs
            if key.startswith("unobserved: ")
        }
    above = "ellipsoidal z" in summary
    return OwnWorkbook(columns, unit[1], axes, doubts, failure, system, reference, observed, above)


def _texts(row: Mapping[int, tuple[object, object]]) -> list[str]:
    return [str(cell) for cell, _ in row.values()]


def exported_words(words: set[str], *, noted: bool) -> set[str]:
    ours = noted or {"ellipse_major", "fixed"} <= words
    return words if ours and "id" in words and words & {*"xz"} and words & {*_SIGMAS} else set()


def frame_by_columns(columns: set[str], frame: Frame) -> Frame:
    """Only a result on the ellipsoid has sigmas in the horizon."""
    return Ellipsoid() if "sigma_east" in columns and not frame.geocentric else frame


def x_along_north(columns: Mapping[str, Any]) -> bool | None:
    """For a result's table in memory, whose ellipses count from north. None if they do not tell."""
    keys = ("sigma_x", "ellipse_major", "ellipse_minor", "ellipse_azimuth")
    try:
        cells = np.array([columns[key] for key in keys], dtype=float)
    except (KeyError, TypeError, ValueError):
        return None
    sigma, major, minor, azimuth = cells[:, np.isfinite(cells).all(axis=0)]
    # The table of a file has degrees or gon.
    for half_turn in (np.pi, 180.0, 200.0):
        sine, cosine = (own(azimuth * np.pi / half_turn) for own in (np.sin, np.cos))
        east, north = (
            np.allclose(np.hypot(major * along, minor * across), sigma, rtol=1e-6, atol=0)
            for along, across in ((sine, cosine), (cosine, sine))
        )
        if east != north:
            return north
    return None


def read_exported(
    session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units, note: str
) -> PointTable:
    """`note` is what the table's note would be called."""
    session.columns.clear()
    sheet.require("id")
    local = frame.geocentric and sheet.has("sigma_east")
    coordinates, sigmas = (
        np.column_stack([sheet.numbers(key, LENGTH, units) for key in keys])
        for keys in ("xyz", LOCAL_SIGMAS if local else _SIGMAS)
    )
    if frame.geocentric:
        sheet.flag(
            np.abs(np.linalg.norm(coordinates, axis=1) / EARTH_RADIUS - 1) > 0.06,
            f"in {units.length}, x, y and z are not on the Earth; keep {note} "
            "beside the table, or name the unit in each header, as in `x [ft]`",
        )
    session.faults.raise_any()
    # The writer guards a spreadsheet against ids that look like formulas.
    ids = [re.sub(r"^'(?=[-=+@])", "", name) for name in sheet.cells("id")]
    points = PointTable.build(ids, coordinates, [""] * len(ids), sigmas, sheet.file, sheet.lines)
    return attrs.evolve(points, local_sigma=np.full(len(ids), local))
