"""Array types and the small array idioms that every layer uses."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csr_array`; scipy ships no types for it."""
Numbers: TypeAlias = Any
"""An array, or a stand-in for one that carries derivatives along."""

EPSILON = float(np.finfo(float).eps)


def wrap(angle: Numbers) -> Numbers:
    """Bring radians into [-π, π]; angles already there keep all their digits."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def is_missing(item: Any) -> bool:
    """Whether a cell is blank: None, NaN, masked, or the NA of pandas, which has no truth value."""
    try:
        return item is None or item is np.ma.masked or bool(item != item)
    except TypeError:
        return True


def objects(given: Any) -> Array:
    """Users' cells as an array; what a mask hides becomes None."""
    cells = np.asarray(given, dtype=object)
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.array(None), cells)
    return cells


def floats(given: Any) -> Array:
    """Users' numbers as an array; a blank, and what a mask hides, becomes NaN."""
    if isinstance(given, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(given.astype(float), np.nan))
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        cells = objects(given)
        numbers = [np.nan if is_missing(cell) else cell for cell in cells.flat]
        return np.array(numbers, dtype=float).reshape(cells.shape)


def in_one_turn(angle: Numbers) -> Numbers:
    """Radians from 0 up to 2π, where a hair below zero counts as zero."""
    turned = angle % (2 * np.pi)
    return np.where(turned > 2 * np.pi - 1e-12, 0.0, turned)


def texts(items: Iterable[str | None]) -> Array:
    """Hold text as an object array, which neither pads nor truncates."""
    listed = items if isinstance(items, list) else list(items)
    return np.fromiter(listed, dtype=object, count=len(listed))


def repeated(rows: Array, count: int) -> Array:
    """`count` rows; a single one serves them all, read-only and without being copied."""
    if len(rows) == count:
        return rows
    shape = (count, *rows.shape[1:])
    if len(rows) != 1 or rows.dtype.hasobject or not rows.flags.c_contiguous:
        return np.broadcast_to(rows, shape)
    # The same, without the overhead that a small problem would feel in every iteration.
    view = np.ndarray(shape, rows.dtype, rows, 0, (0, *rows.strides[1:]))
    view.setflags(write=False)
    return view


def without_repeats(rows: Array) -> Array:
    """The single row behind what is `repeated`; any other array as it is."""
    return rows if rows.strides[0] else rows[:1]


def as_span(rows: Array) -> Array | slice:
    """Indices, flattened; as a slice, which is quicker, where they follow each other."""
    rows = rows.ravel()
    is_run = len(rows) and every(rows[1:] - rows[:-1] == 1)
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows


def every(items: Array) -> bool:
    """`items.all()`, at a fraction of its overhead."""
    return bool(np.count_nonzero(items) == items.size)


def length(vector: Array) -> float:
    """The Euclidean norm, at a fraction of the overhead of numpy's."""
    return math.sqrt(vector.dot(vector))


def factorize(items: Sequence[Any]) -> tuple[Array, list[Any]]:
    """Return a code for each item, and the distinct items in order of appearance."""
    distinct = list(dict.fromkeys(items))
    return look_up({item: code for code, item in enumerate(distinct)}, items), distinct


def look_up(index: dict[Any, int], items: Sequence[Any]) -> Array:
    return np.fromiter(map(index.__getitem__, items), dtype=np.int64, count=len(items))


def distinct_sorted(keys: Array) -> Array:
    """`np.unique` for integers, by sorting, which is several times faster than its hashing."""
    ordered = np.sort(keys, axis=None)
    keep = np.ones(len(ordered), dtype=bool)
    keep[1:] = ordered[1:] != ordered[:-1]
    return ordered[keep]


def joint_codes(*columns: Array) -> Array:
    """One code for each distinct combination of the columns' entries."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * (own.max(initial=0) + 1) + own, return_inverse=True)[1]
    return codes


def group_means(groups: Array, values: Array, count: int = 0) -> Array:
    """The mean of the values that are not NaN in each group; NaN if it has none."""
    known = ~np.isnan(values)
    sizes = np.bincount(groups, known, count)
    sums = np.bincount(groups, np.where(known, values, 0.0), count)
    return np.asarray(sums / np.where(sizes, sizes, np.nan))


def group_medians(groups: Array, values: Array, count: int) -> Array:
    """The lower median of the values in each of `count` groups; NaN for an empty group."""
    ordered = values[np.lexsort((values, groups))]
    sizes = np.bincount(groups, minlength=count)
    medians = np.full(count, np.nan)
    filled = sizes > 0
    medians[filled] = ordered[(np.cumsum(sizes) - sizes + (sizes - 1) // 2)[filled]]
    return medians


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def wide_families(matrix: Sparse, least: int = 100) -> list[Array]:
    """Sets of long rows with the same columns, such as the rows of a large correlated block."""
    families: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(np.diff(matrix.indptr) >= least).tolist():
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        families.setdefault(columns.tobytes(), []).append(row)
    return [np.array(rows) for rows in families.values() if len(rows) >= 8]


def without_rows(matrix: Sparse, rows: Sequence[Array]) -> Sparse:
    if not rows:
        return matrix
    return matrix[np.setdiff1d(np.arange(matrix.shape[0]), np.concatenate(rows))]


def with_data(pattern: Sparse, data: Array) -> Sparse:
    """A CSR matrix with the entries of `pattern` replaced; zeros stay stored."""
    return type(pattern)((data, pattern.indices, pattern.indptr), shape=pattern.shape)


def sample(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries of a CSR matrix at pairs of positions."""
    return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)


def sigmas_of(variances: Array) -> Array:
    """Standard deviations; rounding can leave a variance of zero slightly negative."""
    return np.asarray(np.sqrt(np.maximum(variances, 0.0)))


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def optional(number: Any) -> float | None:
    """A plain float, or None for what is undefined."""
    return float(number) if number is not None and np.isfinite(number) else None


def _halves(value: Array) -> tuple[Array, Array]:
    spread = (2.0**27 + 1) * value
    high = spread - (spread - value)
    return high, value - high


def exact_product(left: Array, right: Array) -> tuple[Array, Array]:
    """The rounded product and what the rounding lost (Dekker)."""
    product = left * right
    (left_high, left_low), (right_high, right_low) = _halves(left), _halves(right)
    lost = (left_high * right_high - product) + left_high * right_low + left_low * right_high
    return product, lost + left_low * right_low
