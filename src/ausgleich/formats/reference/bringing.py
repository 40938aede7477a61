"""Bringing all labelled points and observations into the config's `reference`."""

import attrs
import numpy as np
from scipy import sparse

from ... import models
from ...arrays import Array, wrap
from ...errors import InputError, listed
from ...frames import Frame, Plane, crs
from ...frames.base import horizons
from ...frames.ellipsoid import geoid_rise
from ...frames.epochs import format_epoch
from ...frames.labels import Label
from ...frames.plane import has_geocentric_vectors
from ...frames.realisations import Target
from ...problem.covariances import independent_blocks, with_blocks
from ...problem.noise import Noise
from ...problem.point_table import PointTable
from ...problem.table import Link, ObservationTable
from ...view.figures import Reference
from ..session import ReadingSession
from .heights import known_heights, review_kept_heights, with_heights
from .labelled import ANGLES, POINTS, VECTORS, Labelled, Parcel, is_on_earth, own_earth
from .mixing import SAME_EPOCH
from .moving import Moved, Mover
from .slips import moves_of, review_blanks, review_epochs, review_target_epoch
from .unnamed import review_dated_vectors, review_epochs_alone, review_velocities_alone

_NO_TURN = 1e-6
"""A turn (rad) or a change of scale that alters no covariance in its first five digits."""


def _with_epoch(target: Target, parcels: list[Parcel], mover: Mover) -> Target:
    """A dynamic frame needs an epoch; if the inputs have only one, it is theirs."""
    if target.epoch is not None or not target.frame.dynamic or not parcels:
        return target
    own = [p.epoch[p.binding] for p in parcels if mover.source(p.crs).dynamic]
    epochs = np.concatenate([np.zeros(0), *own])
    if len(epochs := epochs[~np.isnan(epochs)]) and np.ptp(epochs) <= 2 * SAME_EPOCH:
        return attrs.evolve(target, epoch=float(epochs.min() + epochs.max()) / 2)
    found = [format_epoch(epoch) for epoch in np.unique(epochs.round(3))]
    raise InputError(
        f"coordinates in {target.frame.name} change with time, so `reference` needs an `epoch`; "
        "give one" + f" (the inputs have {listed(found, 4)})" * bool(found),
        mover.session.reference_place,
    )


def _stated_epoch(parcels: list[Parcel], mover: Mover) -> float | None:
    """Without one of its own, a static reference has the epoch that its control is given at."""
    target = mover.target
    own = [p for p in parcels if p.kind != VECTORS and mover.source(p.crs) == target.frame]
    epochs = {epoch for p in own for epoch in p.epoch[p.binding].tolist() if not np.isnan(epoch)}
    return target.epoch or (epochs.pop() if len(epochs) == 1 else None)


def _coordinates(parcel: Parcel, moved: Array, given: Array, frame: Frame) -> Array:
    """The points' coordinates in the frame, from their geocentric positions in the reference."""
    earth = own_earth(None, frame)
    latitude, longitude, height = earth.geographic(moved)
    if isinstance(frame, Plane):
        grid = np.column_stack([*crs.to_grid(str(frame.crs), latitude, longitude), 0 * height])
        assert parcel.ellipsoidal is not None
        z = np.where(parcel.ellipsoidal, height - (frame.geoid_height or 0.0), given[:, 2])
        return np.column_stack([(grid @ horizons(frame, moved)[0])[:, :2], z])
    assert parcel.levelled is not None
    *angles, before = own_earth(parcel.crs, frame).geographic(parcel.position)
    before = before + geoid_rise(earth, angles, (latitude, longitude))
    return np.where(parcel.levelled[:, None], earth.cartesian(latitude, longitude, before), moved)


def _values(parcel: Parcel, moved: Array, given: Array, frame: Frame) -> Array:
    if isinstance(frame, Plane) and not (parcel.kind == VECTORS and has_geocentric_vectors(frame)):
        raise InputError(
            f"{parcel.name(0)} is in {parcel.label(0)}, but here counts along the axes of the "
            "plane; adjust on the ellipsoid"
            + ", or add `frame: {vectors: geocentric}`"
            * (parcel.kind == VECTORS)
        )
    if parcel.kind != ANGLES:
        return moved
    values = own_earth(None, frame).geographic(moved)[parcel.component][:, None]
    return np.asarray(given + wrap(values - given) if parcel.component == 1 else values)


def _turned(table: ObservationTable, rows: Array, jacobians: Array) -> ObservationTable:
    """The table with the covariance J·C·Jᵀ, for rows of shape (n, 3)."""
    chosen = np.abs(jacobians - np.eye(3)).max(axis=(1, 2)) > _NO_TURN
    chosen &= (table.sigma[rows] > 0).all(axis=1)
    # East, north and up are the same in any frame.
    for link in table.horizons:
        chosen &= ~np.isin(rows[:, 0], link.rows)
    if not chosen.any():
        return table
    rows, size = rows[chosen], len(table)
    places = (np.repeat(rows, 3, axis=1).ravel(), np.tile(rows, 3).ravel())
    change = sparse.csr_array(((jacobians[chosen] - np.eye(3)).ravel(), places), (size, size))
    turn = sparse.eye_array(size, format="csr") + change
    every = attrs.evolve(table, active=np.ones(size, dtype=bool), shared=())
    touched, kept = np.isin(np.arange(size), rows), []
    for block in table.blocks:
        hit = touched[block.rows].any(axis=1)
        touched[block.rows[hit]] = True
        kept += [Link(block.rows[~hit], block.data[~hit])] * (not hit.all())
    own = np.flatnonzero(touched)
    part = turn[own][:, own]
    covariance = part @ sparse.csr_array(Noise(every).covariance)[own][:, own] @ part.T
    table = attrs.evolve(table, blocks=tuple(kept))
    for local, matrices in independent_blocks(covariance):
        table = with_blocks(table, own[local], matrices)
    return table


def _places(labelled: Labelled, parcels: list[Parcel]) -> dict[str, Array]:
    places: dict[str, Array] = {}
    for parcel in parcels:
        known = ~np.isnan(parcel.position).any(axis=1)
        places |= zip(parcel.ids[known, 0], parcel.position[known], strict=True)
        if parcel.vector is not None:
            ends = parcel.position + parcel.vector
            places |= zip(parcel.ids[known, 1], ends[known], strict=True)
    return places


def _review_area(
    session: ReadingSession, target: Target, labelled: Labelled, table: ObservationTable
) -> None:
    """A job with a `crs` of its own is compared with the area of that."""
    if getattr(labelled.frame, "crs", None):
        return
    places = [labelled.points.coordinates]
    for batch in table.batches:
        if batch.signature.model is models.Coordinate and batch.signature.width == 3:
            places.append(table.value[batch.rows])
    known = np.concatenate(places)
    angles = own_earth(None, labelled.frame).geographic(known[is_on_earth(known)])[:2]
    if words := crs.far_from_datum(target.crs, *angles):
        session.doubt("crs", words, session.reference_place)


def _remaining_labels(points: PointTable, frame: Frame) -> Array:
    """A height above a geoid grid has still to follow its point to the adjusted position."""
    labels = np.full(len(points), None)
    if getattr(frame, "geoid_grid", None):
        levelled = [label is not None and label.levelled for label in points.label]
        labels[np.flatnonzero(levelled)] = Label(levelled=True)
    return labels


def bring(
    session: ReadingSession, target: Target, labelled: Labelled
) -> tuple[PointTable, ObservationTable, Reference]:
    """The points and observations in the reference, and the record of what was done."""
    points, table, frame = labelled.points, labelled.table, labelled.frame
    parcels = labelled.parcels()
    _review_area(session, target, labelled, table)
    places = _places(labelled, parcels) if session.velocities else {}
    mover = Mover(session, target, session.velocities, places)
    mover.choose_shifts(parcels)
    session.faults.raise_any()
    mover.target = _with_epoch(target, parcels, mover)
    if session.velocities and mover.target.epoch is None:
        session.warn("the velocities are not used, since `reference` has no `epoch`")
    coordinates, values = points.coordinates.copy(), table.value.copy()
    review_target_epoch(session, target)
    moves = []
    known = known_heights(labelled, parcels) if any(map(mover.shift_of, parcels)) else {}
    for given in parcels:
        with session.faults.caught(given.place(0)):
            parcel = with_heights(mover, labelled, given, known)
            moved, index = mover.move(parcel), parcel.index
            if moved:
                moves.append((parcel, moves_of(parcel, moved.values)))
                review_epochs(session, target, *moves[-1])
                if parcel.kind == POINTS and moved.by_velocities is not None:
                    review_kept_heights(session, labelled, parcel, moved.by_velocities)
            if parcel.kind == POINTS and isinstance(frame, Plane) and parcel.crs:
                # The table may be on another grid of the same frame.
                moved = moved or Moved(parcel.position, None)
            if moved and parcel.kind == POINTS:
                coordinates[index] = _coordinates(parcel, moved.values, coordinates[index], frame)
            elif moved:
                values[index] = _values(parcel, moved.values, values[index], frame)
                if moved.jacobian is not None and parcel.kind != ANGLES:
                    table = _turned(table, index, moved.jacobian)
    if not session.faults.found:
        doubted = mover.doubted | review_velocities_alone(session, target, labelled, mover.doubted)
        for parcel in parcels:
            review_epochs_alone(session, target, parcel, doubted)
            review_dated_vectors(session, target, parcel, frame)
        mover.review_sites()
        mover.review_bare_velocities(parcels, points)
        review_blanks(session, target, labelled, moves)
    epoch = _stated_epoch(parcels, mover)
    return (
        attrs.evolve(points, coordinates=coordinates, label=_remaining_labels(points, frame)),
        attrs.evolve(table, value=values, labels=()),
        Reference(target.frame.name, epoch, True, tuple(session.operations)),
    )
