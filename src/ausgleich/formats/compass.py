"""Angles with letters of the compass: quadrant bearings, and hemispheres."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError, quoted
from ..model import Model, model_name
from ..notation import parse_value, split_bearing
from ..units import ANGLE, DEGREE, Units
from .tables.cells import holds
from .tables.sheet import TextSheet

_Parser = Callable[[str, str], tuple[float, float]]
_CARDINALS = {"north": 0, "east": 90, "south": 180, "west": 270}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


def _final_letter(text: str) -> str:
    return match[1] if (match := re.search(r"(?<![A-Za-z])([NESW])\s*$", text)) else ""


def parse_azimuth(text: str, unit: str, units: Units, sense: float) -> tuple[float, float]:
    """Radians from north, and the size of the unit written. `sense` is -1 for counterclockwise."""
    if (word := text.lower().removeprefix("due").strip()) in _CARDINALS:
        size = parse_value("0", ANGLE, units, unit)[1] if unit or units.angle else DEGREE
        return sense * _CARDINALS[word] * DEGREE % math.tau, size
    if (parts := split_bearing(text)) is None:
        if (letter := _final_letter(text)) in ("N", "S"):
            raise InputError(
                f"the azimuth {quoted(text)} ends in {letter}, which gives no direction; write the "
                "angle from north alone, or a quadrant bearing such as S45°10'20\"E"
            )
        angle, size = parse_value(text, ANGLE, units, unit)
        return angle * (sense if letter else 1), size
    pole, written, side = parts
    try:
        angle, size = parse_value(written, ANGLE, units, unit)
    except InputError as error:
        error.message += f", between the letters of {quoted(text)}" * ("units:" not in str(error))
        raise
    if not 0 <= angle <= math.pi / 2 + 1e-12:
        raise InputError(
            f"the quadrant bearing {quoted(text)} is beyond a right angle; correct it, or write "
            "the azimuth without letters"
        )
    clockwise = (angle if pole == "N" else math.pi - angle) * (1 if side == "E" else -1)
    return sense * clockwise % math.tau, size


def _parse_lettered(text: str, unit: str, units: Units, name: str) -> tuple[float, float]:
    letter, own = _final_letter(text), _HEMISPHERES.get(name.rpartition("_")[2])
    if own and not letter and (first := re.fullmatch(r"\s*([NESW])\s*([0-9].*)", text)):
        raise InputError(
            f"{quoted(text)} begins with its hemisphere; put that last, as in {first[2]} {first[1]}"
        )
    if letter and split_bearing(text) is None:
        if own and letter not in own:
            raise InputError(
                f"{quoted(text)} is no {name}, which ends in {own[0]} or {own[1]}; are latitude "
                "and longitude swapped?"
            )
        if not own and letter in "SW":
            raise InputError(f"{quoted(text)}: a {name} has no hemisphere; leave out the {letter}")
    return parse_value(text, ANGLE, units, unit)


def _measures(sheet: TextSheet, key: str, units: Units, parse: _Parser) -> tuple[Array, Array]:
    if not any(holds(c, "NESWnesw") for c in (sheet.columns.get(key, []), [sheet.default(key)])):
        return sheet.measures(key, ANGLE, units)
    codes, pairs = sheet.parsed(key, parse)
    angles, sizes = np.reshape([pair or (np.nan, np.nan) for pair in pairs], (-1, 2))[codes].T
    return angles, sizes


def geographic_angles(sheet: TextSheet, key: str, units: Units) -> Array:
    """The column `latitude` or `longitude`, in radians."""
    return _measures(sheet, key, units, partial(_parse_lettered, units=units, name=key))[0]


def observed_measures(
    sheet: TextSheet, key: str, quantity: str, units: Units, model: type[Model], sense: float
) -> tuple[Array, Array]:
    """Like `Sheet.measures`, with the letters that this model's values may have."""
    name = model_name(model)
    if quantity == ANGLE and model.geometry == "azimuth":
        return _measures(sheet, key, units, partial(parse_azimuth, units=units, sense=sense))
    if quantity == ANGLE and (model.geometry or name.endswith(tuple(_HEMISPHERES))):
        return _measures(sheet, key, units, partial(_parse_lettered, units=units, name=name))
    return sheet.measures(key, quantity, units)
