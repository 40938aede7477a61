"""Simulated networks and a dense adjustment of them, written without the package's geometry."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial import KDTree

from ausgleich import Adjustment, Observation, Plane, Point, models

MODELS = {
    "distance": models.Distance,
    "direction": models.Direction,
    "azimuth": models.Azimuth,
    "angle": models.Angle,
    "slope": models.SlopeDistance,
    "zenith": models.ZenithAngle,
    "rise": models.HeightDifference,
}
ANGULAR = ("direction", "azimuth", "angle", "zenith")


def true_value(kind, *places):
    """From east, north and up; a direction's zero is north here."""
    east, north, up = np.subtract(places[1], places[0])
    if kind == "angle":
        return true_value("azimuth", places[0], places[2]) - np.arctan2(east, north)
    return {
        "distance": np.hypot(east, north),
        "direction": np.arctan2(east, north),
        "azimuth": np.arctan2(east, north),
        "slope": np.sqrt(east**2 + north**2 + up**2),
        "zenith": np.arctan2(np.hypot(east, north), up),
        "rise": up,
    }[kind]


def measure(truth, plan, seed=0, noise=1.0):
    """Rows (kind, ids, value, sigma) for a plan such as "distance A B; direction A C"."""
    random = np.random.default_rng(seed)
    zeros = {name: random.uniform(0, 6) for name in truth}
    rows = []
    for kind, *ids in (line.split() for line in plan.split(";") if line.strip()):
        sigma = 1e-5 if kind in ANGULAR else 0.002
        value = true_value(kind, *(np.pad(truth[i], (0, 3 - len(truth[i]))) for i in ids))
        value += noise * sigma * random.standard_normal() - zeros[ids[0]] * (kind == "direction")
        rows.append((kind, ids, value % (2 * np.pi) if kind in ANGULAR else value, sigma))
    return rows


def observations(rows, sense=1):
    return [
        Observation(MODELS[kind](*ids), value * (sense if kind in ANGULAR[:3] else 1), sigma)
        for kind, ids, value, sigma in rows
    ]


def survey(truth, fixed, plan, seed=0, given=(), **options):
    """An adjustment in which only the fixed and the `given` points have coordinates."""
    points = [
        Point(name, *place, fixed="xyz"[: len(place)] * (name in fixed))
        for name, place in truth.items()
        if name in (*fixed, *given)
    ]
    return Adjustment(points, observations(measure(truth, plan, seed)), **options)


def grid(count, seed=0, kinds=("direction", "distance"), neighbours=5):
    """Points on a shaken grid that each sight their nearest neighbours."""
    random = np.random.default_rng(seed)
    cells = np.column_stack(np.divmod(np.arange(count), int(np.ceil(np.sqrt(count)))))
    places = 200 * (cells + random.uniform(-0.3, 0.3, (count, 2)))
    if {"slope", "zenith", "rise"} & set(kinds):
        places = np.column_stack([places, random.uniform(0, 60, count)])
    truth = {f"P{index}": place for index, place in enumerate(places)}
    near = KDTree(places).query(places, k=min(count, neighbours + 1))[1][:, 1:]
    plan = ";".join(f"{k} P{a} P{b}" for a in range(count) for b in near[a] for k in kinds)
    rough = {name: place + random.normal(0, 0.05, len(place)) for name, place in truth.items()}
    return SimpleNamespace(truth=truth, rough=rough, plan=plan, rows=measure(truth, plan, seed))


def in_axes(place, axes):
    along = {"e": place[0], "w": -place[0], "n": place[1], "s": -place[1]}
    return [along[axes[0]], along[axes[1]], *place[2:]]


def adjustment(network, fixed=("P0", "P1"), axes="en", sense=1, origin=0.0, rows=None, **options):
    """`fixed` lists whole points, or maps points to axes."""
    held = fixed if isinstance(fixed, dict) else dict.fromkeys(fixed, "xyz")
    points = []
    for name, rough in network.rough.items():
        place = (network.truth[name] if name in held else rough) + origin
        axes_held = "".join(axis for axis in held.get(name, "") if axis in "xyz"[: len(place)])
        points.append(Point(name, *in_axes(place, axes), fixed=axes_held))
    frame = Plane(axes, angles="clockwise" if sense == 1 else "counterclockwise")
    return Adjustment(points, observations(rows or network.rows, sense), frame=frame, **options)


def linearised(result, rows):
    """The design matrix and the residuals at a result, by central differences."""
    names = list(result.names)
    known = {
        f"{name}.{axis}": getattr(point, axis) or 0.0
        for name, point in result.points.items()
        for axis in "xyz"
    }

    def residuals(values, chosen):
        state = known | dict(zip(names, values, strict=True))
        found = []
        for kind, ids, value, _ in chosen:
            places = [[state[f"{name}.{axis}"] for axis in "xyz"] for name in ids]
            gap = true_value(kind, *places) - value
            gap -= state[f"{ids[0]}.orientation"] if kind == "direction" else 0.0
            found.append((gap + np.pi) % (2 * np.pi) - np.pi if kind in ANGULAR else gap)
        return np.array(found)

    design = np.zeros((len(rows), len(names)))
    for column, step in enumerate(1e-3 * np.eye(len(names))):
        own = [i for i, row in enumerate(rows) if names[column].split(".")[0] in row[1]]
        ahead, behind = (
            residuals(result.values + s, [rows[i] for i in own]) for s in (step, -step)
        )
        design[own, column] = (ahead - behind) / 2e-3
    return design, residuals(result.values, rows)


def column(result, name):
    return result.table("observations")[name]


def errors(result, truth):
    """The largest distance of an adjusted point from the truth."""
    return max(
        np.linalg.norm(
            [getattr(result.points[name], a) for a in "xyz"[: len(place)]] - np.array(place)
        )
        for name, place in truth.items()
    )
