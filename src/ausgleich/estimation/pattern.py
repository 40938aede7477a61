"""Where each derivative goes in the design matrix."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, as_span, entry_rows, every, sample, with_data, without_repeats
from ..linalg.design import Design
from ..problem.network import Network, Term
from ..problem.noise import Noise
from ..problem.table import ObservationTable
from .conditions.layout import linked_rows

MOST_DENSE_ENTRIES = 20_000_000


@attrs.frozen(eq=False, slots=False)
class Pattern:
    """`rows` has the equations of each term, and `column` the unknown of each state entry or -1."""

    network: Network
    table: ObservationTable
    noise: Noise
    rows: Sequence[Array]
    column: Array
    shape: tuple[int, int]

    def columns_of(self, term: Term) -> Array:
        """For each row and derivative its unknown, or -1; one row, if all have the same."""
        slots = without_repeats(term.all_slots())
        slots = np.where(slots < 0, self.network.size - 1, slots)
        if self.network.frame.geocentric:
            # A coordinate moves with each of its point's three unknowns.
            spread = slots[:, :, None] // 3 * 3 + np.arange(3)
            alone = np.where(np.arange(3), self.network.size - 1, slots[:, :, None])
            is_point = slots[:, :, None] < self.network.first_parameter
            slots = np.where(is_point, spread, alone).reshape(len(slots), -1)
        return np.asarray(self.column[slots])

    # As a plain array

    @cached_property
    def _columns(self) -> list[Array]:
        found = map(self.columns_of, self.network.terms)
        return [own[:1] if len(own) > 1 and (own[1:] == own[:-1]).all() else own for own in found]

    @cached_property
    def _spans(self) -> list[Array | slice]:
        return [as_span(rows) for rows in self.rows]

    @cached_property
    def is_array(self) -> bool:
        """Whether the rows are independent measurements of most of a set of parameters."""
        network, table, size = self.network, self.table, self.shape[0] * self.shape[1]
        if network.ids or network.frame.geocentric or table.blocks or table.shared:
            return False
        if not size or np.count_nonzero(table.exact):
            return False
        # The equations of one condition are correlated through its values.
        pairs = zip(network.terms, self.rows, strict=True)
        if any(term.signature.is_condition and rows.shape[1] > 1 for term, rows in pairs):
            return False
        filled = sum(
            np.count_nonzero(columns >= 0) * rows.size // max(1, len(columns))
            for columns, rows in zip(self._columns, self.rows, strict=True)
        )
        return bool(filled >= size / (4 if size <= MOST_DENSE_ENTRIES else 2))

    def _has_all_in_order(self, columns: Array) -> bool:
        return len(columns) == 1 and columns[0].tolist() == list(range(self.shape[1]))

    @cached_property
    def _is_one_block(self) -> bool:
        """Whether the derivatives of the only term are the design just as they are."""
        return (
            len(self.rows) == 1
            and self._has_all_in_order(self._columns[0])
            and every(self.table.active)
            and np.array_equal(self.rows[0].ravel(), np.arange(self.shape[0]))
        )

    def array(self, parts: Sequence[Array]) -> Array:
        """From each term's derivatives, of shape (rows, components, variables)."""
        if self._is_one_block:
            return parts[0].reshape(self.shape)
        count, width = self.shape
        # A last column takes the derivatives by what is fixed.
        design = np.zeros((count, width + 1), order="F")
        terms = zip(parts, self.rows, self._spans, self._columns, strict=True)
        for slopes, rows, span, columns in terms:
            if self._has_all_in_order(columns):
                design[span, :width] = slopes.reshape(-1, width)
            else:
                places = rows[:, :, None] + columns[:, None, :] % (width + 1) * count
                np.add.at(design.T.reshape(-1), places.ravel(), slopes.ravel())
        design[~self.table.active] = 0.0
        return design[:, :width]

    # As a sparse matrix

    def _widened(self, pattern: Sparse) -> Sparse:
        """Give all rows that are correlated, or parts of one observation, the same columns."""
        count = self.shape[0]
        labels = linked_rows(self.table, count)
        member = sparse.csr_array((np.ones(count, dtype=bool), labels, np.arange(count + 1)))
        wide = sparse.csr_array(member.T @ pattern)
        wide.sort_indices()
        return wide[labels]

    def _cells(self, kind: type[np.int32 | np.int64]) -> tuple[Array, Array]:
        """The row and the column of each derivative; a column beyond the last if it is unused."""
        width = self.shape[1]
        rows, columns = [np.zeros(0, kind)], [np.zeros(0, kind)]
        for term, own in zip(self.network.terms, self.rows, strict=True):
            unknowns: Array = self.columns_of(term).astype(kind)[:, None, :]
            used = (unknowns >= 0) & self.table.active[own][:, :, None]
            rows.append(np.repeat(own.astype(kind), used.shape[2]))
            columns.append(np.where(used, unknowns, kind(width)).ravel())
        if self.table.shared:
            rows.append(self.noise.shared.row.astype(kind))
            columns.append((self.noise.shared.col + width - len(self.table.shared)).astype(kind))
        return np.concatenate(rows), np.concatenate(columns)

    @cached_property
    def _laid_out(self) -> tuple[Sparse, Array]:
        """The pattern, and the place in it of each derivative; one beyond the last if unused."""
        count, width = self.shape
        rows, columns = self._cells(np.int32 if max(self.shape) < 2**31 else np.int64)
        pattern = sparse.csr_array(
            (np.ones(len(rows), dtype=bool), (rows, columns)), shape=(count, width + 1)
        )[:, :width]
        if self.table.blocks or self.table.shared:
            pattern = self._widened(pattern)
        # Counted from the end, so that the zero of a cell that is not there means "unused".
        places = np.arange(-pattern.nnz, 0, dtype=pattern.indptr.dtype)
        numbered = sparse.csr_array((places, pattern.indices, pattern.indptr), (count, width + 1))
        return pattern, (sample(numbered, rows, columns) + pattern.nnz).astype(places.dtype)

    @property
    def matrix(self) -> Sparse:
        return self._laid_out[0]

    def assembled(self, parts: Sequence[Array]) -> Sparse:
        """From each term's derivatives, and then those by the shared errors, if they have any."""
        pattern, targets = self._laid_out
        data, start = np.zeros(pattern.nnz + 1), 0
        for part in parts:
            np.add.at(data, targets[start : start + part.size], part.ravel())
            start += part.size
        return with_data(pattern, np.nan_to_num(data[:-1], copy=False, posinf=0.0, neginf=0.0))

    def as_sparse(self, design: Design) -> Sparse:
        if not isinstance(design, np.ndarray):
            return design
        pattern = self.matrix
        if pattern.nnz == design.size:
            return with_data(pattern, design.ravel())
        return with_data(pattern, design[entry_rows(pattern), pattern.indices])
