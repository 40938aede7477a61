"""Leica GSI-8 and GSI-16, from total stations and digital levels."""

import math
import re

from ....errors import InputError, quoted
from ..book import BACKSIGHT, FORESIGHT, INTERMEDIATE, FieldBook
from ..source import BookSource
from .level_log import NO_STAFF_READING, SINGLE, LevelLog
from .records import NAN, Log, Position, number, or_else
from .repeats import REMEASURED, question_height
from .setups import Shot
from .station_log import AS_RECORDED, StationLog

NAME = "gsi"
_HEAD = r"([0-9]{2}[0-9.]{2,4})([-+])"
# Text may hold blanks, so the full width is tried first.
_WORDS = {
    width: re.compile(rf"{_HEAD}(\S{{{width}}}|(?:(?! {_HEAD}).){{{width}}}|\S*)(?:\s+|$)")
    for width in (8, 16)
}
_BLOCK = re.compile(r"^\W{0,3}[0-9]{2}[0-9.]{4}[-+][^,;\n]{8}", re.MULTILINE)
_RUN_TOGETHER = re.compile(r"\S*\.[0-9.]{2,3}[-+][0-9]{8}")
_STAFF_WORD = re.compile(r"\s33[0-6][0-9.]{3}[-+]")
_FIRST_LENGTH = re.compile(r"\s3[12]\.[0-9.]{2}([0-9])[-+]")
_STATION_WORD = re.compile(r"\s8[45]\.")
_CODE_WITH_HEIGHT = re.compile(r"41[0-9.]{4}\+(\w+) +42\S+ +43[0-9.]{4}[-+][0-9.]+(?!\S)")
_LENGTHS = {
    "0": ("m", 1e-3),
    "1": ("feet", 1e-3),
    "6": ("m", 1e-4),
    "7": ("feet", 1e-4),
    "8": ("m", 1e-5),
}
_ANGLES = {"2": ("gon", 5), "3": ("deg", 5), "4": ("dms", 5), "5": ("mil", 4)}
_STATION_CODES = ("2", "21", "ST", "STN", "STATION")
_PLAIN_CODES = ("STN", "STATION")
"""These mean a station even without a height."""
_OFFSET_CODE = re.compile(r"OFFS(?:ET)?|OFS|EXZ|ECC", re.IGNORECASE)
_TARGET_CODE = re.compile(r"TH|HT|HR|RH|TGT|TARGET|PRISM|REFL", re.IGNORECASE)
_TYPED = re.compile(r"[0-9]*\.?[0-9]+")
_LONGEST_POLE, _SAME_STATION = 5.0, 0.1  # m
_LOWEST = 0.19  # m, of an instrument on a pillar
_SIGHTS = {
    331: BACKSIGHT,
    335: BACKSIGHT,
    332: FORESIGHT,
    336: FORESIGHT,
    333: INTERMEDIATE,
    334: INTERMEDIATE,
}
_READINGS = {21, 22, 31, 32}
_TRANSPOSED = {12: 21, 13: 31, 78: 87}
"""Words of text, which have no unit, with the reading that has their digits."""
_TEXTS_AND_SETTINGS = {
    *range(11, 20),
    *range(41, 60),
    *range(61, 63),
    *range(71, 80),
    *range(500, 600),
}
_OF_A_STATION = _TEXTS_AND_SETTINGS | _READINGS | {25, 33, *range(81, 89)}
_OF_A_LEVEL = _TEXTS_AND_SETTINGS | {*_SIGHTS, 32, 33, 83, 95, 290, 330, 374, 390, 391, 392}


def recognises(source: BookSource) -> bool:
    lines = [line for line in source.head.split("\n", 50)[:50] if line.strip()]
    return 2 * sum(_BLOCK.match(line) is not None for line in lines) > len(lines)


def _split(line: str) -> dict[int, tuple[str, str, str]]:
    """The head, sign and data of each word, by its index."""
    line = line.strip()
    pattern, at = (_WORDS[16], 1) if line.startswith("*") else (_WORDS[8], 0)
    words = {}
    while at < len(line):
        if (match := pattern.match(line, at)) is None:
            raise InputError(f"{quoted(line[at:])} is not a GSI word; correct or delete it")
        head, at = match[1], match.end()
        # Words 11 and 41 go on with the number of the block.
        index = int(head[:2] if head[2] == "." or head[:2] in ("11", "41") else head[:3])
        if index == 11 and _RUN_TOGETHER.match(line, match.start(3)):
            raise InputError(
                f"{quoted(line[match.start() : at].strip())} runs into the rest of another word, "
                "so a part of this line is lost; transfer the file again, or delete the line"
            )
        if index in words and index not in _TEXTS_AND_SETTINGS - {11}:
            raise InputError(f"word {index} stands twice in this line; give each block its own")
        words[index] = head, match[2], match[3]
    return words


def _is_cut(line: str, earlier: list[str]) -> bool:
    *_, (_, _, data) = (words := _split(line) or {0: ("", "", "")}).values()
    usual = re.findall(r"(?:^\*?|\s)([0-9]{2})[0-9.]{4}[-+]", earlier[-1] if earlier else "")
    found = [head[:2] for head, _, _ in words.values()]
    is_short = len(data) < (16 if line.lstrip().startswith("*") else 8)
    return is_short or (len(found) < len(usual) and found == usual[: len(found)])


class _Block:
    """One line of words, each in the unit that it states."""

    def __init__(self, log: Log, line: str, known: set[int]) -> None:
        self.log, self.words = log, _split(line)
        self.resolution = 0.0
        for index in self.words.keys() - known:
            if self.words[index][0][-1] != ".":
                raise log.not_understood(f"word {index}")
            log.pass_over(f"word {index}")
        for index in self.words.keys() & _TRANSPOSED.keys():
            head, meant = self.words[index][0], _TRANSPOSED[index]
            if head[-1] != "." and meant not in self.words and self.words.keys() & _READINGS:
                raise InputError(
                    f"word {head} has a unit, but word {index} holds text; write {meant} for it, "
                    "or delete it"
                )

    def text(self, index: int) -> str:
        data = self.words[index][2].strip() if index in self.words else ""
        return data.lstrip("0").strip() or data[:1]

    def _digits(self, index: int) -> tuple[str, str] | None:
        """The sign and the digits; None for a word that is absent or struck out."""
        if index not in self.words:
            return None
        head, sign, data = self.words[index]
        if len(data) in (8, 16) and data.isascii() and data.isdigit():
            return sign, data
        if "-" in data and not data.strip("0-. "):
            return None
        raise InputError(f"word {head}{sign}{data[:20]} needs 8 or 16 digits; correct or delete it")

    def angle(self, index: int) -> float:
        if (value := self._digits(index)) is None:
            return NAN
        if (unit := _ANGLES.get(self.words[index][0][-1])) is None:
            raise InputError(f"word {self.words[index][0]} does not end in an angle unit, 2 to 5")
        sign, digits = value
        return self.log.angle(f"{sign}{int(digits[: -unit[1]])}.{digits[-unit[1] :]}", unit[0])

    def length(self, index: int) -> float:
        if (value := self._digits(index)) is None:
            return NAN
        digit = self.words[index][0][-1]
        if digit == "." and index > 80:
            # Some exports drop the unit of a height; the other lengths of the line have it.
            others = {
                self.words[other][0][-1] for other in self.words.keys() & {31, *range(81, 89)}
            }
            digit = "".join(others - {"."}) or ("." if int(value[1]) else "0")
        if digit not in _LENGTHS:
            raise InputError(
                f"word {self.words[index][0]} does not end in a length unit: 0, 1, 6, 7 or 8"
            )
        unit, step = _LENGTHS[digit]
        self.resolution = step * self.log.metres(unit)
        return number("".join(value)) * self.resolution

    def position(self, first: int) -> Position:
        return self.length(first), self.length(first + 1), self.length(first + 2)


class _TotalStation:
    def __init__(self, source: BookSource) -> None:
        self.log = StationLog(source, NAME, stores_as_it_goes=True)
        self.instrument_height = self.target_height = NAN
        self.height_line = self.target_line = 0
        self.other_target = NAN, 0
        """A later target height than `target_height`, which a shot gave, and its line."""
        self.coded_target = NAN, 0
        self.named_code = source.options.station_code
        self.usual_codes = () if _STATION_WORD.search(source.text) else _STATION_CODES
        self.station_codes = {
            code.lstrip("0") for code in _CODE_WITH_HEIGHT.findall(source.text) if self.usual_codes
        }
        """Those that the file gives a height somewhere, and so mean a station without one too."""
        unit = _FIRST_LENGTH.search(source.text)
        self.length_unit = "feet" if unit and unit[1] in "17" else "m"

    def occupy(self, name: str | None, position: Position, height: float) -> None:
        self.instrument_height, self.height_line = height, self.log.line
        setup = self.log.occupy(name, position)
        setup.instrument_height, setup.orientation = height, 0.0

    def question_height(self, written: str, value: float) -> None:
        """Word 43 is typed in, and may be in centimetres, or in millimetres in a job in feet."""
        in_feet = self.length_unit == "feet"
        if written.isdigit() and (0 < value < _LOWEST or (in_feet and 1000 <= int(written) < 2000)):
            self.log.say(
                f"word 43 counts thousandths of a {'foot' if in_feet else 'metre'}, so {written} "
                f"is an instrument height of {value:.3f} m; write it with a decimal point",
                self.log.line,
                "heights",
            )

    def typed_length(self, block: _Block, index: int) -> float:
        """An information word counts thousandths, unless it has a unit or a decimal point."""
        if (text := block.text(index)) and block.words[index][0][-1] in _LENGTHS:
            return block.length(index)
        return number(text) * self.log.metres(self.length_unit) / (1 if "." in text else 1000)

    def question_offset(self, block: _Block) -> None:
        """No standard says to which shot, and which way, an offset in a code or a remark goes."""
        texts = [block.text(index) for index in block.words if index // 10 in (4, 7)]
        sizes = [text for text in texts if _TYPED.fullmatch(text) and float(text)]
        if sizes and any(map(_OFFSET_CODE.fullmatch, texts)):
            self.log.say(
                f"{quoted(' '.join(texts))} in line {self.log.line} seems to be an offset, and is "
                "not applied. Enter it as `offset_along` or `offset_right` in the table that "
                "`ausgleich convert` writes; if the readings hold it, add `accept: [setup]`",
                code="setup",
            )

    def note_target_code(self, block: _Block) -> None:
        """Where code 2 gives the stations, code 3 gives the target heights."""
        code = block.text(41)
        is_named = _TARGET_CODE.fullmatch(code) or (code == "3" and "2" in self.station_codes)
        has_number = _TYPED.fullmatch(block.text(42))
        if is_named and has_number and (height := self.typed_length(block, 42)) < _LONGEST_POLE:
            self.coded_target = height, self.log.line

    def question_target(self, shot: Shot, *, is_stated: bool) -> None:
        (coded, line), self.coded_target = self.coded_target, (NAN, 0)
        if line and not abs(coded - shot.to_height) <= REMEASURED:
            self.log.say(
                f"the code block in line {line} seems to give a target height of {coded:.3f} m, "
                f"which the shot in line {self.log.line} does not have. Only word 87 is read; "
                "enter the heights in the table that `ausgleich convert` writes, or add `accept: "
                "[heights]`",
                line,
                "heights",
            )
        (other, line), self.other_target = self.other_target, (NAN, 0)
        if is_stated:
            self.other_target = shot.to_height, self.log.line
        elif line > self.target_line and abs(other - shot.to_height) > REMEASURED:
            self.log.say(
                f"this shot has no word 87, and gets the {shot.to_height:.3f} m of line "
                f"{self.target_line}, though the shot in line {line} has {other:.3f} m; give it "
                "its own target height, or add `accept: [heights]`",
                code="heights",
            )

    def set_target_height(self, block: _Block) -> None:
        if not math.isnan(height := block.length(87)):
            self.target_height, self.target_line = height, self.log.line

    def code_block(self, block: _Block) -> None:
        code, name, height = block.text(41), block.text(42), block.text(43)
        is_height = _TYPED.fullmatch(height) is not None
        if self.named_code is not None:
            is_station = code == (self.named_code.lstrip("0") or "0")
        else:
            is_station = code.upper() in self.usual_codes and bool(name)
            is_known = code.upper() in _PLAIN_CODES or code in self.station_codes
            is_station &= is_height or (not height and is_known)
        if not is_station:
            self.log.pass_over(f"code {code}")
            self.note_target_code(block)
            may_be = name and (is_height or code.upper() in self.usual_codes)
            if may_be and not any(setup.station for setup in self.log.setups[:2]):
                self.log.say(
                    f"if code {code} gives a station and its height, add `station_code: {code}`"
                )
            return
        if not name:
            raise InputError(f"code {code} names no station in word 42; check `station_code`")
        value = self.typed_length(block, 43)
        if height and block.words[43][0][-1] not in _LENGTHS:
            self.question_height(height, value)
        if value > 10:
            raise InputError(f"word 43 is no instrument height ({value:g} m); check `station_code`")
        self.log.state(f"code {code} gives the station in word 42 and its height in word 43")
        self.occupy(
            name,
            self.log.position_of(name),
            value * (-1 if height and block.words[43][1] == "-" else 1),
        )

    def follow_station(self, block: _Block) -> None:
        """Some recording masks repeat the station's words with every shot."""
        setup, position, height = self.log.setup, block.position(84), block.length(88)
        name = block.text(16) or None
        moved = not math.isnan(position[0]) and position[:2] != setup.position[:2]
        raised = bool(setup.shots) and abs(height - self.instrument_height) > 1e-4
        if moved and not setup.shots and setup.station and math.isnan(setup.position[0]):
            setup.position = position
        elif moved or (name and name != setup.station) or (raised and setup.station is None):
            is_elsewhere = math.dist(position[:2], setup.position[:2]) > _SAME_STATION
            place = f"{position[0]:.3f}, {position[1]:.3f}"
            self.log.question_station(name or place * is_elsewhere)
            self.occupy(name, position, height)
        elif raised:
            self.log.say(
                f"the instrument height changes to {height:.3f} m in line {self.log.line} without "
                f"a station record; add one if the instrument has left {setup.station}",
                code="setup",
            )
        if not math.isnan(height):
            self.instrument_height, self.height_line = height, self.log.line

    def shot(self, block: _Block) -> None:
        setup, stated = self.log.setup, (self.instrument_height, self.height_line)
        self.follow_station(block)
        if setup is self.log.setup and not setup.shots and stated[0]:
            question_height(self.log, "instrument", self.instrument_height, *stated)
        shot = Shot(
            block.text(11), block.angle(21), block.angle(22), block.length(31), block.length(32)
        )
        shot.from_height = self.instrument_height
        shot.to_height = or_else(block.length(87), self.target_height)
        self.question_target(shot, is_stated=not math.isnan(block.length(87)))
        # Without a distance, coordinates and the height difference are written as zeros.
        if shot.slope_distance > 0 or shot.distance > 0:
            shot.height_difference, shot.stored = block.length(33), block.position(81)
        self.log.add(shot)

    def read(self, line: str) -> None:
        block = _Block(self.log, line, _OF_A_STATION)
        words = block.words.keys()
        self.question_offset(block)
        if 41 in words and 11 not in words:
            self.code_block(block)
        is_station = bool(words & {84, 85}) and not words & {22, 31, 32}
        if words & _READINGS and not is_station:
            self.shot(block)
        elif is_station or (88 in words and words & {11, 16} and 81 not in words):
            height = block.length(88)
            self.occupy(block.text(16) or block.text(11), block.position(84), height)
            self.log.setup.is_resected = 84 in words and block.words[84][0][4:5] == "4"
            self.set_target_height(block)
        elif words & {81, 82, 83}:
            self.log.store(block.text(11), block.position(81))
        elif 33 in words:
            raise self.log.not_understood("word 33 without a direction or a distance")
        elif words & {87, 88}:
            self.follow_station(block)
            self.set_target_height(block)
        elif 41 not in words:
            self.log.pass_over(f"word {next(iter(words), '')}")


def _level_block(log: LevelLog, line: str) -> None:
    block = _Block(log, line, _OF_A_LEVEL)
    words, point = block.words.keys(), block.text(11)
    for index in (index for index in words if index in _SIGHTS):
        distance, reading = block.length(32), block.length(index)
        log.read(point, _SIGHTS[index], reading, distance, repeats=1 + (index > 334))
        log.resolution = max(log.resolution, block.resolution)
    if 330 in words:
        log.leave_out(SINGLE)
    elif 83 in words and 11 in words:
        log.height(point, block.length(83))
        log.resolution = max(log.resolution, block.resolution)
    elif "?" in block.text(41):
        log.start_line()
    elif 32 in words and words <= {11, 32, 33}:
        raise InputError(NO_STAFF_READING)
    elif not words & _SIGHTS.keys():
        log.pass_over(f"word {next(iter(words), '')}")


def read(source: BookSource) -> FieldBook:
    if _STAFF_WORD.search(source.text):
        level = LevelLog(source, NAME)
        level.each_line(lambda line: _level_block(level, line), _is_cut)
        return level.book()
    station = _TotalStation(source)
    station.log.state(AS_RECORDED)
    station.log.each_line(station.read, _is_cut)
    return station.log.book()
