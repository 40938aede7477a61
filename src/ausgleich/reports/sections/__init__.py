"""The tables of a report as text cells, shared by the terminal and the HTML report."""

from .report import left_out, sections, summary_pairs
from .section import Cells, Section, headed, notable, section_of
from .unknowns import ellipse_cells

__all__ = [
    "Cells",
    "Section",
    "ellipse_cells",
    "headed",
    "left_out",
    "notable",
    "section_of",
    "sections",
    "summary_pairs",
]
