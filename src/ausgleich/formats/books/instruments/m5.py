"""Trimble and Zeiss M5, from total stations and DiNi levels."""

import math
import re

from ....errors import InputError, quoted
from ....notation import clean_id
from ..book import BACKSIGHT, FORESIGHT, INTERMEDIATE, FieldBook
from ..source import BookSource
from .level_log import NO_STAFF_READING, SINGLE, LevelLog
from .records import COMPUTED, NAN, WITHDRAWN, Log, Position, meant_name, number, or_else
from .repeats import question_name, question_stored_name
from .setups import Shot
from .station_log import AS_RECORDED, StationLog

NAME = "m5"
_START = re.compile(r"^\W{0,3}For[ _]M5 ?\|", re.MULTILINE)
_STAFF = re.compile(r"\|(?:R[bfz ]|L[rvz ]) +[-+]?[0-9]")
_VALUE = re.compile(r"\s*([-+]?[0-9.]*)\s*(.*)")
_MEASURE = re.compile(r"[0-9]\.[0-9]++(?! *(?:C|F|hPa|mmHg|inHg)\b)")
_ENDS_AS_LENGTH = re.compile(r"[0-9] *(?:m|ft) *$")
_LENGTHS = {"m": "m", "ft": "feet"}
_ANGLES = {"gon": "gon", "grd": "gon", "deg": "deg", "dms": "dms", "mil": "mil"}
_SIGHTS = {
    "Rb": BACKSIGHT,
    "Lr": BACKSIGHT,
    "Rf": FORESIGHT,
    "Lv": FORESIGHT,
    "Rz": INTERMEDIATE,
    "Lz": INTERMEDIATE,
}
_OF_A_LEVEL = {
    *_SIGHTS,
    "R",
    "L",
    "HD",
    "E",
    "Z",
    "h",
    "dh",
    "dz",
    "Sh",
    "Db",
    "Df",
    "Sr",
    "Sv",
    "Dr",
    "Dv",
}
_OF_A_LEVEL |= {"sR", "sL", "c_", "c", "of", "rk", "Lx"}
_METHOD = re.compile(r"\ba?([BFRV]{2}|[BFRV]{4})\b")
_OFFSETS = {"Tv": (1, 0), "Th": (-1, 0), "Tl": (0, 1), "Tr": (0, -1)}
"""Named for where the prism stands: in front of the point, behind it, left or right of it."""
_VERTICALS = ("V1", "V2", "V3", "V4")
_READINGS = {"SD", "D", "HD", "E", "Hz", *_VERTICALS}
_RESULTS = {"Y", "X", "Z", "y", "x", "n", "e", "N", "h", "O", "Om", "m", "Fl", "Ar"}
_SETTINGS = {"th", "ih", "PC", "A", "T_", "P", "i", "c", "SZ", "SK"}
_OF_A_STATION = {*_READINGS, *_OFFSETS, *_RESULTS, *_SETTINGS}
_RESIDUAL = re.compile(r"[dvsm][a-zA-Z]")
_STATIONING = re.compile(
    r"(?:KN|UN|UNK|BEK|FREI|FREE)\w*\W*STAT|RESEC|S-FREE|S-KNOWN", re.IGNORECASE
)


def recognises(source: BookSource) -> bool:
    return _START.search(source.head) is not None


class _Record:
    """One line: its kind, 27 characters of information, and up to three values by their type."""

    def __init__(self, log: Log, line: str) -> None:
        fields = line.split("|")
        if len(fields) < 7 or sum(map(len, fields[2:-4])) > 40 or not _START.match(line):
            raise InputError(f"{quoted(line)} lacks the fields of an M5 record; mend or delete it")
        self.log, information = log, "|".join(fields[2:-4])
        self.kind, self.text = information[:3].strip(), information[4:]
        self.is_text = self.kind.startswith("T")
        self.is_withdrawn = "#####" in self.text or fields[-1].strip().lower() == "e"
        blocks = [block for block in fields[-4:-1] if block.strip()]
        self.values = {block[:2].strip(): block[2:] for block in blocks}
        if (
            len(self.values) < len(blocks)
            and not self.is_text
            and self.values.keys() & {*_READINGS, *_SIGHTS}
        ):
            raise log.not_understood("this record, with two values of one type,")

    def _value(self, kind: str, units: dict[str, str]) -> tuple[str, str]:
        match = _VALUE.match(self.values[kind])
        if match is None or not match[1] or match[2].strip().lower() not in units:
            raise InputError(
                f"{kind} is {quoted(self.values[kind].strip())}; write a number and one of the "
                f"units {', '.join(units)}"
            )
        return match[1], units[match[2].strip().lower()]

    def refuse(self, unknown: set[str]) -> None:
        """A value of unknown type is a measurement if it has decimals and is not the weather."""
        for kind in sorted(unknown):
            if _MEASURE.search(kind + self.values[kind]):
                raise self.log.not_understood(f"the value of type {quoted(kind)}")

    def length(self, *kinds: str) -> float:
        for kind in kinds:
            if kind in self.values:
                text, unit = self._value(kind, _LENGTHS)
                return number(text) * self.log.metres(unit)
        return NAN

    def resolution(self, kind: str) -> float:
        text, unit = self._value(kind, _LENGTHS)
        return self.log.metres(unit) * 0.1 ** len(text.partition(".")[2])

    def angle(self, kind: str) -> float:
        return self.log.angle(*self._value(kind, _ANGLES)) if kind in self.values else NAN

    def zenith_angle(self) -> float:
        if "V4" in self.values:
            return math.pi / 2 - math.atan(number(self._value("V4", {"%": "%"})[0]) / 100)
        above_horizon = or_else(self.angle("V2"), self.angle("V3"))
        return or_else(self.angle("V1"), math.pi / 2 - above_horizon)


class _Level:
    def __init__(self, source: BookSource) -> None:
        self.log = LevelLog(source, NAME)
        self.repeats, self.is_inverted = 2, False
        self.single: tuple[int, str, float, float] | None = None

    def note(self, text: str) -> None:
        lower = text.lower()
        if lower.startswith(("start-line", "zugbeginn")) or _METHOD.search(text[12:]):
            self.log.start_line()
            method = _METHOD.search(text)
            self.repeats = len(method[1]) // 2 if method else 2
        elif lower.startswith(("inver", "normal")):
            self.is_inverted = lower.startswith("inver")
        else:
            self.log.heights_are_adjusted |= any(word in lower for word in ("adjust", "abgleich"))
            self.log.note(text)

    def staff(self, record: _Record, kind: str) -> float:
        reading = record.length(kind)
        self.log.resolution = max(self.log.resolution, record.resolution(kind))
        return -abs(reading) if self.is_inverted else reading

    def settle_single(self, *, is_backsight: bool) -> None:
        """Outside a line, the reading on the reference point is recorded as a single one."""
        if self.single is not None:
            log, (line, point, reading, distance), now = self.log, self.single, self.log.line
            log.line, self.single = line, None
            if is_backsight:
                log.read(point, BACKSIGHT, reading, distance)
            else:
                log.leave_out(SINGLE)
            log.line = now

    def read(self, line: str) -> None:
        log, record = self.log, _Record(self.log, line)
        kinds, point = record.values.keys(), clean_id(record.text[:8])
        if record.is_text:
            return self.note(record.text.strip())
        if record.is_withdrawn:
            return log.leave_out(WITHDRAWN)
        record.refuse(kinds - _OF_A_LEVEL)
        distance = record.length("HD", "E")
        for kind in kinds & {"R", "L"}:
            self.settle_single(is_backsight=False)
            self.single = log.line, point, self.staff(record, kind), distance
        for kind in (kind for kind in kinds if kind in _SIGHTS):
            self.settle_single(is_backsight=_SIGHTS[kind] == INTERMEDIATE)
            log.read(point, _SIGHTS[kind], self.staff(record, kind), distance, repeats=self.repeats)
        # Beside the sums that close a line, Z is a nominal height or a repetition.
        if "Z" in kinds and record.kind != "KD2" and not kinds & {"Sh", "dz", "R", "L"}:
            log.height(point, record.length("Z"))
            log.resolution = max(log.resolution, record.resolution("Z"))
        elif kinds in ({"HD"}, {"E"}):
            raise InputError(NO_STAFF_READING)
        elif not kinds & {*_SIGHTS, "R", "L"}:
            log.pass_over("result")
        return None


class _TotalStation:
    def __init__(self, source: BookSource) -> None:
        self.log = StationLog(source, NAME, stores_as_it_goes=True)
        self.instrument_height = self.target_height = NAN
        self.code_at, self.point_at, self.x_is_east = 10, 15, False
        self.offset = [0.0, 0.0]
        self.offset_point = "", 0
        """The point that the record of the offset names, and its line."""
        self.last: Shot | None = None
        self.held: list[Shot] = []
        """Sights to reference points, which stand before the record of their station."""
        self.is_stationing = self.has_station = False
        self.turn = NAN

    def code_and_point(self, text: str) -> tuple[str, str]:
        start, end = self.point_at, self.point_at + 12
        point, code = text[start:end], text[self.code_at : self.code_at + 5].strip()
        if not point.strip():
            return "", "".join(text.split()[-1:])
        if start > self.code_at + 5 or not code or " " in text[start - 1 : start + 1] or start == 0:
            return code, clean_id(point)
        # A name that runs on from the code's field is of an instrument with longer names.
        return "", text[:end].split()[-1]

    def question_settings(self, record: _Record) -> None:
        """A height that is not read leaves the one before it in force."""
        is_input = record.text.strip().upper() == "INPUT"
        if is_input and not record.values:
            self.log.say(
                f"the INPUT record in line {self.log.line} holds no value, so the heights before "
                "it hold on; enter what was lost, or delete the record",
                code="heights",
            )
        # The index error, i, is an angle; with a length it is what is left of ih.
        for kind in sorted(record.values.keys() - (_OF_A_STATION - {"i"})):
            value = f"{kind} {record.values[kind].strip()}".strip()
            if not _ENDS_AS_LENGTH.search(value):
                continue
            is_residual = _RESIDUAL.fullmatch(kind)
            if is_input or not kind or (meant_name(kind, ("th", "ih")) and not is_residual):
                raise InputError(
                    f"{quoted(' '.join(value.split()))} is a length of no known type; start its "
                    "field with th for a target height or ih for an instrument height, or delete it"
                )
            if not is_residual:
                self.log.say(f"the setting of type {quoted(kind)} is not known, and is not applied")

    def settings(self, record: _Record) -> None:
        self.log.height_lines += [self.log.line] * ("ih" in record.values)
        self.instrument_height = or_else(record.length("ih"), self.instrument_height)
        self.target_height = or_else(record.length("th"), self.target_height)
        self.turn = or_else(record.angle("Om"), self.turn)
        values = {kind: value.strip() for kind, value in record.values.items()}
        if "21" in values and "22" in values:
            self.code_at, self.point_at = (
                max(int(or_else(number(values[kind]), 1)) - 1, 0) for kind in ("21", "22")
            )
        if "05" in values:
            self.x_is_east = values["05"] == "2"
        is_set = record.is_text and "Om" not in values and not _STATIONING.match(record.text)
        if "m" in values and is_set:
            self.log.set_scale(values["m"])
        elif "m" in values and values["m"].rstrip("0") != "1.":
            self.log.say(
                f"a stationing gives a scale of {quoted(values['m'])}; distances are taken as "
                "recorded, so check whether they hold it"
            )

    def release(self) -> None:
        """Give the held sights to their station, now that its height and orientation are in."""
        log = self.log
        for shot in self.held:
            if self.has_station:
                shot.from_height = self.instrument_height
                shot.direction_correction = or_else(self.turn, 0.0)
            if self.has_station and math.isnan(shot.reach) and len(self.held) == 1:
                if not math.isnan(self.turn):
                    log.orient(shot.target, shot.bearing, shot.bearing)
            else:
                log.add(shot)
        if self.has_station and math.isnan(self.turn) and log.setup.shots:
            log.occupy(log.setup.station, log.setup.position).orientation = 0.0
        self.held, self.is_stationing, self.has_station, self.turn = [], False, False, NAN

    def shot(self, record: _Record, code: str, point: str) -> None:
        shot = Shot(
            point,
            record.angle("Hz"),
            record.zenith_angle(),
            record.length("SD", "D"),
            record.length("HD", "E"),
            may_hold_scale=True,
        )
        is_reference = code in ("A", "B", "C", "D", "E")
        if self.has_station or not (self.is_stationing or is_reference):
            self.release()
        shot.height_difference = or_else(
            record.length("h"), record.length("Z") - self.log.setup.position[2]
        )
        shot.from_height, shot.to_height = self.instrument_height, self.target_height
        if any(self.offset):
            question_name(self.log, "point with the offset", point, *self.offset_point)
        (shot.offset_along, shot.offset_right), self.offset = self.offset, [0.0, 0.0]
        shot.line, shot.is_reduced = self.log.line, shot.distance > 0
        if self.is_stationing or is_reference:
            self.held.append(shot)
        else:
            self.log.add(shot)
        self.last = shot

    def coordinates(self, record: _Record, code: str, point: str, last: Shot | None) -> None:
        log = self.log
        east, north = record.length("Y", "E"), record.length("X", "N")
        position: Position = (
            *((north, east) if self.x_is_east else (east, north)),
            record.length("Z"),
        )
        if last is not None and last.target == point and not self.is_stationing:
            last.stored = position
        elif code != "S":
            if last is not None and not self.is_stationing:
                question_stored_name(log, log.setup, last, point, position)
            log.store(point, position)
        elif math.isnan(east):
            log.setup.position = (*log.setup.position[:2], position[2])
        else:
            if self.has_station:
                self.release()
            log.occupy(point, position).orientation = 0.0
            self.has_station = True

    def read(self, line: str) -> None:
        log, record = self.log, _Record(self.log, line)
        kinds = set(record.values)
        if record.is_withdrawn:
            return log.leave_out(WITHDRAWN)
        if record.is_text and _STATIONING.match(record.text.strip()):
            self.release()
            log.occupy(None)
            self.is_stationing = True
        elif self.is_stationing and not self.has_station and record.text.strip().upper() == "POLAR":
            # The stationing was broken off, so the instrument keeps the station that it had.
            log.setups.pop()
            self.release()
        self.settings(record)
        if record.is_text:
            self.question_settings(record)
            return None if kinds & {"ih", "th", "Om"} else log.pass_over("setting")
        record.refuse({kind for kind in kinds - _OF_A_STATION if not _RESIDUAL.fullmatch(kind)})
        if "Hz" in kinds:
            # Beside a direction, these are no residuals.
            record.refuse(kinds & {"sd", "sD"})
        (code, point), last, self.last = self.code_and_point(record.text), self.last, None
        for kind in kinds & _OFFSETS.keys():
            size, self.offset_point = record.length(kind), (point, log.line)
            self.offset = [
                old + sign * size for old, sign in zip(self.offset, _OFFSETS[kind], strict=True)
            ]
        if kinds & {"Y", "X", "N"} or kinds == {"Z"}:
            self.coordinates(record, code, point, last)
        elif kinds & _READINGS and (code in ("!", "%") or not kinds & {"Hz", *_VERTICALS}):
            log.leave_out(COMPUTED)
        elif kinds & _READINGS:
            self.shot(record, code, point)
        elif not kinds & _OFFSETS.keys():
            log.pass_over("result")
        return None


def read(source: BookSource) -> FieldBook:
    if _STAFF.search(source.text):
        level = _Level(source)
        level.log.each_line(level.read)
        level.settle_single(is_backsight=False)
        return level.log.book()
    station = _TotalStation(source)
    station.log.state(AS_RECORDED)
    station.log.each_line(station.read)
    station.release()
    return station.log.book()
