"""Sigmas by east, north and up on vectors and observed coordinates.

They stand in the places of x, y and z until all points are read and in the job's system. Then rough
places tell where up is, which the solver checks against the fit.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import count

import attrs
import numpy as np

from ....arrays import Array
from ....errors import InputError
from ....frames import Ellipsoid, Frame, Plane
from ....frames.base import horizons
from ....frames.earth import require_plane_horizon
from ....frames.horizon import ground_axes, where_known
from ....frames.plane import has_geocentric_vectors, on_the_earth
from ....model import POINT, Model
from ....models import Coordinate
from ....problem.compass import Horizon, in_horizons
from ....problem.neighbours import carry, from_neighbours, sighted_pairs
from ....problem.point_table import PointTable
from ....problem.table import Batch, Link, ObservationTable
from ...reference.labelled import GEOGRAPHIC
from ...tables.sheet import TextSheet
from .keys import local_sigma_keys


def local_rows(sheet: TextSheet, model: type[Model]) -> Array:
    """The rows that such sigmas are meant for; a group's are not for those with a covariance."""
    given = [sheet.given(key) for key in local_sigma_keys(model) if sheet.has(key)]
    if not given:
        return np.zeros(len(sheet), dtype=bool)
    return np.asarray(np.any(given, axis=0) & ~sheet.given("cov_xx"))


def marked(table: ObservationTable) -> ObservationTable:
    return attrs.evolve(table, horizons=(Link(table.batches[0].rows, None),))


def _ends(batch: Batch, index: Mapping[str, int]) -> list[Array]:
    return [
        np.array([index[name] for name in batch.columns[field.name].tolist()], dtype=int)
        for field in batch.signature.of_kind(POINT)
    ]


def _with_observed(table: ObservationTable, ends: list[list[Array]], given: Array) -> Array:
    """The given coordinates, and the observed ones where there are none."""
    places = given.copy()
    for batch, own in zip(table.batches, ends, strict=True):
        if batch.signature.model is Coordinate:
            axes = np.array(["xyz".index(axis) for axis in batch.signature.components])
            cells = own[0][:, None], axes
            places[cells] = np.where(
                np.isnan(places[cells]), table.value[batch.rows], places[cells]
            )
    return places


def _rough_places(table: ObservationTable, ends: list[list[Array]], given: Array) -> Array:
    """Geocentric positions, good enough to tell where up is."""
    places, steps = given.copy(), list[tuple[int, int, list[float]]]()
    angles = np.full(places.shape, np.nan)
    for batch, own in zip(table.batches, ends, strict=True):
        values, geometry = table.value[batch.rows], batch.signature.model.geometry
        if batch.signature.model in GEOGRAPHIC:
            angles[own[0], GEOGRAPHIC.index(batch.signature.model)] = values[:, 0]
        elif geometry == "vector" and values.shape[1] == 3:
            used = np.isfinite(values).all(axis=1)
            start, end = (points[used].tolist() for points in own[:2])
            steps += zip(start, end, values[used].tolist(), strict=True)
    if np.isnan(places).all():
        places = Ellipsoid().cartesian(angles[:, 0], angles[:, 1], np.nan_to_num(angles[:, 2]))
        places[np.isnan(places).any(axis=1)] = np.nan
    for axis in range(3):
        carry(places[:, axis], ((start, end, step[axis]) for start, end, step in steps))
    pairs = sighted_pairs(ends, len(places))
    return np.column_stack([from_neighbours(part, places, pairs) for part in places.T])


def _with_planned_sigmas(table: ObservationTable, rows: Array, values: Array) -> ObservationTable:
    """A plan's sigmas follow from its values, which these rows cannot wait for."""
    own = np.isin(np.arange(len(table)), rows)
    filled = table.value.copy()
    filled[rows] = np.where(np.isnan(filled[rows]), np.nan_to_num(values), filled[rows])
    rules = []
    for link in table.rules:
        if (kept := ~own[link.rows[:, 0]]).any():
            data = tuple(part[kept] if np.ndim(part) else part for part in link.data)
            rules.append(Link(link.rows[kept], data))
    sigma = np.where(own, table.with_values(filled).sigma, table.sigma)
    return attrs.evolve(table, sigma=sigma, rules=tuple(rules))


def _rough_axes(frame: Frame, places: Array, starts: Array) -> Array:
    """A point of a plane that has no position yet lies amid the others."""
    known, own = places[~np.isnan(places[:, :2]).any(axis=1)], places[starts]
    own = np.where(np.isnan(own), np.median(known, axis=0) if len(known) else np.nan, own)
    return where_known(ground_axes(frame, own), horizons(frame, own))


def in_frame_axes(table: ObservationTable, points: PointTable, frame: Frame) -> ObservationTable:
    """The table with such sigmas as covariances, by the horizon of each row's first point."""
    numbers = count(len(points))
    index = defaultdict(numbers.__next__, zip(points.ids, count()))
    ends = [_ends(batch, index) for batch in table.batches]
    given = np.full((next(numbers), 3), np.nan)
    given[: len(points)] = points.coordinates
    given, is_marked = _with_observed(table, ends, given), np.zeros(len(table), dtype=bool)
    for link in table.horizons:
        is_marked[link.rows] = True
    links, found = [], []
    for batch, every_end in zip(table.batches, ends, strict=True):
        if not (chosen := is_marked[batch.rows[:, 0]]).any():
            continue
        own, is_vector = [end[chosen] for end in every_end], len(every_end) > 1
        rows, width, earth, places = batch.rows[chosen], batch.signature.width, frame, given
        if isinstance(frame, Plane) and is_vector and has_geocentric_vectors(frame):
            earth, places = on_the_earth(frame, given)
        require_plane_horizon(earth, places, table.place(rows[0, 0]))
        if earth.geocentric:
            places = _rough_places(table, ends, places)
            if width < 3 and not is_vector:
                raise InputError(
                    "on the ellipsoid a `coordinate` row has geocentric x, y and z; give all "
                    "three, or give easting and northing, with their sigmas, under `points`",
                    table.place(rows[0, 0]),
                )
            if width < 3 or np.isnan(places).any():
                raise InputError(
                    "sigma_east, sigma_north and sigma_up need a position on the Earth; give all "
                    "three coordinates of at least one point",
                    table.place(rows[0, 0]),
                )
        if table.rules:
            values = places[own[-1]] - (places[own[0]] if is_vector else 0.0)
            table = _with_planned_sigmas(table, rows, values[:, :width])
        if (sound := (table.sigma[rows] > 0).all(axis=1)).any():
            axes = _rough_axes(earth, places, own[0][sound])
            links.append(Link(rows[sound], None))
            found.append(Horizon(axes[:, :width, :width], earth.geocentric))
    return in_horizons(attrs.evolve(table, horizons=tuple(links)), found)
