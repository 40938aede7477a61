"""What is stated by east, north and up: the sigmas of control and vectors, and which north."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..arrays import Array, texts
from ..errors import InputError, quoted
from ..frames import Ellipsoid, Frame
from ..frames.base import horizons
from ..frames.earth import require_plane_horizon
from ..model import Model
from ..models import Coordinate, EllipsoidalHeight
from ..models.special import EastOffset, NorthOffset
from ..models.survey import norths
from .point_table import PointTable
from .table import ObservationTable, concatenate, make_table

_Rows = tuple[Array, type[Model], dict[str, object], Array, Array]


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
