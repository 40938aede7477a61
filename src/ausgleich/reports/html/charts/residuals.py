"""Charts of the residuals: their histogram, their Q–Q plot, and the scale estimates."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ....arrays import Array
from ....statistics.distributions import density, likeliest_df
from ....view.view import ResultView
from ..markup import AMBER, BLUE, GREEN, INK, MUTED, RED, counted, figure, shortened
from .plot import Plot, padded

_FEWEST, _FEW = 3, 30
_MOST_FOR_DF = 3000
_MOST_DOTS = 5000
# An exact fit leaves rounding errors, whose distribution says nothing.
_ROUNDING_NOISE = 1e-6


@attrs.frozen(eq=False)
class _Sample:
    rows: Array
    values: Array
    suspect: Array
    name: str
    limits: tuple[float, ...]
    """Of the outlier test, if it is made on these values."""

    @property
    def spread(self) -> float:
        return math.sqrt(np.mean(self.values**2))


def _sample(result: ResultView) -> _Sample:
    columns: dict[str, Any] = result.table("observations").columns
    values, name, critical = columns["w"], "standardised residual w", result.summary.critical_w
    if result.settings.estimator in ("l1", "huber"):
        used = ~columns["excluded"] & (columns["sigma"] > 0)
        values = columns["residual"] / np.where(used, columns["sigma"], np.nan)
        name, critical = "residual / sigma", None
        if result.settings.estimator == "l1":
            # L1 passes through as many observations as there are unknowns.
            values[np.abs(values) < _ROUNDING_NOISE] = np.nan
            name += ", without the zeros of the L1 fit"
    rows = np.flatnonzero(np.isfinite(values))
    limits = (-critical, critical) if critical else ()
    return _Sample(rows, values[rows], columns["suspect"][rows], name, limits)


def _student_df(result: ResultView, values: Array) -> float:
    if chosen := [estimate.df for estimate in result.scales.values() if estimate.df]:
        return chosen[0]
    if len(values) < _FEW:
        return 5.0
    thinned = np.random.default_rng(0).permutation(values)[:_MOST_FOR_DF]
    # Nearer to 2, a curve of this spread is a spike; beyond 30 it hides behind the normal one.
    return min(max(likeliest_df(thinned), 3.0), 30.0) if thinned.any() else 5.0


def _histogram(result: ResultView, sample: _Sample) -> str:
    values, spread = sample.values, sample.spread
    reach = float(np.clip(1.05 * np.abs(values).max(), 3.5 * spread, 7 * spread))
    bins = int(np.clip(len(values) ** (1 / 3) * reach / spread / 1.2, 7, 61)) | 1
    counts, edges = np.histogram(values, bins, (-reach, reach))
    at, df = np.linspace(-reach, reach, 161), _student_df(result, values)
    expected = {
        name: density(name, df, at / spread) / spread * len(values) * (edges[1] - edges[0])
        for name in ("normal", "laplace", "student")
    }
    top = 1.06 * max(counts.max(), *(curve.max() for curve in expected.values()))
    plot = Plot((-reach, reach), (0, top), (sample.name, "count"), whole="y")
    for left, right, count in zip(edges[:-1], edges[1:], counts, strict=True):
        if count:
            corners = np.array([left, left, right, right]), np.array([0, count, count, 0])
            plot.area(*corners, "#cfe0f1", "#8db3d8")
    plot.curve(at, expected["normal"], INK, name="normal")
    plot.curve(at, expected["laplace"], AMBER, "6 3", "Laplace")
    plot.curve(at, expected["student"], GREEN, "2 2", f"Student, df {df:.3g}")
    plot.rules("x", sample.limits, RED, "test limit")
    caption = f"{len(values):,} values. The curves have the same root mean square, {spread:.3g}."
    if beyond := len(values) - int(counts.sum()):
        caption += f" Beyond the axis: {counted(beyond, 'value')}."
    caption += " These are too few to tell the distributions apart." * (len(values) < _FEW)
    return figure("Histogram", plot.svg("Histogram of the residuals"), caption)


def _dots(plot: Plot, x: Array, y: Array, suspect: Array) -> None:
    plot.dots(x[~suspect], y[~suspect], BLUE, 5.0 if len(x) < 200 else 3.0)
    plot.dots(x[suspect], y[suspect], RED, 6.0)


def _quantile_plot(sample: _Sample) -> str:
    from scipy.special import ndtri

    order = np.argsort(sample.values)
    values, normal = sample.values[order], ndtri((np.arange(len(order)) + 0.5) / len(order))
    across = padded(normal)
    plot = Plot(across, padded(values), ("normal quantile", sample.name.partition(",")[0]))
    at = np.linspace(*across, 300)
    plot.curve(at, at, MUTED, "5 4", "stated sigmas")
    plot.curve(at, at * sample.spread, INK, name="normal, same spread")
    _dots(plot, normal, values, sample.suspect[order])
    caption = "Normal errors follow a straight line; heavy tails and blunders bend away from it."
    caption += " Suspects are red." * bool(sample.suspect.any())
    return figure("Q–Q plot", plot.svg("Q–Q plot of the residuals"), caption)


def _in_order(sample: _Sample) -> str:
    shown = np.argsort(-np.abs(sample.values))[:_MOST_DOTS]
    numbers, values = sample.rows[shown] + 1.0, sample.values[shown]
    across, up = padded(numbers), padded(values, -values, *sample.limits)
    plot = Plot(across, up, ("observation #", sample.name.partition(",")[0]), whole="x")
    if len(values) < 200:
        plot.segments((numbers, 0 * values), (numbers, values), "#8db3d8")
    plot.rules("y", sample.limits, RED, "test limit")
    _dots(plot, numbers, values, sample.suspect[shown])
    caption = "A drift or a step points to an error that the model lacks."
    if len(values) < len(sample.values):
        caption += f" Only the largest {len(values):,} of {len(sample.values):,} are drawn."
    return figure("Residuals in input order", plot.svg("Residuals in input order"), caption)


def _scale_chart(result: ResultView) -> Iterator[str]:
    scales = [
        (name, estimate.sigma, *(estimate.interval or (estimate.sigma,) * 2))
        for name, estimate in reversed([*result.scales.items()])
        if estimate.sigma and estimate.sigma > _ROUNDING_NOISE
    ]
    if not scales:
        return
    sigma, low, high = np.array([figures for _, *figures in scales]).T
    rows = np.arange(len(scales))
    plot = Plot(
        padded(low, high, 1.0),
        (-0.6, len(scales) - 0.4),
        ("scale of the errors, in stated sigmas", ""),
        height=80 + 36 * len(scales),
        rows=[shortened(name, 26) for name, *_ in scales],
    )
    plot.rules("x", [1.0], INK, "as stated")
    plot.segments((low, rows), (high, rows), BLUE, 2.5, name="confidence interval")
    plot.dots(sigma, rows, BLUE, 9.0)
    caption = "An interval that covers 1 agrees with the stated sigmas."
    yield figure("Scale estimates", plot.svg("Scale estimates with their intervals"), caption)


def residual_charts(result: ResultView) -> Iterator[str]:
    if result.planned or not result.summary.dof:
        return
    sample = _sample(result)
    if len(sample.values) >= _FEWEST and sample.spread > _ROUNDING_NOISE:
        yield _histogram(result, sample)
        yield _quantile_plot(sample)
        yield _in_order(sample)
    yield from _scale_chart(result)
