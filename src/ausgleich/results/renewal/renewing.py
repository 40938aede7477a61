"""The same rows with new values, and with the sigmas that those imply."""

from collections.abc import Iterable, Iterator, Sized
from typing import Any

import attrs
import numpy as np

from ...arrays import Array
from ...errors import Faults, InputError, listed
from ...estimation.diagnosis.islands import free_moves
from ...problem.links import Link
from ...problem.network import Network
from ...problem.problem import AsRead, Problem
from ...problem.table import EXCLUDED, ObservationTable
from ...statistics.reliability import Reliability
from ...view.rounding import VALUES, rounding_doubts
from .matching import by_components, by_rows, constraint_rows
from .unit_slips import checked_units

NO_READING = "no reading"
_NO_DATA_MARKS = (-999.0, -999.9, -9999.0, -99999.0, -32768.0, 9999.0)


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
        (table.reused, "has a value whose column is also in its formula, its sigma or a field"),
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


def _sigmas(table: ObservationTable, values: Array) -> Array:
    sigma, numbers = table.sigma.copy(), table.observation_numbers()
    squares = [np.nan_to_num(part) ** 2 for part in (table.value, values)]
    sizes = [np.sqrt(np.bincount(numbers, part))[numbers] for part in squares]
    for link in table.growths:
        if link.data is not None:
            old, new = (link.data.evaluate(size[link.rows]) for size in sizes)
            # Whatever else is in the sigma was added in quadrature.
            rest = np.maximum((sigma[link.rows] - old) * (sigma[link.rows] + old), 0.0)
            sigma[link.rows] = np.sqrt(new**2 + rest)
    return np.where(table.exact, table.sigma, sigma)


def _awaiting_readings(table: ObservationTable) -> Array:
    """The rows that have all but a value, and whose exclusion gives no other reason."""
    rows = np.flatnonzero(~table.active & np.isnan(table.value) & (table.sigma > 0))
    if not len(rows := rows[table.reason[rows] == EXCLUDED]):
        return np.asarray(rows)
    numbers = table.observation_numbers()
    return np.flatnonzero(np.isin(numbers, numbers[rows]))


def _as_read(problem: Problem, weighted: Reliability) -> AsRead:
    origin, table = problem.origin, problem.table
    if origin.as_read:
        return origin.as_read
    if len(rows := _awaiting_readings(table)):
        table = table.with_active(rows)
    is_stated = origin.sigmas_stated and not origin.unit_weights
    scatter = 1.0 if is_stated else weighted.sigma0 or 0.0
    return AsRead(table, origin, scatter, free_moves(weighted.normal), problem.settings.accept)


def _misread(table: ObservationTable, values: Array, missing: Array) -> Iterator[str]:
    """Readings that do not count though they may be meant to, and the reverse."""
    read = ~np.isnan(values)
    if len(rows := np.flatnonzero(~table.active & np.isnan(table.value) & read)):
        yield (
            f"the new values of {listed([*map(table.describe, rows.tolist())], 5)} are not used, "
            "since the input excludes these rows; to use them, adjust afresh"
        )
    is_mark = np.isin(values, _NO_DATA_MARKS) & ~(np.abs(values - table.value) < 100)
    if len(rows := np.flatnonzero(table.active & is_mark)):
        yield (
            f"{values[rows[0]]:g} is taken as a reading, though loggers write it for none; give "
            f"NaN for a missing one: {listed([*map(table.describe, rows.tolist())], 5)}"
        )
    if len(rows := np.flatnonzero(table.active & missing & read)):
        rows = rows[np.unique(table.observation_numbers()[rows], return_index=True)[1]]
        names = [table.describe(row, whole=True) for row in rows.tolist()]
        yield f"these lack a component, so their other ones are left out too: {listed(names, 5)}"


def gaps_of(problem: Problem) -> Array:
    """The rows that are left out only because they lack a new value."""
    assert problem.origin.as_read is not None
    return np.asarray(problem.origin.as_read.table.active & ~problem.table.active)


def changed_unknowns(earlier: Network, network: Network) -> Iterator[str]:
    """Gaps can take unknowns out of a result, which shifts the others in its arrays."""
    active = network.table.active
    if network.gaps is None and not np.any(active & ~earlier.table.active):
        return
    whole = active if network.gaps is None else active | network.gaps
    every, before, now = (
        network.touched(rows) & ~network.fixed for rows in (whole, earlier.table.active, active)
    )
    # A declared parameter keeps its place: it is undetermined, or held by a free datum.
    every[network.first_parameter :][: len(network.declared_parameters)] = False
    arrays = "`names`, `values` and `covariance()`"
    if lost := [network.name(slot) for slot in np.flatnonzero(every & ~now).tolist()]:
        yield (
            f"every reading of these unknowns is missing, so they are not adjusted and {arrays} "
            f"lack them; a value shown for one is only its start: {listed(lost)}"
        )
    if back := [network.name(slot) for slot in np.flatnonzero(every & now & ~before).tolist()]:
        yield f"these unknowns have readings again, so they are back in {arrays}: {listed(back)}"


def renewed(
    problem: Problem, weighted: Reliability, given: Any, accept: str | Iterable[str]
) -> Problem:
    """An observation that lacks a value (NaN) is left out, until it has one again.

    A constraint is no reading, and keeps its last value.

    `weighted` is the fit to the problem's present values.
    """
    first = _as_read(problem, weighted)
    table = first.table
    others = weighted.system.network.table.value[len(table) :]
    further = attrs.evolve(problem.settings, accept=accept).accept if accept else ()
    settings = attrs.evolve(problem.settings, accept=tuple(dict.fromkeys(first.accept + further)))
    given, title, width = by_components(given, table)
    is_short = (
        isinstance(given, Sized) and getattr(given, "ndim", None) != 0 and len(given) < len(table)
    )
    if is_short and width == 1 and table.has_conditions and table.conditional().all():
        # To ask for the right count would only lead to this refusal.
        _refuse_changes(problem, table, table.active)
    values, warnings = by_rows(given, table, others, width)
    kept, numbers = constraint_rows(table) & np.isnan(values), table.observation_numbers()
    missing = np.bincount(numbers, np.isnan(values) & ~kept, len(table))[numbers] > 0
    warnings += _misread(table, values, missing)
    values, doubts, sound = checked_units(first, values, title, problem.units)
    # Only now, since a title's unit is not that of a value which was kept.
    values = np.where(kept, problem.table.value, values)
    if "units" not in settings.accept:
        advice = 'If they did change so much, pass `accept="units"` to `readjust`.'
        doubts = [attrs.evolve(doubt, message=f"{doubt.message} {advice}") for doubt in doubts]
    filled, faults = np.where(missing, table.value, values), Faults()
    changed = np.where(missing, ~np.isnan(table.value), values != table.value)
    _refuse_changes(problem, table, table.active & changed)
    with np.errstate(all="ignore"):
        sigma = _sigmas(table, filled) if table.growths else table.sigma
    other = attrs.evolve(table, value=filled, sigma=sigma, rules=())
    other = other.excluding(np.flatnonzero(missing), NO_READING)
    other.check(faults)
    for fault in faults.found[:1]:
        fault.message += ". For a logger's mark of no reading, such as -9999 or 0, give NaN"
    faults.raise_any()
    other = attrs.evolve(other, value=np.where(missing, np.nan, values))
    doubts += rounding_doubts(VALUES, given, other.value, np.where(other.active, sigma, np.nan))
    standing = (own for own in first.origin.doubts if not own.message.startswith(VALUES))
    # What was said of the last values does not hold for these.
    origin = attrs.evolve(
        first.origin,
        as_read=attrs.evolve(first, sound=sound),
        doubts=(*standing, *doubts),
        warnings=(*first.origin.warnings, *warnings),
    )
    return attrs.evolve(problem, table=other, settings=settings, origin=origin)
