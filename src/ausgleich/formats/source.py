"""A file as each format is shown it."""

from functools import cached_property
from pathlib import Path

import attrs

from ..errors import InputError, Place
from .session import ReadingSession
from .xml_tree import Element, parse_xml


@attrs.frozen(eq=False)
class Source:
    """The text is read on first use, since a workbook has none."""

    session: ReadingSession
    path: Path

    @property
    def encoding(self) -> str | None:
        return None

    @cached_property
    def text(self) -> str:
        return self.session.read_text(self.path, self.encoding)

    @property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text[:20_000]

    @cached_property
    def root(self) -> Element | None:
        """The root element, if the file is XML."""
        start = self.head.lstrip()
        is_xml = start.startswith("<") and not start.startswith("<<")
        return parse_xml(self.text, str(self.path)) if is_xml else None

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, Place(str(self.path), line))
