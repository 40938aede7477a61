"""Reading a slope from the differences at every step, down to the last digit of the variable.

Arrays have the rungs on their first axis, the longest step first. A derivative is a limit, so
short steps overrule long ones, as far as their own scatter allows (Lepski's rule).
"""

import numpy as np

from ..arrays import EPSILON, Array

RATIO = 4.0
TOLERANCE = 1e-3
"""A slope is given up when the bound on its error, a generous one, is over this share of it."""
_MARGIN = 8.0
_WITNESSES = 2
"""The shortest steps only measure the scatter, since there are none to measure theirs."""


def extrapolated(finer: Array, coarser: Array, order: int) -> Array:
    """Richardson's step, which removes the error in this power of the step."""
    return np.asarray(finer + (finer - coarser) / (RATIO**order - 1))


def _refined(values: Array, order: int) -> Array:
    return extrapolated(values[1:], values[:-1], order)


def _pick(values: Array, rung: Array) -> Array:
    return np.asarray(np.take_along_axis(values, rung[None], 0)[0])


def _from_below(function: np.ufunc, values: Array) -> Array:
    return np.asarray(function.accumulate(values[::-1])[::-1])


def _read(
    steps: Array, ahead: Array, behind: Array, noise: Array, size: Array
) -> tuple[Array, Array, Array]:
    central, lopsided = (ahead - behind) / (2 * steps), (ahead + behind) / (2 * steps)
    estimates = _refined(central, 2)
    # Where the function is smooth, its two sides come to the same slope.
    misfit = np.abs(np.diff(estimates, axis=0)) + np.abs(_refined(_refined(lopsided, 1), 3))
    estimates, steps, ahead, behind = estimates[1:], steps[2:], ahead[2:], behind[2:]
    scatter = np.nan_to_num(_from_below(np.fmax, misfit * steps))
    errors = (scatter + noise) / steps + 4 * EPSILON * np.abs(estimates)
    usable = np.isfinite(misfit)
    rank = _from_below(np.add, usable.astype(int))
    errors = np.where(usable & (rank > _WITNESSES), errors, np.inf)
    low = _from_below(np.fmax, estimates - _MARGIN * errors)
    high = _from_below(np.fmin, estimates + _MARGIN * errors)
    fine = np.where(low <= high, errors, np.inf).argmin(axis=0)
    coarse = (errors / np.maximum(np.abs(estimates), 1e-300)).argmin(axis=0)
    slope, error, other = _pick(estimates, fine), _pick(errors, fine), _pick(estimates, coarse)

    # Rounding inside the function makes small stairs, on whose treads short steps agree too.
    gap = np.abs(other - slope)
    flat = (_pick(ahead, fine) == 0) & (_pick(behind, fine) == 0)
    stairs = (coarse < fine) & (gap > _MARGIN * error)
    stairs &= _pick(misfit, np.maximum(fine - 1, 0)) > gap / 100
    reach = np.fmax.reduce(np.abs(np.where(np.isfinite(ahead), ahead, 0.0))) + noise / EPSILON
    stairs &= flat | (_pick(scatter, coarse) <= 1e-6 * reach)
    rounded = stairs & (_pick(errors, coarse) <= TOLERANCE * np.abs(other))
    rung = np.where(rounded, coarse, fine)
    slope, error = _pick(estimates, rung), _pick(errors, rung)

    sides = (np.abs(ahead) + np.abs(behind)) / steps
    settled = error <= TOLERANCE * _pick(sides, rung) / 2 + 64 * noise / _pick(steps, rung)
    # Such as the fifth power at zero, which looks the same at every step, but ever flatter.
    settled |= _pick(sides, rung) + error <= 1e-30 * np.fmax.reduce(sides[:4])
    climbing = np.sign(ahead) * np.sign(behind) < 0
    coarse_stairs = flat & ~rounded & (fine > 2) & _pick(climbing, np.maximum(fine - 2, 0))
    coarse_stairs &= _pick(scatter, np.maximum(fine - 2, 0)) > 1e3 * noise
    error = np.where(coarse_stairs, np.abs(other) + _pick(errors, coarse), error)
    # What is rough down to the last digit has features too narrow to be resolved.
    roughness = _pick(scatter, np.argmax(rank <= _WITNESSES, axis=0))
    rough = roughness > 1e-3 * noise / EPSILON + 1e3 * EPSILON * size * np.abs(slope)
    rough &= roughness > 1e-20 * reach
    error = np.where(rough, np.inf, error)
    return slope, error, settled & ~coarse_stairs & np.isfinite(error)


def slopes_on_ladder(
    steps: Array, ahead: Array, behind: Array, noise: Array, size: Array
) -> tuple[Array, Array, Array]:
    """Slopes, bounds on their errors, and whether each has settled.

    `ahead` and `behind` are the changes of the function, `noise` is the rounding of its value, and
    `size` the magnitude of its variable. A step that is NaN does not count.
    """
    steps = np.broadcast_to(steps, ahead.shape)
    slope, error, settled = _read(steps, ahead, behind, noise, size)
    if settled.all():
        return slope, error, settled
    # Right on a corner, the steeper side counts: a slope of zero would hide the uncertainty.
    right, left = (_read(steps, side, -side, noise, size) for side in (ahead, -behind))
    corner = ~settled & right[2] & left[2]
    steeper = np.where(np.abs(left[0]) > np.abs(right[0]) + left[1] + right[1], left[0], right[0])
    error = np.where(corner, np.maximum(left[1], right[1]), error)
    return np.where(corner, steeper, slope), error, settled | corner
