"""The coordinates that a total station's table lists beside its shots."""

import attrs
import numpy as np

from ....errors import Faults
from ....problem.links import StoredPlace
from ....units import LENGTH, Units
from ...tables.sheet import TextSheet
from .columns import PLAN_KEYS, ids

_DUMMY_STEPS = np.array([100, 100, 10])


def place_keys(sheet: TextSheet) -> tuple[str, ...]:
    """Without a position beside it, a mere `height` may be that of the prism."""
    plan = PLAN_KEYS if all(map(sheet.has, PLAN_KEYS)) else ()
    heights = ("reduced_level", "elevation", *(("height", "z", "level") if plan else ()))
    return (*plan, *[key for key in heights if sheet.has(key)][:1])


def booked_places(sheet: TextSheet, target_key: str, units: Units) -> tuple[StoredPlace, ...]:
    """The first of each target, or of a station on a row of its own."""
    if not (keys := place_keys(sheet)):
        return ()
    # A cell without a number tells nothing.
    lenient, places = attrs.evolve(sheet, faults=Faults()), np.full((len(sheet), 3), np.nan)
    for key in keys:
        axis = PLAN_KEYS.index(key) if key in PLAN_KEYS else 2
        places[:, axis] = lenient.numbers(key, LENGTH, units)
    targets = ids(sheet, target_key)
    names = np.where(targets == "", ids(sheet, "station"), targets)
    rows = np.flatnonzero(np.isfinite(places).any(axis=1) & (names != "")).tolist()
    steps = places / (_DUMMY_STEPS * units.factor(LENGTH))
    is_round = (np.abs(steps - np.round(steps)) < 1e-8).tolist()
    return tuple(
        StoredPlace(
            line=int(sheet.lines[row]),
            point=names[row],
            place=places[row],
            is_round=tuple(is_round[row]),
            is_booked=True,
        )
        for row in sorted({names[row]: row for row in reversed(rows)}.values())
    )
