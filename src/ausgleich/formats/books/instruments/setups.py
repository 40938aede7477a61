"""Set-ups and shots while a file is read, before they become columns."""

import math

import attrs

from ..book import UNMARKED
from .records import NAN, NOWHERE, Position, or_else


@attrs.define(eq=False)
class Shot:
    """The fields of `Shots`, and what the file stores beside them."""

    target: str
    direction: float = NAN
    zenith_angle: float = NAN
    slope_distance: float = NAN
    distance: float = NAN
    height_difference: float = NAN
    from_height: float = NAN
    to_height: float = NAN
    direction_correction: float = 0.0
    distance_correction: float = 0.0
    offset_along: float = 0.0
    offset_right: float = 0.0
    orienting: bool = False
    turn_back: float = 0.0
    miss_across: float = 0.0
    miss_along: float = 0.0
    miss_up: float = 0.0
    set: int = UNMARKED
    face: int = UNMARKED
    excluded: bool = False
    line: int = 0
    stored: Position = NOWHERE
    """What was computed from this very shot."""
    is_azimuth: bool = False
    """Its direction counts from north, since nothing ties it to the circle."""
    is_of_a_set: bool = False
    """Its kind of record is one of rounds; the others count from the backsight record's zero."""
    is_reduced: bool = False
    """It repeats raw readings, and counts only if the file lacks those."""
    scale: float = 1.0
    """The scale factor of the instrument's job."""
    may_hold_scale: bool = False
    """Its distance is not known to be free of that factor."""
    to_sea_level: bool = False
    """The job reduces distances to sea level for its coordinates."""
    is_at_sea_level: bool = False
    """Its horizontal distance is reduced so."""
    is_flat: bool = False
    """Its height difference, from mark to mark, lacks curvature and refraction."""

    @property
    def reach(self) -> float:
        """The horizontal distance to the prism."""
        return or_else(self.slope_distance * abs(math.sin(self.zenith_angle)), self.distance)

    @property
    def bearing(self) -> float:
        """The direction in face one."""
        return self.direction + self.direction_correction + math.pi * (self.zenith_angle > math.pi)


@attrs.define(eq=False)
class Setup:
    station: str | None
    """None where the file names none."""
    line: int
    position: Position = NOWHERE
    instrument_height: float = NAN
    orientation: float = NAN
    """The azimuth of the circle's zero, by which the stored coordinates were computed."""
    backsight: Shot | None = None
    """The pointing by which the circle was set."""
    later_backsights: list[Shot] = attrs.Factory(list)
    """Those by which it was set again, each from its `set` on."""
    shots: list[Shot] = attrs.Factory(list)
    is_implied: bool = False
    """It has no station record; a shot or a backsight names its station."""
    azimuth_line: int | None = None
    """Where its circle was set on an azimuth, without a point."""
    is_resected: bool = False
    """Its position was computed, perhaps from shots that stand before it."""
