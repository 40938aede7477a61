"""Turning the rows of one model, as text, into tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, factorize
from ....errors import InputError, Place
from ....model import CONSTANT, MEASURED, PARAMETER, Field, Model, bind, signature_of
from ....models import Coordinate, Expression, Linear
from ....models.conditions import Formulas
from ....problem.table import EXCLUDED, Batch, Link, ObservationTable, make_table
from ....units import ANGLE, LENGTH, NUMBER, QUANTITIES, Units
from ...compass import observed_measures
from ...reference.labelled import LABELLED_MODELS
from ...session import ReadingSession
from ...tables.bare_lengths import doubt_bare_lengths
from ...tables.cells import jointly_coded
from ...tables.sheet import TextSheet
from ...tables.title_units import doubt_unread_units
from ..job_lengths import note_readings
from ..reference import label_links
from ..yaml_tree import FALSE_WORDS, TRUE_WORDS, parse_flag
from .general import expression_fields, gather_terms, linear_fields, row_quantities
from .keys import component_names, row_keys
from .local_sigmas import local_rows
from .sigmas import RowSigmas

_GENERAL = (Coordinate, Linear, Expression)

_ENDS = {"from_height": "from_", "to_height": "to"}
_A_HABIT = 3
"""So many rows with a height make the only sight without one look like a slip."""


@attrs.frozen
class ModelRows:
    """Rows of one model, with the group's `terms` and the columns that its defaults name."""

    session: ReadingSession
    model: type[Model]
    sheet: TextSheet
    units: Units
    terms: Mapping[str, str]
    named_columns: list[str]
    sense: float
    """1 if the frame counts angles clockwise, else -1."""

    def note_quantities(self) -> None:
        """Tell the session which parameters these rows use as lengths or angles."""
        known = self.session.quantities
        for field in () if self.model in _GENERAL else signature_of(self.model).of_kind(PARAMETER):
            if field.quantity != NUMBER and self.sheet.has(field.key):
                names = set(self.sheet.cells(field.key)) - {""}
                known |= {name: field.quantity for name in names if not known.get(name)}

    def tables(self) -> Iterator[tuple[Array, ObservationTable]]:
        """A table for each batch, with the sheet's row for each of its values."""
        self._doubt_bare_lengths()
        note_readings(self.session, self.sheet, self.model.geometry, self.units)
        codes, kinds = self._batches()
        for (rows, sheet), (_, quantity) in zip(
            self.sheet.split(codes, len(kinds)), kinds, strict=True
        ):
            with self.session.faults.caught(self._home(sheet)):
                table = attrs.evolve(self, sheet=sheet).table(quantity)
                yield np.repeat(rows, len(table) // len(rows)), table

    def _doubt_bare_lengths(self) -> None:
        """The columns of a formula may be anything, and are judged by their use in it."""
        model = self.model
        if not self.sheet.header_units or model in (Linear, Expression, Formulas):
            return
        fields = () if model is Coordinate else signature_of(model).fields
        measured, constants = (
            [field.key for field in fields if field.kind == kind and field.quantity == LENGTH]
            for kind in (MEASURED, CONSTANT)
        )
        if model.quantity == LENGTH and not measured:
            measured = [*(component_names(model) or ["value"])]
        heights = [key for key in constants if key in _ENDS]
        others = [[key] for key in dict.fromkeys([*constants, "length"]) if key not in _ENDS]
        doubt_bare_lengths(
            self.session, self.sheet, [measured, heights, *others], self.units.length
        )

    @staticmethod
    def _home(sheet: TextSheet) -> Place:
        """Where a fault of the whole batch is mended."""
        shared = "expression" in sheet.defaults and not sheet.own("expression")[0]
        return sheet.defaults["expression"].place if shared else sheet.place(0)

    def _batches(self) -> tuple[Array, list[tuple[Any, str]]]:
        """A code for each row, and for each code the shape and the quantity of its rows."""
        sheet = self.sheet
        shapes: tuple[Array, list[Any]]
        if self.model is Coordinate:
            given = [*map(sheet.given, "xyz"), local_rows(sheet, self.model)]
            axes = (np.column_stack(given) @ [1, 2, 4, 8]).tolist()
            return factorize([(shape, Coordinate.quantity) for shape in axes])
        if self.model is Linear:
            gather_terms(sheet, self.terms, self.named_columns)
            shapes = factorize([len(terms) for terms in sheet.terms or ()])
        elif self.model is Expression:
            shapes = sheet.distinct("expression")
        elif (local := local_rows(sheet, self.model)).any():
            return factorize([(shape, self.model.quantity) for shape in local.tolist()])
        else:
            return np.zeros(len(sheet), dtype=np.int64), [(None, self.model.quantity)]
        quantities = row_quantities(self.session, sheet, self.units, linear=self.model is Linear)
        return jointly_coded(shapes, quantities)

    def _fields(self, quantity: str) -> dict[str, Any]:
        sheet = self.sheet
        if self.model is Linear:
            return linear_fields(self.session, sheet, quantity, self.units)
        if self.model is Expression:
            return expression_fields(self.session, sheet, quantity, self.units)
        if self.model is Coordinate:
            if not (axes := "".join(filter(sheet.has, "xyz"))):
                raise InputError("an observed coordinate needs `x`, `y` or `z`; give one")
            sheet.require("point")
            return {"point": sheet.labels("point", "?"), "axes": axes}
        fields = signature_of(self.model).fields
        return {f.key: self._field(f) for f in fields if f.required or sheet.has(f.key)}

    def _field(self, field: Field) -> Array:
        """Where a cell is missing or faulty, a stand-in keeps later checks from repeating that."""
        if field.required:
            self.sheet.require(field.key)
        if field.kind != CONSTANT:
            return self.sheet.labels(field.key, f"<{field.key}>" if field.required else "")
        numbers = self.sheet.numbers(field.key, field.quantity, self.units)
        return np.where(np.isnan(numbers), 0.0 if field.required else field.default, numbers)

    def _values(
        self, keys: tuple[str, ...], quantity: str, *, excluded_too: bool = True
    ) -> tuple[Array, Array]:
        """The values, and the size of each row's unit; NaN if it has none or several."""
        for key in () if self.session.planned else keys:
            self.sheet.require(key, excluded_too=excluded_too)
        values, sizes = zip(
            *(
                observed_measures(self.sheet, key, quantity, self.units, self.model, self.sense)
                for key in keys
            ),
            strict=True,
        )
        unit, blank = sizes[0], np.isnan(sizes[0])
        for size in sizes[1:]:
            unit = np.where(size == unit, unit, np.nan)
        if (quantity != ANGLE or self.units.angle) and blank.any():
            unit = np.where(blank, self.units.factor(quantity), unit)
        return np.column_stack(values), unit

    def _forgotten(self, batch: Batch, key: str, blank: Array) -> Array:
        """The rows in YAML that lack a height by mistake, rather than for a mark on a pillar."""
        columns = batch.columns
        if not {"from_", "to"} <= columns.keys():
            return np.zeros(len(blank), dtype=bool)
        sights = set(zip(columns["from_"][blank], columns["to"][blank], strict=True))
        if len(sights) == 1 and np.count_nonzero(columns[key]) >= _A_HABIT:
            return blank
        if self.model.geometry != "vector" or not columns.keys() >= _ENDS.keys():
            return np.zeros(len(blank), dtype=bool)
        # A baseline with neither height may be reduced to its marks already.
        halved = blank & ((columns["from_height"] != 0) | (columns["to_height"] != 0))
        raised = {name for own, end in _ENDS.items() for name in columns[end][columns[own] != 0]}
        return np.asarray(halved & [name in raised for name in columns[_ENDS[key]]])

    def _blanks(self, table: ObservationTable) -> Iterator[Link]:
        """The rows whose instrument or target height is zero only because nothing was written."""
        sheet, batch = self.sheet, table.batches[0]
        for key in _ENDS:
            if key not in batch.columns or not (blank := ~sheet.given(key)).any():
                continue
            if sheet.header is None and sheet.has(key):
                slips = self._forgotten(batch, key, blank)
            else:
                slips = blank & (sheet.header is not None and key in sheet.columns)
            yield Link(batch.rows[blank, 0], (key, bool(slips.any())))
            if self.model.geometry == "vector" and slips.any() and sheet.has(key):
                self.session.doubt(
                    "heights",
                    f"the antenna's `{key}` is blank beside filled cells, and counts as 0. "
                    f"Fill in every row, or state `{key}: 0` for the group.",
                    table.place(batch.rows[slips, 0][0]),
                )

    def table(self, quantity: str) -> ObservationTable:
        sheet, fields = self.sheet, self._fields(quantity)
        signature = bind(self.model, fields)[0]
        values, unit = self._values(
            signature.components or ("value",), quantity, excluded_too=False
        )
        table = make_table(
            self.model,
            fields,
            values,
            exact=self._exact(),
            quantity=quantity,
            file=sheet.file,
            line=sheet.lines,
        )
        table = RowSigmas(self.session, sheet, table, quantity, unit, self.units).weighed()
        table = self._noting_units(table, unit[:, None])
        if quantity == NUMBER and (sheet.plain_units or sheet.unread_units):
            table = table.with_plain_unit(sheet.title_unit("value"))
        self._doubt_unread_units(table, quantity)
        reused = (Link(np.arange(len(table)), None),) if self._reuses_values(fields) else ()
        table = attrs.evolve(table, blanks=tuple(self._blanks(table)), reused=reused)
        if self.model in LABELLED_MODELS:
            labels = label_links(self.session, sheet, table.batches[0].rows)
            table = attrs.evolve(table, labels=labels)
        return self._finished(table)

    def _reuses_values(self, fields: Mapping[str, Any]) -> bool:
        """Whether the column of the values is also in the formula, a factor, a sigma or a field."""
        sources = self.sheet.sources
        own = sources.get("value", "value")
        uses = {*self.terms.values(), *(name for key, name in sources.items() if key != "value")}
        if self.model is Expression:
            uses.update(fields["columns"])
        is_other_key = own != "value" and own in row_keys(self.model)
        return is_other_key or not uses.isdisjoint(component_names(self.model) or [own])

    def _noting_units(self, table: ObservationTable, sizes: Array) -> ObservationTable:
        """`sizes` are those of the units that each row's values were written in."""
        rows = table.batches[0].rows
        usual = [
            self.units.factor(k) if k != ANGLE or self.units.angle else 0.0 for k in QUANTITIES
        ]
        other = np.isfinite(sizes) & (sizes != np.array(usual)[table.quantity[rows[0]]])
        if not other.any():
            return table
        link = Link(rows[other], np.broadcast_to(sizes, rows.shape)[other])
        return attrs.evolve(table, written=(link,))

    def _doubt_unread_units(self, table: ObservationTable, quantity: str) -> None:
        signature = table.batches[0].signature
        keys = [field.key for field in signature.of_kind(CONSTANT) if field.quantity != NUMBER]
        keys += (signature.components or ["value"]) if quantity != NUMBER else []
        doubt_unread_units(self.session, self.sheet, self.units, [*keys, "length"])

    def _exact(self) -> Array:
        codes, flags = self.sheet.parsed("exact", lambda cell, _: parse_flag(cell), numeric=False)
        return np.asarray(np.array([bool(flag) for flag in flags])[codes])

    def _finished(self, table: ObservationTable) -> ObservationTable:
        sheet, signature = self.sheet, table.batches[0].signature
        if sheet.has("group"):
            groups = sheet.labels("group", signature.name)
            table = attrs.evolve(table, group=np.repeat(groups, signature.width))
        if name := sheet.sources.get("value"):
            table = attrs.evolve(table, value_names=(Link(np.arange(len(table)), name),))
        return _without_faulty_rows(self._excluding(table), sheet)

    def _excluding(self, table: ObservationTable) -> ObservationTable:
        """`excluded` is a flag, or the reason."""
        if not self.sheet.has("excluded"):
            return table
        codes, cells = factorize(self.sheet.cells("excluded"))
        for code, cell in enumerate(cells):
            if cell.lower() not in FALSE_WORDS:
                reason = EXCLUDED if cell.lower() in TRUE_WORDS else cell
                table = table.excluding(table.batches[0].rows[codes == code].ravel(), reason)
        return table


def _without_faulty_rows(table: ObservationTable, sheet: TextSheet) -> ObservationTable:
    """Rows whose faults were noted must not be reported again, as lacking a value or a sigma."""
    if not sheet.faulty.any():
        return table
    faulty = np.repeat(sheet.faulty, len(table) // len(sheet))
    return attrs.evolve(
        table.excluding(np.flatnonzero(faulty), "faulty"),
        value=np.where(faulty, 1.0, table.value),
        sigma=np.where(faulty, np.nan, table.sigma),
    )
