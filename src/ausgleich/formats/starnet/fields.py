"""The words of one line, and their values in metres and radians."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ...errors import InputError, Place, quoted
from ...notation import clean_id, parse_number, parse_sexagesimal, parse_value, split_bearing
from ...units import ANGLE, ARCSECOND, GON, PACKED, Units
from ..compass import parse_azimuth
from .inline import Mode
from .keys import CHOICES
from .options import Questions

FIXED, FREE = 0.0, math.inf
"""The sigmas that `!` and `*` stand for."""
SYMBOLS = {"!": FIXED, "*": FREE, "&": None}
MISSING = "?"
_DESCRIPTION = re.compile(r"""\s['"‘’“`]""")
_DASHED = re.compile(r"[-+]?\d+-\d+(?:\.\d*)?(?:-\d+(?:\.\d*)?)?")
_STAND_INS = {"length": 1.0, "angle": "gon"} | {key: words[0] for key, words in CHOICES.items()}


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line without its comment; one that ends in a backslash goes on in the next."""
    parts, first = list[str](), 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line, first = clean_id(line.partition("#")[0]), first if parts else number
        parts.append(line.removesuffix("\\"))
        if not line.endswith("\\"):
            if whole := " ".join(parts).strip():
                yield first, whole
            parts = []


def words_of(statement: str) -> list[str]:
    """Without the description, and with `!!*` as three words."""
    words = _DESCRIPTION.split(statement, maxsplit=1)[0].split()
    return words[:2] + [part for w in words[2:] for part in ([w] if w.strip("!*&") else w)]


@attrs.frozen
class Fields:
    """Reads the words of the line at `place`."""

    mode: Mode
    place: Place
    questions: Questions
    aliases: Mapping[str, str]

    def option(self, key: str) -> Any:
        """One that is not known is asked for, and reading goes on, to find the others."""
        if (value := getattr(self.mode, key)) is None:
            self.questions.ask(key, self.place)
        return _STAND_INS[key] if value is None else value

    def name(self, word: str) -> str:
        return self.aliases.get(word, word) if self.mode.aliasing else word

    def stations(self, word: str, count: int) -> tuple[str, ...]:
        """Those of an angle are at, from and to."""
        names = word.split(self.mode.separator)
        if len(names) != count or not all(names):
            raise InputError(
                f"{quoted(word)} must be {count} stations joined by {self.mode.separator!r}; if a "
                "name holds that sign, choose another with .SEPARATOR"
            )
        if count == 3 and self.option("station_order") == "from-at-to":
            names[:2] = names[1::-1]
        return tuple(map(self.name, names))

    def length(self, word: str) -> float:
        return parse_number(word) * float(self.option("length")) * self.mode.multiplier

    def _in_gons(self) -> bool:
        return (self.mode.angle if self.mode.packed else self.option("angle")) == "gon"

    def angle(self, word: str) -> float:
        if _DASHED.fullmatch(word):
            if self.mode.angle == "gon":
                raise InputError(f"{quoted(word)} is no angle in gons; set .UNITS DMS before it")
            if (angle := parse_sexagesimal(word)) is not None:
                return angle
        number = parse_number(word)
        if self._in_gons():
            return number * GON
        if number and not self.mode.packed:
            raise InputError(
                f"{quoted(word)} is no angle such as 123-45-56.7; for ddd.mmss set .PACKED ON, and "
                "for a length or a height check .2D, .3D and .DELTA"
            )
        return parse_value(word, ANGLE, Units(PACKED))[0]

    def geographic(self, word: str) -> float:
        """A latitude or a longitude is in degrees, whatever the unit of angles."""
        mode = attrs.evolve(self.mode, angle="dms", packed=True)
        return attrs.evolve(self, mode=mode).angle(word)

    def bearing(self, word: str) -> float:
        if (parts := split_bearing(word)) is None:
            return self.angle(word)
        angle = f"{parts[0]} {self.angle(parts[1])!r} rad {parts[2]}"
        return parse_azimuth(angle, "", Units("rad"), 1.0)[0]

    def is_bearing(self, word: str) -> bool:
        """Where a station could stand too, a plain number is a station unless it has decimals."""
        parts = split_bearing(word)
        middle, plain = parts[1] if parts else word, self.mode.packed or self.mode.angle == "gon"
        return bool(_DASHED.fullmatch(middle) or (plain and re.fullmatch(r"\d+\.\d+", middle)))

    def sigma(self, word: str, *, angular: bool, written: str = "") -> float | None:
        """None for the default. `written` is the value, which may show the unit of angles."""
        if word in SYMBOLS:
            return SYMBOLS[word]
        if not parse_number(word) > 0:
            raise InputError(f"the standard error {quoted(word)} must be positive; ! fixes a value")
        if not angular:
            return self.length(word)
        in_gons = "-" not in written[1:] and self._in_gons()
        return parse_number(word) * (self.mode.gon_sigma if in_gons else ARCSECOND)

    def heights(self, word: str) -> tuple[float, float]:
        instrument, _, target = word.partition("/")
        return self.length(instrument), self.length(target)
