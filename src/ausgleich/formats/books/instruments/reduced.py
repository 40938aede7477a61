"""The reductions that an instrument has made are undone, so that the job's frame makes them once.

A job's scale factor is in the coordinates that it stores. Whether it is in the recorded distances
too differs between instruments, so those coordinates have to show it.
"""

import math

import numpy as np

from ....frames.base import EARTH_RADIUS
from .records import Log, or_else, span
from .setups import Setup, Shot

_MATTERS = 0.002  # m
_CLEAR = 0.35
"""The share of a scale's effect by which stored coordinates may miss one of the two answers."""
_Sight = tuple[Setup, Shot]


def _sea_level(setup: Setup, shot: Shot) -> float:
    """The factor from the ground to sea level, by the heights that the instrument had."""
    if not shot.to_sea_level:
        return 1.0
    height = setup.position[2] + or_else(shot.height_difference, 0.0) / 2
    return EARTH_RADIUS / (EARTH_RADIUS + height)


def _effect(shot: Shot) -> float:
    return shot.reach * (shot.scale - 1)


def _stored_unscaled(sights: list[_Sight]) -> bool | None:
    """Whether the stored points lie at the recorded distances; False if at the scaled ones."""
    shares = {
        shot: (math.dist(shot.stored[:2], setup.position[:2]) - shot.reach) / _effect(shot)
        for setup, shot in sights
        if not (shot.offset_along or shot.offset_right or shot.distance_correction)
        and abs(_effect(shot)) > _MATTERS
    }
    sizes = {shot: abs(_effect(shot)) for shot, share in shares.items() if math.isfinite(share)}
    if not sizes:
        return None
    least = max(sizes.values()) / 2
    share = float(np.median([shares[shot] for shot, size in sizes.items() if size >= least]))
    return share < 0.5 if min(abs(share), abs(share - 1)) < _CLEAR else None


def _hold_scale(log: Log, sights: list[_Sight], kind: str, raw: list[_Sight]) -> bool:
    """Whether these distances, all slope or all horizontal, hold the job's scale."""
    if (stated := log.source.options.scaled) is not None:
        return stated in ("all", kind)
    sights = [sight for sight in sights if sight[1].may_hold_scale]
    # Coordinates that follow from raw readings without the scale never had it.
    held = None if not sights or _stored_unscaled(raw) else _stored_unscaled(sights)
    shots = [shot for _, shot in sights if abs(_effect(shot)) > _MATTERS]
    if held is None and shots:
        worst = max(shots, key=lambda shot: abs(_effect(shot)))
        log.say(
            f"nothing shows whether the {kind} distances in {span([s.line for s in shots])} hold "
            f"the job's scale factor of {worst.scale:.8g}, which is up to "
            f"{abs(_effect(worst)):.3f} m. They are taken as measured on the ground; say which "
            "distances hold it, with `scaled: none`, `horizontal` or `all`",
            shots[0].line,
            "reduction",
        )
    return bool(held)


def _undo_scale(log: Log, sights: list[_Sight]) -> None:
    sights = [(setup, shot) for setup, shot in sights if shot.scale != 1]
    is_stated = log.source.options.scaled is not None
    if not sights and log.source.options.scaled not in (None, "none"):
        log.say("the file states no scale factor, so `scaled` changes nothing", 1)
    raw = [sight for sight in sights if not sight[1].may_hold_scale]
    kinds = {
        "slope": [sight for sight in sights if math.isnan(sight[1].distance)],
        "horizontal": [sight for sight in sights if not math.isnan(sight[1].distance)],
    }
    for kind, own in kinds.items():
        is_held = _hold_scale(log, own, kind, raw)
        for _, shot in own:
            done = "is not applied"
            if is_held and (is_stated or shot.may_hold_scale):
                length = or_else(shot.distance, shot.slope_distance)
                shot.distance_correction += length * (1 / shot.scale - 1)
                if kind == "horizontal":
                    shot.slope_distance = math.nan  # It is not used, but would take the correction.
                done = f"is taken out of the {kind} distances that hold it"
            log.state(f"the job's scale factor of {shot.scale:.8g} {done}")


def _undo_sea_level(log: Log, sights: list[_Sight]) -> None:
    unknown = []
    for setup, shot in (sight for sight in sights if sight[1].is_at_sea_level):
        if math.isnan(factor := _sea_level(setup, shot)):
            unknown.append(shot.line)
        else:
            length = shot.distance + shot.distance_correction
            shot.distance_correction += length * (1 / factor - 1)
            log.state("distances at sea level are brought back to the ground")
    if unknown:
        log.say(
            f"the job reduces the distances in {span(unknown)} to sea level, but their station has "
            "no height to undo that by. Enter it in the station's record; if the instrument had "
            "none, add `accept: [reduction]`",
            unknown[0],
            "reduction",
        )


def _restore_sights(log: Log, sights: list[_Sight]) -> None:
    """Components over a flat Earth become the sight again, to which the frame adds its curve."""
    for _, shot in sights:
        if shot.is_flat and not math.isnan(rise := shot.height_difference):
            level = shot.distance + shot.distance_correction
            shot.slope_distance = math.hypot(shot.distance, rise)
            shot.distance_correction = math.hypot(level, rise) - shot.slope_distance
            shot.zenith_angle = math.atan2(level, rise)
            shot.distance = shot.height_difference = math.nan
            log.state(
                "height differences that lack the Earth's curvature are turned back into zenith "
                "angles and slope distances"
            )


def undo_reductions(log: Log, setups: list[Setup]) -> float:
    """Returns the factor from the ground to the coordinates of the instrument's job."""
    sights = [(setup, shot) for setup in setups for shot in setup.shots if shot.reach > 0]
    excess = sum(
        shot.reach * (shot.scale * or_else(_sea_level(setup, shot), 1.0) - 1)
        for setup, shot in sights
    )
    factor = 1 + excess / sum(shot.reach for _, shot in sights) if sights else 1.0
    _undo_scale(log, sights)
    _undo_sea_level(log, sights)
    _restore_sights(log, sights)
    return factor
