"""Tables of points whose unit, datum or heights are not those of the job's reference system."""

import re
from collections.abc import Iterable
from itertools import product

import attrs
import numpy as np

from ... import models
from ...arrays import Array
from ...errors import Faults, InputError, quoted
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.base import EARTH_RADIUS
from ...frames.ellipsoid import has_geoid
from ...frames.plane import east_north
from ...frames.realisations import has_ellipsoidal_heights, known_frame
from ...model import Model
from ...units import LENGTH, LENGTH_UNITS, Units
from ...view.display import Display
from ..reference.plates import is_global
from ..session import ReadingSession
from ..tables.cells import as_strings
from ..tables.directions import bare_title
from ..tables.sheet import TextSheet
from .job_lengths import cell_units, grid_unit

ELLIPSOIDAL = re.compile(r"ellip|\b(hae|h?ell?h|h?ell|ell(ht|hgt|height)|eht|ehgt)\b")
LEVELLED = re.compile(
    r"ortho|sea level|levell?ed|normal|above geoid|elev"
    r"|\b(h?orth|a?msl|asl|navd|ngvd|cgvd|nzvd|ahd|nhn|dhhn|nn|nap|odn|ngf|evrf|egm|rl)\b"
)
_ALIKE = 1e-3
"""The two feet differ by less than this share."""
_NO_DATA = (-32768, -9999, -999, 9999)
_ZONE_TITLE = re.compile("(utm|mga)?zone")
_ZONE = re.compile(r"([0-9]{1,2}) ?([C-HJ-NP-X])?", re.IGNORECASE)


def _all_inside(system: str, *places: Array) -> bool:
    try:
        return not any(crs.beyond_area(system, *place).any() for place in places)
    except InputError:
        return False


def _unit_remedy(sheet: TextSheet, key: str, row: int, own: str | None) -> str:
    """It lies where the unit is named: in a cell, in the header, or in the config."""
    unit = next(unit for unit, rows in cell_units(sheet, key) if rows[row])
    if not unit:
        return f"Set `units: {{length: {own}}}`" if own else "Set `units`"
    where = "their header" if unit == sheet.header_units.get(key) else "each number"
    return f"The unit `{unit}` stands with {where}; " + (
        f"write `{own}` there" if own else "drop it"
    )


def review_unit(
    session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units, system: str
) -> None:
    """Grid coordinates that are read in one unit, where they may be in the system's own."""
    pairs = [("easting", "northing"), *[("x", "y")] * isinstance(frame, Plane)]
    for keys in (pair for pair in pairs if sheet.has(pair[0]) and crs.is_projected(system)):
        name, size = crs.length_unit(system)
        (first, sizes), (second, _) = (sheet.measures(key, LENGTH, units) for key in keys)
        rows = np.flatnonzero(np.isfinite(first + second) & (np.abs(sizes / size - 1) > 1e-9))[:1]
        if not len(rows):
            continue
        place, factor = np.array([first[rows], second[rows]]), size / sizes[rows[0]]
        if isinstance(frame, Plane) and keys[0] == "x":
            place = np.array(east_north(frame, *place))
        # Where only one reading lies in the system's area, that one is meant.
        if abs(factor - 1) < _ALIKE or _all_inside(system, place, place * factor):
            move = Display(units).amount(abs(factor - 1) * float(np.hypot(*place)[0]), LENGTH)
            session.doubt(
                "crs",
                f"the unit of {system} is the {name} ({size:.10g} m), but these coordinates are "
                f"read in units of {sizes[rows[0]]:.10g} m, which moves them by {move}. "
                f"{_unit_remedy(sheet, keys[0], rows[0], grid_unit(system))}, or convert them; if "
                "they are converted already, write `accept: [crs]`.",
                sheet.place(rows[0]),
            )


def _named_height_unit(system: str | None) -> tuple[str, float] | None:
    """The mere name of a frame stands for its 2D and 3D systems alike, and so names no unit."""
    if not system or not re.search(r"^[0-9]+$|[:+\[]", system):
        return None
    try:
        return crs.height_unit(system)
    except InputError:
        return None


def _converted_rows(sheet: TextSheet, system: str, size: float, units: Units) -> Array:
    """Where a system has one unit for all axes, a position in another speaks for its height."""
    rows = np.zeros(len(sheet), dtype=bool)
    if crs.is_projected(system) and abs(crs.length_unit(system)[1] / size - 1) < _ALIKE:
        for key in ("easting", "x"):
            for unit, own in cell_units(sheet, key):
                rows |= own & (not unit or unit == units.length)
    return rows


def review_height_unit(
    session: ReadingSession, sheet: TextSheet, keys: Iterable[str], units: Units, job: str | None
) -> None:
    """Bare heights that are read in one unit, while their `crs` names another."""
    codes, systems = _systems(session, sheet)
    weighing = [key for key in sheet.columns if key.startswith(("fixed", "sigma"))]
    # Beside control, mere starting values decide nothing.
    counts = np.any([sheet.given(key) for key in weighing], axis=0)
    for (code, own), key in product(enumerate(systems), filter(sheet.has, keys)):
        found = _named_height_unit(system := own or job)
        if not found or abs(found[1] / units.factor(LENGTH) - 1) < _ALIKE:
            continue
        (name, size), cells = found, sheet.cells(key)
        bare = np.any([rows for unit, rows in cell_units(sheet, key) if not unit], axis=0)
        rows = bare & (codes == code) & ~_converted_rows(sheet, str(system), size, units)
        rows &= counts if counts.any() else True
        # A zero needs no unit.
        for row in [row for row in np.flatnonzero(rows).tolist() if cells[row].strip("+-0.,")][:1]:
            unit = next((unit for unit, of in LENGTH_UNITS.items() if abs(of - size) < 1e-9), None)
            session.doubt(
                "crs",
                f"the heights of {system} are in the unit {name}, but the bare `{key}` "
                f"{cells[row]} is read in {units.length}. "
                + (f"Write `{unit}` after each or in their header" if unit else "Convert them")
                + f", or `{units.length}` if they are converted already.",
                sheet.place(row),
            )


def review_no_data(
    session: ReadingSession, sheet: TextSheet, keys: Iterable[str], units: Units
) -> None:
    """Heights that are the numbers by which programs mark a missing one."""
    for key in filter(sheet.has, keys):
        heights, sizes = attrs.evolve(sheet, faults=Faults()).measures(key, LENGTH, units)
        if len(rows := np.flatnonzero(np.isin(np.round(heights / sizes, 6), _NO_DATA))):
            more = f", like {len(rows) - 1} more," * (len(rows) > 1)
            session.doubt(
                "heights",
                f"the height {heights[rows[0]] / sizes[rows[0]]:.0f} under `{key}`{more} is a "
                "common mark for no data, but is read as a height. Leave it out; if it is meant, "
                "add `accept: [heights]`.",
                sheet.place(rows[0]),
            )


def review_zone(session: ReadingSession, sheet: TextSheet, frame: Frame, system: str) -> None:
    """An unused column that puts grid coordinates in another UTM zone than the system's."""
    on_grid = sheet.given("easting") | (sheet.given("x") & (not frame.geocentric))
    for title in (title for title in sheet.unused if _ZONE_TITLE.fullmatch(bare_title(title))):
        cells = as_strings(sheet.unused[title])
        rows = [row for row in np.flatnonzero(on_grid).tolist() if cells[row]]
        found = [match for row in rows if (match := _ZONE.fullmatch(cells[row]))]
        if not found or len(found) < len(rows) or not crs.is_projected(system):
            continue
        if (own := crs.utm_zone(system)) is None:
            continue
        apart = np.abs((np.array([int(match[1]) for match in found]) - own + 30) % 60 - 30)
        # A site has zones too. Those of UTM have a letter, or lie next to the system's.
        is_named = bare_title(title) != "zone" or all(match[2] for match in found)
        if apart.any() and (is_named or apart.max() == 1):
            row = rows[int(apart.argmax())]
            session.doubt(
                "crs",
                f"the column {quoted(title)} puts {sheet.cells('id')[row]} in zone {cells[row]}, "
                f"but is not read, so it counts as in zone {own} ({system}). Give the `crs` of its "
                "zone, or drop the column if it means something else.",
                sheet.place(row),
            )


def review_datum(
    session: ReadingSession, sheet: TextSheet, frame: Ellipsoid, system: str, positions: Array
) -> None:
    """A table in another datum on the same ellipsoid, which is taken in without a shift."""
    datums = [crs.datum_of(name) for name in (system, frame.crs or system)]
    known = positions[np.isfinite(positions[:, 0])][:1]
    if not all(datums) or datums[0] == datums[1] or not len(known):
        return
    angles = frame.geographic(known)[:2]
    own, other = (np.ravel(crs.geographic_to_world(str(n), *angles)) for n in (system, frame.crs))
    apart = EARTH_RADIUS * np.linalg.norm((own - other) * [1.0, np.cos(own[0])])
    message = (
        f"this table is in the datum {datums[0]} ({system}) and the job in {datums[1]} "
        f"({frame.crs}), but no datum is shifted"
    )
    place = sheet.header or sheet.place(0)
    if apart > 0.1:
        remedy = "To shift them add `reference`, or give the job the table's `crs`."
        session.doubt("crs", f"{message}: its points are about {apart:.1f} m off. {remedy}", place)
    else:
        session.warn(message, place)


def _described_as_ellipsoidal(sheet: TextSheet) -> Array:
    """The rows whose description ends as `--points` writes it for such a height."""
    if sheet.header is None or "description" not in sheet.columns:
        return np.zeros(len(sheet), dtype=bool)
    codes, cells = sheet.distinct("description")
    said = [cell.rpartition(";")[2].strip() == "ellipsoidal height" for cell in cells]
    return np.asarray(np.array(said, dtype=bool)[codes])


def _systems(session: ReadingSession, sheet: TextSheet) -> tuple[Array, list[str | None]]:
    """A code for each row, and the `crs` of each code."""
    codes, names = sheet.distinct("crs")
    return codes, [name or session.label.crs for name in names]


def _labelled_as_ellipsoidal(session: ReadingSession, sheet: TextSheet) -> Array:
    codes, systems = _systems(session, sheet)
    return np.asarray(np.array([*map(has_ellipsoidal_heights, systems)], dtype=bool)[codes])


def title_words(title: str) -> str:
    """In lower case, with a space between each two."""
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).lower()))


def _title(session: ReadingSession, sheet: TextSheet, key: str, kind: re.Pattern[str]) -> str:
    """The header of the key's column, if it names this kind of height; else empty."""
    uses = session.columns.get(sheet.header, {}) if sheet.header else {}
    for title in (title for title, keys in uses.items() if key in keys):
        if kind.search(title_words(title)):
            return title
    return ""


def review_height_titles(session: ReadingSession, sheet: TextSheet, frame: Frame) -> None:
    """A column that is mapped to one kind of height, while its header names the other."""
    if isinstance(frame, Ellipsoid):
        keys, parted = ["orthometric_height", "height"], has_geoid(frame)
    else:
        keys, parted = ["orthometric_height", "z"], bool(getattr(frame, "geoid_height", None))
    for key in filter(sheet.has, keys):
        ellipsoidal = _title(session, sheet, key, ELLIPSOIDAL)
        title = ellipsoidal if key != "height" else _title(session, sheet, key, LEVELLED)
        if not title or (key == "height" and ellipsoidal):
            continue
        read, other = (
            ("ellipsoid", "orthometric_height") if key == "height" else ("geoid", "height")
        )
        message = (
            f"the column {quoted(title)} is read as `{key}`, which counts from the {read}, "
            f"against its name. Map it to `{other}`, or rename it."
        )
        # Without a geoid, heights come out as they went in. Some call any height an elevation.
        if parted and (ellipsoidal or not title.lower().startswith("elev")):
            session.doubt("crs", message, sheet.header)
        elif frame.geocentric:
            session.warn(message, sheet.header)


def review_observed_heights(
    session: ReadingSession, sheet: TextSheet, model: type[Model], frame: Frame, units: Units
) -> None:
    """A model says which kind of height it observes, whatever the header of its column."""
    in_plane = model is models.Coordinate and not frame.geocentric
    key = "z" if in_plane else "value"
    if not (in_plane or model in (models.Height, models.EllipsoidalHeight)) or not sheet.has(key):
        return
    review_no_data(session, sheet, [key], units)
    review_height_unit(session, sheet, [key], units, getattr(frame, "crs", None))
    above, levelled = (_title(session, sheet, key, kind) for kind in (ELLIPSOIDAL, LEVELLED))
    # Some call any height an elevation.
    levelled = "" if above or levelled.lower().startswith("elev") else levelled
    if model is models.EllipsoidalHeight:
        title, read, remedy = levelled, "ellipsoid", "Use the model `height`"
    elif frame.geocentric:
        title, read, remedy = above, "geoid", "Use the model `ellipsoidal_height`"
    else:
        title, read = above, "geoid"
        remedy = "Give these as `points` with sigmas, from which `geoid_height` is taken off"
    message = (
        f"the column {quoted(title)} is read as a height above the {read}, against its name. "
        f"{remedy}, or rename the column."
    )
    parted = has_geoid(frame) if isinstance(frame, Ellipsoid) else getattr(frame, "geoid_height", 0)
    if title and parted:
        session.doubt("crs", message, sheet.header)
    elif title and frame.geocentric:
        session.warn(message, sheet.header)
    elif (above or levelled) and not frame.geocentric and sheet.has("point"):
        names = sheet.cells("point")
        for row in np.flatnonzero(sheet.given(key)).tolist():
            session.said_heights[names[row], bool(above)] = sheet.place(row)


def ellipsoidal_rows(session: ReadingSession, sheet: TextSheet) -> Array:
    """The rows whose `height` is said to be ellipsoidal, by header, description or `crs`."""
    said = _described_as_ellipsoidal(sheet) | bool(_title(session, sheet, "height", ELLIPSOIDAL))
    if sheet.has("height") and not _title(session, sheet, "height", LEVELLED):
        said |= _labelled_as_ellipsoidal(session, sheet)
    return np.asarray(sheet.given("height") & said)


def review_unsaid_heights(session: ReadingSession, sheet: TextSheet, frame: Frame) -> None:
    """A `height` that nothing more is said of is ellipsoidal on the ellipsoid, but z in a plane."""
    parted = isinstance(frame, Plane) and frame.geoid_height
    if not parted or _title(session, sheet, "height", LEVELLED):
        return
    rows = sheet.given("height") & ~ellipsoidal_rows(session, sheet)
    geographic, gridded = sheet.given("latitude"), sheet.given("easting") | sheet.given("x")
    codes, systems = _systems(session, sheet)
    for code, system in enumerate(systems):
        if not (chosen := rows & (codes == code) & (geographic | gridded)).any():
            continue
        if not (known := known_frame(system)) or crs.has_levelled_heights(str(system)):
            continue
        # On a map grid, or on a national datum, an easting commonly goes with a levelled height.
        if not is_global(known) or crs.is_projected(str(system)):
            chosen &= geographic
        if not len(own := np.flatnonzero(chosen)):
            continue
        beside = "a latitude" if geographic[own[0]] else "an easting"
        message = (
            f"point {sheet.cells('id')[own[0]]} has {beside} and a `height` in {system}, and "
            "that height is read as above the geoid. If it is, write `orthometric_height`; if it "
            "is ellipsoidal, give the code of the 3D system as `crs`, or name its column "
            "`ellipsoidal_height`"
        )
        # Positions in such a system come from GNSS, which knows no geoid.
        if is_global(known) or crs.horizontal_system(str(system)).is_geocentric:
            session.doubt("crs", message, sheet.place(own[0]))
        else:
            session.warn(message, sheet.place(own[0]))


def follow_descriptions(session: ReadingSession, sheet: TextSheet, by_letters: bool) -> None:
    """The Z of an order such as PNEZD is what its row says; a named column stays what it is."""
    for key in filter(sheet.has, ("orthometric_height", "z")):
        rows = _described_as_ellipsoidal(sheet)
        if by_letters and key == "orthometric_height":
            rows |= _labelled_as_ellipsoidal(session, sheet)
        if not (rows := rows & sheet.own(key)).any():
            continue
        place = sheet.place(int(rows.argmax()))
        if by_letters:
            cells = np.array(sheet.cells(key), dtype=object)
            sheet.columns["height"] = np.where(rows, cells, "").tolist()
            sheet.columns[key] = np.where(rows, "", cells).tolist()
            session.warn("Z is read as ellipsoidal where the description or `crs` says so", place)
        elif key == "orthometric_height":
            session.doubt(
                "crs",
                "the description says `ellipsoidal height`, but the height is read as orthometric. "
                "Name its column `height`, or correct the description.",
                place,
            )


def review_heights(
    session: ReadingSession, sheet: TextSheet, frame: Ellipsoid, system: str
) -> None:
    """A `height` is ellipsoidal, even where the system's own heights are not."""
    if not (sheet.given("height") & ~ellipsoidal_rows(session, sheet)).any():
        return
    if not crs.has_levelled_heights(system):
        return
    message = (
        f"the heights of {system} count from the geoid, but `height` is above the ellipsoid, "
        "which may lie 100 m from it. Write `orthometric_height`"
        + " and give a `geoid`" * (not has_geoid(frame))
        + "; if they are ellipsoidal, name the system without its heights."
    )
    place = sheet.header or sheet.place(int(sheet.given("height").argmax()))
    # Without a geoid, heights come out as they went in.
    if has_geoid(frame):
        session.doubt("crs", message, place)
    else:
        session.warn(message, place)
