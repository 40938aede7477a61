"""Sums of products carried to twice the working precision."""

import numpy as np

from ..arrays import Array

_SPLITTER = 2.0**27 + 1


def _halves(value: Array) -> tuple[Array, Array]:
    spread = _SPLITTER * value
    high = spread - (spread - value)
    return high, value - high


def exact_product(left: Array, right: Array) -> tuple[Array, Array]:
    """The rounded product and what the rounding lost (Dekker)."""
    product = left * right
    (left_high, left_low), (right_high, right_low) = _halves(left), _halves(right)
    lost = (left_high * right_high - product) + left_high * right_low + left_low * right_high
    return product, lost + left_low * right_low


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
