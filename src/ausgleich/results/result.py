"""`Result`: everything that is known once an adjustment has converged."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, read_only, sigmas_of
from ..doubts.inquiry import standing
from ..errors import AusgleichWarning, InputError, choice
from ..estimation.datum import normalised
from ..problem.doubt import Doubt
from ..problem.settings import ScaleRequest, Settings
from ..problem.table import ObservationTable
from ..propagation.derived import Derivation
from ..propagation.first_order import Propagation, combine
from ..propagation.functions import Function, inputs_used, jacobian
from ..solving import Solution
from ..statistics.groups import VarianceComponent
from ..statistics.loops import Loop, find_loops
from ..statistics.outliers import OutlierTest
from ..statistics.precision import Precision
from ..statistics.scale import ScaleEstimate, disagreement, estimate_scale
from ..units import Units
from . import records
from .cautions import input_cautions, solution_cautions
from .columns import ResultTable
from .derived_values import DerivedValues, derive
from .document import document, plain
from .named import named
from .observation_table import observation_rows
from .point_tables import parameter_rows, point_rows, relative_rows, turn_orientations
from .summary import Summary, summarise
from .verdict import judge

if TYPE_CHECKING:
    from ..adjustment import Adjustment

_TABLES = ("points", "parameters", "observations", "relative_ellipses")


@attrs.frozen(eq=False, repr=False, slots=False)
class Result:
    """A converged adjustment, in metres and radians. Statistics are computed when first used."""

    _adjustment: "Adjustment"
    settings: Settings
    _solution: Solution
    _datum: str | tuple[str, ...]
    _moved: Precision | None = None

    # The figures

    @cached_property
    def _summed(self) -> tuple[Summary, OutlierTest]:
        return summarise(self._solution, self.settings, self._quick_scale)

    @property
    def summary(self) -> Summary:
        return self._summed[0]

    @property
    def converged(self) -> bool:
        """Always true: a run that does not converge raises `ConvergenceError`."""
        return True

    @property
    def iterations(self) -> int:
        return self._solution.fit.iterations

    @property
    def stopped(self) -> str:
        """Why the iteration ended."""
        return self._solution.fit.stopped

    @property
    def dof(self) -> int:
        return self._solution.fit.normal.dof

    @property
    def omega(self) -> float | None:
        return self.summary.omega

    @property
    def sigma0(self) -> float | None:
        return self.summary.sigma0

    @property
    def global_test(self) -> records.GlobalTest | None:
        return self.summary.global_test

    @property
    def units(self) -> Units:
        """The units that reports use."""
        return self._adjustment.units

    @cached_property
    def verdict(self) -> records.Verdict:
        return judge(self)

    @cached_property
    def _doubts(self) -> tuple[Doubt, ...]:
        """All of them, accepted or not."""
        solution = self._solution
        found = () if solution.planned else standing(solution.weighted, solution.causes, self.units)
        return (*self._adjustment._origin.doubts, *found, *self._derived.doubts)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        solution = self._solution
        return (
            *map(str, self._doubts),
            *self._adjustment._origin.warnings,
            *input_cautions(self._precision.network),
            *solution.notes,
            *solution.fit.notes,
            *solution_cautions(solution, self.summary.variance_factor == "aposteriori"),
            *self._derived.warnings,
            *(
                f"scale {name}: {text}"
                for name, estimate in self._chosen_scales.items()
                for text in estimate.warnings
            ),
        )

    # The tables

    @property
    def _table(self) -> ObservationTable:
        return self._solution.fit.system.table

    @property
    def _outliers(self) -> OutlierTest:
        return self._summed[1]

    @cached_property
    def _precision(self) -> Precision:
        fit = self._solution.fit
        assert fit.normal.gauge is not None
        precision = self._moved or Precision(
            fit.system,
            fit.state.copy(),
            self._solution.linearised.cofactors,
            fit.normal.gauge,
            self.summary.covariance_scale,
            fit.system.basis(fit.state),
        )
        turn_orientations(precision)
        return precision

    @cached_property
    def _made(self) -> dict[str, ResultTable]:
        return {}

    def _rows(self, name: str) -> ResultTable:
        if name not in self._made:
            if name == "observations":
                rows = observation_rows(self._solution, self._precision, self._outliers.suspects)
            else:
                make = {"points": point_rows, "parameters": parameter_rows}.get(name, relative_rows)
                rows = make(self._precision)
            self._made[name] = rows
        return self._made[name]

    @cached_property
    def points(self) -> Mapping[str, records.AdjustedPoint]:
        return records.RecordMap(self._rows("points"), records.AdjustedPoint)

    @cached_property
    def parameters(self) -> Mapping[str, records.AdjustedParameter]:
        return records.RecordMap(self._rows("parameters"), records.AdjustedParameter)

    @cached_property
    def observations(self) -> Sequence[records.AdjustedObservation]:
        """One record for each scalar value, in input order; weighted control and inputs last."""
        return records.RecordList(self._rows("observations"), records.AdjustedObservation)

    @cached_property
    def _derived(self) -> DerivedValues:
        adjustment, precision = self._adjustment, self._precision
        if not adjustment.derived:
            return DerivedValues({}, None, np.zeros((0, 0)))
        available = precision.network.fixed.copy()
        available[precision.slots] = True
        places = adjustment._origin.derived
        derivation = Derivation(precision.network, adjustment.derived, places, available)
        return derive(derivation, self._solution, precision, self.settings, self._variance_dof)

    @property
    def _variance_dof(self) -> float:
        return self.dof if self.summary.variance_factor == "aposteriori" else math.inf

    @property
    def derived(self) -> Mapping[str, records.DerivedValue]:
        return dict(self._derived.records)

    @property
    def variance_components(self) -> Mapping[str, VarianceComponent]:
        """By group; empty unless they were asked for."""
        return dict(self._solution.components)

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """Independent levelling loops, rejected rows included."""
        fit = self._solution.fit
        return tuple(find_loops(fit.system, fit.system.observed_minus_computed(fit.state)))

    def table(self, name: str) -> dict[str, Array]:
        """Columns for a data frame: points, parameters, observations or relative_ellipses."""
        return self._rows(choice("table", name, _TABLES)).flat("id" if name == "points" else "name")

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as plain Python objects."""
        return dict(plain(document(self)))

    # The unknowns as a vector

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self._precision.network.name, self._precision.slots.tolist()))

    @cached_property
    def values(self) -> Array:
        return read_only(self._precision.state[self._precision.slots])

    @cached_property
    def residuals(self) -> Array:
        """Adjusted − observed, for each of `observations`."""
        fit = self._solution.fit
        misclosure = fit.system.observed_minus_computed(fit.state)
        return read_only(np.where(fit.system.usable, 0.0 - misclosure, np.nan))

    def _slot(self, name: str) -> int:
        network = self._precision.network
        slot = network.slot(name)
        adjusted = self._precision.selector(np.array([slot])).nnz
        if not adjusted and not network.fixed[slot]:
            raise InputError(f"{name} is neither fixed nor adjusted, so it has no covariance")
        return slot

    def _functions(self, names: Sequence[str] | None) -> Sparse:
        precision, derived = self._precision, list(self._adjustment.derived)
        if names is None:
            return precision.selector(precision.slots)
        names = [names] if isinstance(names, str) else list(names)
        own = [name for name in names if name not in derived]
        functions = precision.selector(np.array([self._slot(name) for name in own], dtype=int))
        if len(own) == len(names):
            return functions
        row = {name: number for number, name in enumerate(own + derived)}
        both = sparse.vstack([functions, self._derived.functions], format="csr")
        return both[[row[name] for name in names]]

    def covariance(self, names: Sequence[str] | None = None) -> Array:
        """The covariance of these unknowns or derived values, or of all of `names`."""
        return self._precision.covariance(self._functions(names))

    def sensitivity(self, names: Sequence[str] | None = None) -> Array:
        """The matrix C in X = C·D: how each unknown follows each observation."""
        if (reliability := self._solution.reliability) is None:
            raise InputError(
                f"{self.settings.estimator} is not linear in the observations; use gls"
            )
        functions = self._precision.without_datum(self._functions(names).T.toarray())
        return reliability.transposed_gain(functions)[: len(self._table)].T

    def propagate(self, function: Function, names: Sequence[str] | None = None) -> Propagation:
        """The values and covariance of functions of the unknowns.

        `function` gets the array `values` (or only these `names`), and may also index it by name:
        `lambda x: x["B.z"] - x["A.z"]`.
        """
        precision, state = self._precision, self._precision.state
        slots = precision.slots if names is None else np.array([*map(self._slot, names)], dtype=int)
        position = dict(zip(slots.tolist(), range(len(slots)), strict=True))

        def find(name: str) -> int | float:
            slot = precision.network.slot(name)
            if slot not in position and not precision.network.fixed[slot]:
                raise InputError(f"{name} is not among the unknowns that the function was given")
            return position.get(slot, float(state[slot]))

        used = inputs_used(lambda values: function(named(values, find)), state[slots])
        covariance = precision.covariance(precision.selector(slots[used]))
        sigmas = sigmas_of(np.diag(covariance))
        linear = jacobian(function, state[slots], used, sigmas, lambda values: named(values, find))
        inputs = [precision.network.name(slot) for slot in slots[used]]
        return combine(*linear, covariance, inputs, self._variance_dof)

    def with_datum(self, points: str | Sequence[str] = "free") -> "Result":
        """This free adjustment in the minimum-norm datum of other points, without solving again."""
        datum = normalised(points)
        return attrs.evolve(self, datum=datum, moved=self._precision.in_datum(datum))

    # The scale

    def _estimate_scale(self, request: ScaleRequest, quick: bool) -> ScaleEstimate:
        solution = self._solution
        if solution.planned:
            raise InputError("a plan has no residuals to estimate a scale from")
        residuals = solution.fit.residuals() if self.settings.estimator == "l1" else None
        return estimate_scale(solution.weighted, residuals, request, quick=quick)

    def _quick_scale(self, request: ScaleRequest) -> ScaleEstimate:
        return self._estimate_scale(request, quick=True)

    def scale(
        self,
        estimator: str,
        distribution: str = "normal",
        df: float | None = None,
        confidence: float = 0.95,
        method: str = "unbiased",
        *,
        group: str | None = None,
        samples: int | None = None,
        seed: int = 0,
    ) -> ScaleEstimate:
        """The spread of the true errors, in units of the stated sigmas, with its own accuracy."""
        request = ScaleRequest(
            estimator, distribution, df, confidence, method, group, samples, seed
        )
        estimate = self._estimate_scale(request, quick=False)
        if method == "published" and estimate.warnings:
            warnings.warn("; ".join(estimate.warnings), AusgleichWarning, stacklevel=2)
        return estimate

    @cached_property
    def _chosen_scales(self) -> dict[str, ScaleEstimate]:
        chosen: dict[str, ScaleEstimate] = {}
        for request in () if self._solution.planned else self.settings.scale:
            name = request.estimator + (f" ({request.group})" if request.group else "")
            name += f" {len(chosen) + 1}" * (name in chosen)
            chosen[name] = self._estimate_scale(request, quick=False)
        return chosen

    @cached_property
    def _scales(self) -> dict[str, ScaleEstimate]:
        usual = () if self._solution.planned else ("rms", "mean_absolute")
        confidence = self.settings.confidence
        defaults = {
            name: self._quick_scale(ScaleRequest(name, confidence=confidence)) for name in usual
        }
        return defaults | self._chosen_scales

    @cached_property
    def _scale_remark(self) -> str | None:
        return None if self._solution.planned else disagreement(self._solution.weighted)

    # Reports, which are imported only when one is wanted

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write "json", "html", "svg", "text", "geojson", "sinex", or "csv" into a folder.

        The format follows from the suffix unless it is given.
        """
        from ..reports.outputs import save

        save(self, path, format)

    def __str__(self) -> str:
        from ..reports.text import text_report

        return text_report(self)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result: {summary.observations} observations, {summary.unknowns} unknowns, "
            f"dof {summary.dof}, sigma0 {summary.sigma0}>"
        )

    def _repr_html_(self) -> str:
        from ..reports.html import notebook_view

        return notebook_view(self)
