"""A field book as plain columns, in metres and radians, with NaN for what was not measured."""

from functools import cached_property, partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from ...arrays import Array, factorize, group_means, texts
from ...problem.links import StoredPlace
from ...units import Units

BACKSIGHT, INTERMEDIATE, FORESIGHT = SIGHTS = ("backsight", "intermediate", "foresight")
UNMARKED = -1
"""In `setup`, `set` and `run`: the file does not say, so the order of the rows decides."""
CORRECTIONS = ("direction_correction", "distance_correction", "offset_along", "offset_right")


def _filled(value: float, columns: Any) -> Array:
    return np.full(len(columns.line), value)


# For the columns that may be left out.
_NAN, _ZERO, _FALSE, _UNMARKED = (
    attrs.Factory(partial(_filled, value), takes_self=True)
    for value in (np.nan, 0.0, False, UNMARKED)
)


@attrs.frozen
class Remark:
    """What a reader has to say of a line, or of the whole file."""

    message: str
    line: int | None = None
    code: str | None = None
    """The code of a doubt, which fails a verdict; None for a mere notice."""


@attrs.frozen(eq=False, kw_only=True)
class Shots:
    """The pointings of a total station, in the order of the file. Face two is left as read."""

    line: Array
    station: Array
    target: Array
    direction: Array = _NAN
    """The clockwise circle reading."""
    zenith_angle: Array = _NAN
    slope_distance: Array = _NAN
    distance: Array = _NAN
    """Horizontal; given only where it does not follow from the two columns above."""
    height_difference: Array = _NAN
    """From mark to mark; given only where no zenith angle was recorded."""
    from_height: Array = _NAN
    to_height: Array = _NAN
    setup: Array = _UNMARKED
    """Shots with the same number share a station, its centring and a zero of the circle."""
    set: Array = _UNMARKED
    """The round within the set-up; the circle may have been turned between rounds."""
    face: Array = _UNMARKED
    """1 or 2, where the book says so. A zenith angle says it too, and counts for more."""
    excluded: Array = _FALSE
    """Listed, but not used."""
    orienting: Array = _FALSE
    """The pointing by which the circle was set: a direction to adjust, but no recorded shot."""
    direction_correction: Array = _ZERO
    """What brings the circle reading to the zero of the other shots of its set-up."""
    distance_correction: Array = _ZERO
    """What is added to the recorded distance: prism constant, weather, or a reduction undone."""
    offset_along: Array = _ZERO
    """How far the point lies beyond the prism, horizontally."""
    offset_right: Array = _ZERO
    """How far it lies to the right of the prism, as seen from the instrument."""
    turn_back: Array = _ZERO
    """The angle by which the file suggests that the circle was turned back before this shot."""
    miss_across: Array = _ZERO
    """How far the coordinates stored for a shot lie beside it, where they speak against it."""
    miss_along: Array = _ZERO
    miss_up: Array = _ZERO

    def __len__(self) -> int:
        return len(self.line)

    def corrected(self) -> "Shots":
        """The readings as they would have been to the point itself, with nothing left to apply."""
        direction, zenith = self.direction + self.direction_correction, self.zenith_angle.copy()
        slope = self.slope_distance + self.distance_correction
        level = self.distance + np.where(np.isnan(slope), self.distance_correction, 0.0)
        rows = np.flatnonzero((self.offset_along != 0) | (self.offset_right != 0))
        sine, rise = np.sin(zenith[rows]), slope[rows] * np.cos(zenith[rows])
        along = np.where(np.isnan(rise), level[rows], slope[rows] * abs(sine))
        along += self.offset_along[rows]
        reach = np.hypot(along, self.offset_right[rows])
        direction[rows] += np.arctan2(self.offset_right[rows], along)
        zenith[rows] = np.arctan2(np.copysign(reach, sine), rise) % (2 * np.pi)
        slope[rows] = np.hypot(reach, rise)
        level[rows] = np.where(np.isnan(rise), reach, np.nan)
        return attrs.evolve(
            self,
            direction=direction % (2 * np.pi),
            zenith_angle=zenith,
            slope_distance=slope,
            distance=level,
            **{name: np.zeros(len(self)) for name in CORRECTIONS},
        )


@attrs.frozen(eq=False, kw_only=True)
class StaffReadings:
    """The readings of a level, in the order of the file. An inverted staff reads negative."""

    line: Array
    point: Array
    """Different places have different names here, even where the file reuses a number."""
    sight: Array
    """One of `SIGHTS`."""
    reading: Array
    setup: Array
    """Counts from 0 and never falls. Each set-up has backsights, all to one point."""
    distance: Array = _NAN
    """From the level to the staff."""
    run: Array = _UNMARKED
    """The number of the levelling line."""
    is_turning_point: Array = _FALSE
    """Its number was counted within a line, and means nothing in another book."""
    excluded: Array = _FALSE

    def __len__(self) -> int:
        return len(self.line)


@attrs.frozen(eq=False, kw_only=True)
class LevelledDifferences:
    """One row for each foresight or intermediate sight; repeated readings are averaged."""

    line: Array
    back_line: Array
    start: Array
    end: Array
    value: Array
    back_distance: Array
    fore_distance: Array
    intermediate: Array
    setup: Array
    run: Array
    excluded: Array


@attrs.frozen(eq=False, kw_only=True)
class StoredPoints:
    """Coordinates that the file holds, each point once: starting values, and never control."""

    line: Array = attrs.Factory(lambda: np.zeros(0, dtype=int))
    id: Array = attrs.Factory(lambda: texts([]))
    east: Array = _NAN
    north: Array = _NAN
    height: Array = _NAN


@attrs.frozen(eq=False, kw_only=True)
class _Book:
    file: str
    format: str
    units: Units = attrs.Factory(Units)
    """The file's own, for reports."""
    has_bare_lengths: bool = attrs.field(default=False, repr=False)
    """Whether it is a table that names neither metres nor feet."""
    stored: StoredPoints = attrs.field(factory=StoredPoints, repr=False)
    witnesses: tuple[StoredPlace, ...] = attrs.field(default=(), repr=False)
    """What it stores that the job can be held against."""
    corrections: tuple[str, ...] = ()
    """For the report: which corrections were applied, and which the readings held already."""
    remarks: tuple[Remark, ...] = ()


@attrs.frozen(eq=False, kw_only=True)
class StationBook(_Book):
    """The field book of a total station."""

    recorded: Shots = attrs.field(repr=False)
    job_scale: float = attrs.field(default=1.0, repr=False)
    """The factor from the ground to the coordinates that the instrument computed."""

    @cached_property
    def shots(self) -> Shots:
        """What is to be adjusted: the recorded shots with each correction applied once."""
        return self.recorded.corrected()

    def measured_points(self) -> set[str]:
        """The ends of its distances."""
        shots = self.recorded
        rows = np.isfinite(shots.slope_distance) | np.isfinite(shots.distance)
        return {*shots.station[rows], *shots.target[rows]}

    def table(self) -> dict[str, Array]:
        """Columns for a data frame: one row for each shot as recorded, in metres and radians.

        Where the file leaves corrections to its reader, they stand in further columns.
        """
        shots = self.recorded
        names = ["station", "target", "direction", "zenith_angle", "slope_distance", "distance"]
        names += ["from_height", "to_height"]
        names += ["height_difference"] * bool(np.isfinite(shots.height_difference).any())
        names += [name for name in CORRECTIONS if getattr(shots, name).any()]
        names += [name for name in ("setup", "set") if (getattr(shots, name) != UNMARKED).any()]
        return {name: getattr(shots, name)[~shots.orienting] for name in (*names, "line")}


@attrs.frozen(eq=False, kw_only=True)
class LevelBook(_Book):
    """The field book of a level."""

    readings: StaffReadings = attrs.field(repr=False)

    @cached_property
    def differences(self) -> LevelledDifferences:
        """What is to be adjusted."""
        return levelled_differences(self.readings)

    def measured_points(self) -> set[str]:
        return set(self.readings.point)

    def table(self) -> dict[str, Array]:
        """Columns for a data frame: one row for each foresight or intermediate sight, in metres."""
        rows = self.differences
        return {
            "from": rows.start,
            "to": rows.end,
            "value": rows.value,
            "distance": rows.back_distance + rows.fore_distance,
            "line": rows.line,
        }


FieldBook: TypeAlias = StationBook | LevelBook


def levelled_differences(readings: StaffReadings) -> LevelledDifferences:
    """Mean backsight less mean foresight, for each set-up and each point sighted from it."""
    # Each intermediate sight stands alone; the other readings of a set-up group by their point.
    alone = np.where(readings.sight == INTERMEDIATE, np.arange(len(readings)), -1)
    keys = zip(readings.setup.tolist(), readings.sight, readings.point, alone.tolist(), strict=True)
    groups, _ = factorize(list(keys))
    first = np.unique(groups, return_index=True)[1]
    # An excluded reading counts only where there is no other, and then excludes its difference.
    excluded = np.bincount(groups, ~readings.excluded) == 0
    unused = readings.excluded & ~excluded[groups]
    reading = group_means(groups, np.where(unused, np.nan, readings.reading))
    distance = group_means(groups, readings.distance)
    is_back, setup = readings.sight[first] == BACKSIGHT, readings.setup[first]
    fore = np.flatnonzero(~is_back)
    back = np.flatnonzero(is_back)[np.searchsorted(setup[is_back], setup[fore])]
    return LevelledDifferences(
        line=readings.line[first[fore]],
        back_line=readings.line[first[back]],
        start=readings.point[first[back]],
        end=readings.point[first[fore]],
        value=reading[back] - reading[fore],
        back_distance=distance[back],
        fore_distance=distance[fore],
        intermediate=readings.sight[first[fore]] == INTERMEDIATE,
        setup=setup[fore],
        run=readings.run[first[fore]],
        excluded=excluded[back] | excluded[fore],
    )
