"""Unknowns that stand in for the column of a fitted curve, as in a row that reads it backwards."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..arrays import Array, wrap
from ..calculus.arcs import Arc, covered
from ..calculus.expressions import Formula
from ..model import CONSTANT
from ..models.conditions import UncertainExpression
from ..problem.network import Network, Term
from ..problem.table import ObservationTable
from ..units import ANGLE
from .substitution import Equation, Substitution, substitution

_LESS_VALUE = (("name", "value"), ("call", "-"))
_SIZES = np.logspace(-30, 30, 121)
_ANY_VALUE = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
_ZOOMS, _CELLS = 6, 100
_SLIP = 3
"""The most steps of a formula that a slip of the pen changes."""
_CORRECTION = 0.1
"""A factor so near to one leaves the range of a column as it is written."""
_BLANK = 0.05
"""A reading within this share of the range from that of the lowest standard may be a blank."""


class _Rows(NamedTuple):
    """One formula of a term, with the slots of its unknowns by name."""

    term: Term
    equation: Equation
    slots: Mapping[str, int]
    varying: tuple[str, ...]

    def steps(self, variable: str) -> Counter[object]:
        """Those of the formula in any order, with no regard to the names of x and the reading."""
        roles = {("name", self.equation.measured[-1]): "reading", ("name", variable): "variable"}
        return Counter(roles.get(step, step) for step in self.equation.formula.program)


@attrs.frozen(eq=False)
class StandIn:
    """The unknown `name` takes the place of the `column` of a curve, which has this range."""

    name: str
    reader: _Rows
    calibration: _Rows
    column: str
    low: float
    high: float
    form: Substitution | None
    """How it does so. None if the formulas differ, and only a missing column suggests it."""
    turn: float = 0.0
    """That of the range as an `Arc`."""

    @property
    def curve(self) -> Term:
        return self.calibration.term

    @property
    def slot(self) -> int:
        return self.reader.slots[self.name]

    @property
    def rows(self) -> Array:
        """Those that it appears in."""
        return self.reader.term.rows.ravel()

    @property
    def readings(self) -> Array:
        return self.reader.equation.columns[self.reader.equation.measured[-1]]

    @property
    def is_plain(self) -> bool:
        """Whether it stands there by itself, and not as in `x0/dilution`."""
        return self.form is None or len(self.form.place.program) == 1

    @property
    def is_miscopied(self) -> bool:
        """Whether its formula is nearly that of the curve, but gives other values."""
        known = self.calibration.slots.keys()
        if self.form or len(known & self.reader.slots.keys()) < min(2, len(known)):
            return False
        curve, own = self.calibration.steps(self.column), self.reader.steps(self.name)
        return max((curve - own).total(), (own - curve).total()) <= _SLIP

    @property
    def resembles_a_sample(self) -> bool:
        """Whether it has a reading like the curve's, in another formula with the same unknowns."""
        curve, own = self.calibration, self.reader
        calls = [
            [step for step in r.equation.formula.program if step[0] == "call"] for r in (curve, own)
        ]
        # The same formula with a gain of its own, say, is a second instrument.
        if own.slots.keys() - {self.name, *curve.slots} and calls[0] == calls[1]:
            return False
        return not self.form and _reads_like(curve, self.column, own)

    def shortfall(self, state: Array) -> float | None:
        """By how much the curve misses the readings at best; None if it reaches any of them."""
        grid = np.union1d(_ANY_VALUE, [self.value_at(state, share) for share in (0.0, 1.0)])
        for _ in range(_ZOOMS):
            misfits = self.misfits(state, grid)
            if np.any(misfits <= 0) and np.any(misfits >= 0):
                return None
            sizes = np.nan_to_num(np.abs(misfits), nan=np.inf).min(axis=1)
            at = int(sizes.argmin())
            grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], _CELLS)
        return float(sizes[at]) if np.isfinite(sizes[at]) else None

    def _evaluated(self, formula: Formula, state: Array, values: Array) -> Array:
        known: dict[str, Any] = {name: state[slot] for name, slot in self.reader.slots.items()}
        known |= {**self.reader.equation.columns, self.name: values[:, None]}
        with np.errstate(all="ignore"):
            return np.asarray(formula.evaluate(known))

    def _places(self, state: Array, values: Array) -> Array:
        return self._evaluated(self.form.place, state, values) if self.form else values[:, None]

    def places(self, state: Array) -> Array:
        """Where its rows lie in the curve's column."""
        return Arc(self.low, self.high, self.turn).joined(
            self._places(state, state[[self.slot]])[0]
        )

    def misfits(self, state: Array, values: Array) -> Array:
        """Of each of its rows, in a line for each of these values of the unknown."""
        return self._evaluated(self.reader.equation.formula, state, values)

    def distance(self, state: Array) -> float:
        """From the range to the nearest of its rows."""
        places = self.places(state)
        return float(np.abs(places - np.clip(places, self.low, self.high)).min())

    def value_at(self, state: Array, share: float = 0.5) -> float:
        """That which puts the least diluted of its rows so far into the range; NaN if none does."""
        wanted, grid = (1 - share) * self.low + share * self.high, _ANY_VALUE
        if self.is_plain:
            return wanted
        for _ in range(_ZOOMS):
            places = self._places(state, grid)
            misses = places[np.arange(len(grid)), np.abs(places).argmax(axis=1)] - wanted
            finite = np.isfinite(misses)
            if not len(cells := np.flatnonzero(np.diff(misses > 0) & finite[1:] & finite[:-1])):
                return np.nan
            grid = np.linspace(grid[cells[-1]], grid[cells[-1] + 1], _CELLS)
        return float(grid.mean())


def columns_in_use(table: ObservationTable, term: Term) -> dict[str, Array]:
    """Those of a formula's rows in use, given or measured, and its `value` if it has one."""
    options: dict[str, Any] = dict(term.signature.options)
    given = options["relation"].given if "relation" in options else options["columns"]
    field, used = term.signature.of_kind(CONSTANT)[0], table.active[term.rows[:, 0]]
    columns = dict(zip(given, term.batch.columns[field.name][used].T, strict=False))
    measured = term.signature.components or ("value",)
    return columns | dict(zip(measured, table.value[term.rows[used]].T, strict=False))


def _formulas(network: Network, table: ObservationTable, term: Term) -> Iterator[_Rows]:
    options: dict[str, Any] = dict(term.signature.options)
    in_use = columns_in_use(table, term)
    slots = {network.name(slot): slot for slot in term.all_slots()[0].tolist()}
    for formula in options["relation"].formulas if "relation" in options else [options["formula"]]:
        explicit = "formula" in options or term.signature.model is UncertainExpression
        whole = Formula(formula.text, formula.program + _LESS_VALUE * explicit)
        columns = {name: own for name, own in in_use.items() if name in whole.names}
        measured = tuple(n for n in term.signature.components or ("value",) if n in columns)
        equation = Equation(whole, columns, measured)
        if measured and slots.keys() >= set(equation.unknowns):
            varying = tuple(name for name, own in columns.items() if np.ptp(own) > 0)
            yield _Rows(term, equation, {name: slots[name] for name in equation.unknowns}, varying)


def _reads_like(curve: _Rows, column: str, reader: _Rows) -> bool:
    """Whether the readings lie among those of the curve, and not at the end where blanks do."""
    reading = reader.equation.columns[reader.equation.measured[-1]].mean()
    for name in (name for name in curve.varying if name != column):
        own = curve.equation.columns[name]
        blank = own[np.abs(curve.equation.columns[column]).argmin()]
        if own.min() <= reading <= own.max():
            return bool(abs(reading - blank) > _BLANK * np.ptp(own))
    return False


def _of_pair(
    curve: _Rows, reader: _Rows, stated: Collection[str], in_curves: Collection[str]
) -> list[StandIn]:
    lacking = [n for n in curve.varying if n != "value" and n not in reader.equation.columns]
    usual = lacking if len(lacking) == 1 else [name for name in lacking if name != "y"]
    if len(usual) > 1:
        usual = [name for name in usual if _reads_like(curve, name, reader)]
    found = []
    for name in (n for n in reader.slots if n not in curve.slots and n not in stated):
        forms = {
            column: form
            for column in lacking
            if (form := substitution(curve.equation, column, reader.equation, name, stated))
        }
        for column in forms or usual * (len(usual) == 1 and name not in in_curves):
            values = curve.equation.columns[column]
            ends = float(values.min()), float(values.max())
            found.append(StandIn(name, reader, curve, column, *ends, forms.get(column)))
    return found


def _stated(network: Network, formulas: list[_Rows]) -> set[str]:
    """The parameters that are fixed or measured, such as a dilution."""
    declared = network.declared_parameters
    # Such a formula is no more than `name - value`.
    alone = {n for own in formulas if len(own.equation.formula.program) == 3 for n in own.slots}
    return alone | {name for name, own in declared.items() if own.fixed or own.sigma}


def _scale(network: Network, own: StandIn) -> float:
    """With `stock*f` in the curve and `c0` in the row, the range is that of the product."""
    declared = network.declared_parameters
    factors = own.form.factors if own.form else ()
    sizes = [(declared[n].value or 1.0) ** power for n, power in factors if n in declared]
    return float(np.prod([size for size in sizes if abs(size - 1) > _CORRECTION]))


def _range(network: Network, parts: list[StandIn]) -> Arc:
    """Nothing is fitted yet, but a formula that repeats does so for any values of its unknowns."""
    fixed = {name for name, own in network.declared_parameters.items() if own.fixed}

    def misfits(own: StandIn, step: float) -> Array:
        equation = own.calibration.equation
        known: dict[str, Any] = {
            name: network.given[slot] if name in fixed else 1 / np.sqrt(number + np.e)
            for number, (name, slot) in enumerate(own.calibration.slots.items())
        }
        known |= {
            **equation.columns,
            own.column: equation.columns[own.column] + step / _scale(network, own),
        }
        found = np.ravel(equation.formula.evaluate(known))
        return np.asarray(wrap(found) if own.curve.signature.model.quantity == ANGLE else found)

    values = np.concatenate(
        [_scale(network, own) * own.calibration.equation.columns[own.column] for own in parts]
    )
    return covered(values, lambda step: np.concatenate([misfits(own, step) for own in parts]))


def stand_ins(network: Network, table: ObservationTable) -> Iterator[StandIn]:
    terms = [t for t in network.terms if {"formula", "relation"} & dict(t.signature.options).keys()]
    if len(terms) < 2:
        return
    terms = [term for term in terms if table.active[term.rows[:, 0]].any()]
    formulas = [own for term in terms for own in _formulas(network, table, term)]
    # Readings of one sample differ too, but nothing else does with them.
    curves = [own for own in formulas if len(own.varying) > 1]
    in_curves, stated = {name for own in curves for name in own.slots}, _stated(network, formulas)
    for reader in formulas if curves else ():
        found = [
            own
            for curve in curves
            if curve.term is not reader.term and curve.slots.keys() & reader.slots.keys()
            for own in _of_pair(curve, reader, stated, in_curves)
        ]
        alike: dict[object, list[StandIn]] = {}
        for own in [own for own in found if own.form] or found:
            alike.setdefault((own.name, own.form and own.form.place), []).append(own)
        # Groups with formulas of their own may each calibrate a part of the range.
        for parts in alike.values():
            low, high, turn = _range(network, parts)
            first = min(parts, key=lambda own: bool(own.form and own.form.dropped))
            yield attrs.evolve(first, low=low, high=high, turn=turn)
