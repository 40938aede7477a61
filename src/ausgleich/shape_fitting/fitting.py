"""`fit_shape`: a line, plane, circle, sphere, cylinder or cone through points."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack

import attrs
import numpy as np

from ..adjustment import Adjustment
from ..calculus.expressions import parse
from ..errors import InputError, choice, listed
from ..frames import Plane
from ..handles import contents
from ..models.shapes import IN_SPACE
from ..problem.observations import Observations
from ..problem.points import Parameter
from ..problem.problem import Origin, Problem
from ..results.result import Result
from ..settings import Estimator, Overrides, VarianceFactor
from ..starting.shapes.completion import parameter_names, shapes_in
from ..view.figures import Doubt
from ..view.rounding import VALUES, rounding_doubts
from .sources import observed_points

Kind = Literal["line", "plane", "circle", "sphere", "cylinder", "cone"]
_COUNTING = 5


def _noting_several(group: Observations, origin: Origin) -> Origin:
    if len(names := [shape.name for shape in shapes_in(contents(group))]) < 2:
        return origin
    remark = (
        f"the column `group` splits the points into {len(names)} shapes: {listed(names)}; drop it "
        "to fit one shape to all"
    )
    return attrs.evolve(origin, warnings=(*origin.warnings, remark))


def _noting_ids(kind: str, points: Any, group: Observations, origin: Origin) -> Origin:
    """The x of a line or a plane may well count, but hardly that of a round shape in space."""
    table = contents(group)
    values = table.value[table.batches[0].rows]
    if kind in ("line", "plane") or not isinstance(points, np.ndarray | list | tuple):
        return origin
    if len(values) < _COUNTING or np.shape(points)[1] != 3 or values[0, 0] % 1:
        return origin
    if np.any(np.diff(values[:, 0]) != 1):
        return origin
    doubt = Doubt(
        "names",
        f"the first column counts from {values[0, 0]:g} to {values[-1, 0]:g}, as ids do, but is "
        "taken as x. Pass the coordinates alone; if it is x, name the columns x, y and z.",
    )
    return attrs.evolve(origin, doubts=(*origin.doubts, doubt))


def _with_rounding_doubts(group: Observations, origin: Origin, points: Any) -> Origin:
    """Without stated sigmas, rounding is part of the scatter."""
    table = contents(group)
    doubts = [own for own in origin.doubts if not own.message.startswith(VALUES)]
    if origin.sigmas_stated:
        doubts += rounding_doubts("the points", points, table.value, table.sigma)
    return attrs.evolve(origin, doubts=tuple(doubts))


def _check_names(problem: Problem) -> None:
    known = parameter_names(problem.table)
    known += [name for text in problem.derived.values() for name in parse(text).names]
    for given in problem.parameters:
        choice("parameter", given.name, dict.fromkeys(known))


def _require_no_other_sigmas(parameters: Sequence[Parameter], factor: str | None) -> None:
    """Equal weights have no size, so they cannot stand beside anything that has one."""
    needy = [f"the sigma of {given.name}" for given in parameters if given.sigma is not None]
    for what in needy + ["`apriori`"] * (factor == "apriori"):
        raise InputError(
            f"{what} needs the errors of the points too; give their `sigma`. If you do not know "
            "it, take the sigma0 of a plain fit."
        )


def fit_shape(
    kind: Kind,
    points: Any,
    *,
    sigma: Any = None,
    covariance: Any = None,
    ids: Sequence[str] | None = None,
    axes: Literal["xy", "xyz"] | None = None,
    parameters: Iterable[Parameter] | Mapping[str, Any] | None = (),
    derived: Mapping[str, str] | None = None,
    estimator: Estimator | None = None,
    variance_factor: VarianceFactor | None = None,
    **settings: Unpack[Overrides],
) -> Result:
    """Fit a shape by orthogonal distance, in metres and radians. It needs no starting values.

    `points` is an array of shape (n, 2) or (n, 3), a mapping of those by id, a table with the
    columns x, y and z, a table file, or a `Result`. Of a result it takes the adjusted points, or
    those in `ids`, with their covariance, to which `sigma` adds. `axes="xy"` leaves z out.

    `sigma` is one number, one for each axis, for each point or for each coordinate. `covariance` is
    that of one point, a stack of those, or that of all coordinates, point by point. Without either,
    all weigh the same and sigma0 is their scatter. `parameters` may fix some, such as the radius.
    """
    choice("shape", kind, IN_SPACE)
    choice("axes", axes or "xy", ("xy", "xyz"))
    frame = Plane()
    if isinstance(points, Result) and isinstance(own := contents(points).frame, Plane):
        frame = Plane(axes=own.axes)
    group, origin = observed_points(kind, points, sigma, covariance, ids, axes)
    origin = _noting_ids(kind, points, group, _noting_several(group, origin))
    origin = _with_rounding_doubts(group, origin, points)
    parameters = () if parameters is None else parameters
    adjustment = Adjustment(
        (), group, parameters, frame=frame, derived=derived or {}, origin=origin
    )
    _check_names(contents(adjustment))
    if not origin.sigmas_stated:
        _require_no_other_sigmas(adjustment.parameters, variance_factor)
    return adjustment.solve(estimator, variance_factor, **settings)
