"""Azimuth marks: stations that have a fixed bearing, and no place."""

import math
from collections import defaultdict
from collections.abc import Collection

import attrs

from ..session import ReadingSession
from .fields import FIXED
from .lines import on_fixed_bearing
from .records import ANGLE, AZIMUTH, Records, Shot


def _is_angle_to(mark: str, station: str, shot: Shot) -> bool:
    """Whether the line holds nothing of the mark but its direction from the station."""
    is_angle = ANGLE in shot.values and shot.stations[0] == station
    return is_angle and (shot.stations[-1] != mark or len(shot.values) == 1)


def _take_as_azimuths(mark: str, bearing: Shot, angles: list[Shot]) -> None:
    azimuth = bearing.values[AZIMUTH] + math.pi * (bearing.stations[0] == mark)
    for shot in angles:
        on_fixed_bearing(shot, azimuth, -1 if shot.stations[-1] == mark else 1)
        shot.stations = tuple(name for name in shot.stations if name != mark)
        shot.mode = attrs.evolve(shot.mode, true_bearings=bearing.mode.true_bearings)


def resolve_marks(session: ReadingSession, records: Records, taken: Collection[str]) -> None:
    """Angles from a mark that nothing places become azimuths, and its bearing is used up."""
    placed = {*taken, *(given.name for given in records.coordinates)}
    placed.update(*(baseline.stations for baseline in records.baselines))
    uses: dict[str, list[Shot]] = defaultdict(list)
    for shot in (shot for shot in records.shots if shot.values):
        for name in set(shot.stations) - placed:
            uses[name].append(shot)
    spent = set()
    for mark, shots in uses.items():
        angles = [shot for shot in shots if ANGLE in shot.values]
        if not angles or len(shots) != len(angles) + 1:
            continue
        bearing = next(shot for shot in shots if ANGLE not in shot.values)
        start, end = bearing.ends
        is_fixed = bearing.values.keys() == {AZIMUTH} and bearing.sigmas.get(AZIMUTH) == FIXED
        # From true north, the way back differs by more than half a turn.
        if not is_fixed or (start == mark and bearing.mode.true_bearings):
            continue
        if all(_is_angle_to(mark, end if start == mark else start, shot) for shot in angles):
            _take_as_azimuths(mark, bearing, angles)
            spent.add(id(bearing))
            session.warn(
                f"{mark} has only this fixed bearing, so it is no point; the angles to it are "
                "adjusted as azimuths",
                bearing.place,
            )
    records.shots = [shot for shot in records.shots if id(shot) not in spent]
