"""DNA, the text form of DynAdjust's stations (.stn) and measurements (.msr), in fixed columns."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import attrs

from ...errors import InputError, Place, choice, quoted
from ...frames.labels import Label
from ...notation import clean_id, parse_number, parse_sexagesimal
from ...units import ARCSECOND
from ..session import FileContent, ReadingSession
from ..source import Source
from . import records
from .builder import build, companions
from .records import Cluster, Directions, Measurement, Member, Records, Single, Station

NAME = "DynAdjust's .stn and .msr"
_MARK = "!#=DNA"
_DATE = r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4}"
_HEADER = re.compile(
    rf"{_MARK} *(\S+) +(STN|MSR)(?: +{_DATE})? *(.*?) *({_DATE})? *((?<= )[0-9]{{1,9}})?"
)
# Where the fields begin, counted from 0, and where the last one ends.
_STATION_NUMBERS = (27, 47, 67, 87)
_NAMES = (2, 22, 42, 62)
_SINGLE_NUMBERS = (62, 90, 99, 106, 113)
_SCALES = (62, 72, 82, 92, 102)
_LABEL = (102, 122, 142)
_MEMBER_NUMBERS = (62, 82, 102, 122, 142)


@attrs.frozen
class _Line:
    file: str
    number: int
    text: str

    @property
    def place(self) -> Place:
        return Place(self.file, self.number)

    def error(self, message: str) -> InputError:
        return InputError(message, self.place)

    def names(self, borders: tuple[int, ...]) -> list[str]:
        return [clean_id(self.text[start:end]) for start, end in pairwise(borders)]

    def cells(self, borders: tuple[int, ...]) -> list[str]:
        """Two numbers may touch only where the later one fills its field."""
        text = self.text.ljust(borders[-1] + 1)
        for start, end in pairwise((*borders, borders[-1])):
            touches = text[start - 1] != " " and text[start] != " "
            # A blank within the last number pushes its end out of the field.
            is_split = start == end and re.fullmatch("[0-9] [0-9]", text[start - 2 : start + 1])
            runs_on = touches and (start == end or " " in text[start:end])
            if (runs_on or is_split) and start > borders[0]:
                raise self.error(
                    f"{quoted(text[max(start - 12, 0) : start + 8].strip())} runs across the "
                    f"border of two fields, after column {start}; put each value into its columns"
                )
        return self.names(borders)

    def parsed(self, what: str, text: str, parse: Callable[[str], float] = parse_number) -> float:
        if not text:
            raise self.error(f"the {what} is missing; is the line cut off, or out of its columns?")
        try:
            return parse(text)
        except InputError as error:
            raise self.error(f"the {what}: {error.message}") from None

    @property
    def ignored(self) -> bool:
        if (mark := self.text[1:2].strip()) not in ("", "*"):
            raise self.error(f"column 2 has {quoted(mark)}; write * to leave it out, or a blank")
        return mark == "*"

    @property
    def continues(self) -> bool:
        """Whether it belongs to the record before, by naming no first station."""
        return not self.text[2:22].strip()

    def count(self, what: str, least: int) -> int:
        text = self.names(_NAMES)[2]
        if not re.fullmatch("[0-9]{1,9}", text) or int(text) < least:
            raise self.error(f"{quoted(text)} is no number of {what}; give it in columns 43 to 62")
        return int(text)

    def stations(self, count: int, spare: bool = False) -> tuple[str, ...]:
        """With `spare`, the fields after them have other uses."""
        names = self.names(_NAMES)
        if not all(names[:count]) or (any(names[count:]) and not spare):
            raise self.error(
                f"type {self.text[0]} takes {count} station(s), in fields of 20 columns from "
                "column 3; check the type and the columns"
            )
        return tuple(names[:count])


def _station(line: _Line) -> Station:
    name, constraints, kind = line.names((0, 20, 24, 27))
    if not name or not kind:
        raise line.error(
            "a station has its name in columns 1 to 20, its constraints from 21 and its type from "
            "25; is the line cut off, or out of its columns?"
        )
    kind = choice("station type", kind, records.STATION_KINDS)
    # A zone with its letter touches the height.
    cells = attrs.evolve(line, text=line.text[:87] if kind == "UTM" else line.text[:88])
    first, second, third = (
        line.parsed(f"coordinate {axis + 1}", text, partial(records.coordinate, kind, axis))
        for axis, text in enumerate(cells.cells(_STATION_NUMBERS))
    )
    zone = line.text[87:91].strip() if kind == "UTM" else ""
    return Station(name, constraints, kind, (first, second, third), zone, line.number)


def _angle(field: str) -> float:
    """From columns 63 to 90, where minutes and seconds may touch."""
    words = field.split()
    # Seconds with one digit leave room for a blank, so that digit is the second of two.
    is_split = re.match(r" [0-9]{2}\.", field[18:])
    if len(words) != 3 and not field[:14].strip() and not is_split:
        words = [field[14:18].strip(), field[18:20].strip(), field[20:].strip()]
    angle = parse_sexagesimal(" ".join(words)) if len(words) == 3 and all(words) else None
    if angle is None:
        raise InputError(f"{quoted(field.strip())} is not degrees, minutes and seconds; correct it")
    return angle


def _single(line: _Line, kind: str, stations: tuple[str, ...]) -> Single:
    value, sigma, *heights = line.cells(_SINGLE_NUMBERS)
    is_angle = records.is_angle(kind)
    if is_angle and value:
        value = line.text[_SINGLE_NUMBERS[0] : _SINGLE_NUMBERS[1]]
    instrument, target = (line.parsed("height", text) if text else None for text in heights)
    epoch = re.search(_DATE, line.text[_SINGLE_NUMBERS[-1] :]) if kind in "PQR" else None
    return Single(
        kind,
        stations,
        line.parsed("value", value, _angle if is_angle else parse_number),
        line.parsed("standard deviation", sigma) * (ARCSECOND if is_angle else 1.0),
        line.ignored,
        line.number,
        (instrument, target),
        records.label_of("", epoch[0]) if epoch else Label(),
    )


def _directions(lines: list[_Line]) -> Directions:
    head, *further = lines
    station, first = head.stations(2, spare=True)
    if (total := head.count("further directions", 0)) != len(further):
        raise head.error(
            f"the set announces {total} further directions, but {len(further)} follow; "
            + ("is the file cut off?" if len(further) < total else "correct the count")
        )
    sights = [_single(head, "D", (station, first))]
    for line in further:
        _, second, target = line.names(_NAMES)
        if line.text[0].upper() not in "D " or second or not target:
            raise line.error("a further direction has only its target, from column 43; correct it")
        sights.append(_single(line, "D", (station, target)))
    return Directions(sights)


def _numbers(line: _Line, *wanted: bool) -> list[str]:
    """The cells of a line of a cluster, of which just these must be filled."""
    cells = line.cells(_MEMBER_NUMBERS)
    if line.text[: _MEMBER_NUMBERS[0]].strip() or list(map(bool, cells)) != list(wanted):
        starts = [start + 1 for start, used in zip(_MEMBER_NUMBERS, wanted, strict=False) if used]
        raise line.error(
            f"expected {len(starts)} numbers here, in fields of 20 columns from column "
            f"{starts[0]}; is the line cut off, or out of its columns?"
        )
    return cells


def _cluster(paragraphs: list[list[_Line]], kind: str) -> Cluster:
    """Each member has a line of names, three of values, and three for each member after it."""
    head, total = paragraphs[0][0], len(paragraphs)
    system = head.names(_NAMES)[1] if kind == "Y" else "XYZ"
    system = choice("type of coordinates", system, records.CLUSTER_SYSTEMS)
    for index, (names, *lines) in enumerate(paragraphs):
        if len(lines) != 3 * (total - index):
            raise names.error(
                f"{3 * (total - index)} lines of numbers must follow, not {len(lines)}; "
                + ("is the file cut off?" if len(lines) < 3 * (total - index) else "check them")
            )
    covariance, members = records.empty_covariance(total), []
    for index, (names, *lines) in enumerate(paragraphs):
        values = []
        for axis, line in enumerate(lines[:3]):
            value, *cells = _numbers(line, True, True, axis > 0, axis > 1)
            values.append(line.parsed("value", value, partial(records.coordinate, system, axis)))
            for other, cell in enumerate(cells[: axis + 1]):
                entry = line.parsed("covariance", cell)
                covariance[index, axis, index, other] = covariance[index, other, index, axis] = (
                    entry
                )
        for row, line in enumerate(lines[3:]):
            entries = [line.parsed("covariance", c) for c in _numbers(line, False, *[True] * 3)[1:]]
            other, axis = index + 1 + row // 3, row % 3
            covariance[index, axis, other] = covariance[other, :, index, axis] = entries
        stations = names.stations(1 if kind == "Y" else 2, spare=True)
        ignored = head.ignored or names.ignored
        members.append(Member(stations, (values[0], values[1], values[2]), ignored, names.number))
    # A long name of a frame may touch the last scale.
    scales = attrs.evolve(head, text=head.text[: _SCALES[-1]]).cells(_SCALES)
    return Cluster(
        members,
        system,
        covariance.reshape(3 * total, -1),
        tuple(head.parsed("variance scale", s or "1", records.variance_scale) for s in scales),
        records.label_of(*head.names(_LABEL)),
        head.number,
    )


def _paragraphs(lines: list[_Line]) -> list[list[_Line]]:
    """Each line that names a station, with those that continue it."""
    found: list[list[_Line]] = []
    for line in lines:
        if found and line.continues:
            found[-1].append(line)
        else:
            found.append([line])
    return found


def _grouped(paragraphs: list[list[_Line]]) -> Iterator[list[list[_Line]]]:
    """The paragraphs of each measurement. Only the first of a cluster has a count."""
    group: list[list[_Line]] = []
    for paragraph in paragraphs:
        line = paragraph[0]
        kind = line.text[0].upper()
        joins = group and kind in "XY" and group[0][0].text[0].upper() == kind
        if group and not (joins and not line.names(_NAMES)[2]):
            yield group
            group = []
        group.append(paragraph)
    yield from [group] * bool(group)


def _measurement(paragraphs: list[list[_Line]]) -> Measurement:
    head, *further = paragraphs[0]
    kind = choice("measurement type", head.text[0].upper(), records.KINDS)
    if kind == "D":
        return _directions(paragraphs[0])
    if kind in "XY" and (total := head.count("members", 1)) != len(paragraphs):
        raise head.error(
            f"the cluster announces {total} members, but has {len(paragraphs)}; "
            + ("is it cut off?" if len(paragraphs) < total else "correct the count")
        )
    if kind in "GXY":
        return _cluster(paragraphs, kind)
    for line in further:
        raise line.error("this line names no station and continues no set; check its columns")
    return _single(head, kind, head.stations(len(records.SINGLE[kind][1])))


def _name_blank_scales(session: ReadingSession, head: _Line) -> None:
    """A cluster gives none of its four scales, the first, or all."""
    scales = head.names(_SCALES) if head.text[0].upper() in "GXY" else []
    if any(scales[1:]) and not all(scales):
        session.warn(
            f"variance scale {scales.index('') + 1} of 4 is blank beside filled ones, and counts "
            "as 1; enter it",
            head.place,
        )


def _header(line: _Line) -> tuple[str, Label, int | None]:
    """STN or MSR, the label, and the number of records."""
    match = _HEADER.fullmatch(re.sub(r"\s+", " ", line.text[:200]).strip())
    if match is None:
        raise line.error(
            f"expected a header such as `{_MARK} 3.01 STN 01.07.2024 GDA2020 01.01.2020 43`"
        )
    if not match[1].startswith("3."):
        raise line.error(
            f"the version is {quoted(match[1])}, but the columns of version 3 are read; export "
            "the file again, or as DynaML"
        )
    try:
        label = records.label_of(match[3], match[4] or "")
    except InputError as error:
        raise line.error(error.message) from None
    return match[2], label, int(match[5]) if match[5] else None


def _in_columns(line: _Line, kind: str) -> _Line:
    """Programs count the columns of a name in bytes, and people in letters; take what lines up."""
    names = (0, 20) if kind == "STN" else (0, *_NAMES)
    numbers = _STATION_NUMBERS if kind == "STN" else (76, *_SINGLE_NUMBERS, *_SCALES)

    def fit(text: str) -> int:
        words = list(re.finditer(r"\S+", text[:200]))
        return sum((word.start() in names) + (word.end() in numbers) for word in words)

    if line.text.isascii():
        return line
    data = line.text.encode("utf-8", "replace")
    try:
        fields = [data[start:end].decode().ljust(end - start) for start, end in pairwise(names)]
        padded = "".join([*fields, data[names[-1] :].decode()]).rstrip()
    except UnicodeDecodeError:
        return line
    return attrs.evolve(line, text=padded) if fit(padded) > fit(line.text) else line


def _records(session: ReadingSession, text: str, file: str) -> Records:
    lines = [
        _Line(file, n, row.rstrip()) for n, row in enumerate(text.split("\n"), 1) if row.strip()
    ]
    kind, label, announced = _header(lines[0] if lines else _Line(file, 1, ""))
    found, before = Records(file, label), len(session.faults.found)
    lines = [_in_columns(line, kind) for line in lines[1:] if not line.text.startswith("*")]
    for line in lines:
        if "\t" in line.text[: _STATION_NUMBERS[-1] if kind == "STN" else None]:
            raise line.error("a tab hides the columns that this format counts; write blanks")
    for line in lines if kind == "STN" else ():
        with session.faults.caught(line.place):
            found.stations.append(_station(line))
    for group in _grouped(_paragraphs(lines)) if kind == "MSR" else ():
        with session.faults.caught(group[0][0].place):
            found.measurements.append(_measurement(group))
            _name_blank_scales(session, group[0][0])
    count = len(found.stations) + len(found.measurements)
    if lines and text.rstrip(" ")[-1] != "\n" and _ends_short(lines[-1], kind):
        raise lines[-1].error("the file is cut off in this line; copy it again")
    if announced not in (None, count) and len(session.faults.found) == before:
        session.warn(
            f"the header announces {announced} records, but there are {count}"
            + "; is the file cut off?" * (count < (announced or 0)),
            Place(file, 1),
        )
    return found


def _ends_short(line: _Line, kind: str) -> bool:
    """Numbers stand at the right of their fields, so one that was cut ends inside its field."""
    if kind == "STN":
        return len(line.text) < _STATION_NUMBERS[-1]
    borders = _SINGLE_NUMBERS[2:] if line.text[:62].strip() else _MEMBER_NUMBERS[-1:]
    return len(line.text) < borders[-1] and len(line.text) not in borders


def recognises(source: Source) -> bool:
    return source.head.lstrip().startswith(_MARK)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def other_half(path: Path) -> Path | None:
    """The name of the measurements to these stations, or the reverse."""
    suffix = {".stn": ".msr", ".msr": ".stn"}.get(path.suffix.lower())
    return _beside(path, suffix) if suffix else None


def read(source: Source, outer: FileContent) -> FileContent:
    session, path = source.session, source.path
    files, other, geoid = [_records(session, source.text, str(path))], None, None
    if half := other_half(path):
        other, geoid = companions(source, half, _beside(path, ".geo"))
    if other:
        files.append(_records(session, session.read_text(other), str(other)))
    return build(session, files, geoid, outer)
