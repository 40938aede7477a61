"""The values that a user gives to a shape, brought into agreement with its points."""

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from ...problem.points import Parameter
from .figures import Figure, rough_figure

_ROUNDING, _ROUGHLY = 1e-12, 0.25


def within_bounds(given: Parameter, value: float) -> float:
    return float(np.clip(value, -np.inf if given.lower is None else given.lower, given.upper))


def starting_at(given: Parameter, value: float) -> Parameter:
    return attrs.evolve(given, value=within_bounds(given, value))


def _is_held(given: Parameter) -> bool:
    return given.fixed or given.sigma is not None


def _check_half_angle(given: Parameter) -> None:
    for value in (given.value or 0.0, max(given.lower or 0.0, 0.0)):
        if abs(value) >= np.pi / 2:
            raise InputError(
                f"{given.name} is {value:g} rad, but the half angle of a cone is less than a right "
                f'angle; write it with its unit, such as "{value:g} deg"'
            )


def _check_cone_radius(own: Mapping[str, Parameter]) -> None:
    radius, point = own["radius"], [own[f"point_{axis}"] for axis in "xyz"]
    if radius.fixed and not any(part.fixed for part in point):
        raise InputError(
            f"{radius.name} is fixed, but a cone has every radius somewhere. Say where it holds: "
            f"fix the coordinate that runs along the axis too, such as {point[2].name} for an "
            "upright cone.",
        )


def _with_unit_length(parts: Sequence[Parameter]) -> list[Parameter]:
    """Where the fixed components take up the whole length, the others are zero."""
    fixed = [part for part in parts if part.fixed]
    square = sum((part.value or 0.0) ** 2 for part in fixed)
    if len(fixed) == len(parts) and square and abs(square - 1) > _ROUNDING:
        return [attrs.evolve(part, value=(part.value or 0.0) / square**0.5) for part in parts]
    if len(fixed) == len(parts) or square < 1 - _ROUNDING:
        return list(parts)
    if square > 1 + _ROUNDING:
        raise InputError(
            f"{listed([part.name for part in fixed])}: no unit vector has such components; fix "
            "smaller ones, or all of them"
        )
    return [part if part.fixed else Parameter(part.name, 0.0, fixed=True) for part in parts]


def _unit(vector: Array) -> Array:
    if not (length := np.linalg.norm(vector)):
        raise InputError("the direction or normal of a shape is zero; give another, or none")
    return np.asarray(vector / length)


def _nearest(axis: Array, parts: Sequence[Parameter], held: Array) -> Array:
    """The unit vector that has the held components, and is otherwise most like `axis`."""
    pairs = zip(parts, axis.tolist(), held, strict=True)
    vector = np.array([part.value if own else at for part, at, own in pairs])
    if not held.all():
        rest = vector[~held] if vector[~held].any() else np.ones((~held).sum())
        vector[~held] = _unit(rest) * np.sqrt(max(0.0, 1 - vector[held] @ vector[held]))
    return _unit(vector)


def _chosen(kind: str, points: Array, figure: Figure, values: Array) -> Figure:
    """Of the axes that fit, the one most like the given components; those as like stay rivals."""
    if not figure.rivals:
        return figure
    axes = np.array([figure.direction, *figure.rivals])
    misses = np.sqrt(np.minimum(*(np.nansum((own - values) ** 2, axis=1) for own in (axes, -axes))))
    if misses.min() > 2 * _ROUGHLY:
        return figure
    first, *others = np.flatnonzero(misses <= misses.min() + _ROUGHLY)
    if first:
        figure = rough_figure(kind, points, axes[first])
    return attrs.evolve(figure, rivals=tuple(axes[others]))


def figure_with(
    kind: str,
    points: Array,
    given: Mapping[str, Parameter],
    shared: Collection[str],
    sigma: float | None,
) -> tuple[Figure, dict[str, Parameter]]:
    """A rough figure, and its parameters by field. Another shape has started the `shared` ones."""
    own = dict(given)
    if not (fields := [field for field in own if field[:-2] in ("direction", "normal")]):
        return rough_figure(kind, points), own
    if kind == "cone":
        _check_half_angle(own["half_angle"])
        _check_cone_radius(own)
    for part in (own[field] for field in fields):
        if not part.fixed and (part.lower, part.upper) != (None, None):
            raise InputError(
                f"{part.name} takes no bound, since the opposite vector describes the same shape. "
                "Drop the bound; to choose the sense, give starting values for all components, "
                "and to hold a tilt, fix one.",
            )
    parts = _with_unit_length([own[field] for field in fields])
    held = np.array([_is_held(own[f]) or f in shared for f in fields]) | [p.fixed for p in parts]
    values = np.array([part.value for part in parts], dtype=float)
    figure = rough_figure(kind, points, None if np.isnan(values).any() else _unit(values), sigma)
    figure = _chosen(kind, points, figure, values)
    assert figure.direction is not None
    axis = figure.direction if np.isnan(values).any() else _unit(values)
    if kind == "cone":
        taper = own["half_angle"]
        wanted = taper.value if _is_held(taper) or "half_angle" in shared else taper.upper
        if (figure.half_angle or 0.0) * (wanted or 1.0) < 0:
            axis = -axis
    elif np.nansum(axis * values) < 0:
        axis = -axis
    # The other sense describes the same shape, and may be the one that the held values allow.
    forward, backward = (_nearest(sense * axis, parts, held) for sense in (1, -1))
    nearest = backward if -axis @ backward > axis @ forward + _ROUNDING else forward
    if not np.allclose(nearest, figure.direction, rtol=0, atol=_ROUNDING):
        turned = rough_figure(kind, points, nearest)
        figure = attrs.evolve(turned, direction=nearest, rivals=figure.rivals)
    for field, part, keep, value in zip(fields, parts, held, nearest.tolist(), strict=True):
        own[field] = part if keep else starting_at(part, value)
    if kind == "cone" and not _is_held(taper) and "half_angle" not in shared:
        own["half_angle"] = attrs.evolve(taper, value=None)
    return figure, own
