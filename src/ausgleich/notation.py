"""Numbers, angles and sigmas as people write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .arrays import Array
from .errors import InputError, quoted, unknown
from .units import ANGLE, DEGREE, LENGTH, PACKED, SUFFIXES, Units

_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\u202a\u202b\u202c\u202d\u202e"
_WITHOUT_INVISIBLE = dict.fromkeys(map(ord, _INVISIBLE))
_ODD_SPACES = dict.fromkeys([0xA0, 0x1680, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
_AS_SEEN = _WITHOUT_INVISIBLE | _ODD_SPACES
_TYPOGRAPHY = _AS_SEEN | str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("′’‘´", "'")
    | dict.fromkeys("″”“", '"')
    | {"º": "°", "˚": "°", "μ": "µ"}
)
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WITH_SUFFIX = re.compile(rf"({_NUMBER})\s*((?:[^\W\d]|[%°'\"])[^\d]*)?")
_SEXAGESIMAL = re.compile(
    r"""([-+]?)\s*([0-9]{1,4})(?:\s*[°d:]\s*|-|\s+)([0-9]{1,2}(?:\.[0-9]*)?)
    (?:(?:\s*['m:]\s*|-|\s+)([0-9]{1,2}(?:\.[0-9]*)?)\s*(?:"|''|s)?|\s*')?\s*([NESW])?""",
    re.VERBOSE,
)
_BEARING = re.compile(
    r"(n(?:orth)?|s(?:outh)?)\.?[\s-]*([0-9].*?)[\s,-]*(e(?:ast)?|w(?:est)?)\.?", re.IGNORECASE
)
_LONGEST = 200
LARGEST = 1e100
"""No number in a file is larger, so that squares and products of them stay finite."""
NO_ANGLE_UNIT = (
    "an angle appears but its unit is not set; add `units: {angle: gon}` (or deg, dms, rad)"
)


def plain_spaces(text: str) -> str:
    """No-break and other odd spaces look like plain ones, so they must not tell ids apart."""
    return text if text.isascii() else text.translate(_ODD_SPACES)


def clean_id(text: str) -> str:
    """An id as it looks: with plain spaces, none around it, and no invisible characters."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_AS_SEEN)).strip()


def _typed(text: str) -> str:
    if len(text := text.translate(_TYPOGRAPHY).strip()) > _LONGEST:
        raise InputError(f"{quoted(text)} is too long for a number; check the delimiters")
    return text


def _split(text: str, example: str = "12.345 or 1e-3") -> tuple[float, str]:
    match = _WITH_SUFFIX.fullmatch(text)
    if match is None or not math.isfinite(float(match[1])):
        remedy = f"write it like {example}"
        if "," in text:
            remedy = "write a decimal point and no thousands separator"
        raise InputError(f"{quoted(text)} is not a finite number; {remedy}")
    if abs(float(match[1])) > LARGEST:
        raise InputError(f"{quoted(text)} is too large; give a number below {LARGEST:g}")
    return float(match[1]), (match[2] or "").strip()


def parse_number(text: str) -> float:
    number, suffix = _split(_typed(text))
    if suffix:
        raise InputError(f"{quoted(text)} is not a plain number; leave out {quoted(suffix)}")
    return number


def parse_sexagesimal(text: str) -> float | None:
    """Radians from degrees, minutes and seconds; None if the text is not written so."""
    match = _SEXAGESIMAL.fullmatch(_typed(text))
    if match is None or (match[4] and "." in match[3]) or (match[1] and match[5]):
        return None
    minutes, seconds = float(match[3]), float(match[4] or 0)
    # Instruments and programs round 59.96 up to 60.0 without carrying it over.
    if minutes > 60 or seconds > 60 or (minutes == 60 and "." not in match[3]):
        raise InputError(f"angle {quoted(text)}: minutes and seconds must be below 60")
    sign = -1 if match[1] == "-" or match[5] in ("S", "W") else 1
    return sign * (int(match[2]) + minutes / 60 + seconds / 3600) * DEGREE


def _sixtieths(degrees: Any) -> tuple[Any, Any, Any]:
    """Radians from numbers that are packed as ddd.mmss; and their minutes and seconds."""
    ticks = np.round(np.abs(degrees) * 1e4, 6)
    minutes, seconds = ticks // 100 % 100, ticks % 100
    whole = ticks // 1e4 + minutes / 60 + seconds / 3600
    return np.sign(degrees) * whole * DEGREE, minutes, seconds


def cannot_be_packed(degrees: Array) -> Array:
    _, minutes, seconds = _sixtieths(np.round(degrees, 8))
    return np.asarray((minutes >= 60) | (seconds > 60))


def unpacked(values: Array) -> tuple[Array, int] | None:
    """Radians, if each value can be packed ddd.mmss; and how many could have shown it is not."""
    angles, minutes, seconds = _sixtieths(np.round(values / DEGREE, 8))
    if cannot_be_packed(values / DEGREE).any() or not np.any(minutes + seconds):
        return None
    return angles, len(np.unique(np.round(100 * minutes + seconds, 4)[seconds > 0]))


def _parse_packed(number: float, text: str) -> float:
    angle, minutes, seconds = _sixtieths(number)
    if minutes >= 60 or seconds > 60:
        raise InputError(
            f"angle {quoted(text)} is not {PACKED}: minutes and seconds must be below 60; correct "
            "it, or the angle unit"
        )
    return float(angle)


def split_bearing(text: str) -> tuple[str, str, str] | None:
    """N or S, the angle as written, and E or W; None if the text is no quadrant bearing."""
    match = _BEARING.fullmatch(_typed(text))
    return None if match is None else (match[1][0].upper(), match[2], match[3][0].upper())


def _suffix(suffix: str, quantity: str | None, text: str) -> tuple[str, float]:
    fitting = [name for name, (kind, _) in SUFFIXES.items() if quantity in (None, kind)]
    if suffix in fitting:
        return SUFFIXES[suffix]
    if suffix in SUFFIXES:
        raise InputError(
            f"{quoted(text)} has a unit of {SUFFIXES[suffix][0]}, but this is "
            f"{'an' if quantity == ANGLE else 'a'} {quantity}; correct the unit"
        )
    if not fitting:
        raise InputError(f"{quoted(text)} is not a plain number; leave out {quoted(suffix)}")
    raise InputError(f"{quoted(text)}: {unknown('unit', suffix, fitting)}")


def quantity_written(text: str) -> str | None:
    """The quantity that a value's own unit shows, if it has one."""
    if parse_sexagesimal(text) is not None:
        return ANGLE
    suffix = _split(_typed(text))[1]
    return _suffix(suffix, None, text)[0] if suffix else None


def is_number(text: str) -> bool:
    """Whether text reads as a value, with or without a unit."""
    try:
        quantity_written(text)
    except InputError:
        return False
    return True


def parse_value(text: str, quantity: str, units: Units, unit: str = "") -> tuple[float, float]:
    """A value in metres or radians, and the size of the unit it was written in.

    `unit` is that of a bare number, where a table's header overrides `units`.
    """
    if quantity == ANGLE and (angle := parse_sexagesimal(text)) is not None:
        expected = unit or units.angle
        if expected not in (None, "deg", "dms", "°") and not re.search("[°º˚d]", text):
            raise InputError(
                f"{quoted(text)} looks like degrees, minutes and seconds, but the angle unit is "
                f"{expected}; set `units: {{angle: dms}}` or write 57°32'28.4\""
            )
        return angle, DEGREE
    if quantity == ANGLE and split_bearing(text):
        raise InputError(
            f"{quoted(text)} is a quadrant bearing, which only the value of an `azimuth` can be; "
            "write the angle without letters"
        )
    in_dms = quantity == ANGLE and not unit and units.angle in ("dms", None)
    number, suffix = _split(_typed(text), *["57 32 28.4 or 57.5412 deg"] * in_dms)
    if suffix or unit:
        factor = _suffix(suffix or unit, quantity, f"{text} {'' if suffix else unit}".strip())[1]
    elif quantity == ANGLE and units.angle is None:
        raise InputError(NO_ANGLE_UNIT)
    elif quantity == ANGLE and units.written_angle == PACKED:
        return _parse_packed(number, text), DEGREE
    else:
        factor = units.factor(quantity)
        if quantity == ANGLE and units.angle == "dms" and number != round(number):
            raise InputError(
                f"angle {quoted(text)} could be decimal degrees or packed ddd.mmss; write "
                "degrees, minutes and seconds (57 32 28.4), add the unit (57.5412 deg), or set "
                "`units: {angle: ddd.mmss}`"
            )
    return number * factor, factor


@attrs.frozen
class SigmaPart:
    """bare·(the value's unit) + constant + proportional·L + per_root·√L + lateral/L."""

    bare: float = 0.0
    constant: float = 0.0
    proportional: float = 0.0
    per_root: float = 0.0
    lateral: float = 0.0
    """Of an angle: metres across the sight."""


@attrs.frozen
class Sigma:
    """A standard deviation made of independent parts, which add in quadrature."""

    parts: tuple[SigmaPart, ...]
    quantity: str | None

    def has(self, *terms: str) -> bool:
        """Whether any part has one of these terms, which are the fields of `SigmaPart`."""
        return any(getattr(part, term) for part in self.parts for term in terms)

    def evaluate(self, size: Array, length: Array, unit: Array | float) -> Array:
        """`size` is the observed length, and `length` the row's own (NaN where it has none)."""
        total = np.zeros(len(size))
        for part in self.parts:
            sigma = part.constant + part.bare * unit
            if part.proportional:
                sigma = sigma + part.proportional * np.where(np.isnan(length), size, length)
            if part.lateral:
                sigma = sigma + part.lateral / np.where(length > 0, length, np.inf)
            if part.per_root:
                if not np.all(length > 0):
                    raise InputError("a sigma per sqrt(km) needs a positive `length` in every row")
                sigma = sigma + part.per_root * np.sqrt(length / 1000)
            total = np.hypot(total, sigma)
        return total


_PER_ROOT = re.compile(r"\s*/\s*(?:sqrt\s*\(\s*km\s*\)|√\s*\(?km\)?)$")


def parse_sigma(
    written: str | Sequence[str],
    quantity: str | None = None,
    unit: str = "",
    *,
    sights: bool = False,
) -> Sigma:
    """Read `3 mm`, `2 mm + 2 ppm`, `1 mm/sqrt(km)`, or a list of independent parts.

    `unit` is that of a bare number, where a table's header gives one. For `sights`, an angle's may
    have a length besides, as in `0.8 mgon + 0.1 mm`.
    """
    if isinstance(written, str) and written.strip()[:1] + written.strip()[-1:] == "[]":
        written = written.strip()[1:-1].split(",")
    parts = []
    for text in [written] if isinstance(written, str) else written:
        sums = dict.fromkeys(attrs.fields_dict(SigmaPart), 0.0)
        for term in re.split(r"(?<=.)(?<![0-9.][eE])\+", _typed(text)):
            stem, rooted = _PER_ROOT.subn("", term.strip())
            number, suffix = _split(stem)
            suffix = suffix or unit
            if rooted and not suffix:
                raise InputError(f"sigma {quoted(text)} needs a unit, as in 1 mm/sqrt(km)")
            if number < 0:
                raise InputError(f"sigma {quoted(text)} is negative; give a positive one")
            if suffix in ("ppm", "mm/km", "%") and not rooted:
                if quantity == ANGLE:
                    raise InputError(f"sigma {quoted(text)}: an angle cannot have {suffix}")
                sums["proportional"] += number * (1e-2 if suffix == "%" else 1e-6)
            elif sights and quantity == ANGLE and not rooted and _is_length(suffix):
                sums["lateral"] += number * SUFFIXES[suffix][1]
            elif suffix:
                quantity, factor = _suffix(suffix, quantity, text)
                sums["per_root" if rooted else "constant"] += number * factor
            else:
                sums["bare"] += number
        parts.append(SigmaPart(**sums))
    rule = Sigma(tuple(parts), quantity)
    if rule.has("lateral") and not rule.has("constant", "bare"):
        raise InputError(
            f"{quoted(text)} has a unit of length, but this is an angle; correct the unit, or add "
            "an angle, as in 0.8 mgon + 0.1 mm"
        )
    return rule


def _is_length(suffix: str) -> bool:
    return suffix in SUFFIXES and SUFFIXES[suffix][0] == LENGTH


def format_sexagesimal(radians: float, decimals: int, marks: Sequence[str] = "°'\"") -> str:
    """Degrees, minutes and seconds, rounded as a whole so that 60 never appears."""
    ticks = round(abs(radians) / DEGREE * 3600 * 10**decimals)
    whole, fraction = divmod(ticks, 10**decimals)
    sign = "-" if radians < 0 and ticks else ""
    tail = f".{fraction:0{decimals}d}" if decimals else ""
    return (
        f"{sign}{whole // 3600}{marks[0]}{whole // 60 % 60:02d}{marks[1]}"
        f"{whole % 60:02d}{tail}{marks[2]}"
    )
