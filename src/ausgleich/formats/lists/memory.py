"""Tables of points that are held in memory, as the sheet that the same table in a file gives."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ...arrays import is_missing, objects
from ...errors import InputError, Place, quoted
from ...notation import clean_id
from ...problem.columns import aligned, as_id, index_of
from ..config.points import POINT_KEYS
from ..config.sources import Headers
from ..session import ReadingSession
from ..tables.cells import Cells, numeric_cells
from ..tables.delimited import choose_columns, key_and_unit
from ..tables.request import NOTE_KEYS, Namer
from ..tables.sheet import TextSheet

_NAMER = Headers(["id", *(key for key in POINT_KEYS if key not in NOTE_KEYS)]).namer({})
_PAIRS = ({"x", "y"}, {"easting", "northing"}, {"latitude", "longitude"})


def key_of(header: Any) -> str | None:
    """What a header stands for in a table of points."""
    return key_and_unit(header, _NAMER)[0] if isinstance(header, str) else None


def listed_id(key: Any) -> str:
    return clean_id(as_id(key))


def holds_ids(index: Any) -> bool:
    """Integers without a name are what pandas numbers the rows with."""
    return index is not None and (index.name is not None or index.dtype.kind not in "iu")


def _cells(given: Any) -> Cells:
    if (numbers := numeric_cells(given)) is not None:
        return numbers
    return ["" if is_missing(cell) else str(cell).strip() for cell in objects(given).tolist()]


@attrs.frozen(eq=False)
class MemoryTable:
    name: str
    columns: dict[str, Any]
    keys: list[Any] | None
    """The ids as the user wrote them."""
    index: Any = None
    """The row labels, if it came from pandas."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), self.keys or ()))

    def sheet(self, session: ReadingSession, namer: Namer = _NAMER) -> TextSheet:
        """Without ids, the rows are numbered from 0."""
        place, titles = Place(self.name), ["id", *self.columns]
        ids = [listed_id(key) for key in (range(len(self)) if self.keys is None else self.keys)]
        cells = [ids, *map(_cells, self.columns.values())]
        sheet = TextSheet({}, np.zeros(len(self), int), self.name, session.faults, header=place)
        for key, (position, unit) in choose_columns(session, titles, cells, namer, place).items():
            sheet.columns[key] = cells[position]
            sheet.header_units |= {key: unit} if unit else {}
        return sheet


def _record(entry: Any) -> Mapping[Any, Any] | None:
    """A row that names its cells: a mapping, a Series or a named tuple."""
    if isinstance(entry, Mapping):
        return entry
    if hasattr(entry, "_asdict"):
        return dict(entry._asdict())
    is_series = hasattr(entry, "iloc") and entry.ndim == 1
    # A Series that is named as a column is one, even if its points are called E and N.
    return dict(entry) if is_series and entry.name not in ("id", *POINT_KEYS) else None


def joined_series(name: str, given: Any) -> Any:
    """A tuple of Series, or a list of those that are named as columns, is a data frame."""
    if not isinstance(given, list | tuple) or not given:
        return given
    if not all(hasattr(own, "to_frame") and own.ndim == 1 for own in given):
        return given
    names = [own.name for own in given]
    if _of_records(name, given) or not (isinstance(given, tuple) or all(map(key_of, names))):
        return given
    if not all(own.index.equals(given[0].index) for own in given):
        raise InputError(f"the columns of {name} differ in their index; give one data frame")
    is_named = all(isinstance(own, str) for own in names) and len({*names}) == len(names)
    headers = names if is_named else list(range(len(names)))
    frame = given[0].to_frame(headers[0]).copy()
    for header, own in zip(headers, given, strict=True):
        frame[header] = own
    return frame


def _of_records(name: str, entries: Any) -> dict[Any, Any]:
    first = _record(next(iter(entries), None)) or {}
    if {*map(key_of, first)} <= {None}:
        return {}
    records = [record for record in map(_record, entries) if record is not None]
    if len(records) < len(entries):
        raise InputError(f"only some points of {name} name their coordinates; write all alike")
    headers = dict.fromkeys(header for record in records for header in record)
    return {header: [record.get(header) for record in records] for header in headers}


def _is_by_column(name: str, given: Mapping[Any, Any]) -> bool:
    """Points may be called E and N too, but none has more than three coordinates."""
    lengths = [len(own) for own in given.values() if isinstance(own, list | tuple) or np.ndim(own)]
    if len(lengths) < len(given) or not any(map(key_of, given)):
        return False
    if "id" in given or max(lengths) > 3:
        return True
    if any(pair <= given.keys() for pair in _PAIRS):
        raise InputError(f"the keys of {name} could be points or columns; add a column `id`")
    return False


def _columns(name: str, given: Any) -> tuple[dict[Any, Any], list[Any] | None, Any]:
    """With the keys of a mapping by id, and the index."""
    if isinstance(given, Mapping):
        columns = _of_records(name, given.values())
        if not columns and _is_by_column(name, given):
            index = index_of(*given.values())
            return aligned(given, index, name), None, index
        return {header: own for header, own in columns.items() if header != "id"}, list(given), None
    if isinstance(given, list | tuple):
        return _of_records(name, given), None, None
    names = getattr(getattr(given, "dtype", None), "names", None)
    headers = list(names or getattr(given, "columns", ()))
    for header in (own for own in headers if headers.count(own) > 1):
        raise InputError(f"{name} has the column {quoted(header)} twice; keep one")
    return {header: given[header] for header in headers}, None, index_of(given)


def memory_table(name: str, given: Any) -> MemoryTable | None:
    """From a data frame, columns, or rows that name their cells; None if no name is a table's."""
    columns, keys, index = _columns(name, given)
    if not any(map(key_of, columns)):
        return None
    columns = {str(header): own for header, own in columns.items()}
    shapes = {objects(own).shape for own in columns.values()}
    if len(shapes) > 1 or len(min(shapes)) != 1:
        raise InputError(f"the columns of {name} differ in length; give one cell for each point")
    rivals = ["id"] if "id" in columns else [own for own in columns if key_of(own) == "id"]
    if keys is None and rivals and ("id" in columns or getattr(index, "name", None) != "id"):
        if len(rivals) > 1:
            raise InputError(
                f"the columns {quoted(rivals[0])} and {quoted(rivals[1])} of {name} both mean "
                "`id`; call one `id`"
            )
        keys = objects(columns.pop(rivals[0])).tolist()
    elif keys is None and holds_ids(index):
        keys = list(index)
    return MemoryTable(name, columns, keys, index)
