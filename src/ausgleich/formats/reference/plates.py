"""Velocities that are given in another kind of frame than their label says."""

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frames.realisations import Realisation, realisation
from ...frames.shifts import registered_shift

SLOWEST_PLATE = 0.005
"""An operation that changes by less (m) in a year does not follow any plate."""
_ALIKE = 0.25
"""Real motion near a plate boundary is as fast as a plate, but seldom so like it in direction."""


def like_the_plate(frame: Realisation, positions: Array, velocities: Array) -> Array:
    """1 where a velocity in a static frame is the plate's own, -1 for its opposite, else 0."""
    found = np.zeros(len(positions))
    if frame.dynamic or not (np.linalg.norm(velocities, axis=1) > SLOWEST_PLATE).any():
        return found
    epochs = np.full(len(positions), 2020.0)
    try:
        shift = registered_shift(realisation("ITRF2014"), frame, positions)
        plate = shift(positions, epochs) - shift(positions, epochs + 1)
    except InputError:
        return found
    speed = np.linalg.norm(plate, axis=1)
    for sign in (1, -1):
        alike = np.linalg.norm(velocities - sign * plate, axis=1) < _ALIKE * speed
        found[alike & (speed > SLOWEST_PLATE)] = sign
    return found
