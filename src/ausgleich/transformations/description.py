"""The view of a fitted transformation: its tables, and its verdict."""

from typing import Any

import attrs
import numpy as np

from ..arrays import Array, sigmas_of
from ..frames.earth import earth_around
from ..units import LENGTH
from ..view.columns import Column, ResultTable
from ..view.display import Display
from ..view.figures import Verdict
from ..view.transformation import HEIGHT, TransformationView
from .conventions import proj_string, usual_parameters
from .fitting import Fitted
from .height_scale import USUAL_SCALE


def residual_table(fitted: Fitted) -> ResultTable:
    match, rows = fitted.match, fitted.analysis.table("observations").columns
    misfits = fitted.moved(match.values[0]) - match.values[1]

    def by_point(name: str) -> Any:
        return np.asarray(rows[name]).reshape(len(misfits), -1)

    columns: dict[str, Column] = {
        f"d{'xyz'[k]}": own for k, own in zip(match.axes, misfits.T, strict=True)
    }
    columns["length"] = np.linalg.norm(misfits, axis=1)
    # Without stated sigmas, only the studentised residual means anything.
    columns["tau"] = np.fmax.reduce(np.abs(by_point("tau")), axis=1)
    columns |= {name: by_point(name).any(axis=1) for name in ("suspect", "excluded")}
    return ResultTable(columns, match.ids, "id")


def source_rows(fitted: Fitted) -> Array:
    """The points of the source that have all the coordinates that it takes."""
    return np.flatnonzero(
        ~np.isnan(fitted.match.source.coordinates[:, fitted.match.axes]).any(axis=1)
    )


def _point_table(fitted: Fitted) -> ResultTable:
    source, axes, rows = fitted.match.source, fitted.match.axes, source_rows(fitted)
    moved = fitted.moved(source.coordinates[np.ix_(rows, axes)])
    sigmas = sigmas_of(fitted.carried_sources(rows).point_covariances[rows[:, None], axes, axes])
    columns: dict[str, Column] = {"xyz"[axis]: moved[:, k] for k, axis in enumerate(axes)}
    columns |= {f"sigma_{'xyz'[axis]}": sigmas[:, k] for k, axis in enumerate(axes)}
    return ResultTable(columns, [source.ids[row] for row in rows], "id")


def _untested_scale(fitted: Fitted) -> tuple[str, ...]:
    """Without a spare point, a wrong id shows in nothing else."""
    scales = np.linalg.svd(fitted.matrix, compute_uv=False)[[-1, 0]]
    if fitted.analysis.summary.dof or np.abs(scales - 1).max() < USUAL_SCALE:
        return ()
    factor = " to ".join(dict.fromkeys(f"{scale:.4g}" for scale in scales))
    return (
        f"Lengths change by a factor of {factor}, and no spare point confirms that. If both "
        "systems have one scale, check the ids, or add a common point.",
    )


def _verdict(fitted: Fitted, weighted: bool) -> Verdict:
    """Unit weights make the global test meaningless, and sigma0 a length."""
    analysis = fitted.analysis
    verdict, sigma0 = analysis.verdict, analysis.summary.sigma0
    verdict = attrs.evolve(verdict, findings=(*verdict.findings, *_untested_scale(fitted)))
    if fitted.match.swapped:
        said = (
            "The axes of one system are left-handed, so x and y of the source are swapped first. "
            "The parameters hold for the swapped source; the PROJ string includes the swap."
        )
        verdict = attrs.evolve(verdict, findings=(*verdict.findings, said))
    if weighted or (analysis.summary.dof and sigma0 is None):
        return verdict
    headline = verdict.headline[: verdict.headline.index("Converged")] + "No sigmas were given, "
    if sigma0 is None:
        headline += "and no point is spare: nothing is tested, and the sigmas rest on one metre."
    else:
        scatter = Display(analysis.units).amount(sigma0, LENGTH)
        headline += f"so all points weigh alike. A coordinate scatters by {scatter}."
    passed = not (verdict.doubts or len(analysis.suspects))
    return attrs.evolve(verdict, passed=passed, headline=headline)


def view_of(fitted: Fitted) -> TransformationView:
    match, (parameters, covariance) = fitted.match, usual_parameters(fitted)
    weighted = match.source.blocks is not None or match.target.blocks is not None
    targets = match.target.coordinates[match.rows[1]]
    origin = match.target.origin
    # A mere date of the target is not that of the transformed points.
    framed = match.kind != HEIGHT and origin.reference and origin.reference.crs
    return TransformationView(
        kind=match.kind,
        axes="".join("xyz"[axis] for axis in match.axes),
        proj=proj_string(fitted),
        matrix=fitted.whole_matrix,
        translation=fitted.translation,
        weighted=weighted,
        verdict=_verdict(fitted, weighted),
        parameters=parameters,
        covariance=covariance,
        residuals=residual_table(fitted),
        points=_point_table(fitted),
        frame=earth_around(match.target.frame, targets) or match.target.frame,
        targets=targets,
        reference=origin.reference if framed else None,
        heights=origin.heights if 2 in match.axes else frozenset(),
        result=fitted.analysis,
    )
