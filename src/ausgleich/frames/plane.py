"""A plane with heights, and the reduction of sights from the ground to a map grid."""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..arrays import Array, Numbers, wrap
from ..calculus.dual import plain
from ..errors import InputError, ModelError, choice
from ..handles import contents
from .base import EARTH_RADIUS, Frame, at_sites, horizons, site_table
from .chart import Chart, cross, dot, point_scale, unit
from .crs import unproject
from .ellipsoid import Ellipsoid
from .geodetic import arc_over

AXES = ("en", "ne", "nw", "wn", "sw", "ws", "se", "es")
REDUCTIONS = ("full", "simple")
VECTORS = ("geocentric", "grid")
_UNSTATED: Any = None
"""Only stating a default rules out the doubt that goes with it."""
_COMPASS = {"e": (1.0, 0.0), "n": (0.0, 1.0), "w": (-1.0, 0.0), "s": (0.0, -1.0)}


def _stated(name: str) -> Any:
    default = attrs.Factory(lambda plane: getattr(plane, name) is not _UNSTATED, takes_self=True)
    return attrs.field(default=default, kw_only=True, eq=False, repr=False)


@attrs.frozen
class Plane(Frame):
    """Cartesian x, y and a height z.

    `axes` says where x and y point. `curvature` and `refraction` (the coefficient k) act on
    sights with heights. `grid_scale` reduces measured distances to sea level and then to a map
    grid: a number, or "crs" for the point scale of `crs`. `combined_scale` is instead the whole
    factor from the ground to the grid. `mean_height` (m) stands in where a point has no z, and
    `geoid_height` (m) is that of z = 0 above the ellipsoid.

    `reduction="full"` adds the curvature, takes missing heights from the neighbours, and with `crs`
    reduces distances and directions to that grid; "simple" does only what the other settings say.
    `vectors` is "geocentric" for GNSS baselines, as under the full reduction to a `crs`, or "grid".
    """

    axes: str = "en"
    curvature: bool = attrs.field(default=_UNSTATED, kw_only=True)
    earth_radius: float = attrs.field(default=EARTH_RADIUS, kw_only=True)
    grid_scale: float | str | None = attrs.field(default=None, kw_only=True)
    mean_height: float = attrs.field(default=_UNSTATED, kw_only=True)
    crs: str | None = attrs.field(default=None, kw_only=True)
    reduction: str | None = attrs.field(default=None, kw_only=True)
    combined_scale: float | None = attrs.field(default=None, kw_only=True)
    geoid_height: float | None = attrs.field(default=None, kw_only=True)
    vectors: str | None = attrs.field(default=None, kw_only=True)
    _curvature_stated: bool = _stated("curvature")
    _mean_height_stated: bool = _stated("mean_height")

    def __attrs_post_init__(self) -> None:
        implied = self.reduction == "full" and not self._curvature_stated
        object.__setattr__(self, "curvature", bool(self.curvature) or implied)
        object.__setattr__(self, "mean_height", self.mean_height or 0.0)
        choice("axes", self.axes, AXES)
        choice("reduction", "full" if self.reduction is None else self.reduction, REDUCTIONS)
        choice("vectors", "grid" if self.vectors is None else self.vectors, VECTORS)
        if not self.earth_radius > 1e5:
            raise InputError(f"earth_radius is {self.earth_radius:g} m; expected about 6371000 m")
        if not abs(self.geoid_height or 0.0) < 1000:
            raise InputError(f"geoid_height is {self.geoid_height:g} m; expected at most 110 m")
        for key, needing in (("grid_scale", "crs"), ("vectors", "geocentric")):
            if getattr(self, key) == needing and self.crs is None:
                raise InputError(f"`{key}: {needing}` needs `crs`, for example EPSG:25832")
        if self.grid_scale not in (None, "crs") and not _is_near_one(self.grid_scale):
            raise InputError(f"grid_scale is {self.grid_scale!r}; give a number near 1, or crs")
        if self.combined_scale is not None and not _is_near_one(self.combined_scale):
            raise InputError(f"combined_scale is {self.combined_scale!r}; give a number near 1")
        if None not in (self.combined_scale, self.grid_scale):
            raise InputError("`combined_scale` includes the grid's scale; drop `grid_scale`")

    def __contents__(self) -> frozenset[str]:
        """The settings that were stated, of those whose default may raise a doubt."""
        height = self._mean_height_stated or bool(self.mean_height)
        return frozenset(["curvature"] * self._curvature_stated + ["mean_height"] * height)

    def _site_or_none(self, position: Numbers) -> Array | None:
        """A position with its own height needs nothing that cannot be worked out from it."""
        try:
            return self._site(position)
        except ModelError:
            if position.shape[1] < 3:
                raise
            return None

    def _level(self, position: Numbers) -> Numbers:
        """The height above the ellipsoid."""
        if position.shape[1] == 3:
            height = position[:, 2]
        else:
            site = self._site(position)
            height = np.full(len(position), self.mean_height) if site is None else site[:, 0]
        return height + (self.geoid_height or 0.0)

    def _chart(self, position: Numbers) -> Chart:
        site = self._site_or_none(position)
        if site is not None and site.shape[1] > 1:
            return Chart.of_columns(site[:, 1:])
        return Chart.at(str(self.crs), *east_north(self, *plain(position)[:, :2].T))

    def _line(
        self, start: Numbers, end: Numbers, heights: Sequence[Numbers]
    ) -> tuple[Numbers, Numbers, Numbers]:
        """The geocentric line between two heights above the ellipsoid; up and grid north there."""
        first, last = self._chart(start), self._chart(end)
        move, up = first.placed(*east_north(self, start[:, 0], start[:, 1]))
        far_move, far_up = last.placed(*east_north(self, end[:, 0], end[:, 1]))
        line = (last.foot - first.foot) + (far_move - move)
        line = line + (heights[1][:, None] * far_up - heights[0][:, None] * up)
        return line, unit(up), first.northward

    def _in_horizon(
        self, start: Numbers, end: Numbers, heights: Sequence[Numbers], *, true_north: bool = False
    ) -> tuple[Numbers, Numbers, Numbers]:
        line, up, north = self._line(start, end, heights)
        east = unit(cross(np.array([[0.0, 0.0, 1.0]]) if true_north else north, up))
        return dot(line, east), dot(line, cross(up, east)), dot(line, up)

    def _ground_per_grid(self, start: Numbers, end: Numbers, raised: Numbers = 0.0) -> Numbers:
        if self.combined_scale is not None:
            return 1 / self.combined_scale
        if not uses_heights(self):
            return 1.0
        scale: Numbers = self.grid_scale
        if scale in ("crs", None):
            first, last = plain(start)[:, :2], plain(end)[:, :2]
            places = east_north(self, *np.concatenate([first, (first + last) / 2, last]).T)
            ends, middle, other = point_scale(str(self.crs), *places).reshape(3, -1)
            scale = (ends + 4 * middle + other) / 6
        height = plain((self._level(start) + self._level(end)) / 2 + raised)
        return (1 + height / self.earth_radius) / scale

    def _level_offset(
        self, start: Numbers, end: Numbers, raised: Numbers = 0.0
    ) -> tuple[Numbers, Numbers]:
        """East and north, as long together as the arc at the sight's mean height."""
        if follows_projection(self):
            height = (self._level(start) + self._level(end)) / 2 + raised
            east, north, _ = self._in_horizon(start, end, (height, height))
            stretch = arc_over(self._chart(start).normal, self._chart(end).normal)
            return east * stretch, north * stretch
        east, north = grid_difference(self, start, end)
        if self.grid_scale is None and self.combined_scale is None:
            return east, north
        if reduces_directions(self):
            turn = self.sense * arc_to_chord(self, start, end)
            sine, cosine = np.sin(turn), np.cos(turn)
            east, north = east * cosine - north * sine, north * cosine + east * sine
        stretch = self._ground_per_grid(start, end, raised)
        return east * stretch, north * stretch

    def offset(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> tuple[Numbers, Numbers, Numbers]:
        if start.shape[1] < 3:
            return *self._level_offset(start, end), 0.0
        if self.curvature and follows_projection(self):
            heights = self._level(start) + start_height, self._level(end) + end_height
            return self._in_horizon(start, end, heights)
        east, north = self._level_offset(start, end, (start_height + end_height) / 2)
        up = end[:, 2] - start[:, 2] + (end_height - start_height)
        if not self.curvature:
            return east, north, up
        # The plumb lines meet at the Earth's centre, under this angle.
        squared_angle = (east * east + north * north) / self.earth_radius**2
        widening = 1 + up / (2 * self.earth_radius)
        level = widening * (1 - squared_angle / 6)
        drop = self.earth_radius * widening * squared_angle / 2
        return east * level, north * level, up - drop

    def horizontal_distance(self, start: Numbers, end: Numbers) -> Numbers:
        return np.hypot(*self._level_offset(start, end))

    def azimuth(self, start: Numbers, end: Numbers) -> Numbers:
        if reduces_directions(self):
            east, north, _ = self._in_horizon(start, end, (self._level(start), self._level(end)))
        else:
            east, north = grid_difference(self, start, end)
        return np.arctan2(east if self.sense > 0 else -east, north)

    def height(self, point: Numbers) -> Numbers:
        return point[:, -1]

    def tie(
        self, start: Numbers, end: Numbers, north: str | None = None
    ) -> tuple[Numbers, Numbers]:
        if north != "true":
            return grid_difference(self, start, end)
        if self.crs is None:
            raise InputError("`north: true` in the plane needs `crs`, for example EPSG:25832")
        heights = self._level(start), self._level(end)
        return self._in_horizon(start, end, heights, true_north=True)[:2]

    def vector(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> Numbers:
        if has_geocentric_vectors(self):
            heights = self._level(start) + start_height, self._level(end) + end_height
            return self._line(start, end, heights)[0]
        if not np.any(raised := end_height - start_height):
            return end - start
        return end - start + np.multiply.outer(raised, [0.0, 0.0, 1.0])

    def _curved(self) -> Self:
        return at_sites(attrs.evolve(self, curvature=True), self._sites)

    def _radius(self) -> float:
        return self.earth_radius


def _is_near_one(scale: object) -> bool:
    return isinstance(scale, int | float) and 0.5 < scale < 2


def reduces_directions(frame: Plane) -> bool:
    return frame.reduction == "full" and frame.crs is not None


def follows_projection(frame: Plane) -> bool:
    """Whether sights are computed in space, above the places that the grid coordinates name."""
    unscaled = frame.combined_scale is None and frame.grid_scale in (None, "crs")
    return unscaled and reduces_directions(frame)


def uses_heights(frame: Plane) -> bool:
    """Whether distances are reduced from the height of their ends."""
    return frame.grid_scale is not None or follows_projection(frame)


def needs_level(frame: Plane) -> bool:
    """Whether raising the whole network changes its lengths."""
    return uses_heights(frame) or has_geocentric_vectors(frame)


def borrows_heights(frame: Plane) -> bool:
    """Whether a point without z takes the height of its neighbours."""
    wanted = frame.reduction == "full" and (uses_heights(frame) or reduces_directions(frame))
    return wanted and "mean_height" not in contents(frame)


def is_curved(frame: Frame) -> bool:
    """Whether a shift of the whole network changes its observations, however little."""
    if not isinstance(frame, Plane):
        return frame.geocentric
    return frame.curvature or reduces_directions(frame) or has_geocentric_vectors(frame)


def has_geocentric_vectors(frame: Plane) -> bool:
    return frame.vectors == "geocentric" or (frame.vectors is None and reduces_directions(frame))


def on_the_earth(frame: Plane, coordinates: Array) -> tuple[Ellipsoid, Array]:
    """The ellipsoid of the plane's `crs`, and these points as geocentric positions about it."""
    earth = Ellipsoid("crs", crs=frame.crs)
    angles = unproject(str(frame.crs), *east_north(frame, *coordinates[:, :2].T))
    heights = np.nan_to_num(coordinates[:, 2], nan=frame.mean_height) + (frame.geoid_height or 0.0)
    return earth, earth.cartesian(*angles, heights)


def grid_difference(frame: Plane, start: Numbers, end: Numbers) -> tuple[Numbers, Numbers]:
    return east_north(frame, end[:, 0] - start[:, 0], end[:, 1] - start[:, 1])


def arc_to_chord(frame: Plane, start: Numbers, end: Numbers) -> Array:
    """What is added to a measured direction to make it one on the grid (rad)."""
    east, north = map(plain, grid_difference(frame, start, end))
    turn = wrap(np.arctan2(frame.sense * east, north) - plain(frame.azimuth(start, end)))
    # Along a plumb line both directions are rounding noise.
    return np.where(np.hypot(east, north) > 0.1, turn, 0.0)


@site_table.register
def _site_table(frame: Plane, ids: Sequence[str], coordinates: Array) -> Array | None:
    """The height of each point, and the chart of the projection there if that is needed."""
    heights = np.nan_to_num(coordinates[:, 2:], nan=frame.mean_height)
    if reduces_directions(frame) or has_geocentric_vectors(frame):
        chart = Chart.at(str(frame.crs), *east_north(frame, *coordinates[:, :2].T))
        return np.hstack([heights, chart.columns()])
    return heights if uses_heights(frame) else None


@horizons.register
def _horizons(frame: Plane, coordinates: Array) -> Array:
    matrix = np.eye(3)
    matrix[:2, :2] = np.transpose([_COMPASS[letter] for letter in frame.axes])
    return np.broadcast_to(matrix, (len(coordinates), 3, 3))


def east_north(frame: Plane, x: Numbers, y: Numbers) -> tuple[Numbers, Numbers]:
    along = dict(zip(frame.axes, (x, y), strict=True))
    return (
        along["e"] if "e" in along else -along["w"],
        along["n"] if "n" in along else -along["s"],
    )
