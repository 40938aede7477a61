"""Finite differences with the step chosen separately for each result."""

from collections.abc import Callable

import numpy as np

from ..arrays import EPSILON, Array, wrap

_RUNGS = 14
_RATIO = 4.0
_GOOD_ENOUGH = 1e-10


def derivative(
    evaluate: Callable[[Array], Array], first_step: Array, *, wraps: bool = False
) -> Array:
    """The derivative at zero of `evaluate(shift)`.

    Central differences on a ladder of shrinking steps are extrapolated to fourth order, and
    each result keeps the rung that agrees best with its neighbour. Steps are powers of two, so
    that adding one to a geocentric coordinate loses nothing.
    """
    step = 2.0 ** np.round(np.log2(first_step))
    best = least = central = estimate = np.array(np.nan)
    for rung in range(_RUNGS):
        ahead, behind = evaluate(step), evaluate(-step)
        width = 2 * step.reshape(step.shape + (1,) * (ahead.ndim - step.ndim))
        coarser, central = central, (wrap(ahead - behind) if wraps else ahead - behind) / width
        earlier, estimate = estimate, central + (central - coarser) / (_RATIO**2 - 1)
        rounding = EPSILON * (np.abs(ahead) + np.abs(behind)) / width
        # The earlier rung is 256 times further off, so it makes nearly all of the difference.
        error = np.abs(estimate - earlier) / 16 + rounding
        better = np.isfinite(error) & ~(error >= least)
        best, least = np.where(better, estimate, best), np.where(better, error, least)
        if rung >= 3 and np.all((least <= _GOOD_ENOUGH * np.abs(best)) | (rounding >= least / 2)):
            break
        step = step / _RATIO
    return best


def relative_step(value: Array) -> Array:
    """A first step for a number whose natural scale is not known."""
    return np.where(np.abs(value) > 1e-3, np.abs(value) / 16, 1 / 64)
