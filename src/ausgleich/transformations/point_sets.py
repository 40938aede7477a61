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
from ..arrays import Array, Sparse
from ..errors import InputError, listed
from ..formats.lists.carried import carried_errors, coordinates_of, has_records
from ..formats.lists.memory import MemoryTable, holds_ids, joined_series, listed_id
from ..formats.lists.reading import read_point_list, read_source
from ..formats.lists.systems import config_positions
from ..formats.positions import Positions
from ..frames import Frame, Plane
from ..frames.base import horizons
from ..frames.earth import earth_of_given
from ..handles import contents
from ..problem.columns import index_of
from ..problem.problem import Origin, Problem
from ..results.analysis import Analysis
from ..results.result import Result
from ..results.running import analyse
from ..units import LENGTH_UNITS, Units
from ..view.figures import Doubt
from ..view.point_errors import Share

PointSource: TypeAlias = ArrayLike | Mapping[Any, Any] | Result | Adjustment | os.PathLike[str]

_NEAR = 1e4  # m
_COUNTING = 4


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
    by_compass: bool = False
    """Whether bare x and y have sigmas by east and north that differ, so that `axes` matter."""
    keys: list[Any] | None = None
    """The ids as the user wrote them, if that was in Python."""
    index: Any = None
    """The row labels, if the points came from pandas."""
    headers: tuple[str, ...] = ()
    """Of columns that were taken in their order."""
    tabular: bool = False
    """Whether the points are a table's, whose columns are named."""
    bare_table: bool = False
    """Whether they are from a table that names no unit, and so were read in metres."""
    north_first: bool = False
    """Whether a table has its column of northings before that of eastings."""
    shares: Mapping[object, Share] = attrs.field(factory=dict)
    """The parts of the covariance that come from earlier transformations."""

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
        shares = {
            key: share.mapped(lambda own: own[:, order] * signs[:, None])
            for key, share in self.shares.items()
        }
        return attrs.evolve(
            self,
            coordinates=coordinates,
            blocks=blocks,
            joint=joint if whole else None,
            shares=shares,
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


def _counting(name: str, rows: Array) -> tuple[Doubt, ...]:
    """Point numbers before x and y make an array look like one of points in space."""
    first = rows[:, 0]
    if len(rows) < _COUNTING or np.isnan(rows).any() or first[0] % 1 or (np.diff(first) != 1).any():
        return ()
    message = (
        f"the first column of {name} counts from {first[0]:g} to {first[-1]:g}, as ids do, but is "
        "taken as x; pass the coordinates alone, or if it is x, name the columns x, y and z"
    )
    return (Doubt("names", message),)


def _of_numbers(name: str, given: Any) -> PointSet:
    index = index_of(given)
    keys = list(given) if isinstance(given, Mapping) else list(index) if holds_ids(index) else None
    try:
        rows, errors = coordinates_of(given), carried_errors(name, given)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be an array of shape (n, 2) or (n, 3), heights of shape (n,), or a "
            f"mapping from ids to coordinates ({error})"
        ) from None
    ids = [listed_id(key) for key in (range(len(rows)) if keys is None else keys)]
    if len(set(ids)) < len(ids):
        raise InputError(f"{name} has an id twice; keep one point of each")
    if np.isinf(rows).any():
        raise InputError(f"{name} has a coordinate that is not finite; give a number")
    headers = tuple(own for own in getattr(given, "columns", ()) if isinstance(own, str))
    said = f"the columns of {name} are taken in their order: {listed(headers)}"
    origin = Origin(warnings=(said,) * bool(headers))
    is_bare = keys is None and errors is None and not headers
    origin = attrs.evolve(origin, doubts=_counting(name, rows) if is_bare else ())
    points = PointSet(
        name, ids, rows, keys is not None, origin=origin, keys=keys, index=index, headers=headers
    )
    if errors is None:
        return points
    blocks, records = errors.point_covariances, has_records(given)
    # A plain point among others keeps its place, so that its missing sigmas are noticed.
    plain = np.isnan(blocks).reshape(-1, 9).all(axis=1, keepdims=True)
    return attrs.evolve(
        points,
        coordinates=np.where(plain, rows, _settled(rows, blocks)) if records else rows,
        blocks=blocks,
        joint=errors.position_covariance,
        shares=errors.shares,
        tabular=records,
    )


def with_gaps(covariances: Array, known: Array, frame: Frame) -> Array:
    """On the ellipsoid, x, y and z each need the sigmas of all three of east, north and up."""
    if frame.geocentric:
        known = np.repeat(known.all(axis=1, keepdims=True), 3, axis=1)
    return np.where(known[:, :, None] & known[:, None, :], covariances, np.nan)


def _failing(name: str, passed: bool, headline: str) -> tuple[str, ...]:
    return () if passed else (f"{name} does not pass its own adjustment: {headline}",)


def _of_analysis(name: str, analysis: Analysis) -> PointSet:
    columns: Mapping[str, Any] = analysis.table("points").columns
    absent, frame = np.full(len(analysis.ids), np.nan), analysis.frame
    axes = ("east", "north", "up") if frame.geocentric else "xyz"
    known = np.isfinite([columns.get(f"sigma_{axis}", absent) for axis in axes]).T
    if frame.geocentric:
        known &= np.isfinite(columns["height"])[:, None]
    blocks = with_gaps(analysis.point_covariances, known, frame)
    origin, verdict = analysis.problem.origin, analysis.verdict
    warnings = _failing(name, verdict.passed, verdict.headline)
    return PointSet(
        name,
        analysis.ids,
        _settled(analysis.coordinates, blocks),
        True,
        blocks,
        analysis.position_covariance,
        frame,
        analysis.units,
        Origin(
            origin.files,
            origin.resolved,
            warnings,
            doubts=verdict.doubts,
            reference=origin.reference,
        ),
        declared=True,
    )


def _settled(coordinates: Array, blocks: Array) -> Array:
    """What an adjustment only carried along is a rough value, and no result."""
    return np.where(np.isnan(np.einsum("pii->pi", blocks)), np.nan, coordinates)


def _of_positions(name: str, found: Positions) -> PointSet:
    blocks, origin = (
        with_gaps(found.covariances, ~np.isnan(found.sigmas), found.frame),
        found.origin,
    )
    if found.stated is None:
        coordinates = _settled(found.coordinates, blocks)
    else:
        # Without its height, a place on the ellipsoid has no x, y and z.
        whole = found.stated.all(axis=1, keepdims=True) | (not found.frame.geocentric)
        coordinates = np.where(whole, found.coordinates, np.nan)
    if found.document is not None:
        said = f"the points of {name} are taken as uncorrelated; its config gives them whole"
        verdict = found.document["verdict"]
        failing = _failing(name, verdict.get("passed", True), verdict.get("headline", ""))
        origin = attrs.evolve(origin, warnings=(*origin.warnings, said, *failing))
    units = found.units
    if len(found.header_units) == 1 and (unit := min(found.header_units)) in LENGTH_UNITS:
        units = Units(units.angle, unit)
    return PointSet(
        name,
        found.ids,
        coordinates,
        True,
        blocks if (found.sigmas > 0).any() else None,
        None,
        found.frame,
        units,
        origin,
        found.lines if origin.files else None,
        found.declared,
        found.by_compass,
    )


def _of_list(name: str, source: Path | MemoryTable, frame: Frame) -> PointSet:
    found = read_point_list(source)
    if found.by_compass and frame != Plane():
        found = read_point_list(source, frame)
    if found.geographic and getattr(found.frame, "crs", None) is None:
        raise InputError(
            f"{name} has latitudes and longitudes, but does not say on which ellipsoid; add a "
            "column `crs`: such as EPSG:4258 for a geocentric fit, or EPSG:25832 for one on a grid"
        )
    points = attrs.evolve(_of_positions(name, found), tabular=True, north_first=found.north_first)
    if isinstance(source, Path):
        return attrs.evolve(points, bare_table="" in found.header_units)
    keys = source.keys
    # Rows in several systems are read system by system, but an array of them goes by row.
    rows = {point: row for row, point in enumerate(points.ids)}
    ids = [listed_id(key) for key in (range(len(source)) if keys is None else keys)]
    order = np.array([rows.get(point, row) for row, point in enumerate(ids)])
    return attrs.evolve(
        points,
        ids=ids,
        coordinates=points.coordinates[order],
        blocks=None if points.blocks is None else points.blocks[order],
        named=keys is not None,
        keys=keys,
        index=source.index,
        bare_table="" in found.header_units and found.stated is not None,
    )


def _read(name: str, given: PointSource, frame: Frame) -> PointSet:
    name = Path(given).name if isinstance(given, str | os.PathLike) else name
    if isinstance(given, Result):
        return _of_analysis(name, contents(given))
    read = contents(given) if isinstance(given, Adjustment) else read_source(name, given)
    if isinstance(read, Problem):
        if len(read.table):
            return _of_analysis(name, analyse(read, {}))
        return _of_positions(name, attrs.evolve(config_positions(read), lines=None))
    if isinstance(read, Positions):
        return _of_positions(name, read)
    return _of_numbers(name, given) if read is None else _of_list(name, read, frame)


def point_set(name: str, given: PointSource, like: Frame | None = None) -> PointSet:
    """Points that declare no axes get those of the frame `like`."""
    frame = like if like and like.geocentric else Plane(getattr(like, "axes", "en"))
    points = _read(name, joined_series(name, given), frame)
    if earth := earth_of_given(points.frame, points.coordinates):
        return attrs.evolve(points, frame=earth, declared=True)
    if points.declared:
        return points
    if system := getattr(points.frame, "crs", None):
        frame = Plane(getattr(frame, "axes", "en"), crs=system)
    return attrs.evolve(points, frame=frame)


def frame_beside(bare: PointSet, other: PointSet) -> Frame | None:
    """Bare x and y are of the other's hand, and geocentric if they lie among such points."""
    if not other.frame.geocentric:
        return Plane("ne") if other.left_handed else None
    # Near the equator, geocentric coordinates by themselves look like those of a grid.
    ours, theirs = (own.coordinates[np.isfinite(own.coordinates).all(1)] for own in (bare, other))
    near = len(ours) and len(theirs) and np.linalg.norm(theirs - ours[0], axis=1).min() < _NEAR
    return other.frame if near else None


def require_same_order(first: PointSet, second: PointSet) -> None:
    if first.headers != second.headers and {*first.headers} == {*second.headers}:
        raise InputError(
            f"{first.name} has the columns {listed(first.headers)}, and {second.name} "
            f"{listed(second.headers)}, which are taken in their order; call them x, y and z"
        )
