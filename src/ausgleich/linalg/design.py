"""A design matrix is held as a CSR matrix or as a plain array; these functions take either."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, Sparse, with_data

Design: TypeAlias = Any
"""An `Array` or a `Sparse`; both have `shape`, `T` and `@`."""

_CACHED_ENTRIES = 30_000
_PANEL = 32
# Beyond this, the plain QR wakes the BLAS threads for every column; the recursive one does not.
_UNTHREADED_ENTRIES = 8192


def as_array(design: Design) -> Array:
    return design if isinstance(design, np.ndarray) else np.asarray(design.toarray())


def for_products(matrix: Sparse) -> Design:
    """A full matrix as an array, which BLAS multiplies many times faster."""
    is_full = matrix.nnz == matrix.shape[0] * matrix.shape[1] and matrix.has_canonical_format
    return matrix.data.reshape(matrix.shape) if is_full else matrix


def magnitudes_times(design: Design, vector: Array) -> Array:
    """|A|·vector."""
    if not isinstance(design, np.ndarray):
        return np.asarray(with_data(design, np.abs(design.data)) @ vector)
    step = _CACHED_ENTRIES // max(1, len(vector)) + 1
    if len(design) <= step:
        return np.asarray(np.abs(design).dot(vector))
    product = np.empty(len(design))
    for at in range(0, len(design), step):
        np.dot(np.abs(design[at : at + step]), vector, out=product[at : at + step])
    return product


def column_norms(design: Design) -> Array:
    if isinstance(design, np.ndarray):
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", design, design)))
    return np.sqrt(np.bincount(design.indices, design.data**2, minlength=design.shape[1]))


@lru_cache(maxsize=4)
def _upper_part(rows: int, columns: int) -> Array:
    return np.arange(rows)[:, None] <= np.arange(columns)


def triangle(matrix: Array, factors: Array | float = 1.0) -> Array:
    """R of the QR decomposition of `matrix · diag(factors)`, by Householder's reflections.

    A tall matrix is taken in pieces that fit in the cache, and then their triangles together.
    """
    rows, columns = matrix.shape
    if not matrix.size:
        return np.zeros((0, columns))
    step = max(_CACHED_ENTRIES // columns, 10 * columns)
    if rows > step:
        parts = [triangle(matrix[at : at + step], factors) for at in range(0, rows, step)]
        return triangle(np.concatenate(parts))
    scaled = np.multiply(matrix, factors, order="F")
    if matrix.size <= _UNTHREADED_ENTRIES:
        packed = lapack.dgeqrf(scaled, overwrite_a=True)[0][:columns]
    else:
        packed = lapack.dgeqrt(min(_PANEL, rows, columns), scaled, overwrite_a=True)[0][:columns]
    return np.where(_upper_part(*packed.shape), packed, 0.0)
