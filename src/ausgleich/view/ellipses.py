"""Error ellipses and ellipsoids from covariances."""

import numpy as np

from ..arrays import Array, sigmas_of
from .view import ResultView


def shown_size(result: ResultView, dimensions: int) -> tuple[float, str]:
    """What reports multiply ellipses (2) and error bars (1) by, and what they call that."""
    if not result.settings.confidence_ellipses:
        return 1.0, "1σ"
    return result.coverage_factor(dimensions), f"{result.settings.confidence * 100:g} %"


def ellipses(local: Array) -> tuple[Array, Array, Array]:
    """Semi-axes and the major one's azimuth, from covariances in east, north (and up)."""
    east, north, mixed = local[:, 0, 0], local[:, 1, 1], local[:, 0, 1]
    mean, swing = (east + north) / 2, np.hypot((north - east) / 2, mixed)
    azimuth = np.where(swing > 1e-9 * mean, np.arctan2(2 * mixed, north - east) / 2, 0.0)
    azimuth = np.where(np.abs(azimuth) < 1e-12, 0.0, azimuth % np.pi)
    return sigmas_of(mean + swing), sigmas_of(mean - swing), azimuth


def ellipsoids(local: Array) -> tuple[Array, ...]:
    """Three semi-axes, and the azimuth and elevation of the longest."""
    values, vectors = np.linalg.eigh(local)
    east, north, up = (vectors[:, :, 2] * np.where(vectors[:, 2:, 2] < 0, -1, 1)).T
    axes = sigmas_of(values[:, ::-1]).T
    return (*axes, np.arctan2(east, north) % (2 * np.pi), np.arcsin(np.minimum(up, 1)))
