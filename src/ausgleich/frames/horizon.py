"""What one metre east, north and up at a place is in the x, y and z of a job."""

import numpy as np

from ..arrays import Array
from .base import Frame, horizons
from .chart import Chart
from .crs import is_projected, unproject
from .geodetic import local_axes
from .plane import Plane, east_north

_UNCORRELATED = 1e-7
"""A correlation that only the rounding of the axes has made."""


def is_grid(frame: Frame) -> bool:
    """Whether the frame is a plane that knows where true north is."""
    return isinstance(frame, Plane) and frame.crs is not None and is_projected(frame.crs)


def ground_axes(frame: Frame, coordinates: Array, *, geocentric: bool = False) -> Array:
    """For each place, rows with the change of x, y and z for a metre east, north and up.

    On a grid they hold the convergence of the meridians and the scale, where `horizons` has just
    the grid's own axes; or they are `geocentric`, as its vectors may be. They are NaN for a place
    that is not known.
    """
    own = horizons(frame, coordinates)
    if not isinstance(frame, Plane) or not is_grid(frame):
        return own
    angles = unproject(str(frame.crs), *east_north(frame, *coordinates[:, :2].T))
    in_space: Array = np.moveaxis(np.array(local_axes(*angles)), -1, 0)
    if geocentric:
        return in_space
    chart, moves = Chart.at_angles(str(frame.crs), *angles), np.tile(np.eye(3), (len(own), 1, 1))
    for axis in range(2):
        moves[:, axis, :2] = np.column_stack(chart.grid_move(in_space[:, axis]))
    return np.asarray(moves @ own)


def where_known(axes: Array, others: Array) -> Array:
    return np.where(np.isfinite(axes).all(axis=(1, 2), keepdims=True), axes, others)


def along_axes(local: Array, axes: Array) -> Array:
    """Covariances by east, north and up, as covariances in x, y and z."""
    matrices = axes.swapaxes(1, 2) @ local @ axes
    sigmas = np.sqrt(np.einsum("pii->pi", matrices))
    noise = _UNCORRELATED * sigmas[:, :, None] * sigmas[:, None]
    return np.where(np.abs(matrices) < noise, 0.0, matrices)


def point_covariances(frame: Frame, coordinates: Array, sigmas: Array) -> Array:
    """From sigmas by east, north and up, with zeros for those that are NaN.

    In a plane, a point that lacks one of the first two has the other along the grid.
    """
    both = np.all(sigmas[:, :2, None] > 0, axis=1, keepdims=True)
    axes = np.where(both, ground_axes(frame, coordinates), np.nan)
    axes = where_known(axes, np.nan_to_num(horizons(frame, coordinates)))
    return along_axes(np.nan_to_num(sigmas)[:, :, None] ** 2 * np.eye(3), axes)
