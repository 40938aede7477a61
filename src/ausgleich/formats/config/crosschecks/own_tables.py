"""A table of points that the program wrote, and that is read as the points of another job."""

from pathlib import Path

import attrs
import numpy as np

from ....errors import InputError, Place
from ....frames import Frame, Plane, crs
from ....frames.epochs import format_epoch, parse_epoch
from ....frames.labels import Label
from ....frames.realisations import frame_name, known_frame, same_frame
from ....units import LENGTH, Units
from ....view.document import NOTE_SUFFIX
from ...exported import note_path, own_workbook, read_note
from ...reference.unread import is_other_epoch
from ...session import ReadingSession
from ...tables.sheet import TextSheet


@attrs.frozen
class _Written:
    """What the job was that wrote a table. `source` says so."""

    source: str
    label: Label
    system: str | None
    axes: str | None
    unit: str | None = None


def _of_note(session: ReadingSession, path: Path, is_list: bool) -> _Written | None:
    place = path.with_name(path.name + NOTE_SUFFIX) if is_list else note_path(path)
    try:
        if (note := read_note(session, path, place)) is None:
            return None
        frame, reference = note.get("frame") or {}, note.get("reference") or {}
        epoch = reference.get("epoch") and float(reference["epoch"])
        name, system, axes, unit = (
            str(own) if own else None
            for own in (
                *(reference.get("crs"), frame.get("crs")),
                *(frame.get("axes"), note["units"]["length"]),
            )
        )
    except (InputError, AttributeError, KeyError, TypeError, ValueError):
        session.warn(
            "this file is damaged, or from a newer release, so the frame and the unit of its "
            "table are not checked; write the table again",
            Place(str(place)),
        )
        return None
    return _Written(
        place.name, Label(name or system, epoch), system, None if is_list else axes, unit
    )


def _written(session: ReadingSession, sheet: TextSheet, path: Path) -> _Written | None:
    if path.suffix.lower() != ".xlsx":
        return _of_note(session, path, is_list=not sheet.titles)
    if "fixed" not in sheet.columns or (book := own_workbook(path)) is None:
        return None
    name, _, epoch = (book.reference or "").partition(" at ")
    try:
        label = Label(name or book.system, parse_epoch(epoch) if epoch else None)
    except InputError:
        label = Label(name)
    return _Written("the sheet 'Summary'", label, book.system, book.axes)


def _other_frame(own: _Written, taken: Label) -> str | None:
    name, epoch = own.label.crs, own.label.epoch
    if not (name and taken.crs and known_frame(name) and known_frame(taken.crs)):
        return None
    if same_frame(name, taken.crs) and not is_other_epoch(epoch, taken):
        return None
    stated = f"crs: {name}" + (f", epoch: {format_epoch(epoch)}" if epoch else "")
    return (
        f"{own.source} says that these points are in {Label(frame_name(name), epoch)}, but they "
        f"count as in {Label(frame_name(taken.crs), taken.epoch)}. Write `{stated}` beside `file`, "
        "and give the job a `reference` to bring them into"
    )


def _other_grid(own: _Written, system: str | None) -> str | None:
    if not (own.system and system and known_frame(own.system) and known_frame(system)):
        return None
    if not crs.is_projected(own.system) or crs.same_projection(own.system, system):
        return None
    return (
        f"{own.source} says that these points are on the grid of {own.system}, but they count as "
        f"on that of {system}. Write `crs: {own.system}` beside `file`, with a `reference`"
    )


def review_own_table(
    session: ReadingSession,
    sheet: TextSheet,
    frame: Frame,
    units: Units,
    system: str | None,
    taken: list[Label],
) -> None:
    """`taken` are the frames that the rows count as in; there are none for starting values."""
    if sheet.path is None or (own := _written(session, sheet, sheet.path)) is None:
        return
    by_axes = isinstance(frame, Plane) and sheet.has("x")
    found = [("frame", _other_frame(own, label)) for label in taken]
    if taken and (by_axes or sheet.has("easting")):
        found.append(("crs", _other_grid(own, system)))
    if by_axes and own.axes and own.axes != (axes := getattr(frame, "axes", None)):
        message = (
            f"{own.source} says that x and y of these points follow `axes: {own.axes}`, but they "
            f"are read by `axes: {axes}`. Set `axes`, or map them with `columns`"
        )
        is_mapped = sheet.titles.get("x", "x")[0] != "x"
        found.append(("axes", None if is_mapped else message))
    keys = filter(sheet.has, ("x", "z", "easting", "height", "orthometric_height"))
    if own.unit not in (None, units.length):
        sizes = [sheet.measures(key, LENGTH, units)[1] for key in keys]
        message = (
            f"{own.source} says that these points are in {own.unit}, but they are read in "
            f"{units.length}. Set `units`, or name the unit in each header, as in `x [{own.unit}]`"
        )
        is_bare = any(np.any(size == units.factor(LENGTH)) for size in sizes)
        found.append(("units", message if is_bare and not sheet.header_units else None))
    for code, words in dict.fromkeys(found):
        if words:
            session.doubt(code, words, sheet.header)
