"""Units in headers that are no lengths or angles, and those in titles that were mapped whole."""

import math
import re
from collections.abc import Collection

from ...errors import quoted
from ...units import ANGLE, SUFFIXES, Units
from ..session import ReadingSession
from .bare_lengths import differ
from .sheet import TextSheet

SHARES = ("%", "ppm")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"": 1.0, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
# A prefix is a plain factor only before a unit that has no power.
_PREFIXED = re.compile(
    f"([{''.join(_PREFIXES)}]??)((?:[VAWNKFHTJSLlgsmΩΩ]|Pa|bar|Hz|mol|[Oo]hm|Nm|eV)(?:/.*)?)"
)
_SAME_STEP = {"°C": "K", "ºC": "K", "℃": "K", "degC": "K"}
_SPELT_OUT = re.compile(
    r"\w*met(er|re)s?|microns?|(.*\W|us)?f(ee|oo)?t|in(ch(es)?)?|y(ar)?ds?|mils?|[pnd]m|å"
    r"|deg(ree)?s?|\w*(rad(ian)?|gon)s?|arc\w+"
)


def may_be_length_or_angle(unit: str) -> bool:
    """Of a unit in a header that is not converted."""
    return unit.casefold() in SUFFIXES or bool(_SPELT_OUT.fullmatch(unit.casefold()))


def unit_ratio(unit: str, other: str) -> float | None:
    """How many of the `other` make a step of one `unit`; None if nothing is known of that."""
    if unit == other:
        return 1.0
    if unit in SUFFIXES and other in SUFFIXES and SUFFIXES[unit][0] == SUFFIXES[other][0]:
        return SUFFIXES[unit][1] / SUFFIXES[other][1]
    one, two = (_PREFIXED.fullmatch(_SAME_STEP.get(own, own)) for own in (unit, other))
    return _PREFIXES[one[1]] / _PREFIXES[two[1]] if one and two and one[2] == two[2] else None


def doubt_unread_unit(session: ReadingSession, sheet: TextSheet, key: str, code: str) -> None:
    title = sheet.titles[key]
    stem = title[: max(title.rfind("["), title.rfind("("))].strip()
    session.doubt(
        code,
        f"the unit of {quoted(title)} is not read, since `columns` maps it as part of the name. "
        f"To have it read, write `{key}: {stem}` there.",
        sheet.header,
    )


def doubt_unread_units(
    session: ReadingSession, sheet: TextSheet, units: Units, keys: Collection[str]
) -> None:
    """Of these `keys`, whose bare numbers are read in the config's `units`."""
    for key, unit in sheet.unread_units.items():
        if key in keys and unit in SUFFIXES:
            kind, size = SUFFIXES[unit]
            if kind != ANGLE:
                is_other = differ(unit, units.length)
            else:
                is_other = bool(units.angle) and not math.isclose(size, units.factor(ANGLE))
            if is_other:
                doubt_unread_unit(session, sheet, key, "units")
