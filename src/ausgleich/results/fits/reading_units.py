"""New readings that are written with a unit, where the column's is no length or angle."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import objects
from ...errors import AusgleichWarning, InputError
from ...problem.columns import aligned, index_of, one_column
from ...units import SAME_STEP, SUFFIXES, unit_ratio

_WITH_UNIT = re.compile(r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?+)\s*([^\s0-9.,+-][^+]*?)\s*")

_TITLED = re.compile(r"[\[(]\s*([^\[\]()]+?)\s*[\])]\s*$")


def as_titled(given: Any, unit: str | None, quantity: str) -> Any:
    """One column; as text with the unit that its name has, as in `u [V]`, if that is another."""
    given = one_column(given)
    if index_of(given) is None or not (match := _TITLED.search(str(getattr(given, "name", "")))):
        return given
    own = match[1]
    if unit:
        differs = own != unit and unit_ratio(own, unit) is not None
    else:
        differs = own in SUFFIXES and SUFFIXES[own][0] == quantity and SUFFIXES[own][1] != 1
    if not differs:
        return given
    return given.map(
        lambda cell: cell if isinstance(cell, str) else f"{float(cell)!r} {own}", na_action="ignore"
    )


def _unit_of(cell: object) -> str:
    match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return match[2] if match else ""


def _converted(cell: object, unit: str, *, is_sigma: bool) -> object:
    if not (own := _unit_of(cell)) or (is_sigma and own in ("%", "ppm")):
        return cell
    # Kelvins and degrees Celsius have the same step, but not the same zero.
    ratio, same_zero = unit_ratio(own, unit), (own in SAME_STEP) == (unit in SAME_STEP)
    if ratio is None or not (is_sigma or same_zero):
        raise InputError(
            f"the {'sigma' if is_sigma else 'reading'} {cell!r} is in {own}, but the calibration "
            f"is in {unit}; convert it to that"
        )
    try:
        return ratio * float(str(cell).strip().removesuffix(own))
    except ValueError:
        return cell


def in_unit(
    unit: str, reading: ArrayLike, sigma: ArrayLike | None
) -> tuple[ArrayLike, ArrayLike | None]:
    """The readings and their sigmas, with plain numbers in place of text that has a unit."""
    cells = objects(reading)
    convert = np.vectorize(_converted, otypes=[object], excluded={1, "is_sigma"})
    readings = convert(cells, unit, is_sigma=False)
    if sigma is None:
        return readings, None
    spreads = objects(aligned(sigma, index_of(reading), "sigma"))
    other = [cell for cell in cells.flat if unit_ratio(_unit_of(cell) or unit, unit) != 1]
    if other and (bare := [own for own in spreads.flat if own and not _unit_of(own)]):
        warnings.warn(
            f"the sigma {bare[0]} is bare, so it is in {unit}, unlike the reading {other[0]!r}; "
            "write it as text with its unit",
            AusgleichWarning,
            stacklevel=4,
        )
    return readings, convert(spreads, unit, is_sigma=True)
