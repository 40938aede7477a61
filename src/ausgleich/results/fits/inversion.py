"""Reading a calibration backwards: the x that belongs to a new reading y."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...arrays import Array, Sparse, sigmas_of
from ...errors import AusgleichWarning, InputError, choice, listed
from ...problem.columns import split_title, title_of
from ...propagation.first_order import Propagation, combine
from ...statistics.precision import Precision
from ...units import ANGLE, NUMBER, QUANTITIES
from ..bounded import held_among
from .curves import FittedCurve, Variable, fitted_curves, formula_of
from .reading_errors import (
    COMMON,
    Parameters,
    common_errors,
    of_calibration_alone,
    own_sigma,
    readings_with_sigmas,
    rows_read,
    shared_with_readings,
    warn_of_bare_sigma,
    warn_of_bare_turns,
    warn_of_measured_corrections,
)
from .reading_units import as_titled, in_unit
from .roots import misfit_of, named, roots_of

_FLAT, _SLOPE_STEP = 3.0, 1e-4
_FAR, _NEAR = 3.0, 2.0
"""First order fails if so many sigmas of the result change the reading by less than so many."""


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


def _variable_read(curve: FittedCurve, of: str | None, title: str) -> Variable:
    """`title` is the name that the readings came with. With `value: y`, y is the value too."""
    x, y, links = curve.x, curve.y, curve.precision.system.table.value_names
    own = [link.data for link in links if y.rows is not None and np.isin(y.rows, link.rows).any()]
    known = dict.fromkeys([*own, y.name], y) | {x.name: x}
    if of is not None:
        return known[choice("variable", of, known)]
    if x.rows is not None and y.name not in ("value", "y"):
        raise InputError(f"say what was read, with `of`: {listed([x.name, y.name])}")
    if title == x.name:
        name = next(iter(known))
        raise InputError(
            f"the readings are named {title}, but would be taken as those of {name}; say what was "
            f"read, with `of={title!r}` or `of={name!r}`"
        )
    return y


def _warn_if_flat(curve: FittedCurve, sought: Variable, place: Array) -> Array:
    """First order fails where the slope may be zero: Fieller's interval then has no ends."""
    along = np.array([sought is curve.x, sought is curve.y])[:, None]
    step = _SLOPE_STEP * np.ptp(sought.values[curve.used]) * along
    above, below = place + step, place - step
    rise = curve(*above) - curve(*below)
    spread = curve.covariance(curve.by_unknowns(*above)[0] - curve.by_unknowns(*below)[0])
    if (flat := np.asarray(rise**2 < _FLAT**2 * np.diag(spread))).any():
        warnings.warn(
            f"the slope of the curve at {sought.name} = {named((along * place).sum(axis=0)[flat])} "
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
            f"at {name} = {named(found[bent])} the curve bends or ends within the uncertainty, so "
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
    parameters: Parameters | None,
    scaling: tuple[float, Callable[[Sparse, Array], Array]],
    units: Mapping[tuple[str | None, str], str],
) -> Propagation:
    """`names` are those of the reading and of the group.

    `scaling` is the factor on the stated sigmas, with what gives the degrees of freedom of
    functions of the unknowns that have certain variances. `units` are `Origin.column_units`.
    """
    from scipy.linalg import block_diag

    curve, (scale, dofs_of) = _curve(precision, names[1]), scaling
    read = _variable_read(curve, names[0], split_title(title_of(reading))[0])
    sought = curve.x if read is curve.y else curve.y
    order = slice(None, None, 1 if read is curve.y else -1)
    kinds = precision.system.table.quantity
    quantity = NUMBER if read.rows is None else QUANTITIES[kinds[read.rows[0]]]
    rows = rows_read(curve, read, names[1])
    unit = units.get((formula_of(curve.term), read.name))
    reading, sigma = (as_titled(own, unit, quantity) for own in (reading, sigma))
    if unit:
        reading, sigma = in_unit(unit, reading, sigma)
    readings, sigmas = readings_with_sigmas(
        reading, own_sigma(curve, read, rows, scale) if sigma is None else sigma, quantity
    )
    if sigma is not None:
        warn_of_bare_sigma(reading, sigma, quantity)
    if quantity == ANGLE:
        warn_of_bare_turns(reading, read.values[curve.used])
    inputs = [precision.network.name(slot) for slot in curve.slots.tolist()]
    with np.errstate(all="ignore"):
        common = common_errors(curve, rows)
        held = of_calibration_alone(curve, inputs, parameters, has_common=bool(common))
        for name in held.keys() - {COMMON}:
            curve.state[curve.slots[inputs.index(name)]] = held[name]
        shared, sizes = shared_with_readings({} if COMMON in held else common)
        readings = readings - sizes @ precision.state[shared]
        if parameters is None or parameters:
            warn_of_measured_corrections(curve, sought, inputs, {*held, *(parameters or ())})
        found = roots_of(misfit_of(curve, sought), readings, sought, curve)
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
        return np.asarray(misfit_of(curve, sought)(results, readings) / np.sqrt(variances))

    with np.errstate(all="ignore"):
        flat = _warn_if_flat(curve, sought, np.array([found, readings])[order])
        by_sought, by_unknowns, by_read = linearised(found)
        matrix = -np.hstack([by_unknowns, np.diag(by_read)]) / by_sought[:, None]
    if len(lost := readings[~np.isfinite(matrix).all(axis=1)]):
        raise InputError(f"the curve has no usable slope at the reading {named(lost)}; check it")
    if bound := held_among(precision, curve.slots[adjusted]):
        remark = f"the sigma leaves out {bound}, which lies on its bound"
        warnings.warn(remark, AusgleichWarning, stacklevel=3)
    inputs += [COMMON] * len(shared)
    functions = sparse.csr_array(matrix[:, : len(inputs)]) @ selector
    joint = precision.covariance(functions) + np.diag((by_read / by_sought * sigmas) ** 2)
    spreads = sigmas_of(np.diag(joint))
    rounding = spreads < 1e-12 * (np.abs(found) + np.ptp(sought.values[curve.used]))
    with np.errstate(all="ignore"):
        _warn_if_bent(sought.name, found, spreads, misses, flat | rounding)
    inputs += [f"reading {n + 1}" if len(found) > 1 else "reading" for n in range(len(found))]
    covariance = block_diag(precision.covariance(selector), np.diag(sigmas**2))
    return combine(found, matrix, covariance, inputs, dofs_of(functions, np.diag(joint)), joint)
