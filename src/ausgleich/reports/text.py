"""The report for a terminal or a text file."""

import textwrap
from collections.abc import Iterator, Sequence

from ..view.display import printable
from ..view.view import ResultView
from .sections import Section, sections, summary_pairs

_WIDTH, _TABLE_WIDTH = 100, 110
_SCREEN_ROWS = 40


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


def summary_text(result: ResultView) -> str:
    verdict, title = result.verdict, printable(result.title)
    lines = [title, "=" * min(len(title), _WIDTH)] * bool(title)
    for doubt in verdict.doubts:
        lines += [*_wrapped(f"DOUBT `{doubt.code}`: {doubt.message}", "", "    "), ""]
    lines += _wrapped(verdict.headline)
    for finding in verdict.findings:
        lines += _wrapped(finding, "  - ", "    ")
    lines += ["", *_wrapped(", ".join(f"{name} {value}" for name, value in summary_pairs(result)))]
    return "\n".join([*lines, *_wrapped(result.summary.assumption)]) + "\n"


def text_report(result: ResultView, most: int | None = _SCREEN_ROWS) -> str:
    """Tables are cut to their `most` notable rows."""
    found = list(sections(result, most))
    lines = [line for section in found for line in _table(section)]
    if any(len(section.rows) < section.total for section in found):
        lines += ["", "For the whole tables use --text, --html, --csv or --json."]
    return summary_text(result) + "\n".join(lines) + "\n"


def full_report(result: ResultView) -> str:
    warnings = [line for warning in result.warnings for line in _wrapped(warning, "  - ", "    ")]
    return text_report(result, None) + "\n".join(["", "Warnings", *warnings, ""] * bool(warnings))
