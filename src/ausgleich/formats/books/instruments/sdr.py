"""Sokkia SDR33, and SDR20 with its narrower fields."""

import math
import re
from functools import partial
from itertools import pairwise

from ....errors import InputError, quoted
from ....notation import clean_id
from ..book import FieldBook
from ..rounds import TWO
from ..settings import PRISM
from ..source import BookSource
from .records import (
    COMPUTED,
    GNSS,
    NAN,
    OFFSET,
    TO_THE_LEFT,
    WITHDRAWN,
    Position,
    ends_early,
    flag,
    number,
    one_of,
    or_else,
)
from .repeats import question_stored_name
from .setups import Shot
from .station_log import OFF_AXIS, StationLog

NAME = "sdr"
_HEADER = re.compile(r"^\W{0,3}00[A-Z]{2}SDR ?[23]", re.MULTILINE)
_FLAGS = re.compile(r"([1-4])([1-3])([1-3])([12])([12])([12])\s*$")
_ORIGIN = re.compile(r"[A-Za-z]{2}|[Ff][12]| *")
_SLID = re.compile(r" \S+ *")
_SWALLOWED = re.compile(
    r"0[3-6][A-Z]{2} *-?[0-9]+\.[0-9]"
    r"|(?:0[2789]|11|2[56])(?:[A-Z]{2}|F[12]).{4,64}?[0-9]\.[0-9]+ *-?[0-9]+\.[0-9]"
)
_ANGLES = {"1": "deg", "2": "gon", "3": "mil", "4": "deg"}
_LENGTHS = {"1": "m", "2": "ft", "3": "us-ft"}
_HECTOPASCALS = {"1": 1.333224, "2": 33.86389, "3": 1.0}
_LAYOUTS = {"02": "pnnnn", "03": "n", "04": "nn", "05": "nn", "06": "n", "07": "ppnn", "08": "pnnn"}
_LAYOUTS |= {"09": "ppnnn", "11": "ppnnn", "25": "pnnnn", "26": "pnnn"}
"""The point names and numbers with which each type of record starts."""
_SWITCH = ("1", "2")
_OFFSETS_AT = 51
"""Where record 01 has the offsets of the distance meter, the reflector and the prism."""
_GNSS = {"15", "16", "17", "18", "24", "66"}
_WITHOUT_READINGS = {14, 19, 21, *range(27, 48), 50, 57, 60, 61, 62, 65, *range(96, 100)}


def recognises(source: BookSource) -> bool:
    return _HEADER.search(source.head) is not None


def _weather_ppm(hectopascals: float, celsius: float) -> float:
    """The correction of Sokkia's infrared distance meters, which is zero at 15 °C and 1013 hPa."""
    if not (300 < hectopascals < 1200 and -60 < celsius < 70):
        raise InputError(f"{hectopascals:g} hPa and {celsius:g} °C are no weather; check the units")
    return 278.96 - 0.2904 * hectopascals / (1 + 0.003661 * celsius)


def _is_numbers(text: str, count: int) -> bool:
    return re.fullmatch(rf"(?: *-?[0-9]+\.[0-9]+(?= |$)){{{count}}} *", text) is not None


class _Reader:
    def __init__(self, source: BookSource) -> None:
        self.log = StationLog(source, NAME, stores_as_it_goes=True)
        self.widths: dict[str, int] = {}
        self.angle_unit, self.length_unit, self.pressure_unit = "deg", "m", 1.0
        self.is_fahrenheit = self.east_first = self.from_horizon = False
        self.corrects_weather = self.to_sea_level = self.is_offset = False
        self.corrects_curvature: bool | None = None
        self.target_height, self.prism, self.ppm, self.bad_shots = NAN, 0.0, 0.0, 0
        self.prism_line = 0
        self.last: Shot | None = None

    def fields(self, line: str) -> list[str]:
        fields, at = [], 4
        for kind in _LAYOUTS[line[:2]]:
            fields.append(clean_id(line[at : (at := at + self.widths[kind])]))
        return fields

    def refuse_shifted(self, line: str) -> None:
        """A number that touches the field before it gains or loses a digit when it is moved."""
        if not _ORIGIN.fullmatch(line[2:4]):
            raise InputError(
                f"{quoted(line[2:4])} in columns 3 and 4 is no derivation code; write one, such as "
                "NM, TP or F1, and the fields from column 5"
            )
        layout, width = _LAYOUTS.get(line[:2], ""), self.widths["n"]
        start = 4 + layout.count("p") * self.widths["p"] if layout else _OFFSETS_AT
        cells = [line[start + at * width :][:width] for at in range(layout.count("n") or 3)]
        for cell, following in pairwise(cells):
            # Beside a number at the right of its field, the next one touches only if it is full.
            touches = cell.startswith(" ") and cell[-1:].strip() and following[:1].strip()
            if touches and len(following.split()[0]) < width:
                raise InputError(
                    f"{quoted(cell.split()[-1] + following.split()[0])} runs across the border of "
                    f"two fields of {width} columns; move it to its own"
                )
        if "p" not in layout or not cells[0][:1].isdigit():
            return
        is_short = any(len(cell.rstrip()) < width for cell in cells[1:])
        if is_short and all(map(_SLID.fullmatch, cells[1:])):
            raise InputError(
                f"the numbers after {quoted(cells[0].strip())} stand one column too far right, so "
                "its first digit may be the end of the name; move the fields to their columns"
            )

    def refuse_swallowed(self, line: str) -> None:
        """A description or a note is free text, and would hide the record after a lost line end."""
        start = 4 + sum(self.widths[kind] for kind in _LAYOUTS.get(line[:2], ""))
        if found := _SWALLOWED.search(line, start):
            raise InputError(
                f"this line holds a further record, {quoted(line[found.start() :].strip())}; start "
                "a new line before it, or delete it"
            )

    def is_cut(self, line: str, earlier: list[str]) -> bool:
        if line[:2] not in _LAYOUTS or not self.widths or self.is_checksum(line):
            return len(line) < 4
        end = 4 + sum(self.widths[kind] for kind in _LAYOUTS[line[:2]])
        usual = next((each for each in reversed(earlier) if each[:2] == line[:2]), "")
        return len(line) < end and ends_early(line, usual[:end])

    def is_checksum(self, line: str) -> bool:
        return len(line.strip()) == 5 and line.strip().isdigit()

    def length(self, text: str) -> float:
        return number(text) * self.log.metres(self.length_unit)

    def angle(self, text: str) -> float:
        return self.log.angle(text, self.angle_unit)

    def position(self, first: str, second: str, height: str) -> Position:
        east, north = (first, second) if self.east_first else (second, first)
        return self.length(east), self.length(north), self.length(height)

    def header(self, line: str) -> None:
        if (flags := _FLAGS.search(line)) is None:
            raise InputError(
                "the header does not end in the six digits that give the units; add them"
            )
        self.widths = (
            {"p": 16, "n": 16} if "SDR3" in line.replace(" ", "")[:8] else {"p": 4, "n": 10}
        )
        self.angle_unit, self.length_unit = _ANGLES[flags[1]], _LENGTHS[flags[2]]
        if self.length_unit == "ft":
            self.length_unit = "feet"  # Only a note DU says which.
        self.pressure_unit = _HECTOPASCALS[flags[3]]
        self.is_fahrenheit, self.east_first = flags[4] == "2", flags[5] == "2"
        if flags[6] == "2":
            self.log.say(
                "the header's last digit is 2, which may mean angles to the left. They are taken "
                f"as clockwise; if they are, add `accept: [axes]`. {TO_THE_LEFT}",
                code="axes",
            )

    def instrument(self, line: str) -> None:
        width = self.widths["n"]
        edm, reflector, prism = (
            number(line[at : at + width])
            for at in range(_OFFSETS_AT, _OFFSETS_AT + 3 * width, width)
        )
        if line[49:50] in ("1", "2") and or_else(edm, 0.0) != or_else(reflector, 0.0):
            raise InputError(OFF_AXIS)
        vertical = one_of("kind of vertical angle in column 51", line[50:51], _SWITCH)
        self.from_horizon, self.prism = vertical == "2", prism
        self.prism_line = self.log.line

    def job(self, line: str) -> None:
        self.corrects_weather, self.to_sea_level = line[22:23] == "2", line[25:26] == "2"
        self.corrects_curvature = {"1": False, "2": True}.get(line[23:24])
        is_in_place = re.fullmatch(r"[0-9]{6}", line[20:26]) and not line[26:27].isdigit()
        for at in (22, 23, 25) if is_in_place else ():
            one_of(f"setting in column {at + 1}", line[at], _SWITCH)
        if not is_in_place and re.search(r"[12]{3}|[0-9]\.[0-9]", line[20:]):
            self.log.say(
                f"the job record in line {self.log.line} ends in {quoted(line[20:].strip())}, and "
                "not in six digits from column 21, which say whether weather, curvature and sea "
                "level are corrected for; put them there",
                code="reduction",
            )

    def weather(self, pressure: str, temperature: str) -> None:
        if pressure and temperature:
            degrees = number(temperature)
            celsius = (degrees - 32) / 1.8 if self.is_fahrenheit else degrees
            if self.corrects_weather:
                self.ppm = _weather_ppm(number(pressure) * self.pressure_unit, celsius)
        elif self.corrects_weather and (pressure or temperature or self.ppm):
            self.log.say(
                f"the weather in line {self.log.line} lacks its pressure or its temperature, so "
                f"the correction stays {self.ppm:.1f} ppm; enter both",
                code="reduction",
            )

    def note(self, line: str) -> None:
        text = line[4:].strip().lower()
        origin, (name, _, answer) = line[2:4].upper(), text.partition(":")
        is_on = partial(flag, f"answer to {quoted(name)}", "".join(answer.split()[:1]), blank=False)
        if origin == "DU" and text[:1].isdigit():
            self.length_unit = _LENGTHS[one_of("length unit", text[0], _LENGTHS)]
        elif text.startswith("atmos crn"):
            self.corrects_weather = is_on()
        elif text.startswith("c and r crn"):
            self.corrects_curvature = is_on()
        elif text.startswith("sea level crn"):
            self.to_sea_level = is_on()
        else:
            self.is_offset |= origin == "OS"
            # Other sources than the keyboard are the instrument's own settings.
            self.log.note(line[4:] if origin == "NM" else "")

    def raw_shot(self, origin: str, target: str, slope: str, vertical: str, circle: str) -> Shot:
        zenith = math.pi / 2 - self.angle(vertical) if self.from_horizon else self.angle(vertical)
        shot = Shot(
            target, self.angle(circle), zenith, self.length(slope), is_reduced=origin == "MD"
        )
        shot.from_height, shot.to_height = self.log.setup.instrument_height, self.target_height
        if origin == "F2":
            shot.face = TWO
        if shot.slope_distance > 0:
            ppm = self.ppm * self.corrects_weather
            prism = self.log.constant(PRISM, self.prism, self.prism_line) / 1000
            shot.distance_correction = prism + shot.slope_distance * ppm * 1e-6
            self.log.state(
                f"a prism constant of {prism * 1000:g} mm and {ppm:.1f} ppm for the "
                "weather are applied"
                if shot.distance_correction
                else "the file asks for no prism constant and no weather correction"
            )
        return shot

    def reduced_shot(self, kind: str, target: str, *values: str) -> Shot:
        """Corrected, from mark to mark, and with an azimuth in place of the circle reading."""
        shot = Shot(target, from_height=0.0, to_height=0.0, is_reduced=True)
        if kind == "11":
            azimuth, shot.distance, shot.height_difference = (
                values[0],
                *map(self.length, values[1:]),
            )
            shot.may_hold_scale, shot.is_at_sea_level = True, self.to_sea_level
            shot.is_flat = self.corrects_curvature is False
        else:
            azimuth, slope, zenith = values[2], self.length(values[0]), self.angle(values[1])
            if self.corrects_curvature and slope > 0:
                shot.distance, shot.height_difference = (
                    slope * abs(math.sin(zenith)),
                    slope * math.cos(zenith),
                )
            else:
                shot.slope_distance, shot.zenith_angle = slope, zenith
        shot.direction = self.angle(azimuth) - or_else(self.log.setup.orientation, 0.0)
        return shot

    def shot(self, kind: str, origin: str, station: str, *fields: str) -> None:
        log = self.log
        if origin == "KI" and kind == "11":
            return log.pass_over("keyed-in azimuth")
        if origin in ("IN", "KI", "CO", "CG"):
            return log.leave_out(COMPUTED)
        if kind == "09" and origin not in ("F1", "F2", "MD", "MC"):
            raise log.not_understood(f"record 09{origin}")
        log.stand_on(station)
        is_raw = kind == "09" and origin != "MC"
        shot = log.add(
            self.raw_shot(origin, *fields) if is_raw else self.reduced_shot(kind, *fields)
        )
        shot.to_sea_level = self.to_sea_level
        if self.is_offset or self.bad_shots:
            log.drop(shot, OFFSET if self.is_offset else WITHDRAWN)
        self.last, self.is_offset, self.bad_shots = shot, False, max(self.bad_shots - 1, 0)
        return None

    def numbered(self, kind: str, origin: str, fields: list[str]) -> None:
        log, last, self.last = self.log, self.last, None
        if kind in ("02", "25"):
            log.occupy(fields[0], self.position(*fields[1:4])).instrument_height = self.length(
                fields[4]
            )
        elif kind == "03":
            self.target_height = self.length(fields[0])
        elif kind == "04" and any(or_else(number(field), 0.0) for field in fields):
            log.say("the collimation values are not applied; they cancel between the two faces")
        elif kind == "05":
            self.weather(*fields)
        elif kind == "06":
            log.set_scale(fields[0])
        elif kind == "07":
            log.stand_on(fields[0])
            height = log.setup.instrument_height
            log.orient(fields[1], self.angle(fields[3]), self.angle(fields[2]))
            log.setup.instrument_height = height
        elif kind in ("08", "26"):
            if last is not None and last.target == fields[0] and origin not in ("KI", "AJ"):
                last.stored = self.position(*fields[1:])
            else:
                position = self.position(*fields[1:])
                if last is not None and origin not in ("KI", "AJ"):
                    question_stored_name(log, log.setup, last, fields[0], position)
                log.store(fields[0], position)
                self.is_offset = False
        elif kind in ("09", "11"):
            self.shot(kind, origin, *fields)

    def read(self, line: str) -> None:
        log, kind = self.log, line[:2]
        if self.is_checksum(line):
            return
        if self.widths and (kind in _LAYOUTS or kind in ("01", "10", "12", "13")):
            self.refuse_swallowed(line)
        if kind == "00":
            self.header(line)
        elif not self.widths or not (kind.isascii() and kind.isdigit()):
            if re.search(r"[0-9]\.[0-9]", line) or line.strip()[:2] == "09":
                raise InputError(
                    f"{quoted(line)} is no SDR record under a header; mend or delete it"
                )
            log.pass_over("text")
        elif kind in _LAYOUTS:
            self.refuse_shifted(line)
            self.numbered(kind, line[2:4].upper(), self.fields(line))
        elif kind == "01":
            self.refuse_shifted(line)
            self.instrument(line)
        elif kind == "10":
            self.job(line)
        elif kind == "12":
            log.stand_on(clean_id(line[4 : 4 + self.widths["p"]]))
            mark = line[26:27] if self.widths["p"] == 16 else ""
            is_bad = one_of("mark of a bad set", mark, _SWITCH) == "2"
            self.bad_shots = int(or_else(number(line[20:23]), 0.0)) if is_bad else 0
        elif kind == "13":
            self.note(line)
        elif kind in _GNSS:
            self.is_offset = False
            log.leave_out(GNSS)
        elif kind in ("30", "50") and _is_numbers(line[4:], len(_LAYOUTS[kind[::-1]])):
            raise InputError(
                f"record {kind} holds just what record {kind[::-1]} does; write {kind[::-1]}, or "
                "delete it"
            )
        elif int(kind) in _WITHOUT_READINGS or not re.search(r"[0-9]\.[0-9]", line):
            log.pass_over(f"type {kind}")
        else:
            raise log.not_understood(f"record {kind}")


def read(source: BookSource) -> FieldBook:
    reader = _Reader(source)
    reader.log.each_line(reader.read, reader.is_cut)
    return reader.log.book()
