"""Readings that stand twice in a job, since a book or a part of it was copied."""

from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from ...arrays import Array, factorize
from ..copies import repeats
from .book import INTERMEDIATE, FieldBook, Remark, StationBook

_IN_ANOTHER_SETUP, _IN_THE_SAME_SETUP = 6, 18
"""So many different readings in a row do not come again by chance. Rounds do agree closely."""
_READINGS = ("direction", "zenith_angle", "slope_distance", "distance", "height_difference")


@attrs.frozen(eq=False)
class _Entries:
    """The shots or staff readings in use."""

    keys: list[Hashable]
    readings: Array
    """How many each has."""
    setup: Array
    line: Array

    @classmethod
    def of(cls, book: FieldBook) -> "_Entries":
        if isinstance(book, StationBook):
            shots = book.recorded
            values = np.column_stack([getattr(shots, key) for key in _READINGS])
            names, setup, line = (shots.station, shots.target), shots.setup, shots.line
            used = ~shots.excluded & ~shots.orienting
        else:
            staff = book.readings
            # The copy of a turning point has been given another name.
            names = (staff.sight, np.where(staff.sight == INTERMEDIATE, staff.point, ""))
            values, setup, line = staff.reading[:, None], staff.setup, staff.line
            used = ~staff.excluded
        counts = np.isfinite(values).sum(axis=1)
        used &= counts > 0
        digits = np.round(np.nan_to_num(values[used]), 6).T.tolist()
        keys = zip(*(column[used].tolist() for column in names), *digits, strict=True)
        return cls(list(keys), counts[used], setup[used], line[used])


def copied_readings(books: Sequence[FieldBook]) -> Iterator[tuple[int, Remark]]:
    """The first copy in each book, with the number of that book."""
    parts = [_Entries.of(book) for book in books]
    if not (keys := [key for part in parts for key in part.keys]):
        return
    home = np.repeat(np.arange(len(parts)), [len(part.keys) for part in parts])
    readings, setup, line = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("readings", "setup", "line")
    )
    codes, named = factorize(keys)[0], set[int]()
    for start, earlier, count in repeats(codes.tolist()):
        if (number := int(home[start])) in named or count < 2:
            continue
        different = start + np.unique(codes[start : start + count], return_index=True)[1]
        same = home[earlier] == number and setup[earlier] == setup[start]
        enough = readings[different].sum() >= (_IN_THE_SAME_SETUP if same else _IN_ANOTHER_SETUP)
        if enough or count >= len(parts[number].keys):
            named.add(number)
            last = start + np.sum(home[start : start + count] == number) - 1
            message = (
                f"lines {line[start]} to {line[last]} repeat the readings of "
                f"{Path(books[home[earlier]].file).name or 'a book'} from line {line[earlier]} "
                "on, to the last digit. A copy counts double and shrinks the sigmas; delete it"
            )
            yield number, Remark(message, int(line[start]), "sigma")
