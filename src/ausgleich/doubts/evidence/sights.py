"""The rows that are sights from a station to a target, gathered over all models."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...arrays import Array
from ...errors import listed
from ...models.unlevelled import UnlevelledDirection
from ...problem.network import Network, Term
from ...problem.table import ObservationTable

VERTICAL = ("zenith_angle", "vertical_angle")


def terms_of(network: Network, *geometries: str) -> Iterator[tuple[int, Term]]:
    for number, term in enumerate(network.terms):
        if term.signature.model.geometry in geometries and len(term.points) > 1:
            yield number, term


def unlevelled_terms(network: Network) -> list[Term]:
    """The directions of stations with three rotations, which declare no geometry."""
    return [term for term in network.terms if issubclass(term.signature.model, UnlevelledDirection)]


def rows_of(network: Network, table: ObservationTable, *geometries: str) -> Array:
    chosen = np.zeros(len(table), dtype=bool)
    for _, term in terms_of(network, *geometries):
        chosen[term.rows] = True
    return np.flatnonzero(chosen & table.active)


def described(table: ObservationTable, rows: Array, most: int = 3) -> str:
    names = [table.describe(row) for row in rows[:most].tolist()]
    return listed(names + [""] * (len(rows) - len(names)), most)


@attrs.frozen(eq=False)
class Sights:
    """In the order of the input. `circle` is the slot of a direction's orientation."""

    rows: Array
    station: Array
    target: Array
    circle: Array

    @classmethod
    def of(cls, network: Network, table: ObservationTable, *geometries: str) -> "Sights":
        parts = [np.zeros((0, 4), dtype=np.int64)]
        for _, term in terms_of(network, *geometries):
            zeros = [
                term.slots[field.name]
                for field in term.signature.of_kind("parameter")
                if field.per or field.name == "orientation"
            ]
            circle = zeros[0] if zeros else np.full(len(term.rows), -1)
            parts.append(np.column_stack([term.rows[:, 0], *[*term.points.values()][:2], circle]))
        found = np.concatenate(parts)
        found = found[table.active[found[:, 0]]]
        return cls(*found[np.argsort(found[:, 0])].T)

    def by_circle(self) -> list[Array]:
        """For each circle, the positions of its readings among these sights."""
        order = np.argsort(self.circle, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.circle[order])) + 1)
