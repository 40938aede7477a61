"""Huber's estimator: residuals beyond a threshold get weights that fall as they grow."""

import math

import attrs
import numpy as np

from ..arrays import Array
from .diagnosis.causes import not_converged
from .least_squares import Fit, rounding_floor
from .robust import least_absolute

THRESHOLD = 1.345
EFFICIENCY = 0.95


def _clipped_expectation(redundancy: Array) -> float:
    """Σ E[min(u², k²)] for normal residuals whose variances are the redundancy numbers."""
    from scipy.special import erf

    variance = redundancy[redundancy > 0]
    bound = THRESHOLD / np.sqrt(variance)
    inside = erf(bound / math.sqrt(2))
    tail = bound * math.sqrt(2 / math.pi) * np.exp(-(bound**2) / 2)
    return float(variance @ (inside + bound**2 * (1 - inside) - tail))


def _clipped_scale(residuals: Array, expected: float, scale: float) -> float:
    """Huber's second proposal: the scale at which clipped residuals look like normal ones."""
    for _ in range(200):
        before = scale
        scale = math.sqrt(np.minimum(residuals**2, (THRESHOLD * scale) ** 2).sum() / expected)
        if abs(scale - before) <= 1e-10 * scale:
            break
    return scale


def huber(
    start: Fit, redundancy: Array, estimate_scale: bool, limit: int | None
) -> tuple[Fit, float]:
    """The fit, and the scale that its threshold was a multiple of.

    Plain reweighting crawls where two observations in series are both beyond the threshold, so
    the weights are found by the interior-point method of the L1 fit.
    """
    if not estimate_scale or not start.normal.dof:
        return least_absolute(start, limit, THRESHOLD), 1.0
    expected, fit = _clipped_expectation(redundancy), start
    scale = _clipped_scale(fit.residuals(), expected, np.abs(fit.residuals()).max())
    # Where most rows fit exactly the scale would shrink for ever.
    least = max(rounding_floor(start.normal, start.state), 1e-9 * scale)
    tolerance, earlier, iterations = 1e-7 if len(redundancy) < 5000 else 1e-4, None, 0
    for _ in range(200):
        fit = least_absolute(fit, limit, THRESHOLD * scale)
        iterations += fit.iterations
        following = _clipped_scale(fit.residuals(), expected, scale)
        if following <= least or abs(following - scale) <= tolerance * scale:
            return attrs.evolve(fit, iterations=iterations), following
        gain, change = 1.0, following - scale
        if earlier and (slope := (change - earlier[1]) / (scale - earlier[0])) < 0:
            gain = min(-1 / slope, 20.0)
        earlier, scale = (scale, change), max(scale + gain * change, following / 10)
    raise not_converged(start.system, start.state, "Huber's scale did not settle")
