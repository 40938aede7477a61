"""Users' columns, which may come from a data frame: their ids, and the order of their rows."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, is_missing
from ..errors import InputError, listed
from ..notation import plain_spaces

_LONG = 20_000
_SIGMA_PREFIX = r"(?:(?i:sigma|stddev|stdev|std|sd|s|u)[_ ]?)?"


def as_id(item: Any) -> str:
    """An id as text; "" for a blank. One blank turns a column of whole numbers into floats."""
    if isinstance(item, str | int | np.integer):
        return str(item)
    if is_missing(item):
        return ""
    # Beyond the range in which a float holds every whole number, digits may have been lost.
    if isinstance(item, float | np.floating) and item.is_integer() and abs(np.spacing(item)) <= 1:
        return str(int(item))
    raise InputError(
        f"the id {item!r} is not text; pass ids as strings, exactly as typed (read a table with "
        "dtype=str for their columns)"
    )


def distinct_objects(column: Array) -> tuple[Array, list[Any]]:
    """A code for each cell of an object array, and the objects in order of appearance.

    Equal texts may come twice. A long table holds each id as one object, and telling those apart
    by their addresses takes a fraction of the time of visiting them all over the memory.
    """
    cells = column.ravel()
    if len(cells) < _LONG:
        return np.arange(len(cells)), cells.tolist()
    addresses = np.frombuffer(cells.tobytes(), dtype=np.intp)
    order = np.argsort(addresses)
    is_new = np.diff(addresses[order], prepend=0) != 0
    firsts = np.minimum.reduceat(order, np.flatnonzero(is_new))
    is_first, codes = np.zeros(len(cells), dtype=bool), np.empty(len(cells), dtype=np.intp)
    is_first[firsts] = True
    codes[order] = (np.cumsum(is_first) - 1)[firsts][np.cumsum(is_new) - 1]
    return codes, cells[is_first].tolist()


def point_id(item: Any) -> str:
    """The id of a declared point, which may be any object that prints as one."""
    name = as_id(item) if isinstance(item, float | np.floating) or is_missing(item) else str(item)
    if not name:
        raise InputError("a point has no id; give one, or drop its row")
    return plain_spaces(name)


def index_of(*columns: Any) -> Any:
    """The row labels of the first of these that is a pandas Series or data frame, or None."""
    return next((column.index for column in columns if hasattr(column, "reindex")), None)


def aligned(given: Any, index: Any, name: str, *, strict: bool = True) -> Any:
    """A Series or data frame in the order of `index`; anything else as it is.

    Labels that have nothing to do with the index say nothing of the order. Those that match only
    in part are an error if `strict`, and else taken for a deliberate shift, as in `ids[1:]`.
    """
    if isinstance(given, Mapping):
        return {key: aligned(part, index, key, strict=strict) for key, part in given.items()}
    own = index_of(given)
    if index is None or own is None or own.equals(index):
        return given
    labels = set(own)
    missing = [label for label in index if label not in labels]
    if not missing and own.is_unique:
        return given.reindex(index)
    if len(missing) == len(index) or (missing and not strict):
        return given
    problem = f"lacks the rows {listed(missing, 5)}" if missing else "has labels twice"
    raise InputError(
        f"the index of `{name}` {problem}; give it the index of the other columns, or pass "
        "`.to_numpy()` to match by position"
    )


def names_meant(labels: Sequence[Any], names: Sequence[str]) -> list[str | None]:
    """The value that each label of a sigma names: `x`, `sigma_x`, `sx` and `u_x` all name x."""

    def meant(label: str) -> str | None:
        if label in names:
            return label
        for flags in (re.NOFLAG, re.IGNORECASE):
            for name in names:
                stem = f"d?{name[1]}" if name in ("dx", "dy", "dz") else re.escape(name)
                if re.fullmatch(_SIGMA_PREFIX + stem, label, flags):
                    return name
        return None

    return [meant(label) if isinstance(label, str) else None for label in labels]


def aligned_square(given: Any, index: Any) -> Any:
    """A covariance that is a data frame, with its rows and columns in the order of `index`."""
    if index_of(given) is None or given.ndim != 2 or set(given.columns) != set(given.index):
        return given
    order = given.index if index is None or len(index) != len(given) else index
    rows = aligned(given, order, "covariance")
    return aligned(rows.T, rows.index, "covariance").T
