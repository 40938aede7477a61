"""Time and memory of reading a STAR*NET file, at the largest real sample and ten times it.

    python tests/benchmarks/starnet_reader.py

Times are CPU seconds, the best of three; memory is Python's peak allocation. Exits with 1 if
either grows more than 15-fold.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "formats" / "starnet"))

from starnet_jobs import SPACE, written

from ausgleich import Adjustment

SETS, LINEAR = 450, 15
SET = "DB P{1}\nDM P{0} 0-00-00 100.000 90-00-01 1.5/1.5\nDM P{2} 180-00-00 100.000 90-00-02\nDE\n"


def measure(folder, sets):
    path = written(folder, "".join(SET.format(n, n + 1, n + 2) for n in range(sets)), SPACE)
    times = []
    for _ in range(3):
        start = time.process_time()
        Adjustment.from_file(path)
        times.append(time.process_time() - start)
    tracemalloc.start()
    Adjustment.from_file(path)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{4 * sets:6} lines {min(times):6.2f} s {peak:6.1f} MB")
    return min(times), peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        small, large = (measure(Path(name), factor * SETS) for factor in (1, 10))
    sys.exit(any(more > LINEAR * less for less, more in zip(small, large, strict=True)))
