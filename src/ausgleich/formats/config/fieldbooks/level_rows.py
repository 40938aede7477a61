"""The observations of a level book."""

import attrs
import numpy as np

from ....arrays import Array
from ....errors import InputError, Place
from ....models import HeightDifference
from ....problem.links import SharedErrors
from ....problem.table import EXCLUDED, ObservationTable, make_table
from ...books.book import LevelBook, Remark
from ...books.staff import beyond_any_staff, disagreeing_repeats, odd_sight_lengths, signed_readings
from .instruments import Instrument


class LevelRows:
    """One row for each foresight and intermediate sight that is not to the backsight itself."""

    def __init__(self, book: LevelBook, instrument: Instrument) -> None:
        self.instrument, self.file, every = instrument, book.file or None, book.differences
        self.book = book
        kept = every.start != every.end
        message = f"{np.sum(~kept)} sight(s) to the set-up's own backsight are left out"
        self.remarks = [Remark(message, int(line)) for line in every.line[~kept][:1]]
        columns = attrs.asdict(every, recurse=False)
        self.rows = type(every)(**{name: column[kept] for name, column in columns.items()})
        self.lengths = np.column_stack([self.rows.back_distance, self.rows.fore_distance])

    def _sight_lengths(self) -> Array:
        """A missing one is taken as the other; without any backsight's, the other is the whole."""
        back, fore = self.lengths.T
        if np.isnan(back).all():
            return np.column_stack([fore / 2, fore / 2])
        return np.where(np.isnan(self.lengths), self.lengths[:, ::-1], self.lengths)

    def _sigmas(self) -> tuple[Array, Array]:
        """Of each difference, and of its two readings."""
        rule, lengths = self.instrument.sigma("levelling"), self._sight_lengths()
        if (lacking := np.isnan(lengths[:, 0])).any() and rule.has("per_root", "proportional"):
            # An intermediate sight is seldom paced.
            fore = ~self.rows.intermediate & ~lacking
            if np.any(lacking & ~self.rows.intermediate) or not fore.any():
                row = np.argmax(lacking * (1 + ~self.rows.intermediate))
                raise InputError(
                    "this sight has no `distance`, which a sigma by length needs; give it, or "
                    "state `levelling` for one set-up, such as 0.3 mm",
                    Place(self.file, int(self.rows.line[row])),
                )
            lengths[lacking] = np.median(lengths[fore])
        whole = np.nan_to_num(lengths, nan=1.0).sum(axis=1)
        if len(whole) and rule.has("per_root", "proportional"):
            self.remarks += odd_sight_lengths(self.book, whole)
        doubled = 2 * np.nan_to_num(lengths, nan=1.0).ravel()
        halves = rule.evaluate(doubled, doubled, 1.0).reshape(-1, 2) / np.sqrt(2)
        return rule.evaluate(whole, whole, 1.0), halves

    def _question_readings(self, halves: Array) -> None:
        sigma = np.zeros(self.book.readings.setup.max() + 1)
        np.maximum.at(sigma, self.rows.setup, halves.max(axis=1))
        self.remarks += [*beyond_any_staff(self.book), *disagreeing_repeats(self.book, sigma)]
        self.remarks += signed_readings(self.book)

    def table(self) -> ObservationTable:
        """The sights of one set-up share the error of its backsight."""
        rows, (sigma, halves) = self.rows, self._sigmas()
        self._question_readings(halves)
        sharing = np.flatnonzero(np.bincount(rows.setup)[rows.setup] > 1)
        sigma[sharing] = halves[sharing, 1]
        back = halves[np.searchsorted(rows.setup, rows.setup[sharing]), 0]
        fields = {"from_": rows.start, "to": rows.end}
        table = make_table(
            HeightDifference, fields, rows.value, sigma, file=self.file, line=rows.line
        )
        table = table.excluding(np.flatnonzero(rows.excluded), EXCLUDED)
        shared = SharedErrors.by_code(rows.setup[sharing], sharing, back)
        return attrs.evolve(table.as_group(f"{self.instrument.name} levelling"), shared=shared)

    def runs(self) -> Array:
        """The line of the foresight by which each set-up carries it on; -1 for other sights.

        That is the one to the next backsight, or else back to the line's start, or else the last.
        """
        rows = self.rows
        fore = np.flatnonzero(~rows.intermediate)
        following = np.append(rows.start, "")[np.searchsorted(rows.setup, rows.setup, "right")]
        _, firsts, run = np.unique(rows.run, return_index=True, return_inverse=True)
        rank = 2 * (rows.end == following) + (rows.end == rows.start[firsts[run]])
        fore = fore[np.lexsort((rank[fore], rows.setup[fore]))]
        last = fore[np.diff(rows.setup[fore], append=-1) != 0]
        runs = np.full(len(rows.line), -1)
        runs[last] = np.maximum(rows.run[last], 0)
        return runs
