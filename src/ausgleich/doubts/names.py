"""Values that were meant for a parameter and do not reach it."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from ..calculus.expressions import parse
from ..errors import listed
from ..model import PARAMETER
from ..models.shapes import Shape
from ..notation import is_number
from ..problem.network import Network, is_coordinate
from ..view.figures import Doubt

_MOST_COMPARED = 200


def _numbers_as_names(network: Network) -> Iterator[Doubt]:
    if all(owner >= 0 for owner in network.owners[len(network.declared_parameters) :]):
        return
    named: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for term in network.terms:
        for field in term.signature.of_kind(PARAMETER):
            if term.slots[field.name].ndim == 1:
                named[field.key, bool(field.per)] |= set(term.batch.columns[field.name].tolist())
    for (key, automatic), names in named.items():
        numbers = sorted(filter(is_number, names - network.declared_parameters.keys() - {None}))
        # Whole numbers may well count sets or instruments.
        counting = all(map(str.isdigit, numbers)) and (len(numbers) > 1 or automatic)
        if numbers and not (counting and numbers != ["0"]):
            yield Doubt(
                "names",
                f"`{key}` takes the name of a parameter, so {listed(numbers, 4)} is adjusted as an "
                f"unknown of that name. To hold a value, write `{key}: NAME` and `parameters: "
                f"{{NAME: {{value: {numbers[0]}, fixed: true}}}}`; to keep the name, list it under "
                "`parameters`.",
            )


def _is_alike(one: str, other: str) -> bool:
    """Names that differ in a number or in an axis were told apart on purpose."""
    one, other = one.casefold(), other.casefold()
    marks = [re.findall(r"\d+|[_.].$", name) for name in (one, other)]
    return marks[0] == marks[1] and difflib.SequenceMatcher(None, one, other).ratio() > 0.8


def _unused_values(network: Network, derived: Mapping[str, str]) -> Iterator[Doubt]:
    declared = network.declared_parameters
    held = {name for name, given in declared.items() if given.fixed or given.sigma}
    bounded = {
        name for name, given in declared.items() if (given.lower, given.upper) != (None,) * 2
    }
    if not held and not bounded:
        return
    stated = network.touched(np.arange(len(network.table)) < len(network.stated))
    used = dict(zip(network.names, stated[network.first_parameter :].tolist(), strict=False))
    unused = {name for name in held | bounded if not used[name]}
    unused -= {name for text in derived.values() for name in parse(text).names}
    free = [name for name in network.names if used[name] and name not in held][:_MOST_COMPARED]
    shapes = any(issubclass(term.signature.model, Shape) for term in network.terms)
    for name in sorted(unused)[:_MOST_COMPARED]:
        if meant := [other for other in free if _is_alike(name, other)] or free * shapes:
            yield Doubt(
                "names",
                f"nothing uses the parameter {name}, so what it states does not hold for "
                f"{listed(meant)}. Correct its name, or drop it.",
            )


def _hidden_coordinates(network: Network) -> Iterator[Doubt]:
    """A parameter outranks the coordinate of its name, wherever that is written."""
    names = [name for name in network.names if is_coordinate(name) and name[:-2] in network.index]
    if not names:
        return
    present = network.coordinates(network.touched(network.table.active) | ~np.isnan(network.given))
    if names := [n for n in names if present[network.index[n[:-2]], "xyz".index(n[-1])]]:
        yield Doubt(
            "names",
            f"{listed(names, 4)} is a parameter, and so has nothing to do with that coordinate of "
            f"point {names[0][:-2]}. To mean the coordinate, drop the parameter and state its "
            "value under `points`; otherwise rename it.",
        )


def _indexes_as_unknowns(network: Network) -> Iterator[Doubt]:
    """The index of a data frame only labels its rows, so a formula cannot read it."""
    titles = dict.fromkeys(name for link in network.table.indexed for name in link.data.names)
    for name in titles:
        if name in network.parameter_index and name not in network.declared_parameters:
            yield Doubt(
                "names",
                f"{name} is the index of the data frame and no column, so it is adjusted as an "
                "unknown. To use its numbers, pass `frame.reset_index()`; to keep the unknown, "
                "list it under `parameters`.",
            )


def doubtful_names(network: Network, derived: Mapping[str, str]) -> list[Doubt]:
    return [
        *_numbers_as_names(network),
        *_hidden_coordinates(network),
        *_indexes_as_unknowns(network),
        *_unused_values(network, derived),
    ]
