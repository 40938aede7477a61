"""The errors of a new reading: its own, and those that it shares with the calibration."""

import warnings
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, floats, objects
from ...errors import AusgleichWarning, InputError, choice, listed
from ...notation import parse_sigma, parse_value, quantity_written
from ...problem.columns import aligned, index_of
from ...units import ANGLE, NUMBER, Units
from .curves import FittedCurve, Variable
from .neutral_values import CORRECTION, neutral_value

_MOST_READINGS = 5000
COMMON = "common_sigma"
Parameters = Mapping[str, float | None]


def rows_read(curve: FittedCurve, read: Variable, group: str | None) -> Array:
    """The readings of the calibration that a new one is like."""
    rows = np.zeros(0, dtype=np.int64) if read.rows is None else read.rows[curve.used]
    return rows if group is None else rows[curve.precision.system.table.group[rows] == group]


def _is_single(sigmas: Array) -> bool:
    sound = len(sigmas) and np.all(np.isfinite(sigmas) & (sigmas > 0))
    return bool(sound and np.ptp(sigmas) <= 1e-9 * sigmas[0])


def own_sigma(curve: FittedCurve, read: Variable, rows: Array, scale: float) -> float | str:
    """That of a single reading, also where the rows are means of several; it may be a share."""
    table, stated = curve.precision.system.table, curve.precision.network.table
    for block in table.blocks:
        among = np.isin(block.rows, rows)
        if np.triu(block.data * among[:, :, None] * among[:, None, :], 1).any():
            raise InputError(
                f"the errors of {read.name} are correlated from row to row, so the fit does not "
                "show that of a new reading; give its `sigma`, or state what all readings share "
                f"as `{COMMON}`"
            )
    excess = np.zeros(len(table))
    for link in table.means:
        excess[link.rows] = link.data
    # The sigmas of the fit may have been reweighed.
    with np.errstate(all="ignore"):
        own = table.sigma[rows] * np.sqrt(1 + excess[rows] / stated.sigma[rows] ** 2)
        shares = own / np.abs(table.value[rows])
    if not _is_single(own) and _is_single(shares):
        return f"{100 * scale * float(shares[0])!r} %"
    if not _is_single(own):
        several = ", or name its `group`" * (len(set(table.group[rows])) > 1)
        raise InputError(
            f"the fit shows no single sigma for {read.name}; give the `sigma` of the new reading"
            + several
        )
    return scale * float(own[0])


def _number(cell: object, quantity: str) -> object:
    if not isinstance(cell, str):
        return cell
    if quantity == NUMBER and quantity_written(cell):
        raise InputError(
            f"the reading {cell!r} has a unit, but the fit knows none for its readings; give a "
            "plain number"
        )
    return parse_value(cell, quantity, Units(angle="rad"))[0]


def _sigma(cell: object, reading: float, quantity: str) -> object:
    if not isinstance(cell, str):
        return cell
    rule = parse_sigma(cell, None if quantity == NUMBER else quantity)
    return rule.evaluate(np.array([abs(reading)]), np.full(1, np.nan), 1.0)[0]


def warn_of_bare_sigma(reading: ArrayLike, sigma: ArrayLike, quantity: str) -> None:
    """A config would take it in the unit of the reading."""
    for cell, spread in np.broadcast(objects(reading), objects(sigma)):
        if not isinstance(cell, str) or parse_value(cell, quantity, Units(angle="rad"))[1] == 1:
            continue
        if parse_sigma(spread).has("bare") if isinstance(spread, str) else spread:
            warnings.warn(
                f"the sigma {spread} is bare, so it is in "
                f"{'radians' if quantity == ANGLE else 'metres'}, unlike the reading {cell!r}; "
                "write it as text with its unit",
                AusgleichWarning,
                stacklevel=4,
            )
            return


def warn_of_bare_turns(reading: ArrayLike, calibrated: Array) -> None:
    """Where full turns do not count, any number of degrees has a result as radians."""
    cells = [cell for cell in objects(reading).flat if not quantity_written(str(cell))]
    bare = floats([_number(cell, ANGLE) for cell in cells])
    beyond = np.abs(bare - np.clip(bare, calibrated.min(), calibrated.max()))
    if len(far := bare[beyond > 2 * np.pi]):
        warnings.warn(
            f"the reading {far[0]:g} is bare, so it is in radians, and lies more than a turn from "
            f"those of the calibration; write its unit, as in '{far[0]:g} deg', or "
            f"'{far[0]:g} rad' if that is meant",
            AusgleichWarning,
            stacklevel=4,
        )


def readings_with_sigmas(
    reading: ArrayLike, sigma: ArrayLike, quantity: str
) -> tuple[Array, Array]:
    sigma = aligned(sigma, index_of(reading), "sigma")
    try:
        cells, spreads = np.broadcast_arrays(np.atleast_1d(objects(reading)), objects(sigma))
        readings = floats([_number(cell, quantity) for cell in cells.flat])
        pairs = zip(spreads.flat, readings.tolist(), strict=True)
        sigmas = floats([_sigma(*pair, quantity) for pair in pairs])
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("give the readings as numbers, with one sigma or one for each") from None
    if cells.ndim > 1 or not 0 < len(readings) <= _MOST_READINGS:
        raise InputError(f"give one reading, or a list of up to {_MOST_READINGS}")
    for at in np.flatnonzero(~(np.isfinite(readings + sigmas) & (sigmas >= 0)))[:1].tolist():
        raise InputError(
            f"reading {at + 1} is {readings[at]:g}, with the sigma {sigmas[at]:g}; each "
            "reading must be a finite number, and its sigma zero or positive"
        )
    return readings, sigmas


def _follows_from(column: Array, others: Array, tolerance: float) -> bool:
    others = others[:, others.any(axis=0)]
    basis = np.linalg.qr(others)[0]
    rest = column - basis @ (basis.T @ column)
    return bool(np.linalg.norm(rest) < tolerance * np.linalg.norm(column))


def _observed_elsewhere(curve: FittedCurve) -> tuple[Array, Array]:
    """Which of the curve's unknowns other weighted rows observe, and which they observe alone."""
    table = curve.precision.system.table
    weighted = table.active & ~table.exact
    weighted[curve.rows] = False
    anyhow, alone = np.zeros((2, len(curve.slots)), dtype=bool)
    for term in curve.precision.network.terms:
        if (slots := term.all_slots()[weighted[term.rows].all(axis=1)]).size:
            anyhow |= np.isin(curve.slots, slots)
            alone |= np.isin(curve.slots, slots[np.ptp(slots, axis=1) == 0])
    return anyhow, alone


def _absorbed(curve: FittedCurve, names: list[str]) -> tuple[dict[str, float], list[str]]:
    """The measured parameters that the fitted ones absorb, so that their errors would cancel.

    First those with a stated value; then the names of all that other rows observe.
    """
    declared = curve.precision.network.declared_parameters
    measured = np.array([name in declared and bool(declared[name].sigma) for name in names])
    values = [
        declared[name].value if own else curve.state[slot]
        for name, slot, own in zip(names, curve.slots, measured, strict=True)
    ]
    observed, alone = _observed_elsewhere(curve)
    measured |= alone
    if not (measured | observed).any():
        return {}, []
    slopes, exact = curve.by_unknowns(*curve.places())
    slopes, tolerance = np.nan_to_num(slopes, posinf=0.0, neginf=0.0), 1e-11 if exact else 1e-7
    stated, absorbed = {}, []
    for number in np.flatnonzero(measured | observed).tolist():
        if _follows_from(slopes[:, number], np.delete(slopes, number, axis=1), tolerance):
            absorbed.append(names[number])
        if measured[number] and _follows_from(slopes[:, number], slopes[:, ~measured], tolerance):
            stated[names[number]] = float(values[number] or 0.0)
    return stated, absorbed


def _warn_of_fixed_corrections(curve: FittedCurve, names: list[str], named: Parameters) -> None:
    """The fit absorbs them just as it does measured ones, which new readings are spared."""
    network = curve.precision.network
    for name, slot in zip(names, curve.slots.tolist(), strict=True):
        given, stated = network.declared_parameters.get(name), float(curve.state[slot])
        if name in named or given is None or not given.fixed:
            continue
        if (neutral := neutral_value(curve, slot, stated)) is None or neutral == stated:
            continue
        place = curve.places()
        curve.state[slot] = neutral
        without = curve(*place)
        curve.state[slot] = stated
        slopes = np.nan_to_num(curve.by_unknowns(*place)[0], posinf=0.0, neginf=0.0)
        if _follows_from(curve(*place) - without, slopes, 1e-6):
            warnings.warn(
                f"the fixed {name} = {stated:g} is taken to act on the new readings too, so it "
                f"cancels in the result; pass `parameters={ ({**named, name: neutral}) }` if it "
                "corrects the calibration alone, or None in place of that value to confirm it",
                AusgleichWarning,
                stacklevel=5,
            )


def _correction(
    by_parameter: Array, value: float, slope: Array, sought: Array
) -> tuple[str, int] | None:
    """What a parameter with these slopes is to the sought variable, and where it has no effect."""

    def follows(own: Array, wanted: Array) -> bool:
        return any(np.allclose(sign * own, wanted, rtol=1e-5, atol=0) for sign in (1, -1))

    if follows(by_parameter, slope):
        return "offset", 0
    # As in k*x and in (1 + k)*x. A factor far from one, such as a gain, is no correction.
    for neutral, factor in ((1, value), (0, 1 + value), (0, 1 - value)):
        if abs(factor - 1) <= CORRECTION and follows(by_parameter * factor, slope * sought):
            return "factor", neutral
    return None


def warn_of_measured_corrections(
    curve: FittedCurve, sought: Variable, names: list[str], settled: Collection[str]
) -> None:
    """Of the sought variable. One that the fit does not absorb is estimated, and stays in it."""
    declared = curve.precision.network.declared_parameters
    measured, axis = _observed_elsewhere(curve)[1], int(sought is curve.y)
    place = curve.x.values[curve.used], curve.y.values[curve.used]
    slope, slopes = curve.slopes(*place)[axis], curve.by_unknowns(*place)[0]
    values = curve.state[curve.slots].tolist()
    for name, alone, own, value in zip(names, measured, slopes.T, values, strict=True):
        if name in settled or not (alone or (name in declared and declared[name].sigma)):
            continue
        if found := _correction(own, value, slope, place[axis]):
            warnings.warn(
                f"the {found[0]} {name} is taken to act on the new {sought.name} too; pass "
                f"`parameters={ ({name: found[1]}) }` if it is an error of the calibration alone, "
                "or None in place of that value to confirm it",
                AusgleichWarning,
                stacklevel=4,
            )


def common_errors(curve: FittedCurve, rows: Array) -> dict[int, Array]:
    """By its slot, what each shared error adds to these readings of the calibration."""
    return {
        curve.precision.network.size + number: np.pad(own, (0, len(rows) - len(own)))
        for number, error in enumerate(curve.precision.system.table.shared)
        if len(own := error.data[np.isin(error.rows, rows)])
    }


def of_calibration_alone(
    curve: FittedCurve, names: list[str], given: Parameters | None, *, has_common: bool
) -> dict[str, float]:
    """The exact values of the errors that do not act on new readings.

    Only the user knows which those are. For one that `given` leaves open, it is the safe side.
    """
    try:
        named = {k: None if v is None else float(v) for k, v in (given or {}).items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError('`parameters` gives numbers by name, as in {"scale": 1}') from None
    for name in named:
        choice("parameter", name, [*names, *[COMMON] * has_common])
    if named.get(COMMON):
        raise InputError(
            f"`{COMMON}` is 0 if it acted on the calibration alone, and else None; the error of "
            "a new reading goes into `sigma`"
        )
    if given is not None and not named:
        return {}
    _warn_of_fixed_corrections(curve, names, named)
    stated, absorbed = _absorbed(curve, names)
    if absorbed and not stated and named.keys() <= {COMMON}:
        warnings.warn(
            f"the errors of {listed(absorbed)} cancel in the result; give those that act on the "
            "calibration alone their exact values in `parameters`, or pass `parameters={}` if "
            "they act on the new readings too",
            AusgleichWarning,
            stacklevel=4,
        )
    for name in [name for name in stated if name not in named]:
        neutral = neutral_value(curve, curve.slots[names.index(name)], stated[name])
        if neutral is None:
            raise InputError(
                f"the fit absorbs {name} = {stated[name]:g}, so the result depends on what it is "
                f"for the new readings. Pass `parameters={named | {name: None}}` if it acts on "
                "them too; if it acted on the calibration alone, give the value that holds for "
                "them in place of None, such as 1 for a factor or 0 for an offset"
            )
        stated[name] = neutral
    stated |= {COMMON: 0} if has_common else {}
    if unsettled := {name: value for name, value in stated.items() if name not in named}:
        warnings.warn(
            f"the errors of {listed(list(unsettled))} are taken to act on the calibration alone; "
            f"confirm it with `parameters={named | unsettled}`, with None for any that acts on "
            "the new readings too, or pass `parameters={}` if all do",
            AusgleichWarning,
            stacklevel=4,
        )
    return {name: value for name, value in (named | unsettled).items() if value is not None}


def shared_with_readings(common: Mapping[int, Array]) -> tuple[Array, Array]:
    """The slots and sizes of the errors that new readings share with those of the calibration."""
    if any(np.ptp(own) > 1e-9 * abs(own[0]) for own in common.values()):
        raise InputError(
            f"the `{COMMON}` differs between the rows, so that of a new reading is unknown; "
            "write it into the formula as a parameter with a `sigma`"
        )
    return np.array(list(common), dtype=np.int64), floats([own[0] for own in common.values()])
