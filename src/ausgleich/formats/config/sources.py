"""Where a config's rows come from: inline rows, inline columns, or a table file."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from ...errors import Faults, InputError, choice, listed, located, quoted
from ...problem.columns import unit_in
from ...units import ANGLE, SUFFIXES, Units
from ..session import ReadingSession
from ..tables.cells import Cells
from ..tables.delimited import key_and_unit, known_unit, split_title
from ..tables.files import read_table
from ..tables.ordered import point_order
from ..tables.point_titles import (
    HEIGHTS,
    Suggested,
    is_coordinate,
    is_supplied,
    is_unit_like,
    office_key,
    spelt_unit,
)
from ..tables.request import NOTE_KEYS as NOTE_KEYS
from ..tables.request import Namer, TableRequest
from ..tables.sheet import TextSheet
from .yaml_tree import Labelled, Node, NumberList

FILE_KEYS = ("file", "columns", "encoding", "decimal", "sheet")
_USUAL_NAMES = {
    "id": "point name point_id pointid station pt no nr number point_name point_no",
    "point": "id name point_id station",
    "from": "station start from_id from_point standpoint backsight",
    "to": "target end to_id to_point foresight",
    "at": "station standpoint",
    "value": "val observed observation measured reading",
    "sigma": "stdev stddev std std_dev sd standard_deviation uncertainty",
    "fixed": "fix",
    "easting": "east e",
    "northing": "north n",
    "height": "h ellipsoidal_height",
    "orthometric_height": "elevation elev level",
    "latitude": "lat",
    "longitude": "lon long",
    "from_height": "instrument_height hi ih from_dh",
    "to_height": "target_height ht th to_dh",
    "sigma_x": "sx stdev_x",
    "sigma_y": "sy stdev_y",
    "sigma_z": "sz stdev_z",
    "sigma_east": "sigma_e sigma_easting stdev_east stdev_e sd_e",
    "sigma_north": "sigma_n sigma_northing stdev_north stdev_n sd_n",
    "sigma_up": "sigma_u sigma_h sigma_height stdev_up stdev_u sd_u",
}
_ID_KEYS = ("id", "from", "to", "at", "point")


def usual_names(key: str) -> list[str]:
    """What a header may call a key, the key itself included."""
    return [key, *_USUAL_NAMES.get(key, "").split()]


def relative_path(node: Node) -> Path:
    """File names are relative to the config that gives them."""
    return Path(node.file or ".").parent / node.text()


def cell_text(node: Node) -> str:
    """A value of a row; a list, such as the parts of a sigma, is written out."""
    if isinstance(node.value, list):
        if node.key in _ID_KEYS:
            node.fail("must be one id, not a list; lists go under `columns`")
        return f"[{', '.join(map(cell_text, node.value))}]"
    return "" if node.is_null and node.key not in _ID_KEYS else node.text()


@attrs.frozen
class InlineRow:
    line: int
    cells: dict[str, str]
    terms: dict[str, str] | None = None


def inline_sheet(rows: Sequence[InlineRow], file: str | None, faults: Faults) -> TextSheet:
    keys = dict.fromkeys(key for row in rows for key in row.cells)
    columns: dict[str, Cells] = {key: [row.cells.get(key, "") for row in rows] for key in keys}
    sheet = TextSheet(columns, np.array([row.line for row in rows], dtype=int), file, faults)
    if any(row.terms for row in rows):
        sheet.terms = [row.terms or {} for row in rows]
    return sheet


def column_sheet(node: Node, faults: Faults) -> TextSheet:
    given = node.mapping()
    lists = {key: c.cells if isinstance(c, NumberList) else c.items() for key, c in given.items()}
    if len({len(cells) for cells in lists.values()}) != 1:
        lengths = listed([f"{key} has {len(cells)}" for key, cells in lists.items()])
        node.fail(f"must hold lists of one length ({lengths or 'none'}), or go with a `file`")
    first = next(iter(lists.values()))
    lines = [cell.line for cell in first] if isinstance(first, list) else np.zeros(len(first), int)
    columns: dict[str, Cells] = {
        key: [*map(cell_text, cells)] if isinstance(cells, list) else cells
        for key, cells in lists.items()
    }
    return TextSheet(columns, np.asarray(lines, dtype=int), node.file, faults)


def _spelling(header: str) -> str:
    return re.sub(r"[\s.\-]+", "_", header.casefold()).strip("_")


@attrs.frozen
class Headers:
    """What the columns of a table may be called."""

    keys: Sequence[str]
    text_keys: Collection[str] = ()
    """The columns whose commas say nothing about the decimal mark."""
    other_names: Mapping[str, str] = attrs.Factory(dict)
    verbatim: Collection[str] = ()
    """The user's own names, such as those in a formula; their case counts."""
    keep_all: bool = False
    """Whether every further column is wanted too, under its own name."""
    any_unit: Collection[str] = attrs.field(default=(), kw_only=True)
    """The keys of plain numbers, whose headers may name a unit such as `[kPa]`."""
    uncertain: Collection[str] = attrs.field(default=(), kw_only=True)
    """The names that may be parameters. Beside such a unit, only their own case takes them."""
    reads_mapped_units: bool = attrs.field(default=True, kw_only=True)
    """False where stored jobs rely on a title that is mapped whole being nothing but a name."""

    @property
    def lists_points(self) -> bool:
        return "id" in self.keys and "northing" in self.keys and not self.keep_all

    def namer(self, mapping: Mapping[str, Node]) -> Callable[[str], str | None]:
        """The key for a header, where `mapping` has the user's own choices."""
        names = {name.casefold(): name for name in self.verbatim}
        # An angle's station is its `at`, though that of a line is its `from`.
        for key in sorted(self.keys, key=lambda key: key == "at"):
            if not self.keep_all or key == "sigma":
                names |= dict.fromkeys(_USUAL_NAMES.get(key, "").split(), key)
        names |= {**self.other_names, **{_spelling(key): key for key in self.keys}}
        exact = {node.text(): key for key, node in mapping.items()}
        chosen = {_spelling(header): key for header, key in exact.items()}

        def name(header: str) -> str | None:
            spelling = _spelling(header)
            if header in exact or (spelling in chosen and header not in self.verbatim):
                return exact.get(header) or chosen[spelling]
            key = header if header in self.verbatim else names.get(spelling)
            stem, unit = split_title(header)
            if key is None and unit and not known_unit(unit) and not split_title(stem)[1]:
                own = name(stem)
                if own in self.any_unit and (own in (stem, *mapping) or own not in self.uncertain):
                    return own
            if key is None and self.keep_all and header and spelling not in NOTE_KEYS:
                # `sigma [mm]` is the sigma with its unit, and no further column.
                own, written = key_and_unit(header, lambda title: names.get(_spelling(title)))
                key = None if written and own in ("value", "sigma") else header
            if key is None and self.lists_points:
                if spelt := _with_spelt_unit(header, name):
                    return spelt
                key = office_key(header)
            return None if key in mapping else key

        return name


def _keys_of_titles(titles: Collection[str], headers: Headers) -> dict[str, tuple[str, str | None]]:
    """The key and the unit of each title of a data frame that is not a key as it stands."""
    name, found, taken = headers.namer({}), {}, set(titles)
    for title in (own for own in titles if own not in (*headers.keys, *headers.verbatim)):
        key, unit = key_and_unit(title, name)
        # In another letter case, a name of the formula may as well be a parameter.
        if (
            key
            and key not in taken
            and (key not in headers.verbatim or key == split_title(title)[0])
        ):
            found[title] = str(key), unit
            taken.add(key)
    return found


def doubt_other_unit(
    session: ReadingSession, node: Node, units: Units, stated: str = "", *, is_keyed: bool = True
) -> None:
    """A Series keeps its name through arithmetic, so a unit there is no ground for converting.

    `is_keyed` says whether a unit in its key would be read.
    """
    if not isinstance(node, NumberList) or not (unit := unit_in(node.title)):
        return
    if not stated and unit in SUFFIXES:
        stated = (units.angle or "") if SUFFIXES[unit][0] == ANGLE else units.length
        if node.key in ("latitude", "longitude") and stated != "rad":
            stated = "deg"
    stated = "deg" if stated == "dms" else stated
    if unit != stated and SUFFIXES.get(unit, unit) != SUFFIXES.get(stated):
        remedy = f"call its key `{split_title(node.key)[0]} [{unit}]`"
        if not is_keyed or unit not in SUFFIXES:
            remedy = "convert it, and pass `.to_numpy()`"
        session.doubt(
            "units",
            f"`{node.key}` is a Series named {quoted(node.title)}, but is not read in {unit}. If "
            f"it is in {unit}, {remedy}. If its numbers are converted already, pass `.to_numpy()`.",
        )


def titled_sheet(
    session: ReadingSession,
    given: Labelled,
    columns: dict[str, Node],
    headers: Headers,
    units: Units,
) -> tuple[TextSheet, dict[str, Node]]:
    """The sheet of a data frame or of Series, and its `columns` by their keys."""
    keys = _keys_of_titles(columns, headers)
    columns = {keys[title][0] if title in keys else title: own for title, own in columns.items()}
    sheet = column_sheet(Node(columns, given.file, given.line, "columns"), session.faults)
    sheet.titles |= {key: title for title, (key, _) in keys.items()}
    sheet.header_units |= {key: unit for key, unit in keys.values() if unit}
    _sort_units(sheet, headers, {})
    for key, node in columns.items():
        if not isinstance(node, NumberList) or node.title == node.key or key in NOTE_KEYS:
            continue
        if not (unit := unit_in(node.title)) or key in headers.text_keys:
            continue
        is_sigma = key.startswith("sigma")
        if stated := sheet.title_unit(key):
            doubt_other_unit(session, node, units, stated)
        elif key in headers.any_unit and unit not in SUFFIXES:
            sheet.titles[key], sheet.plain_units[key] = node.title, unit
        elif is_sigma and given.titled and (known_unit(unit) or unit == "%"):
            sheet.titles[key], sheet.header_units[key] = node.title, unit
        else:
            doubt_other_unit(session, node, units)
    return sheet, columns


def _with_spelt_unit(header: str, name: Namer) -> Suggested | None:
    """The key of a header such as `Easting (US survey feet)` or `northing_ft`."""
    stem, written = split_title(header)
    if known_unit(written):
        return None
    gaps = re.finditer(r"[\s_]+", stem)
    splits = [(stem, written)] if written else [(stem[: g.start()], stem[g.end() :]) for g in gaps]
    for stem, written in splits:
        key = name(stem) if (unit := spelt_unit(written)) else None
        if key and (is_coordinate(key) or key.startswith("sigma")):
            found = Suggested(key)
            found.unit = unit
            return found
    return None


def _name_unknown_units(session: ReadingSession, sheet: TextSheet, name: Namer) -> None:
    """Such a column is left unread, which is an error only for a point that is fixed on it."""
    for title in sheet.unused:
        stem, written = split_title(title)
        key = name(stem) if written else None
        if not key or not is_coordinate(key) or is_supplied(key, sheet.columns):
            continue
        if key not in HEIGHTS or is_unit_like(written):
            session.warn(
                f"the column {quoted(title)} is not read, because {quoted(written)} is no known "
                "unit; write m, ft or us-ft there, or take it out if it is no unit",
                sheet.header,
            )


def _order(node: Node, known: Sequence[str]) -> list[str]:
    """Letters such as PNEZD, or a list of keys."""
    with located(node.place):
        if isinstance(node.value, str):
            return point_order(node.text())
        keys = [choice("key", item.text(), known) for item in node.items()]
    if len(set(keys)) < len(keys):
        node.fail("names a key twice; name each once")
    return keys


def file_sheet(
    session: ReadingSession,
    entries: Mapping[str, Node],
    headers: Headers,
    excluded_lines: Collection[int] = (),
) -> TextSheet:
    """The table of `entries["file"]`, with its headers turned into keys."""
    known = [*headers.keys, *headers.verbatim]
    mapping = entries["columns"].mapping() if "columns" in entries else {}
    for key, node in mapping.items():
        with located(node.place):
            choice("key", key, [key] if headers.keep_all else known)
    declared = None
    if "decimal" in entries:
        with located(entries["decimal"].place):
            declared = choice("decimal mark", entries["decimal"].text(), (".", ","))
    path = relative_path(entries["file"])
    if "order" in entries and mapping:
        entries["order"].fail(
            "is for a list without a header, and `columns` for one with; keep one"
        )
    with located(entries["file"].place):
        request = TableRequest(
            headers.namer(mapping),
            [*known, *mapping],
            headers.text_keys,
            encoding=entries["encoding"].text() if "encoding" in entries else None,
            decimal=declared,
            sheet=entries["sheet"].text() if "sheet" in entries else None,
            order=_order(entries["order"], known) if "order" in entries else None,
            excluded_lines=excluded_lines,
        )
        sheet = read_table(session, path, request)
    for key, node in mapping.items():
        if key not in sheet.columns:
            problem = f"{path} has no column {quoted(node.text())}; check its header"
            raise InputError(problem, node.place)
    if headers.lists_points:
        _name_unknown_units(session, sheet, request.name)
    _sort_units(sheet, headers, mapping)
    return sheet


def _sort_units(sheet: TextSheet, headers: Headers, mapping: Mapping[str, Node]) -> None:
    """Note the units in titles that the reader of the table has taken as part of the name."""
    for key, title in sheet.titles.items():
        written = split_title(title)[1]
        if not written or key in headers.text_keys or key in NOTE_KEYS or key == title:
            continue
        unit = known_unit(written) or written
        is_whole = key in mapping and _spelling(mapping[key].text()) == _spelling(title)
        if is_whole and not headers.reads_mapped_units:
            sheet.unread_units[key] = unit
        elif key in headers.any_unit and unit not in SUFFIXES:
            sheet.plain_units[key] = unit
            sheet.header_units.pop(key, None)
        elif is_whole and (known_unit(unit) or unit == "%"):
            sheet.header_units[key] = unit
