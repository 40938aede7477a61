"""Time a relative tolerance over all pairs, and the files for the client.

    python tests/benchmarks/handover.py [POINTS]

The network is a grid of distances, or of vectors on the ellipsoid. Times are CPU seconds. The
worst pair is checked against its own relative ellipse. Exits with 1 if all pairs of up to 2,000
points take over 10 s.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ausgleich import Adjustment, Ellipsoid


def network(count, geocentric):
    random, width = np.random.default_rng(0), round(count**0.5)
    places = 200.0 * np.column_stack(np.divmod(np.arange(count), width))
    places += random.uniform(-40, 40, places.shape)
    steps = (1, width - 1, width, width + 1)
    start = np.concatenate([np.arange(count - step) for step in steps])
    end = np.concatenate([np.arange(step, count) for step in steps])
    near = np.hypot(*(places[end] - places[start]).T) < 500
    start, end, ids = start[near], end[near], np.array([f"P{n}" for n in range(count)])
    if geocentric:
        places = Ellipsoid().cartesian(*(0.8 + places.T / 6.4e6), np.zeros(count))
        lines = places[end] - places[start] + random.normal(0, 0.003, (len(start), 3))
        values = dict(zip(("dx", "dy", "dz"), lines.T, strict=True))
    else:
        lengths = np.hypot(*(places[end] - places[start]).T)
        values = {"value": lengths + random.normal(0, 0.003, len(start))}
    group = {"model": "vector" if geocentric else "distance", "sigma": "3 mm"}
    group["columns"] = {"from": ids[start], "to": ids[end], **values}
    config = {"datum": "free", "observations": [group]}
    config["points"] = {"columns": {"id": ids, **dict(zip("xyz", places.T, strict=False))}}
    return Adjustment.from_dict(config | ({"frame": {"ellipsoid": "GRS80"}} if geocentric else {}))


def timed(action, *arguments, **keywords):
    started = time.process_time()
    return action(*arguments, **keywords), time.process_time() - started


def main(count):
    slowest = 0.0
    for geocentric in (True, False):
        adjustment = network(count, geocentric)
        result, seconds = timed(adjustment.solve, tolerances={"relative": "20 mm + 50 ppm"})
        (check,) = result.tolerances
        major = result.relative_ellipse(*check.worst.points).ellipse.major
        assert np.isclose(check.worst.value, check.coverage_factor * major, rtol=1e-6)
        print(f"{'ellipsoid' if geocentric else 'plane'}: solved with all pairs in {seconds:.1f} s")
        slowest = max(slowest, seconds)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("xlsx", "dxf", "points"):
            print(f"{name}: {timed(result.save, Path(folder) / name, name)[1]:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"{count} points, {len(result.observations)} distances, at most {peak} MiB")
    return int(count <= 2000 and slowest > 10)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2000))
