"""The adjusted points and sight lines as GeoJSON."""

import json
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames import Ellipsoid, Plane, crs
from ..frames.earth import earth_around
from ..frames.plane import east_north
from ..frames.sizes import same_size, size_of
from ..view.view import ResultView
from .reference import datum_system

_NEAR = 5e-7  # rad, some three metres


def earth_of(result: ResultView) -> Ellipsoid | None:
    """The ellipsoid that the coordinates are geocentric about, if they are geocentric."""
    return earth_around(result.frame, result.coordinates)


def _is_shifted(system: str, latitude: Array, longitude: Array) -> bool:
    """Some datums on these ellipsoids are hundreds of metres from WGS 84."""
    own = np.array([latitude, longitude])[:, np.isfinite(latitude)][:, :1]
    return bool(np.any(np.abs(np.array(crs.geographic_to_world(system, *own)) - own) > _NEAR))


def _on_the_world(earth: Ellipsoid, coordinates: Array, system: str | None) -> Array:
    if system and not same_size(crs.ellipsoid_of(system)[1], size_of(earth.name), 0.01):
        # Geocentric control may be labelled with a datum on another ellipsoid than the frame's.
        earth = Ellipsoid("crs", crs=system)
    latitude, longitude, height = earth.geographic(coordinates)
    if earth.name in ("GRS80", "WGS84") and not (
        system and _is_shifted(system, latitude, longitude)
    ):
        return np.column_stack([np.degrees(longitude), np.degrees(latitude), height])
    if system is None:
        raise InputError(
            f"GeoJSON is in WGS 84, and positions on {earth.name} may be hundreds of metres from "
            "that; name their datum with `crs` or `reference`, or use --csv"
        )
    places, known = np.full((len(height), 2), np.nan), np.isfinite(height)
    shifted = crs.geographic_to_world(system, latitude[known], longitude[known])
    places[known] = np.degrees(shifted)[::-1].T
    return places


def _positions(result: ResultView) -> tuple[Array, bool]:
    """Longitude, latitude (and height) of each point; or else east and north, flagged as local."""
    frame, coordinates = result.frame, result.coordinates
    if earth := earth_of(result):
        return _on_the_world(earth, coordinates, datum_system(result)), False
    assert isinstance(frame, Plane)
    places = np.column_stack(east_north(frame, coordinates[:, 0], coordinates[:, 1]))
    known = np.isfinite(places).all(axis=1)
    if frame.crs and known.any():
        angles = crs.to_geographic(frame.crs, *places[known].T)
        places[known] = np.degrees(crs.geographic_to_world(frame.crs, *angles))[::-1].T
    return places, frame.crs is None


def geojson(result: ResultView) -> str:
    places, local = _positions(result)
    known, ids = np.asarray(np.isfinite(places).all(axis=1)), result.ids
    if local or not known.any():
        raise InputError(
            "GeoJSON holds longitudes and latitudes, and these points have none; give them "
            "positions and set `crs` (such as EPSG:25832), or use --csv or --svg"
        )

    def feature(kind: str, points: Any, properties: dict[str, Any]) -> str:
        geometry = (
            {"type": kind, "coordinates": places[points].tolist()} if known[points].all() else None
        )
        return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})

    rows = result.table("points").dicts()
    features = [
        feature("Point", index, {"id": ids[index], **row}) for index, row in enumerate(rows)
    ]
    lines = result.table("relative_ellipses")
    ends: dict[str, Any] = lines.columns
    pairs = zip(ends["from"].codes, ends["to"].codes, lines.dicts(), strict=True)
    features += [feature("LineString", [first, second], row) for first, second, row in pairs]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
