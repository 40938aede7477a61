"""The `derived` expressions of an adjustment, as one function of the state entries they use."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array, Numbers, in_one_turn, wrap
from ..calculus.dual import Dual, plain, seeded
from ..calculus.expressions import DIMENSIONS, Dimension, parse
from ..errors import Faults, InputError, Place
from ..frames import Ellipsoid, Frame
from ..frames.base import at_sites, horizons, site_table
from ..problem.network import Network


def _area(frame: Frame, corners: list[Numbers], sites: list[Array] | None) -> Numbers:
    """At the corners' mean height and seen from their middle, so the same from any first one."""
    centre = sum(corners[1:], corners[0]) / len(corners)
    if isinstance(frame, Ellipsoid):
        places = [frame.geographic(corner) for corner in corners]
        height = sum(place[2] for place in places) / len(places)
        corners = [frame.cartesian(place[0], place[1], height) for place in places]
    elif sites is not None:
        level = np.mean([site[0, 0] for site in sites])
        middle = site_table(frame, [""], np.array([[*plain(centre)[0], level]]))
        assert middle is not None
        rows = [np.column_stack([[level], site[:, 1:]]) for site in sites]
        frame = at_sites(frame, [(centre, middle), *zip(corners, rows, strict=True)])
    offsets = [frame.offset(centre, corner) for corner in corners]
    pairs = pairwise([*offsets, offsets[0]])
    return np.abs(sum(one[0] * other[1] - one[1] * other[0] for one, other in pairs)) / 2


class Derivation:
    """`available` marks the state entries that will have a value."""

    def __init__(
        self,
        network: Network,
        expressions: Mapping[str, str],
        places: Mapping[str, Place],
        available: Array,
    ) -> None:
        self._network, self._places, self._available = network, places, available
        self._expressions = expressions
        self._formulas = {}
        self._columns: dict[int, int] = {}
        self.dimensions: dict[str, Dimension] = {}
        self.undefined: dict[str, str] = {}
        """The values that gaps in new readings leave without an input, and that input."""
        faults = Faults()
        for name, text in expressions.items():
            self.dimensions[name] = None
            with faults.caught(places.get(name)):
                self._formulas[name] = parse(text)
                self._resolve(name)
        faults.raise_any()
        self.names = list(self._formulas)
        self.slots = np.array(list(self._columns), dtype=np.int64)

    def _resolve(self, name: str) -> None:
        network, formula = self._network, self._formulas[name]
        if name in network.parameter_index:
            raise InputError(f"derived value {name} has the name of a parameter; rename it")
        known = {other: size for other, size in self.dimensions.items() if other != name}
        slots = {other: network.slot(other) for other in formula.names if other not in known}
        known |= {other: DIMENSIONS[network.quantity(slot)] for other, slot in slots.items()}
        self.dimensions[name] = formula.dimension(known)
        corners = [self._corner(kind, id_) for kind, ids in formula.figures for id_ in ids]
        needed = [*slots.values(), *(slot for corner in corners for slot in corner)]
        lacking = [self.undefined[other] for other in formula.names if other in self.undefined]
        lacking += [network.name(slot) for slot in needed if not self._available[slot]]
        if lacking and network.gaps is not None:
            self.undefined[name] = lacking[0]
            del self._formulas[name]
            return
        for slot in needed:
            if not self._available[slot]:
                raise InputError(
                    f"derived value {name} needs {network.name(slot)}, which is neither fixed nor "
                    "determined by an observation; fix it or observe it"
                )
            self._columns.setdefault(slot, len(self._columns))

    def _corner(self, kind: str, name: str) -> list[int]:
        axes = 3 if kind == "slope_distance" or self._network.frame.geocentric else 2
        return [3 * self._network.point(name) + axis for axis in range(axes)]

    def _figure(self, table: Numbers, sites: Array | None, kind: str, ids: tuple[str, ...]) -> Any:
        if kind == "area" and ids[0] == ids[-1]:
            ids = ids[:-1]
        corners = [table[:, [self._columns[s] for s in self._corner(kind, name)]] for name in ids]
        frame, rows = self._network.frame, None
        if sites is not None:
            rows = [np.nan_to_num(sites[[self._network.point(name)]]) for name in ids]
        if kind == "area":
            return _area(frame, corners, rows)
        if rows is not None:
            frame = at_sites(frame, list(zip(corners, rows, strict=True)))
        if kind == "distance":
            return frame.horizontal_distance(*corners)
        if kind == "azimuth":
            # All draws stay on the side of north that the first row is on.
            east, north = frame.tie(*corners)
            angle = np.arctan2(frame.sense * east, north)
            return in_one_turn(plain(angle)[0]) + wrap(angle - plain(angle)[0])
        return np.sqrt(sum(part * part for part in frame.offset(*corners)))

    def evaluate(self, table: Numbers, state: Array) -> list[Numbers]:
        """Each derived value for each row of a table with one column for each of `slots`."""
        network = self._network
        sites = network.sites.table(network.coordinates(state))
        values: dict[str, Numbers] = {}
        with np.errstate(all="ignore"):
            for name, formula in self._formulas.items():
                known = {
                    other: values[other]
                    if other in values
                    else table[:, self._columns[network.slot(other)]]
                    for other in formula.names
                }
                result = formula.evaluate(known, lambda *call: self._figure(table, sites, *call))
                values[name] = result + np.zeros(len(table))
        return list(values.values())

    def values_in(self, frame: Frame, state: Array) -> Array:
        """What the values would be if the same coordinates were reduced in another way."""
        network = self._network.in_frame(frame)
        other = Derivation(network, self._expressions, self._places, self._available)
        return other.linearise(state)[0]

    def crossed_outlines(self, state: Array) -> list[str]:
        """The values that take the area of corners which are not in the order of an outline."""
        network, names = self._network, []
        places = network.coordinates(state)
        for name, formula in self._formulas.items():
            for ids in (ids for kind, ids in formula.figures if kind == "area"):
                corners = np.nan_to_num(places[[network.point(id_) for id_ in ids]])
                east, north = horizons(network.frame, corners[:1])[0, :2] @ (corners - corners[0]).T
                start = east + 1j * north
                side = np.roll(start, -1) - start
                turns = np.sign((side.conj()[:, None] * (start - start[:, None])).imag.round(6))
                parted = turns * np.roll(turns, -1, axis=1) < 0
                names += [name] * bool((parted & parted.T).any())
        return names

    def linearise(self, state: Array) -> tuple[Array, Array]:
        """The values, and their derivatives by the entries in `slots`."""
        results = self.evaluate(seeded([state[self.slots][None]])[0], state)
        values = np.array([plain(result)[0] for result in results])
        matrix = np.zeros((len(results), len(self.slots)))
        for row, result in enumerate(results):
            if isinstance(result, Dual):
                matrix[row] = result.full_slopes()[:, 0]
            if not np.isfinite([values[row], *matrix[row]]).all():
                name = self.names[row]
                raise InputError(
                    f"derived value {name} has no finite value or derivative at the solution; "
                    "check for a division by zero or the root of a negative number",
                    self._places.get(name),
                )
        return values, matrix
