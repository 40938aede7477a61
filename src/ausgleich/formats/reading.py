"""From a file of any format, told by its content, to a `Problem`."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..frames import Plane
from ..frames.earth import is_geocentric
from ..model import Model, model_name
from ..problem.problem import Origin, Problem
from ..problem.table import concatenate
from ..units import LENGTH, QUANTITIES, Units
from ..view.rounding import VALUES, or_usual, rounding_doubts
from .catalogue import read_file
from .copies import copied_rows
from .joining import joined
from .session import FileContent, ReadingSession, without_cycle_collection


def _column_units(session: ReadingSession) -> dict[tuple[str | None, str], str]:
    """Those on which all tables of a formula agree."""
    found: dict[tuple[str | None, str], set[str]] = {}
    for use in session.formula_uses:
        for name, unit in use.units.items():
            found.setdefault((use.formula.text, name), set()).add(unit)
    return {key: units.pop() for key, units in found.items() if len(units) == 1}


def assemble(session: ReadingSession, content: FileContent) -> Problem:
    points, units = joined(session, content.points), content.units or Units()
    table, reference, ellipsoidal_z = concatenate(content.tables), None, False
    labelled = any(label is not None and (label or label.ellipsoidal) for label in points.label)
    labelled |= bool(session.said_heights)
    if getattr(content.frame, "crs", None):
        labelled |= any(batch.signature.model.geometry == "vector" for batch in table.batches)
    # Imports are put off, since a file of another program needs none of the config's readers.
    if not session.faults.found and (session.reference or table.labels or labelled):
        from .reference.step import referenced

        points, table, reference, ellipsoidal_z = referenced(session, content, points, table)
    # Only now are all points in the job's own system.
    if not session.faults.found and table.horizons:
        from .config.observations.local_sigmas import in_frame_axes

        with session.faults.caught():
            table = in_frame_axes(table, points, content.frame or Plane())
    for message, place in () if session.faults.found or session.planned else copied_rows(table):
        # A reader of field data has raised a doubt for a copy within its own file.
        if all(doubt.message != f"{place}: {message}" for doubt in session.doubts):
            session.warn(message, place)
    if not (session.faults.found or session.planned) and (table.books or len(session.included) > 1):
        from .books.exports import exported_twice

        # A copy to the last digit has its doubt already.
        said = [doubt.message for doubt in session.doubts if "A copy counts" in doubt.message]
        for message, place in exported_twice(table, session.books, session.included):
            if not any(own.startswith(str(place.file)) for own in said):
                session.doubt("sigma", f"{message}.", place)
    if session.columns:
        from .tables.delimited import review_columns
        from .tables.directions import review_directions, review_norths

        review_columns(session)
        frame = content.frame or Plane()
        geocentric = frame.geocentric or bool(is_geocentric(points.coordinates).any())
        review_directions(session, frame, geocentric=geocentric)
        review_norths(session, frame, points.coordinates, table)
    origin = Origin(
        tuple(session.files.values()),
        tuple(session.files),
        tuple(session.warnings),
        content.derived_places,
        content.datum_place,
        tuple(session.doubts),
        reference,
        ellipsoidal_z=ellipsoidal_z,
        column_units=_column_units(session),
    )
    problem = Problem(
        points,
        table,
        tuple(content.parameters),
        content.datum or "fixed",
        content.frame or Plane(),
        content.derived,
        content.settings,
        content.title,
        attrs.evolve(units, angle=units.angle or content.report_angle),
        origin,
    )
    problem.check(session.faults, planned=session.planned)
    session.faults.found.sort(key=lambda fault: (fault.file or "", fault.line or 0))
    session.faults.raise_any()
    return problem


def _read(
    read: Callable[[ReadingSession], FileContent], models: Iterable[type[Model]], planned: bool
) -> Problem:
    session = ReadingSession({model_name(model): model for model in models}, planned)
    with without_cycle_collection():
        content = FileContent()
        with session.faults.caught():
            content = read(session)
        return assemble(session, content)


def read_problem(
    path: str | os.PathLike[str], models: Iterable[type[Model]], planned: bool
) -> Problem:
    return _read(lambda session: read_file(session, Path(path), FileContent()), models, planned)


def _with_rounding_doubts(problem: Problem, config: Mapping[str, Any]) -> Problem:
    """Rough coordinates may be as coarse as they like."""
    table, points, origin = problem.table, problem.points, problem.origin
    sigmas = np.where(table.active, table.sigma, np.nan)
    doubts = rounding_doubts(VALUES, config.get("observations"), table.value, sigmas)
    lengths = sigmas[table.quantity == QUANTITIES.index(LENGTH)]
    control = or_usual(np.where(points.fixed, 0.0, points.sigma), lengths)
    doubts += rounding_doubts(
        "the coordinates of the points",
        config.get("points"),
        points.coordinates,
        control,
        places=True,
    )
    return attrs.evolve(problem, origin=attrs.evolve(origin, doubts=(*origin.doubts, *doubts)))


def read_mapping(
    config: Mapping[str, Any], models: Iterable[type[Model]], planned: bool
) -> Problem:
    from .config.document import read_config
    from .config.yaml_tree import from_python

    def read(session: ReadingSession) -> FileContent:
        session.open_files.append("")
        return read_config(session, from_python(config), FileContent())

    problem = _read(read, models, planned)
    return problem if planned else _with_rounding_doubts(problem, config)
