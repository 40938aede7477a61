"""Whether the points that a fit is applied to are in the system of its source."""

from collections.abc import Collection, Iterator

import numpy as np

from ..errors import InputError
from ..formats.lists.systems import other_heights
from ..formats.reference.mixing import PLATE_SPEED, amount
from ..frames import Plane
from ..frames.realisations import known_frame, same_frame, same_system
from ..units import LENGTH
from ..view.figures import Doubt, Reference
from ..view.transformation import HEIGHT
from .matching import Match
from .point_sets import PointSet

_LEAST_DRIFT = 0.002  # m
_FAR, _NEAR = 10.0, 1.5
"""Distances from the middle of the source, over its radius."""


def _grid(points: PointSet) -> str | None:
    return points.frame.crs if isinstance(points.frame, Plane) else None


def _reference(points: PointSet) -> Reference:
    own = points.origin.reference or Reference(None, None)
    return Reference(own.crs or getattr(points.frame, "crs", None), own.epoch)


def _require_same_system(source: PointSet, points: PointSet) -> None:
    grids, frames = (_grid(source), _grid(points)), (_reference(source).crs, _reference(points).crs)
    for (ours, theirs), same in ((grids, same_system), (frames, same_frame)):
        if ours and theirs and not same(ours, theirs):
            raise InputError(
                f"`crs` is {ours} in {source.name} and {theirs} in {points.name}; give points in "
                "the system of the source, or bring them into it by a config with `reference`"
            )


def _other_epoch(source: PointSet, points: PointSet) -> Iterator[Doubt]:
    ours, theirs = _reference(source), _reference(points)
    frame = known_frame(ours.crs or theirs.crs)
    if not (frame and frame.dynamic and ours.epoch and theirs.epoch):
        return
    if (drift := PLATE_SPEED * abs(ours.epoch - theirs.epoch)) > _LEAST_DRIFT:
        yield Doubt(
            "frame",
            f"{source.name} is at the epoch {ours.epoch:g} and {points.name} at {theirs.epoch:g}, "
            f"between which a plate moves about {amount(drift)} in {frame.name}; bring the points "
            "to the epoch of the source by a config with `reference`",
        )


def _other_unit(match: Match, points: PointSet) -> Iterator[Doubt]:
    """Mere numbers that lie far from a source in feet, and among its points if they are feet."""
    source = match.source
    if points.units or not source.units or (size := source.units.factor(LENGTH)) == 1:
        return
    ours, theirs = (own.coordinates[:, match.axes] for own in (source, match.as_source(points)))
    ours, theirs = (own[np.isfinite(own).all(axis=1)] for own in (ours, theirs))
    if not len(theirs):
        return
    middle = ours.mean(axis=0)
    radius = np.linalg.norm(ours - middle, axis=1).max()
    far, near = (np.median(np.linalg.norm(k * theirs - middle, axis=1)) for k in (1, size))
    if far > _FAR * radius and near < _NEAR * radius:
        yield Doubt(
            "units",
            f"numbers in Python are metres, which puts these {amount(far)} from {source.name}; in "
            f"its {source.units.length} they would lie among its points. Convert them to metres",
        )


def require_like_source(match: Match, points: PointSet, accept: Collection[str]) -> None:
    """Nothing that `apply` returns could carry a doubt, so one that is not accepted is raised."""
    source = match.source
    if points.bare_table and source.units and (unit := source.units.length) != "m":
        raise InputError(
            f"{source.name} is in {unit}, and {points.name} names no unit; name it in each "
            f"header, as in `x [{unit}]` or `x [m]`"
        )
    in_the_verdict = () if points.tabular else source.origin.doubts
    doubts = [doubt for doubt in points.origin.doubts if doubt not in in_the_verdict]
    doubts += _other_unit(match, points)
    if match.kind != HEIGHT:
        _require_same_system(source, points)
        doubts += _other_epoch(source, points)
    if 2 in match.axes:
        doubts += other_heights((source.name, points.name), (source.origin, points.origin))
    for doubt in (own for own in doubts if own.code not in accept):
        raise InputError(
            f"{doubt.message.removesuffix('.')}. If all is right, fit with `accept={doubt.code!r}`"
        )
