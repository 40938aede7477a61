"""A pair of axes to draw a chart on."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ..map.labels import width_of
from ..map.view import round_below
from ..markup import FAINT, MUTED, RULE, caption_text, drawing, tag

WIDTH = 440
Range = tuple[float, float]


def padded(*parts: Array | float) -> Range:
    """The range of the finite values, with a little room at each end."""
    values = np.hstack(parts)
    low, high = (float(pick(values[np.isfinite(values)])) for pick in (np.min, np.max))
    room = max(0.06 * (high - low), 1e-12 * abs(high)) or 1.0
    return low - room, high + room


def _ticks(limits: Range, whole: bool) -> list[tuple[float, str]]:
    low, high = limits
    step = max(round_below((high - low) / 3.5), whole)
    digits = math.floor(math.log10(max(abs(low), abs(high)) / step)) + 2
    if digits > 5:
        step = max(round_below((high - low) / 2), whole)
    values = [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(value, f"{value:.{max(6, digits)}g}".replace("-", "−")) for value in values]


class Plot:
    """`whole` names the axes that count; `rows` replaces the ticks of y with names at 0, 1, …"""

    def __init__(
        self,
        across: Range,
        up: Range,
        names: tuple[str, str],
        *,
        height: int = 290,
        whole: str = "",
        rows: Sequence[str] = (),
    ) -> None:
        self._across, self._up, self._height, self._names = across, up, height, names
        self._x_ticks = _ticks(across, "x" in whole)
        self._y_ticks = list(enumerate(rows)) or _ticks(up, "y" in whole)
        widest = max((width_of(words) for _, words in self._y_ticks), default=0)
        self._left, self._right = widest + (30 if names[1] else 8), WIDTH - 14
        self._top, self._bottom = 28, height - 40
        self._marks: list[str] = []
        self._legend: list[str] = []
        self._legend_width = 0

    def _x(self, values: Array | float) -> Array:
        return np.asarray(np.interp(values, self._across, (self._left, self._right)))

    def _y(self, values: Array | float) -> Array:
        return np.asarray(np.interp(values, self._up, (self._bottom, self._top)))

    def _pairs(self, x: Array, y: Array) -> list[str]:
        return [f"{u:.1f} {v:.1f}" for u, v in zip(self._x(x), self._y(y), strict=True)]

    def _stroke(self, path: str, colour: str, width: float, dashes: str | None, name: str) -> None:
        style = {"fill": "none", "stroke": colour, "stroke_width": width}
        self._marks.append(tag("path", d=path, stroke_dasharray=dashes, **style))
        if name:
            sample = tag("path", d=f"M{self._legend_width} 10h20", stroke_dasharray=dashes, **style)
            self._legend.append(sample + caption_text(self._legend_width + 24, 14, name))
            self._legend_width += 24 + width_of(name)

    def curve(
        self, x: Array, y: Array, colour: str, dashes: str | None = None, name: str = ""
    ) -> None:
        """The line breaks where it leaves the axes or is undefined."""
        inside = (y >= self._up[0]) & (y <= self._up[1])
        moves = np.where(np.append(False, inside[:-1]), "L", "M")[inside]
        path = "".join(map(str.__add__, moves.tolist(), self._pairs(x[inside], y[inside])))
        self._stroke(path, colour, 1.6, dashes, name)

    def segments(
        self,
        start: tuple[Array, Array],
        end: tuple[Array, Array],
        colour: str,
        width: float = 1.0,
        dashes: str | None = None,
        name: str = "",
    ) -> None:
        pairs = zip(self._pairs(*start), self._pairs(*end), strict=True)
        self._stroke("".join(f"M{a} {b}" for a, b in pairs), colour, width, dashes, name)

    def rules(self, axis: str, at: Sequence[float], colour: str, name: str = "") -> None:
        """Dashed lines right across the chart, where that axis has these values."""
        own, other = (self._across, self._up) if axis == "x" else (self._up, self._across)
        if len(shown := np.array([value for value in at if own[0] < value < own[1]])):
            start, end = ((shown, np.full(len(shown), limit)) for limit in other)
            if axis == "y":
                start, end = start[::-1], end[::-1]
            self.segments(start, end, colour, dashes="3 3", name=name)

    def area(self, x: Array, y: Array, colour: str, outline: str = "none") -> None:
        path = f"M{' '.join(self._pairs(x, y))}z"
        self._marks.append(tag("path", d=path, fill=colour, stroke=outline))

    def dots(self, x: Array, y: Array, colour: str, size: float = 5.0) -> None:
        path = "".join(f"M{pair}h0" for pair in dict.fromkeys(self._pairs(x, y)))
        style = {"stroke": colour, "stroke_width": size, "stroke_linecap": "round"}
        self._marks.append(tag("path", d=path, **style))

    def svg(self, name: str) -> str:
        left, right, top, bottom = self._left, self._right, self._top, self._bottom
        grid, ticks = "", ""
        for value, words in self._x_ticks:
            grid += f"M{self._x(value):.1f} {top}V{bottom}"
            ticks += caption_text(float(self._x(value)), bottom + 15, words, "middle")
        for value, words in self._y_ticks:
            grid += f"M{left} {self._y(value):.1f}H{right}"
            ticks += caption_text(left - 5, float(self._y(value)) + 4, words, "end")
        across, up = self._names
        legend_place = f"translate({max(0, right - self._legend_width)} 2)"
        parts = [
            tag("path", d=grid, stroke=FAINT),
            *self._marks,
            tag("path", d=f"M{left} {top}H{right}V{bottom}H{left}z", fill="none", stroke=RULE),
            tag("g", ticks, fill=MUTED, font_size=11),
            caption_text((left + right) / 2, bottom + 33, across, "middle"),
            caption_text(-(top + bottom) / 2, 13, up, "middle", transform="rotate(-90)"),
            tag("g", "".join(self._legend), font_size=11, transform=legend_place),
        ]
        return drawing("".join(parts), WIDTH, self._height, name)
