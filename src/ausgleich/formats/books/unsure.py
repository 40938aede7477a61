"""Directions whose face or zero the order of the shots does not settle."""

import attrs
import numpy as np

from ...arrays import Array, factorize, group_medians, joint_codes
from .book import UNMARKED, Shots
from .rounds import TWO, Rounds

_SAME = 2e-3
"""Two readings of one target agree to within this (rad), even on a poor instrument."""


def _neighbours(known: Array, setup: Array) -> tuple[Array, Array]:
    """For each shot, the nearest known one before and after it in its set-up, or -1."""
    count, rows = len(known), np.arange(len(known))
    before = np.append(-1, np.maximum.accumulate(np.where(known, rows, -1))[:-1])
    after = np.append(np.minimum.accumulate(np.where(known, rows, count)[::-1])[-2::-1], count)
    homes = np.append(setup, -2)
    return np.where(homes[before] == setup, before, -1), np.where(homes[after] == setup, after, -1)


def _any_in(groups: Array, marked: Array) -> Array:
    return np.asarray(np.bincount(groups, marked)[groups] > 0)


def _aimed(shots: Shots) -> Array:
    """The shots with a direction, set-up by set-up."""
    rows = np.flatnonzero(np.isfinite(shots.direction) & ~shots.orienting)
    return rows[np.argsort(shots.setup[rows], kind="stable")]


def settled_faces(shots: Shots, rounds: Rounds) -> tuple[Rounds, Array]:
    """A target that was read in one face only has the face of the shots around it.

    Also returns which shots may be in either face, since the telescope was turned over near them,
    or since their stated face is not that of their zenith angle.
    """
    rows = _aimed(shots)
    unsure = np.isfinite(shots.zenith_angle) & (shots.face != UNMARKED)
    unsure &= (shots.face == TWO) != (shots.zenith_angle > np.pi)
    stated = (np.isfinite(shots.zenith_angle) | (shots.face != UNMARKED))[rows]
    two, setup = rounds.face_two[rows], shots.setup[rows]
    if stated.all() or not two.any():
        return rounds, unsure
    sight = joint_codes(rounds.round[rows], factorize(shots.target[rows].tolist())[0])
    told = _any_in(sight, stated)
    known = told | (_any_in(sight, two) & _any_in(sight, ~two))
    in_two = np.append(two, False)
    before, after = _neighbours(known, setup)
    known |= _any_in(sight, ~in_two[before] & ~in_two[after] & ~two)
    before, after = _neighbours(known, setup)
    among_two = in_two[before] & in_two[after]
    face_two = rounds.face_two.copy()
    face_two[rows[~known & among_two]] = True
    # A pair that opens amid the face-two pass of earlier targets may have begun in face two.
    first, place = np.unique(sight, return_index=True)[1][sight], np.arange(len(rows))
    amid = known & ~told & among_two & (first == place) & (first[after] < place)
    unsure[rows] |= _any_in(sight, amid) | (~known & (in_two[before] != in_two[after]))
    return attrs.evolve(rounds, face_two=face_two), unsure


def reduced_already(shots: Shots, rounds: Rounds) -> Array:
    """The shots in face two whose direction is that of face one, and not half a turn from it."""
    rows, reduced = _aimed(shots), np.zeros(len(shots), dtype=bool)
    two = rounds.face_two[rows]
    if two.any():
        sight = joint_codes(shots.setup[rows], factorize(shots.target[rows].tolist())[0])
        in_one = np.full(sight.max() + 1, np.nan)
        in_one[sight[~two]] = shots.direction[rows[~two]]
        reduced[rows] = two & (np.cos(shots.direction[rows] - in_one[sight]) > np.cos(_SAME))
    return reduced


def unsure_turns(shots: Shots, rounds: Rounds, direction: Array) -> Array:
    """The turn of the circle (rad) that may have come before each shot, and 0 for most.

    Such shots follow the last reading that shows the old zero. `direction` is in face one.
    """
    rows, turns = _aimed(shots), np.zeros(len(shots))
    rows = rows[(shots.set[rows] == UNMARKED) & ~shots.excluded[rows]]
    setup, zero = shots.setup[rows], rounds.zero[rows]
    if not np.any((np.diff(zero) != 0) & (np.diff(setup) == 0)):
        return turns
    target = joint_codes(setup, factorize(shots.target[rows].tolist())[0])
    sight = joint_codes(target, zero)
    first = np.unique(sight, return_index=True)[1]
    sums = np.bincount(sight, np.cos(direction[rows])) + 1j * np.bincount(
        sight, np.sin(direction[rows])
    )
    order = np.lexsort((zero[first], target[first]))
    again = np.diff(target[first][order]) == 0
    old, new = order[:-1][again], order[1:][again]
    gaps = np.abs(np.angle(sums[new] * sums[old].conj()))
    turn = np.nan_to_num(group_medians(zero[first][new], gaps, zero.max() + 1), nan=np.pi)
    opens = np.append(True, (np.diff(zero) != 0) | (np.diff(setup) != 0))
    shows = (np.bincount(target[first])[target] > 1) | opens
    # A repeat shows the zero too, if its target was first read before a shot that shows it.
    before, _ = _neighbours(shows, setup)
    shows |= first[sight] <= before
    _, after = _neighbours(shows, setup)
    between = ~shows & (after >= 0) & (zero[after] != zero)
    turns[rows[between]] = turn[zero[after[between]]]
    return turns
