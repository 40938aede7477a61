"""The `parameters` and `readings` of a config."""

from collections.abc import Mapping

import attrs
import numpy as np

from ..arrays import texts
from ..errors import InputError, choice, located
from ..models import Linear
from ..notation import parse_sigma, parse_value, quantity_written
from ..problem.covariances import with_covariance
from ..problem.points import Parameter
from ..problem.table import Link, Table, make_table
from ..propagation.first_order import from_readings
from ..units import NUMBER, QUANTITIES, Units
from .session import Session
from .sources import FILE_KEYS, NOTE_KEYS, cell_text, column_sheet, file_sheet
from .yaml_tree import Node

PARAMETER_KEYS = (
    *("value", "sigma", "half_width", "repeats", "readings", "fixed", "quantity"),
    *("distribution", "df", *NOTE_KEYS),
)
_HALF_WIDTHS = {"uniform": 3**0.5, "triangular": 6**0.5}


def _entries(node: Node) -> dict[str, Node]:
    if isinstance(node.value, str):
        return {} if node.is_null else {"value": node}
    return node.mapping(PARAMETER_KEYS)


def stated_quantity(node: Node) -> str | None:
    """What a parameter's own entry shows it to be."""
    entries = _entries(node)
    if "quantity" in entries:
        return choice("quantity", entries["quantity"].text(), QUANTITIES)
    for key in entries.keys() & {"value", "readings"}:
        if (items := entries[key].items()) and (quantity := quantity_written(items[0].text())):
            return quantity
    for key in entries.keys() & {"sigma", "half_width"}:
        return parse_sigma(cell_text(entries[key])).quantity
    return None


def _parameter(name: str, node: Node, quantity: str | None, units: Units) -> Parameter:
    entries, kind = _entries(node), quantity or NUMBER
    if len(entries.keys() & {"sigma", "half_width", "readings"}) > 1 or {
        "value",
        "readings",
    } <= set(entries):
        raise InputError(
            f"parameter {name}: give a value with a sigma or a half_width, or readings"
        )
    distribution = entries["distribution"].text() if "distribution" in entries else "normal"
    df = entries["df"].number() if "df" in entries else None
    value, unit, sigma = None, 1.0, None
    if "value" in entries:
        value, unit = parse_value(entries["value"].text(), kind, units)
    for key in entries.keys() & {"sigma", "half_width"}:
        rule = parse_sigma(cell_text(entries[key]), quantity)
        sigma = float(rule.evaluate(np.array([abs(value or 0.0)]), np.full(1, np.nan), unit)[0])
        if key == "half_width":
            distribution = distribution if "distribution" in entries else "uniform"
            sigma /= _HALF_WIDTHS[
                choice("distribution for a half_width", distribution, _HALF_WIDTHS)
            ]
    if "readings" in entries:
        mean = from_readings(
            [parse_value(item.text(), kind, units)[0] for item in entries["readings"].items()]
        )
        value, sigma, df = mean.values[0], mean.sigmas[0], mean.dof
    return Parameter(
        name,
        value,
        sigma,
        repeats=entries["repeats"].whole() if "repeats" in entries else 1,
        fixed="fixed" in entries and entries["fixed"].flag(),
        quantity=quantity,
        distribution=distribution,
        df=df,
        place=node.place,
    )


def read_parameters(
    session: Session, nodes: Mapping[str, Node], quantities: Mapping[str, str | None], units: Units
) -> list[Parameter]:
    found = []
    for name, node in nodes.items():
        with session.faults.caught(node.place):
            found.append(_parameter(name, node, quantities.get(name), units))
    return found


def read_readings(session: Session, node: Node, units: Units) -> tuple[list[Parameter], Table]:
    """Simultaneous readings become correlated observations of their means."""
    entries = node.mapping()
    if isinstance(getattr(entries.get("file"), "value", None), str):
        entries = node.mapping([*FILE_KEYS, "names"])
        if "names" not in entries:
            node.fail("from a file needs `names`, the list of columns to take")
        names = [item.text() for item in entries["names"].items()]
        sheet = file_sheet(session, entries, [], (), verbatim=names)
    else:
        sheet = column_sheet(node)
        names = list(sheet.columns)
    with located(node.place):
        quantities = [
            sheet.header_quantity(name)
            or quantity_written(sheet.plain(sheet.cells(name)[0] or "0"))
            or NUMBER
            for name in names * bool(len(sheet))
        ]
        columns = [
            sheet.numbers(n, q, units, session.faults)[0]
            for n, q in zip(names, quantities, strict=False)
        ]
        if len(sheet) <= len(names):
            raise InputError(
                f"{len(names)} quantities read together need {len(names) + 1} readings or more"
            )
        mean = from_readings(np.column_stack(columns))
        fields = {"unknowns": texts(names)[:, None], "coefficients": np.ones((len(names), 1))}
        table = make_table(Linear, fields, mean.values, file=node.file, line=node.line)
        table = with_covariance(table.as_group("readings"), mean.covariance)
    table = attrs.evolve(
        table,
        quantity=np.array([QUANTITIES.index(quantity) for quantity in quantities], dtype=np.int8),
        freedoms=(Link(np.arange(len(names)), mean.dof),),
    )
    starts = zip(names, mean.values, quantities, strict=True)
    return [
        Parameter(name, value, quantity=q, place=node.place) for name, value, q in starts
    ], table
