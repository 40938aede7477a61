"""Velocities that are given in another frame, sign or unit than the config takes them in."""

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
_CANCELLED = 0.15
"""On the coast of Oregon real motion cancels all but a quarter of the plate's."""
_NIL = 0.002
"""Even Antarctica moves further (m) in a year in a global frame."""
_ON_PLATES = ("GDA2020", "ETRF2014", "NAD83(2011)")
_FASTEST_ANYWHERE, _FASTEST_ON_A_PLATE = 0.25, 0.1
"""No ground moves further sideways (m) in a year: in an ITRF, where Tonga is the fastest; and
against the plate of its own national frame, where California, Alaska and Greece stay well below."""
_SLIPS = {
    "with its sign reversed": -1.0,
    "if it is in feet a year": 0.3048,
    "if it is ten times too large": 0.1,
    "if it is ten times too small": 10.0,
}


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


def from_global(frame: Realisation, positions: Array, epochs: Array) -> Array:
    """How far (m) a static frame lies from an ITRF at these epochs; zero if unknown."""
    try:
        shift = registered_shift(realisation("ITRF2014"), frame, positions)
        return np.asarray(shift(positions, epochs) - positions)
    except InputError:
        return np.zeros_like(positions)


def _alike(velocities: Array, plate: Array, share: float = _ALIKE) -> Array:
    speed = np.linalg.norm(plate, axis=1)
    near = np.linalg.norm(velocities - plate, axis=1) < share * speed
    return np.asarray(near & (speed > SLOWEST_PLATE))


def like_the_plate(frame: Realisation, positions: Array, velocities: Array) -> Array:
    """1 where a velocity in a static frame is the plate's own, -1 for its opposite, else 0."""
    if not (np.linalg.norm(velocities, axis=1) > SLOWEST_PLATE).any():
        return np.zeros(len(positions))
    plate = plate_motion(frame, positions)
    return np.asarray(1.0 * _alike(velocities, plate) - _alike(velocities, -plate, _CANCELLED))


def _local(positions: Array, velocities: Array) -> Array:
    """East, north and up."""
    return np.asarray(np.einsum("nij,nj->ni", horizons(Ellipsoid(), positions), velocities))


def _known_plate(target: Realisation, positions: Array) -> Array:
    plate, angles = plate_motion(target, positions), Ellipsoid().geographic(positions)[:2]
    for frame in () if plate.any() else map(realisation, _ON_PLATES):
        if (inside := crs.beyond(frame.geocentric.area_of_use.bounds, *angles) <= 0).any():
            plate[inside] = plate_motion(frame, positions[inside])
    return plate


def misreadings(target: Realisation, positions: Array, velocities: Array) -> dict[int, str]:
    """By index: why a global velocity is the plate's only if it is read in another way."""
    plate = _known_plate(target, positions)
    # Land rises and sinks whatever its plate does, so the vertical is no evidence of a factor.
    local, level = _local(positions, plate), _local(positions, velocities)[:, :2]
    reasons = {
        int(index): f"fits the plate's motion only {words}; give it in metres a year, as the "
        "mark moves with time"
        for words, factor in _SLIPS.items()
        for index in np.flatnonzero(_alike(factor * level, local[:, :2]))
    }
    turned = _alike(velocities, local) | _alike(velocities[:, [1, 0, 2]], local)
    for index in np.flatnonzero(turned & ~_alike(velocities, plate)).tolist():
        reasons[index] = (
            "fits the plate's motion only as rates to the east, the north and up, but counts along "
            "the geocentric x, y and z; give it along those"
        )
    return reasons


def too_fast(frame: Realisation, positions: Array, velocities: Array) -> dict[int, str]:
    """By index: words for a velocity in this frame that no ground has, though it may sink so."""
    speed = np.linalg.norm(_local(positions, velocities)[:, :2], axis=1)
    if not (speed > _FASTEST_ON_A_PLATE).any():
        return {}
    on_plate = np.linalg.norm(plate_motion(frame, positions), axis=1) > SLOWEST_PLATE
    limit = np.where(on_plate, _FASTEST_ON_A_PLATE, _FASTEST_ANYWHERE)
    return {
        index: f"is {speed[index]:.2f} m a year sideways in {frame.name}, faster than at any plate "
        "boundary; check its sign, and that it is in metres a year"
        for index in np.flatnonzero(speed > limit).tolist()
    }
