"""The `parameters` and `readings` of a config."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from ...arrays import Array, texts, wrap
from ...errors import InputError, choice, listed
from ...models import Linear
from ...notation import parse_sigma, parse_value, quantity_written
from ...problem.columns import unit_in
from ...problem.covariances import independent_blocks, with_blocks
from ...problem.points import Parameter
from ...problem.table import Link, ObservationTable, make_table
from ...propagation.first_order import Estimate, from_readings
from ...units import ANGLE, DEGREE, NUMBER, QUANTITIES, Units
from ..session import ReadingSession
from ..tables.sheet import TextSheet
from .observations.bare_inputs import doubt_mixed_readings
from .observations.sigmas import question_bare_degrees
from .sources import (
    FILE_KEYS,
    NOTE_KEYS,
    Headers,
    cell_text,
    column_sheet,
    doubt_other_unit,
    file_sheet,
)
from .yaml_tree import Node

_BOUNDS = ("lower", "upper")
PARAMETER_KEYS = (
    *("value", "sigma", "half_width", "repeats", "readings", "fixed", "quantity"),
    *("distribution", "df", *_BOUNDS, *NOTE_KEYS),
)
READINGS_FILE_KEYS = (*FILE_KEYS, "names")
_OPTIONS: dict[str, Callable[[Node], Any]] = {
    "repeats": Node.whole,
    "fixed": Node.flag,
    "distribution": Node.text,
    "df": Node.number,
}
_RIVALS = {"readings": ("value", "sigma", "half_width", "repeats", "df"), "sigma": ("half_width",)}
_HALF_WIDTHS = {"uniform": 3**0.5, "triangular": 6**0.5}
_STEADY = (
    "the readings of {} do not vary, so they add no uncertainty; for the resolution of the "
    "instrument, add a parameter with a `half_width`"
)
_RIDGE = 1e-10
"""The share of each variance that is made independent, so that a singular covariance can weigh."""


def _entries(node: Node) -> dict[str, Node]:
    if isinstance(node.value, str):
        return {} if node.is_null else {"value": node}
    entries = node.mapping(PARAMETER_KEYS)
    for key in filter(entries.__contains__, _BOUNDS):
        if str(entries[key].value).lower().lstrip("+-.") in ("inf", "infinity"):
            entries[key].fail(f"is {entries[key].text()}; for no bound, leave `{key}` out")
    return entries


def _stated_quantity(entries: Mapping[str, Node]) -> str | None:
    """What a parameter's own entry shows it to be."""
    if "quantity" in entries:
        return choice("quantity", entries["quantity"].text(), QUANTITIES)
    values = [
        item for key in ("value", "readings") if key in entries for item in entries[key].items()
    ]
    bounds = [entries[key] for key in _BOUNDS if key in entries and not entries[key].is_null]
    for item in [*values[:1], *bounds]:
        if quantity := quantity_written(item.text()):
            return quantity
    spread = entries.get("sigma") or entries.get("half_width")
    return parse_sigma(cell_text(spread)).quantity if spread else None


def declare_parameters(session: ReadingSession, node: Node) -> dict[str, Node]:
    """Tell the session what each parameter measures, and return those whose entry is sound."""
    sound = {}
    with session.faults.caught():
        for name, entry in node.mapping().items():
            with session.faults.caught(entry.place):
                known = session.quantities.setdefault(name, None)
                session.quantities[name] = _stated_quantity(_entries(entry)) or known
                sound[name] = entry
    return sound


def _together(readings: Any, quantity: str) -> Array:
    """Angles on both sides of zero are brought to the side of the first, to have a mean."""
    values = np.asarray(readings, dtype=float)
    return values[:1] + wrap(values - values[:1]) if quantity == ANGLE else values


def _measured(
    session: ReadingSession,
    name: str,
    entries: Mapping[str, Node],
    quantity: str | None,
    units: Units,
) -> dict[str, Any]:
    """The value and the sigma, with the df or the distribution that their form implies."""
    kind = quantity or NUMBER
    if "readings" in entries:
        doubt_other_unit(session, entries["readings"], units, is_keyed=False)
        items = entries["readings"].items()
        mean = from_readings(
            _together([parse_value(item.text(), kind, units)[0] for item in items], kind)
        )
        cells = [item.text() for item in items]
        doubt_mixed_readings(session, name, cells, units, entries["readings"].place)
        if not mean.sigmas[0]:
            session.warn(_STEADY.format(name), entries["readings"].place)
            return {"value": mean.values[0], "fixed": True, "distribution": "normal"}
        return {"value": mean.values[0], "sigma": mean.sigmas[0], "df": mean.dof}
    if "value" not in entries:
        for key in sorted(entries.keys() & {"sigma", "half_width"}):
            entries[key].fail("needs a `value` beside it; give the measured one")
        return {}
    value, unit = parse_value(entries["value"].text(), kind, units)
    if (spread := entries.get("sigma") or entries.get("half_width")) is None:
        return {"value": value}
    rule = parse_sigma(cell_text(spread), quantity)
    if rule.has("bare") and kind == ANGLE and unit == DEGREE and units.angle in ("dms", None):
        question_bare_degrees(session, units, spread.place)
    size = float(rule.evaluate(np.array([abs(value)]), np.full(1, np.nan), unit)[0])
    if "sigma" in entries:
        return {"value": value, "sigma": size}
    shape = entries["distribution"].text() if "distribution" in entries else "uniform"
    divisor = _HALF_WIDTHS[choice("distribution for a half_width", shape, _HALF_WIDTHS)]
    return {"value": value, "sigma": size / divisor, "distribution": shape}


def _parameter(session: ReadingSession, name: str, node: Node, units: Units) -> Parameter:
    entries, quantity = _entries(node), session.quantities.get(name)
    for key, rivals in _RIVALS.items():
        for rival in rivals if key in entries else ():
            if rival in entries:
                raise InputError(f"parameter {name} has both `{key}` and `{rival}`; keep one")
    options = {key: read(entries[key]) for key, read in _OPTIONS.items() if key in entries}
    options |= _measured(session, name, entries, quantity, units)
    for key in _BOUNDS:
        if key in entries and not entries[key].is_null:
            options[key] = parse_value(entries[key].text(), quantity or NUMBER, units)[0]
    return Parameter(name, quantity=quantity, place=node.place, **options)


def read_parameters(
    session: ReadingSession, nodes: Mapping[str, Node], units: Units
) -> list[Parameter]:
    found = []
    for name, node in nodes.items():
        with session.faults.caught(node.place):
            found.append(_parameter(session, name, node, units))
    return found


def _readings_sheet(
    session: ReadingSession, node: Node, units: Units
) -> tuple[TextSheet, list[str]]:
    entries = node.mapping()
    if "file" not in entries or not isinstance(entries["file"].value, str):
        for name, column in entries.items():
            # A name such as `y [mm]` says itself what its plain numbers are in.
            doubt_other_unit(session, column, units, unit_in(name), is_keyed=False)
        sheet = column_sheet(node, session.faults)
        return sheet, list(sheet.columns)
    entries = node.mapping(READINGS_FILE_KEYS)
    names = [item.text() for item in entries["names"].items()] if "names" in entries else []
    if not names:
        node.fail("from a file needs `names`, the list of columns to take")
    headers = Headers((), verbatim=names, any_unit=names, reads_mapped_units=False)
    return file_sheet(session, entries, headers), names


def _weighed(
    session: ReadingSession, table: ObservationTable, mean: Estimate, names: list[str], node: Node
) -> ObservationTable:
    """A reading that does not vary is exact; the others have the covariance of their means."""
    varies = mean.sigmas > 0
    if not varies.all():
        session.warn(_STEADY.format(listed(texts(names)[~varies].tolist())), node.place)
    rows = np.flatnonzero(varies)
    table, covariance = attrs.evolve(table, exact=~varies), mean.covariance[np.ix_(rows, rows)]
    if not len(rows):
        return table
    if np.linalg.eigvalsh(mean.correlation[np.ix_(rows, rows)])[0] < _RIDGE:
        covariance = (1 - _RIDGE) * covariance + _RIDGE * np.diag(np.diag(covariance))
        session.warn(
            f"in these {mean.dof + 1:g} readings some combination of {listed(names)} does not "
            "vary, so it counts as free of error; more readings would tell whether it is",
            node.place,
        )
    for own, matrices in independent_blocks(covariance):
        table = with_blocks(table, rows[own], matrices)
    return attrs.evolve(table, freedoms=(Link(rows, mean.dof),))


def read_readings(
    session: ReadingSession, node: Node, units: Units
) -> tuple[list[Parameter], list[ObservationTable]]:
    """Simultaneous readings become correlated observations of their means."""
    sheet, names = _readings_sheet(session, node, units)
    if len(sheet) < 2:
        raise InputError(f"a scatter needs 2 readings or more, not {len(sheet)}; add some")
    kinds = {name: sheet.quantity_written(name, sheet.cells(name)[0]) or NUMBER for name in names}
    session.quantities |= kinds
    for name in names:
        sheet.require(name)
    columns = [_together(sheet.numbers(name, kinds[name], units), kinds[name]) for name in names]
    if sheet.faulty.any():
        return [], []
    for name in names:
        if kinds[name] != NUMBER and name not in sheet.header_units:
            cells = [sheet.plain(cell) for cell in sheet.distinct(name)[1]]
            doubt_mixed_readings(session, name, cells, units, sheet.place(0))
    mean = from_readings(np.column_stack(columns))
    fields = {"unknowns": texts(names)[:, None], "coefficients": np.ones((len(names), 1))}
    table = make_table(Linear, fields, mean.values, file=node.file, line=node.line)
    table = attrs.evolve(
        _weighed(session, table.as_group("readings"), mean, names, node),
        quantity=np.array([QUANTITIES.index(kinds[name]) for name in names], dtype=np.int8),
    )
    starts = zip(names, mean.values, strict=True)
    return [Parameter(n, value, quantity=kinds[n], place=node.place) for n, value in starts], [
        table
    ]
