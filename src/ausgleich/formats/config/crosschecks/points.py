"""All the checks of one table of points."""

from ....arrays import Array
from ....frames import Frame, Plane, crs
from ....frames.labels import Label
from ....units import Units
from ...session import ReadingSession
from ...tables.sheet import TextSheet
from .captions import (
    review_named_frame,
    review_named_grid,
    review_named_heights,
    review_named_surface,
)
from .own_tables import review_own_table
from .repeats import review_repeated_heights, review_repeated_positions


def crosscheck_points(
    session: ReadingSession,
    sheet: TextSheet,
    frame: Frame,
    units: Units,
    system: str | None,
    coordinates: Array,
    labels: Array,
) -> None:
    """`system` is that of the sheet's eastings and northings, and `labels` are its rows'."""
    if sheet.header is None or sheet.faulty.any():
        return
    target = session.reference
    default = Label(target.crs, target.epoch) if target else Label(system)
    # A mere starting value may be in any frame.
    keys = (key for key in (*sheet.columns, *sheet.defaults) if key.startswith(("fixed", "sigma")))
    counts = bool(target) or any(map(sheet.has, keys))
    taken = [(own or Label()).over(default) for own in dict.fromkeys(labels.tolist())] * counts
    review_own_table(session, sheet, frame, units, system, taken)
    if not counts:
        return
    if any(map(sheet.has, ("x", "easting", "latitude"))):
        review_named_frame(session, sheet, taken)
    review_named_heights(session, sheet, frame, system)
    if isinstance(frame, Plane):
        review_named_surface(session, sheet, frame, coordinates)
    if sheet.unused:
        review_repeated_heights(session, sheet, frame, units, coordinates)
    if system and crs.is_projected(system):
        if sheet.has("easting") or (sheet.has("x") and not frame.geocentric):
            review_named_grid(session, sheet, system)
        review_repeated_positions(session, sheet, frame, units, system, coordinates)
