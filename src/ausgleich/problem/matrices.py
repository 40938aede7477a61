"""A linear system given as matrices, as a table of `Linear` rows."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Array, every, floats, repeated, texts
from ..errors import AusgleichWarning, Faults, InputError, listed, quoted
from ..models import Linear
from ..notation import LARGEST
from ..units import unit_ratio
from ..view.figures import Doubt
from .columns import (
    aligned,
    aligned_square,
    index_of,
    one_column,
    title_of,
    unit_in,
    warn_if_unordered,
)
from .covariances import with_covariance
from .table import ObservationTable, concatenate, make_table


def _is_dense(matrix: Any) -> bool:
    """Whether it is quicker to carry the zeros along, and every unknown has a coefficient."""
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2:
        return False
    filled = matrix != 0
    count = np.count_nonzero(filled)
    return bool(count == matrix.size or (count >= matrix.size / 4 and every(filled.any(axis=0))))


def _tabulated(design: Any, labels: Array, values: Array, sigmas: Array) -> ObservationTable:
    if isinstance(design, np.ndarray):
        return make_table(
            Linear, {"unknowns": labels[None], "coefficients": design}, values, sigmas
        )
    # Rows are batched by their number of terms, so that one long row does not pad them all.
    lengths, tables, order = np.diff(design.indptr), [], []
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        entries = design.indptr[rows, None] + np.arange(length)
        fields: dict[str, Any] = {"terms": {labels[0]: 0.0}}
        if length:
            columns = design.indices[entries]
            fields = {
                "unknowns": labels[columns[:1] if (columns == columns[0]).all() else columns],
                "coefficients": design.data[entries],
            }
        tables.append(make_table(Linear, fields, values[rows], sigmas[rows]))
        order.append(rows)
    return concatenate(tables).reordered(np.concatenate(order))


def _default_names(width: int) -> list[str]:
    return [f"x{n + 1}" for n in range(width)]


def _in_order_of(matrix: Any, names: Sequence[str] | None) -> tuple[Any, tuple[str, ...]]:
    """The columns of a data frame, matched by label to names that are those labels.

    With it comes a warning where a name is the label of another column, or the names have no order.
    """
    if not (hasattr(matrix, "iloc") and hasattr(matrix, "columns")):
        return matrix, warn_if_unordered(names, "names", stacklevel=5)
    titles = [*map(str, matrix.columns)]
    if names is None:
        titles, wanted = [*map(str.lower, titles)], _default_names(len(titles))
    elif sorted(titles) == sorted(set(wanted := [*map(str, names)])):
        return matrix.iloc[:, [titles.index(name) for name in wanted]], ()
    if remarks := warn_if_unordered(names, "names", stacklevel=5):
        return matrix, remarks
    folded = [title.strip().casefold() for title in titles]
    crossed = [
        name
        for name, title, own in zip(wanted, titles, folded, strict=False)
        if name != title and (name in titles or own != name.strip().casefold() in folded)
    ]
    if not crossed:
        return matrix, ()
    remark = (
        f"`names` goes by position, so {listed(crossed)} is not the column of V with that "
        "label; give the names in the order of the columns"
    )
    if names is None:
        remark = (
            f"without `names` the unknowns are x1, x2, … by position, so {crossed[0]} belongs to "
            f"the column {matrix.columns[wanted.index(crossed[0])]!r} of V, and not to the one "
            "with that label; pass `names=V.columns`"
        )
    warnings.warn(remark, AusgleichWarning, stacklevel=4)
    return matrix, (remark,)


def _by_position(observed: Any, index: Any, **errors: Any) -> tuple[str, ...]:
    """Where D is put into the order of V, `errors` without labels may still be in D's own."""
    own = index_of(observed)
    if own is None or own.equals(index) or not own.is_unique or not index.isin(own).all():
        return ()
    for name, given in errors.items():
        if given is None or index_of(given) is not None:
            continue
        try:
            bare = given.diagonal() if sparse.issparse(given) else floats(given)
        except (TypeError, ValueError):
            continue
        if bare.shape[:1] != (len(index),) or len(own) != len(index):
            continue
        order = own.get_indexer(index)
        is_square = bare.shape == (len(index),) * 2
        if not np.array_equal(bare, bare[np.ix_(order, order)] if is_square else bare[order]):
            remark = (
                f"D is matched by its index to the rows of V, which are in another order, but "
                f"`{name}` has no index and goes by the position in V; if it is in the order of D, "
                "pass `V.loc[D.index]`, and else `D.loc[V.index]`"
            )
            warnings.warn(remark, AusgleichWarning, stacklevel=4)
            return (remark,)
    return ()


def title_doubts(observed: Any, **errors: Any) -> Iterator[Doubt]:
    """Matrices are plain numbers, so the `errors` of D must be in its unit."""
    for name, given in errors.items():
        if given is None or not (unit := unit_in(title := title_of(given))):
            continue
        if (own := unit_in(title_of(observed))) and unit_ratio(unit, own) != 1:
            yield Doubt(
                "units",
                f"D has the title {quoted(title_of(observed))} and `{name}` has {quoted(title)}, "
                f"but nothing is converted. Bring it into {own}, and pass `.to_numpy()`, since a "
                "Series keeps its name.",
            )
        elif not own:
            warnings.warn(
                f"`{name}` has the title {quoted(title)} and D names no unit, so both are taken to "
                "be in the same one; if they are, name it in D's title too, or else convert one",
                AusgleichWarning,
                stacklevel=3,
            )


def _column_at_fault(matrix: Any, sigma: Any) -> str:
    """What to add where V or sigma cannot be taken."""
    if getattr(sigma, "ndim", 0) == 2 and sigma.shape[0] == sigma.shape[1] > 1:
        return "; pass a covariance matrix as `covariance=`"
    kinds = matrix.dtypes.items() if hasattr(matrix, "columns") and hasattr(matrix, "iloc") else ()
    if titles := [quoted(str(title)) for title, own in kinds if own.kind not in "fiub"]:
        return f"; turn the column {listed(titles)} of V into numbers, and dates into elapsed time"
    return ""


def linear_table(
    matrix: Any,
    observed: ArrayLike,
    sigma: ArrayLike | None,
    covariance: Any,
    names: Sequence[str] | None,
) -> tuple[ObservationTable, Array, tuple[str, ...]]:
    """The rows, the names of their unknowns, and warnings."""
    matrix, remarks = _in_order_of(matrix, names)
    index, unit = index_of(matrix, observed), unit_in(title_of(observed))
    remarks += _by_position(observed, index, sigma=sigma, covariance=covariance)
    observed, sigma = aligned(observed, index, "D"), aligned(sigma, index, "sigma")
    covariance = aligned_square(covariance, index)
    try:
        matrix = matrix if sparse.issparse(matrix) else floats(matrix)
        if matrix.ndim == 1:
            raise ValueError("V has one dimension; for a single unknown, pass `np.c_[V]`")
        design = matrix if _is_dense(matrix) else sparse.csr_array(matrix, dtype=float)
        count, width = design.shape
        values = floats(observed)
        unstated = 1.0 if covariance is None else np.nan
        sigmas = one_column(np.atleast_1d(floats(unstated if sigma is None else sigma)))
        sigmas = repeated(sigmas, count)
        if sigmas.ndim > 1:
            raise ValueError(f"sigma has shape {np.shape(sigma)}")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"V must be a matrix, and sigma one number or one for each row: {error}"
            + _column_at_fault(matrix, sigma)
        ) from None
    values = one_column(values)
    labels = texts(map(str, _default_names(width) if names is None else names))
    if values.shape != (count,) or len(labels) != width or not count or not width:
        raise InputError(
            f"V has shape {design.shape}, D {values.shape}, and there are {len(labels)} names; "
            "give one value for each row and one name for each column"
        )
    table = _tabulated(design, labels, values, sigmas)
    if covariance is not None:
        table = with_covariance(table, covariance)
    # An adjustment checks the rest itself, but would take missing values for a plan.
    if not every(np.abs(values) < LARGEST):
        faults = Faults()
        table.check(faults)
        if np.isnan(values).any():
            faults.add(
                "to go without the rows that have no value, pass `V[kept], D[kept]` and their "
                "sigmas, with `kept = ~np.isnan(D)`"
            )
        faults.raise_any()
    return table.with_index(index).with_plain_unit(unit), labels, remarks
