"""Linear least absolute deviations, by a primal–dual interior-point method.

Where the optimum is not unique the method ends in the middle of the optimal set, which does not
depend on the order of the rows.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

Projection = Callable[[Array], Callable[[Array], Array]]
"""Given weights Θ, the map g → (AᵀΘA)⁻¹Aᵀg. Both have one row for each problem."""

_MOST_STEPS = 80


def _reach(*pairs: tuple[Array, Array]) -> Array:
    """How far each problem can go along its changes with all these values staying positive."""
    steepest = np.max([(-change / value).max(axis=1) for value, change in pairs], axis=0)
    return np.asarray(1 / np.maximum(steepest / 0.9995, 1.0))[:, None]


def interior_point(
    right: Array,
    times: Callable[[Array], Array],
    projection: Projection,
    tolerance: float,
    damping: float = 0.0,
    corner: Array | float = 0.0,
) -> Array:
    """For each row b of `right`, the x that minimises Σ|b − Ax| + damping·|Ax|²/2.

    `times` is x → Ax. Each b should be a least-squares residual, so that x = 0 is a good start.
    With a `corner`, |·| is rounded off to a parabola below it, which is Huber's loss.
    """
    unit = np.abs(right).mean(axis=1, keepdims=True) + 1e-300
    right, curvature, softness = right / unit, damping * unit, corner / unit
    over, under = np.maximum(right, 0) + 0.5, np.maximum(-right, 0) + 0.5
    room_over, room_under = np.ones_like(right), np.ones_like(right)
    fitted, solution = np.zeros_like(right), np.zeros((len(right), 0))
    for _ in range(_MOST_STEPS):
        gap = (over * room_over + under * room_under).mean(axis=1, keepdims=True)
        if not (moving := gap > tolerance).any():
            break
        weights = 1 / (over / room_over + under / room_under + softness)
        solve = projection(weights + curvature)
        force = (room_under - room_over) / 2
        pull, missed = force - curvature * fitted, right - fitted - softness * force
        aim_over = aim_under = np.zeros_like(gap)
        for corrector in (False, True):
            wanted = missed - aim_over / room_over + aim_under / room_under
            step = solve(weights * wanted + pull)
            change = times(step)
            dual = weights * (wanted - change)
            more_over = (aim_over + over * dual) / room_over - over
            more_under = (aim_under - under * dual) / room_under - under
            primal_share = _reach((over, more_over), (under, more_under)) * moving
            dual_share = _reach((room_over, -dual), (room_under, dual)) * moving
            if damping or np.any(corner):
                primal_share = dual_share = np.minimum(primal_share, dual_share)
            ahead = (
                over + primal_share * more_over,
                under + primal_share * more_under,
                room_over - dual_share * dual,
                room_under + dual_share * dual,
            )
            if not corrector:
                left = (ahead[0] * ahead[2] + ahead[1] * ahead[3]).mean(axis=1, keepdims=True)
                centre = gap / 2 * (left / gap) ** 3
                aim_over, aim_under = centre + more_over * dual, centre - more_under * dual
        over, under, room_over, room_under = ahead
        fitted += primal_share * change
        solution = primal_share * step + (solution if solution.size else 0.0)
    return np.asarray(solution * unit)


def _weighted_medians(basis: Array, right: Array) -> Array:
    used = np.abs(basis) > 1e-14
    ratios = right[:, used] / basis[used]
    order = np.argsort(ratios, axis=1)
    passed = np.cumsum(np.abs(basis[used])[order], axis=1)
    half = passed[:, -1:] / 2
    ends = np.column_stack([(passed < half * (1 + side)).sum(axis=1) for side in (-1e-12, 1e-12)])
    ordered = np.take_along_axis(ratios, order, axis=1)
    return np.asarray(np.take_along_axis(ordered, ends, axis=1).mean(axis=1, keepdims=True))


def dense_fits(
    basis: Array, right: Array, tolerance: float, damping: float = 0.0, corner: float = 0.0
) -> Array:
    """`interior_point` for a design with orthonormal columns."""
    rank = basis.shape[1]
    if not rank:
        return np.zeros((len(right), 0))
    if rank == 1 and not damping and not corner:
        return _weighted_medians(basis[:, 0], right)

    def projection(weights: Array) -> Callable[[Array], Array]:
        normal = (basis.T * weights[:, None, :]) @ basis
        # Along a face of equal optima the weights vanish; this keeps the matrix regular.
        np.einsum("sii->si", normal)[:] *= 1 + 1e-14
        return lambda pull: np.linalg.solve(normal, (pull @ basis)[:, :, None])[:, :, 0]

    return interior_point(
        right, lambda step: step @ basis.T, projection, tolerance, damping, corner
    )
