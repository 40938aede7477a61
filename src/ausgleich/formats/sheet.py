"""Rows of text cells, from a CSV file or from YAML, and their conversion to columns."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np

from ..arrays import Array, factorize
from ..errors import Faults, InputError, Place, quoted
from ..notation import parse_value
from ..units import ANGLE, SUFFIXES, Units

Parsed = TypeVar("Parsed")

_COMMA_DECIMAL = re.compile(
    r"[-+−]?(?:\d*|\d{1,3}(?:[. '\u00a0\u202f]\d{3})+),\d+(?:[eE][-+]?\d+)?"
)
_POINT_DECIMAL = re.compile(
    r"[-+−]?(?:\d*|\d{1,3}(?:[, '\u00a0\u202f]\d{3})+)\.\d+(?:[eE][-+]?\d+)?"
)
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[-+−]?[1-9]\d{{0,2}}(?:[{0} '’\u00a0\u202f]\d{{3}})+(?:[{1}]\d*)?"


@attrs.define(slots=False)
class Sheet:
    """`columns` hold one text for each row, where "" is a cell that was left empty."""

    columns: dict[str, list[str]]
    lines: Array
    file: str | None
    header_units: dict[str, str] = attrs.Factory(dict)
    decimal: str | None = "."
    """The decimal mark; None where the file's own cells must tell."""
    prefers_comma: bool = False
    is_inline: bool = True
    text_columns: set[str] = attrs.Factory(set)
    parent: "Sheet | None" = None
    terms: list[dict[str, str]] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> Place:
        return Place(self.file, int(self.lines[row]) or None)

    def subset(self, rows: Array) -> "Sheet":
        if len(rows) == len(self):
            return self
        chosen = rows.tolist()
        return attrs.evolve(
            self,
            columns={key: [cells[row] for row in chosen] for key, cells in self.columns.items()},
            lines=self.lines[rows],
            parent=self.parent or self,
            terms=self.terms and [self.terms[row] for row in chosen],
        )

    def has(self, key: str) -> bool:
        return any(self.columns.get(key, ()))

    def cells(self, key: str, default: str = "") -> list[str]:
        cells = self.columns.get(key)
        if cells is None:
            return [default] * len(self)
        return [cell or default for cell in cells] if default and "" in cells else cells

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that the cells prove; None if they leave it open or contradict."""
        if self.decimal or self.parent:
            return self.decimal or (self.parent.mark if self.parent else None)
        proven, possible = set(), set()
        for key, cells in self.columns.items():
            for cell in () if key in self.text_columns else cells:
                for mark, pattern in ((",", _COMMA_DECIMAL), (".", _POINT_DECIMAL)):
                    if mark in cell and pattern.fullmatch(cell):
                        (possible if _EITHER.fullmatch(cell) else proven).add(mark)
        if proven:
            return proven.pop() if len(proven) == 1 and not possible - proven else None
        if possible == {","}:
            return "," if self.prefers_comma else None
        return None if len(possible) == 2 else "."

    @cached_property
    def has_commas(self) -> bool:
        if self.parent:
            return self.parent.has_commas
        numeric = (cells for key, cells in self.columns.items() if key not in self.text_columns)
        return self.decimal == "," or (not self.decimal and any("," in "".join(c) for c in numeric))

    def plain(self, cell: str, *, grouping: bool = True) -> str:
        """A cell of a table file with a decimal point and no thousands separators."""
        if self.is_inline:
            return cell
        mark = self.decimal or "."
        if self.has_commas and not self.decimal:
            if _EITHER.fullmatch(cell):
                if self.mark is None:
                    raise InputError(
                        f"{quoted(cell)} is ambiguous: its mark could be the decimal mark or "
                        'separate thousands; add `decimal: ","` or `decimal: "."` to the table'
                    )
                mark = self.mark
            elif cell.rfind(",") > cell.rfind(".") and not re.fullmatch(
                _GROUPED.format(",", "."), cell
            ):
                mark = ","
        other = "," if mark == "." else "."
        if grouping and re.fullmatch(_GROUPED.format(other, mark), cell):
            cell = re.sub(rf"[{other} '’\u00a0\u202f]", "", cell)
        return re.sub(r"(?<=\d),(?=\d)|^,", ".", cell) if mark == "," else cell

    def distinct(
        self, key: str, default: str, parse: Callable[[str], Parsed], faults: Faults
    ) -> tuple[Array, list[Parsed | None]]:
        """Parse each distinct cell once. Empty and faulty cells give None."""
        if key in self.columns:
            codes, cells = factorize(self.cells(key, default))
        else:
            codes, cells = np.zeros(len(self), dtype=np.int64), [default]
        parsed: list[Parsed | None] = []
        for code, cell in enumerate(cells):
            try:
                parsed.append(parse(cell) if cell else None)
            except InputError as error:
                parsed.append(None)
                faults.add(f"`{key}`: {error.message}", self.place(int(np.argmax(codes == code))))
        return codes, parsed

    def with_unit(self, key: str, cell: str) -> str:
        unit = self.header_units.get(key)
        return f"{cell} {unit}" if unit and cell[-1:].isdigit() else cell

    def plain_numbers(self, key: str, default: str) -> Array | None:
        """The fast way, for a column of nothing but bare numbers and empty cells."""
        if key not in self.columns or self.has_commas:
            return None
        return _plain_floats(self.cells(key, default))

    def numbers(
        self, key: str, quantity: str, units: Units, faults: Faults, default: str = ""
    ) -> tuple[Array, Array]:
        """Metres or radians (NaN for an empty cell), and the unit that each was written in."""
        if not default and not self.has(key):
            return np.full(len(self), np.nan), np.ones(len(self))
        simple = key not in self.header_units and not (
            quantity == ANGLE and units.angle in (None, "dms")
        )
        if simple and (numbers := self.plain_numbers(key, default)) is not None:
            factor = units.factor(quantity)
            return numbers * factor, np.full(len(self), factor)

        def parse(cell: str) -> tuple[float, float]:
            cell = (
                cell
                if cell == default
                else self.with_unit(key, self.plain(cell, grouping=quantity != ANGLE))
            )
            return parse_value(cell, quantity, units)

        codes, parsed = self.distinct(key, default, parse, faults)
        table = np.array([pair or (np.nan, 1.0) for pair in parsed]).reshape(-1, 2)[codes]
        return table[:, 0], table[:, 1]

    def header_quantity(self, key: str) -> str | None:
        return (
            SUFFIXES[self.header_units[key]][0] if self.header_units.get(key) in SUFFIXES else None
        )


def _plain_floats(cells: Sequence[str]) -> Array | None:
    joined = "".join(cells)
    if not joined.isascii() or any(letter in joined for letter in "_nN"):
        return None
    try:
        filled = [cell or "nan" for cell in cells] if "" in cells else cells
        numbers = np.fromiter(map(float, filled), dtype=float, count=len(cells))
    except ValueError:
        return None
    return None if np.any(np.abs(numbers) > 1e300) else numbers
