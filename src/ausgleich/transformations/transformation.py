"""`fit_transformation` and `Transformation`."""

import os
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Unpack

import attrs
import numpy as np

from ..arrays import Array, read_only, sigmas_of
from ..errors import InputError, choice
from ..formats.lists.memory import joined_series, key_of
from ..handles import contents
from ..results.result import Result
from ..settings import Estimator, Overrides, VarianceFactor
from ..view.document import plain
from ..view.figures import Verdict
from ..view.point_errors import CarriedErrors, only_shared, transformed
from ..view.records import AdjustedParameter, AdjustedPoint, RecordMap
from ..view.rounding import or_usual, rounding_doubts
from ..view.transformation import KINDS, TransformationView, transformation_document
from .conventions import proj_string, usual_parameters
from .description import source_rows, view_of
from .fitting import Fitted
from .further_points import require_accepted, require_heights, require_like_source
from .given_sigmas import Sigmas, with_sigmas, written_sigma
from .matching import match
from .point_sets import PointSet, PointSource, frame_beside, point_set

_FINEST_UNSTATED = 1e-4
"""A sigma (m) for a fit without any, whose scatter is mere rounding if its points were computed."""


def _is_one_point(given: Any, width: int) -> bool:
    if isinstance(given, AdjustedPoint):
        return True
    if isinstance(given, Mapping):
        keys = {key_of(key) for key, cell in given.items() if isinstance(cell, Real)}
        return width > 1 and bool(keys & {"x", "easting", "latitude"})
    if isinstance(given, list | tuple):
        return width > 1 and all(isinstance(cell, Real | str | None) for cell in given)
    is_plain = hasattr(given, "ndim") or isinstance(given, Real)
    is_records = getattr(getattr(given, "dtype", None), "names", None)
    return is_plain and not is_records and np.ndim(given) == (width > 1)


def _own_sigmas(points: PointSet) -> Array:
    if points.blocks is None:
        return np.zeros_like(points.coordinates)
    return sigmas_of(np.einsum("pii->pi", points.blocks))


def _with_rounding_doubts(points: PointSet, given: PointSource, other: PointSet) -> PointSet:
    sigmas = _own_sigmas(points)
    sigmas = or_usual(sigmas, sigmas if (sigmas > 0).any() else _own_sigmas(other))
    name = f"the coordinates of {points.name}"
    doubts = rounding_doubts(name, given, points.coordinates, sigmas, places=True)
    origin = attrs.evolve(points.origin, doubts=(*points.origin.doubts, *doubts))
    return attrs.evolve(points, origin=origin)


def _require_true_sigmas(
    fitted: Fitted, points: PointSet, given: Any, errors: CarriedErrors
) -> None:
    """Of further points, which may have errors that their transformed sigmas leave out."""
    axes, analysis = fitted.match.axes, fitted.analysis
    sigmas = sigmas_of(errors.point_covariances[:, axes, axes])
    in_source = np.sqrt(sigmas**2 @ np.linalg.pinv(fitted.matrix).T ** 2)
    if not analysis.problem.origin.sigmas_stated:
        in_source = np.maximum(in_source, _FINEST_UNSTATED)
    values = points.coordinates[:, axes]
    doubts = [*rounding_doubts("the points", given, values, in_source, places=len(axes) > 1)]
    if fitted.plan_scale:
        doubts += fitted.plan_scale.doubts(points, lambda: sigmas[:, 2])
    require_accepted(doubts, analysis.settings.accept)


@attrs.frozen(eq=False, repr=False, slots=False)
class Transformation:
    """target = `translation` + `matrix` · source, in metres and radians."""

    _fitted: Fitted
    _source: object = None

    @cached_property
    def _view(self) -> TransformationView:
        return view_of(self._fitted)

    @cached_property
    def result(self) -> Result:
        """The adjustment. Its observations are x, y, z and X, Y, Z of each common point."""
        return Result(self._fitted.analysis)

    @property
    def verdict(self) -> Verdict:
        """Names the common points that fail. Without sigmas, it has no global test."""
        return self._view.verdict

    @property
    def matrix(self) -> Array:
        """The scale times the rotation, with any swap of x and y; or the affine matrix."""
        return read_only(self._fitted.whole_matrix)

    @property
    def translation(self) -> Array:
        """Where the source's origin comes to lie (m)."""
        return read_only(self._fitted.translation)

    @property
    def proj(self) -> str:
        """The PROJ string, for coordinates in metres."""
        return proj_string(self._fitted)

    @cached_property
    def parameters(self) -> Mapping[str, AdjustedParameter]:
        """`tx`, `scale`, `rx`, `rx_coordinate_frame` and so on, in metres and radians."""
        return RecordMap(usual_parameters(self._fitted)[0], AdjustedParameter)

    @property
    def covariance(self) -> Array:
        """Of `parameters`, in their order (m², rad²)."""
        return usual_parameters(self._fitted)[1]

    def apply(self, points: PointSource, sigma: Sigmas = None) -> Any:
        """Transform points (m): an array gives a `Transformed`, and ids give a dict of them.

        Their `sigma` and `covariance` hold the uncertainty of the parameters, and that of the
        points: `sigma`, or else what they carry. The very source of the fit brings its own.
        """
        fitted, axes = self._fitted, self._fitted.match.axes
        is_source = points is self._source
        numbers: Any = joined_series("points", points)
        if single := _is_one_point(numbers, len(axes)):
            points = [numbers]
        given = point_set("points", points, fitted.match.source.frame)
        if not is_source:
            if len(axes) == 1 and not (given.named or given.tabular) and np.ndim(numbers) == 1:
                require_heights(fitted.match, given.coordinates[:, 2])
            require_like_source(fitted.match, given, fitted.analysis.settings.accept)
        if isinstance(sigma, str) and given.units is None:
            sigma = written_sigma(fitted.match.source, sigma, "sigma")
        given = fitted.match.as_source(with_sigmas(given, sigma, "sigma"))
        by_id, named = given.named and not single, given.tabular
        values = given.coordinates[:, axes]
        if not np.isfinite(values).all(axis=1).any():
            raise InputError(f"give points with {', '.join('xyz'[k] for k in axes)}, as in the fit")
        if not (by_id or named) and np.isfinite(np.delete(given.coordinates, axes, axis=1)).any():
            raise InputError(f"the fit has {len(axes)} coordinate(s) a point; give only those")
        source, own = fitted.match.source, is_source and sigma is None
        if own and np.array_equal(given.coordinates, source.coordinates, equal_nan=True):
            errors = fitted.carried_sources(source_rows(fitted))
        else:
            errors = fitted.carried(given)
        if not is_source:
            _require_true_sigmas(fitted, given, numbers, errors)
        moved, cells = fitted.moved(values), 3 * np.arange(len(values))[:, None] + axes
        if by_id:
            keys = given.ids if given.keys is None else given.keys
            return {
                key: transformed(moved[row], errors, cells[row], one=True)
                for row, key in enumerate(keys)
            }
        if single:
            shape: tuple[int, ...] = (len(axes),) if len(axes) > 1 else ()
        else:
            shape = moved.shape if named else np.shape(numbers)
        return transformed(moved.reshape(shape), errors, cells.reshape(shape))

    def table(self, name: Literal["parameters", "residuals", "points"]) -> dict[str, Array]:
        """Columns for a data frame, in metres and radians; `points` is the source, transformed."""
        return dict(
            getattr(self._view, choice("table", name, ("parameters", "residuals", "points"))).flat()
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as plain Python objects, in metres and radians."""
        return dict(plain(transformation_document(self._view)))

    # Reports are imported only when one is wanted.

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write "json", "html", "text", or "csv" into a folder.

        The format follows from the suffix unless it is given.
        """
        from ..reports.outputs import save
        from ..reports.transformation.outputs import transformation_report

        inputs = self._fitted.analysis.problem.origin.resolved
        save(transformation_report(self._view), path, format, inputs)

    def __str__(self) -> str:
        from ..reports.transformation.outputs import transformation_text

        return transformation_text(self._view)

    def __repr__(self) -> str:
        return f"<Transformation: {self.proj}>"


def fitted_to(
    points: tuple[PointSource, PointSource],
    sigmas: tuple[Sigmas, Sigmas],
    kind: str,
    axes: str | None,
    settings: Mapping[str, Any],
) -> Fitted:
    if settings.get("estimator") == "ols":
        raise InputError(
            "a transformation has no estimator `ols`; for equal weights use `gls`, with one "
            "`target_sigma` and a `source_sigma` of 0"
        )
    sides = ("source", "target")
    for side, given in zip(sides, points, strict=True):
        if isinstance(given, Result) and contents(given).planned:
            raise InputError(f"the {side} is a plan, in which nothing is measured; give a result")
    found = [point_set(f"the {side}", given) for side, given in zip(sides, points, strict=True)]
    for own, other in ((0, 1), (1, 0)):
        is_bare = found[other].declared and not found[own].declared
        if is_bare and (like := frame_beside(found[own], found[other])):
            found[own] = point_set(f"the {sides[own]}", points[own], like)
    source, target = (
        with_sigmas(own, sigma, f"{side}_sigma")
        for side, own, sigma in zip(sides, found, sigmas, strict=True)
    )
    if (source.shares or target.shares) and all(
        own.blocks is None or only_shared(own.blocks, own.shares) for own in (source, target)
    ):
        raise InputError(
            "the points have the errors of an earlier transformation, but none of their own; give "
            "`apply` their `sigma`, or give `np.asarray(points)` for equal weights"
        )
    source = _with_rounding_doubts(source, points[0], target)
    target = _with_rounding_doubts(target, points[1], source)
    return Fitted(match(source, target, choice("kind", kind, KINDS), axes), settings)


def fit_transformation(
    source: PointSource,
    target: PointSource,
    kind: Literal["rigid", "similarity", "affine", "height"] = "similarity",
    *,
    source_sigma: Sigmas = None,
    target_sigma: Sigmas = None,
    axes: Literal["xy", "xyz", "z"] | None = None,
    estimator: Estimator | None = None,
    variance_factor: VarianceFactor | None = None,
    **settings: Unpack[Overrides],
) -> Transformation:
    """Fit the transformation that takes `source` to `target` (m), with no starting values.

    Each is an array of shape (n, 2 or 3), a mapping by id, a data frame, a `Result` or a file
    name. A sigma (m) is one number, one for each point, axis or coordinate, a covariance, a mapping
    by id, or a Series or data frame. A system without any is exact; if neither has one, the target
    has unit weights. The other keywords are those of `Adjustment.solve`.
    """
    overrides = {"estimator": estimator, "variance_factor": variance_factor, **settings}
    fitted = fitted_to((source, target), (source_sigma, target_sigma), kind, axes, overrides)
    return Transformation(fitted, source)
