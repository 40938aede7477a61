"""Differences between two epochs that a scale, an added length or a turn explains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..frames import Ellipsoid, Frame
from .alignment import Overlap
from .epoch import motion_fields
from .levels import f_test
from .pair import Finding, Pair

GROSS = 0.01
"""A change of scale beyond this is no matter of reductions."""
_MOST_POINTS, _MOST_RELEASED = 200, 100
_UNITS = np.array([0.3048, 0.0254, 0.1, 0.01, 0.001, -1.0])


def _heights(frame: Frame, places: Array) -> Array:
    return np.asarray(frame.geographic(places)[2] if isinstance(frame, Ellipsoid) else places[:, 2])


def _spans(overlap: Overlap) -> Iterator[tuple[bool, Array, Array]]:
    """Between pairs of points in each epoch: the distances, and then the height differences."""
    geocentric = overlap.first.frame.geocentric
    for axes in ([0, 1], [2]):
        points = np.flatnonzero(overlap.used[:, axes].all(axis=1))
        points = points[:: 1 + len(points) // _MOST_POINTS]
        if len(points) < 2:
            continue
        one, other = (points[side] for side in np.triu_indices(len(points), 1))
        gaps = [own[one] - own[other] for own in overlap.places]
        if len(axes) == 2:
            ours, theirs = (np.linalg.norm(own[:, : 2 + geocentric], axis=1) for own in gaps)
            yield False, ours, theirs
        else:
            ours, theirs = (_heights(overlap.first.frame, own) for own in overlap.places)
            yield True, ours[one] - ours[other], theirs[one] - theirs[other]


def _other_unit(overlap: Overlap) -> float | None:
    """The factor that most of the longer spans share, less one."""
    for heights, ours, theirs in _spans(overlap):
        long = (np.abs(ours) >= np.median(np.abs(ours))) & (ours != 0)
        if not long.any():
            continue
        ratios = theirs[long] / ours[long]
        factor = float(np.median(ratios))
        known = np.isclose(factor, [_UNITS, 1 / _UNITS], rtol=0.02, atol=0).any()
        # Heights may well settle in proportion, and a few spans agree by chance.
        credible = known or (not heights and len(ratios) > 3)
        shared = np.median(np.abs(ratios - factor)) < 0.05 * min(abs(factor - 1), abs(factor))
        if abs(factor - 1) > GROSS and credible and shared:
            return factor - 1
    return None


class _Fitted(NamedTuple):
    size: float
    score: float
    """The misfit that is left, with the price of the points that were let go."""


def _fitted(pair: Pair, found: Finding, moves: Array) -> _Fitted | None:
    """If they explain the differences, with a few points let go, better than the shifts do."""
    misfit, moved = pair.misfit, int(found.moved.sum())
    field = pair.compared_rows(pair.overlap.along_axes(moves))[:, 0]
    if np.linalg.norm(field - pair.defect @ (field @ pair.defect)) < 0.1:
        return None
    prices, released = pair.critical * pair.ranks, list[int]()
    state = misfit.releasing_along(field)
    while state is not None and len(released) < min(moved // 3, _MOST_RELEASED):
        profits = np.nan_to_num(state.gains - prices, nan=-1.0)
        if profits.max() <= 0:
            break
        released.append(int(profits.argmax()))
        state = state.releasing(released[-1:])
    rest, others = misfit.releasing(found.moved.nonzero()[0]), misfit.releasing(released)
    if state is None or rest is None or others is None:
        return None
    rank = pair.rank - 1 - int(pair.ranks[released].sum())
    test = f_test(state.omega, rank, pair.variances.dof, 1e-3)
    saved = float(np.median(prices)) * (moved - 1 - len(released))
    if test is None or not test.passed or state.omega > rest.omega + saved:
        return None
    # Letting the right points go may be all that it took.
    if others.omega - state.omega < np.median(prices):
        return None
    pull = float(field @ others.pulls.ravel())
    score = state.omega + float(prices[released].sum())
    return _Fitted((others.omega - state.omega) / pull, score) if pull else None


def _fitted_motion(pair: Pair, found: Finding, motion: str) -> _Fitted | None:
    places = pair.overlap.places[0]
    if (fitted := _fitted(pair, found, motion_fields(pair.first.frame, places)[motion])) is None:
        return None
    radius = np.abs(np.nan_to_num(places - np.ma.masked_invalid(places).mean(axis=0).filled(0)))
    return fitted._replace(size=fitted.size / float(radius.max()))


def _fitted_constants(pair: Pair, found: Finding) -> Iterator[_Fitted]:
    """Either epoch may have the error, and its own sights tell what that does to the points."""
    for epoch, rows in zip((pair.first, pair.later), pair.overlap.rows, strict=True):
        if epoch.lengthening is not None:
            moves = epoch.lengthening()[rows] @ epoch.turn.T
            if fitted := _fitted(pair, found, moves[:, :, None]):
                yield fitted


def distance_errors(pair: Pair, found: Finding) -> tuple[float | None, float | None]:
    """The later epoch's scale less one, and the length that its distances have in addition.

    Each only if most differences come from it; both where the network cannot tell them apart.
    """
    if (whole := pair.congruence) is None or (whole.passed and not found.moved.any()):
        return None, None
    if (gross := _other_unit(pair.overlap)) is not None:
        return gross, None
    used = np.asarray(pair.overlap.used.any(axis=0))
    if found.moved.sum() < 3 or not used[:2].any():
        return None, None
    scales = (_fitted_motion(pair, found, own) for own in ("level scale", "scale")[: 1 + used[2]])
    scale = next(filter(None, scales), None)
    constant = min(_fitted_constants(pair, found), key=lambda own: own.score, default=None)
    price = float(np.median(pair.critical * pair.ranks))
    limit = min((own.score for own in (scale, constant) if own), default=0.0) + price
    one, other = (own.size if own and own.score < limit else None for own in (scale, constant))
    return one, other


def common_turn(pair: Pair, found: Finding) -> float | None:
    """The angle between the epochs, if that is what most differences come from."""
    if found.moved.sum() < 3 or not pair.overlap.used[:, :2].any():
        return None
    turn = _fitted_motion(pair, found, "rotation")
    return turn.size if turn else None
