"""Simulated epochs of small networks, as configs."""

from itertools import permutations

import numpy as np

from ausgleich import Ellipsoid

PLACES = np.array(
    [
        [0, 0, 10],
        [210, -20, 14],
        [400, 30, 31],
        [380, 240, 22],
        [190, 280, 45],
        [-20, 220, 18],
        [120, 110, 27],
        [270, 140, 36],
    ],
    dtype=float,
)
IDS = list("ABCDEFGH")
EARTH = Ellipsoid()
CENTRE = (np.radians(47.0), np.radians(9.0))
_SINE, _COSINE = np.sin(CENTRE), np.cos(CENTRE)
HORIZON = np.array(
    [
        [-_SINE[1], _COSINE[1], 0],
        [-_SINE[0] * _COSINE[1], -_SINE[0] * _SINE[1], _COSINE[0]],
        [_COSINE[0] * _COSINE[1], _COSINE[0] * _SINE[1], _SINE[0]],
    ]
)


def shifted(**shifts):
    places = PLACES.copy()
    for name, shift in shifts.items():
        places[IDS.index(name), : len(shift)] += shift
    return places


def geocentric(places):
    return EARTH.cartesian(*CENTRE, 400.0) + places @ HORIZON


def _values(model, places, start, end, earth):
    east, north, up = (places[end] - places[start]).T
    if earth:
        ends = geocentric(places)[start], geocentric(places)[end]
        if model == "height_difference":
            return EARTH.height(ends[1]) - EARTH.height(ends[0])
        east, north, up = EARTH.offset(*ends)
    level = np.hypot(east, north)
    return {
        "distance": level,
        "slope_distance": np.hypot(level, up),
        "direction": (np.arctan2(east, north) - start) % (2 * np.pi),
        "azimuth": np.arctan2(east, north) % (2 * np.pi),
        "zenith_angle": np.arctan2(level, up),
        "height_difference": up,
    }[model]


def epoch(seed, places=PLACES, models=("direction", "distance"), *, rough=PLACES, **more):
    """Every sight between the points, with sigmas of 1 mm and 5 µrad."""
    rng, ids, earth = np.random.default_rng(seed), more.pop("ids", IDS), more.pop("earth", False)
    noise, fixed = more.pop("noise", 1.0), more.pop("fixed", {})
    start, end = np.array(list(permutations(map(IDS.index, ids), 2))).T
    groups = []
    for model in models:
        sigma = 5e-6 if model in ("direction", "azimuth", "zenith_angle") else 1e-3
        values = _values(model, places, start, end, earth) + noise * rng.normal(0, sigma, len(end))
        ends = {"from": [IDS[i] for i in start], "to": [IDS[i] for i in end]}
        groups.append({"model": model, "sigma": sigma, "columns": ends | {"value": values}})
    given = geocentric(rough) if earth else rough
    points = {name: dict(zip("xyz", given[IDS.index(name)].tolist(), strict=True)) for name in ids}
    for name, axes in fixed.items():
        points[name]["fixed"] = axes
    return {
        "units": {"angle": "rad"},
        "frame": {"ellipsoid": "GRS80"} if earth else {"curvature": False},
        "datum": "fixed" if fixed else "free",
        "points": points,
        "observations": groups,
    } | more
