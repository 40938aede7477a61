"""Sums of products carried to twice the working precision."""

import numpy as np

from ..arrays import Array, exact_product


def dot(left: Array, right: Array) -> Array:
    """Σ left·right over the first axis, as if summed in double-double precision."""
    terms, lost = exact_product(left, right)
    correction = lost.sum(axis=0)
    while len(terms) > 1:
        half = len(terms) // 2
        first, second = terms[:half], terms[half : 2 * half]
        total = first + second
        part = total - first
        correction = correction + ((first - (total - part)) + (second - part)).sum(axis=0)
        terms = np.concatenate([total, terms[2 * half :]])
    return np.asarray(terms.sum(axis=0) + correction)
