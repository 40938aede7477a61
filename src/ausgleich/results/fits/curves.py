"""Fitted curves: rows with the same unknowns, in which just two numbers change."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...arrays import Array, sigmas_of
from ...model import ALL_VALUES, CONSTANT, MEASURED
from ...models import Linear
from ...models.shapes import Shape
from ...problem.network import Term
from ...statistics.precision import Precision
from ...view.view import Curve

_MOST_IN_A_TERM = 50
_DRAWN, _NEWTON_STEPS = 200, 8
_RESPONSES = ("value", "y")


@attrs.frozen(eq=False)
class Variable:
    """A number that changes from row to row: `column` of the argument `field`, or the value."""

    name: str
    field: str | None
    column: int | None
    values: Array
    rows: Array | None = None
    """Where it is measured, its rows in the table."""


def formula_of(term: Term) -> str | None:
    options: dict[str, Any] = dict(term.signature.options)
    own = options.get("formula") or options.get("relation")
    return None if own is None else str(own.text)


def _variables(precision: Precision, term: Term, members: Array) -> Iterator[Variable]:
    signature, rows = term.signature, term.rows[members]
    options: dict[str, Any] = dict(signature.options)
    names = options["relation"].given if "relation" in options else options.get("columns", ())
    for field in signature.of_kind(CONSTANT):
        given = term.batch.columns[field.name][members]
        for column in np.flatnonzero(np.ptp(given, axis=0)).tolist():
            if given.ndim == 1:
                yield Variable(field.key, field.name, None, given)
            else:
                yield Variable(
                    names[column] if names else field.key, field.name, column, given[:, column]
                )
    values, fields = precision.system.table.value[rows], signature.of_kind(MEASURED)
    for column, name in enumerate(signature.components or ("value",)):
        stacked = bool(fields) and fields[0].axes == ALL_VALUES
        own = fields[0 if stacked else column].name if fields else None
        yield Variable(name, own, column if stacked else None, values[:, column], rows[:, column])


class FittedCurve:
    """F(x, y) = 0, where y is a measured value, and that of the observation if it has one."""

    def __init__(self, precision: Precision, number: int, members: Array, *pair: Variable) -> None:
        self.precision, self._first = precision, members[0]
        self.term, self._call = precision.network.terms[number], precision.system.calls[number]
        self.x, self.y = sorted(
            pair, key=lambda own: (own.rows is not None, own.name in _RESPONSES)
        )
        self.rows = self.term.rows[members, 0]
        self.used = precision.system.table.active[self.rows]
        slots = np.unique(self.term.all_slots()[self._first])
        self.slots = slots[slots >= 0]
        self.covariance = precision.covariance(precision.selector(self.slots))

    def __call__(self, x: Array, y: Array, shift: Array | float = 0.0) -> Array:
        """F, with the unknowns moved by `shift`."""
        state = self.precision.state[: self.precision.network.size].copy()
        state[self.slots] += shift
        rows = np.full(len(x), self._first)
        arguments = {name: column[rows] for name, column in self._call.constants.items()}
        arguments |= {name: state[slots[rows]] for name, slots in self.term.slots.items()}
        arguments |= self.term.signature.measured_columns(arguments["observed"].reshape(len(x), -1))
        for variable, values in ((self.x, x), (self.y, y)):
            if variable.field is not None:
                own = arguments[variable.field]
                (own if variable.column is None else own[:, variable.column])[:] = values
        return np.asarray(self._call.predict(arguments)[:, 0] - (y if self.y.field is None else 0))

    def slopes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Of F by x and by y."""
        found = []
        for variable, at in ((self.x, x), (self.y, y)):
            values = variable.values[self.used]
            step = max(1e-6 * np.ptp(values), 1e-12 * np.abs(values).max()) or 1e-6
            low, high = (self(*((a, y) if at is x else (x, a))) for a in (at - step, at + step))
            found.append((high - low) / ((at + step) - (at - step)))
        return found[0], found[1]

    def by_unknowns(self, x: Array, y: Array) -> Array:
        steps = 1e-3 * sigmas_of(np.diag(self.covariance))
        columns = [self(x, y, shift) - self(x, y, -shift) for shift in np.diag(steps)]
        return np.asarray(np.column_stack(columns) / np.where(steps > 0, 2 * steps, 1.0))

    def _guide(self, residuals: Array) -> tuple[Array, Array, Array]:
        """Places near the curve from end to end, and how freely each coordinate may move."""
        x, y = (
            (own.values + (0.0 if own.rows is None else residuals[own.rows]))
            for own in (self.x, self.y)
        )
        x, y = (part[np.isfinite(x + y)] for part in (x, y))
        spans, rising = np.array([np.ptp(x), np.ptp(y)]), self.slopes(x, y)[1]
        if not (np.any(rising > 0) and np.any(rising < 0)):
            order, ends = np.argsort(x), np.append(x, self.x.values[self.used])
            along = np.linspace(ends.min(), ends.max(), _DRAWN)
            return along, np.interp(along, x[order], y[order]), np.array([0.0, 1.0])
        # The curve turns back, so it is followed round its middle, from the widest gap on.
        turn = np.arctan2((y - y.mean()) / spans[1], (x - x.mean()) / spans[0])
        ordered = np.sort(turn)
        turn = (turn - ordered[np.diff(ordered, prepend=ordered[-1] - 2 * np.pi).argmax()]) % (
            2 * np.pi
        )
        order, along = np.argsort(turn), np.linspace(0, turn.max(), _DRAWN)
        return (
            np.interp(along, turn[order], x[order]),
            np.interp(along, turn[order], y[order]),
            spans**2,
        )

    def drawing(self, residuals: Array, coverage: float) -> Curve:
        with np.errstate(all="ignore"):
            x, y, freedom = self._guide(residuals)
            for _ in range(_NEWTON_STEPS):
                slopes = np.where(freedom[:, None] > 0, self.slopes(x, y), 0.0)
                way = freedom[:, None] * slopes / (freedom @ slopes**2)
                x, y = np.array([x, y]) - np.where(freedom[:, None] > 0, way * self(x, y), 0.0)
            unknowns = self.by_unknowns(x, y)
            band = way * sigmas_of(((unknowns @ self.covariance) * unknowns).sum(axis=1))
        assert self.y.rows is not None
        title = formula_of(self.term) or self.term.signature.name
        names = title, self.x.name, self.y.name
        return Curve(*names, self.y.rows, self.x.rows, self.x.values, x, y, band, coverage)


def drawn_curves(precision: Precision, residuals: Array, coverage: float) -> Iterator[Curve]:
    """Shapes have charts of their own."""
    for curve in fitted_curves(precision):
        if not issubclass(curve.term.signature.model, Shape):
            yield curve.drawing(residuals, coverage)


def fitted_curves(precision: Precision) -> Iterator[FittedCurve]:
    for number, term in enumerate(precision.network.terms):
        slots, equations = term.all_slots(), precision.system.rows[number].shape[1]
        if (
            term.points
            or not slots.size
            or equations > 1
            or issubclass(term.signature.model, Linear)
        ):
            continue
        left = np.arange(len(slots))
        for _ in range(_MOST_IN_A_TERM):
            alike = np.all(slots[left] == slots[left[0]], axis=1)
            members, left = left[alike], left[~alike]
            pair = list(_variables(precision, term, members))
            if len(pair) == 2 and precision.system.table.active[term.rows[members, 0]].sum() > 1:
                yield FittedCurve(precision, number, members, *pair)
            if not len(left):
                break
