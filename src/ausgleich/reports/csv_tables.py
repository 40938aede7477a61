"""The result's tables as CSV, in the config's units."""

import csv
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, texts
from ..notation import format_sexagesimal
from ..results.result import Result
from ..units import ANGLE, DEGREE, LENGTH
from .display import Display

_OF_THE_ROW = {
    "value",
    "sigma",
    "adjusted",
    "sigma_adjusted",
    "residual",
    "blunder",
    "mdb",
    "expanded",
}
_PLAIN = {"redundancy", "w", "tau", "bias_to_noise", "coverage_factor"}
_CHUNK = 20_000


def as_text(cell: str | None) -> str:
    """Keep a spreadsheet from taking users' text for a formula."""
    if cell and (cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[0] in "\t\r\n"):
        return f"'{cell}"
    return cell or ""


def _cells(name: str, column: Array, quantities: Array | None, display: Display) -> list[Any]:
    if column.dtype == object:
        return [as_text(cell) for cell in column.tolist()]
    if column.dtype == bool:
        return ["true" if flag else "false" for flag in column.tolist()]
    size: Any = display.unit(LENGTH)[1]
    if name in _PLAIN or name.startswith("joint_test"):
        size = 1.0
    elif name in ("latitude", "longitude"):
        size = DEGREE
    elif name.endswith(("azimuth", "elevation")):
        size = display.unit(ANGLE)[1]
    elif quantities is not None and name in _OF_THE_ROW:
        size = np.array([display.unit(quantity)[1] for quantity in quantities.tolist()])
    cells = [f"{number:z.15g}" if number == number else "" for number in (column / size).tolist()]
    if display.units.angle == "dms" and quantities is not None and name in ("value", "adjusted"):
        for row in np.flatnonzero((quantities == ANGLE) & np.isfinite(column)):
            cells[row] = format_sexagesimal(column[row], 6)
    return cells


def _chunks(make: Callable[[], dict[str, Array]], display: Display) -> Iterator[bytes]:
    table = make()
    # The byte-order mark is what makes spreadsheets read UTF-8.
    yield (",".join(table) + "\r\n").encode("utf-8-sig" if _beyond_ascii(table) else "utf-8")
    for start in range(0, len(next(iter(table.values()))), _CHUNK):
        part = {name: column[start : start + _CHUNK] for name, column in table.items()}
        columns = [
            _cells(name, column, part.get("quantity"), display) for name, column in part.items()
        ]
        buffer = io.StringIO()
        csv.writer(buffer).writerows(zip(*columns, strict=True))
        yield buffer.getvalue().encode("utf-8", "backslashreplace")


def _beyond_ascii(table: dict[str, Array]) -> bool:
    labels = (column for column in table.values() if column.dtype == object)
    return not all("".join(filter(None, column.tolist())).isascii() for column in labels)


def _derived(result: Result) -> dict[str, Array]:
    records = result.derived.values()
    numbers = ("value", "sigma", "expanded", "coverage_factor")
    return {
        "name": texts(result.derived),
        **{name: np.array([getattr(record, name) for record in records]) for name in numbers},
        "quantity": texts(record.quantity for record in records),
    }


def csv_tables(result: Result) -> dict[str, Callable[[], Iterator[bytes]]]:
    """Every table is written, even if empty, so that none of an earlier run is left standing."""
    names = ("points", "parameters", "observations", "relative_ellipses")
    tables: dict[str, Callable[[], dict[str, Array]]] = {
        name: partial(result.table, name) for name in names
    }
    tables["derived"] = partial(_derived, result)
    return {
        f"{name}.csv": partial(_chunks, make, Display(result.units))
        for name, make in tables.items()
    }
