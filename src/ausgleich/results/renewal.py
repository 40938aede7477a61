"""The same rows with new values, and with the sigmas that those imply."""

from typing import Any

import attrs
import numpy as np

from ..arrays import Array, floats
from ..errors import Faults, InputError
from ..problem.columns import aligned, index_of
from ..problem.links import Link
from ..problem.problem import Problem
from ..problem.table import ObservationTable
from ..units import ANGLE, LENGTH, QUANTITIES, Units

NO_READING = "no reading"


def _in_order(given: Any, rows: Any) -> Any:
    """A Series is matched to the labels of the rows, where those are known."""
    given = aligned(given, rows, "values")
    index = index_of(given)
    if index is None or (rows is not None and index.equals(rows)):
        return given
    if list(index) != list(range(len(index))):
        raise InputError(
            "the values have an index of their own, but the observations have only an order; pass "
            "`values.reindex(rows).to_numpy()`, with the index of the rows as they were first given"
        )
    return given


def _values(given: Any, count: int, others: Array) -> Array:
    try:
        values = np.array(floats(given))
    except (TypeError, ValueError):
        raise InputError("the values must be numbers, with NaN for a missing reading") from None
    if len(others) and values.shape == (count + len(others),):
        if not np.array_equal(values[count:], others):
            raise InputError(
                f"the last {len(others)} value(s) are weighted control or measured parameters, "
                "which cannot be renewed; leave them off, or adjust afresh"
            )
        return values[:count]
    if values.shape != (count,):
        raise InputError(
            f"the values have the shape {values.shape}; give one for each of the {count} observed "
            "values, in the order of `observations`, with NaN for a missing reading"
        )
    return values


def _refuse_changes(problem: Problem, table: ObservationTable, changed: Array) -> None:
    """Only its reader knows what else follows from such a value."""
    correlated = np.zeros(len(table), dtype=bool)
    for block in table.blocks:
        correlated[block.rows] = True
    unknown = [
        Link(link.rows if link.data is None else link.rows[correlated[link.rows]], None)
        for link in table.growths
    ]
    for links, cause in (
        (table.books, "comes from the reduction of a field book"),
        ([Link(np.flatnonzero(table.conditional()), None)], "is measured in a condition"),
        (table.freedoms, "has a sigma that was estimated from its readings"),
        (table.labels if problem.origin.reference else (), "was brought into another frame"),
        (unknown, "has errors that were worked out from its value on reading"),
    ):
        for link in links:
            for row in link.rows[changed[link.rows]][:1].tolist():
                raise InputError(
                    f"{table.describe(row)} {cause}, so it cannot take a new value; put that into "
                    "the input, and adjust afresh",
                    table.place(row),
                )


def _refuse_config_units(table: ObservationTable, values: Array, units: Units) -> None:
    """New readings are easily left in the units of the config that the old ones came from."""
    known = table.active & np.isfinite(values)
    angles, lengths = (known & (table.quantity == QUANTITIES.index(q)) for q in (ANGLE, LENGTH))
    beyond = np.abs(values[angles]) > np.abs(table.value[angles]) + 4 * np.pi
    if units.angle not in (None, "rad") and 2 * beyond.sum() > len(beyond):
        raise InputError(f"the new angles seem to be in {units.angle}; give them in radians")
    old, new = table.value[lengths], values[lengths] * units.factor(LENGTH)
    if units.length != "m" and 2 * np.sum(np.abs(new - old) < 0.01 * np.abs(old)) > len(old):
        raise InputError(f"the new lengths seem to be in {units.length}; give them in metres")


def _sigmas(table: ObservationTable, values: Array) -> Array:
    sigma, numbers = table.sigma.copy(), table.observation_numbers()
    sizes = [np.sqrt(np.bincount(numbers, part**2))[numbers] for part in (table.value, values)]
    for link in table.growths:
        if link.data is not None:
            old, new = (link.data.evaluate(size[link.rows]) for size in sizes)
            # Whatever else is in the sigma was added in quadrature.
            rest = np.maximum((sigma[link.rows] - old) * (sigma[link.rows] + old), 0.0)
            sigma[link.rows] = np.sqrt(new**2 + rest)
    return np.where(table.exact, table.sigma, sigma)


def renewed(problem: Problem, given: Any, others: Array) -> Problem:
    """An observation that lacks a value (NaN) is left out, until it has one again.

    `others` are the values that a result lists after the problem's own.
    """
    table = problem.origin.rows_as_read or problem.table
    given = _in_order(given, problem.origin.index)
    values, numbers = _values(given, len(table), others), table.observation_numbers()
    missing = np.bincount(numbers, np.isnan(values), len(table))[numbers] > 0
    filled, faults = np.where(missing, table.value, values), Faults()
    _refuse_config_units(table, values, problem.units)
    _refuse_changes(problem, table, table.active & (missing | (values != table.value)))
    with np.errstate(all="ignore"):
        sigma = _sigmas(table, filled) if table.growths else table.sigma
    other = attrs.evolve(table, value=filled, sigma=sigma, rules=())
    other = other.excluding(np.flatnonzero(missing), NO_READING)
    other.check(faults)
    faults.raise_any()
    other = attrs.evolve(other, value=np.where(missing, np.nan, values))
    return attrs.evolve(
        problem, table=other, origin=attrs.evolve(problem.origin, rows_as_read=table)
    )
