"""The set-ups, face means, traverses and levelled lines of all books."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...arrays import Array, optional
from ...estimation.least_squares import Fit
from ...problem.links import Booking
from ...starting.geometry import ends
from ...view.books import BookFigures, FaceMean, LevelLine
from ...view.columns import Column, Labels, ResultTable
from .control import Control
from .traverses import find_traverses


def _level_lines(fit: Fit, misclosure: Array, control: Control) -> Iterator[LevelLine]:
    network, table = fit.system.network, fit.system.table
    points, sigma = np.zeros((len(table), 2), dtype=np.int64), table.total_sigma()
    for term in network.terms:
        if term.signature.model.geometry == "height_difference" and (own := ends(term)):
            points[term.rows[:, 0]] = np.column_stack(own)
    for link in (link for link in table.books if link.data.run is not None):
        legs = np.flatnonzero(link.data.run >= 0)
        runs, first = link.data.run[legs].tolist(), 0
        starts, stops = points[link.rows[legs]].T.tolist()
        for leg, end in enumerate(stops):
            goes_on = (runs[leg + 1 : leg + 2], starts[leg + 1 : leg + 2]) == ([runs[leg]], [end])
            if goes_on and end != starts[first] and not control.has_height(end):
                continue
            own_legs, start, first = legs[first : leg + 1], starts[first], leg + 1
            rows, (back, fore) = link.rows[own_legs], link.data.sight_lengths[own_legs].T
            whole = fore if np.isnan(link.data.sight_lengths[:, 0]).all() else back + fore
            closing = misclosure[rows].sum() + control.height_excess(start, end)
            yield LevelLine(
                file=link.data.entry.file,
                line=int(table.line[rows[0]]),
                start=network.ids[start],
                end=network.ids[end],
                setups=len(rows),
                length=optional(whole.sum()),
                balance=optional((back - fore).sum()),
                rise=float(table.value[rows].sum()),
                misclosure=optional(closing) if table.active[rows].all() else None,
                sigma=float(np.linalg.norm(np.nan_to_num(sigma[rows]))),
            )


def _face_means(books: list[Booking]) -> ResultTable:
    columns: dict[str, Column] = {}
    firsts = np.cumsum([0, *(len(book.setups) for book in books)])
    for name in attrs.fields_dict(FaceMean):
        parts = [
            book.face_means[name] + first if name == "setup" else book.face_means[name]
            for book, first in zip(books, firsts, strict=False)
        ]
        column: Array = np.concatenate(parts) if parts else np.zeros(0)
        columns[name] = Labels.of(column.tolist()) if column.dtype == object else column
    return ResultTable(columns)


def _as_used(book: Booking, active: Array) -> Booking:
    if book.refigured is None or active.all():
        return book
    setups, face_means = book.refigured(active)
    return attrs.evolve(book, setups=setups, face_means=face_means)


def book_figures(fit: Fit, *, planned: bool) -> BookFigures | None:
    """None without books. A plan has nothing to close."""
    system = fit.system
    if not (books := [link.data for link in system.table.books]):
        return None
    entries = tuple(book.entry for book in books)
    if planned:
        return BookFigures(entries, (), _face_means([]), (), ())
    books = [_as_used(link.data, system.table.active[link.rows]) for link in system.table.books]
    misclosure, control = (
        system.observed_minus_computed(fit.state),
        Control(system.network, fit.state),
    )
    return BookFigures(
        entries,
        tuple(setup for book in books for setup in book.setups),
        _face_means([book for book in books if book.setups]),
        tuple(find_traverses(system, misclosure, control)),
        tuple(_level_lines(fit, misclosure, control)),
    )
