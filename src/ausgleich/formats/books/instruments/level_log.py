"""From staff readings in the order taken to a level book, checked against its stored heights."""

import math
from collections.abc import Iterator
from statistics import fmean

import attrs
import numpy as np

from ....arrays import texts
from ....errors import InputError
from ....problem.links import StoredPlace
from ..book import BACKSIGHT, FORESIGHT, INTERMEDIATE, LevelBook, StaffReadings, StoredPoints
from ..source import BookSource
from ..turning_points import kept_apart
from .records import NAN, Log, or_else

SINGLE = "are single staff readings outside a set-up"
NO_STAFF_READING = "this sight has a length but no staff reading; complete or delete it"
_MATTERS = 0.001
"""Metres by which a stored height must differ for a doubt; less is a notice."""


@attrs.define
class _Reading:
    line: int
    point: str
    sight: str
    reading: float
    distance: float
    stored: float = NAN
    stored_line: int = 0


@attrs.define
class _Setup:
    run: int
    start: tuple[str, float] | None
    """A point and its height, as entered just before."""
    readings: list[_Reading] = attrs.Factory(list)
    sights: dict[str, list[_Reading]] = attrs.Factory(lambda: {BACKSIGHT: [], FORESIGHT: []})


class LevelLog(Log):
    """Finds the set-ups, in whatever order their backsights and foresights are read."""

    def __init__(self, source: BookSource, format: str) -> None:
        super().__init__(source, format)
        self.resolution = 0.0
        """The coarsest last digit of a reading or a height, in metres."""
        self.heights_are_adjusted = False
        self._setups: list[_Setup] = []
        self._open: _Setup | None = None
        self._run = 0
        self._start: tuple[str, float] | None = None
        self._entered = 0

    def start_line(self) -> None:
        self._run, self._open, self._start = self._run + 1, None, None

    def read(
        self, point: str, sight: str, reading: float, distance: float, *, repeats: int = 1
    ) -> None:
        """A staff reading; a set-up takes up to `repeats` of this sight."""
        if math.isnan(reading) or not point:
            raise InputError(
                "this staff reading lacks its value or its point; complete or delete it"
            )
        setup = self._open
        if sight == INTERMEDIATE and setup is None:
            raise InputError("this intermediate sight has no backsight before it; add or delete it")
        earlier = setup.sights.get(sight) if setup else None
        is_full = earlier and (len(earlier) >= repeats or earlier[0].point != point)
        # Foresight and then backsight to one point: the level was carried past it.
        passed = setup and sight == BACKSIGHT and not earlier and setup.readings[0].point == point
        if setup is None or is_full or passed:
            setup = self._open = _Setup(self._run, self._start)
            self._setups.append(setup)
            self._start = None
        setup.readings.append(_Reading(self.line, point, sight, reading, abs(distance) or NAN))
        setup.sights.get(sight, []).append(setup.readings[-1])

    def height(self, point: str, height: float) -> None:
        """A stored height: the level's result for a point just sighted, or else one entered."""
        setup = self._open
        recent = [*setup.readings[-1:], *setup.sights[FORESIGHT][-1:]] if setup else []
        for reading in recent:
            if reading.point == point and reading.sight != BACKSIGHT and not reading.stored_line:
                reading.stored, reading.stored_line = height, self.line
                return
        if setup and recent[0].line == self.line:
            setup.start = setup.start or (point, height)
        else:
            self._start, self._entered = (point, height), self._entered + 1

    def _whole_setups(self) -> list[_Setup]:
        whole = []
        for setup in self._setups:
            if not setup.sights[BACKSIGHT]:
                self.say(
                    f"the sight to {setup.readings[0].point} in line {setup.readings[0].line} has "
                    "no backsight and is left out; add the missing record, or delete this one",
                    setup.readings[0].line,
                    "setup",
                )
            elif len(setup.sights[BACKSIGHT]) == len(setup.readings):
                self.leave_out("are backsights that nothing follows", setup.readings[0].line)
            else:
                whole.append(setup)
        return whole

    def _report(self, back: _Reading, sighted: _Reading, gap: float) -> None:
        found = (
            f"the height of {sighted.point} stored in line {sighted.stored_line} differs by "
            f"{gap:+.5f} m from what the readings from line {back.line} on give"
        )
        if abs(gap) < max(_MATTERS, 3 * self.resolution):
            self.say(f"{found}; the readings are used", sighted.stored_line)
        elif sighted.sight == INTERMEDIATE:
            self.say(f"{found}; check the reading", sighted.stored_line, "heights")
        else:
            self.say(
                f"{found}: a set-up is missing before line {back.line}, or a reading was changed. "
                "The readings are used, so the line is off by that much; restore the records, or "
                "mend the table that `ausgleich convert` writes",
                back.line,
                "setup",
            )

    def _check_heights(self, setups: list[_Setup]) -> None:
        """Each set-up starts from the last stored height, so that one fault shows once."""
        point, height, run, gaps = "", NAN, -1, []
        for setup in setups:
            back, fores = setup.sights[BACKSIGHT][0], setup.sights[FORESIGHT]
            if setup.start and setup.start[0] == back.point:
                height = setup.start[1]
            elif setup.run != run:
                height = NAN
            elif back.point != point:
                height = NAN
                self.say(
                    f"the line breaks here: the backsight is to {back.point}, but the last "
                    f"foresight was to {point}; check for a missing set-up or a wrong name",
                    back.line,
                )
            axis = height + fmean(each.reading for each in setup.sights[BACKSIGHT])
            point, run = back.point, setup.run
            checks = [(each, each.reading) for each in setup.readings if each.sight == INTERMEDIATE]
            if fores:
                last = max(fores, key=lambda each: each.stored_line)
                checks.append((last, fmean(each.reading for each in fores)))
                point, height = last.point, or_else(last.stored, axis - checks[-1][1])
            for sighted, reading in checks:
                gap = sighted.stored - (axis - reading)
                if abs(gap) <= 2.5 * self.resolution:
                    gaps.append(abs(gap))
                elif abs(gap) > (0.01 if self.heights_are_adjusted else 0.0):
                    self._report(back, sighted, gap)
        if gaps:
            self.state(
                f"{len(gaps)} stored heights follow from the readings within {max(gaps):.5f} m"
            )

    def _witnesses(self, setups: list[_Setup], readings: StaffReadings) -> Iterator[StoredPlace]:
        """The height at which each line starts, and those at which marks were reached."""
        names = zip(readings.point, readings.is_turning_point.tolist(), strict=True)
        for number, setup in enumerate(setups):
            begins = not number or setups[number - 1].run != setup.run
            for row, (name, is_turning_point) in zip(setup.readings, names, strict=False):
                if row.sight != BACKSIGHT and not is_turning_point:
                    place = np.array([NAN, NAN, row.stored])
                    yield StoredPlace(line=row.line, point=name, place=place, is_keyed=False)
                elif begins and row is setup.sights[BACKSIGHT][0] and setup.start:
                    point, height = setup.start
                    if point == row.point:
                        yield StoredPlace(
                            line=row.line,
                            point=name,
                            place=np.array([NAN, NAN, height]),
                            is_round=(False, False, self.is_round(height, 1)),
                            setup=number,
                        )

    def book(self) -> LevelBook:
        setups = self._whole_setups()
        if not setups:
            raise self.nothing_measured(self._entered)
        self.state("staff readings are taken as recorded, with no correction")
        self._check_heights(setups)
        rows = [reading for setup in setups for reading in setup.readings]
        carrying = [row for row in rows if row.sight != INTERMEDIATE]
        unpaced = [row.line for row in carrying if math.isnan(row.distance)]
        self.name_lacking(unpaced, len(carrying), "sight length", "another sight's stands in")
        sizes = [len(setup.readings) for setup in setups]
        readings = StaffReadings(
            line=np.array([row.line for row in rows]),
            point=texts(row.point for row in rows),
            sight=texts(row.sight for row in rows),
            reading=np.array([row.reading for row in rows]),
            distance=np.array([row.distance for row in rows]),
            setup=np.repeat(np.arange(len(setups)), sizes),
            run=np.repeat([setup.run for setup in setups], sizes),
        )
        readings, remarks = kept_apart(readings, self.source.options.benchmarks)
        self.remarks += remarks
        return LevelBook(
            file=str(self.source.path),
            format=self.format,
            units=self.units,
            readings=readings,
            stored=_stored_heights(setups, readings),
            witnesses=tuple(self._witnesses(setups, readings)),
            corrections=tuple(self.corrections),
            remarks=self.all_remarks(),
        )


def _stored_heights(setups: list[_Setup], readings: StaffReadings) -> StoredPoints:
    """The first height of each point. Lines often start from zero, so these need not agree."""
    found: dict[str, tuple[int, float]] = {}
    rows = ((setup.start, row) for setup in setups for row in setup.readings)
    for name, (start, row) in zip(readings.point, rows, strict=True):
        if row.stored_line:
            found.setdefault(name, (row.stored_line, row.stored))
        elif start and row.sight == BACKSIGHT and start[0] == row.point:
            found.setdefault(name, (row.line, start[1]))
    return StoredPoints(
        id=texts(list(found)),
        line=np.array([line for line, _ in found.values()], dtype=int),
        height=np.array([height for _, height in found.values()]),
    )
