"""Units and their factors, defined here and nowhere else."""

import math
import re

import attrs

from .errors import InputError, choice

NUMBER, LENGTH, ANGLE = QUANTITIES = ("number", "length", "angle")

GON = math.pi / 200
DEGREE = math.pi / 180
ARCSECOND = DEGREE / 3600
CC = GON / 10_000
MILLIMETRE = 0.001

LENGTH_UNITS = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
PACKED = "ddd.mmss"
"""Degrees, minutes and seconds as one number. It is read only, and shown as `dms`."""
UNIT_KEYS = ("angle", "length")
ANGLE_UNITS = {"gon": GON, "deg": DEGREE, "dms": DEGREE, "rad": 1.0}

_LENGTHS = LENGTH_UNITS | {"km": 1000.0, "cm": 0.01, "mm": MILLIMETRE, "um": 1e-6, "µm": 1e-6}
_ANGLES = {
    "gon": GON,
    "mgon": GON / 1000,
    "cc": CC,
    "deg": DEGREE,
    "°": DEGREE,
    "arcmin": DEGREE / 60,
    "'": DEGREE / 60,
    "arcsec": ARCSECOND,
    "sec": ARCSECOND,
    '"': ARCSECOND,
    "mas": ARCSECOND / 1000,
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "µrad": 1e-6,
}
SUFFIXES = {name: (LENGTH, factor) for name, factor in _LENGTHS.items()} | {
    name: (ANGLE, factor) for name, factor in _ANGLES.items()
}
"""What may follow a number in a file: its quantity, and its size in metres or radians."""


SHARES = ("%", "ppm")
_SPELT_OUT = re.compile(
    r"\w*met(er|re)s?|microns?|(.*\W|us)?f(ee|oo)?t|in(ch(es)?)?|y(ar)?ds?|mils?|[pnd]m|å"
    r"|deg(ree)?s?|\w*(rad(ian)?|gon)s?|arc\w+"
)


def may_be_length_or_angle(unit: str) -> bool:
    """Of a unit in a header that is not converted."""
    return unit.casefold() in SUFFIXES or bool(_SPELT_OUT.fullmatch(unit.casefold()))


def is_unit(written: str) -> bool:
    """Whether the brackets of a title hold a unit, and no remark such as `raw`."""
    is_listed = written in (*SHARES, *SAME_STEP, "°F", "min", "h")
    return is_listed or may_be_length_or_angle(written) or bool(_PREFIXED.fullmatch(written))


@attrs.frozen
class Units:
    """The units of a config's bare numbers, and of the reports made from it."""

    angle: str | None = None
    length: str = "m"
    _packed: bool = attrs.field(default=False, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        choice("length unit", self.length, LENGTH_UNITS)
        if self.angle is not None:
            choice("angle unit", self.angle, [*ANGLE_UNITS, PACKED])
        if self.angle == PACKED:
            object.__setattr__(self, "angle", "dms")
            object.__setattr__(self, "_packed", True)

    @property
    def written_angle(self) -> str | None:
        """The angle unit as it was given: "ddd.mmss" where `angle` is "dms" for that."""
        return PACKED if self._packed else self.angle

    def factor(self, quantity: str) -> float:
        """Metres or radians in one unit of the quantity."""
        if quantity == ANGLE:
            if self.angle is None:
                raise InputError(
                    "an angle appears but its unit is not set; add `units: {angle: gon}` "
                    "(or deg, dms, rad)"
                )
            return ANGLE_UNITS[self.angle]
        return LENGTH_UNITS[self.length] if quantity == LENGTH else 1.0


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"": 1.0, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
# A prefix is a plain factor only before a unit that has no power.
_PREFIXED = re.compile(
    f"([{''.join(_PREFIXES)}]??)((?:[VAWNKFHTJSLlgsmΩΩ]|Pa|bar|Hz|mol|[Oo]hm|Nm|eV)(?:/.*)?)"
)
SAME_STEP = {"°C": "K", "ºC": "K", "℃": "K", "degC": "K"}


def unit_ratio(unit: str, other: str) -> float | None:
    """How many of the `other` make a step of one `unit`; None if nothing is known of that."""
    if unit == other:
        return 1.0
    if unit in SUFFIXES and other in SUFFIXES and SUFFIXES[unit][0] == SUFFIXES[other][0]:
        return SUFFIXES[unit][1] / SUFFIXES[other][1]
    one, two = (_PREFIXED.fullmatch(SAME_STEP.get(own, own)) for own in (unit, other))
    return _PREFIXES[one[1]] / _PREFIXES[two[1]] if one and two and one[2] == two[2] else None
