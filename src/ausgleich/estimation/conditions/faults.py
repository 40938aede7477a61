"""Why the measured values of a row could not be moved onto its conditions."""

from ...errors import listed
from ...problem.network import Network, Term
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


def fault_in_words(network: Network, term: Term, place: int, fault: int) -> str:
    what = network.table.describe(term.rows[place, 0], whole=True)
    slots = [slot for slot in term.all_slots()[place].tolist() if not network.fixed[slot]]
    starts = f", or give better starting values for {listed([*map(network.name, slots)])}"
    return f"{what} {_WORDS[int(fault)]}{starts * bool(slots)}"
