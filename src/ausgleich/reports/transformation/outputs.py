"""The text report of a transformation, and the files that can be made of it."""

from collections.abc import Iterable
from functools import partial

from ...frames import Plane
from ...view.display import Display
from ...view.document import table_note
from ...view.transformation import TransformationView, transformation_document
from ..csv_tables import csv_chunks, points_note
from ..json_writer import document_chunks
from ..outputs import Report, Tables, encoded
from ..text import SCREEN_ROWS, opening_text, tables_text, warnings_text
from .sections import figures, sections


def transformation_summary(view: TransformationView) -> str:
    """The PROJ string stays on one line, to be copied."""
    counts = ", ".join(f"{name} {value}" for name, value in figures(view))
    said = [counts, *[view.result.summary.assumption] * view.weighted]
    return opening_text(view.result.title, view.verdict, said) + f"\n{view.proj}\n"


def transformation_text(view: TransformationView, most: int | None = SCREEN_ROWS) -> str:
    return transformation_summary(view) + tables_text(list(sections(view, most)))


def _render(view: TransformationView, format: str) -> Iterable[bytes]:
    if format == "json":
        return document_chunks(transformation_document(view))
    if format == "text":
        return encoded(transformation_text(view, None) + warnings_text(view.result.warnings))
    from .page import transformation_page

    return encoded(transformation_page(view))


def _tables(view: TransformationView) -> Tables:
    tables = {"parameters": view.parameters, "residuals": view.residuals, "points": view.points}
    display = Display(view.result.units)
    note = table_note(view.result)
    del note["frame"], note["planned"], note["models"], note["positioned"]
    del note["observed_positions"], note["loose_control"], note["unobserved"]
    note["heights"] = sorted(view.heights)
    if view.reference:
        note["reference"] = {"crs": view.reference.crs, "epoch": view.reference.epoch}
    if not view.weighted:
        note["global_test"] = None
    # The default axes are also those of a target that says nothing of its own.
    if isinstance(view.frame, Plane) and (view.frame.crs or view.frame.axes != Plane().axes):
        note["frame"] = {"axes": view.frame.axes, "crs": view.frame.crs}
    files = {f"{name}.csv": partial(csv_chunks, own.flat, display) for name, own in tables.items()}
    return {**files, **points_note(note.copy)}


def transformation_report(view: TransformationView) -> Report:
    return Report(("json", "html", "text", "csv"), partial(_render, view), partial(_tables, view))
