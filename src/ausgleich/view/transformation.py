"""All that a writer may know of a fitted transformation."""

from typing import Any

import attrs

from .._version import __version__
from ..arrays import Array
from ..choices import TRANSFORMATIONS
from ..frames import Frame
from .columns import ResultTable
from .document import VERSION, document, plain
from .figures import Reference, Verdict
from .view import ResultView

KINDS, HEIGHT = TRANSFORMATIONS, "height"


@attrs.frozen(eq=False, kw_only=True)
class TransformationView:
    """target = `translation` + `matrix` · source, along `axes`, in metres and radians."""

    kind: str
    axes: str
    proj: str
    matrix: Array
    translation: Array
    weighted: bool
    """Whether any sigmas were stated."""
    verdict: Verdict
    parameters: ResultTable
    covariance: Array
    """Of `parameters`."""
    residuals: ResultTable
    """For each common point, the transformed source less the target."""
    points: ResultTable
    """Every source point, transformed."""
    frame: Frame
    targets: Array
    """The common points in x, y and z of the target's `frame`."""
    reference: Reference | None
    """The target's reference frame, with its epoch."""
    heights: frozenset[str]
    """What the target's heights count from, if the fit has heights."""
    result: ResultView


def transformation_document(view: TransformationView) -> dict[str, Any]:
    return {
        "version": VERSION,
        "program": f"ausgleich {__version__}",
        "kind": view.kind,
        "axes": view.axes,
        "proj": view.proj,
        "verdict": plain(view.verdict),
        "summary": plain(view.result.summary),
        "matrix": view.matrix.tolist(),
        "translation": view.translation.tolist(),
        "parameters": view.parameters,
        "covariance": [
            [entry if entry == entry else None for entry in row] for row in view.covariance.tolist()
        ],
        "residuals": view.residuals,
        "points": view.points,
        "inputs": plain(view.result.inputs),
        "warnings": list(view.result.warnings),
        "result": plain(document(view.result)),
    }
