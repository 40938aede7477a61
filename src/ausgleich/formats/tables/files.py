"""The one way from a table file, be it text or a workbook, to its cells."""

from pathlib import Path

from ...errors import InputError, Place
from ..session import ReadingSession
from .decimals import Decimals
from .delimited import read_sheet
from .ordered import read_ordered
from .request import TableRequest
from .sheet import TextSheet
from .workbook import read_workbook, workbook_text
from .worksheets import is_workbook


def _text(session: ReadingSession, path: Path, encoding: str | None, sheet: str | None) -> str:
    text = session.read_text(path, encoding)
    if sheet is not None:
        raise InputError("this is no workbook, so it has no sheets; drop `sheet`", Place(str(path)))
    return text


def read_table(session: ReadingSession, path: Path, request: TableRequest) -> TextSheet:
    """The table's columns by key, ready to be parsed. A workbook's lines are its row numbers."""
    if is_workbook(path):
        return read_workbook(session, path, request)
    text = _text(session, path, request.encoding, request.sheet)
    if request.order is None:
        sheet, delimiter = read_sheet(session, text, str(path), request.name, list(request.known))
    else:
        sheet, delimiter = read_ordered(session, text, str(path), request)
    top = (sheet.header and sheet.header.line) or int(sheet.lines[0] if len(sheet) else 1)
    sheet.path, sheet.captions = path, text.split("\n", top)[: top - 1]
    numeric = [cells for key, cells in sheet.columns.items() if not request.is_text(key)]
    sheet.decimals = Decimals(numeric, request.decimal, semicolons=delimiter == ";")
    return sheet


def table_text(session: ReadingSession, path: Path, sheet: str | None = None) -> str:
    """The text of a table without named columns; a workbook's cells are parted by tabs."""
    if is_workbook(path):
        return workbook_text(session, path, sheet)
    return _text(session, path, None, sheet)
