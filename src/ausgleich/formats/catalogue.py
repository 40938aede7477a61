"""The formats that hold a network, told apart by content. A new one is added to `FORMATS` alone."""

import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from .. import limits, progress
from ..errors import InputError, quoted
from .session import FileContent, ReadingSession
from .source import Source

FORMATS = (
    *(".gama.network", ".starnet.data_file", ".config.document"),
    *(".dynadjust.dynaml", ".dynadjust.dna", ".sinex"),
)
"""Modules that are a `Format`. Each is imported only if those before it do not know the file."""


class Format(Protocol):
    NAME: str

    def recognises(self, source: Source) -> bool: ...

    def read(self, source: Source, outer: FileContent) -> FileContent:
        """`outer` is the config that includes the file, as far as it has been read."""


def _formats() -> Iterator[Format]:
    return (cast(Format, import_module(module, __package__)) for module in FORMATS)


def recognised(source: Source) -> Format | None:
    return next((format for format in _formats() if format.recognises(source)), None)


def _refuse_fieldbook(source: Source) -> None:
    from .books.catalogue import format_of
    from .books.source import BookSource

    book = BookSource(ReadingSession(), source.path)
    if source.path.is_file() and (found := format_of(book)):
        raise source.error(
            f"this is a field book ({found.name}), which needs its instrument's sigmas; write a "
            f"config for it with `ausgleich init {source.path.name} --output job.yaml`, or list "
            "it under `fieldbooks`"
        )


def _parse(source: Source, outer: FileContent) -> FileContent:
    try:
        if format := recognised(source):
            return format.read(source, outer)
    except InputError:
        # A workbook is no text, and a raw file may open like a config.
        _refuse_fieldbook(source)
        raise
    _refuse_fieldbook(source)
    names = [format.NAME for format in _formats()]
    root = f" (its root element is {quoted(source.root.tag)})" if source.root else ""
    raise source.error(
        f"the file is in no known format{root}; give one of: {', '.join(names)}. A config has keys "
        "such as `points` and `observations` (see `ausgleich example`), and names its CSV tables",
        source.root.line if source.root else 1,
    )


def read_file(session: ReadingSession, path: Path, outer: FileContent) -> FileContent:
    resolved = os.path.realpath(path) if "\0" not in str(path) else ""
    if resolved in session.included:
        raise InputError(
            f"{path} is included twice or includes itself; its rows would count double, so name "
            "it once"
        )
    if (
        len(session.open_files) >= limits.INCLUDE_DEPTH
        or len(session.included) >= limits.INCLUDED_FILES
    ):
        raise InputError(
            f"includes go beyond the limit of {limits.INCLUDE_DEPTH} levels or "
            f"{limits.INCLUDED_FILES} files; include the files from one config"
        )
    progress.report(f"reading {path}")
    session.included.add(resolved)
    session.open_files.append(resolved)
    try:
        return _parse(Source(session, path), outer)
    finally:
        session.open_files.pop()
