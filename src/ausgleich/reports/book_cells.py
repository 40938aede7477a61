"""The tables about field books, as text cells."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ..units import ANGLE, LENGTH
from ..view.books import BookFigures
from ..view.display import Display, fixed, typical

_SPREADS = {"direction": ANGLE, "zenith_angle": ANGLE, "distance": LENGTH}
_SHORT = {"direction": "Hz", "zenith_angle": "V", "slope_distance": "SD", "distance": "HD"}


@attrs.frozen
class BookTable:
    key: str
    title: str
    names: dict[str, list[str]]
    numbers: dict[str, list[str]]
    total: int


@attrs.frozen
class _Cells:
    display: Display
    rows: list[dict[str, Any]]

    def text(self, key: str) -> list[str]:
        return [str(row[key]) for row in self.rows]

    def places(self) -> list[str]:
        return [f"{row['file']}:{row['line']}" if row["file"] else "" for row in self.rows]

    def value(self, title: str, key: str, quantity: str, sigma: float) -> dict[str, list[str]]:
        cells = [self.display.value(row[key], quantity, sigma) for row in self.rows]
        return {f"{title} [{self.display.unit(quantity)[0]}]": cells}

    def small(self, title: str, key: str, quantity: str) -> dict[str, list[str]]:
        usual = 1e-3 if quantity == LENGTH else 1e-5
        sigma = typical(abs(row[key] or 0.0) for row in self.rows) or usual
        sigma = float(np.clip(sigma, usual / 5, usual))
        cells = [self.display.small(row[key], quantity, sigma) for row in self.rows]
        return {f"{title} [{self.display.small_unit(quantity)[0]}]": cells}

    def spreads(self) -> dict[str, list[str]]:
        cells: dict[str, list[str]] = {}
        for key, quantity in _SPREADS.items():
            name = "D" if key == "distance" else _SHORT[key]
            cells |= self.small(f"spread {name}", f"spread_{key}", quantity)
        return cells


def _first(display: Display, records: Sequence[Any], most: int | None) -> _Cells:
    return _Cells(display, [attrs.asdict(record) for record in records[:most]])


def _books(books: BookFigures, display: Display, most: int | None) -> BookTable:
    rows = _first(display, books.fieldbooks, most).rows
    listed = [
        (row, text, not n) for row in rows for n, text in enumerate(row["corrections"] or [""])
    ]
    names = {
        "book": [(row["file"] or "rows") * first for row, _, first in listed],
        "instrument": [
            (row["instrument"] + " (sigmas assumed)" * row["assumed"]) * first
            for row, _, first in listed
        ],
        "corrections": [text for _, text, _ in listed],
    }
    return BookTable("fieldbooks", "Field books", names, {}, len(listed))


def _setups(books: BookFigures, display: Display, most: int | None) -> BookTable:
    cells = _first(display, books.setups, most)
    numbers = {
        **{key: cells.text(key) for key in ("shots", "rounds")},
        **cells.small("collimation", "collimation", ANGLE),
        **cells.small("index", "index_error", ANGLE),
        **cells.spreads(),
    }
    names = {"station": cells.text("station"), "from line": cells.places()}
    return BookTable("setups", "Set-ups", names, numbers, len(books.setups))


def _means(books: BookFigures, display: Display, most: int | None) -> BookTable:
    cells = _Cells(display, books.face_means.dicts(slice(most)))
    numbers = {"shots": cells.text("shots")}
    for key, name in _SHORT.items():
        length = key.endswith("distance")
        numbers |= cells.value(name, key, LENGTH if length else ANGLE, 1e-3 if length else 1e-5)
    names = {
        "station": cells.text("station"),
        "line": [str(books.setups[row["setup"]].line) for row in cells.rows],
        "target": cells.text("target"),
    }
    numbers |= cells.spreads()
    return BookTable("face_means", "Face means", names, numbers, len(books.face_means))


def _traverses(books: BookFigures, display: Display, most: int | None) -> BookTable:
    cells = _first(display, books.traverses, most)
    numbers = {
        **cells.value("length", "length", LENGTH, 1.0),
        "angles": cells.text("angles"),
        **cells.small("angular", "angular", ANGLE),
    }
    for key in ("east", "north", "position", "height"):
        numbers |= cells.small(key, key, LENGTH)
    ratios = (row["ratio"] for row in cells.rows)
    numbers["ratio"] = [f"1:{float(f'{ratio:.3g}'):,.0f}" if ratio else "" for ratio in ratios]
    routes = [
        " → ".join(p if len(p := row["points"]) <= 6 else (*p[:3], "...", *p[-2:]))
        for row in cells.rows
    ]
    title = "Misclosures of traverses"
    return BookTable("traverses", title, {"route": routes}, numbers, len(books.traverses))


def _level_lines(books: BookFigures, display: Display, most: int | None) -> BookTable:
    cells = _first(display, books.level_lines, most)
    size = display.unit(LENGTH)
    numbers = {
        "set-ups": cells.text("setups"),
        **{
            f"{key} [{size[0]}]": [fixed(row[key] and row[key] / size[1], 1) for row in cells.rows]
            for key in ("length", "balance")
        },
        **cells.value("rise", "rise", LENGTH, 5e-4),
        **cells.small("misclosure", "misclosure", LENGTH),
        **cells.small("sigma", "sigma", LENGTH),
    }
    names = {"from": cells.text("start"), "to": cells.text("end"), "from line": cells.places()}
    return BookTable("level_lines", "Levelled lines", names, numbers, len(books.level_lines))


def book_tables(books: BookFigures, display: Display, most: int | None) -> Iterator[BookTable]:
    """Each with its first rows."""
    for make in (_books, _traverses, _level_lines, _setups, _means):
        yield make(books, display, most)
