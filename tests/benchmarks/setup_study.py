"""Are the stated sigmas right, when instruments and targets really stand off their marks?

python tests/benchmarks/setup_study.py [--jobs 1000]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from field_work import errors_and_sigmas, job, shots

from ausgleich import Adjustment


def study(jobs, rounds, model):
    ratios, passed, doubted = [], 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(jobs):
            rows = shots([rounds, seed], rounds, turn=200 / rounds)
            config = job(Path(folder), rows, instrument={"setup_errors": model})
            result = Adjustment.from_dict(config).solve()
            ratios.append(np.divide(*errors_and_sigmas(result)))
            passed += result.global_test.passed
            doubted += model == "shared" and bool(result.verdict.doubts)
    x, y, z = np.sqrt(np.mean(np.square(ratios), axis=(0, 1)))
    print(
        f"{model}, {rounds} round(s), {jobs} jobs: errors over sigmas {x:.2f}, {y:.2f}, {z:.2f}; "
        f"the global test passed in {100 * passed / jobs:.1f} %; {doubted} in doubt"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    count = parser.parse_args().jobs
    for rounds in (1, 6):
        study(count, rounds, "shared")
        study(count // 20, rounds, "independent")
