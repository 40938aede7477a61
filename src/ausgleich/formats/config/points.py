"""The `points` of a config."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from typing import Any

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, listed, located, quoted
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.earth import is_geocentric, require_plane_horizon
from ...frames.ellipsoid import geoid_heights, shape_of
from ...frames.horizon import is_grid
from ...notation import parse_sigma
from ...problem.point_table import LOCAL_SIGMAS, PointTable, parse_fixed
from ...units import LENGTH, PACKED, Units
from ..compass import geographic_angles
from ..session import ReadingSession
from ..tables.bare_lengths import doubt_bare_lengths
from ..tables.point_titles import POSITIONS
from ..tables.sheet import TextSheet
from ..tables.title_units import doubt_unread_units
from .crosschecks.own_tables import follow_plane_result
from .crosschecks.points import crosscheck_points
from .job_lengths import note_coordinates
from .observations.sigmas import LIST_WARNING, looks_like_one_for_each_axis
from .point_systems import by_system, drop_repeats
from .point_units import ListSession, bare_sigma_size, note_header_units
from .reference import LABEL_KEYS, VELOCITY_KEYS, note_velocities, point_labels
from .sources import (
    FILE_KEYS,
    NOTE_KEYS,
    Headers,
    InlineRow,
    cell_text,
    column_sheet,
    file_sheet,
    inline_sheet,
    titled_sheet,
)
from .systems import (
    ellipsoidal_rows,
    follow_descriptions,
    review_datum,
    review_height_titles,
    review_height_unit,
    review_heights,
    review_no_data,
    review_unit,
    review_zone,
)
from .yaml_tree import Labelled, Node, parse_flag, unknown_key

_ANGLE_KEYS = ("latitude", "longitude")
_LENGTH_KEYS = ("x", "y", "z", "easting", "northing", "height", "orthometric_height")
_ALIKE = (("x", "y", "z"), ("easting", "northing"), ("height", "orthometric_height"))
_HEIGHT_KEYS = ("z", "height", "orthometric_height")
_SIGMA_KEYS = ("sigma_x", "sigma_y", "sigma_z")
POINT_KEYS = (
    *_LENGTH_KEYS,
    *_ANGLE_KEYS,
    "fixed",
    "assumed",
    "sigma",
    *_SIGMA_KEYS,
    *LOCAL_SIGMAS,
    *LABEL_KEYS,
    *VELOCITY_KEYS,
    *NOTE_KEYS,
)
_TABLE_SIGMAS = ("sigma", *LOCAL_SIGMAS)
_TABLE_DEFAULTS = ("fixed", *_TABLE_SIGMAS, *LABEL_KEYS, "velocity")
POINT_FILE_KEYS = (*FILE_KEYS, "order", *_TABLE_DEFAULTS)
_BARE_FRACTION = re.compile(r"[-+]?[0-9]+[.,]0*[1-9][0-9]* ?[NESW]?")
_ROUGH = re.compile(
    r"(?:(not adjusted)|position (?:(not adjusted)|[a-z ]+); height (?:(not adjusted)|[a-z ]+))"
    r"(?:; ellipsoidal height)?"
)
_DEEPEST = 0.94
"""No point of a survey is nearer to the centre, as a share of the semi-major axis."""


@attrs.frozen
class _PointRows:
    """`system` is that of this sheet's eastings and northings."""

    session: ReadingSession
    sheet: TextSheet
    frame: Frame
    units: Units
    system: str | None

    def _flag(self, wrong: Any, problem: str) -> None:
        if wrong.any():
            ids = self.sheet.cells("id")
            self.sheet.flag(wrong, lambda row: f"point {ids[row]}: {problem}")

    def _lengths(self, *keys: str) -> Array:
        return np.column_stack([self.sheet.numbers(key, LENGTH, self.units) for key in keys])

    def _given_twice(self, row: int) -> str:
        sheet = self.sheet
        keys = [key for key in (*_LENGTH_KEYS, *_ANGLE_KEYS) if sheet.given(key)[row]]
        uses = self.session.columns.get(sheet.header, {}) if sheet.header else {}
        titles = {key: title for title, own in uses.items() for key in own}
        heights = [key for key in keys if key in _HEIGHT_KEYS]
        names = heights if len(heights) > 1 else [key for key in keys if key not in heights]
        columns = listed([quoted(titles.get(key, key)) for key in names], 9)
        remedy = "keep one" + ", or rename the other so that it is not read" * bool(sheet.header)
        name = sheet.cells("id")[row]
        return f"point {name}: a coordinate is given in two ways, by {columns}; {remedy}"

    def _either(self, first: Array, second: Array) -> Array:
        twice = ~np.isnan(first) & ~np.isnan(second)
        self.sheet.flag(np.asarray(twice.any(axis=1)), self._given_twice)
        return np.where(np.isnan(first), second, first)

    def _review_packed(self, key: str) -> bool:
        """Decimal degrees often pass for packed ones, and nothing in the number tells."""
        sheet = self.sheet
        if self.units.written_angle != PACKED or not sheet.has(key) or sheet.header_units.get(key):
            return False
        for row, cell in enumerate(sheet.cells(key)):
            if _BARE_FRACTION.fullmatch(cell):
                self.session.warn(
                    f"the {key} {quoted(cell)} is read as packed {PACKED}, like all angles of this "
                    "config. If these are decimal degrees, put `deg` after each or `[deg]` in "
                    "their headers; if not, a form such as 39 20 45.1 leaves no question",
                    sheet.place(row),
                )
                return True
        return False

    def _geographic(self) -> Array:
        if not self._review_packed("latitude"):
            self._review_packed("longitude")
        # Latitudes are degrees even where the survey's angles are gon.
        units = self.units if self.units.angle in ("dms", "rad") else Units("deg")
        angles = np.column_stack([geographic_angles(self.sheet, key, units) for key in _ANGLE_KEYS])
        problem = "give both latitude and longitude"
        for title in [own for own in self.sheet.unused if re.match("(?i)lat|lon", own)][:1]:
            key = "latitude" if title.lower().startswith("lat") else "longitude"
            problem += (
                f". The column {quoted(title)} is not read; call it `{key}`, and give west and "
                "south a minus sign, or W and S after each number"
            )
        self._flag(np.isnan(angles).sum(axis=1) == 1, problem)
        self._flag(
            np.abs(angles[:, 0]) > np.pi / 2, "the latitude is beyond 90°; are the two swapped?"
        )
        self._flag(np.abs(angles[:, 1]) > 2 * np.pi, "the longitude is beyond 360°; check its unit")
        return angles

    def _converted(self, convert: Callable[..., tuple[Array, Array]], pairs: Array) -> Array:
        given, converted = np.asarray(~np.isnan(pairs).any(axis=1)), np.full(pairs.shape, np.nan)
        if self.system is None:
            remedy = "add `crs: EPSG:...`"
            if isinstance(self.session, ListSession):
                remedy = "add a column `crs` that names the grid, such as EPSG:25832"
            self._flag(given, f"these coordinates need a projection; {remedy}")
        elif (given := given & ~self.sheet.faulty).any():
            with located(self.sheet.place(int(given.argmax()))):
                converted[given] = np.column_stack(convert(self.system, *pairs[given].T))
        return converted

    def _in_plane(self, frame: Plane) -> Array:
        projected = self._converted(crs.to_grid, self._geographic())
        east, north = self._either(self._lengths("easting", "northing"), projected).T
        along = {"e": east, "n": north, "w": -east, "s": -north}
        height = self._lengths("height")
        ellipsoidal = ellipsoidal_rows(self.session, self.sheet)[:, None]
        height = height - ellipsoidal * (frame.geoid_height or 0.0)
        height = self._either(height, self._lengths("orthometric_height"))
        return np.column_stack([*(along[letter] for letter in frame.axes), height])

    def _on_ellipsoid(self, frame: Ellipsoid) -> Array:
        grid = self._lengths("easting", "northing")
        self._flag(np.isnan(grid).sum(axis=1) == 1, "give both easting and northing")
        angles = self._either(self._geographic(), self._converted(crs.to_geographic, grid))
        levelled = self._lengths("orthometric_height")
        geoid = geoid_heights(frame, self.sheet.cells("id"), *angles.T)[:, None]
        placed, above = ~np.isnan(angles[:, 0]), self._lengths("height")
        self._flag(
            ~np.isnan(np.hstack([above, levelled])).all(axis=1) & ~placed,
            "on the ellipsoid, give a height together with its position; for a benchmark without "
            "one, observe it with the model `height` or `ellipsoidal_height`",
        )
        self._flag(
            (~np.isnan(levelled) & np.isnan(geoid))[:, 0] & placed,
            "an orthometric height needs its entry in `geoid`, or a grid that covers it; add one, "
            "or give the ellipsoidal `height`",
        )
        height = self._either(above, levelled + geoid)[:, 0]
        return np.asarray(frame.cartesian(angles[:, 0], angles[:, 1], np.nan_to_num(height)))

    def _geodetic(self) -> Array:
        placed = self.sheet.given("latitude") | self.sheet.given("easting")
        return np.asarray(placed & self.frame.geocentric)

    def _heightless(self) -> Array:
        raised = self.sheet.given("height") | self.sheet.given("orthometric_height")
        return np.asarray(self._geodetic() & ~raised)

    def _coordinates(self) -> Array:
        direct = self._lengths("x", "y", "z")
        if isinstance(self.frame, Plane):
            if self.session.reference or self.sheet.has("crs"):
                self._flag(
                    is_geocentric(direct) & (self.frame.crs is not None),
                    "x, y and z are geocentric, but the job is on a grid; write `frame: "
                    "{ellipsoid: crs}`, or give latitude, longitude and height",
                )
            return self._either(direct, self._in_plane(self.frame))
        assert isinstance(self.frame, Ellipsoid)
        coordinates = self._either(direct, self._on_ellipsoid(self.frame))
        self._flag(
            np.linalg.norm(coordinates, axis=1) < _DEEPEST * shape_of(self.frame)[0],
            "on the ellipsoid x, y, z are geocentric, but these lie deep inside the Earth; for "
            "grid coordinates write easting, northing and height, and add `crs`. That height is "
            "ellipsoidal; call one above the geoid `orthometric_height`",
        )
        return coordinates

    def _sigma(self, key: str) -> Array:
        bare_size = cache(lambda: bare_sigma_size(self.session, self.sheet, key, self.units))

        def parse(cell: str, unit: str) -> float:
            rule = parse_sigma(cell, LENGTH, unit)
            if rule.has("proportional", "per_root"):
                raise InputError(f"{quoted(cell)}: a point's sigma is a plain length, such as 5 mm")
            if key == "sigma" and looks_like_one_for_each_axis(rule, 3):
                self.session.warn(LIST_WARNING, self.sheet.header or self.sheet.place(0))
            size = bare_size() if rule.has("bare") else 1.0
            return float(rule.evaluate(np.zeros(1), np.zeros(1), size)[0])

        codes, sigmas = self.sheet.parsed(key, parse)
        return np.asarray(np.array(sigmas, dtype=float)[codes])

    def _fixed(self, heightless: Array) -> Array:
        """The text of `fixed`. A position without a height has no geocentric x and y to mean."""
        fixed = self.sheet.labels("fixed")
        if heightless.any():
            fixed[heightless & (np.char.lower(fixed.astype(str)) == "xy")] = "en"
        return fixed

    def _held(self, heightless: Array) -> tuple[Array, Array]:
        """The fixed axes of each point, and whether those are east, north and up."""
        codes, found = self.sheet.parsed("fixed", lambda cell, _: parse_fixed(cell), numeric=False)
        masks, local = zip(*(entry or parse_fixed("") for entry in found), strict=True)
        held, in_horizon = np.array(masks)[codes], np.array(local)[codes]
        in_horizon |= heightless & (self._fixed(heightless) == "en")
        if self.sheet.unused:
            self._flag(
                held[:, 2] & ~np.any([*map(self.sheet.given, _HEIGHT_KEYS)], axis=0),
                "its height is fixed but not given, and these columns are not read: "
                f"{listed([*map(quoted, self.sheet.unused)])}. Map one with `columns: {{height: "
                "NAME}` or `{orthometric_height: NAME}`, or take it out of `fixed`",
            )
        self._flag(
            heightless & held[:, 2],
            "its height is fixed but not given; give it, or write `fixed: east north`",
        )
        held[in_horizon] = self._by_own_axes(held[in_horizon])
        return held, in_horizon

    def _by_own_axes(self, by_compass: Array) -> Array:
        northing_first = isinstance(self.frame, Plane) and self.frame.axes[0] in "ns"
        return by_compass[:, [1, 0, 2]] if northing_first else by_compass

    def _sigmas(
        self, coordinates: Array, held: Array, in_horizon: Array, heightless: Array
    ) -> tuple[Array, Array]:
        """The sigmas, and the points for which they are by east, north and up."""
        own, common = np.column_stack([*map(self._sigma, _SIGMA_KEYS)]), self._sigma("sigma")
        by_compass = self._by_own_axes(np.column_stack([*map(self._sigma, LOCAL_SIGMAS)]))
        by_axis, local = (~np.isnan(part).all(axis=1) for part in (own, by_compass))
        self._flag(by_axis & local, "give sigmas by x, y and z, or by east, north and up; not both")
        if local.any():
            require_plane_horizon(self.frame, coordinates, self.sheet.place(int(local.argmax())))
        weighted = ~np.isnan(coordinates) & ~held
        weighted[heightless, 2] = False
        self._flag(
            ~np.isnan(common) & ~weighted.any(axis=1),
            "a sigma needs a coordinate that is given and not fixed; drop it, or drop `fixed`",
        )
        if self.frame.geocentric:
            partly = held.any(axis=1) & ~held.all(axis=1)
            self._flag(
                heightless & ~np.isnan(by_compass[:, 2]), "`sigma_up` needs a height; give it"
            )
            self._flag(
                (partly & in_horizon & by_axis) | (partly & ~in_horizon & local),
                "`fixed` and the sigmas name different axes; use east, north and up for both",
            )
            self._flag(
                ~self.sheet.own("x") & ((partly & ~in_horizon) | by_axis),
                "x, y and z are geocentric axes here; write `fixed: east north` or `fixed: up`, "
                "and sigma_east, sigma_north and sigma_up",
            )
            local |= ~np.isnan(common) & (heightless | (partly & in_horizon))
        own = np.where(local[:, None], by_compass, own)
        sigmas = np.where(np.isnan(own) & weighted, common[:, None], own)
        if not (local.any() and is_grid(self.frame)):
            return sigmas, local & self.frame.geocentric
        # One sigma of the two cannot be turned from true north to the grid's.
        local &= ~np.isnan(by_compass[:, :2]).all(axis=1) & ~np.isnan(sigmas[:, :2]).any(axis=1)
        return np.where(local[:, None], self._by_own_axes(sigmas), sigmas), local

    def _assumed(self) -> Array:
        if not (sheet := self.sheet).has("assumed"):
            return np.zeros(len(sheet), dtype=bool)
        codes, flags = sheet.parsed("assumed", lambda cell, _: parse_flag(cell), numeric=False)
        assumed = np.array([bool(flag) for flag in flags])[codes]
        if len(rows := np.flatnonzero(assumed)):
            self.session.warn(
                f"the coordinates of {listed(list(sheet.labels('id')[rows]))} are assumed, and "
                "are no control. Parts that no observation joins lie as these put them, and no "
                "sigma or tolerance allows for that; enter control, and remove `assumed`",
                sheet.place(int(rows[0])),
            )
        return np.asarray(assumed)

    def _without_rough(self, held: Array, sigmas: Array, fixed: Array) -> None:
        """What `--points` wrote as not adjusted is no control, whatever the entry says of all."""
        sheet = self.sheet
        if sheet.header is None or not sheet.has("description"):
            return
        codes, cells = sheet.distinct("description")
        found = [_ROUGH.fullmatch(cell) for cell in cells]
        parts = [[bool(own and (own[1] or own[axis])) for axis in (2, 2, 3)] for own in found]
        rough = np.array(parts)[codes]
        for key in ("fixed", "sigma", *_SIGMA_KEYS, *LOCAL_SIGMAS):
            rough[sheet.own(key)] = False
        rows = np.flatnonzero((rough & (held | ~np.isnan(sigmas))).any(axis=1))
        if not len(rows):
            return
        said = f"the description of {listed(list(sheet.labels('id')[rows]))} says `not adjusted`"
        if sheet.titles:
            remedy = "Delete such rows, or their description if they are control."
            message = f"{said}, but the list is held as control. {remedy}"
            self.session.doubt("datum", message, sheet.place(rows[0]))
            return
        self.session.warn(
            f"{said}, so those coordinates are starting values and no control; to hold them, "
            "delete the description",
            sheet.place(rows[0]),
        )
        sigmas[rough] = np.nan
        for row in rows.tolist():
            axes = "enu" if self.frame.geocentric else "xyz"
            fixed[row] = "".join(np.array([*axes])[held[row] & ~rough[row]])

    def points(self) -> PointTable:
        sheet = self.sheet
        sheet.require("id")
        note_header_units(self.session, sheet)
        lengths = sheet.columns.keys() - {"latitude", "longitude"}
        doubt_unread_units(self.session, sheet, self.units, lengths)
        heights = _HEIGHT_KEYS[1:] if self.frame.geocentric else _HEIGHT_KEYS
        review_no_data(self.session, sheet, heights, self.units)
        # A list by itself is judged together with its sigmas.
        if not isinstance(self.session, ListSession):
            doubt_bare_lengths(self.session, sheet, _ALIKE, self.units.length, _TABLE_SIGMAS)
            note_coordinates(self.session, sheet, self.frame, self.units, self.system)
            review_height_unit(self.session, sheet, heights, self.units, self.system)
        if sheet.header and (last := sheet.labels("id")[-1]).lower() in ("total", "sum"):
            self.session.warn(f"the row {quoted(last)} is read as a point", sheet.place(-1))
        coordinates, heightless = self._coordinates(), self._heightless()
        review_height_titles(self.session, sheet, self.frame)
        if self.system:
            review_unit(self.session, sheet, self.frame, self.units, self.system)
            review_zone(self.session, sheet, self.frame, self.system)
            if isinstance(self.frame, Ellipsoid) and not self.session.reference:
                review_datum(self.session, sheet, self.frame, self.system, coordinates)
            if isinstance(self.frame, Ellipsoid):
                review_heights(self.session, sheet, self.frame, self.system)
        held, in_horizon = self._held(heightless)
        sigmas, local = self._sigmas(coordinates, held, in_horizon, heightless)
        assumed = self._assumed()
        labels = point_labels(self.session, sheet, self.frame)
        note_velocities(self.session, sheet, labels)
        if not isinstance(self.session, ListSession):
            crosscheck_points(
                self.session, sheet, self.frame, self.units, self.system, coordinates, labels
            )
        # A point whose fault was noted stays as a bare name, so that it raises no further ones.
        coordinates[sheet.faulty] = sigmas[sheet.faulty] = np.nan
        fixed = np.where(sheet.faulty, "", self._fixed(heightless))
        self._without_rough(held & ~sheet.faulty[:, None], sigmas, fixed)
        named = sheet.own("id")
        points = PointTable.build(
            sheet.labels("id")[named].tolist(),
            coordinates[named],
            fixed[named].tolist(),
            sigmas[named],
            sheet.file,
            sheet.lines[named],
        )
        return attrs.evolve(
            points,
            local_sigma=local[named],
            heightless=heightless[named],
            label=labels[named],
            assumed=assumed[named],
            geodetic=self._geodetic()[named],
        )


def _stranger(key: str, allowed: tuple[str, ...]) -> str:
    if not re.fullmatch("sigma_(e|n|u|h|easting|northing|height)", key):
        return unknown_key(key, allowed)
    return f"unknown key {quoted(key)}; write sigma_east, sigma_north and sigma_up"


def _inline_row(session: ReadingSession, node: Node, name: str | None) -> InlineRow:
    """`name` is the id, where the point stands under it as a key."""
    entries, allowed = node.mapping(), POINT_KEYS if name else ("id", *POINT_KEYS)
    if name and "id" in entries:
        entries["id"].fail("is the key of this point already; drop it")
    strangers = [key for key in entries if key not in allowed]
    for key in strangers:
        session.faults.add(_stranger(key, allowed), entries[key].place)
    kept = entries.keys() & {"id"} if strangers else entries
    cells = {key: cell_text(entries[key]) for key in kept}
    return InlineRow(node.line, cells | ({"id": name} if name else {}))


def _with_defaults(sheet: TextSheet, entries: dict[str, Node]) -> TextSheet:
    sheet.defaults = {
        key: Node(cell_text(entries[key]), entries[key].file, entries[key].line, key)
        for key in entries.keys() & _TABLE_DEFAULTS
    }
    return sheet


def point_headers(frame: Frame) -> Headers:
    # On the ellipsoid, H is the orthometric height to some and the ellipsoidal one to others.
    return Headers(
        ["id", *POINT_KEYS], ("id", "fixed", "crs", "velocity"), verbatim=["H"] * frame.geocentric
    )


def review_capital_h(session: ReadingSession, sheet: TextSheet) -> None:
    if sheet.has("H") and not (sheet.has("height") or sheet.has("orthometric_height")):
        remedy = "map it with `columns: {height: H}` or `columns: {orthometric_height: H}`"
        if isinstance(session, ListSession):
            remedy = "call it `height` if it is ellipsoidal, or else `orthometric_height`"
        raise InputError(f"the column 'H' could be either height; {remedy}", sheet.header)
    if sheet.has("H"):
        session.warn("these columns are not used: 'H'", sheet.header)


def _table(session: ReadingSession, node: Node, frame: Frame, units: Units) -> TextSheet | None:
    """The sheet of an entry that is a file or has columns."""
    entries = node.mapping()
    inline = entries.keys() - _TABLE_DEFAULTS == {"columns"}
    if inline and isinstance(given := entries["columns"], Labelled):
        headers = point_headers(frame)
        sheet, columns = titled_sheet(session, given, given.mapping(), headers, units)
        Node(columns, given.file, given.line, "columns").mapping(["id", *POINT_KEYS])
        return _with_defaults(sheet, entries)
    if inline and "id" in entries["columns"].mapping():
        entries["columns"].mapping(["id", *POINT_KEYS])
        return _with_defaults(column_sheet(entries["columns"], session.faults), entries)
    if "file" not in entries or entries["file"].is_null or isinstance(entries["file"].value, dict):
        return None
    entries = node.mapping(POINT_FILE_KEYS)
    headers = attrs.evolve(point_headers(frame), reads_mapped_units=False)
    sheet = _with_defaults(file_sheet(session, entries, headers), entries)
    follow_plane_result(session, sheet, frame)
    by_letters = "order" in entries and isinstance(entries["order"].value, str)
    follow_descriptions(session, sheet, by_letters)
    review_capital_h(session, sheet)
    held = sheet.default("fixed").casefold()
    needed = chain(*POSITIONS) if held in ("xy", "xyz") else (*_LENGTH_KEYS, *_ANGLE_KEYS)
    if held not in ("", "no", "false", "none") and sheet.unused and not any(map(sheet.has, needed)):
        raise InputError(
            f"the points are fixed, but none of {listed([*map(quoted, sheet.unused)])} is known "
            "as a coordinate; map them, as in `columns: {easting: NAME, northing: NAME}`",
            sheet.header,
        )
    return sheet


def _sheets(session: ReadingSession, node: Node, frame: Frame, units: Units) -> Iterator[TextSheet]:
    rows = []
    for item in node.items():
        with session.faults.caught(item.place):
            if (table := _table(session, item, frame, units)) is not None:
                yield table
            elif isinstance(node.value, list):
                rows.append(_inline_row(session, item, None))
            else:
                for name, entry in item.mapping().items():
                    with session.faults.caught(entry.place):
                        rows.append(_inline_row(session, entry, name))
    yield inline_sheet(rows, node.file, session.faults)


def sheet_points(
    session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units
) -> Iterator[PointTable]:
    for part, own_frame, system in by_system(session, sheet, frame):
        yield _PointRows(session, part, own_frame, units, system).points()


def read_points(
    session: ReadingSession, node: Node, frame: Frame, units: Units
) -> list[PointTable]:
    found: list[PointTable] = []
    for sheet in filter(len, list(_sheets(session, node, frame, units))):
        with session.faults.caught(node.place):
            drop_repeats(session, sheet, frame, units)
            found.extend(sheet_points(session, sheet, frame, units))
    return found
