"""Time whole runs, from file to JSON, beside GNU Gama, SuperLU and an earlier release.

    python tests/benchmarks/speed.py [--gama PATH] [--release SRC] [--skip CASE] [CASE ...]

Needs ../shared. A CASE may be a pattern, such as '10000-*'; --list names them. Every timed run has
its answer checked. Short runs are repeated, in turns with the release, and the best counts; memory
is the largest resident size. The case `matrices` is matrices.py. Exits with 1 if a target is
missed.
"""

import argparse
import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ENOUGH = 2.5  # s; a run is not repeated once its repeats have taken so long
SLOWER_THAN_RELEASE = 1.1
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


class Run(NamedTuple):
    seconds: float
    megabytes: float
    released: "Run | None" = None
    """The same run by the release."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


class Row(NamedTuple):
    ours: Run | str
    compared: str = ""
    target: str = ""
    met: bool | None = None


def environment(source, folder):
    """As if installed: with compiled modules, which are kept out of the source tree."""
    own = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return own | {"PYTHONPATH": str(source), "PYTHONPYCACHEPREFIX": str(folder / "compiled")}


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
            if line.startswith('  {"model"'):
                share = line.partition('"redundancy":')[2].partition(",")[0]
                redundancy += 0.0 if "null" in share else float(share)
            elif line.startswith('  {"from"'):
                continue
            elif match := re.match(r'  "(dof|covariance_scale|estimator)": (.*?),?$', line):
                summary.setdefault(match[1], json.loads(match[2]))
            elif match := re.match(r'  "(P\d+)": ?(\{.*\}),?$', line):
                point, points = json.loads(match[2]), points + 1
                # A free network lies where its starting values, 5 cm off, put it.
                assert abs(point["x"] - truth[match[1]]) <= 6 * point["sigma_x"] + 0.02 * free
    assert points == len(truth)
    if summary["estimator"] == "gls":
        assert abs(summary["covariance_scale"] - 1) < 5 * (2 / summary["dof"]) ** 0.5
        assert abs(redundancy / summary["dof"] - 1) < 1e-6


class Benchmark:
    def __init__(self, options):
        self.options, self.folder = options, options.folder
        sources = filter(None, [HERE.parents[1] / "src", options.release])
        self.environments = [environment(source, self.folder) for source in sources]
        self.ours, self.inside = cache(self._ours), cache(self._inside)
        self.checked = set()

    def timed(self, command, variables=None):
        started, silent = time.perf_counter(), subprocess.DEVNULL
        with subprocess.Popen(command, stdout=silent, stderr=silent, env=variables) as process:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{command} ended with {process.returncode}")
        wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
        return Run(cpu if self.options.cpu else wall, usage.ru_maxrss / 1000)

    def in_turns(self, arguments, check=lambda: None):
        runs = [[] for _ in self.environments]
        while len(runs[0]) < self.options.repeats and sum(run[0] for run in runs[0]) < ENOUGH:
            for own, variables in zip(runs, self.environments, strict=True):
                own.append(self.timed([sys.executable, "-m", "ausgleich", *arguments], variables))
                check()
        ours, *release = map(min, runs)
        return ours._replace(released=release[0]) if release else ours

    def warm_up(self):
        """Compile the modules, which an installation has done."""
        for variables in self.environments:
            for network in (self.simulated(100), self.simulated(100).with_suffix(".gkf")):
                arguments = ["adjust", network, "--json", os.devnull]
                self.timed([sys.executable, "-m", "ausgleich", *arguments], variables)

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

    def _check(self, output, network):
        check = check_against_expected if NETWORKS in network.parents else check_against_truth
        with open(output, "rb") as stream:
            is_small = output.stat().st_size < 200e6
            digest = hashlib.file_digest(stream, "sha256").digest() if is_small else object()
        if digest not in self.checked:
            # In a process of its own, or this one's size would count in every later run's.
            command = [sys.executable, __file__, "--check", check.__name__, output, network]
            subprocess.run(command, check=True)
            self.checked.add(digest)
        output.unlink()

    def _ours(self, network, *flags):
        output = self.folder / "result.json"
        arguments = ["adjust", network, "--json", output, *flags]
        return self.in_turns(arguments, lambda: self._check(output, network))

    def _inside(self, kind, network):
        command = [sys.executable, HERE / "inside.py", kind, network]
        return json.loads(subprocess.check_output(command, env=self.environments[0]))

    def answering(self, flag):
        command = [sys.executable, "-X", "importtime", "-m", "ausgleich", flag]
        done = subprocess.run(command, capture_output=True, check=True, env=self.environments[0])
        assert b"ausgleich" in done.stdout
        is_light = not re.search(rb"\| +(numpy|scipy)$", done.stderr, re.MULTILINE)
        return Row(self.in_turns([flag]), "", "without numpy and scipy", is_light)

    def beside_gama(self, network, factor):
        ours = self.ours(network)
        if not self.options.gama:
            return Row(ours, "no gama-local", f"{factor} times as fast")
        output, runs = self.folder / "gama.xml", []
        command = [self.options.gama, network, "--algorithm", "envelope", "--cov-band", "0"]
        while len(runs) < self.options.repeats and sum(run.seconds for run in runs) < ENOUGH:
            runs.append(self.timed([*command, "--xml", output]))
            assert "<adjusted>" in output.read_text()
        ratio = min(runs).seconds / ours.seconds
        compared = f"gama-local {min(runs)}: {ratio:.1f} times as fast"
        return Row(ours, compared, f"{factor} times", ratio >= factor)

    def beside(self, ours, other, name, factor):
        ratio = ours.seconds / other.seconds
        return Row(ours, f"{ratio:.2f} times {name}", f"at most {factor} times", ratio <= factor)

    def within(self, ours, seconds, megabytes):
        met = ours.seconds <= seconds and ours.megabytes <= megabytes
        return Row(ours, "", f"{seconds} s, {megabytes} MB", met)

    def national(self):
        network = self.simulated(100_000)
        ours, splu = self.ours(network), self.inside("splu", network)["splu"]
        ratio = ours.seconds / splu
        compared = f"{ratio:.2f} times one `splu` ({splu:.1f} s)"
        return Row(
            ours, compared, "at most 1.2 times, 3 GB", ratio <= 1.2 and ours.megabytes < 3000
        )

    def doubts(self, network, kind="doubts"):
        taken = self.inside(kind, network)["doubts"]
        share = taken / (self.ours(network).seconds - taken)
        return Row(f"{taken:.3f} s", f"adds {share:.1%} to the run", "at most 5%", share <= 0.05)

    def readjusted(self, kind):
        times = self.inside("readjust", self.simulated(10_000))
        ratio = times["afresh"] / times[kind]
        compared = f"afresh {times['afresh']:.2f} s: {ratio:.1f} times as fast"
        return Row(f"{times[kind]:.2f} s", compared, "2 times", ratio >= 2)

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
        czech = NETWORKS / "gnss" / "czech.yaml"
        return {
            "version": lambda: self.answering("--version"),
            "help": lambda: self.answering("--help"),
            "railway": lambda: self.beside_gama(railway, 1.5),
            "railway-doubts": lambda: self.doubts(railway),
            "railway-bare": lambda: self.beside_gama(NETWORKS / "bare" / "railway-survey.gkf", 25),
            "3000-gkf": lambda: self.beside_gama(simulated(3000).with_suffix(".gkf"), 20),
            "czech": lambda: self.within(ours(czech), 2, 400),
            "10000": lambda: self.within(ours(simulated(10_000)), 5, 500),
            "10000-free": lambda: self.within(ours(simulated(10_000, "--free")), 5, 500),
            "10000-bare": lambda: Row(ours(simulated(10_000, "--bare"))),
            "10000-doubts": lambda: self.doubts(simulated(10_000)),
            "10000-readjust": lambda: self.readjusted("again"),
            "10000-readjust-with-gaps": lambda: self.readjusted("with gaps"),
            "10000-l1": lambda: self.beside(
                ours(simulated(10_000), "--estimator", "l1"),
                ours(simulated(10_000)),
                "least squares",
                20,
            ),
            "100000": self.national,
            "100000-doubts": lambda: self.doubts(simulated(100_000), "splu"),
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
            "500000": lambda: Row(ours(simulated(500_000)), "", "finishes", True),
        }


def shown(name, row):
    """Print a row, and return whether it meets its target and keeps up with the release."""
    before, met = "", row.met
    if released := getattr(row.ours, "released", None):
        ratio = row.ours.seconds / released.seconds
        before = f"{ratio:.2f} times {released}"
        met = met is not False and ratio <= SLOWER_THAN_RELEASE
    verdict = {True: "yes", False: "NO", None: ""}[met]
    print(
        f"| {name} | {row.ours} | {before} | {row.compared} | {row.target} | {verdict} |",
        flush=True,
    )
    return met is not False


def main():
    if sys.argv[1:2] == ["--check"]:
        return globals()[sys.argv[2]](*map(Path, sys.argv[3:]))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", default=["*"])
    parser.add_argument("--skip", metavar="CASE", action="append", default=[])
    parser.add_argument("--list", action="store_true", help="only name the cases")
    parser.add_argument("--gama", default=shutil.which("gama-local"))
    parser.add_argument("--release", type=Path, metavar="SRC", help="the src folder of a release")
    parser.add_argument("--repeats", type=int, default=5, help="at most so many of a short run")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine")
    parser.add_argument("--folder", type=Path, help="keeps the simulated networks for another run")
    options = parser.parse_args()
    if options.release and not (options.release / "ausgleich").is_dir():
        parser.error(f"{options.release} holds no package ausgleich")
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = (options.folder or Path(scratch)).resolve()
        options.folder.mkdir(exist_ok=True)
        benchmark = Benchmark(options)
        cases = benchmark.cases()
        names = [*cases, "matrices"]
        for pattern in (*options.cases, *options.skip):
            if not any(fnmatch(name, pattern) for name in names):
                parser.error(f"no case is named {pattern}; --list names them")
        names = [name for name in names if any(fnmatch(name, one) for one in options.cases)]
        names = [name for name in names if not any(fnmatch(name, one) for one in options.skip)]
        if options.list:
            return print(*names, sep="\n")
        benchmark.warm_up()
        print("| case | ausgleich | beside the release | compared | target | met |")
        print("|---|---|---|---|---|---|")
        met = [shown(name, cases[name]()) for name in names if name in cases]
        if "matrices" in names:
            print(flush=True)
            command = [
                sys.executable,
                HERE / "matrices.py",
                "--repeats",
                str(min(3, options.repeats)),
            ]
            met.append(
                not subprocess.run(command, env=benchmark.environments[0], check=False).returncode
            )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
