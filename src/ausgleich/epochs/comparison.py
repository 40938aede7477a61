"""`compare` and `Comparison`: the public face of a series of epochs."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import attrs

from ..arrays import Array
from ..errors import choice
from ..settings import Settings
from ..statistics.quantiles import critical_value
from ..view.comparison import ComparisonView, EpochPair, EpochSummary, Shift, comparison_document
from ..view.display import Display
from ..view.document import plain
from ..view.figures import Verdict
from ..view.records import RecordList, RecordMap
from .epoch import Epoch
from .series import Leg, Series
from .sources.dates import Date
from .sources.reading import EpochSource, read_epochs
from .tables import ShiftTables
from .trend import series_of
from .verdict import judgement
from .verdict.concerns import concerns


def _summary(epoch: Epoch) -> EpochSummary:
    return EpochSummary(
        name=epoch.name,
        kind=epoch.kind,
        date=epoch.date,
        points=int(epoch.known.any(axis=1).sum()),
        dof=epoch.dof,
        sigma0=math.sqrt(epoch.omega / epoch.dof) if epoch.dof else None,
    )


def _pair(leg: Leg) -> EpochPair:
    return EpochPair(
        since=leg.overlap.first.name,
        epoch=leg.overlap.later.name,
        points=len(leg.ids),
        defect=leg.defect,
        variances=leg.variances.test,
        congruence=leg.congruence,
        stable_congruence=leg.shifts.congruence,
        variance_factors=leg.variances.factors,
        moved=leg.names(leg.found.moved),
        groups=tuple(map(leg.names, leg.found.groups)),
        datum=leg.names(leg.found.datum),
        rivals=tuple(map(leg.names, leg.found.rivals)),
    )


def view_of(tables: ShiftTables, accept: Collection[str]) -> ComparisonView:
    series, first = tables.series, tables.series.epochs[0]
    doubts, warnings = concerns(series)
    doubts = tuple(doubt for doubt in doubts if doubt.code not in accept)
    dof, level = min(leg.variances.dof for leg in series.legs), 1 - series.confidence
    interval, ellipse = (math.sqrt(k * critical_value(level, k, dof)) for k in (1, 2))
    return ComparisonView(
        title=next((epoch.title for epoch in reversed(series.epochs) if epoch.title), ""),
        units=first.units,
        frame=tables.earth or first.frame,
        confidence=series.confidence,
        inputs=tuple(dict.fromkeys(file for own in series.epochs for file in own.origin.files)),
        verdict=judgement.judge(tables, doubts, Display(first.units)),
        warnings=warnings,
        assumptions=judgement.assumptions(series),
        epochs=tuple(map(_summary, series.epochs)),
        pairs=tuple(map(_pair, series.legs)),
        moved=series.moved,
        stable=series.stable,
        not_compared=series.not_compared,
        points=tables.points(),
        history=tables.history(),
        coordinates=tables.rows["place"][tables.last],
        horizon_shifts=tables.local[tables.last],
        horizon_covariances=tables.local_covariances[tables.last],
        coverage_factors=(interval, ellipse),
    )


@attrs.frozen(eq=False, repr=False, slots=False)
class Comparison:
    """What moved between epochs, in metres and along the axes of the first epoch."""

    _series: Series
    _accept: tuple[str, ...] = ()

    @cached_property
    def _tables(self) -> ShiftTables:
        return ShiftTables(self._series)

    @cached_property
    def _view(self) -> ComparisonView:
        return view_of(self._tables, self._accept)

    @property
    def moved(self) -> tuple[str, ...]:
        """The ids of the points that moved in any epoch."""
        return self._series.moved

    @property
    def stable(self) -> tuple[str, ...]:
        """The ids of the other points that were compared."""
        return self._series.stable

    @property
    def not_compared(self) -> Mapping[str, str]:
        """The remaining points, each with the reason."""
        return dict(self._series.not_compared)

    @cached_property
    def points(self) -> Mapping[str, Shift]:
        """By id: the shift (m) from the first to the last epoch that has the point."""
        return RecordMap(self._tables.points(), Shift)

    @cached_property
    def history(self) -> Mapping[str, tuple[Shift, ...]]:
        """By id: the shift (m) in each later epoch."""
        found: dict[str, tuple[Shift, ...]] = {}
        for shift in RecordList(self._tables.history(), Shift):
            found[shift.id] = (*found.get(shift.id, ()), shift)
        return found

    @property
    def pairs(self) -> tuple[EpochPair, ...]:
        """For each later epoch its tests of variance and congruence, its datum and its rivals."""
        return tuple(map(_pair, self._series.legs))

    @property
    def verdict(self) -> Verdict:
        """What moved, in plain words. It has `passed` if nothing did and no doubt stands."""
        return self._view.verdict

    @property
    def warnings(self) -> tuple[str, ...]:
        """All doubts, and whatever else was noticed in the epochs."""
        return self._view.warnings

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the tests rest on, such as the correlations that an old epoch has lost."""
        return judgement.assumptions(self._series)

    def table(self, name: Literal["points", "history"]) -> dict[str, Array]:
        """Columns for a data frame, in metres and radians, with NaN for what is undefined."""
        whole = choice("table", name, ("points", "history")) == "history"
        return (self._tables.history() if whole else self._tables.points()).flat()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as plain Python objects, in metres and radians."""
        return dict(plain(comparison_document(self._view)))

    # Reports are imported only when one is wanted.

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write "json", "html", "svg", "text", or "csv" into a folder.

        The format follows from the suffix unless it is given.
        """
        from ..reports.comparison.outputs import comparison_report
        from ..reports.outputs import save

        inputs = [file for epoch in self._series.epochs for file in epoch.origin.resolved]
        save(comparison_report(self._view), path, format, inputs)

    def __str__(self) -> str:
        from ..reports.comparison.text import comparison_text

        return comparison_text(self._view)

    def __repr__(self) -> str:
        epochs = len(self._series.epochs)
        return f"<Comparison: {epochs} epochs, {len(self.moved)} moved, {len(self.stable)} stable>"


def compare(
    first: EpochSource,
    second: EpochSource,
    *later: EpochSource,
    stable: Collection[str] | None = None,
    confidence: float = 0.95,
    dates: Sequence[Date] | None = None,
    accept: str | Collection[str] = (),
) -> Comparison:
    """Find the points that moved between epochs, given oldest first, and their shifts (m).

    An epoch is a `Result`, an `Adjustment`, a data frame of coordinates with sigmas (m), or the
    name of a network file, of a stored JSON result or of such a table. `stable` names the points to
    hold the datum, as far as they pass their test. `dates`, as dates or decimal years, add
    velocities. `accept` names doubts that are to be warnings only.
    """
    settings = Settings(confidence=confidence, accept=accept)
    epochs = read_epochs([first, second, *later], dates)
    return Comparison(series_of(epochs, stable, settings.confidence), settings.accept)
