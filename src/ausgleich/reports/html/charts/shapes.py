"""Charts of the deviations of points from their shape."""

from collections.abc import Iterator

import numpy as np

from ....units import LENGTH
from ....view.display import Display
from ....view.view import ResultView
from ..markup import AMBER, BLUE, figure, shortened
from .marks import axis_name, draw_observed, thinned
from .plot import Plot, padded

_MOST_WITH_BARS = 200


def shape_charts(result: ResultView) -> Iterator[str]:
    display = Display(result.units)
    small, size = display.small_unit(LENGTH)
    excluded = np.asarray(result.table("observations").columns["excluded"])
    for profile in result.profiles():
        known = np.flatnonzero(np.isfinite(profile.places + profile.deviations))
        chosen, cut = thinned(known)
        # The extremes make the form error, so they are drawn in any case.
        used = known[~excluded[profile.rows[known]]]
        extremes = used[[profile.deviations[used].argmin(), profile.deviations[used].argmax()]]
        chosen, (unit, length) = np.union1d(known[chosen], extremes), display.unit(profile.quantity)
        x, y = profile.places[chosen] / length, profile.deviations[chosen] / size
        with_bars = len(chosen) <= _MOST_WITH_BARS and result.sigmas_stated
        sigma, across = profile.sigma[chosen] / size * with_bars, padded(x)
        names = axis_name(profile.coordinate, unit), axis_name("deviation", small)
        plot = Plot(across, padded(y - sigma, y + sigma, 0.0), names)
        record = result.shapes[profile.shape]
        plot.curve(np.array(across), np.zeros(2), BLUE, name=record.kind)
        plot.rules("y", (profile.deviations[extremes] / size).tolist(), AMBER, "extremes")
        draw_observed(plot, x, y, sigma, profile.rows[chosen], result)
        caption = (
            f"Form error {display.amount(record.form_error, LENGTH)}, root mean square "
            f"{display.amount(record.rms, LENGTH)}.{cut}"
        )
        title = f"Deviations of {shortened(profile.shape, 40)}"
        yield figure(title, plot.svg(f"{title}, {profile.coordinate}"), caption)
