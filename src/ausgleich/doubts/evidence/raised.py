"""The heights of instrument and target, with what they do to each sight."""

import attrs
import numpy as np

from ...arrays import Array
from .effects import Effects
from .sights import VERTICAL, terms_of

KEYS = ("from_height", "to_height")
_STEP = 1e-3  # m


@attrs.frozen(eq=False)
class Raised:
    """The sights with heights. The second axis is the instrument's end, then the target's."""

    rows: Array
    points: Array
    heights: Array
    slopes: Array

    @classmethod
    def of(cls, effects: Effects, counted: Array | None = None) -> "Raised | None":
        """Among the rows in use, or else the `counted` ones."""
        parts, counted = [], effects.table.active if counted is None else counted
        for number, term in terms_of(effects.network, "slope_distance", *VERTICAL):
            constants = effects.system.calls[number].constants
            if all(key in constants for key in KEYS):
                higher = {**constants, "to_height": constants["to_height"] + _STEP}
                slope = effects.predicted_change(number, constants=higher)[:, 0] / _STEP
                ends = [*term.points.values()][:2]
                own = [term.rows[:, 0], *ends, *(constants[key] for key in KEYS), -slope, slope]
                parts.append(np.column_stack(own)[counted[term.rows[:, 0]]])
        if not parts or not len(found := np.concatenate(parts)):
            return None
        found = found[np.argsort(found[:, 0])]
        return cls(found[:, 0].astype(int), found[:, 1:3].astype(int), found[:, 3:5], found[:, 5:])


def book_setups(effects: Effects) -> Array:
    """For each row the number of its set-up in the field books, or -1."""
    setups = np.full(len(effects.table), -1)
    for link in effects.table.books:
        setups[link.rows] = link.data.setup + setups.max() + 1
    return setups
