"""The element `<observations>`: each used row with its residual statistics."""

import math
from collections.abc import Iterator

import numpy as np

from ...statistics import quantiles
from ...view.view import ResultView
from .listing import Listing
from .markup import attribute, escaped

_ENDS = {1: ("id",), 2: ("from", "to"), 3: ("from", "left", "right")}


def confidence_scale(result: ResultView) -> float:
    """The factor from a standard deviation to the half-width of its confidence interval."""
    estimated = result.summary.variance_factor == "aposteriori"
    probability = (1 + result.settings.confidence) / 2
    return quantiles.student(probability, result.summary.dof if estimated else np.inf)


def observations(result: ResultView, listing: Listing) -> Iterator[str]:
    ids = [escaped(name) for name in result.ids]
    yield "\n<observations>\n\n"
    rows = zip(listing.tags, listing.ends, listing.externs, listing.figures, strict=True)
    for tag, points, extern, figures in rows:
        observed, adjusted, sigma, cofactor, control, standardised, error, rest = figures.tolist()
        named = zip(_ENDS[len(points)], points, strict=True)
        ends = " ".join([f"<{end}>{ids[point]}</{end}>" for end, point in named])
        # The schema has no `extern` for this one element.
        label = attribute("extern", extern) if extern and tag != "coordinate-z" else ""
        text = (
            f"<{tag}{label}> {ends}\n"
            f"   <obs>{observed:.16f}</obs> <adj>{adjusted:.16f}</adj> "
            f"<stdev>{sigma:.16f}</stdev>\n   <qrr>{cofactor:.3f}</qrr> <f>{control:.3f}</f>"
        )
        if not math.isnan(standardised):
            text += f" <std-residual>{standardised:.3f}</std-residual>"
        if not math.isnan(error):
            text += f"\n   <err-obs>{error:.3f}</err-obs> <err-adj>{rest:.3f}</err-adj>"
        yield f"{text}\n   </{tag}>\n"
    yield "\n</observations>\n"
