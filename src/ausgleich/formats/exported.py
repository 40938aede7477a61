"""The program's own `points.csv`, and the note beside it that has its unit and its frame."""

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
from ..units import LENGTH, Units
from ..view.document import NOTE_SUFFIX, VERSION
from .session import ReadingSession
from .tables.request import TableRequest
from .tables.sheet import TextSheet

_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_KEYS = ("id", *"xyz", *_SIGMAS, *LOCAL_SIGMAS)
REQUEST = TableRequest(lambda header: header if header in _KEYS else None, _KEYS, ["id"])
"""For x, y and z alone, since the other columns repeat them."""


def note_path(table: Path) -> Path:
    return table.with_suffix(NOTE_SUFFIX)


def damaged_note(table: Path) -> InputError:
    problem = "this file is damaged, or from a newer release; write the tables again"
    return InputError(problem, Place(str(note_path(table))))


def read_note(session: ReadingSession, table: Path) -> Mapping[str, Any] | None:
    if not note_path(table).is_file():
        return None
    text = session.read_text(note_path(table))
    try:
        note = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged_note(table) from None
    if not isinstance(note, dict) or note.get("version") != VERSION:
        raise damaged_note(table)
    return note


def exported_columns(table: Path, *, noted: bool) -> set[str]:
    """The words of the header if the program wrote this table, and else none."""
    if table.suffix.lower() != ".csv" or not table.is_file():
        return set()
    with table.open("rb") as stream:
        words = set(re.findall(r"\w+", stream.readline(4000).decode("ascii", "ignore")))
    return exported_words(words, noted=noted)


def exported_words(words: set[str], *, noted: bool) -> set[str]:
    ours = noted or {"ellipse_major", "fixed"} <= words
    return words if ours and "id" in words and words & {*"xz"} and words & {*_SIGMAS} else set()


def frame_by_columns(columns: set[str], frame: Frame) -> Frame:
    """Only a result on the ellipsoid has sigmas in the horizon."""
    return Ellipsoid() if "sigma_east" in columns and not frame.geocentric else frame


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
