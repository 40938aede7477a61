"""Collecting the observations of a file in which models alternate, in the file's order."""

from collections import defaultdict
from functools import partial
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, factorize, group_means
from ..errors import Faults, Place
from ..frames.labels import Label
from ..model import Model
from ..problem.covariances import independent_blocks, with_blocks
from ..problem.table import Link, ObservationTable, concatenate, make_table


class RowList:
    def __init__(self, file: str) -> None:
        self.file, self.count = file, 0
        self._batches: dict[tuple[type[Model], tuple[str, ...], str], list[Any]] = defaultdict(list)
        self._covariances: list[tuple[Array, Any, int]] = []
        self._excluded: dict[str, list[int]] = defaultdict(list)
        self._labelled: dict[Label, list[int]] = defaultdict(list)
        self._raised: list[tuple[int, str, bool, bool]] = []

    def add(
        self, model: type[Model], fields: dict[str, Any], value: Any, sigma: float, line: int
    ) -> range:
        """Add an observation in metres and radians, and return its rows."""
        axes = fields.pop("axes", "")
        self._batches[model, tuple(fields), axes].append(
            (self.count, value, sigma, line, *fields.values())
        )
        first = self.count
        self.count += len(value) if isinstance(value, list) else 1
        return range(first, self.count)

    def alike(self, model: type[Model], *keys: str) -> list[Any]:
        """The list that `add` fills for scalars with these fields, for a reader in a hurry.

        Its entries are (row, value, sigma, line, *fields); whoever adds them raises `count`.
        """
        return self._batches[model, keys, ""]

    def correlate(self, rows: range, covariance: Any, line: int) -> None:
        """Replace the sigmas of these rows by a covariance matrix, dense or sparse."""
        self._covariances.append((np.array(rows), covariance, line))

    def exclude(self, rows: range, reason: str) -> None:
        self._excluded[reason] += rows

    def label(self, rows: range, label: Label) -> None:
        if label:
            self._labelled[label] += rows

    def raised(self, row: int, station: str, *, instrument: bool, target: bool) -> None:
        """Note which heights the file states for a slope distance or a vertical angle."""
        self._raised.append((row, station, instrument, target))

    def _blanks(self) -> tuple[Link, ...]:
        """Sights with neither height are meant from mark to mark, unless they are the exception."""
        if not self._raised:
            return ()
        rows, stations, *ends = zip(*self._raised, strict=True)
        stated, station = np.array(ends), factorize(list(stations))[0]
        bare = ~stated.any(axis=0)
        are_few = bare.sum() <= max(2, len(rows) / 5) and bare.mean() < 0.5
        odd = are_few | (group_means(station, bare.astype(float))[station] <= 0.5)
        return tuple(
            Link(np.array(rows)[blank], (key, True))
            for key, own in zip(("from_height", "to_height"), stated, strict=True)
            if (blank := ~own & (odd | ~bare)).any()
        )

    def table(self, faults: Faults) -> ObservationTable:
        tables, keys = [], [np.zeros(0, dtype=int)]
        for (model, names, axes), rows in self._batches.items():
            first, values, sigmas, lines, *columns = zip(*rows, strict=True)
            fields: dict[str, Any] = dict(zip(names, columns, strict=True))
            fields |= {"axes": axes} if axes else {}
            tables.append(make_table(model, fields, values, sigmas, file=self.file, line=lines))
            keys.append(np.repeat(first, len(tables[-1]) // len(rows)))
        table = concatenate(tables).reordered(np.concatenate(keys)).as_group(None)
        for reason, excluded in self._excluded.items():
            table = table.excluding(excluded, reason)
        labels = tuple(Link(np.array(rows), label) for label, rows in self._labelled.items())
        table = attrs.evolve(table, labels=labels, blanks=self._blanks())
        return self._with_covariances(table, faults)

    def _place(self, lines: Array, block: int) -> Place:
        return Place(self.file, int(lines[block]))

    def _with_covariances(self, table: ObservationTable, faults: Faults) -> ObservationTable:
        stacks: dict[int, list[tuple[Array, Array, Array]]] = defaultdict(list)
        for rows, matrix, line in self._covariances:
            if not table.active[rows].any():
                continue
            whole = len(rows) <= 3 and isinstance(matrix, np.ndarray)
            with faults.caught(Place(self.file, line)):
                for local, stack in (
                    [(np.arange(len(rows))[None], matrix[None])]
                    if whole
                    else independent_blocks(matrix)
                ):
                    stacks[local.shape[1]].append((rows[local], stack, np.full(len(local), line)))
        group = table.group.copy()
        for parts in stacks.values():
            rows, matrices, lines = map(np.concatenate, zip(*parts, strict=True))
            # Variance components can scale a correlated block only as a whole.
            group[rows[(group[rows] != group[rows[:, :1]]).any(axis=1)]] = "correlated"
            sigma = table.sigma.copy()
            sigma[rows] = 1.0
            table = attrs.evolve(table, sigma=sigma)
            with faults.caught():
                table = with_blocks(table, rows, matrices, partial(self._place, lines))
        return attrs.evolve(table, group=group)
