"""Columns that name no unit, beside others of the same book that name theirs."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....errors import InputError
from ....notation import unpacked
from ....units import ANGLE, DEGREE, LENGTH_UNITS, PACKED, Units
from ...tables.bare_lengths import bare_beside, bare_lengths, differ, written_units
from ...tables.sheet import TextSheet
from ..book import BACKSIGHT, SIGHTS, Remark
from .columns import LEVEL_KEYS

_HEIGHTS = ("from_height", "to_height")
_ALIKE = (
    SIGHTS,
    ("slope_distance", "distance", "dist", "backsight_distance", "foresight_distance"),
    _HEIGHTS,
    ("offset_along", "offset_right"),
    ("height_difference", "vertical_distance"),
)
"""Lengths that are written in one unit, be it millimetres."""
_LENGTHS = (*(key for keys in _ALIKE for key in keys), *LEVEL_KEYS)
_ANGLES = ("direction", "zenith_angle", "vertical_angle")


def named_length(sheet: TextSheet, keys: Iterable[str] = _LENGTHS) -> str | None:
    """Metres or feet, from the first of these columns that names either."""
    units = [unit for key in keys for unit in sorted(written_units(sheet, key))]
    return next((unit for unit in units if unit in LENGTH_UNITS), None)


def _doubt(sheet: TextSheet, words: str) -> Remark:
    line = sheet.header.line if sheet.header else None
    return Remark(f"{words}, or state it in the `units` of this book's entry", line, "units")


def mixed_lengths(sheet: TextSheet, taken: str) -> Iterator[Remark]:
    written = {key: written_units(sheet, key) for key in _LENGTHS}
    # A level's instrument height is one of its reduced levels, and is only compared.
    kinds = [keys for keys in _ALIKE if not (keys == _HEIGHTS and written[BACKSIGHT])]
    return (_doubt(sheet, words) for words in bare_lengths(written, kinds, taken))


def mixed_angles(sheet: TextSheet, taken: str | None) -> Iterator[Remark]:
    written = {key: written_units(sheet, key) for key in _ANGLES}
    if taken is None or not (bare := [key for key in _ANGLES if "" in written[key]]):
        return
    own = "deg" if taken in ("dms", PACKED) else taken
    for key in _ANGLES:
        for unit in sorted(written[key] & {"gon", "deg", "°", "rad"}):
            if differ(unit, own) or (unit, taken) == ("deg", PACKED):
                yield _doubt(sheet, bare_beside(bare, taken, key, unit))
                return


def refuse_packed_degrees(sheet: TextSheet, units: Units) -> None:
    """A degree sign makes a number decimal, but is often added to packed angles as an ornament."""
    if units.written_angle != PACKED:
        return
    keys = [key for key in _ANGLES if "°" in written_units(sheet, key)]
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
