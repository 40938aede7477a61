"""Tables of results as columns, from which records, JSON and data frames are all made."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from ..arrays import Array, factorize, texts


@attrs.frozen(eq=False)
class Labels:
    """Text by code, where -1 is none. Two-dimensional codes make a list for each row."""

    codes: Array
    names: Sequence[str]

    @classmethod
    def of(cls, items: Sequence[str | None]) -> "Labels":
        codes, names = factorize([None, *items])
        return cls(codes[1:] - 1, names[1:])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Labels":
        return Labels(self.codes[rows], self.names)


@attrs.frozen(eq=False)
class Nested:
    """A record within each row, which some rows lack."""

    present: Array
    columns: dict[str, Array]

    def __len__(self) -> int:
        return len(self.present)

    def __getitem__(self, rows: Any) -> "Nested":
        return Nested(self.present[rows], {name: part[rows] for name, part in self.columns.items()})


Column: TypeAlias = Array | Labels | Nested


def _plain(column: Column) -> list[Any]:
    if isinstance(column, Nested):
        rows = ResultTable(dict(column.columns)).dicts()
        return [row if there else None for row, there in zip(rows, column.present, strict=True)]
    if isinstance(column, Labels):
        names, codes = column.names, column.codes.tolist()
        if column.codes.ndim == 2:
            return [[names[code] for code in row if code >= 0] for row in codes]
        return [names[code] if code >= 0 else None for code in codes]
    if column.dtype.kind == "f":
        return list(np.where(np.isfinite(column), column, None).tolist())  # type: ignore[call-overload]
    return list(column.tolist())


@attrs.frozen(eq=False)
class ResultTable:
    """With `keys`, JSON holds the rows in an object by key, and else in a list."""

    columns: dict[str, Column]
    keys: Sequence[str] | None = None
    key_name: str = "name"

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def dicts(self, rows: Any = slice(None)) -> list[dict[str, Any]]:
        parts = [_plain(column[rows]) for column in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*parts, strict=True)]

    def plain(self) -> Any:
        return (
            self.dicts() if self.keys is None else dict(zip(self.keys, self.dicts(), strict=True))
        )

    def flat(self) -> dict[str, Array]:
        """One-dimensional arrays that a data frame takes as they are; NaN is undefined."""
        table = {} if self.keys is None else {self.key_name: texts(self.keys)}
        for name, column in self.columns.items():
            if isinstance(column, Nested):
                for part, values in column.columns.items():
                    table[f"{name}_{part}"] = np.where(column.present, values, np.nan)
            elif isinstance(column, Labels):
                names = texts([*column.names, None])[column.codes]
                if names.ndim == 1:
                    table[name] = names
                else:
                    table |= {f"{name[:-1]}_{n}": part for n, part in enumerate(names.T, 1)}
            else:
                table[name] = column.copy()
        return table
