"""Values and derivatives of a user's function from one array to another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, floats
from ..calculus import differences
from ..calculus.dual import Dual, Tape
from ..errors import InputError

Function = Callable[[Any], Any]
_MOST_SEED_ENTRIES = 4_000_000


def evaluate(function: Function, argument: Any) -> Array:
    with np.errstate(all="ignore"):
        result = np.atleast_1d(floats(function(argument)))
    if result.ndim != 1:
        raise InputError(f"the function returned shape {result.shape}; it must return a 1-D array")
    return result


def _automatic(function: Function, values: Array, inputs: Array, wrap: Function) -> Array | None:
    if len(inputs) * len(values) > _MOST_SEED_ENTRIES:
        return None
    seeds = np.zeros((len(inputs), len(values)))
    seeds[np.arange(len(inputs)), inputs] = 1.0
    try:
        with np.errstate(all="ignore"):
            result: Any = function(wrap(Dual(values, seeds, Tape(len(inputs)))))
            result = result if isinstance(result, Dual) else np.stack(result)
        return np.asarray(result.full_slopes().reshape(len(inputs), -1).T)
    except Exception:
        return None


def jacobian(
    function: Function, values: Array, inputs: Array, sigmas: Array, wrap: Function = lambda x: x
) -> tuple[Array, Array]:
    """The function's values, and its derivatives by these inputs. `wrap` dresses its argument."""
    result = evaluate(function, wrap(values.copy()))
    if not np.isfinite(result).all():
        raise InputError(f"the function is not finite at the given values: it returned {result}")
    matrix = _automatic(function, values, inputs, wrap)
    if matrix is None or matrix.shape != (len(result), len(inputs)):
        matrix = np.zeros((len(result), len(inputs)))
        for column, (index, sigma) in enumerate(zip(inputs, sigmas, strict=True)):

            def shifted(step: Array, index: int = index) -> Array:
                moved = values.copy()
                moved[index] += step[0]
                try:
                    return evaluate(function, wrap(moved))[None]
                except (ValueError, ArithmeticError):
                    # A long step can leave the function's domain; the shorter ones decide.
                    return np.full((1, len(result)), np.nan)

            # A function worth linearising is smooth over many sigmas, whatever the input's size.
            natural = differences.relative_step(values[index])
            first = np.clip(natural, sigma, 4096 * sigma) if sigma else natural
            with np.errstate(all="ignore"):
                matrix[:, column] = differences.derivative(
                    shifted, result[None], values[[index]], np.atleast_1d(first)
                )[0]
    # An input without uncertainty needs no derivative.
    matrix = np.where(~np.isfinite(matrix) & (sigmas == 0), 0.0, matrix)
    if not np.isfinite(matrix).all():
        raise InputError(
            "the function has no derivative at the given values, or is too rough there to find "
            "one; use Monte Carlo"
        )
    return result, matrix


def inputs_used(function: Function, values: Array) -> Array:
    """The entries that a function depends on, found by disturbing halves of them in turn."""
    reference = evaluate(function, values.copy())
    random = np.random.default_rng(0)
    nudges = (1e-7 * np.abs(values) + 1e-5) * random.uniform(1, 2, len(values))
    used, waiting = [], [(0, len(values))]
    while waiting:
        start, stop = waiting.pop()
        moved = values.copy()
        # Each entry is put out of action in two ways: NaN shows even the weakest dependence,
        # and a nudge shows one that a comparison would hide from NaN.
        for disturbance in (nudges[start:stop], np.nan):
            moved[start:stop] += disturbance
            try:
                if not np.array_equal(evaluate(function, moved.copy()), reference):
                    break
            except (ValueError, ArithmeticError):
                break
        else:
            continue
        middle = (start + stop) // 2
        if stop - start == 1:
            used.append(start)
        else:
            waiting += [(middle, stop), (start, middle)]
    return np.array(used, dtype=np.int64)
