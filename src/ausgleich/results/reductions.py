"""The factors and corrections that took each sight from the ground to the grid."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import listed
from ..frames import Ellipsoid, Plane
from ..frames.base import at_sites
from ..frames.plane import (
    arc_to_chord,
    borrows_heights,
    grid_difference,
    has_geocentric_vectors,
    needs_level,
    reduces_directions,
    uses_heights,
)
from ..handles import contents
from ..models import Azimuth, EastDifference, NorthDifference
from ..models.survey import norths
from ..problem.neighbours import sighted_pairs
from ..problem.network import Network, Term
from ..statistics.precision import Precision
from ..units import ANGLE, LENGTH
from ..view.columns import Column, Labels, ResultTable
from ..view.display import Display

_FIGURES = ("height", "grid_scale", "height_factor", "combined_scale")
_TURNS = ("arc_to_chord", "arc_to_chord_back")


def _is_reduced(term: Term, frame: Plane) -> bool:
    model = term.signature.model
    if model.geometry == "vector":
        return has_geocentric_vectors(frame)
    if model.geometry in ("direction", "angle"):
        return reduces_directions(frame)
    unreduced = issubclass(model, Azimuth | EastDifference | NorthDifference)
    scaled = uses_heights(frame) or frame.combined_scale is not None
    in_plan = all("x" in field.axes for field in term.signature.of_kind("point"))
    return scaled and in_plan and term.signature.wants_frame and not unreduced


def _figures(frame: Plane, start: Array, end: Array) -> dict[str, Array]:
    """The frame itself is asked, so that these are the factors that were applied."""
    grid = np.hypot(*grid_difference(frame, start, end))
    ground, figures = frame.horizontal_distance(start, end), {}
    figures["combined_scale"] = grid / ground
    if uses_heights(frame):
        sea = -(frame.geoid_height or 0.0)
        below = frame.horizontal_distance(*(np.where([0, 0, 1], sea, at) for at in (start, end)))
        figures["height"] = (start[:, 2] + end[:, 2]) / 2
        figures |= {"grid_scale": grid / below, "height_factor": below / ground}
    if reduces_directions(frame):
        figures |= zip(
            _TURNS, (arc_to_chord(frame, start, end), arc_to_chord(frame, end, start)), strict=True
        )
    return figures


def reduction_rows(precision: Precision) -> ResultTable:
    """One row for each line; none if nothing is reduced."""
    network, frame = precision.network, precision.network.frame
    pairs, figures = np.zeros((2, 0), dtype=int), dict[str, Array]()
    if isinstance(frame, Plane):
        reduced = (list(term.points.values()) for term in network.terms if _is_reduced(term, frame))
        pairs = sighted_pairs(reduced, len(network.ids))
    if isinstance(frame, Plane) and pairs.size:
        places = network.coordinates(precision.state).copy()
        places[:, 2] = np.nan_to_num(network.sites.heights(places), nan=frame.mean_height)
        # A plumb line has no length to scale.
        pairs = pairs[:, np.linalg.norm(places[pairs[0], :2] - places[pairs[1], :2], axis=1) > 0.1]
        ends = places[pairs[0]], places[pairs[1]]
        if (sites := network.sites.table(places)) is not None:
            frame = at_sites(frame, list(zip(ends, sites[pairs], strict=True)))
        figures = _figures(frame, *ends) if pairs.size else {}
    columns: dict[str, Column] = {
        "from": Labels(pairs[0], network.ids),
        "to": Labels(pairs[1], network.ids),
    }
    for name in (*_FIGURES, *_TURNS):
        columns[name] = figures.get(name, np.full(pairs.shape[1], np.nan))
    return ResultTable(columns)


def _lent_heights(network: Network, places: Array, display: Display) -> Iterator[str]:
    frame = network.frame
    lends = isinstance(frame, Ellipsoid) or (isinstance(frame, Plane) and borrows_heights(frame))
    if not lends or not len(points := np.flatnonzero(network.sites.without_height(places))):
        return
    heights = network.sites.heights(places)[points]
    if (isinstance(frame, Ellipsoid) and frame.mean_height is not None) or np.isnan(heights).any():
        return
    span = dict.fromkeys(display.value(h, LENGTH, 10.0) for h in (heights.min(), heights.max()))
    yield (
        f"these points have no height, and are reduced with that of their neighbours "
        f"({' to '.join(span)} {display.unit(LENGTH)[0]}): "
        f"{listed([network.ids[point] for point in points])}"
    )


def _unsaid_north(network: Network, display: Display) -> Iterator[str]:
    if not any(
        term.signature.model is Azimuth and (norths(term.batch.columns["north"]) == "").any()
        for term in network.terms
    ):
        return
    if (chart := network.sites.central_chart) is not None:
        own, other = ("true", "grid") if network.frame.geocentric else ("grid", "true")
        angle = display.amount(abs(float(chart.convergence()[0])), ANGLE)
        yield (
            f"azimuths count from {own} north, which is {angle} from {other} north here; say "
            "which they mean with `north: grid` or `north: true`"
        )


def reduction_cautions(network: Network, state: Array, display: Display) -> Iterator[str]:
    yield from _lent_heights(network, network.coordinates(state), display)
    yield from _unsaid_north(network, display)
    frame = network.frame
    if isinstance(frame, Plane) and not needs_level(frame):
        idle = ["mean_height"] * ("mean_height" in contents(frame))
        if idle := idle + ["geoid_height"] * bool(frame.geoid_height):
            yield (
                f"{listed([f'`{key}`' for key in idle])}: not used, since no distance is reduced "
                "from its height; for that add `grid_scale`, or `crs` with `reduction: full`"
            )
