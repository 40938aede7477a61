"""What a frame must know about the points besides their unknowns: heights, geoid and projection."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames import Ellipsoid, Frame, Plane
from ..frames.base import site_table
from ..frames.chart import Chart
from ..frames.plane import borrows_heights, east_north
from .neighbours import from_neighbours, sighted_pairs


@attrs.frozen(eq=False, slots=False)
class Sites:
    """All coordinates here have shape (points, 3)."""

    frame: Frame
    ids: Sequence[str]
    given: Array
    heightless: Array
    """The geocentric points that were given without a height."""
    observed: Array
    """The axes of each point that the observations say something of."""
    ends: Sequence[Sequence[Array]]
    """For each term, the points whose place in plan it involves."""

    @cached_property
    def pairs(self) -> Array:
        return sighted_pairs(self.ends, len(self.ids))

    def without_height(self, places: Array) -> Array:
        """The points in plan whose height is neither given nor observed."""
        if not self.frame.geocentric:
            return np.asarray(self.observed[:, 0] & np.isnan(places[:, 2]))
        lacking = np.isnan(self.given[:, 2]) | self.heightless
        return np.asarray(lacking & ~self.observed[:, 2] & ~np.isnan(places[:, 0]))

    def heights(self, places: Array) -> Array:
        """Each point's own height, or that of its neighbours if the frame takes it; else NaN."""
        if isinstance(frame := self.frame, Ellipsoid):
            lacking, heights = self.without_height(places), frame.geographic(places)[2]
            if frame.mean_height is not None or not lacking.any():
                return np.where(lacking, frame.mean_height or 0.0, heights)
            return from_neighbours(np.where(lacking, np.nan, heights), places, self.pairs)
        if isinstance(frame, Plane) and borrows_heights(frame):
            return from_neighbours(places[:, 2], places[:, :2], self.pairs)
        return places[:, 2]

    def levelled(self, places: Array) -> Array | None:
        """With each geocentric point that has no height at the one it is lent.

        None if all have one, and no geoid grid makes their data depend on their places.
        """
        frame = self.frame
        if not isinstance(frame, Ellipsoid) or not (lacking := self.without_height(places)).any():
            return places if getattr(frame, "geoid_grid", None) else None
        moved, heights = places.copy(), np.nan_to_num(self.heights(places)[lacking])
        moved[lacking] = frame.cartesian(*frame.geographic(places[lacking])[:2], heights)
        return moved

    def table(self, places: Array) -> Array | None:
        """The rows that the frame's methods look up by point."""
        if isinstance(self.frame, Plane) and borrows_heights(self.frame):
            places = np.column_stack([places[:, :2], self.heights(places)])
        return site_table(self.frame, self.ids, places)

    @cached_property
    def central_chart(self) -> Chart | None:
        """The projection amid the given points, if there is one."""
        frame, known = self.frame, ~np.isnan(self.given[:, :2]).any(axis=1)
        if not isinstance(frame, Plane | Ellipsoid) or frame.crs is None or not known.any():
            return None
        centre = np.median(self.given[known], axis=0)[None]
        try:
            if isinstance(frame, Plane):
                return Chart.at(frame.crs, *east_north(frame, centre[:, 0], centre[:, 1]))
            return Chart.at_angles(frame.crs, *frame.geographic(centre)[:2])
        except InputError:
            return None


def at_likely_height(frame: Ellipsoid, given: Array, heightless: Array) -> Array:
    """The positions that were given without a height, at a first guess of it."""
    latitude, longitude, heights = frame.geographic(given)
    known = heights[~heightless & ~np.isnan(heights)]
    height = frame.mean_height or (known.mean() if len(known) else 0.0)
    return np.asarray(frame.cartesian(latitude[heightless], longitude[heightless], height))
