"""The `points` and `geoid` of a config."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError, Place, located, quoted
from ..frames import Ellipsoid, Frame, Plane, crs
from ..notation import parse_number, parse_sigma
from ..problem.points import Points, parse_fixed
from ..units import ANGLE, ARCSECOND, LENGTH, Units
from .session import Session
from .sheet import Sheet
from .sources import FILE_KEYS, NOTE_KEYS, column_sheet, file_sheet, inline_sheet, relative_path
from .yaml_tree import Node, unknown_key

POSITION_KEYS = (
    "x",
    "y",
    "z",
    "easting",
    "northing",
    "height",
    "orthometric_height",
    "latitude",
    "longitude",
)
POINT_KEYS = (*POSITION_KEYS, "fixed", "sigma", "sigma_x", "sigma_y", "sigma_z", *NOTE_KEYS)


def _require(sheet: Sheet, wrong: Array, problem: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        raise InputError(f"point {sheet.cells('id')[row]}: {problem}", sheet.place(row))


def _merged(sheet: Sheet, first: Array, second: Array) -> Array:
    twice = ~np.isnan(first) & ~np.isnan(second)
    _require(
        sheet,
        twice.reshape(len(sheet), -1).any(axis=1),
        "a coordinate is given in two ways; keep one",
    )
    return np.where(np.isnan(first), second, first)


def _converted(sheet: Sheet, system: str | None, convert: object, *pair: Array) -> Array:
    given, result = ~np.isnan(pair[0]), np.full((2, len(sheet)), np.nan)
    if given.any():
        _require(
            sheet,
            given & (system is None),
            "these coordinates need a projection; add `crs: EPSG:...`",
        )
        with located(sheet.place(int(given.argmax()))):
            result[:, given] = convert(system, pair[0][given], pair[1][given])  # type: ignore[operator]
    return result


def _coordinates(sheet: Sheet, given: dict[str, Array], frame: Frame, system: str | None) -> Array:
    direct = np.column_stack([given[axis] for axis in "xyz"])
    angles, grid = (
        np.array([given[a], given[b]])
        for a, b in (("latitude", "longitude"), ("easting", "northing"))
    )
    _require(
        sheet, np.abs(angles[0]) > np.pi / 2, "the latitude is beyond 90°; are the two swapped?"
    )
    _require(sheet, np.isnan(angles).sum(axis=0) == 1, "give both latitude and longitude")
    if isinstance(frame, Plane):
        grid = _merged(
            sheet, grid.T, _converted(sheet, frame.crs or system, crs.to_grid, *angles).T
        ).T
        east_north = dict(zip("en", grid, strict=True)) | dict(zip("ws", -grid, strict=True))
        height = _merged(sheet, given["height"], given["orthometric_height"])
        return _merged(sheet, direct, np.column_stack([*map(east_north.get, frame.axes), height]))
    assert isinstance(frame, Ellipsoid)
    _require(sheet, np.isnan(grid).sum(axis=0) == 1, "give both easting and northing")
    angles = _merged(
        sheet, angles.T, _converted(sheet, system or frame.crs, crs.to_geographic, *grid).T
    ).T
    levelled = ~np.isnan(given["orthometric_height"])
    geoid = np.array([frame.geoid.get(name, (np.nan,))[0] for name in sheet.cells("id")])
    _require(sheet, levelled & np.isnan(geoid), "an orthometric height needs its entry in `geoid`")
    height = _merged(sheet, given["height"], given["orthometric_height"] + geoid)
    _require(
        sheet,
        np.isnan(height) != np.isnan(angles[0]),
        "on the ellipsoid give a position with its height",
    )
    coordinates = _merged(sheet, direct, frame.cartesian(*angles, height))
    _require(
        sheet,
        np.linalg.norm(coordinates, axis=1) < 6e6,
        "on the ellipsoid x, y, z are geocentric, but these lie deep inside the Earth; for grid "
        "coordinates write easting, northing and height, and add `crs`",
    )
    return coordinates


def _sigmas(session: Session, sheet: Sheet, key: str, units: Units) -> Array:
    def parse(cell: str) -> float:
        rule = parse_sigma(sheet.with_unit(key, sheet.plain(cell)), LENGTH)
        if any(part.proportional or part.per_root for part in rule.parts):
            raise InputError(f"{quoted(cell)}: a point's sigma is a plain length, such as 5 mm")
        return float(rule.evaluate(np.zeros(1), np.zeros(1), units.factor(LENGTH))[0])

    codes, parsed = sheet.distinct(key, "", parse, session.faults)
    return np.asarray(np.array(parsed, dtype=float)[codes])


def _points_of(
    session: Session, sheet: Sheet, frame: Frame, units: Units, system: str | None
) -> Points:
    ids = sheet.cells("id")
    if "" in ids:
        raise InputError("this point has no id; give it one", sheet.place(ids.index("")))
    faults, before = session.faults, len(session.faults.found)
    # Latitudes are degrees even where the survey's angles are gon.
    degrees = Units("dms" if units.angle == "dms" else "rad" if units.angle == "rad" else "deg")
    given = {
        key: sheet.numbers(
            key, *((ANGLE, degrees) if key.endswith("tude") else (LENGTH, units)), faults
        )[0]
        for key in POSITION_KEYS
    }
    codes, held = sheet.distinct("fixed", "", lambda cell: parse_fixed(cell) and cell, faults)
    if len(faults.found) > before:
        return Points._build(
            ids, np.full((len(ids), 3), np.nan), [""] * len(ids), None, sheet.file, sheet.lines
        )
    coordinates = _coordinates(sheet, given, frame, system)
    fixed = [held[code] or "" for code in codes.tolist()]
    masks = np.array([parse_fixed(text or "")[0] for text in held]).reshape(-1, 3)[codes]
    sigmas = np.column_stack([_sigmas(session, sheet, f"sigma_{axis}", units) for axis in "xyz"])
    common = _sigmas(session, sheet, "sigma", units)
    weighted = ~np.isnan(coordinates) & ~masks
    _require(
        sheet,
        ~np.isnan(common) & ~weighted.any(axis=1),
        "a sigma needs a coordinate that is given and not fixed",
    )
    sigmas = np.where(np.isnan(sigmas) & weighted, common[:, None], sigmas)
    return Points._build(ids, coordinates, fixed, sigmas, sheet.file, sheet.lines)


def _sheets(session: Session, node: Node) -> Iterator[tuple[Sheet, str | None]]:
    rows = []
    for item in node.items():
        entries = item.mapping()
        if (
            "file" in entries
            and isinstance(entries["file"].value, str)
            and not entries["file"].is_null
        ):
            entries = item.mapping([*FILE_KEYS, "crs"])
            system = entries["crs"].text() if "crs" in entries else None
            yield file_sheet(session, entries, ["id", *POINT_KEYS], ("id", "fixed")), system
        elif list(entries) == ["columns"] and "id" in entries["columns"].mapping():
            entries["columns"].mapping(["id", *POINT_KEYS])
            yield column_sheet(entries["columns"]), None
        elif isinstance(node.value, list):
            rows.append((item, entries))
        else:
            for name, entry in entries.items():
                with session.faults.caught():
                    if "id" in (own := entry.mapping()):
                        own["id"].fail("is the key of this point already; drop it")
                    rows.append((entry, {"id": Node(name, entry.file, entry.line, "id"), **own}))
    for _, entries in rows:
        for key in entries.keys() - {"id", *POINT_KEYS}:
            session.faults.add(unknown_key(key, POINT_KEYS), entries.pop(key).place)
    yield inline_sheet(rows), None


def read_points(session: Session, node: Node, frame: Frame, units: Units) -> list[Points]:
    found = []
    with session.faults.caught(node.place):
        for sheet, system in _sheets(session, node):
            with session.faults.caught(node.place):
                if system and isinstance(frame, Ellipsoid):
                    check_system(system, frame)
                elif system and system != getattr(frame, "crs", None):
                    raise InputError(
                        "in the plane all points share one system; set `crs` at the top"
                    )
                found += [_points_of(session, sheet, frame, units, system)] if len(sheet) else []
    return found


def check_system(system: str, frame: Ellipsoid) -> None:
    major, eccentricity_squared = frame._shape()
    own = (major, major * np.sqrt(1 - eccentricity_squared))
    if not np.allclose(crs.semi_axes(system), own, rtol=0, atol=0.01):
        raise InputError(
            f"{system} is not on the ellipsoid {frame.name}, and no datum is shifted here; choose "
            "its own ellipsoid, or transform the coordinates first"
        )


def _geoid_entry(cells: list[str], place: Place) -> tuple[float, float, float]:
    if len(cells) not in (1, 3):
        raise InputError("give the geoid height (m), or that and two deflections (″)", place)
    with located(place):
        height, north, east = [*map(parse_number, cells), 0.0, 0.0][:3]
    return height, north * ARCSECOND, east * ARCSECOND


def read_geoid_file(session: Session, path: Path) -> dict[str, tuple[float, float, float]]:
    """Name, geoid height, and the deflections in the meridian and the prime vertical."""
    geoid: dict[str, tuple[float, float, float]] = {}
    for number, line in enumerate(session.read_text(path).split("\n"), 1):
        place = Place(str(path), number)
        mark = next(
            (mark for mark in "\t;" if mark in line.strip()),
            "," if line.count(",") == 3 and len(line.split()) != 4 else None,
        )
        name, *cells = (
            cell.strip().replace(",", ".") for cell in line.strip().rsplit(mark, 3) or [""]
        )
        is_header = not geoid and cells and not any(c.lstrip("-+.−")[:1].isdigit() for c in cells)
        if not name or line.lstrip().startswith(("#", "*", "!#")) or is_header:
            continue
        with session.faults.caught():
            entry = _geoid_entry(cells, place)
            if geoid.setdefault(name.strip(), entry) != entry:
                raise InputError(f"point {quoted(name)} has two geoid entries; keep one", place)
    return geoid


def read_geoid(session: Session, node: Node) -> dict[str, tuple[float, float, float]]:
    entries = node.mapping()
    if "file" in entries:
        node.mapping(["file"])
        with located(node.place):
            return read_geoid_file(session, relative_path(entries["file"]))
    return {
        name: _geoid_entry([item.text() for item in entry.items()], entry.place)
        for name, entry in entries.items()
    }
