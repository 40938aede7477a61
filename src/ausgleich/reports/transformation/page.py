"""A transformation as one HTML file."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...frames.base import horizons
from ...view.display import Display
from ...view.transformation import TransformationView
from ...view.view import FLAGGED, MATCHED
from ..html.map.drawing import Map
from ..html.map.scene import Scene, on_the_sheet
from ..html.markup import BLUE, tag, text
from ..html.outcome import outcome
from ..html.page import map_figures, opening, page, result_chapters
from ..html.tables import listing
from ..sections import Section
from .sections import figures, sections

_MOST_ROWS = 10_000


def _maps(view: TransformationView) -> Iterator[Map]:
    places, _, axes = on_the_sheet(view.frame, view.targets)
    columns: dict[str, Any] = view.residuals.columns
    if not np.isfinite(places).all():
        return
    absent = np.zeros(len(places))
    misfits = np.column_stack([columns.get(f"d{axis}", absent) for axis in "xyz"])
    local = np.einsum("pij,pj->pi", horizons(view.frame, view.targets), misfits)
    level = Scene(
        list(view.residuals.keys or ()),
        places,
        np.where(columns["suspect"] | columns["excluded"], FLAGGED, MATCHED),
        np.zeros((0, 3), dtype=int),
        np.zeros((len(places), 3)),
        axes=axes,
        shifts=local[:, :2],
        caption="Residuals",
    )
    upright = attrs.evolve(level, shifts=local[:, 2:] * [0, 1], caption="Residuals in height")
    for scene in (level, upright):
        if scene.shifts is not None and np.abs(scene.shifts).max() > 1e-7:
            yield Map(scene, Display(view.result.units))


def _table(view: TransformationView, section: Section) -> str:
    if section.key != "residuals":
        return listing(section, [[] for _ in section.rows], [""] * len(section.rows))
    rows = view.residuals.dicts(list(section.indices))
    states = ["excluded" if row["excluded"] else "suspect" * row["suspect"] for row in rows]
    # The script describes a picked point by its row in the table of this key.
    return listing(attrs.evolve(section, key="points"), [[int(k)] for k in section.indices], states)


def transformation_page(view: TransformationView) -> str:
    result, usual = view.result, result_chapters(view.result)
    tables = {section.key: _table(view, section) for section in sections(view, _MOST_ROWS)}
    heading = outcome(result)
    if view.verdict.passed and not view.weighted:
        heading = "Fitted, without a global test", BLUE
    notes = [result.summary.assumption] * view.weighted
    verdict = opening(view.verdict, heading, figures(view), result.warnings, notes)
    proj = tag("h3", "For PROJ, in metres") + tag("p", tag("code", text(view.proj)))
    chapters = {
        "verdict": ("Verdict", verdict),
        "parameters": ("Transformation", tables["usual"] + proj),
        "network": ("Map", "".join(map_figures(_maps(view)))),
        "results": ("Points", tables["residuals"] + tables["moved"]),
        **{key: usual[key] for key in ("statistics", "observations") if view.weighted},
        "record": usual["record"],
    }
    return page("Transformation report", result.title, chapters)
