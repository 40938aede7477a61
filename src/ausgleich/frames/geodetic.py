"""Between latitude, longitude and height on an ellipsoid, and geocentric coordinates."""

import numpy as np

from ..arrays import Array, Numbers

Shape = tuple[float, float]
"""The semi-major axis (m), and the square of the eccentricity."""


def shape_from(axes: tuple[float, float]) -> Shape:
    major, inverse_flattening = axes
    return major, (2 - 1 / inverse_flattening) / inverse_flattening


def local_axes(latitude: Numbers, longitude: Numbers) -> tuple[tuple[Numbers, ...], ...]:
    """The unit vectors east, north and up, each as its x, y and z."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    across, along = np.sin(longitude), np.cos(longitude)
    return (
        (-across, along, 0.0 * sine),
        (-sine * along, -sine * across, cosine),
        (cosine * along, cosine * across, sine),
    )


def radii(shape: Shape, latitude: Numbers) -> tuple[Numbers, Numbers]:
    major, eccentricity_squared = shape
    shrink = 1 - eccentricity_squared * np.sin(latitude) ** 2
    prime = major / np.sqrt(shrink)
    return prime * (1 - eccentricity_squared) / shrink, prime


def cartesian(shape: Shape, latitude: Numbers, longitude: Numbers, height: Numbers) -> Numbers:
    prime = radii(shape, latitude)[1]
    equatorial = (prime + height) * np.cos(latitude)
    polar = (prime * (1 - shape[1]) + height) * np.sin(latitude)
    return np.stack([equatorial * np.cos(longitude), equatorial * np.sin(longitude), polar], -1)


def geographic(shape: Shape, point: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    major, eccentricity_squared = shape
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


def arc_over(first: Array, second: Array) -> Array:
    """The arc between two unit normals, over its projection on the horizon of either."""
    angle = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(1))
    return np.asarray(1 / np.sinc(angle / np.pi))
