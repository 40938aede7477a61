"""Without a `reference` nothing is transformed; this is about how much that matters."""

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from ...frames import Ellipsoid
from ...frames.labels import Label
from ...frames.realisations import Realisation, known_frame
from ...frames.shifts import rough_shift
from ...problem.table import ObservationTable
from ...units import LENGTH, QUANTITIES
from ...view.figures import Reference
from ..session import ReadingSession
from .labelled import (
    POINTS,
    VECTORS,
    Labelled,
    Parcel,
    anywhere,
    is_alike,
    observed_part,
    own_earth,
)

SAME_EPOCH = 0.01
"""In so many years no plate moves by more than a millimetre."""
PLATE_SPEED, PLATE_TURN = 0.02, 1e-8
"""A plate's usual speed (m), and the turn (rad) of a fast one, in a year."""
_SIGMAS, _SMALLEST = 3.0, 0.002
_UNSIZED = 1.0
"""What two frames may differ by (m), if there is no operation at hand to tell."""
_ANY_EPOCH = 2020.0


def in_sigmas(size: Array, sigma: Array) -> Array:
    """The sizes (m) over their sigmas where they matter, and else zero."""
    ratio = size / np.maximum(sigma, 1e-4)
    return np.where((ratio > _SIGMAS) & (size > _SMALLEST), ratio, 0.0)


def drift(parcel: Parcel, years: Array) -> Array:
    """About how much (m) each member changes in a frame in which the plates move."""
    rate = (
        PLATE_SPEED if parcel.vector is None else PLATE_TURN * np.linalg.norm(parcel.vector, axis=1)
    )
    return np.asarray(rate * np.abs(np.nan_to_num(years)))


def amount(size: float) -> str:
    if size >= 1e4:
        return f"{size / 1000:.0f} km"
    return f"{size:.2f} m" if size >= 0.1 else f"{size * 1000:.0f} mm"


def is_worldwide(frame: Realisation) -> bool:
    return frame.dynamic or frame.datum.startswith("World Geodetic System 1984")


def _home(parcels: list[Parcel]) -> Label:
    """The label of what holds the network most firmly."""
    firmest = min(parcels, key=lambda p: (p.kind == VECTORS, p.sigma[p.binding].min(), -len(p)))
    return firmest.label(int(np.where(firmest.binding, firmest.sigma, np.inf).argmin()))


def _difference(parcel: Parcel, home: Label) -> Array | None:
    """How far (m) each member is from what it would be under the home label; None if unknown."""
    source, target = known_frame(parcel.crs), known_frame(home.crs)
    if parcel.crs and home.crs and parcel.crs != home.crs and not (source and target):
        return None
    size, moving = (
        np.zeros(len(parcel)),
        not (source or target)
        or bool((source is None or source.dynamic) and (target is None or target.dynamic)),
    )
    epochs = np.nan_to_num(parcel.epoch, nan=home.epoch or _ANY_EPOCH)
    if source and target and not (source.covers(target) or target.covers(source)):
        at = np.full(len(parcel), home.epoch) if home.epoch and not source.dynamic else epochs
        start, known = anywhere(parcel), ~np.isnan(parcel.position).any(axis=1)
        try:
            shift = rough_shift(source, target, start[known])
            change = shift(start, at) - start
            if parcel.vector is not None:
                change = shift(start + parcel.vector, at) - start - parcel.vector - change
        except InputError:
            return None
        size = observed_part(parcel, change)
        # The registry equates WGS 84 with most modern datums, but only to a metre or more.
        vague = (shift.accuracy or 0.0) >= _UNSIZED and size.max() < _UNSIZED / 10
        if vague and not (is_worldwide(source) and is_worldwide(target)):
            return None
    return size + drift(parcel, epochs - home.epoch) if moving and home.epoch else size


def _usual_sigma(table: ObservationTable) -> float:
    sigmas = table.sigma[table.active & (table.quantity == QUANTITIES.index(LENGTH))]
    return float(np.median(sigmas[sigmas > 0])) if (sigmas > 0).any() else 0.0


@attrs.frozen
class _Finding:
    ratio: float
    message: str
    parcel: Parcel
    member: int


def _worst(parcel: Parcel, home: Label, usual: float) -> _Finding:
    size = _difference(parcel, home)
    sized = size is not None
    if size is None:
        size = np.full(len(parcel), 0.0 if parcel.kind == VECTORS else _UNSIZED)
    sigma = np.where((parcel.sigma == 0) & (parcel.kind == POINTS), usual, parcel.sigma)
    ratios = in_sigmas(size, sigma) * parcel.binding
    member = int(ratios.argmax())
    effect = f"about {amount(size[member])}" if sized else "an unknown amount, perhaps metres"
    others = int(np.count_nonzero(ratios)) - 1
    message = (
        f"{parcel.name(member)} is in {parcel.label(member)}, but is used as if in {home}, where "
        f"it differs by {effect}" + f" (and so for {others} more)" * (others > 0)
    )
    return _Finding(float(ratios[member]), message, parcel, member)


def _names(parcels: list[Parcel]) -> list[Label]:
    firsts = (
        (parcel, np.flatnonzero(parcel.binding)[first])
        for parcel in parcels
        for first in np.unique(parcel.epoch[parcel.binding].round(2), return_index=True)[1]
    )
    return list(dict.fromkeys(parcel.label(member) for parcel, member in firsts))


def _are_mixed(labels: list[Label]) -> bool:
    """A static frame is the same at every epoch, and a system is in the frame of its datum."""
    if len(labels) < 2:
        return False
    frames = {label: known_frame(label.crs) for label in labels}
    named = {frame or label.crs for label, frame in frames.items() if label.crs}
    epochs = [
        label.epoch
        for label, frame in frames.items()
        if label.epoch is not None and (frame is None or frame.dynamic)
    ]
    return len(named) > 1 or np.ptp(epochs or [0.0]) > 2 * SAME_EPOCH


def _review_ellipsoid(session: ReadingSession, parcels: list[Parcel], frame: Ellipsoid) -> None:
    """Geocentric positions keep their numbers on any ellipsoid, but not their heights."""
    for parcel in (own for own in parcels if own.kind != VECTORS and known_frame(own.crs)):
        if is_alike(own := own_earth(parcel.crs, frame), frame):
            continue
        member = int(parcel.binding.argmax())
        position = anywhere(parcel)[[member]]
        apart = np.linalg.norm(own.cartesian(*frame.geographic(position)) - position)
        session.doubt(
            "crs",
            f"{parcel.name(member)} is in {parcel.crs}, on the ellipsoid {own.name}, but latitudes "
            f"and heights count on {frame.name}, about {amount(float(apart))} from that. Set "
            f"`frame: {{ellipsoid: {own.name}}}`, or add `reference` to change the datum.",
            parcel.place(member),
        )
        return


def review_labels(session: ReadingSession, labelled: Labelled) -> Reference | None:
    """Warn of mixed labels, or doubt them. Returns the one that the positions share, if any."""
    parcels = [parcel for parcel in labelled.parcels() if parcel.binding.any()]
    if not parcels:
        return None
    home, labels = _home(parcels), _names(parcels)
    # The results are given in the config's own system.
    system = getattr(labelled.frame, "crs", None)
    said_already = any(f" in {home.crs}," in d.message for d in session.doubts if d.code == "crs")
    if isinstance(labelled.frame, Ellipsoid) and not system and not said_already:
        _review_ellipsoid(session, [p for p in parcels if p.crs == home.crs], labelled.frame)
    if system and any(known_frame(label.crs) for label in labels):
        labels.append(Label(system))
        home = Label(system, home.epoch)
    if _are_mixed(labels):
        usual = _usual_sigma(labelled.table)
        worst = max((_worst(parcel, home, usual) for parcel in parcels), key=lambda f: f.ratio)
        remedy = "to bring all into one, add `reference: {crs: ..., epoch: ...}`"
        if worst.ratio:
            place = worst.parcel.place(worst.member)
            # A table in another datum than the job's is in doubt already.
            said = (d.message for d in session.doubts if d.code == "crs")
            if not any(f"({worst.parcel.crs}) and the job" in message for message in said):
                session.doubt("frame", f"{worst.message}; {remedy}", place)
            return None
        session.warn(
            "the inputs are labelled with different reference frames or epochs "
            f"({listed(labels, 4)}); they are used as given, with no transformation; {remedy}"
        )
    held = _names([parcel for parcel in parcels if parcel.kind != VECTORS])
    return Reference(held[0].crs, held[0].epoch) if held and not _are_mixed(held) else None
