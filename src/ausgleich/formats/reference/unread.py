"""Columns that no key has taken, though their headers name a frame, an epoch or a velocity."""

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, factorize
from ...errors import listed, quoted
from ...frames.epochs import DATE, format_epoch, readings
from ...frames.labels import Label
from ...frames.realisations import Realisation, known_frame
from ..session import ReadingSession
from ..tables.cells import as_strings
from ..tables.delimited import VELOCITY_KEYS
from ..tables.directions import bare_title
from ..tables.sheet import TextSheet

_FRAME_TITLE = re.compile(
    "(ref|reference|horizontal|horiz|geodetic|coord|coordinate)?"
    "(frame|datum|crs|srs|epsg|reali[sz]ation)(name|code)?"
    "|(ref|reference|coord|coordinate)(sys|system)"
)
_VAGUE_TITLES = ("reference", "ref", "system")
"""They may hold a job's number or a make, so only the name of a frame counts in them."""
_DATE_TITLES = ("date", "year", "obsdate", "surveydate")
_VELOCITY_TITLE = re.compile(
    "(v|vel|velocity|rate)([enuxyz]|east|north|up)|([enuxyz]|east|north|up)(vel|velocity|rate)"
)
_EPOCH = re.compile(
    rf"\(?\s*(?:epoch\W*|@\s*)({DATE}|[0-9]{{4}}(?:\.[0-9]*)?)\s*\)?", re.IGNORECASE
)
_LEADING_NAME = re.compile(r"([A-Za-z]+)[ _-]?([0-9]{2,4}\+?)\s*(\([^)]*\))?")
_NO_FRAME = re.compile(
    r"[\W\dTZ]*|[0-9]{1,2}\W*[^\W\d]{3,9}\W*[0-9]{2,4}|.|[xyzenuh]+|yes|no|true|false|fix(ed)?|free|none|n/?a"
    r"|(navd|ngvd|cgvd|nzvd|ahd|nhn|dhhn|nap|odn|ngf|evrf|egm|a?msl)(?![a-z]).*",
    re.IGNORECASE,
)
"""A column `datum` may hold dates, mark a free network's datum points, or name that of heights."""
_LEAST_YEARS = 0.1
"""In so many years a plate moves by a few millimetres."""


def _letters(name: str) -> str:
    return re.sub(r"[^\w+]|_", "", name.lower())


def named_frame(name: str) -> Realisation | None:
    """Also of ITRF14, or of a frame's name with that of a grid after it."""
    if (frame := known_frame(name)) or not (match := _LEADING_NAME.match(name)):
        return frame
    letters, year = match[1], match[2]
    if letters.upper() in ("ITRF", "ETRF") and len(year) == 2 and year < "50":
        year = f"20{year}"
    return known_frame(f"{letters}{year}{match[3] or ''}")


def _disagreement(title: str, cell: str, taken: Realisation) -> str | None:
    name = _EPOCH.sub("", cell).strip()
    is_code = name.isdigit() and 2000 <= int(name) < 33000 and bare_title(title) != "frame"
    if _NO_FRAME.fullmatch(name) and not (is_code and re.search("crs|srs|epsg", title.lower())):
        return None
    # NAD83 stands for any of its realisations, and ITRF for any year.
    family, (own, whole) = bare_title(taken.name), map(_letters, (name, taken.name))
    if own in (whole, family, family.rstrip("0123456789")):
        return None
    if frame := named_frame(name):
        return None if frame.covers(taken) or taken.covers(frame) else f"names {cell}"
    # A mark may stand on a frame of steel; the name of a reference frame has a year.
    if bare_title(title) in _VAGUE_TITLES or (bare_title(title) == "frame" and name.isalpha()):
        return None
    return f"holds {quoted(cell)}, which is not known as this frame"


def _cells(sheet: TextSheet, title: str, codes: Array) -> Iterator[tuple[str, int]]:
    """Each pair of a cell and the code of its row's label, once."""
    yield from factorize(list(zip(as_strings(sheet.unused[title]), codes.tolist(), strict=True)))[1]


def _is_frame_title(title: str) -> bool:
    return bool(_FRAME_TITLE.fullmatch(bare_title(title))) or bare_title(title) in _VAGUE_TITLES


def _other_frame(sheet: TextSheet, codes: Array, labels: list[Label]) -> str | None:
    for title in filter(_is_frame_title, sheet.unused):
        for cell, code in _cells(sheet, title, codes):
            taken = known_frame(labels[code].crs)
            if taken and (words := _disagreement(title, cell, taken)):
                return (
                    f"the column {quoted(title)} {words}, but is not read, so the rows count as in "
                    f"{taken.name}. Call it `crs`, with exact names such as ITRF2014 or EPSG "
                    "codes, and any column of their dates `epoch`; or drop it if that is right"
                )
    return None


def _epoch_in(title: str, cell: str, own: Label, used: float | None) -> float | None:
    """A date may be that of the measurement, so it counts only where the row has no epoch."""
    name = bare_title(title)
    dated = name in _DATE_TITLES and own.epoch is None
    if match := _EPOCH.search(cell):
        cell = match[1]
    elif not (dated or "epoch" in name):
        return None
    # Of a date that reads in several ways, the one that suits the job is meant.
    return min(readings(cell), key=lambda epoch: abs(epoch - (used or 0)), default=None)


def is_other_epoch(epoch: float | None, taken: Label) -> bool:
    """Only in a frame whose coordinates change with time."""
    if epoch is None or taken.epoch is None or abs(epoch - taken.epoch) <= _LEAST_YEARS:
        return False
    return bool((frame := known_frame(taken.crs)) and frame.dynamic)


def _other_epoch(
    sheet: TextSheet, codes: Array, own: list[Label], taken: list[Label]
) -> str | None:
    moving = any(map(sheet.has, VELOCITY_KEYS))
    for title in sheet.unused:
        name = bare_title(title)
        if not ("epoch" in name or name in _DATE_TITLES or _is_frame_title(title)):
            continue
        for cell, code in _cells(sheet, title, codes):
            used = taken[code].epoch
            epoch = _epoch_in(title, cell, own[code], used)
            if epoch is None or used is None or abs(epoch - used) <= _LEAST_YEARS:
                continue
            if moving or ((frame := known_frame(taken[code].crs)) and frame.dynamic):
                shown = cell if len(readings(cell)) > 1 else format_epoch(epoch)
                return (
                    f"the column {quoted(title)} has the epoch {shown}, but is not "
                    f"read, so the rows count as at {format_epoch(used)}. Give theirs as `epoch`, "
                    "or drop the column if that is right"
                )
    return None


def _other_date(sheet: TextSheet, codes: Array, own: list[Label], taken: list[Label]) -> str | None:
    """Beside a stated epoch, a date may be that of the measurement, or the true epoch."""
    for title in (title for title in sheet.unused if bare_title(title) in _DATE_TITLES):
        for cell, code in _cells(sheet, title, codes):
            used = own[code].epoch
            date = _epoch_in(title, cell, Label(), used)
            if date and used and abs(date - used) > 1 and is_other_epoch(date, taken[code]):
                return (
                    f"the column {quoted(title)} has {cell}, {abs(date - used):.1f} years from the "
                    f"epoch {format_epoch(used)} that the rows count at. If the coordinates are "
                    "those of that day, call the column `epoch`"
                )
    return None


def _idle_velocities(sheet: TextSheet, labels: list[Label], epoch: float) -> str | None:
    titles = [
        quoted(title)
        for title, cells in sheet.unused.items()
        if _VELOCITY_TITLE.fullmatch(bare_title(title))
        and any(re.search("[1-9]", cell) for cell in as_strings(cells))
    ]
    years = np.abs([(label.epoch or epoch) - epoch for label in labels]).max(initial=0.0)
    if len(titles) < 2 or years <= _LEAST_YEARS or any(map(sheet.has, VELOCITY_KEYS)):
        return None
    return (
        f"the columns {listed(titles)} hold velocities, but are not read, so they do not move the "
        f"points over the {years:.1f} years to {format_epoch(epoch)}. Give them along the "
        "geocentric axes as vx, vy and vz, or drop them if the points are at rest"
    )


def review_unread(
    session: ReadingSession,
    sheet: TextSheet,
    codes: Array,
    labels: list[Label],
    system: str | None,
) -> None:
    """`labels` are those of each code, and `system` is for rows that no reference speaks for."""
    if not sheet.unused:
        return
    target = session.reference
    default = Label(target.crs, target.epoch) if target else Label(system)
    taken = [label.over(default) for label in labels]
    found = [_other_frame(sheet, codes, taken) if default else None]
    # The epoch of a vector changes it by parts in a hundred million a year.
    if target and "dx" not in sheet.columns:
        found.append(None if found[0] else _other_epoch(sheet, codes, labels, taken))
        found.append(_idle_velocities(sheet, labels, target.epoch) if target.epoch else None)
        if not any(found) and (dated := _other_date(sheet, codes, labels, taken)):
            session.warn(dated, sheet.header)
    for message in filter(None, found):
        session.doubt("frame", message, sheet.header)
