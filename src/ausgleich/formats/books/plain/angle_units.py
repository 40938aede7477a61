"""What the bare angles of a table show of their own unit."""

import attrs
import numpy as np

from ....arrays import Array, factorize, joint_codes
from ....errors import InputError
from ....notation import cannot_be_packed, unpacked
from ....units import PACKED
from ...tables.sheet import TextSheet

_TURNS = {"gon": 400.0, "deg": 360.0}
_TELLING = 14
"""So many decimal angles all lack 60 minutes and seconds in one book of a million."""
_HINTING = 7
"""And so many in one book of a thousand."""
_EACH_SLIP, _MOST_SLIPS = 3, 5
"""Each value that cannot be packed takes so many more that can, for about the same chance."""


@attrs.frozen
class Unpackable:
    """The first of a few values that keep a book's angles from being packed ones."""

    row: int
    value: float
    is_telling: bool
    """Whether the others are too many for chance."""


def _bare(sheet: TextSheet, key: str) -> Array:
    """NaN for a cell that is empty, or says its unit."""

    def number(cell: str) -> float:
        try:
            return float(sheet.plain(cell))
        except (ValueError, InputError):
            return np.nan

    if key in sheet.header_units or key not in sheet.columns:
        return np.full(len(sheet), np.nan)
    if (numbers := sheet.bare_numbers(key)) is None:
        numbers = np.array([number(cell) for cell in sheet.cells(key)])
    return np.where(np.abs(numbers) < 1e6, numbers, np.nan)


class BareAngles:
    def __init__(self, sheet: TextSheet, zenith_key: str, setups: Array, targets: Array) -> None:
        self._direction, self._zenith = _bare(sheet, "direction"), _bare(sheet, zenith_key)
        self._sights = joint_codes(setups, factorize(targets.tolist())[0])
        every = np.append(self._direction, self._zenith)
        self._every = every[~np.isnan(every)]

    def __bool__(self) -> bool:
        return bool(len(self._every))

    def _as_degrees(self) -> str:
        found = unpacked(np.radians(self._every))
        # Read as packed, a slip is refused with its line.
        odd = self.packed_but_for()
        return PACKED if (found and found[1] >= _TELLING) or (odd and odd.is_telling) else "deg"

    def packed_but_for(self) -> Unpackable | None:
        values = np.column_stack([self._direction, self._zenith])
        odd = cannot_be_packed(np.nan_to_num(values))
        if not 0 < odd.sum() <= _MOST_SLIPS:
            return None
        found = unpacked(np.radians(values[~odd & ~np.isnan(values)]))
        if not found or (count := found[1] - _EACH_SLIP * odd.sum()) < _HINTING:
            return None
        return Unpackable(int(odd.nonzero()[0][0]), float(values[odd][0]), bool(count >= _TELLING))

    def hint_at_packing(self) -> int:
        """How many values look packed, where they are too few for a doubt; else 0."""
        found = unpacked(np.radians(self._every))
        return found[1] if found and _HINTING <= found[1] < _TELLING else 0

    def by_faces(self) -> str | None:
        """Two faces lie half a turn apart."""
        first = np.unique(self._sights, return_index=True)[1][self._sights]
        apart, total = np.abs(self._direction - self._direction[first]), self._zenith[first]
        total = np.where(np.abs(total - self._zenith) > 20, total + self._zenith, np.nan)
        votes = {
            unit: np.sum(np.abs(apart - turn / 2) < 0.01) + 9 * np.sum(np.abs(total - turn) < 0.5)
            for unit, turn in _TURNS.items()
        }
        unit, other = sorted(votes, key=votes.__getitem__, reverse=True)
        if votes[unit] < 2 or votes[unit] < 4 * votes[other]:
            return None
        return unit if unit == "gon" else self._as_degrees()

    def likely(self) -> str | None:
        """None also for degrees that may be packed, but are too few to show it."""
        unit = self._shown()
        return None if unit == "deg" and unpacked(np.radians(self._every)) else unit

    def _shown(self) -> str | None:
        """By the faces, by the largest reading, and by sights being mostly level."""
        if unit := self.by_faces():
            return unit
        if self._every.max() > _TURNS["deg"]:
            return "gon"
        zeniths = self._zenith[~np.isnan(self._zenith)]
        for unit, turn in _TURNS.items():
            if len(zeniths) and np.median(np.abs(np.cos(zeniths * 2 * np.pi / turn))) < 0.06:
                level = np.median(np.abs(zeniths % (turn / 2) - turn / 4)) < turn / 100
                if level:
                    return unit if unit == "gon" else self._as_degrees()
        if (
            len(zeniths)
            and self._every.max() < 6.3
            and abs(np.median(zeniths % np.pi) - 1.57) < 0.1
        ):
            return "rad"
        return PACKED if self._as_degrees() == PACKED else None
