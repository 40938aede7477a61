"""Carlson and TDS RW5."""

import math
import re

from ....errors import InputError, quoted
from ....notation import clean_id
from ..book import FieldBook
from ..rounds import ONE, TWO
from ..source import BookSource
from .records import (
    COMPUTED,
    GNSS,
    NAN,
    OFFSET,
    Position,
    ends_early,
    number,
    one_of,
    or_else,
    span,
)
from .repeats import question_name
from .setups import Shot
from .station_log import AS_RECORDED, OFF_AXIS, StationLog

NAME = "rw5"
_RECORD = re.compile(
    r"^(?:--)?(?:JB,NM|MO,AD|OC,OP|BK,OP|SP,PN|LS,H[IR]|(?:SS|TR),OP)", re.MULTILINE
)
_LENGTHS = {"0": "ft", "1": "m", "2": "us-ft"}
_ANGLES = {"0": "dms", "1": "gon"}
_SINGLE_SHOTS = {"SS", "TR", "OB", "SK", "CL", "AB"}
_SET_SHOTS = {"BD", "BR", "FD", "FR", "RB", "RF"}
_SHOT_FIELDS = {
    "OP",
    "FP",
    "BP",
    "PN",
    "AR",
    "AL",
    "AZ",
    "BR",
    "DR",
    "DL",
    "CR",
    "ZE",
    "VA",
    "CE",
    "SD",
    "HD",
    "HR",
}
_READINGS = _SHOT_FIELDS - {"OP", "FP", "BP", "PN", "HR"}
_HEIGHTS = {"HI": "instrument height", "HR": "rod height"}
_FIELDS = {
    "LS": {*_HEIGHTS},
    "OC": {"OP", "N", "E", "EL"},
    "BK": {"OP", "BP", "BS", "BC"},
    "SP": {"PN", "N", "E", "EL"},
    "MO": {"AD", "UN", "SF", "EC", "EO", "AU"},
}
"""Of the records that hold for the shots after them."""
_APPLIED = {*_FIELDS, *_SINGLE_SHOTS, *_SET_SHOTS, "DP", "OF", "RS"}
_GNSS = {"GPS", "G0", "G1", "G2", "G3", "G4", "BL", "BP", "CV", "EP", "GK", "GO", "GR", "GS"}
_RESULTS = {
    "DL",
    "RE",
    "SD",
    "SL",
    "SR",
    "CF",
    "OE",
    "DE",
    "AT",
    "FC",
    "JB",
    "CS",
    "PJ",
    "PE",
    "VA",
    "HA",
    "ES",
    "DT",
}
_DELETION = re.compile(r"\bdelet\w*", re.IGNORECASE)
_FILLER = re.compile(
    r"\b(?:points?|pts?|pn|ids?|number|was|range)(?![a-z])|\(s\)|[:#,=]", re.IGNORECASE
)
_GENERATED = re.compile(r"[A-Z][A-Z0-9],|P\.C\. mm Applied|Entered (?:Rover|Base) HR|Antenna ")
"""Comments that the program writes, about what its records hold."""
_NOTE = re.compile(r", ?--")
_SWALLOWED = re.compile(
    r"LS,H[IR] ?-?[0-9.]|[A-Z]{2},OP[^,]*,(?:[FB]P|N )|(?:SP|AP|RS),PN[^,]*,|MO,AD[01],"
)
_SHIFTED = re.compile(r",ZE ?-0*[1-9]|,SD[^,]*,--[0-9]+\.[0-9]+,--")
"""A zenith angle that no circle shows, or a distance that was pushed out into the note."""
_FLAT_WITHIN = 270.0
"""Metres up to which curvature and refraction change a height by less than 5 mm."""
_BEARING = re.compile(r"([NS])\s*([0-9.]+)\s*([EW])")


def recognises(source: BookSource) -> bool:
    return _RECORD.search(source.head) is not None


def _is_cut(line: str, earlier: list[str]) -> bool:
    if line.startswith("--") or _NOTE.search(line):
        return False
    usual = next((each for each in reversed(earlier) if each[:3] == line[:3]), "")
    return "," not in line or ends_early(line, usual.partition(",--")[0])


def _fields(line: str) -> tuple[str, dict[str, str]]:
    kind, *fields = _NOTE.split(line, 1)[0].split(",")
    found: dict[str, str] = {}
    for field in filter(None, map(str.lstrip, fields)):
        tag = field[:2].strip() if field[1:2].isalpha() else field[0]
        if tag in found and tag in _READINGS and kind in _SINGLE_SHOTS | _SET_SHOTS:
            raise InputError(f"{tag} stands twice in this record; give each shot its own line")
        if tag in found and tag in _HEIGHTS and kind == "LS":
            raise InputError(f"{tag} stands twice in this record; keep one")
        found[tag] = clean_id(field[len(tag) :])
    return kind.strip(), found


def _refuse_strays(kind: str, fields: dict[str, str]) -> None:
    """Programs add fields of their own, but tag them in capitals and put them beside the usual."""
    known = _FIELDS[kind]
    for tag in sorted(fields.keys() - known):
        is_added = tag.isalpha() and tag.isupper() and known <= fields.keys()
        if not is_added and re.search("[0-9]", tag + fields[tag]):
            raise InputError(
                f"{quoted(tag + fields[tag])} is no field of the record {kind}, which has "
                f"{', '.join(sorted(known))}; correct its tag, and write decimals with a point"
            )


def _refuse_swallowed(note: str) -> None:
    if found := _SWALLOWED.search(note):
        raise InputError(
            f"the note holds a further record, {quoted(note[found.start() :])}; start a new line "
            "before it, or delete it"
        )


class _Reader:
    def __init__(self, source: BookSource) -> None:
        self.log = StationLog(source, NAME, stores_as_it_goes=False)
        given = source.options.units
        self.length_unit = given.length if given else None
        self.angle_unit = (given.angle if given else None) or "dms"
        self.has_mode = self.from_south = self.rod_is_antenna = self.lacks_curvature = False
        self.flat: list[Shot] = []
        """Long shots with a height difference that the job did not correct for curvature."""
        self.instrument_height = self.rod = self.last_rod = self.back_circle = NAN
        self.last_rod_line = 0
        self.backsight = "", 0
        """The point that the set-up's BK record names, and its line."""
        self.traversed_to = ""
        self.last: Shot | None = None
        self.in_set: set[str] = set()
        self.offsets: list[dict[str, str]] = []
        self.resection: list[Shot] = []
        self.shifted: list[int] = []
        self.height_records: dict[int, set[str]] = {}
        """The tags of each LS record, by its line."""
        self.has_gnss = False
        self.commented_heights: tuple[str, int] | None = None
        self.commented_shot_line = -1

    def length(self, fields: dict[str, str], tag: str) -> float:
        if not fields.get(tag):
            return NAN
        if self.length_unit is None:
            self.length_unit = "m"  # Asked once; the fault ends the reading anyway.
            raise InputError(
                "no MO record gives the length unit; state `units: {length: m}`, ft or us-ft"
            )
        return number(fields[tag]) * self.log.metres(self.length_unit)

    def angle(self, fields: dict[str, str], tag: str) -> float:
        return self.log.angle(fields[tag], self.angle_unit) if tag in fields else NAN

    def position(self, fields: dict[str, str]) -> Position:
        return self.length(fields, "E"), self.length(fields, "N"), self.length(fields, "EL")

    def mode(self, fields: dict[str, str]) -> None:
        length, angle = fields.get("UN", ""), fields.get("AU") or "0"
        if length not in _LENGTHS or angle not in _ANGLES:
            raise InputError(
                "unknown units; UN is 0 (ft), 1 (m) or 2 (US ft), and AU is 0 (degrees) or 1 (gon)"
            )
        self.length_unit, self.angle_unit = _LENGTHS[length], _ANGLES[angle]
        if length == "0":
            self.length_unit = self.log.source.options.foot or "ft"
        self.from_south = one_of("AD", fields.get("AD", ""), ("0", "1")) == "1"
        self.lacks_curvature = one_of("EC", fields.get("EC", ""), ("0", "1")) == "0"
        self.log.set_scale(fields.get("SF", ""))
        if or_else(number(fields.get("EO", "")), 0.0):
            raise InputError(OFF_AXIS)

    def comment(self, text: str) -> None:
        log = self.log
        # A record at the start of a comment was put there on purpose.
        _refuse_swallowed(text.lstrip("- ")[1:])
        if text.startswith("MO,") and not self.has_mode:
            self.mode(_fields(text)[1])
        elif text.lower().startswith("measured offset") and self.last is not None:
            log.drop(self.last, OFFSET)
        elif _DELETION.search(text) and not re.match(r"[A-Z]{2},", text):
            self.deletion(text)
        elif _GENERATED.match(text):
            log.pass_over("comment")
            # Programs write the means of a set as comments, with heights before and after each.
            if text[:2] in _SINGLE_SHOTS:
                self.commented_heights, self.commented_shot_line = None, log.line
            elif text.startswith("LS,") and log.line != self.commented_shot_line + 1:
                self.commented_heights = text, log.line
        else:
            log.note(text, "comment")

    def deletion(self, text: str) -> None:
        """A comment that holds nothing but the word and the names of points withdraws them."""
        is_count = re.search(r"[0-9] points", text, re.IGNORECASE)
        words = [] if is_count else _FILLER.sub(" ", _DELETION.sub(" ", text[:200])).split()
        names: list[str] = []
        for word in words:
            ends = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", word)
            is_range = ends and all(map(self.log.has_shots_to, ends.groups()))
            if ends and is_range and int(ends[2]) - int(ends[1]) < 1000:
                names += map(str, range(int(ends[1]), int(ends[2]) + 1))
            else:
                names.append(word)
        known = [name for name in names if self.log.has_shots_to(name)]
        if known and all(name.isdigit() or name in known for name in names):
            for name in known:
                self.log.delete(name)
        else:
            self.log.say(f"the comment {quoted(text)} withdraws no shot; delete any that it means")

    def azimuth(self, fields: dict[str, str]) -> float:
        if fields.get("AZ") or fields.get("BR"):
            azimuth = self.angle(fields, "AZ") + math.pi * self.from_south
            if bearing := _BEARING.fullmatch(fields.get("BR", "").upper()):
                azimuth = self.log.angle(bearing[2], self.angle_unit)
                azimuth = azimuth if bearing[1] == "N" else math.pi - azimuth
                azimuth *= 1 if bearing[3] == "E" else -1
            setup = self.log.setup
            if math.isnan(azimuth) or (setup.backsight and math.isnan(setup.orientation)):
                raise self.log.not_understood("this azimuth, without a BK record to orient it,")
            return azimuth
        return NAN

    def direction(self, fields: dict[str, str]) -> float:
        if fields.get("AL") and or_else(self.back_circle, 0.0) % math.tau:
            raise InputError(
                "AL may count from the backsight or from the circle's zero, and BC is not 0; write "
                "the circle reading as AR, which is BC less AL if AL counts from the backsight"
            )
        ahead = or_else(self.back_circle, 0.0) + math.pi
        ways = (
            ("AR", 0.0, 1),
            ("CR", 0.0, 1),
            ("AL", 0.0, -1),
            ("DR", ahead, 1),
            ("DL", ahead, -1),
        )
        return next(
            (zero + sign * self.angle(fields, tag) for tag, zero, sign in ways if tag in fields),
            NAN,
        )

    def zenith_angle(self, fields: dict[str, str]) -> float:
        """A sight by its direction alone is filled up with a level zenith angle and no length."""
        zenith = or_else(self.angle(fields, "ZE"), math.pi / 2 - self.angle(fields, "VA"))
        if abs(zenith - math.pi / 2) < 1e-9 and self.length(fields, "SD") == 0:
            self.log.say(
                "a zenith angle that is exactly level, beside a distance of 0, is taken as not "
                "measured"
            )
            return NAN
        return zenith

    def readings(self, target: str, fields: dict[str, str]) -> Shot:
        for tag in sorted(fields.keys() - _SHOT_FIELDS):
            raise self.log.not_understood(f"the field {quoted(tag + fields[tag])}")
        if self.rod_is_antenna and "HR" not in fields:
            self.rod, self.rod_is_antenna = self.last_rod, False
            taken = f"the {self.rod:.3f} m that held for the shot in line {self.last_rod_line} are"
            self.log.say(
                f"the last rod height before line {self.log.line} served GNSS, so "
                f"{'none is' if math.isnan(self.rod) else taken} taken; add an LS record",
                code="heights",
            )
        self.last_rod, self.last_rod_line = self.rod, self.log.line
        shot = Shot(
            target,
            self.direction(fields),
            self.zenith_angle(fields),
            self.length(fields, "SD"),
            self.length(fields, "HD"),
            self.length(fields, "CE"),
            from_height=self.instrument_height,
            to_height=or_else(self.length(fields, "HR"), self.rod),
            line=self.log.line,
        )
        if not math.isnan(azimuth := self.azimuth(fields)):
            self.log.aim(shot, azimuth)
        is_long = math.isnan(shot.zenith_angle) and shot.distance > _FLAT_WITHIN
        if self.lacks_curvature and is_long and not math.isnan(shot.height_difference):
            self.flat.append(shot)
        return shot

    def offset_shot(self, target: str) -> Shot | None:
        """The real reading with its offsets, unless they are of a kind that mixes two readings."""
        (measured, *shifts), self.offsets = self.offsets, []
        given = {tag: value for shift in shifts for tag, value in shift.items()}
        if "SD" not in measured or not given or given.keys() - {"HD", "LR", "VD"}:
            return None
        shot = self.readings(target, measured)
        shot.offset_along, shot.offset_right, rise = (
            or_else(self.length(given, tag), 0.0) for tag in ("HD", "LR", "VD")
        )
        shot.to_height -= rise
        return shot

    def stand_on(self, station: str) -> None:
        if self.log.stand_on(station):
            # A traverse shot moves the instrument to its target.
            self.log.setup.is_implied = station != self.traversed_to
            self.backsight = "", 0
            self.in_set.clear()

    def shot(self, kind: str, fields: dict[str, str]) -> None:
        log, target = self.log, fields.get("FP") or fields.get("BP", "")
        self.stand_on(fields.get("OP", ""))
        if kind == "TR":
            self.traversed_to = target
        elif kind in ("BD", "BR", "RB") and self.backsight[0] != "0":
            question_name(log, "backsight", target, *self.backsight)
            if target != self.backsight[0]:
                self.backsight = "", 0  # Said once for a set.
        if kind in _SINGLE_SHOTS and target in self.in_set:
            self.in_set.remove(target)
            log.leave_out(COMPUTED)  # The mean of the set.
        elif not self.offsets:
            self.last = log.add(self.readings(target, fields))
            self.last.is_of_a_set = kind in _SET_SHOTS
            if kind in ("BR", "FR"):
                self.last.face = TWO
            elif kind in _SINGLE_SHOTS and not math.isnan(self.last.height_difference):
                self.last.face = ONE  # The program has reduced it.
        elif (shot := self.offset_shot(target)) is not None:
            log.add(shot)
        else:
            log.leave_out(OFFSET)
        if kind in ("FD", "FR", "RF"):
            self.in_set.add(target)
        elif kind in _SINGLE_SHOTS and self.last is not None:
            self.in_set.clear()

    def occupy(self, fields: dict[str, str]) -> None:
        """The sights of a resection stand before the station that they fix."""
        station, position = fields.get("OP"), self.position(fields)
        if self.resection:
            self.log.occupy(station, position)
            for shot in self.resection:
                self.log.add(shot)
        self.log.occupy(station, position)
        self.resection, self.back_circle, self.backsight = [], NAN, ("", 0)
        self.in_set.clear()

    def heights(self, fields: dict[str, str]) -> None:
        log = self.log
        for tag, earlier in (("HI", self.instrument_height), ("HR", self.rod)):
            if fields.get(tag) == "" and not math.isnan(earlier):
                log.say(
                    f"{tag} is blank in line {log.line}, so the {_HEIGHTS[tag]} stays "
                    f"{earlier:.3f} m; enter it",
                    code="heights",
                )
        self.height_records[log.line], self.commented_heights = set(fields), None
        log.height_lines += [log.line] * bool(fields.get("HI"))
        self.instrument_height = or_else(self.length(fields, "HI"), self.instrument_height)
        self.rod, self.rod_is_antenna = or_else(self.length(fields, "HR"), self.rod), False

    def name_lacking_heights(self) -> None:
        """For GNSS, a record has only the height of the rod."""
        records = {} if self.has_gnss else self.height_records
        for tag, what in _HEIGHTS.items():
            lines = [line for line, tags in records.items() if tag not in tags]
            self.log.name_lacking(lines, len(records), what, "the one before holds on")

    def read(self, line: str) -> None:
        log, line = self.log, line.strip()
        if line.startswith("--"):
            return self.comment(line[2:].strip())
        note = "".join(_NOTE.split(line, 1)[1:])
        _refuse_swallowed(note)
        kind, fields = _fields(line)
        self.last = None
        if kind in _FIELDS:
            _refuse_strays(kind, fields)
        if kind in _SINGLE_SHOTS or kind in _SET_SHOTS:
            self.shot(kind, fields)
            if re.search(r"[0-9]\.[0-9]", note):  # Without a value it is the point's description.
                log.show_if_telling(note, log.line)
            if self.commented_heights:
                log.show_if_telling(*self.commented_heights)
            if self.last is not None and _SHIFTED.search(line):
                self.last.excluded = True
                self.shifted.append(log.line)
        elif kind == "MO":
            self.has_mode = True
            self.mode(fields)
        elif kind == "OC":
            self.occupy(fields)
        elif kind == "BK":
            self.stand_on(fields.get("OP", ""))
            self.backsight = fields.get("BP", ""), log.line
            self.back_circle = self.angle(fields, "BC")
            log.orient(
                fields.get("BP", ""),
                self.back_circle,
                self.angle(fields, "BS") + math.pi * self.from_south,
            )
            self.in_set.clear()
        elif kind == "LS":
            self.heights(fields)
        elif kind in ("SP", "AP"):
            log.store(fields.get("PN", ""), self.position(fields))
        elif kind == "DP":
            log.delete(fields.get("PN", ""))
        elif kind == "OF":
            self.offsets.append(fields)
        elif kind == "RS":
            self.resection.append(self.readings(fields.get("PN", ""), fields))
        elif kind in ("RD", "MD"):
            log.leave_out("are repetitions, of which the mean that follows them is taken")
        elif kind in _GNSS:
            self.rod_is_antenna, self.has_gnss = self.rod != self.last_rod, True
            log.leave_out(GNSS)
        elif kind.upper() in _APPLIED or (fields and fields.keys() <= _HEIGHTS.keys()):
            meant = kind.upper() if kind.upper() in _APPLIED else "LS"
            raise InputError(f"{quoted(line)} is not read; start it with `{meant},`, or delete it")
        elif kind not in _RESULTS and (fields.keys() & _READINGS or kind == "SU"):
            raise log.not_understood(f"the record {quoted(kind)}")
        else:
            log.pass_over(kind)
        return None


def read(source: BookSource) -> FieldBook:
    reader = _Reader(source)
    reader.log.state(AS_RECORDED)
    reader.log.each_line(reader.read, _is_cut)
    reader.name_lacking_heights()
    if reader.resection:
        reader.occupy({})
    if reader.shifted:
        reader.log.say(
            f"the values of {len(reader.shifted)} shot(s) in {span(reader.shifted)} stand in the "
            "wrong fields, as a negative zenith angle or a distance in the note shows. They are "
            "listed but not used; move each value to its field to use them",
            reader.shifted[0],
        )
    if lines := [shot.line for shot in reader.flat]:
        reader.log.say(
            f"the job has its curvature correction off, and {len(lines)} long shot(s) in "
            f"{span(lines)} give CE and no zenith angle. CE is taken as it stands; if it lacks "
            "curvature and refraction, add 68 mm times the square of the distance in km, and "
            "write EC1 in the MO record",
            lines[0],
            "curvature",
        )
    return reader.log.book()
