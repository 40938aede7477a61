"""Do the sigmas of shapes hold, and does any fit end in a wrong minimum?

python tests/benchmarks/shape_study.py [ATTITUDES]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from shape_samples import CASES, SIGMA, errors_in_sigmas, is_wrong_minimum, sample

from ausgleich import SolveError, fit_shape

PARTS = ("position", "axis", "radius", "half_angle")


def study(name, attitudes):
    (kind, options), errors, wrong = CASES[name], defaultdict(list), 0
    for seed in range(attitudes):
        drawn = sample(np.random.default_rng([seed, *name.encode()]), kind, **options)
        try:
            result = fit_shape(kind, drawn.points, sigma=SIGMA, variance_factor="apriori")
        except SolveError:
            wrong += 1
            continue
        wrong += is_wrong_minimum(drawn, result)
        for part, sizes in errors_in_sigmas(kind, drawn, result).items():
            errors[part].extend(sizes)
    ratios = [f"{np.sqrt(np.mean(np.square(errors[p]))):.2f}" if errors[p] else "" for p in PARTS]
    print(f"| {name} | {' | '.join(ratios)} | {wrong} |", flush=True)


if __name__ == "__main__":
    print(f"| true errors over sigmas | {' | '.join(PARTS)} | wrong minima or failures |")
    for case in CASES:
        study(case, int(sys.argv[1]) if sys.argv[1:] else 500)
