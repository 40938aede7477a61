"""`fit_shape`: a line, plane, circle, sphere, cylinder or cone through points."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack

import attrs
import numpy as np
from scipy import sparse

from .adjustment import Adjustment
from .arrays import Array, floats, is_missing, objects
from .calculus.expressions import parse
from .errors import AusgleichWarning, InputError, choice, listed, quoted
from .formats.config.observations.shape_tables import ShapeTable, shape_table
from .formats.copies import copied_rows
from .frames import Plane
from .handles import contents
from .models.shapes import IN_PLANE, IN_SPACE
from .notation import parse_sigma
from .problem.columns import aligned, covariance_in_order, index_of, names_meant, only_counts
from .problem.covariances import as_matrix
from .problem.links import Link
from .problem.observations import Observations, observations_of
from .problem.points import Parameter
from .problem.problem import Origin, Problem
from .results.result import Result
from .settings import Estimator, Overrides, VarianceFactor
from .starting.shapes.completion import parameter_names, shapes_in
from .view.figures import Doubt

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


def _by_ids(sigma: Mapping[Any, Any], columns: Mapping[str, Any], width: int) -> Any:
    """A row for each point, or the mapping itself if it names none of them."""
    ids = columns.get("id", index_of(*columns.values()))
    ids, named = (
        [] if ids is None else [str(name) for name in ids],
        {str(key): own for key, own in sigma.items()},
    )
    if named.keys().isdisjoint(ids):
        return sigma
    if lacking := [name for name in ids if name not in named]:
        raise InputError(f"`sigma` lacks the points {listed(lacking, 5)}; give one for each")
    for name in ids:
        if (
            index_of(own := named[name]) is not None
            or isinstance(own, Mapping)
            or np.shape(own) not in ((), (width,))
        ):
            raise InputError(f"the sigma of {name} is {own!r}; give one, or a list of {width}")
    return np.array([np.broadcast_to(objects(named[name]), width) for name in ids])


def _by_labels(sigma: Any, columns: Mapping[str, Any], axes: list[str]) -> Any:
    """Sigmas that are labelled with ids, in the order of those. Labels of axes are kept."""
    if isinstance(sigma, Mapping):
        meant = names_meant(list(sigma), axes)
        if not all(meant) or len(set(meant)) < len(meant):
            return _by_ids(sigma, columns, len(axes))
        return {
            axis: np.squeeze(own)
            if (own := _by_labels(part, columns, axes[:1])) is not part
            else part
            for axis, part in zip(meant, sigma.values(), strict=True)
        }
    if (labels := index_of(sigma)) is None:
        return sigma
    if sigma.ndim == 1 and len(labels) == len(axes) > 1 and all(names_meant(labels, axes)):
        return sigma
    index = index_of(*columns.values())
    if "id" not in columns:
        return sigma
    ids, named = [str(name) for name in columns["id"]], sigma.rename(index=str)
    if index is not None and set(index) <= set(labels):
        if ids == [*map(str, index)] or not set(ids) <= set(named.index):
            return sigma
        if labels.name in (None, index.name):
            # A Series with a name is a column, and so most likely of the same table.
            is_loose = labels.name is None and sigma.ndim == 1 and sigma.name is None
            if is_loose and list(named.loc[ids]) != list(sigma.loc[index]):
                warnings.warn(
                    "the labels of `sigma` fit both the table's index and its ids, and are taken "
                    'as the index; pass `sigma.rename_axis("id")` if they are ids, or '
                    "`sigma.loc[table.index].to_numpy()` if not",
                    AusgleichWarning,
                    stacklevel=5,
                )
            return sigma
    if set(ids).isdisjoint(named.index):
        if len(labels) == len(ids) and all(isinstance(label, str) for label in labels):
            raise InputError(
                f"`sigma` has the labels {listed(list(labels), 5)}, but the points are "
                f"{listed(ids, 5)}; rename them"
            )
        return sigma
    ordered = aligned(named, ids, "sigma")
    if ordered.ndim == 1:
        return ordered.to_numpy()[:, None]
    return ordered.set_axis(range(len(ids)) if index is None else index)


def _with_axes(sigma: Any, table: ShapeTable) -> Any:
    """With axes in place of labels by the compass. Points may be called E and N too."""
    if not isinstance(sigma, Mapping) and index_of(sigma) is None:
        return sigma
    labels = list(sigma.keys())
    renamed = [table.axis_of(str(label)) for label in labels]
    if sorted(renamed) != [axis for axis in "xyz" if axis in table.columns]:
        return sigma
    if isinstance(sigma, Mapping):
        return dict(zip(renamed, sigma.values(), strict=True))
    return sigma.set_axis(renamed, axis=sigma.ndim - 1)


def _names_axes(errors: Any, axes: list[str]) -> bool:
    if isinstance(errors, Mapping):
        return all(names_meant(list(errors), axes))
    if isinstance(errors, list | tuple):
        return all(_names_axes(own, axes) for own in errors)
    if index_of(errors) is None:
        return False
    is_square = errors.ndim == 2 and len(errors) == len(errors.columns)
    return not all(map(only_counts, errors.axes if is_square else errors.axes[-1:]))


def _require_plain_order(group: Observations, table: ShapeTable, errors: Any) -> None:
    """Errors without labels could follow the table's columns just as well as x, y and z."""
    axes = [key for key in table.columns if key in ("x", "y", "z")]
    if axes == sorted(axes) or errors is None or _names_axes(errors, axes):
        return
    sigmas = contents(group).sigma.reshape(-1, len(axes))
    swapped = sigmas[:, ["xyz".index(axis) for axis in axes]]
    if contents(group).blocks or not np.array_equal(sigmas, swapped):
        raise InputError(
            f"the table's columns stand in the order {listed(axes)}"
            f"{' (x is the easting)' * table.by_compass}, and its errors do not say which is "
            "which; label them as the columns are, or bring both into the order "
            f"{listed(sorted(axes))}"
        )


def _covariance(
    given: Any, columns: Mapping[str, Any], axes: list[str], renamed: Callable[[str], str]
) -> Any:
    """One matrix of a point's size serves every point. Labels are axes, or such as `P1.x`."""
    count, width = np.size(columns["x"]), len(axes)
    rows = [columns.get("id"), index_of(*columns.values())]
    given = covariance_in_order(given, axes, rows, refuse=True, renamed=renamed)
    if sparse.issparse(given) or np.shape(given) != (width, width):
        return given
    return np.broadcast_to(as_matrix(given, width), (count, width, width))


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


def _read(kind: str, source: Mapping[str, Any], sigma: Any) -> tuple[Observations, Origin]:
    """The points of a `file` or of `columns`; `sigma` serves those that have none."""

    def read_with(default: Any) -> Adjustment:
        group = {"model": kind, **source, "sigma": default}
        return Adjustment.from_dict({"observations": [group]}, models=[IN_SPACE[kind]])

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


def _of_table(
    kind: str, table: ShapeTable, sigma: Any, covariance: Any
) -> tuple[Observations, Origin]:
    columns = dict(table.columns)
    own = [key for key in columns if key not in ("id", *"xyz")]
    given = sigma is not None or covariance is not None
    if given and "sigma" in own and not any(map(is_missing, objects(columns["sigma"]).flat)):
        raise InputError("the errors are given both as a column and as an argument; give one")
    if not table.units and not (own and given) and set(own) <= set(_SIGMAS):
        sigma = _with_axes(sigma, table)
        group, origin = _of_columns(kind, columns, sigma, covariance, table.axis_of)
        _require_plain_order(group, table, sigma if covariance is None else covariance)
        origin = attrs.evolve(origin, warnings=tuple(m for m, _ in copied_rows(contents(group))))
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
    sigma = _by_labels(sigma, columns, axes)
    covariance = _covariance(covariance, columns, axes, renamed)
    if not np.size(columns["x"]):
        raise InputError(f"there are no points; {_FORMS}")
    group = Observations.from_columns(
        model, columns, sigma=sigma if stated else 1.0, covariance=covariance
    )
    return group, Origin(sigmas_stated=stated)


def _noting_several(group: Observations, origin: Origin) -> Origin:
    if len(names := [shape.name for shape in shapes_in(contents(group))]) < 2:
        return origin
    remark = (
        f"the column `group` splits the points into {len(names)} shapes: {listed(names)}; drop it "
        "to fit one shape to all"
    )
    return attrs.evolve(origin, warnings=(*origin.warnings, remark))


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
    frame = Plane()
    if isinstance(points, Result):
        if isinstance(own := contents(points).frame, Plane):
            frame = Plane(axes=own.axes)
        if covariance is not None:
            raise InputError("a result brings its own covariance; drop `covariance`")
        columns, covariance = _of_result(points, ids, axes)
        if sigma is not None:
            extra = contents(_of_columns(kind, columns, sigma, None)[0]).sigma
            covariance = covariance + np.diag(extra**2)
        table = contents(_of_columns(kind, columns, None, covariance)[0])
        if np.isfinite(dof := _least_dof(points)) and len(rows := np.flatnonzero(~table.exact)):
            table = attrs.evolve(table, freedoms=(Link(rows, dof),))
        group, origin = observations_of(table), _origin_of(points)
    elif ids is not None or axes is not None:
        raise InputError("`ids` and `axes` choose among the points of a result; drop them")
    elif isinstance(points, str | os.PathLike):
        if covariance is not None:
            raise InputError("a file takes no `covariance`; give it columns such as cov_xx")
        if np.ndim(sigma) or isinstance(sigma, Mapping):
            raise InputError("a file takes one `sigma`; put those of each point into its columns")
        group, origin = _read(kind, {"file": os.fspath(points)}, sigma)
    else:
        group, origin = _of_table(kind, _table(points), sigma, covariance)
    origin = _noting_several(group, origin)
    adjustment = Adjustment(
        (), group, parameters, frame=frame, derived=derived or {}, origin=origin
    )
    _check_names(contents(adjustment))
    if not origin.sigmas_stated:
        _require_no_other_sigmas(adjustment.parameters, variance_factor)
    return adjustment.solve(estimator, variance_factor, **settings)
