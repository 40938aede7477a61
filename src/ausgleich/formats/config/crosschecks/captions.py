"""A frame, epoch, grid or height datum that the words around a table name."""

import re
from collections.abc import Callable, Iterator

from ....errors import quoted
from ....frames import Ellipsoid, Frame, crs
from ....frames.ellipsoid import has_geoid
from ....frames.epochs import format_epoch
from ....frames.labels import Label
from ....frames.realisations import Realisation, known_frame
from ...reference.unread import is_other_epoch, named_frame
from ...session import ReadingSession
from ...tables.point_titles import is_coordinate
from ...tables.sheet import TextSheet
from ..systems import ellipsoidal_rows


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", re.IGNORECASE)


_FRAME = _word(
    r"(?:[IE]TRF|ETRS|IG[Sb]|GDA|AGD|MGA(?= ?(?:94|2020))|NAD|NZGD|WGS|SIRGAS|JGD|CGCS|RGF|OSGB|ED)"
    r"[ -]?(?:[0-9]{4}|[0-9]{2})(?: ?\((?:[0-9]{4}|CSRS|HARN|G[0-9]+)\))?|EPSG[ :-]*[0-9]{4,5}"
)
_CODE = _word(r"EPSG[ :-]*([0-9]{4,5})")
_EPOCH = re.compile(
    r"(?:epoch\W*|@ ?|TRF ?[0-9]{2,4} (?:at )?(?=[0-9]{4}\.))"
    r"((?:19|20)[0-9]{2}(?:\.[0-9]+)?)(?![0-9]|[-:/.,][0-9])",
    re.IGNORECASE,
)
_ZONE = _word(r"(?:(?:UTM|MGA)(?: ?(?:94|2020))?\W*(?:zone|z)?|zone)\W*([0-9]{1,2})[C-X]?")
_HEIGHT_DATUM = _word(r"(?:NAVD|NGVD|CGVD|NZVD|DHHN|EVRF|EGM) ?[0-9]{2,4}|AHD|NHN|ODN|NAP")
_HEIGHT_KIND = _word(
    r"(ellipsoid(?:al)? heights?|heights?\W+(?:are |above (?:the )?)?ellipsoid(?:al)?)"
    rf"|orthometric|{_HEIGHT_DATUM.pattern}"
)
_HISTORY = re.compile(
    r"(?:(?:transform|convert|project|propagat|shift|deriv)\w* from|\bnot(?: in)?|formerly) "
    r".*?(?= to |[,;]|$)",
    re.IGNORECASE,
)
"""What the coordinates once were says nothing of what they are."""


def _texts(sheet: TextSheet) -> Iterator[dict[str, str]]:
    """By what a message calls them; those nearest to the numbers come first."""
    read = (title for key, title in sheet.titles.items() if is_coordinate(key) or key[0] == "d")
    yield {f"the column {quoted(title)}": title for title in read}
    yield {f"the line {quoted(line)}": line for line in sheet.captions}
    if sheet.name:
        yield {f"the sheet's name {quoted(sheet.name)}": sheet.name}
    if sheet.path:
        yield {"the file's name": sheet.path.stem}


def _against(
    sheet: TextSheet, pattern: re.Pattern[str], agrees: Callable[[re.Match[str]], bool | None]
) -> str | None:
    """The nearest words decide, and one that agrees is enough. `agrees` is None if it is unsure."""
    for texts in _texts(sheet):
        found = [
            (verdict, f"{where} names {match[0]}")
            for where, text in texts.items()
            for match in pattern.finditer(_HISTORY.sub("", text[:500].replace("_", " ")))
            if (verdict := agrees(match)) is not None
        ]
        if found:
            return None if any(verdict for verdict, _ in found) else found[0][1]
    return None


def _family(name: str) -> str:
    """The IGS gives its own name to each ITRF, and MGA is the grid of GDA."""
    letters = re.sub(r"[\W_]", "", name.upper()).replace("MGA", "GDA")
    return re.sub("^(?:IG[SB]|ITRF)(?:20)?(?=[0-4][0-9]$)", "ITRF20", letters)


def _is_frame(name: str, taken: Realisation) -> bool | None:
    code = _CODE.fullmatch(name)
    frame = known_frame(f"EPSG:{code[1]}") if code else named_frame(name.replace("MGA", "GDA"))
    if frame is None:
        return None
    # NAD83 stands for any of its realisations.
    shorter, longer = sorted(map(_family, (frame.name, taken.name)), key=len)
    return longer.startswith(shorter) or frame.covers(taken) or taken.covers(frame)


def review_named_frame(session: ReadingSession, sheet: TextSheet, taken: list[Label]) -> None:
    """`taken` are the frames that the rows count as in."""
    if len({(label.crs, label.epoch) for label in taken}) != 1:
        return
    label = taken[0]

    def is_frame(match: re.Match[str]) -> bool | None:
        return _is_frame(match[0], frame) if (frame := known_frame(label.crs)) else None

    if (words := _against(sheet, _FRAME, is_frame)) and (frame := known_frame(label.crs)):
        message = f"{words}, but the rows count as in {frame.name}. Give theirs as `crs`"
    # The epoch of a vector changes it by parts in a hundred million a year.
    elif "dx" not in sheet.columns and (
        words := _against(sheet, _EPOCH, lambda own: not is_other_epoch(float(own[1]), label))
    ):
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

    if words := _against(sheet, _CODE, is_grid) or _against(sheet, _ZONE, is_zone):
        session.doubt(
            "crs",
            f"{words}, but the rows count as on the grid of {system}. Give the `crs` of their own "
            "grid, or correct those words",
            sheet.header,
        )


def _height_datums(name: str) -> set[str]:
    return {_family(found) for found in _HEIGHT_DATUM.findall(name)}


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
    if own and (words := _against(sheet, _HEIGHT_DATUM, lambda m: _family(m[0]) in own)):
        message = f"{words}, but the heights count as those of {name}, and no height datum is "
        session.doubt("crs", f"{message}shifted. Convert them, or correct `crs`", sheet.header)
