"""The formulas of Korte's thesis (Bonn 2017) as printed, with where they are known to be off."""

import math

from . import distributions, quantiles


def probable_per_average(distribution: str, df: float | None) -> float:
    """The factor c; for Student errors the thesis takes the normal quantile."""
    quantile = distributions.probable_error(
        "normal" if distribution == "student" else distribution, df
    )
    return quantile / distributions.average_error(distribution, df)


def _squared_relative_error(count: int, distribution: str, df: float | None, median: bool) -> float:
    n, k = count, 1 / distributions.average_error(distribution, df)
    if n == 2:
        return {"normal": (math.pi - 2) / 2, "laplace": 1.0, "student": k - 1}[distribution]
    h = math.sqrt(n * (n - 2)) + math.asin(1 / (n - 1))
    q, root = math.sqrt(3) + math.pi / 6, math.sqrt(n - 2)
    return {
        ("normal", False): (math.pi / 2 + h - n) / n,
        ("normal", True): ((n - 1) * (math.pi + n * q) - 2 * n**2) / (2 * n**2),
        ("laplace", False): (2 + (n - 1) * root / (2 + root) - n) / n,
        ("laplace", True): ((n - 1) * (2 + n * math.sqrt(2) / 3) - n**2) / n**2,
        ("student", False): (k**2 * (1 + 2 * h / math.pi) - n) / n,
        ("student", True): (k**2 * (n - 1) * (1 + 2 * n * q / math.pi) - n**2) / n**2,
    }[distribution, median]


def direct(
    total: float, count: int, distribution: str, df: float | None, median: bool
) -> tuple[float, float | None, list[str]]:
    """The average error and its relative error from Σ|v| of direct observations, and warnings."""
    divisor = count * math.sqrt(2) if median and count > 2 else math.sqrt(count * (count - 1))
    squared = _squared_relative_error(count, distribution, df, median)
    warnings = []
    if median and count > 2:
        warnings.append(
            "the published formula takes the median for independent of the other observations, "
            "and comes out a fifth to a third too small"
        )
    if distribution == "laplace":
        warnings.append("the published Laplace integrals drop their absolute values and are off")
    if distribution == "student":
        warnings.append(
            "the published Student formulas take the normal quantile and one χ² variable for all "
            "errors; the probable error and the relative error are off"
        )
    if squared < 0:
        warnings.append("no relative error: the published formula is the root of a negative number")
    return total / divisor, math.sqrt(squared) if squared >= 0 else None, warnings


def general(total: float, count: int, rank: float) -> tuple[float, None, list[str]]:
    """Helmert's series for several parameters."""
    share = rank / count
    average = total / math.sqrt(count * (count - rank)) / (1 - share / 12 - share**2 / 24)
    warning = (
        "Helmert's series is a guess between the two bounds, whatever the design and the fit; "
        "no relative error is published for it"
    )
    return average, None, [warning]


def interval(sigma: float, relative: float | None, confidence: float) -> tuple[float, float] | None:
    """The estimate ± a multiple of its published error, cut off at zero."""
    if relative is None:
        return None
    reach = quantiles.normal((1 + confidence) / 2) * relative
    return sigma * max(0.0, 1 - reach), sigma * (1 + reach)
