"""Reading a calibration backwards: the x that belongs to a new reading y."""

import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...arrays import Array, Sparse, floats, objects, sigmas_of, wrap
from ...errors import AusgleichWarning, InputError, choice, listed
from ...notation import parse_sigma, parse_value, quantity_written
from ...problem.columns import aligned, index_of
from ...propagation.first_order import Propagation, combine
from ...starting.stand_ins import stand_ins
from ...statistics.precision import Precision
from ...units import ANGLE, NUMBER, QUANTITIES, Units
from ..bounded import held_among
from .curves import FittedCurve, Variable, fitted_curves
from .neutral_values import neutral_value

_GRID, _HALVINGS, _ZOOMS = 200, 60, 4
_REACHES = (0.0, 0.1, 1.0, 10.0, 1e2, 1e3, 1e4, 1e6, 1e9)
"""How far beyond the calibrated range a root is sought, in lengths of that range."""
_MOST_READINGS = 5000
_COMMON = "common_sigma"
_FLAT, _SLOPE_STEP = 3.0, 1e-4
_FAR, _NEAR = 3.0, 2.0
"""First order fails if so many sigmas of the result change the reading by less than so many."""
_MOST_NAMED = 20
_SAME_DIRECTION = 0.01  # rad
_ON_CURVE = 0.05
"""How far a row that reads a curve backwards may miss it, as a share of the range of readings."""
_Function = Callable[[Array, Array], Array]
_Parameters = Mapping[str, float | None]


def _curve(precision: Precision, group: str | None) -> FittedCurve:
    groups = precision.system.table.group
    found = list(fitted_curves(precision)) or list(fitted_curves(precision, linear=True))
    curves = [(curve, list(dict.fromkeys(groups[curve.rows]))) for curve in found]
    if not curves:
        raise InputError(
            "this result has no curve to read backwards: that takes rows of one formula or model "
            "in which two numbers change, and no third one is measured. Add the new reading as a "
            "row, with x as a parameter."
        )
    names = [name for _, own in curves for name in own]
    if group is not None:
        curves = [entry for entry in curves if choice("group", group, names) in entry[1]]
    if len(curves) > 1:
        raise InputError(
            f"there are {len(curves)} curves; name the `group` of one: {listed(names)}"
        )
    return curves[0][0]


def _crossings(function: _Function, readings: Array, grid: Array) -> tuple[Array, Array, Array]:
    """The roots on each reading's row of the grid, with that row; and each row's best cells."""
    values = function(grid.ravel(), np.repeat(readings, _GRID)).reshape(grid.shape)
    jumps = np.abs(np.diff(values, axis=1))
    rows, cells = np.nonzero(np.diff(values > 0, axis=1) & np.isfinite(jumps))
    nearest = np.nan_to_num(np.abs(values), nan=np.inf).argmin(axis=1)
    around = np.take_along_axis(grid, np.clip(nearest[:, None] + [-1, 1], 0, _GRID - 1), axis=1)
    ends = np.array([grid[rows, cells], grid[rows, cells + 1]])
    if not len(rows):
        return ends[0], rows, around
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        beyond = (function(middle, readings[rows]) > 0) != (values[rows, cells] > 0)
        ends[1 * beyond, np.arange(len(rows))] = middle
    # A pole changes the sign as well.
    sound = np.abs(function(middle, readings[rows])) <= 1e-3 * jumps[rows, cells]
    return middle[sound], rows[sound], around


def _turns(curve: FittedCurve) -> bool:
    return curve.term.signature.model.quantity == ANGLE


def _misfit(curve: FittedCurve, sought: Variable) -> _Function:
    """As a function of what is sought, and of the reading."""

    def function(place: Array, reading: Array) -> Array:
        misfit = curve(place, reading) if sought is curve.x else curve(reading, place)
        return wrap(misfit) if _turns(curve) else misfit

    return function


def _once_a_turn(found: Array, rows: Array, middle: float) -> tuple[Array, Array]:
    """Of roots that are the same direction, that nearest to the middle of the range."""
    order = np.lexsort((np.abs(found - middle), rows))
    found, rows = found[order], rows[order]
    first = np.searchsorted(rows, rows)
    apart = found - found[first]
    kept = (np.abs(apart) < np.pi) | (np.abs(wrap(apart)) > _SAME_DIRECTION)
    return found[kept], rows[kept]


def _roots(function: _Function, readings: Array, sought: Variable, curve: FittedCurve) -> Array:
    low, high = sought.values[curve.used].min(), sought.values[curve.used].max()
    roots = np.full(len(readings), np.nan)
    for reach in _REACHES:
        ends = np.tile([low - reach * (high - low), high + reach * (high - low)], (len(roots), 1))
        # A root can share its cell with a pole, or with the edge of the function's domain.
        for _ in range(_ZOOMS):
            if not len(left := np.flatnonzero(np.isnan(roots))):
                break
            grid = np.linspace(ends[left, 0], ends[left, 1], _GRID, axis=1)
            found, rows, ends[left] = _crossings(function, readings[left], grid)
            if _turns(curve):
                found, rows = _once_a_turn(found, rows, (low + high) / 2)
            for row in np.flatnonzero(np.bincount(rows) > 1)[:1]:
                places = listed([f"{place:.4g}" for place in found[rows == row]], 4)
                raise InputError(
                    f"the curve has the reading {readings[left[row]]:g} at several values of "
                    f"{sought.name}, near {places}; calibrate a part in which it only rises or "
                    "falls"
                )
            roots[left[rows]] = found
    if len(lost := readings[np.isnan(roots)]):
        raise InputError(
            f"the curve does not reach the reading {_all(lost)}; check it and its unit"
        )
    if remark := _extrapolated(sought.name, roots, low, high):
        warnings.warn(remark, AusgleichWarning, stacklevel=4)
    # On the way from the range to a root, only a pole can have changed the sign.
    edges = np.clip(roots, low, high)
    signs = function(edges, readings) * function(roots + 1e-6 * (edges - roots), readings)
    outside = np.abs(roots - edges) > 1e-3 * (high - low)
    if not _turns(curve) and len(beyond := readings[outside & (signs < 0)]):
        warnings.warn(
            f"the curve has the reading {_all(beyond)} only beyond a pole, on a branch that was "
            "not calibrated; do not use that result",
            AusgleichWarning,
            stacklevel=4,
        )
    return roots


def _all(values: Array) -> str:
    return listed([f"{value:g}" for value in values.tolist()], _MOST_NAMED)


def _extrapolated(name: str, roots: Array, low: float, high: float) -> str | None:
    if not np.any(outside := np.abs(roots - (low + high) / 2) > (high - low) * (0.5 + 1e-9)):
        return None
    verb, whose = (
        ("lies", "its sigma takes") if outside.sum() == 1 else ("lie", "their sigmas take")
    )
    return (
        f"{name} = {_all(roots[outside])} {verb} outside the calibrated range, {low:g} to "
        f"{high:g}; {whose} the model on trust there"
    )


def backward_row_cautions(precision: Precision) -> Iterator[str]:
    """What `invert` would say of the rows that read a curve backwards."""
    network = precision.network
    found = list(stand_ins(network, precision.system.table))
    for curve in fitted_curves(precision) if found else ():
        for own in found:
            order = slice(None, None, 1 if own.column == curve.x.name else -1)
            sought, read = [curve.x, curve.y][order]
            readings = own.columns.get(read.name, own.columns.get("value"))
            if own.curve is not curve.term or own.column != sought.name or readings is None:
                continue
            x, y, function = (
                sought.values[curve.used],
                read.values[curve.used],
                _misfit(curve, sought),
            )
            name, root = network.name(own.slot), precision.state[[own.slot]]
            reading, grid = readings.mean(keepdims=True), np.linspace(x.min(), x.max(), _GRID)
            with np.errstate(all="ignore"):
                miss = function(root, reading) / curve.slopes(*(root, reading)[order])[order][1]
                # Any other row that shares a parameter with the curve lies elsewhere.
                if not abs(miss[0]) < _ON_CURVE * max(np.ptp(y), abs(reading[0] - y.mean())):
                    continue
                roots = _crossings(function, reading, grid[None])[0]
            if remark := _extrapolated(name, root, x.min(), x.max()):
                yield remark
            elif len(roots) > 1 and np.isnan(network.given[own.slot]):
                yield (
                    f"the curve has the reading {reading[0]:g} at several values of {name}, near "
                    f"{listed([f'{place:.4g}' for place in roots], 4)}; choose one with a starting "
                    "value"
                )


def _rows_read(curve: FittedCurve, read: Variable, group: str | None) -> Array:
    """The readings of the calibration that a new one is like."""
    rows = np.zeros(0, dtype=np.int64) if read.rows is None else read.rows[curve.used]
    return rows if group is None else rows[curve.precision.system.table.group[rows] == group]


def _own_sigma(curve: FittedCurve, read: Variable, rows: Array) -> float:
    """That of a single reading, also where the rows are means of several."""
    table, stated = curve.precision.system.table, curve.precision.network.table
    for block in table.blocks:
        among = np.isin(block.rows, rows)
        if np.triu(block.data * among[:, :, None] * among[:, None, :], 1).any():
            raise InputError(
                f"the errors of {read.name} are correlated from row to row, so the fit does not "
                "show that of a new reading; give its `sigma`, or state what all readings share "
                f"as `{_COMMON}`"
            )
    excess = np.zeros(len(table))
    for link in table.means:
        excess[link.rows] = link.data
    # The sigmas of the fit may have been reweighed.
    with np.errstate(all="ignore"):
        own = table.sigma[rows] * np.sqrt(1 + excess[rows] / stated.sigma[rows] ** 2)
    if not len(own) or not np.all(own > 0) or np.ptp(own) > 1e-9 * own[0]:
        several = ", or name its `group`" * (len(set(table.group[rows])) > 1)
        raise InputError(
            f"the fit shows no single sigma for {read.name}; give the `sigma` of the new reading"
            + several
        )
    return float(own[0])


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


def _warn_of_bare_sigma(reading: ArrayLike, sigma: ArrayLike, quantity: str) -> None:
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


def _readings(reading: ArrayLike, sigma: ArrayLike, quantity: str) -> tuple[Array, Array]:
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
    if not np.all(np.isfinite(readings + sigmas) & (sigmas >= 0)):
        raise InputError("each reading must be a finite number, and its sigma zero or positive")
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
    slopes, exact = curve.by_unknowns(curve.x.values[curve.used], curve.y.values[curve.used])
    slopes, tolerance = np.nan_to_num(slopes, posinf=0.0, neginf=0.0), 1e-11 if exact else 1e-7
    stated, absorbed = {}, []
    for number in np.flatnonzero(measured | observed).tolist():
        if _follows_from(slopes[:, number], np.delete(slopes, number, axis=1), tolerance):
            absorbed.append(names[number])
        if measured[number] and _follows_from(slopes[:, number], slopes[:, ~measured], tolerance):
            stated[names[number]] = float(values[number] or 0.0)
    return stated, absorbed


def _common_errors(curve: FittedCurve, rows: Array) -> dict[int, Array]:
    """By its slot, what each shared error adds to these readings of the calibration."""
    return {
        curve.precision.network.size + number: np.pad(own, (0, len(rows) - len(own)))
        for number, error in enumerate(curve.precision.system.table.shared)
        if len(own := error.data[np.isin(error.rows, rows)])
    }


def _of_calibration_alone(
    curve: FittedCurve, names: list[str], given: _Parameters | None, *, has_common: bool
) -> dict[str, float]:
    """The exact values of the errors that do not act on new readings.

    Only the user knows which those are. For one that `given` leaves open, it is the safe side.
    """
    try:
        named = {k: None if v is None else float(v) for k, v in (given or {}).items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError('`parameters` gives numbers by name, as in {"scale": 1}') from None
    for name in named:
        choice("parameter", name, [*names, *[_COMMON] * has_common])
    if named.get(_COMMON):
        raise InputError(
            f"`{_COMMON}` is 0 if it acted on the calibration alone, and else None; the error of "
            "a new reading goes into `sigma`"
        )
    if given is not None and not named:
        return {}
    stated, absorbed = _absorbed(curve, names)
    if absorbed and not stated and named.keys() <= {_COMMON}:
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
    stated |= {_COMMON: 0} if has_common else {}
    if unsettled := {name: value for name, value in stated.items() if name not in named}:
        warnings.warn(
            f"the errors of {listed(list(unsettled))} are taken to act on the calibration alone; "
            f"confirm it with `parameters={named | unsettled}`, with None for any that acts on "
            "the new readings too, or pass `parameters={}` if all do",
            AusgleichWarning,
            stacklevel=4,
        )
    return {name: value for name, value in (named | unsettled).items() if value is not None}


def _shared_with_readings(common: Mapping[int, Array]) -> tuple[Array, Array]:
    """The slots and sizes of the errors that new readings share with those of the calibration."""
    if any(np.ptp(own) > 1e-9 * abs(own[0]) for own in common.values()):
        raise InputError(
            f"the `{_COMMON}` differs between the rows, so that of a new reading is unknown; "
            "write it into the formula as a parameter with a `sigma`"
        )
    return np.array(list(common), dtype=np.int64), floats([own[0] for own in common.values()])


def _warn_if_flat(curve: FittedCurve, sought: Variable, place: Array) -> Array:
    """First order fails where the slope may be zero: Fieller's interval then has no ends."""
    along = np.array([sought is curve.x, sought is curve.y])[:, None]
    step = _SLOPE_STEP * np.ptp(sought.values[curve.used]) * along
    above, below = place + step, place - step
    rise = curve(*above) - curve(*below)
    spread = curve.covariance(curve.by_unknowns(*above)[0] - curve.by_unknowns(*below)[0])
    if (flat := np.asarray(rise**2 < _FLAT**2 * np.diag(spread))).any():
        warnings.warn(
            f"the slope of the curve at {sought.name} = {_all((along * place).sum(axis=0)[flat])} "
            f"is within {_FLAT:g} sigmas of zero, so the result may be off by far more than its "
            "sigma says; calibrate over a wider range or with more rows",
            AusgleichWarning,
            stacklevel=4,
        )
    return flat


def _warn_if_bent(
    name: str, found: Array, sigmas: Array, misses: Callable[[Array], Array], skipped: Array
) -> None:
    """`misses` tells by how many sigmas other results would miss the readings.

    On a straight curve that is as many as they lie from those `found`.
    """
    bent = np.zeros(len(found), dtype=bool)
    for step in (-sigmas, sigmas):
        near, far = misses(found + _NEAR * step), misses(found + _FAR * step)
        bent |= np.isnan(near) | (np.abs(far) < _NEAR) | (near * far < 0)
    if (bent := bent & ~skipped).any():
        warnings.warn(
            f"at {name} = {_all(found[bent])} the curve bends or ends within the uncertainty, so "
            "the result may be off by far more than its first-order sigma says; measure where the "
            "curve is steeper",
            AusgleichWarning,
            stacklevel=4,
        )


def invert(
    precision: Precision,
    reading: ArrayLike,
    sigma: ArrayLike | None,
    names: tuple[str | None, str | None],
    parameters: _Parameters | None,
    scaling: tuple[float, Callable[[Sparse, Array], Array]],
) -> Propagation:
    """`names` are those of the reading and of the group.

    `scaling` is the factor on the stated sigmas, with what gives the degrees of freedom of
    functions of the unknowns that have certain variances.
    """
    from scipy.linalg import block_diag

    curve, of, (scale, dofs_of) = _curve(precision, names[1]), names[0], scaling
    pair = {curve.x.name: curve.x, curve.y.name: curve.y}
    if of is None and curve.x.rows is not None and curve.y.name not in ("value", "y"):
        raise InputError(f"say what was read, with `of`: {listed(list(pair))}")
    read = pair.pop(choice("variable", of or curve.y.name, pair))
    order = slice(None, None, 1 if read is curve.y else -1)
    kinds = precision.system.table.quantity
    quantity = NUMBER if read.rows is None else QUANTITIES[kinds[read.rows[0]]]
    rows = _rows_read(curve, read, names[1])
    readings, sigmas = _readings(
        reading, scale * _own_sigma(curve, read, rows) if sigma is None else sigma, quantity
    )
    if sigma is not None:
        _warn_of_bare_sigma(reading, sigma, quantity)
    inputs = [precision.network.name(slot) for slot in curve.slots.tolist()]
    with np.errstate(all="ignore"):
        common = _common_errors(curve, rows)
        held = _of_calibration_alone(curve, inputs, parameters, has_common=bool(common))
        for name in held.keys() - {_COMMON}:
            curve.state[curve.slots[inputs.index(name)]] = held[name]
        shared, sizes = _shared_with_readings({} if _COMMON in held else common)
        readings = readings - sizes @ precision.state[shared]
        sought = pair.popitem()[1]
        found = _roots(_misfit(curve, sought), readings, sought, curve)
    adjusted = np.array([name not in held for name in inputs])
    selector = precision.selector(np.append(curve.slots, shared))

    def linearised(results: Array) -> tuple[Array, Array, Array]:
        """The slopes of the misfit by the result, by the unknowns, and by the reading."""
        place = np.array([results, readings])[order]
        by_sought, by_read = curve.slopes(*place)[order]
        by_unknowns = np.where(adjusted, curve.by_unknowns(*place)[0], 0.0)
        return by_sought, np.hstack([by_unknowns, -np.outer(by_read, sizes)]), by_read

    def misses(results: Array) -> Array:
        _, by_unknowns, by_read = linearised(results)
        functions = sparse.csr_array(np.where(np.isfinite(by_unknowns), by_unknowns, 0)) @ selector
        variances = np.diag(precision.covariance(functions)) + (by_read * sigmas) ** 2
        return np.asarray(_misfit(curve, sought)(results, readings) / np.sqrt(variances))

    with np.errstate(all="ignore"):
        flat = _warn_if_flat(curve, sought, np.array([found, readings])[order])
        by_sought, by_unknowns, by_read = linearised(found)
        matrix = -np.hstack([by_unknowns, np.diag(by_read)]) / by_sought[:, None]
    if len(lost := readings[~np.isfinite(matrix).all(axis=1)]):
        raise InputError(f"the curve has no usable slope at the reading {_all(lost)}; check it")
    if bound := held_among(precision, curve.slots[adjusted]):
        remark = f"the sigma leaves out {bound}, which lies on its bound"
        warnings.warn(remark, AusgleichWarning, stacklevel=3)
    inputs += [_COMMON] * len(shared)
    functions = sparse.csr_array(matrix[:, : len(inputs)]) @ selector
    joint = precision.covariance(functions) + np.diag((by_read / by_sought * sigmas) ** 2)
    spreads = sigmas_of(np.diag(joint))
    rounding = spreads < 1e-12 * (np.abs(found) + np.ptp(sought.values[curve.used]))
    with np.errstate(all="ignore"):
        _warn_if_bent(sought.name, found, spreads, misses, flat | rounding)
    inputs += [f"reading {n + 1}" if len(found) > 1 else "reading" for n in range(len(found))]
    covariance = block_diag(precision.covariance(selector), np.diag(sigmas**2))
    return combine(found, matrix, covariance, inputs, dofs_of(functions, np.diag(joint)), joint)
