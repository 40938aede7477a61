"""Common points that do not fit: a slip that would explain it, or else the size of the misfit."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..linalg.procrustes import best_turn
from ..units import LENGTH, LENGTH_UNITS
from ..view.display import Display
from ..view.figures import Doubt
from ..view.transformation import HEIGHT
from .matching import Match

_MENDED, _CLEAR, _FEWEST_DOF, _MOST_SWAPPED = 0.05, 5.0, 3, 8
_LARGE_SHARE = 0.02
"""Of the figure's radius: a scatter that not even a digitised map has."""
_UNITS = {"feet": LENGTH_UNITS["us-ft"], "millimetres": 0.001}


def _size(offsets: Array) -> float:
    return float(np.sqrt(np.mean(offsets**2)))


def _scatter(kind: str, source: Array, target: Array) -> float:
    """Of the target's coordinates, about a fit in closed form."""
    source, target = source - source.mean(axis=0), target - target.mean(axis=0)
    if kind == HEIGHT:
        return _size(target - source)
    if kind == "affine":
        return _size(source @ np.linalg.lstsq(source, target, rcond=None)[0] - target)
    return _size(best_turn(source, target, scaled=kind != "rigid").residuals)


def _other_readings(match: Match, used: Array, misfits: Array) -> Iterator[tuple[str, str, float]]:
    """The code of each slip, its words, and the scatter without it."""
    source, target = (own[used] for own in match.values)
    ids, names = np.array(match.ids)[used], (match.source.name, match.target.name)
    if len(match.axes) == 3:
        for name, own in zip(names, (source, target), strict=True):
            if np.ptp(own[:, 2]) == 0:
                words = (
                    f"the heights are left out, which are all the same in {name}; fit with "
                    '`--axes xy` (`axes="xy"`), or give its true heights'
                )
                yield "axes", words, _scatter(match.kind, source[:, :2], target[:, :2])
    parts = {"coordinates": np.ones(len(match.axes), bool), "heights": match.axes == 2}
    for part, axes in parts.items():
        for unit, size in _UNITS.items() if axes.any() else ():
            factors = np.where(axes, size, 1.0)
            # Shrinking the target would shrink any misfit, so the source is stretched instead.
            for side, reading in enumerate((source * factors, source / factors)):
                words = (
                    f"the {part} of {names[side]} are in {unit} and those of {names[1 - side]} in "
                    "metres; name the units in the headers, or convert them"
                )
                scatter, own = _scatter(match.kind, reading, target), reading[:, axes]
                # A smaller unit also flattens mere noise, as that in the heights of a floor.
                if _size(own - own.mean(axis=0)) > _CLEAR * scatter:
                    yield "units", words, scatter
    worst = np.argsort(-np.linalg.norm(misfits, axis=1))[:_MOST_SWAPPED]
    for one, other in combinations(sorted(worst), 2):
        order = np.arange(len(ids))
        order[[one, other]] = other, one
        words = f"{ids[one]} and {ids[other]} are swapped in one system; correct their ids"
        yield "names", words, _scatter(match.kind, source, target[order])


def misfit_doubts(
    match: Match, misfits: Array, used: Array, dof: int, display: Display
) -> Iterator[Doubt]:
    """`misfits` are those of all common points, of which the fit has `used` some."""
    target, scatter = match.values[1][used], _size(misfits[used])
    radius = _size(target - target.mean(axis=0)) * len(match.axes) ** 0.5
    if dof < 1 or scatter < 1e-6:
        return
    opening = f"the common points misfit by {display.amount(scatter, LENGTH)}"
    if dof >= _FEWEST_DOF:
        readings = list(_other_readings(match, used, misfits[used]))
        least = min(own for _, _, own in readings)
        # Of readings that do alike, the first is the simplest.
        code, words, rest = next(own for own in readings if own[2] <= 2 * least + 1e-9)
        if rest < _MENDED * scatter:
            yield Doubt(code, f"{opening}, but by {display.amount(rest, LENGTH)} if {words}")
            return
    unweighted = match.source.blocks is None and match.target.blocks is None
    # The heights of a flat site have no figure.
    if unweighted and match.kind != HEIGHT and scatter > _LARGE_SHARE * radius:
        yield Doubt(
            "sigma",
            f"{opening}, which is {100 * scatter / radius:.0f} % of their figure's radius; check "
            "their ids, units and axes, or if they are that rough, give their sigma",
        )
