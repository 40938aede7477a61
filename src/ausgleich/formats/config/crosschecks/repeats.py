"""Unused columns that repeat a height or a position in another form."""

import re
from collections.abc import Iterator

import numpy as np

from ....arrays import Array
from ....errors import InputError, listed, quoted
from ....frames import Ellipsoid, Frame, Plane, crs
from ....frames.base import EARTH_RADIUS
from ....frames.earth import is_geocentric
from ....frames.ellipsoid import geoid_heights
from ....frames.plane import east_north
from ....notation import parse_number
from ....units import LENGTH, SUFFIXES, Units
from ....view.display import Display
from ...session import ReadingSession
from ...tables.cells import as_strings
from ...tables.delimited import split_title
from ...tables.point_titles import spelt_unit
from ...tables.sheet import TextSheet
from ..systems import ELLIPSOIDAL, LEVELLED, ellipsoidal_rows, title_words

_NO_COORDINATE = re.compile(
    r"\b(sig\w*|s|sd|std\w*|err\w*|acc\w*|unc\w*|rms|res\w*|d|delta|diff\w*|v|vel\w*|mask|angle"
    r"|ellipse|major|minor|intermediate|azimuth|design|old|prev\w*|local|site|ground|antenna)\b"
    "|ellipsoid elevation"
)
_SEPARATION = re.compile(r"undulation|separation|^(n|n val\w*|geoid( (height|ht|hgt|sep|n))?)\b$")
_PAIRS = {
    "geographic": (r"\blat(itude)?\b", r"\blon(g|gitude)?\b"),
    "grid": (r"\b(e|east|easting)\b", r"\b(n|north|northing)\b"),
    "geocentric": (r"\bx\b", r"\by\b", r"\bz\b"),
}
_MOST_ROWS = 200
"""A wrong system shows in any of them."""
_HIGHEST_GEOID, _MOST_UNEVEN = 120.0, 5.0  # m
_OTHER_MODEL, _OTHER_GEOID, _ONE_PPM = 0.1, 0.5, 6.4  # m
_OTHER_FRAME, _OTHER_GRID = 0.3, 2000.0
"""No two datums are as far (m) apart as the second."""


def _numbers(sheet: TextSheet, title: str) -> Array:
    def number(cell: str) -> float:
        try:
            return parse_number(cell.replace(",", "."))
        except InputError:
            return np.nan

    return np.array([*map(number, as_strings(sheet.unused[title][:_MOST_ROWS]))])


def _lengths(sheet: TextSheet, title: str, units: Units) -> list[Array]:
    """In metres, by each unit that the column may have; the likeliest comes first."""
    numbers = _numbers(sheet, title)
    if unit := spelt_unit(split_title(title)[1]):
        return [numbers * SUFFIXES[unit][1]]
    return [numbers * SUFFIXES[own][1] for own in (units.length, "m", "ft", "us-ft")]


def _titles(sheet: TextSheet) -> dict[str, str]:
    words = {title: title_words(split_title(title)[0]) for title in sheet.unused}
    return {title: own for title, own in words.items() if not _NO_COORDINATE.search(own)}


def _separations(
    sheet: TextSheet, units: Units, levelled: Array, ellipsoidal: Array
) -> Iterator[tuple[str, list[Array]]]:
    """The geoid heights that each column implies. The heights are NaN where not so given."""
    for title, words in _titles(sheet).items():
        if _SEPARATION.search(words):
            # A bare n may as well count something.
            name, unit = split_title(title)
            is_length = name.strip() == "N" or spelt_unit(unit)
            if words != "n" or is_length or np.nansum(_numbers(sheet, title) % 1):
                yield title, _lengths(sheet, title, units)
        elif ELLIPSOIDAL.search(title_words(title)):
            yield title, [own - levelled for own in _lengths(sheet, title, units)]
        elif LEVELLED.search(title_words(title)):
            yield title, [ellipsoidal - own for own in _lengths(sheet, title, units)]


def review_repeated_heights(
    session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units, coordinates: Array
) -> None:
    first = slice(_MOST_ROWS)
    if isinstance(frame, Ellipsoid):
        latitude, longitude, above = frame.geographic(coordinates[first])
        geoid = geoid_heights(frame, sheet.cells("id")[first], latitude, longitude)
        is_above, key = (sheet.given("height") | sheet.given("z"))[first], "geoid"
        is_levelled = sheet.given("orthometric_height")[first]
    elif stated := getattr(frame, "geoid_height", None):
        above, key = coordinates[first, 2] + stated, "geoid_height"
        geoid, is_above = np.full(len(above), stated), ellipsoidal_rows(session, sheet)[first]
        is_levelled = ~is_above
    else:
        return
    heights = np.where(is_levelled, above - geoid, np.nan), np.where(is_above, above, np.nan)
    # Levelled heights in the plane stay as they are, and only lengths feel the geoid.
    is_direct = frame.geocentric or is_above.any()
    least, firm = (_OTHER_MODEL, _OTHER_GEOID) if is_direct else (_ONE_PPM / 2, _ONE_PPM)
    for title, readings in _separations(sheet, units, *heights):
        rows = np.flatnonzero(np.isfinite(readings[0] + geoid))
        if not len(rows):
            continue
        # One figure for a whole site is right if it lies among those of the points.
        gaps = [(own - geoid)[rows] for own in readings]
        apart, implied = min(max(own.min(), -own.max()) for own in gaps), readings[0][rows]
        is_geoid = 0.01 < np.abs(implied).max() < _HIGHEST_GEOID and np.ptp(gaps[0]) < _MOST_UNEVEN
        if not is_geoid or apart <= least:
            continue
        row, display = int(rows[0]), Display(units)
        own, taken = (
            f"{display.value(float(value), LENGTH, 0.01)} {units.length}"
            for value in (implied[0], geoid[row])
        )
        message = (
            f"by the unused column {quoted(title)}, the geoid lies {own} above the ellipsoid at "
            f"{sheet.cells('id')[row]}, but `{key}` has {taken}. Correct `{key}` (it is the "
            "ellipsoidal height minus the orthometric one), or drop the column"
        )
        if apart > firm:
            session.doubt("crs", message, sheet.place(row))
        else:
            session.warn(message, sheet.place(row))


def _degrees(sheet: TextSheet, titles: list[str]) -> list[Array]:
    """In radians, as decimal and as packed degrees."""
    numbers = np.column_stack([_numbers(sheet, title) for title in titles])
    for column, title in enumerate(titles):
        if re.search(r"\b(w|west|s|south)\b", title_words(title)):
            numbers[:, column] = -np.abs(numbers[:, column])
    numbers[(np.abs(numbers) > [90, 360]).any(axis=1)] = np.nan
    minutes, seconds = np.divmod(np.round(np.abs(numbers) % 1 * 1e4, 7), 100)
    packed = np.trunc(numbers) + np.sign(numbers) * (minutes / 60 + seconds / 3600)
    return [np.radians(numbers), np.radians(packed), numbers * np.pi / 200]


def _rounding(sheet: TextSheet, title: str) -> float:
    cells = as_strings(sheet.unused[title][:_MOST_ROWS])
    return float(10.0 ** -max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in cells))


def _distances(
    sheet: TextSheet, form: str, titles: list[str], units: Units, system: str, grid: Array
) -> list[Array]:
    """From the positions on the `grid` to those in the columns, by each way to read those."""
    if form == "geographic":
        others = [crs.project(system, *own.T) for own in _degrees(sheet, titles)]
    else:
        columns = (_lengths(sheet, title, units) for title in titles)
        readings = [np.column_stack(own) for own in zip(*columns, strict=False)]
        if form == "grid":
            # A site's own grid has small numbers.
            others = [(*own.T,) for own in readings if (np.abs(own) > 1e5).any()]
        else:
            earth = Ellipsoid("crs", crs=system)
            readings = [own for own in readings if is_geocentric(own).any()]
            others = [crs.project(system, *earth.geographic(own)[:2]) for own in readings]
    return [np.hypot(*(np.array(own) - grid)) for own in others]


def review_repeated_positions(
    session: ReadingSession,
    sheet: TextSheet,
    frame: Frame,
    units: Units,
    system: str,
    coordinates: Array,
) -> None:
    """`system` is a projected one."""
    words, places = _titles(sheet), coordinates[:_MOST_ROWS]
    on_grid = sheet.has("easting") or (sheet.has("x") and not frame.geocentric)
    for form, patterns in _PAIRS.items():
        found = [[title for title in words if re.search(own, words[title])] for own in patterns]
        if any(len(own) != 1 for own in found) or on_grid == (form == "grid"):
            continue
        if isinstance(frame, Ellipsoid):
            grid = np.array(crs.project(system, *frame.geographic(places)[:2]))
        else:
            assert isinstance(frame, Plane)
            grid = np.array(east_north(frame, *places[:, :2].T))
        titles = [own[0] for own in found]
        readings = _distances(sheet, form, titles, units, system, grid)
        gaps = [
            float(np.median(own[known])) for own in readings if (known := np.isfinite(own)).any()
        ]
        step = max(_rounding(sheet, title) for title in titles)
        step *= np.radians(EARTH_RADIUS) * 3 if form == "geographic" else 1
        if not gaps or (apart := min(gaps)) <= _OTHER_FRAME + step:
            continue
        message = (
            f"on the grid of {system}, the unused columns {listed([*map(quoted, titles)])} put "
            f"the points {Display(units).amount(apart, LENGTH)} from where they are read. Check "
            "`crs` and `units`, or drop the columns if they are in another system"
        )
        if on_grid and apart > _OTHER_GRID + step:
            session.doubt("crs", message, sheet.header)
        # A title with a year in it names a frame of its own.
        elif not any(re.search("[0-9]{2}", title) for title in titles):
            session.warn(message, sheet.header)
