"""A field book as a plain table for editing, in the units of the file that it came from."""

import csv
import io
import math

import attrs
import numpy as np

from ...arrays import Array
from ...reports.csv_tables import as_text
from ...units import SUFFIXES
from .book import CORRECTIONS, SIGHTS, UNMARKED, FieldBook, LevelBook, StationBook
from .plain.table import NAME as TABLE
from .rounds import as_occupied

_ANGLES = ("direction", "zenith_angle", "direction_correction")
_READINGS = ("direction", "zenith_angle", "slope_distance", "from_height", "to_height")


def _measured(name: str, values: Array, book: FieldBook) -> dict[str, list[str]]:
    """A column under a header that states its unit. Degrees are decimal, as spreadsheets need."""
    unit, decimals = book.units.length, 8
    if name in _ANGLES:
        unit, decimals = "gon" if book.units.angle == "gon" else "deg", 10
    numbers = (values / SUFFIXES[unit][1]).tolist()
    cells = [
        "" if math.isnan(each) else f"{each:.{decimals}f}".rstrip("0").rstrip(".")
        for each in numbers
    ]
    return {f"{name} [{unit}]": cells}


def _counted(name: str, values: Array) -> dict[str, list[str]]:
    cells = ["" if value == UNMARKED else str(value) for value in values.tolist()]
    return {name: cells} if any(cells) else {}


def _flagged(name: str, flags: Array) -> dict[str, list[str]]:
    return {name: np.where(flags, "yes", "").tolist()} if flags.any() else {}


def _shots(book: StationBook) -> dict[str, list[str]]:
    shots = book.recorded
    columns = {name: list(map(as_text, getattr(shots, name))) for name in ("station", "target")}
    for name in (*_READINGS, "distance", "height_difference", *CORRECTIONS):
        values = getattr(shots, name)
        if (values if name in CORRECTIONS else np.isfinite(values)).any():
            columns |= _measured(name, values, book)
    columns |= _counted("setup", shots.setup) | _counted("set", shots.set)
    columns |= _counted("face", shots.face) | _flagged("orienting", shots.orienting)
    return columns | _flagged("excluded", shots.excluded)


def _readings(book: LevelBook) -> dict[str, list[str]]:
    readings = book.readings
    columns = {"point": list(map(as_text, readings.point))}
    for sight in SIGHTS:
        columns |= _measured(
            sight, np.where(readings.sight == sight, readings.reading, np.nan), book
        )
    columns |= _measured("distance", readings.distance, book)
    columns |= _counted("setup", readings.setup) | _counted("run", readings.run)
    return columns | _flagged("excluded", readings.excluded)


def book_columns(book: FieldBook, sense: float) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The cells by key, with directions in this sense; and their units."""
    units = {"length": book.units.length}
    if isinstance(book, LevelBook):
        columns = _readings(book)
    else:
        turns = {name: sense * getattr(book.recorded, name) for name in _ANGLES[::2]}
        shots = attrs.evolve(book.recorded, **turns)
        columns = _shots(attrs.evolve(book, recorded=shots))
        units["angle"] = "gon" if book.units.angle == "gon" else "deg"
    return {title.partition(" ")[0]: cells for title, cells in columns.items()}, units


def fieldbook_csv(book: FieldBook) -> bytes:
    """One row for each shot or staff reading as recorded, with its corrections beside it."""
    if isinstance(book, StationBook) and book.format != TABLE:
        book = as_occupied(book)
    columns = _shots(book) if isinstance(book, StationBook) else _readings(book)
    buffer = io.StringIO()
    csv.writer(buffer).writerows([list(columns), *zip(*columns.values(), strict=True)])
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")
