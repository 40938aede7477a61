"""The errors that points take along, so that a later fit or transformation can use them."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import attrs
import numpy as np

from ..arrays import Array, sigmas_of


class PointErrors(Protocol):
    """In x, y and z: of each point, and of some points together."""

    @property
    def point_covariances(self) -> Array: ...

    def position_covariance(self, points: Array, /) -> Array: ...


@attrs.frozen(eq=False)
class Share:
    """What the parameters of one transformation add to the errors of points."""

    covariance: Array
    """Of the parameters."""
    slopes: Array
    """Of shape (points, axes, parameters)."""
    cross: Array
    """The covariance of the points' other errors with the parameters, of the same shape."""

    def mapped(self, change: Callable[[Array], Array]) -> "Share":
        return Share(self.covariance, change(self.slopes), change(self.cross))

    def halves(self) -> Array:
        return np.asarray(self.slopes @ self.covariance / 2 + self.cross)

    def blocks(self) -> Array:
        half = self.halves() @ self.slopes.swapaxes(1, 2)
        return np.asarray(half + half.swapaxes(1, 2))

    def joint(self, points: Array) -> Array:
        own, size = self.mapped(lambda whole: whole[points]), len(self.covariance)
        half = own.halves().reshape(-1, size) @ own.slopes.reshape(-1, size).T
        return np.asarray(half + half.T)


def only_shared(blocks: Array, shares: Mapping[object, Share]) -> bool:
    """Whether points have the errors of transformations alone, which explain no scatter."""
    if not shares:
        return False
    shared = np.sum([own.blocks() for own in shares.values()], axis=0)
    return not (np.einsum("pii->pi", np.abs(blocks - shared) - 1e-9 * shared) > 0).any()


@attrs.frozen(eq=False)
class CarriedErrors:
    point_covariances: Array
    position_covariance: Callable[[Array], Array]
    shares: Mapping[object, Share]
    """By transformation. They are part of the above, and tie these points to its other ones."""


class Transformed(np.ndarray[Any, Any]):
    """An array of transformed coordinates (m). What is computed from it is a plain array.

    Its copies, and slices that are points or heights, keep their uncertainty.
    """

    sigma: Array
    """Of each coordinate (m)."""
    covariance: Array
    """Of each point (m²)."""
    _errors: tuple[PointErrors, Array] | None = None
    """With three times the point plus the axis, for each coordinate."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        values = np.asarray(self)[key]
        if self._errors is None or np.ndim(values) not in (1, 2) or not values.size:
            return values
        errors, cells = self._errors[0], self._errors[1][key]
        is_points = cells.shape[-1] <= 3 and not np.ptp(cells // 3, axis=-1).any()
        is_heights = cells.ndim == 1 and (cells % 3 == 2).all()
        return transformed(values, errors, cells) if is_points or is_heights else values

    def copy(self, order: Any = "C") -> Any:
        values = np.asarray(self).copy(order)
        if self._errors is None:
            return values.view(Transformed)
        return transformed(values, *self._errors, one=self.covariance.ndim == self.ndim + 1)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any, /) -> Any:
        return self.copy()


def transformed(
    values: Array, errors: PointErrors, cells: Array, *, one: bool = False
) -> Transformed:
    """With `one`, a row of a single height is a point, and not a list of heights."""
    is_heights = cells.ndim < 2 and not one and (cells % 3 == 2).all()
    by_point = cells[..., None] if is_heights else cells
    points, axes = np.divmod(by_point, 3)
    array = values.view(Transformed)
    array.covariance = errors.point_covariances[
        points[..., None], axes[..., None], axes[..., None, :]
    ]
    array.sigma = sigmas_of(np.einsum("...ii->...i", array.covariance)).reshape(values.shape)
    array._errors = (errors, cells)  # noqa: SLF001
    return array
