"""Directions of a field book that may have another face or zero, where nothing would show it."""

from collections.abc import Iterator

import numpy as np

from ..arrays import joint_codes
from ..errors import listed
from ..view.figures import Doubt
from .evidence.effects import FIRM, Cause, Effects
from .evidence.sights import Sights

_NAMED = 8
_WORDS = {
    "faces": (
        "may be in either face, since the telescope was turned over just before or after, or "
        "their `face` contradicts their zenith angle. In the other face, a point lies on the "
        "opposite side of its station. Give these shots their angles as read, and their face, 1 "
        "or 2, in a column `face`"
    ),
    "setup": (
        "stand between the last reading on one zero of the circle and the first on the next. They "
        "are taken on the old zero, and are wrong if the circle had been turned already. Number "
        "the set-up's zeros in a column `set`, or list the shots under `excluded_lines`"
    ),
}


def unsure_directions(effects: Effects) -> Iterator[Cause]:
    table = effects.table
    for link in table.books:
        for code, amounts in link.data.unsure.items():
            limit = FIRM * np.sqrt(2) * table.total_sigma()[link.rows]
            rows = link.rows[(amounts > limit) & table.active[link.rows]]
            if not len(rows):
                continue
            sights = Sights.of(effects.network, table, "direction")
            own = np.flatnonzero(np.isin(sights.rows, rows))
            sight = joint_codes(sights.circle[own], sights.target[own])
            if not len(own) or not len(own := own[effects.unchecked(sights.rows[own], sight)]):
                continue
            rows, ids = sights.rows[own], effects.network.ids
            names = [
                f"{ids[station]} → {ids[target]} (line {line})"
                for station, target, line in zip(
                    sights.station[own], sights.target[own], table.line[rows], strict=True
                )
            ]
            message = (
                f"{link.data.entry.file or 'field book'}: nothing checks {listed(names, _NAMED)}. "
                f"Such shots {_WORDS[code]}. For an instrument's own file, do so in the table that "
                "`ausgleich convert` writes."
            )
            yield Cause(Doubt(code, message), rows)
