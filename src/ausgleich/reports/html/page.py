"""The report as one HTML file that needs nothing else."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources

from ..._version import __version__
from ...view.figures import Verdict
from ...view.view import ResultView
from ..sections import summary_pairs
from .charts.fit import fit_charts
from .charts.residuals import residual_charts
from .contents import page_sections
from .map.drawing import Map, maps
from .markup import bullets, script_data, tag, text
from .outcome import outcome, title_of
from .provenance import provenance
from .tables import table

_MOST_WARNINGS = 30
_CHAPTERS = {
    "flagged": "verdict",
    "tolerances": "verdict",
    "observations": "observations",
    "loops": "observations",
    "groups": "statistics",
    "scale": "statistics",
    "budget": "budgets",
    "relative": "details",
    "reductions": "observations",
    "orientations": "details",
    **dict.fromkeys(("fieldbooks", "traverses", "level_lines", "setups", "face_means"), "books"),
}
"""Where each table goes; the others are results."""

_MAP_CONTROLS = """<div class="controls">
<button type="button" id="zoom-in" aria-label="Zoom in">+</button>
<button type="button" id="zoom-out" aria-label="Zoom out">−</button>
<button type="button" id="zoom-reset">Whole network</button>
<input type="search" id="find-point" placeholder="Find a point" aria-label="Find a point">
<span class="note">Drag to pan. Click the map, then scroll to zoom. Click a point or a table row
to select it.</span></div>"""
_SELECTION = """<div id="selection" hidden><span role="status"></span>
<button type="button" id="selection-back">Back to the table</button>
<button type="button" id="selection-clear">Clear</button></div>"""


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def opening(
    verdict: Verdict,
    heading: tuple[str, str],
    pairs: Iterable[tuple[str, str]],
    warnings: Sequence[str],
    notes: Iterable[str],
) -> str:
    """The verdict under a heading of some colour, then the warnings and the main figures."""
    words, colour = heading
    doubts = [f"{doubt.code}: {doubt.message}" for doubt in verdict.doubts]
    said = tag("h2", text(words)) + bullets(doubts, len(doubts)) + tag("p", text(verdict.headline))
    figures = "".join(
        tag("div", tag("dt", text(name)) + tag("dd", text(value))) for name, value in pairs
    )
    listed = tag("h3", "Warnings") + bullets(warnings, _MOST_WARNINGS)
    return "".join(
        [
            tag(
                "div",
                said + bullets(verdict.findings, len(verdict.findings)),
                class_="verdict",
                style=f"--tone:{colour}",
            ),
            tag("div", listed, class_="warnings") * bool(warnings),
            tag("dl", figures, class_="figures"),
            *(tag("p", text(note), class_="note") for note in notes),
        ]
    )


def _verdict(result: ResultView) -> str:
    pairs, notes = summary_pairs(result), [result.summary.assumption]
    return opening(result.verdict, outcome(result), pairs, result.warnings, notes)


def map_figures(found: Iterable[Map]) -> Iterator[str]:
    """Only the first can be panned and zoomed."""
    for number, own in enumerate(found):
        if number:
            yield tag("figure", own.svg())
        else:
            yield _MAP_CONTROLS + tag("figure", own.svg(id="map", tabindex=0))
            yield script_data("map-data", own.data())


def chart_grid(figures: Iterable[str]) -> str:
    content = "".join(figures)
    return content and tag("div", content, class_="charts")


def result_chapters(result: ResultView) -> dict[str, tuple[str, str]]:
    """The heading and the content of each chapter, by its anchor."""
    tables = dict.fromkeys(["results", *_CHAPTERS.values()], "")
    for section in page_sections(result):
        tables[_CHAPTERS.get(section.key, "results")] += table(result, section)
    statistics = chart_grid(residual_charts(result)) + tables["statistics"]
    return {
        "verdict": ("Verdict", _verdict(result) + tables["verdict"]),
        "network": ("Network", "".join(map_figures(maps(result)))),
        "results": ("Results", tables["results"] + chart_grid(fit_charts(result))),
        "budgets": ("Uncertainty budgets", tables["budgets"]),
        "books": ("Field work", tables["books"]),
        "statistics": ("Statistics", statistics),
        "observations": ("Observations", tables["observations"]),
        "details": ("Stations and neighbours", tables["details"]),
        "record": ("Record of the run", provenance(result)),
    }


def html_report(result: ResultView) -> str:
    kind = "Network design report" if result.planned else "Adjustment report"
    return page(kind, title_of(result), result_chapters(result))


def page(kind: str, title: str, chapters: Mapping[str, tuple[str, str]]) -> str:
    title, chapters = text(title), {anchor: own for anchor, own in chapters.items() if own[1]}
    links = "".join(tag("a", name, href=f"#{anchor}") for anchor, (name, _) in chapters.items())
    body = "\n".join(
        tag("section", tag("h2", name) * (anchor != "verdict") + content, id=anchor)
        for anchor, (name, content) in chapters.items()
    )
    # The class is set before the tables are read, so that folded rows are never laid out.
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="ausgleich {__version__}">
<title>{title}</title>
<style>
{_asset("report.css")}</style>
<script>document.documentElement.className = "scripted";</script>
</head>
<body>
<header><p>{kind}</p><h1>{title}</h1></header>
<nav>{links}</nav>
<main>
{body}
</main>
{_SELECTION}
<script>
"use strict";
{_asset("map.js")}
{_asset("tables.js")}
{_asset("selection.js")}</script>
</body>
</html>
"""
