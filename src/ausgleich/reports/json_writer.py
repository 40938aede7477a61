"""The JSON document as a stream of bytes, with one line for each row of a table."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..second_core import made_ahead
from ..view.columns import Column, Labels, Nested, ResultTable
from ..view.document import document
from ..view.view import ResultView
from .json_numbers import float_bytes

_SMALL = 2000
_CHUNK = 4096
_MANY_POINTS, _MANY_ROWS = 20_000, 200_000
"""Below these, two threads lose more by waiting for each other than they gain."""
_TRUTHS = np.array([b"false", b"true"])
_encode = json.JSONEncoder(allow_nan=False).encode


def _bytes_of(cells: Array) -> Array:
    return cells.view(np.uint8).reshape(len(cells), -1)


class _Table:
    """Lays rows out as a matrix of bytes, in which zero bytes are padding."""

    def __init__(self, rows: ResultTable) -> None:
        self.rows = rows
        self._names: dict[tuple[int, str], Array] = {}

    def _encoded(self, names: Sequence[str], before: str, nothing: bytes) -> Array:
        if (id(names), before) not in self._names:
            encoded = [
                (before + json.encoder.encode_basestring_ascii(name)).encode() for name in names
            ]
            self._names[id(names), before] = np.array([*encoded, nothing])
        return self._names[id(names), before]

    def _cells(self, column: Column) -> list[Array | bytes]:
        if isinstance(column, Nested):
            block = self._matrix(self._record(dict(column.columns)), len(column))
            block[~column.present] = 0
            block[~column.present, :4] = np.frombuffer(b"null", dtype=np.uint8)
            return [block]
        if isinstance(column, Labels):
            if column.codes.ndim == 1:
                return [_bytes_of(self._encoded(column.names, "", b"null")[column.codes])]
            items = [
                _bytes_of(self._encoded(column.names, "," if position else " ", b"")[codes])
                for position, codes in enumerate(column.codes.T)
            ]
            return [b"[", *items, b"]"]
        if column.dtype.kind == "f" and not np.isfinite(column).any():
            return [b"null"]
        if column.dtype == bool:
            return [_bytes_of(_TRUTHS[column.astype(np.intp)])]
        return [
            float_bytes(column) if column.dtype.kind == "f" else _bytes_of(column.astype("S20"))
        ]

    def _record(self, columns: dict[str, Column]) -> list[Array | bytes]:
        pieces: list[Array | bytes] = []
        for name, column in columns.items():
            pieces += [f'{"," if pieces else "{"}"{name}":'.encode(), *self._cells(column)]
        return [*pieces, b"}"]

    @staticmethod
    def _matrix(pieces: list[Array | bytes], count: int) -> Array:
        template = b"".join(p if isinstance(p, bytes) else bytes(p.shape[1]) for p in pieces)
        matrix = np.tile(np.frombuffer(template, dtype=np.uint8), (count, 1))
        start = 0
        for piece in pieces:
            if not isinstance(piece, bytes):
                matrix[:, start : start + piece.shape[1]] = piece
            start += len(piece) if isinstance(piece, bytes) else piece.shape[1]
        return matrix

    def _chunk(self, start: int) -> bytes:
        rows = self.rows
        part = slice(start, min(len(rows), start + _CHUNK))
        pieces: list[Array | bytes] = [b",\n  "]
        if rows.keys is not None:
            pieces += [_bytes_of(self._encoded(rows.keys, "", b"")[part]), b":"]
        pieces += self._record({name: column[part] for name, column in rows.columns.items()})
        return self._matrix(pieces, part.stop - start).tobytes().translate(None, b"\0")

    def chunks(self) -> Iterator[bytes]:
        # The first encodes the names, which the others share.
        yield self._chunk(0)[1:]
        others = range(_CHUNK, len(self.rows), _CHUNK)
        threads = 2 if len(self.rows) > _MANY_ROWS else 1
        with made_ahead(self._chunk, others, threads=threads, lead=4) as chunks:
            yield from chunks


def _value(item: Any) -> Iterator[bytes]:
    if isinstance(item, ResultTable) and len(item) > _SMALL:
        brackets = b"[]" if item.keys is None else b"{}"
        yield brackets[:1]
        yield from _Table(item).chunks()
        yield b"\n " + brackets[1:]
        return
    item = item.plain() if isinstance(item, ResultTable) else item
    if isinstance(item, dict) and item:
        lines = (f"{_encode(key)}: {_encode(value)}" for key, value in item.items())
        yield ("{\n  " + ",\n  ".join(lines) + "\n }").encode()
    elif isinstance(item, list) and item:
        yield ("[\n  " + ",\n  ".join(map(_encode, item)) + "\n ]").encode()
    else:
        yield _encode(item).encode()


def json_chunks(result: ResultView) -> Iterator[bytes]:
    # With the points comes all that the two other large tables have in common.
    if len(result.table("points")) > _MANY_POINTS:
        large = ("observations", "relative_ellipses")
        with made_ahead(result.table, large, threads=2, lead=2) as tables:
            list(tables)
    return document_chunks(document(result))


def document_chunks(parts: Mapping[str, Any]) -> Iterator[bytes]:
    for number, (key, item) in enumerate(parts.items()):
        yield f'{"," if number else "{"}\n "{key}": '.encode()
        yield from _value(item)
    yield b"\n}\n"
