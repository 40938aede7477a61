"""Gauss–Newton iteration with step control."""

import attrs
import numpy as np

from .. import progress
from ..arrays import Array, length, with_data
from ..errors import SolveError, UndeterminedError, listed
from ..linalg.design import Design
from .bounds import stop_on_bounds, up_to_bounds, within_bounds
from .budget import Budget
from .datum import Datum
from .diagnosis.causes import far_origin, not_converged, undetermined
from .normal import NormalEquations
from .step_control import LineSearch, TrustRegion
from .system import EquationSystem, NotFiniteError

# The last step, as a fraction of the unknowns' own standard deviations.
_SETTLED, _STALLED = 1e-8, 1e-3
_GROSS = 100.0
_ROUGH = 0.1
_UNSEEN = 1e-6
_VANISHED = 1e-40
_LARGE = 5000
_SAME_DESIGN = 1e-6
_DEFECTIVE_ITERATIONS = 4
_ROUNDS_OF_REDUCING = 8
# A move that changes no reduction by more than rounding does (m).
_SAME_PLACE = 1e-3
# A start that is begun gets enough to converge if it is a good one, whatever the budget says.
_FEWEST_ITERATIONS = 15


@attrs.frozen(eq=False)
class Fit:
    """A converged state, with the factorised linearisation there."""

    normal: NormalEquations
    state: Array
    iterations: int
    stopped: str
    notes: tuple[str, ...] = ()
    unique: bool = True
    start: Array = attrs.field(default=attrs.Factory(lambda fit: fit.state, takes_self=True))
    determined: tuple[Array, Array] | None = None
    """For a restart, the state and sigmas of the last curve so far that was well determined."""

    @property
    def system(self) -> EquationSystem:
        return self.normal.system

    def residuals(self) -> Array:
        """Whitened residuals, adjusted − observed."""
        return -self.system.noise.whiten(self.system.misclosure(self.state))


def _can_reuse(normal: NormalEquations, system: EquationSystem, raw: Design) -> bool:
    if system.projection is not None or isinstance(raw, np.ndarray):
        return False
    if raw.shape[1] < _LARGE:
        return np.array_equal(raw.data, normal.raw.data)
    # A large factorisation is not worth repeating for a change that no sigma would show.
    change = np.abs(raw.data - normal.raw.data)
    sizes, is_coordinate = np.abs(raw.data), raw.indices < system.coordinate_count
    row_sizes = with_data(raw, sizes * is_coordinate) @ np.ones(raw.shape[1])
    allowed = np.where(is_coordinate, np.repeat(row_sizes, np.diff(raw.indptr)), sizes)
    return bool(np.all(change <= _SAME_DESIGN * allowed))


def rounding_floor(normal: NormalEquations, state: Array) -> float:
    """The length of the whitened misclosures that rounding alone can cause."""
    return length(normal.whiten(normal.system.rounding(state, normal.derivatives)))


def _negligible(
    normal: NormalEquations, right: Array, size: float, last_size: float, drift: Array, floor: float
) -> tuple[bool, bool]:
    """Whether the step no longer changes the fit, and whether it no longer moves the datum."""
    misfit = length(right)
    spread = misfit / max(1, normal.dof) ** 0.5
    # Rounding in an ill-conditioned problem keeps a tiny step from shrinking any further.
    stalled = last_size <= size <= min(_STALLED * spread, 1e-5 * misfit) + 30 * floor
    shift = np.abs(drift * normal.solver.scale).max() if normal.solver.defect else 0.0
    in_datum = shift <= 1e-6 * spread + 4 * floor
    # Conditions converge only linearly, so their last step leaves more undone. With many
    # rows each step is dear, and they need only come as near as any figure shows.
    least = _SETTLED
    if normal.system.projection is not None:
        least = _SETTLED / 100 if len(right) <= _LARGE else _UNSEEN
    elif normal.system.places.is_array and not normal.system.is_linear and last_size < np.inf:
        # The step is still taken. If a curve closes in so fast that the next will be far below
        # the limit, no linearisation is needed to see that.
        gain = last_size / size if size else 1.0
        least = min(max(least, gain * _SETTLED / 100), _UNSEEN)
    return size <= least * spread + floor or stalled, in_datum


def _require_size(normal: NormalEquations, state: Array) -> None:
    """Where only the ratios of parameters count, a free datum shrinks them without end."""
    system = normal.system
    if system.coordinate_count or not (normal.datum.free and normal.solver.defect):
        return
    if system.projection and 0 < np.abs(state[system.slots]).max() < _VANISHED:
        names = [system.network.name(slot) for slot in system.slots.tolist()]
        raise UndeterminedError(
            f"{listed(names)}: only their ratios are determined, so a free datum shrinks them to "
            "zero; drop `datum`, and fix one of them at a value other than zero",
            parameters=names,
        )


def _stuck(normal: NormalEquations, state: Array, start: Array, was_regular: bool) -> SolveError:
    system = normal.system
    misfit = np.abs(system.noise.whiten(system.misclosure(state))).max()
    if was_regular and system.coordinate_count and misfit > _GROSS:
        # A direction that is half a turn off pulls its station onto the target, where any
        # direction fits. The geometry is not to blame for that.
        return not_converged(system, start, "it collapsed into a degenerate figure")
    return undetermined(normal, state)


def least_squares(
    system: EquationSystem,
    datum: Datum,
    state: Array,
    limit: int | None = None,
    pins: Array | None = None,
    boldness: float = 1.0,
    budget: Budget | None = None,
) -> Fit:
    """The fit from `state`, with reductions that go with its own heights and places."""
    fit = iterate(system, datum, state, limit, pins, boldness, budget)
    for _ in range(_ROUNDS_OF_REDUCING):
        if (renewed := fit.system.rereduced(fit.state)) is None:
            return fit
        pins = fit.normal.solver.forced
        again = iterate(renewed[0], datum, renewed[1], limit, pins, boldness, budget)
        fit = attrs.evolve(again, iterations=fit.iterations + again.iterations, start=state)
        moves = system.network.coordinates(fit.state - renewed[1])
        if not np.any(np.abs(moves) > _SAME_PLACE):
            return fit
    raise not_converged(system, state, "its reductions kept changing with its coordinates")


def iterate(
    system: EquationSystem,
    datum: Datum,
    state: Array,
    limit: int | None,
    pins: Array | None,
    boldness: float,
    budget: Budget | None,
    *,
    rough: bool = False,
) -> Fit:
    """Iterate from `state` until the step is lost in the uncertainty or in rounding.

    A `rough` fit is only a start for another, and ends once a step would gain little.
    """

    def fit(own: EquationSystem, own_datum: Datum, start: Array) -> Fit:
        known = pins if own is system else None
        return _descend(own, own_datum, start, limit, known, boldness, budget, rough=rough)

    return within_bounds(fit, lambda fit: float(np.sum(fit.residuals() ** 2)), system, datum, state)


def _descend(
    system: EquationSystem,
    datum: Datum,
    state: Array,
    limit: int | None,
    pins: Array | None,
    boldness: float,
    budget: Budget | None,
    *,
    rough: bool,
) -> Fit:
    start = state
    normal: NormalEquations | None = None
    curve = system.is_dense and not system.coordinate_count and not len(system.noise.exact)
    control = TrustRegion(system, boldness) if curve else LineSearch(system)
    remedy = "; raise `max_iterations` or leave it out" * bool(limit)
    limit = limit or (2000 if curve else 300 if len(system.slots) < _LARGE else 40)
    if budget is not None:
        limit = min(limit, max(budget.left, _FEWEST_ITERATIONS))
    last_size, defective = np.inf, 0
    misclosure, passes = None, system.in_one_pass(state)
    for iteration in range(1, limit + 1):
        progress.report(f"iteration {iteration}")
        if budget is not None:
            budget.spend()
        try:
            raw = (
                normal.derivatives
                if normal and system.is_linear
                else system.derivatives(state, passes)
            )
        except NotFiniteError:
            stop_on_bounds(system, state)
            if iteration == 1:
                raise
            raise not_converged(system, start, "it ran into a state with no derivative") from None
        if normal is None or not (raw is normal.derivatives or _can_reuse(normal, system, raw)):
            # Let go of the old factor first: two at once would double the memory.
            pins, normal = (pins if normal is None else normal.solver.forced), None
            normal = NormalEquations(system, datum, state, raw, pins)
            _require_size(normal, state)
        if misclosure is None:
            misclosure = system.misclosure(state, passes)
        design = normal.whitened if normal.derivatives is raw else normal.whiten_design(raw)
        right = normal.whiten(misclosure)
        step, drift = normal.in_datum(state, normal.step(design, right))
        size, floor = length(design @ step), rounding_floor(normal, state)
        if rough and size < _ROUGH * length(right):
            return Fit(normal, state, iteration, "the fit is near")
        if rough and system.is_linear and not len(system.bounds.slots):
            return Fit(normal, system.moved(state, step), iteration, "the fit is near")
        settled, in_datum = _negligible(normal, right, size, last_size, drift, floor)
        defective = defective + 1 if normal.gauge is None else 0
        if defective and (settled or (defective >= _DEFECTIVE_ITERATIONS and not curve)):
            raise _stuck(normal, state, start, iteration > defective)
        if settled and in_datum:
            # A free datum must not swallow a parameter that only rounding has hidden.
            if not system.coordinate_count and (hidden := far_origin(normal, state)):
                raise hidden
            # Projecting many values again is not worth a step that no figure would show.
            spared = system.projection and len(right) > _LARGE and not len(normal.exact)
            if not spared or size > _UNSEEN * np.linalg.norm(right) / np.sqrt(len(right)):
                state = system.moved(state, step)
            require_constraints(system, state, raw)
            return Fit(normal, state, iteration, "the last step was negligible", start=start)
        step = up_to_bounds(system, state, step)
        if system.is_linear or settled:
            state, misclosure, passes = system.moved(state, step), None, {}
        elif (taken := control.advance(normal, state, design, right, step, floor)) is not None:
            state, misclosure, passes = taken
        elif defective:
            raise _stuck(normal, state, start, iteration > defective)
        else:
            raise not_converged(system, start, "no step improves the fit")
        last_size = size
    raise not_converged(system, start, f"it was still moving after {limit} iteration(s){remedy}")


def require_constraints(
    system: EquationSystem, state: Array, raw: Design, slack: float = 1e-12
) -> None:
    if not len(exact := system.noise.exact):
        return
    allowed = 1e4 * system.rounding(state, raw)[exact] + slack
    if len(broken := exact[np.abs(system.misclosure(state)[exact]) > allowed]):
        raise SolveError(
            "these exact constraints contradict each other or the fixed values: "
            f"{listed([system.table.describe(row) for row in broken[:13]])}; correct or drop one",
            observations=broken.tolist(),
        )
