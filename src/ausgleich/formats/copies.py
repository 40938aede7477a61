"""Observations that stand twice in a job, since a file or a part of it was copied."""

import re
from collections.abc import Hashable, Iterable, Iterator
from pathlib import PurePath

import numpy as np

from ..arrays import Array, factorize
from ..errors import Place
from ..model import CONSTANT, PARAMETER, POINT
from ..models.shapes import Shape
from ..problem.table import Batch, ObservationTable
from ..units import LENGTH, QUANTITIES

_ENOUGH, _IN_A_WHOLE_FILE = 6, 3
"""So many different values in a row do not come again by chance."""
_MOST_NAMED = 5
_MANY_TIMES = 5
"""Separate measurements hardly give just one or two values, each so often."""
_RENAMED = re.compile(r"#[0-9]+$")
"""What sets the copy of a STAR*NET side shot apart from the first."""


def repeats(codes: list[int]) -> Iterator[tuple[int, int, int]]:
    """Where a run begins that came before, where it did, and its length."""
    first, start = np.unique(codes, return_index=True)[1].tolist(), 0
    while start < len(codes):
        earlier, count = first[codes[start]], 0
        while earlier + count < start < len(codes) - count:
            if codes[earlier + count] != codes[start + count]:
                break
            count += 1
        if count:
            yield start, earlier, count
        start += max(count, 1)


def _suspects(values: Array) -> Array:
    """The values in runs of three that come again. In most jobs this spares all further work."""
    blends = values[:-2] + np.pi * values[1:-1] + np.e * values[2:]
    ordered = np.sort(blends)
    if not np.count_nonzero(ordered[1:] == ordered[:-1]):
        return np.zeros(len(values), dtype=bool)
    _, codes, counts = np.unique(blends, return_inverse=True, return_counts=True)
    return np.convolve(counts[codes] > 1, np.ones(3)) > 0


def _subjects(table: ObservationTable, batch: Batch, index: Array) -> list[Iterable[Hashable]]:
    """Columns that say what these observations measure: points, or unknowns and given numbers."""
    signature = batch.signature
    if points := signature.of_kind(POINT):
        names = (batch.columns[field.name][index] for field in points)
        return [[_RENAMED.sub("", name) for name in column] for column in names]
    fields = (*signature.of_kind(PARAMETER), *signature.of_kind(CONSTANT))
    columns = (batch.columns[field.name][index].reshape(len(index), -1) for field in fields)
    # The same points may serve several shapes.
    groups = [table.group[batch.rows[index, 0]]] * issubclass(signature.model, Shape)
    return [*(map(tuple, column.tolist()) for column in columns), *groups]


def _keys(table: ObservationTable, values: Array, chosen: Array) -> list[Hashable]:
    """What each chosen row measures, and its value."""
    keys: dict[int, Hashable] = {}
    kinds: dict[str, int] = {}
    for batch in table.batches:
        index, component = np.nonzero(chosen[batch.rows])
        if not len(rows := batch.rows[index, component]):
            continue
        columns, signature = _subjects(table, batch, index), batch.signature
        kind = signature.name, None if signature.of_kind(POINT) else signature.options
        own = zip(values[rows].tolist(), component.tolist(), *columns, strict=True)
        code = kinds.setdefault(repr(kind), len(kinds))
        keys |= {row: (code, key) for row, key in zip(rows, own, strict=True)}
    return [keys[row] for row in np.flatnonzero(chosen).tolist()]


def _joined(runs: Iterator[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    """Runs that follow each other are one copy, of which some lines were left out."""
    joined: list[tuple[int, int, int]] = []
    for start, earlier, count in runs:
        if joined and joined[-1][0] + joined[-1][2] == start:
            joined[-1] = (*joined[-1][:2], joined[-1][2] + count)
        else:
            joined.append((start, earlier, count))
    return joined


def _measured_columns(table: ObservationTable) -> Iterator[tuple[str, Array, Array]]:
    """Of conditions other than shapes: a name, its rows, and the other rows of their conditions.

    Rows whose errors are tied to those of other conditions have been thought of.
    """
    used = table.active & ~table.exact
    for batch in table.batches:
        signature, width = batch.signature, batch.rows.shape[1]
        if not signature.is_condition or issubclass(signature.model, Shape):
            continue
        free = used.copy()
        for block in (block for block in table.blocks if block.rows.shape[1] > width):
            free[block.rows] = False
        groups = factorize(table.group[batch.rows[:, 0]].tolist())[0]
        for rows in (batch.rows[groups == code] for code in np.unique(groups)):
            for column, name in enumerate(signature.components):
                if len(own := rows[free[rows[:, column]]]) > 1 and name != "value":
                    yield name, own[:, column], np.delete(own, column, axis=1)


def _are_regular(counts: Array) -> bool:
    """Rounding repeats some values, but hardly each equally often. A few rows may be left out."""
    full = np.count_nonzero(counts == counts.max())
    is_even = full == len(counts) or (full * counts.max() >= 8 and 3 * full >= 2 * len(counts))
    return bool(full > 2 and counts.max() > 1 and is_even)


def _measured_once(table: ObservationTable) -> Iterator[tuple[str, Place]]:
    """Values that several conditions take as their own, though they have one error."""
    seen: dict[tuple[str, str], list[Array]] = {}
    for name, rows, others in _measured_columns(table):
        values, lines = table.value[rows], table.line[rows]
        _, firsts, codes, counts = np.unique(
            values, return_index=True, return_inverse=True, return_counts=True
        )
        readings = table.value[others]
        differ = np.any(readings != readings[firsts[codes]], axis=0)
        if len(counts) <= 2 and counts.min() == counts.max() >= _MANY_TIMES and differ.any():
            message = (
                f"each value of {name} stands {counts[0]} times, and counts as {counts[0]} "
                "independent measurements, whose errors average out. If it was measured once for "
                "all those rows, make it a parameter with a `sigma`"
            )
            yield message, table.place(rows[0])
        if len(counts) < 2:
            continue
        if _are_regular(counts) and differ.sum() == 1:
            which, most = "each" if counts.min() == counts.max() else "nearly each", counts.max()
            message = (
                f"{which} value of {name} stands {most} times, and counts as {most} "
                "independent measurements, whose errors average out. If the rows share one "
                "standard, give one row for it, with the mean reading and that mean's sigma"
            )
            yield message, table.place(rows[0])
        earlier = seen.setdefault((table.file[rows[0]], name), [])
        for before in earlier:
            _, here, there = np.intersect1d(lines, table.line[before], return_indices=True)
            if len(here) > 1 and np.array_equal(values[here], table.value[before[there]]):
                message = (
                    f"the column {name} is measured in several groups, and counts as independent "
                    "in each, so its errors average out. If it was measured once, write one "
                    "condition whose `expression` is the list of their formulas"
                )
                yield message, table.place(rows[here[0]])
                break
        earlier.append(rows)


def copied_rows(table: ObservationTable) -> Iterator[tuple[str, Place]]:
    """Warnings of what was measured once and counts several times."""
    yield from _copies(table)
    yield from _copies_of_books(table)
    yield from list(dict.fromkeys(_measured_once(table)))[:_MOST_NAMED]


def _copies_of_books(table: ObservationTable) -> Iterator[tuple[str, Place]]:
    """Files that were made from a book. Its angles may be rewritten there, but not its lengths."""
    if not table.books:
        return
    in_book = np.zeros(len(table), dtype=bool)
    for link in table.books:
        in_book[link.rows] = True
    used = table.active & ~table.exact & (table.quantity == QUANTITIES.index(LENGTH))
    used &= np.isfinite(table.value)
    if not (used & in_book).any() or np.count_nonzero(used & ~in_book) < _ENOUGH:
        return
    values, rows = np.round(table.value, 6), np.flatnonzero(used)
    sights = factorize(_keys(table, np.zeros(len(table)), used))[0]
    readings = factorize(_keys(table, values, used))[0]
    is_shared = np.isin(sights, sights[in_book[rows]]) & ~in_book[rows]
    is_same = np.isin(readings, readings[in_book[rows]]) & is_shared
    for file in dict.fromkeys(table.file[rows[is_same]].tolist()):
        own = table.file[rows] == file
        same = np.unique(values[rows[own & is_same]])
        # A second measurement often gives the same millimetre, but seldom the same tenth.
        fine = np.count_nonzero(np.abs(same - np.round(same, 3)) > 1e-7)
        if is_same[own & is_shared].all() and len(same) + fine >= 2 * _ENOUGH:
            first = np.flatnonzero(own & is_same)[0]
            source = table.place(rows[in_book[rows] & (readings == readings[first])][0])
            message = (
                f"{np.count_nonzero(own & is_same)} lengths from here on repeat those of the field "
                f"book {PurePath(source.file or '').name}, to the last digit. A copy counts double "
                "and shrinks the sigmas; use one of the two"
            )
            yield message, table.place(rows[first])


def _copies(table: ObservationTable) -> Iterator[tuple[str, Place]]:
    """The first copy in each file, outside field books. The values of a condition count as one."""
    used, values = table.active & ~table.exact, table.value.copy()
    for own in (batch.rows for batch in table.batches if batch.signature.is_condition):
        values[own[:, 0]] = sum(values[part] * np.sqrt(np.e + n) for n, part in enumerate(own.T))
        used[own[:, 0]], used[own[:, 1:]] = used[own].any(axis=1), False
    for link in table.books:
        used[link.rows] = False
    rows = np.flatnonzero(used & np.isfinite(values))
    if len(rows) < 2 * _IN_A_WHOLE_FILE or not (suspect := _suspects(values[rows])).any():
        return
    used[:] = False
    used[rows[suspect]] = True
    codes = len(rows) + np.arange(len(rows))
    codes[suspect] = factorize(_keys(table, values, used))[0]
    codes, homes = np.unique(codes, return_inverse=True)[1], factorize(table.file[rows].tolist())[0]
    sizes, named = np.bincount(homes), set[int]()
    for start, earlier, count in _joined(repeats(codes.tolist())):
        if count < _IN_A_WHOLE_FILE or homes[start] in named or len(named) >= _MOST_NAMED:
            continue
        enough = _IN_A_WHOLE_FILE if count >= sizes[homes[start]] else _ENOUGH
        if len(np.unique(values[rows[start : start + count]])) >= enough:
            named.add(homes[start])
            source = table.place(rows[earlier])
            where = Place(source.file and PurePath(source.file).name, source.line)
            what = "rows" if table.conditional()[rows[start]] else "values"
            here = (
                "here" if str(table.place(rows[start])) else table.describe(rows[start], whole=True)
            )
            message = (
                f"{count} {what} from {here} on repeat those from {str(where) or 'an earlier row'} "
                "on, to the last digit. A copy counts double and shrinks the sigmas; delete it"
            )
            yield message, table.place(rows[start])
