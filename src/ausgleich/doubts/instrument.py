"""Errors of the instrument that enter every reading of one kind alike."""

from collections.abc import Iterator

import numpy as np

from ..units import ANGLE, LENGTH
from ..view.figures import Doubt
from .effects import FIRM, Cause, Effects
from .sights import VERTICAL, rows_of

_FEWEST_ROWS = 3
_LARGEST_CONSTANT = 1.0  # m


def common_errors(effects: Effects) -> Iterator[Cause]:
    if effects.sizes.max(initial=0.0) < FIRM - 1:
        return
    kinds = (
        (
            "reduction",
            ("distance", "slope_distance"),
            LENGTH,
            "distances",
            "Check the prism constant, or estimate it with the model `scaled_distance`.",
        ),
        (
            "faces",
            VERTICAL,
            ANGLE,
            "vertical angles",
            "Check the index error of the instrument, and use the means of two faces.",
        ),
    )
    for code, geometries, quantity, name, remedy in kinds:
        rows = rows_of(effects.network, effects.table, *geometries)
        if np.count_nonzero(effects.sizes[rows]) < _FEWEST_ROWS or not effects.may_explain(rows):
            continue
        effect = effects.of(rows)
        if quantity == LENGTH and abs(effect.size) > _LARGEST_CONSTANT:
            continue
        if effects.explains(effect, plausible=False) and effects.is_most(effect):
            shift = effects.shift(effect.size * effect.hidden)
            # Distances of one length fit a scale error as well, and so show nothing of a prism.
            values = effects.table.value[rows]
            alike = quantity == LENGTH and values.min() > 0.9 * values.max()
            if shift.sigmas < 1 and (alike or effect.gain < effects.reliability.omega / 2):
                continue
            message = (
                f"all {name} fit as {effects.display.amount(abs(effect.size), quantity)} too "
                f"{'large' if effect.size > 0 else 'small'}, which explains the misfit and moves "
                f"{shift.words}. {remedy}"
            )
            yield Cause(Doubt(code, message), rows, effect.gain)
