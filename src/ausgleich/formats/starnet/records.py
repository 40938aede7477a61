"""What the data lines state, in metres and radians."""

import math
from collections import Counter, defaultdict

import attrs

from ...arrays import Array
from ...errors import Place
from .inline import Mode

ANGLE, DIRECTION, AZIMUTH = HORIZONTAL = ("angle", "direction", "azimuth")
LEVEL, SLOPE = DISTANCES = ("distance", "slope_distance")
ZENITH, RISE, LEVELLING = ("zenith_angle", "height_difference", "levelling")
ANGULAR = (*HORIZONTAL, ZENITH)


@attrs.frozen
class Coordinates:
    """East, north and up, or longitude, latitude and up. NaN is not given."""

    name: str
    place: Place
    values: tuple[float, float, float]
    sigmas: tuple[float, float, float]
    geographic: bool
    ellipsoidal: bool


@attrs.define
class Shot:
    """All that one line measures."""

    place: Place
    mode: Mode
    stations: tuple[str, ...]
    """The instrument's comes first, and the target last."""
    values: dict[str, float] = attrs.Factory(dict)
    sigmas: dict[str, float] = attrs.Factory(dict)
    """Those that the line states."""
    heights: tuple[float, float] = (0.0, 0.0)
    has_heights: bool = False
    length: float = math.nan
    """Of a line of levels, as it is written: it may count turns."""
    set: int = 0
    is_side_shot: bool = False
    turn: float | None = None
    """The angle from a fixed bearing that the azimuth is made of, and is weighted as."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.stations[0], self.stations[-1]


@attrs.define
class Baseline:
    place: Place
    mode: Mode
    stations: tuple[str, ...]
    values: list[float]
    heights: tuple[float, float]
    diagonal: list[float] | None = None
    covariance: Array | None = None


@attrs.define
class Records:
    coordinates: list[Coordinates] = attrs.Factory(list)
    shots: list[Shot] = attrs.Factory(list)
    baselines: list[Baseline] = attrs.Factory(list)
    unused: Counter[str] = attrs.Factory(Counter)
    """How many lines or values were passed over, by the words for them."""
    applied: dict[str, list[Place]] = attrs.Factory(lambda: defaultdict(list))
    """The lines that each correction changed."""
