"""A `crs` or `epoch` beside a file that says otherwise."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError, Place, listed
from ...frames.epochs import format_epoch
from ...frames.labels import Label
from ...frames.realisations import known_frame, same_frame
from ...frames.shifts import rough_shift
from ..session import ReadingSession
from .mixing import SAME_EPOCH, amount, in_sigmas

_ANY_EPOCH = 2020.0


def review_unused_label(
    session: ReadingSession, beside: Label, own: Sequence[Label], place: Place
) -> None:
    """The rows' own labels prevail. One beside them is sound if any row needs it, or agrees."""
    systems, epochs = [label.crs for label in own], [label.epoch for label in own]
    unused = []
    if beside.crs and all(name and not same_frame(name, beside.crs) for name in systems):
        unused.append(("crs", beside.crs, [str(name) for name in systems]))
    if beside.epoch and all(at and abs(at - beside.epoch) > SAME_EPOCH for at in epochs):
        found = [format_epoch(epoch) for epoch in epochs if epoch]
        unused.append(("epoch", format_epoch(beside.epoch), found))
    for key, stated, found in unused if own else ():
        session.warn(
            f"`{key}: {stated}` beside this file is not used, since every row has its own "
            f"({listed(list(dict.fromkeys(found)), 3)}); drop it, or correct the file",
            place,
        )


def review_overruled_frame(
    session: ReadingSession, named: str | None, sites: Array, place: Place
) -> None:
    """The config's frame prevails over the file's. `sites` has x, y, z, sigma and epoch."""
    own, taken = known_frame(named), known_frame(session.label.crs)
    if not (own and taken) or own.covers(taken) or taken.covers(own):
        return
    positions, sigmas, epochs = sites[:, :3], sites[:, 3], sites[:, 4]
    try:
        moved = rough_shift(own, taken, positions)(positions, np.nan_to_num(epochs, nan=_ANY_EPOCH))
    except InputError:
        apart, matters = "", False
    else:
        size = np.linalg.norm(moved - positions, axis=1)
        apart, matters = f", {amount(size.max())} away", bool(in_sigmas(size, sigmas).any())
    message = (
        f"the file says that it is in {own.name}, but by the config it counts in {taken.name}"
        f"{apart}. Include it with `crs: {named}`, or correct its comment"
    )
    # Without a reference nothing is transformed, so the label moves no point.
    if matters and session.reference:
        session.doubt("frame", message, place)
    else:
        session.warn(message, place)
