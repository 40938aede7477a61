"""The derivatives of a formula by all its unknowns, in one pass backwards through its steps.

This takes the same rules as `Dual`, at a cost that does not grow with the number of unknowns. It
gives up at kinks and infinities, for which `Dual` knows what to do.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, every
from .dual import PARTIALS, is_affine
from .expressions import CALLS, Formula

ROWS_AT_ONCE = 15_000
"""The value of every step is kept, for so few rows that they stay in the cache."""


@attrs.frozen
class _Plan:
    """Each value has a place in a list: first the unknowns and columns, then all that follow."""

    places: tuple[Any, ...]
    """The numbers of the formula in their places, and None elsewhere."""
    calls: tuple[tuple[int, Any, tuple[int, ...]], ...]
    """The place of a result, its ufunc, and the places of its inputs."""
    links: tuple[tuple[int, int, Any], ...]
    """From the last call back: its place, that of an input with unknowns, and their rule."""
    affine: bool


@lru_cache(maxsize=64)
def _plan(formula: Formula, unknowns: tuple[str, ...], columns: tuple[str, ...]) -> _Plan | None:
    """None if a step has no rule, or there is no step."""
    names = (*unknowns, *columns)
    places: list[Any] = [None] * len(names)
    calls: list[tuple[int, Any, tuple[int, ...]]] = []

    def number(value: float) -> int:
        places.append(np.float64(value))
        return len(places) - 1

    def call(name: str, *inputs: int) -> int:
        calls.append((len(places), CALLS[name], inputs))
        places.append(None)
        return len(places) - 1

    formula.run(
        {"number": number, "amount": lambda a: number(a[0]), "name": names.index, "call": call}
    )
    moving, links, affine = set(range(len(unknowns))), [], True
    for place, function, inputs in calls:
        if moving.isdisjoint(inputs):
            continue
        if function not in PARTIALS:
            return None
        moving.add(place)
        affine &= is_affine(function, [own in moving for own in inputs])
        rules = zip(inputs, PARTIALS[function], strict=True)
        links += [(place, own, rule) for own, rule in rules if own in moving]
    return _Plan(tuple(places), tuple(calls), tuple(links[::-1]), affine) if links else None


def slopes_of(
    formula: Formula, unknowns: Mapping[str, float], columns: Mapping[str, Array], count: int
) -> tuple[Array, bool, Array] | None:
    """Slopes (unknowns, rows), whether they are constant, and values; None unless all is finite."""
    if (plan := _plan(formula, tuple(unknowns), tuple(columns))) is None:
        return None
    found, values = np.zeros((len(unknowns) + 1, count)), list(plan.places)
    with np.errstate(all="ignore"):
        for start in range(0, count, ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            leaves = [*unknowns.values(), *[column[rows] for column in columns.values()]]
            values[: len(leaves)], given = leaves, {}
            for place, function, inputs in plan.calls:
                given[place] = [values[own] for own in inputs]
                values[place] = function(*given[place])
            found[-1, rows] = values[-1]
            # The slope of the whole formula by the value in each place.
            by = {len(values) - 1: 1.0}
            for place, own, rule in plan.links:
                by[own] = by[place] * rule(*given[place], values[place])
                if own < len(unknowns):
                    slopes = found[own, rows]
                    slopes += by[own]
    return (found[:-1], plan.affine, found[-1]) if every(np.isfinite(found)) else None
