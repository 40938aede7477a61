"""A result in a notebook cell: short, without scripts, and styled inline so that nothing leaks."""

from collections.abc import Sequence
from itertools import islice

from ...view.view import ResultView
from ..sections import Section, sections, summary_pairs
from .charts.fit import fit_charts
from .map.drawing import maps
from .markup import FONT, INK, MUTED, RULE, bullets, tag, text
from .outcome import outcome, title_of

MOST_ROWS = 12
MOST_MAPPED = 1000
"""A notebook stores every output, so a larger map is left to `Result.save`."""
_MOST_TABLES, _MOST_WARNINGS = 16, 5
_OPEN = ("points", "parameters", "derived")


def _note(words: str) -> str:
    return tag("p", text(words), style=f"margin:4px 0;color:{MUTED}")


def _table(section: Section) -> str:
    def row(name: str, cells: Sequence[str]) -> str:
        style = f"padding:2px 8px;border-bottom:1px solid {RULE};white-space:nowrap;text-align:"
        content = "".join(
            tag(name, text(cell), style=style + ("right" if numeric else "left"))
            for cell, numeric in zip(cells, section.numeric, strict=True)
        )
        # Notebooks stripe their tables in the colours of their theme, which may be dark.
        return tag("tr", content, style=f"background:#fff;color:{INK}")

    rows = row("th", section.headers) + "".join(row("td", cells) for cells in section.rows)
    table = tag("table", rows, style="border-collapse:collapse;margin:4px 0;font-size:12px")
    title = tag("summary", text(section.title), style="cursor:pointer;font-weight:bold")
    content = title + table + "".join(map(_note, section.notes))
    return tag("details", content, open="" if section.key in _OPEN else None, style="margin:6px 0")


def _picture(result: ResultView) -> str:
    if not (count := len(result.ids)):
        return "".join(islice(fit_charts(result), 1))
    if count > MOST_MAPPED:
        return _note(f"The map of {count:,} points is left out here.")
    return "".join(own.svg(style="width:720px;max-width:100%;height:auto") for own in maps(result))


def notebook_view(result: ResultView) -> str:
    words, colour = outcome(result)
    notices = [*result.verdict.findings, *(f"Warning: {line}" for line in result.warnings)]
    verdict = (
        tag("strong", text(words), style=f"color:{colour}")
        + tag("div", text(result.verdict.headline))
        + bullets(notices, len(result.verdict.findings) + _MOST_WARNINGS, style="margin:4px 0")
    )
    tables = list(sections(result, MOST_ROWS))
    parts = [
        tag("div", text(title_of(result)), style="font-size:17px;font-weight:bold"),
        tag("div", verdict, style=f"margin:8px 0;padding:2px 10px;border-left:4px solid {colour}"),
        _note(" · ".join(f"{name} {value}" for name, value in summary_pairs(result))),
        _note(result.summary.assumption),
        _picture(result),
        *map(_table, tables[:_MOST_TABLES]),
        _note('For the whole report, call save("report.html").'),
    ]
    style = (
        f"font:13px/1.45 {FONT};color:{INK};background:#fff;padding:12px;max-width:900px;"
        f"overflow-x:auto;border:1px solid {RULE};border-radius:4px"
    )
    # These classes keep MathJax from reading an id with dollar signs as a formula.
    return tag("div", "".join(parts), style=style, class_="tex2jax_ignore mathjax_ignore")
