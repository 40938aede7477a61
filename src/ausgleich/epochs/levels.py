"""The variance that two epochs are judged by, and the critical values of the tests."""

import math

import attrs
import numpy as np

from ..arrays import Array
from ..statistics.quantiles import critical_value
from ..view.comparison import POWER, FTest
from .epoch import Epoch

ALARM = 0.02
"""The share of 1 − confidence below which stable points that disagree fail the verdict."""
_EXACT = 1e-6
"""A variance factor below this is rounding, as with made-up observations."""


def p_value(statistic: Array | float, rank: Array | int, dof: float) -> Array:
    from scipy.special import chdtrc, fdtrc

    return np.asarray(
        chdtrc(rank, statistic * rank) if math.isinf(dof) else fdtrc(rank, dof, statistic)
    )


def noncentrality(level: float, rank: int, dof: float) -> float:
    """The squared length, in sigmas, of a shift that the test finds with the usual power."""
    from scipy.special import chndtrinc, ncfdtrinc

    critical = float(critical_value(level, rank, dof))
    if dof > 1e4:
        return float(chndtrinc(rank * critical, rank, 1 - POWER))
    found = float(ncfdtrinc(rank, dof, 1 - POWER, critical)) if critical < 1e3 else math.nan
    if math.isfinite(found):
        return found
    # So large a shift is as good as known, and only the estimated variance is uncertain.
    return rank * critical * float(critical_value(1 - POWER, int(dof), math.inf))


def f_test(omega: float, rank: int, dof: float, level: float) -> FTest | None:
    if rank < 1:
        return None
    statistic, critical = max(omega, 0.0) / rank, float(critical_value(level, rank, dof))
    freedoms = (rank, None if math.isinf(dof) else int(dof))
    chance = float(p_value(statistic, rank, dof))
    return FTest(statistic, critical, freedoms, chance, statistic <= critical)


@attrs.frozen
class Variances:
    factors: tuple[float, float]
    dof: float
    test: FTest | None


def _estimate(epoch: Epoch) -> float | None:
    return epoch.omega / epoch.dof if epoch.omega > _EXACT * epoch.dof > 0 else None


def variances(first: Epoch, later: Epoch, confidence: float) -> Variances:
    """Pooled, unless the test tells them apart or an epoch keeps to its stated sigmas."""
    epochs, test = (first, later), None
    one, other = _estimate(first), _estimate(later)
    if one and other:
        (small, few), (large, many) = sorted([(one, first.dof), (other, later.dof)])
        test = f_test(large / small * many, many, few, (1 - confidence) / 2)
        assert test is not None
        test = attrs.evolve(test, p_value=min(1.0, 2 * test.p_value))
    if not (used := [epoch for epoch in epochs if epoch.scaled and _estimate(epoch)]):
        return Variances((1.0, 1.0), math.inf, test)
    if test is None or test.passed:
        dof = sum(epoch.dof for epoch in used)
        one = other = sum(epoch.omega for epoch in used) / dof
    else:
        dof = min(epoch.dof for epoch in used)
    assert one and other
    return Variances((one if first.scaled else 1.0, other if later.scaled else 1.0), dof, test)
