"""The same rows with new values, and with the sigmas that those imply."""

from collections.abc import Iterable, Iterator, Sized
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, floats
from ..errors import Faults, InputError, listed, quoted
from ..estimation.diagnosis.islands import free_moves
from ..problem.columns import aligned, index_of, one_column, split_title, title_of, unit_in
from ..problem.links import Link
from ..problem.network import Network
from ..problem.problem import AsRead, Problem
from ..problem.table import EXCLUDED, ObservationTable
from ..statistics.reliability import Reliability
from ..units import ANGLE, LENGTH, NUMBER, QUANTITIES, SUFFIXES, Units
from ..view.figures import Doubt

NO_READING = "no reading"
_BASE_UNITS = ((LENGTH, "metres"), (ANGLE, "radians"))
_FEWEST_ALIKE = 3
_NOISE = 3.0  # in sigmas
_BY_CHANCE = 0.1
"""Up to this share of values may stand out of the noise, though all measure zero."""
_SLIPS = (
    ("mm", "m", 3.0),
    ("cm", "m", 1.05),
    ("ft", "m", 1.01),
    ("deg", "rad", 1.05),
    ("gon", "rad", 1.05),
    ("gon", "deg", 1.002),
)
"""Units that get mixed up, and by what factor the readings may have changed besides."""


def _by_components(given: Any, table: ObservationTable) -> tuple[Any, str, int]:
    """A data frame of vectors in the order of their components, a title, and its width."""
    kinds = {batch.signature.components for batch in table.batches}
    is_frame = hasattr(given, "iloc") and given.ndim == 2 and given.shape[1] > 1
    if not is_frame or len(kinds) != 1 or len(wanted := next(iter(kinds))) < 2:
        return given, title_of(given), 1
    titles = [*map(str, given.columns)]
    names = [split_title(title)[0] if unit_in(title) else title for title in titles]
    if not set(wanted) <= set(names):
        names = [name.strip().lower() for name in names]
    if sorted(names) != sorted(wanted):
        raise InputError(
            f"the values have the columns {listed(titles)}; give just {listed(wanted)}, under "
            "these titles and in any order"
        )
    if len({*map(unit_in, titles)}) > 1:
        raise InputError(f"the columns {listed(titles)} differ in their units; give all in one")
    return given.iloc[:, [names.index(name) for name in wanted]], titles[0], len(wanted)


def _row_labels(table: ObservationTable, width: int) -> Any:
    """One index over all observations of this width, if each came with a label of its own."""
    links = sorted(table.indexed, key=lambda link: link.rows[:1].tolist())
    if not links or any(len(link.rows) != width * len(link.data) for link in links):
        return None
    if not np.array_equal(np.concatenate([link.rows for link in links]), np.arange(len(table))):
        return None
    return links[0].data.append([link.data for link in links[1:]])


def _in_order(given: Any, table: ObservationTable, others: Array, width: int) -> Any:
    """A Series or data frame is matched to the labels of the rows, where those are known."""
    index, rows = index_of(given), _row_labels(table, width)
    if index is None or (rows is not None and index.equals(rows)):
        return given
    is_plain = list(index) == list(range(len(index)))
    # An array has no titles, so its columns must be put in order first.
    bare = f"[{list(given.columns)}].to_numpy()" if width > 1 else ".to_numpy()"
    # Only rows that were put in another order could be meant otherwise by 0, 1, 2, ….
    is_shuffled = any(
        link.data.dtype.kind in "iu" and not link.data.is_monotonic_increasing
        for link in table.indexed
    )
    if is_plain and rows is not None and list(rows) == list(range(len(rows))):
        if len(index) >= len(rows):
            return given
    elif is_plain and len(others) and len(index) == len(table) + len(others):
        # It may count the result's observations, or be a column of the frame.
        rows, is_shuffled = None, is_shuffled or (rows is not None and rows.isin(index).all())
    if rows is not None and rows.is_unique and not set(rows).isdisjoint(index):
        if len(lacking := rows.difference(index, sort=False)):
            raise InputError(
                f"the values lack the rows {listed([*map(str, lacking)], 5)}. If those were not "
                "read, keep them as NaN, as `values.reindex(rows)` does with the index of the rows "
                f"as first given; if the values are in the rows' order, pass `{bare}`"
            )
        return aligned(given, rows, "values")
    if not is_plain and rows is not None and set(rows).isdisjoint(index):
        raise InputError(
            "the values have an index of their own, which cannot be matched to the observations, "
            f"as they share no label; if the values are in the rows' order, pass `{bare}`"
        )
    if not is_plain or is_shuffled:
        raise InputError(
            "the values have an index of their own, which cannot be matched to the observations; "
            f"pass `values.reindex(rows){bare}`, with the index of the rows as they were first "
            f"given, or `values{bare}` if they are in that order already"
        )
    return given


def _strangers(given: Any, table: ObservationTable, width: int) -> Iterator[str]:
    """Readings whose labels no row has, as when a gap was dropped from the first ones."""
    index, rows = index_of(given), _row_labels(table, width)
    if index is None or rows is None or index.equals(rows) or not rows.isin(index).all():
        return
    read = np.asarray(given.notna()).reshape(len(index), -1).any(axis=1)
    if len(unused := index[read & ~index.isin(rows)]):
        yield (
            f"the values labelled {listed([*map(str, unused)], 5)} are not used, since the first "
            "adjustment has no such rows; to use them, adjust afresh"
        )


def _values(given: Any, table: ObservationTable, others: Array, *, is_matched: bool) -> Array:
    count = len(table)
    try:
        values = np.array(one_column(floats(given)))
    except (TypeError, ValueError):
        raise InputError("the values must be numbers, with NaN for a missing reading") from None
    widths = {batch.rows.shape[1] for batch in table.batches}
    # The titles and labels of a data frame could say another order, unless they were matched.
    is_plain = values.ndim == 2 and (is_matched or index_of(given) is None)
    if is_plain and values.size == count and widths == {values.shape[1]}:
        return values.ravel()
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
            + "".join(
                f", or a plain array of shape ({count // width}, {width})"
                for width in widths
                if width > 1 and len(widths) == 1
            )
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


def _slip(finding: str) -> Doubt:
    return Doubt("units", f"{finding}.")


def _in_config_units(first: AsRead, values: Array, units: Units) -> Iterator[Doubt]:
    """New readings are easily left in the units of the config that the old ones came from."""
    table = first.table
    angles, lengths = (table.quantity == QUANTITIES.index(q) for q in (ANGLE, LENGTH))
    angles &= table.active & np.isfinite(values)
    beyond = np.abs(values[angles]) > np.abs(table.value[angles]) + 4 * np.pi
    if units.angle not in (None, "rad") and 2 * beyond.sum() > len(beyond):
        yield _slip(f"the new angles seem to be in {units.angle}; give them in radians")
    lengths = _comparable(first, values, lengths)
    old, new = table.value[lengths], values[lengths] * units.factor(LENGTH)
    if units.length != "m" and 2 * np.sum(np.abs(new - old) < 0.01 * np.abs(old)) > len(old):
        yield _slip(f"the new lengths seem to be in {units.length}; give them in metres")


def _mostly_times(new: Array, old: Array, factor: float, leeway: float) -> bool:
    """Signs count, so that noise which gives way to a signal is no such case."""
    ratios = new / old / factor
    return bool(3 * np.count_nonzero((ratios < leeway) & (ratios > 1 / leeway)) >= 2 * len(old) > 0)


def _leeway(size: float) -> float:
    """The further a unit is from ours, the more the readings may have changed."""
    return 1.01 if 0.1 < size < 10 else float(max(size, 1 / size) ** (1 / 3))


def _comparable(first: AsRead, values: Array, among: Array) -> Array:
    """A first value within its noise of zero has no size that a new one could be held against."""
    table = first.table
    read = among & table.active & np.isfinite(values)
    clear = read & (np.abs(table.value) > _NOISE * first.scatter * np.nan_to_num(table.sigma))
    return np.asarray(clear & (clear.sum() > _BY_CHANCE * read.sum()))


def _by_title(first: AsRead, values: Array, title: str) -> tuple[Array, list[Doubt]]:
    """Lengths and angles are converted. Plain numbers must keep the unit that they had."""
    table = first.table
    unit, read = unit_in(title), table.active & ~np.isnan(values)
    for link in table.plain_units:
        if (unit_in(f"[{link.data}]") or unit) != unit and read[link.rows].any():
            raise InputError(
                f"the values have the title {quoted(title)}, but {table.describe(link.rows[0])} "
                f"was given in {link.data}; bring them into {link.data}, and pass `.to_numpy()`, "
                "since a Series keeps its name"
            )
    if not np.any(table.quantity[read] != QUANTITIES.index(NUMBER)):
        return values, []
    quantity, size = SUFFIXES.get(unit, (NUMBER, 1.0))
    if len(wrong := np.flatnonzero(read & (table.quantity != QUANTITIES.index(quantity)))):
        raise InputError(
            f"the values have the title {quoted(title)}, but {unit} is no unit that "
            f"{table.describe(wrong[0])} can be read in; give lengths in metres and angles in "
            "radians, and pass `.to_numpy()`"
        )
    if quantity == NUMBER:
        raise InputError(
            f"the unit of {quoted(title)} is not known as a length or an angle; give the values "
            "in metres or radians, and pass `.to_numpy()`"
        )
    known, doubts = _comparable(first, values, read), []
    if size != 1 and _mostly_times(values[known], table.value[known], 1.0, _leeway(size)):
        finding = (
            f"the values have the title {quoted(title)}, but seem to be in "
            f"{dict(_BASE_UNITS)[quantity]} already, as a Series keeps its name when it is "
            "converted; pass it as it was read, or pass `.to_numpy()`"
        )
        doubts.append(_slip(finding))
    return values * size, doubts


def _by_a_factor(first: AsRead, values: Array) -> Iterator[Doubt]:
    """Values that are all a unit's factor from the old ones may fit just as well."""
    table = first.table
    for code, quantity in enumerate(QUANTITIES):
        rows = _comparable(first, values, table.quantity == code)
        new, old = values[rows], table.value[rows]
        if len(old) < _FEWEST_ALIKE or _mostly_times(new, old, 1.0, 1.05):
            continue
        for small, large, leeway in _SLIPS:
            # A plain number may be anything, but a ninth more is an everyday change.
            is_plain = (quantity == NUMBER and large != "deg") or small == "mm"
            if quantity != SUFFIXES[small][0] and not is_plain:
                continue
            ratio = SUFFIXES[large][1] / SUFFIXES[small][1]
            if found := [f for f in (ratio, 1 / ratio) if _mostly_times(new, old, f, leeway)]:
                unit = dict(_BASE_UNITS).get(quantity, "the unit of the first")
                yield _slip(
                    f"the new {quantity}s are about {np.median(new / old):.4g} times the earlier "
                    f"ones, and a slip such as between {small} and {large} gives {found[0]:.4g}. "
                    f"Give them in {unit}"
                )
                break


def _in_written_units(first: AsRead, values: Array) -> Iterator[Doubt]:
    """Or in the unit that a header or a cell gave the old ones."""
    table = first.table
    sizes = np.ones(len(table))
    for link in table.written:
        sizes[link.rows] = link.data
    for quantity, base in _BASE_UNITS:
        code = QUANTITIES.index(quantity)
        for size in np.unique(sizes[(sizes != 1) & (table.quantity == code)]).tolist():
            rows = np.flatnonzero(
                _comparable(first, values, (table.quantity == code) & (sizes == size))
            )
            old, new = np.abs(table.value[rows]), np.abs(values[rows])
            leeway = _leeway(size)
            alike = (new * size < leeway * old) & (old < leeway * new * size)
            alike |= (quantity == ANGLE) & (new > old + 4 * np.pi)
            # One small value may well grow so much.
            if 2 * alike.sum() > len(rows) >= _FEWEST_ALIKE:
                names = [name for name, own in SUFFIXES.items() if own == (quantity, size)]
                yield _slip(
                    f"the new {quantity}s seem to be in {[*names, 'another unit'][0]}, as "
                    f"{table.describe(rows[0])} was written; give them in {base}"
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


def _in_base_units(
    first: AsRead, values: Array, title: str, units: Units
) -> tuple[Array, list[Doubt]]:
    if unit_in(title):
        values, doubts = _by_title(first, values, title)
    else:
        doubts = [*_in_config_units(first, values, units)]
        if first.table.written:
            doubts += _in_written_units(first, values)
    return values, doubts or [*_by_a_factor(first, values)]


def _with_values(first: AsRead, values: Array) -> AsRead:
    return attrs.evolve(first, table=attrs.evolve(first.table, value=values))


def _checked_units(
    first: AsRead, given: Array, title: str, units: Units
) -> tuple[Array, list[Doubt], Array | None]:
    """The values, their doubts against the first and the last sound ones, and what is now sound."""
    values, doubts = _in_base_units(first, given, title, units)
    if not doubts and first.sound is not None:
        doubts = _in_base_units(_with_values(first, first.sound), given, title, units)[1]
    clear = _comparable(_with_values(first, values), values, first.table.active)
    if doubts or np.count_nonzero(clear) < _FEWEST_ALIKE:
        return values, doubts, first.sound
    before = first.table.value if first.sound is None else first.sound
    return values, doubts, np.where(np.isnan(values), before, values)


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


def _unused(table: ObservationTable, values: Array, missing: Array) -> Iterator[str]:
    """Readings that were given, and may be meant to count."""
    read = ~np.isnan(values)
    if len(rows := np.flatnonzero(~table.active & np.isnan(table.value) & read)):
        yield (
            f"the new values of {listed([*map(table.describe, rows.tolist())], 5)} are not used, "
            "since the input excludes these rows; to use them, adjust afresh"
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

    `weighted` is the fit to the problem's present values.
    """
    first = _as_read(problem, weighted)
    table = first.table
    others = weighted.system.network.table.value[len(table) :]
    further = attrs.evolve(problem.settings, accept=accept).accept if accept else ()
    settings = attrs.evolve(problem.settings, accept=tuple(dict.fromkeys(first.accept + further)))
    given, title, width = _by_components(given, table)
    is_short = (
        isinstance(given, Sized) and getattr(given, "ndim", None) != 0 and len(given) < len(table)
    )
    if is_short and width == 1 and table.has_conditions and table.conditional().all():
        # To ask for the right count would only lead to this refusal.
        _refuse_changes(problem, table, table.active)
    ordered, numbers = _in_order(given, table, others, width), table.observation_numbers()
    values = _values(ordered, table, others, is_matched=width > 1)
    missing = np.bincount(numbers, np.isnan(values), len(table))[numbers] > 0
    warnings = [*_strangers(given, table, width)] if ordered is not given else []
    warnings += _unused(table, values, missing)
    values, doubts, sound = _checked_units(first, values, title, problem.units)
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
    # What was said of the last values does not hold for these.
    origin = attrs.evolve(
        first.origin,
        as_read=attrs.evolve(first, sound=sound),
        doubts=(*first.origin.doubts, *doubts),
        warnings=(*first.origin.warnings, *warnings),
    )
    return attrs.evolve(problem, table=other, settings=settings, origin=origin)
