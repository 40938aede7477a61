"""The cells of an .xlsx workbook, with all that makes them differ from what they seem."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from ... import limits
from ...errors import InputError, Place, office_package
from ..session import ReadingSession

Cell = tuple[object, str]
"""A value and its number format."""
Rows = dict[int, dict[int, Cell]]
"""The cells that are filled, by row number (from 1) and column (from 0)."""

_LAYOUT = re.compile(rb"<(?:\w+:)?(row|col|mergeCell)\s([^>]*(?:hidden|ref)=[^>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_STYLES, _STRIKE = "xl/styles.xml", re.compile(rb"""<(?:\w+:)?strike(?!\s+val=["'][0f])""")
_BY_HAND = re.compile(rb"""calcMode=["']manual""")


@attrs.frozen
class Unreadable:
    """Stands for the value of a cell that has none."""

    problem: str


_NO_RESULT = Unreadable(
    "the formula has no stored result; open the workbook in a spreadsheet program and save it"
)


@attrs.define
class Worksheet:
    rows: Rows
    merged: list[tuple[range, range]] = attrs.Factory(list)
    """The rows and the columns of each merged range."""
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: list[range] = attrs.Factory(list)
    struck: dict[int, set[int]] = attrs.Factory(dict)
    """By row, the columns whose cells are struck through."""
    may_be_stale: bool = False
    """Whether it has formulas that are calculated only on demand."""


def is_workbook(path: Path) -> bool:
    """Any zip archive counts. A pipe can be read only once, so it is not looked into."""
    try:
        if path.is_file():
            with open(path, "rb") as stream:
                return stream.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        pass  # Reading it as text will name the cause.
    return False


def cell_name(row: int, column: int) -> str:
    return f"{office_package('openpyxl.utils').get_column_letter(column + 1)}{row}"


class Workbook:
    def __init__(self, session: ReadingSession, path: Path) -> None:
        self.path, self._data = path, session.read_bytes(path)
        with self._guarded():
            self._values = self._reader(values=True)
            self._parts = {
                sheet.name: part.target for sheet, part in self._values.parser.find_sheets()
            }
        sheets = self._values.wb.worksheets
        self.names: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [s.title for s in sheets if s.sheet_state == "visible"]

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # They speak of styles and extensions that would be lost on saving.
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl has no exception of its own for a damaged file.
            raise InputError(
                f"this is no readable .xlsx workbook ({type(error).__name__}); save it again as "
                ".xlsx or CSV",
                Place(str(self.path)),
            ) from None

    def _reader(self, *, values: bool) -> Any:
        reader = office_package("openpyxl.reader.excel").ExcelReader(
            io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False
        )
        if sum(part.file_size for part in reader.archive.infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"the workbook unpacks to over the limit of {limits.FILE_BYTES >> 20} MiB; "
                "split it",
                Place(str(self.path)),
            )
        reader.read()
        return reader

    @cached_property
    def _settings(self) -> bytes:
        return bytes(self._values.archive.read(self._values.parser.workbook_part_name))

    @cached_property
    def _has_strokes(self) -> bool:
        """Whether any font is struck through; to ask each cell for its own takes long."""
        archive = self._values.archive
        return _STYLES in archive.namelist() and bool(_STRIKE.search(archive.read(_STYLES)))

    @staticmethod
    def _cells(reader: Any, name: str, most_rows: int | None = None) -> Iterator[Any]:
        sheet = reader.wb[name]
        # Some programs state a size that is too small, which would cut the table off.
        sheet.reset_dimensions()
        for row in islice(sheet.iter_rows(), most_rows):
            yield from (cell for cell in row if cell.value is not None or cell.data_type == "str")

    def rows(self, name: str, most: int | None = None) -> Rows:
        rows: Rows = {}
        with self._guarded():
            for cell in self._cells(self._values, name, most):
                value = "" if cell.value is None else cell.value
                if cell.data_type == "e":
                    value = Unreadable(f"it shows the error {value}; mend it")
                code = "" if isinstance(value, str) else cell.number_format or "General"
                rows.setdefault(cell.row, {})[cell.column - 1] = value, code
        return rows

    def _mark_formulas(self, name: str, rows: Rows) -> None:
        # Libraries that cannot calculate store a zero, and ask for a calculation on opening.
        placeholder = 0 if _NEVER_CALCULATED.search(self._settings) else None
        for cell in self._cells(self._reader(values=False), name):
            if cell.data_type == "f":
                row = rows.setdefault(cell.row, {})
                if row.get(cell.column - 1, (None,))[0] in (None, placeholder):
                    row[cell.column - 1] = _NO_RESULT, ""

    def worksheet(self, name: str) -> Worksheet:
        sheet = Worksheet(self.rows(name))
        with self._guarded():
            markup = self._values.archive.read(self._parts[name])
            if _FORMULA.search(markup):
                self._mark_formulas(name, sheet.rows)
                sheet.may_be_stale = bool(_BY_HAND.search(self._settings))
            if self._has_strokes:
                for cell in self._cells(self._values, name):
                    if cell.font.strike:
                        sheet.struck.setdefault(cell.row, set()).add(cell.column - 1)
            # In the mode that is fast enough for long tables, openpyxl tells nothing of these.
            for tag, attributes in _LAYOUT.findall(markup):
                own = dict(_ATTRIBUTE.findall(attributes))
                if tag == b"mergeCell":
                    corners = office_package("openpyxl.utils").range_boundaries
                    left, top, right, bottom = corners(own[b"ref"].decode())
                    sheet.merged.append((range(top, bottom + 1), range(left - 1, right)))
                elif own.get(b"hidden") not in (b"1", b"true"):
                    continue
                elif tag == b"row":
                    sheet.hidden_rows.add(int(own[b"r"]))
                else:
                    sheet.hidden_columns.append(range(int(own[b"min"]) - 1, int(own[b"max"])))
        return sheet
