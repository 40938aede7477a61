"""A converted file gives the same result."""

import numpy as np
import pytest
from support import CONFIGS, SHARED, command, needs_shared

from ausgleich import Adjustment
from ausgleich.formats.registry import load_plugin

NETWORKS = SHARED / "networks"
PATTERNS = ("given/*.gkf", "bare/*.gkf", "*/*.yaml", "ellipsoid/*msr.xml")


def compare(path, folder, *options):
    run = command("convert", path, folder / "out.yaml", *options)
    assert run.status == 0, run.err
    first, second = (Adjustment.from_file(file).solve() for file in (path, folder / "out.yaml"))
    assert second.dof == first.dof
    assert second.summary.omega == pytest.approx(first.summary.omega, rel=1e-5, abs=1e-9)
    for name in ("points", "observations"):
        one, other = first.table(name), second.table(name)
        for key in one.keys() & {"x", "y", "z", "sigma_x", "sigma_z", "sigma", "residual"}:
            np.testing.assert_allclose(other[key], one[key], rtol=0, atol=1e-6, err_msg=key)
        for key in one.keys() & {"id", "group", "excluded"}:
            assert list(other[key]) == list(one[key])


@pytest.mark.parametrize(
    "path", sorted(set(CONFIGS.glob("*.yaml")) - {CONFIGS / "plan.yaml"}), ids=lambda p: p.stem
)
def test_examples(path, tmp_path):
    load_plugin(CONFIGS / "pseudorange.py")
    compare(path, tmp_path)


@needs_shared
@pytest.mark.parametrize(
    "path", sorted(p for pattern in PATTERNS for p in NETWORKS.glob(pattern)), ids=lambda p: p.name
)
def test_real_networks(path, tmp_path):
    compare(path, tmp_path)
