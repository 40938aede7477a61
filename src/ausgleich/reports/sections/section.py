"""A table of a report as text cells."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...arrays import Array

Cells = Mapping[str, Sequence[str]]


@attrs.frozen
class Section:
    key: str
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int
    """How many rows there are in all."""
    indices: Sequence[int]
    """Where each row stands in the result's own table."""
    notes: list[str]


def section_of(
    key: str,
    title: str,
    text: Cells,
    numbers: Cells,
    chosen: Any,
    total: int,
    by: str = "",
    *,
    after: Cells | None = None,
) -> Iterator[Section]:
    """A section without the columns that are empty throughout, if it has any rows."""
    columns = {
        name: cells for name, cells in {**text, **numbers, **(after or {})}.items() if any(cells)
    }
    rows = list(zip(*columns.values(), strict=True))
    cut = [f"Only {len(rows)} of {total} rows are shown: {by}."] * (len(rows) < total)
    if rows:
        numeric = [name in numbers for name in columns]
        yield Section(key, title, list(columns), numeric, rows, total, list(chosen), cut)


def notable(weight: Any, most: int | None) -> Array:
    """All rows in their order, or the heaviest, heaviest first."""
    weight = np.nan_to_num(np.asarray(weight, dtype=float))
    return (
        np.arange(len(weight))
        if most is None or len(weight) <= most
        else np.argsort(-weight, kind="stable")[:most]
    )


def headed(name: str, unit: tuple[str, float]) -> str:
    return f"{name} [{unit[0]}]" if unit[0] else name


def with_unit(number: str, unit: tuple[str, float]) -> str:
    return f"{number} {unit[0]}" if number and unit[0] not in ("", "dms") else number
