"""What one reading of a config and all its files shares, and what each file yields."""

import codecs
import gc
import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from .. import limits
from ..arrays import Array
from ..calculus.expressions import Formula
from ..errors import Faults, InputError, Place, quoted
from ..frames import Frame
from ..frames.labels import Label
from ..frames.realisations import Target
from ..model import Model
from ..problem.point_table import PointTable
from ..problem.points import Parameter
from ..problem.table import ObservationTable
from ..settings import DEFAULT_SETTINGS, Settings
from ..units import Units
from ..view.figures import Doubt, InputFile, Operation

if TYPE_CHECKING:  # Its classes take 10 ms to make, which a job without books is spared.
    from .books.book import FieldBook

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GEOJSON = re.compile(r'[\s\ufeff]*\{.*?"type"\s*:\s*"FeatureCollection"', re.DOTALL)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([-\w.]+)""")


@attrs.define
class FileContent:
    """A file's share of an adjustment. None means that the file does not say."""

    points: list[PointTable] = attrs.Factory(list)
    parameters: list[Parameter] = attrs.Factory(list)
    tables: list[ObservationTable] = attrs.Factory(list)
    frame: Frame | None = None
    units: Units | None = None
    report_angle: str | None = None
    """The angle unit of included files, for the reports of a config that sets none."""
    datum: str | tuple[str, ...] | None = None
    datum_place: Place | None = None
    settings: Settings = DEFAULT_SETTINGS
    title: str = ""
    derived: dict[str, str] = attrs.Factory(dict)
    derived_places: dict[str, Place] = attrs.Factory(dict)
    entries: Mapping[str, Any] = attrs.Factory(dict)
    """Of a config and those around it, for included files that do not hold their own options."""
    completes_frame: bool = False
    """Whether `frame` is that of the including config, with what that left unsaid."""


@attrs.frozen(eq=False)
class Lengths:
    """Readings or coordinates of one book or table that have one unit."""

    unit: str
    """Empty while they are metres only by default."""
    place: Place
    points: Sequence[Collection[str]]
    """Those that they join or place, in any number of columns."""
    axes: tuple[int, ...]
    """0 for positions, and 2 for heights."""
    largest: float | None = None
    """For coordinates, and None for readings. It is in metres, and known only for feet."""
    grid_unit: str | None = None

    @property
    def what(self) -> str:
        return "lengths" if self.largest is None else "coordinates"

    def names(self) -> set[str]:
        return set[str]().union(*self.points)


@attrs.frozen
class FormulaUse:
    """A formula over one table, with the `units` in its headers that are not converted."""

    formula: Formula
    columns: frozenset[str]
    units: Mapping[str, str]
    header: Place | None = attrs.field(eq=False)


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Reading makes millions of objects and no cycles; looking for some would double its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _unpacked(data: bytes, path: Path) -> bytes:
    place = Place(str(path))
    if data.startswith(b"\x1f\x9d"):
        raise InputError("this is packed with `compress` (.Z); unpack it with `gzip -d`", place)
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while len(unpacked) <= limits.FILE_BYTES and (part := stream.read(2**20)):
                unpacked += part
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged or cut off; copy it again", place) from None
    if len(unpacked) > limits.FILE_BYTES:
        raise InputError(
            f"unpacked, the file is over the limit of {limits.FILE_BYTES >> 20} MiB; split it",
            place,
        )
    return bytes(unpacked)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """In a code page, bytes beyond ASCII form UTF-8 sequences only by chance."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


@attrs.define
class ReadingSession:
    models: Mapping[str, type[Model]] = attrs.Factory(dict)
    planned: bool = False
    faults: Faults = attrs.Factory(Faults)
    warnings: list[str] = attrs.Factory(list)
    doubts: list[Doubt] = attrs.Factory(list)
    files: dict[str, InputFile] = attrs.Factory(dict)
    """By resolved path."""
    open_files: list[str] = attrs.Factory(list)
    included: set[str] = attrs.Factory(set)
    books: list["FieldBook"] = attrs.Factory(list)
    """The field books of all configs read so far."""
    coordinate_units: set[str] = attrs.Factory(set)
    """What the headers of the points' coordinates name, with "" for one that names no unit."""
    side_shots: dict[str, Place] = attrs.Factory(dict)
    """The targets of the side shots in the STAR*NET files read so far."""
    inline_options: dict[Path | None, Any] = attrs.Factory(dict)
    """What those files leave in force, by the listing of their job."""
    lengths: list[Lengths] = attrs.Factory(list)
    """The units of the coordinates and readings of all configs read so far."""
    table_units: dict[str, Place] = attrs.Factory(dict)
    """The units of length that headers name, where they are not their config's."""
    stations: dict[str, Array] = attrs.Factory(dict)
    """Geocentric positions read so far, for covariances given in the local horizon."""
    reference: Target | None = None
    reference_place: Place | None = None
    label: Label = attrs.Factory(Label)
    """For what the file that is being read leaves unlabelled."""
    beside: Label = attrs.Factory(Label)
    """The part of `label` that the entry which includes this very file states."""
    velocities: dict[str, tuple[Label, Array]] = attrs.Factory(dict)
    """By point id: the frame that a velocity (m a year) is in, and its x, y and z."""
    velocity_places: dict[str, Place] = attrs.Factory(dict)
    """Where those are given that a point has of its own, and not from a SINEX file."""
    site_velocities: list[tuple[str, Label, Array, float]] = attrs.Factory(list)
    """Those that moved SINEX positions: the site, its label, its velocity and its sigma (m)."""
    operations: list[Operation] = attrs.Factory(list)
    said_heights: dict[tuple[str, bool], Place] = attrs.Factory(dict)
    """Control in the plane whose kind of height no label tells: by id, and whether ellipsoidal."""
    included_geoid: dict[tuple[str, Place], float] = attrs.Factory(dict)
    """The geoid height (m) under an included point, where the including file's geoid has none."""

    quantities: dict[str, str | None] = attrs.Factory(dict)
    """What each parameter is known to measure, from its own entry or from a model that uses it."""
    bare_inputs: dict[str, float] = attrs.Factory(dict)
    """The given parameters whose entry names neither a unit nor a quantity, with their values."""
    implied: dict[str, str] = attrs.Factory(dict)
    """What formulas imply that parameters measure. It serves doubts, and converts nothing."""
    beside_headers: dict[str, str] = attrs.Factory(dict)
    """Parameters that formulas add to columns whose headers name another unit than m or rad."""
    formula_uses: list[FormulaUse] = attrs.Factory(list)
    shape_fields: dict[str, str] = attrs.Factory(dict)
    """The quantity of each key of the shapes, with which the names of their parameters end."""
    bare_values: list[tuple[str, float, Place]] = attrs.Factory(list)
    """Formulas whose `value` was read as a plain number, with its size."""
    columns: dict[Place, dict[str, set[str]]] = attrs.Factory(dict)
    """For each table, which several groups may read, the keys that each column was read as."""

    def doubt(self, code: str, message: str, place: Place | None = None) -> None:
        doubt = Doubt(code, f"{place}: {message}" if place and str(place) else message)
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    def record(self, operation: Operation) -> None:
        """Note an operation; its uses add up."""
        for number, known in enumerate(self.operations):
            if (known.source, known.name) == (operation.source, operation.name):
                epochs = [*(known.epochs or ()), *(operation.epochs or ())]
                self.operations[number] = attrs.evolve(
                    known,
                    epochs=(min(epochs), max(epochs)) if epochs else None,
                    points=known.points + operation.points,
                    observations=known.observations + operation.observations,
                )
                return
        self.operations.append(operation)

    def warn(self, message: str, place: Place | None = None) -> None:
        text = f"{place}: {message}" if place and str(place) else message
        if text not in self.warnings[-50:]:
            self.warnings.append(text)

    def read_bytes(self, path: Path) -> bytes:
        try:
            if path.is_file() and path.stat().st_size > limits.FILE_BYTES:
                data, large = b"", True
            else:
                with open(path, "rb") as stream:
                    data = stream.read(limits.FILE_BYTES + 1 if not path.is_file() else -1)
                large = len(data) > limits.FILE_BYTES
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {str(path)!r}: {reason}; check the name") from None
        if large:
            raise InputError(
                f"the file is over the limit of {limits.FILE_BYTES >> 20} MiB; split it",
                Place(str(path)),
            )
        self.files[os.path.realpath(path)] = InputFile(str(path), hashlib.sha256(data).hexdigest())
        return data

    def _decoded(self, data: bytes, encoding: str | None, path: Path) -> str:
        place = Place(str(path))
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(
                "this is a workbook or an archive; save it as .xlsx or CSV, and name it in a "
                "config, as the `file` of a table",
                place,
            )
        if declared := _DECLARED.match(data):
            encoding = encoding or declared[1].decode().lower().replace("cp-", "cp")
        encoding = _marked_encoding(data) or encoding
        try:
            text = data.decode(encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(
                f"unknown encoding {quoted(encoding)}; use utf-8 or cp1252", place
            ) from None
        except ValueError as error:
            place = Place(str(path), data.count(b"\n", 0, getattr(error, "start", 0)) + 1)
            if encoding:
                raise InputError(f"the text is not {encoding}; save it as UTF-8", place) from None
            if _is_mostly_utf8(data):
                raise InputError(
                    "the file mixes UTF-8 with a code page; retype this line", place
                ) from None
            text = data.decode("cp1252", errors="backslashreplace")
            self.warn(
                "the file is not UTF-8 and was read as Windows-1252; if names look wrong, save it "
                "as UTF-8 or give the table an `encoding`, such as cp1250",
                place,
            )
        return text

    def read_text(self, path: Path, encoding: str | None = None) -> str:
        """The one place where bytes become text; all line ends become \\n."""
        text = self._decoded(_unpacked(self.read_bytes(path), path), encoding, path)
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                "this is not text: it holds a NUL character; save it as UTF-8 text",
                Place(str(path), line),
            )
        if _GEOJSON.match(text[:2000]):
            raise InputError(
                "this is GeoJSON, which is written but not read; save its points as a table with "
                "a header such as id,latitude,longitude,height, or use that of `--csv`",
                Place(str(path), 1),
            )
        if "\r" in text:
            text = re.sub("\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
            text = text.replace("\r", "\n")
        return text.lstrip("\ufeff").rstrip("\x1a")
