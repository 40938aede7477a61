"""The adjusted points and sight lines as GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, listed
from ..frames import Ellipsoid, Plane, crs
from ..frames.earth import earth_around
from ..frames.plane import east_north
from ..frames.sizes import same_size, size_of
from ..view.view import ResultView
from .reference import datum_system

_NEAR = 5e-7  # rad, some three metres
_ROUNDING = 1e-11  # rad


def earth_of(result: ResultView) -> Ellipsoid | None:
    """The ellipsoid that the coordinates are geocentric about, if they are geocentric."""
    return earth_around(result.frame, result.coordinates)


def _is_shifted(system: str, latitude: Array, longitude: Array, least: float = _NEAR) -> bool:
    """Some datums on these ellipsoids are hundreds of metres from WGS 84."""
    own = np.array([latitude, longitude])[:, np.isfinite(latitude)][:, :1]
    return bool(np.any(np.abs(np.array(crs.geographic_to_world(system, *own)) - own) > least))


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


def lent_heights(result: ResultView, points: Array) -> Iterator[str]:
    """Of the points that this mask chooses."""
    earth = earth_of(result)
    if earth and len(lent := np.flatnonzero(result.heightless & points)):
        heights = earth.geographic(result.coordinates[lent])[2]
        span = " to ".join(dict.fromkeys(f"{h:z.0f}" for h in (heights.min(), heights.max())))
        yield (
            f"no height is given or observed for {listed([result.ids[i] for i in lent], 5)}, so "
            f"{span} m is assumed; the positions are off along the vertical by as much as that "
            "is wrong, which no sigma shows. Give or observe the heights"
        )


def _missing_shift(result: ResultView) -> Iterator[str]:
    """Where PROJ knows no shift it leaves the angles as they are, and says nothing."""
    frame, earth, system = result.frame, earth_of(result), datum_system(result)
    known = result.coordinates[np.isfinite(result.coordinates[:, : 3 if earth else 2]).all(axis=1)]
    if not system or not len(known) or not (earth or getattr(frame, "crs", None)):
        return
    if same_size(crs.ellipsoid_of(system)[1], size_of("GRS80"), 1.0):
        return
    if earth:
        latitude, longitude, _ = earth.geographic(known[:1])
    else:
        assert isinstance(frame, Plane)
        latitude, longitude = crs.to_geographic(system, *east_north(frame, *known[:1, :2].T))
    if not _is_shifted(system, latitude, longitude, _ROUNDING):
        yield (
            "no shift from the job's datum to WGS 84 is known, so none is made, and the positions "
            "may be off by hundreds of metres; give `crs` as an EPSG code, or add `+towgs84` to it"
        )


def geojson_cautions(result: ResultView) -> list[str]:
    found = list(_missing_shift(result))
    if result.frame.geocentric and _positions(result)[0].shape[1] == 3:
        found += lent_heights(result, np.ones(len(result.ids), dtype=bool))
    return found


def _geometry(kind: str, places: Array) -> dict[str, Any]:
    """RFC 7946 has a line cut at the antimeridian, lest it be drawn around the world."""
    if kind == "Point" or abs(places[1, 0] - places[0, 0]) <= 180:
        return {"type": kind, "coordinates": places.tolist()}
    start, end = places
    edge, line = np.copysign(180.0, start[0]), end - start
    line[0] += 2 * edge
    rest = (start + line * ((edge - start[0]) / (line[0] or 1.0)))[1:].tolist()
    parts = [[start.tolist(), [edge, *rest]], [[-edge, *rest], end.tolist()]]
    return {"type": "MultiLineString", "coordinates": parts}


def geojson(result: ResultView) -> str:
    places, local = _positions(result)
    known, ids = np.asarray(np.isfinite(places).all(axis=1)), result.ids
    if local or not known.any():
        raise InputError(
            "GeoJSON holds longitudes and latitudes, and these points have none; give them "
            "positions and set `crs` (such as EPSG:25832), or use --csv or --svg"
        )

    def feature(kind: str, points: Any, properties: dict[str, Any]) -> str:
        geometry = _geometry(kind, places[points]) if known[points].all() else None
        return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})

    rows = result.table("points").dicts()
    features = [
        feature("Point", index, {"id": ids[index], **row}) for index, row in enumerate(rows)
    ]
    lines = result.table("relative_ellipses")
    ends: dict[str, Any] = lines.columns
    pairs = zip(ends["from"].codes, ends["to"].codes, lines.dicts(), strict=True)
    features += [feature("LineString", [first, second], row) for first, second, row in pairs]
    cautions = geojson_cautions(result)
    notes = f'"warnings": {json.dumps(cautions)}, ' * bool(cautions)
    return (
        f'{{"type": "FeatureCollection", {notes}"features": [\n' + ",\n".join(features) + "\n]}\n"
    )
