"""Fitted curves: rows with the same unknowns, in which just two numbers change."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from ...arrays import Array, Sparse, sigmas_of, wrap
from ...calculus.arcs import Arc, covered
from ...model import ALL_VALUES, CONSTANT, MEASURED
from ...models import Linear
from ...models.shapes import Shape
from ...problem.network import Term
from ...statistics.precision import Precision
from ...units import ANGLE
from ...view.view import Curve

_MOST_IN_A_TERM = 50
_DRAWN, _NEWTON_STEPS = 200, 8
_RESPONSES = ("value", "y")
_Coverage = Callable[[Sparse, Array], float]
"""The factor for linear functions of the unknowns that have these variances."""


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
                unnamed = "x" if issubclass(signature.model, Linear) else field.key
                yield Variable(
                    names[column] if names else unnamed, field.name, column, given[:, column]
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
        self.state = precision.state[: precision.network.size].copy()
        """The curve's own, so that a parameter can be given another value."""

    def _arguments(self, x: Array, y: Array) -> dict[str, Array]:
        rows = np.full(len(x), self._first)
        arguments = {name: column[rows] for name, column in self._call.constants.items()}
        arguments |= {name: self.state[slots[rows]] for name, slots in self.term.slots.items()}
        arguments |= self.term.signature.measured_columns(arguments["observed"].reshape(len(x), -1))
        for variable, values in ((self.x, x), (self.y, y)):
            if variable.field is not None:
                own = arguments[variable.field]
                (own if variable.column is None else own[:, variable.column])[:] = values
        return arguments

    def __call__(self, x: Array, y: Array) -> Array:
        predicted = self._call.predict(self._arguments(x, y))[:, 0]
        return np.asarray(predicted - (y if self.y.field is None else 0))

    def range_of(self, variable: Variable) -> Arc:
        """That which the rows in use have calibrated."""
        x, y = self.x.values[self.used], self.y.values[self.used]

        def shifted(step: float) -> Array:
            misfit = self(x + step, y) if variable is self.x else self(x, y + step)
            return wrap(misfit) if self.term.signature.model.quantity == ANGLE else misfit

        return covered(variable.values[self.used], shifted)

    def _derivatives(self, x: Array, y: Array, fields: Sequence[str]) -> tuple[Array, bool]:
        """By each column of these fields, and whether they are exact.

        Far from the origin, a plain difference of F is mostly rounding.
        """
        arguments = self._arguments(x, y)
        call = attrs.evolve(self._call, constants=arguments)
        variables = {name: arguments[name] for name in fields}
        if (found := call.automatic(variables, call.predict(variables))) is None:
            return call.by_differences(variables)[:, 0], False
        return found.slopes[:, 0], True

    def slopes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Of F by x and by y."""
        by_x, by_y = (
            -np.ones(len(x))
            if own.field is None
            else self._derivatives(x, y, [own.field])[0][:, own.column or 0]
            for own in (self.x, self.y)
        )
        return by_x, by_y

    def places(self) -> Array:
        """The x and y of the rows in use, with what was measured moved onto the curve.

        Only there do all ways to write one curve agree, such as `f(x) - k*y` and `f(x)/k - y`.
        """
        place = np.array([self.x.values[self.used], self.y.values[self.used]])
        moves = np.array([self.x.rows is not None and self.y.field is not None, True])
        freedom = np.where(moves, np.ptp(place, axis=1) ** 2 if moves.all() else 1.0, 0.0)
        turns = self.term.signature.model.quantity == ANGLE
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                slopes = np.where(moves[:, None], self.slopes(*place), 0.0)
                misfit = wrap(self(*place)) if turns else self(*place)
                moved = place - freedom[:, None] * slopes * misfit / (freedom @ slopes**2)
                place = np.where(np.isfinite(self(*moved)), moved, place)
        return place

    def by_unknowns(self, x: Array, y: Array) -> tuple[Array, bool]:
        """Of F by each of `slots`, and whether they are exact; zero for those that are held."""
        slopes, exact = self._derivatives(x, y, list(self.term.slots))
        adjusted = np.diff(self.precision.selector(self.slots).indptr) > 0
        own = (self.term.all_slots()[self._first, :, None] == self.slots) & adjusted
        return np.where(own.any(axis=1), slopes, 0.0) @ own, exact

    def covariance(self, matrix: Array) -> Array:
        """Of linear functions of `slots`."""
        return self.precision.covariance(
            sparse.csr_array(matrix) @ self.precision.selector(self.slots)
        )

    def _guide(self, given: Sequence[Array], residuals: Array) -> tuple[Array, Array, Array]:
        """Places near the curve from end to end, and how freely each coordinate may move."""
        x, y = (
            (values + (0.0 if own.rows is None else residuals[own.rows]))
            for own, values in zip((self.x, self.y), given, strict=True)
        )
        x, y = (part[np.isfinite(x + y)] for part in (x, y))
        spans, rising = np.array([np.ptp(x), np.ptp(y)]), self.slopes(x, y)[1]
        if not (np.any(rising > 0) and np.any(rising < 0)):
            order, ends = np.argsort(x), np.append(x, given[0][self.used])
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

    def drawing(self, residuals: Array, coverage: _Coverage) -> Curve:
        with np.errstate(all="ignore"):
            given = [self.range_of(own).joined(own.values) for own in (self.x, self.y)]
            x, y, freedom = self._guide(given, residuals)
            for _ in range(_NEWTON_STEPS):
                slopes = np.where(freedom[:, None] > 0, self.slopes(x, y), 0.0)
                way = freedom[:, None] * slopes / (freedom @ slopes**2)
                x, y = np.array([x, y]) - np.where(freedom[:, None] > 0, way * self(x, y), 0.0)
            matrix = self.by_unknowns(x, y)[0]
            variances = np.diag(self.covariance(matrix))
            band = way * sigmas_of(variances)
            functions = sparse.csr_array(matrix) @ self.precision.selector(self.slots)
            factor = coverage(functions, variances)
        assert self.y.rows is not None
        title = formula_of(self.term) or self.term.signature.name
        names = title, self.x.name, self.y.name
        turns = given[1] - self.y.values
        return Curve(*names, self.y.rows, self.x.rows, given[0], x, y, band, factor, turns)


def drawn_curves(precision: Precision, residuals: Array, coverage: _Coverage) -> Iterator[Curve]:
    """Shapes have charts of their own."""
    for curve in fitted_curves(precision):
        if not issubclass(curve.term.signature.model, Shape):
            yield curve.drawing(residuals, coverage)


def fitted_curves(precision: Precision, *, linear: bool = False) -> Iterator[FittedCurve]:
    """Those of `linear` rows only on request: most such rows are no curve, and they can be many."""
    for number, term in enumerate(precision.network.terms):
        slots, equations = term.all_slots(), precision.system.rows[number].shape[1]
        if (
            term.points
            or not slots.size
            or equations > 1
            or issubclass(term.signature.model, Linear) != linear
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
