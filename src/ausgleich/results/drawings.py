"""What maps show of a fit: kinds of points and lines."""

import numpy as np

from ..arrays import Array
from ..estimation.datum import Datum
from ..statistics.precision import Precision
from ..view.view import (
    CARRIED,
    DATUM,
    FIXED,
    LEFT_OUT,
    LEVELLED,
    NEW,
    PARTLY_FIXED,
    SIGHT,
    SUSPECT,
    VECTOR,
    WEIGHTED,
)


def lines(precision: Precision, suspects: Array) -> Array:
    """Each pair of points once for each kind of line between them."""
    network = precision.network
    suspect = np.zeros(len(network.table), dtype=bool)
    suspect[suspects] = True
    count, keys = len(network.ids), [np.zeros(0, dtype=np.int64)]
    for term in network.terms:
        if not (points := list(term.points.values())):
            continue
        usual = {"height_difference": LEVELLED, "vector": VECTOR}
        kinds = np.full(len(term.rows), usual.get(term.signature.model.geometry or "", SIGHT))
        kinds[~precision.system.table.active[term.rows].all(axis=1)] = LEFT_OUT
        kinds[suspect[term.rows].any(axis=1)] = SUSPECT
        for other in points[1:] or points:
            first, second = np.minimum(points[0], other), np.maximum(points[0], other)
            keys.append(
                ((kinds * count + first) * count + second)[(first != second) | (kinds >= LEFT_OUT)]
            )
    kinds, pairs = np.divmod(np.unique(np.concatenate(keys)), count * count)
    return np.column_stack([*np.divmod(pairs, count), kinds])


def point_kinds(precision: Precision, datum: str | tuple[str, ...]) -> Array:
    network = precision.network
    fixed = network.coordinates(network.fixed).any(axis=1)
    adjusted = (precision.columns >= 0).any(axis=1)
    kinds = np.where(adjusted, NEW, CARRIED)
    if not isinstance(datum, str):
        kinds[network.coordinates(Datum.chosen(network, datum)).any(axis=1)] = DATUM
    for term in network.terms:
        if term.signature.model.geometry == "coordinate":
            used = precision.system.table.active[term.rows].any(axis=1)
            kinds[next(iter(term.points.values()))[used]] = WEIGHTED
    kinds[fixed] = np.where(adjusted, PARTLY_FIXED, FIXED)[fixed]
    return kinds
