"""Labels that look mistyped or forgotten, judged by how far the labelled inputs are moved."""

from collections.abc import Container, Iterator
from datetime import datetime

import attrs
import numpy as np

from ... import models
from ...arrays import Array, texts
from ...errors import Place, listed
from ...frames import Plane, crs
from ...frames.base import EARTH_RADIUS
from ...frames.epochs import decimal_year, format_epoch
from ...frames.labels import Label
from ...frames.realisations import Target, has_ellipsoidal_heights, known_frame
from ...units import ANGLE
from ..session import ReadingSession
from .labelled import (
    ANGLES,
    GEOGRAPHIC,
    LABELLED_MODELS,
    POINTS,
    POSITIONS,
    VECTORS,
    Labelled,
    Parcel,
    observed_part,
)
from .mixing import SAME_EPOCH, amount, in_sigmas

_FIRST_EPOCH = 1980.0
"""No coordinates in a global frame are older."""


def moves_of(parcel: Parcel, moved: Array) -> Array:
    """How far (m) each member that counts was moved."""
    change = moved - (parcel.position if parcel.vector is None else parcel.vector)
    return np.asarray(np.nan_to_num(observed_part(parcel, change)) * parcel.binding)


def review_epochs(session: ReadingSession, target: Target, parcel: Parcel, moves: Array) -> None:
    """Epochs at which nothing can have been measured."""
    moved = (in_sigmas(moves, parcel.sigma) > 0) & (not session.planned)
    own = ~(np.abs(parcel.epoch - (target.epoch or np.nan)) <= SAME_EPOCH)
    ahead = parcel.epoch > decimal_year(datetime.now()) + 1
    for member in np.flatnonzero(moved & own & (ahead | (parcel.epoch < _FIRST_EPOCH)))[
        :1
    ].tolist():
        message = (
            f"{parcel.name(member)} is moved by {amount(moves[member])} from the epoch "
            f"{format_epoch(parcel.epoch[member])}, which is "
        )
        if ahead[member]:
            session.doubt("frame", f"{message}in the future; check it", parcel.place(member))
        else:
            session.warn(f"{message}older than any global frame; check it", parcel.place(member))


def review_target_epoch(session: ReadingSession, target: Target) -> None:
    if target.epoch and target.epoch > decimal_year(datetime.now()) + 5:
        session.warn(
            f"the epoch {format_epoch(target.epoch)} of `reference` is years ahead; check it",
            session.reference_place,
        )


def _labelled_z(
    labelled: Labelled, among: Container[str] | None = None
) -> Iterator[tuple[str | None, str, Place]]:
    """The system, point and place of each z that is not said to be of one kind or the other."""
    points, table = labelled.points, labelled.table
    for index in np.flatnonzero(~np.isnan(points.coordinates[:, 2])).tolist():
        if among is not None and points.ids[index] not in among:
            continue
        if (label := points.label[index]) and not (label.levelled or label.ellipsoidal):
            yield label.crs, points.ids[index], points.place(index)
    for batch in table.batches:
        if batch.signature.model is models.Coordinate and "z" in batch.signature.components:
            rows, names = batch.rows[:, -1], batch.columns["point"]
            for link in table.labels:
                for member in np.flatnonzero(np.isin(rows, link.rows) & table.active[rows]):
                    yield link.data.crs, names[member], table.place(rows[member])


def _said_heights(session: ReadingSession, labelled: Labelled) -> dict[tuple[str, bool], Place]:
    """The control whose kind of height is stated: by id, and whether it is ellipsoidal."""
    points, datum, found = labelled.points, labelled.datum, dict(session.said_heights)
    binding = points.fixed[:, 2] | ~np.isnan(points.sigma[:, 2]) | (datum == "free")
    if not isinstance(datum, str):
        binding |= np.isin(texts(points.ids), [name.removesuffix(".z") for name in datum])
    for index in np.flatnonzero(binding).tolist():
        label, name, place = points.label[index], points.ids[index], points.place(index)
        # An included config may have taken its own geoid height off already.
        lowered = session.said_heights.get((name, False)) == place
        if label is not None and (label.ellipsoidal or label.levelled) and not lowered:
            found[name, label.ellipsoidal] = place
    held = {points.ids[index] for index in np.flatnonzero(binding)}
    for system, name, place in _labelled_z(labelled, held):
        if has_ellipsoidal_heights(system):
            found[name, True] = place
    return found


def has_ellipsoidal_z(session: ReadingSession, labelled: Labelled) -> bool:
    """Without a `geoid_height` the plane takes both kinds for z; to mix them is a doubt."""
    if not isinstance(frame := labelled.frame, Plane) or frame.geoid_height:
        return False
    said = _said_heights(session, labelled)
    above, levelled = ([name for name, own in said if own == kind] for kind in (True, False))
    if above and levelled:
        session.doubt(
            "crs",
            f"the height of {listed(above, 3)} is ellipsoidal and that of {listed(levelled, 3)} "
            "orthometric, but both are taken for z, though they may be 100 m apart. Give the "
            "site's `geoid_height` in `frame`, or heights of one kind",
            said[above[0], True],
        )
    elif above and known_frame(frame.crs) and crs.has_levelled_heights(str(frame.crs)):
        session.doubt(
            "crs",
            f"the heights of {frame.crs} count from the geoid, but that of {listed(above, 3)} is "
            "ellipsoidal and is taken for z, though they may be 100 m apart. Give the site's "
            "`geoid_height` in `frame`, or name the system without its heights",
            said[above[0], True],
        )
    return bool(above) and not levelled


def review_z(session: ReadingSession, labelled: Labelled) -> None:
    """In the plane z counts from the geoid, even under a label whose heights do not."""
    if not (isinstance(frame := labelled.frame, Plane) and frame.geoid_height):
        return
    found = [entry for entry in _labelled_z(labelled) if has_ellipsoidal_heights(entry[0])]
    for system, _, place in found[:1]:
        names = [name for own, name, _ in found if own == system]
        session.doubt(
            "crs",
            f"the heights of {system} are ellipsoidal, but that of {listed(names, 5)} is read as "
            f"z, which counts from the geoid, {amount(abs(frame.geoid_height))} away. If it is "
            "ellipsoidal, give it as a point's `height`; if not, name a system without heights",
            place,
        )


@attrs.frozen(eq=False)
class _Blank:
    """Control or an observation that names no frame. `sigma` is in metres."""

    kind: str
    ids: tuple[str, ...]
    sigma: float
    place: Place


def _is_blank(label: Label | None, target: Target) -> bool:
    """An epoch without a frame is reviewed on its way to that of the reference."""
    return label is None or not (label.crs or (label.epoch and target.epoch))


def _blanks(labelled: Labelled, target: Target) -> Iterator[_Blank]:
    points, table = labelled.points, labelled.table
    sigma = np.where(points.fixed, 0.0, np.nan_to_num(points.sigma, nan=np.inf)).min(axis=1)
    for index in np.flatnonzero(np.isfinite(sigma) & ~np.isnan(points.coordinates[:, 0])).tolist():
        if _is_blank(points.label[index], target):
            yield _Blank(POINTS, (points.ids[index],), sigma[index], points.place(index))
    blank = table.active.copy()
    for link in table.labels:
        blank[link.rows] &= _is_blank(link.data, target)
    for batch in table.batches:
        if (model := batch.signature.model) not in LABELLED_MODELS:
            continue
        kind = VECTORS if model is models.Vector else ANGLES if model in GEOGRAPHIC else POSITIONS
        ends = [batch.columns[key] for key in (("from_", "to") if kind == VECTORS else ("point",))]
        for member in np.flatnonzero(blank[batch.rows[:, 0]]).tolist():
            row = batch.rows[member, 0]
            size = table.sigma[row] * (EARTH_RADIUS if model.quantity == ANGLE else 1.0)
            yield _Blank(kind, tuple(end[member] for end in ends), size, table.place(row))


def review_blanks(
    session: ReadingSession, target: Target, labelled: Labelled, moves: list[tuple[Parcel, Array]]
) -> None:
    """What has no label counts as in the reference, though its like are moved to get there."""
    if not (moves := [(parcel, size) for parcel, size in moves if size.any()]):
        return
    blanks, tables = list(_blanks(labelled, target)), {place.file for place in session.columns}
    sigmas, said = np.array([blank.sigma for blank in blanks]), set[_Blank]()
    for parcel, size in moves:
        members = np.flatnonzero(size).tolist()
        worst, names = int(size.argmax()), set(parcel.ids[members, 0])
        matters = in_sigmas(np.full(len(blanks), size[worst]), sigmas) > 0
        alike = [b for b, counts in zip(blanks, matters, strict=True) if counts]
        if not (alike := [b for b in alike if b.kind == parcel.kind and b not in said]):
            continue
        files = {parcel.place(member).file for member in members}
        beside = [blank for blank in alike if blank.place.file in files]
        # Rows of one table, and the parts of one position, seldom come from different frames.
        close = [blank for blank in beside if blank.place.file in tables]
        close = close or [b for b in alike if b.kind == ANGLES and b.ids[0] in names]
        if not (found := close or beside):
            continue
        said.update(found)
        message = (
            f"no `crs` is given for {listed([' → '.join(blank.ids) for blank in found], 5)} here, "
            f"so {target.frame.name} is taken, while {parcel.name(worst)} is in "
            f"{parcel.label(worst)} and moves by {amount(size[worst])}; give the `crs` of each, "
            f"even if that is {target.frame.name}"
        )
        if close:
            session.doubt("frame", message, found[0].place)
        else:
            session.warn(message, found[0].place)
