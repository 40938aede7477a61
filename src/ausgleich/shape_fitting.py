"""`fit_shape`: a line, plane, circle, sphere, cylinder or cone through points."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack

import attrs
import numpy as np
from scipy import sparse

from .adjustment import Adjustment
from .arrays import Array, floats
from .errors import InputError, choice, listed
from .handles import contents
from .models.shapes import IN_PLANE, IN_SPACE
from .problem.covariances import as_matrix
from .problem.observations import Observations
from .problem.points import Parameter
from .problem.problem import Origin
from .results.result import Result
from .settings import Estimator, Overrides, VarianceFactor

Kind = Literal["line", "plane", "circle", "sphere", "cylinder", "cone"]
_FORMS = "give an array of shape (n, 2) or (n, 3), columns x, y and z, a file, or a result"
_SIGMAS = ("sigma", "sigma_x", "sigma_y", "sigma_z")


def _of_array(points: Any) -> dict[str, Any]:
    try:
        table = floats(points)
    except (TypeError, ValueError):
        raise InputError(f"the points are not numbers; {_FORMS}") from None
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise InputError(f"the points have shape {table.shape}; {_FORMS}")
    return dict(zip("xyz", table.T, strict=False))


def _columns(points: Any) -> dict[str, Any]:
    if not hasattr(points, "keys"):
        return _of_array(points)
    names = {str(key).lower(): key for key in points}
    if "x" in names and "y" in names:
        return {key: points[names[key]] for key in ("id", *"xyz", *_SIGMAS) if key in names}
    if isinstance(points, Mapping):
        return {"id": list(points), **_of_array(list(points.values()))}
    raise InputError(f"the table has the columns {listed(list(points))}; name them x, y and z")


def _of_result(
    result: Result, ids: Sequence[str] | None, axes: str | None
) -> tuple[dict[str, Any], Array]:
    """The columns of the points, and their covariance."""
    view = contents(result)
    if view.frame.geocentric and axes == "xy":
        raise InputError("geocentric x and y are no plan; fit the shape in space")
    chosen = np.flatnonzero(view.adjusted)
    if ids is not None:
        chosen = np.array([view.precision.network.point(name) for name in ids], dtype=int)
    network = view.precision.network
    settled = ((view.precision.columns >= 0) | network.coordinates(network.fixed))[chosen]
    width = len(axes or ("xyz" if settled[:, 2].any() else "xy"))
    if len(lacking := chosen[~settled[:, :width].all(axis=1)]):
        names = listed([view.ids[point] for point in lacking])
        raise InputError(
            f"{names}: not all of {'xyz'[:width]} are fixed or adjusted; choose the points with "
            '`ids`, or fit in plan with `axes="xy"`'
        )
    kept = np.flatnonzero(np.arange(3 * len(chosen)) % 3 < width)
    columns = {
        "id": [view.ids[point] for point in chosen],
        **_of_array(view.coordinates[chosen, :width]),
    }
    return columns, view.position_covariance(chosen)[np.ix_(kept, kept)]


def _covariance(given: Any, count: int, width: int) -> Any:
    """One matrix of a point's size serves every point."""
    if sparse.issparse(given) or np.shape(given) != (width, width):
        return given
    return np.broadcast_to(as_matrix(given, width), (count, width, width))


def _of_file(kind: str, path: str, sigma: Any) -> tuple[Observations, Origin]:
    if sigma is not None and np.ndim(sigma):
        raise InputError("a file takes one `sigma`; put those of each point into its columns")
    group = {"model": kind, "file": path, "sigma": 1 if sigma is None else sigma}
    read = Adjustment.from_dict({"observations": [group]}, models=[IN_SPACE[kind]])
    table = contents(read).table
    blank = (table.sigma == 1) & (sigma is None)
    if blank.any() and not blank.all():
        problem = (
            f"{table.describe(int(blank.argmax()))} has no sigma, but others have; give `sigma`"
        )
        raise InputError(problem, table.place(int(blank.argmax())))
    return read.observations, attrs.evolve(contents(read).origin, sigmas_stated=not blank.any())


def _of_columns(
    kind: str, columns: dict[str, Any], sigma: Any, covariance: Any
) -> tuple[Observations, Origin]:
    if "z" not in columns and kind not in IN_PLANE:
        raise InputError(f"a {kind} needs points with x, y and z")
    model = (IN_SPACE if "z" in columns else IN_PLANE)[kind]
    if sigma is not None or covariance is not None:
        columns = {key: column for key, column in columns.items() if key not in _SIGMAS}
    stated = sigma is not None or covariance is not None or any(key in columns for key in _SIGMAS)
    covariance = _covariance(covariance, np.size(columns["x"]), 2 + ("z" in columns))
    if not np.size(columns["x"]):
        raise InputError(f"there are no points; {_FORMS}")
    group = Observations.from_columns(
        model, columns, sigma=sigma if stated else 1.0, covariance=covariance
    )
    return group, Origin(sigmas_stated=stated)


def fit_shape(
    kind: Kind,
    points: Any,
    *,
    sigma: Any = None,
    covariance: Any = None,
    ids: Sequence[str] | None = None,
    axes: Literal["xy", "xyz"] | None = None,
    parameters: Iterable[Parameter] | Mapping[str, Any] = (),
    derived: Mapping[str, str] | None = None,
    estimator: Estimator | None = None,
    variance_factor: VarianceFactor | None = None,
    **settings: Unpack[Overrides],
) -> Result:
    """Fit a shape by orthogonal distance, in metres and radians. It needs no starting values.

    `points` is an array of shape (n, 2) or (n, 3), a mapping of those by id, a table with the
    columns x, y and z, a table file, or a `Result`. Of a result it takes the adjusted points, or
    those in `ids`, in `axes`, with their covariance, to which `sigma` adds.

    `sigma` is one number, one for each axis, for each point or for each coordinate. `covariance` is
    that of one point, a stack of those, or that of all coordinates, point by point. Without either,
    all weigh the same and sigma0 is their scatter. `parameters` may fix some, such as the radius.
    """
    choice("shape", kind, IN_SPACE)
    choice("axes", axes or "xy", ("xy", "xyz"))
    if isinstance(points, Result):
        if covariance is not None:
            raise InputError("a result brings its own covariance; drop `covariance`")
        columns, covariance = _of_result(points, ids, axes)
        if sigma is not None:
            extra = contents(_of_columns(kind, columns, sigma, None)[0]).sigma
            covariance = covariance + np.diag(extra**2)
        group, origin = _of_columns(kind, columns, None, covariance)
    elif ids is not None or axes is not None:
        raise InputError("`ids` and `axes` choose among the points of a result; drop them")
    elif isinstance(points, str | os.PathLike):
        if covariance is not None:
            raise InputError("a file takes no `covariance`; give it columns such as cov_xx")
        group, origin = _of_file(kind, os.fspath(points), sigma)
    else:
        group, origin = _of_columns(kind, _columns(points), sigma, covariance)
    adjustment = Adjustment((), group, parameters, derived=derived or {}, origin=origin)
    return adjustment.solve(estimator, variance_factor, **settings)
