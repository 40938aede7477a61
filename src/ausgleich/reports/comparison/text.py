"""A comparison for a terminal or a text file."""

from ...view.comparison import ComparisonView
from ..text import SCREEN_ROWS, opening_text, tables_text
from .sections import sections


def comparison_summary(view: ComparisonView) -> str:
    return opening_text(view.title, view.verdict, [" ".join(view.assumptions)])


def comparison_text(view: ComparisonView, most: int | None = SCREEN_ROWS) -> str:
    return comparison_summary(view) + tables_text(list(sections(view, most)))
