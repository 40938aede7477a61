"""What is stated by east, north and up: the sigmas of control and vectors, and which north."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..arrays import Array, texts
from ..errors import InputError, quoted
from ..frames import Ellipsoid, Frame
from ..frames.base import horizons
from ..frames.earth import require_plane_horizon
from ..frames.horizon import along_axes, ground_axes, is_grid, point_covariances, where_known
from ..model import Model
from ..models import Coordinate, EllipsoidalHeight
from ..models.special import EastOffset, NorthOffset
from ..models.survey import norths
from .covariances import with_blocks
from .point_table import PointTable
from .table import Link, ObservationTable, concatenate, make_table

_Rows = tuple[Array, type[Model], dict[str, object], Array, Array]
_SAME_WEIGHT = 1e-3
"""The share of a variance, in any direction, that is not worth another fit."""


@attrs.frozen(eq=False)
class Horizon:
    """The `ground_axes` at each observation's first point, of shape (n, k, k)."""

    axes: Array
    geocentric: bool


def local_covariances(table: ObservationTable, link: Link) -> Array:
    """Of the rows of one of the table's `horizons`: by east, north and up."""
    rows, width = link.rows, link.rows.shape[1]
    matrices = np.tile(np.eye(width), (len(rows), 1, 1))
    member = np.full(len(table), -1)
    member[rows[:, 0]] = np.arange(len(rows))
    for block in table.blocks:
        if (own := member[block.rows[:, 0]] >= 0).any():
            matrices[member[block.rows[own, 0]]] = block.data[own]
    matrices *= table.sigma[rows][:, :, None] * table.sigma[rows][:, None]
    return along_axes(matrices, np.linalg.inv(link.data.axes)) if link.data else matrices


def in_horizons(table: ObservationTable, wanted: Sequence[Horizon]) -> ObservationTable:
    """The same sigmas by east, north and up in other horizons, one for each of its `horizons`."""
    links = []
    for link, horizon in zip(table.horizons, wanted, strict=True):
        matrices = along_axes(local_covariances(table, link), horizon.axes)
        others = [(block, ~np.isin(block.rows[:, 0], link.rows)) for block in table.blocks]
        blocks = tuple(Link(b.rows[kept], b.data[kept]) for b, kept in others if kept.any())
        table = with_blocks(attrs.evolve(table, blocks=blocks), link.rows, matrices)
        links.append(Link(link.rows, horizon))
    return attrs.evolve(table, horizons=tuple(links))


def better_horizons(table: ObservationTable, frame: Frame, places: Array) -> list[Horizon]:
    """Those at `places`, which has each row's first point; none if no weight would change."""
    found, matters = [], False
    for link in table.horizons:
        old, width = link.data, link.rows.shape[1]
        axes = ground_axes(frame, places[link.rows[:, 0]], geocentric=old.geocentric)
        axes = where_known(axes[:, :width, :width], old.axes)
        root = np.linalg.cholesky(local_covariances(table, link)).swapaxes(1, 2)
        change = root @ axes @ np.linalg.inv(root @ old.axes)
        excess = np.abs(change @ change.swapaxes(1, 2) - np.eye(width))
        matters |= bool(np.any(excess[table.active[link.rows[:, 0]]] > _SAME_WEIGHT))
        found.append(Horizon(axes, old.geocentric))
    return found if matters else []


def _control_rows(points: PointTable, frame: Frame) -> Iterator[_Rows]:
    """Batches of weighted control: their points, model, fields, values and sigmas."""
    sigma, local = points.sigma.copy(), np.flatnonzero(points.local_sigma)
    if isinstance(frame, Ellipsoid):
        latitude, longitude, height = frame.geographic(points.coordinates[local])
        for axis, model in enumerate((EastOffset, NorthOffset, EllipsoidalHeight)):
            if (own := ~np.isnan(sigma[local, axis])).any():
                place = {"latitude": latitude[own], "longitude": longitude[own]} if axis < 2 else {}
                yield (
                    local[own],
                    model,
                    {**place},
                    height[own] * (axis == 2),
                    sigma[local[own], axis],
                )
        sigma[local] = np.nan
    elif len(local):
        require_plane_horizon(frame, points.coordinates, points.place(local[0]))
        sigma[local] = sigma[local][:, np.abs(horizons(frame, sigma[:1])[0]).argmax(axis=0)]
    weighted = ~np.isnan(sigma)
    kinds = weighted @ [1, 2, 4]
    for kind in np.unique(kinds[kinds > 0]):
        chosen = np.flatnonzero(kinds == kind)
        axes = weighted[chosen[0]]
        values, sigmas = points.coordinates[chosen][:, axes], sigma[chosen][:, axes]
        yield chosen, Coordinate, {"axes": "".join(np.array([*"xyz"])[axes])}, values, sigmas


def control_tables(points: PointTable, frame: Frame) -> list[ObservationTable]:
    """Weighted control as observations, in the order of the points."""
    if not len(points) or np.isnan(points.sigma).all():
        return []
    tables, order = [], []
    for chosen, model, fields, values, sigmas in _control_rows(points, frame):
        fields["point"] = texts(points.ids)[chosen]
        table = make_table(model, fields, values, sigmas, line=points.line[chosen])
        own = points.local_sigma[chosen]
        if own.any() and fields.get("axes") in ("xy", "xyz") and is_grid(frame):
            rows, width = table.batches[0].rows[own], values.shape[1]
            places, local = points.coordinates[chosen[own]], points.sigma[chosen[own]]
            table = with_blocks(
                table, rows, point_covariances(frame, places, local)[:, :width, :width]
            )
        order.append(np.repeat(chosen, len(table) // len(chosen)))
        tables.append(attrs.evolve(table, file=points.file[order[-1]]).as_group("control"))
    return [concatenate(tables).reordered(np.concatenate(order))] if tables else []


def check_norths(table: ObservationTable, frame: Frame) -> None:
    for batch in table.batches:
        if "north" not in batch.columns or batch.columns["north"].dtype != object:
            continue
        words = norths(batch.columns["north"])
        for word, index in zip(*np.unique(words, return_index=True), strict=True):
            place = table.place(batch.rows[index, 0])
            if word not in ("", "grid", "true"):
                raise InputError(f"`north` is {quoted(word)}; write grid or true", place)
            foreign = word == ("grid" if frame.geocentric else "true")
            if foreign and not getattr(frame, "crs", None):
                raise InputError(f"`north: {word}` needs `crs` here, such as EPSG:25832", place)
