"""From a file of any format, told by its content, to an `Adjustment`."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from .. import limits, progress
from ..adjustment import Adjustment, Origin
from ..errors import InputError, Place, listed, quoted
from ..frames import Plane
from ..model import Model, model_name
from ..problem.observations import Observations
from ..problem.table import concatenate
from ..units import Units
from .joining import joined
from .session import FileContent, ReadingSession
from .tables.delimited import review_columns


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


def _parse(session: ReadingSession, path: Path, outer: FileContent) -> FileContent:
    # Each format's reader is imported when it is met, to keep start-up short.
    text, file = session.read_text(path), str(path)
    start = text[:2000].lstrip()
    if start.startswith("%=SNX"):
        from .sinex import read_sinex

        return read_sinex(session, text, file)
    if not start.startswith("<") or start.startswith("<<"):
        from .config.document import read_config
        from .config.yaml_tree import parse_yaml

        return read_config(session, parse_yaml(text, file), outer, read_file)
    from .xml_tree import parse_xml

    root = parse_xml(text, file)
    if root.tag in ("gama-local", "gama-xml"):
        from .gama.network import read_gama

        return read_gama(session, root, file)[0]
    if root.tag == "DnaXmlFormat":
        from .dynadjust.dynaml import read_dynaml

        return read_dynaml(session, root, path, outer)
    raise InputError(
        f"the root element is {quoted(root.tag)}; expected gama-local or DnaXmlFormat",
        Place(file, root.line),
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
        return _parse(session, path, outer)
    finally:
        session.open_files.pop()


def assemble(session: ReadingSession, content: FileContent) -> Adjustment:
    faults, table = session.faults, concatenate(content.tables)
    points = joined(session, content.points)
    points._check(faults)
    table.check(faults, planned=session.planned)
    faults.found.sort(key=lambda fault: (fault.file or "", fault.line or 0))
    if len(session.datum_labels) > 1:
        session.warn(
            "the measurements are labelled with different reference frames or epochs "
            f"({listed(list(session.datum_labels), 4)}); they are used as given, with no "
            "transformation"
        )
    review_columns(session)
    units = content.units or Units()
    faults.raise_any()
    return Adjustment(
        points,
        Observations._of(table),
        content.parameters,
        datum=content.datum or "fixed",
        frame=content.frame or Plane(),
        derived=content.derived,
        settings=content.settings,
        title=content.title,
        units=attrs.evolve(units, angle=units.angle or content.report_angle),
        origin=Origin(
            tuple(session.files.values()),
            tuple(session.files),
            tuple(session.warnings),
            content.derived_places,
            content.datum_place,
            tuple(session.doubts),
        ),
    )


def _read(
    read: Callable[[ReadingSession], FileContent], models: Iterable[type[Model]], planned: bool
) -> Adjustment:
    session = ReadingSession({model_name(model): model for model in models}, planned)
    with without_cycle_collection():
        content = FileContent()
        with session.faults.caught():
            content = read(session)
        return assemble(session, content)


def read_adjustment(
    path: str | os.PathLike[str], models: Iterable[type[Model]], planned: bool
) -> Adjustment:
    return _read(lambda session: read_file(session, Path(path), FileContent()), models, planned)


def read_mapping(
    config: Mapping[str, Any], models: Iterable[type[Model]], planned: bool
) -> Adjustment:
    from .config.document import read_config
    from .config.yaml_tree import from_python

    def read(session: ReadingSession) -> FileContent:
        session.open_files.append("")
        return read_config(session, from_python(config), FileContent(), read_file)

    return _read(read, models, planned)
