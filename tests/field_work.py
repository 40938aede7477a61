"""Simulated field work, in which instruments and targets really stand off their marks.

The geometry is plain Cartesian and shares no code with the product. Angles are in gon.
"""

import numpy as np

GON = np.pi / 200
SIGMAS = {
    "direction": 0.5e-3 * GON,
    "zenith_angle": 0.5e-3 * GON,
    "distance": 1e-3,
    "centring": 0.7e-3,
    "target_centring": 1e-3,
    "height": 1e-3,
    "target_height": 1.5e-3,
}
INSTRUMENT = {
    key: f"{size!r} {'rad' if key in ('direction', 'zenith_angle') else 'm'}"
    for key, size in SIGMAS.items()
}
TRUTH = {
    "A": (0.0, 0.0, 10.0),
    "B": (180.0, 20.0, 14.0),
    "C": (170.0, 150.0, 31.0),
    "D": (-20.0, 140.0, 8.0),
    "1": (50.0, 40.0, 12.0),
    "2": (120.0, 60.0, 25.0),
    "3": (110.0, 115.0, 18.0),
    "4": (40.0, 100.0, 3.0),
}
SETUPS = [
    ("A", "B D 1 4"),
    ("1", "A 2 4 B"),
    ("2", "1 B 3 C"),
    ("3", "2 C 4 1"),
    ("4", "3 D 1 A"),
    ("C", "B 3 2 D"),
]
CONTROL = "ABCD"
HEADER = "station,HI,target,HT,HA,ZA,SD"


def shots(seed, rounds=1, *, truth=TRUTH, setups=SETUPS, faces=2, turn=0.0, noise=1.0, off=None):
    """Rows under `HEADER`. `off` moves the target of (station, target), or (station, None) itself.

    The collimation error is 4 mgon and the index error -3 mgon, if both faces are read.
    """
    random, rows, off = np.random.default_rng(seed), [], off or {}
    collimation, index = np.array([4e-3, -3e-3]) * GON * (faces == 2)

    def stand(point, height, level, upright, key):
        error = noise * random.standard_normal(3) * [level, level, upright]
        return np.add(truth[point], (0, 0, height)) + error + off.get(key, 0.0)

    for station, targets in setups:
        high, zero = round(random.uniform(1.4, 1.7), 3), random.uniform(0, 2 * np.pi)
        eye = stand(station, high, SIGMAS["centring"], SIGMAS["height"], (station, None))
        sizes = SIGMAS["target_centring"], SIGMAS["target_height"]
        lines = {t: stand(t, 1.5, *sizes, (station, t)) - eye for t in targets.split()}
        for number in range(rounds):
            order = [(t, 1) for t in lines] + [(t, -1) for t in reversed(lines)] * (faces == 2)
            for target, sign in order:
                east, north, up = lines[target]
                zenith = np.arctan2(np.hypot(east, north), up)
                circle = np.arctan2(east, north) - zero + number * turn * GON
                circle += sign * collimation / np.sin(zenith) + np.pi * (sign < 0)
                errors = noise * random.standard_normal(3) * list(SIGMAS.values())[:3]
                readings = np.add(
                    [circle, sign * zenith + index, np.linalg.norm(lines[target])], errors
                )
                angles = [float(angle) for angle in readings[:2] / GON % 400]
                rows.append([station, high, target, 1.5, *angles, float(readings[2])])
    return rows


def text(rows, header=HEADER):
    def cell(value):
        return f"{value:.7f}" if isinstance(value, float) else value or ""

    return "\n".join([header, *(",".join(map(cell, row)) for row in rows)]) + "\n"


def job(folder, rows, *, header=HEADER, control=CONTROL, truth=TRUTH, instrument=None, **keys):
    """The config for these rows, which are saved as book.csv; `book` has keys for its entry."""
    (folder / "book.csv").write_text(text(rows, header))
    return {
        "units": {"angle": "gon"},
        "frame": {"curvature": False},
        "instruments": {"ts": INSTRUMENT | (instrument or {})},
        "fieldbooks": [{"file": str(folder / "book.csv"), **keys.pop("book", {})}],
        "points": {p: dict(zip("xyz", truth[p], strict=True), fixed="xyz") for p in control},
    } | keys


def errors_and_sigmas(result, names="1234", truth=TRUTH):
    points = [result.points[name] for name in names]
    found = np.array([(p.x, p.y, p.z) for p in points]) - [truth[name] for name in names]
    return found, np.array([(p.sigma_x, p.sigma_y, p.sigma_z) for p in points])


def grid_survey(side, side_shots):
    """Stations 100 m apart that each sight their neighbours and so many points of their own."""
    random, truth, setups = np.random.default_rng(0), {}, []
    for i, j in np.ndindex(side, side):
        truth[f"S{i}_{j}"] = np.add((100 * i, 100 * j, 50), random.uniform(-15, 15, 3))
    for i, j in np.ndindex(side, side):
        near = [f"S{i + a}_{j + b}" for a, b in ((1, 0), (0, 1), (-1, 0), (0, -1))]
        targets = [name for name in near if name in truth]
        for number in range(side_shots):
            targets.append(f"P{i}_{j}_{number}")
            truth[targets[-1]] = truth[f"S{i}_{j}"] + random.uniform(-1, 1, 3) * (60, 60, 5)
        setups.append((f"S{i}_{j}", " ".join(targets)))
    return {name: tuple(map(float, at)) for name, at in truth.items()}, setups
