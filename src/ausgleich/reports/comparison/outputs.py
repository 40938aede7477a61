"""The files that can be made of a comparison."""

from collections.abc import Iterable
from functools import partial

from ...arrays import Array, texts
from ...frames import Plane
from ...view.columns import ResultTable
from ...view.comparison import ComparisonView, comparison_document
from ...view.display import Display
from ...view.document import VERSION, plain
from ..csv_tables import csv_chunks, points_note
from ..json_writer import document_chunks
from ..outputs import Report, Tables, encoded
from ..text import warnings_text
from .text import comparison_text


def _render(view: ComparisonView, format: str) -> Iterable[bytes]:
    if format == "json":
        return document_chunks(comparison_document(view))
    if format == "text":
        return encoded(comparison_text(view, None) + warnings_text(view.warnings))
    from .page import comparison_page, comparison_svg

    return encoded(comparison_page(view) if format == "html" else comparison_svg(view))


def _flat(table: ResultTable) -> dict[str, Array]:
    """The ellipse stands in for the covariances."""
    return {name: own for name, own in table.flat().items() if not name.startswith("covariance")}


def _tables(view: ComparisonView) -> Tables:
    left = {"id": texts(view.not_compared), "reason": texts(view.not_compared.values())}
    tables = {name: partial(_flat, getattr(view, name)) for name in ("points", "history")}
    tables["not_compared"] = partial(dict, left)
    display = Display(view.units)
    files = {f"{name}.csv": partial(csv_chunks, make, display) for name, make in tables.items()}
    axes = {"axes": view.frame.axes} if isinstance(view.frame, Plane) else {}
    note = {"version": VERSION, "units": plain(view.units), "frame": axes}
    return {**files, **points_note(note.copy)}


def comparison_report(view: ComparisonView) -> Report:
    formats = ("json", "html", "svg", "text", "csv")
    return Report(formats, partial(_render, view), partial(_tables, view))
