"""DynaML, the station and measurement format of DynAdjust."""

import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ... import limits, models
from ...arrays import Array
from ...errors import InputError, Place, choice, quoted, unknown
from ...frames import Ellipsoid, crs
from ...frames.base import horizons
from ...frames.ellipsoid import shape_of
from ...model import Model
from ...notation import clean_id, parse_number, parse_sexagesimal
from ...problem.point_table import PointTable
from ...units import ARCSECOND, Units
from ..geoid import read_geoid_file
from ..row_list import RowList
from ..session import FileContent, ReadingSession
from ..source import Source
from ..xml_tree import Element, parse_xml

NAME = "DynaML"
_LINE = {"from": "First", "to": "Second"}
_POINT = {"point": "First"}
_SIMPLE: dict[str, tuple[type[Model], dict[str, str]]] = {
    "A": (models.Angle, {"at": "First", "from": "Second", "to": "Third"}),
    "B": (models.GeodeticAzimuth, _LINE),
    "C": (models.EllipsoidChord, _LINE),
    "E": (models.EllipsoidArc, _LINE),
    "H": (models.Height, _POINT),
    "I": (models.AstronomicLatitude, _POINT),
    "J": (models.AstronomicLongitude, _POINT),
    "K": (models.Azimuth, _LINE),
    "L": (models.HeightDifference, _LINE),
    "M": (models.SeaLevelArc, _LINE),
    "P": (models.Latitude, _POINT),
    "Q": (models.Longitude, _POINT),
    "R": (models.EllipsoidalHeight, _POINT),
    "S": (models.SlopeDistance, _LINE),
    "V": (models.ZenithAngle, _LINE),
    "Z": (models.VerticalAngle, _LINE),
}
_IGNORED = "marked as ignored in the file"
_MEASUREMENT_TAGS = (
    *("Type", "Ignore", "ReferenceFrame", "Epoch", "Source", "MeasurementID", "ClusterID"),
    *("First", "Second", "Third", "Value", "StdDev", "InstHeight", "TargHeight", "Total"),
    *(
        "Vscale",
        "Pscale",
        "Lscale",
        "Hscale",
        "Coords",
        "Directions",
        "GPSBaseline",
        "Clusterpoint",
    ),
)
_MEMBER_TAGS = {"D": "Directions", "G": "GPSBaseline", "X": "GPSBaseline", "Y": "Clusterpoint"}
_PACKED = re.compile(r"([-+]?[0-9]{1,3})(?:\.([0-9]*))?")


def _text(element: Element, tag: str, default: str | None = None) -> str:
    if len(found := element.all(tag)) > 1:
        raise InputError(f"<{element.tag}> has {len(found)} <{tag}>; keep one")
    if text := clean_id(found[0].text) if found else "":
        return text
    if default is None:
        raise InputError(f"<{element.tag}> has no <{tag}>; add it")
    return default


def _number(element: Element, tag: str, default: str | None = None) -> float:
    text = _text(element, tag, default)
    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"<{tag}>: {error.message}") from None


def _variance_scale(element: Element, tag: str) -> float:
    """Zero stands for a scale that is not set."""
    if (scale := _number(element, tag, "1")) < 0:
        raise InputError(f"<{tag}> is {scale:g}; give a positive scale")
    return scale or 1.0


def _cluster_covariance(members: list[Element], tag: str) -> Array:
    """Each member has its own block, and one for each member after it."""
    total = len(members)
    if 3 * total > limits.COVARIANCE_ROWS:
        raise InputError(
            f"{3 * total} correlated values are over the limit of {limits.COVARIANCE_ROWS}; "
            "split the cluster"
        )
    covariance = np.zeros((total, 3, total, 3))
    for index, member in enumerate(members):
        covariance[index, :, index] = [
            [_number(member, f"Sigma{min(one, other)}{max(one, other)}") for other in "XYZ"]
            for one in "XYZ"
        ]
        blocks, wanted = member.all(tag), total - 1 - index
        if len(blocks) != wanted and any(other.all(tag) for other in members):
            raise InputError(f"member {index + 1} has {len(blocks)} <{tag}>; give {wanted}")
        for other, block in enumerate(blocks, index + 1):
            entries = np.array([[_number(block, f"m{i}{j}") for j in "123"] for i in "123"])
            covariance[index, :, other], covariance[other, :, index] = entries, entries.T
    return covariance.reshape(3 * total, -1)


def _packed(element: Element, tag: str) -> float:
    """Radians from ddd.mmssss, split as text so that no rounding makes a minute of 59.99…."""
    text = _text(element, tag)
    match = _PACKED.fullmatch(text) or _PACKED.fullmatch(f"{_number(element, tag):.12f}")
    digits = (match[2] or "").ljust(4, "0") if match else ""
    angle = match and parse_sexagesimal(f"{match[1]} {digits[:2]} {digits[2:4]}.{digits[4:]}")
    if angle is None:
        raise InputError(f"<{tag}> {quoted(text)} is not an angle; write it as ddd.mmssss")
    return angle


def _is_ignored(element: Element) -> bool:
    if (mark := _text(element, "Ignore", "")) not in ("", "*"):
        raise InputError(f"<Ignore> is {quoted(mark)}; write * to leave it out, or nothing")
    return mark == "*"


def _latitude(element: Element, tag: str) -> float:
    if abs(angle := _packed(element, tag)) > np.pi / 2:
        raise InputError(f"the latitude <{tag}> is beyond 90°; is it swapped with the longitude?")
    return angle


class _Reader:
    def __init__(self, session: ReadingSession, root: Element, file: str, frame: Ellipsoid) -> None:
        self.session, self.root, self.file, self.frame = session, root, file, frame
        self.rows = RowList(file)

    def _geoid_height(self, name: str) -> float:
        if not self.frame.geoid:
            self.session.warn(
                "no geoid is given, so fixed orthometric heights are taken as ellipsoidal",
                Place(self.file),
            )
            return 0.0
        if name not in self.frame.geoid:
            raise InputError(
                f"the geoid has no entry for {name}, whose height is orthometric; add one"
            )
        return self.frame.geoid[name][0]

    def _utm(self, place: Element) -> tuple[float, float]:
        text = _text(place, "HemisphereZone").upper()
        zone = re.fullmatch(r"([NS]?)\s*([0-9]{1,2})\s*([NS]?)", text)
        if zone is None or not 1 <= int(zone[2]) <= 60:
            raise InputError(
                f"<HemisphereZone> {quoted(text)} is no UTM zone; write 55, S55 or N32"
            )
        major, eccentricity_squared = shape_of(self.frame)
        # A zone without a letter is southern, as in the format's home.
        system = (
            f"+proj=utm +zone={int(zone[2])} +a={major} +es={eccentricity_squared}"
            + " +south" * ("N" not in text)
        )
        grid = (np.array([_number(place, tag)]) for tag in ("XAxis", "YAxis"))
        latitude, longitude = crs.to_geographic(system, *grid)
        return latitude[0], longitude[0]

    def _position(self, name: str, kind: str, place: Element, *, fixed: bool) -> Array:
        height = _number(place, "Height")
        if kind == "XYZ":
            return np.array([_number(place, "XAxis"), _number(place, "YAxis"), height])
        if kind == "UTM":
            latitude, longitude = self._utm(place)
        else:
            latitude, longitude = _latitude(place, "XAxis"), _packed(place, "YAxis")
        # For a mere starting value, a missing geoid height does no harm.
        if kind != "LLh" and (name in self.frame.geoid or fixed):
            height += self._geoid_height(name)
        return np.asarray(self.frame.cartesian(latitude, longitude, height))

    def station(self, element: Element) -> tuple[str, Array, str, int]:
        name, letters = _text(element, "Name"), _text(element, "Constraints").upper()
        kind = choice("station type", _text(element, "Type"), ("XYZ", "LLH", "LLh", "UTM"))
        if not re.fullmatch("[CF]{3}", letters):
            raise InputError(
                f"<Constraints> {quoted(letters)} must be three letters, C (fixed) or F (free)"
            )
        if len(places := element.all("StationCoord")) != 1:
            raise InputError(f"station {name} has {len(places)} <StationCoord>; give one")
        axes = {"XYZ": "xyz", "UTM": "enu"}.get(kind, "neu")
        fixed = "".join(axis for axis, letter in zip(axes, letters, strict=True) if letter == "C")
        position = self._position(name, kind, places[0], fixed=bool(fixed))
        self.session.stations[name] = position
        return name, position, fixed, element.line

    def _simple(self, element: Element, model: type[Model], fields: dict[str, Any]) -> range:
        is_angle = model.quantity == "angle"
        value = _packed(element, "Value") if is_angle else _number(element, "Value")
        sigma = _number(element, "StdDev") * (ARCSECOND if is_angle else 1.0)
        rows = self.rows.add(model, fields, value, sigma, element.line)
        if _is_ignored(element):
            self.rows.exclude(rows, _IGNORED)
        return rows

    def _single(self, element: Element, kind: str) -> None:
        model, tags = _SIMPLE[kind]
        fields: dict[str, Any] = {key: _text(element, tag) for key, tag in tags.items()}
        heights = {
            "from_height": _number(element, "InstHeight", "0"),
            "to_height": _number(element, "TargHeight", "0"),
        }
        if kind in "SVZ":
            fields |= heights
        elif any(heights.values()):
            self.session.warn(
                f"instrument and target heights do not apply to type {kind}", Place(self.file)
            )
        self._simple(element, model, fields)

    def _directions(self, element: Element, number: int) -> None:
        station, further = _text(element, "First"), element.all("Directions")
        if (total := _number(element, "Total", str(len(further)))) != len(further):
            raise InputError(
                f"<Total> is {total:g}, but there are {len(further)} <Directions>; make them agree"
            )
        for part, tag in [(element, "Second"), *((more, "Target") for more in further)]:
            fields = {"from": station, "to": _text(part, tag), "set": str(number)}
            self._simple(part, models.Direction, fields)

    def _scaled(self, element: Element, covariance: Array, names: list[str], system: str) -> Array:
        """With the variance scales: overall, and in latitude, longitude and height."""
        covariance = covariance * _variance_scale(element, "Vscale")
        scales = np.sqrt([_variance_scale(element, f"{axis}scale") for axis in "PLH"])
        if np.all(scales == 1):
            return covariance
        blocks = np.tile(np.diag(scales), (len(names), 1, 1))
        for index, name in enumerate(names if system == "XYZ" else ()):
            if name not in self.session.stations:
                raise InputError(
                    f"Pscale, Lscale and Hscale need the position of {name}; include the station "
                    "file first"
                )
            horizon = horizons(self.frame, self.session.stations[name][None])[0]
            blocks[index] = horizon.T @ np.diag(scales[[1, 0, 2]]) @ horizon
        split = covariance.reshape(len(names), 3, len(names), 3)
        scaled = np.einsum("aij,ajbk,blk->aibl", blocks, split, blocks, optimize=True)
        return np.asarray(scaled.reshape(covariance.shape))

    def _observed_point(self, member: Element, name: str, system: str) -> None:
        if system == "XYZ":
            fields, values = {"point": name, "axes": "xyz"}, [_number(member, a) for a in "XYZ"]
            self.rows.add(models.Coordinate, fields, values, 1.0, member.line)
            return
        height = models.Height if system == "LLH" else models.EllipsoidalHeight
        for model, value in (
            (models.Latitude, _latitude(member, "X")),
            (models.Longitude, _packed(member, "Y")),
            (height, _number(member, "Z")),
        ):
            self.rows.add(model, {"point": name}, value, 1.0, member.line)

    def _cluster(self, element: Element, kind: str) -> None:
        members, first = element.all(_MEMBER_TAGS[kind]), self.rows.count
        starts, ends = ([clean_id(e.text) for e in element.all(tag)] for tag in ("First", "Second"))
        names = [starts] if kind == "Y" else [starts, ends]
        total = _number(element, "Total", str(len(members)))
        if not members or {total, *map(len, names)} != {len(members)} or not all(map(all, names)):
            raise InputError(
                f"this cluster has {len(members)} <{_MEMBER_TAGS[kind]}> and a <Total> of "
                f"{total:g}; make them agree, and name the stations of each"
            )
        systems = ("XYZ", "LLH", "LLh") if kind == "Y" else ("XYZ",)
        system = choice("<Coords>", _text(element, "Coords", "XYZ"), systems)
        covariance = _cluster_covariance(
            members, "PointCovariance" if kind == "Y" else "GPSCovariance"
        )
        covariance = self._scaled(element, covariance, starts, system)
        for index, member in enumerate(members):
            if kind == "Y":
                self._observed_point(member, starts[index], system)
            else:
                fields = {"from": starts[index], "to": ends[index]}
                vector = [_number(member, axis) for axis in "XYZ"]
                self.rows.add(models.Vector, fields, vector, 1.0, member.line)
        self.rows.correlate(range(first, self.rows.count), covariance, element.line)
        if not _is_ignored(element):
            labels = (
                _text(element, tag, self.root.attributes.get(tag.lower(), ""))
                for tag in ("ReferenceFrame", "Epoch")
            )
            self.session.datum_labels[" at ".join(filter(None, labels)) or "unlabelled"] = None

    def measurement(self, element: Element, number: int) -> None:
        kinds = sorted([*_SIMPLE, *_MEMBER_TAGS])
        kind = choice("measurement type", _text(element, "Type").upper(), kinds)
        for child in element.children:
            place = Place(self.file, child.line)
            if child.tag not in _MEASUREMENT_TAGS:
                raise InputError(unknown("element", child.tag, _MEASUREMENT_TAGS), place)
            if child.children and child.tag != _MEMBER_TAGS.get(kind):
                raise InputError(f"type {kind} takes no such <{child.tag}>; check the type", place)
        first = self.rows.count
        if kind in _SIMPLE:
            self._single(element, kind)
        elif kind == "D":
            self._directions(element, number)
        else:
            self._cluster(element, kind)
        if _is_ignored(element):
            self.rows.exclude(range(first, self.rows.count), _IGNORED)


def _add(
    session: ReadingSession, root: Element, file: str, frame: Ellipsoid, content: FileContent
) -> None:
    reader, stations = _Reader(session, root, file, frame), []
    for number, element in enumerate(sorted(root.children, key=lambda e: e.tag != "DnaStation")):
        with session.faults.caught(Place(file, element.line)):
            if element.tag == "DnaStation":
                stations.append(reader.station(element))
            elif element.tag == "DnaMeasurement":
                reader.measurement(element, number)
            else:
                raise InputError(unknown("element", element.tag, ("DnaStation", "DnaMeasurement")))
    if stations:
        names, positions, fixed, lines = zip(*stations, strict=True)
        content.points.append(
            PointTable.build(list(names), np.array(positions), fixed, None, file, lines)
        )
    content.tables.append(reader.rows.table(session.faults))


def _companions(path: Path) -> tuple[Path | None, Path | None]:
    """The other half of a pair named NAMEstn.xml and NAMEmsr.xml, and NAME.geo."""
    match = re.fullmatch(r"(.*)(stn|msr)(\.xml|)", path.name)
    if match is None:
        return None, None
    other = path.with_name(f"{match[1]}{'msr' if match[2] == 'stn' else 'stn'}{match[3]}")
    geoid = path.with_name(f"{match[1].rstrip('._-')}.geo")
    return other if other.is_file() else None, geoid if geoid.is_file() else None


def recognises(source: Source) -> bool:
    return source.root is not None and source.root.tag == "DnaXmlFormat"


def read(source: Source, outer: FileContent) -> FileContent:
    session, root, path = source.session, source.root, source.path
    assert root is not None
    frame = outer.frame if isinstance(outer.frame, Ellipsoid) else Ellipsoid()
    documents = [(root, path)]
    if len(session.open_files) == 1:
        other, geoid = _companions(path)
        if other:
            documents.append((parse_xml(session.read_text(other), str(other)), other))
        if geoid:
            frame = Ellipsoid(geoid=read_geoid_file(session, geoid))
        for companion in filter(None, (other, geoid)):
            session.warn(f"{companion} goes with it by name and is read too", Place(str(path)))
    content = FileContent(frame=attrs.evolve(frame, angles="clockwise"), units=Units("dms"))
    for document, file in sorted(documents, key=lambda pair: not pair[0].all("DnaStation")):
        _add(session, document, str(file), frame, content)
    return content
