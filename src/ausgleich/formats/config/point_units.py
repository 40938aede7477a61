"""The unit of a bare column in a table of points whose other headers name theirs."""

import math
from collections.abc import Collection

import attrs

from ...units import LENGTH, SUFFIXES, Units
from ..session import ReadingSession
from ..tables.sheet import TextSheet

_LEVEL, _UPRIGHT = ("x", "y", "easting", "northing"), ("z", "height", "orthometric_height")
_VALUES = {"sigma": (*_LEVEL, *_UPRIGHT), "sigma_z": _UPRIGHT, "sigma_up": _UPRIGHT}


@attrs.define
class ListSession(ReadingSession):
    """The reading of a table of points by itself, and not as part of a config."""

    sigma_units: set[str] = attrs.Factory(set)


def note_header_units(session: ReadingSession, sheet: TextSheet) -> None:
    session.coordinate_units |= _header_units(sheet, "sigma")
    if isinstance(session, ListSession):
        session.sigma_units |= {
            unit for key, unit in sheet.header_units.items() if key.startswith("sigma")
        }


def rival_unit(coordinates: Collection[str], sigmas: Collection[str], taken: str) -> str | None:
    """A unit in the headers that bare coordinates are likelier to have than the one `taken`.

    Sigmas in millimetres go with coordinates in any unit, but those in feet hardly with metres.
    """

    def size(unit: str) -> float | None:
        quantity, metres = SUFFIXES.get(unit, (None, 1.0))
        return metres if quantity == LENGTH else None

    def imperial(unit: str) -> bool:
        return abs(math.remainder(math.log10(size(unit) or 1.0), 1)) > 1e-9

    rivals = [unit for unit in coordinates if size(unit) not in (None, size(taken))]
    rivals += [unit for unit in sigmas if imperial(unit) and not imperial(taken)]
    return min(rivals, default=None) if "" in coordinates else None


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
