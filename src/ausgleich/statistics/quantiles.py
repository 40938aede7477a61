"""Quantiles, without the import time of scipy.stats."""

import math
from statistics import NormalDist

normal = NormalDist().inv_cdf


def chi_square(probability: float, dof: float) -> float:
    from scipy.special import gammaincinv

    return 2 * float(gammaincinv(dof / 2, probability))


def student(probability: float, dof: float) -> float:
    from scipy.special import stdtrit

    return normal(probability) if math.isinf(dof) else float(stdtrit(dof, probability))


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
