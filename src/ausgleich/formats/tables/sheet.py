"""Rows of text cells, from a table file or from YAML, and their conversion to columns."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import attrs
import numpy as np

from ...arrays import Array, repeated, texts
from ...errors import Faults, InputError, Place, quoted
from ...notation import NO_ANGLE_UNIT, parse_value, quantity_written
from ...units import ANGLE, NUMBER, SUFFIXES, Units
from ..config.yaml_tree import FALSE_WORDS, Node
from .cells import Cells, as_strings, bare_numbers, coded, filled, picked
from .decimals import Decimals

Parsed = TypeVar("Parsed")

_MOST_ALIKE = 10
"""Faults of one kind in one column that are listed before the rest are only counted."""


def rows_by_code(codes: Array, count: int) -> list[Array]:
    if count == 1:
        return [np.arange(len(codes))]
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=count))[:-1])


@attrs.define
class TextSheet:
    """Faults in cells are noted and their rows marked, so that reading goes on to find more."""

    columns: dict[str, Cells]
    lines: Array
    file: str | None
    faults: Faults
    defaults: Mapping[str, Node] = attrs.Factory(dict)
    """Text for the cells that are left empty."""
    header: Place | None = None
    """Where a table file names its columns; None for rows in YAML."""
    header_units: dict[str, str] = attrs.Factory(dict)
    plain_units: dict[str, str] = attrs.field(factory=dict, kw_only=True)
    """The units in headers that are no length or angle. Their numbers stay as they are."""
    unread_units: dict[str, str] = attrs.field(factory=dict, kw_only=True)
    """The units in mapped titles that count as part of the name."""
    titles: dict[str, str] = attrs.field(factory=dict, kw_only=True)
    sources: dict[str, str] = attrs.field(factory=dict, kw_only=True)
    """The keys that take the column of another name."""
    decimals: Decimals | None = None
    terms: list[dict[str, str]] | None = None
    unused: dict[str, Cells] = attrs.Factory(dict)
    """By their titles, the columns of a table file that no key has taken."""
    rows: Array | None = attrs.field(default=None, kw_only=True)
    """Of a part of a sheet, its rows in the whole."""
    path: Path | None = attrs.field(default=None, kw_only=True)
    name: str = attrs.field(default="", kw_only=True)
    """That of a workbook's sheet."""
    captions: list[str] = attrs.field(factory=list, kw_only=True)
    """The lines above the header, or above the first row of a list."""
    faulty: Array = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.faulty = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> Place:
        return Place(self.file, int(self.lines[row]) or None)

    def split(self, codes: Array, count: int) -> Iterator[tuple[Array, "TextSheet"]]:
        """For each code, its rows and the sheet of those."""
        if count == 1:
            yield np.arange(len(self)), self
            return
        for rows in rows_by_code(codes, count):
            part = attrs.evolve(
                self,
                columns={key: picked(cells, rows) for key, cells in self.columns.items()},
                unused={title: picked(cells, rows) for title, cells in self.unused.items()},
                lines=self.lines[rows],
                rows=rows if self.rows is None else self.rows[rows],
                terms=self.terms and [self.terms[row] for row in rows.tolist()],
            )
            part.faulty = self.faulty[rows]
            yield rows, part

    # Faults

    def flag(self, wrong: Array, problem: str | Callable[[int], str]) -> None:
        """Note a fault in each of these rows that has none yet; `problem` may depend on the row."""
        self._note(wrong & ~self.faulty, problem)

    def _note(self, wrong: Array, problem: str | Callable[[int], str]) -> None:
        if not len(rows := wrong.nonzero()[0]):
            return
        self.faulty |= wrong
        for count, row in enumerate(rows[:_MOST_ALIKE].tolist(), 1):
            message = problem if isinstance(problem, str) else problem(row)
            if count == _MOST_ALIKE and len(rows) > count:
                message += f" (and likewise in {len(rows) - count} more rows)"
            self.faults.add(message, self.place(row))

    def require(self, key: str, *, excluded_too: bool = True) -> None:
        if self.header is None or key in self.columns or self.default(key):
            missing = ~self.given(key)
            if not excluded_too and missing.any():
                missing &= [cell.lower() in FALSE_WORDS for cell in self.cells("excluded")]
            self._note(missing, lambda row: self._lacking(key, row, excluded_too))
            return
        self.faulty[:] = True
        self.faults.add(
            f"the table has no column `{key}`; add it, or map one with `columns: {{{key}: NAME}}`",
            self.header,
        )

    def _lacking(self, key: str, row: int, excluded_too: bool) -> str:
        if self.lines[row] or not self.has(key):
            return f"`{key}` is missing; give it"
        # Columns from Python have no lines to go by.
        source = self.sources.get(key, key)
        column = quoted(self.titles.get(source, source))
        number = row if self.rows is None else self.rows[row]
        return (
            f"`{key}` is missing in row {number + 1} of the column {column}; fill or drop the row"
            + ("" if excluded_too else ", or keep it with true in a column `excluded`")
        )

    # Text

    def default(self, key: str) -> str:
        return self.defaults[key].value if key in self.defaults else ""

    def own(self, key: str) -> Array:
        """The rows that fill this cell themselves."""
        return filled(self.columns[key]) if key in self.columns else np.zeros(len(self), dtype=bool)

    def given(self, key: str) -> Array:
        return np.ones(len(self), dtype=bool) if self.default(key) else self.own(key)

    def has(self, key: str) -> bool:
        return bool(self.default(key)) or (key in self.columns and bool(self.own(key).any()))

    def cells(self, key: str) -> list[str]:
        default = self.default(key)
        if key not in self.columns:
            return [default] * len(self)
        return [cell or default for cell in as_strings(self.columns[key])]

    def first(self, key: str) -> str:
        """The cell of the first row."""
        return "".join(as_strings(self.columns.get(key, [])[:1])) or self.default(key)

    def distinct(self, key: str) -> tuple[Array, list[str]]:
        """A code for each row, and the cell of each code."""
        codes, cells = self._own_codes(key)
        return codes, [cell or self.default(key) for cell in cells]

    def _own_codes(self, key: str) -> tuple[Array, list[str]]:
        if key in self.columns:
            return coded(self.columns[key])
        return repeated(np.zeros(1, dtype=np.int64), len(self)), [""]

    def labels(self, key: str, blank: str = "") -> Array:
        """The cells as an array, with one string object for each distinct text."""
        codes, cells = self._own_codes(key)
        fallback = self.default(key) or blank
        return np.asarray(texts([cell or fallback for cell in cells])[codes])

    # Parsed cells

    def plain(self, cell: str) -> str:
        return self.decimals.plain(cell) if self.decimals else cell

    def parsed(
        self, key: str, parse: Callable[[str, str], Parsed], *, numeric: bool = True
    ) -> tuple[Array, list[Parsed | None]]:
        """Parse each distinct cell once, given its header's unit; None if it is empty or faulty."""
        codes, cells = self._own_codes(key)
        unit, default = self.header_units.get(key, ""), self.default(key)
        results: list[Parsed | None] = [None] * len(cells)
        problems: dict[int, str] = {}
        for code, cell in enumerate(cells):
            try:
                if cell:
                    results[code] = parse(self.plain(cell) if numeric else cell, unit)
                elif default:
                    results[code] = parse(default, "")
            except InputError as error:
                problems[code] = error.message
                is_unit = cell.strip("[]()").casefold() in SUFFIXES
                if numeric and is_unit and self.header and codes[0] == code:
                    problems[code] = (
                        f"{quoted(cell)} is a unit and no number; delete this row, and write the "
                        f"unit in the header, as in `{self.titles.get(key, key)} "
                        f"[{cell.strip('[]()')}]`"
                    )
        if problems:
            self._note_cells(key, codes, problems)
        return codes, results

    def _note_cells(self, key: str, codes: Array, problems: dict[int, str]) -> None:
        """A fault of a default or of the config's units is one fault, whatever rows it hits."""
        wrong = np.isin(codes, list(problems))
        unitless = np.isin(codes, [code for code in problems if problems[code] == NO_ANGLE_UNIT])
        if unitless.any() and all(fault.message != NO_ANGLE_UNIT for fault in self.faults.found):
            self.faults.add(NO_ANGLE_UNIT, self.place(int(unitless.argmax())))
        for row in np.flatnonzero(wrong & ~unitless & ~self.own(key))[:1]:
            self.faults.add(f"`{key}`: {problems[codes[row]]}", self.defaults[key].place)
        self._note(
            wrong & ~unitless & self.own(key), lambda row: f"`{key}`: {problems[codes[row]]}"
        )
        self.faulty |= wrong

    def bare_numbers(self, key: str) -> Array | None:
        """The fast way, for a column of nothing but bare numbers and empty cells."""
        if key not in self.columns or (self.decimals and self.decimals.has_commas):
            return None
        numbers = bare_numbers(self.columns[key])
        return (
            None if numbers is None or (self.default(key) and np.isnan(numbers).any()) else numbers
        )

    def _bare_unit(self, key: str, quantity: str, units: Units) -> float | None:
        """The size of a bare number in this column, if that is all there is to know."""
        if key in self.header_units:
            written, size = SUFFIXES.get(self.header_units[key], (None, None))
            return size if written == quantity else None
        if quantity == ANGLE and units.angle in (None, "dms"):
            return None
        return units.factor(quantity)

    def measures(self, key: str, quantity: str, units: Units) -> tuple[Array, Array]:
        """Metres or radians, and the size of the unit each was written in; NaN where empty."""
        if quantity != NUMBER and key in self.plain_units:
            problem = (
                f"the column {quoted(self.titles[key])} is read as "
                f"{'an' if quantity == ANGLE else 'a'} {quantity}, as its sigma or its use shows, "
                "but its unit is not known as one; convert it, or for plain numbers give "
                "a bare sigma"
            )
            if all(fault.message != problem for fault in self.faults.found):
                self.faults.add(problem, self.header)
            self.faulty[:] = True
        size = self._bare_unit(key, quantity, units)
        if size is not None and (numbers := self.bare_numbers(key)) is not None:
            numbers *= size
            return numbers, np.where(np.isnan(numbers), np.nan, size)
        codes, pairs = self.parsed(key, lambda cell, unit: parse_value(cell, quantity, units, unit))
        table = np.array([pair or (np.nan, np.nan) for pair in pairs]).reshape(-1, 2)
        return table[:, 0][codes], table[:, 1][codes]

    def numbers(self, key: str, quantity: str, units: Units) -> Array:
        if key not in self.columns and not self.default(key):
            return np.full(len(self), np.nan)
        return self.measures(key, quantity, units)[0]

    def title_unit(self, key: str) -> str:
        """What the header shows, whether it is converted or not."""
        units = self.header_units | self.plain_units | self.unread_units
        return units.get(key, "")

    def take_column(self, key: str, source: str) -> None:
        """Let a column serve under a further key."""
        self.columns[key], self.sources[key] = self.columns.get(source, []), source
        for known in (self.header_units, self.plain_units, self.unread_units, self.titles):
            known |= {key: known[source]} if source in known else {}

    def header_quantity(self, key: str) -> str | None:
        return SUFFIXES.get(self.header_units.get(key, ""), (None,))[0]

    def quantity_written(self, key: str, cell: str) -> str | None:
        """What the unit in a header or a cell shows; a faulty cell is reported when it is read."""
        try:
            return self.header_quantity(key) or (
                quantity_written(self.plain(cell)) if cell else None
            )
        except InputError:
            return None
