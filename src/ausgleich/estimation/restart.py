"""A fit to new values that begins where the fit to the old ones ended."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Array, with_data
from ..errors import SolveError, listed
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
    "the solution jumped: the last well-determined one leads to {}, so this one comes from {}; "
    "check that the parameters have not changed their roles or signs"
)
_RIVAL = (
    "another solution fits as well, and lies nearer to the last well-determined one; it differs in "
    "{}. Check that the parameters have not changed their roles or signs"
)
_CLEAR = 4.0  # in sigmas
_MOST_PROBES = 50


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


def _is_curve(fit: Fit) -> bool:
    return not (fit.system.coordinate_count or fit.system.is_linear)


def _sigmas(fit: Fit) -> Array:
    """For each entry of the state, by the scatter of the fit; 0 for one that is not estimated."""
    slots, sigmas = fit.system.slots, np.zeros(len(fit.state))
    each = np.arange(len(slots))
    variances = fit.normal.cofactors.entries(each, each) * omega_of(fit) / max(1, fit.normal.dof)
    sigmas[slots] = np.sqrt(np.maximum(variances, 0.0))
    return sigmas


def well_determined(fit: Fit) -> tuple[Array, Array] | None:
    """The state and sigmas of a curve, if no parameter can lose its effect within the noise.

    The rate of a component that is absent does, and so ends anywhere. A parameter that is merely
    near zero, such as an offset, keeps its derivatives.
    """
    if not _is_curve(fit):
        return None
    system, normal, sigmas = fit.system, fit.normal, _sigmas(fit)
    count, counted = len(system.slots), normal.system.noise.measured.astype(float)
    sizes = with_data(normal.design, normal.design.data**2).T @ counted
    spread = sigmas[system.slots]
    relative = spread / np.maximum(np.abs(fit.state[system.slots]), _ROUNDING * spread + 1e-300)
    for column in np.argsort(-relative)[:_MOST_PROBES].tolist():
        step = normal.cofactors.apply(np.eye(1, count, column)[0])
        if not step[column] > 0:
            continue
        for reach in (-_CLEAR, _CLEAR):
            state = system.moved(fit.state, step * (reach * spread[column] / step[column]))
            try:
                with np.errstate(all="ignore"):
                    design = system.as_sparse(normal.whiten_design(system.derivatives(state)))
                    change = design - normal.design
                    changes = with_data(change, change.data**2).T @ counted
            except (SolveError, NotFiniteError):
                return None
            if not np.all(changes <= sizes):
                return None
    return fit.state, sigmas


def _noting(fit: Fit, note: str) -> Fit:
    return attrs.evolve(fit, notes=(*fit.notes, note))


def _with_rival(kept: Fit, tied: Sequence[Fit], determined: tuple[Array, Array]) -> Fit:
    """With a warning if a fit of other values is as good, and has moved less."""
    network = kept.system.network
    state, sigmas = determined
    slots = np.flatnonzero(sigmas[: network.size] > 0)

    def moved(fit: Fit) -> float:
        return float(np.nansum(((fit.state[slots] - state[slots]) / sigmas[slots]) ** 2))

    for other in (fit for fit in tied if moved(fit) < moved(kept)):
        noise = np.maximum(_sigmas(kept)[slots], 1e-6 * np.abs(kept.state[slots]) + _ROUNDING)
        if len(apart := slots[np.abs(other.state[slots] - kept.state[slots]) > noise]):
            names = listed([network.name(slot) for slot in apart.tolist()])
            return _noting(kept, _RIVAL.format(names))
    return kept


def followed(
    earlier: Fit,
    network: Network,
    table: ObservationTable,
    choice: str | Sequence[str],
    fresh: Fit | None,
    budget: Budget,
) -> Fit | None:
    """A curve fit from the last well-determined solution, unless another is clearly better.

    A peak that drifts leaves the given starts behind, but stays near where it last was. From
    those, two peaks may fit just as well with their names swapped, or a width with its sign. So
    may they from a solution in which one was absent, which is why that one wins no tie.
    """
    if not _is_curve(earlier):
        return None
    touched, determined = network.touched(table.active), earlier.determined

    def fit_from(state: Array) -> Fit | None:
        if not np.isfinite(state[: network.size][touched]).all():
            return None
        start = earlier.state.copy()
        start[: network.size] = state[: network.size]
        system = EquationSystem(network, table, start)
        try:
            return least_squares(system, Datum(system, choice), start, budget=budget)
        except (SolveError, NotFiniteError):
            return None

    trusted = None if determined is None else fit_from(determined[0])
    is_last = determined is not None and determined[0] is earlier.state
    last = None if is_last else fit_from(earlier.state)
    if not (fits := [fit for fit in (trusted, fresh, last) if fit is not None]):
        return None
    best = min(fits, key=omega_of)
    bound = omega_of(best) * (1 + EQUALLY_GOOD / max(1, best.normal.dof)) + _ROUNDING
    tied = [fit for fit in fits if fit is best or omega_of(fit) <= bound]
    kept = tied[0]
    if determined is None or not np.isfinite(determined[0][: network.size][touched]).all():
        return kept
    if kept is not trusted:
        outcome = "no fit" if trusted is None else "a clearly worse fit"
        source = "the given starts" if kept is fresh else "a poorly determined one"
        kept = _noting(kept, _JUMPED.format(outcome, source))
    return _with_rival(kept, tied[1:], determined)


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
