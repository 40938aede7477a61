"""Columns that name no unit, beside others of the same book that name theirs."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ....errors import InputError, listed
from ....notation import unpacked
from ....units import ANGLE, DEGREE, LENGTH_UNITS, PACKED, SUFFIXES, Units
from ...tables.sheet import TextSheet
from ..book import BACKSIGHT, SIGHTS, Remark
from .columns import LEVEL_KEYS

_HEIGHTS = ("from_height", "to_height")
_ALIKE = (
    SIGHTS,
    ("slope_distance", "distance", "dist", "backsight_distance", "foresight_distance"),
    _HEIGHTS,
    ("offset_along", "offset_right"),
    ("height_difference",),
)
"""Lengths that are written in one unit, be it millimetres."""
_LENGTHS = (*(key for keys in _ALIKE for key in keys), *LEVEL_KEYS)
_ANGLES = ("direction", "zenith_angle", "vertical_angle")
_NUMBER = re.compile(r"[-+−]?([\d.,]+)\s*(\D*)")
_SAMPLE = 200


def _written(sheet: TextSheet, key: str) -> set[str]:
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
    """The two feet count as one unit, since no reading of a book tells them apart."""
    return not math.isclose(SUFFIXES[one][1], SUFFIXES[other][1], rel_tol=1e-3)


def named_length(sheet: TextSheet, keys: Iterable[str] = _LENGTHS) -> str | None:
    """Metres or feet, from the first of these columns that names either."""
    units = [unit for key in keys for unit in sorted(_written(sheet, key))]
    return next((unit for unit in units if unit in LENGTH_UNITS), None)


def _doubt(sheet: TextSheet, bare: Iterable[str], taken: str, key: str, unit: str) -> Remark:
    names = list(bare)
    return Remark(
        f"the numbers of {listed([f'`{name}`' for name in names])} name no unit and are read in "
        f"{taken}, but `{key}` is in {unit}. Write the unit in the header of each, as in "
        f"`{names[0]} [{unit}]`, or state it in the `units` of this book's entry",
        sheet.header.line if sheet.header else None,
        "units",
    )


def mixed_lengths(sheet: TextSheet, taken: str) -> Iterator[Remark]:
    """Metres or feet speak for the whole book, and a smaller unit for the columns of its kind."""
    written = {key: _written(sheet, key) for key in _LENGTHS}
    rivals = [(key, unit) for key, units in written.items() for unit in sorted(units - {""})]
    rivals = [(key, unit) for key, unit in rivals if differ(unit, taken)]
    # A level's instrument height is one of its reduced levels, and is only compared.
    kinds = [keys for keys in _ALIKE if not (keys == _HEIGHTS and written[BACKSIGHT])]
    bare: dict[tuple[str, str], list[str]] = {}
    for keys in kinds:
        rival = next((pair for pair in rivals if pair[0] in keys or pair[1] in LENGTH_UNITS), None)
        if rival and (own := [key for key in keys if "" in written[key]]):
            bare.setdefault(rival, []).extend(own)
    return (_doubt(sheet, keys, taken, *rival) for rival, keys in bare.items())


def mixed_angles(sheet: TextSheet, taken: str | None) -> Iterator[Remark]:
    written = {key: _written(sheet, key) for key in _ANGLES}
    if taken is None or not (bare := [key for key in _ANGLES if "" in written[key]]):
        return
    own = "deg" if taken in ("dms", PACKED) else taken
    for key in _ANGLES:
        for unit in sorted(written[key] & {"gon", "deg", "°", "rad"}):
            if differ(unit, own) or (unit, taken) == ("deg", PACKED):
                yield _doubt(sheet, bare, taken, key, unit)
                return


def refuse_packed_degrees(sheet: TextSheet, units: Units) -> None:
    """A degree sign makes a number decimal, but is often added to packed angles as an ornament."""
    if units.written_angle != PACKED:
        return
    keys = [key for key in _ANGLES if "°" in _written(sheet, key)]
    keys = [key for key in keys if sheet.header_units.get(key) != "deg"]
    angles = np.ravel([sheet.numbers(key, ANGLE, units) for key in keys])
    if len(angles := angles[np.isfinite(angles)]) and unpacked(angles):
        example = angles[np.argmax(np.abs(angles) / DEGREE % 1)] / DEGREE
        raise InputError(
            f"with their degree sign, angles such as {example:.9g}° would be decimal degrees, but "
            f"the unit is {PACKED} and all of them can be that. Take the sign out of the header, "
            f"the cells or their format; for decimal degrees, write `{keys[0]} [deg]` and so on",
            sheet.header or sheet.place(0),
        )
