"""What maps and charts show of a fit: kinds of points and lines, and fitted curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, sigmas_of
from ..estimation.datum import Datum
from ..models import Expression
from ..problem.network import Term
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
    Curve,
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


def _curve_with_sigma(precision: Precision, term: Term, given: Array) -> tuple[Array, Array]:
    """The formula at these given numbers, and its sigma from the covariance of the unknowns."""
    slots = term.slots["unknowns"][0]
    options: dict[str, Any] = dict(term.signature.options)
    covariance = precision.covariance(precision.selector(slots))

    def curve(shift: Array | float) -> Array:
        unknowns = np.tile(precision.state[slots] + shift, (len(given), 1))
        return np.asarray(Expression.predict(unknowns, given, **options))

    steps = 1e-3 * sigmas_of(np.diag(covariance))
    with np.errstate(all="ignore"):
        slopes = np.column_stack([curve(shift) - curve(-shift) for shift in np.diag(steps)])
        slopes /= np.where(steps > 0, 2 * steps, 1.0)
        return curve(0.0), sigmas_of(((slopes @ covariance) * slopes).sum(axis=1))


def curves(precision: Precision) -> Iterator[Curve]:
    for term in precision.network.terms:
        if not issubclass(term.signature.model, Expression):
            continue
        given, options = term.batch.columns["given"], dict[str, Any](term.signature.options)
        if len(varying := np.flatnonzero(np.ptp(given, axis=0))) != 1:
            continue
        x, along = given[:, varying[0]], np.tile(given[0], (200, 1))
        along[:, varying[0]] = at = np.linspace(x.min(), x.max(), 200)
        names = options["formula"].text, options["columns"][varying[0]]
        yield Curve(*names, term.rows[:, 0], x, at, *_curve_with_sigma(precision, term, along))
