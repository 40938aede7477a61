"""The axis of a cylinder or a cone: the best of many directions, each refined to its minimum.

Points come centred and scaled to a spread of one. Arrays have a row for each candidate, and all
candidates are refined together, which costs little more than one.
"""

import attrs
import numpy as np

from ...arrays import Array
from ...models.shapes import across

_DIRECTIONS, _CANDIDATES, _FINALISTS = 400, 8, 3
_FEW_POINTS, _MANY_POINTS = 200, 3000
_APART = np.cos(0.25)
_MOST_STEPS = 80
_AS_GOOD, _CHANCE, _FEW_SPARE = 6.0, 1e-3, 10


@attrs.frozen(eq=False)
class Surfaces:
    """Cones about `axis` through `foot`, from which they lie at the distance `reach`."""

    axis: Array
    foot: Array
    reach: Array
    angle: Array

    def __getitem__(self, rows: Array) -> "Surfaces":
        return Surfaces(self.axis[rows], self.foot[rows], self.reach[rows], self.angle[rows])

    def distances(self, points: Array) -> tuple[Array, Array, Array]:
        """Of each point from each surface; and the frames, with the points in them."""
        frames = _frames(self.axis)
        local = frames @ (points.T - self.foot[:, :, None])
        out, angle = np.hypot(local[:, 0], local[:, 1]), self.angle[:, None]
        return (
            out * np.cos(angle) - local[:, 2] * np.sin(angle) - self.reach[:, None],
            frames,
            local,
        )

    def costs(self, points: Array) -> Array:
        return np.asarray(np.nan_to_num((self.distances(points)[0] ** 2).sum(axis=1), nan=np.inf))

    def moved(self, frames: Array, step: Array) -> "Surfaces":
        """By two shifts, two tilts, the reach and the angle; the foot stays that of the origin."""
        foot = self.foot + np.einsum("ci,cij->cj", step[:, :2], frames[:, :2])
        axis = self.axis + np.einsum("ci,cij->cj", step[:, 2:4], frames[:, :2])
        axis /= np.linalg.norm(axis, axis=1, keepdims=True)
        angle, along = self.angle + step[:, 5:].sum(axis=1), -(foot * axis).sum(axis=1)
        reach = self.reach + step[:, 4] + along * np.sin(angle)
        return Surfaces(axis, foot + along[:, None] * axis, reach, angle)


def _frames(axes: Array) -> Array:
    axis = (axes[:, 0], axes[:, 1], axes[:, 2])
    return np.moveaxis(np.array([*across(axis), axis]), 2, 0)


def round_fit(points: Array) -> tuple[Array, Array]:
    """Taubin's centre and radius, which suit short arcs, for centred points (..., axes, n)."""
    squares = (points**2).sum(axis=-2, keepdims=True)
    mean = squares.mean(axis=-1, keepdims=True)
    terms = np.concatenate([(squares - mean) / (2 * np.sqrt(mean)), points], axis=-2)
    best = np.linalg.eigh(np.nan_to_num(terms @ terms.swapaxes(-1, -2)))[1][..., 0]
    bend = np.copysign(np.maximum(np.abs(best[..., :1]), 1e-9), best[..., :1])
    centre = -best[..., 1:] * np.sqrt(mean[..., 0]) / bend
    return centre, np.sqrt((centre**2).sum(axis=-1) + mean[..., 0, 0])


def _about(points: Array, axes: Array, *, tapered: bool) -> Surfaces:
    """The surface about each direction that fits algebraically."""
    frames, middle = _frames(axes), points.mean(axis=0)
    local = frames @ (points - middle).T
    if tapered:
        along = local[:, 2:]
        terms = np.concatenate([2 * local[:, :2], along**0, along, along**2], axis=1)
        normal = terms @ terms.swapaxes(1, 2) + 1e-11 * len(points) * np.eye(5)
        centre = np.linalg.solve(normal, terms @ (local[:, :2] ** 2).sum(axis=1)[:, :, None])
        centre = centre[:, :2, 0]
    else:
        centre = round_fit(local[:, :2])[0]
    out = np.linalg.norm(local[:, :2] - centre[:, :, None], axis=1)
    mean, angle = out.mean(axis=1), np.zeros(len(axes))
    if tapered:
        out, along = out - mean[:, None], local[:, 2]
        angle = np.arctan2(2 * (out * along).sum(axis=1), (along**2 - out**2).sum(axis=1)) / 2
    foot = middle + np.einsum("ci,cij->cj", centre, frames[:, :2])
    return Surfaces(axes, foot, mean * np.cos(angle), angle).moved(frames, np.zeros((len(axes), 6)))


def _suggested(points: Array) -> Array:
    """The axes of the cloud, of a quadric through it, and of its bend over its flattest plane."""
    principal = np.linalg.eigh(points.T @ points)[1]
    local, (one, other) = points @ principal, np.triu_indices(3)
    terms = np.column_stack([local[:, one] * local[:, other], local, np.ones(len(local))])
    quadric, bend = np.zeros((2, 3, 3))
    quadric[one, other] = np.linalg.eigh(terms.T @ terms)[1][:6, 0]
    bend[one[3:], other[3:]] = np.linalg.lstsq(terms[:, [3, 4, 5, 7, 8, 9]], local[:, 0])[0][:3]
    own = [np.eye(3), *(np.linalg.eigh(form + form.T)[1] for form in (quadric, bend))]
    return np.asarray((principal @ np.hstack(own)).T)


def _half_sphere() -> Array:
    number = np.arange(_DIRECTIONS) + 0.5
    up, turn = number / _DIRECTIONS, np.pi * (1 + np.sqrt(5)) * number
    return np.column_stack([*(np.sqrt(1 - up**2) * np.array([np.cos(turn), np.sin(turn)])), up])


def _distinct(surfaces: Surfaces, costs: Array, most: int) -> Array:
    """The best candidates whose axes lie well apart."""
    left, chosen = np.argsort(costs, kind="stable"), list[int]()
    while len(left) and len(chosen) < most:
        chosen.append(left[0])
        left = left[np.abs(surfaces.axis[left] @ surfaces.axis[left[0]]) < _APART]
    return np.array(chosen)


def _refined(
    points: Array, surfaces: Surfaces, sigma: float | None, *, tapered: bool
) -> tuple[Surfaces, Array]:
    """Levenberg–Marquardt in each surface's own frame; and which of them have settled."""
    costs, damping = surfaces.costs(points), np.full(len(surfaces.axis), 1e-4)
    unit = np.eye(5 + tapered)
    for count in range(_MOST_STEPS):
        distances, frames, local = surfaces.distances(points)
        cos, sin = (part(surfaces.angle)[:, None, None] for part in (np.cos, np.sin))
        side, along = local[:, :2], local[:, 2:]
        out = np.linalg.norm(side, axis=1, keepdims=True) + 1e-300
        parts = [
            cos * side / out,
            side * (cos * along / out + sin),
            out**0,
            out * sin + along * cos,
        ]
        slopes = np.nan_to_num(np.concatenate(parts[: 3 + tapered], axis=1))
        normal, pull = slopes @ slopes.swapaxes(1, 2), slopes @ distances[:, :, None]
        step = np.linalg.solve(normal + (normal * damping[:, None, None] + 1e-14) * unit, pull)
        tried = surfaces.moved(frames, step[:, :, 0])
        reached, promised = tried.costs(points), (step * pull).sum(axis=(1, 2))
        better = reached < costs
        pairs = zip(*(attrs.astuple(own, recurse=False) for own in (tried, surfaces)), strict=True)
        surfaces = Surfaces(*(np.where(better, new.T, old.T).T for new, old in pairs))
        settled = ~(promised > 1e-7 * costs + 1e-26) & (damping < 1e-5) | (damping > 1e3)
        hopeless = (count > 8) & (costs - 30 * promised > 2 * costs.min())
        if hopeless.any():
            best = distances[costs.argmin()]
            hopeless &= costs - 30 * promised > _tolerated(best**2, len(unit), sigma)
        costs = np.minimum(costs, reached)
        damping = np.clip(np.where(better, damping / 10, damping * 10), 1e-13, 1e6)
        if np.all(settled | hopeless):
            break
    return surfaces, settled


def _sample(points: Array, most: int) -> Array:
    if len(points) <= most:
        return points
    return np.asarray(points[np.random.default_rng(0).choice(len(points), most, replace=False)])


def _tolerated(squares: Array, unknowns: int, sigma: float | None) -> float:
    """The largest cost of a rival to the surface that leaves these `squares`.

    Where few points lie on several surfaces, each has errors of its own, and luck picks the best.
    """
    from scipy.special import chdtri, fdtri

    cost, spare = float(squares.sum()), max(1, len(squares) - unknowns)
    # A median, so that blunders do not make every rival look as good.
    variance = np.median(squares) / 0.45 * len(squares) / spare
    if sigma is not None:
        by_chance = sigma**2 * chdtri(spare, _CHANCE)
    else:
        scatter = cost if spare <= _FEW_SPARE else min(cost, variance * spare)
        by_chance = scatter * fdtri(spare, spare, 1 - _CHANCE)
    return float(max(cost + _AS_GOOD * variance + 1e-18, by_chance))


def best_axis(
    points: Array, given: Array | None, sigma: float | None, *, tapered: bool
) -> tuple[Surfaces, Array]:
    """The surface that fits best, and as rows the axes of the rivals that fit as well."""
    with np.errstate(all="ignore"):
        if given is not None:
            return _about(points, given[None], tapered=tapered), np.zeros((0, 3))
        few, many = _sample(points, _FEW_POINTS), _sample(points, _MANY_POINTS)
        suggested = _suggested(many)
        surfaces = _about(few, np.vstack([suggested, _half_sphere()]), tapered=tapered)
        chosen = _distinct(surfaces, surfaces.costs(few), _CANDIDATES)
        surfaces = surfaces[np.union1d(chosen, np.arange(len(suggested)))]
        for part in (few, many) if len(many) > len(few) else (few,):
            surfaces, settled = _refined(part, surfaces, sigma, tapered=tapered)
            chosen = _distinct(surfaces, surfaces.costs(part), _FINALISTS)
            surfaces, settled = surfaces[chosen], settled[chosen]
        squares = surfaces.distances(many)[0] ** 2
    fits = settled & (squares.sum(axis=1) <= _tolerated(squares[0], 5 + tapered, sigma))
    return surfaces[np.arange(1)], surfaces.axis[1:][fits[1:]]
