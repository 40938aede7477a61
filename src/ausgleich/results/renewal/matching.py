"""Which of the new values belongs to which row."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Array, floats
from ...errors import InputError, listed, quoted
from ...model import CONSTANT
from ...problem.columns import aligned, index_of, one_column, split_title, title_of, unit_in
from ...problem.table import ObservationTable

_FEWEST_ALIKE = 3


def constraint_rows(table: ObservationTable) -> Array:
    """Exact observations, which are stated and not read."""
    if not table.exact.any():
        return table.exact
    numbers = table.observation_numbers()
    is_read = ~table.exact | table.conditional()
    return np.asarray(np.bincount(numbers, is_read, len(table))[numbers] == 0)


def by_components(given: Any, table: ObservationTable) -> tuple[Any, str, int]:
    """A data frame of vectors in the order of their components, a title, and its width."""
    read = [batch for batch in table.batches if not table.exact[batch.rows].all()]
    kinds = {batch.signature.components for batch in read or table.batches}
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


def _row_labels(table: ObservationTable, among: Array, width: int) -> Any:
    """One index over these observations of this width, if each came with a label of its own."""
    links = [link for link in table.indexed if among[link.rows].any()]
    links.sort(key=lambda link: link.rows[:1].tolist())
    if not links or any(len(link.rows) != width * len(link.data) for link in links):
        return None
    rows = np.concatenate([link.rows for link in links])
    if not np.array_equal(rows[among[rows]], np.flatnonzero(among)):
        return None
    return links[0].data.append([link.data for link in links[1:]])[among[rows[::width]]]


def _rows_meant(given: Any, table: ObservationTable, others: Array, width: int) -> Array:
    """All rows but the constraints that the values leave out."""
    whole, read = np.ones(len(table), dtype=bool), ~constraint_rows(table)
    if read.all() or not read.any():
        return whole
    size, index = _numbers(given).size, index_of(given)
    if index is None or (labels := _row_labels(table, read, width)) is None:
        return read if size == np.count_nonzero(read) else whole
    is_plain = list(index) == list(range(len(index)))
    if index.equals(_row_labels(table, whole, width)) or (
        is_plain and size in (len(table), len(table) + len(others))
    ):
        return whole
    for link in table.indexed:
        if len(link.rows) == width * len(link.data):
            read[link.rows] |= np.repeat(link.data.isin(index) & ~link.data.isin(labels), width)
    return read


def _in_order(given: Any, table: ObservationTable, among: Array, others: Array, width: int) -> Any:
    """A Series or data frame is matched to the labels of the rows, where those are known."""
    index, rows = index_of(given), _row_labels(table, among, width)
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


def _strangers(given: Any, table: ObservationTable, among: Array, width: int) -> Iterator[str]:
    """Readings whose labels no row has, as when a gap was dropped from the first ones."""
    index, rows = index_of(given), _row_labels(table, among, width)
    if index is None or rows is None or index.equals(rows) or not rows.isin(index).all():
        return
    read = np.asarray(given.notna()).reshape(len(index), -1).any(axis=1)
    if len(unused := index[read & ~index.isin(rows)]):
        yield (
            f"the values labelled {listed([*map(str, unused)], 5)} are not used, since the first "
            "adjustment has no such rows; to use them, adjust afresh"
        )


def _other_column(given: Any, table: ObservationTable, values: Array) -> Iterator[str]:
    """A Series keeps its name through arithmetic, so only its numbers show which column it is."""
    read = ~np.isnan(values) & ~table.exact
    if not (title := title_of(given)) or np.array_equal(values[read], table.value[read]):
        return
    is_sigma = title.lower().startswith("sigma") and np.allclose(
        values[read], table.sigma[read], atol=0
    )
    inputs = (
        (values[batch.rows], batch.columns[field.name].reshape(len(batch.rows), -1))
        for batch in table.batches
        for field in batch.signature.of_kind(CONSTANT)
        if batch.rows.shape[1] == 1 and len(batch.rows) >= _FEWEST_ALIKE
    )
    if is_sigma or any(np.ptp(new) > 0 and (new == old).all(axis=0).any() for new, old in inputs):
        yield (
            f"the values have the title {quoted(title)} and equal the rows' "
            f"{'sigmas' if is_sigma else 'input column'}, but are taken as readings; pass the "
            "column of the readings"
        )


def _numbers(given: Any) -> Array:
    try:
        return np.array(one_column(floats(given)))
    except (TypeError, ValueError):
        raise InputError(
            "the values must be numbers in a list, an array or a Series, with NaN for a missing "
            "reading" + _column_to_pass(given)
        ) from None


def _column_to_pass(given: Any) -> str:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        return ""
    name = "'value'" if "value" in given else "name"
    return f"; of a table, pass only the column of the readings, as in `table[{name}]`"


def _as_numbers(
    given: Any, table: ObservationTable, among: Array, others: Array, *, is_matched: bool
) -> Array:
    count, values = int(np.count_nonzero(among)), _numbers(given)
    widths = {batch.rows.shape[1] for batch in table.batches if among[batch.rows].any()}
    # The titles and labels of a data frame could say another order, unless they were matched.
    is_plain = values.ndim == 2 and (is_matched or index_of(given) is None)
    if is_plain and values.size == count and widths == {values.shape[1]}:
        return values.ravel()
    if len(others) and values.shape == (count + len(others),):
        if not np.all((values[count:] == others) | np.isnan(values[count:])):
            raise InputError(
                f"the last {len(others)} value(s) are weighted control or measured parameters, "
                "which cannot be renewed; leave them off, or adjust afresh"
            )
        return values[:count]
    if values.shape != (count,):
        readings = np.count_nonzero(~constraint_rows(table))
        raise InputError(
            f"the values have the shape {values.shape}; give one for each of the {count} observed "
            "values, in the order of `observations`, with NaN for a missing reading"
            + "".join(
                f", or a plain array of shape ({count // width}, {width})"
                for width in widths
                if width > 1 and len(widths) == 1
            )
            + f", or just the {readings} that are no constraints" * bool(0 < readings < count)
            + (_column_to_pass(given) if values.ndim > 1 else "")
        )
    return values


def by_rows(
    given: Any, table: ObservationTable, others: Array, width: int
) -> tuple[Array, list[str]]:
    """A value for each row, which is NaN for a constraint that was left out, and warnings."""
    among, values = _rows_meant(given, table, others, width), np.full(len(table), np.nan)
    ordered = _in_order(given, table, among, others, width)
    values[among] = _as_numbers(ordered, table, among, others, is_matched=width > 1)
    unused = _strangers(given, table, among, width) if ordered is not given else ()
    return values, [*unused, *_other_column(given, table, values)]
