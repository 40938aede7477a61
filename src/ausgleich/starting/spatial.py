"""Heights and spatial positions: differences carried along, and spheres intersected."""

from collections import defaultdict

import numpy as np

from ..arrays import Array
from .guesses import Guesses
from .intersection import DECISIVE, TOLERANCE
from .sightings import Sightings


def _sphere_points(centres: Array, radii: Array) -> Array:
    """The two places, mirrored in the plane that best fits the centres, that fit the radii."""
    middle = centres.mean(axis=0)
    axes = np.linalg.svd(centres - middle)[2]
    local = (centres - middle) @ axes.T
    right = (local**2).sum(axis=1) - radii**2
    across = np.linalg.lstsq(2 * local[:, :2], right - right.mean(), rcond=1e-6)[0]
    height = np.sqrt(max(np.mean(radii**2 - ((local[:, :2] - across) ** 2).sum(axis=1)), 0.0))
    places = np.array([[*across, sign * max(height, 1e-3 * radii.min())] for sign in (1, -1)])
    for place in places:
        for _ in range(8):
            lengths = np.linalg.norm(place - local, axis=1) + 1e-12
            slopes = (place - local) / lengths[:, None]
            place += np.linalg.lstsq(slopes, radii - lengths, rcond=1e-3)[0]
    return np.asarray(middle + places @ axes)


def trilaterate(
    sightings: Sightings, places: Array, hints: Array, guesses: Guesses | None = None
) -> bool:
    """Place points by slope distances alone; with `guesses`, one mirror image may be picked."""
    spheres: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
    lacking = np.isnan(places.sum(axis=1))
    for start, end, length, raised in sightings.slopes:
        for point, other, lift in ((start, end, raised), (end, start, -raised)):
            if lacking[point]:
                spheres[point].append((other, length, lift))
    found = False
    for point, links in spheres.items():
        usable = [link for link in links if not np.isnan(places[link[0]]).any()]
        own = ~np.isnan(places[point])
        if len({link[0] for link in usable}) < (1 if own[0] else 3):
            continue
        others, radii, lifts = map(np.array, zip(*usable, strict=True))
        centres = places[others] + np.outer(lifts, [0, 0, 1])
        if own[0]:
            level = ((centres[:, :2] - places[point, :2]) ** 2).sum(axis=1)
            rise = np.sqrt(np.maximum(radii**2 - level, 1e-6 * radii**2))
            steepest = np.argmax(rise / radii)
            heights = centres[steepest, 2] + np.array([1, -1]) * rise[steepest]
            options = np.array([[*places[point, :2], height] for height in heights])
        else:
            options = _sphere_points(centres, radii)
        misfit = np.linalg.norm(options[:, None] - centres, axis=2) / radii - 1
        strain = np.log1p((misfit / TOLERANCE) ** 2).sum(axis=1)
        same = np.linalg.norm(options[0] - options[1]) < 1e-3 * radii.min()
        if same or abs(strain[0] - strain[1]) > DECISIVE:
            choice = int(strain.argmin())
        elif not np.isnan(hints[point]).any():
            choice = int(np.linalg.norm(options - hints[point], axis=1).argmin())
        elif guesses is not None and not found:
            choice = guesses.pick(2, [point])
        else:
            continue
        places[point, ~own], found = options[choice, ~own], True
    return found
