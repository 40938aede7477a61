"""Unknowns that stand in for the column of a fitted curve, as in a row that reads it backwards."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..model import CONSTANT
from ..problem.network import Network, Term


def _columns(network: Network, term: Term) -> dict[str, Array]:
    """Those of a formula, given or measured, without its value."""
    options: dict[str, Any] = dict(term.signature.options)
    relation = options.get("relation")
    given = relation.given if relation else options["columns"]
    field = term.signature.of_kind(CONSTANT)[0]
    columns = dict(zip(given, term.batch.columns[field.name].T, strict=False))
    measured = relation.measured if relation else ()
    return columns | dict(zip(measured, network.table.value[term.rows].T, strict=False))


def stand_ins(network: Network) -> Iterator[tuple[int, float, float]]:
    """The slot of each one that has no starting value, with the range of its column."""
    terms = [t for t in network.terms if {"formula", "relation"} & dict(t.signature.options).keys()]
    if len(terms) < 2:
        return
    formulas = []
    for term in terms:
        columns = _columns(network, term)
        varying = {name: column for name, column in columns.items() if np.ptp(column) > 0}
        formulas.append((set(term.all_slots()[0].tolist()), columns, varying))
    in_curves = {slot for slots, _, varying in formulas if varying for slot in slots}
    for slots, _, varying in formulas:
        for own, named, _ in formulas if varying else ():
            names = [name for name in varying if name not in named]
            names = names if len(names) == 1 else [name for name in names if name != "y"]
            for slot in own - in_curves if own & slots and len(names) == 1 else ():
                if np.isnan(network.given[slot]):
                    yield slot, float(varying[names[0]].min()), float(varying[names[0]].max())
