"""How well the scale estimators keep their word, on fresh simulated errors.

    python tests/benchmarks/scale_study.py [--samples N] [--network FILE]

Every estimate is a fixed multiple of a statistic of the residuals. The multiples are read off
the public interface, on several data sets to show that they are fixed, and are then applied to
statistics that are computed here. Exits with 1 if a figure misses its bound.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import numpy as np
from scipy import linalg, stats

from ausgleich import Adjustment
from ausgleich.linalg.least_absolute import dense_fits

ESTIMATORS = ("rms", "mean_absolute", "median_absolute")
ERRORS = {"normal": stats.norm(), "laplace": stats.laplace(), "student": stats.t(6)}
NETWORK = Path(__file__).parents[3] / "shared/networks/given/Niemeier_DistanceDirection_fix.gkf"


def regression():
    """A parabola through a cluster and two far points, whose leverages run from 0.08 to 0.98."""
    return np.vander(np.r_[np.linspace(0, 1, 13), 2.5, 4.0], 3)


def network_design(path):
    """A basis of the whitened design, from the network's own sensitivity matrix."""
    result = Adjustment.from_file(path).solve()
    return linalg.orth((result.sensitivity() * result.table("observations")["sigma"]).T)


def statistics(design, errors, fit):
    basis = linalg.orth(design)
    residuals = errors - errors @ basis @ basis.T
    redundancy, dof = 1 - np.sum(basis**2, axis=1), len(basis) - basis.shape[1]
    if fit == "gls":
        median = np.median(np.abs(residuals) / np.sqrt(redundancy), axis=1)
    else:
        if design.shape[1] == 1:
            residuals = errors - np.median(errors, axis=1, keepdims=True)
        else:
            parts = np.array_split(residuals, len(errors) // 2000 + 1)
            residuals = np.vstack(
                [part - dense_fits(basis, part, 1e-9) @ basis.T for part in parts]
            )
        median = np.median(np.sort(np.abs(residuals), axis=1)[:, -dof:], axis=1)
    sums = (np.linalg.norm(residuals, axis=1), np.abs(residuals).sum(axis=1), median)
    return dict(zip(ESTIMATORS, sums, strict=True))


def study(design, samples, seed=2026):
    """Rows of fit, errors, estimator, bias, coverage, and stated over observed relative error."""
    random = np.random.default_rng(seed)
    for fit, (name, distribution) in product(("gls", "l1"), ERRORS.items()):
        errors = distribution.rvs((samples, len(design)), random_state=random) / distribution.std()
        found = statistics(design, errors, fit)
        results = [Adjustment.from_matrices(design, row).solve(fit) for row in errors[:3]]
        for estimator, statistic in found.items():
            records = [r.scale(estimator, name, 6 if name == "student" else None) for r in results]
            factors = np.array([(r.sigma, *r.interval) for r in records]) / statistic[:3, None]
            np.testing.assert_allclose(
                factors, factors[[0, 0, 0]], rtol=0.02 if fit == "l1" else 1e-9
            )
            sigma, low, high = np.outer(np.median(factors, axis=0), statistic)
            bias = np.mean(sigma**2 if (fit, estimator) == ("gls", "rms") else sigma) - 1
            ratio = records[0].relative_error / (sigma.std() / sigma.mean())
            yield fit, name, estimator, bias, np.mean((low <= 1) & (high >= 1)), ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=200_000)
    parser.add_argument("--network", type=Path, default=NETWORK)
    options = parser.parse_args()
    designs = {f"direct, n = {count}": np.ones((count, 1)) for count in (3, 11, 51)}
    designs["regression"] = regression()
    designs["network"] = network_design(options.network)
    table = {}
    for title, design in designs.items():
        for *key, bias, coverage, ratio in study(design, options.samples):
            table.setdefault(tuple(key), {})[title] = (100 * bias, 100 * coverage, ratio)
    print("| fit | errors | estimator |", " | ".join(designs), "|")
    print("|---" * (3 + len(designs)) + "|")
    for key, cells in table.items():
        print(
            "|",
            " | ".join([*key, *("{:+z.1f} / {:.1f} / {:.2f}".format(*c) for c in cells.values())]),
            "|",
        )
    figures = np.array([cell for cells in table.values() for cell in cells.values()])
    print(
        "\nbias, coverage, ratio: from",
        figures.min(axis=0).round(2),
        "to",
        figures.max(axis=0).round(2),
    )
    return int(np.any(np.abs(figures - [0, 95, 1]) > [1.5, 1, 0.1]))


if __name__ == "__main__":
    sys.exit(main())
