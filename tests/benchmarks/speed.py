"""Time whole runs, from file to JSON, beside GNU Gama and one SuperLU factorisation.

    python tests/benchmarks/speed.py [--gama PATH] [--repeats N] [--folder DIR] [CASE ...]

Needs ../shared. Every timed run also has its answer checked. Times are the best of the repeats;
memory is the largest resident size. Exits with 1 if a target is missed.
"""

import argparse
import csv
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[3] / "shared"
NETWORKS = SHARED / "networks"
PLUGIN = """\
import attrs
import numpy as np
from ausgleich import Model, point

@attrs.frozen
class Tape(Model):
    from_: str = point("xy")
    to: str = point("xy")

    @staticmethod
    def predict(from_, to):
        return np.linalg.norm(%s, axis=1)
"""
FACTORISE = """\
import sys, time
from scipy.sparse.linalg import splu
from ausgleich import Adjustment

design = Adjustment.from_file(sys.argv[1]).solve()._contents.solution.fit.normal.design
normal = (design.T @ design).tocsc()
started = time.perf_counter()
splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
print(time.perf_counter() - started)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def timed(command):
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} ended with {process.returncode}")
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1000)


def check_against_expected(output, network):
    sys.path.insert(0, str(SHARED / "tools"))
    from check_networks import differences

    expected = json.loads(network.with_suffix(".expected.json").read_text())
    assert not list(differences(json.loads(output.read_text()), expected)), network


def check_against_truth(output, network):
    """The JSON is read line by line, since the largest would not fit in memory as objects."""
    with open(network.with_name("truth.csv")) as stream:
        truth = {row["id"]: float(row["x"]) for row in csv.DictReader(stream)}
    free, summary, redundancy, points = "free" in network.parent.name, {}, 0.0, 0
    with open(output) as stream:
        for line in stream:
            if match := re.match(r'  "(dof|covariance_scale|estimator)": (.*?),?$', line):
                summary.setdefault(match[1], json.loads(match[2]))
            elif match := re.match(r'  "(P\d+)": ?(\{.*\}),?$', line):
                point, points = json.loads(match[2]), points + 1
                # A free network lies where its starting values, 5 cm off, put it.
                assert abs(point["x"] - truth[match[1]]) <= 6 * point["sigma_x"] + 0.02 * free
            elif line.startswith('  {"model"'):
                redundancy += json.loads(re.search(r'"redundancy": ?([^,]+)', line)[1]) or 0.0
    assert points == len(truth)
    if summary["estimator"] == "gls":
        assert abs(summary["covariance_scale"] - 1) < 5 * (2 / summary["dof"]) ** 0.5
        assert abs(redundancy / summary["dof"] - 1) < 1e-6


class Benchmark:
    def __init__(self, options):
        self.options, self.folder = options, options.folder
        self.ours = cache(self._ours)

    def simulated(self, points, *flags):
        folder = self.folder / "".join([str(points), *flags])
        if not (folder / "network.gkf").exists():
            tool = SHARED / "tools" / "make_network.py"
            subprocess.run([sys.executable, tool, str(points), folder, *flags], check=True)
        return folder / "network.yaml"

    def with_distances_as(self, points, name, model):
        plain = self.simulated(points)
        config = plain.with_name(f"{name}.yaml")
        config.write_text(plain.read_text().replace("model: distance", f"model: {model}"))
        return config

    def _ours(self, network, *flags):
        output, runs = self.folder / "result.json", []
        check = check_against_expected if NETWORKS in network.parents else check_against_truth
        while len(runs) < self.options.repeats and sum(run.seconds for run in runs) < 30:
            output.unlink(missing_ok=True)
            command = [sys.executable, "-m", "ausgleich", "adjust", network, "--json", output]
            runs.append(timed([*command, *flags]))
            # In a process of its own, or this one's size would count in every later run's.
            subprocess.run(
                [sys.executable, __file__, "--check", check.__name__, output, network], check=True
            )
        return min(runs)

    def beside_gama(self, network, factor):
        ours = self.ours(network)
        if not self.options.gama:
            return ours, "no gama-local", f"{factor} times as fast", None
        output = self.folder / "gama.xml"
        command = [self.options.gama, network, "--algorithm", "envelope", "--cov-band", "0"]
        peer = timed([*command, "--xml", output])
        if peer.seconds < 10:
            peer = min(
                peer, *(timed([*command, "--xml", output]) for _ in range(self.options.repeats))
            )
        assert "<adjusted>" in output.read_text()
        ratio = peer.seconds / ours.seconds
        return (
            ours,
            f"gama-local {peer}: {ratio:.1f} times as fast",
            f"{factor} times",
            ratio >= factor,
        )

    def beside(self, ours, other, name, factor):
        ratio = ours.seconds / other.seconds
        return ours, f"{ratio:.2f} times {name}", f"at most {factor} times", ratio <= factor

    def within(self, ours, seconds, megabytes):
        met = ours.seconds <= seconds and ours.megabytes <= megabytes
        return ours, "", f"{seconds} s, {megabytes} MB", met

    def national(self):
        network = self.simulated(100_000)
        ours = self.ours(network)
        splu = float(subprocess.check_output([sys.executable, "-c", FACTORISE, network]))
        ratio = ours.seconds / splu
        met = ratio <= 2 and ours.megabytes < 3000
        return ours, f"{ratio:.2f} times one `splu` ({splu:.1f} s)", "at most 2 times, 3 GB", met

    def variant(self, network):
        return self.beside(
            self.ours(network), self.ours(self.simulated(100_000)), "the plain run", 2
        )

    def users_model(self, line):
        plugin = self.folder / f"tape{len(line)}.py"
        plugin.write_text(PLUGIN % line)
        ours = self.ours(self.with_distances_as(20_000, "tape", "tape"), "--plugin", plugin)
        return self.beside(ours, self.ours(self.simulated(20_000)), "the built-in model", 2)

    def cases(self):
        ours, simulated = self.ours, self.simulated
        railway = NETWORKS / "given" / "railway-survey-with-aproximate-xy.gkf"
        return {
            "railway": lambda: self.beside_gama(railway, 1.5),
            "railway-bare": lambda: self.beside_gama(NETWORKS / "bare" / "railway-survey.gkf", 25),
            "3000-gkf": lambda: self.beside_gama(simulated(3000).with_suffix(".gkf"), 15),
            "czech": lambda: self.within(ours(NETWORKS / "gnss" / "czech.yaml"), 2, 400),
            "10000": lambda: self.within(ours(simulated(10_000)), 5, 500),
            "10000-free": lambda: self.within(ours(simulated(10_000, "--free")), 5, 500),
            "10000-bare": lambda: (ours(simulated(10_000, "--bare")), "", "", None),
            "10000-l1": lambda: self.beside(
                ours(simulated(10_000), "--estimator", "l1"),
                ours(simulated(10_000)),
                "least squares",
                20,
            ),
            "100000": self.national,
            "growth": lambda: self.beside(
                ours(simulated(100_000)), ours(simulated(10_000)), "10,000 points", 15
            ),
            "100000-free": lambda: self.variant(simulated(100_000, "--free")),
            "100000-long-lines": lambda: self.variant(simulated(100_000, "--long-lines", "200")),
            "100000-scale-factor": lambda: self.variant(
                self.with_distances_as(100_000, "scaled", "scaled_distance, scale: k")
            ),
            "users-model": lambda: self.users_model("to - from_"),
            "users-model-by-differences": lambda: self.users_model("np.asarray(to - from_)"),
            "500000": lambda: (ours(simulated(500_000)), "", "finishes", True),
        }


def main():
    if sys.argv[1:2] == ["--check"]:
        return globals()[sys.argv[2]](*map(Path, sys.argv[3:]))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--gama", default=shutil.which("gama-local"))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keeps the simulated networks for another run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = options.folder or Path(scratch)
        options.folder.mkdir(exist_ok=True)
        cases, missed = Benchmark(options).cases(), False
        print("| case | ausgleich | compared | target | met |\n|---|---|---|---|---|")
        for name in options.cases or cases:
            *cells, met = cases[name]()
            missed |= met is False
            verdict = {True: "yes", False: "NO", None: ""}[met]
            print("|", " | ".join(map(str, [name, *cells, verdict])), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
