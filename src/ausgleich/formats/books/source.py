"""A file that is to be read as a field book, and what its user says of it."""

from functools import cached_property
from pathlib import Path

import attrs

from ...errors import InputError, Place, choice
from ...units import Units
from ..session import ReadingSession


def _names(given: object) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, list | tuple | set) else (str(given),)


@attrs.frozen(kw_only=True)
class BookOptions:
    """What a file may leave unsaid. Each is a keyword of `read_fieldbook`."""

    format: str | None = None
    """The name of a format, where the content should not decide."""
    encoding: str | None = None
    units: Units | None = None
    """For a file that states none. A file's own units always hold."""
    foot: str | None = None
    """`ft` or `us-ft`, for a file that says only "feet"."""
    station_code: str | None = attrs.field(default=None, converter=attrs.converters.optional(str))
    """GSI: the code (word 41) of the blocks that give a station (42) and its height (43)."""
    benchmarks: tuple[str, ...] = attrs.field(default=(), converter=_names)
    """Level books: point numbers that mean the same mark wherever they stand."""

    def __attrs_post_init__(self) -> None:
        if self.foot is not None:
            choice("foot", self.foot, ("ft", "us-ft"))


@attrs.frozen(eq=False)
class BookSource:
    """What each format is shown. The text is read on first use, since a workbook has none."""

    session: ReadingSession
    path: Path
    options: BookOptions = attrs.Factory(BookOptions)

    @cached_property
    def text(self) -> str:
        return self.session.read_text(self.path, self.options.encoding)

    @property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text[:20_000]

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, Place(str(self.path), line))
