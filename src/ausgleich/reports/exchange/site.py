"""The points as CAD and field software want them: east, north and a height."""

from typing import Any

import attrs
import numpy as np

from ...arrays import Array
from ...frames import Plane, crs
from ...frames.base import horizons
from ...frames.plane import east_north
from ...view.view import ResultView
from ..geojson import earth_of


@attrs.frozen(eq=False)
class Site:
    """Arrays have a row for each point of the result."""

    places: Array
    """East, north and height (m); NaN where there is none."""
    north: Array
    """The bearing (rad) on the sheet of the north from which each ellipse's azimuth counts."""
    ellipsoidal: bool = False
    """Whether the heights are above the ellipsoid."""
    is_local: bool = False
    """Whether east and north are only those of the horizon in the middle of the network."""


def site_of(result: ResultView) -> Site:
    coordinates, frame = result.coordinates, result.frame
    if (earth := earth_of(result)) is None:
        assert isinstance(frame, Plane)
        places = np.column_stack([*east_north(frame, *coordinates.T[:2]), coordinates[:, 2]])
        return Site(places, np.zeros(len(places)), result.ellipsoidal_z)
    latitude, longitude, height = earth.geographic(coordinates)
    columns: dict[str, Any] = result.table("points").columns
    # The table has no height where a point only stands on the ellipsoid for want of one.
    known, height = np.isfinite(height), np.asarray(columns.get("height", height))
    levelled = "orthometric_height" in columns and bool(
        np.isfinite(columns["orthometric_height"][np.isfinite(height)]).all()
    )
    plane, northwards = np.full((2, len(height), 2), np.nan)
    if "easting" in columns:
        assert earth.crs is not None
        plane = np.column_stack([columns["easting"], columns["northing"]])
        here, ahead = (
            np.column_stack(crs.to_grid(earth.crs, latitude[known] + step, longitude[known]))
            for step in (-1e-7, 0.0)
        )
        northwards[known] = ahead - here
    elif known.any():
        middle = coordinates[known].mean(axis=0)
        axes = horizons(earth, middle[None])[0, :2].T
        plane, northwards = (coordinates - middle) @ axes, horizons(earth, coordinates)[:, 1] @ axes
    return Site(
        np.column_stack([plane, columns["orthometric_height"] if levelled else height]),
        np.arctan2(northwards[:, 0], northwards[:, 1]),
        ellipsoidal=not levelled,
        is_local="easting" not in columns,
    )


def freely_placed(result: ResultView) -> tuple[bool, bool]:
    """Whether positions, and whether heights, rest on a free datum instead of control."""
    if result.datum == "fixed" or not (defect := result.summary.defect):
        return False, False
    if result.frame.geocentric:
        return True, True
    points, rows = result.table("points").flat(), result.table("observations").flat()
    held = any("z" in axes or "u" in axes for axes in set(points["fixed"]))
    if "component" in rows:
        held |= bool(np.any((rows["model"] == "coordinate") & (rows["component"] == "z")))
    heights = not held and bool(np.isfinite(points.get("sigma_z", np.nan)).any())
    return defect > heights, heights
