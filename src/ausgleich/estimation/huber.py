"""Huber's estimator, by iteratively reweighted least squares."""

import math

import numpy as np

from .. import progress
from ..arrays import Array
from .diagnosis import not_converged, undetermined
from .least_squares import Fit, require_constraints, rounding_floor
from .normal import Normal
from .step_control import LineSearch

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
    """The fit, and the scale that its threshold was a multiple of."""
    state, system, datum = start.state, start.system, start.normal.datum
    pins, control = start.normal.solver.forced, LineSearch(system)
    floor = rounding_floor(start.normal, state)
    estimate_scale &= start.normal.dof > 0
    expected = _clipped_expectation(redundancy)
    scale = float(np.linalg.norm(start.residuals()) / np.sqrt(expected)) if estimate_scale else 1.0
    # Where most rows fit exactly the scale would shrink for ever.
    least = max(floor, 1e-9 * scale)
    misclosure = system.misclosure(state)
    for iteration in range(1, (limit or 2000) + 1):
        progress.report(f"Huber iteration {iteration}")
        residuals, raw = system.noise.whiten(misclosure), system.design(state)
        before = scale
        if estimate_scale:
            scale = max(least, _clipped_scale(residuals, expected, scale))
        bound = THRESHOLD * scale
        weights = np.sqrt(bound / np.maximum(np.abs(residuals), bound)) if scale else None
        normal = Normal(system, datum, state, raw, pins, weights)
        if normal.gauge is None:
            raise undetermined(normal, state)
        right = normal.whiten(misclosure)
        step = normal.in_datum(state, normal.step(normal.design, right))[0]
        tolerance = (1e-7 if len(right) < 5000 else 1e-4) * scale * math.sqrt(1 + normal.rank)
        settled = np.linalg.norm(normal.design @ step) <= tolerance + floor
        if settled and abs(scale - before) <= tolerance:
            state = system.moved(state, step)
            require_constraints(system, state, raw, slack=1e-9)
            plain = Normal(system, datum, state, raw, pins)
            return Fit(plain, state, iteration, "the weights have settled", start.notes), scale
        if (taken := control.advance(normal, state, normal.design, right, step, floor)) is None:
            break
        state, misclosure = taken
    raise not_converged(system, start.state, "the Huber weights did not settle")
