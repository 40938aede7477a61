"""How each kind of point and line looks, on the map and in its legend."""

import math

import attrs

from ....view import view
from ..markup import AMBER, BLUE, GREEN, INK, MUTED, PURPLE, RED, tag


@attrs.frozen
class Marker:
    name: str
    shape: str
    """A path that starts at the point."""
    fill: str
    stroke: str


@attrs.frozen
class Stroke:
    name: str
    colour: str
    width: float
    dashes: str | None = None


def disc(radius: float) -> str:
    arc = f"a{radius:g} {radius:g} 0 1 0"
    return f"m{-radius:g} 0{arc} {2 * radius:g} 0{arc} {-2 * radius:g} 0"


_TRIANGLE = "m0-7l6 10.5h-12z"
MARKERS = {
    view.CARRIED: Marker("not adjusted", "m-3-3l6 6m0-6l-6 6", "none", MUTED),
    view.NEW: Marker("new point", disc(3), "#fff", INK),
    view.MATCHED: Marker("common point", disc(3), "#fff", INK),
    view.STABLE: Marker("stable", disc(3), GREEN, GREEN),
    view.DATUM: Marker("datum point", "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z", AMBER, INK),
    view.WEIGHTED: Marker("weighted control", _TRIANGLE, "#fff", INK),
    view.PARTLY_FIXED: Marker("partly fixed", "m-4-4h8v8h-8z", "#9aa7b5", INK),
    view.FIXED: Marker("fixed control", _TRIANGLE, INK, INK),
    view.FLAGGED: Marker("suspect or rejected", disc(3.5), RED, RED),
    view.MOVED: Marker("moved", disc(3.5), RED, RED),
}
"""In the order of drawing, so that control lies on top."""
STROKES = {
    view.SIGHT: Stroke("sight line", "#97a3b1", 1.0),
    view.VECTOR: Stroke("vector", "#8fb0a0", 1.0),
    view.LEVELLED: Stroke("levelled", GREEN, 1.2),
    view.LEFT_OUT: Stroke("left out", PURPLE, 1.8, "5 4"),
    view.SUSPECT: Stroke("suspect", RED, 2.6),
}
RING = disc(10)
"""Marks a suspect observation that has no line, or one too short to see."""
SHORT_LINE = 14
DOT = disc(0.5)
"""Stands in for the marks of ordinary points where they would touch."""
CROWDED = 14
ERROR_STYLE = {"fill": BLUE, "fill_opacity": 0.13, "stroke": BLUE, "stroke_width": 1.1}


def line_path(kind: int, path: str, **more: object) -> str:
    stroke = STROKES[kind]
    return tag(
        "path",
        d=path,
        fill="none",
        stroke=stroke.colour,
        stroke_width=stroke.width,
        stroke_dasharray=stroke.dashes,
        **more,
    )


def arrow_path(x: float, y: float, right: float, down: float) -> str:
    """From a point, with a head that shrinks with a short arrow; `map.js` draws the same."""
    length = math.hypot(right, down)
    u, v = (part * min(0.4, 7 / length) for part in (right, down))
    head = f"m{v / 2.5 - u:.1f} {-u / 2.5 - v:.1f}L{x + right:.1f} {y + down:.1f}"
    return f"M{x:.1f} {y:.1f}l{right:.1f} {down:.1f}{head}l{-v / 2.5 - u:.1f} {u / 2.5 - v:.1f}"


def bar_path(x: float, y: float, half: float) -> str:
    """A height's sigma, upwards and downwards from its point."""
    return f"M{x - 4:.1f} {y - half:.1f}h8m-4 0v{2 * half:.1f}m-4 0h8"
