"""How often `compare` finds exactly the moved points, whether its sigmas hold, and what it costs.

epochs_study.py rates [SEEDS [PATTERN...]]     needs ../shared/tools/make_epochs.py
epochs_study.py size [POINTS [none|random|block]]
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ausgleich import Adjustment, compare

PATTERNS = ("none", "random", "block")


def rates(seeds="1000", *patterns):
    sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "shared" / "tools"))
    from make_epochs import epochs

    print("pattern  exact [%]  error/sigma: moved  stable  moved, if exact   CPU [s]")
    for pattern in patterns or PATTERNS:
        started, exact, errors = time.process_time(), 0, {True: [], False: [], "exact": []}
        for seed in range(int(seeds)):
            *configs, truth = epochs(pattern, seed)
            comparison = compare(*configs)
            is_exact = set(comparison.moved) == set(truth)
            exact += is_exact
            for name, point in comparison.points.items():
                dx, dy = truth.get(name, (0.0, 0.0))
                own = (point.dx - dx) / point.sigma_dx, (point.dy - dy) / point.sigma_dy
                errors[name in truth] += own
                errors["exact"] += own * (is_exact and name in truth)
        moved, stable, found = (np.sqrt(np.mean(np.square(e or np.nan))) for e in errors.values())
        spent = time.process_time() - started
        print(
            f"{pattern:<8} {100 * exact / int(seeds):9.1f} {moved:19.3f} {stable:7.3f} "
            f"{found:16.3f} {spent:9.0f}"
        )


def survey(rng, rough, true, start, end):
    east, north = (true[end] - true[start]).T
    ends = {"from": [f"P{i}" for i in start], "to": [f"P{j}" for j in end]}
    reading = (np.arctan2(east, north) * 200 / np.pi + rng.normal(0, 5e-4, len(start))) % 400
    length = np.hypot(east, north) + rng.normal(0, 1e-3, len(start))
    ids = [f"P{i}" for i in range(len(rough))]
    return {
        "units": {"angle": "gon"},
        "datum": "free",
        "points": {"columns": {"id": ids, "x": rough[:, 0], "y": rough[:, 1]}},
        "observations": [
            {"model": "direction", "sigma": "0.5 mgon", "columns": ends | {"value": reading}},
            {"model": "distance", "sigma": "1 mm", "columns": ends | {"value": length}},
        ],
    }


def size(points="2000", pattern="block"):
    """Three points in ten move by 10 to 20 mm. The time includes both adjustments."""
    rng, count = np.random.default_rng(0), int(points)
    side = int(np.ceil(np.sqrt(count)))
    places = 100.0 * np.column_stack(np.divmod(np.arange(count), side))
    places += rng.uniform(-30, 30, places.shape)
    tree = KDTree(places)
    start, end = np.repeat(np.arange(count), 7), tree.query(places, 8)[1][:, 1:].ravel()
    moved = {
        "none": np.zeros(0, dtype=int),
        "random": rng.choice(count, 3 * count // 10, replace=False),
        "block": tree.query(places[count // 3], 3 * count // 10)[1],
    }[pattern]
    shape = 1 if pattern == "block" else len(moved)
    heading, later = rng.uniform(0, 2 * np.pi, shape), places.copy()
    later[moved] += rng.uniform(0.01, 0.02, (shape, 1)) * np.c_[np.cos(heading), np.sin(heading)]
    configs = [survey(rng, places.round(1), true, start, end) for true in (places, later)]
    started = time.process_time()
    comparison = compare(*(Adjustment.from_dict(config).solve() for config in configs))
    comparison.to_dict()
    truth, found = {f"P{i}" for i in moved}, set(comparison.moved)
    print(
        f"{count} points, {pattern}: {len(found & truth)} of {len(truth)} found, "
        f"{len(found - truth)} false, {time.process_time() - started:.1f} s of CPU, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    {"rates": rates, "size": size}[sys.argv[1]](*sys.argv[2:])
