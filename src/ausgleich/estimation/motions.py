"""The motions of a network as a whole, which are all that a free datum may absorb."""

import numpy as np

from ..arrays import Array
from ..frames.base import horizons
from .system import EquationSystem

SHIFTS = ("shift east", "shift north", "shift in height")
ROTATION, SCALE = "rotation", "scale"


def _generator(*entries: tuple[int, int, float]) -> Array:
    """An affine map of east, north and up, as a 3×4 matrix."""
    matrix = np.zeros((3, 4))
    for row, column, value in entries:
        matrix[row, column] = value
    return matrix


_LEVEL = [
    *((name, _generator((axis, 3, 1))) for axis, name in enumerate(SHIFTS)),
    (ROTATION, _generator((0, 1, 1), (1, 0, -1))),
    (SCALE, _generator((0, 0, 1), (1, 1, 1))),
]
_SPATIAL = [
    (SCALE, _generator((0, 0, 1), (1, 1, 1), (2, 2, 1))),
    ("tilt", _generator((0, 2, 1), (2, 0, -1))),
    ("tilt", _generator((1, 2, 1), (2, 1, -1))),
]


class Motions:
    """Shifts, rotations and scales of the coordinates that the observations involve.

    `fields` has shape (points, 3, motions), in each point's basis; `generators` has the same
    motions as affine maps of x, y, z about `centre`.
    """

    def __init__(self, system: EquationSystem, state: Array) -> None:
        network = system.network
        self.involved = network.coordinates(system.touched)
        usable = self.involved.any(axis=1, keepdims=True) if network.frame.geocentric else None
        known = self.involved if usable is None else np.repeat(usable, 3, axis=1)
        coordinates = np.where(known, network.coordinates(state), 0.0)
        self.centre = coordinates.sum(axis=0) / np.maximum(1, known.sum(axis=0))
        offsets = np.where(known, coordinates - self.centre, 0.0)
        self.radius = float(np.abs(offsets).max(initial=0.0)) or 1.0
        spatial = network.frame.geocentric or self.involved.all(axis=1).any()
        chosen = _LEVEL + _SPATIAL * bool(spatial)
        self.names = [name for name, _ in chosen]
        horizon = horizons(network.frame, self.centre[None])[0]
        into_local = np.eye(4)
        into_local[:3, :3] = horizon / self.radius
        self.generators = np.array([horizon.T @ matrix @ into_local for _, matrix in chosen])
        places = np.column_stack([offsets, np.ones(len(offsets))])
        fields = (places @ self.generators.transpose(2, 1, 0).reshape(4, -1)).reshape(
            len(places), 3, -1
        )
        if (basis := system.basis(state)) is not None:
            fields = np.nan_to_num(basis).swapaxes(1, 2) @ fields
        self.fields = fields * self.involved[:, :, None]

    def explain(self, moves: Array) -> tuple[Array, Array]:
        """Fit motions to moves of shape (points, 3, k): their amounts, and what is left over."""
        fields, wanted = self.fields[self.involved], moves[self.involved]
        amounts = np.linalg.lstsq(fields, wanted, rcond=1e-9)[0]
        return amounts, wanted - fields @ amounts

    def account_for(self, moves: Array, tolerance: float) -> bool:
        """Whether every combination of these moves is a motion, and not standing still."""
        flat = moves.reshape(-1, moves.shape[2])
        directions, sizes, _ = np.linalg.svd(flat, full_matrices=False)
        if len(sizes) < flat.shape[1] or not sizes[-1] > 1e-7 * sizes[0]:
            return False
        return bool(np.linalg.norm(self.explain(directions.reshape(moves.shape))[1]) < tolerance)
