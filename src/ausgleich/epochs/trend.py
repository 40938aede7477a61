"""Points that creep: no single epoch shows their movement, but the line through all does."""

from collections.abc import Collection, Sequence

import numpy as np

from ..statistics.quantiles import critical_value
from .epoch import Epoch
from .series import Series
from .tables import ShiftTables


def _creeping(series: Series) -> list[str]:
    """The clearest ones only, since a point that creeps drags the rest of the datum along."""
    tables = ShiftTables(series)
    slopes, sigmas = np.array(list(tables.own_velocities().values())).swapaxes(0, 1)
    sound = np.isfinite(slopes) & (sigmas > 1e-9)
    squares = ((np.where(sound, slopes, 0.0) / np.where(sound, sigmas, 1.0)) ** 2).max(axis=0)
    tested = np.isin(series.ids, series.stable) & (np.bincount(tables.rows["point"]) > 1)
    level = (1 - series.each) / len(series.ids) / len(slopes)
    critical = critical_value(level, 1, min(leg.variances.dof for leg in series.legs))
    squares *= tested
    clear = (squares > critical) & (squares > squares.max() / 2)
    return [series.ids[point] for point in np.flatnonzero(clear)]


def series_of(epochs: Sequence[Epoch], stable: Collection[str] | None, confidence: float) -> Series:
    """With dates, a velocity is tested at the level of a point's shift in one epoch."""
    series = Series(epochs, stable, confidence)
    if any(leg.chained.any() for leg in series.legs):
        # The sum of two shifts may fail a test that each of them passes.
        rows = ShiftTables(series).rows
        series.add_moved([series.ids[point] for point in rows["point"][rows["moved"]]])
    if len(epochs) > 2 and epochs[0].date is not None:
        while series.one_datum and (names := _creeping(series)):
            series.add_creeping(names)
    return series
