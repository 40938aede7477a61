"""Helpers that the tests share."""

import contextlib
import io
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ausgleich.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
CONFIGS = ROOT / "configs"
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference data in ../shared is not there"
)


def command(*arguments, entry=main):
    """Run the command in this process; returns its `status`, `out` and `err`."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8") for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = entry([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    out.flush()
    err.flush()
    return SimpleNamespace(
        status=status, out=out.buffer.getvalue().decode(), err=err.buffer.getvalue().decode()
    )


def make_network(folder, points, *options):
    """Simulate a network with the shared tool, and return its config."""
    tool = SHARED / "tools" / "make_network.py"
    subprocess.run([sys.executable, tool, str(points), folder, *map(str, options)], check=True)
    return Path(folder) / "network.yaml"
