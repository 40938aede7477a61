"""Geocentric coordinates about an ellipsoid of revolution, with a geoid given by point."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..errors import choice
from .base import Frame, horizons, site_table

# Semi-major axis (m) and inverse flattening.
ELLIPSOIDS = {
    "GRS80": (6378137.0, 298.257222101),
    "WGS84": (6378137.0, 298.257223563),
    "Bessel1841": (6377397.155, 299.1528128),
    "International1924": (6378388.0, 297.0),
    "Krassovsky1940": (6378245.0, 298.3),
    "Clarke1866": (6378206.4, 294.978698214),
    "Airy1830": (6377563.396, 299.3249646),
    "ANS": (6378160.0, 298.25),
}


def _known_name(name: str) -> str:
    spellings = {known.lower(): known for known in ELLIPSOIDS}
    return spellings.get(str(name).lower().replace(" ", "")) or choice(
        "ellipsoid", name, ELLIPSOIDS
    )


def _axes(latitude: Numbers, longitude: Numbers) -> tuple[tuple[Numbers, ...], ...]:
    """The unit vectors east, north and up, each as its x, y and z."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    across, along = np.sin(longitude), np.cos(longitude)
    return (
        (-across, along, 0.0 * sine),
        (-sine * along, -sine * across, cosine),
        (cosine * along, cosine * across, sine),
    )


@attrs.frozen
class Ellipsoid(Frame):
    """x, y and z are geocentric.

    `geoid` maps a point id to its geoid height (m) and its deflections of the vertical in the
    meridian and the prime vertical (rad). `crs` adds projected coordinates to the results.
    """

    name: str = attrs.field(default="GRS80", converter=_known_name)
    geoid: Mapping[str, Sequence[float]] = attrs.field(
        factory=dict, kw_only=True, repr=False, hash=False
    )
    crs: str | None = attrs.field(default=None, kw_only=True)
    geocentric: ClassVar[bool] = True

    def radii(self, latitude: Numbers) -> tuple[Numbers, Numbers]:
        """The radii of curvature in the meridian and in the prime vertical."""
        major, eccentricity_squared = shape_of(self)
        shrink = 1 - eccentricity_squared * np.sin(latitude) ** 2
        prime = major / np.sqrt(shrink)
        return prime * (1 - eccentricity_squared) / shrink, prime

    def cartesian(self, latitude: Numbers, longitude: Numbers, height: Numbers) -> Numbers:
        """Geocentric x, y, z, along the last axis, from radians and ellipsoidal metres."""
        prime = self.radii(latitude)[1]
        equatorial = (prime + height) * np.cos(latitude)
        polar = (prime * (1 - shape_of(self)[1]) + height) * np.sin(latitude)
        return np.stack([equatorial * np.cos(longitude), equatorial * np.sin(longitude), polar], -1)

    def geographic(self, point: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Latitude, longitude and ellipsoidal height of positions of shape (n, 3)."""
        major, eccentricity_squared = shape_of(self)
        ratio = np.sqrt(1 - eccentricity_squared)
        equatorial, polar = np.hypot(point[:, 0], point[:, 1]), point[:, 2]
        latitude = np.arctan2(polar, equatorial * ratio**2)
        # Bowring's iteration; two rounds reach full precision out to the satellites' orbits.
        for _ in range(2):
            reduced = np.arctan2(ratio * np.sin(latitude), np.cos(latitude))
            latitude = np.arctan2(
                polar + eccentricity_squared * major / ratio * np.sin(reduced) ** 3,
                equatorial - eccentricity_squared * major * np.cos(reduced) ** 3,
            )
        sine = np.sin(latitude)
        surface = major * np.sqrt(1 - eccentricity_squared * sine * sine)
        height = equatorial * np.cos(latitude) + polar * sine - surface
        return latitude, np.arctan2(point[:, 1], point[:, 0]), height

    def geoid_height(self, point: Numbers) -> Numbers:
        """The geoid's height above the ellipsoid (m); zero if no geoid is given."""
        site = self._site(point)
        return 0.0 if site is None else site[:, 0]

    def astronomic(self, point: Numbers) -> tuple[Numbers, Numbers]:
        """The latitude and longitude of the plumb line."""
        latitude, longitude, _ = self.geographic(point)
        if (site := self._site(point)) is None:
            return latitude, longitude
        return latitude + site[:, 1], longitude + site[:, 2] / np.cos(latitude)

    def offset(
        self, start: Numbers, end: Numbers, start_height: Numbers = 0.0, end_height: Numbers = 0.0
    ) -> tuple[Numbers, Numbers, Numbers]:
        line: Any = [end[:, axis] - start[:, axis] for axis in range(3)]
        if np.any(end_height):
            plumb = _axes(*self.astronomic(end))[2]
            line = [part + end_height * unit for part, unit in zip(line, plumb, strict=True)]
        east, north, up = (
            unit[0] * line[0] + unit[1] * line[1] + unit[2] * line[2]
            for unit in _axes(*self.astronomic(start))
        )
        return east, north, up - start_height

    def height(self, point: Numbers) -> Numbers:
        return self.geographic(point)[2] - self.geoid_height(point)


@site_table.register
def _site_table(frame: Ellipsoid, ids: Sequence[str], coordinates: Array) -> Array | None:
    if not frame.geoid:
        return None
    return np.array([frame.geoid.get(name, (np.nan,) * 3) for name in ids]).reshape(-1, 3)


@horizons.register
def _horizons(frame: Ellipsoid, coordinates: Array) -> Array:
    return np.moveaxis(np.array(_axes(*frame.geographic(coordinates)[:2])), -1, 0)


def shape_of(frame: Ellipsoid) -> tuple[float, float]:
    """The semi-major axis, and the square of the eccentricity."""
    major, inverse_flattening = ELLIPSOIDS[frame.name]
    return major, (2 - 1 / inverse_flattening) / inverse_flattening
