"""Feet that are read as metres: a scale, or a ratio of heights, that is the size of a foot."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..linalg.procrustes import best_turn
from ..units import LENGTH_UNITS
from ..view.figures import Doubt
from ..view.transformation import HEIGHT
from .matching import Match
from .point_sets import PointSet

_FOOT = LENGTH_UNITS["ft"]
_ROUGHLY, _CLOSELY = 0.01, 0.002
"""The second still allows for the scale of a map projection."""
_CLEAR, _LEAST_SIGMA = 5.0, 0.01
"""Heights tell a unit if they differ by so many sigmas, each of at least this (m)."""


def _reduced(match: Match, used: Array | slice = slice(None)) -> tuple[Array, Array]:
    source, target = (own[used] - own[used].mean(axis=0) for own in match.values)
    return source, target


def _heights_differ(match: Match, heights: Array) -> bool:
    variance = sum(
        float(np.median(own.blocks[rows, 2, 2]))
        for own, rows in zip((match.source, match.target), match.rows, strict=True)
        if own.blocks is not None
    )
    return bool(np.ptp(heights) > _CLEAR * max(variance**0.5, _LEAST_SIGMA))


def _heights_in_feet(match: Match, ours: Array, theirs: Array) -> bool:
    """Whether the reduced heights `ours` are `theirs` in feet."""
    rest = np.linalg.norm(_FOOT * ours - theirs)
    return _heights_differ(match, ours) and bool(rest < _ROUGHLY * np.linalg.norm(theirs))


def _remedy(points: PointSet, header: str) -> str:
    if points.tabular:
        return f"name the unit in each header, as in `{header}`"
    return "convert it to metres" if points.units is None else "check its `units`"


def unnamed_feet(match: Match) -> Iterator[Doubt]:
    """Points that name no unit, beside a system in feet."""
    sides, values = (match.source, match.target), _reduced(match)
    for side, bare in enumerate(sides):
        other, ours, theirs = sides[1 - side], values[side], values[1 - side]
        if not (bare.bare_table or bare.units is None) or not other.units:
            continue
        if (unit := other.units.length) == "m":
            continue
        if match.kind == HEIGHT:
            feet, metres = (np.linalg.norm(size * ours - theirs) for size in (_FOOT, 1))
            shown = _heights_differ(match, ours) and bool(_CLEAR * feet < metres)
            header = f"z [{unit}]"
        else:
            scale = best_turn(*match.values, scaled=True).scale ** (1 - 2 * side)
            shown, header = abs(scale / LENGTH_UNITS[unit] - 1) < _ROUGHLY, f"x [{unit}]"
        if shown:
            yield Doubt(
                "units",
                f"{bare.name} is read in metres, but by its size it is in {unit}, as {other.name} "
                f"is; {_remedy(bare, header)}",
            )
        elif match.kind == HEIGHT and bare.bare_table and not _heights_differ(match, ours):
            yield Doubt(
                "units",
                f"{bare.name} names no unit and is read in metres, but {other.name} is in {unit}, "
                f"and the common heights differ too little to tell; {_remedy(bare, header)} or "
                "`z [m]`",
            )


def doubted_feet(match: Match, matrix: Array, used: Array) -> Iterator[Doubt]:
    """Whatever the systems say of their units. `matrix` was fitted to the points `used`."""
    sides, values = (match.source, match.target), _reduced(match, used)
    scales = np.linalg.svd(matrix, compute_uv=False)
    if match.kind == "rigid":
        scales *= np.linalg.norm(values[1]) / np.linalg.norm(values[0])
    has_heights = 2 in match.axes and not any(own.frame.geocentric for own in sides)
    for side, own in enumerate(sides):
        if (np.abs(scales ** (1 - 2 * side) / _FOOT - 1) < _CLOSELY).any():
            what, header = "distances", "x [ft]"
        elif has_heights and _heights_in_feet(match, values[side][:, -1], values[1 - side][:, -1]):
            what, header = "height differences", "z [ft]"
        else:
            continue
        yield Doubt(
            "units",
            f"{what} in {own.name} are 3.28 times those in {sides[1 - side].name}, as when feet "
            f"are read as metres; check the units of both, and if {own.name} is in feet, "
            f"{_remedy(own, header)}",
        )
        return
