"""Turning the rows of one model, as text, into a table."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, factorize, texts
from ..calculus.expressions import DIMENSIONS, parse
from ..errors import InputError, choice, listed, quoted
from ..model import CONSTANT, PARAMETER, Model, Signature, signature_of
from ..models import Coordinate, Expression, Linear
from ..notation import Sigma, parse_sigma, quantity_written
from ..problem.covariances import with_blocks
from ..problem.network import is_coordinate
from ..problem.table import Table, make_table
from ..units import LENGTH, NUMBER, QUANTITIES, Units
from .session import Session
from .sheet import Sheet
from .sources import NOTE_KEYS
from .yaml_tree import parse_flag

COMMON_KEYS = ("model", "sigma", "repeats", "length", "exact", "excluded", "group", *NOTE_KEYS)
TEXT_KEYS = ("model", "exact", "excluded", "group", "expression", "quantity", "terms")


def component_names(model: type[Model]) -> tuple[str, ...]:
    return ("x", "y", "z") if model is Coordinate else tuple(model.components)


def _short(component: str) -> str:
    return component[1] if component in ("dx", "dy", "dz") else component


def covariance_keys(components: tuple[str, ...]) -> dict[tuple[int, int], str]:
    """`cov_xy` for one-letter components, and `cov_range_rate` for longer ones."""
    names = [_short(component) for component in components]
    joint = "_" if any(len(name) > 1 for name in names) else ""
    pairs = combinations_with_replacement(range(len(names)), 2)
    return {(i, j): f"cov_{names[i]}{joint}{names[j]}" for i, j in pairs}


def field_keys(model: type[Model]) -> list[str]:
    special = {
        Coordinate: ["point"],
        Linear: ["terms", "quantity"],
        Expression: ["expression", "quantity"],
    }
    return special.get(model) or [field.key for field in signature_of(model).fields]


def row_keys(model: type[Model]) -> list[str]:
    components = component_names(model)
    sigmas = [f"sigma_{_short(component)}" for component in components]
    values = [*components, *sigmas, *covariance_keys(components).values()] or ["value"]
    return [*field_keys(model), *values, *COMMON_KEYS]


def text_keys(model: type[Model]) -> list[str]:
    if model in (Coordinate, Linear, Expression):
        return ["point", *TEXT_KEYS]
    return [*(f.key for f in signature_of(model).fields if f.kind != CONSTANT), *TEXT_KEYS]


@attrs.define
class Rows:
    """Rows of one model. `quantities` has what each parameter is known to be, and learns more."""

    session: Session
    model: type[Model]
    sheet: Sheet
    defaults: Mapping[str, str]
    default_terms: Mapping[str, str]
    units: Units
    quantities: dict[str, str | None]

    def _cells(self, key: str) -> list[str]:
        return self.sheet.cells(key, self.defaults.get(key, ""))

    def _has(self, key: str) -> bool:
        return bool(self.defaults.get(key)) or self.sheet.has(key)

    def _numbers(self, key: str, quantity: str = NUMBER) -> tuple[Array, Array]:
        default = self.defaults.get(key, "")
        if default in self.sheet.columns and key not in self.sheet.columns:
            key, default = default, ""
        return self.sheet.numbers(key, quantity, self.units, self.session.faults, default)

    def _require(self, key: str, missing: Array) -> None:
        for row in np.flatnonzero(missing)[:1]:
            where = (
                ""
                if self.sheet.is_inline or self._has(key)
                else " as a column (or map one with `columns`)"
            )
            raise InputError(f"`{key}` is missing; give it{where}", self.sheet.place(row))

    def _required_numbers(self, key: str, quantity: str = NUMBER) -> Array:
        before = len(self.session.faults.found)
        numbers = self._numbers(key, quantity)[0]
        if len(self.session.faults.found) == before:
            self._require(key, np.isnan(numbers))
        return numbers

    def parts(self) -> Iterator[tuple[Array, "Rows"]]:
        """Split the rows into those that can be one batch, with their positions."""
        keys: Any = None
        if self.model is Coordinate:
            keys = list(zip(*(map(bool, self._cells(axis)) for axis in "xyz"), strict=True))
        elif self.model is Expression:
            keys = self._cells("expression")
        elif self.model is Linear:
            self._gather_terms()
            keys = [len(terms) for terms in self.sheet.terms or ()]
        if self.model in (Linear, Expression):
            keys = list(zip(keys, self._general_quantities(), strict=True))
        codes, distinct = factorize(keys) if keys else (np.zeros(len(self.sheet), dtype=int), [0])
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.cumsum(np.bincount(codes, minlength=len(distinct)))[:-1]):
            yield rows, attrs.evolve(self, sheet=self.sheet.subset(rows))

    def _gather_terms(self) -> None:
        """A row's terms: its own, the group's (which may name columns), or the table's columns."""
        sheet = self.sheet
        columns = {} if sheet.is_inline else sheet.columns
        spare = {key: key for key in columns if key not in row_keys(Linear)}
        spare.pop(self.defaults.get("value", ""), None)
        terms = sheet.terms or [{} for _ in range(len(sheet))]
        for row, written in enumerate(sheet.cells("terms")):
            if written:
                pairs = (
                    pair.partition(":") for pair in written.strip("{}").replace(";", ",").split(",")
                )
                terms[row] = {name.strip(): factor.strip() for name, _, factor in pairs}
            terms[row] = {
                name: cell
                for name, factor in (terms[row] or self.default_terms or spare).items()
                if (
                    cell := sheet.columns[factor][row] if factor in sheet.columns else factor or "?"
                )
                or self.default_terms
            }
        sheet.terms = terms

    def _quantity_of(self, name: str) -> str:
        known = self.quantities.get(name)
        return known or (LENGTH if is_coordinate(name) and name not in self.quantities else NUMBER)

    def _general_quantities(self) -> list[str]:
        """What a linear or expression row measures: as stated, as written, or as its unknowns."""
        sheet, sizes = self.sheet, {size: name for name, size in DIMENSIONS.items()}

        def by_unknowns(row: int, text: str) -> str:
            if sheet.terms is not None and self.model is Linear:
                kinds = {self._quantity_of(name) for name in sheet.terms[row]}
                return kinds.pop() if len(kinds) == 1 else NUMBER
            formula = parse(text)
            known = {name: DIMENSIONS[self._quantity_of(name)] for name in formula.names}
            # A formula of plain numbers gives a plain number, even if it ends in an arctan.
            if all(size == (0, 0) for size in known.values()):
                return NUMBER
            return sizes.get(formula.dimension(known), NUMBER)

        found, cache = [], {}
        columns = (self._cells(key) for key in ("quantity", "value", "sigma", "expression"))
        for row, (stated, value, sigma, text) in enumerate(zip(*columns, strict=True)):
            written = value if (value[-1:] and not value[-1].isdigit()) or " " in value else ""
            key = (
                stated,
                written,
                sigma[-1:].isdigit() or sigma,
                text,
                *(sheet.terms[row] if sheet.terms else ()),
            )
            if key not in cache:
                with self.session.faults.caught(sheet.place(row)):
                    cache[key] = NUMBER
                    cache[key] = (
                        choice("quantity", stated, QUANTITIES)
                        if stated
                        else (
                            sheet.header_quantity("value")
                            or (
                                written
                                and written not in sheet.columns
                                and quantity_written(sheet.plain(written))
                            )
                            or (
                                sigma
                                and sigma not in sheet.columns
                                and parse_sigma(sheet.plain(sigma)).quantity
                            )
                            or by_unknowns(row, text or "0")
                        )
                    )
            found.append(cache[key])
        return found

    def _fields(self) -> tuple[dict[str, Any], str]:
        sheet = self.sheet
        if self.model is Linear:
            terms = sheet.terms or []
            self._require("terms", np.array([not row for row in terms]))
            cells = Sheet(
                {"terms": [factor for row in terms for factor in row.values()]},
                np.repeat(sheet.lines, len(terms[0])),
                sheet.file,
                decimal=sheet.decimal,
                is_inline=sheet.is_inline,
                parent=sheet,
            )
            factors = attrs.evolve(self, sheet=cells, defaults={})._required_numbers("terms")
            names = np.array([list(row) for row in terms], dtype=object)
            return {
                "unknowns": names,
                "coefficients": factors.reshape(names.shape),
            }, self._general_quantities()[0]
        if self.model is Expression:
            self._require("expression", texts(self._cells("expression")) == "")
            text = self._cells("expression")[0]
            given = [name for name in parse(text).names if self._has(name)]
            for name in set(given) & self.quantities.keys():
                raise InputError(f"{quoted(name)} is both a parameter and a column; rename one")
            first = {name: sheet.plain(self._cells(name)[0] or "0") for name in given}
            kinds = {
                name: sheet.header_quantity(name) or quantity_written(first[name]) or NUMBER
                for name in given
            }
            columns = {name: self._required_numbers(name, kinds[name]) for name in given}
            return {"expression": text, "columns": columns}, self._general_quantities()[0]
        if self.model is Coordinate:
            axes = "".join(axis for axis in "xyz" if self._cells(axis)[0])
            self._require("x, y or z", np.array([not axes]))
            self._require("point", texts(self._cells("point")) == "")
            return {"point": self._cells("point"), "axes": axes}, LENGTH
        return self._declared_fields(signature_of(self.model)), self.model.quantity

    def _declared_fields(self, signature: Signature) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for field in signature.fields:
            if not field.required and not self._has(field.key):
                continue
            if field.kind == CONSTANT and field.required:
                fields[field.key] = self._required_numbers(field.key, field.quantity)
            elif field.kind == CONSTANT:
                numbers = self._numbers(field.key, field.quantity)[0]
                fields[field.key] = np.where(np.isnan(numbers), field.default, numbers)
            else:
                # One string object for each distinct id, however many rows name it.
                codes, names = factorize(self._cells(field.key))
                fields[field.key] = texts(names)[codes]
                if field.required and "" in names:
                    self._require(field.key, codes == names.index(""))
                if field.kind == PARAMETER and field.quantity != NUMBER:
                    self.quantities |= {
                        n: field.quantity for n in names if not self.quantities.get(n)
                    }
        return fields

    def _weigh(self, table: Table, signature: Signature, quantity: str, unit: Array) -> Table:
        sheet, rows = self.sheet, table.batches[0].rows
        length = self._numbers("length", LENGTH)[0]
        keys = {"sigma": slice(None)} | {
            f"sigma_{_short(name)}": slice(index, index + 1)
            for index, name in enumerate(signature.components)
        }
        for key, chosen in keys.items():
            default = self.defaults.get(key, "")
            if not self._has(key):
                continue
            if default in sheet.columns and key not in sheet.columns:
                key, default = default, ""

            def rule(cell: str, key: str = key, default: str = default) -> Sigma:
                cell = cell if cell == default else sheet.with_unit(key, sheet.plain(cell))
                return parse_sigma(cell, None if quantity == NUMBER else quantity)

            sigma = table.sigma.copy()
            if (
                key not in sheet.header_units
                and (bare := sheet.plain_numbers(key, default)) is not None
            ):
                sigma[rows[:, chosen]] = np.where(
                    np.isnan(bare)[:, None], sigma[rows[:, chosen]], (bare * unit)[:, None]
                )
                table = attrs.evolve(table, sigma=sigma)
                continue
            codes, rules = sheet.distinct(key, default, rule, self.session.faults)
            order = np.argsort(codes, kind="stable")
            for found, part in zip(
                rules, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True
            ):
                if found is None:
                    continue
                with self.session.faults.caught(sheet.place(part[np.argmax(~(length[part] > 0))])):
                    if self.session.planned:
                        table = attrs.evolve(table, sigma=sigma).with_sigma_rule(
                            rows[part, chosen], found, length[part], unit[part]
                        )
                        sigma = table.sigma
                    else:
                        size = np.linalg.norm(table.value[rows[part]], axis=1)
                        sigma[rows[part, chosen]] = found.evaluate(size, length[part], unit[part])[
                            :, None
                        ]
            table = attrs.evolve(table, sigma=sigma)
        return self._with_covariances(table, signature, unit)

    def _with_covariances(self, table: Table, signature: Signature, unit: Array) -> Table:
        keys, rows = covariance_keys(signature.components), table.batches[0].rows
        if not any(map(self._has, keys.values())):
            return table
        matrices = np.empty((len(rows), signature.width, signature.width))
        for (one, other), key in keys.items():
            matrices[:, one, other] = matrices[:, other, one] = self._numbers(key)[0] * unit**2
        given = ~np.isnan(matrices).all(axis=(1, 2))
        own = self.sheet.cells("sigma")
        for row in np.flatnonzero(
            given
            & (
                np.isnan(matrices).any(axis=(1, 2))
                | (texts(own) != "")
                | bool(self.defaults.get("sigma") and given.all())
            )
        )[:1]:
            raise InputError(
                f"give either a sigma or all of {listed(list(keys.values()))} (`extra_sigma` adds to a covariance)",
                self.sheet.place(row),
            )
        return with_blocks(table, rows[given], matrices[given])

    def table(self) -> Table:
        sheet, faults = self.sheet, self.session.faults
        fields, quantity = self._fields()
        signature = self.model._bind(fields)[0]
        names = signature.components or ("value",)
        before = len(faults.found)
        values, units = zip(*(self._numbers(name, quantity) for name in names), strict=True)
        unit = units[0]
        for name, column in zip(names, values, strict=True):
            if not self.session.planned and len(faults.found) == before:
                self._require(name, np.isnan(column))
        if np.isnan(values[0]).any():
            unit = np.where(np.isnan(values[0]), self.units.factor(quantity), unit)
        codes, flags = sheet.distinct("exact", self.defaults.get("exact", ""), parse_flag, faults)
        exact = np.array([bool(flag) for flag in flags])[codes]
        table = make_table(
            self.model,
            fields,
            np.column_stack(values),
            exact=exact,
            quantity=quantity,
            file=sheet.file,
            line=sheet.lines,
        )
        table = self._weigh(table, signature, quantity, unit)
        sigma, width = table.sigma.copy(), signature.width
        # A group's sigma is not meant for its exact rows.
        sigma[
            np.repeat(exact & (texts(sheet.cells("sigma")) == ""), width) if exact.any() else []
        ] = np.nan
        if self._has("repeats"):
            repeats = np.nan_to_num(self._numbers("repeats")[0], nan=1.0)
            for row in np.flatnonzero((repeats < 1) | (repeats % 1 != 0))[:1]:
                raise InputError(
                    f"repeats is {repeats[row]:g}; give a count of 1 or more", sheet.place(row)
                )
            sigma /= np.repeat(np.sqrt(repeats), width)
            rules = [
                attrs.evolve(link, data=(*link.data, np.sqrt(repeats[link.rows[:, 0] // width])))
                for link in table.rules
            ]
            table = attrs.evolve(table, rules=tuple(rules))
        table = attrs.evolve(table, sigma=sigma)
        if self._has("group"):
            named = np.repeat(texts(self._cells("group")), width)
            table = attrs.evolve(table, group=np.where(named == "", table.group, named))
        if self._has("excluded"):
            codes, cells = factorize(self._cells("excluded"))
            for code, cell in enumerate(cells):
                if cell.lower() not in ("", "false", "no", "0"):
                    reason = (
                        "excluded in the input" if cell.lower() in ("true", "yes", "1") else cell
                    )
                    table = table.excluding(table.batches[0].rows[codes == code].ravel(), reason)
        return table
