"""Arrays, Series and data frames in a config from Python, put where YAML would have them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...problem.columns import aligned, index_of, one_column

_BY_NAME = ("sigmas", "extra_sigma", "common_sigma")
_OF_THE_GROUP = (*_BY_NAME, "covariance", "columns", "expression", "terms", "excluded_lines")
_UNLABELLED = frozenset((str, int, float, list, dict, np.ndarray))
_MOST_PARTS = 3
"""An array of so few sigmas may be the parts of one sigma, or be meant for the axes."""


class TitledColumns(dict[str, Any]):
    """The columns of a data frame, whose titles are read like the header of a file."""


def is_array(item: Any) -> bool:
    return bool(getattr(item, "ndim", 0))


def entries_of(table: Any) -> dict[str, Any]:
    """Of a mapping or a data frame."""
    if not isinstance(table, Mapping):
        titles = [*map(str, table)]
        if twice := [title for title in dict.fromkeys(titles) if titles.count(title) > 1]:
            raise InputError(f"the data frame has the column {listed(twice)} twice; keep one")
    return {str(name): table[name] for name in table}


def lined_up(entries: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Series that stand side by side are matched by their index, which is returned too."""
    if all(type(own) in _UNLABELLED for own in entries.values()):
        return entries, None
    columns = {key: part for key, part in entries.items() if getattr(part, "ndim", 0) == 1}
    index = index_of(*columns.values())
    matched = {k: aligned(c, index, k, strict=k.startswith("sigma")) for k, c in columns.items()}
    return entries | matched, index


def _among_columns(group: dict[str, Any]) -> dict[str, Any]:
    """An array that stands beside `columns` with an entry for each row is one of them."""
    columns = {key: one_column(own) for key, own in entries_of(group["columns"]).items()}
    first: Any = next(iter(columns.values()), ())
    index = index_of(*columns.values())
    count = len(first) if is_array(first) or isinstance(first, list | tuple) else 0
    has_axes = "value" not in columns and "value" not in group

    def taken(key: str, given: Any) -> bool:
        if not is_array(given):
            return False
        column = aligned(one_column(given), index, key)
        if column.shape != (count,) or (key == "sigma" and has_axes and count <= _MOST_PARTS):
            return False
        if key in columns:
            raise InputError(f"`{key}` is given both as a column and beside them; give one")
        columns[key] = column
        return True

    rest = {k: own for k, own in group.items() if k in _OF_THE_GROUP or not taken(k, own)}
    if isinstance(sigmas := group.get("sigmas"), Mapping):
        rest["sigmas"] = {
            name: f"sigma_{name}" if taken(f"sigma_{name}", own) else own
            for name, own in sigmas.items()
        }
    _refuse_summed_arrays(rest, count)
    is_frame = hasattr(group["columns"], "columns")
    return rest | {"columns": TitledColumns(columns) if is_frame else columns}


def _refuse_summed_arrays(entries: Mapping[str, Any], count: int) -> None:
    """A list of sigmas is added in quadrature, which nobody means by a column of them."""
    for key, given in entries.items():
        if not key.startswith("sigma") and key not in _BY_NAME:
            continue
        for own in given.values() if isinstance(given, Mapping) else [given]:
            if not is_array(own) or own.size < 2:
                continue
            # These are the names of the measured columns.
            if key == "sigmas" and own is given and np.asarray(own).dtype.kind not in "fiu":
                continue
            if own.size > _MOST_PARTS or own.size == count or index_of(own) is not None:
                remedy = "Put one for each row under `columns`, and those of axes in keys such as"
                remedy += " `sigma_x`"
                if key in _BY_NAME[1:]:
                    remedy = "It takes one sigma for all rows; others go into the column `sigma` "
                    remedy += "or into a `covariance`"
                rows = f" in a group of {count} rows" if count else ""
                raise InputError(
                    f"`{key}` is an array of shape {own.shape}{rows}, whose entries would add up "
                    f"to one sigma. {remedy}; for the parts of one sigma, pass a list"
                )


def _has_arrays(entries: Mapping[str, Any]) -> bool:
    return any(
        key in _BY_NAME or (key != "columns" and getattr(own, "ndim", 0))
        for key, own in entries.items()
    )


def with_arrays_placed(entries: dict[str, Any], key: str) -> dict[str, Any]:
    """The entries of the mapping under this `key`."""
    if key in ("columns", "readings"):
        return {name: one_column(own) for name, own in entries.items()}
    if not _has_arrays(entries):
        return entries
    if hasattr(rows := entries.get("rows", ()), "columns"):
        raise InputError("`rows` is a data frame; pass it as `columns`")
    columns = entries.get("columns")
    if "file" not in entries and (isinstance(columns, Mapping) or hasattr(columns, "columns")):
        return _among_columns(entries)
    _refuse_summed_arrays(entries, len(rows) if isinstance(rows, list | tuple) else 0)
    return entries
