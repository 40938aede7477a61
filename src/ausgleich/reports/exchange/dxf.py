"""The network as a DXF drawing, with x east and y north, in the config's unit of length."""

import io
import re
import textwrap
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError, listed, office_package
from ...units import LENGTH
from ...view.display import printable
from ...view.ellipses import ellipses, shown_size
from ...view.view import CARRIED, FIXED, LEFT_OUT, PARTLY_FIXED, SUSPECT, WEIGHTED, ResultView
from ..html.map.scene import horizon_covariances
from ..html.map.view import round_below, usual_spacing
from ..html.outcome import outcome, title_of
from .site import Site, freely_placed, site_of

_RED, _GREEN, _BLUE, _INK, _GREY, _PALE, _BY_LAYER = 1, 3, 5, 7, 8, 9, 256
_LAYERS = {"POINTS": _INK, "LABELS": _INK, "SIGHTS": _GREY, "ELLIPSES": _BLUE, "NOTES": _INK}
_POINT_COLOURS = {FIXED: _GREEN, PARTLY_FIXED: _GREEN, WEIGHTED: _GREEN, CARRIED: _PALE}
_SIGHT_COLOURS = {SUSPECT: _RED, LEFT_OUT: _PALE}
_UNIT_CODES = {"m": 6, "ft": 2, "us-ft": 21}
_CROSS_IN_CIRCLE = 34


def _literal(words: str) -> str:
    """Text in which CAD finds none of its codes, such as %%d for the degree sign."""
    words = re.sub(r"\\(?=[UM]\+)", r"\\U+005C", printable(words), flags=re.IGNORECASE)
    return re.sub("%%+", lambda run: "%%%" * len(run[0]), words).replace("^", "^ ")


class _Drawing:
    def __init__(self, result: ResultView, site: Site, drawn: Array) -> None:
        self.result, self.site, self.drawn = result, site, drawn
        self.unit = result.units.factor(LENGTH)
        self.places = np.nan_to_num(site.places / self.unit)
        plane = self.places[drawn, :2]
        self.low, self.high = plane.min(axis=0), plane.max(axis=0)
        self.span = float((self.high - self.low).max()) or 10.0
        self.spacing = max(min(usual_spacing(plane), self.span / 3), self.span / 2000)
        self.letter = round_below(min(self.spacing / 5, self.span / 35))
        self.document = office_package("ezdxf").new("R2010", units=_UNIT_CODES[result.units.length])
        self.space = self.document.modelspace()
        for name, colour in _LAYERS.items():
            self.document.layers.add(name, color=colour)

    def _text(self, words: str, place: Any, layer: str, height: float) -> None:
        style = {"layer": layer, "insert": tuple(place), "height": height}
        self.space.add_text(_literal(words), dxfattribs=style)

    def points(self) -> None:
        for point in self.drawn.tolist():
            colour = _POINT_COLOURS.get(self.result.point_kinds[point], _BY_LAYER)
            place = self.places[point]
            self.space.add_point(tuple(place), dxfattribs={"layer": "POINTS", "color": colour})
            beside = place + np.array([0.6, 0.6, 0.0]) * self.letter
            self._text(self.result.ids[point], beside, "LABELS", self.letter)

    def sights(self) -> None:
        lines = self.result.lines
        lines = lines[np.isin(lines[:, :2], self.drawn).all(axis=1) & (lines[:, 0] != lines[:, 1])]
        # One line for each pair, in the colour of its most notable observation.
        kinds = {(a, b): kind for a, b, kind in lines[np.argsort(lines[:, 2])].tolist()}
        for ends, kind in kinds.items():
            style = {"layer": "SIGHTS", "color": _SIGHT_COLOURS.get(kind, _BY_LAYER)}
            self.space.add_line(*(tuple(self.places[end]) for end in ends), dxfattribs=style)

    def error_ellipses(self) -> str:
        """Draws them enlarged, and says by how much."""
        major, minor, azimuth = ellipses(horizon_covariances(self.result))
        if not len(shown := self.drawn[major[self.drawn] > 1e-9]):
            return ""
        factor, level = shown_size(self.result, 2)
        sizes, bearings = major * factor / self.unit, azimuth + self.site.north
        large = max(float(np.quantile(sizes[shown], 0.9)), sizes[shown].max() / 4)
        times = max(1.0, round_below(0.4 * self.spacing / large))
        for point in shown.tolist():
            along = np.array([np.sin(bearings[point]), np.cos(bearings[point]), 0.0])
            self.space.add_ellipse(
                tuple(self.places[point]),
                tuple(along * sizes[point] * times),
                float(np.clip(minor[point] / major[point], 1e-5, 1.0)),
                dxfattribs={"layer": "ELLIPSES"},
            )
        return f"Error ellipses ({level.replace('1σ', '1 sigma')}) are enlarged {times:.0f} times."

    def notes(self, of_ellipses: str) -> None:
        result, site = self.result, self.site
        missing = [result.ids[at] for at in np.setdiff1d(range(len(result.ids)), self.drawn)]
        flat = int(np.isnan(site.places[self.drawn, 2]).sum())
        free = " and ".join(np.array(["positions", "heights"])[list(freely_placed(result))])
        notes = [
            title_of(result),
            outcome(result)[0],
            f"x is east and y is north, in {result.units.length}.",
            "They count from the middle of the network, in its horizon." * site.is_local,
            f"The {free} are in a free datum: control does not hold them." * bool(free),
            "Heights are ellipsoidal." * site.ellipsoidal,
            f"{flat} point(s) without a height are drawn at 0." * (0 < flat < len(self.drawn)),
            of_ellipses,
            f"Not drawn, for want of a position: {listed(missing)}." * bool(missing),
        ]
        height, top = round_below(self.span / 35), self.low[1] - self.spacing / 2
        lines = [line for note in notes for line in textwrap.wrap(note, 80)]
        for row, line in enumerate(lines, 2):
            self._text(line, (self.low[0], top - 1.7 * height * row), "NOTES", height)

    def text(self) -> str:
        self.document.header["$PDMODE"] = _CROSS_IN_CIRCLE
        self.document.header["$PDSIZE"] = self.letter / 2
        self.document.set_modelspace_vport(1.8 * self.span, tuple((self.low + self.high) / 2))
        self.document.write(stream := io.StringIO())
        return stream.getvalue()


def dxf(result: ResultView) -> str:
    site = site_of(result)
    if not len(drawn := np.flatnonzero(np.isfinite(site.places[:, :2]).all(axis=1))):
        raise InputError(
            "a drawing needs points with positions, and these have none; give them x and y, or "
            "use --svg for a diagram"
        )
    drawing = _Drawing(result, site, drawn)
    drawing.sights()
    drawing.points()
    drawing.notes(drawing.error_ellipses())
    return drawing.text()
