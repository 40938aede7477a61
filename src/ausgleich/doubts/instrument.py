"""Errors of the instrument that enter every reading of one kind alike."""

from collections.abc import Iterator

import numpy as np

from ..statistics.outliers import rejected_rows
from ..units import ANGLE, LENGTH
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, Cause, Effects
from .evidence.sights import VERTICAL, Sights, rows_of

_FEWEST_ROWS = 3
_KINDS = (("distance", "slope_distance", 1), ("slope_distance", "distance", -1))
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


def other_kind_of_distance(effects: Effects) -> Iterator[Cause]:
    """Slope distances that were entered as horizontal ones, or the reverse."""
    network, count = effects.network, len(effects.network.ids)
    rejected = rejected_rows(effects.table)
    if effects.sizes.max(initial=0.0) < FIRM - 1 and not len(rejected):
        return
    table = effects.table.with_active(rejected)
    zeniths = Sights.of(network, table, "zenith_angle")
    sines = np.abs(np.sin(table.value[zeniths.rows]))
    by_line = dict(zip((zeniths.station * count + zeniths.target).tolist(), sines, strict=True))
    for kind, other, power in _KINDS if by_line else ():
        sights = Sights.of(network, table, kind)
        lines = (sights.station * count + sights.target).tolist()
        sine = np.maximum([by_line.get(line, 1.0) for line in lines], 0.1)
        if np.sum(sine < 1) < 2:
            continue
        rows, excess = sights.rows, table.value[sights.rows] * (1 - sine**power)
        effect, gone = effects.of(rows, excess), np.isin(rows, rejected)
        misses = (effect.size - 1) ** 2 * effect.weight - 9 > 1e-3 * effect.weight
        rivals = effect.gain > max(FIRM**2, 0.98 * effects.sizes[rows].max() ** 2 - AS_GOOD)
        fits = rivals and not misses and effects.is_most(effect)
        if gone.any() and effect.loss < AS_GOOD:
            # The steepest sight may have been set aside as a gross blunder.
            off = effects.system.observed_minus_computed(effects.state)[rows[gone]]
            fits = bool(np.all(np.abs(off - excess[gone]) < 0.05 * np.abs(off)))
        if fits:
            message = (
                f"the rows of `{kind}` fit as `{other}`, by their own zenith angles, which moves "
                f"{effects.shift(effect.hidden).words}. Choose the model that was measured."
            )
            yield Cause(Doubt("reduction", message), rows, effect.gain)
