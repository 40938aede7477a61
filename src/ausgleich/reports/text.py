"""The report for a terminal or a text file."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from ..view.display import printable
from ..view.figures import Verdict
from ..view.view import ResultView
from .sections import Section, sections, summary_pairs

_WIDTH, _TABLE_WIDTH = 100, 110
SCREEN_ROWS = 40


def _wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    )


def _panels(widths: list[int], numeric: list[bool]) -> list[list[int]]:
    """The columns in runs that fit a terminal, each led by the first column."""
    panels = [[0]]
    for column in range(1, len(widths)):
        width = sum(widths[other] + 2 for other in (*panels[-1], column))
        if width > _TABLE_WIDTH and numeric[column] and not numeric[0]:
            panels.append([0])
        panels[-1].append(column)
    return panels


def _table(section: Section) -> Iterator[str]:
    rows: list[Sequence[str]] = [
        section.headers,
        *([printable(cell) for cell in row] for row in section.rows),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    yield printable(section.title)
    for number, columns in enumerate(_panels(widths, section.numeric)):
        yield from [""] * bool(number)
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
            cells = (
                (row[c].rjust if section.numeric[c] else row[c].ljust)(widths[c]) for c in columns
            )
            yield ("  " + "  ".join(cells)).rstrip()
    for note in section.notes:
        yield from _wrapped(note, "  ", "  ")


def opening_text(title: str, verdict: Verdict, paragraphs: Iterable[str]) -> str:
    """The doubts, the verdict and its findings, and then these paragraphs."""
    title = printable(title)
    lines = [title, "=" * min(len(title), _WIDTH)] * bool(title)
    for doubt in verdict.doubts:
        lines += [*_wrapped(f"DOUBT `{doubt.code}`: {doubt.message}", "", "    "), ""]
    lines += _wrapped(verdict.headline)
    for finding in verdict.findings:
        lines += _wrapped(finding, "  - ", "    ")
    return "\n".join([*lines, "", *(line for own in paragraphs for line in _wrapped(own))]) + "\n"


def tables_text(found: Sequence[Section]) -> str:
    lines = [line for section in found for line in _table(section)]
    if any(len(section.rows) < section.total for section in found):
        lines += ["", "For the whole tables use --text, --html, --csv or --json."]
    return "\n".join(lines) + "\n"


def warnings_text(warnings: Iterable[str]) -> str:
    lines = [line for warning in warnings for line in _wrapped(warning, "  - ", "    ")]
    return "\n".join(["", "Warnings", *lines, ""] * bool(lines))


def summary_text(result: ResultView) -> str:
    figures = ", ".join(f"{name} {value}" for name, value in summary_pairs(result))
    return opening_text(result.title, result.verdict, [figures, result.summary.assumption])


def text_report(result: ResultView, most: int | None = SCREEN_ROWS) -> str:
    """Tables are cut to their `most` notable rows."""
    return summary_text(result) + tables_text(list(sections(result, most)))


def full_report(result: ResultView) -> str:
    return text_report(result, None) + warnings_text(result.warnings)
