"""Writing files: all of them whole or none at all, and never over an input."""

import gzip
import os
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import attrs

from .. import progress
from ..errors import InputError, choice, office_package
from ..view.document import NOTE_SUFFIX
from ..view.view import ResultView

Output = tuple[Path, Callable[[], Iterable[bytes]]]
Tables = Mapping[str, Callable[[], Iterable[bytes]]]
FORMATS = ("json", "html", "svg", "text", "csv", "geojson", "sinex", "xlsx", "dxf", "points")
_SUFFIXES = {".txt": "text", ".snx": "sinex", ".htm": "html", ".pnezd": "points", "": "csv"}
_PACKAGES = {"xlsx": "openpyxl", "dxf": "ezdxf"}


def check_packages(formats: Iterable[str]) -> None:
    """Name a missing extra now, and not after a long adjustment."""
    for format in _PACKAGES.keys() & set(formats):
        office_package(_PACKAGES[format])


def encoded(text: str) -> list[bytes]:
    return [text.encode("utf-8", "backslashreplace")]


def render(result: ResultView, format: str) -> Iterable[bytes]:
    """One file's bytes. Each writer is imported when it is wanted, to keep start-up short."""
    if format == "json":
        from .json_writer import json_chunks

        return json_chunks(result)
    if format == "xlsx":
        from .exchange.xlsx import xlsx

        return [xlsx(result)]
    if format == "html":
        from .html import html_report as write
    elif format == "svg":
        from .html import svg_map as write
    elif format == "geojson":
        from .geojson import geojson as write
    elif format == "sinex":
        from .sinex import sinex as write
    elif format == "dxf":
        from .exchange.dxf import dxf as write
    elif format == "points":
        from .exchange.point_list import point_list as write
    else:
        from .text import full_report as write
    return encoded(write(result))


def file_cautions(result: ResultView, formats: Iterable[str]) -> list[str]:
    """What a file has to assume, though the result does not."""
    found = []
    for format in formats:
        if format == "geojson":
            from .geojson import geojson_cautions

            found += [f"GeoJSON: {words}" for words in geojson_cautions(result)]
        elif format == "sinex":
            from .sinex import sinex_cautions

            found += [f"SINEX: {words}" for words in sinex_cautions(result)]
    return found


def _csv_tables(result: ResultView) -> Tables:
    from .csv_tables import csv_tables

    return csv_tables(result)


@attrs.frozen
class Report:
    """The files that can be made of an adjustment, a comparison or a transformation."""

    formats: Sequence[str]
    render: Callable[[str], Iterable[bytes]]
    tables: Callable[[], Tables]
    unasked: Sequence[str] = ()
    """Empty tables, which are written only over those of an earlier run."""
    list_needs_note: bool = False
    """Whether a point list has a frame or a unit, for which it has no place itself."""

    def outputs(self, path: Path, format: str) -> list[Output]:
        if format == "sinex" and path.suffix.lower() == ".gz":
            return [(path, lambda: [gzip.compress(b"".join(self.render(format)), mtime=0)])]
        if format == "points" and not _is_stream(path):
            note = path.with_name(path.name + NOTE_SUFFIX)
            if self.list_needs_note or note.exists():
                own = self.tables()[f"points{NOTE_SUFFIX}"]
                return [(path, lambda: self.render(format)), (note, own)]
        if format != "csv":
            return [(path, lambda: self.render(format))]
        return [
            (path / name, table)
            for name, table in self.tables().items()
            if name not in self.unasked or (path / name).exists()
        ]


def result_report(result: ResultView) -> Report:
    unasked = () if result.tolerances else ("tolerances.csv",)
    noted = bool(result.reference or getattr(result.frame, "crs", None))
    noted |= result.units.length != "m"
    return Report(FORMATS, partial(render, result), partial(_csv_tables, result), unasked, noted)


def _same(first: Path, second: Path | str) -> bool:
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def check_targets(paths: Sequence[Path], inputs: Iterable[str | Path]) -> None:
    sources = list(inputs)
    for number, path in enumerate(paths):
        if any(_same(path, source) for source in sources):
            raise InputError(f"{path} is an input and would be overwritten; choose another name")
        if any(_same(path, other) for other in paths[:number]) and not _is_stream(path):
            raise InputError(f"{path} is named for two outputs; give each its own name")
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")


def write_all(
    outputs: Sequence[Output], inputs: Iterable[str | Path], folders: Iterable[Path] = ()
) -> None:
    """`folders` are made if they are missing."""
    check_targets([path for path, _ in outputs], inputs)
    drafts: list[tuple[Path, Path]] = []
    made, path = [], Path()
    try:
        for path in folders:
            made += [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
        for path, content in outputs:
            progress.report(f"writing {path}")
            target = Path(os.path.realpath(path))
            if not _is_stream(path):
                drafts.append((target.with_name(f".{secrets.token_hex(8)}.part"), target))
            with open(path if _is_stream(path) else drafts[-1][0], "wb") as stream:
                stream.writelines(content())
        for draft, path in drafts:
            with suppress(FileNotFoundError):
                draft.chmod(path.stat().st_mode)
            os.replace(draft, path)
        drafts, made = [], []
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; check the folder and its rights"
        ) from None
    finally:
        for draft, _ in drafts:
            with suppress(OSError):
                draft.unlink()
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def save(
    report: Report, path: str | os.PathLike[str], format: str | None, inputs: Iterable[str]
) -> None:
    target = Path(path)
    if format is None and target.suffix.lower() == ".csv":
        raise InputError(
            "CSV tables go into a folder; name one, without a suffix (or pass "
            'format="points" for a PNEZD list)'
        )
    if format is None and target.name.lower().endswith(".snx.gz"):
        format = "sinex"
    format = choice(
        "format",
        format or _SUFFIXES.get(target.suffix.lower(), target.suffix.lower()[1:]),
        report.formats,
    )
    folders = [target] if format == "csv" else []
    write_all(report.outputs(target, format), inputs, folders)
