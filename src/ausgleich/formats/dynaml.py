"""DynaML, the station and measurement format of DynAdjust."""

import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .. import models
from ..arrays import Array
from ..errors import InputError, Place, choice, quoted, unknown
from ..frames import Ellipsoid, crs
from ..model import Model
from ..notation import clean_id, parse_number, parse_sexagesimal
from ..problem.points import Points
from ..units import ARCSECOND, Units
from .config_points import read_geoid_file
from .row_list import RowList
from .session import Content, Session
from .xml_tree import Element, parse_xml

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
_PACKED = re.compile(r"([-+]?[0-9]{1,3})(?:\.([0-9]*))?")


def _text(element: Element, tag: str, default: str | None = None) -> str:
    found = element.all(tag)
    if text := clean_id(found[0].text) if found else "":
        return text
    if default is None:
        raise InputError(f"<{element.tag}> has no <{tag}>; add it")
    return default


def _number(element: Element, tag: str, default: str | None = None) -> float:
    return parse_number(_text(element, tag, default))


def _packed(element: Element, tag: str) -> float:
    """Radians from ddd.mmssss, split as text so that no rounding makes a minute of 59.99…."""
    text = _text(element, tag)
    match = _PACKED.fullmatch(text) or _PACKED.fullmatch(f"{parse_number(text):.12f}")
    digits = (match[2] or "").ljust(4, "0") if match else ""
    angle = match and parse_sexagesimal(f"{match[1]} {digits[:2]} {digits[2:4]}.{digits[4:]}")
    if angle is None:
        raise InputError(f"<{tag}> {quoted(text)} is not an angle; write it as ddd.mmssss")
    return angle


class _Reader:
    def __init__(self, session: Session, root: Element, file: str, frame: Ellipsoid) -> None:
        self.session, self.root, self.file, self.frame = session, root, file, frame
        self.rows = RowList(file)

    def _geoid_height(self, name: str) -> float:
        if name not in self.frame.geoid and self.frame.geoid:
            raise InputError(
                f"the geoid has no entry for {name}, whose height is orthometric; add one"
            )
        return self.frame.geoid[name][0] if self.frame.geoid else 0.0

    def _utm(self, place: Element) -> tuple[float, float]:
        text = _text(place, "HemisphereZone").upper()
        zone = re.fullmatch(r"([NS]?)\s*([0-9]{1,2})\s*([NS]?)", text)
        if zone is None or not 1 <= int(zone[2]) <= 60:
            raise InputError(
                f"<HemisphereZone> {quoted(text)} is no UTM zone; write 55, S55 or N32"
            )
        major, eccentricity_squared = self.frame._shape()
        # A zone without a letter is southern, as in the format's home.
        system = (
            f"+proj=utm +zone={int(zone[2])} +a={major} +es={eccentricity_squared}"
            + " +south" * ("N" not in text)
        )
        grid = (np.array([_number(place, tag)]) for tag in ("XAxis", "YAxis"))
        latitude, longitude = crs.to_geographic(system, *grid)
        return latitude[0], longitude[0]

    def station(self, element: Element) -> tuple[str, Array, str, int]:
        name, kind = (
            _text(element, "Name"),
            choice("station type", _text(element, "Type"), ("XYZ", "LLH", "LLh", "UTM")),
        )
        letters, (place, *_) = (
            _text(element, "Constraints").upper(),
            element.all("StationCoord") or [element],
        )
        if not re.fullmatch("[CF]{3}", letters):
            raise InputError(
                f"<Constraints> {quoted(letters)} must be three letters, C (fixed) or F (free)"
            )
        axes = {"XYZ": "xyz", "UTM": "enu"}.get(kind, "neu")
        fixed = "".join(axis for axis, letter in zip(axes, letters, strict=True) if letter == "C")
        height = _number(place, "Height")
        if kind == "XYZ":
            position = np.array([_number(place, "XAxis"), _number(place, "YAxis"), height])
        else:
            angles = (
                self._utm(place)
                if kind == "UTM"
                else (_packed(place, "XAxis"), _packed(place, "YAxis"))
            )
            if kind != "LLh" and (name in self.frame.geoid or fixed):
                height += self._geoid_height(name)
                if fixed and not self.frame.geoid:
                    self.session.warn(
                        "no geoid is given, so fixed orthometric heights are taken as ellipsoidal",
                        Place(self.file),
                    )
            position = self.frame.cartesian(*angles, height)
        self.session.stations[name] = position
        return name, position, fixed, element.line

    def _simple(self, element: Element, model: type[Model], fields: dict[str, Any]) -> range:
        is_angle = model.quantity == "angle"
        value = _packed(element, "Value") if is_angle else _number(element, "Value")
        sigma = _number(element, "StdDev") * (ARCSECOND if is_angle else 1.0)
        rows = self.rows.add(model, fields, value, sigma, element.line)
        if _text(element, "Ignore", ""):
            self.rows.exclude(rows, _IGNORED)
        return rows

    def _directions(self, element: Element, number: int) -> None:
        station = _text(element, "First")
        for part, tag in [
            (element, "Second"),
            *((more, "Target") for more in element.all("Directions")),
        ]:
            fields = {"from": station, "to": _text(part, tag), "set": str(number)}
            self._simple(part, models.Direction, fields)

    def _scaling(self, element: Element, names: list[str], geographic: bool) -> Array:
        """The matrix that applies the variance scales in latitude, longitude and height."""
        latitude, longitude, height = (
            np.sqrt(abs(_number(element, f"{axis}scale", "1")) or 1.0) for axis in "PLH"
        )
        matrix = np.eye(3 * len(names))
        for index, name in enumerate(names if (latitude, longitude, height) != (1, 1, 1) else ()):
            block = np.diag([latitude, longitude, height])
            if not geographic:
                if name not in self.session.stations:
                    raise InputError(
                        f"Pscale, Lscale and Hscale need the position of {name}; include the station file first"
                    )
                horizon = self.frame._horizon(self.session.stations[name][None])[0]
                block = horizon.T @ np.diag([longitude, latitude, height]) @ horizon
            matrix[3 * index : 3 * index + 3, 3 * index : 3 * index + 3] = block
        return matrix

    def _cluster(self, element: Element, kind: str) -> None:
        parts = element.all("Clusterpoint" if kind == "Y" else "GPSBaseline")
        starts, ends = (
            [clean_id(child.text) for child in element.all(tag)] for tag in ("First", "Second")
        )
        total = int(_number(element, "Total", str(len(parts))))
        if not parts or {total, len(starts), total if kind == "Y" else len(ends)} != {len(parts)}:
            raise InputError(
                f"this cluster has {len(parts)} members, {len(starts)} <First> and a <Total> of {total}; they must agree"
            )
        system = choice("<Coords>", _text(element, "Coords", "XYZ"), ("XYZ", "LLH", "LLh"))
        covariance = np.zeros((total, 3, total, 3))
        first = self.rows.count
        for index, part in enumerate(parts):
            for i, j in np.ndindex(3, 3):
                covariance[index, i, index, j] = _number(
                    part, "Sigma" + "".join(sorted("XYZ"[i] + "XYZ"[j]))
                )
            blocks = part.all("PointCovariance" if kind == "Y" else "GPSCovariance")
            if len(blocks) not in (0, total - 1 - index):
                raise InputError(
                    f"member {index + 1} needs {total - 1 - index} covariance blocks, not {len(blocks)}"
                )
            for other, block in enumerate(blocks, index + 1):
                for i, j in np.ndindex(3, 3):
                    covariance[index, i, other, j] = covariance[other, j, index, i] = _number(
                        block, f"m{i + 1}{j + 1}"
                    )
            if system != "XYZ":
                height = models.Height if system == "LLH" else models.EllipsoidalHeight
                values = (_packed(part, "X"), _packed(part, "Y"), _number(part, "Z"))
                for model, value in zip(
                    (models.Latitude, models.Longitude, height), values, strict=True
                ):
                    self.rows.add(model, {"point": starts[index]}, value, 1.0, part.line)
                continue
            fields = (
                {"point": starts[index], "axes": "xyz"}
                if kind == "Y"
                else {"from": starts[index], "to": ends[index]}
            )
            vector = [_number(part, axis) for axis in "XYZ"]
            self.rows.add(
                models.Coordinate if kind == "Y" else models.Vector, fields, vector, 1.0, part.line
            )
        scaling = self._scaling(element, starts, system != "XYZ")
        matrix = (
            (_number(element, "Vscale", "1") or 1.0)
            * scaling
            @ covariance.reshape(3 * total, -1)
            @ scaling.T
        )
        self.rows.correlate(range(first, self.rows.count), matrix, element.line)
        if not _text(element, "Ignore", ""):
            labels = (
                _text(element, tag, self.root.attributes.get(tag.lower(), ""))
                for tag in ("ReferenceFrame", "Epoch")
            )
            self.session.datum_labels[" at ".join(filter(None, labels)) or "unlabelled"] = None

    def measurement(self, element: Element, number: int) -> None:
        kind = choice(
            "measurement type", _text(element, "Type").upper(), sorted([*_SIMPLE, *"DGXY"])
        )
        first = self.rows.count
        if kind == "D":
            self._directions(element, number)
        elif kind in "GXY":
            self._cluster(element, kind)
        else:
            model, tags = _SIMPLE[kind]
            fields: dict[str, Any] = {key: _text(element, tag) for key, tag in tags.items()}
            if kind in "SVZ":
                fields |= {
                    "from_height": _number(element, "InstHeight", "0"),
                    "to_height": _number(element, "TargHeight", "0"),
                }
            self._simple(element, model, fields)
        if _text(element, "Ignore", ""):
            self.rows.exclude(range(first, self.rows.count), _IGNORED)


def _add(session: Session, root: Element, file: str, frame: Ellipsoid, content: Content) -> None:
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
            Points._build(list(names), np.array(positions), fixed, None, file, lines)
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


def read_dynaml(session: Session, root: Element, path: Path, outer: Content) -> Content:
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
    content = Content(frame=attrs.evolve(frame, angles="clockwise"), units=Units("dms"))
    for document, file in sorted(documents, key=lambda pair: not pair[0].all("DnaStation")):
        _add(session, document, str(file), frame, content)
    return content
