"""The result's tables as CSV, in the config's units."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, factorize, texts
from ..notation import format_sexagesimal
from ..units import ANGLE, DEGREE, LENGTH
from ..view.display import Display
from ..view.document import NOTE_SUFFIX, table_note
from ..view.view import TABLES, ResultView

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
_PLAIN |= {"date", "statistic", "critical", "p_value"}
_FACTORS = {"grid_scale", "height_factor", "combined_scale"}
_CHUNK = 20_000


def as_text(cell: str | None) -> str:
    """Keep a spreadsheet from taking users' text for a formula."""
    if cell and (cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[0] in "\t\r\n"):
        return f"'{cell}"
    return cell or ""


def _by_row(quantities: Array, display: Display) -> tuple[Array, Array]:
    """The name and the size of each row's unit."""
    codes, kinds = factorize(quantities.tolist())
    units = [display.unit(kind) for kind in kinds]
    return texts(name for name, _ in units)[codes], np.array([size for _, size in units])[codes]


def column_unit(name: str, display: Display, *, by_row: bool) -> tuple[str, float]:
    """The name and the size of a column's unit; no name if it has none, or each row its own."""
    if name in _PLAIN or name.startswith("joint_test") or name in _FACTORS:
        return "", 1.0
    if by_row and name in _OF_THE_ROW:
        return "", 1.0
    if name in ("latitude", "longitude"):
        return "deg", DEGREE
    is_angle = name.endswith(("azimuth", "elevation")) or name.startswith("arc_to_chord")
    return display.unit(ANGLE if is_angle else LENGTH)


def in_units(
    name: str, column: Array, quantities: Array | None, display: Display
) -> list[float | str]:
    """Numbers in the config's units, but text for angles in degrees, minutes and seconds."""
    size: Array | float = column_unit(name, display, by_row=quantities is not None)[1]
    if quantities is not None and name in _OF_THE_ROW:
        size = _by_row(quantities, display)[1]
    cells: list[float | str] = (column / size).tolist()
    if display.units.angle == "dms" and quantities is not None and name in ("value", "adjusted"):
        for row in np.flatnonzero((quantities == ANGLE) & np.isfinite(column)):
            # A spreadsheet would take text that starts with a hyphen for a formula.
            cells[row] = format_sexagesimal(column[row], 6).replace("-", "−")
    return cells


def with_unit_column(table: dict[str, Array], display: Display) -> dict[str, Array]:
    return (
        table | {"unit": _by_row(table["quantity"], display)[0]} if "quantity" in table else table
    )


def _cells(name: str, column: Array, quantities: Array | None, display: Display) -> list[str]:
    if column.dtype == object:
        return [as_text(cell) for cell in column.tolist()]
    if column.dtype == bool:
        return ["true" if flag else "false" for flag in column.tolist()]
    return [
        cell if isinstance(cell, str) else f"{cell:z.15g}" if math.isfinite(cell) else ""
        for cell in in_units(name, column, quantities, display)
    ]


def _needs_mark(table: dict[str, Array]) -> bool:
    """Spreadsheets read anything beyond ASCII as UTF-8 only after a byte-order mark."""
    labels = (column for column in table.values() if column.dtype == object)
    beyond = not all("".join(filter(None, column.tolist())).isascii() for column in labels)
    return beyond or "dms" in table.get("unit", ())


def csv_chunks(make: Callable[[], dict[str, Array]], display: Display) -> Iterator[bytes]:
    table = with_unit_column(make(), display)
    yield (",".join(table) + "\r\n").encode("utf-8-sig" if _needs_mark(table) else "utf-8")
    for start in range(0, len(next(iter(table.values()))), _CHUNK):
        part = {name: column[start : start + _CHUNK] for name, column in table.items()}
        columns = [
            _cells(name, column, part.get("quantity"), display) for name, column in part.items()
        ]
        buffer = io.StringIO()
        csv.writer(buffer).writerows(zip(*columns, strict=True))
        yield buffer.getvalue().encode("utf-8", "backslashreplace")


def _flat(result: ResultView, name: str) -> dict[str, Array]:
    return result.table(name).flat()


def _derived(result: ResultView) -> dict[str, Array]:
    records = result.derived.values()
    numbers = ("value", "sigma", "expanded", "coverage_factor")
    return {
        "name": texts(result.derived),
        **{
            name: np.array([getattr(record, name) for record in records], float) for name in numbers
        },
        "quantity": texts(record.quantity for record in records),
    }


def _tolerances(result: ResultView) -> dict[str, Array]:
    checks = result.tolerances
    ends = [(*check.worst.points, None) for check in checks]
    return {
        "name": texts(check.name for check in checks),
        "kind": texts(check.kind for check in checks),
        "passed": np.array([check.passed for check in checks], bool),
        **{f"point_{at + 1}": texts(own[at] for own in ends) for at in range(2)},
        "value": np.array([check.worst.value for check in checks], float),
        "allowed": np.array([check.worst.allowed for check in checks], float),
        "coverage_factor": np.array([check.coverage_factor for check in checks], float),
    }


def flat_tables(result: ResultView) -> dict[str, Callable[[], dict[str, Array]]]:
    """What makes the columns of each table, in metres and radians."""
    tables: dict[str, Callable[[], dict[str, Array]]] = {
        name: partial(_flat, result, name) for name in TABLES
    }
    tables["derived"] = partial(_derived, result)
    tables["tolerances"] = partial(_tolerances, result)
    return tables


def points_note(make: Callable[[], dict[str, Any]]) -> dict[str, Callable[[], Iterator[bytes]]]:
    """The file beside `points.csv` that lets it be read again in its own unit and frame."""
    return {f"points{NOTE_SUFFIX}": lambda: iter([f"{json.dumps(make(), indent=1)}\n".encode()])}


def csv_tables(result: ResultView) -> dict[str, Callable[[], Iterator[bytes]]]:
    """Every table is written, even if empty, so that none of an earlier run is left standing."""
    tables: dict[str, Callable[[], Iterator[bytes]]] = {
        f"{name}.csv": partial(csv_chunks, make, Display(result.units))
        for name, make in flat_tables(result).items()
    }
    return tables | points_note(partial(table_note, result))
