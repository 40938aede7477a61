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
