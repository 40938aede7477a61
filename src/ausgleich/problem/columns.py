"""Users' columns, which may come from a data frame: their ids, titles and order of rows."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, factorize, is_missing
from ..errors import AusgleichWarning, InputError, listed
from ..notation import clean_id, plain_spaces
from ..units import SUFFIXES, is_unit

_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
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
    return next((column.index for column in columns if hasattr(column, "iloc")), None)


def warn_if_unordered(given: Any, key: str, stacklevel: int = 3) -> tuple[str, ...]:
    """The warning, if any, for a set that is read by position. The keys of a dict have an order."""
    if not isinstance(given, set | frozenset) or len(given) < 2:
        return ()
    remark = (
        f"`{key}` is a set, whose order changes from run to run, and is taken this time as "
        f"{listed([*given])}; pass a list in the order that you mean"
    )
    warnings.warn(remark, AusgleichWarning, stacklevel=stacklevel)
    return (remark,)


def one_column(given: Any) -> Any:
    """A data frame or an array with a single column as that column; anything else as it is."""
    if getattr(given, "ndim", 0) != 2 or given.shape[1] != 1:
        return given
    return given.iloc[:, 0] if hasattr(given, "iloc") else given[:, 0]


def split_title(title: str) -> tuple[str, str]:
    """What stands before the last brackets, and in them."""
    parts = _UNIT.fullmatch(title := clean_id(title)[:200])
    return (parts[1], parts[2]) if parts else (title, "")


def known_unit(written: str) -> str:
    """A length or an angle as it is listed, ppm, or else nothing."""
    unit = written if written in SUFFIXES else written.lower()
    return unit if unit in SUFFIXES or unit == "ppm" else ""


def title_of(given: Any) -> str:
    """The name of a Series, or the title of a data frame of one column; else nothing."""
    name = getattr(one_column(given), "name", None) if hasattr(given, "iloc") else None
    return name if isinstance(name, str) else ""


def unit_in(title: str) -> str:
    """The unit in the brackets of a title, whether it can be converted or not; else nothing."""
    written = split_title(title)[1] if title else ""
    return written and (known_unit(written) or written * is_unit(written))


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


def only_counts(labels: Sequence[Any]) -> bool:
    """Whether these are the numbers that pandas gives where nobody has given labels."""
    return all(isinstance(n, int | np.integer) for n in labels) and list(labels) == sorted(
        {*labels}
    )


def _is_square(given: Any) -> bool:
    return index_of(given) is not None and given.ndim == 2 and len(given) == len(given.columns)


def _labelled_alike(given: Any) -> Any:
    """A matrix that was read with a header alone has the same labels down its side."""
    if only_counts(given.index) and all(isinstance(label, str) for label in given.columns):
        return given.set_axis(given.columns)
    if only_counts(given.columns) and all(isinstance(label, str) for label in given.index):
        return given.set_axis(given.index, axis=1)
    return given


def aligned_square(given: Any, index: Any) -> Any:
    """A covariance that is a data frame, with its rows and columns in the order of `index`."""
    if not _is_square(given):
        return given
    given = _labelled_alike(given)
    if set(given.columns) != set(given.index):
        return given
    order = given.index if index is None or len(index) != len(given) else index
    rows = aligned(given, order, "covariance")
    return aligned(rows.T, rows.index, "covariance").T


def report_labels(what: str, labels: Sequence[Any], wanted: str, order: str, refuse: bool) -> None:
    """Errors whose labels match nothing. Only those of ordinary models still go by position."""
    problem = f"`{what}` has the labels {listed([*map(str, labels)])}, not {wanted}"
    remedy = f"rename them, or bring them into the order {order} and pass `.to_numpy()`"
    if refuse:
        raise InputError(f"{problem}; {remedy}")
    message = f"{problem}, and is taken in its order; {remedy}"
    warnings.warn(message, AusgleichWarning, stacklevel=5)


def _row_and_value(label: Any, number: Callable[[str], int]) -> tuple[str, int]:
    """From a pair, or from text such as `P1.x`, `P1_x` or `x P1`; −1 if it names no value."""
    if isinstance(label, tuple):
        pairs = [label, label[::-1]] if len(label) == 2 else []
    else:
        text = str(label)
        cuts = [(text[: m.start()], text[m.end() :]) for m in re.finditer(r"[._ ]", text)]
        pairs = [*reversed(cuts), *(cut[::-1] for cut in cuts)]
    found = ((str(row), number(str(name))) for row, name in pairs)
    return next((pair for pair in found if pair[1] >= 0), ("", -1))


def _places(
    labels: Sequence[Any], width: int, rows: Sequence[Any], number: Callable[[str], int]
) -> Array | None:
    """Where each label belongs among all values, row by row; None unless each has one place."""
    places = np.array([number(str(label)) for label in labels])
    if places.min() >= 0:
        # Where the bare names come again, each time is the next row.
        seen = np.cumsum(places[:, None] == np.arange(width), axis=0)
        places += width * (seen[np.arange(len(places)), places] - 1)
    else:
        names, values = zip(*(_row_and_value(label, number) for label in labels), strict=True)
        codes, distinct = factorize(list(names))
        for own in rows:
            known = {str(name): row for row, name in enumerate(own)}
            if known.keys() == set(distinct):
                codes = np.array([known[name] for name in distinct])[codes]
                break
        else:
            # Rows without names of their own can only be meant in the order in which they come.
            if len(distinct) > 1 and not all(list(own) == [*range(len(own))] for own in rows):
                return None
        places = np.where(np.array(values) < 0, -1, codes * width + np.array(values))
    return places if np.array_equal(np.sort(places), np.arange(len(labels))) else None


def covariance_in_order(
    given: Any,
    names: Sequence[str],
    rows: Sequence[Any] = (),
    *,
    refuse: bool,
    renamed: Callable[[str], str] = str,
) -> Any:
    """A labelled covariance of rows with the values `names`, or a list of those of single rows.

    `rows` are the columns, or the index, by which the labels may call the rows.
    """
    if isinstance(given, list | tuple) and any(map(_is_square, given)):
        return [covariance_in_order(own, names, refuse=refuse, renamed=renamed) for own in given]
    rows = [own for own in rows if np.ndim(own) == 1]
    if not _is_square(given) or len(names) < 2 or len(given) % len(names):
        return given
    given = _labelled_alike(given)
    if only_counts(given.index) and only_counts(given.columns):
        return given.to_numpy()

    @cache
    def number(label: str) -> int:
        name = names_meant([label], names)[0] or names_meant([renamed(label)], names)[0]
        return -1 if name is None else names.index(name)

    orders = []
    for labels in (list(given.index), list(given.columns)):
        if (places := _places(labels, len(names), rows, number)) is None:
            wanted = order = listed(names)
            if len(given) > len(names):
                first = next((str(name) for own in rows for name in own), "0")
                wanted = f"one such as {first}.{names[0]} for each value"
                order += ", row by row,"
            report_labels("covariance", labels, wanted, order, refuse)
            return given.to_numpy()
        orders.append(np.argsort(places))
    return given.iloc[orders[0], orders[1]].to_numpy()
