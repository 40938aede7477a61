"""How the job's control has to be read to be the points that its field books store."""

import math
from collections.abc import Iterable
from itertools import product

import attrs
import numpy as np

from ...arrays import Array
from ...errors import Place
from ...frames import Plane
from ...frames.base import horizons
from ...problem.links import Booking
from ...problem.network import Network
from ...units import LENGTH_UNITS
from .effects import FIRM

AGREES, CONTRADICTS = 0.02, 0.1  # m
SAME_NUMBER = 0.001
"""Metres within which a value was taken from the control, and not measured."""
_CROWD, _NEAR = 25, 5.0
"""With more control heights than this within so many metres, one is met by chance."""
_APART = 1.0
"""Metres by which two readings of a point must differ for it to tell them apart."""
_FACTORS = (1.0, *(LENGTH_UNITS[foot] ** power for foot in ("ft", "us-ft") for power in (1, -1)))


def control_places(network: Network) -> Array:
    """East, north and height of each point of a plane, and NaN for what is not control."""
    declared = network.declared
    held = declared.fixed | (FIRM * declared.sigma < CONTRADICTS)
    places = np.full((len(network.ids), 3), np.nan)
    places[: len(declared)] = np.where(held, declared.coordinates, np.nan)
    places[:, :2] = places[:, :2] @ horizons(network.frame, np.zeros((1, 3)))[0][:2, :2].T
    return places


def is_whole(metres: float) -> bool:
    """In metres or feet, as assumed values are."""
    sizes = (LENGTH_UNITS[unit] for unit in ("m", "ft", "us-ft"))
    return any(abs(math.remainder(metres, size)) < 1e-5 for size in sizes)


def control_at(control: Array, value: Array) -> Array:
    """The points whose position, or height, is this value, unless chance could explain that."""
    gaps = np.linalg.norm(control - value, axis=1)
    is_crowded = len(value) == 1 and np.count_nonzero(gaps < _NEAR) > _CROWD
    return np.flatnonzero((gaps < SAME_NUMBER) & (not is_crowded))


@attrs.frozen
class Agreement:
    """A way to read the control, and the points in which books then agree with it."""

    is_swapped: bool
    factor: float
    points: tuple[str, ...]
    place: Place
    """Where the first of them is stored."""

    @property
    def is_as_stated(self) -> bool:
        return not self.is_swapped and self.factor == 1


def agreement(network: Network, books: Iterable[Booking] | None = None) -> Agreement | None:
    """The reading that most stored points bear out; the stated one, if any point speaks for it."""
    books = [link.data for link in network.table.books] if books is None else books
    keyed = [
        (book, own)
        for book in books
        for own in book.stored
        if own.is_keyed and own.station is None and own.point in network.index
    ]
    if not keyed or not isinstance(network.frame, Plane):
        return None
    control = control_places(network)[[network.index[own.point] for _, own in keyed]]
    stored = np.array([own.place for _, own in keyed])
    # A position speaks for its point; a height only in a job that has no position to compare.
    axes = slice(0, 2) if np.isfinite((stored - control)[:, :2]).all(axis=1).any() else slice(2, 3)
    is_round = np.array([all(own.is_round[axes]) for _, own in keyed])
    found: list[tuple[int, float, int, Agreement]] = []
    for factor, is_swapped in product(_FACTORS, (False, True)):
        read = factor * (control[:, [1, 0, 2]] if is_swapped else control)
        gaps = np.linalg.norm((read - stored)[:, axes], axis=1)
        is_stated = factor == 1 and not is_swapped
        telling = np.linalg.norm((control if is_stated else read - control)[:, axes], axis=1)
        rows = np.flatnonzero((gaps < AGREES) & (telling > _APART))
        points = tuple(dict.fromkeys(keyed[row][1].point for row in rows))
        if len(points) > 1 or not is_round[rows].all():
            book, own = keyed[rows[0]]
            own_way = Agreement(is_swapped, factor, points, Place(book.entry.file, own.line))
            if is_stated:
                return own_way
            found.append((-len(points), float(gaps[rows].mean()), len(found), own_way))
    return min(found)[-1] if found else None
