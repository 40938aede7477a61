"""What a free datum takes up besides the defect that it was meant for."""

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import UndeterminedError, listed
from ..normal import NormalEquations

_STILL = 1e-6


def _basis(normal: NormalEquations, moves: Array) -> Array:
    """Orthonormal columns for these moves, whatever the units of the unknowns."""
    count = normal.system.unknowns
    moves = moves[:count] * normal.solver.scale[:count, None]
    lengths = np.linalg.norm(moves, axis=0)
    basis, sizes, _ = np.linalg.svd(moves[:, lengths > 0] / lengths[lengths > 0], False)
    return np.asarray(basis[:, sizes > 1e-12])


def _islands(normal: NormalEquations, free: Array) -> tuple[list[Array], Array]:
    """The sets of unknowns that rows connect and that can move, and the unknowns without a row."""
    from scipy.sparse.csgraph import connected_components

    count = normal.system.unknowns
    links = sparse.csr_array(normal.raw[:, :count] != 0)
    graph = sparse.bmat([[None, links.T], [links, None]])
    labels = connected_components(graph, directed=False)[1][:count]
    is_read = np.bincount(links.indices, minlength=count) > 0
    # The squares of an island's orthonormal moves add up to its defect.
    defects = np.bincount(labels, is_read * np.sum(free**2, axis=1))
    islands = [np.flatnonzero(labels == label) for label in np.flatnonzero(defects > 0.5)]
    return islands, np.flatnonzero(~is_read)


def _names(normal: NormalEquations, columns: Array) -> list[str]:
    return [*map(normal.system.network.name, normal.system.slots[columns].tolist())]


def loose_parts(normal: NormalEquations) -> tuple[list[list[str]], list[str]]:
    """Of plain parameters, the islands that have a defect, and those that no row involves."""
    if normal.system.coordinate_count or normal.gauge is None or not normal.gauge.null.size:
        return [], []
    islands, unread = _islands(normal, _basis(normal, normal.gauge.null))
    return [_names(normal, island) for island in islands], _names(normal, unread)


def free_moves(normal: NormalEquations) -> Array:
    """The defect, with a row for each entry of the state."""
    assert normal.gauge is not None
    moves = np.zeros((len(normal.system.column), normal.gauge.null.shape[1]))
    moves[normal.system.slots] = normal.gauge.null
    return moves


def require_no_more_defect(normal: NormalEquations, moves: Array) -> None:
    """`moves` were free before readings went missing; the datum would make up any further one."""
    if normal.gauge is None or not normal.gauge.null.size:
        return
    system = normal.system
    free, before = _basis(normal, normal.gauge.null), _basis(normal, moves[system.slots])
    if free.shape[1] <= before.shape[1]:
        return
    islands, unread = _islands(normal, free)
    is_new = np.linalg.norm(free - before @ (before.T @ free), axis=1) > _STILL
    islands = sorted((own for own in islands if is_new[own].any()), key=len, reverse=True)
    # The largest island keeps the datum, unless it has come loose within itself.
    if islands and len(islands) + len(unread) > 1:
        held = np.linalg.matrix_rank(before[islands[0]], _STILL) if before.size else 0
        islands = islands[int(np.sum(free[islands[0]] ** 2) < held + 0.5) :]
    columns = np.sort(np.concatenate([*islands, unread[is_new[unread]]]))
    columns = columns[np.linalg.norm(free[columns], axis=1) > _STILL]
    placed = columns < system.coordinate_count
    points = [system.network.ids[at] for at in np.unique(system.slots[columns[placed]] // 3)]
    parameters = [] if points else _names(normal, columns)
    raise UndeterminedError(
        f"not determined: {listed(points or parameters)}. The missing readings raise the rank "
        f"defect from {before.shape[1]} to {free.shape[1]}, and the free datum would make up what "
        "they measured. Supply them, or adjust the remaining rows afresh.",
        points,
        parameters,
    )
