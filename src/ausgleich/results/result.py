"""`Result`: the public face of an analysis."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import attrs
from numpy.typing import ArrayLike

from ..arrays import Array, read_only
from ..errors import AusgleichWarning, choice
from ..problem.columns import warn_if_unordered
from ..problem.problem import normalised
from ..propagation.first_order import Propagation
from ..propagation.functions import Function
from ..settings import ErrorDistribution, ScaleEstimator, ScaleMethod, ScaleRequest, Settings
from ..units import Units
from ..view import records
from ..view.columns import ResultTable
from ..view.document import document, plain
from ..view.figures import (
    GlobalTest,
    Loop,
    ScaleEstimate,
    Summary,
    ToleranceCheck,
    VarianceComponent,
    Verdict,
)
from ..view.records import MaybeNone
from ..view.shapes import FittedShape
from ..view.view import TABLES
from .analysis import Analysis
from .fits.inversion import invert
from .point_tables import requested_rows
from .running import analyse_again
from .summary import error_scale


@attrs.frozen(eq=False, repr=False, slots=False)
class Result:
    """A converged adjustment, in metres and radians. Statistics are computed when first used."""

    _contents: Analysis

    def __contents__(self) -> Analysis:
        return self._contents

    @property
    def settings(self) -> Settings:
        """The settings that were used."""
        return self._contents.settings

    @property
    def units(self) -> Units:
        """The units that reports use."""
        return self._contents.units

    @property
    def summary(self) -> Summary:
        """Counts, sigma0, the global test, and what the sigmas rest on."""
        return self._contents.summary

    @property
    def verdict(self) -> Verdict:
        """Whether the result can be relied on, with its findings and doubts in plain words."""
        return self._contents.verdict

    @property
    def tolerances(self) -> tuple[ToleranceCheck, ...]:
        """Whether each tolerance is met, with its worst point or pair (m)."""
        return self._contents.tolerances

    @property
    def warnings(self) -> tuple[str, ...]:
        """All doubts, accepted or not, and whatever else was noticed."""
        return self._contents.warnings

    @property
    def converged(self) -> bool:
        """Always true: a run that does not converge raises `ConvergenceError`."""
        return True

    @property
    def iterations(self) -> int:
        """The number of linearisations."""
        return self._contents.iterations

    @property
    def stopped(self) -> str:
        """Why the iteration ended."""
        return self._contents.stopped

    @property
    def dof(self) -> int:
        """The degrees of freedom."""
        return self._contents.solution.fit.normal.dof

    @property
    def omega(self) -> float | MaybeNone:
        """The weighted sum of squared residuals; None for a plan, L1 and Huber."""
        return self.summary.omega

    @property
    def sigma0(self) -> float | MaybeNone:
        """The fit's errors over the stated sigmas; None without `omega` or redundancy."""
        return self.summary.sigma0

    @property
    def global_test(self) -> GlobalTest | MaybeNone:
        """The χ² test of `omega`; None where `sigma0` is."""
        return self.summary.global_test

    @cached_property
    def points(self) -> Mapping[str, records.AdjustedPoint]:
        """By id, in metres and radians."""
        return records.PointMap(self._contents.table("points"), self._contents)

    @cached_property
    def parameters(self) -> Mapping[str, records.AdjustedParameter]:
        """By name, in metres and radians; a station's circle is `A.orientation`."""
        return records.RecordMap(self._contents.table("parameters"), records.AdjustedParameter)

    @cached_property
    def observations(self) -> Sequence[records.AdjustedObservation]:
        """One record for each scalar value, in input order; weighted control and inputs last."""
        return records.RecordList(self._contents.table("observations"), records.AdjustedObservation)

    @property
    def derived(self) -> Mapping[str, records.DerivedValue]:
        """By name, in metres and radians; NaN for one that gaps in new readings leave undefined."""
        own = self._contents
        found = {**own.derived, **own.derived_values.undefined}
        return {name: found[name] for name in own.problem.derived}

    @property
    def variance_components(self) -> Mapping[str, VarianceComponent]:
        """By group; empty unless they were asked for."""
        return dict(self._contents.variance_components)

    @property
    def shapes(self) -> Mapping[str, FittedShape]:
        """The form error and the deviations (m) of each shape, by the name of its group."""
        return dict(self._contents.shapes)

    @property
    def loops(self) -> tuple[Loop, ...]:
        """Independent levelling loops, rejected rows included."""
        return self._contents.loops

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The unknowns, such as `B.z`, in the order of `values` and `covariance()`."""
        return tuple(
            map(self._contents.precision.network.name, self._contents.precision.slots.tolist())
        )

    @cached_property
    def values(self) -> Array:
        """The adjusted unknowns, in metres and radians."""
        return read_only(self._contents.precision.state[self._contents.precision.slots])

    @property
    def residuals(self) -> Array:
        """Adjusted − observed (m or rad), for each of `observations`."""
        return self._contents.residuals

    def table(
        self,
        name: Literal["points", "parameters", "observations", "relative_ellipses", "reductions"],
    ) -> dict[str, Array]:
        """Columns for a data frame, in metres and radians, with NaN for what is undefined."""
        return self._contents.table(choice("table", name, TABLES)).flat()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as plain Python objects, in metres and radians."""
        return dict(plain(document(self._contents)))

    def covariance(self, names: Sequence[str] | None = None) -> Array:
        """The covariance (m², rad²) of these unknowns or derived values, or of all of `names`."""
        warn_if_unordered(names, "names")
        return self._contents.covariance(names)

    def relative_ellipse(self, first: str, second: str) -> records.RelativeEllipse:
        """The standard ellipse (m, rad) of one point as seen from another, connected or not."""
        columns = dict(requested_rows(self._contents.precision, [(first, second)]).columns)
        del columns["from"], columns["to"]
        return records.RecordList(ResultTable(columns), records.RelativeEllipse)[0]

    def sensitivity(self, names: Sequence[str] | None = None) -> Array:
        """The matrix C in X = C·D: how each unknown follows each observation, in m and rad."""
        warn_if_unordered(names, "names")
        return self._contents.sensitivity(names)

    def propagate(self, function: Function, names: Sequence[str] | None = None) -> Propagation:
        """The values and covariance of functions of the unknowns, in metres and radians.

        `function` gets the array `values` (or only these `names`), and may also index it by name:
        `lambda x: x["B.z"] - x["A.z"]`.
        """
        warn_if_unordered(names, "names")
        return self._contents.propagate(function, names)

    def invert(
        self,
        reading: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        of: str | None = None,
        group: str | None = None,
        parameters: Mapping[str, float | None] | None = None,
    ) -> Propagation:
        """Read a fitted curve backwards: x for each new reading y, in metres and radians.

        Their covariance has the curve's uncertainty and each reading's `sigma`, which is that of
        one of the curve's own unless it is given. `of` names what was read, if that is not the
        value or `y`; `group` picks one of several curves. `parameters` are exact values for those
        that acted on the calibration alone, such as `{"scale": 1}` for an error of the reference;
        None marks one that acts on the new readings too.
        """
        own = self._contents
        scaling = error_scale(self.summary), own.effective_dofs
        units = own.problem.origin.column_units
        found = invert(own.precision, reading, sigma, (of, group), parameters, scaling, units)
        for doubt in own.verdict.doubts:
            warnings.warn(f"the calibration has the {doubt}", AusgleichWarning, stacklevel=2)
        if not own.verdict.passed and not own.verdict.doubts:
            first = own.verdict.findings[:1] if len(own.suspects) else ()
            remark = " ".join([own.verdict.headline, *first])
            warnings.warn(
                f"the calibration fails its tests: {remark}", AusgleichWarning, stacklevel=2
            )
        return found

    def readjust(self, values: ArrayLike, *, accept: str | Iterable[str] = ()) -> "Result":
        """The same network and settings with new values (m, rad), without reading or ordering.

        Give one value for each of the adjustment's `observations`, in the order of the result's.
        NaN is a missing reading, which is left out this time. Sigmas in ppm follow the values.
        Constraints keep their values if they are given NaN, or are all left out.
        A Series is read in the unit of its name, as in `dh [mm]`, and a data frame of vectors by
        its titles. `accept` names further doubts that are to be warnings only, for these values.
        """
        return Result(analyse_again(self._contents, values, accept))

    def with_datum(self, points: str | Sequence[str] = "free") -> "Result":
        """This free adjustment in the minimum-norm datum of other points, without solving again."""
        return Result(self._contents.in_datum(normalised(points)))

    def scale(
        self,
        estimator: ScaleEstimator,
        distribution: ErrorDistribution = "normal",
        df: float | None = None,
        confidence: float = 0.95,
        method: ScaleMethod = "unbiased",
        *,
        group: str | None = None,
        samples: int | None = None,
        seed: int = 0,
    ) -> ScaleEstimate:
        """The spread of the true errors, in units of the stated sigmas, with its own accuracy."""
        request = ScaleRequest(
            estimator, distribution, df, confidence, method, group, samples, seed
        )
        estimate = self._contents.estimate_scale(request, quick=False)
        if method == "published" and estimate.warnings:
            warnings.warn("; ".join(estimate.warnings), AusgleichWarning, stacklevel=2)
        return estimate

    # Reports are imported only when one is wanted.

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write "json", "html", "svg", "text", "geojson", "sinex", "xlsx", "dxf" or "points".

        "csv" writes tables into a folder. The format follows from the suffix unless it is given.
        """
        from ..reports.outputs import result_report, save

        save(result_report(self._contents), path, format, self._contents.problem.origin.resolved)

    def __str__(self) -> str:
        from ..reports.text import text_report

        return text_report(self._contents)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result: {summary.observations} observations, {summary.unknowns} unknowns, "
            f"dof {summary.dof}, sigma0 {summary.sigma0}>"
        )

    def _repr_html_(self) -> str:
        from ..reports.html import notebook_view

        return notebook_view(self._contents)
