"""The summary of a report, and the order of its tables."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...view.display import Display
from ...view.view import ResultView
from ..reductions import scale_range
from ..reference import reference_name
from .observations import (
    books_sections,
    groups_sections,
    loops_sections,
    observations_sections,
    operations_sections,
    reductions_sections,
    scales_sections,
)
from .section import Section
from .unknowns import (
    derived_sections,
    parameters_sections,
    points_sections,
    relative_sections,
    shapes_sections,
    tolerances_sections,
)


def left_out(result: ResultView) -> Array:
    return np.asarray(result.table("observations").columns["excluded"])


def summary_pairs(result: ResultView) -> list[tuple[str, str]]:
    summary = result.summary
    pairs = {
        "observations": summary.observations,
        "constraints": summary.constraints or None,
        "unknowns": summary.unknowns,
        "datum defect": summary.defect or None,
        "degrees of freedom": summary.dof,
        "sigma0": None if summary.sigma0 is None else f"{summary.sigma0:.4g}",
        "sum of absolute residuals": f"{summary.sum_absolute:.6g}"
        if summary.estimator == "l1" and summary.sum_absolute
        else None,
        "estimator": summary.estimator,
        "reference": reference_name(result.reference),
        "scale from ground to grid": scale_range(result),
    }
    return [(name, str(value)) for name, value in pairs.items() if value is not None]


def sections(result: ResultView, most: int | None) -> Iterator[Section]:
    """Every table that has rows, each cut to at most `most` of them."""
    display = Display(result.units)
    for make in (
        points_sections,
        tolerances_sections,
        parameters_sections,
        shapes_sections,
        derived_sections,
        observations_sections,
        relative_sections,
        reductions_sections,
        loops_sections,
    ):
        yield from make(result, display, most)
    yield from books_sections(result, display, most)
    yield from operations_sections(result)
    yield from groups_sections(result, most)
    yield from scales_sections(result)
