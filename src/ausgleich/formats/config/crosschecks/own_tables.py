"""A table of points that the program wrote, and that is read as the points of another job."""

from pathlib import Path

import attrs
import numpy as np

from ....errors import InputError, Place
from ....frames import Ellipsoid, Frame, Plane, crs
from ....frames.ellipsoid import has_geoid
from ....frames.epochs import format_epoch, parse_epoch
from ....frames.labels import Label
from ....frames.realisations import frame_name, known_frame, same_frame
from ....units import LENGTH, Units
from ....view.document import NOTE_SUFFIX
from ...exported import note_path, own_workbook, read_note
from ...reference.unread import is_other_epoch
from ...session import ReadingSession
from ...tables.sheet import TextSheet
from ..systems import ellipsoidal_rows


@attrs.frozen
class _Written:
    """What the job was that wrote a table. `source` says so."""

    source: str
    label: Label
    system: str | None
    axes: str | None
    unit: str | None = None
    geoid_height: float | None = None
    """That of a plane. Zero says that its heights are ellipsoidal."""


def _of_note(session: ReadingSession, path: Path, is_list: bool) -> _Written | None:
    place = path.with_name(path.name + NOTE_SUFFIX) if is_list else note_path(path)
    try:
        if (note := read_note(session, path, place)) is None:
            return None
        frame, reference = note.get("frame") or {}, note.get("reference") or {}
        epoch = reference.get("epoch") and float(reference["epoch"])
        geoid = None if frame.get("geoid_height") is None else float(frame["geoid_height"])
        geoid = 0.0 if note.get("ellipsoidal_z") else geoid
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
        place.name, Label(name or system, epoch), system, None if is_list else axes, unit, geoid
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
    geoid = 0.0 if book.ellipsoidal_z else None
    return _Written("the sheet 'Summary'", label, book.system, book.axes, geoid_height=geoid)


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


def _review_heights(session: ReadingSession, sheet: TextSheet, frame: Frame, own: _Written) -> None:
    """A plane's result has one kind of height, whatever its column is called now."""
    keys = [key for key in ("height", "orthometric_height", "z") if sheet.has(key)]
    if own.geoid_height is None or len(keys) != 1 or (frame.geocentric and keys == ["z"]):
        return
    said = frame.geocentric or bool(ellipsoidal_rows(session, sheet).any())
    ellipsoidal = keys == ["height"] and said
    if ellipsoidal != bool(own.geoid_height):
        return
    read, written = ("ellipsoid", "geoid") if ellipsoidal else ("geoid", "ellipsoid")
    message = (
        f"{own.source} says that these heights are above the {written}, but they are read as "
        f"above the {read}. Call their column "
        f"`{'orthometric' if ellipsoidal else 'ellipsoidal'}_height`; if they have been "
        f"converted, delete that {'file' if own.source.endswith(NOTE_SUFFIX) else 'sheet'}"
    )
    # Without a geoid, heights come out as they went in.
    if has_geoid(frame) if isinstance(frame, Ellipsoid) else getattr(frame, "geoid_height", 0):
        session.doubt("crs", message, sheet.header)
    elif ellipsoidal and frame.geocentric:
        session.warn(message, sheet.header)


def follow_plane_result(session: ReadingSession, sheet: TextSheet, frame: Frame) -> None:
    """On the ellipsoid, the x, y and z of a plane's result are easting, northing and a height."""
    is_planar = "ellipse_major" in sheet.unused and not sheet.has("latitude")
    if not (frame.geocentric and is_planar and sheet.path):
        return
    own = _written(session, sheet, sheet.path)
    if not (own and own.system and own.axes in ("en", "ne")):
        return
    east, north = "xy" if own.axes == "en" else "yx"
    keys = {east: "easting", north: "northing"}
    keys["z"] = "height" if own.geoid_height == 0 else "orthometric_height"
    sigmas = {f"sigma_{east}": "sigma_east", f"sigma_{north}": "sigma_north", "sigma_z": "sigma_up"}
    for old, new in (keys | sigmas).items():
        if old in sheet.columns and new not in sheet.columns:
            sheet.columns[new] = sheet.columns.pop(old)
            for names in (sheet.titles, sheet.header_units):
                if old in names:
                    names[new] = names.pop(old)
    # The result gives a fixed coordinate the sigma zero.
    for key in sheet.columns.keys() & sigmas.values():
        sheet.columns[key] = [cell if cell.strip("0.,") else "" for cell in sheet.cells(key)]
    if "fixed" in sheet.columns:
        compass = str.maketrans(f"{east}{north}z", "enu")
        sheet.columns["fixed"] = [
            cell.translate(compass) if len(cell) < 3 and not cell.strip("xyz") else cell
            for cell in sheet.cells("fixed")
        ]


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
    if taken:
        _review_heights(session, sheet, frame, own)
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
