"""Charts for general problems: the fitted curve, and the correlations of the results."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ....arrays import Array
from ....units import QUANTITIES
from ....view.display import Display
from ....view.view import ResultView
from ..map.labels import width_of
from ..markup import BLUE, INK, MUTED, caption_text, drawing, figure, shortened, tag
from .marks import axis_name, draw_observed, thinned
from .plot import WIDTH, Plot, padded
from .shapes import shape_charts

_MOST_CURVES = 6
_MOST_CORRELATED, _MOST_NUMBERED = 24, 10


def _curves(result: ResultView) -> Iterator[str]:
    """A chart for each formula in which exactly two numbers change from row to row."""
    columns: dict[str, Any] = result.table("observations").columns

    def unit_of(rows: Array) -> tuple[str, float]:
        return Display(result.units).unit(QUANTITIES[columns["quantity"].codes[rows[0]]])

    for curve in result.curves():
        chosen, cut = thinned(curve.rows)
        if not len(chosen := chosen[np.isfinite(columns["value"][curve.rows[chosen]])]):
            continue
        rows, (unit, size) = curve.rows[chosen], unit_of(curve.rows)
        y, adjusted = (
            (columns[key][rows] + curve.value_turns[chosen]) / size for key in ("value", "adjusted")
        )
        sigma = np.nan_to_num(columns["sigma"][rows]) / size
        x_unit, x_size, sigma_x = "", 1.0, None
        if curve.x_rows is not None:
            x_unit, x_size = unit_of(curve.x_rows)
            sigma_x = np.nan_to_num(columns["sigma"][curve.x_rows[chosen]]) / x_size
        x, reach = curve.x[chosen] / x_size, 0.0 if sigma_x is None else sigma_x
        plot = Plot(
            padded(x - reach, x + reach),
            padded(y - sigma, y + sigma, adjusted),
            (
                axis_name(shortened(curve.variable, 40), x_unit),
                axis_name(shortened(curve.value_name, 30), unit),
            ),
        )
        sizes = np.array([[x_size], [size]])
        line, band = np.array([curve.along, curve.fitted]) / sizes, curve.band / sizes
        for factor, colour in ((curve.coverage, "#e9f1f9"), (1.0, "#cbdff2")):
            outline = np.hstack([line + factor * band, (line - factor * band)[:, ::-1]])
            if np.isfinite(outline).all():
                plot.area(outline[0], outline[1], colour)
        plot.curve(line[0], line[1], BLUE, name="fit ±σ")
        draw_observed(plot, x, y, sigma, rows, result, sigma_x)
        caption = (
            f"{shortened(curve.formula, 200)}, with the band of its sigma and, paler, its "
            f"{100 * result.settings.confidence:g} % confidence band.{cut}"
        )
        yield figure("The fit", plot.svg("The fitted curve"), caption)


def _against_adjusted(result: ResultView) -> Iterator[str]:
    """Where there is no one variable to draw the fit against."""
    columns: dict[str, Any] = result.table("observations").columns
    codes = columns["quantity"].codes
    code = int(np.bincount(codes).argmax())
    rows = np.flatnonzero((codes == code) & np.isfinite(columns["residual"]))
    if len(rows) < 2 or not result.summary.dof:
        return
    chosen, cut = thinned(rows)
    rows, display = rows[chosen], Display(result.units)
    small, size = display.small_unit(QUANTITIES[code])
    apart, sigma = -columns["residual"][rows] / size, np.nan_to_num(columns["sigma"][rows]) / size
    names = "observation #", "observed − adjusted" + f" [{small}]" * bool(small)
    across = padded(rows + 1.0)
    plot = Plot(across, padded(apart - sigma, apart + sigma, 0.0), names, whole="x")
    plot.curve(np.array(across), np.zeros(2), BLUE, name="fit")
    draw_observed(plot, rows + 1.0, apart, sigma, rows, result)
    caption = f"Each observation with its stated sigma, about its adjusted value.{cut}"
    yield figure("The fit", plot.svg("Observed against adjusted values"), caption)


def _shade(correlation: float) -> str:
    full = np.array([23, 99, 166] if correlation > 0 else [184, 90, 0])
    return "#" + bytes(np.rint(255 + (full - 255) * abs(correlation)).astype(np.uint8)).hex()


def _correlations(result: ResultView, names: Sequence[str], what: str) -> Iterator[str]:
    if len(names) < 2:
        return
    covariance = result.covariance(names[:_MOST_CORRELATED])
    sigmas = np.sqrt(np.diag(covariance))
    matrix = np.clip(np.nan_to_num(covariance / np.outer(sigmas, sigmas)), -1, 1)
    words, count = [shortened(name, 14) for name in names[:_MOST_CORRELATED]], len(matrix)
    widest = max(map(width_of, words))
    cell = min(56.0, (WIDTH - widest - 24) / count)
    left, upright = (WIDTH - cell * count + widest) / 2, widest <= cell
    top, parts = 22.0 if upright else widest + 12.0, []
    for row, name in enumerate(words):
        middle = (row + 0.5) * cell
        parts.append(caption_text(left - 6, top + middle + 4, name, "end"))
        parts.append(
            caption_text(left + middle, top - 7, name, "middle")
            if upright
            else caption_text(6 - top, left + middle + 4, name, transform="rotate(-90)")
        )
        for column, value in enumerate(matrix[row].tolist()):
            x, y, number = left + column * cell, top + row * cell, f"{value:z.2f}".replace("-", "−")
            place = {"x": x, "y": y, "width": cell, "height": cell}
            parts.append(
                tag("rect", tag("title", number), fill=_shade(value), stroke="#fff", **place)
            )
            if count <= _MOST_NUMBERED:
                ink = "#fff" if abs(value) > 0.7 else INK if abs(value) >= 0.005 else MUTED
                parts.append(
                    caption_text(x + cell / 2, y + cell / 2 + 4, number, "middle", fill=ink)
                )
    caption = "Blue is positive and orange negative. Near ±1, two values err together."
    caption += f" Only the first {count} of {len(names):,} are shown." * (count < len(names))
    title = f"Correlations of the {what}"
    content = tag("g", "".join(parts), font_size=11)
    yield figure(title, drawing(content, WIDTH, round(top + cell * count + 6), title), caption)


def fit_charts(result: ResultView) -> Iterator[str]:
    parameters = result.table("parameters")
    curves = list(islice(chain(shape_charts(result), _curves(result)), _MOST_CURVES))
    yield from curves if curves or result.ids else _against_adjusted(result)
    own = np.flatnonzero((result.owners < 0) & (np.asarray(parameters.columns["sigma"]) > 0))
    # Inputs that nothing else observes are as correlated as they were given: not at all.
    if not result.inputs_only:
        yield from _correlations(
            result, [(parameters.keys or ())[number] for number in own.tolist()], "parameters"
        )
    uncertain = [name for name, record in result.derived.items() if record.sigma > 0]
    yield from _correlations(result, uncertain, "derived values")
