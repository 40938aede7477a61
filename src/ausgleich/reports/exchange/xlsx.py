"""The verdict and the result's tables as a workbook, in the config's units."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from ..._version import __version__
from ...arrays import Array
from ...errors import office_package
from ...units import ANGLE, LENGTH
from ...view.display import Display, printable
from ...view.document import what_was_observed
from ...view.ellipses import shown_size
from ...view.view import ResultView
from ..csv_tables import column_unit, flat_tables, in_units, with_unit_column
from ..html.outcome import outcome, title_of
from ..reference import datum_system
from ..sections import summary_pairs

_MOST_ROWS = 1_048_575
"""Below the header of one sheet."""
_BOOK_SHEETS = {"traverses": "Traverses", "level_lines": "Levelled lines", "setups": "Set-ups"}
_BOOK_QUANTITIES = {
    **dict.fromkeys(("collimation", "index_error", "angular"), ANGLE),
    **dict.fromkeys(("spread_direction", "spread_zenith_angle"), ANGLE),
    **dict.fromkeys(("spread_distance", "length", "east", "north", "position", "height"), LENGTH),
    **dict.fromkeys(("balance", "rise", "misclosure", "sigma"), LENGTH),
}


@attrs.frozen
class _Column:
    title: str
    values: Sequence[Any]
    number_format: str = "General"


def _literal(words: str) -> str:
    """Excel would read _x0041_ as the letter A, and XML cannot hold control characters."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(words))


def _rows(sheet: Any, columns: Sequence[_Column], rows: slice) -> Iterator[list[Any]]:
    """Each row is written as it is yielded, so the same cells serve for all."""
    cell_of = office_package("openpyxl.cell").WriteOnlyCell
    alignment = office_package("openpyxl.styles").Alignment
    pairs = [(cell_of(sheet), cell_of(sheet)) for _ in columns]
    for (number, text), column in zip(pairs, columns, strict=True):
        number.number_format, text.number_format = column.number_format, "@"
        if not column.title:
            number.alignment = alignment(horizontal="left")
            text.alignment = alignment(wrap_text=True, vertical="top")
            # Older spreadsheets show a long text as #### in the text format.
            text.number_format, text.quotePrefix = "General", True

    def filled(value: Any, number: Any, text: Any) -> Any:
        if isinstance(value, str):
            # Setting the type afterwards keeps =A1 from being a formula, and #N/A an error.
            text.value, text.data_type = _literal(value), "s"
            return text if value else None
        if value is None or not math.isfinite(value):
            return None
        number.value = value
        return number

    for values in zip(*(column.values[rows] for column in columns), strict=True):
        yield [filled(value, *pair) for value, pair in zip(values, pairs, strict=True)]


def _add_sheet(book: Any, name: str, columns: Sequence[_Column], rows: slice) -> None:
    sheet, letter = book.create_sheet(name), office_package("openpyxl.utils").get_column_letter
    for number, column in enumerate(columns, 1):
        cells = (v if isinstance(v, str) else "0" * 12 for v in column.values[:1000] if v)
        longest = max(map(len, [column.title, *cells]))
        sheet.column_dimensions[letter(number)].width = min(longest + 4, 110)
    if columns[0].title:
        sheet.freeze_panes = "B2"
        sheet.auto_filter.ref = f"A1:{letter(len(columns))}{len(columns[0].values[rows]) + 1}"
        titles = [office_package("openpyxl.cell").WriteOnlyCell(sheet, c.title) for c in columns]
        for title in titles:
            title.font = office_package("openpyxl.styles").Font(bold=True)
        sheet.append(titles)
    for row in _rows(sheet, columns, rows):
        sheet.append(row)


def _summary(result: ResultView) -> list[_Column]:
    verdict, summary = result.verdict, result.summary
    observed = what_was_observed(result)
    pairs: list[tuple[str, Any]] = [
        ("title", title_of(result)),
        ("outcome", outcome(result)[0]),
        *((f"doubt: {doubt.code}", doubt.message) for doubt in verdict.doubts),
        ("verdict", verdict.headline),
        *(("finding", finding) for finding in verdict.findings),
        *(
            (name, int(value) if value.isdigit() else getattr(summary, name, value))
            for name, value in summary_pairs(result)
        ),
        ("sigmas", summary.assumption),
        ("confidence", result.settings.confidence),
        *([("axes", axes)] if result.ids and (axes := getattr(result.frame, "axes", "")) else []),
        *([("crs", system)] if (system := datum_system(result)) else []),
        *[("ellipsoidal z", "yes")] * result.ellipsoidal_z,
        *[("models", ", ".join(observed["models"]))] * bool(result.ids),
        *[("positioned", "yes")] * observed["positioned"],
        *[("observed positions", "yes")] * observed["observed_positions"],
        *[("loose control", "yes")] * observed["loose_control"],
        *[("points with unobserved axes", len(result.unobserved))] * bool(result.ids),
        *((f"unobserved: {axes}", name) for name, axes in result.unobserved.items()),
        *[("planned", "yes")] * result.planned,
        *(("warning", warning) for warning in result.warnings),
        ("program", f"ausgleich {__version__}"),
        *(("input", f"{given.path} (SHA-256 {given.sha256})") for given in result.inputs),
    ]
    return [_Column("", cells) for cells in zip(*pairs, strict=True)]


def _number_format(name: str, unit: str) -> str:
    if name in ("latitude", "longitude"):
        return "0.000000000"
    if name.startswith(("sigma", "ellips")) and unit:
        return "0.00000"
    if name.startswith("arc_to_chord"):
        return "0.0000000"
    return "0.0000" if unit else "General"


def _columns(result: ResultView, table: dict[str, Array]) -> Iterable[_Column]:
    display, (factor, level) = Display(result.units), shown_size(result, 2)
    quantities = table.get("quantity")
    for name, column in with_unit_column(table, display).items():
        if column.dtype.kind != "f":
            yield _Column(name, column.tolist())
            continue
        unit = column_unit(name, display, by_row=quantities is not None)[0].replace("dms", "deg")
        values, suffix = in_units(name, column, quantities, display), f" [{unit}]" * bool(unit)
        yield _Column(name + suffix, values, _number_format(name, unit))
        if name in ("ellipse_major", "ellipse_minor") and result.settings.confidence_ellipses:
            enlarged = in_units(name, column * factor, quantities, display)
            yield _Column(f"{name} {level}{suffix}", enlarged, _number_format(name, unit))


def _book_columns(records: Sequence[Any], display: Display) -> Iterator[_Column]:
    for name in attrs.fields_dict(type(records[0])):
        values = [getattr(record, name) for record in records]
        if name in _BOOK_QUANTITIES:
            unit, size = display.unit(_BOOK_QUANTITIES[name])
            title = f"{name} [{unit.replace('dms', 'deg')}]"
            yield _Column(title, [value and value / size for value in values], "0.00000")
        elif name == "points":
            yield _Column(name, [" → ".join(route) for route in values])
        else:
            yield _Column(name, values, "0" if name == "ratio" else "General")


def xlsx(result: ResultView) -> bytes:
    book = office_package("openpyxl").Workbook(write_only=True)
    book.properties.creator = f"ausgleich {__version__}"
    _add_sheet(book, "Summary", _summary(result), slice(None))
    for name, make in flat_tables(result).items():
        columns, title = list(_columns(result, make())), name.replace("_", " ").capitalize()
        if name == "observations":
            places = [result.place(row) for row in range(len(columns[0].values))]
            columns += [
                _Column(key, [getattr(at, key) for at in places]) for key in ("file", "line")
            ]
        for part, start in enumerate(range(0, len(columns[0].values), _MOST_ROWS), 1):
            _add_sheet(
                book, title + f" {part}" * (part > 1), columns, slice(start, start + _MOST_ROWS)
            )
    for name, title in _BOOK_SHEETS.items() if result.books else ():
        if records := getattr(result.books, name):
            _add_sheet(book, title, [*_book_columns(records, Display(result.units))], slice(None))
    book.save(stream := io.BytesIO())
    return stream.getvalue()
