"""Where a config's rows come from: inline rows, inline columns, or a table file."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, choice, located, quoted
from .delimited import read_sheet
from .session import Session
from .sheet import Sheet
from .yaml_tree import Node

FILE_KEYS = ("file", "columns", "encoding", "decimal")
NOTE_KEYS = ("note", "comment", "remark", "description")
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
    "height": "h elevation elev level ellipsoidal_height",
    "latitude": "lat",
    "longitude": "lon long",
    "from_height": "instrument_height hi ih from_dh",
    "to_height": "target_height ht th to_dh",
    "sigma_x": "sx stdev_x",
    "sigma_y": "sy stdev_y",
    "sigma_z": "sz stdev_z",
}


def relative_path(node: Node) -> Path:
    """File names are relative to the config that gives them."""
    return Path(node.file or ".").parent / node.text()


def cell_text(node: Node) -> str:
    """A value of a row; a list, such as the parts of a sigma, is written out."""
    if isinstance(node.value, list):
        return f"[{', '.join(map(cell_text, node.value))}]"
    return (
        "" if node.is_null and node.key not in ("id", "from", "to", "at", "point") else node.text()
    )


def inline_sheet(rows: Sequence[tuple[Node, Mapping[str, Node]]]) -> Sheet:
    sheet = Sheet(
        {}, np.array([node.line for node, _ in rows], dtype=int), rows[0][0].file if rows else None
    )
    for number, (_, entries) in enumerate(rows):
        for key, node in entries.items():
            if key == "terms":
                sheet.terms = sheet.terms or [{} for _ in rows]
                sheet.terms[number] = {name: part.text() for name, part in node.mapping().items()}
                continue
            if key not in sheet.columns:
                sheet.columns[key] = [""] * len(rows)
            sheet.columns[key][number] = cell_text(node)
    return sheet


def column_sheet(node: Node) -> Sheet:
    columns = {key: column.items() for key, column in node.mapping().items()}
    if len({len(cells) for cells in columns.values()}) != 1:
        node.fail("must hold lists of one length, or go with a `file`")
    lines = np.array([cell.line for cell in next(iter(columns.values()))], dtype=int)
    return Sheet(
        {key: [*map(cell_text, cells)] for key, cells in columns.items()}, lines, node.file
    )


def _spelling(header: str) -> str:
    return re.sub(r"[\s.\-]+", "_", header.casefold()).strip("_")


def file_sheet(
    session: Session,
    entries: Mapping[str, Node],
    keys: Sequence[str],
    text_keys: Collection[str],
    *,
    other_names: Mapping[str, str] | None = None,
    verbatim: Collection[str] = (),
    keep_all: bool = False,
) -> Sheet:
    """The table of `entries["file"]`, with its headers turned into `keys`.

    Names in `verbatim` are case-sensitive. With `keep_all`, no column is left out but notes.
    """
    names = dict(other_names or {})
    for key in sorted(keys, key=lambda key: key == "at"):
        names |= dict.fromkeys(
            _USUAL_NAMES.get(key, "").split() * (not keep_all or key == "sigma"), key
        )
    names |= {_spelling(key): key for key in keys}
    mapping = entries["columns"].mapping() if "columns" in entries else {}
    for key, node in mapping.items():
        with located(node.place):
            choice("key", key, [*keys, *verbatim, *[key] * keep_all])
    chosen = {_spelling(node.text()): key for key, node in mapping.items()}

    def name(header: str) -> str | None:
        spelling = _spelling(header)
        if spelling in chosen:
            return chosen[spelling]
        key = header if header in verbatim else names.get(spelling)
        if key is None and keep_all and header and spelling not in NOTE_KEYS:
            return header
        return None if key in mapping else key

    path = relative_path(entries["file"])
    with located(entries["file"].place):
        text = session.read_text(
            path, entries["encoding"].text() if "encoding" in entries else None
        )
    sheet = read_sheet(session, text, str(path), name, [*keys, *verbatim, *mapping])
    for key in mapping.keys() - sheet.columns.keys():
        raise InputError(
            f"{path} has no column {quoted(mapping[key].text())}; check its header",
            mapping[key].place,
        )
    sheet.text_columns = {*text_keys, *NOTE_KEYS}
    if "decimal" in entries:
        with located(entries["decimal"].place):
            sheet.decimal = choice("decimal mark", entries["decimal"].text(), (".", ","))
    return sheet
