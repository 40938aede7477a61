"""Time plain matrices beside statsmodels, and curve fits beside lmfit.

    pip install statsmodels lmfit
    python tests/benchmarks/matrices.py [--repeats N] [CASE ...]

A run goes from arrays to values and their covariance, on one BLAS thread. Times are CPU times, the
best of the repeats, taken in turns. Each answer is checked against the peer's and against the
truth. Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from functools import partial

if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np

from ausgleich import Adjustment

SHORTEST = 0.01  # s; a quick run is repeated for so long, as a simulation would repeat it


def linear_runs(rows, columns):
    """Our run, the peer's, and the true values."""
    from statsmodels.regression.linear_model import OLS

    random = np.random.default_rng(0)
    design, truth = random.standard_normal((rows, columns)), random.standard_normal(columns)
    observed = design @ truth + 0.1 * random.standard_normal(rows)

    def ours():
        result = Adjustment.from_matrices(design, observed).solve()
        return result.values, result.covariance()

    def peer():
        fit = OLS(observed, design).fit()
        return fit.params, fit.cov_params()

    return ours, peer, truth


def curve_runs(rows):
    import lmfit

    def rise(x, a, b):
        return a * (1 - np.exp(-b * x))

    truth, start = np.array([240.0, 0.55]), {"a": 200.0, "b": 0.4}
    x = np.linspace(0.1, 10, rows)
    y = rise(x, *truth) + np.random.default_rng(0).standard_normal(rows)

    def ours():
        group = {"model": "expression", "expression": "a*(1-exp(-b*x))", "sigma": 1}
        group["columns"] = {"x": x, "value": y}
        result = Adjustment.from_dict({"parameters": start, "observations": [group]}).solve()
        return result.values, result.covariance()

    def peer():
        fit = lmfit.Model(rise).fit(y, x=x, **start)
        return np.array([fit.params[name].value for name in start]), fit.covar

    return ours, peer, truth


def check(ours, peer, truth, tolerance):
    """The `tolerance` is in units of the sigmas."""
    (values, covariance), (expected, expected_covariance) = ours, peer
    sigmas = np.sqrt(np.diag(expected_covariance))
    assert np.all(np.abs(values - expected) <= tolerance * sigmas)
    assert np.all(np.abs(covariance - expected_covariance) <= tolerance * np.outer(sigmas, sigmas))
    assert np.all(np.abs(values - truth) <= 5 * sigmas)


def seconds(run, count):
    started = time.process_time()
    for _ in range(count):
        run()
    return (time.process_time() - started) / count


def shown(seconds):
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def beside(runs, name, factor, tolerance, repeats):
    """The cells of a row of the table, and whether the target is met."""
    *pair, truth = runs()
    check(*(run() for run in pair), truth, tolerance)
    # Short turns are disturbed more easily, so there are more of them.
    once = max(seconds(pair[1], 1), 1e-4)
    count, repeats = int(SHORTEST / once) + 1, repeats * (4 if once < SHORTEST else 1)
    ours, peer = np.min([[seconds(run, count) for run in pair] for _ in range(repeats)], axis=0)
    compared = f"{ours / peer:.2f} times {name} ({shown(peer)})"
    return shown(ours), compared, f"at most {factor} times", bool(ours <= factor * peer)


def cases(repeats=5):
    """By name, functions that give the cells of the table, as those of speed.py do."""

    def linear(rows, columns, factor):
        runs = partial(linear_runs, rows, columns)
        return partial(beside, runs, "statsmodels", factor, 1e-8, repeats)

    def curve(rows):
        # lmfit stops early, and takes its derivatives by differences.
        return partial(beside, partial(curve_runs, rows), "lmfit", 2, 1e-3, repeats)

    return {
        "100000x10": linear(100_000, 10, 1),
        "1000000x5": linear(1_000_000, 5, 1),
        "20000x300": linear(20_000, 300, 1),
        "20x3": linear(20, 3, 5),
        "curve-100000": curve(100_000),
        "curve-50": curve(50),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    known, missed = cases(options.repeats), False
    print("| case | ausgleich | compared | target | met |\n|---|---|---|---|---|")
    for name in options.cases or known:
        *cells, met = known[name]()
        missed |= not met
        print("|", " | ".join([name, *cells, "yes" if met else "NO"]), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
