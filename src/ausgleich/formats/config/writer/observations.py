"""The groups of observations of a written config, with their errors."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, factorize
from ....errors import InputError
from ....model import CONSTANT, LABEL
from ....models import Expression, Linear
from ....problem.compass import local_covariances
from ....problem.noise import Noise
from ....problem.point_table import LOCAL_SIGMAS
from ....problem.table import Batch, Link, ObservationTable
from ....settings import Settings
from ....units import ANGLE, QUANTITIES, Units
from ...reference.labelled import LABELLED_MODELS
from ..observations.keys import covariance_keys
from .notation import flow, label_keys


class ObservationLines:
    def __init__(self, table: ObservationTable, units: Units, settings: Settings) -> None:
        self.booked = np.zeros(len(table), dtype=bool)
        """The rows of field books, which are written as books."""
        for link in table.books:
            self.booked[link.rows] = True
        others = np.flatnonzero(~self.booked[table.shared.first_rows]).tolist()
        self.table = table = attrs.evolve(table, shared=[table.shared[error] for error in others])
        self.units = units
        self.reaches = {
            row: (mixed, square)
            for link in table.reaches
            for row, (mixed, square, _) in zip(link.rows.tolist(), link.data.tolist(), strict=True)
        }
        self.local: dict[int, Array] = {}
        """Covariances by east, north and up, which hold wherever the starting values lie."""
        for link in table.horizons:
            self.local |= zip(link.rows[:, 0].tolist(), local_covariances(table, link), strict=True)
        self.may_fold = settings.estimator in ("gls", "ols") and not settings.variance_components
        """Whether a shared error gives the same result when it is written as a covariance."""
        self.factors = np.array([units.factor(quantity) for quantity in QUANTITIES])[table.quantity]
        everything = attrs.evolve(table, active=np.ones(len(table), dtype=bool))
        self.covariance = Noise(everything).covariance
        self.sources = {
            int(row): (batch, index)
            for batch in table.batches
            for index, row in enumerate(batch.rows[:, 0])
        }
        numbers = table.observation_numbers()
        self.blocks = [rows for link in table.blocks for rows in link.rows if np.ptp(numbers[rows])]
        """The rows of each correlated block that reaches over several observations."""
        self.correlated = np.zeros(len(table), dtype=bool)
        for rows in self.blocks:
            self.correlated[rows] = True
        self.labels = {row: link.data for link in table.labels for row in link.rows.tolist()}
        self.sets = self._number_sets()
        self.groups = self._group_names()

    def _number_sets(self) -> dict[int, int]:
        """A number for each round of directions, unique in the whole config."""
        keys = {}
        for row in sorted(self.sources):
            batch, index = self.sources[row]
            for field in batch.signature.fields:
                if field.per:
                    own = (batch.columns[name][index] for name in field.per)
                    keys[row] = (self.table.scope[row], *own)
        numbers = factorize(list(keys.values()))[0] + 1
        return dict(zip(keys, numbers.tolist(), strict=True))

    def _group_names(self) -> Array:
        """A config's `group` splits a round, so each round takes that of its first row."""
        names, first_rows = self.table.group.copy(), dict[int, int]()
        for row, number in self.sets.items():
            names[row] = names[first_rows.setdefault(number, row)]
        return names

    def _spans(self) -> Array:
        """For each row, the last row that must stand in one group with it."""
        table, numbers = self.table, self.table.observation_numbers()
        reach = np.arange(len(table))
        together = [*self.blocks, *(link.rows for link in table.shared)]
        tied = np.zeros(len(table), dtype=bool)
        rounds: dict[int, list[int]] = {}
        for row, number in self.sets.items():
            rounds.setdefault(number, []).append(row)
        while together:
            for rows in together:
                last = np.searchsorted(numbers, numbers[rows.max()], side="right") - 1
                tied[numbers[rows.min()] : last + 1] = True
                reach[numbers[rows.min()]] = max(reach[numbers[rows.min()]], last)
            together = [
                np.array(rounds.pop(n)) for n, rows in list(rounds.items()) if tied[rows].any()
            ]
        return np.maximum.accumulate(reach)

    def _fields(self, batch: Batch, index: int) -> dict[str, Any]:
        signature, row = batch.signature, int(batch.rows[index, 0])
        own = {name: column[index] for name, column in batch.columns.items()}
        quantity = {"quantity": QUANTITIES[self.table.quantity[row]]}
        if signature.model is Linear:
            return {
                "terms": dict(zip(own["unknowns"], own["coefficients"].tolist(), strict=True)),
                **quantity,
            }
        if signature.model is Expression:
            options = dict(signature.options)
            given = dict(zip(options["columns"], own["given"].tolist(), strict=True))
            return {"expression": options["formula"].text, **given, **quantity}
        fields: dict[str, Any] = {}
        for field in signature.fields:
            value = own[field.name]
            if field.kind == LABEL and any(field.name in other.per for other in signature.fields):
                fields[field.key] = self.sets.get(row)
            elif field.kind != CONSTANT:
                fields[field.key] = value or None
            elif value != field.default:
                fields[field.key] = float(value / self.units.factor(field.quantity))
        return fields

    def _row(self, first: int, *, weighted: bool) -> dict[str, Any]:
        table, (batch, index) = self.table, self.sources[first]
        rows, signature = batch.rows[index], batch.signature
        entry = {"model": signature.name, **self._fields(batch, index)}
        values = (table.value[rows] / self.factors[rows]).tolist()
        entry |= {
            name: v
            for name, v in zip(signature.components or ("value",), values, strict=True)
            if v == v
        }
        sigmas = table.sigma[rows] / self.factors[rows]
        if table.exact[first]:
            entry["exact"] = True
        elif weighted and np.all(sigmas > 0):
            entry |= self._weights(rows, sigmas, signature.components)
        entry |= label_keys(self.labels.get(first)) if signature.model in LABELLED_MODELS else {}
        entry["group"] = self.groups[first] if self.groups[first] != signature.name else None
        if table.active[rows].any() != table.active[rows].all():
            raise InputError(f"{table.describe(first)}: a config cannot exclude a part of it")
        return entry | {"excluded": table.reason[first]}

    def _weights(self, rows: Array, sigmas: Array, components: tuple[str, ...]) -> dict[str, Any]:
        if (reach := self.reaches.get(int(rows[0]))) is not None:
            angle, across = reach[0] / (2 * reach[1] ** 0.5), reach[1] ** 0.5
            rest = max(self.table.sigma[rows[0]] ** 2 - angle**2, 0.0) ** 0.5
            return {"sigma": [f"{angle:.15g} rad + {across:.15g} m", f"{rest:.15g} rad"]}
        if len(rows) == 1:
            return {"sigma": float(sigmas[0])}
        local = self.local.get(int(rows[0]))
        if local is not None and np.count_nonzero(local) == len(rows):
            own = (np.sqrt(local.diagonal()) / self.factors[rows]).tolist()
            return {key: float(f"{s:.13g}") for key, s in zip(LOCAL_SIGMAS, own, strict=False)}
        matrix = self._matrix(rows)
        return {key: float(matrix[pair]) for pair, key in covariance_keys(components).items()}

    def _matrix(self, rows: Array, shared: Sequence[Link] = ()) -> Array:
        matrix = self.covariance[rows[0] : rows[-1] + 1, rows[0] : rows[-1] + 1].toarray()
        for link in shared:
            own = link.rows - rows[0]
            matrix[np.ix_(own, own)] += np.outer(link.data, link.data)
        return np.asarray(matrix / np.outer(self.factors[rows], self.factors[rows]))

    def _common_part(
        self, inside: ObservationTable, shared: list[Link]
    ) -> tuple[float | str, int] | None:
        """A part of `common_sigma` that gives the first of these errors, and how many it gives."""
        first = shared[0]
        terms = np.column_stack([self.factors, 1e-6 * np.nan_to_num(inside.value)])
        lengths = np.all(inside.quantity[~inside.exact] != QUANTITIES.index(ANGLE))
        # The components of one vector tell a constant from a scale only together.
        fitted = [shared[:count] for count in range(1, min(len(shared), 3) + 1)]
        for used, links in product([[0], [1], [0, 1]] if lengths else [[0]], fitted):
            rows, data = (
                np.concatenate(p) for p in zip(*((k.rows, k.data) for k in links), strict=True)
            )
            sizes = np.zeros(2)
            sizes[used] = np.linalg.lstsq(terms[rows][:, used], data, rcond=None)[0]
            made = inside.with_common_sigma(terms @ sizes).shared
            slack = 1e-12 * np.abs(first.data).max()
            same = 0 < len(made) <= len(shared) and all(
                np.array_equal(one.rows, other.rows)
                and np.allclose(one.data, other.data, 1e-12, slack)
                for one, other in zip(made, shared, strict=False)
            )
            if same and sizes.min() >= 0:
                bare, ppm = sizes.tolist()
                constant = f"{bare:.14g} + " if bare else ""
                return f"{constant}{ppm:.14g} ppm" if ppm else float(f"{bare:.14g}"), len(made)
        return None

    def _common_sigma(self, rows: Array, shared: list[Link]) -> Any:
        """The group's `common_sigma`, if a config can say just these shared errors."""
        outside = ~np.isin(np.arange(len(self.table)), rows)
        inside = attrs.evolve(self.table, exact=self.table.exact | outside, shared=())
        parts = []
        while shared:
            if (found := self._common_part(inside, shared)) is None:
                return None
            parts.append(found[0])
            shared = shared[found[1] :]
        return parts if len(parts) > 1 else parts[0]

    def _group(self, rows: Array) -> Iterator[str]:
        shared = [link for link in self.table.shared if rows[0] <= link.rows[0] <= rows[-1]]
        common = self._common_sigma(rows, shared) if shared else None
        if shared and common is None and not self.may_fold:
            raise InputError(
                f"{self.table.describe(int(rows[0]))}: a config could hold the shared errors of "
                "these rows only as a covariance, which l1, huber and variance components treat "
                "differently; keep this input as it is"
            )
        dense = self.correlated[rows].any() or (bool(shared) and common is None)
        if dense and not self.reaches.keys().isdisjoint(rows.tolist()):
            raise InputError(
                f"{self.table.describe(int(rows[0]))}: a covariance cannot hold a sigma with a "
                "length across the sight; keep this input as it is"
            )
        if dense and self.table.exact[rows].any():
            raise InputError(
                f"{self.table.describe(int(rows[0]))}: these correlated rows have an exact one "
                "among them, which cannot be written; move it out of the group"
            )
        yield "  - rows:"
        for row in filter(self.sources.__contains__, rows.tolist()):
            yield f"      - {flow(self._row(row, weighted=not dense))}"
        if common is not None:
            yield f"    common_sigma: {flow(common)}"
        if dense:
            yield "    covariance:"
            for line in self._matrix(rows, shared if common is None else ()).tolist():
                yield f"      - {flow(line)}"

    def lines(self) -> Iterator[str]:
        reach, first = self._spans(), 0
        while first < len(self.table):
            if self.booked[first]:
                first += 1
                continue
            last = first
            while reach[last] > last:
                last = int(reach[last])
            if last == first and not any(first in link.rows for link in self.table.shared):
                yield f"  - {flow(self._row(first, weighted=True))}"
                first += self.sources[first][0].signature.width
            else:
                yield from self._group(np.arange(first, last + 1))
                first = last + 1
