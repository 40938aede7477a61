"""Finite differences with the step chosen separately for each result.

Steps are powers of two, so that adding one to a geocentric coordinate loses nothing. They depend
on the variable alone, so that rows with one unknown always see one value of it.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import EPSILON, Array, wrap
from .ladder import RATIO, TOLERANCE, extrapolated, slopes_on_ladder

_QUICK_RUNGS = 10
_GOOD_ENOUGH = 1e-9
_PROMISED = 1e-7
_PROBE_RATIO = 2.0**15
_CLIMB = 2.0**12
_MOST_CLIMBS = 6

_Changes = Callable[[Array], Array]
"""The change of the results, of shape (n, k), for a step of shape (n, 1)."""


def derivative(
    evaluate: Callable[[Array], Array],
    centre: Array,
    size: Array,
    first_step: Array,
    *,
    wraps: bool = False,
    climbs: bool = True,
) -> Array:
    """The derivative at zero of `evaluate(shift)`; NaN where no step gives one to be trusted.

    `centre` is `evaluate(0)`, of shape (n, k). `size`, the magnitude of the variable, and the
    shifts have shape (n,). With `climbs`, a slope that is lost in rounding gets longer steps.
    """

    def changes(step: Array) -> Array:
        change = evaluate(step[:, 0]) - centre
        return np.asarray(wrap(change) if wraps else change)

    step, size = 2.0 ** np.round(np.log2(first_step))[:, None], np.abs(size)[:, None]
    # A result that happens to be near zero is rounded no better than those of the other rows.
    usual = np.nan_to_num(np.median(np.abs(centre[:: len(centre) // 99 + 1]), 0))
    noise = EPSILON * (np.maximum(np.abs(centre), usual) + np.pi * wraps)
    slope, error, stepped = _slopes(changes, step, size, noise)
    for climb in range(_MOST_CLIMBS * climbs):
        # Rounding inside the function can exceed that of its result, on which the errors rest.
        lost = (error > _PROMISED / 16 * _largest(slope, size)) | (stepped & np.isnan(slope))
        if not lost.any() or (climb > 1 and not slope[lost].any()):
            break
        step = step * _CLIMB
        longer, smaller, stairs = _slopes(changes, step, size, noise)
        better = (smaller < error) & (np.abs(longer - slope) <= 64 * error)
        # What seemed flat can turn out to be one tread of a stair.
        better |= stairs & np.where(stepped, np.isnan(slope) & ~np.isnan(longer), slope == 0)
        if not (better := better & lost).any():
            break
        slope, error = np.where(better, longer, slope), np.where(better, smaller, error)
        stepped = stepped | (better & stairs)
    return slope


def still_holds(
    evaluate: Callable[[Array], Array], slope: Array, steepness: Array, step: float
) -> bool:
    """Whether one central difference agrees with a slope that was found very near here."""
    shift = np.full(len(slope), step)
    central = (evaluate(shift) - evaluate(-shift)) / (2 * step)
    return bool(np.all(np.abs(central - slope) <= _PROMISED * steepness))


def _largest(slope: Array, size: Array) -> Array:
    """The largest slope among the rows whose variable has this size, and so may be this one."""
    sizes, codes = np.unique(size[:, 0], return_inverse=True)
    largest = np.zeros((len(sizes), slope.shape[1]))
    np.fmax.at(largest, codes, np.abs(slope))
    return np.asarray(largest[codes])


def _slopes(
    changes: _Changes, step: Array, size: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """Slopes, errors and stairs: by a few steps where that can be confirmed, and else by all."""
    shortest = np.where(size > 0, np.maximum(2 * np.spacing(size), 2.0**-250), 2.0**-90)
    step = np.maximum(step, shortest * RATIO**_QUICK_RUNGS)
    slope, error, bend, last = _descend(changes, step, noise)
    # A slope near zero is rounded no better than its neighbours.
    steepness = np.abs(slope) + np.nan_to_num(np.median(np.abs(slope[:: len(slope) // 99 + 1]), 0))
    rounding = 16 * (noise + EPSILON * size * steepness)
    sound = error <= _PROMISED * np.abs(slope) + rounding / last
    # Long steps can leap over a peak or over whole periods, and still agree with one another.
    probe, finest = last, 16 * shortest
    while sound.any() and np.any(probe > finest):
        probe = np.maximum(probe / _PROBE_RATIO, finest)
        allowed = 10 * _PROMISED * np.abs(slope) + 4 * error + 2 * bend * probe
        sound &= np.abs(changes(probe) - slope * probe) <= allowed * probe + rounding
    stepped = np.zeros_like(sound)
    if len(rows := np.flatnonzero((~sound & np.isfinite(noise)).any(axis=1))):
        count = int(np.log(step / shortest)[rows].max() / np.log(RATIO)) + 1
        steps = step[rows] / RATIO ** np.arange(count)[:, None, None]
        steps = np.where(steps >= shortest[rows], steps, np.nan)
        found = slopes_on_ladder(
            lambda share: changes(share * step)[rows], steps, noise[rows], size[rows]
        )
        slope[rows], error[rows] = found.value, found.error
        sound[rows], stepped[rows] = found.settled, found.stepped
        # Beside steeper rows of the same unknown, a slope counts for too little to be refused.
        sound |= error <= TOLERANCE * _largest(np.where(sound, slope, 0.0), size)
    return np.where(sound, slope, np.nan), np.where(sound, error, np.nan), stepped


def _descend(changes: _Changes, step: Array, noise: Array) -> tuple[Array, Array, Array, Array]:
    """Shorten the step until the slopes agree: those, their errors, the bend, and the last step."""
    best = least = central = estimate = echo = bound = np.array(np.nan)
    for rung in range(_QUICK_RUNGS):
        step = step / RATIO if rung else step
        ahead, behind = changes(step), changes(-step)
        coarser, central = central, (ahead - behind) / (2 * step)
        if not rung:
            continue
        earlier, estimate = estimate, extrapolated(central, coarser, 2)
        if rung == 1:
            continue
        rounding = noise / step + EPSILON * np.abs(central)
        # The earlier rung is 256 times further off, so it makes nearly all of the difference.
        error = np.abs(estimate - earlier) / 16 + rounding
        better = np.isfinite(error) & ~(error >= least)
        best, least = np.where(better, estimate, best), np.where(better, error, least)
        # Agreement that comes all at once may be that of a stair's tread, and proves nothing.
        echo = np.fmax(error, echo / RATIO**5)
        bound = np.where(better, echo, bound)
        if np.all((least <= _GOOD_ENOUGH * np.abs(best)) | (rounding >= least / 2)):
            break
    return best, bound, np.abs(ahead + behind) / (2 * step * step), step


def relative_step(value: Array) -> Array:
    """A first step for a number whose natural scale is not known."""
    return np.where(np.abs(value) > 1e-3, np.abs(value) / 16, 1 / 64)
