"""What a list says of its frame, epoch and heights, checked as the points of a config are."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...doubts.evidence.areas import outside_area
from ...errors import InputError, Place, listed
from ...frames import Ellipsoid, Frame
from ...frames.ellipsoid import has_geoid
from ...frames.epochs import format_epoch
from ...frames.labels import Label
from ...frames.realisations import known_frame
from ...problem.point_table import PointTable
from ...problem.problem import Origin, Problem
from ...problem.table import concatenate
from ...units import Units
from ...view.figures import Doubt, Reference
from ..positions import Positions, listed_positions
from ..reference.labelled import Labelled
from ..reference.mixing import SAME_EPOCH
from ..reference.step import referenced
from ..session import FileContent, ReadingSession


def _heights_of(points: PointTable, frame: Frame) -> frozenset[str]:
    """A frame that has a geoid has brought both kinds to one."""
    given = ~np.isnan(points.coordinates[:, 2]) & ~points.heightless
    labels = [Label() if label is None else label for label in set(points.label[given].tolist())]
    if isinstance(frame, Ellipsoid):
        raw = not has_geoid(frame)
        return frozenset("geoid" if raw and own.levelled else "ellipsoid" for own in labels)
    raw = not getattr(frame, "geoid_height", None)
    said = (own for own in labels if own.levelled or own.ellipsoidal)
    return frozenset("ellipsoid" if raw and own.ellipsoidal else "geoid" for own in said)


def other_heights(names: Sequence[str], origins: Sequence[Origin]) -> Iterator[Doubt]:
    """For two lists that are taken to be in one system."""
    ours, theirs = (" and the ".join(sorted(origin.heights)) for origin in origins)
    if ours and theirs and ours != theirs:
        yield Doubt(
            "crs",
            f"the heights of {names[0]} count from the {ours}, and those of {names[1]} from the "
            f"{theirs}, as their headers or `crs` say, so they differ by the geoid's height and "
            "slope; give one kind in both, or leave the heights out",
        )


def shared_reference(session: ReadingSession, points: PointTable, frame: Frame) -> Reference | None:
    """The frame and epoch that the rows share. As in a free network, every row counts."""
    if not points.label.any():
        return None
    found = referenced(session, FileContent(frame=frame, datum="free"), points, concatenate([]))[2]
    # A column `crs` may hold any remark.
    return found and attrs.evolve(found, crs=found.crs if known_frame(found.crs) else None)


def _with_local_date(points: PointTable, frame: Frame, origin: Origin) -> Origin:
    """Points with no place on the Earth are in no frame, but their `epoch` still dates them."""
    if origin.reference or not points.label.any():
        return origin
    epochs = sorted({own.epoch for own in set(points.label.tolist()) if own and own.epoch})
    if not epochs or Labelled(points, concatenate([]), frame, "free", False).parcels():
        return origin
    if epochs[-1] - epochs[0] <= 2 * SAME_EPOCH:
        return attrs.evolve(origin, reference=Reference(None, (epochs[0] + epochs[-1]) / 2))
    said = (
        f"the points have different epochs ({listed([format_epoch(own) for own in epochs], 4)}), "
        "so the list has no date and they are used as given; if they are of one survey, give one"
    )
    return attrs.evolve(origin, warnings=(*origin.warnings, said))


def reviewed_positions(
    points: PointTable, frame: Frame, units: Units, origin: Origin, *, config: bool
) -> Positions:
    outside = outside_area(frame, points.ids, points.coordinates, points, units, config=config)
    doubts = (*origin.doubts, *outside)
    origin = attrs.evolve(origin, doubts=doubts, heights=_heights_of(points, frame))
    return listed_positions(points, frame, units, _with_local_date(points, frame, origin))


def config_positions(problem: Problem) -> Positions:
    """Of a config that has only points. The doubts that it accepts become warnings."""
    found = reviewed_positions(
        problem.points, problem.frame, problem.units, problem.origin, config=True
    )
    origin = found.origin
    accepted = [doubt for doubt in origin.doubts if doubt.code in problem.settings.accept]
    doubts = tuple(doubt for doubt in origin.doubts if doubt not in accepted)
    warnings = (*map(str, accepted), *origin.warnings)
    return attrs.evolve(found, origin=attrs.evolve(origin, doubts=doubts, warnings=warnings))


def with_stored_reference(found: Positions, record: Mapping[str, Any] | None) -> Positions:
    """`record` is a stored result, or the note beside a table."""
    if not (own := (record or {}).get("reference")):
        return found
    try:
        reference = Reference(own["crs"] and str(own["crs"]), own["epoch"] and float(own["epoch"]))
    except (KeyError, TypeError, ValueError):
        place = Place(found.origin.files[0].path if found.origin.files else None)
        raise InputError("its `reference` was altered; write the result again", place) from None
    return attrs.evolve(found, origin=attrs.evolve(found.origin, reference=reference))
