"""Books of 50,000 shots, from file to report. Each run has its coordinates checked.

python tests/benchmarks/large_book.py [rounds] [mixed] [detail]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from field_work import grid_survey, job, shots

# The side of the grid of stations, the side shots from each, the rounds and the faces.
BOOKS = {"rounds": (46, 0, 3, 2), "mixed": (25, 10, 3, 2), "detail": (14, 252, 1, 1)}
COMMAND = "import sys; from ausgleich.cli.main import main; sys.exit(main())"


def prepare(name, folder):
    side, side_shots, rounds, faces = BOOKS[name]
    truth, setups = grid_survey(side, side_shots)
    rows = shots(1, rounds, truth=truth, setups=setups, faces=faces)
    corners = [f"S{i}_{j}" for i in (0, side - 1) for j in (0, side - 1)]
    (folder / "job.yaml").write_text(json.dumps(job(folder, rows, control=corners, truth=truth)))
    return truth, len(rows)


def measure(name, folder):
    truth, count = prepare(name, folder)
    outputs = ["--html", folder / "job.html", "--json", folder / "job.json"]
    started = time.perf_counter()
    run = subprocess.Popen(
        [sys.executable, "-c", COMMAND, "adjust", folder / "job.yaml", *outputs],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(run.pid, 0)
    elapsed = time.perf_counter() - started
    assert status == 0
    with open(folder / "job.json") as stream:
        head = "".join(iter(stream.readline, ' "observations": [\n'))
    points = json.loads(head.rstrip(",\n") + "}")["points"]
    ratios = [
        (point[axis] - true) / point[f"sigma_{axis}"]
        for key, point in points.items()
        for axis, true in zip("xyz", truth[key], strict=True)
        if not point["fixed"]
    ]
    assert 0.5 < np.std(ratios) < 1.5
    print(
        f"{name}: {count} shots, {len(points)} points: {elapsed:.1f} s, "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or BOOKS:
        with tempfile.TemporaryDirectory() as folder:
            measure(name, Path(folder))
