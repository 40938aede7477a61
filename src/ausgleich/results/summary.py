"""The figures that sum a solution up, and the variance that its covariances are scaled by."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..estimation.huber import EFFICIENCY
from ..settings import ScaleRequest, Settings
from ..solving import Solution
from ..statistics.groups import group_codes
from ..statistics.outliers import OutlierTest, find_outliers, robust_suspects
from ..view.figures import ScaleEstimate, Summary
from .verdict import global_test

_LOSSES = {"l1": math.pi / 2, "huber": 1 / EFFICIENCY}
"""The variances of these estimators over those of least squares."""


def error_scale(summary: Summary) -> float:
    """The errors of the observations over their stated sigmas, as the result takes them."""
    return math.sqrt(summary.covariance_scale / _LOSSES.get(summary.estimator, 1.0))


def _robust_sigma(
    solution: Solution, scale: Callable[[ScaleRequest], ScaleEstimate]
) -> tuple[float, str]:
    if solution.huber_scale is not None:
        return solution.huber_scale, "Huber's scale estimate"
    if sigma := scale(ScaleRequest("median_absolute")).sigma:
        return sigma, "the median_absolute scale estimate"
    return scale(ScaleRequest("mean_absolute")).sigma or 0.0, "the mean_absolute scale estimate"


@attrs.frozen
class Scaling:
    """What the cofactors are multiplied by, which takes none of the tests to know."""

    sigma: float
    variance: float
    estimated: bool
    assumption: str


def scaling_of(
    solution: Solution, settings: Settings, scale: Callable[[ScaleRequest], ScaleEstimate]
) -> Scaling:
    reliability, dof = solution.reliability, solution.fit.normal.dof
    scaled = settings.variance_factor == "aposteriori" and dof > 0 and not solution.planned
    sigma, source = 1.0, "the stated sigmas (a priori)"
    if scaled and reliability is not None:
        sigma, source = reliability.sigma0 or 0.0, "the stated sigmas times sigma0 (a posteriori)"
    elif scaled:
        sigma, source = _robust_sigma(solution, scale)
    loss = _LOSSES.get(settings.estimator, 1.0)
    assumption = f"Sigmas rest on {source}"
    if reliability is None:
        assumption += (
            f", and on the large-sample theory of {settings.estimator} for normal errors: "
            f"{math.sqrt(loss):.3f} times those of least squares"
        )
    return Scaling(sigma, loss * sigma**2, scaled, f"{assumption}.")


def summarise(
    solution: Solution, settings: Settings, scaling: Scaling
) -> tuple[Summary, OutlierTest]:
    reliability, normal = solution.reliability, solution.fit.normal
    table, measured = normal.system.equations, not solution.planned
    sigma, scaled = scaling.sigma, scaling.estimated
    outliers = find_outliers(reliability or solution.weighted, settings)
    residuals = np.abs(solution.fit.residuals())
    if reliability is None:
        outliers = robust_suspects(solution.weighted, outliers, residuals, sigma, estimated=scaled)
    if solution.gross:
        rows = np.array(list(dict.fromkeys([*solution.gross, *outliers.suspects.tolist()])))
        outliers = attrs.evolve(outliers, suspects=rows)
    least_squares = reliability if measured else None
    summary = Summary(
        observations=int(np.sum(table.active & ~table.exact)),
        constraints=normal.constraint_rank,
        unknowns=normal.system.unknowns + int(table.shared.are_free(table.active).sum()),
        defect=normal.solver.defect,
        dof=normal.dof,
        omega=least_squares.omega if least_squares else None,
        sigma0=least_squares.sigma0 if least_squares else None,
        sum_absolute=float(residuals.sum()) if measured else None,
        unique=solution.fit.unique,
        estimator=settings.estimator,
        variance_factor="aposteriori" if scaled else "apriori",
        covariance_scale=scaling.variance,
        assumption=scaling.assumption,
        global_test=global_test(solution.weighted, settings.confidence) if least_squares else None,
        critical_w=outliers.critical,
    )
    return summary, outliers


def group_summary(solution: Solution) -> dict[str, dict[str, Any]]:
    reliability, table = solution.reliability, solution.fit.system.table
    codes, names = group_codes(table)
    counts = np.bincount(
        codes[: len(table)], solution.fit.system.noise.measured[: len(table)], len(names)
    )
    groups: dict[str, dict[str, Any]] = {
        name: {"observations": int(count), "redundancy": None, "sigma0": None}
        for name, count in zip(names, counts, strict=True)
    }
    if reliability is solution.weighted:
        shares = np.bincount(codes, reliability.whitened_redundancy, len(names)).tolist()
        squares = np.bincount(codes, reliability.whitened**2, len(names)).tolist()
        for group, share, square in zip(groups.values(), shares, squares, strict=True):
            defined = share > 1e-6 and not solution.planned
            group |= {"redundancy": share, "sigma0": (square / share) ** 0.5 if defined else None}
    return groups
