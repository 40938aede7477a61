"""Shots that their own field book leaves open or contradicts, where nothing would show it."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, joint_codes
from ..errors import listed
from ..units import LENGTH
from ..view.figures import Doubt
from .evidence.effects import FIRM, Cause, Effects
from .evidence.sights import Sights

_NAMED = 8
_WORDS = {
    "face": (
        "may be in either face, since the telescope was turned over just before or after, or "
        "their `face` contradicts their zenith angle. In the other face, a point lies on the "
        "opposite side of its station. Give these shots their angles as read, and their face, 1 "
        "or 2, in a column `face`"
    ),
    "turn": (
        "stand between the last reading on one zero of the circle and the first on the next. They "
        "are taken on the old zero, and are wrong if the circle had been turned already. Number "
        "the set-up's zeros in a column `set`, or list the shots under `excluded_lines`"
    ),
    "back": (
        "follow a round for which the circle was turned, and are taken on its zero. But by their "
        "stored coordinates or their kind of record, the file has them on the set-up's first zero. "
        "Number the rounds in a column `set`, and give these shots the first number if the circle "
        "was turned back, or else the last"
    ),
}
_STORED = (
    ("setup", "in plan", ("direction", "distance", "slope_distance"), "names and readings"),
    ("heights", "in height", ("zenith_angle", "height_difference"), "heights and zenith angles"),
)


def _unchecked(effects: Effects, rows: Array, geometry: str) -> dict[int, str]:
    """Those of these rows that nothing checks but their own repeats, each with its name."""
    if not len(rows := rows[effects.table.active[rows]]):
        return {}
    sights, ids = Sights.of(effects.network, effects.table, geometry), effects.network.ids
    if not len(own := np.flatnonzero(np.isin(sights.rows, rows))):
        return {}
    sight = joint_codes(sights.circle[own], sights.station[own], sights.target[own])
    own = own[effects.unchecked(sights.rows[own], sight)]
    return {
        int(row): f"{ids[station]} → {ids[target]} (line {effects.table.line[row]})"
        for row, station, target in zip(
            sights.rows[own], sights.station[own], sights.target[own], strict=True
        )
    }


def unsure_directions(effects: Effects) -> Iterator[Cause]:
    table = effects.table
    for link in table.books:
        for cause, amounts in link.data.unsure.items():
            if cause not in _WORDS:
                # A direction that was reduced already shows as a misfit, in `paired_faces`.
                continue
            limit = FIRM * np.sqrt(2) * table.total_sigma()[link.rows]
            if found := _unchecked(effects, link.rows[amounts > limit], "direction"):
                message = (
                    f"{link.data.entry.file or 'field book'}: nothing checks "
                    f"{listed(list(found.values()), _NAMED)}. Such shots {_WORDS[cause]}. For an "
                    "instrument's own file, do so in the table that `ausgleich convert` writes."
                )
                code = "faces" if cause == "face" else "setup"
                yield Cause(Doubt(code, message), np.array(list(found)))


def _to_new_points(effects: Effects, rows: Array, geometry: str) -> Array:
    """A shot to control moves no point that the file could place better."""
    declared, axis = effects.network.declared, 2 * (geometry in _STORED[1][2])
    held = np.flatnonzero(declared.fixed[:, axis] | np.isfinite(declared.sigma[:, axis]))
    sights = Sights.of(effects.network, effects.table, geometry)
    return np.intersect1d(rows, sights.rows[~np.isin(sights.target, held)])


def missed_coordinates(effects: Effects) -> Iterator[Cause]:
    """The instrument's file puts a point elsewhere than the only shot to it does."""
    for link in effects.table.books:
        if (misses := link.data.misses) is None or not misses.any():
            continue
        for code, way, geometries, what in _STORED:
            found: dict[int, str] = {}
            for geometry in geometries:
                rows = _to_new_points(effects, link.rows[misses > 0], geometry)
                found |= _unchecked(effects, rows, geometry)
            if found:
                rows = np.array(sorted(found))
                size = effects.display.amount(float(misses[np.isin(link.rows, rows)].max()), LENGTH)
                message = (
                    f"{link.data.entry.file}: nothing checks "
                    f"{listed([found[row] for row in rows.tolist()], _NAMED)}, and the coordinates "
                    f"that the file stores lie up to {size} away {way}. Check the {what} of these "
                    f"shots; if they are right, add `accept: [{code}]`."
                )
                yield Cause(Doubt(code, message), rows)
