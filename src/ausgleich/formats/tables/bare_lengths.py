"""Columns of lengths that name no unit, beside others of the same table that name another."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ...errors import listed
from ...units import LENGTH, LENGTH_UNITS, SUFFIXES
from ..config.yaml_tree import Node
from ..session import ReadingSession
from .sheet import TextSheet

_NUMBER = re.compile(r"[-+−]?([\d.,]+)\s*(\D*)")
_SAMPLE = 200


def written_units(sheet: TextSheet, key: str) -> set[str]:
    """The units of a column's numbers, with "" for those that have none. A zero needs none."""
    if key not in sheet.columns:
        return set()
    named = sheet.header_units.get(key, "")
    if (numbers := sheet.bare_numbers(key)) is not None:
        return {named} if np.nan_to_num(numbers).any() else set()
    cells = [cell for cell in sheet.cells(key) if cell][:_SAMPLE]
    found = (match for cell in cells if (match := _NUMBER.fullmatch(cell)))
    units = {match[2] or named for match in found if match[1].strip("0.,")}
    return units & {"", *SUFFIXES}


def differ(one: str, other: str) -> bool:
    """The two feet count as one unit, since no reading tells them apart."""
    return not math.isclose(SUFFIXES[one][1], SUFFIXES[other][1], rel_tol=1e-3)


def bare_beside(bare: Sequence[str], taken: str, key: str, unit: str) -> str:
    """The words of the doubt, without a full stop."""
    return (
        f"the numbers of {listed([f'`{name}`' for name in bare])} name no unit and are read in "
        f"{taken}, but `{key}` is in {unit}. Write the unit in the header of each, as in "
        f"`{bare[0]} [{unit}]`"
    )


def bare_lengths(
    written: Mapping[str, set[str]], kinds: Iterable[Collection[str]], taken: str
) -> Iterator[str]:
    """Metres or feet speak for the whole table, and any other unit for the columns of its kind."""
    rivals = [(key, unit) for key, units in written.items() for unit in sorted(units - {""})]
    rivals = [(key, unit) for key, unit in rivals if differ(unit, taken)]
    bare: dict[tuple[str, str], list[str]] = {}
    for keys in kinds:
        rival = next((pair for pair in rivals if pair[0] in keys or pair[1] in LENGTH_UNITS), None)
        if rival and (own := [key for key in keys if "" in written[key]]):
            bare.setdefault(rival, []).extend(own)
    return (bare_beside(keys, taken, *rival) for rival, keys in bare.items())


def is_bare(node: Node) -> bool:
    """Whether a key of the config is a number without a unit. A zero needs none."""
    match = _NUMBER.fullmatch(node.value.strip()) if isinstance(node.value, str) else None
    return bool(match and not match[2] and match[1].strip("0.,"))


def bare_key(key: str, node: Node, taken: str, source: str, unit: str) -> str:
    """`source` is what has the other unit, with its verb."""
    return (
        f"`{key}: {node.value}` names no unit and is read in {taken}, but {source} in {unit}. "
        f"Write `{node.value} {unit}`, or `{node.value} {taken}` if that is meant"
    )


def _doubt_bare_keys(
    session: ReadingSession, sheet: TextSheet, keys: Iterable[str], taken: str, rival: str
) -> None:
    """The keys that stand beside a table for the cells that it lacks."""
    for key in keys:
        if (node := sheet.defaults.get(key)) and is_bare(node) and not sheet.own(key).all():
            source, unit = f"its table's `{rival}` is", sheet.header_units[rival]
            session.doubt("units", bare_key(key, node, taken, source, unit), node.place)


def doubt_bare_lengths(
    session: ReadingSession,
    sheet: TextSheet,
    kinds: Sequence[Collection[str]],
    taken: str,
    sigmas: Iterable[str] = (),
) -> None:
    """In a config's table only the headers are evidence, as any cell may have a unit of its own.

    `sigmas` are further keys beside the table whose bare numbers are in the config's unit.
    """
    keys = [key for own in kinds for key in own]
    named = {key: {sheet.header_units[key]} for key in keys if sheet.header_quantity(key) == LENGTH}
    if any(differ(unit, taken) for units in named.values() for unit in units):
        for key in [key for key in named if sheet.header_units[key] in LENGTH_UNITS]:
            if differ(unit := sheet.header_units[key], taken):
                session.table_units.setdefault(unit, sheet.header or sheet.place(0))
                _doubt_bare_keys(session, sheet, [*keys, *sigmas], taken, key)
                break
        own = attrs.evolve(sheet, defaults={})
        written = {key: written_units(own, key) & named.get(key, {""}) for key in keys}
        for words in bare_lengths(written, kinds, taken):
            session.doubt("units", f"{words}, or `[{taken}]` if that is meant", sheet.header)
