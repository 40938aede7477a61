"""The figures that sum a solution up, and the variance that its covariances are scaled by."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from ..estimation.huber import EFFICIENCY
from ..problem.settings import ScaleRequest, Settings
from ..solving import Solution
from ..statistics.outliers import OutlierTest, find_outliers, robust_suspects
from ..statistics.scale import ScaleEstimate
from .records import GlobalTest
from .verdict import global_test


@attrs.frozen(kw_only=True)
class Summary:
    """dof = observations + constraints − unknowns + defect, counting the rows that were used."""

    observations: int
    constraints: int
    unknowns: int
    defect: int
    dof: int
    omega: float | None
    sigma0: float | None
    sum_absolute: float | None
    """Of the whitened residuals: what the L1 estimator minimises."""
    unique: bool
    estimator: str
    variance_factor: str
    """The one that was used."""
    covariance_scale: float
    """What the a priori least-squares covariances were multiplied by."""
    assumption: str
    global_test: GlobalTest | None
    critical_w: float | None


def _robust_sigma(
    solution: Solution, scale: Callable[[ScaleRequest], ScaleEstimate]
) -> tuple[float, str]:
    if solution.huber_scale is not None:
        return solution.huber_scale, "Huber's scale estimate"
    if sigma := scale(ScaleRequest("median_absolute")).sigma:
        return sigma, "the median_absolute scale estimate"
    return scale(ScaleRequest("mean_absolute")).sigma or 0.0, "the mean_absolute scale estimate"


def summarise(
    solution: Solution, settings: Settings, scale: Callable[[ScaleRequest], ScaleEstimate]
) -> tuple[Summary, OutlierTest]:
    reliability, normal = solution.reliability, solution.fit.normal
    table, measured = normal.system.table, not solution.planned
    scaled = settings.variance_factor == "aposteriori" and normal.dof > 0 and measured
    sigma, source = 1.0, "the stated sigmas (a priori)"
    if scaled and reliability is not None:
        sigma, source = reliability.sigma0 or 0.0, "the stated sigmas times sigma0 (a posteriori)"
    elif scaled:
        sigma, source = _robust_sigma(solution, scale)
    loss = {"l1": math.pi / 2, "huber": 1 / EFFICIENCY}.get(settings.estimator, 1.0)
    assumption = f"Sigmas rest on {source}"
    if reliability is None:
        assumption += (
            f", and on the large-sample theory of {settings.estimator} for normal errors: "
            f"{math.sqrt(loss):.3f} times those of least squares"
        )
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
        unknowns=normal.system.unknowns,
        defect=normal.solver.defect,
        dof=normal.dof,
        omega=least_squares.omega if least_squares else None,
        sigma0=least_squares.sigma0 if least_squares else None,
        sum_absolute=float(residuals.sum()) if measured else None,
        unique=solution.fit.unique,
        estimator=settings.estimator,
        variance_factor="aposteriori" if scaled else "apriori",
        covariance_scale=loss * sigma**2,
        assumption=f"{assumption}.",
        global_test=global_test(solution.weighted, settings.confidence) if least_squares else None,
        critical_w=outliers.critical,
    )
    return summary, outliers
