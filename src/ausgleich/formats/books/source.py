"""A file that is to be read as a field book, and what its user says of it."""

from collections.abc import Collection, Mapping

import attrs

from ...errors import choice
from ...units import Units
from ..config.yaml_tree import Node
from ..source import Source
from ..tables.worksheets import is_workbook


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
    scaled: str | None = None
    """Which distances hold the scale factor that the file states: `none`, `horizontal` or `all`."""
    station_code: str | None = attrs.field(default=None, converter=attrs.converters.optional(str))
    """GSI: the code (word 41) of the blocks that give a station (42) and its height (43)."""
    benchmarks: tuple[str, ...] = attrs.field(default=(), converter=_names)
    """Level books: point numbers that mean the same mark wherever they stand."""

    def __attrs_post_init__(self) -> None:
        if self.foot is not None:
            choice("foot", self.foot, ("ft", "us-ft"))
        if self.scaled is not None:
            choice("scaled", self.scaled, ("none", "horizontal", "all"))


@attrs.frozen
class TableSettings:
    """What a config says of a book that is a table."""

    entries: Mapping[str, Node] = attrs.Factory(dict)
    """The keys of any table file, such as `columns`."""
    sense: float = 1.0
    """-1 if its directions count counterclockwise."""
    planned: bool = False
    guesses_unit: bool = True
    """Whether bare angles may have the unit that their values show, if none is stated."""
    stated_units: Collection[str] = ()
    """The keys of the entry's own `units`, which leave no doubt about its bare numbers."""
    excluded_lines: Collection[int] = ()


@attrs.frozen(eq=False)
class BookSource(Source):
    """What each format of field books is shown."""

    options: BookOptions = attrs.Factory(BookOptions)
    table: TableSettings = attrs.Factory(TableSettings)

    @property
    def encoding(self) -> str | None:
        return self.options.encoding

    @property
    def is_workbook(self) -> bool:
        return is_workbook(self.path)
