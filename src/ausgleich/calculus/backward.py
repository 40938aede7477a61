"""The derivatives of a formula by all its unknowns, in one pass backwards through its steps.

This takes the same rules as `Dual`, at a cost that does not grow with the number of unknowns. It
gives up at kinks and infinities, for which `Dual` knows what to do.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..arrays import Array
from .dual import PARTIALS, is_affine
from .expressions import CALLS, Formula

ROWS_AT_ONCE = 15_000
"""The value of every step is kept, for so few rows that they stay in the cache."""


@attrs.define
class _Step:
    value: Any
    moves: bool = False
    """Whether it depends on an unknown."""
    function: Any = None
    """A ufunc, or the number of an unknown."""
    inputs: tuple["_Step", ...] = ()


def _called(name: str, *inputs: _Step) -> _Step:
    function, first, last = CALLS[name], inputs[0], inputs[-1]
    value = function(first.value) if len(inputs) == 1 else function(first.value, last.value)
    return _Step(value, True, function, inputs) if first.moves or last.moves else _Step(value)


def _gather(last: _Step, slopes: Array) -> bool | None:
    """Add up the slopes. Returns whether all steps are affine; None if one has no rule."""
    affine = True
    # Each step with the slope of the whole formula by it.
    waiting: list[tuple[_Step, Any]] = [(last, 1.0)]
    while waiting:
        done, slope = waiting.pop()
        value, function, inputs = done.value, done.function, done.inputs
        if not inputs:
            slopes[function] += slope
            continue
        if function not in PARTIALS:
            return None
        affine = affine and is_affine(function, [step.moves for step in inputs])
        given = [step.value for step in inputs]
        for step, partial in zip(inputs, PARTIALS[function], strict=True):
            if step.moves:
                waiting.append((step, slope * partial(*given, value)))
    return affine


def slopes_of(
    formula: Formula, unknowns: Mapping[str, float], columns: Mapping[str, Array], count: int
) -> tuple[Array, bool] | None:
    """Shape (unknowns, rows), and whether the formula is affine; None unless all is finite."""
    leaves = {name: _Step(unknowns[name], True, number) for number, name in enumerate(unknowns)}
    steps: dict[str, Any] = {
        "number": lambda number: _Step(np.float64(number)),
        "amount": lambda item: _Step(np.float64(item[0])),
        "name": leaves.__getitem__,
        "call": _called,
    }
    slopes, affine = np.zeros((len(unknowns), count)), None
    with np.errstate(all="ignore"):
        for start in range(0, count, ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            leaves.update({name: _Step(column[rows]) for name, column in columns.items()})
            last = formula.run(steps)
            affine = _gather(last, slopes[:, rows])
            if affine is None or not np.isfinite(last.value).all():
                return None
    return (slopes, bool(affine)) if np.isfinite(slopes).all() else None
