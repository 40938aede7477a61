"""Columns of text cells.

A long table of plain ASCII is held as arrays of bytes, so that no Python object is made for a
cell; anything else is a list of strings. An empty cell is "".
"""

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, factorize
from ...notation import LARGEST

Cells: TypeAlias = list[str] | Array

_WIDEST = 64
_WORD = 8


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


def as_strings(cells: Cells) -> list[str]:
    return cells if isinstance(cells, list) else cells.astype(str).tolist()


def picked(cells: Cells, rows: Array) -> Cells:
    return [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells[rows]


def filled(cells: Cells) -> Array:
    if isinstance(cells, list):
        return np.fromiter(map(bool, cells), dtype=bool, count=len(cells))
    return np.asarray(cells != b"")


def holds(cells: Cells, letters: str) -> bool:
    """Whether any cell has any of these ASCII letters."""
    joined = "".join(cells) if isinstance(cells, list) else cells.tobytes().decode("ascii")
    return any(letter in joined for letter in letters)


def coded(cells: Cells) -> tuple[Array, list[str]]:
    """A code for each cell, and the distinct cells."""
    if isinstance(cells, list):
        return factorize(cells)
    # Short ids sort several times faster as integers than as text.
    keys = cells.view(np.uint64) if cells.itemsize == _WORD else cells
    distinct, codes = np.unique(keys, return_inverse=True)
    return codes, as_strings(distinct.view(cells.dtype))


def bare_numbers(cells: Cells) -> Array | None:
    """The numbers, with NaN for an empty cell; None if any cell needs a closer look."""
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
