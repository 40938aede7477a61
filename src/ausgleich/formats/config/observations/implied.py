"""What the parameters of a formula must measure, if its terms are to have one dimension."""

from collections.abc import Mapping
from typing import Any

from ....calculus.expressions import DIMENSIONS, Dimension, Formula, combined
from ....units import NUMBER

_PLAIN = DIMENSIONS[NUMBER]
_ALIKE = ("+", "-", "negative", "abs", "hypot", "minimum", "maximum")
_ROUNDS = 2
_Tree = tuple[tuple[str, Any, tuple[Any, ...]], Dimension]
"""A kind of item, the item and its arguments; and the dimension as far as it is known."""


def _visit(tree: _Tree, wanted: Dimension, known: dict[str, Dimension]) -> None:
    """Hand the dimension of a part down to the names in it."""
    stack = [(tree, wanted)]
    while stack:
        ((kind, item, parts), own), wanted = stack.pop()
        if kind == "name" and known.get(item) is None:
            known[item] = wanted
        wishes: list[Dimension] = [None] * len(parts)
        if kind == "call" and item in _ALIKE:
            # A plain term may be a bare number that stands for anything.
            found = [wanted, *(part[1] for part in parts)]
            wishes = [next((d for d in found if d not in (None, _PLAIN)), None)] * len(parts)
        elif kind == "call" and item in ("*", "/") and wanted and own is None:
            (_, first), (_, last), sign = *parts, 1 if item == "*" else -1
            wishes = [
                last and (wanted[0] - sign * last[0], wanted[1] - sign * last[1]),
                first and (sign * (wanted[0] - first[0]), sign * (wanted[1] - first[1])),
            ]
        stack += zip(parts, wishes, strict=True)


def _call(name: str, *parts: Any) -> Any:
    sizes = ((own, item if kind == "number" else None) for (kind, item, _), own in parts)
    dimension = combined(name, *sizes)
    if name in _ALIKE and dimension is None:
        dimension = next((own for _, own in parts if own not in (None, _PLAIN)), None)
    return ("call", name, parts), dimension


def implied_quantities(
    formula: Formula, quantity: str, stated: Mapping[str, str]
) -> dict[str, str]:
    """Of the names that are not `stated`, for a formula whose result has this quantity."""
    known = {name: DIMENSIONS[kind] for name, kind in stated.items()}
    for _ in range(_ROUNDS):
        tree = formula.run(
            {
                "number": lambda number: (("number", number, ()), _PLAIN),
                "amount": lambda item: (("amount", item, ()), DIMENSIONS[item[1]]),
                "name": lambda name: (("name", name, ()), known.get(name)),
                "figure": lambda item: (("figure", item, ()), None),
                "call": _call,
            }
        )
        _visit(tree, None if quantity == NUMBER else DIMENSIONS[quantity], known)
    kinds = {dimension: kind for kind, dimension in DIMENSIONS.items()}
    return {name: kinds[own] for name, own in known.items() if name not in stated and own in kinds}
