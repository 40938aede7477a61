"""`Analysis`: everything that is said of a solution, each part computed on first use."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, read_only, sigmas_of
from ..doubts.evidence.vector_scale import unscaled_vectors
from ..doubts.inquiry import standing
from ..doubts.sigmas import absorbed_misfit, biased_weights, unnamed_misfit
from ..errors import AusgleichWarning, InputError, Place
from ..estimation.diagnosis.islands import loose_parts
from ..estimation.huber import THRESHOLD
from ..problem.problem import Problem
from ..propagation.derived import Derivation
from ..propagation.first_order import Propagation, combine, coverage_factor
from ..propagation.functions import Function, inputs_used, jacobian
from ..settings import ScaleRequest
from ..solving import Solution
from ..statistics import quantiles
from ..statistics.loops import few_enough_to_report, find_loops
from ..statistics.outliers import OutlierTest
from ..statistics.precision import Precision
from ..statistics.scale import disagreement, estimate_scale
from ..view.books import BookFigures
from ..view.columns import ResultTable
from ..view.display import Display
from ..view.figures import Doubt, Loop, ScaleEstimate, Summary, ToleranceCheck, Verdict
from ..view.records import DerivedValue
from ..view.shapes import FittedShape, Profile
from ..view.view import Curve, ResultView
from . import drawings
from .books.figures import book_figures
from .bounded import bound_cautions, held_among
from .cautions import free_datum_findings, input_cautions, solution_cautions, unit_weight_cautions
from .derived_values import DerivedValues, derive, effective_dofs
from .fits.curves import drawn_curves
from .fits.roots import backward_row_findings
from .fits.shapes import NO_SCATTER, UNUSED_SCATTER, ShapeFit, shape_fits
from .named import named
from .observation_table import observation_rows
from .point_tables import (
    parameter_rows,
    point_rows,
    relative_rows,
    turn_orientations,
    unobserved_control,
)
from .reductions import reduction_cautions, reduction_rows
from .summary import Scaling, group_summary, scaling_of, summarise
from .tolerances import check_tolerances, tolerance_doubts, with_tolerances
from .verdict import judge

_TABLES = {
    "points": point_rows,
    "parameters": parameter_rows,
    "reductions": reduction_rows,
}


class Analysis(ResultView):
    """The view of a solution; `moved` is its precision in another datum than it had."""

    def __init__(
        self, problem: Problem, solution: Solution, moved: Precision | None = None
    ) -> None:
        self.problem, self.solution, self._moved = problem, solution, moved
        self.title, self.units, self.settings = problem.title, problem.units, problem.settings
        self.frame, self.datum, self.inputs = problem.frame, problem.datum, problem.origin.files
        self.reference = problem.origin.reference
        self.ellipsoidal_z = problem.origin.ellipsoidal_z
        self.iterations, self.stopped = solution.fit.iterations, solution.fit.stopped
        self.planned, self.variance_components = solution.planned, solution.components
        self.ids, self.inputs_only = solution.fit.system.network.ids, not len(problem.table)
        self.owners: Array = np.array(solution.fit.system.network.owners, dtype=int)
        self.sigmas_stated = problem.origin.sigmas_stated
        self._tables: dict[str, ResultTable] = {}

    def in_datum(self, datum: str | tuple[str, ...]) -> "Analysis":
        problem = attrs.evolve(self.problem, datum=datum)
        return Analysis(problem, self.solution, self.precision.in_datum(datum))

    @cached_property
    def summary(self) -> Summary:
        summary = self._summed[0]
        return summary if self.sigmas_stated else attrs.evolve(summary, global_test=None)

    @cached_property
    def suspects(self) -> Array:
        return self._summed[1].suspects

    @cached_property
    def groups(self) -> Mapping[str, Mapping[str, float | None]]:
        return group_summary(self.solution)

    def table(self, name: str) -> ResultTable:
        if name not in self._tables:
            if name == "observations":
                rows = observation_rows(self.solution, self.precision, self.suspects)
            elif name == "relative_ellipses":
                rows = relative_rows(self.precision, self.settings.relative_ellipses)
            else:
                rows = _TABLES[name](self.precision)
            self._tables[name] = rows
        return self._tables[name]

    def place(self, row: int) -> Place:
        return self.solution.fit.system.table.place(row)

    @cached_property
    def residuals(self) -> Array:
        fit = self.solution.fit
        misclosure = fit.system.observed_minus_computed(fit.state)
        return read_only(np.where(fit.system.usable, 0.0 - misclosure, np.nan))

    @cached_property
    def listed_loops(self) -> tuple[Loop, ...] | None:
        return self.loops if few_enough_to_report(self.solution.fit.system) else None

    @cached_property
    def books(self) -> BookFigures | None:
        return book_figures(self.solution.fit, planned=self.planned)

    @cached_property
    def derived(self) -> Mapping[str, DerivedValue]:
        return self.derived_values.records

    @cached_property
    def derived_covariance(self) -> Array:
        return self.derived_values.covariance

    @cached_property
    def coordinates(self) -> Array:
        return self.precision.network.coordinates(self.precision.state)

    @cached_property
    def heightless(self) -> Array:
        return self.precision.network.sites.without_height(self.coordinates)

    @cached_property
    def adjusted(self) -> Array:
        return np.asarray((self.precision.columns >= 0).any(axis=1))

    @cached_property
    def unobserved(self) -> Mapping[str, str]:
        return {} if self.inputs_only else unobserved_control(self.precision)

    @cached_property
    def point_covariances(self) -> Array:
        return self.precision.point_blocks

    def position_covariance(self, points: Array) -> Array:
        slots = (3 * points[:, None] + np.arange(3)).ravel()
        return self.precision.covariance(self.precision.selector(slots))

    @cached_property
    def point_kinds(self) -> Array:
        return drawings.point_kinds(self.precision, self.datum)

    @cached_property
    def lines(self) -> Array:
        return drawings.lines(self.precision, self.suspects)

    def curves(self) -> Iterator[Curve]:
        def coverage(functions: Sparse, variances: Array) -> float:
            dofs = self.effective_dofs(functions, variances)
            return coverage_factor(self.settings.confidence, float(np.fmin.reduce(dofs)))

        return drawn_curves(self.precision, self.residuals, coverage)

    @cached_property
    def _shape_fits(self) -> list[ShapeFit]:
        corner = THRESHOLD * (self.solution.huber_scale or 0.0)
        return shape_fits(self.precision, corner if self.solution.reliability is None else None)

    @cached_property
    def shapes(self) -> Mapping[str, FittedShape]:
        return {fit.name: fit.record() for fit in self._shape_fits}

    def profiles(self) -> Iterator[Profile]:
        return (profile for fit in self._shape_fits for profile in fit.profiles())

    @cached_property
    def _scaling(self) -> Scaling:
        return scaling_of(self.solution, self.settings, self._quick_scale)

    @cached_property
    def _summed(self) -> tuple[Summary, OutlierTest]:
        return summarise(self.solution, self.settings, self._scaling)

    @cached_property
    def verdict(self) -> Verdict:
        return with_tolerances(judge(self, self.solution, self.doubts), self, self.solution)

    @cached_property
    def tolerances(self) -> tuple[ToleranceCheck, ...]:
        return tuple(check_tolerances(self, self.precision)) if self.settings.tolerances else ()

    def coverage_factor(self, dimensions: int) -> float:
        return quantiles.coverage_factor(self.settings.confidence, dimensions, self.variance_dof)

    @cached_property
    def _vector_scale(self) -> list[Doubt | str]:
        return list(unscaled_vectors(self.precision.network, self.solution.fit.state))

    @cached_property
    def _backward_rows(self) -> list[Doubt | str]:
        return [] if self.solution.planned else backward_row_findings(self.precision)

    @cached_property
    def _biased_weights(self) -> list[Doubt | str]:
        if self.solution.planned or self.settings.estimator == "ols":
            return []
        scaled = self.summary.variance_factor == "aposteriori"
        return list(biased_weights(self.solution.weighted, scaled=scaled))

    @cached_property
    def _free_datum(self) -> list[Doubt | str]:
        return list(free_datum_findings(*loose_parts(self.solution.weighted.normal)))

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """All of them, accepted or not."""
        solution = self.solution
        robust, found = solution.reliability is None, list(solution.doubts)
        if not solution.planned:
            found += standing(solution.weighted, solution.causes, self.units, robust=robust)
        if not solution.planned and not found:
            factors: dict[str | None, float] = {
                name: part.factor or 1.0 for name, part in solution.components.items()
            }
            if robust:
                # A misfit that no suspect accounts for has gone into the scale or the fit.
                unnamed = 0.0 if len(self.suspects) else solution.weighted.sigma0 or 0.0
                factors[None] = max(math.sqrt(self.summary.covariance_scale), unnamed)
            found += absorbed_misfit(solution.fit.system.network.table, factors)
            if robust and self.sigmas_stated and not (found or len(self.suspects)):
                found += unnamed_misfit(solution.weighted, self.settings.estimator)
        if self.sigmas_stated or self.summary.variance_factor == "aposteriori":
            for fit in self._shape_fits:
                found += fit.doubts(self.suspects, solution.gross, stated=self.sigmas_stated)
        else:
            found.append(UNUSED_SCATTER if self.summary.dof else NO_SCATTER)
        found += (own for own in self._vector_scale + self._backward_rows if isinstance(own, Doubt))
        found += (own for own in self._free_datum + self._biased_weights if isinstance(own, Doubt))
        found += tolerance_doubts(self, solution)
        return (*self.problem.origin.doubts, *found, *self.derived_values.doubts)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        solution = self.solution
        return (
            *map(str, self.doubts),
            *self.problem.origin.warnings,
            *unit_weight_cautions(self.problem.origin, self.summary),
            *input_cautions(self.precision.network),
            *reduction_cautions(self.precision.network, solution.fit.state, Display(self.units)),
            *(own for own in self._vector_scale if isinstance(own, str)),
            *solution.notes,
            *solution.fit.notes,
            *solution_cautions(
                solution, self.summary.variance_factor == "aposteriori", self.problem.origin
            ),
            *(own for own in self._free_datum + self._biased_weights if isinstance(own, str)),
            *bound_cautions(self.precision),
            *(own for own in self._backward_rows if isinstance(own, str)),
            *self.derived_values.warnings,
            *(
                f"scale {name}: {text}"
                for name, estimate in self.chosen_scales.items()
                for text in estimate.warnings
            ),
        )

    @cached_property
    def precision(self) -> Precision:
        fit = self.solution.fit
        assert fit.normal.gauge is not None
        precision = self._moved or Precision(
            fit.system,
            fit.state.copy(),
            self.solution.linearised.cofactors,
            fit.normal.gauge,
            self._scaling.variance,
            fit.system.basis(fit.state),
        )
        turn_orientations(precision)
        return precision

    @cached_property
    def derived_values(self) -> DerivedValues:
        problem, precision = self.problem, self.precision
        if not problem.derived:
            return DerivedValues({}, None, np.zeros((0, 0)))
        available = precision.network.fixed.copy()
        available[precision.slots] = True
        places = self.problem.origin.derived
        derivation = Derivation(precision.network, problem.derived, places, available)
        return derive(derivation, self.solution, precision, self.settings, self.variance_dof)

    @property
    def variance_dof(self) -> float:
        return self.summary.dof if self.summary.variance_factor == "aposteriori" else math.inf

    def effective_dofs(self, functions: Sparse, variances: Array) -> Array:
        return effective_dofs(
            self.solution, self.precision, functions, variances, self.variance_dof
        )

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        fit = self.solution.fit
        misclosure = fit.system.observed_minus_computed(fit.state)
        return tuple(find_loops(fit.system, misclosure, fit.system.usable))

    @cached_property
    def loops_in_use(self) -> tuple[Loop, ...]:
        fit, active = self.solution.fit, self.solution.fit.system.table.active
        if not self.listed_loops or np.array_equal(active, fit.system.usable):
            return self.listed_loops or ()
        return tuple(find_loops(fit.system, fit.system.observed_minus_computed(fit.state), active))

    def _slot(self, name: str) -> int:
        network = self.precision.network
        slot = network.slot(name)
        adjusted = self.precision.selector(np.array([slot])).nnz
        if not adjusted and not network.fixed[slot]:
            raise InputError(f"{name} is neither fixed nor adjusted, so it has no covariance")
        return slot

    def _functions(self, names: Sequence[str] | None) -> Sparse:
        precision, derived = self.precision, list(self.derived)
        if names is None:
            return precision.selector(precision.slots)
        names = [names] if isinstance(names, str) else list(names)
        for name in (name for name in names if name in self.derived_values.undefined):
            raise InputError(f"{name} is undefined for lack of readings, so it has no covariance")
        own = [name for name in names if name not in derived]
        functions = precision.selector(np.array([self._slot(name) for name in own], dtype=int))
        if len(own) == len(names):
            return functions
        row = {name: number for number, name in enumerate(own + derived)}
        both = sparse.vstack([functions, self.derived_values.functions], format="csr")
        return both[[row[name] for name in names]]

    def covariance(self, names: Sequence[str] | None = None) -> Array:
        precision = self.precision
        if names is None:
            matrix = precision.whole_covariance()
        else:
            matrix = precision.covariance(self._functions(names))
        if held := [precision.network.name(slot) for slot in precision.system.bounds.held]:
            every = [*map(precision.network.name, precision.slots)] if names is None else names
            lacking = np.isin(np.atleast_1d(np.array(every)), held)
            matrix[lacking] = matrix[:, lacking] = np.nan
        return matrix

    def sensitivity(self, names: Sequence[str] | None = None) -> Array:
        if (reliability := self.solution.reliability) is None:
            raise InputError(
                f"{self.settings.estimator} is not linear in the observations; use gls"
            )
        functions = self.precision.without_datum(self._functions(names).T.toarray())
        return reliability.transposed_gain(functions)[: len(self.solution.fit.system.table)].T

    def propagate(self, function: Function, names: Sequence[str] | None = None) -> Propagation:
        precision, state = self.precision, self.precision.state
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
        functions = sparse.csr_array(linear[1]) @ precision.selector(slots[used])
        joint = precision.covariance(functions)
        if held := held_among(precision, slots[used]):
            message = f"the sigmas leave out {held}, which lies on its bound"
            warnings.warn(message, AusgleichWarning, stacklevel=3)
        dofs = self.effective_dofs(functions, np.diag(joint))
        return combine(*linear, covariance, inputs, dofs, joint)

    def estimate_scale(self, request: ScaleRequest, quick: bool) -> ScaleEstimate:
        solution = self.solution
        if solution.planned:
            raise InputError("a plan has no residuals to estimate a scale from")
        residuals = solution.fit.residuals() if self.settings.estimator == "l1" else None
        return estimate_scale(solution.weighted, residuals, request, quick=quick)

    def _quick_scale(self, request: ScaleRequest) -> ScaleEstimate:
        return self.estimate_scale(request, quick=True)

    @cached_property
    def chosen_scales(self) -> dict[str, ScaleEstimate]:
        chosen: dict[str, ScaleEstimate] = {}
        for request in () if self.solution.planned else self.settings.scale:
            name = request.estimator + (f" ({request.group})" if request.group else "")
            name += f" {len(chosen) + 1}" * (name in chosen)
            chosen[name] = self.estimate_scale(request, quick=False)
        return chosen

    @cached_property
    def scales(self) -> Mapping[str, ScaleEstimate]:
        usual = () if self.solution.planned else ("rms", "mean_absolute")
        confidence = self.settings.confidence
        defaults = {
            name: self._quick_scale(ScaleRequest(name, confidence=confidence)) for name in usual
        }
        return defaults | self.chosen_scales

    @cached_property
    def scale_remark(self) -> str | None:
        return None if self.solution.planned else disagreement(self.solution.weighted)
