"""An included file that has its own grid or datum."""

from collections.abc import Iterator

import attrs
import numpy as np

from ... import models
from ...arrays import Array, factorize, objects
from ...errors import InputError, Place, listed
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.base import horizons
from ...frames.ellipsoid import geoid_heights
from ...frames.labels import Label
from ...frames.plane import east_north, has_geocentric_vectors
from ...frames.realisations import frame_name, known_frame
from ...handles import contents
from ...models.survey import norths
from ...problem.point_table import PointTable
from ...problem.table import Link, ObservationTable
from ..session import FileContent, ReadingSession
from .labelled import LABELLED_MODELS
from .mixing import amount

_SAME_PLACE = 0.001  # m
_BY_THE_GRID = ("azimuth", "east_difference", "north_difference", "coordinate", "vector")


def _own_label(session: ReadingSession, own: str | None, job: str | None) -> Label:
    """The file's own datum, where the job would take its rows for another."""
    frame, target = known_frame(own), session.reference
    if frame is None or (frame.covers(target.frame) if target else frame == known_frame(job)):
        return Label()
    return Label(frame_name(str(own)))


def labelled_points(points: PointTable, default: Label) -> PointTable:
    codes, labels = factorize(points.label.tolist())
    filled = [(Label() if label is None else label).over(default) for label in labels]
    return attrs.evolve(points, label=objects(filled)[codes])


def labelled_rows(table: ObservationTable, default: Label) -> ObservationTable:
    bare = np.zeros(len(table), dtype=bool)
    for batch in table.batches:
        bare[batch.rows] = batch.signature.model in LABELLED_MODELS
    for link in table.labels:
        bare[link.rows] = False
    links = [Link(link.rows, link.data.over(default)) for link in table.labels]
    added = [Link(np.flatnonzero(bare), default)] * bool(bare.any())
    return attrs.evolve(table, labels=(*links, *added))


def _on_job_grid(coordinates: Array, grid: str, job: Plane) -> Array:
    angles = crs.to_geographic(grid, *east_north(job, *coordinates[:, :2].T))
    axes = horizons(job, coordinates)[0][:2, :2]
    return np.asarray(np.column_stack(crs.to_grid(str(job.crs), *angles)) @ axes)


def _regridded(session: ReadingSession, points: PointTable, own: str, job: Plane) -> PointTable:
    """With a reference the points change their grid; without one, that is a doubt."""
    codes, systems = factorize([getattr(label, "crs", None) for label in points.label])
    coordinates, missing = points.coordinates.copy(), np.isnan(points.coordinates[:, :2])
    for code, system in enumerate(systems):
        named = known_frame(system) is not None and crs.is_projected(system)
        # A label that names a grid is followed when the points are brought into the reference.
        if (grid := system if named else own) == job.crs or (named and session.reference):
            continue
        for index in np.flatnonzero((codes == code) & (missing.sum(axis=1) == 1))[:1]:
            raise InputError(
                f"point {points.ids[index]} is on the grid {grid}, and the job on {job.crs}; give "
                "both its easting and its northing",
                points.place(index),
            )
        if not len(members := np.flatnonzero((codes == code) & ~missing.any(axis=1))):
            continue
        moved = _on_job_grid(coordinates[members], grid, job)
        apart = np.linalg.norm(moved - coordinates[members, :2], axis=1)
        if session.reference:
            coordinates[members, :2] = moved
        elif apart.max() > _SAME_PLACE:
            worst = members[apart.argmax()]
            session.doubt(
                "crs",
                f"point {points.ids[worst]} is on the grid {grid}, but is used as if on {job.crs}, "
                f"where its coordinates differ by {amount(apart.max())}. To convert them add "
                "`reference`, or adjust with `frame: {ellipsoid: crs}`.",
                points.place(worst),
            )
    return attrs.evolve(points, coordinates=coordinates)


def _on_job_geoid(
    session: ReadingSession, points: PointTable, own: Ellipsoid, job: Ellipsoid
) -> PointTable:
    """Orthometric heights were put on the file's own geoid, and keep their value on the job's."""
    levelled = [label is not None and label.levelled for label in points.label]
    if not len(members := np.flatnonzero(levelled)):
        return points
    coordinates, labels = points.coordinates.copy(), points.label.copy()
    names, angles = [points.ids[i] for i in members], own.geographic(coordinates[members])[:2]
    before, after = (geoid_heights(frame, names, *angles) for frame in (own, job))
    for row in np.flatnonzero(np.isnan(before) | np.isnan(after)).tolist():
        index = members[row]
        key = (names[row], points.place(index))
        if np.isnan(before[row]):
            before[row] = session.included_geoid.get(key, np.nan)
        if np.isnan(after[row]) and not np.isnan(before[row]):
            session.included_geoid[key] = float(before[row])
            if len(session.open_files) == 1:
                # All that the job knows is the ellipsoidal height, which changes with the frame.
                labels[index] = attrs.evolve(labels[index], levelled=False)
    rise = np.nan_to_num(after - before)
    coordinates[members] += rise[:, None] * horizons(own, coordinates[members])[:, 2]
    return attrs.evolve(points, coordinates=coordinates, label=labels)


def _review_grid_rows(
    session: ReadingSession, table: ObservationTable, own: str, job: Frame
) -> None:
    """Bearings, ties and coordinates that count along the file's grid are not converted."""
    plane = isinstance(job, Plane)
    for batch in table.batches:
        name, rows = batch.signature.name, batch.rows[:, 0]
        if name == "vector" and isinstance(job, Plane) and has_geocentric_vectors(job):
            continue
        north = norths(batch.columns.get("north", np.full(len(rows), "")))
        on_grid = (north != "true") if plane else (north == "grid")
        if name in _BY_THE_GRID and len(rows := rows[on_grid & table.active[rows]]):
            session.doubt(
                "crs",
                f"{table.describe(rows[0])} counts along the grid {own}, but is used on "
                f"{getattr(job, 'crs', None)}. Give it on that grid, or with `north: true`.",
            )
            return


def _review_vectors(session: ReadingSession, inner: FileContent, own: Plane, job: Plane) -> None:
    """Vectors that are geocentric in one plane, and differences on the grid in the other."""
    geocentric = has_geocentric_vectors(own)
    if geocentric == has_geocentric_vectors(job):
        return
    # A grid that leaves its vectors open has a doubt of its own, which knows the fit.
    if geocentric and job.crs and job.vectors is None:
        return
    # Another program's file may have no way to say what the config states for it.
    if not geocentric and job.vectors and not inner.entries:
        return
    kinds = ("differences of x, y and z", "geocentric")
    remedy = (
        f"Give the including config `crs: {job.crs or own.crs}` and `vectors: geocentric`"
        if geocentric
        else "State the same `vectors` for both"
    )
    for table in inner.tables:
        for batch in (own for own in table.batches if own.signature.model is models.Vector):
            for row in batch.rows[table.active[batch.rows[:, 0]], 0]:
                session.doubt(
                    "frame",
                    f"vectors such as {table.describe(row)} are {kinds[geocentric]} in their own "
                    f"file, but are used as {kinds[not geocentric]}. {remedy} in `frame`.",
                )
                return


def _control_heights(inner: FileContent) -> Iterator[tuple[str, Label, Place]]:
    for points in inner.points:
        binding = points.fixed[:, 2] | ~np.isnan(points.sigma[:, 2]) | (inner.datum == "free")
        for index in np.flatnonzero(binding & ~np.isnan(points.coordinates[:, 2])).tolist():
            label = points.label[index]
            yield points.ids[index], Label() if label is None else label, points.place(index)
    for table in inner.tables:
        for batch in table.batches:
            model, axes = batch.signature.model, batch.signature.components
            if model is models.Height or (model is models.Coordinate and "z" in axes):
                for name, row in zip(batch.columns["point"], batch.rows[:, -1], strict=True):
                    if table.active[row]:
                        yield name, Label(), table.place(row)


def _review_level(session: ReadingSession, inner: FileContent, own: Plane, job: Plane) -> None:
    """Heights that count from the geoid in one config, and from the ellipsoid in the other."""
    if bool(own.geoid_height) == bool(job.geoid_height):
        return
    found = list(_control_heights(inner))
    if job.geoid_height is None:
        session.said_heights |= {(name, False): place for name, _, place in found}
        return
    if not own.geoid_height:
        # Only a stated 0 says of all heights that they are ellipsoidal.
        stated = own.geoid_height is not None
        found = [
            (name, label, place)
            for name, label, place in found
            if label.ellipsoidal
            or (name, True) in session.said_heights
            or (stated and not label.levelled and (name, False) not in session.said_heights)
        ]
    if found:
        here, there = ("geoid", "ellipsoid") if own.geoid_height else ("ellipsoid", "geoid")
        session.doubt(
            "crs",
            f"the height of {listed([name for name, *_ in found], 5)} counts from the {here} in "
            f"this config, but is used as z in a job whose `geoid_height` makes z count from the "
            f"{there}, {amount(abs(own.geoid_height or job.geoid_height))} away. Give both configs "
            "the same `geoid_height`, and ellipsoidal heights as points, in a column "
            "`ellipsoidal_height`.",
            found[0][2],
        )


def _left_settings(inner: FileContent, job: Frame) -> list[str]:
    if (frame := inner.frame) is None or type(frame) is not type(job):
        return []
    stated = contents(frame) if isinstance(frame, Plane) else ()
    keys = [
        field.name
        for field in attrs.fields(type(frame))
        if field.eq and getattr(frame, field.name) != getattr(job, field.name)
    ]
    if not inner.entries:
        # Other formats do not inherit the config's settings, and leave most at their defaults.
        usual = type(frame)()
        keys = [k for k in keys if k in stated or getattr(frame, k) != getattr(usual, k)]
    if job.geocentric or getattr(job, "crs", None):
        keys = [key for key in keys if key != "crs"]
    return [{"name": "ellipsoid", "geoid_grid": "geoid"}.get(key, key) for key in keys]


def take_in(session: ReadingSession, inner: FileContent, job: Frame) -> list[str]:
    """Make `inner` say which system it is in. Returns its frame settings that are left."""
    own, system = getattr(inner.frame, "crs", None), getattr(job, "crs", None)
    label = _own_label(session, own, system) if own != system else Label()
    if job.geocentric or system:
        if default := session.label.over(label):
            inner.points = [labelled_points(points, default) for points in inner.points]
        if label:
            inner.tables = [labelled_rows(table, label) for table in inner.tables]
    if system and isinstance(job, Plane) and (own not in (None, system) or session.label.crs):
        inner.points = [_regridded(session, part, own or system, job) for part in inner.points]
    if isinstance(inner.frame, Ellipsoid) and isinstance(job, Ellipsoid):
        inner.points = [_on_job_geoid(session, part, inner.frame, job) for part in inner.points]
    if own and system and own != system and not crs.same_projection(own, system):
        for table in inner.tables:
            _review_grid_rows(session, table, own, job)
    if isinstance(inner.frame, Plane) and isinstance(job, Plane):
        _review_vectors(session, inner, inner.frame, job)
    if inner.entries and isinstance(inner.frame, Plane) and isinstance(job, Plane):
        _review_level(session, inner, inner.frame, job)
    return [key for key in _left_settings(inner, job) if not (label and key == "ellipsoid")]
