"""Reading a slope from the differences at every step, down to the last digit of the variable.

Arrays have the rungs on their first axis, the longest step first. A derivative is a limit, so
short steps overrule long ones, as far as their own scatter allows (Lepski's rule).
"""

from collections.abc import Callable

import attrs
import numpy as np

from ..arrays import EPSILON, Array

RATIO = 4.0
TOLERANCE = 1e-3
"""A slope is given up when the bound on its error, a generous one, is over this share of it."""
_MARGIN = 8.0
_WITNESSES = 2
"""The shortest steps only measure the scatter, since there are none to measure theirs."""
_SPENT = 2
"""The longest steps only serve the extrapolation."""
_ELSEWHERE = np.array([0.371, -0.613, 0.829, -0.947, 0.557])
_ROUNDED, _MEANT = 1e-5, 1e-3
"""Heights of a sloping stair, as shares of the function's size."""

Changes = Callable[[float], Array]
"""The change of the results for this multiple of the longest step."""


def extrapolated(finer: Array, coarser: Array, order: int) -> Array:
    """Richardson's step, which removes the error in this power of the step."""
    return np.asarray(finer + (finer - coarser) / (RATIO**order - 1))


def _refined(values: Array, order: int) -> Array:
    return extrapolated(values[1:], values[:-1], order)


def _pick(values: Array, rung: Array) -> Array:
    return np.asarray(np.take_along_axis(values, rung[None], 0)[0])


def _from_below(function: np.ufunc, values: Array) -> Array:
    return np.asarray(function.accumulate(values[::-1])[::-1])


@attrs.frozen
class Slopes:
    """Slopes with bounds on their errors. `stepped` marks those of a function that is rounded."""

    value: Array
    error: Array
    settled: Array
    stepped: Array


class _Rungs:
    """An estimate of the slope on each rung, and the rung that counts: `fine`."""

    def __init__(
        self, steps: Array, ahead: Array, behind: Array, noise: Array, size: Array
    ) -> None:
        central, lopsided = (ahead - behind) / (2 * steps), (ahead + behind) / (2 * steps)
        estimates = _refined(central, 2)
        # Where the function is smooth, its two sides come to the same slope.
        uneven = np.abs(_refined(_refined(lopsided, 1), 3))
        self.misfit = np.abs(np.diff(estimates, axis=0)) + uneven
        self.estimates, self.steps, self.noise = estimates[1:], steps[_SPENT:], noise
        self.sides = (np.abs(ahead) + np.abs(behind))[_SPENT:] / self.steps
        self.scatter = np.nan_to_num(_from_below(np.fmax, self.misfit * self.steps))
        errors = (self.scatter + noise) / self.steps + 4 * EPSILON * np.abs(self.estimates)
        usable = np.isfinite(self.misfit)
        self.rank = _from_below(np.add, usable.astype(int))
        self.errors = np.where(usable & (self.rank > _WITNESSES), errors, np.inf)
        low = _from_below(np.fmax, self.estimates - _MARGIN * self.errors)
        high = _from_below(np.fmin, self.estimates + _MARGIN * self.errors)
        self.fine = np.where(low <= high, self.errors, np.inf).argmin(axis=0)
        self.slope, self.error = _pick(self.estimates, self.fine), _pick(self.errors, self.fine)
        changes = np.abs(np.where(np.isfinite(ahead), ahead, 0.0))[_SPENT:]
        self.reach = changes.max(axis=0) + noise / EPSILON
        # What is rough down to the last digit has features too narrow to be resolved.
        roughness = _pick(self.scatter, np.argmax(self.rank <= _WITNESSES, axis=0))
        rough = roughness > 1e-3 * noise / EPSILON + 1e3 * EPSILON * size * np.abs(self.slope)
        self.error = np.where(rough & (roughness > 1e-20 * self.reach), np.inf, self.error)

    def settled(self) -> Array:
        """Whether the slope at the rung that counts is a limit."""
        side, step = _pick(self.sides, self.fine), _pick(self.steps, self.fine)
        settled = self.error <= TOLERANCE * side / 2 + 64 * self.noise / step
        # Such as the fifth power at zero, which looks the same at every step, but ever flatter.
        settled |= side + self.error <= 1e-30 * np.fmax.reduce(self.sides[:4])
        return np.asarray(settled & np.isfinite(self.error))

    def _on_stairs(self, rivals: Array, changes: Changes) -> Array:
        """Whether short steps find the same slope elsewhere, too, against that of the long ones."""
        near = len(rivals) - 1 - rivals[::-1].argmax(axis=0)
        gap = np.abs(_pick(self.estimates, near) - self.slope)
        stairs = rivals.any(axis=0) & (gap > _MARGIN * self.error)
        # A smooth feature comes into focus gradually.
        stairs &= _pick(self.misfit, np.maximum(self.fine - 1, 0)) > gap / 100
        short = _pick(self.steps, self.fine)
        for far, tread in set(zip(near[stairs].tolist(), self.fine[stairs].tolist(), strict=True)):
            width, votes = RATIO ** -(tread + _SPENT), np.zeros(stairs.shape, dtype=int)
            for start in _ELSEWHERE * RATIO ** -(far + _SPENT):
                found = (changes(start + width) - changes(start)) / short
                votes += np.abs(found - self.slope) < gap / 4
            stairs &= (near != far) | (self.fine != tread) | (votes > len(_ELSEWHERE) / 2)
        return np.asarray(stairs)

    def slopes(self, changes: Changes) -> Slopes:
        """Rounding inside the function makes stairs, whose slope is not that of their treads."""
        rivals = np.abs(self.estimates - self.slope) > _MARGIN * self.errors
        rivals &= self.steps > _pick(self.steps, self.fine)
        shares = np.where(rivals, self.errors / np.maximum(np.abs(self.estimates), 1e-300), np.inf)
        coarse = shares.argmin(axis=0)
        flat = _pick(self.sides, self.fine) == 0
        height = _pick(self.scatter, np.maximum(self.fine - 3, 0)) / self.reach
        # Large teeth are meant, as in an angle modulo a turn; of middling ones nobody can tell.
        stepped = self._on_stairs(rivals & (flat | (height <= _MEANT)), changes)
        precise = (_pick(shares, coarse) <= TOLERANCE) & (flat | (height <= _ROUNDED))
        slope = np.where(stepped, _pick(self.estimates, coarse), self.slope)
        error = np.where(stepped, _pick(self.errors, coarse), self.error)
        settled = np.where(stepped, precise, self.settled())
        return Slopes(slope, error, settled, stepped)


def slopes_on_ladder(changes: Changes, steps: Array, noise: Array, size: Array) -> Slopes:
    """`noise` is the rounding of the function's value, and `size` the magnitude of its variable.

    A step that is NaN does not count.
    """
    shares = RATIO ** -np.arange(len(steps))
    ahead, behind = (np.array([changes(sign * share) for share in shares]) for sign in (1, -1))
    steps = np.broadcast_to(steps, ahead.shape)
    found = _Rungs(steps, ahead, behind, noise, size).slopes(changes)
    if found.settled.all():
        return found
    # Right on a corner, the steeper side counts: a slope of zero would hide the uncertainty.
    right, left = (_Rungs(steps, side, -side, noise, size) for side in (ahead, -behind))
    corner = ~found.settled & ~found.stepped & right.settled() & left.settled()
    error = left.error + right.error
    steeper = np.where(np.abs(left.slope) > np.abs(right.slope) + error, left.slope, right.slope)
    value, error = np.where(corner, steeper, found.value), np.where(corner, error, found.error)
    return Slopes(value, error, found.settled | corner, found.stepped)
