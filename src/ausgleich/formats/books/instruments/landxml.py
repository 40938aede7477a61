"""The survey observations of LandXML."""

import math
from collections.abc import Iterator

import numpy as np

from ....errors import InputError, located, quoted, unknown
from ....notation import clean_id, unpacked
from ...xml_tree import Element
from ..book import UNMARKED, FieldBook
from ..rounds import TWO
from ..source import BookSource
from .records import (
    COMPUTED,
    GNSS,
    NAN,
    NOWHERE,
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
from .repeats import question_height, question_name
from .setups import Shot
from .station_log import AS_RECORDED, StationLog

NAME = "landxml"
_TELLING = 14
"""So many decimal angles all look packed in one book of a million."""
_SAME_POINT = 0.02  # m
_ANGLES = {"radians": "rad", "grads": "gon", "decimal degrees": "deg", "decimal dd.mm.ss": "dms"}
_LENGTHS = {
    "meter": ("m", 1.0),
    "millimeter": ("m", 1e-3),
    "centimeter": ("m", 1e-2),
    "kilometer": ("m", 1e3),
}
_LENGTHS |= {
    "foot": ("ft", 1.0),
    "USSurveyFoot": ("us-ft", 1.0),
    "inch": ("ft", 1 / 12),
    "mile": ("ft", 5280.0),
}
_GROUPS = ("Survey", "InstrumentSetup", "ObservationGroup", "CgPoints", "ControlChecks")
_READ = {
    "RawObservation": (
        *("horizAngle", "zenithAngle", "slopeDistance", "horizDistance", "vertDistance", "azimuth"),
        *("targetHeight", "setupID", "targetSetupID", "directFace"),
    ),
    "InstrumentSetup": ("stationName", "instrumentHeight"),
    "TargetSetup": ("targetHeight",),
    "ObservationGroup": ("setupID", "targetSetupID"),
    "Backsight": ("circle", "azimuth", "setupID"),
}
"""The attributes that bear on the shots, and that no other name of the schema is close to."""
_STATES = ("modified", "deleted")
_TAGS = tuple(_READ)
_EMPTY = Element("", {}, 0)


def recognises(source: BookSource) -> bool:
    return has_root(source, "LandXML")


def _walk(parent: Element, setup: str = "") -> Iterator[tuple[Element, Element, str]]:
    """Each element of the survey, with its parent and the set-up that it inherits."""
    if parent.tag == "InstrumentSetup":
        setup = parent.attributes.get("id", "")
    setup = parent.attributes.get("setupID", setup)
    for child in parent.children:
        if child.tag == "Backsight":
            setup = child.attributes.get("setupID", setup)
        yield child, parent, child.attributes.get("setupID", setup)
        if child.tag in _GROUPS:
            yield from _walk(child, setup)


def _first(element: Element, tag: str) -> Element:
    """What the schema puts first, without a search through all the shots that follow it."""
    return next((child for child in element.children[:200] if child.tag == tag), _EMPTY)


def _name(point: Element) -> str:
    return clean_id(point.attributes.get("pntRef") or point.attributes.get("name", ""))


class _Reader:
    def __init__(self, log: StationLog, root: Element) -> None:
        self.log = log
        units = next(iter(_first(root, "Units").children), _EMPTY)
        log.line = units.line
        with located(log.place):
            refuse_misspelt(units.attributes, ("angularUnit", "directionUnit"))
        linear, angular = (
            spelt(units.attributes.get("linearUnit", ""), _LENGTHS) or None,
            spelt(units.attributes.get("angularUnit", "radians"), _ANGLES),
        )
        direction = spelt(units.attributes.get("directionUnit", "radians"), _ANGLES)
        for given, known in ((linear, _LENGTHS), (angular, _ANGLES), (direction, _ANGLES)):
            if given not in known:
                raise log.source.error(
                    f"<Units>: {unknown('unit', given, known)}", units.line or root.line
                )
        unit, size = _LENGTHS[str(linear)]
        self.metres = size * log.metres(
            (log.source.options.foot or unit) if linear == "foot" else unit
        )
        self.angle_unit, self.direction_unit = _ANGLES[angular], _ANGLES[direction]
        self.context = {element: (parent, setup) for element, parent, setup in _walk(root)}
        self.by_id = {
            (element.tag, element.attributes.get("id", "")): element for element in self.context
        }
        self.named = {
            _name(_first(element, tag))
            for element in self.context
            for tag in ("TargetPoint", "BacksightPoint")
        }
        program = _first(root, "Application").attributes.get("name", "")
        self.is_total_open_station = program.replace(" ", "").lower() == "totalopenstation"
        self.backsights: dict[str, Element] = {}
        self.current: tuple[str, Element | None] | None = None
        self.sets: dict[str, int] = {}

    def length(self, element: Element, key: str) -> float:
        return number(element.attributes.get(key, "")) * self.metres

    def angle(self, element: Element, key: str) -> float:
        if key not in element.attributes:
            return NAN
        unit = self.direction_unit if "zimuth" in key else self.angle_unit
        return self.log.angle(element.attributes[key], unit)

    def position(self, point: Element) -> Position:
        values = [number(text) * self.metres for text in point.text.split()]
        if len(values) not in (0, 2, 3):
            raise InputError(
                f"{quoted(point.text.strip())} is no position; write north, east and height"
            )
        return (values[1], values[0], [*values, NAN][2]) if values else NOWHERE

    def described(self, point: Element) -> str:
        """One program names targets in `desc`, where a word such as TREE is mostly no name."""
        text = clean_id(point.attributes.get("desc", ""))
        return text if self.is_total_open_station or text.isdigit() else ""

    def linked(self, tag: str, name: str) -> Element:
        if (tag, name) not in self.by_id:
            raise InputError(
                f"this observation names no <{tag}> of the file ({quoted(name)}); add its id"
            )
        return self.by_id[tag, name]

    def refuse_twin(self, element: Element) -> None:
        """Two set-ups with one id leave open which of them the shots mean."""
        name = element.attributes.get("id", "")
        twin = self.by_id[element.tag, name]
        for key in ("stationName", "instrumentHeight", "targetHeight") if name else ():
            own, other = (each.attributes.get(key, "") for each in (element, twin))
            if own != other and (key == "stationName" or number(own) != number(other)):
                raise InputError(
                    f"the <{element.tag}> in line {twin.line} has the id {quoted(name)} too, and "
                    f"{quoted(other)} as its {key} in place of {quoted(own)}; give each its own "
                    "id, there and in its observations"
                )

    def question_setup(self, element: Element) -> None:
        """An observation may name its set-up, and so may the element around it."""
        parent, name = self.context[element]
        around = parent.attributes.get("id" if parent.tag == "InstrumentSetup" else "setupID", "")
        question_name(self.log, "set-up", name, around, parent.line)

    def question_point(self, station: str, point: Element) -> None:
        """A station's name may be a mere label, so it counts only if it is another point."""
        log, other = self.log, _name(point)
        gap = math.dist(log.position_of(station)[:2], log.position_of(other)[:2])
        if gap > _SAME_POINT or (math.isnan(gap) and {station, other} <= self.named):
            question_name(log, "station", station, other, point.line)

    def stand(self, name: str) -> Element:
        setup, back = self.linked("InstrumentSetup", name), self.backsights.get(name)
        if self.current != (name, back):
            self.current, self.sets = (name, back), {}
            point = _first(setup, "InstrumentPoint")
            station = clean_id(setup.attributes.get("stationName", "")) or _name(point)
            self.question_point(station, point)
            position = self.position(point)
            self.log.occupy(
                station,
                self.log.position_of(_name(point) or station) if position is NOWHERE else position,
            )
            if back is not None:
                circle, azimuth = self.angle(back, "circle"), self.angle(back, "azimuth")
                self.log.orient(_name(_first(back, "BacksightPoint")), circle, azimuth)
        return setup

    def shot(self, element: Element, group: Element, setup_name: str) -> None:
        setup, given = self.stand(setup_name), group.attributes | element.attributes
        target = (
            self.linked("TargetSetup", given["targetSetupID"])
            if "targetSetupID" in given
            else _EMPTY
        )
        point, offsets = _first(element, "TargetPoint"), _first(element, "OffsetVals")
        along, right, rise = (
            or_else(self.length(offsets, f"offset{way}"), 0.0)
            for way in ("InOut", "LeftRight", "UpDown")
        )
        shot = Shot(
            _name(point) or _name(_first(group, "TargetPoint")) or self.described(point),
            self.angle(element, "horizAngle"),
            self.angle(element, "zenithAngle"),
            self.length(element, "slopeDistance"),
            self.length(element, "horizDistance"),
            self.length(element, "vertDistance"),
            from_height=self.length(setup, "instrumentHeight"),
            to_height=or_else(
                self.length(element, "targetHeight"), self.length(target, "targetHeight")
            )
            - rise,
            offset_along=along,
            offset_right=right,
            set=self.sets.setdefault(given["setID"], len(self.sets))
            if "setID" in given
            else UNMARKED,
            stored=self.position(point),
        )
        own, linked = (self.length(each, "targetHeight") for each in (element, target))
        question_height(self.log, "target", own, linked, target.line)
        if math.isnan(shot.direction) and "azimuth" in element.attributes:
            if self.log.setup.backsight and math.isnan(self.log.setup.orientation):
                raise self.log.not_understood("this azimuth, whose <Backsight> has none,")
            self.log.aim(shot, self.angle(element, "azimuth"))
        is_direct = flag("directFace", given.get("directFace", ""), blank=True)
        if not is_direct and math.isnan(shot.zenith_angle):
            shot.direction_correction = -math.pi  # Nothing else would show the face.
        elif not is_direct:
            shot.face = TWO
        if or_else(number(target.attributes.get("prismConstant", "")), 0.0):
            self.log.say(
                "the file gives prism constants; they are taken to be in its distances already"
            )
        self.log.add(shot)

    def is_withdrawn(self, element: Element) -> bool:
        """By its own mark, or by that of its group or its set-up."""
        parent, setup = self.context[element]
        return any(
            flag("unused", each.attributes.get("unused", ""), blank=False)
            or one_of("status", each.attributes.get("status", ""), _STATES) == "deleted"
            for each in (element, parent, self.by_id.get(("InstrumentSetup", setup), _EMPTY))
        )

    def read(self, element: Element) -> None:
        log, (parent, setup) = self.log, self.context[element]
        refuse_misspelt([element.tag], _TAGS)
        refuse_misspelt(element.attributes, _READ.get(element.tag, ()))
        if element.tag in ("RawObservation", "Backsight") and self.is_withdrawn(element):
            log.leave_out(WITHDRAWN)
        elif element.tag == "RawObservation":
            self.question_setup(element)
            self.shot(element, parent, setup)
        elif element.tag in ("InstrumentSetup", "TargetSetup"):
            self.refuse_twin(element)
        elif element.tag == "Backsight":
            self.question_setup(element)
            self.backsights[setup] = element
        elif element.tag.startswith("Reduced"):
            log.leave_out(COMPUTED)
        elif element.tag in ("GPSVector", "GPSPosition"):
            log.leave_out(GNSS)
        elif element.tag == "HexagonLandXML":
            log.say("<HexagonLandXML> is not read; check that the distances hold its corrections")
        elif element.tag.endswith("Observation"):
            raise log.not_understood(f"<{element.tag}>")
        elif parent.tag in ("LandXML", "Survey") and element.tag not in (*_GROUPS, "Units"):
            log.pass_over(element.tag)


def _swap_axes(log: StationLog) -> None:
    def swapped(position: Position) -> Position:
        return position[1], position[0], position[2]

    log.points.update({name: (line, swapped(at)) for name, (line, at) in log.points.items()})
    for setup in log.setups:
        setup.position = swapped(setup.position)
        for shot in setup.shots:
            shot.stored = swapped(shot.stored)
    log.say("the stored coordinates have the easting first, against the schema, and are read so", 1)


def _question_degrees(log: StationLog) -> None:
    """Some programs write ddd.mmss under the name of decimal degrees."""
    shots = [shot for setup in log.setups for shot in setup.shots]
    angles = np.array([(shot.direction, shot.zenith_angle) for shot in shots]).ravel()
    angles = angles[np.isfinite(angles)]
    # The rounds to one target repeat their leading digits, and count once.
    found = unpacked(angles) and unpacked(
        np.radians(np.floor(np.degrees(angles) * 1e3 + 1e-6) / 1e3)
    )
    if found and found[1] >= _TELLING:
        log.say(
            f"the angles are declared as decimal degrees, but none of {len(angles)} has 60 or more "
            'where ddd.mmss has its minutes and seconds. If they are packed so, write "decimal '
            'dd.mm.ss" for their unit in <Units>; if not, add `accept: [units]`',
            shots[0].line,
            "units",
        )


def read(source: BookSource) -> FieldBook:
    log = StationLog(source, NAME, stores_as_it_goes=False)
    root = log.root("LandXML")
    reader = _Reader(log, root)
    log.state(AS_RECORDED)
    points = [element for element in reader.context if element.tag == "CgPoint"]
    log.each_element(
        points,
        lambda point: log.store(clean_id(point.attributes.get("name", "")), reader.position(point)),
    )
    log.each_element(list(reader.context), reader.read)
    if reader.is_total_open_station:
        _swap_axes(log)
    if reader.angle_unit == "deg":
        _question_degrees(log)
    return log.book()
