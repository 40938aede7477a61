"""Derived values with their joint covariance, budgets and Monte Carlo check."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, sigmas_of
from ..calculus.expressions import DIMENSIONS
from ..doubts.derived import datum_doubts, lost_draw_doubts, nonlinear_doubts, set_by_datum
from ..doubts.evidence.assumptions import assumed_in_derived
from ..doubts.evidence.vector_scale import unscaled_derived
from ..problem.links import UNBOUNDED
from ..problem.points import Parameter
from ..propagation.budget import make_budget
from ..propagation.derived import Derivation
from ..propagation.first_order import Propagation, coverage_factor
from ..propagation.sampling import simulate, summarise, with_unit_vectors
from ..settings import Settings
from ..solving import Solution
from ..statistics.precision import Precision
from ..units import NUMBER, QUANTITIES
from ..view.columns import Labels
from ..view.figures import Budget, Doubt
from ..view.records import DerivedValue, SimulatedValue
from .bounded import crossed_bounds, held_among, pinned_by_bounds
from .fits.shapes import shape_fits
from .observation_table import describe_rows

_LISTED = 20
_ROUNDING = 1e-10
_QUANTITIES = {size: name for name, size in DIMENSIONS.items()} | {(2, 0): "area", (3, 0): "volume"}


@attrs.frozen(eq=False)
class DerivedValues:
    records: dict[str, DerivedValue]
    functions: Sparse
    """The derivatives by the unknowns, as a sparse matrix with one row for each value."""
    covariance: Array
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    undefined: dict[str, DerivedValue] = attrs.field(factory=dict)
    """Those that lack readings, with NaN for their figures."""


class _Inputs:
    """The observations as the inputs of a budget."""

    def __init__(self, solution: Solution, precision: Precision) -> None:
        self.noise, self.table = solution.weighted.value_noise, solution.weighted.system.table
        self.variance = precision.variance
        measured = self.noise.measured[: len(self.table)]
        self.sigmas = np.where(measured, self.table.total_sigma(), 0.0) * math.sqrt(self.variance)
        self.labels = describe_rows(precision.network).get("label")
        self.conditional = self.table.conditional()

    def name(self, row: int) -> str:
        if self.conditional[row]:
            return self.table.describe(row)
        if isinstance(self.labels, Labels) and (code := int(self.labels.codes[row])) >= 0:
            repeated = int(np.count_nonzero(self.labels.codes == code)) > 1
            return self.labels.names[code] + f" (row {row + 1})" * repeated
        return self.table.describe(row)

    def quantity(self, row: int) -> str:
        return QUANTITIES[int(self.table.quantity[row])]

    def block(self, rows: Array) -> Array:
        matrix = (
            self.noise.covariance[rows][:, rows].toarray()
            if self.table.blocks
            else np.diag(self.noise.sigma[rows] ** 2)
        )
        if self.table.shared:
            bounded = self.table.shared.kind != UNBOUNDED
            shared = self.noise.shared.tocsr()[rows][:, bounded]
            matrix += (shared @ shared.T).toarray()
        return np.asarray(matrix * self.variance)

    def budget(self, gain: Array, variance: float) -> Budget:
        return make_budget(
            gain, self.sigmas, variance, self.block, self.name, _LISTED, self.quantity
        )


def effective_dofs(
    solution: Solution, precision: Precision, functions: Sparse, variances: Array, dof: float
) -> Array:
    """Of linear functions of the unknowns, whose `variances` may have further, known parts.

    `dof` is that of the variance factor. If the stated sigmas were used, Welch–Satterthwaite
    applies, with readings taken together as one component.
    """
    if not math.isinf(dof) or not (freedoms := solution.weighted.system.table.freedoms):
        return np.full(len(variances), dof)
    inputs, squares = _Inputs(solution, precision), np.zeros(len(variances))
    gain = solution.linearised.transposed_gain(precision.without_datum(functions.T.toarray()))
    for link in freedoms:
        own = gain[link.rows]
        squares += np.sum(own * (inputs.block(link.rows) @ own), axis=0) ** 2 / link.data
    return np.asarray(
        np.divide(variances**2, squares, out=np.full(len(squares), dof), where=squares > 0)
    )


def _unit_vectors(precision: Precision, slots: Array) -> list[Array]:
    """The slots of each direction or normal that has some of these."""
    return [own for fit in shape_fits(precision) if np.isin(own := fit.free_axis(), slots).any()]


def _shaped_effects(
    solution: Solution, precision: Precision, slots: Array
) -> Iterator[tuple[Parameter, Array]]:
    """The measured parameters that are not normal, with what one sigma of each does to `slots`."""
    table = solution.weighted.system.table
    given = [own for own in precision.network.declared_parameters.values() if own.sigma is not None]
    if all(own.distribution == "normal" for own in given):
        return
    functions = precision.without_datum(precision.selector(slots).T.toarray())
    gain = solution.linearised.transposed_gain(functions)
    # Their rows are the last of the table.
    for row, own in enumerate(given, len(table) - len(given)):
        if own.distribution != "normal" and table.active[row]:
            yield own, gain[row] * table.sigma[row] * math.sqrt(precision.variance)


def _sources(
    solution: Solution, precision: Precision, slots: Array
) -> tuple[Array, list[tuple[str, float | None]], Array]:
    """The covariance and the shapes of the draws: those of `slots`, and then further errors.

    Such an error is that of a parameter which enters the fit. Its effect on the `slots`, which
    comes last, is taken out of their normal part.
    """
    from scipy.linalg import block_diag

    covariance = precision.covariance(precision.selector(slots))
    sigmas, effects = sigmas_of(np.diag(covariance)), np.zeros((len(slots), 0))
    shapes: list[tuple[str, float | None]] = [("normal", None)] * len(slots)
    for given, effect in _shaped_effects(solution, precision, slots):
        reached = np.flatnonzero((np.abs(effect) > _ROUNDING * sigmas) & (sigmas > 0))
        if len(reached) == 1 and np.isclose(effect[reached], sigmas[reached], _ROUNDING, 0).all():
            shapes[reached[0]] = given.distribution, given.df
        elif len(reached):
            shapes.append((given.distribution, given.df))
            effects = np.column_stack([effects, effect])
    covariance = covariance - effects @ effects.T
    # What rounding leaves of a variance has no meaningful correlations.
    normal = np.diag(covariance) > _ROUNDING * sigmas**2
    alone = np.array([name != "normal" for name, _ in shapes[: len(slots)]])
    kept = np.outer(normal & ~alone, normal & ~alone) | np.diag(normal)
    return block_diag(covariance * kept, np.eye(effects.shape[1])), shapes, effects


def _simulated(
    derivation: Derivation,
    solution: Solution,
    precision: Precision,
    linear: Propagation,
    settings: Settings,
    factors: Array,
) -> tuple[list[SimulatedValue | None], tuple[str, ...]]:
    """The draws take the sigmas as known; the coverage `factors` widen their intervals."""
    network, state, slots = precision.network, precision.state, derivation.slots
    if not settings.monte_carlo or not len(slots):
        return [None] * len(derivation.names), ()
    used = len(slots)
    vectors = _unit_vectors(precision, slots)
    slots = np.array(list(dict.fromkeys(np.concatenate([slots, *vectors]).tolist())))
    covariance, shapes, effects = _sources(solution, precision, slots)
    notes: list[str] = []
    bounded = np.flatnonzero(np.isin(slots[:used], precision.system.bounds.slots))

    def function(draws: Array) -> Array:
        draws = draws[: len(slots)] + effects @ draws[len(slots) :]
        table = with_unit_vectors(np.vstack([state[slots], draws.T]), slots, vectors)
        return np.vstack([derivation.evaluate(table[:, :used], state), table.T[bounded]])[:, 1:]

    draws = simulate(
        function,
        np.pad(state[slots], (0, effects.shape[1])),
        covariance,
        shapes,
        settings.monte_carlo,
        settings.seed,
        vectorised=True,
    )
    draws, inputs = np.split(draws, [len(derivation.names)])
    widening = factors / coverage_factor(settings.confidence, math.inf)
    summary = summarise(draws, linear, settings.confidence, derivation.names, widening)
    counts = np.isfinite(draws).sum(axis=1)
    sound = summary.trusted.copy()
    for slot, share in crossed_bounds(precision, slots[bounded], inputs).items():
        touched = linear.jacobian[:, slots.tolist().index(slot)] != 0
        sound &= ~touched
        notes += (
            f"{share:.0%} of the draws of {network.name(slot)} lie beyond its bound, so neither "
            f"they nor the sigma of {derivation.names[row]} are to be trusted"
            for row in np.flatnonzero(touched).tolist()
        )
    parts = (summary.values, summary.sigmas, summary.interval, counts, sound)
    rows = zip(*(part.tolist() for part in parts), strict=True)
    return [
        SimulatedValue(value, sigma, tuple(interval), count, trusted)
        for value, sigma, interval, count, trusted in rows
    ], (*notes, *summary.warnings)


def derive(
    derivation: Derivation, solution: Solution, precision: Precision, settings: Settings, dof: float
) -> DerivedValues:
    """`dof` is that of the variance factor, and infinite if the stated sigmas were used."""
    found = DerivedValues({}, None, np.zeros((0, 0)))
    if derivation.names:
        found = _defined(derivation, solution, precision, settings, dof)
    undefined, warnings = {}, found.warnings
    for name, lacking in derivation.undefined.items():
        quantity = _QUANTITIES.get(derivation.dimensions[name], NUMBER)
        figures = dict.fromkeys(("value", "sigma", "expanded", "coverage_factor"), math.nan)
        undefined[name] = DerivedValue(**figures, quantity=quantity, budget=None, monte_carlo=None)
        warnings += (
            f"derived value {name} is undefined this time, because the missing readings leave "
            f"{lacking} unknown",
        )
    return attrs.evolve(found, warnings=warnings, undefined=undefined)


def _defined(
    derivation: Derivation, solution: Solution, precision: Precision, settings: Settings, dof: float
) -> DerivedValues:
    values, matrix = derivation.linearise(precision.state)
    functions = sparse.csr_array(matrix) @ precision.selector(derivation.slots)
    covariance = precision.covariance(functions)
    linear = Propagation(
        values, covariance, jacobian=matrix, inputs=(), input_covariance=matrix[:0]
    )
    inputs, records = _Inputs(solution, precision), {}
    freedoms = effective_dofs(solution, precision, functions, np.diag(covariance), dof).tolist()
    factors = [coverage_factor(settings.confidence, freedom) for freedom in freedoms]
    simulated, warnings = _simulated(
        derivation, solution, precision, linear, settings, np.array(factors)
    )
    for row, name in enumerate(derivation.names):
        budget, variance = None, covariance[row, row]
        if solution.reliability is not None:
            column = precision.without_datum(functions[[row]].T.toarray())
            gain = solution.reliability.transposed_gain(column)[: len(inputs.table), 0]
            budget = inputs.budget(gain, variance)
        factor, sigma = factors[row], float(linear.sigmas[row])
        records[name] = DerivedValue(
            value=float(values[row]),
            sigma=sigma,
            expanded=factor * sigma,
            coverage_factor=factor,
            quantity=_QUANTITIES.get(derivation.dimensions[name], NUMBER),
            budget=budget,
            monte_carlo=simulated[row],
        )
    loose = set_by_datum(precision, functions)
    doubts = list(datum_doubts(derivation, loose))
    for name in derivation.crossed_outlines(precision.state):
        message = f"the outline of {name} crosses itself, so its parts cancel in the area. "
        doubts.append(Doubt("axes", f"{message}List the corners in their order around it."))
    pinned = pinned_by_bounds(precision, derivation.slots, matrix)
    for (name, record), slopes, pins in zip(records.items(), matrix, pinned, strict=True):
        if not (held := pins or held_among(precision, derivation.slots[slopes != 0])):
            continue
        if record.sigma and not pins:
            warnings += (f"the sigma of {name} leaves out {held}, which lies on its bound",)
        else:
            message = (
                f"{name} rests on {held} alone, which lies on its bound, so its sigma of zero says "
                "nothing. Drop the bound to see how uncertain it is."
            )
            doubts.append(Doubt("nonlinear", message))
    doubts += assumed_in_derived(derivation, precision, solution.assumed)
    network, state = precision.network, precision.state
    for concern in unscaled_derived(derivation, network, state, values, linear.sigmas):
        if isinstance(concern, Doubt):
            doubts.append(concern)
        else:
            warnings += (concern,)
    if settings.monte_carlo:
        doubts += lost_draw_doubts(derivation.names, simulated, settings.monte_carlo)
    else:
        first_order, vectors = (
            (values, matrix, linear.sigmas),
            _unit_vectors(precision, derivation.slots),
        )
        doubts += nonlinear_doubts(derivation, precision, first_order, loose, vectors)
    return DerivedValues(records, functions, covariance, warnings, tuple(doubts))
