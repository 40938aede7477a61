"""Conditions that a config writes as formulas."""

from typing import Any, ClassVar

import attrs
import numpy as np

from ..arrays import Array, Numbers, texts
from ..calculus.expressions import Formula
from ..model import (
    ALL_VALUES,
    BINDINGS,
    CONSTANT,
    DEFINED,
    MEASURED,
    PARAMETER,
    Binding,
    Columns,
    Condition,
    Field,
    Model,
    Signature,
)
from ..units import ANGLE
from .general import Expression, given_matrix, require_no_figures

_FIELDS = (
    Field(PARAMETER, "unknowns"),
    Field(CONSTANT, "given"),
    Field(MEASURED, "values", ALL_VALUES),
)


@attrs.frozen
class Relation:
    """Formulas, with their names sorted into unknowns, given numbers and measured values."""

    formulas: tuple[Formula, ...]
    unknowns: tuple[str, ...]
    given: tuple[str, ...]
    measured: tuple[str, ...]

    @property
    def text(self) -> str:
        return "; ".join(formula.text for formula in self.formulas)

    def evaluate(self, *tables: Numbers) -> list[Numbers]:
        named = {
            name: table[:, column]
            for names, table in zip((self.unknowns, self.given, self.measured), tables, strict=True)
            for column, name in enumerate(names)
        }
        return [formula.evaluate(named) for formula in self.formulas]


@attrs.frozen
class Formulas(Condition):
    """Formulas that are zero for the adjusted values."""

    known_as: ClassVar[str] = "condition"

    @staticmethod
    def condition(unknowns: Numbers, given: Array, values: Numbers, relation: Relation) -> Numbers:
        results = relation.evaluate(unknowns, given, values)
        return results[0] if len(results) == 1 else np.column_stack(results)


@attrs.frozen
class AngleFormulas(Formulas):
    """Formulas that also hold when they are off by full turns."""

    known_as: ClassVar[str] = "condition"
    quantity: ClassVar[str] = ANGLE


@attrs.frozen
class UncertainExpression(Formulas):
    """A formula of measured columns, which gives the last of the measured values."""

    known_as: ClassVar[str] = "expression"

    @staticmethod
    def condition(unknowns: Numbers, given: Array, values: Numbers, relation: Relation) -> Numbers:
        return relation.evaluate(unknowns, given, values)[0] - values[:, -1]


class _FormulasBinding(Binding):
    def bind(self, model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
        """From `formulas`, the names that are `measured`, and the other `columns` by name."""
        formulas: tuple[Formula, ...] = columns["formulas"]
        measured = tuple(columns["measured"]) + ("value",) * (model is UncertainExpression)
        given: dict[str, Any] = columns["columns"]
        for formula in formulas:
            require_no_figures(formula)
        names = dict.fromkeys(name for formula in formulas for name in formula.names)
        unknowns = tuple(name for name in names if name not in given and name not in measured)
        relation = Relation(formulas, unknowns, tuple(given), tuple(columns["measured"]))
        signature = Signature(model, _FIELDS, measured, (("relation", relation),))
        return signature, {"unknowns": texts(unknowns)[None], "given": given_matrix(given)}


# An expression with `sigmas` is reached through that key alone, and so is a `quantity`.
DEFINED["expression"], DEFINED["condition"] = Expression, Formulas
BINDINGS[Formulas] = _FormulasBinding()
