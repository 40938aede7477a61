"""Quantiles, without the import time of scipy.stats."""

import math
from functools import reduce
from statistics import NormalDist

import numpy as np

from ..arrays import Array

normal = NormalDist().inv_cdf

# The expansions of Cornish and Fisher about the normal quantile.
_STUDENT = (
    (1, 1),
    (4, 1, 1),
    (96, 5, 16, 3),
    (384, 3, 19, 17, -15),
    (92160, 79, 776, 1482, -1920, -945),
)
_CHI_SQUARE_ODD = ((1, 1), (18, 1, -7), (9720, 9, 256, -433))
_CHI_SQUARE_EVEN = ((3, 2, -2), (405, -6, -14, 32), (25515, 12, -243, -923, 1472))


def _series(z: float, step: float, terms: tuple[tuple[float, ...], ...]) -> float:
    """Σ stepⁿ·pₙ(z); each pₙ is a divisor, then the coefficients of every other power, falling."""
    total = 0.0
    for order, (divisor, *coefficients) in enumerate(terms):
        value = reduce(lambda sum_, coefficient: sum_ * z * z + coefficient, coefficients)
        total += step**order * value / divisor
    return total


def _is_large(probability: float, dof: float, factor: float) -> bool:
    """Whether an expansion is exact to eleven digits, which spares importing scipy.special."""
    return 0 < probability < 1 and dof >= factor * (normal(probability) ** 2 + 4)


def chi_square(probability: float, dof: float) -> float:
    if _is_large(probability, dof, 200):
        z = normal(probability)
        odd = z * math.sqrt(2 * dof) * _series(z, 1 / dof, _CHI_SQUARE_ODD)
        return dof + odd + _series(z, 1 / dof, _CHI_SQUARE_EVEN)
    from scipy.special import gammaincinv

    return 2 * float(gammaincinv(dof / 2, probability))


def student(probability: float, dof: float) -> float:
    if math.isinf(dof) or _is_large(probability, dof, 30):
        z = normal(probability)
        return z * _series(z, 1 / dof, _STUDENT)
    from scipy.special import stdtrit

    return float(stdtrit(dof, probability))


def critical_value(level: float, rank: Array | int, dof: float) -> Array:
    """What F(rank, dof) exceeds with the probability `level`."""
    from scipy.special import chdtri, fdtri

    return np.asarray(
        chdtri(rank, level) / rank if math.isinf(dof) else fdtri(rank, dof, 1 - level)
    )


def coverage_factor(confidence: float, dimensions: int, dof: float) -> float:
    """From a sigma to its interval, or a standard ellipse to its confidence ellipse.

    `dof` is that of the variance factor, and infinite if that is known. In two dimensions this
    is √(2·F(2, dof)), which tends to √χ²(2).
    """
    if dimensions == 1:
        return student((1 + confidence) / 2, dof)
    known = -2 * math.log1p(-confidence)
    return math.sqrt(known if math.isinf(dof) else dof * math.expm1(known / dof))


def mean_of_root(dof: float) -> float:
    """The expectation of √(χ²/dof)."""
    if dof > 1e4:
        return 1 - 1 / (4 * dof) + 1 / (32 * dof**2)
    return math.sqrt(2 / dof) * math.exp(math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2))
