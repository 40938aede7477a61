"""A frame, epoch, grid or height datum that the words around a table name."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, compress

import numpy as np

from ....arrays import Array
from ....errors import quoted
from ....frames import Ellipsoid, Frame, Plane, crs
from ....frames.base import EARTH_RADIUS
from ....frames.chart import point_scale
from ....frames.ellipsoid import has_geoid
from ....frames.epochs import format_epoch, readings
from ....frames.labels import Label
from ....frames.plane import east_north
from ....frames.realisations import known_frame
from ...reference.unread import is_other_epoch
from ...reference.wording import CODE, EPOCH, FRAME, contradiction, family, names_frame, word
from ...session import ReadingSession
from ...tables.cells import as_strings
from ...tables.point_titles import is_coordinate, named_axis
from ...tables.sheet import TextSheet
from ..systems import ellipsoidal_rows

_ZONE = word(r"(?:(?:UTM|MGA)(?: ?(?:94|2020))?\W*(?:zone|z)?|zone)\W*([0-9]{1,2})[C-X]?")
_HEIGHT_DATUM = word(r"(?:NAVD|NGVD|CGVD|NZVD|DHHN|EVRF|EGM) ?[0-9]{2,4}|AHD|NHN|ODN|NAP")
_HEIGHT_KIND = word(
    r"(ellipsoid(?:al)? heights?|heights?\W+(?:are |above (?:the )?)?ellipsoid(?:al)?)"
    rf"|orthometric|{_HEIGHT_DATUM.pattern}"
)
_REMARK_TITLE = re.compile(r"(?i)desc(ription)?s?|remarks?|notes?|comments?")
_MOST_REMARKS = 200
_GROUND, _GRID = word("ground ?(?:[enxy]|east(?:ing)?s?|north(?:ing)?s?)?"), word("grid")
_LOW_DISTORTION = 3e-5
"""A grid whose scale on the ground is so near to 1 has been made to give ground coordinates."""


def _texts(sheet: TextSheet) -> Iterator[dict[str, str]]:
    """By what a message calls them; those nearest to the numbers come first."""
    read = (title for key, title in sheet.titles.items() if is_coordinate(key) or key[0] == "d")
    yield {f"the column {quoted(title)}": title for title in read}
    yield {f"the line {quoted(line)}": line for line in sheet.captions}
    if sheet.name:
        yield {f"the sheet's name {quoted(sheet.name)}": sheet.name}
    if sheet.path:
        yield {"the file's name": sheet.path.stem}


def _remarks(sheet: TextSheet) -> Iterator[dict[str, str]]:
    """Those of control points. A frame without an epoch may only say when a mark was set."""
    keys = [key for key in (*sheet.columns, *sheet.defaults) if key.startswith(("fixed", "sigma"))]
    if not keys or "dx" in sheet.columns:
        return
    control = np.any([*map(sheet.given, keys)], axis=0).tolist()
    for title, cells in (sheet.columns | sheet.unused).items():
        if _REMARK_TITLE.fullmatch(title):
            distinct = [*dict.fromkeys(compress(as_strings(cells), control))][:_MOST_REMARKS]
            dated = (cell for cell in distinct if FRAME.search(cell) and EPOCH.search(cell))
            yield {f"the remark {quoted(cell)}": cell for cell in dated}


def _against(
    sheet: TextSheet,
    pattern: re.Pattern[str],
    agrees: Callable[[re.Match[str]], bool | None],
    *,
    remarks: bool = False,
) -> str | None:
    found = contradiction(chain(_texts(sheet), _remarks(sheet) if remarks else ()), pattern, agrees)
    return " names ".join(found) if found else None


def review_named_frame(session: ReadingSession, sheet: TextSheet, taken: list[Label]) -> None:
    """`taken` are the frames that the rows count as in."""
    if len({(label.crs, label.epoch) for label in taken}) != 1:
        return
    label = taken[0]

    def is_frame(match: re.Match[str]) -> bool | None:
        return names_frame(match[0], frame) if (frame := known_frame(label.crs)) else None

    def is_epoch(match: re.Match[str]) -> bool | None:
        epochs = readings(match[1] or match[2])
        return not all(is_other_epoch(epoch, label) for epoch in epochs) if epochs else None

    words = _against(sheet, FRAME, is_frame, remarks=True)
    if words and (frame := known_frame(label.crs)):
        message = f"{words}, but the rows count as in {frame.name}. Give theirs as `crs`"
    # The epoch of a vector changes it by parts in a hundred million a year.
    elif "dx" not in sheet.columns and (words := _against(sheet, EPOCH, is_epoch, remarks=True)):
        at = format_epoch(label.epoch or 0)
        message = f"{words}, but the rows count as at {at}. Give theirs as `epoch`"
    else:
        return
    remedy = "beside `file`, with a `reference`; or correct those words"
    session.doubt("frame", f"{message} {remedy}", sheet.header)


def review_named_grid(session: ReadingSession, sheet: TextSheet, system: str) -> None:
    """For coordinates that are read as on the grid of `system`."""

    def is_grid(match: re.Match[str]) -> bool | None:
        code = f"EPSG:{match[1]}"
        if not (known_frame(code) and crs.is_projected(code)):
            return None
        # One grid may have a code in metres and another in feet.
        own, other = (crs.horizontal_system(name).name.split(" (ft")[0] for name in (code, system))
        return own == other or crs.same_projection(code, system)

    def is_zone(match: re.Match[str]) -> bool | None:
        if (own := crs.utm_zone(system)) is None or not 0 < int(match[1]) <= 60:
            return None
        apart = abs((int(match[1]) - own + 30) % 60 - 30)
        # A site has zones too. Those of UTM are called so, or lie next to the system's.
        return not apart if apart < 2 or re.search("(?i)utm|mga", match.string) else None

    if words := _against(sheet, CODE, is_grid) or _against(sheet, _ZONE, is_zone):
        session.doubt(
            "crs",
            f"{words}, but the rows count as on the grid of {system}. Give the `crs` of their own "
            "grid, or correct those words",
            sheet.header,
        )


def _ground_to_grid(frame: Plane, coordinates: Array) -> float:
    """The factor that the job's `crs` has at these points."""
    placed = coordinates[~np.isnan(coordinates[:, :2]).any(axis=1)][:1]
    if not (frame.crs and len(placed) and crs.is_projected(frame.crs)):
        return 1.0
    height = np.nan_to_num(placed[0, 2], nan=frame.mean_height) + (frame.geoid_height or 0.0)
    scale = point_scale(frame.crs, *east_north(frame, *placed[:, :2].T))[0]
    return float(scale * EARTH_RADIUS / (EARTH_RADIUS + height))


def review_named_surface(
    session: ReadingSession, sheet: TextSheet, frame: Plane, coordinates: Array
) -> None:
    """Ground coordinates in a job that is reduced to its grid, and the reverse."""
    reduced = frame.reduction == "full" or frame.grid_scale is not None
    reduced |= frame.combined_scale not in (None, 1)
    titles = [sheet.titles.get(key, "") for key in ("easting", "northing", "x", "y")]
    named = [own for own in titles if (_GROUND if reduced else _GRID).search(own.replace("_", " "))]
    # Without a reduction, distances may be the grid's already. Unread ground coordinates tell more.
    unread = [own for own in sheet.unused if _GROUND.search(own) and named_axis(own)]
    if not named or not (reduced or unread):
        return
    if not abs(off := _ground_to_grid(frame, coordinates) - 1) > _LOW_DISTORTION:
        return
    message = (
        f"the column {quoted(named[0])} names ground coordinates, but the job is reduced to the "
        f"grid of {frame.crs}, whose lengths differ by {abs(off) * 1e6:.0f} ppm. Give the grid's "
        "coordinates, or drop `crs` and the reduction"
        if reduced
        else f"the column {quoted(named[0])} is read and {quoted(unread[0])} is not, but the job "
        f"is not reduced to the grid, whose lengths differ by {abs(off) * 1e6:.0f} ppm. For "
        "distances as measured, add `frame: {reduction: full}`, or map the ground's columns"
    )
    session.warn(message, sheet.header)


def _height_datums(name: str) -> set[str]:
    return {family(found) for found in _HEIGHT_DATUM.findall(name)}


def review_named_heights(
    session: ReadingSession, sheet: TextSheet, frame: Frame, system: str | None
) -> None:
    on_earth = isinstance(frame, Ellipsoid)
    keys = [key for key in ("height", "orthometric_height", "z") if sheet.has(key)]
    if len(keys) != 1 or (on_earth and keys == ["z"]):
        return
    said = bool(ellipsoidal_rows(session, sheet).any())
    ellipsoidal = keys == ["height"] and (on_earth or said)
    parted = has_geoid(frame) if isinstance(frame, Ellipsoid) else getattr(frame, "geoid_height", 0)
    # A title that names its kind outranks the rest, and is judged by `review_height_titles`.
    title = sheet.titles.get(keys[0], "")
    is_open = not said and bool(re.fullmatch(r"(?i)(h|z|height|elev\w*|)\W*(\[.*\])?", title))
    # Such words may speak of a second column of heights, which is not read.
    is_open = is_open and not any(map(_HEIGHT_KIND.search, sheet.unused))
    if is_open and (words := _against(sheet, _HEIGHT_KIND, lambda m: bool(m[1]) == ellipsoidal)):
        read, other = ("ellipsoid", "orthometric") if ellipsoidal else ("geoid", "ellipsoidal")
        message = (
            f"{words}, but the heights are read as above the {read}. Call their column "
            f"`{other}_height`, or correct those words"
        )
        # Without a geoid, heights come out as they went in.
        if parted:
            session.doubt("crs", message, sheet.header)
        elif on_earth:
            session.warn(message, sheet.header)
    if ellipsoidal or not system or not known_frame(system):
        return
    own = _height_datums(name := crs.full_name(system))
    if own and (words := _against(sheet, _HEIGHT_DATUM, lambda m: family(m[0]) in own)):
        message = f"{words}, but the heights count as those of {name}, and no height datum is "
        session.doubt("crs", f"{message}shifted. Convert them, or correct `crs`", sheet.header)
