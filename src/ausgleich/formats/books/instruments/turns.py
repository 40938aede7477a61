"""Rounds for which the circle was turned without a record."""

from bisect import bisect_left

import attrs
import numpy as np

from ....arrays import Array, factorize, joint_codes, wrap
from ..book import UNMARKED, Shots
from ..rounds import find_rounds
from .records import Log
from .setups import Setup

_LEAST_TURN = 1e-4  # rad


@attrs.frozen(eq=False)
class Turns:
    """For each shot."""

    angle: Array
    """What brings its reading to the first zero of its set-up."""
    last_shown: Array
    """For the shots after the last that shows a turned round's zero, that one; or else -1."""


def find_turns(shots: Shots) -> Turns:
    rounds, count = find_rounds(shots, each_round=False), len(shots)
    angle, zero = wrap(rounds.turn), rounds.zero
    angle = np.where(abs(angle) > _LEAST_TURN, angle, 0.0)
    target = joint_codes(shots.setup, factorize(shots.target.tolist())[0])
    first = np.unique(joint_codes(target, zero), return_index=True)[1]
    shows = np.bincount(target[first])[target] > 1
    last = np.full(zero.max() + 1, -1)
    np.maximum.at(last, zero[shows], np.flatnonzero(shows))
    # One target that is read again has set the circle for what follows, and is no round.
    is_round = np.bincount(zero[first], shows[first])[zero] > 1
    follows = is_round & (angle != 0) & (np.arange(count) > last[zero])
    return Turns(angle, np.where(follows, last[zero], -1))


def split_turned_sets(log: Log, setups: list[Setup], shots: Shots) -> None:
    """What a file numbers as one set has several zeros, if its readings show that."""
    if (shots.set == UNMARKED).all():
        return
    sets = joint_codes(shots.setup, shots.set)
    unmarked = attrs.evolve(shots, setup=sets, set=np.full(len(shots), UNMARKED))
    rounds, end = find_rounds(unmarked, each_round=False), 0
    for setup in setups:
        rows = slice(end, end := end + len(setup.shots))
        keys = list(zip(shots.set[rows].tolist(), rounds.zero[rows].tolist(), strict=True))
        zeros, stated = sorted(set(keys)), {number for number, _ in keys}
        if len(zeros) == len(stated) or stated == {UNMARKED}:
            continue
        is_one = len(stated) == 1 and not setup.later_backsights
        for shot, key in zip(setup.shots, keys, strict=True):
            shot.set = UNMARKED if is_one else bisect_left(zeros, key)
        for back in setup.later_backsights:
            back.set = bisect_left(zeros, (back.set, 0))
        # Once the zeros are numbered, nothing later would say how they were found.
        lines = () if is_one else {shot.line for shot in setup.shots}
        log.remarks += [remark for remark in rounds.remarks if remark.line in lines]
