"""Time `ausgleich-gama` beside `gama-local`, on sound files and on files full of blunders.

    python tests/benchmarks/gama_speed.py [--gama PATH] [--points N] [--repeats N] [CASE ...]

Needs ../shared. Times are CPU seconds of the whole process, the best of the repeats. Where the
blunders are gross, the stand-in's coordinates are checked against the true ones. Exits with 1 if
it is the slower one, or wrong.
"""

import argparse
import csv
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

SHARED = Path(__file__).resolve().parents[3] / "shared"
STAND_IN = [sys.executable, "-c", "from ausgleich.gama_local.command import main; exit(main())"]
PATIENCE = 60


class Case(NamedTuple):
    bare: bool = False
    blunder: float = 0.0
    """Added to one distance in twenty, in metres."""
    tolerance: int = 1000
    sense: str = "left"


CASES = {
    "sound": Case(),
    "sound-bare": Case(bare=True),
    "small-blunders": Case(blunder=0.5),
    "gross-blunders": Case(blunder=20),
    "gross-blunders-bare": Case(bare=True, blunder=20),
    "gross-blunders-kept": Case(blunder=20, tolerance=100_000),
    "wrong-sense": Case(sense="right"),
    "wrong-sense-bare": Case(bare=True, sense="right"),
}
SHARED_FILES = {"wrong-sense-594": "faults/gama-slow-second-opinion/example_xy-594.gkfc"}


def simulate(case, points, folder):
    tool = [sys.executable, SHARED / "tools/make_network.py", str(points), folder]
    subprocess.run(tool + ["--bare"] * case.bare, check=True, capture_output=True)
    path, chance = folder / "network.gkf", random.Random(1)

    def spoil(match):
        return f"{match[1]}{float(match[2]) + case.blunder * (chance.random() < 0.05):.4f}"

    text = re.sub(r'(<distance [^>]*val=")([\d.]+)', spoil, path.read_text())
    text = re.sub(r'tol-abs="\d+"', f'tol-abs="{case.tolerance}"', text)
    path.write_text(text.replace("left-handed", f"{case.sense}-handed"))
    return path


def copied(name, folder):
    """Without a retired attribute that gama-local refuses."""
    text = (SHARED / SHARED_FILES[name]).read_bytes()
    (path := folder / "network.gkf").write_bytes(re.sub(rb'update-const[-\w]+="\w+"', b"", text))
    return path


def seconds(command, path, output, repeats):
    """A run that outlasts PATIENCE counts with the time that it had used by then."""

    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    times = []
    for _ in range(repeats):
        before = used()
        arguments = [*command, path, "--cov-band", "0", "--xml", output]
        try:
            subprocess.run(arguments, capture_output=True, timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            return used() - before, "stopped"
        times.append(used() - before)
    rows = output.exists() and ElementTree.parse(output).findtext(".//{*}equations")
    return min(times), f"{rows} rows" if rows else "an error"


def worst_error(output, folder):
    with open(folder / "truth.csv") as stream:
        truth = {row["id"]: float(row["x"]) for row in csv.DictReader(stream)}
    points = ElementTree.parse(output).findall(".//{*}adjusted/{*}point")
    errors = (float(point.findtext("{*}x")) - truth[point.findtext("{*}id")] for point in points)
    return max(map(abs, errors), default=float("inf"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=[*CASES, *SHARED_FILES])
    parser.add_argument("--gama", default=shutil.which("gama-local"))
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options, missed = parser.parse_args(), False
    print("| case | ausgleich-gama | gama-local |\n|---|---|---|")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as directory:
            folder, case = Path(directory), CASES.get(name)
            path = simulate(case, options.points, folder) if case else copied(name, folder)
            runs = [seconds(STAND_IN, path, folder / "ours.xml", options.repeats)]
            if options.gama:
                runs.append(seconds([options.gama], path, folder / "theirs.xml", options.repeats))
            cells = [f"{time:.1f} s, {outcome}" for time, outcome in runs]
            screened = (
                case and case.sense == "left" and not 0 < case.blunder * 1000 < case.tolerance
            )
            if screened and (error := worst_error(folder / "ours.xml", folder)) > 0.1:
                cells[0], missed = f"{cells[0]}, WRONG by {error:.2f} m", True
            missed |= runs[0][0] > runs[-1][0]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
