"""From a job's records to its points and observations."""

import math
from collections import defaultdict
from statistics import median_low
from typing import Any

import attrs
import numpy as np

from ... import models
from ...arrays import Array
from ...errors import InputError, Place, listed
from ...frames import Frame, Plane, crs
from ...frames.geodetic import local_axes
from ...frames.plane import east_north, has_geocentric_vectors
from ...model import POINT, Model
from ...problem.table import Link, ObservationTable, concatenate
from ...settings import Settings
from ...units import LENGTH_UNITS, Units
from ..books import settings
from ..config.observations.sigmas import short_lines
from ..copies import copied_rows
from ..row_list import RowList
from ..session import FileContent, ReadingSession
from ..source import Source
from .fields import FIXED, FREE
from .files import read_records
from .frame import job_frame
from .marks import resolve_marks
from .options import Questions, read_project
from .project import DEFAULT, REFRACTION_FACTOR, Project, VectorWeights
from .records import (
    ANGLE,
    AZIMUTH,
    DIRECTION,
    LEVEL,
    LEVELLING,
    RISE,
    SLOPE,
    ZENITH,
    Baseline,
    Records,
    Shot,
)
from .reducing import (
    Reducer,
    drop_unused,
    name_side_shots,
    question_faces,
    question_rises,
    question_station_order,
    turn_faces,
)
from .stations import Station, merged, point_table
from .weights import Lengths, Weigher, vector_covariance

_MODELS: dict[str, tuple[type[Model], range]] = {
    ANGLE: (models.Angle, range(2)),
    DIRECTION: (models.Direction, range(0)),
    AZIMUTH: (models.Azimuth, range(2)),
    LEVEL: (models.Distance, range(2)),
    SLOPE: (models.SlopeDistance, range(3)),
    ZENITH: (models.ZenithAngle, range(3)),
    RISE: (models.HeightDifference, range(2, 3)),
    LEVELLING: (models.HeightDifference, range(2, 3)),
}
"""Each with the axes of its stations that, if fixed, leave it nothing to change."""
_MARKED_FREE, _HELD = "marked free (*) in the file", "fixed (!) between fixed stations"


@attrs.define
class _Rows:
    """Those of one file."""

    rows: RowList
    waiting: dict[int, float] = attrs.Factory(dict)
    """By row, the centring (m) on a sight whose length is not known yet."""

    def table(self, session: ReadingSession) -> ObservationTable:
        table = self.rows.table(session.faults)
        exact, squares = table.sigma == FIXED, np.square([*self.waiting.values()])
        reach = Link(np.array([*self.waiting]), np.outer(squares, [0.0, 1.0, 1.0]))
        return attrs.evolve(
            table,
            exact=exact,
            sigma=np.where(exact | (table.sigma == FREE), np.nan, table.sigma),
            reaches=(reach,) if self.waiting else (),
            # Centring and ppm tie the sigmas of all sights to the distances.
            growths=(Link(np.arange(len(table)), None),),
            clockwise=(Link(np.arange(len(table)), None),),
        )


@attrs.define
class _Builder:
    session: ReadingSession
    frame: Frame
    stations: dict[str, Station]
    weigher: Weigher
    files: dict[str, _Rows] = attrs.Factory(dict)
    held: list[Place] = attrs.Factory(list)

    def _rows(self, place: Place) -> _Rows:
        if (file := str(place.file)) not in self.files:
            self.files[file] = _Rows(RowList(file))
        return self.files[file]

    def _is_held(self, names: tuple[str, ...], axes: range) -> bool:
        stations = [self.stations.get(name) for name in names]
        return bool(axes) and all(s and s.sigmas[axis] == FIXED for s in stations for axis in axes)

    def _fields(self, shot: Shot, kind: str) -> dict[str, Any]:
        if kind == ANGLE:
            return dict(zip(("at", "from", "to"), shot.stations, strict=True))
        fields: dict[str, Any] = dict(zip(("from", "to"), shot.ends, strict=True))
        if kind == DIRECTION:
            fields["set"] = str(shot.set)
        elif kind == AZIMUTH and getattr(self.frame, "crs", None):
            fields["north"] = "true" if shot.mode.true_bearings else "grid"
        elif kind in (SLOPE, ZENITH):
            fields |= zip(("from_height", "to_height"), shot.heights, strict=True)
        return fields

    def shot(self, shot: Shot) -> None:
        own = self._rows(shot.place)
        for kind, value in shot.values.items():
            (model, axes), (sigma, waiting) = _MODELS[kind], self.weigher.sigma(shot, kind)
            rows = own.rows.add(model, self._fields(shot, kind), value, sigma, shot.place.line or 0)
            if kind in (SLOPE, ZENITH):
                stated = shot.has_heights
                own.rows.raised(rows[0], shot.ends[0], instrument=stated, target=stated)
            if kind == LEVELLING and max(1.0, shot.length) < shot.sigmas.get(kind, 0.0) < FREE:
                self.session.warn(
                    f"the standard error of this level line, {sigma:g} m, exceeds its length, "
                    f"{shot.length:g}; check for a blank within a number",
                    shot.place,
                )
            if waiting:
                own.waiting[rows[0]] = waiting
            if sigma == FREE:
                own.rows.exclude(rows, _MARKED_FREE)
            elif sigma == FIXED and self._is_held(
                shot.stations if kind == ANGLE else shot.ends, axes
            ):
                own.rows.exclude(rows, _HELD)
                self.held.append(shot.place)

    def height(self, name: str, station: Station) -> None:
        """On the ellipsoid a point cannot be given by its height alone."""
        if station.sigmas[2] != FREE:
            model = models.EllipsoidalHeight if station.ellipsoidal else models.Height
            value, sigma, line = station.values[2], station.sigmas[2], station.place.line or 0
            self._rows(station.place).rows.add(model, {"point": name}, value, sigma, line)

    def _horizons(self, baselines: list[Baseline]) -> Array:
        """At each vector's start, which is carried along the vectors where it is not entered."""
        places = {n: p for n, p in self.weigher.lengths.places.items() if not math.isnan(p[0])}
        if not places:
            raise InputError(
                "to weigh the vectors, one station needs coordinates; enter them here or in an "
                "earlier file",
                baselines[0].place,
            )
        links: dict[str, list[str]] = defaultdict(list)
        for start, end in (baseline.stations for baseline in baselines):
            links[start].append(end)
            links[end].append(start)
        reached = list(places)
        for name in reached:
            for other in (other for other in links[name] if other not in places):
                places[other] = places[name]
                reached.append(other)
        starts = np.array([places.get(b.stations[0], places[reached[0]])[:2] for b in baselines])
        angles = crs.to_geographic(str(getattr(self.frame, "crs", "")), *starts.T)
        return np.stack([np.column_stack(axis) for axis in local_axes(*angles)], axis=1)

    def vectors(self, baselines: list[Baseline]) -> None:
        if isinstance(self.frame, Plane) and not has_geocentric_vectors(self.frame):
            raise InputError("the vectors are geocentric; set `frame: {vectors: geocentric}`")
        plain = all(baseline.mode.vectors == VectorWeights() for baseline in baselines)
        horizons = [np.eye(3)] * len(baselines) if plain else list(self._horizons(baselines))
        for baseline, horizon in zip(baselines, horizons, strict=True):
            rows, line = self._rows(baseline.place).rows, baseline.place.line or 0
            keys = ("from", "to", "from_height", "to_height")
            fields = dict(zip(keys, (*baseline.stations, *baseline.heights), strict=True))
            added = rows.add(models.Vector, fields, baseline.values, 1.0, line)
            matrix = np.asarray(baseline.covariance)
            rows.correlate(added, vector_covariance(matrix, baseline.mode.vectors, horizon), line)


def _earlier_places(outer: FileContent, frame: Frame) -> dict[str, list[float]]:
    """Easting and northing of the points in the files that were included before."""
    places: dict[str, list[float]] = {}
    for points in outer.points:
        if isinstance(frame, Plane):
            grid = east_north(frame, *points.coordinates[:, :2].T)
        else:
            earth: Any = frame
            grid = crs.project(earth.crs, *earth.geographic(points.coordinates)[:2])
        places |= dict(zip(points.ids, np.column_stack(grid).tolist(), strict=True))
    return places


def _earlier_names(outer: FileContent) -> set[str]:
    """The points that the files included before observe, with or without coordinates."""
    batches = [batch for table in outer.tables for batch in table.batches]
    columns = [own.columns[field.name] for own in batches for field in own.signature.of_kind(POINT)]
    return {name for column in columns for name in column}


def _applied(frame: Frame, records: Records) -> list[str]:
    found = []
    if (system := getattr(frame, "crs", None)) and getattr(frame, "reduction", "full") == "full":
        found.append(f"the reduction to {system}")
    if scale := getattr(frame, "combined_scale", None):
        found.append(f"the scale factor {scale!r}")
    if getattr(frame, "grid_scale", None) and not system:
        found.append("the reduction to a common elevation")
    if any(baseline.mode.length != 1.0 for baseline in records.baselines):
        found.append("metres as the unit of vectors")
    if frame.refraction:
        found.append(
            f"curvature, with the refraction k = {frame.refraction:g} "
            f"({frame.refraction / REFRACTION_FACTOR:g} in STAR*NET's terms)"
        )
    return found + [f"{what} on {len(places)} line(s)" for what, places in records.applied.items()]


def _report(source: Source, project: Project, records: Records, builder: _Builder) -> None:
    session, place = source.session, Place(str(source.path))
    parts = []
    if project.listing:
        outcome = f" (which reports {project.outcome})" if project.outcome else ""
        parts.append(f"the project options are those of {project.listing.name}{outcome}")
    if applied := _applied(builder.frame, records):
        parts.append(f"applied: {'; '.join(applied)}")
    if parts:
        session.warn("; ".join(parts), place)
    if unused := [f"{count} {what}" for what, count in records.unused.items()]:
        session.warn(f"not used: {listed(unused)}", place)
    if builder.held:
        lines = listed([held.line for held in builder.held])
        message = f"fixed values between fixed stations are left out, on line(s) {lines}"
        session.warn(message, builder.held[0])
    if waiting := sum(len(own.waiting) for own in builder.files.values()):
        session.warn(
            f"{waiting} angular value(s) have sights with neither a distance nor coordinates, so "
            "their centring is only close to STAR*NET's; for the same, enter rough coordinates",
            place,
        )


def _doubt_settings(session: ReadingSession, records: Records) -> None:
    found: dict[tuple[str | None, settings.Setting], dict[int, float]] = {}
    for shot in records.shots:
        for setting, value in (
            (settings.INSTRUMENT, shot.heights[0]),
            (settings.TARGET, shot.heights[1]),
            (settings.SCALE, shot.mode.scale),
            (settings.REFRACTION, shot.mode.refraction),
        ):
            if value:
                found.setdefault((shot.place.file, setting), {})[shot.place.line or 0] = value
    for (file, setting), by_line in found.items():
        for remark in settings.odd_values(setting, by_line):
            session.doubt(setting.code, f"{remark.message}.", Place(file, remark.line))


def _doubt_short_lines(session: ReadingSession, levelled: list[tuple[Place, float]]) -> None:
    if levelled and (short := short_lines(np.array([length for _, length in levelled]))):
        session.doubt(
            "sigma",
            f"{short[1]}. The length on an `L` line is in the job's metres or feet; convert "
            "kilometres or miles, or write a standard error on the line.",
            levelled[short[0]][0],
        )


def _with_scale(table: ObservationTable, shots: list[Shot]) -> ObservationTable:
    """Lines that a file leaves out of its own .SCALE are meant so, and are marked as well."""
    stated = [s.mode.scale for s in shots if s.mode.scale and s.values.keys() & {LEVEL, SLOPE}]
    if not stated:
        return table
    usual = median_low([scale for scale in stated if scale != 1] or stated)
    return attrs.evolve(table, scaled=(Link(np.arange(len(table)), usual),))


def _units(project: Project, records: Records) -> Units:
    """The project's, or else those of the first line."""
    mode = next((shot.mode for shot in records.shots), None)
    size = project.length or (mode and mode.length)
    length = next((name for name, own in LENGTH_UNITS.items() if own == size), "m")
    return Units("gon" if (project.angle or (mode and mode.angle)) == "gon" else "dms", length)


def _build(source: Source, outer: FileContent, project: Project, asked: Questions) -> FileContent:
    session, faults = source.session, source.session.faults
    before = len(faults.found)
    records = read_records(source, project, asked)
    if len(faults.found) > before or asked.open.keys() & {"adjustment", "vertical", "angle"}:
        # The standard errors are asked for at once, though nothing is weighed yet.
        lacking = [s for s in records.shots if s.values.keys() - s.sigmas and not s.mode.instrument]
        if lacking and DEFAULT not in project.instruments:
            asked.ask("instrument", lacking[0].place)
        return FileContent()
    turn_faces(records)
    if project.adjustment != "level":
        question_faces(session, records)
    drop_unused(records, project.adjustment)
    question_rises(session, records)
    question_station_order(session, records)
    _doubt_settings(session, records)
    frame = job_frame(session, project, records, outer)
    places = _earlier_places(outer, frame)
    resolve_marks(session, records, places)
    name_side_shots(session, records, {*places, *_earlier_names(outer)})
    stations = merged(session, records.coordinates, frame, project.adjustment)
    places |= {name: own.values for name, own in stations.items() if not math.isnan(own.values[0])}
    reducer = Reducer(records, frame, project.adjustment)
    for shot in records.shots:
        with faults.caught(shot.place):
            reducer.reduce(shot)
    builder = _Builder(
        session, frame, stations, Weigher(project, asked, Lengths(places, records.shots))
    )
    for shot in records.shots:
        with faults.caught(shot.place):
            builder.shot(shot)
    if records.baselines:
        builder.vectors(records.baselines)
    for name in [n for n, s in stations.items() if frame.geocentric and math.isnan(s.values[0])]:
        builder.height(name, stations.pop(name))
    _report(source, project, records, builder)
    _doubt_short_lines(session, builder.weigher.levelled)
    tables = [_with_scale(own.table(session), records.shots) for own in builder.files.values()]
    if tables and not faults.found and not session.planned:
        for message, place in copied_rows(concatenate(tables)):
            session.doubt("sigma", message, place)
    unscaled = project.passed and len(session.open_files) == 1
    return FileContent(
        [point_table(stations, frame)],
        tables=tables,
        frame=frame,
        completes_frame=True,
        settings=Settings(variance_factor="apriori") if unscaled else Settings(),
        units=_units(project, records),
    )


def read_network(source: Source, outer: FileContent) -> FileContent:
    faults, content = source.session.faults, FileContent()
    before = len(faults.found)
    project = read_project(source, outer)
    if len(faults.found) > before:
        return content
    asked = Questions(project, source)
    with faults.caught(Place(str(source.path))):
        content = _build(source, outer, project, asked)
    for fault in asked.faults():
        with faults.caught():
            raise fault
    return content
