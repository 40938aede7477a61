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


def _columns(table: ObservationTable, term: Term) -> dict[str, Array]:
    """Those of a formula's rows in use, given or measured, and its `value` if it has one."""
    options: dict[str, Any] = dict(term.signature.options)
    given = options["relation"].given if "relation" in options else options["columns"]
    field, used = term.signature.of_kind(CONSTANT)[0], table.active[term.rows[:, 0]]
    columns = dict(zip(given, term.batch.columns[field.name][used].T, strict=False))
    measured = term.signature.components or ("value",)
    return columns | dict(zip(measured, table.value[term.rows[used]].T, strict=False))


def stand_ins(network: Network, table: ObservationTable) -> Iterator[StandIn]:
    terms = [t for t in network.terms if {"formula", "relation"} & dict(t.signature.options).keys()]
    if len(terms) < 2:
        return
    formulas = []
    for term in (term for term in terms if table.active[term.rows].any()):
        columns = _columns(table, term)
        varying = {n: own for n, own in columns.items() if n != "value" and np.ptp(own) > 0}
        formulas.append((term, set(term.all_slots()[0].tolist()), columns, varying))
    in_curves = {slot for _, slots, _, varying in formulas if varying for slot in slots}
    for curve, slots, _, varying in formulas:
        for term, own, named, _ in formulas if varying else ():
            names = [name for name in varying if name not in named]
            names = names if len(names) == 1 else [name for name in names if name != "y"]
            for slot in own - in_curves if own & slots and len(names) == 1 else ():
                ends = float(varying[names[0]].min()), float(varying[names[0]].max())
                yield StandIn(slot, curve, names[0], *ends, term.rows.ravel(), named)
