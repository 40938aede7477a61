"""Turning a failed solution into names, causes and remedies."""

from itertools import islice

import numpy as np
from scipy import sparse

from ...arrays import Array, Sparse
from ...errors import ConvergenceError, SolveError, UndeterminedError, listed
from ...handles import filled
from ...linalg.solver import Solver
from ...problem.network import Network
from ...units import ANGLE, LENGTH, QUANTITIES
from ..conditions.faults import near_ends
from ..motions import Motions
from ..normal import NormalEquations
from ..system import EquationSystem
from .loose_points import MIXTURES, STILL, Description, relative_to_main_body, span_of
from .remedies import settling, with_near_origins

_OUT_OF_REACH = (
    "A row with an unknown of its own cannot be met if its formula never reaches the value, as "
    "with a reading above the top of a curve."
)
_FEW_LINES = 2


def largest_misclosures(system: EquationSystem, state: Array) -> list[int]:
    sizes = np.nan_to_num(np.abs(system.misclosure(state) * system.at(state).noise.weights))
    return [row for row in np.argsort(-sizes[: len(system.table)])[:5].tolist() if sizes[row] > 0]


def _other_sights(system: EquationSystem, worst: list[int]) -> list[str]:
    """Where few lines name a point, the one that misfits is no likelier wrong than the others."""
    table, network, involved = system.table, system.network, incidence(system).tocsc()
    free = np.asarray(~network.coordinates(network.fixed).any(axis=1))
    points = [point for point in involved[worst[:1]].nonzero()[1].tolist() if free[point]]
    if not points or not (place := table.place(worst[0])).line:
        return []
    point = min(points, key=lambda own: involved.indptr[own + 1] - involved.indptr[own])
    places = dict.fromkeys(table.place(row) for row in sorted(involved[:, [point]].nonzero()[0]))
    others = [str(other) for other in places if other != place]
    if not 0 < len(others) <= _FEW_LINES:
        return []
    return [
        f"{network.ids[point]} is also observed in {'; '.join(others)}. If that is another point, "
        "give it a name of its own."
    ]


def not_converged(system: EquationSystem, start: Array, why: str) -> ConvergenceError:
    table = system.table
    misclosure, conditional = np.nan_to_num(system.unmet(start)), table.conditional()
    size, worst = (
        np.abs(misclosure) * system.at(start).noise.weights[: len(table)],
        largest_misclosures(system, start),
    )
    units = {LENGTH: " m", ANGLE: " rad"}
    lines = [
        f"  {table.describe(row, whole=conditional[row])}: {misclosure[row]:+.6g}"
        f"{'' if conditional[row] else units.get(QUANTITIES[table.quantity[row]], '')}, "
        f"{size[row]:.3g} sigmas"
        for row in worst
    ]
    involved = incidence(system)[worst].indices
    ends = (end for term in system.network.terms for end in near_ends(system.network, term))
    advice = [f"In {table.describe(row, whole=True)}, {text}." for row, text in islice(ends, 1)]
    return ConvergenceError(
        "\n".join(
            [
                f"the adjustment did not converge: {why}.",
                "The largest misclosures at the start (observed − computed):",
                *lines,
                "Check these for blunders and mixed-up ids, and the starting values of their "
                "unknowns.",
                *[_OUT_OF_REACH] * (not len(involved) and not advice),
                *advice,
                *_other_sights(system, worst),
            ]
        ),
        points=dict.fromkeys(system.network.ids[point] for point in involved),
        observations=worst,
    )


def incidence(system: EquationSystem) -> Sparse:
    """Which points each active row involves."""
    network = system.network
    rows, points = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for term in (term for term in network.terms if term.slots):
        slots = np.column_stack(
            [
                s.reshape(len(s), -1)[:, : 1 if name in term.points else None]
                for name, s in term.slots.items()
            ]
        )
        row, slot = np.broadcast_arrays(term.rows[:, :, None], slots[:, None, :])
        keep = (slot >= 0) & (slot < network.first_parameter) & system.table.active[row]
        rows.append(row[keep])
        points.append(slot[keep] // 3)
    places = (np.concatenate(rows), np.concatenate(points))
    shape = (len(system.table), len(network.ids))
    return sparse.csr_array((np.ones(len(places[0]), dtype=bool), places), shape=shape)


def far_origin(normal: NormalEquations, state: Array) -> UndeterminedError | None:
    """The error for a defect that is only rounding, and goes once the given numbers are centred."""
    system, solver = normal.system, normal.solver
    if not solver.defect or (centred := with_near_origins(system, state)) is None:
        return None
    other, remedy = centred
    if (
        NormalEquations(other, normal.datum, state, other.design(state)).solver.defect
        >= solver.defect
    ):
        return None
    slots = system.slots[: system.unknowns][_is_loose(solver.null, solver)[: system.unknowns]]
    names = [system.network.name(slot) for slot in slots]
    return UndeterminedError(
        f"{listed(names)}: the fit is too badly conditioned to tell these apart, because the given "
        f"numbers lie far from zero for their range. Centre them: {remedy}. The parameters then "
        "refer to that origin.",
        parameters=names,
    )


def _swamped(system: EquationSystem) -> SolveError:
    table = system.equations
    rows = np.flatnonzero(system.noise.measured[: len(table)])
    least, most = rows[table.sigma[rows].argmin()], rows[table.sigma[rows].argmax()]
    return SolveError(
        f"the sigmas are too unequal to compute with, from {table.sigma[least]:.3g} for "
        f"{table.describe(least)} to {table.sigma[most]:.3g} for {table.describe(most)}. Bring "
        "them within a factor of 1e8 of each other.",
        observations=[int(least), int(most)],
    )


def _is_loose(null: Array, solver: Solver) -> Array:
    sizes = np.abs(null * solver.scale[:, None]).max(axis=1)
    return np.asarray(sizes > STILL * sizes.max())


def _parameter_advice(normal: NormalEquations, state: Array, slots: Array, null: Array) -> str:
    system, network = normal.system, normal.system.network
    columns = system.column[slots]
    span = np.linalg.svd(null[columns] * normal.even.scale[columns, None], full_matrices=False)
    ways = span[0][:, span[1] > STILL * span[1][0]]
    chosen = None
    if ways.shape[1] < MIXTURES or normal.even.defect <= MIXTURES:
        chosen = settling(list(ways[:, None]))
    held = " and ".join(network.name(slots[own]) for own in chosen) if chosen else "enough of them"
    remedies = ["add observations", f"give {held} a value with a `sigma` or `fixed: true`"]
    if not system.is_linear:
        remedies.append("try other starting values")
    # Where only their ratios count, the smallest values are zeros, which say nothing.
    values = state[slots] * normal.even.scale[columns]
    rest = np.linalg.norm(values - ways @ (ways.T @ values))
    are_ratios = not system.is_linear and rest < STILL * np.linalg.norm(values)
    if not system.coordinate_count and not normal.datum.free and not are_ratios:
        remedies.append("use `datum: free` for the smallest values that fit")
    return f"the observations do not tell these parameters apart; {', or '.join(remedies)}"


def rows_involving(network: Network, loose: Array) -> Array:
    """The rows that go when these entries of the state are left out."""
    loose = loose.copy()
    by_point = network.coordinates(loose)
    level = slice(0, 3 if network.frame.geocentric else 2)
    by_point[:, level] = by_point[:, level].any(axis=1, keepdims=True)
    parts = [
        term.rows[(loose[term.all_slots()] & term.involved()).any(axis=1)].ravel()
        for term in network.terms
    ]
    return np.concatenate(parts)


def undetermined(normal: NormalEquations, state: Array) -> SolveError:
    system, datum, solver = normal.system, normal.datum, normal.even
    network, count = system.network, system.coordinate_count
    if normal.swamped:
        return _swamped(system)
    null = solver.null
    if null.shape[1] > MIXTURES:
        null = null @ np.random.default_rng(0).standard_normal((null.shape[1], MIXTURES))
    is_loose = _is_loose(null, solver)
    moves = system.by_point(null * is_loose[:, None])
    if not moves.any() and (conditioned := far_origin(normal, state)):
        return conditioned
    loose = np.zeros(len(system.column), dtype=bool)
    lines: list[str] = []
    if moves.any():
        moves /= np.abs(moves).max()
        rows = incidence(system)
        graph = sparse.csr_array(rows.T @ rows)
        if datum.free:
            relative = relative_to_main_body(moves, Motions(system, state), graph)
            if np.abs(relative).max() <= STILL and solver.defect == span_of(moves).shape[1]:
                raise UndeterminedError(
                    f"the points chosen for the free datum ({listed(list(datum.choice))}) cannot "
                    f"hold its defect of {solver.defect}; choose more, far apart",
                    points=[name for name in datum.choice if name in network.index],
                )
            moves = relative
        network.coordinates(loose)[:] = np.abs(moves).max(axis=2) > STILL
        lines += Description(normal, state, graph).lines(moves, floating=datum.free)
    points = [
        network.ids[index] for index in np.flatnonzero(network.coordinates(loose).any(axis=1))
    ]
    # A station's own parameter is loose because its points are, and would only bury their names.
    own = np.array([*network.owners, -1])
    slots = system.slots[count : system.unknowns][is_loose[count : system.unknowns]]
    slots = slots[(own[slots - network.first_parameter] < 0) | (not points)]
    loose[slots] = True
    if parameters := [network.name(slot) for slot in slots]:
        lines.append(f"  {listed(parameters)}: {_parameter_advice(normal, state, slots, null)}")
    rest = system.table.active.copy()
    rest[rows_involving(network, loose[: network.size])] = False
    if (network.touched(rest) & ~network.fixed).any() and rest.sum() < system.table.active.sum():
        lines.append(
            "To adjust the rest without them, use --skip-undetermined (`skip_undetermined: true`)."
        )
    counts = [
        f"{len(names)} {kind}(s)"
        for kind, names in (("point", points), ("parameter", parameters))
        if names
    ]
    headline = f"{' and '.join(counts)} not determined (rank defect {solver.defect}):"
    error = UndeterminedError("\n".join([headline, *lines]), points, parameters)
    return filled(error, loose[: network.size])
