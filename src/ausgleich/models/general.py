"""Models whose unknowns differ from one use to the next."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Numbers, every, floats, texts, without_repeats
from ..calculus.backward import ROWS_AT_ONCE, slopes_of
from ..calculus.expressions import Formula, parse
from ..errors import InputError, choice, quoted
from ..model import (
    BINDINGS,
    CONSTANT,
    PARAMETER,
    POINT,
    Binding,
    Columns,
    Field,
    Model,
    Signature,
    Slopes,
    once_per_model,
)


def given_matrix(columns: Mapping[str, Any]) -> Array:
    try:
        parts = [np.atleast_1d(floats(column)) for column in columns.values()]
        if len(parts) == 1 and parts[0].ndim == 1:
            return parts[0][:, None]
        return np.column_stack(np.broadcast_arrays(*parts)) if parts else np.zeros((1, 0))
    except (TypeError, ValueError) as error:
        raise InputError(f"{', '.join(columns)} must be numbers of one length: {error}") from None


def require_no_figures(formula: Formula) -> None:
    if formula.figures:
        raise InputError(
            f"{formula.figures[0][0]}() belongs in `derived`; in an observation use that "
            "model, or write it out with coordinates such as A.x"
        )


def _gathered(mappings: list[Mapping[str, float]]) -> dict[str, list[float]]:
    return {name: [mapping[name] for mapping in mappings] for name in mappings[0]}


@once_per_model
def _further(model: type[Model]) -> tuple[Field, ...]:
    """The fields that a subclass has added with point(), parameter() or constant()."""
    return tuple(
        attrs.evolve(field.metadata["ausgleich"], name=field.name)
        for field in attrs.fields(model)
        if "ausgleich" in field.metadata
    )


def _further_columns(model: type[Model], rows: list[Any]) -> dict[str, Any]:
    return {field.name: [getattr(row, field.name) for row in rows] for field in _further(model)}


@attrs.frozen
class Coordinate(Model):
    """Observed coordinates of a point (m), one value for each of `axes`."""

    point: str
    axes: str = "xyz"
    geometry = "coordinate"

    @staticmethod
    def predict(point: Numbers) -> Numbers:
        """The observed axes of each row's point (m)."""
        return point


class _CoordinateBinding(Binding):
    def key(self, row: Any) -> Any:
        return row.axes

    def stack(self, model: type[Model], rows: list[Any]) -> dict[str, Any]:
        own = {"point": [row.point for row in rows], "axes": rows[0].axes}
        return own | _further_columns(model, rows)

    def bind(self, model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
        rest = dict(columns)
        axes = choice("axes", rest.pop("axes", "xyz"), ("x", "y", "z", "xy", "xz", "yz", "xyz"))
        return Signature(model, (Field(POINT, "point", axes), *_further(model)), tuple(axes)), rest


@attrs.frozen
class Linear(Model):
    """Σ coefficient · unknown, over parameters and coordinates ("B.z") named in `terms`."""

    terms: Mapping[str, float] = attrs.field(hash=False)
    quantity = "number"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The derivatives below hold for this `predict` and these fields only.
        if cls.jacobian is Linear.jacobian:
            cls.jacobian = None  # type: ignore[assignment]

    @staticmethod
    def predict(unknowns: Numbers, coefficients: Array) -> Numbers:
        """The sum of each row, in metres and radians."""
        if isinstance(unknowns, np.ndarray) and len(without_repeats(unknowns)) == 1:
            return coefficients @ unknowns[0]
        return (unknowns * coefficients).sum(axis=1)

    @staticmethod
    def jacobian(coefficients: Array) -> tuple[Array]:
        """The derivatives by the unknowns."""
        return (coefficients,)


class _LinearBinding(Binding):
    def key(self, row: Any) -> Any:
        return len(row.terms)

    def stack(self, model: type[Model], rows: list[Any]) -> dict[str, Any]:
        return {
            "unknowns": np.array([list(row.terms) for row in rows], dtype=object),
            "coefficients": [list(row.terms.values()) for row in rows],
            **_further_columns(model, rows),
        }

    def bind(self, model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
        rest = dict(columns)
        if (terms := rest.pop("terms", None)) is not None:
            rest |= {"unknowns": texts(terms)[None], "coefficients": given_matrix(terms)}
        if not np.size(rest.get("unknowns", ())):
            raise InputError("a linear model needs `terms`, such as {x1: 1, x2: -1}")
        fields = (Field(PARAMETER, "unknowns"), Field(CONSTANT, "coefficients"), *_further(model))
        return Signature(model, fields, (), (("terms", rest["unknowns"].shape[1]),)), rest

    def is_linear(self, model: type[Model]) -> bool:
        return model is Linear

    def slopes(self, signature: Signature, arguments: Columns) -> Slopes | None:
        unknowns = without_repeats(arguments["unknowns"])
        if signature.model is not Linear or not every(np.isfinite(unknowns)):
            return None
        return arguments["coefficients"][:, None, :], True, None

    def only_reads(self, function: Callable[..., Any]) -> bool:
        return function in (Linear.predict, Linear.jacobian)


@attrs.frozen
class Expression(Model):
    """A formula. Its names are given numbers in `columns`, coordinates, or else parameters."""

    expression: str
    columns: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    quantity = "number"

    @staticmethod
    def predict(
        unknowns: Numbers, given: Array, formula: Formula, columns: tuple[str, ...]
    ) -> Numbers:
        """The formula's value in each row, in metres and radians."""
        names = [name for name in formula.names if name not in columns]
        if isinstance(unknowns, np.ndarray) and len(given) > ROWS_AT_ONCE:
            result = np.empty(len(given))
            for at in range(0, len(given), ROWS_AT_ONCE):
                rows = slice(at, at + ROWS_AT_ONCE)
                result[rows] = Expression.predict(unknowns[rows], given[rows], formula, columns)
            return result
        if columns and isinstance(unknowns, np.ndarray):
            unknowns = without_repeats(unknowns)
        values = {name: unknowns[:, index] for index, name in enumerate(names)}
        values |= {name: given[:, index] for index, name in enumerate(columns)}
        return formula.evaluate(values)


class _ExpressionBinding(Binding):
    def key(self, row: Any) -> Any:
        return row.expression, frozenset(row.columns)

    def stack(self, model: type[Model], rows: list[Any]) -> dict[str, Any]:
        columns = _gathered([row.columns for row in rows])
        return {
            "expression": rows[0].expression,
            "columns": columns,
            **_further_columns(model, rows),
        }

    def bind(self, model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
        rest = dict(columns)
        formula = parse(str(rest.pop("expression", "")))
        offered = rest.pop("columns", {})
        given = {name: offered[name] for name in formula.names if name in offered}
        unknowns = [name for name in formula.names if name not in given]
        require_no_figures(formula)
        if not unknowns:
            raise InputError(f"expression {quoted(formula.text)} names no unknown; add one")
        fields = (Field(PARAMETER, "unknowns"), Field(CONSTANT, "given"), *_further(model))
        signature = Signature(model, fields, (), (("formula", formula), ("columns", tuple(given))))
        return signature, rest | {"unknowns": texts(unknowns)[None], "given": given_matrix(given)}

    def slopes(self, signature: Signature, arguments: Columns) -> Slopes | None:
        unknowns, options = arguments["unknowns"], dict(signature.options)
        if signature.model is not Expression or len(without_repeats(unknowns)) != 1:
            return None
        formula, columns = options["formula"], options["columns"]
        names = [name for name in formula.names if name not in columns]
        values = {name: unknowns[0, index] for index, name in enumerate(names)}
        given = {name: arguments["given"][:, index] for index, name in enumerate(columns)}
        found = slopes_of(formula, values, given, len(unknowns))
        return found and (found[0].T[:, None, :], found[1], found[2])

    def only_reads(self, function: Callable[..., Any]) -> bool:
        return function is Expression.predict


BINDINGS.update(
    {Coordinate: _CoordinateBinding(), Linear: _LinearBinding(), Expression: _ExpressionBinding()}
)
