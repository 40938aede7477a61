"""Shortening a Gauss–Newton step until it improves the fit."""

from collections import deque

import numpy as np

from ..arrays import Array, Sparse, length
from ..linalg.design import Design
from ..linalg.solver import singular_directions
from .normal import NormalEquations
from .system import EquationSystem, Passes

Taken = tuple[Array, Array, Passes] | None
"""The new state, its misclosures and the derivatives that came with them, if any step helped."""

_HALVINGS, _STRAIGHTENED = 40, 6
_MEMORY = 100
# Steps that hardly lower the cost, after which Gauss–Newton alone is taken to be crawling.
_PATIENCE = 3


@np.errstate(all="ignore")
def _trial(normal: NormalEquations, state: Array, step: Array) -> tuple[Taken, Array]:
    """The step as taken, and its whitened misclosures."""
    moved = normal.system.moved(state, step)
    passes = normal.system.in_one_pass(moved)
    misclosure = normal.system.misclosure(moved, passes)
    whitened = normal.whiten(misclosure, moved)
    if not whitened.dot(whitened) < 1e300:
        whitened = np.clip(np.nan_to_num(whitened, nan=np.inf), -1e150, 1e150)
    return (moved, misclosure, passes), whitened


class _Curvature:
    """What recent steps have shown of the second derivatives, which Gauss–Newton leaves out.

    They matter where residuals are large or the geometry is weak. This is limited-memory BFGS,
    with the normal matrix as its first guess.
    """

    def __init__(self) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self._last: tuple[Array, Array] | None = None

    def remember(self, taken: Array, pull: Array) -> None:
        self._last = taken, pull

    def forget(self) -> None:
        self._pairs.clear()

    def corrected(
        self, normal: NormalEquations, state: Array, step: Array, pull: Array
    ) -> Array | None:
        if self._last is not None:
            taken, change = self._last[0], self._last[1] - pull
            if taken @ change > 0:
                self._pairs.append((taken, change))
            else:
                self.forget()
        if not self._pairs:
            return None
        rest, amounts = pull.copy(), []
        for taken, change in reversed(self._pairs):
            amounts.append(taken @ rest / (taken @ change))
            rest -= amounts[-1] * change
        step = step + normal.cofactors.apply(rest - pull)
        for (taken, change), amount in zip(self._pairs, reversed(amounts), strict=True):
            step += taken * (amount - change @ step / (taken @ change))
        return normal.in_datum(state, step)[0]


class LineSearch:
    """Backtracking along the step; it needs no second factorisation."""

    def __init__(self, system: EquationSystem) -> None:
        self._measured = system.noise.measured
        self._straightens = system.projection is not None and bool(len(system.noise.exact))
        self._penalty = 0.0
        self._curvature = _Curvature()
        self._cost = np.inf
        self._slow_steps = 0

    def _merit(self, whitened: Array) -> float:
        cost, broken = whitened[self._measured], whitened[~self._measured]
        return float(cost @ cost + self._penalty * np.linalg.norm(broken))

    def advance(
        self,
        normal: NormalEquations,
        state: Array,
        design: Sparse,
        right: Array,
        step: Array,
        floor: float,
    ) -> Taken:
        change = design @ step
        if violation := np.linalg.norm(right[~self._measured]):
            # Meeting the constraints must be worth more than the fit that it costs.
            cost = change[self._measured] @ (change - right)[self._measured]
            self._penalty = max(1.0, float(4 * abs(cost) / violation))
        before = self._merit(right)
        expected = before - self._merit(right - change)
        noise = 4 * floor * (np.linalg.norm(right) + floor + self._penalty) + 1e-14 * before
        self._slow_steps = self._slow_steps + 1 if before > 0.8 * self._cost else 0
        self._cost = before
        # Each option is a step, the gain that it promises, and how often it may be halved.
        options, pull = [(step, expected, _HALVINGS)], None
        if self._slow_steps >= _PATIENCE and normal.gauge is not None:
            pull = design.T @ (right * self._measured)
            better = self._curvature.corrected(normal, state, step, pull)
            if better is not None and (gain := float(better @ pull)) > 0:
                options.insert(0, (better, gain, _HALVINGS // 4))
        else:
            self._curvature = _Curvature()
        for direction, gain, halvings in options:
            for halving in range(halvings):
                share = 0.5**halving
                tried, wanted = share * direction, before - 0.1 * share * gain + noise
                taken, whitened = _trial(normal, state, tried)
                if self._straightens and halving < _STRAIGHTENED and self._merit(whitened) > wanted:
                    # A shape that turns leaves its constraints, and a far centre its arc. Near a
                    # weak minimum that costs more than any step gains, unless it is taken back.
                    bend = normal.step(design, whitened - right + design @ tried)
                    if np.abs(bend).max() < np.abs(tried).max():
                        tried = tried + bend
                        taken, whitened = _trial(normal, state, tried)
                if self._merit(whitened) <= wanted:
                    if pull is not None:
                        self._curvature.remember(tried, pull)
                    return taken
            self._curvature.forget()
        return None


class TrustRegion:
    """Levenberg–Marquardt in Moré's form, for curve fits, whose starts can be far off."""

    def __init__(self, system: EquationSystem, boldness: float) -> None:
        self._boldness = boldness
        self._scale = np.zeros(len(system.slots))
        self._radius = 0.0

    def advance(
        self,
        normal: NormalEquations,
        state: Array,
        design: Design,
        right: Array,
        step: Array,
        floor: float,
    ) -> Taken:
        scale = self._scale = np.maximum(self._scale, normal.solver.scale)
        if not self._radius:
            size = length(scale * state[normal.system.slots])
            # A state that is zero but for rounding has no size to go by.
            self._radius = self._boldness * (size if size > floor else length(scale * step))
        solver, gradient, before = normal.solver, design.T @ right, float(right @ right)
        noise = 4 * floor * (before**0.5 + floor) + 1e-14 * before
        for _ in range(2 * _HALVINGS):
            # A step that is too long to square is damped like any other long one.
            with np.errstate(over="ignore"):
                tried, reach = step, length(scale * step)
            if reach > self._radius:
                strengths, directions = singular_directions(solver.triangle * solver.scale / scale)
                pull = directions.T @ (gradient / scale)
                tried = directions @ _damped(strengths, pull, self._radius) / scale
                reach = length(scale * tried)
            # The triangle gives a step the same length as the whole design does.
            change = solver.triangle @ (solver.scale * tried)
            expected = 2 * float(gradient @ tried) - float(change @ change)
            taken, whitened = _trial(normal, state, tried)
            gained = before - float(whitened @ whitened) + noise
            if gained < 0.25 * expected:
                self._radius = reach / (2 if gained > 0 else 4)
            elif gained > 0.75 * expected:
                self._radius = max(self._radius, 2 * reach)
            if gained > 1e-4 * expected:
                return taken
        return None


def _damped(strengths: Array, pull: Array, radius: float) -> Array:
    """The damped step, in singular directions, that is just as long as the radius."""
    high = np.log(length(pull) / radius + 1e-300)
    low = high - 80.0
    for _ in range(14):
        middle = (low + high) / 2
        too_long = length(pull / (strengths**2 + np.exp(middle))) > radius
        low, high = (middle, high) if too_long else (low, middle)
    return np.asarray(pull / (strengths**2 + np.exp(high)))
