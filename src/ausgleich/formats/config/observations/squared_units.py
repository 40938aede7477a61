"""Columns of covariances whose headers name a squared unit, as in `cov_xx [m2]`."""

from collections.abc import Collection

import attrs
import numpy as np

from ....arrays import Array
from ....errors import InputError, quoted
from ....units import NUMBER, SUFFIXES, Units
from ...session import ReadingSession
from ...tables.bare_lengths import written_units
from ...tables.cells import as_strings
from ...tables.sheet import TextSheet


def _unit(sheet: TextSheet, key: str) -> str:
    """That of the header, or the one that a table in memory has put after each number."""
    if key in sheet.header_units or sheet.header:
        return sheet.header_units.get(key, "")
    units = {cell.partition(" ")[2] for cell in as_strings(sheet.columns.get(key, [])) if cell}
    return units.pop() if len(units) == 1 else ""


def _root(sheet: TextSheet, key: str) -> tuple[str, float] | None:
    """The quantity and the size of the unit whose square the header names."""
    unit = _unit(sheet, key)
    return SUFFIXES.get(unit.removesuffix("²")) if unit.endswith("²") else None


def covariances(sheet: TextSheet, key: str, quantities: Collection[str], bare: Array) -> Array:
    """In the unit of the header, or else times `bare`. `quantities` are those of its two values."""
    if (root := _root(sheet, key)) is None:
        return np.asarray(sheet.numbers(key, NUMBER, Units()) * bare)
    quantity, size = root
    if set(quantities) != {quantity}:
        raise InputError(
            f"the column {quoted(sheet.titles.get(key, key))} is in a squared {quantity}, but "
            "its values are not both of that kind; give it bare, in the units of the values",
            sheet.header,
        )
    plain, unit = attrs.evolve(sheet, header_units={}), _unit(sheet, key)
    if key not in sheet.header_units:
        cells = as_strings(sheet.columns[key])
        plain.columns = {key: [cell.removesuffix(f" {unit}") for cell in cells]}
    numbers = plain.numbers(key, NUMBER, Units())
    sheet.faulty |= plain.faulty
    # A default is the config's own, and has no header.
    return np.asarray(numbers * np.where(sheet.own(key), size**2, bare))


def doubt_bare_covariances(
    session: ReadingSession, sheet: TextSheet, keys: Collection[str], sizes: Array
) -> None:
    """`sizes` are those of the values' units, in whose squares a bare column is read."""
    named = {key: root[1] for key in keys if (root := _root(sheet, key))}
    bare = [key for key in keys if named and key not in named and written_units(sheet, key)]
    for key, size in named.items() if bare else ():
        if not np.allclose(sizes, size, rtol=1e-3, atol=0):
            session.doubt(
                "sigma",
                f"the column `{bare[0]}` names no unit and is read in the square of the values', "
                f"unlike {quoted(sheet.titles.get(key, key))}; name the unit in each header",
                sheet.header,
            )
            return
