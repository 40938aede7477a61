"""Points in one system with their covariance, from arrays, mappings, results or files."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..adjustment import Adjustment
from ..arrays import Array, Sparse, floats
from ..errors import InputError, listed
from ..formats import positions as lists
from ..frames import Frame, Plane
from ..frames.base import horizons
from ..handles import contents
from ..notation import parse_value
from ..problem.columns import as_id, index_of
from ..problem.problem import Origin
from ..results.result import Result
from ..units import LENGTH, LENGTH_UNITS, Units
from .named_columns import axis_of, is_id, named_columns

PointSource: TypeAlias = ArrayLike | Mapping[Any, Any] | Result | os.PathLike[str]
Sigmas: TypeAlias = ArrayLike | Mapping[Any, Any] | None


@attrs.frozen(eq=False)
class PointSet:
    """`coordinates` has x, y and z, with NaN for what is not given."""

    name: str
    ids: list[str]
    coordinates: Array
    named: bool
    """Whether the ids are the user's, and not just the numbers of the rows."""
    blocks: Array | None = None
    """Each point's covariance, of shape (points, 3, 3), with NaN for a missing sigma."""
    joint: Callable[[Array], Array] | None = None
    """The covariance of x, y and z of some points, if they are correlated."""
    frame: Frame = attrs.field(factory=Plane)
    units: Units | None = None
    origin: Origin = attrs.field(factory=Origin)
    lines: Array | None = None
    declared: bool = False
    """Whether the axes of `frame` are the points' own, and not just assumed."""

    @property
    def compass(self) -> Array:
        """East, north and up as rows; geocentric axes are as right-handed as these."""
        return np.eye(3) if self.frame.geocentric else horizons(self.frame, np.zeros((1, 3)))[0]

    @property
    def left_handed(self) -> bool:
        return bool(np.linalg.det(self.compass) < 0)

    def permuted(self, matrix: Array) -> "PointSet":
        """With each point times a matrix that only swaps and reverses axes."""
        order, signs, whole = np.abs(matrix).argmax(axis=1), matrix.sum(axis=1), self.joint
        blocks = self.blocks

        def joint(points: Array) -> Array:
            assert whole is not None
            entries = (3 * np.arange(len(points))[:, None] + order).ravel()
            each = np.tile(signs, len(points))
            return np.asarray(whole(points)[np.ix_(entries, entries)] * each * each[:, None])

        if blocks is not None:
            blocks = blocks[:, order][:, :, order] * np.outer(signs, signs)
        coordinates = self.coordinates[:, order] * signs
        return attrs.evolve(
            self, coordinates=coordinates, blocks=blocks, joint=joint if whole else None
        )

    def covariance(self, points: Array, axes: Array) -> Sparse:
        size = len(points) * len(axes)
        if self.blocks is None:
            return sparse.csr_array((size, size))
        if self.joint is not None:
            entries = (3 * np.arange(len(points))[:, None] + axes).ravel()
            return sparse.csr_array(self.joint(points)[np.ix_(entries, entries)])
        steps, own = np.arange(len(points) + 1), self.blocks[np.ix_(points, axes, axes)]
        return sparse.csr_array(sparse.bsr_array((own, steps[:-1], steps)))

    def require_sigmas(self, points: Array, axes: Array) -> None:
        if self.blocks is not None:
            lacking = np.isnan(self.blocks[np.ix_(points, axes, axes)]).any(axis=(1, 2))
            if lacking.any():
                names = listed([self.ids[point] for point in points[lacking]])
                raise InputError(
                    f"{self.name} has sigmas, but not for every coordinate of {names}; add them"
                )


def _row(entry: Any) -> Any:
    if isinstance(entry, Mapping):
        return [entry.get(axis) for axis in "xyz"]
    if hasattr(entry, "x") and hasattr(entry, "z"):
        return [entry.x, entry.y, entry.z]
    return _padded(np.atleast_1d(floats(entry))[None])[0]


def _padded(rows: Array) -> Array:
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= 3:
        raise ValueError(f"the shape is {rows.shape}")
    padded = np.full((len(rows), 3), np.nan)
    padded[:, [2] if rows.shape[1] == 1 else np.arange(rows.shape[1])] = rows
    return padded


def _columns(given: Any) -> dict[Any, Any]:
    """Those of a data frame, or of a mapping from ids to mappings."""
    if not isinstance(given, Mapping):
        return {header: given[header] for header in getattr(given, "columns", ())}
    if not all(isinstance(entry, Mapping) for entry in given.values()):
        return {}
    headers = dict.fromkeys(key for entry in given.values() for key in entry if key != "id")
    return {header: [entry.get(header) for entry in given.values()] for header in headers}


def ids_in(given: Any) -> list[Any] | None:
    """As the user wrote them. An index of integers without a name only counts the rows."""
    if isinstance(given, Mapping):
        return list(given)
    if (index := index_of(given)) is None:
        return None
    header = next((own for own in getattr(given, "columns", ()) if is_id(own)), None)
    if header is not None:
        return list(given[header])
    return list(index) if index.name is not None or index.dtype.kind not in "iu" else None


def _of_numbers(name: str, given: Any) -> PointSet:
    keys: Any = list(given) if isinstance(given, Mapping) else index_of(given)
    columns = _columns(given)
    table, warnings = named_columns(name, columns), []
    try:
        if table is not None:
            rows, keys = table.coordinates, keys if table.ids is None else table.ids
            if table.unused:
                warnings.append(f"these columns of {name} are not used: {listed(table.unused)}")
        elif isinstance(given, Mapping):
            rows = floats([_row(entry) for entry in given.values()]).reshape(-1, 3)
        else:
            rows = _padded(floats(given))
            if headers := [header for header in columns if isinstance(header, str)]:
                warnings.append(
                    f"the columns of {name} are taken in their order: {listed(headers)}"
                )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be an array of shape (n, 2) or (n, 3), heights of shape (n,), or a "
            f"mapping from ids to coordinates ({error})"
        ) from None
    ids = [as_id(key) for key in (range(len(rows)) if keys is None else keys)]
    if len(set(ids)) < len(ids):
        raise InputError(f"{name} has an id twice; keep one point of each")
    if np.isinf(rows).any():
        raise InputError(f"{name} has a coordinate that is not finite; give a number")
    points = PointSet(name, ids, rows, keys is not None, origin=Origin(warnings=tuple(warnings)))
    if table is not None and (table.sigmas > 0).any():
        blocks = np.nan_to_num(table.sigmas)[:, :, None] ** 2 * np.eye(3)
        points = attrs.evolve(points, blocks=_with_gaps(blocks, ~np.isnan(table.sigmas)))
    return attrs.evolve(points, declared=table is not None and table.by_compass)


def _with_gaps(covariances: Array, known: Array) -> Array:
    return np.where(known[:, :, None] & known[:, None, :], covariances, np.nan)


def _failing(name: str, passed: bool, headline: str) -> tuple[str, ...]:
    return () if passed else (f"{name} does not pass its own adjustment: {headline}",)


def _of_result(name: str, result: Result) -> PointSet:
    analysis = contents(result)
    columns: Mapping[str, Any] = analysis.table("points").columns
    absent = np.full(len(analysis.ids), np.nan)
    known = np.isfinite([columns.get(f"sigma_{axis}", absent) for axis in "xyz"]).T
    origin, verdict = analysis.problem.origin, analysis.verdict
    warnings = _failing(name, verdict.passed, verdict.headline)
    return PointSet(
        name,
        analysis.ids,
        # What was only carried along is a rough value, and no result.
        np.where(known, analysis.coordinates, np.nan),
        True,
        _with_gaps(analysis.point_covariances, known),
        analysis.position_covariance,
        analysis.frame,
        analysis.units,
        Origin(origin.files, origin.resolved, warnings, doubts=verdict.doubts),
        declared=True,
    )


def _of_file(path: Path) -> PointSet:
    if lists.is_point_list(path):
        found = lists.read_point_list(path, Plane(), Units())
    elif (stored := lists.read_stored_result(path)) is not None:
        found = stored
    else:
        return _of_result(path.name, Adjustment.from_file(path).solve())
    known, coordinates, origin = ~np.isnan(found.sigmas), found.coordinates, found.origin
    if found.stated is None:
        coordinates = np.where(known, coordinates, np.nan)
    if found.document is not None:
        said = f"the points of {path.name} are taken as uncorrelated; its config gives them whole"
        verdict = found.document["verdict"]
        failing = _failing(path.name, verdict.get("passed", True), verdict.get("headline", ""))
        origin = attrs.evolve(origin, warnings=(*origin.warnings, said, *failing))
    blocks = _with_gaps(found.covariances, known) if (found.sigmas > 0).any() else None
    units = found.units
    if len(found.header_units) == 1 and (unit := min(found.header_units)) in LENGTH_UNITS:
        units = Units(units.angle, unit)
    return PointSet(
        path.name,
        found.ids,
        coordinates,
        True,
        blocks,
        None,
        found.frame,
        units,
        origin,
        found.lines,
        found.declared,
    )


def _blocks(sigmas: Array, count: int, width: int, name: str) -> Array:
    if sigmas.shape == (count, width, width):
        return sigmas
    if sigmas.shape == (count,) and count == width > 1 and np.ptp(sigmas):
        raise InputError(
            f"{name} could be by point or by axis; give it with shape ({count}, 1) or (1, {width})"
        )
    if (sigmas < 0).any() or np.isinf(sigmas).any():
        raise InputError(f"{name} is negative or infinite; give a length, or 0 for what is exact")
    sigmas = sigmas[:, None] if sigmas.shape == (count,) else sigmas
    return np.asarray(np.broadcast_to(sigmas, (count, width))[:, :, None] ** 2 * np.eye(width))


def _with_sigmas(points: PointSet, given: Any, name: str) -> PointSet:
    axes = np.flatnonzero(~np.isnan(points.coordinates).all(axis=0))
    count, width, each = len(points.ids), len(axes), np.arange(len(points.ids))
    blocks, joint = np.full((count, 3, 3), np.nan), None
    named = [axis_of(header) for header in getattr(given, "columns", ())]
    if len(named) == width and set(named) == set(axes.tolist()):
        given = given[[given.columns[named.index(axis)] for axis in axes.tolist()]]
    if (keys := index_of(given)) is not None and points.named and set(keys) != {*"xyz"[:width]}:
        given = dict(zip(keys, floats(given), strict=True))
    try:
        if isinstance(given, str):
            given = parse_value(given, LENGTH, Units())[0]
        if isinstance(given, Mapping):
            by_id = {as_id(key): floats(entry) for key, entry in given.items()}
            entries = [by_id.get(point, np.array(np.nan)) for point in points.ids]
            own = np.concatenate([_blocks(entry[None], 1, width, name) for entry in entries])
        elif (sigmas := floats(given)).shape == (count * width,) * 2 and count > 1:
            whole = np.zeros((count, 3, count, 3))
            whole[np.ix_(each, axes, each, axes)] = sigmas.reshape((count, width) * 2)
            own = np.einsum("pipj->pij", sigmas.reshape((count, width) * 2))

            def joint(chosen: Array) -> Array:
                return np.reshape(whole[chosen][:, :, chosen], (3 * len(chosen), -1))
        else:
            own = _blocks(sigmas, count, width, name)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be one sigma, sigmas of shape ({count},), ({width},) or ({count}, "
            f"{width}), or covariances of shape ({count}, {width}, {width}) or "
            f"({count * width}, {count * width})"
        ) from None
    blocks[np.ix_(each, axes, axes)] = own
    return attrs.evolve(points, blocks=blocks, joint=joint)


def point_set(name: str, given: PointSource, sigma: Sigmas, sigma_name: str) -> PointSet:
    """`sigma` replaces the uncertainty that a result or a file brings along."""
    if isinstance(given, Result):
        points = _of_result(name, given)
    elif isinstance(given, str | os.PathLike):
        points = _of_file(Path(given))
    else:
        points = _of_numbers(name, given)
    return points if sigma is None else _with_sigmas(points, sigma, sigma_name)
