"""Columns whose headers name a direction, and that are read along another."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ...arrays import Array
from ...errors import InputError, Place, listed, quoted
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.chart import Chart
from ...frames.plane import east_north, has_geocentric_vectors
from ...models.survey import Azimuth, norths
from ...problem.table import ObservationTable
from ..session import ReadingSession

_DIRECTION = re.compile(
    r"(?:d|delta|δ|diff|v|vel|velocity|rate|s|sd|sig|sigma|std|stdev)?"
    r"(e|east|easting|n|north|northing|u|up)(?:diff|difference|vel|velocity|rate)?"
)
_NORTH = re.compile("(?:az|azimuth|bearing|brg)?(true|geodetic|grid)(?:az|azimuth|bearing|brg)?")
_ALONG_AXIS = re.compile("(d|v|sigma_|)([xyz])")
_WORDS = {"e": "east", "w": "east", "n": "north", "s": "north", "u": "up"}
_GEOCENTRIC = "geocentric"
_LOCAL_REMEDIES = {
    "d": "Export the baselines as geocentric dx, dy and dz; for differences of grid coordinates, "
    "set `vectors: grid` in the `frame` of a plane.",
    "v": "Give the velocities along the geocentric x, y and z.",
    "sigma_": "Map them to sigma_east, sigma_north and sigma_up.",
    "": "Map them to easting, northing and height.",
}
_AS_POINTS = (
    "A `coordinate` row has only x, y and z; give the table as `points` with sigmas, and with "
    "easting, northing and height."
)


def bare_title(title: str) -> str:
    """In lower case, without its unit and its punctuation."""
    return re.sub(r"[\W_]", "", re.split(r"[(\[]", title)[0].lower())


def _direction(title: str) -> str | None:
    return _WORDS[match[1][0]] if (match := _DIRECTION.fullmatch(bare_title(title))) else None


def _takes_geocentric_vectors(frame: Frame) -> bool:
    return has_geocentric_vectors(frame) if isinstance(frame, Plane) else frame.geocentric


def local_vector_problem(titles: Iterable[str], frame: Frame) -> str | None:
    """For a table of geocentric vectors that has these columns in place of dx, dy and dz."""
    local = [quoted(title) for title in titles if _direction(title)]
    if len(local) < 2 or not _takes_geocentric_vectors(frame):
        return None
    return (
        f"the columns {listed(local)} count east, north and up, but a vector is geocentric here. "
        + _LOCAL_REMEDIES["d"]
    )


def _read_along(key: str, frame: Frame, geocentric: bool) -> str | None:
    """None where the job does not say, as a plane without a `crs` may have any axes."""
    if not (match := _ALONG_AXIS.fullmatch(key)):
        return _direction(key)
    if geocentric or match[1] == "v" or (match[1] == "d" and _takes_geocentric_vectors(frame)):
        return _GEOCENTRIC
    if isinstance(frame, Plane) and frame.crs:
        return _WORDS[f"{frame.axes}u"["xyz".index(match[2])]]
    return None


def _review_horizontal_sigma(
    session: ReadingSession, uses: Mapping[str, set[str]], place: Place
) -> None:
    titles = {bare_title(title): title for title in uses}
    if "sigmav" in titles and "sigma_up" in uses.get(titles.get("sigmah", ""), ()):
        session.doubt(
            "sigma",
            f"the column {quoted(titles['sigmah'])} is read as the sigma of the height, but beside "
            f"{quoted(titles['sigmav'])} it is the horizontal one. Give it twice, as sigma_east "
            "and sigma_north, and call the other sigma_up.",
            place,
        )


def review_directions(session: ReadingSession, frame: Frame, *, geocentric: bool) -> None:
    """`geocentric` says whether the points' x, y and z are."""
    for place, uses in session.columns.items():
        _review_horizontal_sigma(session, uses, place)
        crossed: dict[str | None, dict[str, str]] = {}
        for title, key in ((title, key) for title, keys in uses.items() for key in sorted(keys)):
            named, along = _direction(title), _read_along(key, frame, geocentric)
            if named and along and named != along:
                match = _ALONG_AXIS.fullmatch(key)
                kind = match[1] if match and along == _GEOCENTRIC else None
                crossed.setdefault(kind, {})[title] = key
        # One short name, such as n, may mean anything.
        for kind, keys in ((kind, keys) for kind, keys in crossed.items() if len(keys) > 1):
            opening = (
                f"the columns {listed([*map(quoted, keys)])} are read as "
                f"{listed(list(keys.values()))}, against their names"
            )
            if kind is None:
                session.doubt("axes", f"{opening}. Map them the other way, or set `axes`.", place)
            else:
                observed = not kind and not any("id" in own for own in uses.values())
                remedy = _AS_POINTS if observed else _LOCAL_REMEDIES[kind]
                message = f"{opening}: those are geocentric here. {remedy}"
                session.doubt("frame", message, place)


def _convergence(frame: Frame, coordinates: Array) -> float:
    """The largest angle (rad) between the two norths at the given points; zero if unknown."""
    system, places = getattr(frame, "crs", None), coordinates[~np.isnan(coordinates[:, :2]).any(1)]
    if not system or not len(places):
        return 0.0
    try:
        if isinstance(frame, Ellipsoid):
            east, north = crs.to_grid(system, *frame.geographic(places)[:2])
        else:
            assert isinstance(frame, Plane)
            east, north = east_north(frame, *places[:, :2].T)
        return float(np.abs(np.nan_to_num(Chart.at(system, east, north).convergence())).max())
    except InputError:
        return 0.0


def review_norths(
    session: ReadingSession, frame: Frame, coordinates: Array, table: ObservationTable
) -> None:
    """Azimuths whose header names one north, and that count from the other."""
    # A plane without a `crs` has the north of its azimuths.
    if not (frame.geocentric or getattr(frame, "crs", None)):
        return
    headers = [
        (place, title, "grid" if match[1] == "grid" else "true")
        for place, uses in session.columns.items()
        for title, keys in uses.items()
        if "value" in keys and (match := _NORTH.fullmatch(bare_title(title)))
    ]
    usual = "true" if frame.geocentric else "grid"
    for place, title, named in headers:
        rows, taken = [], []
        for batch in (own for own in table.batches if own.signature.model is Azimuth):
            for row, north in zip(batch.rows[:, 0], norths(batch.columns["north"]), strict=True):
                if table.active[row] and table.place(row).file == place.file:
                    rows.append(row)
                    taken.append(str(north) or usual)
        # Several groups may read one file, each its own column.
        if not rows or named in taken:
            continue
        angle = _convergence(frame, coordinates)
        message = (
            f"the column {quoted(title)} is read as counting from {taken[0]} north, against its "
            f"name{f'; the two are {np.degrees(angle):.4f} deg apart here' * bool(angle)}. Give "
            f"`north: {named}`, or rename the column"
        )
        if (angle > 3 * table.total_sigma()[rows]).any():
            session.doubt("frame", message, place)
        else:
            session.warn(message, place)
