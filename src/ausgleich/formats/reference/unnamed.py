"""Inputs that name no frame, though something about them suggests a global one."""

from contextlib import suppress

import attrs
import numpy as np

from ... import models
from ...arrays import Array
from ...errors import InputError, Place
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.epochs import format_epoch
from ...frames.labels import Label
from ...frames.plane import has_geocentric_vectors
from ...frames.realisations import Realisation, Target, known_frame, realisation
from ...frames.shifts import rough_shift
from ...frames.sizes import same_size, size_of
from ..session import ReadingSession
from .including import labelled_points, labelled_rows
from .labelled import VECTORS, Labelled, Parcel, anywhere, is_alike, observed_part, own_earth
from .mixing import SAME_EPOCH, amount, drift, in_sigmas, is_worldwide
from .plates import SLOWEST_PLATE, from_global, like_the_plate, plate_motion

_ANY_EPOCH = 2025.0
_GLOBAL = "EPSG:4978"
_PUBLISHED_AT = {"GDA94": 1994.0, "GDA2020": 2020.0, "NZGD2000": 2000.0, "ETRS89": 1989.0} | {
    f"NAD83({name})": 2010.0 for name in ("2011", "PA11", "MA11")
}
"""The epochs that control in these frames is published with, which the registry may lack."""


def _own_epoch(target: Target) -> float | None:
    return target.frame.anchor or _PUBLISHED_AT.get(target.frame.name)


def _unnamed_control(target: Target, parcel: Parcel) -> Array:
    """A grid names a frame of itself."""
    if parcel.crs or parcel.kind == VECTORS or target.frame.dynamic:
        return np.zeros(len(parcel), dtype=bool)
    members = parcel.binding & ~np.isnan(parcel.position).any(axis=1)
    return np.asarray(members if parcel.gridded is None else members & ~parcel.gridded)


def _if_global(target: Target, parcel: Parcel) -> Array:
    """How far (m) each member is off, if it is in an ITRF."""
    frame, places, epochs = target.frame, anywhere(parcel), np.nan_to_num(parcel.epoch)
    known = np.linalg.norm(plate_motion(frame, places), axis=1) > SLOWEST_PLATE
    rough = drift(parcel, (target.epoch or _own_epoch(target) or np.nan) - epochs)
    if not known.all() and not is_alike(own_earth(target.crs, Plane()), Ellipsoid()):
        # A classical datum follows no plate in the registry, but lies far from any ITRF.
        with suppress(InputError):
            shift = rough_shift(realisation(_GLOBAL), frame, places)
            rough = observed_part(parcel, shift(places, epochs) - places)
    return np.where(known, observed_part(parcel, from_global(frame, places, epochs)), rough)


def review_epochs_alone(
    session: ReadingSession, target: Target, parcel: Parcel, doubted: set[str]
) -> None:
    """An epoch of its own suggests a frame in which the epoch matters."""
    members, frame = _unnamed_control(target, parcel) & ~np.isnan(parcel.epoch), target.frame
    # A velocity takes its point to the reference's epoch, and is reviewed by itself.
    skipped = doubted | (session.velocities.keys() if target.epoch else set())
    if not (members := members & [name not in skipped for name in parcel.ids[:, 0]]).any():
        return
    shared, anchored = (
        np.abs(parcel.epoch - (epoch or np.nan)) <= SAME_EPOCH + 1e-9
        for epoch in (target.epoch, _own_epoch(target))
    )
    members &= ~(anchored & (shared | (target.epoch is None)))
    size = _if_global(target, parcel)
    ratios = in_sigmas(size * members, parcel.sigma)
    # The reference's own epoch is what control in the reference would state too.
    apart = ratios * ~shared
    if ratios.any():
        worst = int((apart if apart.any() else ratios).argmax())
        message = (
            f"{parcel.name(worst)} has the epoch {format_epoch(parcel.epoch[worst])} but no "
            f"`crs`, and counts as at rest in {frame.name}; if it is in an ITRF, it is about "
            f"{amount(size[worst])} off. Give its `crs`, even if that is {frame.name}"
        )
        if apart.any():
            session.doubt("frame", message, parcel.place(worst))
        else:
            session.warn(message, parcel.place(worst))


def review_dated_vectors(
    session: ReadingSession, target: Target, parcel: Parcel, frame: Frame
) -> None:
    """The plate turns under a baseline in an ITRF, by a millimetre a year in 100 km."""
    on_grid = isinstance(frame, Plane) and not has_geocentric_vectors(frame)
    if parcel.vector is None or parcel.crs or target.frame.dynamic or on_grid:
        return
    start, epochs = anywhere(parcel), np.nan_to_num(parcel.epoch, nan=_ANY_EPOCH)
    known = np.linalg.norm(plate_motion(target.frame, start), axis=1) > SLOWEST_PLATE
    near, far = (from_global(target.frame, end, epochs) for end in (start, start + parcel.vector))
    # An operation may cover one end only.
    known &= near.any(axis=1) & far.any(axis=1)
    rough = drift(parcel, (_own_epoch(target) or target.epoch or np.nan) - epochs)
    size = np.where(known, np.linalg.norm(far - near, axis=1), rough) * ~np.isnan(parcel.epoch)
    # The turn is common to all vectors and does not average out, so one sigma is worth a word.
    if not (noticed := in_sigmas(size, parcel.sigma / 3)).any():
        return
    shared = np.abs(epochs - (target.epoch or np.nan)) <= SAME_EPOCH + 1e-9
    serious = in_sigmas(size, parcel.sigma) * (known & ~shared)
    worst, name = int((serious if serious.any() else noticed).argmax()), target.frame.name
    message = (
        f"{parcel.name(worst)} has the epoch {format_epoch(epochs[worst])} but no `crs`, and "
        f"counts in {name}; if it is in an ITRF, as GNSS gives it, it is about "
        f"{amount(size[worst])} off. Give the vectors their `crs`, even if that is {name}"
    )
    if serious.any():
        session.doubt("frame", message, parcel.place(worst))
    else:
        session.warn(message, parcel.place(worst))


def review_dated_inputs(session: ReadingSession, labelled: Labelled) -> None:
    """Without a `reference`, what names no frame counts in that of `crs`, or of the control."""
    parcels = labelled.parcels()
    dated = [own for own in parcels if not own.crs]
    named = (own.crs for own in parcels if own.crs and own.kind != VECTORS and own.binding.any())
    system = getattr(labelled.frame, "crs", None) or next(named, None)
    if not dated or (frame := known_frame(system)) is None or is_worldwide(frame):
        return
    for parcel in dated:
        review_epochs_alone(session, Target(str(system)), parcel, set())
        review_dated_vectors(session, Target(str(system)), parcel, labelled.frame)


def review_unnamed_sinex(
    session: ReadingSession, job: Frame | None, own: Ellipsoid | None, place: Place
) -> None:
    """`own` is the ellipsoid that the file names, if it does."""
    target = session.reference
    frame = target.frame if target else known_frame(getattr(job, "crs", None))
    opening = "SINEX does not name its frame, and this file is taken to be"
    remedy = "name it with `include: [{file: ..., crs: ...}]`"
    if own and isinstance(job, Ellipsoid) and not is_alike(own, job):
        message = (
            f"this file was written on the ellipsoid {own.name}, but is used on {job.name}, where "
            f"its latitudes and heights differ; set `frame` to its ellipsoid, or {remedy} and add "
            "`reference`"
        )
        session.doubt("crs", message, place)
    elif frame and is_worldwide(frame):
        session.warn(f"{opening} in {frame.name}; {remedy}", place)
    elif frame:
        message = (
            f"{opening} in {frame.name}, though most are in an ITRF, which may lie metres from "
            f"that; {remedy}" + ", and add `reference` if it is another" * (target is None)
        )
        session.doubt("frame", message, place)
    elif not own and isinstance(job, Ellipsoid) and not is_alike(job, Ellipsoid()):
        message = f"{opening} on {job.name}, though most are in an ITRF, on GRS80; {remedy}"
        session.doubt("frame", message, place)


def review_velocities_alone(
    session: ReadingSession, target: Target, labelled: Labelled, doubted: set[str]
) -> set[str]:
    """The plate's own velocity tells of an ITRF, though it moves nothing. Returns the points."""
    bare = {name: own for name, (label, own) in session.velocities.items() if not label.crs}
    found: set[str] = set()
    if not bare or target.frame.dynamic:
        return found
    default, name = Label(epoch=target.epoch or _ANY_EPOCH), target.frame.name
    points, table = labelled_points(labelled.points, default), labelled.table
    dated = attrs.evolve(labelled, points=points, table=labelled_rows(table, default))
    for parcel in dated.parcels():
        ids = parcel.ids[:, 0]
        members = _unnamed_control(target, parcel) & [own not in doubted for own in ids]
        if not members.any():
            continue
        velocities = np.array([bare.get(own, np.zeros(3)) for own in ids])
        members &= like_the_plate(target.frame, anywhere(parcel), velocities) > 0
        if (ratios := in_sigmas(_if_global(target, parcel) * members, parcel.sigma)).any():
            worst = int(ratios.argmax())
            found.update(ids[members])
            session.doubt(
                "frame",
                f"{parcel.name(worst)} has no `crs` and counts in {name}, which is fixed to the "
                "plate, but its velocity is that of the plate itself, as in an ITRF; give the "
                "`crs` and `epoch` of its position and velocity, or drop the velocity",
                parcel.place(worst),
            )
    return found


def _turn_and_scale(parcel: Parcel, datum: Realisation) -> Array:
    """How much (m) each global vector changes on its way into the datum; zero if unknown."""
    start, epochs = anywhere(parcel), np.full(len(parcel), _ANY_EPOCH)
    assert parcel.vector is not None
    try:
        shift = rough_shift(realisation(_GLOBAL), datum, start)
        moved = shift(start + parcel.vector, epochs) - shift(start, epochs)
    except InputError:
        return np.zeros(len(parcel))
    return np.asarray(np.linalg.norm(moved - parcel.vector, axis=1))


def review_bare_vectors(session: ReadingSession, labelled: Labelled) -> None:
    """GNSS measures in a global frame, against which a classical datum is turned and scaled."""
    frame, table, target = labelled.frame, labelled.table, session.reference
    system = target.crs if target else getattr(frame, "crs", None)
    if not system or (isinstance(frame, Plane) and not has_geocentric_vectors(frame)):
        return
    bare = np.zeros(len(table), dtype=bool)
    for batch in (own for own in table.batches if own.signature.model is models.Vector):
        bare[batch.rows] = True
    for link in table.labels:
        bare[link.rows] &= not link.data.crs
    if not bare.any() or (datum := known_frame(system)) is None:
        return
    if same_size(crs.ellipsoid_of(system)[1], size_of("GRS80"), 1.0):
        return
    table = labelled_rows(attrs.evolve(table, active=table.active & bare), Label(_GLOBAL))
    try:
        parcels = attrs.evolve(labelled, table=table).parcels()
    except InputError:
        return
    for parcel in (parcel for parcel in parcels if parcel.kind == VECTORS):
        size = _turn_and_scale(parcel, datum)
        if (ratios := in_sigmas(size, parcel.sigma)).any():
            worst = int(ratios.argmax())
            session.warn(
                f"{parcel.name(worst)} has no `crs`, and counts in {datum.name}; if it is as GNSS "
                f"gives it, it is about {amount(size[worst])} off in that datum. Give the vectors "
                f"their `crs`{' and add `reference`' * (target is None)}; if they are converted, "
                f"give `crs: {system}`",
                parcel.place(worst),
            )
            return
