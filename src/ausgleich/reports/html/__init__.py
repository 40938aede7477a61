"""The HTML report, the SVG map and the notebook view."""

from .map.drawing import svg_map
from .notebook import notebook_view
from .page import html_report

__all__ = ["html_report", "notebook_view", "svg_map"]
