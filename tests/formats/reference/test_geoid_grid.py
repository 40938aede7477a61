"""A geoid that is a tilted plane, so that its heights and deflections are known in closed form."""

import math
import struct

import numpy as np
import pytest
from support import command

from ausgleich import Adjustment, InputError

RISE = 10.0  # m for each degree to the north
CONFIG = """
frame: {ellipsoid: GRS80}
units: {angle: deg}
geoid: {grid: my model.gtx}
points:
  A: {latitude: 47.2, longitude: 8.3, orthometric_height: 500, fixed: xyz}
  B: {latitude: 47.207, longitude: 8.3, height: 500}
observations:
  - {model: latitude, point: B, value: 47.21, sigma: 0.00001 arcsec}
  - {model: longitude, point: B, value: 8.3, sigma: 0.00001 arcsec}
  - {model: height_difference, from: A, to: B, value: 2, sigma: 1 mm}
  - {model: astronomic_latitude, point: A, value: 47.2, sigma: 100 arcsec}
"""


def config(folder, old="", new=""):
    heights = 40 + RISE * np.linspace(0, 1, 11)[:, None] + np.zeros(11)
    head = struct.pack(">4d2i", 47.0, 8.0, 0.1, 0.1, 11, 11)
    (folder / "my model.gtx").write_bytes(head + heights.astype(">f4").tobytes())
    (folder / "job.yaml").write_text(CONFIG.replace(old, new))
    return folder / "job.yaml"


def test_heights_and_deflections_are_those_of_the_adjusted_places(tmp_path):
    assert command("convert", config(tmp_path), tmp_path / "again.yaml").status == 0
    for name in ("job", "again"):
        result = Adjustment.from_file(tmp_path / f"{name}.yaml").solve()
        assert result.points["A"].height == pytest.approx(542, abs=1e-5)
        assert result.points["B"].height == pytest.approx(502 + 42.1, abs=1e-5)
        assert result.points["B"].orthometric_height == pytest.approx(502, abs=1e-5)
        slope = RISE / (math.radians(1) * 6_369_800)
        assert result.observations[-1].residual == pytest.approx(-slope, rel=1e-3)
        assert any(entry["path"].endswith(".gtx") for entry in result.to_dict()["inputs"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("my model", "other", "cannot read"),
        ("my model.gtx", "job.yaml", "as a geoid grid"),
        ("A: {latitude: 47.2,", "A: {latitude: 46.2,", "a grid that covers it"),
        ("47.207", "48.207", "no entry for B.*grid that covers"),
    ],
)
def test_a_grid_that_does_not_serve_is_an_error(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        Adjustment.from_file(config(tmp_path, old, new)).solve()
