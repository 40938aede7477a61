"""Faces, rounds and zeros of the circle, found from the order of a set-up's shots."""

import math
from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np

from ...arrays import Array, factorize, joint_codes
from ...errors import listed
from .book import UNMARKED, Remark, Shots, StationBook

ONE, TWO = 1, 2
_OPPOSITE = 4e-3
"""Two faces differ by half a turn to within this (rad), even on a poor instrument."""
_UNTURNED = 1e-3
_SAME_DISTANCE = 0.05  # m


@attrs.frozen(eq=False)
class Rounds:
    """For each shot. Rounds and zeros are numbered through the whole book."""

    face_two: Array
    round: Array
    zero: Array
    turn: Array
    """About what the shot's zero reads on the first zero of its set-up."""
    remarks: tuple[Remark, ...]


def _apart(one: float, other: float) -> float:
    return math.remainder(one - other, math.tau) if one == one and other == other else math.nan


@attrs.define
class _Setup:
    """The shots of one set-up as lists; `face` is filled in as it is found."""

    target: list[str]
    direction: list[float]
    face: list[int]
    length: list[float]
    line: list[int]
    guessed: bool = False

    def reduced(self, shot: int) -> float:
        return self.direction[shot] - math.pi * (self.face[shot] == TWO)

    def _face(self, shot: int, seen: dict[tuple[str, int], int]) -> int:
        if self.face[shot] != UNMARKED:
            return self.face[shot]
        for face in (ONE, TWO):
            if (other := seen.get((self.target[shot], face))) is not None:
                gap = abs(_apart(self.direction[shot], self.direction[other]))
                if gap < _OPPOSITE or gap > math.pi - _OPPOSITE:
                    return face if gap < _OPPOSITE else ONE + TWO - face
        return TWO if shot and self.face[shot - 1 : shot + 2 : 2] == [TWO, TWO] else ONE

    def _begins_round(self, shot: int, end: int, seen: dict[tuple[str, int], int]) -> bool:
        """A lone repeat, such as a check on the backsight, belongs to the round that it is in."""
        earlier = seen.get((self.target[shot], self._face(shot, seen)))
        if earlier is None:
            return False
        if abs(_apart(self.direction[shot], self.direction[earlier])) > _UNTURNED:
            return True
        after = shot + 1
        repeats = after < end and (self.target[after], self._face(after, seen)) in seen
        return repeats and (earlier != shot - 1 or self.target[after] != self.target[shot])

    def starts(self, first: int, end: int, *, splits: bool) -> Iterator[int]:
        """Where rounds begin among these shots."""
        seen: dict[tuple[str, int], int] = {}
        yield first
        for shot in range(first, end):
            if self._begins_round(shot, end, seen):
                seen = {}
                if splits:
                    yield shot
            face = self._face(shot, seen)
            # In pairs of I and II, every other target may just as well begin in face two.
            self.guessed |= (
                self.face[shot] == UNMARKED
                and face == ONE
                and bool(seen)
                and self.face[shot - 1] == TWO
                and (self.target[shot], TWO) not in seen
                and self.target[shot] in self.target[shot + 1 : shot + 2]
            )
            self.face[shot], seen[self.target[shot], face] = face, shot

    def moved_back(self, before: int, start: int, end: int) -> int:
        """A round that opens with new targets has begun before its first repeat."""
        own = {(self.target[shot], self.face[shot]): shot for shot in range(start, end)}
        while start - 1 > before and TWO in self.face[before : start - 1]:
            shot, name = start - 1, self.target[start - 1]
            partner = own.get((name, TWO))
            if partner is None or (name, ONE) in own or name in self.target[before:shot]:
                break
            if not abs(_apart(self.reduced(shot), self.reduced(partner))) < _OPPOSITE:
                break
            start = shot
        return start


class _Zeros:
    """Decides for each round of a set-up whether it has a zero of its own."""

    def __init__(self, setup: _Setup, each_round: bool, remarks: list[Remark]) -> None:
        self.setup, self.each_round, self.remarks = setup, each_round, remarks
        self.turns: list[float] = []
        self.last: dict[str, tuple[int, int]] = {}
        """The latest shot to each target, with its zero."""
        self.zero = -1

    def _is_turned(self, shot: int, *, alone: bool) -> bool:
        """For a round whose one repeated target reads otherwise than before."""
        setup = self.setup
        name, earlier = setup.target[shot], self.last[setup.target[shot]][0]
        if alone or abs(setup.length[shot] - setup.length[earlier]) > _SAME_DISTANCE:
            return False
        found = (
            f"{name} reads otherwise than in line {setup.line[earlier]}, and no other target is "
            "repeated. The circle is taken as turned from here on; if the reading is wrong "
            "instead, so are the shots after it. Number the rounds in a column `set`"
        )
        code = None if name == next(iter(self.last)) else "setup"
        self.remarks.append(Remark(found, setup.line[shot], code))
        return True

    def take(self, shots: range, *, stated: bool) -> int:
        setup = self.setup
        aimed = {setup.target[s]: s for s in shots if not math.isnan(setup.direction[s])}
        common = [(shot, *self.last[name]) for name, shot in aimed.items() if name in self.last]
        gaps = [_apart(setup.reduced(earlier), setup.reduced(shot)) for shot, earlier, _ in common]
        agreeing = [
            zero for (*_, zero), gap in zip(common, gaps, strict=True) if abs(gap) < _UNTURNED
        ]
        if stated or self.zero < 0:
            is_new = True
        elif len(common) > 1:
            is_new = not agreeing or (self.each_round and next(iter(self.last)) in aimed)
        else:
            is_new = bool(common) and not agreeing
            is_new = is_new and self._is_turned(common[0][0], alone=len(aimed) == 1)
        if is_new:
            turns = sorted(gap + self.turns[z] for (*_, z), gap in zip(common, gaps, strict=True))
            self.zero = len(self.turns)
            self.turns.append(turns[len(turns) // 2] if turns else 0.0)
        elif agreeing:
            self.zero = max(agreeing)
        for name, shot in aimed.items():
            if is_new or agreeing or name not in self.last:
                self.last[name] = shot, self.zero
        return self.zero


def _rounds_of(setup: _Setup, sets: Array) -> Iterator[tuple[range, bool]]:
    """The shots of each round, and whether the book itself numbers it."""
    stated = bool((sets != UNMARKED).any())
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(sets)) + 1).tolist(), len(sets)]):
        bounds = [*setup.starts(first, end, splits=not stated), end]
        for number in range(1, len(bounds) - 1):
            bounds[number] = setup.moved_back(*bounds[number - 1 : number + 2])
        yield from ((range(start, stop), stated) for start, stop in pairwise(bounds))


def find_rounds(shots: Shots, *, each_round: bool = True) -> Rounds:
    """With `each_round`, a round that repeats the backsight and another target has its own zero."""
    by_zenith = np.where(shots.zenith_angle > np.pi, TWO, ONE)
    faces = np.where(np.isnan(shots.zenith_angle), shots.face, by_zenith)
    lengths = np.where(np.isnan(shots.slope_distance), shots.distance, shots.slope_distance)
    rounds, zeros = np.zeros((2, len(shots)), dtype=np.int64)
    turns, remarks, guessed = np.zeros(len(shots)), list[Remark](), []
    order, count = np.lexsort((shots.set, shots.setup)), 0
    for rows in np.split(order, np.flatnonzero(np.diff(shots.setup[order])) + 1):
        columns = (shots.target, shots.direction, faces, lengths, shots.line)
        setup, first = _Setup(*(column[rows].tolist() for column in columns)), count
        circle = _Zeros(setup, each_round, remarks)
        for own, stated in _rounds_of(setup, shots.set[rows]):
            zero, members = circle.take(own, stated=stated), rows[own.start : own.stop]
            rounds[members], zeros[members], turns[members] = (
                count,
                first + zero,
                circle.turns[zero],
            )
            count += 1
        faces[rows] = setup.face
        guessed += [int(rows[0])] * setup.guessed
    if guessed:
        message = (
            f"at {listed(list(shots.station[guessed]), 4)} no zenith angle tells the faces, so the "
            "first reading of each target is taken as face one; if it is not, add a column `face`"
        )
        remarks.append(Remark(message, int(shots.line[guessed[0]])))
    return Rounds(faces == TWO, rounds, zeros, turns, tuple(remarks))


def joined_setups(shots: Shots) -> Shots:
    """Set-ups in a row with one station and one instrument height were only oriented anew.

    They become rounds of one set-up, since they share its centring.
    """
    # The rows of a numbered set-up need not stand together.
    own = factorize(shots.setup.tolist())[0]
    firsts = np.unique(own, return_index=True)[1]
    station, height = shots.station[firsts], np.full(len(firsts), np.nan)
    # The pointing that sets the circle comes first, and has no height.
    stated = np.flatnonzero(np.isfinite(shots.from_height))
    raised, at = np.unique(own[stated], return_index=True)
    height[raised] = shots.from_height[stated[at]]
    stays = np.append(False, (station[1:] == station[:-1]) & (height[1:] == height[:-1]))
    if not (stays := stays & (height != 0)).any():
        return shots
    setup, joined = (np.cumsum(~stays) - 1)[own], (stays | np.append(stays[1:], False))[own]
    zero = find_rounds(shots).zero
    first = zero[firsts[~stays]][setup]
    return attrs.evolve(shots, setup=setup, set=np.where(joined, zero - first, shots.set))


def as_occupied(book: StationBook) -> StationBook:
    """An instrument starts a new set-up in its file whenever it is oriented."""
    shots = joined_setups(book.recorded)
    # The circle is set on the target as it stands for the set-up's other shots to it.
    sights = joint_codes(shots.setup, factorize(shots.target.tolist())[0])
    heights = shots.to_height.copy()
    for row in np.flatnonzero(shots.orienting & np.isnan(heights)).tolist():
        others = np.flatnonzero((sights == sights[row]) & np.isfinite(shots.to_height))
        if len(others):
            heights[row] = shots.to_height[others[max(int((others < row).sum()) - 1, 0)]]
    return attrs.evolve(book, recorded=attrs.evolve(shots, to_height=heights))
