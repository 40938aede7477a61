"""The timings of speed.py that are taken inside one process. Each prints its seconds as JSON.

python tests/benchmarks/inside.py {doubts,splu,readjust} NETWORK
"""

import json
import shutil
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import ausgleich


def seconds_of(work):
    started = time.process_time()
    answer = work()
    return time.process_time() - started, answer


def doubts(network, *, with_splu=False):
    """What looking for doubts adds to a run that has all its other figures."""
    for name in ("statistics.outliers", "statistics.reliability", "view.display", "view.figures"):
        import_module(f"ausgleich.{name}")
    importing, _ = seconds_of(lambda: import_module("ausgleich.doubts.inquiry"))
    analysis = ausgleich.Adjustment.from_file(network).solve()._contents
    _ = analysis.summary, analysis.table("observations"), analysis.derived_values
    looking, found = seconds_of(lambda: analysis.doubts)
    assert not found, found
    figures = {"doubts": importing + looking}
    if with_splu:
        from scipy.sparse.linalg import splu

        design = analysis.solution.fit.normal.design
        del analysis
        normal = (design.T @ design).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        figures["splu"], _ = seconds_of(lambda: splu(normal, diag_pivot_thresh=0, **options))
    return figures


def _rewritten(network, folder, values):
    """A copy of a simulated network with these values, as a monitoring system would save it."""
    import numpy as np

    for name in ("network.yaml", "points.csv"):
        shutil.copy(network.with_name(name), folder)
    for name, unit, digits in (("directions.csv", np.pi / 200, 6), ("distances.csv", 1.0, 5)):
        header, *lines = network.with_name(name).read_text().splitlines()
        own, values = values[: len(lines)] / unit, values[len(lines) :]
        ends = (line.rpartition(",")[0] for line in lines)
        rows = (f"{pair},{value:.{digits}f}" for pair, value in zip(ends, own, strict=True))
        (folder / name).write_text("\n".join([header, *rows]))
    return folder / "network.yaml"


def readjust(network):
    """To the points with their sigmas, the tests of all rows and the verdict."""
    import numpy as np

    def finished(result):
        _ = result.verdict
        return result.table("points")

    from_file, random = ausgleich.Adjustment.from_file, np.random.default_rng(0)
    first = from_file(network).solve()
    rows, times = first.table("observations"), {"afresh": [], "again": [], "with gaps": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            measured = random.normal(rows["adjusted"], rows["sigma"])
            config = _rewritten(network, Path(folder), measured)
            taken, fresh = seconds_of(lambda file=config: finished(from_file(file).solve()))
            values = from_file(config).observations._contents.value
        times["afresh"].append(taken)
        taken, again = seconds_of(lambda new=values: finished(first.readjust(new)))
        times["again"].append(taken)
        assert np.abs(again["x"] - fresh["x"]).max() < 1e-7
        assert np.allclose(again["sigma_x"], fresh["sigma_x"], rtol=1e-5, atol=0)
        gaps = np.where(random.random(len(values)) < 0.01, np.nan, values)
        taken, thinner = seconds_of(lambda new=gaps: finished(first.readjust(new)))
        times["with gaps"].append(taken)
        assert np.all(np.abs(thinner["x"] - fresh["x"]) <= 5 * thinner["sigma_x"])
    return {name: min(taken) for name, taken in times.items()}


if __name__ == "__main__":
    import_module("ausgleich.cli")  # for one BLAS thread, as in the command
    kinds = {"doubts": doubts, "splu": lambda n: doubts(n, with_splu=True), "readjust": readjust}
    print(json.dumps(kinds[sys.argv[1]](Path(sys.argv[2]))))
