"""Columns of lengths that name no unit, beside others of the same table that name another."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ...errors import listed
from ...units import LENGTH, LENGTH_UNITS, SUFFIXES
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


def doubt_bare_lengths(
    session: ReadingSession, sheet: TextSheet, kinds: Sequence[Collection[str]], taken: str
) -> None:
    """In a config's table only the headers are evidence, as any cell may have a unit of its own."""
    keys = [key for own in kinds for key in own]
    named = {key: {sheet.header_units[key]} for key in keys if sheet.header_quantity(key) == LENGTH}
    if any(differ(unit, taken) for units in named.values() for unit in units):
        # Without the defaults, which are the config's own and in its unit.
        own = attrs.evolve(sheet, defaults={})
        written = {key: written_units(own, key) & named.get(key, {""}) for key in keys}
        for words in bare_lengths(written, kinds, taken):
            session.doubt("units", f"{words}, or `[{taken}]` if that is meant", sheet.header)
