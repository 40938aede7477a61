"""From DynAdjust's records to points and observations."""

import os
import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ... import models
from ...arrays import Array, objects
from ...errors import InputError, Place, listed, quoted
from ...frames import Ellipsoid, crs
from ...frames.base import horizons
from ...frames.ellipsoid import geoid_heights, has_geoid, shape_of
from ...frames.labels import Label
from ...frames.sizes import same_size, size_of
from ...problem.links import Link
from ...problem.point_table import PointTable
from ...units import Units
from ..geoid import read_geoid_file
from ..reference.labelled import GEOGRAPHIC, own_earth
from ..row_list import RowList
from ..session import FileContent, ReadingSession
from ..source import Source
from .records import SINGLE, Cluster, Directions, Measurement, Member, Records, Single, Station

_IGNORED = "marked as ignored in the file"
_HOME_ZONES, _HOME_FRAME = range(46, 60), re.compile("GDA|AGD|ATRF", re.IGNORECASE)
"""Australia's, where a zone needs no letter."""
_NO_SCALES = (1.0, 1.0, 1.0)


@attrs.frozen
class _Stations:
    """`earth` is the ellipsoid that latitudes and grid coordinates are on."""

    session: ReadingSession
    file: str
    frame: Ellipsoid
    earth: Ellipsoid
    label: Label
    unread_geoid: Path | None

    def _utm(self, station: Station) -> tuple[float, float]:
        text = station.zone.upper()
        zone = re.fullmatch(r"([NS]?)\s*([0-9]{1,2})\s*([NS]?)", text)
        if zone is None or not 1 <= int(zone[2]) <= 60:
            raise InputError(f"{quoted(text)} is no UTM zone; write 55, S55 or N32")
        at_home = int(zone[2]) in _HOME_ZONES and _HOME_FRAME.search(self.label.crs or "GDA")
        if not (zone[1] or zone[3] or at_home):
            self.session.warn(
                f"zone {text} has no letter, so it is taken as south of the equator; write "
                f"N{text} or S{text}",
                Place(self.file),
            )
        major, eccentricity_squared = shape_of(self.earth)
        # A zone without a letter is southern, as in the format's home.
        system = (
            f"+proj=utm +zone={int(zone[2])} +a={major} +es={eccentricity_squared}"
            + " +south" * ("N" not in text)
        )
        latitude, longitude = crs.to_geographic(system, *np.array(station.coordinates)[:2, None])
        return latitude[0], longitude[0]

    def _geoid_height(self, name: str, angles: tuple[float, float], *, fixed: bool) -> float:
        height = geoid_heights(self.frame, [name], *np.array(angles)[:, None])[0]
        # For a mere starting value, a missing geoid height does no harm.
        if fixed and not has_geoid(self.frame):
            self.session.warn(
                "no geoid is given, so fixed orthometric heights are taken as ellipsoidal",
                Place(self.file),
            )
        elif fixed and np.isnan(height):
            raise InputError(
                f"the geoid has no entry for {name}, whose height is orthometric; add one"
            )
        return float(np.nan_to_num(height))

    def _point(self, station: Station) -> tuple[Array, str]:
        letters = station.constraints.upper() or "FFF"
        if not re.fullmatch("[CF]{3}", letters):
            raise InputError(
                f"the constraints {quoted(letters)} must be three letters, C (fixed) or F (free)"
            )
        axes = {"XYZ": "xyz", "UTM": "enu"}.get(station.kind, "neu")
        fixed = "".join(axis for axis, letter in zip(axes, letters, strict=True) if letter == "C")
        if station.kind == "XYZ":
            return np.array(station.coordinates), fixed
        angles = self._utm(station) if station.kind == "UTM" else station.coordinates[:2]
        height = station.coordinates[2]
        if station.kind != "LLh":
            height += self._geoid_height(station.name, angles, fixed=bool(fixed))
            if "u" in fixed and self.unread_geoid:
                name = os.path.relpath(self.unread_geoid, Path(self.session.open_files[0]).parent)
                self.session.doubt(
                    "heights",
                    "fixed orthometric heights are taken as ellipsoidal, since the geoid file "
                    f"beside an included file is not read. Add `geoid: {{file: {name}}}` to the "
                    "config, with `frame: {ellipsoid: GRS80}` if it names no ellipsoid.",
                    Place(self.file),
                )
        return np.asarray(self.earth.cartesian(*angles, height)), fixed

    def _review_ellipsoid(self, stations: list[Station]) -> None:
        held = [s for s in stations if s.kind != "XYZ" and "C" in s.constraints.upper()]
        try:
            name, axes = crs.ellipsoid_of(self.label.crs) if held and self.label.crs else ("", None)
        except InputError:
            return
        if axes and not same_size(axes, size_of(self.earth.name), 0.01):
            self.session.doubt(
                "crs",
                f"the stations are in {self.label.crs}, on the {name}, but are placed on "
                f"{self.earth.name}, where they may lie hundreds of metres from their marks; "
                f"include the file in a config with `reference: {{crs: {self.label.crs}}}`",
                Place(self.file, held[0].line),
            )

    def table(self, stations: list[Station]) -> PointTable:
        """Of a station that is listed twice, control outranks a start, and the first a later."""
        kept: list[tuple[Station, Array, str]] = []
        first: dict[str, int] = {}
        repeated = []
        for station in stations:
            with self.session.faults.caught(Place(self.file, station.line)):
                position, fixed = self._point(station)
                number = first.setdefault(station.name, len(kept))
                if number == len(kept):
                    kept.append((station, position, fixed))
                    continue
                _, other, other_fixed = kept[number]
                if fixed and other_fixed and (fixed != other_fixed or (position != other).any()):
                    kept.append((station, position, fixed))  # The check of all points reports it.
                    continue
                repeated.append(station.name)
                if fixed and not other_fixed:
                    kept[number] = station, position, fixed
        if repeated:
            self.session.warn(
                f"these stations are listed twice, and the constrained entry is used, or else the "
                f"first: {listed(repeated)}",
                Place(self.file),
            )
        self._review_ellipsoid(stations)
        self.session.stations |= {station.name: position for station, position, _ in kept}
        points = PointTable.build(
            [station.name for station, _, _ in kept],
            np.array([position for _, position, _ in kept]),
            [fixed for _, _, fixed in kept],
            None,
            self.file,
            [station.line for station, _, _ in kept],
        )
        levelled = attrs.evolve(self.label, levelled=True)
        labels = [levelled if s.kind in ("LLH", "UTM") else self.label for s, _, _ in kept]
        return attrs.evolve(points, label=objects(labels))


@attrs.frozen
class _Measurements:
    session: ReadingSession
    rows: RowList
    frame: Ellipsoid
    label: Label

    def _single(self, single: Single) -> None:
        model, keys = SINGLE[single.kind]
        fields: dict[str, Any] = dict(zip(keys, single.stations, strict=True))
        if single.kind in "SVZ":
            instrument, target = single.heights
            fields |= {"from_height": instrument or 0.0, "to_height": target or 0.0}
            self.rows.raised(
                self.rows.count,
                single.stations[0],
                instrument=instrument is not None,
                target=target is not None,
            )
        elif any(single.heights):
            self.session.warn(
                f"instrument and target heights do not apply to type {single.kind}",
                Place(self.rows.file),
            )
        rows = self.rows.add(model, fields, single.value, single.sigma, single.line)
        if model in GEOGRAPHIC:
            self.rows.label(rows, single.label.over(self.label))
        if single.ignored:
            self.rows.exclude(rows, _IGNORED)

    def _directions(self, directions: Directions) -> None:
        name = str(self.rows.count)
        for sight in directions.sights:
            fields = {"from": sight.stations[0], "to": sight.stations[1], "set": name}
            rows = self.rows.add(models.Direction, fields, sight.value, sight.sigma, sight.line)
            if sight.ignored or directions.sights[0].ignored:
                self.rows.exclude(rows, _IGNORED)

    def _scaled(self, cluster: Cluster) -> Array:
        """With the variance scales: overall, and in latitude, longitude and height."""
        covariance, count = cluster.covariance * cluster.scales[0], len(cluster.members)
        if cluster.scales[1:] == _NO_SCALES or all(member.ignored for member in cluster.members):
            return covariance
        scales = np.sqrt(cluster.scales[1:])
        blocks = np.tile(np.diag(scales), (count, 1, 1))
        for index, member in enumerate(cluster.members if cluster.system == "XYZ" else ()):
            position = self.session.stations.get(member.stations[0])
            if position is None and len(member.stations) == 1:
                position = np.array(member.values)
            if position is None and self.session.faults.found:
                continue  # The station's own entry may be among the faults.
            if position is None:
                raise InputError(
                    f"the scales in latitude, longitude and height need the position of "
                    f"{member.stations[0]}; include the station file first"
                )
            horizon = horizons(self.frame, position[None])[0]
            blocks[index] = horizon.T @ np.diag(scales[[1, 0, 2]]) @ horizon
        split = covariance.reshape(count, 3, count, 3)
        scaled = np.einsum("aij,ajbk,blk->aibl", blocks, split, blocks, optimize=count > 1)
        return np.asarray(scaled.reshape(covariance.shape))

    def _member(self, member: Member, system: str) -> None:
        name, values, line = member.stations[0], list(member.values), member.line
        if len(member.stations) == 2:
            fields = {"from": name, "to": member.stations[1]}
            self.rows.add(models.Vector, fields, values, 1.0, line)
        elif system == "XYZ":
            self.rows.add(models.Coordinate, {"point": name, "axes": "xyz"}, values, 1.0, line)
        else:
            height = models.Height if system == "LLH" else models.EllipsoidalHeight
            for model, value in zip((*GEOGRAPHIC[:2], height), values, strict=True):
                self.rows.add(model, {"point": name}, value, 1.0, line)

    def _cluster(self, cluster: Cluster) -> None:
        covariance, first = self._scaled(cluster), self.rows.count
        for member in cluster.members:
            self._member(member, cluster.system)
            if member.ignored:
                self.rows.exclude(range(self.rows.count - 3, self.rows.count), _IGNORED)
        self.rows.correlate(range(first, self.rows.count), covariance, cluster.line)
        self.rows.label(range(first, self.rows.count), cluster.label.over(self.label))

    def add(self, measurement: Measurement) -> None:
        if isinstance(measurement, Single):
            self._single(measurement)
        elif isinstance(measurement, Directions):
            self._directions(measurement)
        else:
            self._cluster(measurement)


def companions(source: Source, other: Path, geoid: Path) -> tuple[Path | None, Path | None]:
    """Those of these files that exist. Both are read only if the source was not included."""
    first, second = (path if path.is_file() else None for path in (other, geoid))
    if len(source.session.open_files) > 1:
        return None, second
    for path in filter(None, (first, second)):
        source.session.warn(f"{path} goes with it by name and is read too", Place(str(source.path)))
    return first, second


def build(
    session: ReadingSession, files: list[Records], geoid: Path | None, outer: FileContent
) -> FileContent:
    frame = outer.frame if isinstance(outer.frame, Ellipsoid) else Ellipsoid()
    if geoid and len(session.open_files) <= 1:
        frame = Ellipsoid(geoid=read_geoid_file(session, geoid))
    content = FileContent(frame=attrs.evolve(frame, angles="clockwise"), units=Units("dms"))
    for records in sorted(files, key=lambda records: not records.stations):
        label = session.label.over(records.label)
        if records.stations:
            with session.faults.caught(Place(records.file, 1)):
                earth = own_earth(label.crs if session.reference else None, frame)
                unread = geoid if len(session.open_files) > 1 and not has_geoid(frame) else None
                stations = _Stations(session, records.file, frame, earth, label, unread)
                content.points.append(stations.table(records.stations))
        measurements = _Measurements(session, RowList(records.file), frame, label)
        for measurement in records.measurements:
            with session.faults.caught(Place(records.file, measurement.line)):
                measurements.add(measurement)
        table = measurements.rows.table(session.faults)
        content.tables.append(attrs.evolve(table, clockwise=(Link(np.arange(len(table)), None),)))
    return content
