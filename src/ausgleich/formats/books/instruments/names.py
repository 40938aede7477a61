"""Shots whose station or target is not the one that the order of the records suggests."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from ....errors import listed
from .records import NOWHERE, Log, Position, span
from .setups import Setup, Shot

_FITS = 0.1
_ELSEWHERE = 0.5
"""Metres between two places that no error of measurement explains."""
_RESECTION_SHOTS = 20
_ENOUGH_POINTS = 5
_SAME_REACH, _SAME_LINE = 0.02, 0.002  # m, rad
_FEW_SHOTS = 20
"""Among more, one may have any distance by chance."""


def _resection_shots(
    before: Setup, setup: Setup, points: Mapping[str, tuple[int, Position]]
) -> list[Shot]:
    """The last shots before a computed station that were taken from it."""
    stores = any(not math.isnan(shot.stored[0]) for shot in before.shots)
    found: list[Shot] = []
    for shot in before.shots[: -_RESECTION_SHOTS - 1 : -1]:
        target = points.get(shot.target, (0, NOWHERE))[1][:2]
        old, new = (
            abs(math.dist(each.position[:2], target) - shot.reach) for each in (before, setup)
        )
        # An instrument that does not know yet where it stands stores no coordinates.
        unlocated = stores and math.isnan(shot.stored[0]) and math.isnan(new)
        if old < _FITS or not (new < _FITS or unlocated):
            break
        found.insert(0, shot)
    return found


def claim_resection_shots(
    log: Log, setups: list[Setup], points: Mapping[str, tuple[int, Position]]
) -> None:
    """A free station is recorded after the shots that fix it; give those a set-up on it."""
    ordered = setups[:1]
    for before, setup in pairwise(setups):
        if setup.is_resected and before.shots and before.station != setup.station:
            shots = _resection_shots(before, setup, points)
            if shots:
                del before.shots[-len(shots) :]
                for shot in shots:
                    shot.from_height = setup.instrument_height
                ordered.append(Setup(setup.station, shots[0].line, setup.position, shots=shots))
                log.say(
                    f"the shots in {span([shot.line for shot in shots])} are taken as the "
                    f"resection of {setup.station}, whose record follows them",
                    shots[0].line,
                )
            else:
                log.say(
                    f"station {setup.station} was computed; if that was from the shots just "
                    "before it, move its record in front of them",
                    setup.line,
                )
        ordered.append(setup)
    setups[:] = ordered


def _is_another_figure(pairs: list[tuple[complex, complex]]) -> bool:
    """Whether points, as seen from two set-ups, cannot be the same ones."""
    unlike = [
        abs(abs(old - next_old) - abs(new - next_new)) > _ELSEWHERE
        for (old, new), (next_old, next_new) in pairwise(pairs)
    ]
    return len(pairs) >= _ENOUGH_POINTS and sum(unlike) > 0.75 * len(unlike)


def _is_reverse(back: Shot, fore: Shot, *, needs_direction: bool) -> bool:
    """Whether two shots are one line, measured from its two ends."""
    turn = abs(math.remainder(back.bearing - fore.bearing, math.tau))
    if not abs(back.reach - fore.reach) < _SAME_REACH or turn < _SAME_LINE:
        return False
    is_zeroed = abs(math.remainder(back.bearing, math.tau)) < _SAME_LINE
    return not needs_direction or is_zeroed or math.pi - turn < _SAME_LINE


def _question_own_name(log: Log, setup: Setup, back: Shot) -> None:
    """A shot to its own station is a backsight, if the instrument moved on without a record."""
    earlier = setup.shots[: setup.shots.index(back)]
    is_crowded = len({shot.target for shot in earlier}) > _FEW_SHOTS
    for fore in reversed(earlier):
        if _is_reverse(back, fore, needs_direction=is_crowded):
            log.say(
                f"this shot goes from {setup.station} to {setup.station}, and is as long as that "
                f"to {fore.target} in line {fore.line}, so the instrument seems to stand on "
                f"{fore.target} from here on. If it does, add that station's record before this "
                "shot, and otherwise rename the target or add `accept: [setup]`",
                back.line,
                "setup",
            )
            return


def rename_reused(log: Log, setups: list[Setup]) -> None:
    """Call a target `name@line` where its name belongs to another place.

    That is so if it bears its own station's name, or if the numbering of points began again.
    """
    stations = {setup.station for setup in setups}
    last_seen: dict[str, tuple[int, complex]] = {}
    current: dict[str, str] = {}
    renamed: dict[str, int] = {}
    for index, setup in enumerate(setups):
        here: dict[str, tuple[int, complex]] = {}
        for shot in setup.shots:
            counted = shot.target.isdigit() and shot.target not in stations
            if counted and not math.isnan(shot.reach + shot.bearing):
                here.setdefault(shot.target, (shot.line, cmath.rect(shot.reach, shot.bearing)))
        shared = defaultdict(list)
        for name in here:
            if name in last_seen:
                shared[last_seen[name][0]].append(name)
        for names in shared.values():
            if _is_another_figure([(last_seen[name][1], here[name][1]) for name in names]):
                current |= {name: f"{name}@{here[name][0]}" for name in names}
        last_seen |= {name: (index, place) for name, (_, place) in here.items()}
        own_name = None
        for shot in setup.shots:
            if shot.target == setup.station:
                if own_name is None:
                    _question_own_name(log, setup, shot)
                name = own_name = own_name or f"{shot.target}@{shot.line}"
            else:
                name = current.get(shot.target, shot.target)
            if name != shot.target:
                shot.target = name
                renamed.setdefault(name, shot.line)
    if renamed:
        log.say(
            f"{len(renamed)} name(s) are used again for other places, which are kept apart as "
            f"{listed(list(renamed), 4)}",
            min(renamed.values()),
        )
