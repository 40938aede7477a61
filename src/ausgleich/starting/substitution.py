"""Whether one formula is another with something put in for a column, and what that is."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..calculus.expressions import CALLS, Formula

_MOST_TRIALS = 200_000
_NEWTON_STEPS, _NUDGE, _ROUNDING = 20, 1e-6, 1e-9


class Equation(NamedTuple):
    """A formula that is zero in each row; an expression has its `value` taken off."""

    formula: Formula
    columns: Mapping[str, Array]
    measured: tuple[str, ...]

    @property
    def unknowns(self) -> list[str]:
        return [name for name in self.formula.names if name not in self.columns]


class Substitution(NamedTuple):
    place: Formula
    """What the row has in place of the column."""
    dropped: tuple[str, ...] = ()
    """The curve's unknowns whose terms the row leaves out, with no blank in their place."""
    is_odd: bool = False
    """Whether the place is neither written out in the row nor a dilution, as 1/x0 in `b/x0`."""
    factors: tuple[tuple[str, int], ...] = ()
    """The stated factors of the column that the row leaves out, each with its power."""


def _parts(formula: Formula) -> list[Formula]:
    """All that are formulas themselves, the shortest first."""
    starts: list[int] = []
    parts = []
    for at, (kind, item) in enumerate(formula.program):
        if kind == "call":
            del starts[len(starts) - CALLS[item].nin + 1 :]
        else:
            starts.append(at)
        parts.append(formula.program[starts[-1] : at + 1])
    return [Formula(formula.text, part) for part in sorted(dict.fromkeys(parts), key=len)]


def _places(row: Equation, unknown: str, shared: Collection[str]) -> list[Formula]:
    """The curve's unknowns count as 1, since `b*x0/d` is worked out as `(b*x0)/d`."""
    ones = {("name", name) for name in shared}
    steps = tuple(("number", 1.0) if step in ones else step for step in row.formula.program)
    return [part for part in _parts(Formula(row.formula.text, steps)) if unknown in part.names]


def _met(row: Equation, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with the last measured one moved so that the row holds."""
    moved, name = dict(values), row.measured[-1]
    for _ in range(_NEWTON_STEPS):
        misfit, step = row.formula.evaluate(moved), _NUDGE * (1 + abs(moved[name]))
        rise = row.formula.evaluate(moved | {name: moved[name] + step}) - misfit
        change = misfit * step / rise
        moved[name] = moved[name] - change
        if not abs(change) > 1e-14 * abs(moved[name]):
            break
    return moved


def _corrected_readings(
    curve: Equation, row: Equation, values: Mapping[str, Any], unknown: str
) -> Iterator[Any]:
    """The parts of a row that hold all or none of its curve, and do not fall with its reading."""
    steps, reading = {("name", name) for name in (unknown, *curve.unknowns)}, row.measured[-1]
    whole = sum(step in steps for step in row.formula.program)
    moved = _met(row, {**values, unknown: 1.01 * values[unknown]})
    for part in _parts(row.formula):
        if sum(step in steps for step in part.program) in (0, whole):
            value = part.evaluate(values)
            if not (part.evaluate(moved) - value) * (moved[reading] - values[reading]) < 0:
                yield value


def _pools(
    curve: Equation, row: Equation, values: Mapping[str, Any], unknown: str
) -> Iterator[list[Any]]:
    """What the row may have for the curve's other columns: first its names and numbers."""
    parts = _parts(row.formula)
    pool = [0.0, 1.0, *(part.evaluate(values) for part in parts if len(part.program) == 1)]
    yield (pool := pool + [item for kind, item in curve.formula.program if kind == "number"])
    # A row may correct its reading. With one unknown in common, that would explain any row.
    if len(set(curve.unknowns) & set(row.unknowns)) > 1:
        own = [name for name in row.formula.names if name not in curve.formula.names]
        plain = [_met(row, {**values, name: neutral}) for name in own for neutral in (0.0, 1.0)]
        readings = [each[row.measured[-1]] for each in plain]
        yield [*pool, *readings, *_corrected_readings(curve, row, values, unknown)]


def _first_to_hold(
    curve: Equation, column: str, choices: Mapping[str, Sequence[Any]]
) -> tuple[int, dict[str, Any]] | None:
    """The number of the choice for `column` with which the curve holds, and all that is chosen."""
    names = [column, *(name for name in choices if name != column and len(choices[name]) > 1)]
    if math.prod(len(choices[name]) for name in names) > _MOST_TRIALS:
        return None
    grids = np.meshgrid(*(np.array(choices[name], dtype=float) for name in names), indexing="ij")
    trial = {name: own[0] for name, own in choices.items()} | dict(zip(names, grids, strict=True))
    misfit = curve.formula.evaluate(trial)
    effect = np.abs(curve.formula.evaluate(trial | {column: 1.01 * trial[column]}) - misfit)
    for at in np.argwhere(np.isfinite(effect) & (np.abs(misfit) < _ROUNDING * effect))[:1]:
        return int(at[0]), trial | {name: trial[name][tuple(at)] for name in names}
    return None


def _is_offset(curve: Equation, column: str, values: Mapping[str, Any], name: str) -> bool:
    """Whether the term of `name` does not change with the column."""
    moved = {column: 1.1 * values[column]}
    without, present = (
        curve.formula.evaluate({**values, name: size} | moved)
        - curve.formula.evaluate({**values, name: size})
        for size in (0.0, 1.0)
    )
    return bool(np.isclose(without, present, rtol=1e-6, atol=0))


def _blanks(curve: Equation, row: Equation, values: Mapping[str, Any], unknown: str) -> list[Any]:
    """The names and numbers of its own, one of which a row may have for the curve's offset."""
    taken = {*curve.formula.program, ("name", unknown), ("name", row.measured[-1])}
    parts = (part for part in _parts(row.formula) if len(part.program) == 1)
    return [part.evaluate(values) for part in parts if part.program[0] not in taken]


def _is_odd(row: Equation, place: Formula, values: Mapping[str, Any], unknown: str) -> bool:
    if place in _parts(row.formula):
        return False
    first, second, third = (place.evaluate({**values, unknown: size}) for size in (1.0, 2.0, 3.0))
    return not (second > first and np.isclose(third - second, second - first, atol=0))


def _factors(
    curve: Equation, column: str, values: Mapping[str, Any], names: Collection[str]
) -> Iterator[tuple[str, int]]:
    """Those of `names` that multiply or divide the column; the curve holds at these `values`."""
    effect = abs(curve.formula.evaluate({**values, column: 1.01 * values[column]}))
    for name in (name for name in names if values[name] == 1):
        for power in (1, -1):
            moved = {**values, name: 2.0, column: values[column] / 2.0**power}
            if abs(curve.formula.evaluate(moved)) < _NUDGE * effect:
                yield name, power


def _at(
    curve: Equation,
    row: Equation,
    names: tuple[str, str],
    drawn: Mapping[str, Any],
    stated: Collection[str],
) -> Substitution | None:
    column, unknown = names
    values, places = _met(row, drawn), _places(row, unknown, curve.unknowns)
    same = {name: [values[name]] for name in curve.formula.names}
    same[column] = [place.evaluate(values) for place in places]
    absent = [name for name in curve.unknowns if name not in row.unknowns]
    same |= {name: [1.0, 0.0] for name in absent if name in stated}
    free = [name for name in absent if name not in stated]
    others = [
        name
        for name in curve.columns
        if name != column and (name not in row.columns or name == row.measured[-1])
    ]
    offsets = [name for name in free if _is_offset(curve, column, values, name)]
    blanks = _blanks(curve, row, values, unknown)
    for zeros in ([], free) if free else ([],):
        for pool in _pools(curve, row, values, unknown):
            choices = same | {
                name: [values[name], *blanks * (name in offsets), 0.0] for name in zeros
            }
            choices |= dict.fromkeys(others, np.unique(pool).tolist())
            if found := _first_to_hold(curve, column, choices):
                place, written = places[found[0]], offsets * (0.0 in blanks)
                dropped = (name for name in zeros if found[1][name] == 0 and name not in written)
                factors = _factors(curve, column, found[1], [n for n in absent if n in stated])
                is_odd = _is_odd(row, place, values, unknown)
                return Substitution(place, tuple(dropped), is_odd, tuple(factors))
    return None


def substitution(
    curve: Equation, column: str, row: Equation, unknown: str, stated: Collection[str]
) -> Substitution | None:
    """What holds the row's `unknown` in place of the curve's `column`, for any values of the rest.

    The row may leave out the `stated` parameters, which are corrections of the curve alone.
    """
    random = np.random.default_rng(0)
    names = dict.fromkeys((*curve.formula.names, *row.formula.names))
    typical = {name: own.mean() for name, own in (*row.columns.items(), *curve.columns.items())}
    # A formula may have no value, or no slope, for numbers of the wrong size.
    for size, sizes in ((1.0, {}), (0.3, {}), (1.0, typical | {unknown: typical[column]})):
        drawn = {name: np.float64(sizes.get(name, size)) * random.uniform(1, 2) for name in names}
        with np.errstate(all="ignore"):
            if found := _at(curve, row, (column, unknown), drawn, stated):
                return found
    return None
