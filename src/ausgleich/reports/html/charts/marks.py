"""Observations as dots with error bars, coloured by what became of them."""

from typing import Any

import numpy as np

from ....arrays import Array
from ....view.view import ResultView
from ..markup import INK, PURPLE, RED
from .plot import Plot

_MOST_DOTS = 2000


def thinned(rows: Array) -> tuple[Array, str]:
    """Positions within `rows`, and what to say if they are not all."""
    if len(rows) <= _MOST_DOTS:
        return np.arange(len(rows)), ""
    chosen = np.linspace(0, len(rows) - 1, _MOST_DOTS).astype(int)
    return chosen, f" Only {_MOST_DOTS:,} of {len(rows):,} observations are drawn."


def axis_name(name: str, unit: str) -> str:
    return f"{name} [{unit.replace('dms', 'deg')}]" if unit else name


def draw_observed(
    plot: Plot,
    x: Array,
    y: Array,
    sigma: Array,
    rows: Array,
    result: ResultView,
    sigma_x: Array | None = None,
) -> None:
    columns: dict[str, Any] = result.table("observations").columns
    suspect, excluded = columns["suspect"][rows], columns["excluded"][rows]
    bars = " ±σ" * bool(sigma.any() or sigma_x is not None)
    for chosen, colour, name in (
        (~suspect & ~excluded, INK, ("planned" if result.planned else "observed") + bars),
        (suspect, RED, "suspect"),
        (excluded, PURPLE, "left out"),
    ):
        if chosen.any():
            ends = ((x[chosen], (y + side * sigma)[chosen]) for side in (-1, 1))
            plot.segments(next(ends), next(ends), colour, name=name)
            if sigma_x is not None:
                ends = (((x + side * sigma_x)[chosen], y[chosen]) for side in (-1, 1))
                plot.segments(next(ends), next(ends), colour)
            plot.dots(x[chosen], y[chosen], colour, 5.0 if len(x) < 200 else 2.5)
