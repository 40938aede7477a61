"""What is said of field books. The fields of the records are the JSON's keys."""

import attrs

from .columns import ResultTable


@attrs.frozen(kw_only=True)
class BookEntry:
    """A field book, with what was applied to its readings."""

    file: str | None
    format: str
    instrument: str
    assumed: bool
    """Whether the instrument's sigmas are typical ones, and not its own."""
    setups: int
    corrections: tuple[str, ...]


@attrs.frozen(kw_only=True)
class SetupFigures:
    """A set-up of a total station. A spread is the standard deviation of one round's mean."""

    file: str | None
    line: int
    station: str
    shots: int
    rounds: int
    collimation: float | None
    """What face one reads too much on a level sight; so for the index error."""
    index_error: float | None
    spread_direction: float | None
    spread_zenith_angle: float | None
    spread_distance: float | None


@attrs.frozen(kw_only=True)
class FaceMean:
    """The mean of a target's readings in one set-up, in face one and on the first round's zero."""

    setup: int
    """Its position in `setups`."""
    station: str
    target: str
    shots: int
    direction: float | None
    zenith_angle: float | None
    slope_distance: float | None
    distance: float | None
    spread_direction: float | None
    spread_zenith_angle: float | None
    spread_distance: float | None


@attrs.frozen(kw_only=True)
class Traverse:
    """Misclosures are computed less known. That in position is left once the angles are closed."""

    points: tuple[str, ...]
    length: float
    angles: int
    angular: float | None
    """None unless both ends are oriented, or the traverse returns to its start."""
    east: float
    north: float
    position: float
    ratio: float | None
    """The length over the misclosure in position."""
    height: float | None


@attrs.frozen(kw_only=True)
class LevelLine:
    """A levelled line, up to its end or to a known height."""

    file: str | None
    line: int
    start: str
    end: str
    setups: int
    length: float | None
    balance: float | None
    """The lengths of the backsights less those of the foresights."""
    rise: float
    misclosure: float | None
    """Levelled less known; None unless both heights are known, or the line returns."""
    sigma: float


@attrs.frozen(eq=False)
class BookFigures:
    fieldbooks: tuple[BookEntry, ...]
    setups: tuple[SetupFigures, ...]
    face_means: ResultTable
    """Rows of `FaceMean`, for each target that was read more than once."""
    traverses: tuple[Traverse, ...]
    level_lines: tuple[LevelLine, ...]
