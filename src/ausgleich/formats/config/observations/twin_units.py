"""One formula over two tables whose headers name different units, which are not converted."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ....calculus.expressions import Formula
from ....errors import quoted
from ....units import unit_ratio
from ...session import FormulaUse, ReadingSession
from ...tables.sheet import TextSheet

_LESS_VALUE = (("name", "value"), ("call", "-"))


def _counterparts(one: FormulaUse, other: FormulaUse) -> dict[str, str]:
    """The other's name for each name, if both are one formula with a parameter in common."""
    names: dict[str, str] = {}
    for (kind, item), step in zip(one.formula.program, other.formula.program, strict=True):
        if kind == step[0] == "name":
            is_column = item in one.columns or step[1] in other.columns
            if names.setdefault(item, step[1]) != step[1] or not (is_column or item == step[1]):
                return {}
        elif (kind, item) != step or kind == "figure":
            return {}
    shared = (a == b and a not in one.columns and a not in other.columns for a, b in names.items())
    return names if any(shared) else {}


def _holds_in_both(formula: Formula, ratios: Mapping[str, float]) -> bool:
    """As `k*x - y` does, where x and y change their units alike."""
    random = np.random.default_rng(0)
    values = {name: random.uniform(1, 2, 4) for name in ratios}
    with np.errstate(all="ignore"):
        changed = formula.evaluate({name: own * ratios[name] for name, own in values.items()})
        factors = np.asarray(changed / formula.evaluate(values))
        return not np.ptp(factors) > 1e-6 * np.abs(factors).max()


def _clashes(one: FormulaUse, other: FormulaUse) -> Iterator[tuple[str, str]]:
    if len(one.formula.program) != len(other.formula.program):
        return
    names = _counterparts(one, other)
    ratios = dict.fromkeys(names, 1.0)
    for name, own in names.items():
        if name in one.units and own in other.units:
            ratios[name] = unit_ratio(one.units[name], other.units[own]) or 1.0
    differing = [name for name, ratio in ratios.items() if ratio != 1]
    if differing and not _holds_in_both(one.formula, ratios):
        yield differing[0], names[differing[0]]


def doubt_twin_units(
    session: ReadingSession, sheet: TextSheet, formula: Formula, columns: Collection[str]
) -> None:
    if sheet.has("value") and "value" not in formula.names:
        formula = Formula(formula.text, (*formula.program, *_LESS_VALUE))
        columns = (*columns, "value")
    units = {name: sheet.plain_units[name] for name in columns if name in sheet.plain_units}
    use = FormulaUse(formula, frozenset(columns), units, sheet.header)
    if not units or use in session.formula_uses:
        return
    for earlier in session.formula_uses:
        for name, own in _clashes(earlier, use):
            where = f" ({earlier.header})" if earlier.header else ""
            session.doubt(
                "units",
                f"{own} is in {units[own]}, but {quoted(earlier.formula.text)} has {name} in "
                f"{earlier.units[name]}{where}, with the same parameters. Such units "
                "are not converted; write both tables in one unit, or put the factor into the "
                "formula.",
                sheet.header,
            )
            return
    session.formula_uses.append(use)
