"""Reading a calibration backwards: the x that belongs to a new reading y."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, floats
from ...errors import AusgleichWarning, InputError, choice, listed
from ...propagation.first_order import Propagation, combine
from ...statistics.precision import Precision
from .curves import FittedCurve, Variable, fitted_curves

_GRID, _HALVINGS = 200, 60
_REACHES = (0.0, 0.1, 1.0, 10.0)
"""How far beyond the calibrated range a root is sought, in lengths of that range."""
_MOST_READINGS = 5000


def _curve(precision: Precision, group: str | None) -> FittedCurve:
    groups = precision.system.table.group
    curves = [
        (curve, list(dict.fromkeys(groups[curve.rows]))) for curve in fitted_curves(precision)
    ]
    if not curves:
        raise InputError(
            "this result has no curve to read backwards: that takes rows of one formula or model "
            "in which two numbers change. Add the new reading as a row, with x as a parameter."
        )
    names = [name for _, own in curves for name in own]
    if group is not None:
        curves = [entry for entry in curves if choice("group", group, names) in entry[1]]
    if len(curves) > 1:
        raise InputError(
            f"there are {len(curves)} curves; name the `group` of one: {listed(names)}"
        )
    return curves[0][0]


def _roots(
    function: Callable[[Array, Array], Array], readings: Array, sought: Variable, used: Array
) -> Array:
    low, high = sought.values[used].min(), sought.values[used].max()
    ends = np.full((2, len(readings)), np.nan)
    for reach in _REACHES:
        if not len(rows := np.flatnonzero(np.isnan(ends[0]))):
            break
        grid = np.linspace(low - reach * (high - low), high + reach * (high - low), _GRID)
        values = function(np.tile(grid, len(rows)), np.repeat(readings[rows], _GRID))
        values = values.reshape(len(rows), _GRID)
        crossed = (np.diff(values > 0, axis=1)) & np.isfinite(np.diff(values, axis=1))
        for row in np.flatnonzero(crossed.sum(axis=1) > 1)[:1]:
            places = listed([f"{place:.4g}" for place in grid[:-1][crossed[row]]], 4)
            raise InputError(
                f"the curve has the reading {readings[rows[row]]:g} at several values of "
                f"{sought.name}, near {places}; calibrate a part in which it only rises or falls"
            )
        found, cell = np.nonzero(crossed)
        ends[:, rows[found]] = grid[cell], grid[cell + 1]
    first = function(ends[0], readings)
    jump = np.abs(function(ends[1], readings) - first)
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        beyond = (function(middle, readings) > 0) != (first > 0)
        ends[1 * beyond, np.arange(len(readings))] = middle
    # A pole changes the sign as well.
    if len(lost := readings[~(np.abs(function(middle, readings)) <= 1e-3 * jump)]):
        raise InputError(f"the curve does not reach the reading {lost[0]:g}; check it and its unit")
    if np.any(outside := np.abs(middle - (low + high) / 2) > (high - low) * (0.5 + 1e-9)):
        warnings.warn(
            f"{sought.name} = {middle[outside][0]:g} lies outside the calibrated range, {low:g} to "
            f"{high:g}; its sigma takes the model on trust there",
            AusgleichWarning,
            stacklevel=4,
        )
    return np.asarray(middle)


def _own_sigma(curve: FittedCurve, read: Variable, scale: float | None) -> float:
    sigmas = curve.precision.system.table.total_sigma()
    own = np.zeros(1) if read.rows is None else sigmas[read.rows[curve.used]]
    if scale is None or not own[0] > 0 or np.ptp(own) > 1e-9 * own[0]:
        raise InputError(
            f"the fit shows no single sigma for {read.name}; give the `sigma` of the new reading"
        )
    return float(own[0] * scale)


def invert(
    precision: Precision,
    reading: ArrayLike,
    sigma: ArrayLike | None,
    names: tuple[str | None, str | None],
    scale: float | None,
    dof: float,
) -> Propagation:
    """`names` are those of the reading and of the group; `scale` multiplied the stated sigmas."""
    from scipy.linalg import block_diag

    curve, of = _curve(precision, names[1]), names[0]
    pair = {curve.x.name: curve.x, curve.y.name: curve.y}
    if of is None and curve.x.rows is not None and curve.y.name not in ("value", "y"):
        raise InputError(f"say what was read, with `of`: {listed(list(pair))}")
    read = pair.pop(choice("variable", of or curve.y.name, pair))
    order = slice(None, None, 1 if read is curve.y else -1)
    sigma = _own_sigma(curve, read, scale) if sigma is None else sigma
    try:
        readings, sigmas = np.broadcast_arrays(np.atleast_1d(floats(reading)), floats(sigma))
    except (TypeError, ValueError):
        raise InputError("give the readings as numbers, with one sigma or one for each") from None
    if readings.ndim > 1 or not 0 < len(readings) <= _MOST_READINGS:
        raise InputError(f"give one reading, or a list of up to {_MOST_READINGS}")
    if not np.all(np.isfinite(readings + sigmas) & (sigmas >= 0)):
        raise InputError("each reading must be a finite number, and its sigma zero or positive")
    with np.errstate(all="ignore"):
        found = _roots(lambda *both: curve(*both[order]), readings, pair.popitem()[1], curve.used)
        place = (found, readings)[order]
        by_sought, by_read = curve.slopes(*place)[order]
        matrix = -np.hstack([curve.by_unknowns(*place), np.diag(by_read)]) / by_sought[:, None]
    inputs = [precision.network.name(slot) for slot in curve.slots.tolist()]
    inputs += [f"reading {n + 1}" if len(found) > 1 else "reading" for n in range(len(found))]
    return combine(found, matrix, block_diag(curve.covariance, np.diag(sigmas**2)), inputs, dof)
