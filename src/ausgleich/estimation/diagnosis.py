"""Turning a failed solution into names, causes and remedies."""

import difflib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from ..errors import ConvergenceError, UndeterminedError, listed
from ..units import ANGLE, LENGTH, QUANTITIES
from .motions import ROTATION, SCALE, SHIFTS, Motions
from .normal import Normal
from .system import System

_STILL = 1e-6
_MIXTURES = 12
_TRIALS = 60
_PARTS_SHOWN = 10
_REMEDIES = {
    **dict.fromkeys(SHIFTS[:2], "fix a point's position"),
    SHIFTS[2]: "fix a height",
    ROTATION: "fix a second point or observe an azimuth",
    SCALE: "fix a second point or measure a distance",
    "tilt": "fix more heights or observe zenith angles",
}


def largest_misclosures(system: System, state: Array) -> list[int]:
    sizes = np.nan_to_num(np.abs(system.misclosure(state) * system.noise.weights))
    return [row for row in np.argsort(-sizes[: len(system.table)])[:5].tolist() if sizes[row] > 0]


def not_converged(system: System, start: Array, why: str) -> ConvergenceError:
    table = system.table
    misclosure = np.nan_to_num(system.observed_minus_computed(start))
    size, worst = (
        np.abs(misclosure) * system.noise.weights[: len(table)],
        largest_misclosures(system, start),
    )
    units = {LENGTH: " m", ANGLE: " rad"}
    lines = [
        f"  {table.describe(row)}: {misclosure[row]:+.6g}"
        f"{units.get(QUANTITIES[table.quantity[row]], '')}, {size[row]:.3g} sigmas"
        for row in worst
    ]
    involved = incidence(system)[worst].indices
    return ConvergenceError(
        "\n".join(
            [
                f"the adjustment did not converge: {why}.",
                "The largest misclosures at the start (observed − computed):",
                *lines,
                "Check these for blunders and mixed-up ids, and the starting values of their "
                "unknowns.",
            ]
        ),
        points=dict.fromkeys(system.network.ids[point] for point in involved),
        observations=worst,
    )


def incidence(system: System) -> Sparse:
    """Which points each active row involves."""
    network = system.network
    rows, points = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for term in network.terms:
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


def _relative_to_main_body(moves: Array, motions: Motions, graph: Sparse) -> Array:
    """Take out the motion that leaves the most coordinates of a free network standing still."""
    random = np.random.default_rng(0)
    candidates = np.flatnonzero(motions.involved.any(axis=1))
    best, fewest = moves, np.count_nonzero(np.abs(moves).max(axis=2) > _STILL)
    for trial in range(_TRIALS):
        seed = {int(random.choice(candidates))}
        for _ in range(trial % 5):
            seed.add(int(random.choice(graph[list(seed)].indices)))
        fields, wanted = (
            part[list(seed)].reshape(3 * len(seed), -1) for part in (motions.fields, moves)
        )
        rest = moves - motions.fields @ np.linalg.lstsq(fields, wanted, rcond=1e-9)[0]
        if (moving := np.count_nonzero(np.abs(rest).max(axis=2) > _STILL)) < fewest:
            best, fewest = rest, moving
    return best


def _span(moves: Array) -> Array:
    directions, sizes, _ = np.linalg.svd(moves.reshape(-1, moves.shape[-1]), full_matrices=False)
    return np.asarray(directions[:, sizes > max(_STILL, 1e-6 * sizes[0])])


def _lone_point(system: System, point: int, moves: Array) -> str:
    span = _span(moves[point])
    if not system.network.frame.geocentric:
        span = system.network.frame._horizon(np.zeros((1, 3)))[0] @ span
    vertical = np.linalg.norm(span[2]) > 0.999
    level = span.shape[1] - vertical
    if not level:
        return "its height is free; fix it, or level or sight to it"
    if level == 1:
        east, north = span[:2, np.abs(span[:2]).sum(axis=0).argmax()]
        degrees = np.degrees(np.arctan2(east, north)) % 180
        slope = "" if vertical or np.linalg.norm(span[2]) < 1e-3 else ", on a slope"
        free = f"it can move along azimuth {degrees:.0f}° ({degrees / 0.9:.0f} gon){slope}"
    else:
        free = "it can move in more than one direction"
    height = " and in height" * bool(vertical)
    return f"{free}{height}; add a distance or a direction from another point, or fix it"


def _free_motions(motions: Motions, part: Array, moves: Array) -> list[str]:
    """The motions of a group of points as one body that the observations allow."""
    span = _span(moves[part])
    fields = motions.fields[part].reshape(len(span), -1)
    found, before = [], 0
    for count, name in enumerate(motions.names, 1):
        body = _span(fields[:, :count])
        inside = np.linalg.svd(span.T @ body, compute_uv=False) if body.size else np.zeros(0)
        if (now := int(np.sum(inside > 1 - 1e-6))) > before:
            found.append(name)
        before = now
    return list(dict.fromkeys(found))


def _group(
    system: System, motions: Motions, part: Array, still: Array, moves: Array, whole: bool
) -> str:
    ids = [system.network.ids[point] for point in still]
    # With the points that hold it, a figure's rotation is told from a lone shift.
    free = _free_motions(motions, np.append(part, still) if len(still) == 1 else part, moves)
    if not free:
        return "they can move against one another; add observations across this part, or fix more"
    remedy = ", and ".join(dict.fromkeys(_REMEDIES[name] for name in free))
    if whole:
        about = f" about {ids[0]}" if len(ids) == 1 else ""
        return f"the datum is missing ({', '.join(free)}{about}); {remedy}, or use `datum: free`"
    if not ids:
        return f"an island tied to no control ({', '.join(free)}); connect it, or {remedy}"
    if len(ids) > 1 and not set(free) & set(SHIFTS):
        return f"they swing as a linkage between {listed(ids)}; add an observation across it"
    if len(ids) == 1 and ROTATION in free:
        return (
            f"this figure is hinged on {ids[0]} ({', '.join(free)} about it); add an observation "
            "that ties it to another point"
        )
    return f"they can move as a group ({', '.join(free)}); tie them to the rest, or {remedy}"


def _describe(system: System, state: Array, moves: Array, graph: Sparse) -> Iterator[str]:
    from scipy.sparse.csgraph import connected_components

    network, motions = system.network, Motions(system, state)
    is_loose = np.abs(moves).max(axis=(1, 2)) > _STILL
    loose = np.flatnonzero(is_loose)
    count, labels = connected_components(graph[loose][:, loose], directed=False)
    adjusted = (network.coordinates(system.column) >= 0).any(axis=1).sum()
    for label in range(min(count, _PARTS_SHOWN)):
        part = loose[labels == label]
        names = [network.ids[point] for point in part]
        if len(part) > 1:
            near = np.unique(graph[part].indices)
            why = _group(system, motions, part, near[~is_loose[near]], moves, len(part) == adjusted)
        else:
            why = _lone_point(system, part[0], moves)
            if part[0] >= len(network.declared):
                known = network.declared._ids[:20_000]
                for alike in difflib.get_close_matches(names[0], known, n=1, cutoff=0.7):
                    why += f" (or is it a slip for {alike}?)"
        yield f"  {listed(names)}: {why}"
    if count > _PARTS_SHOWN:
        yield f"  and {count - _PARTS_SHOWN} more groups of points"


def undetermined(normal: Normal, state: Array) -> UndeterminedError:
    system, datum, solver = normal.system, normal.datum, normal.solver
    network, count = system.network, system.coordinate_count
    null = solver.null
    if null.shape[1] > _MIXTURES:
        null = null @ np.random.default_rng(0).standard_normal((null.shape[1], _MIXTURES))
    sizes = np.abs(null * solver.scale[:, None]).max(axis=1)
    is_loose = sizes > _STILL * sizes.max()
    moves = system.by_point(null * is_loose[:, None])
    loose = np.zeros(len(system.column), dtype=bool)
    lines: list[str] = []
    if moves.any():
        moves /= np.abs(moves).max()
        rows = incidence(system)
        graph = sparse.csr_array(rows.T @ rows)
        if datum.free:
            relative = _relative_to_main_body(moves, Motions(system, state), graph)
            if np.abs(relative).max() <= _STILL and solver.defect == _span(moves).shape[1]:
                raise UndeterminedError(
                    f"the points chosen for the free datum ({listed(list(datum.choice))}) cannot "
                    f"hold its defect of {solver.defect}; choose more, far apart",
                    points=[name for name in datum.choice if name in network.index],
                )
            moves = relative
        network.coordinates(loose)[:] = np.abs(moves).max(axis=2) > _STILL
        lines += _describe(system, state, moves, graph)
    points = [
        network.ids[index] for index in np.flatnonzero(network.coordinates(loose).any(axis=1))
    ]
    # A station's own parameter is loose because its points are, and would only bury their names.
    own = np.array([*network.owners, -1])
    slots = system.slots[count : system.unknowns][is_loose[count : system.unknowns]]
    slots = slots[(own[slots - network.first_parameter] < 0) | (not points)]
    loose[slots] = True
    if parameters := [network.name(slot) for slot in slots]:
        free = "" if count else ", or use `datum: free`"
        lines.append(
            f"  {listed(parameters)}: the observations do not tell these parameters apart; add "
            f"observations, give one a `sigma` or `fixed: true`, try other starting values{free}"
        )
    counts = [
        f"{len(names)} {kind}(s)"
        for kind, names in (("point", points), ("parameter", parameters))
        if names
    ]
    error = UndeterminedError(
        "\n".join(
            [
                f"{' and '.join(counts)} not determined (rank defect {solver.defect}):",
                *lines,
                "To adjust the rest without them, use --skip-undetermined "
                "(`skip_undetermined: true`).",
            ]
        ),
        points,
        parameters,
    )
    error._loose = loose[: network.size]
    return error
