"""From the records of a total station, in the order taken, to its field book."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from ....arrays import factorize, group_means, joint_codes, texts
from ....errors import InputError, listed, quoted
from ....problem.links import StoredPlace
from ..book import Shots, StationBook, StoredPoints
from ..settings import SCALE, Setting, odd_values
from ..source import BookSource
from ..spare import contradictions
from .names import claim_resection_shots, rename_reused
from .recomputing import as_columns, check_stored, drop_needless_corrections, shown_scale
from .records import COMPUTED, NAN, NOWHERE, WITHDRAWN, Log, Position, number, or_else, span
from .reduced import undo_reductions
from .repeats import keep_telling_faces, question_instrument_heights, question_name
from .setups import Setup, Shot
from .turns import split_turned_sets

AS_RECORDED = "prism constant and weather are in the recorded distances, and are not applied again"
OFF_AXIS = (
    "the distance meter is set off the telescope's axis, which is not supported; reduce the "
    "distances to the axis, and set the offset to 0"
)
_TURN = 2 * math.pi
_STEEP = math.sin(math.radians(15))


def _backsight_number(starts: list[int], shot: Shot) -> int:
    return bisect_right(starts, shot.set)


class StationLog(Log):
    """Gathers set-ups, shots and stored coordinates."""

    def __init__(self, source: BookSource, format: str, *, stores_as_it_goes: bool) -> None:
        super().__init__(source, format)
        self.stores_as_it_goes = stores_as_it_goes
        """Whether a shot's coordinates were computed on the spot, and so witness its set-up."""
        self.scale = 1.0
        """The job's scale factor, for the shots from here on."""
        self.setups: list[Setup] = []
        self.height_lines: list[int] = []
        """Those that state an instrument height, in formats where it outlasts its station."""
        self.points: dict[str, tuple[int, Position]] = {}
        self._replaced: list[tuple[str, tuple[int, Position]]] = []
        self._shots_to: dict[str, list[Shot]] = defaultdict(list)
        self._dropped: set[Shot] = set()
        self._spare: dict[Shot, tuple[float, float]] = {}
        self._constants: dict[Setting, dict[int, float]] = defaultdict(dict)

    @property
    def setup(self) -> Setup:
        """The current set-up; one without a name where none was recorded."""
        return self.setups[-1] if self.setups else self.occupy(None)

    def occupy(self, station: str | None, position: Position = NOWHERE) -> Setup:
        if station and all(map(math.isnan, position)):
            position = self.position_of(station)
        elif station:
            self.store(station, position)
        self.setups.append(Setup(station or None, self.line, position))
        return self.setups[-1]

    def stand_on(self, station: str) -> bool:
        """Follow a record that names its station; True if that starts a set-up."""
        moved = bool(station) and station != self.setup.station
        if moved:
            self.question_station(station)
            self.occupy(station).is_implied = True
        return moved

    def question_station(self, station: str) -> None:
        """A station that nothing was measured from was meant for the records after it."""
        if not (setup := self.setup).shots:
            question_name(self, "station", station, setup.station or "", setup.line)

    def orient(self, backsight: str, circle: float, azimuth: float) -> None:
        """The circle was set, so the shots from here on have a zero of their own."""
        setup = self.setup
        if setup.shots:
            setup = self.occupy(setup.station, setup.position)
        setup.orientation = azimuth - circle
        is_keyed = backsight in ("", "0") and not math.isnan(azimuth)
        setup.azimuth_line = self.line if is_keyed else None
        if backsight and not math.isnan(circle):
            setup.backsight = Shot(backsight, circle % _TURN, orienting=True, line=self.line)

    def orient_round(self, backsight: str, circle: float, round_number: int) -> None:
        """The circle was set again within a set-up whose rounds are numbered."""
        if backsight and not math.isnan(circle):
            shot = Shot(backsight, circle % _TURN, orienting=True, set=round_number, line=self.line)
            self.setup.later_backsights.append(shot)

    def aim(self, shot: Shot, azimuth: float) -> None:
        """Give a shot the circle reading of an azimuth, as far as the set-up tells it."""
        shot.is_azimuth = math.isnan(self.setup.orientation) and not math.isnan(azimuth)
        shot.direction = azimuth - or_else(self.setup.orientation, 0.0)

    def set_scale(self, text: str) -> None:
        """A blank or 0 stands for none."""
        scale = or_else(number(text), 0.0) or 1.0
        if not 0.1 < scale < 10:
            raise InputError(f"{quoted(text)} is no scale factor; write a number near 1")
        self.scale = self._constants[SCALE][self.line] = scale

    def constant(self, setting: Setting, value: float, line: int) -> float:
        """A correction that this line gives for a distance; a blank one is noted, and is 0."""
        self._constants[setting][line] = value
        return or_else(value, 0.0)

    def store(self, point: str, position: Position) -> None:
        """Later coordinates replace earlier ones."""
        if point and not all(map(math.isnan, position)):
            if point in self.points and math.dist(self.position_of(point)[:2], position[:2]) > 0:
                self._replaced.append((point, self.points[point]))
            self.points[point] = self.line, position

    def position_of(self, point: str) -> Position:
        return self.points.get(point, (0, NOWHERE))[1]

    def add(self, shot: Shot) -> Shot:
        """Check a shot, and add it to the current set-up. A distance of 0 was not measured."""
        shot.line, shot.scale = shot.line or self.line, self.scale
        shot.slope_distance, shot.distance = shot.slope_distance or NAN, shot.distance or NAN
        if shot.slope_distance < 0 or shot.distance < 0:
            raise InputError("this shot has a negative distance; correct or delete it")
        if abs(shot.zenith_angle) > _TURN + 1e-9 or abs(shot.direction) > 2 * _TURN:
            raise InputError("an angle of this shot is beyond a full turn; check its unit")
        shot.direction, shot.zenith_angle = shot.direction % _TURN, shot.zenith_angle % _TURN
        if not math.isnan(shot.zenith_angle):
            # Instruments fill these up with zeros.
            self._spare[shot] = shot.distance, shot.height_difference or NAN
            shot.height_difference = NAN
            shot.distance = shot.distance if math.isnan(shot.slope_distance) else NAN
        readings = shot.direction, shot.zenith_angle, shot.slope_distance, shot.distance
        if all(map(math.isnan, readings)):
            self.pass_over("empty shot")
            return shot
        if not shot.target:
            shot.target = f"point@{shot.line}"
            self.say("shots without a point name are called point@line")
        if math.isnan(shot.reach) and (shot.offset_along or shot.offset_right):
            raise InputError("this shot has an offset but no distance; complete or delete it")
        self.setup.shots.append(shot)
        self._shots_to[shot.target].append(shot)
        return shot

    def drop(self, shot: Shot, why: str) -> None:
        if shot not in self._dropped:
            self._dropped.add(shot)
            self.leave_out(why, shot.line)

    def has_shots_to(self, point: str) -> bool:
        return point in self._shots_to

    def delete(self, point: str) -> None:
        """Withdraw the shots to a point so far, which frees its name."""
        for shot in self._shots_to.pop(point, []):
            self.drop(shot, WITHDRAWN)
        self.points.pop(point, None)

    def _observed_setups(self) -> list[Setup]:
        raw = {
            (setup.station, shot.target)
            for setup in self.setups
            for shot in setup.shots
            if not shot.is_reduced
        }
        for setup in self.setups:
            for shot in setup.shots:
                if shot.is_reduced and (setup.station, shot.target) in raw:
                    self.drop(shot, COMPUTED)
            setup.shots = [shot for shot in setup.shots if shot not in self._dropped]
        claim_resection_shots(self, self.setups, self.points)
        return [setup for setup in self.setups if setup.shots]

    def _refuse_loose_azimuths(self, setups: list[Setup]) -> None:
        """Azimuths alone are a set of directions, but they share no zero with the circle."""
        for setup in setups:
            aimed = [shot for shot in setup.shots if not math.isnan(shot.direction)]
            loose = [shot.line for shot in aimed if shot.is_azimuth]
            if loose and (len(loose) < len(aimed) or setup.backsight):
                raise self.source.error(
                    "this azimuth stands among circle readings, and no backsight record gives both "
                    "an azimuth and a circle reading to tie them; add one before the set-up's "
                    "shots, or give this shot its circle reading",
                    loose[0],
                )

    def _add_backsights(self, setups: list[Setup]) -> None:
        """Without a shot to the backsight, only its circle reading ties the directions down."""
        known = {*self.points, *self._shots_to, *(setup.station for setup in setups)}
        for setup in setups:
            starts = [back.set for back in setup.later_backsights]
            parts = groupby(setup.shots, partial(_backsight_number, starts))
            backsights, setup.shots = [setup.backsight, *setup.later_backsights], []
            for place, part in parts:
                back, shots = backsights[place], list(part)
                aimed = {shot.target for shot in shots if not math.isnan(shot.direction)}
                # Point 0 stands for an azimuth that was keyed in.
                if back and back.target not in {setup.station, *aimed, *({"0"} - known)}:
                    back.set = shots[0].set
                    setup.shots.append(back)
                setup.shots += shots

    def _name_unused_azimuths(self, setups: list[Setup]) -> None:
        """Said where no shot to a point that is known otherwise orients the set-up."""
        seen = Counter(name for s in setups for name in {s.station, *(t.target for t in s.shots)})
        # A lone set-up is mostly a local job, which needs no orientation.
        for setup in setups if len(setups) > 1 else ():
            if setup.azimuth_line and all(seen[shot.target] < 2 for shot in setup.shots):
                self.say(
                    "this backsight gives an azimuth and no point. The azimuth is not used, so "
                    f"only a shot to control orients {span([s.line for s in setup.shots])}; name "
                    "the point that was sighted, or add the azimuth of a shot as an observation",
                    setup.azimuth_line,
                )

    def _forget_dummies(self, setups: list[Setup]) -> None:
        at: dict[tuple[float, ...], dict[str, None]] = defaultdict(dict)
        for setup in setups:
            if setup.station and not math.isnan((position := self.position_of(setup.station))[0]):
                at[position[:2]][setup.station] = None
        for names in (list(names) for names in at.values() if len(names) > 1):
            self.say(
                f"stations {listed(names, 6)} have the same stored coordinates, which are not used",
                self.points[names[0]][0],
            )
            for name in names:
                del self.points[name]

    def _place_stations(self, setups: list[Setup]) -> None:
        """A station without coordinates of its own has those of the first shot to it."""
        places: dict[str | None, Position] = {}
        for setup in setups:
            if math.isnan(setup.position[0]):
                setup.position = places.get(setup.station, setup.position)
            for shot in setup.shots:
                if not math.isnan(shot.stored[0]):
                    places.setdefault(shot.target, shot.stored)

    def _question_height_differences(self, setups: list[Setup]) -> None:
        """Formats leave open whether these allow for the heights of instrument and target."""
        open_lines = [
            shot.line
            for setup in setups
            for shot in setup.shots
            if not math.isnan(shot.height_difference)
            and abs(shot.from_height - shot.to_height) > 0.001
            and math.isnan(shot.stored[2] - setup.position[2])
        ]
        if open_lines:
            self.say(
                f"{len(open_lines)} shot(s) in {span(open_lines)} give a height difference and no "
                "zenith angle. It is taken from mark to mark; if it runs from the instrument to "
                "the prism, correct it, and otherwise add `accept: [heights]`",
                open_lines[0],
                "heights",
            )

    def _question_constants(self) -> None:
        for setting, values in self._constants.items():
            self.remarks += odd_values(setting, values)
            blank = [line for line, value in values.items() if math.isnan(value)]
            given = [line for line, value in values.items() if or_else(value, 0.0)]
            if blank and given:
                self.say(
                    f"no {setting.name} is given in line {listed(blank, 6)}, so the distances get "
                    f"none, though line {given[0]} gives one for others; enter it, or write 0",
                    blank[0],
                    "reduction",
                )

    def _name_lacking_angles(self, setups: list[Setup]) -> None:
        """A sight without a distance is usual, but an instrument gives angles with a distance."""
        shots = [shot for setup in setups for shot in setup.shots if shot.slope_distance > 0]
        unaimed = [shot.line for shot in shots if math.isnan(shot.direction)]
        flat = [
            shot.line
            for shot in shots
            if math.isnan(shot.zenith_angle) and math.isnan(shot.height_difference)
        ]
        for lines, what in ((unaimed, "direction"), (flat, "zenith angle")):
            self.name_lacking(lines, len(shots), what, "their other readings are used alone")

    def _question_zenith_angles(self, shots: Shots) -> None:
        """Counted from the horizon, falling sights look like steep ones in face two alone."""
        rows = np.flatnonzero(np.isfinite(shots.zenith_angle + shots.direction))
        sines = np.sin(shots.zenith_angle[rows])
        if not len(rows) or np.mean(abs(sines) < _STEEP) < 0.75:
            return
        sight = joint_codes(shots.setup[rows], factorize(shots.target[rows].tolist())[0])
        in_face_two = group_means(sight, (sines < 0).astype(float))
        if len(in_face_two) > 3 and (in_face_two == 1).any():
            self.say(
                "most zenith angles are within 15° of the vertical, and some targets have them in "
                "face two alone, so they seem to count from the horizon. If they do, head their "
                "column `V` in the table that `ausgleich convert` writes, and "
                "otherwise add `accept: [axes]`",
                int(shots.line[rows[0]]),
                "axes",
            )

    def _name_stations(self, setups: list[Setup]) -> None:
        at = {position[:2]: name for name, (_, position) in self.points.items()}
        unnamed = []
        for setup in setups:
            if setup.station is None:
                self.line = setup.shots[0].line
                known = at.get(setup.position[:2]) if not math.isnan(setup.position[0]) else None
                setup.station = known or f"station@{self.line}"
                self.points.setdefault(setup.station, (self.line, setup.position))
                unnamed.append((setup.station, span([shot.line for shot in setup.shots])))
        if unnamed:
            names = listed([f"{name} ({lines})" for name, lines in unnamed], 4)
            self.say(f"some shots have no named station, so theirs is taken as {names}", 1)

    def _stored_points(self, setups: list[Setup]) -> StoredPoints:
        found = {}
        for setup in setups:
            for shot in setup.shots:
                if shot.target not in found and not math.isnan(shot.stored[0]):
                    found[shot.target] = shot.line, shot.stored
        names = {setup.station for setup in setups}
        names |= {shot.target for setup in setups for shot in setup.shots}
        found |= {name: entry for name, entry in self.points.items() if name in names}
        found = {name: entry for name, entry in found.items() if not all(map(math.isnan, entry[1]))}
        east, north, height = np.array([entry[1] for entry in found.values()]).reshape(-1, 3).T
        lines = np.array([entry[0] for entry in found.values()], dtype=int)
        return StoredPoints(
            id=texts(list(found)), line=lines, east=east, north=north, height=height
        )

    def _witnesses(self, setups: list[Setup]) -> Iterator[StoredPlace]:
        """The coordinates that stand by themselves in the file, and the backsights' azimuths."""
        measured = {setup.station: 0 for setup in self.setups if setup.is_resected}
        for shot in (shot for setup in setups for shot in setup.shots):
            if not math.isnan(shot.reach):
                measured.setdefault(shot.target, shot.line)
        replaced = [entry for entry in self._replaced if entry[0] in self.points]
        for name, (line, position) in (*replaced, *self.points.items()):
            yield StoredPlace(
                line=line,
                point=name,
                place=np.array(position),
                is_keyed=line < measured.get(name, math.inf),
                is_round=tuple(map(self.is_round, position, (100, 100, 10))),
            )
        for setup in setups:
            if (back := setup.backsight) and not math.isnan(setup.orientation):
                azimuth = round(math.remainder(setup.orientation + back.direction, _TURN), 12)
                yield StoredPlace(
                    line=back.line, point=back.target, station=setup.station, azimuth=azimuth
                )

    def book(self) -> StationBook:
        setups = self._observed_setups()
        if not setups:
            error = self.nothing_measured(len(self.points))
            # Beside readings that are left out, the points are results and no control.
            if not self._left_out and not self.remarks:
                error.points = {name: place for name, (_, place) in self.points.items()}
            raise error
        self._refuse_loose_azimuths(setups)
        self._question_constants()
        self._name_lacking_angles(setups)
        keep_telling_faces(setups)
        self._forget_dummies(setups)
        if not self.stores_as_it_goes:
            self._place_stations(setups)
        drop_needless_corrections(self, setups)
        job_scale = undo_reductions(self, setups)
        split_turned_sets(self, setups, as_columns(setups).corrected())
        setups = check_stored(self, setups, self.points, self.stores_as_it_goes)
        if job_scale == 1:
            job_scale = shown_scale(setups, self.points)
        self._question_height_differences(setups)
        self._name_stations(setups)
        question_instrument_heights(self, setups, self.height_lines)
        rename_reused(self, setups)
        self._add_backsights(setups)
        self._name_unused_azimuths(setups)
        recorded = as_columns(setups)
        self._question_zenith_angles(recorded)
        spare = [self._spare.get(shot, (NAN, NAN)) for setup in setups for shot in setup.shots]
        self.remarks += contradictions(recorded, *np.array(spare).T)
        no_heights = np.isnan(recorded.from_height).all() and np.isnan(recorded.to_height).all()
        if no_heights and np.isfinite(recorded.zenith_angle).any():
            self.say(
                "the file has no instrument or target heights, so sights run from mark to mark "
                "unless its entry in `fieldbooks` gives `from_height` and `to_height`"
            )
        if shifted := np.count_nonzero(np.hypot(recorded.offset_along, recorded.offset_right)):
            self.state(f"{shifted} shot(s) are moved from the prism to the point by their offsets")
        return StationBook(
            file=str(self.source.path),
            format=self.format,
            units=self.units,
            recorded=recorded,
            job_scale=job_scale,
            stored=self._stored_points(setups),
            witnesses=tuple(self._witnesses(setups)),
            corrections=tuple(self.corrections),
            remarks=self.all_remarks(),
        )
