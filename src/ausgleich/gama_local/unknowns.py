"""Gama's two orders of the unknowns: the one it lists them in, and the one it meets them in."""

import re

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..estimation.system import EquationSystem
from ..problem.network import Term

_NUMBER = re.compile("[1-9][0-9]{0,18}")


def _id_key(name: str) -> tuple[int, int, str]:
    """Positive whole numbers by value, then all other ids by their characters."""
    return (0, int(name), "") if _NUMBER.fullmatch(name) and int(name) < 2**63 else (1, 0, name)


def _slots_by_row(term: Term) -> Array:
    """The state entries in each row's equation, orientation first; of shape (rows, entries)."""
    names = sorted(term.slots, key=lambda name: name in term.points)
    if term.signature.name in ("vector", "plane_vector", "coordinate"):
        return np.column_stack([term.slots[name].ravel() for name in names])
    return np.column_stack([term.slots[name] for name in names])


class Unknowns:
    """`slots` are the state entries in the order of `cov-mat`: coordinates, then orientations."""

    def __init__(self, system: EquationSystem) -> None:
        network = system.network
        self._system = system
        self.points = np.array(
            sorted(range(len(network.ids)), key=lambda point: _id_key(network.ids[point]))
        )
        """All points in the order of the lists."""
        self._rows, self._entries = self._equations()
        met, first = np.unique(self._entries, return_index=True)
        met = met[np.argsort(first)]
        coordinates = (3 * self.points[:, None] + np.arange(3)).ravel()
        self.orientations = met[met >= network.first_parameter]
        self.slots = np.append(coordinates[system.column[coordinates] >= 0], self.orientations)
        rank = np.zeros(network.size, dtype=np.int64)
        rank[met] = np.arange(1, len(met) + 1)
        self.original_index = rank[self.slots]

    def _equations(self) -> tuple[Array, Array]:
        """Each used row with each of its unknowns, in the order of the file."""
        system, rows, entries = self._system, [], []
        for term in system.network.terms:
            slots = _slots_by_row(term)
            rows.append(np.repeat(term.rows.ravel(), slots.shape[1]))
            entries.append(slots.ravel())
        row, entry = np.concatenate(rows), np.concatenate(entries)
        used = np.flatnonzero(system.table.active[row] & (system.column[entry] >= 0))
        used = used[np.argsort(row[used], kind="stable")]
        return row[used], entry[used]

    @property
    def connected(self) -> bool:
        """Whether equations link all unknowns; fixed points link nothing."""
        columns, count = self._system.column[self._entries], len(self.slots)
        together = self._rows[1:] == self._rows[:-1]
        ends = columns[:-1][together], columns[1:][together]
        links = sparse.coo_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(count, count))
        return bool(connected_components(links, directed=False)[0] == 1)
