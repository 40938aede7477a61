"""What is wanted of a table file, and what its user says of it."""

from collections.abc import Callable, Collection, Sequence

import attrs

Namer = Callable[[str], str | None]
"""The key that a header stands for, or None for a column that is not ours."""
NOTE_KEYS = ("note", "comment", "remark", "description")


@attrs.frozen
class TableRequest:
    name: Namer
    known: Sequence[str]
    """The keys by which the header is recognised."""
    text_keys: Collection[str] = ()
    """The columns of ids and words, which say nothing about the decimal mark."""
    encoding: str | None = attrs.field(default=None, kw_only=True)
    decimal: str | None = attrs.field(default=None, kw_only=True)
    sheet: str | None = attrs.field(default=None, kw_only=True)
    """The name of a workbook's sheet."""
    order: Sequence[str] | None = attrs.field(default=None, kw_only=True)
    """The key of each column, for a list without a header."""
    excluded_lines: Collection[int] = attrs.field(default=(), kw_only=True)

    def is_text(self, key: str) -> bool:
        return key in self.text_keys or key in NOTE_KEYS
