"""The `observations` of a config: single rows, and groups with their defaults."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, factorize
from ....calculus.expressions import parse
from ....errors import Faults, InputError, Place, listed, located, quoted
from ....frames import Frame, Plane
from ....model import Condition, Model, model_name
from ....models import Expression, Linear
from ....models.conditions import Formulas
from ....models.shapes import Shape
from ....problem.table import ObservationTable, concatenate
from ....units import Units
from ...session import ReadingSession
from ...tables.directions import local_vector_problem
from ...tables.sheet import TextSheet
from ..sources import (
    FILE_KEYS,
    Headers,
    InlineRow,
    cell_text,
    column_sheet,
    doubt_other_unit,
    file_sheet,
    inline_sheet,
    titled_sheet,
)
from ..systems import review_observed_heights
from ..yaml_tree import Labelled, Node, unknown_key
from .conditions import ConditionRows, formulas_in, stated_sigmas, takes_sigmas
from .group_errors import (
    MatrixLabels,
    by_value,
    doubt_listed_sigmas,
    with_common_sigma,
    with_extra_sigma,
    with_group_covariance,
)
from .keys import GROUP_KEYS, component_names, error_keys, plain_keys, row_keys, text_keys
from .letter_case import doubt_other_case
from .model_names import find_model
from .rows import ModelRows
from .shape_tables import compass_names, keys_by_axes, require_one_naming

_VALUE_NAMES = {
    "height_difference": ("dh", "delta_h"),
    "distance": ("dist",),
    "slope_distance": ("distance", "dist"),
    "zenith_angle": ("zenith",),
}
_NO_MODEL = "this observation has no `model`; add one, such as distance"
_Parts = list[tuple[Array, ObservationTable]]
"""Tables, each with the position in the input of every one of its values."""


@attrs.define
class _Group:
    """An entry with rows of its own; the single rows together are a group without `entries`."""

    place: Place
    entries: dict[str, Node] = attrs.Factory(dict)
    defaults: dict[str, Node] = attrs.Factory(dict)
    terms: dict[str, str] = attrs.Factory(dict)
    sigmas: dict[str, Node | None] = attrs.Factory(dict)
    batches: list[tuple[Array, ModelRows]] = attrs.Factory(list)
    complete: bool = True
    """Whether every row could be read, so that the rows can be held against a covariance."""

    def default(self, key: str) -> str:
        return self.defaults[key].value if key in self.defaults else ""

    @property
    def sources(self) -> dict[str, str]:
        """The keys that are taken from a column of another name, as with `value: y`."""
        keys = ("value", "sigma", *(f"sigma_{name}" for name in self.sigmas))
        named = {key: self.default(key) for key in keys}
        return {key: name for key, name in named.items() if _is_name(name)}

    @property
    def index(self) -> Any:
        """The row labels of a data frame or of Series under `columns`."""
        columns = self.entries.get("columns")
        return columns.index if isinstance(columns, Labelled) else None

    @property
    def named_columns(self) -> list[str]:
        return [*self.sources.values(), *filter(_is_name, self.terms.values())]

    @property
    def error_keys(self) -> list[str]:
        """Those of the values that `sigmas` names."""
        value = ["value"] * (self.default("model") == "expression" and "value" not in self.sigmas)
        return error_keys([*self.sigmas, *value]) if self.sigmas else []


def _is_name(text: str) -> bool:
    return text.isidentifier() and text.lower() not in ("nan", "inf")


def _covariance_meant(key: str, allowed: list[str]) -> str | None:
    """The key for the same pair: joined otherwise, or with `value` for the name of its column."""
    if not key.startswith("cov_"):
        return None
    pair = key.removeprefix("cov_").replace("_", "")
    known = [own.removeprefix("cov_") for own in allowed if own.startswith("cov_")]
    meant = [own for own in known if own.replace("_", "") == pair]
    for own in (own for own in known if own.endswith("_value") and own != "value_value"):
        name = own.removesuffix("_value").replace("_", "")
        meant += [own] * (pair.startswith(name) or pair.endswith(name))
    return f"cov_{meant[0]}" if meant else None


def _stranger(key: str, allowed: list[str]) -> str:
    if meant := _covariance_meant(key, allowed):
        return f"unknown key {quoted(key)}; did you mean `{meant}`?"
    name = key.removeprefix("sigma_")
    if name in allowed and "expression" in allowed and name not in row_keys(Expression):
        return (
            f"unknown key {quoted(key)}, since only the columns that `sigmas` names are measured; "
            f"add `{name}: {key}` to the group's `sigmas`"
        )
    is_condition = "expression" in allowed and "value" not in allowed
    if is_condition and (key == "value" or f"sigma_{key}" in allowed):
        own = "y" if key == "value" else key
        return (
            f"unknown key {quoted(key)}, which the formula does not name. A condition is zero for "
            f"the adjusted values: if the formula gives {own}, end it with `- {own}`"
        )
    if key in ("easting", "northing", "latitude", "longitude") and "cov_xy" in allowed:
        return (
            f"unknown key {quoted(key)}; write x, y and z along the job's axes, or give the "
            "position with its sigmas under `points`"
        )
    return unknown_key(key, allowed)


def _in_order(parts: _Parts) -> tuple[Array, ObservationTable]:
    # The order of the batches is that in which undeclared points come to be listed.
    parts = sorted((part for part in parts if len(part[0])), key=lambda part: part[0][0])
    keys = np.concatenate([np.zeros(0, dtype=int), *(rows for rows, _ in parts)])
    return np.sort(keys, kind="stable"), concatenate([table for _, table in parts]).reordered(keys)


def _terms(node: Node) -> dict[str, str]:
    return {name: factor.text() for name, factor in node.mapping().items()}


def _sigmas(entries: Mapping[str, Node]) -> dict[str, Node | None]:
    """With `value: y`, the sigma of y is that of the value."""
    source = entries["value"].value if "value" in entries else None
    return {
        "value" if name == source else name: node
        for name, node in stated_sigmas(entries["sigmas"]).items()
    }


@attrs.define
class ObservationReader:
    session: ReadingSession
    units: Units
    frame: Frame
    _models: dict[str, type[Model]] = attrs.Factory(dict)
    _keys: dict[str, frozenset[str]] = attrs.Factory(dict)
    _unnamed: Counter[str] = attrs.Factory(Counter)

    def read(self, node: Node) -> ObservationTable:
        faults, items = self.session.faults, node.items()
        grouped = np.array([_is_group(item) for item in items], dtype=bool)
        singles, groups = _Group(node.place), {}
        if len(positions := np.flatnonzero(~grouped)):
            kept, sheet = self._inline([items[at] for at in positions.tolist()], singles)
            positions = positions[kept]
            self._sort_by_model(sheet, singles)
        for position in np.flatnonzero(grouped).tolist():
            with faults.caught(items[position].place):
                groups[position] = self._group(items[position])
        # Only now is it known what each parameter measures, wherever it is first used.
        parts = [(positions[rows], table) for rows, table in self._tables(singles)]
        scopes = np.ones(len(items), dtype=np.int64)
        for position, group in groups.items():
            with faults.caught(group.place):
                table = self._group_table(group)
                parts.append((np.full(len(table), position), table))
                # A single row with a name or a covariance is no round of directions of its own.
                if group.entries.keys() & {"rows", "file", "columns"}:
                    scopes[position] = position + 2
        owners, table = _in_order(parts)
        labelled = any(
            rows.sheet.has("group") for g in (singles, *groups.values()) for _, rows in g.batches
        )
        return attrs.evolve(table, scope=_scopes(scopes[owners], table, labelled=labelled))

    # From nodes to sheets

    def _model(self, name: str) -> type[Model]:
        if not name:
            raise InputError(_NO_MODEL)
        if name not in self._models:
            self._models[name] = find_model(name, self.session.models)
            self._keys[name] = frozenset(row_keys(self._models[name]))
        return self._models[name]

    def _by_axes(self, model: type[Model], entries: dict[str, Node]) -> dict[str, Node]:
        if not issubclass(model, Shape) or not isinstance(self.frame, Plane):
            return entries
        keys = keys_by_axes(entries, self.frame.axes)
        return {keys.get(title, title): node for title, node in entries.items()}

    def _checked(self, entries: dict[str, Node], group: _Group) -> dict[str, Node]:
        """The entries of a row, with a list of values spread over the model's components."""
        name = entries["model"].text() if "model" in entries else group.default("model")
        try:
            model = self._model(name)
        except InputError as error:
            place = entries["model"].place if "model" in entries else None
            raise InputError(error.message, place) from None
        components = component_names(model)
        if components and "value" in entries:
            if len(values := entries["value"].items()) != len(components):
                entries["value"].fail(f"of a {name} is written as {', '.join(components)}")
            if entries.keys().isdisjoint(components):
                entries |= zip(components, values, strict=True)
                del entries["value"]
        if not self._keys[name].issuperset(entries):
            entries = self._by_axes(model, entries)
            self._refuse_strangers(entries, self._allowed(model, entries, group), f"{name}: ")
        return entries

    def _allowed(self, model: type[Model], entries: Mapping[str, Node], group: _Group) -> list[str]:
        node = entries.get("expression") or group.defaults.get("expression")
        if model not in (Expression, Formulas) or node is None:
            return [*row_keys(model), *group.named_columns]
        with located(node.place):
            formulas = [own for item in node.items() for own in formulas_in(item.text())]
        names = [name for formula in formulas for name in formula.names]
        return [*row_keys(model), *group.named_columns, *names, *group.error_keys]

    @staticmethod
    def _refuse_strangers(entries: Mapping[str, Node], allowed: list[str], title: str) -> None:
        faults = Faults()
        for key, node in entries.items():
            if key not in allowed:
                faults.add(title + _stranger(key, allowed), node.place)
        faults.raise_any()

    def _row(self, node: Node, group: _Group) -> InlineRow:
        entries = self._checked(node.mapping(), group)
        terms = _terms(entries.pop("terms")) if "terms" in entries else None
        return InlineRow(node.line, {key: cell_text(cell) for key, cell in entries.items()}, terms)

    def _inline(self, nodes: list[Node], group: _Group) -> tuple[Array, TextSheet]:
        """The positions of the rows that could be read, and their sheet."""
        rows, kept = [], []
        for position, node in enumerate(nodes):
            try:
                rows.append(self._row(node, group))
                kept.append(position)
            except InputError:
                with self.session.faults.caught(node.place):
                    raise
        return np.array(kept, dtype=int), inline_sheet(rows, group.place.file, self.session.faults)

    def _headers(self, group: _Group) -> Headers:
        if not (name := group.default("model")):
            raise InputError("a table needs its `model` beside `file`; add one, such as distance")
        model, text = self._model(name), group.default("expression")
        names = [own for formula in (formulas_in(text) if text else ()) for own in formula.names]
        formula = [own for own in names if own not in self.session.quantities]
        # What `sigmas` states is not to be overruled by a column that happens to be there.
        stated = {f"sigma_{own}" for own, node in group.sigmas.items() if node}
        keys = [key for key in (*row_keys(model), *group.error_keys) if key not in stated]
        usual = (
            ()
            if model in (Linear, Expression) or issubclass(model, Condition)
            else (model_name(model), *_VALUE_NAMES.get(name, ()))
        )
        other_names = {} if model.components else dict.fromkeys(usual, "value")
        if issubclass(model, Shape) and isinstance(self.frame, Plane):
            other_names = compass_names(self.frame.axes)
        has_conditions = bool(group.sigmas) or issubclass(model, Condition)
        plain = [*plain_keys(model), *formula, *(k for k in group.error_keys if k[:4] != "cov_")]
        if not has_conditions:
            # Stored jobs rely on what they state beside such a column.
            beside = {*group.defaults, *["sigma"] * ("covariance" in group.entries)}
            plain = [key for key in plain if key not in beside]
        return Headers(
            keys,
            text_keys(model),
            other_names=other_names,
            verbatim=[*formula, *group.named_columns],
            keep_all=(model is Linear and not group.terms) or (model is Expression and not text),
            any_unit={*plain, *group.named_columns},
            uncertain={*formula} - {*group.sigmas, *group.named_columns},
            reads_mapped_units=has_conditions,
        )

    def _sheet(self, node: Node, group: _Group) -> TextSheet:
        entries, faults = group.entries, self.session.faults
        if "rows" in entries and entries.keys() & set(FILE_KEYS):
            raise InputError("a group takes its rows from `rows`, `columns` or `file`; keep one")
        if "file" in entries:
            sheet = file_sheet(self.session, entries, self._headers(group))
            mapped = entries["columns"].mapping() if "columns" in entries else {}
            lacking = group.default("model") == "vector" and "dx" not in sheet.columns
            if lacking and (problem := local_vector_problem(sheet.unused, self.frame)):
                raise InputError(problem, sheet.header)
            if sheet.header and (text := group.default("expression")):
                certain = {*mapped, *group.sigmas, *group.named_columns, *group.defaults}
                doubt_other_case(self.session, sheet, formulas_in(text), certain)
            if sheet.header and issubclass(self._model(group.default("model")), Shape):
                uses = self.session.columns[sheet.header].items()
                with located(sheet.header):
                    require_one_naming({k: title for title, keys in uses for k in keys - {*mapped}})
            return sheet
        for key in sorted(entries.keys() & {"encoding", "decimal", "sheet"}):
            entries[key].fail("goes with a `file`; drop it")
        if "rows" in entries:
            if not entries["rows"].items():
                self.session.warn("this group has no rows", node.place)
            return self._inline(entries["rows"].items(), group)[1]
        if "columns" not in entries:
            return inline_sheet([InlineRow(node.line, {})], node.file, faults)
        given, columns = entries["columns"], entries["columns"].mapping()
        if name := group.default("model"):
            columns = self._by_axes(self._model(name), columns)
        if name and isinstance(given, Labelled):
            sheet, columns = titled_sheet(
                self.session, given, columns, self._headers(group), self.units
            )
        else:
            sheet = column_sheet(Node(columns, given.file, given.line, "columns"), faults)
            for own in columns.values():
                doubt_other_unit(self.session, own, self.units)
        if not len(sheet):
            self.session.warn("this group has no rows", node.place)
            return self._inline([], group)[1]
        self._refuse_strangers(columns, self._allowed_in(sheet, columns, group), "")
        return sheet

    def _allowed_in(
        self, sheet: TextSheet, entries: Mapping[str, Node], group: _Group
    ) -> list[str]:
        """The keys of any model among a group's rows."""
        names = {name or group.default("model") for name in sheet.distinct("model")[1]}
        names = names if len(sheet) else set()
        allowed = [
            k for name in sorted(names) for k in self._allowed(self._model(name), entries, group)
        ]
        texts = set(sheet.distinct("expression")[1]) - {""} if "expression" in names else ()
        return list(dict.fromkeys([*allowed, *(n for text in texts for n in parse(text).names)]))

    def _unused_columns(self, group: _Group) -> str:
        headers = {batch.sheet.header for _, batch in group.batches}
        uses = [use for place, use in self.session.columns.items() if place in headers]
        unused = [quoted(title) for use in uses for title, keys in use.items() if not keys]
        remedy = "; write a squared unit, as in [mm2]" * any("cov_" in title for title in unused)
        return f". These columns are not understood: {listed(unused)}{remedy}" if unused else ""

    def _group(self, node: Node) -> _Group:
        entries = node.mapping()
        group = _Group(node.place, {key: entries[key] for key in entries if key in GROUP_KEYS})
        own = {key: entry for key, entry in entries.items() if key not in GROUP_KEYS}
        group.terms = _terms(own["terms"]) if "terms" in own else {}
        if "sigmas" in entries:
            group.sigmas = _sigmas(entries)
            group.defaults = {key: own[key] for key in ("model",) if key in own}
        # Until an expression is known, any key may be one of its columns.
        if "model" in own and (own["model"].text() != "expression" or "expression" in own):
            own = self._checked(own, group)
        group.defaults = {
            key: Node(cell_text(entry), entry.file, entry.line, key)
            for key, entry in own.items()
            if key != "terms"
        }
        for name, sigma in group.sigmas.items():
            if sigma is not None and f"sigma_{name}" in group.defaults:
                sigma.fail(f"says the same as `sigma_{name}`; keep one")
            if sigma is not None:
                group.defaults[f"sigma_{name}"] = Node(
                    cell_text(sigma), sigma.file, sigma.line, name
                )
        before = len(self.session.faults.found)
        sheet = self._sheet(node, group)
        group.complete = len(self.session.faults.found) == before
        if len(sheet) and group.complete:
            self._refuse_strangers(own, self._allowed_in(sheet, {}, group), "")
        doubt_listed_sigmas(self.session, entries, len(sheet))
        sheet.defaults = self._defaults(group, sheet)
        self._sort_by_model(sheet, group)
        return group

    def _defaults(self, group: _Group, sheet: TextSheet) -> dict[str, Node]:
        defaults = dict(group.defaults)
        for key, name in group.sources.items():
            if name not in sheet.columns and len(sheet):
                defaults[key].fail(f"is {name!r}, which is no number and no column; correct it")
            if key in sheet.columns and key != name:
                defaults[key].fail(f"names {name!r}, but the rows have their own `{key}`; drop one")
            del defaults[key]
            sheet.take_column(key, name)
        if "name" in group.entries and "group" in defaults:
            defaults["group"].fail("says the same as `name`; keep one")
        if sheet.has("group") and "group" not in defaults and "name" in group.entries:
            defaults["group"] = Node(group.entries["name"].text(), None, 0)
        return defaults

    def _sort_by_model(self, sheet: TextSheet, group: _Group) -> None:
        codes, names = np.zeros(len(sheet), dtype=np.int64), [group.default("model")]
        if "model" in sheet.columns:
            codes, names = factorize(sheet.cells("model"))
        for (rows, part), name in zip(sheet.split(codes, len(names)), names, strict=False):
            if len(rows):
                with self.session.faults.caught(part.place(0)):
                    model, columns = self._model(name), group.named_columns
                    given = (
                        self.session,
                        model,
                        part,
                        self.units,
                        group.terms,
                        columns,
                        self.frame.sense,
                    )
                    if group.sigmas and not takes_sigmas(model):
                        group.entries["sigmas"].fail(f"is for formulas and conditions, not {name}")
                    review_observed_heights(self.session, part, model, self.frame, self.units)
                    batch = ModelRows(*given)
                    if group.sigmas or issubclass(model, Condition):
                        batch = ConditionRows(*given, tuple(group.sigmas))
                    batch.note_quantities()
                    group.batches.append((rows, batch))

    # From sheets to tables

    def _tables(self, group: _Group) -> Iterator[tuple[Array, ObservationTable]]:
        for rows, batch in group.batches:
            yield from ((rows[own], table) for own, table in batch.tables())

    def _name(self, group: _Group) -> str | None:
        """None where the rows keep their own: that of their `group` key, or of their model."""
        if any(batch.sheet.has("group") for _, batch in group.batches):
            return None
        if "name" in group.entries and group.entries["name"].text():
            return group.entries["name"].text()
        if not (model := group.default("model")):
            return None
        self._unnamed[model] += 1
        return model if self._unnamed[model] == 1 else f"{model} {self._unnamed[model]}"

    def _group_table(self, group: _Group) -> ObservationTable:
        session, entries = self.session, group.entries
        before = len(session.faults.found)
        table: ObservationTable | None = _in_order(list(self._tables(group)))[1].as_group(
            self._name(group)
        )
        sound = group.complete and len(session.faults.found) == before
        sound &= not any(batch.sheet.faulty.any() for _, batch in group.batches)
        if table and "covariance" in entries:
            if any(batch.sheet.has("repeats") for _, batch in group.batches):
                entries["covariance"].fail("does not go with `repeats`; give that of the means")
            node, named = entries["covariance"], list(group.sigmas)
            labels = MatrixLabels(named, group.index, group.sources.get("value"))
            table = (
                with_group_covariance(session, node, table, self.units, labels) if sound else None
            )
        if not table:
            return concatenate([])
        table = table.with_index(group.index)
        weighted = table.active & ~table.exact
        if weighted.sum() > 1 and np.isnan(table.sigma[weighted]).all():
            raise InputError(
                "the rows of this group have no sigma; give `sigma` or a covariance"
                + self._unused_columns(group)
            )
        for key, widened in (
            ("extra_sigma", with_extra_sigma),
            ("common_sigma", with_common_sigma),
        ):
            if key in entries:
                for node, rows in by_value(entries[key], key, table, group.sources.get("value")):
                    table = widened(session, node, table, rows, self.units)
        return table


def _is_group(node: Node) -> bool:
    return isinstance(node.value, dict) and not node.value.keys().isdisjoint(GROUP_KEYS)


def _scopes(entries: Array, table: ObservationTable, *, labelled: bool) -> Array:
    """Rows share orientations within one entry of the list, and there within one `group`."""
    if not labelled:
        return entries
    return factorize(list(zip(entries.tolist(), table.group.tolist(), strict=True)))[0] + 1
