"""Time and memory of each instrument reader, at the largest real sample and ten times it.

    python tests/benchmarks/instrument_readers.py

Times are CPU seconds, the best of three; memory is Python's peak allocation. Exits with 1 if
either grows more than 15-fold.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "formats" / "instruments"))

from instrument_files import FILES

from ausgleich import read_fieldbook

TEXT_BYTES, XML_BYTES = 240_000, 1_150_000
LINEAR = 15


def measure(path, repeats):
    times = []
    for _ in range(3):
        start = time.process_time()
        for _ in range(repeats):
            rows = len(read_fieldbook(path).table()["line"])
        times.append((time.process_time() - start) / repeats)
    tracemalloc.start()
    read_fieldbook(path).table()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return rows, min(times), peak / 1e6


def main():
    is_linear = True
    print("format      rows  seconds      MB   growth of time and memory")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "book"
        for name, write in FILES.items():
            size = XML_BYTES if name.endswith("xml") else TEXT_BYTES
            copies, figures = size // (len(write(2)) - len(write(1))), []
            for factor in (1, 10):
                path.write_text(write(factor * copies), "utf-8")
                figures.append(measure(path, 10 // factor))
            (_, small_time, small_peak), (rows, seconds, peak) = figures
            growth = seconds / small_time, peak / small_peak
            print(f"{name:9} {rows:6} {seconds:8.2f} {peak:7.0f} {growth[0]:8.1f} {growth[1]:5.1f}")
            is_linear &= max(growth) <= LINEAR
    return 0 if is_linear else 1


if __name__ == "__main__":
    sys.exit(main())
