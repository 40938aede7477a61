"""A fit to new values that begins where the fit to the old ones ended."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Array
from ..errors import SolveError
from ..problem.network import Network
from ..problem.table import ObservationTable
from .budget import Budget
from .datum import Datum
from .least_squares import Fit, least_squares
from .search import EQUALLY_GOOD, is_torn, omega_of
from .system import EquationSystem, NotFiniteError

_NEAR_ENOUGH, _MOST_STEPS = 0.01, 5
_MOST_ITERATIONS = 10
_ROUNDING = 1e-9
_JUMPED = (
    "the solution jumped: the last one leads to {}, so this one comes from the given starts; "
    "check that the parameters have not changed their roles or signs"
)


def _leads_to_the_same(earlier: Fit, system: EquationSystem, datum: Datum, *, gaps: bool) -> bool:
    """Whether nothing of the result depends on where the iteration starts."""
    network, count = system.network, system.coordinate_count
    # Computed starts set a free datum, and show the mirror images that a gap may leave.
    are_given = np.isfinite(network.given[system.slots[:count]]).all()
    return bool(
        count
        and np.array_equal(system.slots, earlier.system.slots)
        and (are_given or not (datum.free or gaps))
        and network.table.is_placed
        and system.projection is None
        and not earlier.notes
    )


def _ahead(earlier: Fit, system: EquationSystem) -> Array:
    """The state after a step for which the earlier factorisation stands in, to save a new one."""
    from scipy.sparse.linalg import LinearOperator, cg

    normal, state = earlier.normal, earlier.state
    if system.is_dense or len(normal.exact) or len(normal.plumbs):
        return state.copy()
    design, shape = system.noise.whiten_design(normal.raw), (len(system.slots),) * 2
    step = cg(
        LinearOperator(shape, lambda vector: design.T @ (design @ vector), dtype=float),
        design.T @ system.noise.whiten(system.misclosure(state)),
        rtol=_NEAR_ENOUGH,
        maxiter=_MOST_STEPS,
        M=LinearOperator(shape, normal.solver.apply, dtype=float),
    )[0]
    return system.moved(state, step) if np.isfinite(step).all() else state.copy()


def _jumped(fresh: Fit, outcome: str) -> Fit:
    return attrs.evolve(fresh, notes=(*fresh.notes, _JUMPED.format(outcome)))


def followed(
    earlier: Fit,
    network: Network,
    table: ObservationTable,
    choice: str | Sequence[str],
    fresh: Fit | None,
    budget: Budget,
) -> Fit | None:
    """A curve fit from the last solution, unless the `fresh` one is clearly better.

    A peak that drifts leaves the given starts behind, but stays near where it last was. From
    those, two peaks may fit just as well with their names swapped, or a width with its sign.
    """
    if earlier.system.coordinate_count or earlier.system.is_linear:
        return None
    if not np.isfinite(earlier.state[: network.size][network.touched(table.active)]).all():
        return None
    system = EquationSystem(network, table, earlier.state)
    try:
        fit = least_squares(system, Datum(system, choice), earlier.state.copy(), budget=budget)
    except (SolveError, NotFiniteError):
        return None if fresh is None else _jumped(fresh, "no fit")
    if fresh is None:
        return fit
    bound = omega_of(fresh) * (1 + EQUALLY_GOOD / max(1, fresh.normal.dof)) + _ROUNDING
    return fit if omega_of(fit) <= bound else _jumped(fresh, "a clearly worse fit")


def restarted(
    earlier: Fit, network: Network, table: ObservationTable, choice: str | Sequence[str]
) -> Fit | None:
    """None wherever there is anything to search for or to explain, which a fresh start does."""
    if not np.isfinite(earlier.state[: network.size][network.touched(table.active)]).all():
        return None
    system, gaps = EquationSystem(network, table, earlier.state), np.isnan(table.value)
    datum = Datum(system, choice)
    if not _leads_to_the_same(earlier, system, datum, gaps=bool(gaps.any())):
        return None
    if not system.take_structure(earlier.system) and gaps.any():
        # With room for every row, it will serve the next values too.
        whole = table.with_active(np.flatnonzero(gaps))
        system.take_structure(EquationSystem(network, whole, earlier.state))
    # Rows that are gone may leave a defect, which has to be probed for.
    pins = None if gaps.any() else earlier.normal.solver.forced
    try:
        fit = least_squares(system, datum, _ahead(earlier, system), _MOST_ITERATIONS, pins)
    except (SolveError, NotFiniteError):
        return None
    return None if is_torn(fit) else fit
