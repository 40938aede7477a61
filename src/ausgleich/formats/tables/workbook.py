"""A table in a workbook: choosing the sheet, finding the header, and reading the cells as text."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from ...errors import InputError, Place, listed, located, quoted, unknown
from ...notation import clean_id
from ..config.yaml_tree import FALSE_WORDS
from ..session import ReadingSession
from .cells import Cells
from .decimals import Decimals
from .delimited import HEADER_WITHIN, choose_columns, key_and_unit, no_header, unused_columns
from .ordered import is_heading
from .request import NOTE_KEYS, TableRequest
from .sheet import TextSheet
from .shown import cell_text
from .worksheets import Cell, Rows, Unreadable, Workbook, Worksheet, cell_name

_COMMENT = re.compile(r"\s*#(\s|#|$)")
_THOUSANDTHS = re.compile(r"(\.\d{3})(?!\d)")


def _seen(row: Mapping[int, Cell]) -> list[str]:
    """A row roughly as it looks, to tell what kind of row it is."""
    cells = (row.get(column, ("",))[0] for column in range(max(row) + 1))
    return [clean_id(" ".join(str(cell).split())) for cell in cells]


def _header(rows: Rows, request: TableRequest) -> tuple[int, int]:
    """How many keys the best header names, and its row."""
    best = (0, 0)
    for number in sorted(rows)[:HEADER_WITHIN]:
        keys = {key_and_unit(cell.lstrip("#"), request.name)[0] for cell in _seen(rows[number])}
        best = max(best, (len(keys & set(request.known)), -number))
    return best[0], -best[1]


def _chosen(session: ReadingSession, book: Workbook, request: TableRequest) -> str:
    if request.sheet is not None:
        for name in book.names:
            if clean_id(name).casefold() == request.sheet.casefold():
                return name
        raise InputError(unknown("sheet", request.sheet, book.names), Place(str(book.path)))
    if len(book.names) == 1:
        return book.names[0]
    heads = {name: rows for name in book.visible if (rows := book.rows(name, HEADER_WITHIN))}
    fitting = [name for name, rows in heads.items() if _header(rows, request)[0] > 1]
    names = fitting if fitting and request.order is None else list(heads)
    if len(names) != 1:
        raise InputError(
            f"the workbook has the sheets {listed([*map(quoted, book.names)])}; choose one with "
            "`sheet: NAME` beside `file`",
            Place(str(book.path)),
        )
    if others := [quoted(name) for name in heads if name != names[0]]:
        session.warn(
            f"the sheet {quoted(names[0])} is read, and not {listed(others)}; say so with `sheet`",
            Place(str(book.path)),
        )
    return names[0]


def _open(session: ReadingSession, path: Path, request: TableRequest) -> tuple[Worksheet, str, str]:
    """The sheet without its comments and blank rows, what messages call it, and its name."""
    with located(Place(str(path))):
        book = Workbook(session, path)
    name = _chosen(session, book, request)
    sheet, file = book.worksheet(name), f"{path}[{name}]" if len(book.names) > 1 else str(path)
    for number, row in list(sheet.rows.items()):
        for column in [c for c, (cell, _) in row.items() if not clean_id(str(cell))]:
            del row[column]
        if not row:
            del sheet.rows[number]
    if sheet.may_be_stale:
        session.warn(
            "the workbook is set to manual calculation, so its formulas may be out of date",
            Place(file),
        )
    return sheet, file, name


def _is_comment(row: Mapping[int, Cell]) -> bool:
    return isinstance(first := row[min(row)][0], str) and bool(_COMMENT.match(first))


@attrs.frozen
class _Body:
    """The rows `lines` of a sheet, of which `keys` says what each column in use holds."""

    session: ReadingSession
    sheet: Worksheet
    file: str
    lines: Sequence[int]
    keys: Mapping[int, str]
    request: TableRequest

    def _unmerge(self) -> None:
        """A cell merged downwards holds for each of its rows. One merged across has no column."""
        rows, repeated = self.sheet.rows, []
        lines = np.array(self.lines, dtype=int)
        for down, across in self.sheet.merged:
            cell = rows.get(down[0], {}).get(across[0])
            used = [c for c, key in self.keys.items() if c in across and key not in NOTE_KEYS]
            own = lines[slice(*np.searchsorted(lines, [down.start, down.stop]))].tolist()
            if cell is None or not used or not own:
                continue
            if len(across) > 1 or own[0] != down[0]:
                cell = Unreadable("it is merged with other columns or the header; unmerge it"), ""
                own = own[:1]
            elif len(own) > 1 and not self.request.is_text(self.keys[used[0]]):
                repeated.append((down[0], used[0]))
            for number in own:
                rows[number][used[0]] = cell
        if repeated:
            names = listed([cell_name(*cell) for cell in sorted(repeated)], 5)
            self.session.warn(
                f"the merged cells at {names} count once for each of their rows",
                Place(self.file, min(repeated)[0]),
            )

    def _warn_of_hidden(self) -> None:
        if rows := [number for number in self.lines if number in self.sheet.hidden_rows]:
            self.session.warn(
                f"{len(rows)} hidden row(s) are read like the others ({listed(rows, 5)}); delete "
                "those that are not to count",
                Place(self.file, rows[0]),
            )
        hidden = self.sheet.hidden_columns
        if keys := [key for at, key in self.keys.items() if any(at in own for own in hidden)]:
            self.session.warn(f"hidden columns are read as: {listed(keys)}", Place(self.file))

    def _doubt_struck(self, table: TextSheet) -> None:
        read = {column for column, key in self.keys.items() if key not in NOTE_KEYS}
        skipped = set(self.request.excluded_lines)
        rows = [
            number
            for number, flag in zip(self.lines, table.cells("excluded"), strict=True)
            if read & self.sheet.struck.get(number, set())
            and number not in skipped
            and flag.lower() in ("", *FALSE_WORDS)
        ]
        if rows:
            marking = ", or mark them in a column `excluded`" * ("excluded" in self.request.known)
            self.session.doubt(
                "rejections",
                f"{len(rows)} row(s) are struck through, wholly or in part, but are read like the "
                f"others ({listed(rows, 5)}). Delete those that are not to count{marking}; from "
                "the rest, take the stroke away.",
                Place(self.file, rows[0]),
            )

    def _text(self, number: int, column: int) -> str:
        value, code = self.sheet.rows[number].get(column, ("", ""))
        if isinstance(value, str):
            return clean_id(value)
        if (key := self.keys[column]) in NOTE_KEYS:
            return "" if isinstance(value, Unreadable) else str(value)
        if isinstance(value, Unreadable):
            raise InputError(value.problem)
        return cell_text(value, code, is_id=self.request.is_text(key))

    def _column(self, table: TextSheet, column: int) -> list[str]:
        cells, problems = [""] * len(table), {}
        for row, number in enumerate(self.lines):
            try:
                cells[row] = self._text(number, column)
            except InputError as error:
                problems[row] = f"cell {cell_name(number, column)}: {error.message}"
        if problems:
            table.flag(np.isin(np.arange(len(table)), list(problems)), problems.__getitem__)
        return cells

    def table(self, header: Place) -> TextSheet:
        self._unmerge()
        self._warn_of_hidden()
        faults, rows = self.session.faults, self.sheet.rows
        table = TextSheet({}, np.array(self.lines, dtype=int), self.file, faults, header=header)
        columns = {column: self._column(table, column) for column in self.keys}
        if table.faulty.any():
            faults.raise_any()
        # Only cells that were typed as text have a decimal mark of their own.
        typed = {
            column: [isinstance(rows[number].get(column, ("",))[0], str) for number in self.lines]
            for column, key in self.keys.items()
            if not self.request.is_text(key)
        }
        texts = [
            [cell for cell, is_text in zip(columns[column], own, strict=True) if is_text]
            for column, own in typed.items()
        ]
        table.decimals = Decimals(texts, self.request.decimal, semicolons=False)
        for column, own in typed.items() if table.decimals.has_commas else ():
            # A fourth decimal keeps the number 1.234 from passing for a thousand and more.
            columns[column] = [
                cell if is_text else _THOUSANDTHS.sub(r"\g<1>0", cell)
                for cell, is_text in zip(columns[column], own, strict=True)
            ]
        table.columns |= {key: columns[column] for column, key in self.keys.items()}
        if self.sheet.struck:
            self._doubt_struck(table)
        if not len(table):
            self.session.warn("the table has no rows", header)
        return table


def _by_order(
    session: ReadingSession, sheet: Worksheet, file: str, request: TableRequest
) -> TextSheet:
    rows, order = sheet.rows, request.order or ()
    lines = [number for number in sorted(rows) if not _is_comment(rows[number])]
    left = min((min(rows[number]) for number in lines), default=0)
    while lines and not any(isinstance(cell, Unreadable) for cell, _ in rows[lines[0]].values()):
        if not is_heading(session, _seen(rows[lines[0]])[left:], request, Place(file, lines[0])):
            break
        del lines[0]
    for number in [n for n in lines if max(rows[n]) >= left + len(order)][:1]:
        raise InputError(
            f"cell {cell_name(number, max(rows[number]))} lies beyond the {len(order)} columns "
            "that `order` names; correct it",
            Place(file, number),
        )
    keys = dict(enumerate(order, left))
    return _Body(session, sheet, file, lines, keys, request).table(Place(file))


def _by_header(
    session: ReadingSession, sheet: Worksheet, file: str, request: TableRequest
) -> TextSheet:
    rows = sheet.rows
    count, top = _header(rows, request)
    if not count:
        raise no_header(request.known, file)
    place, titles = Place(file, top), [cell.lstrip("# ") or cell for cell in _seen(rows[top])]
    data = [number for number in sorted(rows) if not _is_comment(rows[number])]
    for number in (number for number in data if number < top):
        if len(rows[number]) == len(rows[top]) and any(code for _, code in rows[number].values()):
            session.warn("this line is above the header, so it is not read", Place(file, number))
    lines = [number for number in data if number > top and rows[number] != rows[top]]
    occupied = {column for number in lines for column in rows[number]}
    titles += [""] * (max(occupied, default=0) + 1 - len(titles))
    marks: list[Cells] = [["x" * (column in occupied)] for column in range(len(titles))]
    chosen = choose_columns(session, titles, marks, request.name, place)
    keys = {column: key for key, (column, _) in chosen.items()}
    for down, across in sheet.merged:
        if top in down and across[0] in keys and len(occupied.intersection(across)) > 1:
            raise InputError(
                f"the header {quoted(titles[across[0]])} is merged over several filled columns; "
                "give each value one column, with a header of its own",
                place,
            )
    table = _Body(session, sheet, file, lines, keys, request).table(place)
    table.header_units |= {key: unit for key, (_, unit) in chosen.items() if unit}
    table.titles |= {key: titles[column] for column, key in keys.items()}
    for title, column in unused_columns(session, titles, place).items():
        table.unused[title] = [str(rows[number].get(column, ("",))[0]) for number in lines]
    return table


def read_workbook(session: ReadingSession, path: Path, request: TableRequest) -> TextSheet:
    read = _by_header if request.order is None else _by_order
    sheet, file, name = _open(session, path, request)
    table = read(session, sheet, file, request)
    top = (table.header and table.header.line) or int(table.lines[0] if len(table) else 1)
    table.path, table.name = path, name
    table.captions = [" ".join(_seen(row)) for number, row in sheet.rows.items() if number < top]
    return table


def workbook_text(session: ReadingSession, path: Path, name: str | None) -> str:
    """A whole sheet with tabs between its cells, for tables that have no named columns."""
    request = TableRequest(lambda _: None, (), ("id",), sheet=name)
    sheet, file, _ = _open(session, path, request)
    lines = [number for number in sorted(sheet.rows) if not _is_comment(sheet.rows[number])]
    occupied = sorted({column for number in lines for column in sheet.rows[number]})
    keys = {column: f"column {column + 1}" for column in occupied}
    request = attrs.evolve(request, text_keys=list(keys.values())[:1])
    table = _Body(session, sheet, file, lines, keys, request).table(Place(file))
    rows = dict(zip(lines, zip(*map(table.cells, keys.values()), strict=True), strict=True))
    return "\n".join("\t".join(rows.get(n, ())) for n in range(1, max(lines, default=0) + 1))
