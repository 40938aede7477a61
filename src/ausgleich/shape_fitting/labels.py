"""The errors of a shape's points, matched to points and axes by their labels."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import objects
from ..errors import AusgleichWarning, InputError, listed
from ..formats.config.observations.shape_tables import ShapeTable
from ..handles import contents
from ..problem.columns import aligned, covariance_in_order, index_of, names_meant, only_counts
from ..problem.covariances import as_matrix
from ..problem.observations import Observations
from ..results.fits.reading_units import as_titled
from ..units import LENGTH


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


def sigma_by_labels(sigma: Any, columns: Mapping[str, Any], axes: list[str]) -> Any:
    """Sigmas that are labelled with ids, in the order of those. Labels of axes are kept."""
    if isinstance(sigma, Mapping):
        meant = names_meant(list(sigma), axes)
        if not all(meant) or len(set(meant)) < len(meant):
            return _by_ids(sigma, columns, len(axes))
        lacking = [axis for axis in axes if axis not in meant]
        if lacking and not any(key.startswith("sigma") for key in columns):
            raise InputError(
                f"`sigma` lacks {listed(lacking)}; give each axis one, and 0 for an axis that is "
                f"exact, as in `sigma={(dict.fromkeys(lacking, 0) | dict.fromkeys(meant, 0.002))}`"
            )
        return {
            axis: np.squeeze(own)
            if (own := sigma_by_labels(part, columns, axes[:1])) is not part
            else part
            for axis, part in zip(meant, sigma.values(), strict=True)
        }
    if (labels := index_of(sigma)) is None:
        return sigma
    if sigma.ndim == 1:
        sigma = as_titled(sigma, None, LENGTH)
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
                    stacklevel=6,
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


def sigma_with_axes(sigma: Any, table: ShapeTable) -> Any:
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


def require_plain_order(group: Observations, table: ShapeTable, errors: Any) -> None:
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


def covariance_by_labels(
    given: Any, columns: Mapping[str, Any], axes: list[str], renamed: Callable[[str], str]
) -> Any:
    """One matrix of a point's size serves every point. Labels are axes, or such as `P1.x`."""
    count, width = np.size(columns["x"]), len(axes)
    rows = [columns.get("id"), index_of(*columns.values())]
    given = covariance_in_order(given, axes, rows, refuse=True, renamed=renamed)
    if sparse.issparse(given) or np.shape(given) != (width, width):
        return given
    return np.broadcast_to(as_matrix(given, width), (count, width, width))
