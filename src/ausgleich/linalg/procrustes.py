"""The rotation, and scale, that best takes one set of points onto another."""

import attrs
import numpy as np

from ..arrays import Array

_ROUNDS = 12
_FAR_BETTER = 1e-3
"""The share of the squared misfit below which a reflection is no matter of chance."""


@attrs.frozen(eq=False)
class Turn:
    """target ≈ `matrix` · source + `shift`, where `matrix` is `scale` times a rotation."""

    matrix: Array
    scale: float
    shift: Array
    residuals: Array
    reflected: float
    """The squared misfit of the best reflection over that of this turn."""

    @property
    def mirrored(self) -> bool:
        return self.reflected < _FAR_BETTER


def _weighted_turn(source: Array, target: Array, weights: Array, *, scaled: bool) -> Turn:
    """In closed form, for points as rows, each with one weight."""
    weights = weights / weights.sum()
    centres = weights @ source, weights @ target
    ours, theirs = source - centres[0], target - centres[1]
    left, sizes, right = np.linalg.svd((theirs.T * weights) @ ours)
    spread = float(weights @ (ours**2).sum(axis=1))

    def fitted(handedness: float) -> tuple[Array, float]:
        signs = np.ones(len(sizes))
        signs[-1] = handedness * np.sign(np.linalg.det(left @ right))
        return (left * signs) @ right, float(sizes @ signs) / spread if spread else 1.0

    def misfit(rotation: Array, scale: float) -> float:
        return float(weights @ ((scale * ours @ rotation.T - theirs) ** 2).sum(axis=1))

    rotation, scale = fitted(1.0)
    proper, size = misfit(rotation, scale), float(weights @ (theirs**2).sum(axis=1))
    # Misfits that rounding could have made tell nothing.
    floor = 1e-12 * size or 1.0
    reflected = (misfit(*fitted(-1.0)) + floor) / (proper + floor)
    scale = scale if scaled else 1.0
    matrix = scale * rotation
    return Turn(
        matrix, scale, centres[1] - matrix @ centres[0], ours @ matrix.T - theirs, reflected
    )


def best_turn(source: Array, target: Array, *, scaled: bool) -> Turn:
    """By least squares, but with little weight for points that miss grossly."""
    weights = np.ones(len(source))
    for _ in range(_ROUNDS):
        fitted = _weighted_turn(source, target, weights, scaled=scaled)
        misfits = np.linalg.norm(fitted.residuals, axis=1)
        if misfits.max() <= max(3 * (usual := float(np.median(misfits))), 1e-6):
            break
        weights = 1 / np.maximum(misfits, max(usual, 1e-9)) ** 2
    return fitted
