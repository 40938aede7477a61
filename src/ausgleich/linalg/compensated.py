"""Sums of products carried to twice the working precision."""

import numpy as np

from ..arrays import Array, exact_product

_CACHED_ENTRIES = 12_000


def _summed(terms: Array, lost: Array) -> tuple[Array, Array]:
    """The rounded sum over the first axis, and all that rounding has lost."""
    correction = lost.sum(axis=0)
    while len(terms) > 1:
        half = len(terms) // 2
        first, second = terms[:half], terms[half : 2 * half]
        total = first + second
        part = total - first
        correction = correction + ((first - (total - part)) + (second - part)).sum(axis=0)
        terms = np.concatenate([total, terms[-1:]]) if len(terms) % 2 else total
    return terms.sum(axis=0), correction


def dot(left: Array, right: Array) -> Array:
    """Σ left·right over the first axis, as if summed in double-double precision.

    `right` may have a second axis of length one. Large arrays are taken in pieces that fit in the
    cache, each stored along its longer side.
    """
    if left.ndim == 1 or left.size <= _CACHED_ENTRIES:
        return np.asarray(np.add(*_summed(*exact_product(left, right))))
    count, width = left.shape[:2]
    step = _CACHED_ENTRIES * max(count, width) // left.size + 1
    spans = [slice(at, at + step) for at in range(0, max(count, width), step)]
    if count > width:
        pieces = [_summed(*exact_product(np.asfortranarray(left[s]), right[s])) for s in spans]
        return np.asarray(np.add(*_summed(*map(np.array, zip(*pieces, strict=True)))))
    pairs = ((left[:, s].copy(), right[:, s] if right.shape[1] > 1 else right) for s in spans)
    return np.concatenate([np.add(*_summed(*exact_product(*pair))) for pair in pairs])
