"""What two records of a file both state, held against each other."""

import cmath
import math
from bisect import bisect
from collections import Counter
from itertools import pairwise

from ....errors import quoted
from ..book import UNMARKED
from ..rounds import ONE, TWO
from .records import Log, Position, or_else, span
from .setups import Setup, Shot

REMEASURED = 0.005
"""Metres by which two tapings of one height may differ."""
_SAME_PLACE = 0.02  # m


def question_name(log: Log, what: str, name: str, other: str, other_line: int) -> None:
    """The current record names something that the one in `other_line` names too."""
    if name and other and name != other:
        log.say(
            f"line {log.line} has {quoted(name)} as the {what}, but line {other_line} has "
            f"{quoted(other)}. {name} is taken; give both lines the right name, or add `accept: "
            "[setup]`",
            code="setup",
        )


def question_height(log: Log, what: str, height: float, other: float, other_line: int) -> None:
    if abs(height - other) > REMEASURED:
        log.say(
            f"line {log.line} has {height:.3f} m as the {what} height, but line {other_line} has "
            f"{other:.3f} m. Each is taken for its own shots; correct the wrong one, or add "
            "`accept: [heights]`",
            code="heights",
        )


def question_stored_name(log: Log, setup: Setup, shot: Shot, name: str, place: Position) -> None:
    """Coordinates that follow a shot, and follow from it, are those of its target."""
    stored = complex(place[1] - setup.position[1], place[0] - setup.position[0])
    azimuth = shot.bearing + or_else(setup.orientation, 0.0)
    if math.isfinite(azimuth) and abs(stored - cmath.rect(shot.reach, azimuth)) < _SAME_PLACE:
        now, log.line = log.line, shot.line
        question_name(log, "target", shot.target, name, now)
        log.line = now


def _raised(setup: Setup) -> list[Shot]:
    """The shots that the instrument height bears on."""
    return [s for s in setup.shots if not math.isnan(s.zenith_angle + s.from_height)]


def _differ(first: Shot, second: Shot) -> bool:
    return abs(first.from_height - second.from_height) > REMEASURED


def question_instrument_heights(log: Log, setups: list[Setup], lines: list[int]) -> None:
    """An instrument height holds until another is stated, which is done in `lines`."""
    for before, setup in pairwise([*setups[:1], *setups]):
        if not (shots := _raised(setup)):
            continue
        first, last = shots[0], before.shots[-1]
        is_kept = setup.station != before.station and first.from_height == last.from_height != 0
        raw = (shot for shot in shots if not shot.is_reduced)
        changes = [pair for pair in pairwise(raw) if _differ(*pair)]
        for (old, new), (end, back) in pairwise(list(changes)):
            if (old, new) in changes and not _differ(old, back):
                log.say(
                    f"the instrument height is {new.from_height:.3f} m in "
                    f"{span([new.line, end.line])}, but {old.from_height:.3f} m before and after "
                    "in the same set-up; correct it, or add `accept: [heights]`",
                    new.line,
                    "heights",
                )
                changes = [pair for pair in changes if pair[0] not in (old, end)]
        for old, new in changes:
            is_late = is_kept and old.from_height == first.from_height
            log.say(
                f"the instrument height is {new.from_height:.3f} m from line {new.line} on, "
                f"but up to line {old.line} this set-up has {old.from_height:.3f} m"
                f"{', as the station before it' * is_late}; if the new height holds for those "
                "shots too, move its record in front of them",
                new.line,
                "heights" if is_late else None,
            )
        stated = bisect(lines, last.line)
        if is_kept and stated and stated == bisect(lines, shots[-1].line):
            log.say(
                f"{setup.station} has no {'station record and no ' * setup.is_implied}instrument "
                f"height, so the {first.from_height:.3f} m of line {lines[stated - 1]} are kept "
                "from an earlier station; add a record of its height",
                first.line,
                "heights" if setup.is_implied else None,
            )


def keep_telling_faces(setups: list[Setup]) -> None:
    """The face that a record states counts where no reading shows it, or one contradicts it."""
    for setup in setups:
        counts = Counter(shot.target for shot in setup.shots)
        has_sets = any(shot.is_of_a_set for shot in setup.shots)
        for shot in setup.shots:
            is_shown = counts[shot.target] > 1 or shot.zenith_angle > math.pi
            if is_shown or shot.face not in ((ONE, TWO) if has_sets else (TWO,)):
                shot.face = UNMARKED
