"""Errors that the points of a shape share can put it beside them all. That is no error of form."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...linalg.least_absolute import dense_fits
from ...problem.table import ObservationTable
from ...statistics.precision import Precision

_NULL, _STEPS = 1e-9, 8
_EXACT = 1e3
"""How much more an exact point weighs than the best of the others."""


def shared_correlation(table: ObservationTable, rows: Array) -> float:
    """The largest that a covariance states between different observations among these rows."""
    owners, largest = table.observation_numbers(), 0.0
    for block in table.blocks:
        own, among = owners[block.rows], np.isin(block.rows, rows)
        apart = (own[:, :, None] != own[:, None, :]) & among[:, :, None] & among[:, None, :]
        largest = max(largest, float(np.abs(block.data[apart]).max(initial=0.0)))
    return largest


def _shared_moves(precision: Precision, rows: Array, slopes: Array) -> tuple[Array, Array]:
    """The weights of the equations' own errors, and the moves that shared errors make.

    Each move, a column of changes to the parameters, is one sigma of what the covariance holds
    beyond the errors that the points would have by themselves.
    """
    system = precision.system
    noise, variances = system.noise, system.equations.total_sigma()[rows] ** 2
    measured = noise.measured[rows]
    weights = np.sqrt(noise.weight_matrix.diagonal()[rows])
    weights[~measured] = _EXACT * weights.max()
    basis, sizes, turns = np.linalg.svd(slopes * weights[:, None], full_matrices=False)
    kept = sizes > _NULL * sizes[0]
    basis, changes = basis[:, kept], turns[kept].T / sizes[kept]
    if len(rows) <= kept.sum():
        return weights, changes[:, :0]
    spread = np.zeros((noise.size, basis.shape[1]))
    spread[rows] = basis * weights[:, None]
    along = spread.T @ noise.times_covariance(spread)
    whole = np.sum((variances * weights**2)[measured])
    own = max((whole - np.trace(along)) / (len(rows) - kept.sum()), 1.0)
    strengths, ways = np.linalg.eigh(along)
    shared = strengths > own * (1 + _NULL)
    return weights / np.sqrt(own), changes @ ways[:, shared] * np.sqrt(strengths[shared] - own)


def move_onto_points(
    precision: Precision,
    rows: Array,
    offsets: Callable[[Array], Array],
    slopes: Array,
    corner: float | None,
) -> tuple[Array, float]:
    """The change of a shape's parameters that its points' shared errors account for, and its size
    in the sigmas of those.

    `offsets` gives those of the equations in `rows` after a change, and has these `slopes`.
    Beyond `corner` sigmas an offset counts by its size; None stands for least squares.
    """
    weights, moves = _shared_moves(precision, rows, slopes)
    amounts = np.zeros(moves.shape[1])
    if not len(amounts):
        return np.zeros(len(moves)), 0.0
    design = np.vstack([slopes @ moves * weights[:, None], np.eye(len(amounts))])
    basis, triangle = np.linalg.qr(design)
    for _ in range(_STEPS):
        right = -np.append(offsets(moves @ amounts) * weights, amounts)
        step = basis.T @ right
        if corner is not None and (rest := right - basis @ step).any():
            step = step + dense_fits(basis, rest[None], 1e-10, corner=corner)[0]
        amounts = amounts + np.linalg.solve(triangle, step)
        if np.linalg.norm(step) < 1e-4:
            break
    return moves @ amounts, float(np.abs(amounts).max())
