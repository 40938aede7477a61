"""The maps of shifts, and the charts of the points that moved."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...arrays import Array, sigmas_of
from ...units import LENGTH
from ...view.comparison import ComparisonView
from ...view.display import Display
from ...view.ellipses import ellipses
from ...view.view import MOVED, STABLE
from ..html.charts.plot import Plot, padded
from ..html.map.drawing import Map
from ..html.map.scene import Scene, on_the_sheet
from ..html.markup import AMBER, BLUE, GREEN, MUTED, RED, counted, figure, shortened
from .sections import shown_axes

MOST_CHARTS = 60
_MOST_ROWS = 60


def _percent(view: ComparisonView) -> str:
    return f"{100 * view.confidence:g} %"


def shift_maps(view: ComparisonView) -> list[Map]:
    """One of the horizontal shifts and one of the vertical, as far as there are any to place."""
    places, heights, axes = on_the_sheet(view.frame, view.coordinates)
    placed = np.asarray(np.isfinite(places).all(axis=1))
    if not placed.any() or (len(places) > 1 and not np.ptp(places[placed], axis=0).any()):
        return []
    kinds = np.where(np.asarray(view.points.columns["moved"]), MOVED, STABLE)
    missing = int((~placed).sum())
    notes = (f"Not on the map, for want of a position: {counted(missing, 'point')}.",)
    interval, ellipse = view.coverage_factors
    level = Scene(
        list(view.points.keys or ()),
        places,
        kinds,
        np.zeros((0, 3), dtype=int),
        np.column_stack(ellipses(view.horizon_covariances)) * [ellipse, ellipse, 1],
        axes=axes,
        notes=notes * bool(missing),
        shifts=view.horizon_shifts[:, :2],
        caption=f"Shifts, with {_percent(view)} ellipses",
    )
    upright = attrs.evolve(
        level,
        errors=sigmas_of(view.horizon_covariances[:, 2:, 2]) * [interval, 0, 0],
        heights=np.full(len(heights), np.nan),
        shifts=view.horizon_shifts[:, 2:] * [0, 1],
        caption=f"Rise and fall, with {_percent(view)} intervals",
    )
    display = Display(view.units)
    return [Map(own, display) for own in (level, upright) if own.errors[placed, 0].any()]


def height_chart(view: ComparisonView) -> Iterator[str]:
    """For heights that have no place on a map."""
    sigmas = sigmas_of(view.horizon_covariances[:, 2, 2])
    points = np.flatnonzero(sigmas * ~np.isfinite(view.coordinates).all(axis=1))
    if not shift_maps(view):
        points = np.flatnonzero(sigmas)
    if not (total := len(points)):
        return
    unit, size = Display(view.units).small_unit(LENGTH)
    shifts = view.horizon_shifts[:, 2] / size
    points = np.sort(points[np.argsort(-np.abs(shifts[points]))[:_MOST_ROWS]])[::-1]
    shifts, half = shifts[points], view.coverage_factors[0] * sigmas[points] / size
    rows, moved = np.arange(len(points)), np.asarray(view.points.columns["moved"])[points]
    plot = Plot(
        padded(shifts - half, shifts + half, 0.0),
        (-0.7, len(points) - 0.3),
        (f"rise [{unit}]", ""),
        height=max(160, 70 + 16 * len(points)),
        rows=[shortened((view.points.keys or ())[point], 16) for point in points.tolist()],
    )
    plot.rules("x", [0.0], MUTED)
    for own, colour in ((~moved, GREEN), (moved, RED)):
        plot.segments(((shifts - half)[own], rows[own]), ((shifts + half)[own], rows[own]), colour)
        plot.dots(shifts[own], rows[own], colour, 6.0)
    caption = f"With {_percent(view)} intervals; red points moved."
    caption += f" Only the {len(points)} largest are shown." * (len(points) < total)
    yield figure("Rise and fall", plot.svg("The change in height of each point"), caption)


def _history_chart(view: ComparisonView, point: int, times: Array, dated: bool) -> str:
    columns: dict[str, Any] = view.history.columns
    rows, name = np.flatnonzero(columns["id"].codes == point), (view.points.keys or ())[point]
    at = times[np.append(columns["since"].codes[rows[0]], columns["epoch"].codes[rows])]
    unit, size = Display(view.units).small_unit(LENGTH)
    lines = {
        key: np.pad([columns[key][rows], columns[f"sigma_{key}"][rows]], ((0, 0), (1, 0))) / size
        for key, _ in shown_axes(view)
    }
    factor = view.coverage_factors[0]
    ends = [own[0] + side * factor * own[1] for own in lines.values() for side in (-1, 1)]
    names = ("year" if dated else "epoch", f"shift [{unit}]")
    plot = Plot(padded(times), padded(*ends), names, height=240, whole="" if dated else "x")
    plot.rules("y", [0.0], MUTED)
    for (key, (values, sigmas)), colour in zip(lines.items(), (BLUE, AMBER, GREEN), strict=False):
        if (own := np.isfinite(values)).sum() > 1:
            x, y, half = at[own], values[own], factor * sigmas[own]
            plot.curve(x, y, colour, name=key)
            plot.segments((x, y - half), (x, y + half), colour)
            plot.dots(x, y, colour)
    caption = f"Against the stable points, with {_percent(view)} intervals."
    return figure(shortened(name, 40), plot.svg(f"The history of {name}"), caption)


def history_charts(view: ComparisonView) -> Iterator[str]:
    """Of the points that moved, the largest shifts first."""
    columns: dict[str, Any] = view.points.columns
    dated = "date" in columns
    times = np.array([own.date if dated else n for n, own in enumerate(view.epochs, 1)], float)
    moved = np.flatnonzero(columns["moved"])
    for point in moved[np.argsort(-columns["length"][moved])][:MOST_CHARTS].tolist():
        yield _history_chart(view, point, times, dated)
