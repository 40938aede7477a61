"""The labelled points and observations, each as geocentric positions or vectors."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import attrs
import numpy as np

from ... import models
from ...arrays import Array, factorize, texts
from ...errors import InputError, Place, located
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.base import EARTH_RADIUS, horizons
from ...frames.labels import Label
from ...frames.plane import east_north
from ...frames.sizes import ellipsoid_name_of, same_size, size_of
from ...problem.point_table import PointTable
from ...problem.table import Batch, ObservationTable

POINTS, POSITIONS, VECTORS, ANGLES = "points", "positions", "vectors", "angles"
GEOGRAPHIC = (models.Latitude, models.Longitude, models.EllipsoidalHeight)
LABELLED_MODELS = (models.Vector, models.Coordinate, *GEOGRAPHIC)
"""What the others measure does not depend on the frame."""
_DEEPEST = 6e6

Velocities = Mapping[str, tuple[Label, Array]]
"""By point id: the frame that a velocity (m a year) is in, and its x, y and z."""


@attrs.frozen(eq=False)
class Parcel:
    """Points, or observations of one model, that name the same system."""

    kind: str
    crs: str | None
    index: Array
    """Of the points, of shape (n,); or the observations' rows, of shape (n, components)."""
    ids: Array
    """Of shape (n, 1), or (n, 2) for vectors."""
    epoch: Array
    position: Array
    """For a vector that of its start, which may be NaN."""
    place: Callable[[int], Place]
    binding: Array
    """Whether the result depends on it, as it does not on a mere starting value."""
    sigma: Array
    """The smallest (m) of its components; zero where it is fixed."""
    vector: Array | None = None
    levelled: Array | None = None
    ellipsoidal: Array | None = None
    gridded: Array | None = None
    component: int = 0
    """Which of latitude, longitude and height is observed."""

    def __len__(self) -> int:
        return len(self.index)

    def label(self, member: int) -> Label:
        epoch = float(self.epoch[member])
        return Label(self.crs, None if np.isnan(epoch) else epoch)

    def name(self, member: int) -> str:
        return ("the vector " if self.kind == VECTORS else "point ") + " → ".join(self.ids[member])


def is_on_earth(positions: Array) -> Array:
    return np.asarray(np.linalg.norm(positions, axis=1) > _DEEPEST)


def own_earth(system: str | None, frame: Frame) -> Ellipsoid:
    """The ellipsoid of a system, or else of the frame."""
    if system is None and isinstance(frame, Ellipsoid):
        return frame
    system = system or getattr(frame, "crs", None)
    return Ellipsoid(ellipsoid_name_of(system)) if system else Ellipsoid()


def is_alike(one: Ellipsoid, other: Ellipsoid) -> bool:
    """As GRS80 and WGS84 are."""
    return same_size(size_of(one.name), size_of(other.name), 0.01)


def _if_known(system: str | None) -> str | None:
    """Without a reference a label need not be one that PROJ knows."""
    try:
        return system if system and crs.ellipsoid_of(system) else None
    except InputError:
        return None


def geocentric(coordinates: Array, system: str | None, frame: Frame) -> Array:
    """The positions of points of this frame; NaN where they have none."""
    if not isinstance(frame, Plane) or frame.crs is None:
        return np.where(is_on_earth(coordinates)[:, None], coordinates, np.nan)
    system = _if_known(system)
    grid = system if system and crs.is_projected(system) else frame.crs
    angles = crs.unproject(grid, *east_north(frame, coordinates[:, 0], coordinates[:, 1]))
    height = np.nan_to_num(coordinates[:, 2]) + (frame.geoid_height or 0.0)
    return np.asarray(own_earth(system, frame).cartesian(*angles, height))


def _place_of(points: PointTable, indices: Array, member: int) -> Place:
    return points.place(indices[member])


def _by_system(labels: Array) -> Iterator[tuple[str | None, Array, Array, Array]]:
    """For each system: its members, their epochs, and whether they are levelled."""
    codes, distinct = factorize(labels.tolist())
    epochs = np.array([getattr(label, "epoch", None) for label in distinct], dtype=float)
    levelled = np.array([bool(label and label.levelled) for label in distinct], dtype=bool)
    for system in dict.fromkeys(label.crs for label in distinct if label):
        own = np.array([bool(label and label.crs == system) for label in distinct])
        members = np.flatnonzero(own[codes])
        yield system, members, epochs[codes[members]], levelled[codes[members]]


@attrs.frozen(eq=False)
class Labelled:
    """`own_ellipsoids` says that latitudes are on each label's ellipsoid, not on the frame's."""

    points: PointTable
    table: ObservationTable
    frame: Frame
    datum: str | tuple[str, ...]
    own_ellipsoids: bool

    def parcels(self) -> list[Parcel]:
        found = list(self._points())
        known = self._known(found) if self.table.labels else {}
        labels = np.full(len(self.table), None)
        for link in self.table.labels:
            labels[link.rows] = link.data
        labels[~self.table.active | np.isnan(self.table.value)] = None
        groups = [
            (batch, *group)
            for batch in self.table.batches
            if batch.signature.model in LABELLED_MODELS
            for group in _by_system(labels[batch.rows[:, 0]])
        ]
        angles = self._observed_angles(groups, known)
        for batch, system, members, epochs, _ in sorted(
            groups, key=lambda group: group[0].signature.model is models.Vector
        ):
            with located(self.table.place(batch.rows[members[0], 0])):
                found.append(self._observations(batch, system, members, epochs, known, angles))
        return found

    def _points(self) -> Iterator[Parcel]:
        points = self.points
        sigma = np.where(points.fixed, 0.0, np.nan_to_num(points.sigma, nan=np.inf)).min(axis=1)
        binding = np.isfinite(sigma) | (self.datum == "free")
        if not isinstance(self.datum, str):
            binding |= np.isin(texts(points.ids), self.datum)
        for system, members, epochs, levelled in _by_system(points.label):
            with located(points.place(members[0])):
                position = geocentric(points.coordinates[members], system, self.frame)
            given = ~np.isnan(position).any(axis=1)
            if len(own := members[given]):
                labels = points.label[own].tolist()
                yield Parcel(
                    POINTS,
                    system,
                    own,
                    texts(points.ids)[own, None],
                    epochs[given],
                    position[given],
                    partial(_place_of, points, own),
                    binding[own],
                    np.nan_to_num(sigma[own], posinf=0.0),
                    levelled=(levelled | points.heightless[members])[given],
                    ellipsoidal=np.array([label.ellipsoidal for label in labels]),
                    gridded=np.array([label.gridded for label in labels]),
                )

    def _known(self, parcels: list[Parcel]) -> dict[str, Array]:
        """Where the points lie, as nearly as choosing and applying an operation needs it."""
        places = geocentric(self.points.coordinates, None, self.frame)
        for parcel in parcels:
            places[parcel.index] = parcel.position
        given = np.flatnonzero(~np.isnan(places).any(axis=1))
        return {self.points.ids[index]: places[index] for index in given.tolist()}

    def _earth(self, system: str | None) -> Ellipsoid:
        return own_earth(system if self.own_ellipsoids else None, self.frame)

    def _observed_angles(
        self, groups: list[tuple[Batch, str | None, Array, Array, Array]], known: dict[str, Array]
    ) -> dict[tuple[str | None, str], Array]:
        """Latitude, longitude and height by system and point: as observed, or else as given."""
        angles: dict[tuple[str | None, str], Array] = {}
        for batch, system, members, *_ in groups:
            if batch.signature.model not in GEOGRAPHIC:
                continue
            names = batch.columns["point"][members].tolist()
            start = np.array([known.get(name, np.full(3, np.nan)) for name in names])
            start = np.column_stack(self._earth(None).geographic(start))
            start[:, 2] = np.nan_to_num(start[:, 2])
            values = self.table.value[batch.rows[members, 0]]
            component = GEOGRAPHIC.index(batch.signature.model)
            for name, given, value in zip(names, start, values, strict=True):
                angles.setdefault((system, name), given)[component] = value
        return angles

    def _observations(
        self,
        batch: Batch,
        system: str | None,
        members: Array,
        epochs: Array,
        known: dict[str, Array],
        angles: dict[tuple[str | None, str], Array],
    ) -> Parcel:
        table, model, rows = self.table, batch.signature.model, batch.rows[members]
        fields = ("from_", "to") if model is models.Vector else ("point",)
        ids = np.column_stack([batch.columns[field][members] for field in fields])
        values, sigma = table.value[rows], np.nan_to_num(table.total_sigma()[rows]).min(axis=1)
        parcel = Parcel(
            POSITIONS,
            system,
            rows,
            ids,
            epochs,
            values,
            lambda member: table.place(rows[member, 0]),
            np.ones(len(rows), dtype=bool),
            sigma,
        )
        if model is models.Vector:
            return attrs.evolve(
                parcel, kind=VECTORS, position=_starts(ids, values, known), vector=values
            )
        if model in GEOGRAPHIC:
            component = GEOGRAPHIC.index(model)
            own = np.array([angles[system, name] for name in ids[:, 0]])
            own[:, component] = values[:, 0]
            parcel = attrs.evolve(
                parcel,
                kind=ANGLES,
                position=self._earth(system).cartesian(*own.T),
                sigma=sigma * (EARTH_RADIUS if component < 2 else 1.0),
                component=component,
            )
        elif isinstance(self.frame, Plane) and self.frame.crs:
            if system != self.frame.crs and _if_known(system) and crs.is_projected(str(system)):
                raise InputError(
                    f"observed coordinates are on the config's grid, not on {system}; give these "
                    "as points with sigmas, and add `reference`"
                )
            parcel = attrs.evolve(parcel, position=np.full((len(rows), 3), np.nan))
        elif values.shape[1] < 3:
            parcel = attrs.evolve(parcel, position=np.full((len(rows), 3), np.nan))
        placed = is_on_earth(parcel.position)
        known |= zip(ids[placed, 0], parcel.position[placed], strict=True)
        return attrs.evolve(parcel, position=np.where(placed[:, None], parcel.position, np.nan))


def _starts(ids: Array, vectors: Array, known: dict[str, Array]) -> Array:
    """The position of each vector's start, carried along the vectors from those that are known."""
    leaving: dict[str, list[tuple[str, Array]]] = {}
    for (start, end), vector in zip(ids.tolist(), vectors, strict=True):
        leaving.setdefault(start, []).append((end, vector))
        leaving.setdefault(end, []).append((start, -vector))
    reached = [name for name in leaving if name in known]
    for name in reached:
        for other, vector in leaving[name]:
            if other not in known:
                known[other] = known[name] + vector
                reached.append(other)
    return np.array([known.get(name, np.full(3, np.nan)) for name in ids[:, 0]])


def anywhere(parcel: Parcel) -> Array:
    """The positions, with a stand-in for those that are not known."""
    known = np.asarray(~np.isnan(parcel.position).any(axis=1))
    stand_in = parcel.position[known][0] if known.any() else [EARTH_RADIUS, 0.0, 0.0]
    return np.where(known[:, None], parcel.position, stand_in)


def observed_part(parcel: Parcel, change: Array) -> Array:
    """The size (m) of the part of a change that each member would notice."""
    if parcel.kind != ANGLES and (parcel.levelled is None or not parcel.levelled.any()):
        return np.asarray(np.linalg.norm(change, axis=1))
    local = np.einsum("nij,nj->ni", horizons(Ellipsoid(), anywhere(parcel)), change)
    if parcel.levelled is None:
        return np.asarray(np.abs(local[:, (1, 0, 2)[parcel.component]]))
    local[parcel.levelled, 2] = 0.0
    return np.asarray(np.linalg.norm(local, axis=1))


def require_positions(parcel: Parcel, purpose: str) -> None:
    for member in np.flatnonzero(np.isnan(parcel.position).any(axis=1))[:1].tolist():
        raise InputError(
            f"{parcel.name(member)} has no geocentric position, which it needs {purpose}; give "
            "all three coordinates, on the ellipsoid",
            parcel.place(member),
        )
