"""How far and which way each point moved, in words."""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import listed
from ...units import LENGTH
from ...view.display import Display
from ..tables import ShiftTables

_SHOWN = 8
_WAYS = (("west", "east"), ("south", "north"), ("down", "up"))


def _shift_in_words(tables: ShiftTables, row: int, display: Display) -> str:
    series, rows, local = tables.series, tables.rows, tables.local[row]
    variances = tables.local_covariances[row].diagonal()
    sigma, unit = math.sqrt(max(variances.max(), 0)), display.small_unit(LENGTH)[0]
    parts = [
        f"{display.small(abs(local[k]), LENGTH, sigma)} ± "
        f"{display.small(math.sqrt(max(variances[k], 0)), LENGTH, sigma)} {unit} "
        f"{_WAYS[k][int(local[k] > 0)]}"
        for k in np.flatnonzero(tables.in_horizon[row])
    ]
    name, length = series.ids[rows["point"][row]], float(np.linalg.norm(rows["vector"][row]))
    size = f" {display.amount(length, LENGTH)}" * (len(parts) != 1)
    words = f"{name} moved{size}{':' * (len(parts) > 1)} {', '.join(parts)}".strip()
    if len(series.epochs) > 2:
        alike = (rows["point"] == rows["point"][row]) & (rows["used"] & rows["used"][row]).any(1)
        first = np.flatnonzero(alike & rows["moved"])[0]
        words += f" by {series.epochs[rows['epoch'][row]].name}"
        words += f", first seen in {series.epochs[rows['epoch'][first]].name}" * bool(first != row)
        last = tables.last[rows["point"][row]]
        back = last != row and (rows["used"][last] >= rows["used"][row]).all()
        back = back and (rows["starts"][last] == rows["starts"][row])[rows["used"][row]].all()
        # An epoch in a datum of its own says nothing of where the point is.
        back = back and all(later != rows["epoch"][last] for _, later in series.adrift)
        words += "; it has since come back" * bool(back)
    return f"{words}."


def movements(tables: ShiftTables, display: Display) -> Iterator[str]:
    rows = tables.rows
    # A levelling between surveys in the plane has a movement of its own to tell.
    latest, told = [], np.zeros((len(tables.series.ids), 3), dtype=bool)
    for row in np.flatnonzero(rows["moved"])[::-1]:
        if not (told[rows["point"][row]] & rows["used"][row]).any():
            told[rows["point"][row]] |= rows["used"][row]
            latest.append(row)
    latest.reverse()
    latest.sort(key=lambda row: -np.linalg.norm(rows["vector"][row]))
    yield from (_shift_in_words(tables, int(row), display) for row in latest[:_SHOWN])
    if len(latest) > _SHOWN:
        yield f"The other {len(latest) - _SHOWN} moved less; the table has them all."


def moved_in_steps(tables: ShiftTables, display: Display) -> Iterator[str]:
    """Of the points whose shifts from their first epoch all pass their tests."""
    series = tables.series
    told = {series.ids[point] for point in tables.rows["point"][tables.rows["moved"]]}
    for step in series.steps:
        points = [k for k in np.flatnonzero(step.found.moved & step.own) if step.ids[k] not in told]
        sizes = np.linalg.norm(step.shifts.vectors, axis=1)
        if parts := [f"{step.ids[k]} by {display.amount(sizes[k], LENGTH)}" for k in points]:
            yield (
                f"Moved between {step.overlap.first.name} and {step.overlap.later.name}, though "
                f"the shifts from the first epoch do not show it: {listed(parts, _SHOWN)}."
            )


def moved_steadily(tables: ShiftTables, display: Display) -> Iterator[str]:
    series, unit = tables.series, display.small_unit(LENGTH)[0]
    velocities = tables.own_velocities() if series.creeping else {}
    for name in series.creeping[:_SHOWN]:
        point = series.ids.index(name)
        parts = [
            f"{display.small(slopes[point], LENGTH, sigmas[point])} ± "
            f"{display.small(sigmas[point], LENGTH, sigmas[point])} {unit} a year ({axis})"
            for axis, (slopes, sigmas) in velocities.items()
            if np.isfinite(slopes[point])
        ]
        yield f"{name} moved steadily, though no single epoch shows it: {', '.join(parts)}."
