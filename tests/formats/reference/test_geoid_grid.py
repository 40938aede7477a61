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


def geotiff(heights, *, order, big, by_points):
    """One strip of floats, from 48° N and 8° E in steps of 0.1°, with -9999 for no data."""
    half, data = 0.05 * (not by_points), heights[::-1].astype(f"{order}f4").tobytes()
    word, size = ("Q", 8) if big else ("I", 4)
    keys = [1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1 + by_points, 2048, 0, 1, 4326]
    numbers = {256: 11, 257: 11, 258: 32, 259: 1, 262: 1, 273: 2 * size, 277: 1, 278: 11}
    numbers |= {279: len(data), 284: 1, 339: 3}
    tags = [(tag, 3, "H", [value]) for tag, value in numbers.items()]
    tags += [(33550, 12, "d", [0.1, 0.1, 0]), (33922, 12, "d", [0, 0, 0, 8 - half, 48 + half, 0])]
    tags += [(34735, 3, "H", keys), (42113, 2, "B", b"-9999\0")]
    entries = b""
    for tag, kind, code, values in tags:
        value = struct.pack(f"{order}{len(values)}{code}", *values)
        if len(value) > size:
            value, data = struct.pack(order + word, 2 * size + len(data)), data + value
        entries += struct.pack(f"{order}HH{word}", tag, kind, len(values)) + value.ljust(
            size, b"\0"
        )
    version = struct.pack(f"{order}3H", 43, 8, 0) if big else struct.pack(f"{order}H", 42)
    head = (b"II" if order == "<" else b"MM") + version
    head += struct.pack(order + word, 2 * size + len(data))
    count = struct.pack(order + ("Q" if big else "H"), len(tags))
    return head + data + count + entries + bytes(size)


@pytest.mark.parametrize(("order", "big", "by_points"), [("<", False, True), (">", True, False)])
@pytest.mark.parametrize(
    ("empty", "warned"),
    [(np.s_[:0], False), (np.s_[3, 4], True), (np.s_[3:], True), (np.s_[4:], False)],
)
def test_an_empty_corner_in_a_geotiff(tmp_path, order, big, by_points, empty, warned):
    heights = 40 + RISE * np.linspace(0, 1, 11)[:, None] + np.zeros(11)
    heights[empty] = -9999
    (tmp_path / "a.tif").write_bytes(geotiff(heights, order=order, big=big, by_points=by_points))
    path = config(tmp_path, "my model.gtx", "a.tif")
    path.write_text(path.read_text().replace("8.3", "8.34"))
    result = Adjustment.from_file(path).solve()
    assert any("no value at a corner" in warning for warning in result.warnings) == warned
    if not warned:
        assert result.points["B"].height == pytest.approx(502 + 42.1, abs=1e-4)
