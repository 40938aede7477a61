"""The map as SVG. `map.js` redraws its layers from `Map.data` when the reader pans or zooms."""

import math
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Array
from ....units import LENGTH
from ....view.display import Display, printable, typical
from ....view.ellipses import shown_size
from ....view.view import DATUM, LEFT_OUT, SUSPECT, ResultView
from ..markup import BLUE, FAINT, INK, MUTED, RED, RULE, caption_text, drawing, shortened, tag, text
from . import labels, symbols, view
from .scene import Scene, scenes
from .view import WIDTH, round_below

_LONGEST_ID = 24
_MOST_HEIGHTS = 60
_GRID_STEP, _GROUND_BAR, _ERROR_BAR = 240, 200, 90
_LARGER_UNITS = {"mm": "m", "m": "km"}
_NORTH_ARROW = (WIDTH - 52, 0, WIDTH, 68)


def _layer(name: str, content: str, **style: object) -> str:
    return tag("g", content, data_layer=name, **style)


class Map:
    def __init__(self, scene: Scene, display: Display, level: str = "1σ") -> None:
        """`level` names the size of the error figures."""
        self._level = level
        self.scene, self.display, self.view = scene, display, view.fit(scene)
        self._bars = scene.heights is not None
        self._crowded = self.view.spacing < symbols.CROWDED

    # The labels

    @cached_property
    def _important(self) -> Array:
        important = self.scene.kinds < DATUM
        important[self.scene.lines[self.scene.lines[:, 2] == SUSPECT, :2]] = True
        return important

    @cached_property
    def _order(self) -> Array:
        """The drawn points, those that most need a label first."""
        scene, drawn = self.scene, self.scene.drawn
        links = np.bincount(scene.lines[:, :2].ravel(), minlength=len(scene.ids))
        return drawn[np.lexsort((-links[drawn], ~self._important[drawn]))]

    @cached_property
    def _words(self) -> list[list[str]]:
        """The lines of each label, in `_order`."""
        words = [[shortened(self.scene.ids[point], _LONGEST_ID)] for point in self._order]
        if self.scene.heights is not None and len(words) <= _MOST_HEIGHTS:
            sigma = min(typical(self.scene.errors[:, 0]) or 1e-3, 1e-3)
            for own, height in zip(words, self.scene.heights[self._order].tolist(), strict=True):
                own += filter(None, [self.display.value(height, LENGTH, sigma)])
        return words

    @cached_property
    def _sizes(self) -> Array:
        return np.array(
            [(max(map(labels.width_of, own)), labels.LINE_HEIGHT * len(own)) for own in self._words]
        )

    @cached_property
    def _sides(self) -> Array:
        spots, lines = self.view.spots, self.scene.lines
        if self.scene.shifts is not None:
            # A label keeps clear of an arrow as it does of a line.
            own = self._order[np.hypot(*self._arrows[self._order].T) > 1]
            lines = np.column_stack([own, own + len(spots), 0 * own])
            spots = np.vstack([spots, spots + self._arrows])
        return labels.sides_by_room(spots, lines, bars=self._bars)[self._order]

    @cached_property
    def _obstacles(self) -> list[labels.Box]:
        bottom = self.view.height
        return [_NORTH_ARROW, (0, bottom - 18, WIDTH, bottom), (0, 0, 18, bottom)]

    @cached_property
    def _placed(self) -> list[tuple[int, float, float]]:
        order, frame = self._order, (WIDTH, self.view.height)
        reach = self.scene.errors[order, :2].mean(axis=1) * self.view.error_scale
        gaps = np.clip(reach * (not self._bars) + 3, 9, 40)
        spots, important = self.view.spots[order], self._important[order]
        return list(
            labels.place_labels(
                spots, self._sizes, gaps, self._sides, frame, self._obstacles, important
            )
        )

    def _labels(self) -> str:
        lines = "".join(
            caption_text(
                left + self._sizes[number, 0] / 2,
                top + 10.5 + labels.LINE_HEIGHT * row,
                words,
                fill=MUTED if row else None,
                font_size=11 if row else None,
            )
            for number, left, top in self._placed
            for row, words in enumerate(self._words[number])
        )
        halo = {"stroke": "#fff", "stroke_width": 3, "stroke_linejoin": "round"}
        return _layer("labels", lines, text_anchor="middle", paint_order="stroke", **halo)

    # The network

    @cached_property
    def _grid_axes(self) -> list[tuple[str, float, float]]:
        """Across and down: the coordinate's name, its value at pixel 0, and its step a pixel."""
        if (axes := self.scene.axes) is None:
            return []
        unit, found = self.display.unit(LENGTH)[1], []
        for letters, middle, half, sense in (
            ("ew", self.view.centre[0], WIDTH / 2, 1),
            ("ns", self.view.centre[1], self.view.height / 2, -1),
        ):
            axis = int(axes[1] in letters)
            sign = (1 if axes[axis] == letters[0] else -1) / unit
            step = sign * sense / self.view.scale
            found.append(("xy"[axis], float(sign * middle - half * step), step))
        return found

    def _grid(self) -> str:
        path, words, bottom = "", "", self.view.height
        for down, (name, start, step) in enumerate(self._grid_axes):
            interval = round_below(_GRID_STEP * abs(step))
            decimals = max(0, -math.floor(math.log10(interval)))
            low, high = sorted(start + step * end for end in (50, (WIDTH, bottom)[down] - 50))
            for multiple in range(math.ceil(low / interval), math.floor(high / interval) + 1):
                at = (multiple * interval - start) / step
                value = f"{name} {multiple * interval:.{decimals}f}"
                path += f"M0 {at:.1f}H{WIDTH}" if down else f"M{at:.1f} 0V{bottom}"
                if down:
                    words += caption_text(-at, 13, value, transform="rotate(-90)")
                else:
                    words += caption_text(at, bottom - 6, value)
        lines = tag("path", d=path, fill="none", stroke=FAINT)
        return _layer("grid", lines + words, font_size=10, fill=MUTED, text_anchor="middle")

    def _lines(self, *, marked: bool) -> Iterator[str]:
        for kind in np.unique(self.scene.lines[:, 2]).tolist():
            if (kind >= LEFT_OUT) != marked:
                continue
            ends = self.view.spots[self.scene.lines[self.scene.lines[:, 2] == kind, :2]]
            path = "".join(f"M{x:.1f} {y:.1f} {u:.1f} {v:.1f}" for (x, y), (u, v) in ends.tolist())
            if marked:
                short = np.hypot(*(ends[:, 0] - ends[:, 1]).T) < symbols.SHORT_LINE
                middles = ends[short].mean(axis=1).tolist()
                path += "".join(f"M{x:.1f} {y:.1f}{symbols.RING}" for x, y in middles)
            opacity = 0.5 if self._crowded and not marked else None
            yield symbols.line_path(kind, path, data_lines=kind, stroke_opacity=opacity)

    @cached_property
    def _arrows(self) -> Array:
        """In pixels, to the right and down."""
        if self.scene.shifts is None:
            return np.zeros_like(self.view.spots)
        return np.asarray(self.scene.shifts * [self.view.error_scale, -self.view.error_scale])

    def _shifts(self) -> Iterator[str]:
        rows = np.column_stack([self.view.spots, self._arrows])[self._order]
        visible, marked = np.hypot(*rows[:, 2:].T) > 0.5, self.scene.kinds[self._order] < 0
        for own in () if self.scene.shifts is None else (False, True):
            path = "".join(symbols.arrow_path(*row) for row in rows[visible & (marked == own)])
            style = {"stroke": RED if own else INK, "stroke_width": 1.8 if own else 1.0}
            yield tag("path", d=path, fill="none", data_arrows=int(own), **style)

    def _errors(self) -> str:
        shown = self._order[self.scene.errors[self._order, 0] > 0]
        sizes = self.scene.errors[shown] * [self.view.error_scale, self.view.error_scale, 1]
        rows = np.column_stack([(self.view.spots + self._arrows)[shown], sizes]).tolist()
        if self._bars:
            bars = "".join(symbols.bar_path(x, y, half) for x, y, half, _, _ in rows)
            return _layer("errors", tag("path", d=bars), fill="none", stroke=BLUE, stroke_width=1.6)
        # An ellipse of no width would not be drawn at all.
        shapes = "".join(
            f'<ellipse rx="{max(minor, 0.1):.2f}" ry="{major:.2f}" '
            f'transform="translate({x:.1f} {y:.1f}) rotate({math.degrees(azimuth):.1f})"/>'
            for x, y, major, minor, azimuth in rows
        )
        opacity = 0.35 if self._crowded else None
        return _layer("errors", shapes, stroke_opacity=opacity, **symbols.ERROR_STYLE)

    def _markers(self) -> Iterator[str]:
        for kind, marker in symbols.MARKERS.items():
            spots = self.view.spots[self._order[self.scene.kinds[self._order] == kind]].tolist()
            shape = symbols.DOT if self._crowded and kind >= DATUM else marker.shape
            if path := "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in spots):
                yield tag("path", d=path, fill=marker.fill, stroke=marker.stroke, data_points=kind)

    # The margin

    def _north_arrow(self) -> str:
        half = tag("path", d="M0 16l7 28l-7-6z", fill="#fff", stroke=INK, stroke_linejoin="round")
        other = tag("path", d="M0 16l-7 28l7-6z", stroke=INK, stroke_linejoin="round")
        letter = caption_text(0, 11, "N", "middle", font_weight="bold", font_size=14)
        place = f"translate({WIDTH - 26} 14)"
        ground = tag("rect", x=-14, y=-5, width=28, height=55, rx=4, fill="#fff", opacity=0.9)
        return tag("g", ground + half + other + letter, transform=place, aria_label="north")

    def _scale_bar(
        self, name: str, left: int, longest: int, unit: str, pixels: float, colour: str
    ) -> str:
        """`pixels` is the length of one unit."""
        length = round_below(longest / pixels)
        bar = tag("path", d=f"M0-5v5h{length * pixels:.1f}v-5", fill="none", stroke=colour)
        end = length * pixels
        while unit in _LARGER_UNITS and length >= 1000:
            length, unit = length / 1000, _LARGER_UNITS[unit]
        words = caption_text(end + 7, 1, f"{length:g} {unit}", stroke="none")
        return _layer(name, bar + words, transform=f"translate({left} 22)", stroke_width=1.5)

    def _scale_bars(self) -> Iterator[str]:
        if self.scene.schematic:
            yield caption_text(14, 23, "Diagram of the connections, not to scale", fill=MUTED)
        else:
            unit, size = self.display.unit(LENGTH)
            yield caption_text(14, 23, "Map", fill=MUTED)
            yield self._scale_bar("ground-bar", 48, _GROUND_BAR, unit, self.view.scale * size, INK)
        if self.view.error_scale:
            unit, size = self.display.small_unit(LENGTH)
            name = "Height sigmas (±1σ)" if self._level == "1σ" else f"Heights ({self._level})"
            name = name if self._bars else f"Error ellipses ({self._level})"
            yield caption_text(520, 23, self.scene.caption or name, "end", fill=BLUE)
            pixels = self.view.error_scale * size
            yield self._scale_bar("error-bar", 530, _ERROR_BAR, unit, pixels, BLUE)

    def _legend_entries(self) -> Iterator[tuple[str, str]]:
        for kind, marker in reversed(symbols.MARKERS.items()):
            if kind in self.scene.kinds[self._order]:
                shape = f"M12-4{marker.shape}"
                yield marker.name, tag("path", d=shape, fill=marker.fill, stroke=marker.stroke)
        for kind, stroke in symbols.STROKES.items():
            if kind in self.scene.lines[:, 2]:
                yield stroke.name, symbols.line_path(kind, "M0-4h22")

    def _margin(self) -> tuple[str, int]:
        """The scale bars, the legend and the notes, with the height that they take."""
        parts, left, top = list(self._scale_bars()), 12, 48
        for name, sample in self._legend_entries():
            if left + (width := 42 + labels.width_of(name)) > WIDTH:
                left, top = 12, top + 20
            entry = sample + caption_text(27, 0, name)
            parts.append(tag("g", entry, transform=f"translate({left} {top})"))
            left += width
        notes, unlabelled = [*self.scene.notes], len(self._placed) < len(self._order)
        notes += ["Ids are left out where there is no room for them."] * unlabelled
        if (self.scene.lines[:, 2] >= LEFT_OUT).any():
            notes.append("A ring marks a suspect or left-out observation too short to see.")
        for line in textwrap.wrap(" ".join(notes), 150):
            top += 20
            parts.append(caption_text(14, top, line, fill=MUTED, font_size=11))
        return "".join(parts), top + 14

    def svg(self, title: str = "", **attributes: object) -> str:
        """With a `title`, the sheet gets a heading."""
        height, head = self.view.height, 40 * bool(title)
        layers = [
            self._grid(),
            *self._lines(marked=False),
            self._errors(),
            *self._lines(marked=True),
            *self._shifts(),
            *self._markers(),
            _layer("selection", "", fill="none", stroke="#f29900", stroke_width=3),
            self._labels(),
            "" if self.scene.schematic else self._north_arrow(),
        ]
        margin, below = self._margin()
        total = head + height + below
        parts = [
            # An inner svg clips without an id, which would clash between maps in one notebook.
            tag("svg", "".join(layers), y=head, width=WIDTH, height=height),
            tag("g", margin, transform=f"translate(0 {head + height})"),
            tag("path", d=f"M0 {head}H{WIDTH}M0 {head + height}H{WIDTH}", stroke=RULE),
            tag("rect", x=0.5, y=0.5, width=WIDTH - 1, height=total - 1, fill="none", stroke=RULE),
        ]
        if title:
            heading = caption_text(14, 26, shortened(title, 90), font_size=16, font_weight="bold")
            parts = [tag("title", text(title)), heading, *parts]
        name = "Diagram of the network" if self.scene.schematic else "Map of the network"
        return drawing("".join(parts), WIDTH, total, name, **attributes)

    def data(self) -> dict[str, Any]:
        """What the script needs, in the pixels of the whole view."""
        scene, order, scale = self.scene, self._order, self.view.error_scale
        unit, small = self.display.unit(LENGTH), self.display.small_unit(LENGTH)
        shapes = scene.errors[order] * [scale, scale, 180 / math.pi]
        arrows = {} if scene.shifts is None else {"arrow": self._arrows[order].round(3).tolist()}
        return {
            "width": WIDTH,
            "height": self.view.height,
            "points": {
                "index": order.tolist(),
                "id": [printable(scene.ids[point]) for point in order],
                "words": self._words,
                "spot": self.view.spots[order].round(4).tolist(),
                "kind": scene.kinds[order].tolist(),
                "error": shapes.round(2).tolist(),
                "size": self._sizes.tolist(),
                "sides": ["".join(map(str, own)) for own in self._sides.tolist()],
                "important": self._important[order].astype(int).tolist(),
                **arrows,
            },
            "lines": {
                kind: scene.lines[scene.lines[:, 2] == kind, :2].ravel().tolist()
                for kind in symbols.STROKES
            },
            "firstMarkedLine": LEFT_OUT,
            "firstOrdinaryPoint": DATUM,
            "shapes": {kind: marker.shape for kind, marker in symbols.MARKERS.items()},
            "dot": symbols.DOT,
            "ring": symbols.RING,
            "shortLine": symbols.SHORT_LINE,
            "crowdedBelow": symbols.CROWDED / self.view.spacing,
            "bars": self._bars,
            "mostErrorGrowth": view.LARGEST_ERROR / (scale * self.view.large_error) if scale else 1,
            "grid": {"axes": self._grid_axes, "step": _GRID_STEP},
            "groundBar": [_GROUND_BAR, unit[0], self.view.scale * unit[1]],
            "largerUnits": _LARGER_UNITS,
            "errorBar": [_ERROR_BAR, small[0], scale * small[1]],
            "labels": {
                "sides": labels.SIDES,
                "most": labels.MOST_LABELS,
                "lineHeight": labels.LINE_HEIGHT,
                "obstacles": self._obstacles,
                "muted": MUTED,
            },
        }


def maps(result: ResultView) -> list[Map]:
    return [Map(scene, Display(result.units), shown_size(result, 2)[1]) for scene in scenes(result)]


def svg_map(result: ResultView) -> str:
    """The map alone, as an SVG file."""
    return svg_file(maps(result), result.title)


def svg_file(found: list[Map], title: str) -> str:
    if found:
        picture = found[0].svg(title)
    else:
        words = "There is no map: this problem has no points."
        picture = drawing(caption_text(210, 44, words, "middle", font_size=14), 420, 80, words)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{picture}\n'
