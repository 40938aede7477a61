"""Columns of text cells.

A long table of plain ASCII is held as arrays of bytes, so that no Python object is made for a
cell. Numbers from Python stay an array of numbers, which stands for their shortest texts. Anything
else is a list of strings. An empty cell is "".
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, factorize
from ...notation import LARGEST

Cells: TypeAlias = list[str] | Array

_WIDEST = 64
_WORD = 8
_FEWEST_NUMBERS = 4


def split_evenly(body: str, width: int, delimiter: str) -> list[Cells] | None:
    """The columns of ASCII lines with `width` short cells each; None for any other text."""
    data = np.frombuffer(f"{body}\n".encode("ascii") + bytes(_WIDEST), dtype=np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
    row = np.array([ord(delimiter)] * (width - 1) + [ord("\n")])
    if len(ends) % width or np.any(data[ends].reshape(-1, width) != row):
        return None
    sizes = np.diff(ends, prepend=-1) - 1
    if sizes.max() > _WIDEST:
        return None
    starts = ends - sizes
    return [_cut(data, starts[column::width], sizes[column::width]) for column in range(width)]


def _cut(data: Array, starts: Array, sizes: Array) -> Array:
    longest = max(int(sizes.max()), _WORD)
    letters = sliding_window_view(data, longest)[starts]
    letters *= np.arange(longest) < sizes[:, None]
    return np.asarray(letters.view(f"S{longest}")[:, 0])


def numeric_cells(given: Any) -> Array | None:
    """A list, array or Series of plain numbers; None if it is anything else, or has a blank."""
    if isinstance(given, list | tuple):
        if len(given) < _FEWEST_NUMBERS or not set(map(type, given)) <= {int, float, np.float64}:
            return None
        cells = np.array(given, dtype=object)
    elif getattr(given, "ndim", 0) == 1 and not isinstance(given, np.ma.MaskedArray):
        # A float32 counts as the decimal that it prints as, and so goes by way of its text.
        if (cells := np.asarray(given)).dtype != float and cells.dtype.kind not in "iu":
            return None
    else:
        return None
    try:
        return cells if len(cells) and np.abs(np.asarray(cells, float)).max() <= LARGEST else None
    except OverflowError:
        return None


def is_numeric(cells: Cells) -> bool:
    return not isinstance(cells, list) and cells.dtype.kind != "S"


def as_strings(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind == "f":
        # One blank turns a column of whole numbers into floats, which must stay the same ids.
        return [str(number).removesuffix(".0") for number in cells.tolist()]
    return list(map(str, cells.tolist())) if is_numeric(cells) else cells.astype(str).tolist()


def picked(cells: Cells, rows: Array) -> Cells:
    return [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells[rows]


def filled(cells: Cells) -> Array:
    if isinstance(cells, list):
        return np.fromiter(map(bool, cells), dtype=bool, count=len(cells))
    return np.ones(len(cells), dtype=bool) if is_numeric(cells) else np.asarray(cells != b"")


def holds(cells: Cells, letters: str) -> bool:
    """Whether any cell has any of these ASCII letters."""
    cells = as_strings(cells) if is_numeric(cells) else cells
    joined = "".join(cells) if isinstance(cells, list) else cells.tobytes().decode("ascii")
    return any(letter in joined for letter in letters)


def coded(cells: Cells) -> tuple[Array, list[str]]:
    """A code for each cell, and the distinct cells."""
    if isinstance(cells, list) or is_numeric(cells):
        return factorize(as_strings(cells))
    # Short ids sort several times faster as integers than as text.
    keys = cells.view(np.uint64) if cells.itemsize == _WORD else cells
    distinct, codes = np.unique(keys, return_inverse=True)
    return codes, as_strings(distinct.view(cells.dtype))


def jointly_coded(*columns: tuple[Array, list[Any]]) -> tuple[Array, list[tuple[Any, ...]]]:
    """From the codes and items of some columns, those of their rows, in order of appearance."""
    if all(len(set(items)) == 1 for _, items in columns):
        return np.zeros(len(columns[0][0]), dtype=np.int8), [
            tuple(items[0] for _, items in columns)
        ]
    cells = (map(items.__getitem__, codes.tolist()) for codes, items in columns)
    return factorize(list(zip(*cells, strict=True)))


def bare_numbers(cells: Cells) -> Array | None:
    """The numbers, with NaN for an empty cell; None if any cell needs a closer look."""
    if is_numeric(cells):
        return np.array(cells, dtype=float)
    # Python's float() would also take nan, inf, 1_000 and digits of other scripts.
    if holds(cells, "_nN") or (isinstance(cells, list) and not "".join(cells).isascii()):
        return None
    given, numbers = filled(cells), np.full(len(cells), np.nan)
    try:
        written = filter(None, cells if isinstance(cells, list) else cells.tolist())
        numbers[given] = np.fromiter(map(float, written), dtype=float)
    except ValueError:
        return None
    return None if np.any(np.abs(numbers) > LARGEST) else numbers
