"""A user's own operation between two frames, held against that of the registry."""

import numpy as np

from ...errors import InputError
from ...frames.realisations import Realisation, Target
from ...frames.shifts import Shift, rough_shift
from ..session import ReadingSession
from .labelled import Parcel
from .mixing import amount, in_sigmas

_FINEST, _UNSTATED = 0.01, 10.0
"""The accuracy (m) that is assumed where the registry states a finer one, or none."""
_PLATE_TRAVEL = 3.0
"""What a plate may have moved (m) where one of the two operations cannot follow it."""
_ANY_EPOCH = 2020.0


def review_operation(
    session: ReadingSession, source: Realisation, target: Target, own: Shift, parcels: list[Parcel]
) -> None:
    """A doubt where the two lie further apart than the registry's accuracy explains."""
    near = np.concatenate([parcel.position for parcel in parcels])
    if not len(near := near[~np.isnan(near).any(axis=1)]):
        return
    try:
        other = rough_shift(source, target.frame, near)
        other(near, np.full(len(near), _ANY_EPOCH))
    except InputError:
        return
    accuracy = _UNSTATED if other.accuracy is None else max(other.accuracy, _FINEST)
    for parcel in parcels:
        known = parcel.binding & ~np.isnan(parcel.position).any(axis=1)
        if not len(members := np.flatnonzero(known)):
            continue
        start, dated = parcel.position[members], ~np.isnan(parcel.epoch[members])
        epochs = np.where(dated, parcel.epoch[members], target.epoch or _ANY_EPOCH)
        adrift = ~(dated & other.timed) & (source.dynamic or target.frame.dynamic or own.timed)
        gap = own(start, epochs) - other(start, epochs)
        apart = np.linalg.norm(gap, axis=1)
        beyond = (apart > 3 * accuracy + _PLATE_TRAVEL * adrift) & ~other.outside(start)
        if parcel.vector is not None:
            end = start + np.nan_to_num(parcel.vector[members])
            gap = own(end, epochs) - other(end, epochs) - gap
        size = np.linalg.norm(gap, axis=1)
        if (ratios := in_sigmas(size * beyond, parcel.sigma[members])).any():
            worst = int(ratios.argmax())
            stated = "" if other.accuracy is None else f", which is good to {other.accuracy:g} m"
            session.doubt(
                "frame",
                f"the stated operation from {source.name} leaves {parcel.name(members[worst])} "
                f"{amount(size[worst])} from the result of the registry's {other.name}{stated}. "
                "Check its direction, its `convention` and its units, which are metres, "
                "arcseconds and ppm; if it is meant, add `accept: [frame]`",
                session.reference_place,
            )
            return
