"""The unit of new values: what their title says, and what their size betrays."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, quoted
from ...problem.columns import unit_in
from ...problem.problem import AsRead
from ...units import ANGLE, LENGTH, NUMBER, QUANTITIES, SUFFIXES, Units
from ...view.figures import Doubt

_BASE_UNITS = ((LENGTH, "metres"), (ANGLE, "radians"))
_FEWEST_ALIKE = 3
_NOISE = 3.0  # in sigmas
_LEAP, _LEAST_LEAP = 1000.0, 0.1  # in sigmas; in metres or radians
_CALMER = 30.0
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


def _is_near_ours(size: float) -> bool:
    return 0.1 < size < 10


def _leeway(size: float) -> float:
    """The further a unit is from ours, the more the readings may have changed."""
    return 1.01 if _is_near_ours(size) else float(max(size, 1 / size) ** (1 / 3))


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
        if _mostly_times(new, old, -1.0, 1.05):
            yield _slip(
                f"the new {quantity}s are about -1 times the earlier ones, as when their sense is "
                "reversed. Give them with the sign that the first ones had"
            )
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


def _has_leapt(first: AsRead, values: Array, among: Array, size: float) -> bool:
    """Whether most values changed enormously, but little if they are in a unit of this size.

    That needs no number of rows, and holds after first values of zero too.
    """
    table = first.table
    read = among & table.active & np.isfinite(values)
    old, new = table.value[read], values[read]
    noise = first.scatter * table.sigma[read]
    change = np.abs(new - old)
    leapt = (change > np.maximum(_LEAP * noise, _LEAST_LEAP)) & (
        change > _CALMER * np.abs(new * size - old)
    )
    return bool(size < 0.1 and 2 * leapt.sum() > len(old))


def _in_written_units(first: AsRead, values: Array) -> Iterator[Doubt]:
    """Or in the unit that a header or a cell gave the old ones."""
    table = first.table
    sizes = np.ones(len(table))
    for link in table.written:
        sizes[link.rows] = link.data
    for quantity, base in _BASE_UNITS:
        code = QUANTITIES.index(quantity)
        for size in np.unique(sizes[(sizes != 1) & (table.quantity == code)]).tolist():
            among = (table.quantity == code) & (sizes == size)
            rows = np.flatnonzero(_comparable(first, values, among))
            old, new = np.abs(table.value[rows]), np.abs(values[rows])
            leeway = _leeway(size)
            alike = (new * size < leeway * old) & (old < leeway * new * size)
            alike |= (quantity == ANGLE) & (new > old + 4 * np.pi)
            # One small value may well grow tenfold, but hardly by just the factor of a foot.
            fewest = 1 if _is_near_ours(size) else _FEWEST_ALIKE
            if 2 * alike.sum() > len(rows) >= fewest or _has_leapt(first, values, among, size):
                names = [name for name, own in SUFFIXES.items() if own == (quantity, size)]
                yield _slip(
                    f"the new {quantity}s seem to be in {[*names, 'another unit'][0]}, as "
                    f"{table.describe(int(among.argmax()))} was written; give them in {base}"
                )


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


def checked_units(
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
