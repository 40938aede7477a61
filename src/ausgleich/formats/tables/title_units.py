"""Units in titles that were mapped whole."""

import math
from collections.abc import Collection

from ...errors import quoted
from ...units import ANGLE, SUFFIXES, Units
from ..session import ReadingSession
from .bare_lengths import differ
from .sheet import TextSheet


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
