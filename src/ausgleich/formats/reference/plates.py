"""Velocities that are given in another kind of frame than their label says."""

import re

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frames import Ellipsoid, crs
from ...frames.base import horizons
from ...frames.realisations import Realisation, realisation
from ...frames.shifts import registered_shift

SLOWEST_PLATE = 0.005
"""An operation that changes by less (m) in a year does not follow any plate."""
_ALIKE = 0.25
"""Real motion near a plate boundary is as fast as a plate, but seldom so like it in direction."""
_NIL = 0.002
"""Even Antarctica moves further (m) in a year in a global frame."""
_ON_PLATES = ("GDA2020", "ETRF2014", "NAD83(2011)")


def is_global(frame: Realisation) -> bool:
    """Whether every plate moves in it; some dynamic frames turn with one."""
    return frame.dynamic and bool(re.match("ITRF|IG[Sb]|WGS", frame.name))


def is_nil(velocities: Array) -> Array:
    return np.asarray(np.linalg.norm(velocities, axis=1) < _NIL)


def plate_motion(frame: Realisation, positions: Array) -> Array:
    """The velocities (m a year) in an ITRF of what rests in a static frame; zero if unknown."""
    if frame.dynamic:
        return np.zeros_like(positions)
    epochs = np.full(len(positions), 2020.0)
    try:
        shift = registered_shift(realisation("ITRF2014"), frame, positions)
        return np.asarray(shift(positions, epochs) - shift(positions, epochs + 1))
    except InputError:
        return np.zeros_like(positions)


def _alike(velocities: Array, plate: Array) -> Array:
    speed = np.linalg.norm(plate, axis=1)
    near = np.linalg.norm(velocities - plate, axis=1) < _ALIKE * speed
    return np.asarray(near & (speed > SLOWEST_PLATE))


def like_the_plate(frame: Realisation, positions: Array, velocities: Array) -> Array:
    """1 where a velocity in a static frame is the plate's own, -1 for its opposite, else 0."""
    if not (np.linalg.norm(velocities, axis=1) > SLOWEST_PLATE).any():
        return np.zeros(len(positions))
    plate = plate_motion(frame, positions)
    return np.asarray(1.0 * _alike(velocities, plate) - _alike(velocities, -plate))


def along_the_horizon(target: Realisation, positions: Array, velocities: Array) -> Array:
    """Where a global velocity is the plate's only if read as east, north, up or north, east, up."""
    plate, angles = plate_motion(target, positions), Ellipsoid().geographic(positions)[:2]
    for frame in () if plate.any() else map(realisation, _ON_PLATES):
        if (inside := crs.beyond(frame.geocentric.area_of_use.bounds, *angles) <= 0).any():
            plate[inside] = plate_motion(frame, positions[inside])
    local = np.einsum("nij,nj->ni", horizons(Ellipsoid(), positions), plate)
    turned = _alike(velocities, local) | _alike(velocities[:, [1, 0, 2]], local)
    return np.asarray(turned & ~_alike(velocities, plate))
