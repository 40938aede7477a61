"""A converted file gives the same result."""

import numpy as np
import pytest
from support import CONFIGS, SHARED, command, needs_shared

from ausgleich import Adjustment
from ausgleich.formats.config.observations.model_names import load_plugin
from ausgleich.formats.config.writer import config_text
from ausgleich.handles import contents

NETWORKS = SHARED / "networks"
PATTERNS = ("given/*.gkf", "bare/*.gkf", "*/*.yaml", "ellipsoid/*msr.xml")
CONDITIONS = ("calibration", "shape")


def compare(path, folder):
    original = Adjustment.from_file(path)
    (folder / "out.yaml").write_text(config_text(contents(original)), encoding="utf-8")
    first, second = original.solve(), Adjustment.from_file(folder / "out.yaml").solve()
    assert second.dof == first.dof
    assert second.summary.omega == pytest.approx(first.summary.omega, rel=1e-5, abs=1e-9)
    for name in ("points", "observations"):
        one, other = first.table(name), second.table(name)
        for key in one.keys() & {"x", "y", "z", "sigma_x", "sigma_z", "sigma", "residual"}:
            np.testing.assert_allclose(other[key], one[key], rtol=0, atol=1e-6, err_msg=key)
        for key in one.keys() & {"id", "group", "excluded"}:
            assert list(other[key]) == list(one[key])


@pytest.mark.parametrize("name", CONDITIONS)
def test_conditions_are_refused(name, tmp_path):
    run = command("convert", CONFIGS / f"{name}.yaml", tmp_path / "out.yaml")
    assert (run.status, (tmp_path / "out.yaml").exists()) == (2, False)
    assert "cannot be rewritten" in run.err


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(CONFIGS.glob("*.yaml")) if path.stem not in ("plan", *CONDITIONS)],
    ids=lambda path: path.stem,
)
def test_examples(path, tmp_path):
    load_plugin(CONFIGS / "pseudorange.py")
    compare(path, tmp_path)


@needs_shared
@pytest.mark.parametrize(
    "path", sorted(p for pattern in PATTERNS for p in NETWORKS.glob(pattern)), ids=lambda p: p.name
)
def test_real_networks(path, tmp_path):
    for plugin in path.parent.glob("*.py"):
        load_plugin(plugin)
    compare(path, tmp_path)


def test_the_command_keeps_feet_ids_and_shared_errors(tmp_path):
    (tmp_path / "in.yaml").write_text("""
units: {length: us-ft}
points: {NO: {z: 1, fixed: z}}
observations:
  - model: height_difference
    from: NO
    sigma: 0.03
    common_sigma: 0.04
    rows:
      - {to: 010, value: 2}
      - {to: 1e3, value: 3, exact: true}
      - {to: 010, value: 9, excluded: yes}
""")
    assert command("convert", tmp_path / "in.yaml", tmp_path / "out.yaml").status == 0
    points, foot = Adjustment.from_file(tmp_path / "out.yaml").solve().points, 1200 / 3937
    found = (points["010"].z, points["010"].sigma_z, points["1e3"].z)
    assert found == pytest.approx((3 * foot, 0.05 * foot, 4 * foot))


def test_a_doubt_of_the_reader_outlasts_the_conversion(tmp_path):
    (tmp_path / "b.rw5").write_text(
        "MO,AD0,UN1\nOC,OPC\nLS,HI1.5,HR1.5\nSS,OPA,FPB,AR0,ZE90,SD100\nSS,OPA,FPS,AR45,ZE90,SD50\n"
    )
    (tmp_path / "job.yaml").write_text(
        "points:\n  A: {x: 0, y: 0, z: 0, fixed: xyz}\n  B: {x: 0, y: 100, z: 0, fixed: xyz}\n"
        "instruments: {own: {direction: 1 mgon, zenith_angle: 1 mgon, distance: 2 mm}}\n"
        "fieldbooks: [b.rw5]\n"
    )
    text = config_text(contents(Adjustment.from_file(tmp_path / "job.yaml")))
    for written, codes in ((text, ["setup"]), (text.replace("# DOUBT", "#"), [])):
        (tmp_path / "out.yaml").write_text(written, "utf-8")
        doubts = Adjustment.from_file(tmp_path / "out.yaml").solve().verdict.doubts
        assert [doubt.code for doubt in doubts] == codes
