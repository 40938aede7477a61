"""Seeded points on shapes in any attitude, for the tests and the shape study."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

SIGMA = 0.001
UTM = np.array([500_000.0, 5_400_000.0, 300.0])
CASES = {
    "line in plan": ("line", {"axes": 2}),
    "line in space": ("line", {}),
    "plane": ("plane", {}),
    "circle in plan": ("circle", {"axes": 2}),
    "arc of 45° in plan": ("circle", {"axes": 2, "arc": 45}),
    "arc of 90° in space": ("circle", {"arc": 90}),
    "cap of 70° of a sphere": ("sphere", {"arc": 70}),
    "cylinder as long as wide": ("cylinder", {"length": 1.75}),
    "long cylinder, 90°": ("cylinder", {"length": 50, "arc": 90}),
    "short cylinder, 120°": ("cylinder", {"length": 0.2, "arc": 120}),
    "cone": ("cone", {"length": 1.5, "half_angle": 0.5}),
    "slender cone, 120°": ("cone", {"length": 6, "half_angle": 0.08, "arc": 120}),
}
"""The radius is 1 m throughout."""


def sample(random, kind, *, axes=3, arc=360, length=4.0, half_angle=0.0, count=40, sigma=SIGMA):
    """Noisy `points` at UTM size, and the `true` ones with their `origin` and `axis`."""
    turn = np.radians(arc) * random.uniform(-0.5, 0.5, count)
    along = length * random.uniform(-0.5, 0.5, count)
    ring = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    if kind == "line":
        local = np.outer(along, [1, 0, 0])
    elif kind == "plane":
        local = np.column_stack([along, random.uniform(-1, 1, count), 0 * along])
    elif kind == "circle":
        local = ring
    elif kind == "sphere":
        up, turn = random.uniform(np.cos(np.radians(arc / 2)), 1, count), turn * 360 / arc
        local = np.column_stack([*(np.sqrt(1 - up**2) * [np.cos(turn), np.sin(turn)]), up])
    else:
        local = ring * (1 + along * np.tan(half_angle))[:, None] + np.outer(along, [0, 0, 1])
    attitude = Rotation.from_quat(
        random.normal(size=4) * ([1, 1, 1, 1] if axes == 3 else [0, 0, 1, 1])
    )
    true = (attitude.apply(local) + UTM)[:, :axes]
    axis = attitude.apply([1, 0, 0] if kind == "line" else [0, 0, 1])[:axes]
    points = true + sigma * random.normal(size=true.shape)
    return SimpleNamespace(
        points=points, true=true, origin=UTM[:axes], axis=axis, half_angle=half_angle
    )


def vector(result, *stems):
    names = [name for name in result.parameters if name[:-2] in stems]
    return names, np.array([result.parameters[name].value for name in names])


def errors_in_sigmas(kind, drawn, result):
    """The true errors of position, axis, radius and angle, each whitened by its covariance."""

    def whitened(names, error, rank):
        values, vectors = np.linalg.eigh(result.covariance(names))
        return (error @ vectors)[-rank:] / np.sqrt(values[-rank:])

    (names, point), axes = vector(result, "point", "centre"), len(drawn.origin)
    error, radius, found = point - drawn.origin, 1.0, {}
    if kind == "plane":
        found["position"] = whitened(names, drawn.axis * (error @ drawn.axis), 1)
    elif kind in ("circle", "sphere"):
        found["position"] = whitened(names, error, axes)
    else:
        # The true point is the foot of the centroid on the true axis.
        along = (drawn.points.mean(axis=0) - drawn.origin) @ drawn.axis
        radius += along * np.tan(drawn.half_angle)
        found["position"] = whitened(names, error - along * drawn.axis, axes - 1)
    names, axis = vector(result, "direction", "normal")
    if names:
        sign = 1 if kind == "cone" else np.sign(axis @ drawn.axis)
        found["axis"] = whitened(names, axis - sign * drawn.axis, axes - 1)
    for name, true in (("radius", radius), ("half_angle", drawn.half_angle)):
        if name in result.parameters:
            found[name] = whitened([name], np.array([result.parameters[name].value - true]), 1)
    return found


def is_wrong_minimum(drawn, result, sigma=SIGMA):
    """The true points lie on one shape, so the best one can leave no more than their errors do."""
    return result.omega > np.sum((drawn.points - drawn.true) ** 2) / sigma**2
