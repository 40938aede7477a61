"""Which of the new values belongs to which row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array, floats
from ...errors import InputError, listed
from ...problem.columns import aligned, index_of, one_column, split_title, title_of, unit_in
from ...problem.table import ObservationTable


def by_components(given: Any, table: ObservationTable) -> tuple[Any, str, int]:
    """A data frame of vectors in the order of their components, a title, and its width."""
    kinds = {batch.signature.components for batch in table.batches}
    is_frame = hasattr(given, "iloc") and given.ndim == 2 and given.shape[1] > 1
    if not is_frame or len(kinds) != 1 or len(wanted := next(iter(kinds))) < 2:
        return given, title_of(given), 1
    titles = [*map(str, given.columns)]
    names = [split_title(title)[0] if unit_in(title) else title for title in titles]
    if not set(wanted) <= set(names):
        names = [name.strip().lower() for name in names]
    if sorted(names) != sorted(wanted):
        raise InputError(
            f"the values have the columns {listed(titles)}; give just {listed(wanted)}, under "
            "these titles and in any order"
        )
    if len({*map(unit_in, titles)}) > 1:
        raise InputError(f"the columns {listed(titles)} differ in their units; give all in one")
    return given.iloc[:, [names.index(name) for name in wanted]], titles[0], len(wanted)


def _row_labels(table: ObservationTable, width: int) -> Any:
    """One index over all observations of this width, if each came with a label of its own."""
    links = sorted(table.indexed, key=lambda link: link.rows[:1].tolist())
    if not links or any(len(link.rows) != width * len(link.data) for link in links):
        return None
    if not np.array_equal(np.concatenate([link.rows for link in links]), np.arange(len(table))):
        return None
    return links[0].data.append([link.data for link in links[1:]])


def in_order(given: Any, table: ObservationTable, others: Array, width: int) -> Any:
    """A Series or data frame is matched to the labels of the rows, where those are known."""
    index, rows = index_of(given), _row_labels(table, width)
    if index is None or (rows is not None and index.equals(rows)):
        return given
    is_plain = list(index) == list(range(len(index)))
    # An array has no titles, so its columns must be put in order first.
    bare = f"[{list(given.columns)}].to_numpy()" if width > 1 else ".to_numpy()"
    # Only rows that were put in another order could be meant otherwise by 0, 1, 2, ….
    is_shuffled = any(
        link.data.dtype.kind in "iu" and not link.data.is_monotonic_increasing
        for link in table.indexed
    )
    if is_plain and rows is not None and list(rows) == list(range(len(rows))):
        if len(index) >= len(rows):
            return given
    elif is_plain and len(others) and len(index) == len(table) + len(others):
        # It may count the result's observations, or be a column of the frame.
        rows, is_shuffled = None, is_shuffled or (rows is not None and rows.isin(index).all())
    if rows is not None and rows.is_unique and not set(rows).isdisjoint(index):
        if len(lacking := rows.difference(index, sort=False)):
            raise InputError(
                f"the values lack the rows {listed([*map(str, lacking)], 5)}. If those were not "
                "read, keep them as NaN, as `values.reindex(rows)` does with the index of the rows "
                f"as first given; if the values are in the rows' order, pass `{bare}`"
            )
        return aligned(given, rows, "values")
    if not is_plain and rows is not None and set(rows).isdisjoint(index):
        raise InputError(
            "the values have an index of their own, which cannot be matched to the observations, "
            f"as they share no label; if the values are in the rows' order, pass `{bare}`"
        )
    if not is_plain or is_shuffled:
        raise InputError(
            "the values have an index of their own, which cannot be matched to the observations; "
            f"pass `values.reindex(rows){bare}`, with the index of the rows as they were first "
            f"given, or `values{bare}` if they are in that order already"
        )
    return given


def strangers(given: Any, table: ObservationTable, width: int) -> Iterator[str]:
    """Readings whose labels no row has, as when a gap was dropped from the first ones."""
    index, rows = index_of(given), _row_labels(table, width)
    if index is None or rows is None or index.equals(rows) or not rows.isin(index).all():
        return
    read = np.asarray(given.notna()).reshape(len(index), -1).any(axis=1)
    if len(unused := index[read & ~index.isin(rows)]):
        yield (
            f"the values labelled {listed([*map(str, unused)], 5)} are not used, since the first "
            "adjustment has no such rows; to use them, adjust afresh"
        )


def as_numbers(given: Any, table: ObservationTable, others: Array, *, is_matched: bool) -> Array:
    count = len(table)
    try:
        values = np.array(one_column(floats(given)))
    except (TypeError, ValueError):
        raise InputError(
            "the values must be numbers in a list, an array or a Series, with NaN for a missing "
            "reading"
        ) from None
    widths = {batch.rows.shape[1] for batch in table.batches}
    # The titles and labels of a data frame could say another order, unless they were matched.
    is_plain = values.ndim == 2 and (is_matched or index_of(given) is None)
    if is_plain and values.size == count and widths == {values.shape[1]}:
        return values.ravel()
    if len(others) and values.shape == (count + len(others),):
        if not np.array_equal(values[count:], others):
            raise InputError(
                f"the last {len(others)} value(s) are weighted control or measured parameters, "
                "which cannot be renewed; leave them off, or adjust afresh"
            )
        return values[:count]
    if values.shape != (count,):
        raise InputError(
            f"the values have the shape {values.shape}; give one for each of the {count} observed "
            "values, in the order of `observations`, with NaN for a missing reading"
            + "".join(
                f", or a plain array of shape ({count // width}, {width})"
                for width in widths
                if width > 1 and len(widths) == 1
            )
        )
    return values
