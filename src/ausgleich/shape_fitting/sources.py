"""The points of a shape, from an array, a table, a file or a result, as observations."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..adjustment import Adjustment
from ..arrays import Array, floats, is_missing, objects
from ..errors import InputError, listed, quoted
from ..formats.config.observations.shape_tables import ShapeTable, shape_table
from ..formats.copies import copied_rows
from ..formats.lists.carried import carried_errors, coordinates_of
from ..formats.lists.memory import joined_series
from ..handles import contents
from ..models.shapes import IN_PLANE, IN_SPACE
from ..notation import parse_sigma
from ..problem.columns import index_of
from ..problem.links import Link
from ..problem.observations import Observations, observations_of
from ..problem.problem import Origin
from ..results.result import Result
from ..view.figures import Doubt
from ..view.point_errors import only_shared
from .labels import covariance_by_labels, require_plain_order, sigma_by_labels, sigma_with_axes

_FORMS = "give an array of shape (n, 2) or (n, 3), columns x, y and z, a file, or a result"
_SIGMAS = ("sigma", "sigma_x", "sigma_y", "sigma_z")
_OF_Z = ("z", "sigma_z", "cov_xz", "cov_zx", "cov_yz", "cov_zy", "cov_zz")


def _of_array(points: Any) -> dict[str, Any]:
    try:
        table = floats(points)
    except (TypeError, ValueError):
        raise InputError(f"the points are not numbers; {_FORMS}") from None
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise InputError(f"the points have shape {table.shape}; {_FORMS}")
    return dict(zip("xyz", table.T, strict=False))


def _table(points: Any) -> ShapeTable:
    if not hasattr(points, "keys"):
        return ShapeTable(_of_array(points))
    if table := shape_table(points):
        return table
    if isinstance(points, Mapping):
        return ShapeTable({"id": list(points), **_of_array(list(points.values()))})
    raise InputError(
        f"the table has the columns {listed(list(points))}; name them x, y and z, or "
        "easting, northing and height"
    )


def _in_plan(table: ShapeTable, sigma: Any, covariance: Any) -> ShapeTable:
    """Without z and its errors."""
    # Three sigmas for three points could be those of the axes just as well.
    by_axis = not isinstance(sigma, Mapping) and index_of(sigma) is None and np.shape(sigma) == (3,)
    if "z" in table.columns and (by_axis or np.shape(covariance)[-2:] == (3, 3)):
        raise InputError(
            'with `axes="xy"`, give the errors of x and y alone; one sigma for each of three '
            "points goes into a column `sigma`"
        )
    kept = [key for key in table.columns if key not in _OF_Z]
    return attrs.evolve(
        table,
        columns={key: table.columns[key] for key in kept},
        units={key: unit for key, unit in table.units.items() if key in kept},
    )


def _of_result(
    result: Result, ids: Sequence[str] | None, axes: str | None
) -> tuple[dict[str, Any], Array]:
    """The columns of the points, and their covariance."""
    view = contents(result)
    if view.frame.geocentric and axes == "xy":
        raise InputError("geocentric x and y are no plan; fit the shape in space")
    chosen = np.flatnonzero(view.adjusted)
    if ids is not None:
        wanted = [ids] if isinstance(ids, str) else ids
        chosen = np.array([view.precision.network.point(name) for name in wanted], dtype=int)
        if twice := [view.ids[point] for point in np.flatnonzero(np.bincount(chosen) > 1)]:
            raise InputError(f"`ids` has {listed(twice)} more than once; name each point once")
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


def _of_carriers(points: Any, sigma: Any, axes: str | None) -> tuple[dict[str, Any], Array] | None:
    """The same for transformed points and the records of a result; None for any others."""
    if isinstance(points, Mapping) and shape_table(points):
        return None
    try:
        if (errors := carried_errors("the points", points)) is None:
            return None
        places = coordinates_of(points)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"the points are not numbers; {_FORMS}") from None
    if sigma is None and only_shared(errors.point_covariances, errors.shares):
        raise InputError(
            "the points have the errors of their transformation, but none of their own; give "
            "`sigma`, or `np.asarray(points)` for equal weights"
        )
    known = np.isfinite(np.einsum("pii->pi", errors.point_covariances))
    width = 3 if axes != "xy" and known[:, 2].any() else 2
    ids = list(points.keys()) if hasattr(points, "keys") else None
    if len(lacking := np.flatnonzero(~known[:, :width].all(axis=1))):
        names = listed([str(ids[row]) if ids else f"row {row}" for row in lacking])
        raise InputError(
            f"{names}: not all of {'xyz'[:width]} have a sigma, as those of the other points do; "
            "leave these out, or give all as plain numbers with `sigma`"
        )
    kept = np.flatnonzero(np.arange(places.size) % 3 < width)
    columns = ({"id": ids} if ids else {}) | _of_array(places[:, :width])
    return columns, errors.position_covariance(np.arange(len(places)))[np.ix_(kept, kept)]


def _with_own_errors(
    kind: str, columns: dict[str, Any], covariance: Array, sigma: Any
) -> tuple[Observations, Origin]:
    """`sigma` adds to the covariance that the points bring."""
    if sigma is not None:
        extra = contents(_of_columns(kind, columns, sigma, None)[0]).sigma
        covariance = covariance + np.diag(extra**2)
    return _of_columns(kind, columns, None, covariance)


def _origin_of(result: Result) -> Origin:
    """What is wrong with the points is wrong with their shape."""
    view, verdict = contents(result), result.verdict
    doubts = (
        Doubt(own.code, f"in the adjustment of the points, {own.message}") for own in verdict.doubts
    )
    remarks = ["the points are those of a plan, and were not measured"] * view.planned
    if not verdict.passed and not verdict.doubts:
        remarks.append(f"the points do not pass their own adjustment: {verdict.headline}")
    read = view.problem.origin
    return Origin(read.files, read.resolved, tuple(remarks), doubts=tuple(doubts), adjusted=True)


def _least_dof(result: Result) -> float:
    """Of the estimates that the covariance of a result rests on."""
    view = contents(result)
    readings = (link.data for link in view.precision.network.table.freedoms)
    return float(
        view.variance_dof if np.isfinite(view.variance_dof) else min(readings, default=np.inf)
    )


def _in_metres(sigma: Any) -> Any:
    """A config would take a bare sigma in the unit of its column."""
    if isinstance(sigma, str) and not parse_sigma(sigma).has("bare"):
        return sigma
    try:
        return f"{float(sigma)!r} m"
    except (TypeError, ValueError):
        raise InputError(
            f'sigma is {sigma!r}; give a number of metres, or text such as "2 mm"'
        ) from None


def _read(
    kind: str, source: Mapping[str, Any], sigma: Any, axes: str | None = None
) -> tuple[Observations, Origin]:
    """The points of a `file` or of `columns`; `sigma` serves those that have none."""

    def read_with(default: Any) -> Adjustment:
        group = {"model": kind, **source, "sigma": default}
        model = (IN_PLANE if axes == "xy" else IN_SPACE)[kind]
        return Adjustment.from_dict({"observations": [group]}, models=[model])

    read = read_with("1 m" if sigma is None else _in_metres(sigma))
    table, origin = contents(read).table, contents(read).origin
    if sigma is not None:
        return read.observations, origin
    weighted = table.active & ~table.exact
    blank = weighted & (table.sigma == 1)
    if not np.array_equal(blank, weighted):
        # With `repeats`, only another default shows which sigmas came from it.
        blank = weighted & (table.sigma != contents(read_with("2 m")).table.sigma)
    if blank.any() and (table.blocks or not np.array_equal(blank, weighted)):
        row = int(blank.argmax())
        problem = f"{table.describe(row)} has no sigma, but other errors are stated; give `sigma`"
        raise InputError(problem, table.place(row))
    return read.observations, attrs.evolve(origin, sigmas_stated=not blank.any())


def _with_exclusions(
    kind: str, table: ShapeTable, sigma: Any, covariance: Any
) -> tuple[Observations, Origin]:
    """The errors are matched to all points, and a config's reader says which are left out."""
    marked = contents(_read(kind, {"columns": table.cells()}, None)[0])
    columns = {key: own for key, own in table.columns.items() if key != "excluded"}
    group, origin = _of_table(kind, attrs.evolve(table, columns=columns), sigma, covariance)
    rows = attrs.evolve(contents(group), active=marked.active, reason=marked.reason)
    return observations_of(rows), origin


def _of_table(
    kind: str, table: ShapeTable, sigma: Any, covariance: Any
) -> tuple[Observations, Origin]:
    columns = dict(table.columns)
    own = [key for key in columns if key not in ("id", *"xyz")]
    given = sigma is not None or covariance is not None
    if given and "sigma" in own and not any(map(is_missing, objects(columns["sigma"]).flat)):
        raise InputError("the errors are given both as a column and as an argument; give one")
    if not table.units and not (own and given) and set(own) <= set(_SIGMAS):
        sigma = sigma_with_axes(sigma, table)
        group, origin = _of_columns(kind, columns, sigma, covariance, table.axis_of)
        require_plain_order(group, table, sigma if covariance is None else covariance)
        origin = attrs.evolve(origin, warnings=tuple(m for m, _ in copied_rows(contents(group))))
    elif (
        own == ["excluded"]
        and not table.units
        and (covariance is not None or np.ndim(sigma) or isinstance(sigma, Mapping))
    ):
        return _with_exclusions(kind, table, sigma, covariance)
    elif covariance is not None or np.ndim(sigma) or isinstance(sigma, Mapping):
        raise InputError(
            f"a table with {listed(own) or 'units'} takes just one `sigma`; put other errors into "
            "columns such as sigma_x and cov_xy"
        )
    else:
        group, origin = _read(kind, {"columns": table.cells()}, sigma)
    if table.unused:
        remark = f"these columns are not used: {listed([*map(quoted, table.unused)])}"
        origin = attrs.evolve(origin, warnings=(*origin.warnings, remark))
    return group, origin


def _of_columns(
    kind: str,
    columns: dict[str, Any],
    sigma: Any,
    covariance: Any,
    renamed: Callable[[str], str] = str,
) -> tuple[Observations, Origin]:
    if "z" not in columns and kind not in IN_PLANE:
        raise InputError(f"a {kind} needs points with x, y and z")
    model = (IN_SPACE if "z" in columns else IN_PLANE)[kind]
    stated = sigma is not None or covariance is not None or any(key in columns for key in _SIGMAS)
    axes = [axis for axis in "xyz" if axis in columns]
    sigma = sigma_by_labels(sigma, columns, axes)
    covariance = covariance_by_labels(covariance, columns, axes, renamed)
    if not np.size(columns["x"]):
        raise InputError(f"there are no points; {_FORMS}")
    width = len(axes)
    is_square = not isinstance(sigma, Mapping) and objects(sigma).shape == (width, width)
    if is_square and np.size(columns["x"]) != width:
        raise InputError(
            f"`sigma` is a {width} by {width} matrix; pass a covariance as `covariance=`, or give "
            "one sigma for each axis"
        )
    group = Observations.from_columns(
        model, columns, sigma=sigma if stated else 1.0, covariance=covariance
    )
    return group, Origin(sigmas_stated=stated)


def observed_points(
    kind: str, points: Any, sigma: Any, covariance: Any, ids: Sequence[str] | None, axes: str | None
) -> tuple[Observations, Origin]:
    if axes == "xy" and kind not in IN_PLANE:
        raise InputError(f'a {kind} needs points with x, y and z; drop `axes="xy"`')
    if isinstance(points, Result):
        if covariance is not None:
            raise InputError("a result brings its own covariance; drop `covariance`")
        table = contents(_with_own_errors(kind, *_of_result(points, ids, axes), sigma)[0])
        if np.isfinite(dof := _least_dof(points)) and len(rows := np.flatnonzero(~table.exact)):
            table = attrs.evolve(table, freedoms=(Link(rows, dof),))
        group, origin = observations_of(table), _origin_of(points)
    elif ids is not None:
        raise InputError("`ids` chooses among the points of a result; drop it, and pass just those")
    elif isinstance(points, str | os.PathLike):
        if covariance is not None:
            raise InputError("a file takes no `covariance`; give it columns such as cov_xx")
        if np.ndim(sigma) or isinstance(sigma, Mapping):
            raise InputError("a file takes one `sigma`; put those of each point into its columns")
        group, origin = _read(kind, {"file": os.fspath(points)}, sigma, axes)
    elif covariance is None and (carried := _of_carriers(points, sigma, axes)):
        group, origin = _with_own_errors(kind, *carried, sigma)
    else:
        whole = _table(joined_series("the points", points))
        chosen = _in_plan(whole, sigma, covariance) if axes == "xy" else whole
        group, origin = _of_table(kind, chosen, sigma, covariance)
    if axes == "xyz" and "z" not in contents(group).batches[0].signature.components:
        raise InputError('the points have no z; add it, or drop `axes="xyz"`')
    return group, origin
