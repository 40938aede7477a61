"""Why the measured values of a row could not be moved onto its conditions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import listed
from ...problem.network import Network, Term
from ...starting.stand_ins import columns_in_use
from .projection import NO_DERIVATIVE, NO_VALUE, NO_WEIGHT, UNSETTLED

_WORDS = {
    NO_VALUE: "has no finite value; check the numbers in that row",
    NO_DERIVATIVE: "has no finite derivative by a measured value; check the numbers in that row",
    NO_WEIGHT: (
        "cannot be weighed: a condition does not change with any value that has a sigma, or "
        "follows from the others. Give those values a sigma, and keep only "
        "independent conditions, none of them a square"
    ),
    UNSETTLED: (
        "is met by no values near the measured ones; check that row for a blunder, and that the "
        "condition changes its sign where it is met, as a square does not"
    ),
}
_NEAR, _ANY_VALUE = 3.0, 1.5


def near_ends(network: Network, term: Term) -> Iterator[tuple[int, str]]:
    """The rows with a measured value close to where a formula has none, each with advice."""
    relation: Any = dict(term.signature.options).get("relation")
    if relation is None:
        return
    table, values = network.table, dict[str, Any](columns_in_use(network.table, term))
    for slot in term.all_slots()[0].tolist():
        values[network.name(slot)] = np.nan_to_num(network.given[slot], nan=_ANY_VALUE)
    rows = term.rows[table.active[term.rows[:, 0]]]
    for name, own in zip(term.signature.components, rows.T, strict=False):
        reach = _NEAR * np.nan_to_num(table.sigma[own])
        with np.errstate(all="ignore"):
            below, above = (
                np.isnan(sum(f.evaluate(values | {name: end}) for f in relation.formulas))
                for end in (table.value[own] - reach, table.value[own] + reach)
            )
        for row in own[np.broadcast_to(below != above, own.shape)].tolist():
            yield (
                int(rows[own == row][0, 0]),
                f"the formula ends within {_NEAR:g} sigmas of {name} = {table.value[row]:g}, so "
                "the nearest point of the curve may be its end. Write it in a form that goes on "
                "there, as `y**2 - k**2*x` for `k*sqrt(x) - y`, with starting values; or leave "
                "that row out",
            )


def fault_in_words(network: Network, term: Term, place: int, fault: int) -> str:
    what = network.table.describe(term.rows[place, 0], whole=True)
    if advice := dict(near_ends(network, term)).get(term.rows[place, 0]):
        return f"{what} cannot be met: {advice}"
    slots = [slot for slot in term.all_slots()[place].tolist() if not network.fixed[slot]]
    starts = f", or give better starting values for {listed([*map(network.name, slots)])}"
    return f"{what} {_WORDS[int(fault)]}{starts * bool(slots)}"
