"""Trimble JobXML, whose values are metres and decimal degrees."""

import math

from ....errors import InputError, quoted
from ....notation import clean_id
from ...xml_tree import Element
from ..book import FieldBook
from ..rounds import TWO
from ..settings import PPM, PRISM
from ..source import BookSource
from .records import (
    COMPUTED,
    GNSS,
    NOWHERE,
    OFFSET,
    WITHDRAWN,
    Position,
    flag,
    has_root,
    number,
    one_of,
    or_else,
    refuse_misspelt,
    spelt,
)
from .repeats import question_name
from .setups import Shot
from .station_log import StationLog

NAME = "jobxml"
_EMPTY = Element("", {}, 0)
_MEASURED = {
    "",
    "DirectReading",
    "AverageMeasurements",
    "AngleOnly",
    "HorizontalAngleOnly",
    "RemoteObjectBasePoint",
}
_OFFSETS = {"AngleOffset", "HorizontalAngleOffset", "VerticalAngleOffset", "DistanceOffset"}
_OFFSETS |= {"DualPrismOffset", "CircularObject", "RemoteObject", "PointOnPlane"}
_COMPUTED = ("MatchedPair", "MeanTurnedAngle", "TurnedAngleAndDistance", "AzimuthOnly")
_METHODS = (*_MEASURED, *_OFFSETS, *_COMPUTED)
_FACES = ("Face1", "Face2", "FaceBoth", "FaceNull")
_LINKED = ("StationRecord", "BackBearingRecord", "TargetRecord", "AtmosphereRecord")
_READ = {
    "FieldBook": ("PointRecord", *_LINKED),
    "PointRecord": ("Name", "Deleted", "Circle", "StationID", "BackBearingID", "TargetID"),
    "Circle": ("HorizontalCircle", "VerticalCircle", "EDMDistance", "Face"),
    "StationRecord": ("StationName", "TheodoliteHeight", "AtmosphereID"),
    "BackBearingRecord": ("BackSight", "OrientationCorrection"),
    "TargetRecord": ("PrismConstant", "TargetHeight"),
    "AtmosphereRecord": ("PPM", "ApplyPPMToRawDistances"),
}
"""The children that bear on the shots, and that no other name of the schema is close to."""
_EDITED = {
    "StationName": "setup",
    "BackSight": "setup",
    "TheodoliteHeight": "heights",
    "TargetHeight": "heights",
    "PrismConstant": "reduction",
    "PPM": "reduction",
}
"""What a linked record holds for its shots, with the doubt if it is changed after them."""
_SHOWN_ANGLES = {"Gons": "gon", "DecimalDegrees": "deg"}
_SHOWN_LENGTHS = {"InternationalFeet": "ft", "USSurveyFeet": "us-ft"}


def recognises(source: BookSource) -> bool:
    return has_root(source, "JOBFile")


def _child(element: Element, *tags: str) -> Element:
    for tag in tags:
        element = next((child for child in element.children if child.tag == tag), _EMPTY)
    return element


def _text(element: Element, *tags: str) -> str:
    return clean_id(_child(element, *tags).text)


def _number(element: Element, tag: str) -> float:
    return number(_text(element, tag))


def _flag(element: Element, tag: str, *, blank: bool) -> bool:
    return flag(f"<{tag}>", _text(element, tag), blank=blank)


def _position(grid: Element) -> Position:
    if grid is _EMPTY:
        return NOWHERE
    return _number(grid, "East"), _number(grid, "North"), _number(grid, "Elevation")


class _Reader:
    def __init__(self, log: StationLog, records: list[Element]) -> None:
        self.log = log
        # An edited record comes again under its id: the last one before a shot holds, or the first.
        self.linked = {
            (record.tag, record.attributes.get("ID")): record
            for record in reversed(records)
            if record.tag in _LINKED
        }
        self.station = self.bearing = _EMPTY
        self.round, self.starts_round = 0, False
        self.used: set[Element] = set()

    def follow(self, record: Element, link: str, tag: str) -> Element:
        name = _text(record, link)
        if name and (tag, name) not in self.linked:
            raise InputError(f"<{link}> {quoted(name)} names no <{tag}>; export the whole job")
        found = self.linked[tag, name] if name else _EMPTY
        self.used.add(found)
        return found

    def replace(self, record: Element) -> None:
        """A record that is edited after its shots may be meant for them too."""
        key = record.tag, record.attributes.get("ID")
        earlier, self.linked[key] = self.linked[key], record
        for tag, code in _EDITED.items() if earlier in self.used else ():
            old, new = _text(earlier, tag), _text(record, tag)
            if old and new and old != new and (code == "setup" or number(old) != number(new)):
                self.log.say(
                    f"line {record.line} changes <{tag}> of the record in line {earlier.line} from "
                    f"{old} to {new}. The shots between them keep {old}; if that is wrong, correct "
                    f"the first record, and otherwise add `accept: [{code}]`",
                    code=code,
                )

    def question_bearing(self, station: Element, bearing: Element) -> None:
        """A backsight record names its station twice, and a shot names both records."""
        own = self.linked.get(("StationRecord", _text(bearing, "StationRecordID")), _EMPTY)
        name = _text(station, "StationName")
        for other in (_text(bearing, "Station"), _text(own, "StationName")):
            question_name(self.log, "station", name, other, bearing.line)

    def stand(self, record: Element) -> None:
        station = self.follow(record, "StationID", "StationRecord")
        bearing = self.follow(record, "BackBearingID", "BackBearingRecord")
        if station is not self.station or bearing is not self.bearing:
            self.question_bearing(station, bearing)
        # A change of the weather or of a height records the station again.
        is_same = _text(station, "StationName") == _text(self.station, "StationName") and (
            station.attributes.get("ID") == self.station.attributes.get("ID")
            or bearing is self.bearing is not _EMPTY
        )
        if not is_same:
            self.log.occupy(_text(station, "StationName")).orientation = 0.0
            self.round = 0
        elif bearing is not self.bearing or self.starts_round:
            self.round += 1
        circle = math.radians(
            _number(bearing, "Face1HorizontalCircle")
            + or_else(_number(bearing, "OrientationCorrection"), 0.0)
        )
        backsight = _text(bearing, "BackSight")
        if not is_same:
            self.log.orient(backsight, circle, circle)
        elif bearing is not self.bearing:
            self.log.orient_round(backsight, circle, self.round)
        self.station, self.bearing, self.starts_round = station, bearing, False

    def shot(self, record: Element, circle: Element) -> Shot:
        self.stand(record)
        target = self.follow(record, "TargetID", "TargetRecord")
        air = self.follow(self.station, "AtmosphereID", "AtmosphereRecord")
        shot = Shot(
            _text(record, "Name"),
            math.radians(_number(circle, "HorizontalCircle")),
            math.radians(_number(circle, "VerticalCircle")),
            _number(circle, "EDMDistance"),
            from_height=_number(self.station, "TheodoliteHeight"),
            to_height=_number(target, "TargetHeight"),
            direction_correction=math.radians(
                or_else(_number(self.bearing, "OrientationCorrection"), 0.0)
            ),
            set=self.round,
            stored=_position(_child(record, "ComputedGrid")),
        )
        face = one_of("<Face>", _text(circle, "Face"), _FACES)
        if face == "Face2" and math.isnan(shot.zenith_angle):
            shot.direction_correction -= math.pi  # Nothing else would show the face.
        elif face == "Face2":
            shot.face = TWO
        if shot.direction_correction:
            self.log.state("the orientation correction of each backsight is added to the circle")
        if shot.slope_distance > 0:
            prism = self.log.constant(
                PRISM, _number(target, "PrismConstant") * 1000, target.line or record.line
            )
            is_raw = _flag(air, "ApplyPPMToRawDistances", blank=True)
            ppm = _number(air, "PPM") if is_raw else 0.0
            ppm = self.log.constant(PPM, ppm, air.line or self.station.line)
            shot.distance_correction = prism / 1000 + shot.slope_distance * ppm * 1e-6
            self.log.state(f"a prism constant of {prism:g} mm is applied")
            self.log.state(
                "each station's ppm for the weather is applied"
                if is_raw
                else "the weather is in the recorded distances, and is not applied again"
            )
        return shot

    def point(self, record: Element) -> None:
        log, method = self.log, spelt(_text(record, "Method"), _METHODS)
        tags = {child.tag for child in record.children}
        offset = _child(record, "DistanceOffset")
        if _flag(record, "Deleted", blank=False):
            log.leave_out(WITHDRAWN)
        elif "MTA" in tags or method.startswith(_COMPUTED):
            log.leave_out(COMPUTED)
        elif _text(offset, "InOutOffset"):
            shot = self.shot(record, _child(offset, "RawObservation"))
            shot.offset_along, shot.offset_right, rise = (
                or_else(_number(offset, f"{way}Offset"), 0.0)
                for way in ("InOut", "LeftRight", "DownUp")
            )
            shot.to_height -= rise
            log.add(shot)
        elif method in _OFFSETS:
            log.leave_out(OFFSET)
        elif "Circle" in tags and method in _MEASURED:
            log.add(self.shot(record, _child(record, "Circle")))
        elif tags & {"Circle", "LevelData", "LaserOffset"}:
            raise log.not_understood(f"this point, of method {quoted(method)},")
        elif method.lower().startswith("gps") or "ECEFDeltas" in tags:
            log.leave_out(GNSS)
        elif _text(record, "Name") not in log.points:
            log.store(_text(record, "Name"), _position(_child(record, "Grid")))

    def read(self, record: Element) -> None:
        refuse_misspelt([record.tag], _READ["FieldBook"])
        for each in (record, *record.all("Circle")):
            refuse_misspelt([child.tag for child in each.children], _READ.get(each.tag, ()))
        if record.tag == "PointRecord":
            self.point(record)
        elif record.tag in _LINKED:
            _flag(record, "ApplyPPMToRawDistances", blank=True)  # Refused in its own line.
            self.replace(record)
        elif record.tag == "StartRoundRecord":
            self.starts_round = True
        elif record.tag == "ProjectionRecord":
            # The scale of a true projection holds only at its origin.
            kind = spelt(_text(record, "Type"), ["ScaleOnly"])
            refuse_misspelt([kind], ("ScaleOnly",))
            self.log.set_scale(_text(record, "Scale") * (kind == "ScaleOnly"))
        elif record.tag == "NoteRecord":
            texts = [note.text for note in _child(record, "Notes").children]
            self.log.note(" ".join(texts), record.tag)
        else:
            self.log.pass_over(record.tag)


def read(source: BookSource) -> FieldBook:
    log = StationLog(source, NAME, stores_as_it_goes=False)
    root = log.root("JOBFile")
    shown = _child(root, "Environment", "DisplaySettings")
    log.angle("0", _SHOWN_ANGLES.get(spelt(_text(shown, "AngleUnits"), _SHOWN_ANGLES), "dms"))
    log.metres(_SHOWN_LENGTHS.get(spelt(_text(shown, "DistanceUnits"), _SHOWN_LENGTHS), "m"))
    log.each_element(
        _child(root, "Reductions").all("Point"),
        lambda point: log.store(_text(point, "Name"), _position(_child(point, "Grid"))),
    )
    records = _child(root, "FieldBook").children
    log.each_element(records, _Reader(log, records).read)
    return log.book()
