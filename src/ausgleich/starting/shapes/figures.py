"""A shape through points by closed forms or a search, and the clouds that determine none."""

import attrs
import numpy as np

from ...arrays import EPSILON, Array
from ...errors import InputError, UndeterminedError
from .axes import best_axis, round_fit

_NEEDS = {
    "line": (2, 1),
    "plane": (3, 2),
    "circle": (3, 2),
    "sphere": (4, 3),
    "cylinder": (5, 3),
    "cone": (6, 3),
}
"""The fewest points, and the dimensions that they must span."""
_THIN, _AS_GOOD = 0.1, 10.0
"""Chance favours the wrong side by so many variances in under one fit of a thousand."""
_FLATS = ("at one place", "on one line", "in one plane")
_REMEDIES = (
    "check the columns",
    "add points beside that line, or fit a line",
    "add points outside that plane, or fit a plane or a circle",
)


@attrs.frozen(eq=False)
class Figure:
    """In metres and radians. `point` is the centre, or the foot of the centroid."""

    point: Array
    direction: Array | None = None
    radius: float | None = None
    half_angle: float | None = None
    rivals: tuple[Array, ...] = ()
    """Other directions of the axis that fit as well."""


def fewest_points(kind: str) -> int:
    return _NEEDS[kind][0]


def _spreads(points: Array) -> tuple[Array, Array]:
    """The root mean square along each principal axis, largest first, and those axes as rows."""
    centred = points - points.mean(axis=0)
    _, sizes, axes = np.linalg.svd(np.linalg.qr(centred, mode="r"))
    return np.pad(sizes, (0, len(axes) - len(sizes))) / np.sqrt(len(points)), axes


def _upward(direction: Array) -> Array:
    return np.asarray(direction * np.sign(direction[np.abs(direction).argmax()]))


def _require_extent(kind: str, points: Array) -> tuple[Array, Array]:
    fewest, dimensions = _NEEDS[kind]
    if len(points) < fewest:
        raise InputError(f"a {kind} needs {fewest} points or more, not {len(points)}; add some")
    spreads, axes = _spreads(points)
    span = int(np.sum(spreads > 1e-10 * spreads[0] + 8 * EPSILON * np.abs(points).max()))
    if span < dimensions:
        raise UndeterminedError(
            f"the points all lie {_FLATS[span]}, which determines no {kind}; {_REMEDIES[span]}"
        )
    return spreads, axes


def too_flat(kind: str, points: Array, deviations: Array) -> str | None:
    """A remark if a simpler figure leaves about the same `deviations`."""
    (fewest, dimensions), count = _NEEDS[kind], len(points)
    if count <= fewest:
        return None
    spreads = _spreads(points)[0][dimensions - 1 :]
    flat = np.mean(spreads**2) * count / (count - dimensions)
    if flat > 2 * np.mean(deviations**2) * count / (count - fewest):
        return None
    return (
        f"within their scatter the points lie {_FLATS[dimensions - 1]}, which determines no "
        f"{kind}; {_REMEDIES[dimensions - 1]}"
    )


def mirrored_centres(
    points: Array, normal: Array | None, radius: float, sigma: float | None
) -> Array | None:
    """As rows, a centre on each side of flat points, if both fit about as well with this radius.

    `normal` is that of a circle in space.
    """
    middle = points.mean(axis=0)
    centred = points - middle
    if normal is not None:
        centred = centred - np.outer(centred @ normal, normal)
    spreads, axes = _spreads(centred)
    axes = axes[: len(axes) - (normal is not None)]
    if spreads[len(axes) - 1] > _THIN * spreads[0]:
        return None
    from scipy.optimize import least_squares

    local = centred @ axes.T
    squares = (local**2).sum(axis=1)
    foot = np.linalg.lstsq(2 * local[:, :-1], squares - squares.mean())[0]
    height = np.sqrt(max(radius**2 - squares.mean() - foot @ foot, 0.0))

    def offsets(centre: Array) -> Array:
        return np.asarray(np.linalg.norm(local - centre, axis=1) - radius)

    fits = [least_squares(offsets, np.append(foot, at), method="lm") for at in (height, -height)]
    centres = np.array([fit.x for fit in fits])
    best, other = sorted(2 * float(fit.cost) for fit in fits)
    variance = sigma**2 if sigma else best / (len(points) - len(axes))
    is_apart = min(centres[0, -1], -centres[1, -1]) > np.sqrt(_AS_GOOD * variance)
    if not is_apart or other - best > _AS_GOOD * variance:
        return None
    return np.asarray(middle + centres @ axes)


def rough_figure(
    kind: str, points: Array, direction: Array | None = None, sigma: float | None = None
) -> Figure:
    """`direction` is that of the axis of a cylinder or a cone, where the user has given it."""
    spreads, axes = _require_extent(kind, points)
    middle, size = points.mean(axis=0), float(np.linalg.norm(spreads))
    if kind in ("line", "plane"):
        return Figure(middle, _upward(axes[0 if kind == "line" else 2]))
    scaled = (points - middle) / size
    if kind in ("circle", "sphere"):
        basis = axes[: 2 if kind == "circle" else 3]
        centre, radius = round_fit(basis @ scaled.T)
        normal = _upward(axes[2]) if len(basis) < len(axes) else None
        return Figure(middle + size * centre @ basis, normal, size * float(radius))
    best, rivals = best_axis(scaled, direction, sigma and sigma / size, tapered=kind == "cone")
    axis, angle = best.axis[0], float(np.arctan(np.tan(best.angle[0])))
    if direction is None:
        axis, angle = (axis * np.sign(angle) if angle else _upward(axis)), abs(angle)
    radius = size * best.reach[0] / np.cos(best.angle[0])
    return Figure(middle + size * best.foot[0], axis, float(radius), angle, tuple(rivals))
