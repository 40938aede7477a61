"""Rows whose values all have errors: conditions, shapes, and expressions with `sigmas`."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, factorize
from ....calculus.expressions import Formula, parse
from ....errors import InputError, choice, listed, located, unknown
from ....model import MEASURED, PARAMETER, Condition, Model, signature_of
from ....models import Expression
from ....models.conditions import AngleFormulas, Formulas, UncertainExpression
from ....models.shapes import IN_PLANE, IN_SPACE, Shape
from ....notation import Sigma
from ....problem.covariances import with_blocks
from ....problem.table import SHARE_OF_ZERO, ObservationTable, make_table
from ....units import ANGLE, NUMBER, QUANTITIES
from ...tables.cells import bare_numbers
from ...tables.delimited import split_title
from ..yaml_tree import Node
from .bare_inputs import noted_headers
from .general import doubt_value_in_formula, formula_columns, sigma_quantity
from .keys import error_keys, pair_keys
from .rows import ModelRows
from .sigmas import AMBIGUOUS_CORRELATIONS, RowSigmas, require_no_correlations
from .squared_units import covariances

_PIECE = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)
_SPREAD = 30
"""In sigmas. Repeated measurements of one quantity do not differ by so much."""


def formulas_in(cell: str) -> tuple[Formula, ...]:
    """One formula, or a list of them in brackets."""
    if not (cell.startswith("[") and cell.endswith("]")):
        return (parse(cell),)
    parts, depth = [""], 0
    for piece in _PIECE.findall(cell[1:-1]):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return tuple(parse(part.strip()) for part in parts)


def stated_sigmas(node: Node) -> dict[str, Node | None]:
    """A list only names the measured columns, and leaves their errors to other keys."""
    if isinstance(node.value, dict):
        return {name: None if own.is_null else own for name, own in node.mapping().items()}
    if not isinstance(node.value, list):
        node.fail("gives each measured column its sigma, as in {x: sx, y: 0.1}")
    return dict.fromkeys(item.text() for item in node.items())


@attrs.define
class _ValueSigmas(RowSigmas):
    """Each measured value has a quantity and a unit of its own."""

    _relative: list[Array] = attrs.field(factory=list, init=False)

    def _apply_rule(
        self, key: str, rule: Sigma, rows: Array, components: slice, length: Array, sizes: Array
    ) -> None:
        super()._apply_rule(key, rule, rows, components, length, sizes)
        if rule.has("proportional"):
            self._relative.append(self._rows[rows, components].ravel())

    def require_no_share_of_zero(self, table: ObservationTable) -> None:
        """One value of a row may be exact that way, as a blank standard is, but not all."""
        if not self._relative:
            return
        rows = np.concatenate(self._relative)
        vanished = np.isin(self._rows, rows[(table.value[rows] == 0) & table.active[rows]])
        forced = vanished.any(axis=1) & table.exact[self._rows].all(axis=1)
        self.sheet.flag(np.asarray(forced), SHARE_OF_ZERO)

    def _doubt_share_of_length(self, key: str, rows: Array, length: Array) -> None:
        """Here a share is always that of the value itself."""

    def _wanted(self, key: str, components: slice, served: Array) -> Array:
        """The plain `sigma` is not held against a value that has its own."""
        own = f"sigma_{self._value_key(components)}"
        wanted = super()._wanted(key, components, served)
        return wanted & ~self.sheet.given(own) if key == "sigma" else wanted

    def check_unused_errors(self) -> None:
        """To go on without a column of errors would give wrong sigmas."""
        sheet, names = self.sheet, self._components
        titled = [split_title(sheet.titles.get(name, name))[0] for name in names]
        with located(sheet.header):
            require_no_correlations(sheet.unused, sheet.has, names, titled)
        keys = [key for key, pair in pair_keys(names).items() if pair == (0, 1)]
        for title, cells in sheet.unused.items():
            if title.casefold() not in AMBIGUOUS_CORRELATIONS or len(names) != 2:
                continue
            numbers = bare_numbers(cells)
            if (
                numbers is not None
                and np.all(np.abs(numbers) <= 1)
                and not any(map(sheet.has, keys))
            ):
                self.session.warn(
                    f"the errors of {listed(names)} are taken as independent; if the column "
                    f"`{title}` is their correlation, give it times both sigmas as `{keys[0]}`",
                    sheet.header,
                )

    def check_plain_sigma(self, exact: Sequence[str]) -> None:
        """A `sigma` that reaches no value was meant for something; `exact` are other columns."""
        sheet, names = self.sheet, self._components
        if not sheet.has("sigma") or "sigma" in (*names, *exact):
            return
        variances = {one: key for key, (one, other) in pair_keys(names).items() if one == other}
        keys = [(f"sigma_{name}", variances.get(at, "")) for at, name in enumerate(names)]
        if self.table.batches[0].signature.model is UncertainExpression:
            keys, names, exact = keys[-1:], names[-1:], ()
        idle = np.all([sheet.given(own) | sheet.given(variance) for own, variance in keys], axis=0)
        # With `sigmas: {y: sigma}`, the column serves under another key.
        if not idle.any() or any(sheet.cells(own) == sheet.cells("sigma") for own, _ in keys):
            return
        by_group = np.any([sheet.given(own) & ~sheet.own(own) for own, _ in keys], axis=0)
        problem = f"`sigma` is not used, since the error of {listed(names)} is stated otherwise"
        if exact and idle.all():
            raise InputError(
                f"{problem}. Only the names in `sigmas` are measured, so {listed(exact)} would be "
                f"exact; write it there, as in `{exact[-1]}: 0.05` or `{exact[-1]}: sigma`, or "
                "drop it"
            )
        if (unused := idle & sheet.own("sigma")).any():
            problem += f"; name the value that it is for, as in `sigma_{names[-1]}`, or drop it"
            sheet.flag(unused & by_group, problem)
            self.session.warn(problem, sheet.place(int(unused.argmax())))
        elif all(sheet.default(own) for own, _ in keys):
            self.session.warn(f"{problem}; drop it, or write `extra_sigma`", sheet.place(0))

    def weighed_each(self, quantities: Sequence[str], units: Array) -> ObservationTable:
        sheet, names, repeats = self.sheet, self._components, self._repeats()
        served = ~self.table.exact[self._rows[:, 0]]
        only_last = self.table.batches[0].signature.model is UncertainExpression
        for column, name in enumerate(names):
            self.quantity, self.unit = quantities[column], units[:, column]
            size, own = np.abs(self.table.value[self._rows[:, column]]), f"sigma_{name}"
            if (name == "value" or not only_last) and not sheet.given(own).all():
                self._apply("sigma", slice(column, column + 1), served, size)
            self._apply(own, slice(column, column + 1), served, size)
        table = attrs.evolve(self.table, exact=self.table.exact | (self.table.sigma == 0))
        if keys := {key: pair for key, pair in pair_keys(names).items() if sheet.has(key)}:
            table = self._with_covariances(table, keys, quantities, units)
        if repeats is None:
            return table
        with located(sheet.place(int(np.argmax(repeats > 1)))):
            return table.averaged(np.repeat(repeats, len(names)))

    def _with_covariances(
        self,
        table: ObservationTable,
        keys: dict[str, tuple[int, int]],
        quantities: Sequence[str],
        units: Array,
    ) -> ObservationTable:
        sheet, width = self.sheet, units.shape[1]
        matrices = np.zeros((len(sheet), width, width))
        np.einsum("bii->bi", matrices)[:] = table.sigma[self._rows] ** 2
        stated = np.zeros(len(sheet), dtype=bool)
        for key, (one, other) in keys.items():
            kinds = (quantities[one], quantities[other])
            entries = covariances(sheet, key, kinds, units[:, one] * units[:, other])
            given, name = sheet.given(key), self._components[one]
            sheet.flag(given & np.isnan(entries), f"`{key}` is for values with no single unit")
            if one == other:
                sheet.flag(
                    given & sheet.given(f"sigma_{name}"), f"give a sigma or `{key}`, not both"
                )
            matrices[given, one, other] = matrices[given, other, one] = entries[given]
            stated |= given
        lacking = np.isnan(matrices).any(axis=(1, 2))
        sheet.flag(stated & lacking, "a covariance needs the sigma of each value; give them all")
        sound = stated & ~sheet.faulty
        return with_blocks(table, self._rows[sound], matrices[sound]) if sound.any() else table


@attrs.frozen
class ConditionRows(ModelRows):
    """`measured` are the names in the group's `sigmas`."""

    measured: tuple[str, ...] = ()

    def note_quantities(self) -> None:
        if self.model not in (Formulas, Expression):
            super().note_quantities()
        known = self.session.quantities
        for field in (
            signature_of(self.model).of_kind(PARAMETER) if issubclass(self.model, Shape) else ()
        ):
            self.session.shape_fields[field.key] = field.quantity
            for name in [name for name in known if f"_{name}".endswith(f"_{field.key}")]:
                known[name] = known[name] or field.quantity

    def _batches(self) -> tuple[Array, list[tuple[Any, str]]]:
        if self.model is Expression:
            return super()._batches()
        keys = (self.sheet.cells(key) for key in ("expression", "quantity"))
        codes, cells = factorize(list(zip(*keys, strict=True)))
        return codes, [(cell, NUMBER) for cell in cells]

    def _quantity(self, name: str) -> str:
        """What a plain value measures, as it or its sigma is written."""
        sheet = self.sheet
        stated = any(sheet.given(key).all() for key in error_keys([name]))
        keys = [f"sigma_{name}", *["sigma"] * (self.model is not Expression and not stated)]
        spreads = (sigma_quantity(sheet, sheet.first(k), k) for k in keys if sheet.has(k))
        return sheet.quantity_written(name, sheet.first(name)) or next(spreads, None) or NUMBER

    def _of_formulas(self, quantity: str) -> tuple[type[Model], dict[str, Any], dict[str, str]]:
        """The model, its fields, and the quantity of each measured value."""
        if not (text := self.sheet.first("expression")):
            raise InputError("`expression` is missing; give a formula such as a + b*x - y")
        if not self.measured:
            raise InputError(
                "a condition needs `sigmas`, such as {x: 0.1, y: 0.2}; for one among parameters "
                "write `model: expression` with `value: 0` and `exact: true`"
            )
        explicit = self.model is Expression
        formulas = (parse(text),) if explicit else formulas_in(text)
        names = list(dict.fromkeys(name for formula in formulas for name in formula.names))
        measured = [name for name in self.measured if name != "value" or not explicit]
        for name in measured:
            if name not in names:
                raise InputError(f"`sigmas`: {unknown('column of the formula', name, names)}")
            if name in self.session.quantities:
                raise InputError(f"{name} is both a parameter and in `sigmas`; rename one")
        for formula in formulas:
            if not explicit and not set(formula.names) & set(measured):
                raise InputError(f"{formula.text} names none of {listed(measured)}; correct it")
        kinds = {name: self._quantity(name) for name in measured}
        columns = formula_columns(self.session, self.sheet, formulas, quantity, self.units, kinds)
        given = {name: column for name, column in columns.items() if name not in kinds}
        fields = {"formulas": formulas, "measured": measured, "columns": given}
        if explicit:
            doubt_value_in_formula(self.session, self.sheet, formulas[0])
            return UncertainExpression, fields, kinds | {"value": quantity}
        wraps = choice("quantity", self.sheet.first("quantity") or NUMBER, QUANTITIES) == ANGLE
        return AngleFormulas if wraps else Formulas, fields, kinds

    def _of_class(self) -> tuple[type[Model], dict[str, Any], dict[str, str]]:
        model, name = self.model, signature_of(self.model).name
        if model is IN_SPACE.get(name) and name in IN_PLANE and not self.sheet.has("z"):
            model = IN_PLANE[name]
        signature = signature_of(model)
        for stranger in (own for own in self.measured if own not in signature.components):
            raise InputError(f"`sigmas`: {unknown('value', stranger, signature.components)}")
        others = [field for field in signature.fields if field.kind != MEASURED]
        fields = {f.key: self._field(f) for f in others if f.required or self.sheet.has(f.key)}
        kinds = {
            field.key: self._quantity(field.key) if field.quantity == NUMBER else field.quantity
            for field in signature.of_kind(MEASURED)
        }
        headers = noted_headers(self.session, self.sheet, kinds)
        for field in signature.of_kind(PARAMETER) if issubclass(model, Shape) else ():
            if field.quantity in headers:
                self.session.beside_headers[field.key] = headers[field.quantity]
        return model, fields, kinds

    def _measured(self, kinds: dict[str, str]) -> Iterator[tuple[Array, Array]]:
        for name, kind in kinds.items():
            self.sheet.require(name, excluded_too=False)
            yield self._values((name,), kind, excluded_too=False)

    def table(self, quantity: str) -> ObservationTable:
        by_formula = self.model in (Formulas, Expression)
        model, fields, kinds = self._of_formulas(quantity) if by_formula else self._of_class()
        sheet, quantities = self.sheet, list(kinds.values())
        values, units = map(np.column_stack, zip(*self._measured(kinds), strict=True))
        table = make_table(
            model, fields, values, exact=self._exact(), file=sheet.file, line=sheet.lines
        )
        codes = np.array([QUANTITIES.index(kind) for kind in quantities], dtype=np.int8)
        table = attrs.evolve(table, quantity=np.tile(codes, len(sheet)))
        sigmas = _ValueSigmas(self.session, sheet, table, NUMBER, units[:, 0], self.units)
        sigmas.check_plain_sigma(list(fields["columns"]) if by_formula else ())
        sigmas.check_unused_errors()
        table = sigmas.weighed_each(quantities, units)
        sigmas.require_no_share_of_zero(self._excluding(table))
        table = self._finished(self._noting_units(table, units))
        if not issubclass(model, Shape):
            self._doubt_single_values(table, list(kinds))
        if self.model is Formulas and len(kinds) == 1 and not fields["columns"]:
            self._doubt_lone_column(table, *kinds)
        return table

    def _doubt_lone_column(self, table: ObservationTable, name: str) -> None:
        """A formula of one column is zero at a few of its values, and not all along a curve."""
        values, unused = table.value[table.active], list(self.sheet.unused)
        if len(values) < 3 or not unused:
            return
        spread = np.median(np.abs(values - np.median(values)))
        if spread > _SPREAD * np.median(table.sigma[table.active]) > 0:
            self.session.doubt(
                "names",
                f"a condition is zero in every row, but {self.sheet.first('expression')} has no "
                f"column besides {name}, which varies far beyond its sigma. If it gives the "
                f"column {unused[-1]}, end it with `- {unused[-1]}` and name that in `sigmas`.",
                self.sheet.header,
            )

    def _doubt_single_values(self, table: ObservationTable, names: Sequence[str]) -> None:
        """The error of a value that was measured once is the same in all rows."""
        for name, rows in zip(names, table.batches[0].rows.T, strict=True):
            # The `value` of an expression is often a nominal zero, whose sigma is each row's own.
            if name == "value" or not (text := self.sheet.default(name)):
                continue
            shared = ~self.sheet.own(name) & table.active[rows] & (table.sigma[rows] > 0)
            if (count := np.count_nonzero(shared)) > 1:
                self.session.doubt(
                    "sigma",
                    f"`{name}: {text}` is stated once, but counts as {count} independent "
                    "measurements, whose errors average out. If it was measured once, make it a "
                    f"parameter: `parameters: {{{name}: {{value: {text}, sigma: ...}}}}`. If each "
                    "row has an error of its own, write the value in each row.",
                    self.sheet.defaults[name].place,
                )


def takes_sigmas(model: type[Model]) -> bool:
    return model is Expression or issubclass(model, Condition)
