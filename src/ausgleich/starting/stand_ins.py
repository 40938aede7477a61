"""Unknowns that stand in for the column of a fitted curve, as in a row that reads it backwards."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..model import CONSTANT
from ..problem.network import Network, Term
from ..problem.table import ObservationTable


class StandIn(NamedTuple):
    """The unknown in `slot` takes the place of the `column` of a curve, which has this range."""

    slot: int
    curve: Term
    column: str
    low: float
    high: float
    rows: Array
    """Those that it appears in."""
    columns: dict[str, Array]
    """What those rows state."""


def columns_in_use(table: ObservationTable, term: Term) -> dict[str, Array]:
    """Those of a formula's rows in use, given or measured, and its `value` if it has one."""
    options: dict[str, Any] = dict(term.signature.options)
    given = options["relation"].given if "relation" in options else options["columns"]
    field, used = term.signature.of_kind(CONSTANT)[0], table.active[term.rows[:, 0]]
    columns = dict(zip(given, term.batch.columns[field.name][used].T, strict=False))
    measured = term.signature.components or ("value",)
    return columns | dict(zip(measured, table.value[term.rows[used]].T, strict=False))


def _replaced(network: Network, curve: Term, row: Term, slot: int, names: list[str]) -> list[str]:
    """Of the two columns of a condition, the one in whose place the row's unknown meets it."""
    relation: Any = dict(curve.signature.options).get("relation")
    options: dict[str, Any] = dict(row.signature.options)
    if len(names) != 2 or relation is None or "formula" not in options:
        return []
    if "value" in curve.signature.components or not network.table.active[row.rows].any():
        return []
    # The formulas agree for any values, except that the row leaves out what is measured.
    random = np.random.default_rng(0)
    values: dict[str, Any] = {}
    for term in (curve, row):
        values |= {name: own[0] for name, own in columns_in_use(network.table, term).items()}
        for own in term.all_slots()[0].tolist():
            values[network.name(own)] = np.nan_to_num(network.given[own], nan=random.uniform(1, 2))
    place = values[network.name(slot)]
    with np.errstate(all="ignore"):
        reading = options["formula"].evaluate(values)
        misfits = [
            abs(relation.formulas[0].evaluate(values | {name: place, other: reading}))
            for name, other in (names, names[::-1])
        ]
    return [name for name, own in zip(names, misfits, strict=True) if own < 1e-6 * max(misfits)]


def stand_ins(network: Network, table: ObservationTable) -> Iterator[StandIn]:
    terms = [t for t in network.terms if {"formula", "relation"} & dict(t.signature.options).keys()]
    if len(terms) < 2:
        return
    formulas = []
    for term in (term for term in terms if table.active[term.rows].any()):
        columns = columns_in_use(table, term)
        varying = {n: own for n, own in columns.items() if n != "value" and np.ptp(own) > 0}
        formulas.append((term, set(term.all_slots()[0].tolist()), columns, varying))
    in_curves = {slot for _, slots, _, varying in formulas if varying for slot in slots}
    for curve, slots, _, varying in formulas:
        for term, own, named, _ in formulas if varying else ():
            names = [name for name in varying if name not in named]
            usual = names if len(names) == 1 else [name for name in names if name != "y"]
            for slot in own - in_curves if own & slots else ():
                if len(found := _replaced(network, curve, term, slot, names) or usual) == 1:
                    ends = float(varying[found[0]].min()), float(varying[found[0]].max())
                    yield StandIn(slot, curve, found[0], *ends, term.rows.ravel(), named)
