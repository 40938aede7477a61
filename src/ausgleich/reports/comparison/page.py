"""A comparison as one HTML file."""

from typing import Any

import attrs

from ...view.comparison import ComparisonView
from ..html.map.drawing import svg_file
from ..html.markup import AMBER, GREEN, RED, counted, tag
from ..html.page import chart_grid, map_figures, opening, page
from ..html.provenance import record
from ..html.tables import listing
from ..sections import Section
from .drawings import MOST_CHARTS, height_chart, history_charts, shift_maps
from .sections import sections, summary_pairs

_MOST_ROWS = 10_000
_CHAPTERS = {"history": "history", "tests": "tests", "epochs": "tests"}
"""Where each table goes; the others are shifts."""


def _heading(view: ComparisonView) -> tuple[str, str]:
    if view.verdict.doubts:
        return "Needs attention: the comparison is in doubt", RED
    if view.moved:
        return f"{counted(len(view.moved), 'point')} moved", RED
    if not view.verdict.passed:
        return "Needs attention: the shape changed", RED
    if any(pair.stable_congruence and not pair.stable_congruence.passed for pair in view.pairs):
        return "No point stands out, but the congruence test failed", AMBER
    return "Nothing moved", GREEN


def _table(view: ComparisonView, section: Section) -> str:
    moved: Any = view.points.columns["moved"]
    about = [[int(point)] for point in section.indices] or [[] for _ in section.rows]
    marked = section.key != "history"
    states = ["suspect" * bool(marked and own and moved[own[0]]) for own in about]
    # The script describes a picked point by its row in the table of this key.
    key = "points" if section.key == "shifts" else section.key
    return listing(attrs.evolve(section, key=key), about, states)


def comparison_page(view: ComparisonView) -> str:
    tables = dict.fromkeys(("shifts", *_CHAPTERS.values()), "")
    for section in sections(view, _MOST_ROWS):
        tables[_CHAPTERS.get(section.key, "shifts")] += _table(view, section)
    verdict = opening(
        view.verdict, _heading(view), summary_pairs(view), view.warnings, view.assumptions
    )
    cut = tag("p", f"Only the {MOST_CHARTS} largest shifts have a chart.", class_="note")
    history = cut * (len(view.moved) > MOST_CHARTS) + chart_grid(history_charts(view))
    run = {"run": "comparison of " + ", ".join(epoch.name for epoch in view.epochs)}
    chapters = {
        "verdict": ("Verdict", verdict),
        "network": ("Map", "".join(map_figures(shift_maps(view)))),
        "shifts": ("Shifts", chart_grid(height_chart(view)) + tables["shifts"]),
        "history": ("History", history + tables["history"]),
        "tests": ("Tests and epochs", tables["tests"]),
        "record": ("Record of the run", record(run, {"confidence": view.confidence}, view.inputs)),
    }
    title = view.title or f"{view.epochs[0].name} to {view.epochs[-1].name}"
    return page("Comparison of epochs", title, chapters)


def comparison_svg(view: ComparisonView) -> str:
    return svg_file(shift_maps(view), view.title)
