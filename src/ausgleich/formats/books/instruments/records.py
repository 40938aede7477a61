"""What all readers of instrument files share: lines, numbers, units, and what is passed over."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType

from ....errors import InputError, Place, choice, listed, quoted
from ....notation import parse_number
from ....units import ANGLE_UNITS, DEGREE, LENGTH_UNITS, Units
from ...xml_tree import Element, parse_xml
from ..book import Remark
from ..source import BookSource

NAN = math.nan
Position = tuple[float, float, float]
"""East, north and height."""
NOWHERE: Position = (NAN, NAN, NAN)
COMPUTED = "are computed from other readings"
WITHDRAWN = "were deleted or withdrawn in the field"
OFFSET = "are computed for offset points, which are therefore missing"
GNSS = "are from GNSS, which a field book does not hold"
WHICH_FOOT = (
    "the file does not say which foot it means; the international foot is taken. State `foot: ft` "
    "or `foot: us-ft`, which is 2 ppm longer"
)
TO_THE_LEFT = (
    "If they count counterclockwise, adjust the table that `ausgleich convert` writes, with "
    "`angles: counterclockwise`"
)
_CUT_OFF = "the file was cut off in the middle of this record; transfer it again"
_CONTROL = dict.fromkeys([*range(1, 9), *range(11, 32), 127])
_PACKED = re.compile(r"([-+]?)([0-9]{0,4})(?:\.([0-9]*))?")
_DECIMALS = re.compile(r"[0-9]\.([0-9]*)")
_TELLING = re.compile(
    r"\b(?:h[irt]|[it]h|heights?|rod|pole|prisms?|offsets?|errors?|wrong|mistakes?|should"
    r"|\w*h(?:ö|oe)he|prisma|fehler|falsch)(?![a-z])",
    re.IGNORECASE,
)
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0"), False)
_MOST_NOTES = 10
_LARGEST = 1e12
_MOST_REMARKS = 30
_FEW = 0.25
"""The share of the records up to which those that lack a value are the exception."""
_MIL = math.pi / 3200


def number(text: str) -> float:
    """A plain number; NaN for a blank."""
    try:
        value = float(text)
    except ValueError:
        value = parse_number(text) if text.strip() else NAN
    else:
        if not abs(value) < _LARGEST or "_" in text:
            value = math.inf
    if abs(value) >= _LARGEST:
        raise InputError(f"{quoted(text.strip())} is no reading; correct or delete the record")
    return value


def packed_angle(text: str) -> float:
    """Radians from ddd.mmss. Field software rounds up to 60 seconds without carrying."""
    if math.isnan(value := number(text)):
        return NAN
    match = _PACKED.fullmatch(text.strip()) or _PACKED.fullmatch(f"{value:.10f}")
    # The long tail of a binary fraction would turn 10.3000 into 10°29'99.99".
    if match and len(match[3] or "") > 10:
        match = _PACKED.fullmatch(f"{value:.10f}")
    digits = (match[3] or "").ljust(4, "0") if match else "9999"
    minutes, seconds = int(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}")
    if match is None or minutes > 60 or seconds > 60:
        raise InputError(f"{quoted(text.strip())} is not an angle in ddd.mmss; check its unit")
    return math.copysign((int(match[2] or 0) + minutes / 60 + seconds / 3600) * DEGREE, value)


def or_else(value: float, other: float) -> float:
    return other if math.isnan(value) else value


def span(lines: Sequence[int]) -> str:
    first, last = min(lines), max(lines)
    return f"line {first}" if first == last else f"lines {first} to {last}"


def ends_early(record: str, earlier: str) -> bool:
    """Whether a record stops before the numbers that an earlier one of its kind has."""
    found, usual = _DECIMALS.findall(record), _DECIMALS.findall(earlier)
    if len(found) != len(usual):
        return len(found) < len(usual)
    return bool(found) and record.endswith(f".{found[-1]}") and len(found[-1]) < len(usual[-1])


@lru_cache(maxsize=1024)
def meant_name(name: str, known: tuple[str, ...]) -> str | None:
    """The known name that this one misses by its case, by one letter, or by two swapped ones."""
    for other in () if name in known else known:
        own, right = name.lower(), other.lower()
        same = next(
            (at for at, letter in enumerate(right) if own[at : at + 1] != letter), len(right)
        )
        own, right = own[same:], right[same:]
        if own[1:] in (right, right[1:]) or right == own[1::-1] + own[2:]:
            return other
        if own == right[1:]:
            return other
    return None


def refuse_misspelt(names: Iterable[str], known: tuple[str, ...]) -> None:
    """XML has many names that are not read, among which a misspelt one would go unseen."""
    for name in names:
        if meant := meant_name(name, known):
            raise InputError(f"{quoted(name)} is not read; write {quoted(meant)}, or delete it")


def spelt(text: str, known: Iterable[str]) -> str:
    """The known word that this one is in any letter case; or else itself."""
    return next((word for word in known if word.lower() == text.strip().lower()), text.strip())


def one_of(what: str, text: str, known: Collection[str]) -> str:
    """A field that has one of these words, in any letter case; empty for a blank."""
    return text.strip() and choice(what, spelt(text, known), known)


def flag(what: str, text: str, *, blank: bool) -> bool:
    word = one_of(what, text, _FLAGS)
    return _FLAGS[word] if word else blank


def has_root(source: BookSource, tag: str) -> bool:
    head = re.sub(r"<!--.*?(?:-->|\Z)", "", source.head, flags=re.DOTALL).lstrip()
    root = re.search(r"<(?:\w{1,20}:)?(\w+)", head) if head.startswith("<") else None
    return root is not None and root[1] == tag


class NothingMeasuredError(InputError):
    """A file without observations, whose points may still serve as control."""

    points: Mapping[str, Position] = MappingProxyType({})


class Log:
    """The state of reading one file."""

    def __init__(self, source: BookSource, format: str) -> None:
        self.source, self.format = source, format
        self.line = 0
        self.remarks: list[Remark] = []
        self.corrections: dict[str, None] = {}
        self._passed: Counter[str] = Counter()
        self._left_out: dict[str, list[int]] = defaultdict(list)
        self._notes: dict[str, int] = {}
        self._said: set[str] = set()
        self._angle_unit: str | None = None
        self._length_unit: str | None = None

    def each_line(
        self, read: Callable[[str], None], is_cut: Callable[[str, list[str]], bool] | None = None
    ) -> None:
        """Show each record to `read`. `is_cut` judges a last one that has no line end."""
        lines = self.source.text.translate(_CONTROL).split("\n")
        faults = self.source.session.faults
        for self.line, text in enumerate(lines, 1):
            if not text.strip():
                continue
            try:
                if self.line == len(lines) and is_cut is not None and is_cut(text, lines[:-1]):
                    raise InputError("it is shorter than the others; end the line if it is whole")
                read(text)
            except InputError as error:
                if self.line == len(lines) and text.strip() != "END":
                    faults.add(f"{_CUT_OFF} ({error.message})", self.place)
                elif re.search("[0-9]", text):
                    faults.add(error.message, self.place)
                else:
                    self.pass_over("text")
        faults.raise_any()

    def root(self, tag: str) -> Element:
        """The file as XML."""
        text = self.source.text
        try:
            return parse_xml(text, str(self.source.path))
        except InputError:
            if f"{tag}>" in text[-2000:].rpartition("</")[2]:
                raise
            raise self.source.error(_CUT_OFF, text.rstrip().count("\n") + 1) from None

    def each_element(self, elements: Sequence[Element], read: Callable[[Element], None]) -> None:
        for element in elements:
            self.line = element.line
            try:
                read(element)
            except InputError as error:
                self.source.session.faults.add(error.message, self.place)
        self.source.session.faults.raise_any()

    @property
    def place(self) -> Place:
        return Place(str(self.source.path), self.line)

    def not_understood(self, what: str) -> InputError:
        return InputError(
            f"{what} carries a measurement that is not understood; delete it, or enter the "
            "readings in a plain table"
        )

    def pass_over(self, kind: str) -> None:
        """Count a record that carries no measurement."""
        self._passed[kind[:30]] += 1

    def note(self, text: str, kind: str = "note") -> None:
        """Free text is never applied, so it is shown if it may correct a reading."""
        self.pass_over(kind)
        self.show_if_telling(text, self.line)

    def show_if_telling(self, text: str, line: int) -> None:
        if _TELLING.search(text):
            self._notes.setdefault(" ".join(text.split()), line)

    def leave_out(self, why: str, line: int | None = None) -> None:
        """Count a record that looks like an observation and is none."""
        self._left_out[why].append(line or self.line)

    def say(self, message: str, line: int | None = None, code: str | None = None) -> None:
        """A notice, or with a code a doubt; the same words are said once."""
        if message not in self._said:
            self._said.add(message)
            self.remarks.append(Remark(message, line or self.line or None, code))

    def name_lacking(self, lines: Sequence[int], total: int, what: str, outcome: str) -> None:
        """Name the few of `total` records that lack a value, which may have been lost."""
        if lines and len(lines) <= _FEW * total:
            self.say(
                f"{len(lines)} record(s) lack the {what} that the others have (line "
                f"{listed(list(lines), 6)}), so {outcome}; enter it if it was lost",
                lines[0],
            )

    def state(self, correction: str) -> None:
        self.corrections[correction] = None

    def angle(self, text: str, unit: str) -> float:
        """Radians, from `gon`, `deg`, `rad`, `mil` or packed `dms`."""
        self._angle_unit = self._angle_unit or unit.replace("mil", "deg")
        if unit == "dms":
            return packed_angle(text)
        return number(text) * (_MIL if unit == "mil" else ANGLE_UNITS[unit])

    def metres(self, unit: str) -> float:
        """The size of `m`, `ft`, `us-ft`, or of `feet` of unstated kind."""
        if unit == "feet":
            unit = self.source.options.foot or "ft"
            if self.source.options.foot is None:
                self.say(WHICH_FOOT)
        self._length_unit = self._length_unit or unit
        return LENGTH_UNITS[unit]

    @property
    def units(self) -> Units:
        return Units(self._angle_unit, self._length_unit or "m")

    def is_round(self, metres: float, step: float) -> bool:
        """Whether a value is a multiple of `step` in the file's unit, as dummies are."""
        return abs(math.remainder(metres / LENGTH_UNITS[self._length_unit or "m"], step)) < 1e-6

    def all_remarks(self) -> tuple[Remark, ...]:
        """Doubts first, then notices, then what was not read."""
        ordered = sorted(self.remarks, key=lambda remark: (not remark.code, remark.line or 0))
        remarks, rest = ordered[:_MOST_REMARKS], ordered[_MOST_REMARKS:]
        for code in dict.fromkeys(remark.code for remark in rest):
            lines = [remark.line or 1 for remark in rest if remark.code == code]
            remarks.append(
                Remark(f"{len(lines)} more such findings: line {listed(lines)}", lines[0], code)
            )
        notes = list(self._notes.items())
        for text, line in notes[:_MOST_NOTES]:
            said = f"the note {quoted(text)} is not applied; check the readings that it means"
            remarks.append(Remark(said, line))
        if lines := [line for _, line in notes[_MOST_NOTES:]]:
            remarks.append(Remark(f"{len(lines)} more such notes: line {listed(lines)}", lines[0]))
        for why, lines in self._left_out.items():
            where = f"line{'s' * (len(lines) > 1)} {listed(sorted(lines), 6)}"
            remarks.append(Remark(f"{len(lines)} record(s) are left out that {why}: {where}"))
        if self._passed:
            kinds = listed([f"{kind} ({count})" for kind, count in self._passed.most_common()], 8)
            remarks.append(
                Remark(
                    f"{self._passed.total()} record(s) without a measurement are not read: {kinds}"
                )
            )
        return tuple(remarks)

    def nothing_measured(self, stored: int) -> NothingMeasuredError:
        held = [f"the coordinates or heights of {stored} point(s)"] * bool(stored)
        held += [f"{len(lines)} record(s) that {why}" for why, lines in self._left_out.items()]
        only = f", only {' and '.join(held)}" if held else ""
        as_control = ", or, to use these points as control, a CSV list of them" * bool(stored)
        return NothingMeasuredError(
            f"this {self.format} file holds no observations{only}; export the raw measurements"
            f"{as_control}",
            Place(str(self.source.path)),
        )
