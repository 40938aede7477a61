"""The scale statistics, and their distribution on the actual design by seeded simulation.

A statistic divided by σ depends neither on the true parameters nor on σ, so errors of unit
variance put through the same fit give its bias and its spread.
"""

import threading
from collections import deque
from collections.abc import Iterator

import attrs
import numpy as np

from .. import progress
from ..arrays import Array
from ..estimation.robust import LinearL1
from ..settings import SCALE_ESTIMATORS, ScaleRequest
from . import distributions, projector
from .reliability import UNCHECKED, Reliability

# Nominal seconds: sample counts follow from the design's size alone, never from a clock.
_QUICK, _THOROUGH = 0.25, 20.0
_MOST_SAMPLES, _ENOUGH_SAMPLES = 100_000, 20_000
_SAME_DESIGN = 1e-4


def statistics(
    residuals: Array, redundancy: Array, member: Array, dof: int, *, after_l1: bool
) -> dict[str, Array]:
    """The uncalibrated statistics of each row of whitened residuals, over the member columns."""
    sizes, share = np.abs(residuals[:, member]), redundancy[member]
    if after_l1:
        # An L1 fit forces as many residuals to zero as it has unknowns.
        kept = np.zeros(residuals.shape, dtype=bool)
        largest = np.argpartition(-np.abs(residuals), dof - 1, axis=1)[:, :dof]
        np.put_along_axis(kept, largest, True, axis=1)
        counts = kept[:, member].sum(axis=1)
        ordered = -np.sort(-sizes, axis=1)
        middle = np.column_stack([np.maximum(counts - 1, 0) // 2, counts // 2])
        median = np.take_along_axis(ordered, middle, axis=1).mean(axis=1)
    else:
        checked = share > UNCHECKED
        median = np.median(sizes[:, checked] / np.sqrt(share[checked]), axis=1)
    rms = np.sqrt((sizes**2).sum(axis=1) / share.sum())
    mean = sizes.sum(axis=1) / np.sqrt(share).sum()
    return dict(zip(SCALE_ESTIMATORS, (rms, mean, median), strict=True))


@attrs.frozen(eq=False)
class _Calibration:
    key: tuple[object, ...]
    arrays: tuple[Array, ...]
    samples: dict[str, Array]

    def serves(self, key: tuple[object, ...], arrays: tuple[Array, ...]) -> bool:
        # A nonlinear design moves a little with each data set, and is still the same design.
        return key == self.key and all(
            np.array_equal(one, other)
            if one.dtype != float
            else np.allclose(one, other, rtol=0, atol=_SAME_DESIGN)
            for one, other in zip(arrays, self.arrays, strict=True)
        )


_cache: deque[_Calibration] = deque(maxlen=16)
_lock = threading.Lock()


def _affordable(linear: LinearL1, after_l1: bool, quick: bool) -> int:
    rows, rank = linear.normal.design.shape[0], linear.normal.rank
    cost = 1e-7 * rows + 3e-7 * rank
    if after_l1 and not linear.is_dense:
        cost = 0.03 + 3e-5 * rows
    elif after_l1 and rank > 1:
        cost = 12e-9 * (3000 + 150 * rows + 0.15 * rows * rank**2 + 20 * rank**2)
    count = min(_MOST_SAMPLES, _QUICK / cost)
    return max(1, int(count if quick else max(count, min(_ENOUGH_SAMPLES, _THOROUGH / cost))))


def _simulated_residuals(
    linear: LinearL1, request: ScaleRequest, samples: int, after_l1: bool
) -> Iterator[Array]:
    normal, random = linear.normal, np.random.default_rng(request.seed)
    rows = normal.design.shape[0]
    at_once = max(1, 30_000 // rows if after_l1 else 4_000_000 // rows)
    for done in range(0, samples, at_once):
        if done % (16 * at_once) == 0:
            progress.report(f"calibrating the scale: {done} of {samples} samples")
        shape = (min(at_once, samples - done), rows)
        errors = distributions.draw(random, request.distribution, request.df, shape)
        residuals = np.ascontiguousarray(projector.residuals_of(normal, errors.T).T)
        if after_l1:
            tolerance = 1e-6 if linear.is_dense else 1e-3
            residuals -= (normal.measured @ linear.steps(residuals, tolerance).T).T
        yield residuals


def calibrate(
    weighted: Reliability, request: ScaleRequest, member: Array, *, after_l1: bool, quick: bool
) -> Array:
    """Samples of the requested statistic for errors of unit variance."""
    normal, redundancy = weighted.normal, weighted.whitened_redundancy
    linear, design = LinearL1(normal), normal.design
    samples = request.samples or _affordable(linear, after_l1, quick)
    key = (design.shape, after_l1, request.distribution, request.df, samples, request.seed)
    scaled = design.data / normal.solver.scale[design.indices]
    arrays = (design.indptr, design.indices, member, scaled, redundancy)
    with _lock:
        known = next((entry for entry in _cache if entry.serves(key, arrays)), None)
    if known is None:
        parts = [
            statistics(residuals, redundancy, member, normal.dof, after_l1=after_l1)
            for residuals in _simulated_residuals(linear, request, samples, after_l1)
        ]
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        known = _Calibration(key, arrays, joined)
        with _lock:
            _cache.append(known)
    return known.samples[request.estimator]
