"""The unit of a bare sigma in a table whose coordinates name theirs in the header."""

import attrs

from ...units import LENGTH, SUFFIXES, Units
from ..session import ReadingSession
from ..tables.sheet import TextSheet

_LEVEL, _UPRIGHT = ("x", "y", "easting", "northing"), ("z", "height", "orthometric_height")
_VALUES = {"sigma": (*_LEVEL, *_UPRIGHT), "sigma_z": _UPRIGHT, "sigma_up": _UPRIGHT}


@attrs.define
class ListSession(ReadingSession):
    """The reading of a table of points by itself, and not as part of a config."""

    coordinate_units: set[str] = attrs.Factory(set)
    """What the headers of the coordinates name, with "" for one that names no unit."""


def note_header_units(session: ReadingSession, sheet: TextSheet) -> None:
    if isinstance(session, ListSession):
        session.coordinate_units |= _header_units(sheet, "sigma")


def _header_units(sheet: TextSheet, key: str) -> set[str]:
    """Of the coordinates that this sigma is for, with "" for a header that names none."""
    keys = [own for own in _VALUES.get(key, _LEVEL) if sheet.has(own)]
    return {sheet.header_units[own] if sheet.header_quantity(own) == LENGTH else "" for own in keys}


def bare_sigma_size(session: ReadingSession, sheet: TextSheet, key: str, units: Units) -> float:
    """In metres. A config keeps its own unit, as stored jobs rely on it, and raises a doubt."""
    named = sorted({unit or units.length for unit in _header_units(sheet, key)})
    if named in ([], [units.length]) or key not in sheet.columns:
        return units.factor(LENGTH)
    if isinstance(session, ListSession) and len(named) == 1:
        return SUFFIXES[named[0]][1]
    session.doubt(
        "sigma",
        f"the column `{key}` names no unit and is read in {units.length}, but its coordinates are "
        f"in {' and '.join(named)}; name the unit in its header, as in `{key} [{named[0]}]`",
        sheet.header,
    )
    return units.factor(LENGTH)
