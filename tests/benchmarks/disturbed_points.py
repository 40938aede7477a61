"""How often does `reject_outliers` take the common point that moved, and how often another?

python tests/benchmarks/disturbed_points.py [JOBS]
"""

import sys

import numpy as np

from ausgleich import fit_transformation

SIGMA, MOVES = 0.002, (0.03, 0.5)
LAYOUTS = ((4, 2), (5, 2), (4, 3), (6, 3), (10, 3))


def rejected(seed, count, width, sigma, move):
    """The first point moves, in any direction. Returns the points taken, and whether in doubt."""
    random = np.random.default_rng([seed, count, width])
    source = random.uniform(0, [300, 300, 30][:width], (count, width))
    target = source + 1000 + random.normal(0, SIGMA, source.shape)
    direction = random.normal(size=width)
    target[0] += move * direction / np.linalg.norm(direction)
    fit = fit_transformation(source, target, target_sigma=sigma, reject_outliers=True)
    return np.flatnonzero(fit.table("residuals")["excluded"]).tolist(), bool(fit.verdict.doubts)


def study(jobs, count, width, sigma):
    sound, *moved = (
        [rejected(seed, count, width, sigma, move) for seed in range(jobs)] for move in (0, *MOVES)
    )
    shares = [
        [bool(taken) for taken, _ in sound],
        *([0 in taken for taken, _ in own] for own in moved),
        [bool(taken) and 0 not in taken and not doubt for own in moved for taken, doubt in own],
    ]
    cells = " | ".join(f"{100 * np.mean(own):.1f} %" for own in shares)
    print(f"| {count} in {width}D | {'stated' if sigma else 'none'} | {cells} |", flush=True)


if __name__ == "__main__":
    print("| points | sigmas | false alarms | 30 mm found | 0.5 m found | another, and no doubt |")
    for layout in LAYOUTS:
        for stated in (SIGMA, None):
            study(int(sys.argv[1]) if sys.argv[1:] else 200, *layout, stated)
