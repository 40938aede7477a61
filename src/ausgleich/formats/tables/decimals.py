"""Decimal commas and thousands separators in table files."""

import re
from collections.abc import Sequence
from functools import cached_property

from ...errors import InputError, quoted
from .cells import Cells, as_strings, holds

_SIGN, _GAPS = "[-+−]?", " '’\u00a0\u202f\u2009"
_UNIT = r"(?:\s*[^\W\d][^\d]*)?"
_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}{_UNIT}")
"""Such as 1,234: a little over one, or over a thousand."""
_FRACTIONAL = {
    mark: re.compile(
        rf"{_SIGN}(?:\d*|\d{{1,3}}(?:[{other}{_GAPS}]\d{{3}})+)[{mark}]\d+(?:[eE][-+]?\d+)?{_UNIT}"
    )
    for mark, other in _OTHER.items()
}
_GROUPED = {
    # One separator throughout, or 1 000,125 would pass for a million.
    mark: re.compile(
        rf"{_SIGN}[1-9]\d{{0,2}}([{other}{_GAPS}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?{_UNIT}"
    )
    for mark, other in _OTHER.items()
}


class Decimals:
    """How the numbers of one table are written: as the config declares, or as its cells prove."""

    def __init__(self, columns: Sequence[Cells], declared: str | None, *, semicolons: bool) -> None:
        self._columns, self._declared, self._semicolons = columns, declared, semicolons

    @cached_property
    def has_commas(self) -> bool:
        if self._declared:
            return self._declared == ","
        return any(holds(cells, ",") for cells in self._columns)

    @cached_property
    def _proven_mark(self) -> str | None:
        """None if the cells leave it open, or contradict each other."""
        proven: set[str] = set()
        possible: set[str] = set()
        for cell in {cell for cells in self._columns for cell in as_strings(cells)}:
            for mark, pattern in _FRACTIONAL.items():
                if mark in cell and pattern.fullmatch(cell):
                    (possible if _EITHER.fullmatch(cell) else proven).add(mark)
        if len(proven | possible) > 1:
            return None
        if proven or possible != {","}:
            return next(iter(proven), ".")
        # Spreadsheets write semicolons between cells just where the comma is the decimal mark.
        return "," if self._semicolons else None

    def _mark_of(self, cell: str) -> str:
        if self._declared or not self.has_commas:
            return self._declared or "."
        if not _EITHER.fullmatch(cell):
            comma_last = cell.rfind(",") > cell.rfind(".")
            return "," if comma_last and not _GROUPED["."].fullmatch(cell) else "."
        if self._proven_mark is None:
            raise InputError(
                f"{quoted(cell)} is ambiguous: its mark could be the decimal mark or separate "
                'thousands; add `decimal: ","` or `decimal: "."` beside `file`'
            )
        return self._proven_mark

    def plain(self, cell: str) -> str:
        """The cell with a decimal point and no thousands separators."""
        mark = self._mark_of(cell)
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(rf"[{_OTHER[mark]}{_GAPS}](?=\d)", "", cell)
        return re.sub(r"(?<![^-+−\d]),(?=\d)", ".", cell) if mark == "," else cell
