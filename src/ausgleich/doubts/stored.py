"""Coordinates in a field book, where they agree with the job in most places and not in one.

Such values may be dummies or of a local system, so only their agreement elsewhere makes them
witnesses. Two speak by themselves: a value that is another control point's, and the odd height from
which a table's levels were reduced. Where the readings side with the job, the stored value is
merely out of date.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ..arrays import Array, wrap
from ..errors import Place, listed
from ..frames import Plane
from ..frames.base import horizons
from ..problem.links import Booking, StoredPlace
from ..units import ANGLE, DEGREE, GON, LENGTH, QUANTITIES
from ..view.figures import Doubt
from .evidence.effects import MATTERS, Cause, Effects
from .evidence.sights import Sights
from .evidence.witnesses import (
    AGREES,
    CONTRADICTS,
    SAME_NUMBER,
    control_at,
    control_places,
    is_whole,
)

_SAME_SYSTEM = 10.0
"""Metres within which a height is of the job's system, if only a round one ties the two."""
_REFUTED = 9.0
_MOST_TRIED = 10
_ANOTHER_MARK = 1.0
"""Metres beside its backsight from which an azimuth is not merely that of an older position."""
_PLAN, _HEIGHT = slice(0, 2), slice(2, 3)
_IN_SYSTEM = "the file has the control's coordinates"
_SAME_AZIMUTH = 3 * DEGREE / 3600
_MOST_MARKS = 200
"""Among more control points than this, one lies on any azimuth by chance."""


def _is_assumed(azimuth: float) -> bool:
    """Whole degrees or gon are read from a compass, or made up."""
    return any(abs(math.remainder(azimuth, unit)) < 1e-8 for unit in (DEGREE, GON))


def _cause(
    effects: Effects, rows: Array, change: Array | float, found: str, remedy: str
) -> Iterator[Cause]:
    """`change` is what the rows hold too much if the stored value is the right one."""
    if not len(rows):
        return
    effect = effects.of(rows, change)
    spread = effects.spread(effects.reliability.whitened)
    shift = effects.shift(effect.hidden)
    if effect.loss < _REFUTED * spread**2 and shift.sigmas > MATTERS:
        judge = "The readings side with the file"
        if effect.loss > -_REFUTED:
            judge = "No reading tells which is right"
        message = f"{found}. {judge}, and it moves {shift.words}. {remedy}."
        yield Cause(Doubt("datum", message), rows, max(0.0, -effect.loss))


def _change(effects: Effects, point: int, move: Array) -> tuple[Array, Array]:
    """The rows that change if a control point lies elsewhere, and by how much."""
    table, state = effects.table, effects.state.copy()
    state[3 * point : 3 * point + 3] += move
    change = effects.system.predict(state) - effects.system.predict(effects.state)
    change = np.nan_to_num(change)[: len(table)] * table.active
    change = np.where(table.quantity == QUANTITIES.index(ANGLE), wrap(change), change)
    # Weighted control is a row too, and would move along.
    for term in (term for term in effects.network.terms if len(term.points) < 2):
        change[term.rows] = 0.0
    return np.flatnonzero(change), change[change != 0]


class _Control:
    """The job's control, and where one book has it."""

    def __init__(self, effects: Effects, booking: Booking, rows: Array) -> None:
        network = effects.network
        self.effects, self.file, self.rows = effects, booking.entry.file, rows
        self.horizon = horizons(network.frame, np.zeros((1, 3)))[0]
        self.places = control_places(network)
        self.stored = [own for own in booking.stored if own.point in network.index]
        self.adjusted = network.coordinates(effects.state).copy()
        self.adjusted[:, _PLAN] = self.adjusted[:, _PLAN] @ self.horizon[:2, :2].T
        self.placed = [own for own in self.stored if own.station is None]
        self.latest = {own.point: own for own in self.placed}
        self.named: set[str] = set()
        """The points that have a doubt already, which explains their other values too."""

    def _place(self, name: str) -> Array:
        index = self.effects.network.index
        return np.asarray(self.places[index[name]]) if name in index else np.full(3, np.nan)

    def _moved(self, own: StoredPlace, move: Array, claim: str, trust: str) -> Iterator[Cause]:
        effects, network = self.effects, self.effects.network
        rows, change = _change(effects, point := network.index[own.point], move @ self.horizon)
        where = f" ({at})" if str(at := network.declared.place(point)) else ""
        size = effects.display.amount(float(np.linalg.norm(move)), LENGTH)
        found = f"{Place(self.file, own.line)}: {claim}{size} from the control{where}{trust}"
        remedy = (
            f"Check the coordinates and the name of {own.point}; if the file is out of date, add "
            "`accept: [datum]`"
        )
        yield from _cause(effects, rows, change, found, remedy)

    def _from_station(self, own: StoredPlace) -> Array:
        """The book's rows from this point, until it is stored anew."""
        network, lines = self.effects.network, self.effects.table.line[self.rows]
        later = [at.line for at in self.placed if at.point == own.point and at.line > own.line]
        is_own = np.zeros(len(self.effects.table), dtype=bool)
        for term in (term for term in network.terms if len(term.points) > 1):
            is_own[term.rows[next(iter(term.points.values())) == network.index[own.point]]] = True
        is_meant = (lines >= own.line) & (lines < min(later, default=np.inf))
        return np.asarray(self.rows[is_own[self.rows] & is_meant])

    def _as_another(self, own: StoredPlace, axes: slice, marks: Array) -> list[Cause]:
        effects, network = self.effects, self.effects.network
        point, move = network.index[own.point], np.zeros(3)
        move[axes] = (own.place - self.adjusted[point])[axes]
        names = listed([network.ids[mark] for mark in marks], 3)
        what = "height" if axes is _HEIGHT else "position"
        found = (
            f"{Place(self.file, own.line)}: the stored {what} of {own.point} is that of control "
            f"point {names}, "
            f"{effects.display.amount(float(np.linalg.norm(move)), LENGTH)} from {own.point}"
        )
        remedy = (
            f"If this is {names}, rename it; if not, check the control, or add `accept: [datum]`"
        )
        rows, change = _change(effects, point, move @ self.horizon)
        kept = np.isin(rows, self._from_station(own))
        causes = [*_cause(effects, rows[kept], change[kept], found, remedy)]
        if (
            not causes
            and own is self.latest[own.point]
            and np.isfinite(self.places[point, axes][0])
        ):
            causes += _cause(effects, rows, change, found, remedy)
        return causes

    def by_other_points(self, axes: slice) -> Iterator[Cause]:
        """A value that is another control point's needs no further witness."""
        index, control, tried = self.effects.network.index, self.places[:, axes], 0
        for own in self.placed:
            value, point = own.place[axes], index[own.point]
            is_odd = np.linalg.norm(value - self.adjusted[point, axes]) > CONTRADICTS
            if not is_odd or own.point in self.named or all(own.is_round[axes]):
                continue
            # Among the many heights of new points, one meets the control's by chance.
            is_new = not own.is_keyed or np.isnan(control[point, 0])
            if axes is _HEIGHT and (is_new or is_whole(value[0])):
                continue
            if len(marks := control_at(control, value)) and (tried := tried + 1) <= _MOST_TRIED:
                yield from self._naming(own, self._as_another(own, axes, marks))

    def _naming(self, own: StoredPlace, causes: Iterable[Cause]) -> Iterator[Cause]:
        for cause in causes:
            self.named.add(own.point)
            yield cause

    def _gaps(self, axes: slice) -> dict[StoredPlace, Array]:
        gaps = {own: (own.place - self._place(own.point))[axes] for own in self.latest.values()}
        return {own: gap for own, gap in gaps.items() if np.isfinite(gap).all()}

    def _agreeing(self, axes: slice) -> list[StoredPlace]:
        return [own for own, gap in self._gaps(axes).items() if np.linalg.norm(gap) < AGREES]

    def is_in_system(self, axes: slice) -> bool:
        """Whether the file plainly has the control's own system."""
        return sum(not all(own.is_round[axes]) for own in self._agreeing(axes)) > 1

    def by_coordinates(self, axes: slice) -> Iterator[Cause]:
        gaps, agreeing, network = self._gaps(axes), self._agreeing(axes), self.effects.network
        others = [
            own for own, gap in gaps.items() if own.is_keyed and np.linalg.norm(gap) > CONTRADICTS
        ]
        is_used = network.coordinates(network.touched(self.effects.table.active))
        others = [own for own in others if is_used[network.index[own.point]].any()]
        # One position says nothing of the orientation, and one round height nothing at all.
        firm = axes is _HEIGHT and not all(own.is_round[2] for own in agreeing)
        is_outvoted = len(agreeing) >= (1 if firm else 2) * len(others)
        is_outvoted &= not any(all(own.is_round[axes]) for own in others)
        is_outvoted |= self.is_in_system(axes)
        trusts = {}
        for own in others:
            if own.point in self.named or all(own.is_round[axes]):
                continue
            if is_outvoted:
                trusts[own] = f"the file agrees with {len(agreeing)} other control point(s)"
            elif axes is _PLAN and (half := self._right_half(own, gaps[own])):
                trusts[own] = f"its {half} agrees to the millimetre"
            if len(trusts) == _MOST_TRIED:
                break
        for own, trust in trusts.items():
            move = np.zeros(3)
            move[axes] = gaps[own]
            claim = f"the stored {'height' if axes is _HEIGHT else 'position'} of {own.point} is "
            yield from self._naming(own, self._moved(own, move, claim, f", though {trust}"))

    def _right_half(self, own: StoredPlace, gap: Array) -> str | None:
        """The one coordinate that is the control's, as after a slip in the other."""
        axis = int(np.abs(gap).argmin())
        is_same = abs(gap[axis]) < SAME_NUMBER and not is_whole(own.place[axis])
        return ("easting", "northing")[axis] if is_same else None

    def by_azimuths(self) -> Iterator[Cause]:
        """For backsights of which the file has no position."""
        placed = {own.point for own in self.stored if np.isfinite(own.place[0])}
        moves = {}
        for own in self.stored:
            sight = (self._place(own.point) - self._place(own.station or ""))[_PLAN]
            # An azimuth of 0 is what a circle shows that was not oriented.
            if own.azimuth and np.isfinite(length := np.linalg.norm(sight)):
                aimed = length * np.array([np.sin(own.azimuth), np.cos(own.azimuth)])
                moves[own] = np.append(aimed - sight, 0.0)
        agreeing, others = (
            {
                (own.station, own.point): own
                for own in moves
                if low < np.linalg.norm(moves[own]) < high
            }
            for low, high in ((-np.inf, AGREES), (CONTRADICTS, np.inf))
        )
        odd = [own for own in others.values() if own.point not in placed]
        odd = [own for own in odd if not {own.station, own.point} & self.named]
        trust = f", though {len(agreeing)} other backsights agree with theirs"
        if len(agreeing) < 2 * len(others):
            is_in_system = self.is_in_system(_PLAN)
            odd = [own for own in odd if is_in_system and not _is_assumed(own.azimuth)]
            trust = f", though {_IN_SYSTEM}"
        for own in odd[:_MOST_TRIED]:
            claim = f"the stored azimuth from {own.station} puts {own.point} "
            yield from self._moved(own, moves[own], claim, trust)


class _Backsights:
    """The azimuths that one book stores, against those between the adjusted points."""

    def __init__(self, effects: Effects, booking: Booking, rows: Array) -> None:
        network = effects.network
        self.effects, self.booking, self.rows = effects, booking, rows
        self.horizon = horizons(network.frame, np.zeros((1, 3)))[0]
        self.places = network.coordinates(effects.state)[:, _PLAN] @ self.horizon[:2, :2].T
        self.control = control_places(network)[:, _PLAN]
        self.ends = {
            own: (network.index[own.station], network.index[own.point])
            for own in booking.stored
            if own.azimuth and own.station in network.index and own.point in network.index
        }

    def _move(self, own: StoredPlace, points: Array | int) -> Array:
        """What would bring these points onto the stored azimuth."""
        sights = self.places[points] - self.places[self.ends[own][0]]
        aim = np.array([np.sin(own.azimuth), np.cos(own.azimuth)])
        return np.asarray(np.linalg.norm(sights, axis=-1, keepdims=True) * aim - sights)

    def _marks_aimed_at(self, own: StoredPlace) -> list[str]:
        """Only control and stations: among many detail points, one lies on any line."""
        marks = np.flatnonzero(np.isfinite(self.control[:, 0]))
        marks = np.union1d(marks, [end for ends in self.ends.values() for end in ends])
        away = np.linalg.norm(self.places[marks] - self.places[self.ends[own][0]], axis=1)
        is_aimed_at = np.linalg.norm(self._move(own, marks), axis=1) < AGREES
        return [self.effects.network.ids[at] for at in marks[is_aimed_at & (away > _ANOTHER_MARK)]]

    def _control_aimed_at(self, own: StoredPlace) -> list[str]:
        """Those that the azimuth meets too well for chance."""
        marks = np.flatnonzero(np.isfinite(self.control[:, 0]))
        if len(marks) > _MOST_MARKS or _is_assumed(own.azimuth):
            return []
        away = np.linalg.norm(self.places[marks] - self.places[self.ends[own][0]], axis=1)
        is_aimed_at = np.linalg.norm(self._move(own, marks), axis=1) < _SAME_AZIMUTH * away
        return [self.effects.network.ids[at] for at in marks[is_aimed_at & (away > _ANOTHER_MARK)]]

    def _is_as_in_file(self, own: StoredPlace) -> bool:
        """Both ends are control and the file has the backsight there, so no position is at odds."""
        station, point = self.ends[own]
        return bool(np.isfinite(self.control[station, 0])) and any(
            other.point == own.point
            and np.linalg.norm(other.place[_PLAN] - self.control[point]) < CONTRADICTS
            for other in self.booking.stored
        )

    def _directions(self, own: StoredPlace) -> Array:
        """Those of its set-up to the backsight; none if a distance shows which point that is."""
        table, setups = self.effects.table, self.booking.setup
        station, point = self.ends[own]

        def along(geometry: str) -> Array:
            sights = Sights.of(self.effects.network, table, geometry)
            found = sights.rows[(sights.station == station) & (sights.target == point)]
            return np.isin(self.rows, found) & table.active[self.rows]

        directions = along("direction")
        later = np.flatnonzero(directions & (table.line[self.rows] >= own.line))
        is_own = np.isin(setups, setups[later[np.argsort(table.line[self.rows[later]])[:1]]])
        is_measured = (is_own & (along("distance") | along("slope_distance"))).any()
        return np.asarray(self.rows[is_own & directions & ~is_measured])

    def causes(self, named: Collection[str], *, is_in_system: bool) -> Iterator[Cause]:
        """`named` are points whose own doubt explains the azimuths from and to them."""
        effects = self.effects
        moves = {own: self._move(own, point) for own, (_, point) in self.ends.items()}
        gaps = {own: float(np.linalg.norm(move)) for own, move in moves.items()}
        agreeing = len({self.ends[own] for own in gaps if gaps[own] < AGREES})
        others = [own for own in gaps if gaps[own] > CONTRADICTS]
        is_outvoted = agreeing >= 2 * len({self.ends[own] for own in others})
        others = [own for own in others if own.station not in named and own.point not in named]
        tried = 0
        for own in others:
            marks = []
            if gaps[own] > _ANOTHER_MARK:
                marks = self._marks_aimed_at(own) if agreeing else []
                marks = marks or self._control_aimed_at(own)
            is_trusted = is_outvoted or (is_in_system and not _is_assumed(own.azimuth))
            if not marks and not (is_trusted and self._is_as_in_file(own)):
                continue
            if (tried := tried + 1) > _MOST_TRIED:
                return
            move = np.append(moves[own], 0.0) @ self.horizon
            rows, change = _change(effects, self.ends[own][1], move)
            kept = np.isin(rows, self._directions(own))
            found = (
                f"{Place(self.booking.entry.file, own.line)}: the stored azimuth from "
                f"{own.station} misses its backsight {own.point} by "
                f"{effects.display.amount(gaps[own], LENGTH)}"
                + f" and points at {listed(marks, 3)}" * bool(marks)
                + f", though {agreeing} other backsight(s) agree with theirs" * bool(agreeing)
                + f", though {_IN_SYSTEM}" * (is_in_system and not agreeing)
            )
            remedy = "Check the backsight's name; if it is right, add `accept: [datum]`"
            yield from _cause(effects, rows[kept], change[kept], found, remedy)


class _LineStarts:
    """The heights that were keyed in where levelled lines begin, against the adjusted ones."""

    def __init__(self, effects: Effects) -> None:
        network = effects.network
        self.effects, self.heights = effects, network.coordinates(effects.state)[:, 2]
        self.books = [link for link in effects.table.books if link.data.run is not None]
        self.offsets: dict[tuple[int, StoredPlace], float] = {}
        self.sighted: dict[str, list[tuple[int, StoredPlace]]] = defaultdict(list)
        for number, link in enumerate(self.books):
            for own in (own for own in link.data.stored if own.point in network.index):
                offset = own.place[2] - self.heights[network.index[own.point]]
                if not own.is_keyed:
                    self.sighted[own.point].append((number, own))
                elif np.isfinite(offset):
                    self.offsets[number, own] = float(offset)

    def _is_control(self, name: str) -> bool:
        point, declared = self.effects.network.index[name], self.effects.network.declared
        return point < len(declared) and bool(
            declared.fixed[point, 2] or np.isfinite(declared.sigma[point, 2])
        )

    def _is_witness(self, number: int, own: StoredPlace) -> bool:
        """Not for a dummy, a guess for a new point, or a height carried on from another line."""
        earlier = [
            at for book, at in self.sighted[own.point] if book != number or at.line < own.line
        ]
        is_control = self._is_control(own.point)
        is_carried = any(abs(at.place[2] - own.place[2]) < CONTRADICTS for at in earlier)
        return bool(earlier or is_control) and not is_carried and not own.is_round[2]

    def _agreeing(self) -> tuple[float, list[tuple[int, StoredPlace]]]:
        """The offset from the job that the starts have in common, and those that have it."""
        offsets = np.array(list(self.offsets.values()))
        common = 0.0
        if np.abs(offsets).min() > AGREES:
            ordered = np.sort(offsets)
            votes = np.searchsorted(ordered, ordered + AGREES) - np.arange(len(ordered))
            points = [own.point for _, own in self.offsets]
            is_booked = any(own.is_booked for _, own in self.offsets)
            if votes.max() > 1 and not (is_booked and len(set(points)) == 1):
                common = float(ordered[votes.argmax()])
            elif not is_booked:
                common = np.nan
        return common, [key for key, own in self.offsets.items() if abs(own - common) <= AGREES]

    def _on_other_marks(self) -> list[tuple[int, StoredPlace]]:
        """The starts that have the height of another control point than their own."""
        control = control_places(self.effects.network)[:, _HEIGHT]
        return [
            (number, own)
            for (number, own), offset in self.offsets.items()
            if abs(offset) > CONTRADICTS
            and len(control_at(control, own.place[_HEIGHT]))
            and self._is_witness(number, own)
        ]

    def causes(self) -> Iterator[Cause]:
        if not self.offsets:
            return
        common, agreeing = self._agreeing()
        misnamed = self._on_other_marks()
        odd = {key: own - common for key, own in self.offsets.items()}
        odd = {key: gap for key, gap in odd.items() if abs(gap) > CONTRADICTS}
        witnesses = defaultdict(list)
        for key in (key for key in odd if key not in misnamed and self._is_witness(*key)):
            witnesses[key[1].point, round(odd[key], 2)].append(key)
        points = {own.point for _, own in agreeing}
        firm = len(points) > 1 or not all(own.is_round[2] for _, own in agreeing)
        # These share no offset by chance, so no number of others can outvote them.
        is_in_system = len({own.point for _, own in agreeing if not own.is_round[2]}) > 1
        right = [own.point for (_, own), gap in self.offsets.items() if abs(gap) <= AGREES]
        for key in misnamed[:_MOST_TRIED]:
            is_open = self._is_control(key[1].point) and key[1].point not in right
            yield from self._cause([key], self.offsets[key], len(right), is_open)
        for (point, gap), starts in list(witnesses.items())[:_MOST_TRIED]:
            # A book by itself, or two marks with one offset, may be in a system of their own.
            is_local = len(agreeing) < 2 and starts[0][0] not in {book for book, _ in agreeing}
            is_local &= not (is_booked := starts[0][1].is_booked)
            is_local |= any(other != point and abs(own - gap) <= AGREES for other, own in witnesses)
            is_local |= not firm and abs(gap) > _SAME_SYSTEM
            is_outvoted = is_in_system or len(witnesses) <= max(len(agreeing), is_booked)
            if is_outvoted and not is_local:
                is_open = self._is_control(point) and point not in points
                yield from self._cause(starts, odd[starts[0]], len(agreeing), is_open)

    def _cause(
        self, starts: list[tuple[int, StoredPlace]], gap: float, agreeing: int, is_open: bool
    ) -> Iterator[Cause]:
        """`is_open`: the point is control whose height no other start confirms."""
        effects, (number, own) = self.effects, starts[0]
        rows = np.concatenate(
            [self.books[n].rows[self.books[n].data.setup == at.setup] for n, at in starts]
        )
        height = self.heights[effects.network.index[own.point]] + gap
        alike = np.flatnonzero(np.abs(self.heights - height) < 0.003)
        names = [effects.network.ids[point] for point in alike]
        found = (
            f"{Place(self.books[number].data.entry.file, own.line)}: the height "
            f"{'booked' if own.is_booked else 'keyed in'} for "
            f"this line's start is {effects.display.amount(abs(gap), LENGTH)} "
            f"{'above' if gap > 0 else 'below'} {own.point}"
            + f", at the height of {listed(names, 3)}" * bool(names)
            + f", though {agreeing} other start(s) agree with the job" * bool(agreeing)
        )
        remedy = (
            f"If the line starts on another mark, rename it; if not, check the height of "
            f"{own.point}, or add `accept: [datum]`"
        )
        causes = [*_cause(effects, rows[effects.table.active[rows]], -gap, found, remedy)]
        if is_open and not causes:
            # A loop shows that it starts and ends on one mark, but not that mark's height.
            moved = _change(effects, effects.network.index[own.point], np.array([0.0, 0.0, gap]))
            remedy = (
                f"Check the height of {own.point} in both; if the book is on another datum, add "
                "`accept: [datum]`"
            )
            causes += _cause(effects, *moved, found, remedy)
        yield from causes


def contradicted_by_books(effects: Effects) -> Iterator[Cause]:
    if not effects.table.books or not isinstance(effects.network.frame, Plane):
        return
    yield from _LineStarts(effects).causes()
    for link in effects.table.books:
        if link.data.run is None and link.data.stored:
            control = _Control(effects, link.data, link.rows)
            for axes in (_PLAN, _HEIGHT):
                yield from control.by_other_points(axes)
                yield from control.by_coordinates(axes)
            # A misnamed backsight explains its azimuth better than control that is wrong.
            backsights = _Backsights(effects, link.data, link.rows)
            misnamed = [*backsights.causes(control.named, is_in_system=control.is_in_system(_PLAN))]
            yield from misnamed or control.by_azimuths()
