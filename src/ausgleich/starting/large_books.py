"""Short cuts for long field books: most of their shots do nothing to find the stations."""

import numpy as np

from ..arrays import Array, group_medians, joint_codes, wrap
from ..frames.base import horizons
from ..problem.network import Network
from ..problem.table import ObservationTable
from .geometry import ends, target_heights

_KINDS = ("direction", "zenith_angle", "slope_distance", "distance")
_LONG = 5000
_KEPT_REPEATS = 3


class LongBooks:
    """The rows that the search can do without, and the side shots among them."""

    def __init__(self, network: Network, table: ObservationTable, known: Array) -> None:
        self._network, self._table = network, table
        booked = np.zeros(len(table), dtype=bool)
        for link in table.books:
            booked[link.rows] = table.active[link.rows]
        self.spared = np.zeros(0, dtype=np.int64)
        if booked.sum() < _LONG:
            return
        parts, busy = [np.zeros((0, 5), dtype=np.int64)], np.asarray(np.isfinite(known).any(axis=1))
        self._raised = np.zeros(len(table))
        for term in network.terms:
            rows, geometry = term.rows[:, 0], term.signature.model.geometry
            own = booked[rows] & (geometry in _KINDS)
            for points in term.points.values():
                busy[points[~own]] = True
            if own.any():
                circle = term.slots.get("orientation", np.full(len(rows), -1))
                kind = np.full(len(rows), _KINDS.index(str(geometry)))
                parts.append(np.column_stack([rows, *ends(term), kind, circle])[own])
                self._raised[rows] = np.subtract(*target_heights(term)[::-1])
        self._rows, self._station, self._target, self._kind, self._circle = np.concatenate(parts).T
        busy[self._station] = True
        pairs = np.unique(self._target * len(busy) + self._station)
        self._is_side = (~busy & (np.bincount(pairs // len(busy), minlength=len(busy)) == 1))[
            self._target
        ]
        self.spared = self._rows[self._is_side | self._repeated()]

    def _repeated(self) -> Array:
        """Readings beyond the first few of their sight, and rounds that hold nothing new."""
        codes = joint_codes(self._station, self._target, self._kind)
        order, rank = np.argsort(codes, kind="stable"), np.empty(len(codes), dtype=np.int64)
        rank[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
        # Another set-up on a station may be all that ties two of its circles together.
        setups = np.zeros(len(self._table), dtype=np.int64)
        for link in self._table.books:
            setups[link.rows] = link.data.setup + setups.max() + 1
        firsts = np.unique(joint_codes(codes, setups[self._rows]), return_index=True)[1]
        new = np.isin(self._circle, self._circle[firsts])
        return np.where(self._kind == 0, ~new, rank >= _KEPT_REPEATS)

    def _zeros(self, coordinates: Array, value: Array) -> Array:
        """For each reading, the azimuth of its circle's zero; NaN if nothing placed orients it."""
        frame, turning = self._network.frame, np.flatnonzero(self._kind == 0)
        start = coordinates[self._station[turning]]
        line = coordinates[self._target[turning]] - start
        line[:, 2] = line[:, 2] if frame.geocentric else 0.0
        east, north, _ = np.einsum("nij,nj->in", horizons(frame, start), line)
        votes = np.arctan2(east, north) - frame.sense * value[turning]
        circles, votes = self._circle[turning][np.isfinite(votes)], votes[np.isfinite(votes)]
        guide = np.zeros(self._network.size)
        guide[circles] = votes
        medians = group_medians(circles, wrap(votes - guide[circles]), len(guide))
        return np.asarray((guide + medians)[self._circle])

    def with_side_shots(self, coordinates: Array) -> Array:
        """Once the stations are placed. What cannot be computed so stays NaN."""
        frame, value = self._network.frame, self._table.value[self._rows]
        azimuths = self._zeros(coordinates, value) + frame.sense * value
        readings = np.full((len(coordinates), len(_KINDS) + 1), np.nan)
        station = np.full(len(coordinates), -1)
        side = np.flatnonzero(self._is_side & ((self._kind > 0) | np.isfinite(azimuths)))[::-1]
        readings[self._target[side], self._kind[side]] = np.where(self._kind, value, azimuths)[side]
        side = side[self._kind[side] == 1]
        readings[self._target[side], -1] = self._raised[self._rows[side]]
        station[self._target[self._is_side]] = self._station[self._is_side]
        points = np.flatnonzero(station >= 0)
        azimuth, zenith, slope, level, raised = readings[points].T
        level = np.where(np.isnan(level), slope * np.sin(zenith), level)
        with np.errstate(all="ignore"):
            rise = (
                np.where(np.isnan(slope), level / np.tan(zenith), slope * np.cos(zenith)) - raised
            )
        start = coordinates[station[points]]
        local = np.column_stack(
            [level * np.sin(azimuth), level * np.cos(azimuth), np.nan_to_num(rise)]
        )
        found = start + np.einsum("nij,ni->nj", horizons(frame, start), local)
        found[np.isnan(rise) & (not frame.geocentric), 2] = np.nan
        coordinates = coordinates.copy()
        coordinates[points] = found
        return coordinates
