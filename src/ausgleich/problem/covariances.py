"""Checking covariance matrices and attaching them to the rows of a table."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Array, floats
from ..errors import InputError, Place
from ..models.shapes import Shape
from .table import Link, ObservationTable

_SINGULAR = 1e-13
_FEWEST_IN_BLOCKS, _FEWEST_IN_A_TREND = 3, 5
_RIDGE = 1e-8
"""The share of each variance that is made independent where the values of conditions have a
singular covariance, as the points of a free network do."""


def as_matrix(given: Any, size: int) -> Any:
    try:
        matrix = sparse.csr_array(given) if sparse.issparse(given) else floats(given)
    except (TypeError, ValueError):
        raise InputError("the covariance must be a square matrix of numbers") from None
    if matrix.shape != (size, size):
        raise InputError(
            f"the covariance has shape {matrix.shape}, but there are {size} values; "
            f"give a {size}×{size} matrix"
        )
    return matrix


def correlations(matrices: Array, place: Callable[[int], Place | None]) -> tuple[Array, Array]:
    """Sigmas and correlation matrices of a stack of covariances, which must be proper ones."""

    def require(sound: Any, problem: str) -> None:
        if not sound.all():
            raise InputError(f"the covariance {problem}", place(int(np.argmin(sound))))

    require(np.isfinite(matrices).all(axis=(1, 2)), "has an entry that is missing or not finite")
    variances = np.einsum("bii->bi", matrices)
    require(
        (variances > 0).all(axis=1),
        "is not positive definite: a variance is zero or negative; check its diagonal",
    )
    sigmas = np.sqrt(variances)
    scaled = matrices / sigmas[:, :, None] / sigmas[:, None, :]
    require(
        np.abs(scaled - scaled.swapaxes(1, 2)).max(axis=(1, 2)) < 1e-6,
        "is not symmetric; give the full matrix",
    )
    scaled = (scaled + scaled.swapaxes(1, 2)) / 2
    require(
        np.linalg.eigvalsh(scaled)[:, 0] > _SINGULAR,
        "is not positive definite: its correlations are impossible or ±1; check the units, the "
        "order and the number of digits of its entries",
    )
    return sigmas, scaled


def _made_regular(matrices: Array, allowed: Array) -> tuple[Array, Array]:
    """A semidefinite stack in a form that passes as definite, and its rows that are exact."""
    exact = allowed & ~matrices.any(axis=1) & ~matrices.any(axis=2)
    matrices = matrices.copy()
    variances = np.einsum("bii->bi", matrices)
    variances[exact] = 1.0
    sigmas = np.sqrt(np.where(variances > 0, variances, 1.0))
    scaled = np.nan_to_num(matrices / sigmas[:, :, None] / sigmas[:, None, :], posinf=0, neginf=0)
    variances[allowed.all(axis=1) & (np.linalg.eigvalsh(scaled)[:, 0] < _RIDGE)] *= 1 + _RIDGE
    return matrices, exact


def with_blocks(
    table: ObservationTable,
    rows: Array,
    matrices: Array,
    place: Callable[[int], Place] | None = None,
) -> ObservationTable:
    """Give rows of shape (b, k) the covariances of shape (b, k, k)."""
    exact = table.exact.copy()
    if table.has_conditions:
        matrices, exact[rows] = _made_regular(matrices, table.conditional()[rows])
        exact |= table.exact
    sigmas, scaled = correlations(matrices, place or (lambda block: table.place(rows[block, 0])))
    sigma = table.sigma.copy()
    sigma[rows] = np.where(exact[rows] & ~table.exact[rows], 0.0, sigmas)
    correlated = np.count_nonzero(scaled, axis=(1, 2)) > rows.shape[1]
    added = (Link(rows[correlated], scaled[correlated]),) if correlated.any() else ()
    return attrs.evolve(table, sigma=sigma, exact=exact, blocks=(*table.blocks, *added))


def independent_blocks(matrix: Any) -> Iterator[tuple[Array, Array]]:
    """The independent diagonal blocks of a matrix, stacked by size, with their rows."""
    from scipy.sparse.csgraph import connected_components

    entries = sparse.coo_array(matrix)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    labels = connected_components(entries.astype(bool), directed=False)[1]
    sizes = np.bincount(labels)[labels]
    if sizes.max(initial=0) > limits.COVARIANCE_ROWS:
        raise InputError(
            f"{sizes.max()} rows are correlated with one another, over the limit of "
            f"{limits.COVARIANCE_ROWS}; use common_sigma for an error that they share"
        )
    order = np.argsort(labels, kind="stable")
    for size in np.unique(sizes).tolist():
        rows = order[sizes[order] == size]
        position = np.empty(len(labels), dtype=np.int64)
        position[rows] = np.arange(len(rows))
        inside = sizes[entries.row] == size
        stack = np.zeros((len(rows), size))
        stack[position[entries.row[inside]], position[entries.col[inside]] % size] = entries.data[
            inside
        ]
        yield rows.reshape(-1, size), stack.reshape(-1, size, size)


def with_covariance(
    table: ObservationTable, given: Any, place: Place | None = None
) -> ObservationTable:
    """Give all rows one covariance matrix, dense or sparse."""
    if not np.isnan(table.sigma).all() or table.exact.any():
        raise InputError(
            "rows with a covariance cannot have their own sigma or be exact; give one or the "
            "other (`extra_sigma` adds to a covariance)",
            place,
        )
    for rows, matrices in independent_blocks(as_matrix(given, len(table))):
        table = with_blocks(table, rows, matrices, None if place is None else lambda _: place)
    return table


def _correlated_in_blocks(matrix: Any, count: int, width: int) -> bool:
    """Whether runs of `count` values share errors, whichever value of a row each would be."""
    entries = sparse.coo_array(matrix)
    if np.any((entries.row // count != entries.col // count) & (entries.data != 0)):
        return False
    sigmas = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    near, alike = (matrix.diagonal(k) / sigmas[k:] / sigmas[:-k] for k in (1, width))
    for start in range(0, count * width, count):
        own, same = near[start : start + count - 1], alike[start : start + count - width]
        if len(same) and np.all(own > 0) and np.median(own) >= 0.9 * np.median(same) > 0:
            return True
    return False


def _variances_in_blocks(variances: Array, width: int, *, one_kind: bool) -> bool:
    """Whether they are steady in each run of values, and start anew with the next."""
    runs, rows = variances.reshape(width, -1), variances.reshape(-1, width)
    steps, overall = np.diff(runs), np.diff(variances)
    if not np.ptp(rows, axis=1).any():
        # The points of two scans may well have two sigmas, each for all axes.
        return not one_kind and not steps.any() and bool(overall.any())
    steady = np.all(steps >= 0, axis=1) | np.all(steps <= 0, axis=1)
    turns = overall.min() < 0 < overall.max() and len(rows) >= _FEWEST_IN_A_TREND
    return bool(not steps.any() or (steady.all() and turns))


def order_in_blocks(table: ObservationTable, given: Any) -> str | None:
    """A remark if the covariance of conditions has the pattern of all x first, and then all y."""
    if len(table.batches) != 1 or not (signature := table.batches[0].signature).is_condition:
        return None
    count, width = table.batches[0].rows.shape
    if width < 2 or count < _FEWEST_IN_BLOCKS:
        return None
    matrix, one_kind = as_matrix(given, len(table)), issubclass(signature.model, Shape)
    if not (
        _variances_in_blocks(matrix.diagonal(), width, one_kind=one_kind)
        or _correlated_in_blocks(matrix, count, width)
    ):
        return None
    return (
        f"the covariance is read row by row, with the {width} values of each row together, but it "
        f"has the pattern of {width} blocks of {count}, one for each measured column. If it was "
        f"built so, pass `matrix[order][:, order]` with `order = np.arange({count * width})"
        f".reshape({width}, {count}).T.ravel()`."
    )
