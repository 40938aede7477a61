"""The factors that were applied, as the cells of a report."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..units import ANGLE, LENGTH
from ..view.display import Display, fixed
from ..view.view import ResultView

_FACTORS = {
    "grid_scale": "grid scale",
    "height_factor": "height factor",
    "combined_scale": "combined",
}


def combined_scales(result: ResultView) -> Array:
    return np.asarray(result.table("reductions").columns["combined_scale"])


def scale_range(result: ResultView) -> str | None:
    if not len(scales := combined_scales(result)):
        return None
    return " to ".join(dict.fromkeys(fixed(scale, 8) for scale in (scales.min(), scales.max())))


def reduction_cells(rows: list[dict[str, Any]], display: Display) -> dict[str, list[str]]:
    angle, size = display.small_unit(ANGLE)
    turns = {"arc_to_chord": f"arc to chord [{angle}]", "arc_to_chord_back": f"back [{angle}]"}
    return {
        f"height [{display.unit(LENGTH)[0]}]": [
            display.value(row["height"], LENGTH, 1.0) for row in rows
        ],
        **{title: [fixed(row[key], 8) for row in rows] for key, title in _FACTORS.items()},
        **{
            title: [fixed(row[key] and row[key] / size, 3) for row in rows]
            for key, title in turns.items()
        },
    }
