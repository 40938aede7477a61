"""Which rows of a table carry equations, and which equations have errors in common."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy import sparse

from ...arrays import Array, Sparse, as_span, repeated, with_data, without_repeats
from ...errors import ModelError
from ...evaluation import Call
from ...problem.network import Network
from ...problem.table import Link, ObservationTable


def linked_rows(table: ObservationTable, count: int) -> Array:
    """For `count` rows a number, the same for those that are correlated or of one observation."""
    from scipy.sparse.csgraph import connected_components

    first = [np.arange(len(table)), *(block.rows.ravel() for block in table.blocks)]
    second = [table.observation_numbers()]
    second += [np.repeat(block.rows[:, 0], block.rows.shape[1]) for block in table.blocks]
    ends = (np.concatenate(first), np.concatenate(second))
    links = sparse.coo_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


class Layout:
    """All that stays the same while rows are rejected and reweighed."""

    def __init__(
        self, network: Network, table: ObservationTable, calls: Sequence[Call], state: Array
    ) -> None:
        self.network, self.usable = network, table.active
        self.equation_rows: dict[int, Array] = {}
        """For each term of conditions, by its number, the rows that its equations take."""
        self.conditional = table.conditional()
        self.is_equation = ~self.conditional
        self.equation_spans: dict[int, Array | slice] = {}
        self.value_spans: dict[int, Array | slice] = {}
        """These are the rows of the equations and of the values again, flattened."""
        widths = self.is_equation.astype(np.int64)
        for number, (term, call) in enumerate(zip(network.terms, calls, strict=True)):
            if term.signature.is_condition:
                count = call.predict(self.unknowns(number, state)).shape[1]
                if count > term.signature.width:
                    raise ModelError(
                        f"{term.signature.name} has {count} conditions for {term.signature.width} "
                        "measured value(s), which cannot meet them all; drop those that follow "
                        "from the others",
                        table.place(term.rows[0, 0]),
                    )
                rows = self.equation_rows[number] = term.rows[:, :count]
                span = self.equation_spans[number] = as_span(rows)
                self.value_spans[number] = as_span(term.rows)
                self.is_equation[span], widths[span] = True, term.signature.width
        self.observation = table.observation_numbers()
        self.cluster = linked_rows(table, len(table)) if table.blocks else self.observation
        self._lay_out(widths)
        self.blocks = self._blocks(table)
        """The equations that are correlated, in stacks of shape (b, k)."""

    def unknowns(self, number: int, state: Array) -> dict[str, Array]:
        known, fields = state[: self.network.size], self.network.terms[number].slots.items()
        return {name: repeated(known[without_repeats(own)], len(own)) for name, own in fields}

    def _lay_out(self, widths: Array) -> None:
        count, kind = len(widths), np.int32 if widths.sum() < 2**31 else np.int64
        starts: Array = np.zeros(count + 1, dtype=kind)
        np.cumsum(widths, out=starts[1:])
        columns = np.repeat(np.arange(count, dtype=kind), widths)
        self._places = {}
        for number, rows in self.equation_rows.items():
            values = self.network.terms[number].rows
            places = self._places[number] = as_span(
                starts[rows].reshape(-1, 1) + np.arange(values.shape[1]).astype(kind)
            )
            columns[places] = np.repeat(values, rows.shape[1], axis=0).ravel()
        self._pattern = sparse.csr_array((np.ones(len(columns)), columns, starts), (count, count))

    def _blocks(self, table: ObservationTable) -> list[Array]:
        if not table.blocks:
            return [rows for rows in self.equation_rows.values() if rows.shape[1] > 1]
        rows = np.flatnonzero(self.is_equation)
        rows = rows[np.argsort(self.cluster[rows], kind="stable")]
        sizes = np.bincount(self.cluster[rows])[self.cluster[rows]]
        return [rows[sizes == size].reshape(-1, size) for size in np.unique(sizes[sizes > 1])]

    def by_values(self, slopes: Mapping[int, Array]) -> Sparse:
        """B: how each equation's observed − computed follows each value of the table."""
        data = self._pattern.data.copy()
        for number, places in self._places.items():
            data[places] = np.negative(slopes[number], order="C").ravel()
        return with_data(self._pattern, data)

    def equations(self, table: ObservationTable) -> ObservationTable:
        """The table as equations, with stand-ins for the errors, which depend on the state."""
        exact, shared = table.exact.copy(), []
        for number, rows in self.equation_rows.items():
            if exact.any():
                exact[rows] = table.exact[self.network.terms[number].rows].all(
                    axis=1, keepdims=True
                )
        for link in table.shared:
            rows = np.flatnonzero(self._pattern @ np.bincount(link.rows, minlength=len(table)))
            shared.append(Link(rows, np.zeros(len(rows))))
        return attrs.evolve(
            table,
            value=np.where(self.conditional, 0.0, table.value),
            sigma=np.where(self.conditional, 1.0, table.sigma),
            exact=exact,
            active=table.active & self.is_equation,
            blocks=(),
            shared=tuple(shared),
        )
