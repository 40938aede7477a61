"""Heights on the way into the reference: those that are missing, and those that stay."""

import attrs
import numpy as np

from ...arrays import Array
from ...errors import listed
from ...frames import Ellipsoid, Plane
from ...frames.base import horizons
from ...handles import contents
from ..session import ReadingSession
from .labelled import ANGLES, POINTS, VECTORS, Labelled, Parcel, geocentric, own_earth
from .mixing import amount, in_sigmas
from .moving import Mover

_HIGH_SITE = 1000.0  # m
_SLIGHT_RISE = 0.005
"""Less (m) may come from the rounding of a velocity, or from the change of its frame."""


def _has_height(labelled: Labelled) -> Array:
    points = labelled.points
    return np.asarray(~np.isnan(points.coordinates[:, 2]) & ~points.heightless)


def known_heights(labelled: Labelled, parcels: list[Parcel]) -> dict[str, Array]:
    """By id, for the points whose height is given or observed: x, y, z and that height."""
    points, frame, given = labelled.points, labelled.frame, _has_height(labelled)
    ids = np.array(points.ids, dtype=object)[given]
    sets: list[tuple[Array, str | None, Array]]
    sets = [(ids, None, geocentric(points.coordinates[given], None, frame))]
    for parcel in parcels:
        if parcel.kind != VECTORS and (parcel.kind != ANGLES or parcel.component == 2):
            own = given[parcel.index] if parcel.kind == POINTS else slice(None)
            sets.append((parcel.ids[own, 0], parcel.crs, parcel.position[own]))
    found: dict[str, Array] = {}
    for names, system, positions in sets:
        placed = ~np.isnan(positions).any(axis=1)
        heights = own_earth(system, frame).geographic(positions[placed])[2]
        found |= zip(names[placed], np.column_stack([positions[placed], heights]), strict=True)
    return found


def _mean_height(labelled: Labelled) -> float | None:
    """Above the ellipsoid."""
    frame = labelled.frame
    if isinstance(frame, Plane) and "mean_height" in contents(frame):
        return frame.mean_height + (frame.geoid_height or 0.0)
    return frame.mean_height if isinstance(frame, Ellipsoid) else None


def _review_sea_level(mover: Mover, parcel: Parcel, lacking: Array, earth: Ellipsoid) -> None:
    positions = parcel.position[lacking]
    if not (shift := mover.shift_of(parcel)):
        return
    raised = earth.cartesian(*earth.geographic(positions)[:2], _HIGH_SITE)
    epochs = np.nan_to_num(parcel.epoch[lacking], nan=mover.target.epoch or 2020.0)
    low, high = shift(positions, epochs), shift(raised, epochs)
    axes = horizons(own_earth(mover.target.crs, earth), low)
    size = np.linalg.norm(np.einsum("nij,nj->ni", axes, high - low)[:, :2], axis=1)
    matters = in_sigmas(size * parcel.binding[lacking], parcel.sigma[lacking]) > 0
    if len(members := np.flatnonzero(lacking)[matters]):
        mover.session.warn(
            f"no height is given for {listed(parcel.ids[members, 0].tolist(), 5)}, so the change "
            f"to {mover.target.frame.name} is made at height 0; each {_HIGH_SITE:.0f} m of height "
            f"would move the result by {amount(size[matters].max())}. Give a height, if only from "
            "a map, or `mean_height` in `frame`",
            parcel.place(members[0]),
        )


def with_heights(
    mover: Mover, labelled: Labelled, parcel: Parcel, known: dict[str, Array]
) -> Parcel:
    """The normals of two datums are not parallel, so latitude and longitude depend on height."""
    if parcel.kind not in (POINTS, ANGLES) or not mover.shift_of(parcel):
        return parcel
    lacking = np.array([name not in known for name in parcel.ids[:, 0]])
    if parcel.kind == POINTS:
        lacking = ~_has_height(labelled)[parcel.index]
    if not (lacking := lacking & ~np.isnan(parcel.position).any(axis=1)).any():
        return parcel
    earth, positions = own_earth(parcel.crs, labelled.frame), parcel.position.copy()
    heights: Array | float | None = _mean_height(labelled)
    if heights is None and known:
        from scipy.spatial import KDTree

        others = np.array(list(known.values()))
        feet = earth.cartesian(*earth.geographic(others[:, :3])[:2], 0.0)
        heights = others[KDTree(feet).query(positions[lacking])[1], 3]
    if heights is None and isinstance(frame := labelled.frame, Plane):
        # A benchmark may have a height and no position.
        given = labelled.points.coordinates[_has_height(labelled), 2]
        heights = float(given.mean()) + (frame.geoid_height or 0.0) if len(given) else None
    if heights is None:
        _review_sea_level(mover, parcel, lacking, earth)
        return parcel
    positions[lacking] = earth.cartesian(*earth.geographic(positions[lacking])[:2], heights)
    return attrs.evolve(parcel, position=positions)


def review_kept_heights(
    session: ReadingSession, labelled: Labelled, parcel: Parcel, change: Array
) -> None:
    """A levelled height has an epoch of its own, so no velocity moves it."""
    assert parcel.ellipsoidal is not None
    assert parcel.levelled is not None
    points = labelled.points
    kept = ~parcel.ellipsoidal if isinstance(labelled.frame, Plane) else parcel.levelled
    sigma = np.where(points.fixed, 0.0, np.nan_to_num(points.sigma, nan=np.inf))[parcel.index, 2]
    up = horizons(Ellipsoid(), parcel.position)[:, 2]
    size = np.abs(np.sum(up * change, axis=1)) * (kept & _has_height(labelled)[parcel.index])
    if len(members := np.flatnonzero((in_sigmas(size, sigma) > 0) & (size > _SLIGHT_RISE))):
        session.warn(
            f"the height of {listed(parcel.ids[members, 0].tolist(), 5)} is not ellipsoidal, and "
            f"stays as given, though the velocity would change it by up to "
            f"{amount(size[members].max())}; give it as it is at the epoch of `reference`",
            parcel.place(members[0]),
        )
