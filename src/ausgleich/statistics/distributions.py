"""Error distributions, each scaled to a standard deviation of one."""

import math

import numpy as np

from ..arrays import Array
from . import quantiles

_MOST_DF = 200.0


def draw(random: np.random.Generator, name: str, df: float | None, shape: tuple[int, ...]) -> Array:
    if name == "laplace":
        return random.laplace(0.0, math.sqrt(0.5), shape)
    if name == "uniform":
        return random.uniform(-math.sqrt(3), math.sqrt(3), shape)
    if name == "triangular":
        return random.triangular(-math.sqrt(6), 0.0, math.sqrt(6), shape)
    if name == "student" and df:
        return random.standard_t(df, shape) * math.sqrt((df - 2) / df)
    return random.standard_normal(shape)


def density(name: str, df: float | None, at: Array) -> Array:
    if name == "laplace":
        return np.asarray(np.exp(-math.sqrt(2) * np.abs(at)) / math.sqrt(2))
    if name == "student" and df:
        peak = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2))
        return np.asarray(
            peak / math.sqrt(math.pi * (df - 2)) * (1 + at**2 / (df - 2)) ** (-(df + 1) / 2)
        )
    return np.asarray(np.exp(-(at**2) / 2) / math.sqrt(2 * math.pi))


def average_error(name: str, df: float | None) -> float:
    """E|ε|."""
    if name == "student" and df:
        ratio = math.exp(math.lgamma((df - 1) / 2) - math.lgamma(df / 2))
        return math.sqrt((df - 2) / math.pi) * ratio
    return math.sqrt(0.5 if name == "laplace" else 2 / math.pi)


def probable_error(name: str, df: float | None) -> float:
    """The median of |ε|."""
    if name == "student" and df:
        return quantiles.student(0.75, df) * math.sqrt((df - 2) / df)
    return math.log(2) / math.sqrt(2) if name == "laplace" else quantiles.normal(0.75)


def excess_kurtosis(name: str, df: float | None) -> float:
    if name == "student" and df:
        return 6 / (df - 4) if df > 4 else math.inf
    return 3.0 if name == "laplace" else 0.0


def likeliest_df(sample: Array) -> float:
    """Student's degrees of freedom by maximum likelihood, to three digits, within (2, 200]."""
    from scipy.optimize import minimize_scalar

    squares = sample**2 / np.mean(sample**2)

    def cost(logarithm: float) -> float:
        df, variance = math.exp(logarithm), 1.0
        for _ in range(60):
            weights = (df + 1) / (df + squares / variance)
            before, variance = variance, max(float(weights @ squares / weights.sum()), 1e-12)
            if abs(variance - before) < 1e-9 * variance:
                break
        spread = math.sqrt(variance * df / (df - 2))
        likelihoods = density("student", df, np.sqrt(squares) / spread) / spread
        return -float(np.log(likelihoods + 1e-300).sum())

    found = minimize_scalar(cost, bounds=(math.log(2.1), math.log(_MOST_DF)), method="bounded")
    return float(f"{math.exp(found.x):.3g}")
