"""The `observations` of a config: single rows, and groups with their defaults."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from ..arrays import Array, factorize, texts
from ..calculus.expressions import parse
from ..errors import InputError, choice, located
from ..model import Model, model_name
from ..models import Expression, Linear
from ..notation import parse_number, parse_sigma
from ..problem.covariances import with_covariance
from ..problem.table import Table, concatenate
from ..units import NUMBER, QUANTITIES, SUFFIXES, Units
from .config_rows import Rows, component_names, row_keys, text_keys
from .registry import find_model
from .session import Session
from .sheet import Sheet
from .sources import FILE_KEYS, cell_text, column_sheet, file_sheet, inline_sheet, relative_path
from .yaml_tree import Node, unknown_key

GROUP_KEYS = ("name", "rows", *FILE_KEYS, "covariance", "common_sigma", "extra_sigma")
_VALUE_NAMES = {
    "height_difference": ("dh", "delta_h"),
    "distance": ("dist",),
    "slope_distance": ("distance", "dist"),
    "zenith_angle": ("zenith",),
}


def rule_sigmas(
    node: Node, table: Table, rows: Array, units: Units, *, signed: bool = False
) -> Array:
    """The sigma that a rule gives each of some rows, and zero for the others."""
    sigmas, numbers = np.zeros(len(table)), table.observation_numbers()
    sizes = np.sqrt(np.bincount(numbers, np.nan_to_num(table.value) ** 2))[numbers]
    with located(node.place):
        for code in np.unique(table.quantity[rows]):
            quantity, own = QUANTITIES[code], rows[table.quantity[rows] == code]
            rule = parse_sigma(cell_text(node), None if quantity == NUMBER else quantity)
            size = table.value[own] if signed else sizes[own]
            unit = units.factor(quantity) if any(part.bare for part in rule.parts) else 1.0
            sigmas[own] = rule.evaluate(np.abs(size), np.full(len(own), np.nan), unit)
            # One error of scale lengthens a negative value in the negative direction.
            if signed and not any(part.bare or part.constant for part in rule.parts):
                sigmas[own] *= np.sign(size)
    return sigmas


@attrs.define
class ObservationReader:
    session: Session
    units: Units
    quantities: dict[str, str | None]

    def _allowed(self, model: type[Model], expression: str) -> list[str]:
        return row_keys(model) + list(
            parse(expression).names if model is Expression and expression else ()
        )

    def _checked(self, node: Node, defaults: Mapping[str, str]) -> tuple[Node, dict[str, Node]]:
        """A row's entries, with a list of values or a covariance matrix spread over their keys."""
        entries = node.mapping()
        name, expression = (
            entries[key].text() if key in entries else defaults.get(key, "")
            for key in ("model", "expression")
        )
        if not name:
            raise InputError(
                "this observation has no `model`; add one, such as distance", node.place
            )
        with located(entries.get("expression", entries.get("model", node)).place):
            model = find_model(name, self.session.models)
            allowed = self._allowed(model, expression)
        components = component_names(model)
        if components and "value" in entries and len(entries["value"].items()) == len(components):
            entries |= zip(components, entries.pop("value").items(), strict=True)
        for key in entries:
            if key not in allowed:
                raise InputError(f"{name}: {unknown_key(key, allowed)}", entries[key].place)
        return node, entries

    def _inline(self, nodes: list[Node], defaults: Mapping[str, str]) -> tuple[Sheet, Array]:
        rows, kept = [], []
        for number, node in enumerate(nodes):
            with self.session.faults.caught(node.place):
                rows.append(self._checked(node, defaults))
                kept.append(number)
        return inline_sheet(rows), np.array(kept, dtype=int)

    def _tables(
        self, sheet: Sheet, defaults: Mapping[str, str], terms: Mapping[str, str]
    ) -> Iterator[tuple[Array, Table]]:
        """A table for each batch, with the sheet's row for each of its values."""
        faults = self.session.faults
        codes, names = np.zeros(len(sheet), dtype=int), [defaults.get("model", "")]
        if sheet.has("model"):
            codes, names = factorize(sheet.cells("model", names[0]))
        for code, name in enumerate(names * bool(len(sheet))):
            chosen = np.flatnonzero(codes == code)
            with faults.caught(sheet.place(chosen[0])):
                model = find_model(name, self.session.models)
                rows = Rows(
                    self.session,
                    model,
                    sheet.subset(chosen),
                    defaults,
                    terms,
                    self.units,
                    self.quantities,
                )
                for positions, part in rows.parts():
                    with faults.caught(part.sheet.place(0)):
                        table = part.table()
                        yield np.repeat(chosen[positions], len(table) // len(positions)), table

    def _file(
        self, entries: Mapping[str, Node], defaults: Mapping[str, str], terms: Mapping[str, str]
    ) -> Sheet:
        name = defaults.get("model", "")
        if not name:
            raise InputError("a table needs its `model` beside `file`; add one, such as distance")
        model = find_model(name, self.session.models)
        formula = parse(defaults["expression"]).names if "expression" in defaults else ()
        named = [
            defaults[key] for key in ("value", "sigma") if defaults.get(key, "").isidentifier()
        ]
        verbatim = [
            *formula,
            *named,
            *(factor for factor in terms.values() if factor[:1].isalpha()),
        ]
        others = (
            dict.fromkeys((model_name(model), *_VALUE_NAMES.get(name, ())), "value")
            if model not in (Linear, Expression)
            else {}
        )
        others |= {
            column.casefold(): column for column in verbatim if column not in self.quantities
        }
        keep_all = (model is Linear and not terms) or (model is Expression and not formula)
        return file_sheet(
            self.session,
            entries,
            row_keys(model),
            text_keys(model),
            other_names=others,
            verbatim=verbatim,
            keep_all=keep_all,
        )

    def _matrix(self, node: Node, table: Table) -> Array:
        entries = (
            {"matrix": node}
            if isinstance(node.value, list)
            else (
                {"file": node}
                if isinstance(node.value, str)
                else node.mapping(("matrix", "file", "unit"))
            )
        )
        if "file" in entries:
            path = relative_path(entries["file"])
            rows = []
            for number, line in enumerate(self.session.read_text(path).split("\n"), 1):
                line = line.partition("#")[0].strip()
                semicolons = ";" in line or "\t" in line
                if cells := re.findall(r"[^\s;,]+", line.replace(",", ".") if semicolons else line):
                    rows.append([Node(cell.strip('"'), str(path), number) for cell in cells])
        else:
            rows = [row.items() for row in entries.get("matrix", node).items()]
        numbers = [[_number(cell) for cell in row] for row in rows]
        if [len(row) for row in numbers] != [len(table)] * len(table):
            raise InputError(
                f"the covariance has {len(numbers)} rows of {len(numbers[0]) if numbers else 0}, but the group "
                f"has {len(table)} values; give a {len(table)}×{len(table)} matrix"
            )
        if "unit" in entries:
            quantity, factor = SUFFIXES[choice("unit", entries["unit"].text(), SUFFIXES)]
            if np.any(table.quantity != QUANTITIES.index(quantity)):
                entries["unit"].fail(f"is one of {quantity}, but not every row is")
            return np.array(numbers) * factor**2
        factors = np.array([self.units.factor(QUANTITIES[code]) for code in table.quantity])
        return np.asarray(np.array(numbers) * np.outer(factors, factors))

    def _group(self, node: Node, number: Counter[str]) -> Table:
        entries, faults = node.mapping(), self.session.faults
        terms = entries.pop("terms").mapping() if "terms" in entries else {}
        default_terms = {name: factor.text() for name, factor in terms.items()}
        own = {key: entry for key, entry in entries.items() if key not in GROUP_KEYS}
        defaults = {key: cell_text(entry) for key, entry in own.items()}
        if "rows" in entries and entries.keys() & set(FILE_KEYS):
            raise InputError("a group takes its rows from `rows` or from `file`, not both")
        # Until an expression is known, any key may be one of its columns.
        if "model" in defaults and (defaults["model"] != "expression" or "expression" in defaults):
            self._checked(Node(own, node.file, node.line), {})
        before = len(faults.found)
        if "file" in entries:
            sheet = self._file(entries, defaults, default_terms)
        elif "columns" in entries:
            sheet = column_sheet(entries["columns"])
            self._checked(
                Node(
                    {
                        k: v
                        for k, v in entries["columns"].mapping().items()
                        if k not in ("model", "expression")
                    },
                    node.file,
                    node.line,
                ),
                defaults,
            )
        elif "rows" in entries:
            sheet = self._inline(entries["rows"].items(), defaults)[0]
        else:
            sheet = inline_sheet([(node, {})])
        if "model" not in defaults:
            known = {
                key
                for name in set(sheet.cells("model"))
                for key in row_keys(find_model(name, self.session.models))
            }
            for key in own.keys() - known if len(sheet) else ():
                raise InputError(unknown_key(key, sorted(known)), own[key].place)
        parts = list(self._tables(sheet, defaults, default_terms))
        table = _in_order(parts)
        name = entries["name"].text() if "name" in entries else None
        if (
            name is None
            and "model" in defaults
            and not sheet.has("group")
            and "group" not in defaults
        ):
            number[defaults["model"]] += 1
            name = defaults["model"] + f" {number[defaults['model']]}" * (
                number[defaults["model"]] > 1
            )
        if len(faults.found) > before or not len(table):
            return concatenate([]) if "covariance" in entries else _sound_rows(table)
        rows = np.arange(len(table))
        if "covariance" in entries:
            with located(entries["covariance"].place):
                table = with_covariance(
                    table, self._matrix(entries["covariance"], table), entries["covariance"].place
                )
        if "extra_sigma" in entries:
            table = table.with_extra_sigma(
                rule_sigmas(entries["extra_sigma"], table, rows, self.units)
            )
        if "common_sigma" in entries:
            table = table.with_common_sigma(
                rule_sigmas(entries["common_sigma"], table, rows, self.units, signed=True)
            )
        # A single row with a name or a covariance is no group of its own for orientations.
        if not entries.keys() & {"rows", "file", "columns"}:
            return attrs.evolve(table.as_group(name), scope=table.scope)
        return table.as_group(name)

    def read(self, node: Node) -> Table:
        faults, nodes = self.session.faults, node.items()
        grouped = [
            isinstance(item.value, dict) and not item.value.keys().isdisjoint(GROUP_KEYS)
            for item in nodes
        ]
        single = np.flatnonzero(~np.array(grouped, dtype=bool))
        before = len(faults.found)
        sheet, kept = self._inline([nodes[number] for number in single], {})
        parts = [(single[kept][rows], table) for rows, table in self._tables(sheet, {}, {})]
        if len(faults.found) > before:
            parts = [(rows, _sound_rows(table)) for rows, table in parts]
        unnamed = Counter[str]()
        for number in np.flatnonzero(grouped).tolist():
            with faults.caught(nodes[number].place):
                table = self._group(nodes[number], unnamed)
                parts.append((np.full(len(table), number), table))
        table = _in_order(parts)
        # The rows of no group share orientations within this file only.
        return attrs.evolve(table, scope=table.scope + 1)


def _number(node: Node) -> float:
    try:
        return parse_number(node.text())
    except InputError:
        return node.number()


def _in_order(parts: list[tuple[Array, Table]]) -> Table:
    keys = np.concatenate([np.zeros(0, dtype=int), *(rows for rows, _ in parts)])
    return concatenate([table for _, table in parts]).reordered(keys)


def _sound_rows(table: Table) -> Table:
    """After a fault, cells that could not be read must not be reported again as missing."""
    value = np.nan_to_num(table.value, nan=1.0)
    return attrs.evolve(
        table, value=value, sigma=np.where(table.exact, np.nan, np.nan_to_num(table.sigma, nan=1.0))
    )


def add_extra_sigmas(node: Node, table: Table, units: Units) -> Table:
    """The top-level `extra_sigma`, by model or group, which also reaches included files."""
    models = np.empty(len(table), dtype=object)
    for batch in table.batches:
        models[batch.rows] = texts([batch.signature.name])
    for name, rule in node.mapping().items():
        with located(rule.place):
            choice("model or group", name, dict.fromkeys([*models, *table.group]))
        rows = np.flatnonzero((models == name) | (table.group == name))
        table = table.with_extra_sigma(rule_sigmas(rule, table, rows, units))
    return table
