"""DynaML, the XML form of DynAdjust's stations and measurements."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, Place, choice, quoted, unknown
from ...frames.labels import Label
from ...notation import clean_id, parse_number
from ...units import ARCSECOND
from ..session import FileContent, ReadingSession
from ..source import Source
from ..xml_tree import Element, parse_xml
from . import records
from .builder import build, companions
from .records import Cluster, Directions, Measurement, Member, Records, Single, Station

_PAIR = re.compile(r"(.*)(stn|msr)(\.xml|)")
NAME = "DynaML"
_STATION_TAGS = ("First", "Second", "Third")
_MEMBER_TAGS = {"D": "Directions", "G": "GPSBaseline", "X": "GPSBaseline", "Y": "Clusterpoint"}
_MEASUREMENT_TAGS = (
    *("Type", "Ignore", "ReferenceFrame", "Epoch", "EpochOfObservation", "Source"),
    *("MeasurementID", "ClusterID", *_STATION_TAGS, "Value", "StdDev", "InstHeight", "TargHeight"),
    *("Total", "Vscale", "Pscale", "Lscale", "Hscale", "Coords"),
    *dict.fromkeys(_MEMBER_TAGS.values()),
)


def _text(element: Element, tag: str, default: str | None = None) -> str:
    if len(found := element.all(tag)) > 1:
        raise InputError(f"<{element.tag}> has {len(found)} <{tag}>; keep one")
    if text := clean_id(found[0].text) if found else "":
        return text
    if default is None:
        raise InputError(f"<{element.tag}> has no <{tag}>; add it")
    return default


def _number(
    element: Element,
    tag: str,
    default: str | None = None,
    parse: Callable[[str], float] = parse_number,
) -> float:
    text = _text(element, tag, default)
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"<{tag}>: {error.message}") from None


def _coordinates(
    element: Element, tags: tuple[str, ...], system: str
) -> tuple[float, float, float]:
    first, second, third = (
        _number(element, tag, None, partial(records.coordinate, system, axis))
        for axis, tag in enumerate(tags)
    )
    return first, second, third


def _is_ignored(element: Element) -> bool:
    if (mark := _text(element, "Ignore", "")) not in ("", "*"):
        raise InputError(f"<Ignore> is {quoted(mark)}; write * to leave it out, or nothing")
    return mark == "*"


def _label(session: ReadingSession, frame: str, epoch: str, place: Place) -> Label:
    try:
        return records.label_of(frame, epoch)
    except InputError as error:
        if session.reference:
            raise
        session.warn(f"an epoch is not used: {error.message}", Place(place.file))
        return records.label_of(frame, "")


def _station(element: Element) -> Station:
    name = _text(element, "Name")
    kind = choice("station type", _text(element, "Type"), records.STATION_KINDS)
    if len(places := element.all("StationCoord")) != 1:
        raise InputError(f"station {name} has {len(places)} <StationCoord>; give one")
    return Station(
        name,
        _text(element, "Constraints", ""),
        kind,
        _coordinates(places[0], ("XAxis", "YAxis", "Height"), kind),
        _text(places[0], "HemisphereZone") if kind == "UTM" else "",
        element.line,
    )


def _single(element: Element, kind: str, stations: tuple[str, ...]) -> Single:
    is_angle = records.is_angle(kind)
    instrument, target = (
        _number(element, tag) if _text(element, tag, "") else None
        for tag in ("InstHeight", "TargHeight")
    )
    return Single(
        kind,
        stations,
        _number(element, "Value", None, records.packed_angle if is_angle else parse_number),
        _number(element, "StdDev") * (ARCSECOND if is_angle else 1.0),
        _is_ignored(element),
        element.line,
        (instrument, target),
    )


def _directions(element: Element) -> Directions:
    station, further = _text(element, "First"), element.all("Directions")
    if (total := _number(element, "Total", str(len(further)))) != len(further):
        raise InputError(
            f"<Total> is {total:g}, but there are {len(further)} <Directions>; make them agree"
        )
    parts = [(element, "Second"), *((more, "Target") for more in further)]
    return Directions([_single(part, "D", (station, _text(part, tag))) for part, tag in parts])


def _covariance(members: list[Element], tag: str) -> Array:
    """Each member has its own block, and one for each member after it."""
    total, linked = len(members), any(member.all(tag) for member in members)
    covariance = records.empty_covariance(total)
    for index, member in enumerate(members):
        covariance[index, :, index] = [
            [_number(member, f"Sigma{min(one, other)}{max(one, other)}") for other in "XYZ"]
            for one in "XYZ"
        ]
        blocks, wanted = member.all(tag), total - 1 - index
        if len(blocks) != wanted and linked:
            raise InputError(f"member {index + 1} has {len(blocks)} <{tag}>; give {wanted}")
        for other, block in enumerate(blocks, index + 1):
            entries = np.array([[_number(block, f"m{i}{j}") for j in "123"] for i in "123"])
            covariance[index, :, other], covariance[other, :, index] = entries, entries.T
    return covariance.reshape(3 * total, -1)


def _cluster(element: Element, kind: str, label: Label) -> Cluster:
    parts, ignored = element.all(_MEMBER_TAGS[kind]), _is_ignored(element)
    tags = _STATION_TAGS[: 1 if kind == "Y" else 2]
    names = [[clean_id(found.text) for found in element.all(tag)] for tag in tags]
    total = _number(element, "Total", str(len(parts)))
    if not parts or {total, *map(len, names)} != {len(parts)} or not all(map(all, names)):
        raise InputError(
            f"this cluster has {len(parts)} <{_MEMBER_TAGS[kind]}> and a <Total> of "
            f"{total:g}; make them agree, and name the stations of each"
        )
    systems = records.CLUSTER_SYSTEMS if kind == "Y" else ("XYZ",)
    system = choice("<Coords>", _text(element, "Coords", "XYZ"), systems)
    members = [
        Member(tuple(stations), _coordinates(part, ("X", "Y", "Z"), system), ignored, part.line)
        for part, *stations in zip(parts, *names, strict=True)
    ]
    covariance = _covariance(parts, "PointCovariance" if kind == "Y" else "GPSCovariance")
    scales = tuple(_number(element, f"{a}scale", "1", records.variance_scale) for a in "VPLH")
    return Cluster(members, system, covariance, scales, label, element.line)


def _measurement(session: ReadingSession, element: Element, file: str) -> Measurement:
    kind = choice("measurement type", _text(element, "Type").upper(), records.KINDS)
    for child in element.children:
        place = Place(file, child.line)
        if child.tag not in _MEASUREMENT_TAGS:
            raise InputError(unknown("element", child.tag, _MEASUREMENT_TAGS), place)
        if child.children and child.tag != _MEMBER_TAGS.get(kind):
            raise InputError(f"type {kind} takes no such <{child.tag}>; check the type", place)
    if kind == "D":
        return _directions(element)
    frame, epoch = (_text(element, tag, "") for tag in ("ReferenceFrame", "Epoch"))
    label = _label(session, frame, epoch, Place(file))
    if kind in _MEMBER_TAGS:
        return _cluster(element, kind, label)
    stations = tuple(_text(element, tag) for tag in _STATION_TAGS[: len(records.SINGLE[kind][1])])
    return attrs.evolve(_single(element, kind, stations), label=label)


def _records(session: ReadingSession, root: Element, file: str) -> Records:
    found, place = Records(file), Place(file, root.line)
    with session.faults.caught(place):
        frame, epoch = (root.attributes.get(key, "").strip() for key in ("referenceframe", "epoch"))
        found.label = _label(session, frame, epoch, place)
    for element in root.children:
        with session.faults.caught(Place(file, element.line)):
            if element.tag == "DnaStation":
                found.stations.append(_station(element))
            elif element.tag == "DnaMeasurement":
                found.measurements.append(_measurement(session, element, file))
            else:
                raise InputError(unknown("element", element.tag, ("DnaStation", "DnaMeasurement")))
    return found


def geoid_beside(path: Path) -> Path:
    """The geoid file that goes with a file of either form, by its name."""
    pair = _PAIR.fullmatch(path.name)
    if pair is None:
        return path.with_suffix(".GEO" if path.suffix.isupper() else ".geo")
    return path.with_name(f"{pair[1].rstrip('._-')}.geo")


def recognises(source: Source) -> bool:
    return source.root is not None and source.root.tag == "DnaXmlFormat"


def other_half(path: Path) -> Path | None:
    """The name of the measurements to these stations, or the reverse."""
    pair = _PAIR.fullmatch(path.name)
    if pair is None:
        return None
    return path.with_name(f"{pair[1]}{'msr' if pair[2] == 'stn' else 'stn'}{pair[3]}")


def read(source: Source, outer: FileContent) -> FileContent:
    session, path = source.session, source.path
    assert source.root is not None
    files, other, geoid = [_records(session, source.root, str(path))], None, None
    if half := other_half(path):
        other, geoid = companions(source, half, geoid_beside(path))
    if other:
        files.append(_records(session, parse_xml(session.read_text(other), str(other)), str(other)))
    return build(session, files, geoid, outer)
