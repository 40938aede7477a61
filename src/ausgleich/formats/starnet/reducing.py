"""What the program does to the values of a line before it adjusts them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import groupby

import attrs

from ...errors import InputError, Place, listed
from ...frames import Frame
from ..session import ReadingSession
from .frame import RADIUS
from .project import REFRACTION_FACTOR
from .records import (
    ANGLE,
    DIRECTION,
    HORIZONTAL,
    LEVEL,
    LEVELLING,
    RISE,
    SLOPE,
    ZENITH,
    Records,
    Shot,
)

_USED = {"2D": {*HORIZONTAL, LEVEL, SLOPE, ZENITH}, "level": {LEVELLING}}
_NEAR_LEVEL = 0.15
"""The share of a right angle within which the zenith angles of ordinary sights lie."""
_STEEP = math.tan(math.radians(30))


def drop_unused(records: Records, adjustment: str | None) -> None:
    """A job in plan has no use for heights, and one of levels for anything else."""
    if adjustment not in _USED:
        return
    for shot in records.shots:
        spare = shot.values.keys() - _USED[adjustment]
        if adjustment == "2D" and SLOPE not in shot.values:
            spare |= shot.values.keys() & {ZENITH}
        for kind in sorted(spare):
            records.unused[f"{kind.replace('_', ' ')} value(s) in a {adjustment} job"] += 1
            del shot.values[kind]
        if adjustment == "2D" and any(shot.heights) and SLOPE not in shot.values:
            records.unused["HI/HT value(s) in a 2D job"] += 1
    if records.baselines and adjustment == "2D":
        raise InputError("a vector needs a 3D job; change the job", records.baselines[0].place)
    if records.baselines:
        records.unused["vector(s) in a level job"], records.baselines = len(records.baselines), []


def _name_joined_side_shots(session: ReadingSession, records: Records) -> None:
    """Those of an earlier file have their names by now, so they become part of the network."""
    uses = [((given.name,), given.place) for given in records.coordinates]
    lines = [(s.stations, s.place) for s in records.shots if not s.is_side_shot and s.values]
    lines += [(baseline.stations, baseline.place) for baseline in records.baselines]
    joined = [
        (f"{name} ({session.side_shots.pop(name)})", place)
        for names, place in (*uses, *lines)
        for name in names
        if name in session.side_shots
    ]
    if joined:
        session.warn(
            f"this file names the side shots {listed([name for name, _ in joined])} again, so they "
            "are adjusted with the network, which in STAR*NET they are not. To keep them apart, "
            "rename them, or include their file last",
            joined[0][1],
        )


def question_station_order(session: ReadingSession, records: Records) -> None:
    """Nothing checks a side shot, so it fits in the wrong station order too."""
    network = [shot for shot in records.shots if not shot.is_side_shot]
    setups = {shot.stations[:2] for shot in network if ANGLE in shot.values}
    visited = {shot.stations[0] for shot in network}
    visited.update(shot.stations[-1] for shot in network if shot.values.keys() & {LEVEL, SLOPE})
    sides = [shot for shot in records.shots if shot.is_side_shot and ANGLE in shot.values]
    strays = [shot for shot in sides if shot.stations[0] not in visited]
    if strays and all(shot.stations[1::-1] in setups for shot in sides):
        station, backsight = strays[0].stations[:2]
        session.warn(
            f"this side shot is read as taken at {station} with the backsight {backsight}, but the "
            f"network only has a set-up at {backsight} with the backsight {station}. Every side "
            "shot reverses a set-up in this way; check `station_order` and .ORDER",
            strays[0].place,
        )


def name_side_shots(session: ReadingSession, records: Records, taken: Collection[str]) -> None:
    """A side shot never bears on the network, so each has a point of its own."""
    network = [shot for shot in records.shots if not shot.is_side_shot]
    names = {*taken, *(given.name for given in records.coordinates)}
    names.update(*(s.stations for s in network), *(b.stations for b in records.baselines))
    _name_joined_side_shots(session, records)
    counts, renamed = Counter[str](), list[tuple[str, Place]]()
    for shot in records.shots:
        if shot.is_side_shot and shot.values:
            name = stem = shot.stations[-1]
            while name in names:
                counts[stem] += 1
                name = f"{stem}#{counts[stem] + 1}"
            names.add(name)
            session.side_shots[name] = shot.place
            shot.stations = (*shot.stations[:-1], name)
            renamed += [(name, shot.place)] * (name != stem)
    if renamed:
        session.warn(
            "each side shot gives a point of its own, as in STAR*NET; where its name is taken, "
            f"that is {listed([name for name, _ in renamed])}",
            renamed[0][1],
        )


def turn_faces(records: Records) -> None:
    """Bring directions into face one, in the sets where a target shows that they are not."""
    sets: dict[tuple[str | None, int], list[Shot]] = defaultdict(list)
    for shot in records.shots:
        if DIRECTION in shot.values and ZENITH in shot.values:
            sets[shot.place.file, shot.set].append(shot)
    for shots in sets.values():
        first = {s.stations: s.values[DIRECTION] for s in shots if s.values[ZENITH] <= math.pi}
        second = [shot for shot in shots if shot.values[ZENITH] > math.pi]
        turns = [s.values[DIRECTION] - first[s.stations] for s in second if s.stations in first]
        if turns and all(math.cos(turn) < 0 for turn in turns):
            for shot in second:
                shot.values[DIRECTION] = (shot.values[DIRECTION] + math.pi) % math.tau
                records.applied["half a turn to directions in face two"].append(shot.place)


def question_faces(session: ReadingSession, records: Records) -> None:
    """The format does not say whether a horizontal value in face two still holds the half turn."""
    faces: dict[tuple[object, ...], tuple[list[float], list[tuple[Shot, float]]]] = defaultdict(
        lambda: ([], [])
    )
    for shot in records.shots:
        for kind in (kind for kind in HORIZONTAL if kind in shot.values):
            first, second = faces[kind, shot.set, shot.stations]
            if shot.values.get(ZENITH, 0.0) > math.pi:
                second.append((shot, shot.values[kind]))
            else:
                first.append(shot.values[kind])
    lone: list[Shot] = []
    shown = set[tuple[str | None, int]]()
    for first, second in faces.values():
        for shot, value in second:
            if not any(math.cos(value - other) > 0 for other in first):
                lone.append(shot)
            elif shot.set:
                shown.add((shot.place.file, shot.set))
    # A set needs no more if one target shows its faces, or if all of it is in face two.
    mixed = {(s.place.file, s.set) for s in records.shots if s.values.get(ZENITH, 0.0) <= math.pi}
    mixed -= shown
    if lone := [s for s in lone if not s.set or (s.place.file, s.set) in mixed]:
        session.warn(
            f"the zenith angle on line(s) {listed([shot.place.line for shot in lone])} is in face "
            "two, and no line in face one confirms the horizontal value, which is taken as it "
            "stands; if that is a reading in face two, add half a turn to it",
            lone[0].place,
        )


def _reads_as_zenith_angle(shot: Shot) -> bool:
    right_angle = 100 if shot.mode.angle == "gon" else 90
    return abs(shot.values[RISE] / (shot.mode.length or 1.0) / right_angle - 1) < _NEAR_LEVEL


def question_rises(session: ReadingSession, records: Records) -> None:
    """Zenith angles without minutes and seconds pass for height differences after `.DELTA ON`."""
    sights = [s for s in records.shots if ZENITH in s.values or {LEVEL, RISE} <= s.values.keys()]
    uses = Counter(s.ends[1] for s in records.shots if s.values.keys() & {ZENITH, RISE, LEVELLING})
    uses.update(given.name for given in records.coordinates if not math.isnan(given.values[2]))
    for has_rises, group in groupby(sights, lambda shot: RISE in shot.values):
        run = list(group)
        # One such line may be a tower, and a second height of its target would show the slip.
        if not has_rises or len(run) < 2 or any(uses[shot.ends[1]] > 1 for shot in run):
            continue
        is_steep = any(shot.values[RISE] > _STEEP * shot.values[LEVEL] for shot in run)
        if is_steep and all(map(_reads_as_zenith_angle, run)):
            session.doubt(
                "heights",
                f"the height differences on line(s) {listed([shot.place.line for shot in run])} "
                "make steep sights, and all read like the zenith angles of level ones. If they are "
                "zenith angles, write `.DELTA OFF` before them, and otherwise add "
                "`accept: [heights]`.",
                run[0].place,
            )


@attrs.frozen
class Reducer:
    records: Records
    frame: Frame
    adjustment: str | None

    def _note(self, what: str, shot: Shot) -> None:
        self.records.applied[what].append(shot.place)

    def _sight(self, shot: Shot, purpose: str) -> tuple[float, float]:
        if SLOPE not in shot.values or ZENITH not in shot.values:
            raise InputError(
                f"{purpose} needs the slope distance and the zenith angle on one line; join them "
                "in DV or M, or enter a level distance after .2D"
            )
        return shot.values[SLOPE], shot.values[ZENITH]

    def _refract(self, shot: Shot) -> None:
        """The frame has one coefficient; a line with another takes the difference."""
        if shot.mode.refraction is None or ZENITH not in shot.values:
            return
        if not (more := REFRACTION_FACTOR * shot.mode.refraction - self.frame.refraction):
            return
        slope, zenith = self._sight(shot, ".REFRACTION")
        shot.values[ZENITH] += more * slope * math.sin(zenith) / (2 * RADIUS)
        self._note(f".REFRACTION {shot.mode.refraction:g}", shot)

    def _level(self, shot: Shot) -> None:
        """To the arc at the mean height of the ends."""
        slope, zenith = self._sight(shot, "a 2D job")
        curved = self.frame.geocentric or getattr(self.frame, "curvature", False)
        bend = curved * (1 - self.frame.refraction) * slope * math.sin(zenith) / (2 * RADIUS)
        shot.values[LEVEL] = slope * abs(math.sin(zenith - bend))
        del shot.values[SLOPE], shot.values[ZENITH]
        if SLOPE in shot.sigmas:
            shot.sigmas[LEVEL] = shot.sigmas.pop(SLOPE)
        self._note("the reduction of slope distances to the level", shot)

    def _scale(self, shot: Shot) -> None:
        """The frame has the project's factor; a line with another takes the ratio."""
        own, common = shot.mode.scale, getattr(self.frame, "combined_scale", None) or 1.0
        if own in (None, common) or not shot.values.keys() & {LEVEL, SLOPE, ZENITH}:
            return
        if getattr(self.frame, "crs", None) or getattr(self.frame, "grid_scale", None):
            raise InputError(".SCALE would come on top of the job's reduction; remove it")
        ratio = (own or 1.0) / common
        if LEVEL in shot.values:
            shot.values[LEVEL] *= ratio
        else:
            slope, zenith = self._sight(shot, ".SCALE")
            level, rise = slope * math.sin(zenith) * ratio, slope * math.cos(zenith)
            shot.values[SLOPE] = math.copysign(math.hypot(level, rise), slope)
            shot.values[ZENITH] = math.atan2(level, rise) % math.tau
        self._note(f".SCALE {own!r}", shot)

    def reduce(self, shot: Shot) -> None:
        self._refract(shot)
        if self.adjustment == "2D" and SLOPE in shot.values:
            self._level(shot)
        self._scale(shot)
        if RISE in shot.values:
            shot.values[RISE] += shot.heights[0] - shot.heights[1]
        if ANGLE in shot.values:
            shot.values[ANGLE] %= math.tau
        if shot.mode.multiplier != 1.0:
            self._note(f".MULTIPLIER {shot.mode.multiplier!r}", shot)
