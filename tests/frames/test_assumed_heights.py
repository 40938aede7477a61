"""What is assumed of heights, deflections and datums is used where it helps, and said."""

import json

import numpy as np
import pytest

from ausgleich import Adjustment

pyproj = pytest.importorskip("pyproj")

SIGHT = """observations:
  - {model: azimuth, north: grid, from: A, to: P, value: 0, sigma: 1 arcsec}
  - {model: distance, from: A, to: P, value: 100, sigma: 2 mm}
"""
SWISS = "reference: CH1903+\ncrs: EPSG:2056\nframe: {reduction: full, geoid_height: 0%s}\n"
CONTROL = "points:\n  A: {latitude: 46.6, longitude: 9.8, crs: 'EPSG:4933', fixed: xy}\n"


def solved(folder, text):
    (folder / "job.yaml").write_text("units: {angle: deg}\n" + text)
    return Adjustment.from_file(folder / "job.yaml").solve()


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("frame", "other"),
    [
        (", mean_height: 2200", ""),
        ("", "  B: {height: 2200, fixed: z}\n"),
        ("", "  B: {easting: 2781000, northing: 1163000, height: 2200, fixed: xyz}\n"),
    ],
)
def test_control_without_a_height_changes_its_datum_at_that_of_the_site(tmp_path, frame, other):
    result = solved(tmp_path, SWISS % frame + CONTROL + other + SIGHT)
    grid = pyproj.Transformer.from_crs(4933, pyproj.CRS(2056).to_3d()).transform(46.6, 9.8, 2200)
    point = result.points["A"]
    assert np.allclose([point.x, point.y], grid[:2], rtol=0, atol=0.002)
    assert not says(result, "at height 0")


def test_a_change_of_datum_at_height_zero_is_said(tmp_path):
    assert says(solved(tmp_path, SWISS % "" + CONTROL + SIGHT), "at height 0")


@pytest.mark.parametrize("shift", ["", "+towgs84=598,74,418"])
def test_geojson_says_that_it_knows_no_shift(tmp_path, shift):
    text = f"crs: +proj=tmerc +lon_0=12 +x_0=4500000 +ellps=bessel {shift} +type=crs\n"
    text += "points: {A: {easting: 4468500, northing: 5333300, fixed: xy}}\n"
    solved(tmp_path, text + SIGHT).save(tmp_path / "map.geojson")
    assert ("warnings" in json.loads((tmp_path / "map.geojson").read_text())) == (not shift)


def test_sinex_says_that_a_height_is_assumed(tmp_path):
    text = "crs: EPSG:25832\nframe: {ellipsoid: crs, mean_height: 500}\n"
    text += "points: {A: {latitude: 48, longitude: 11, fixed: east north}}\n"
    solved(tmp_path, text + SIGHT).save(tmp_path / "out.snx")
    assert "P, so 500 m is assumed" in (tmp_path / "out.snx").read_text()


@pytest.mark.parametrize(
    ("geoid", "said"),
    [("47, P: 47.02", True), ("47, P: 47", False), ("[47, -4, 0], P: 47.02", False)],
)
def test_a_sloping_geoid_without_deflections_is_said(tmp_path, geoid, said):
    text = f"crs: EPSG:25832\nframe: {{ellipsoid: crs}}\ngeoid: {{A: {geoid}}}\n"
    text += "points: {A: {latitude: 48, longitude: 11, height: 500, fixed: xyz}}\n"
    text += SIGHT.replace("100", "1000")
    text += "  - {model: zenith_angle, from: A, to: P, value: 89, sigma: 1 arcsec}\n"
    assert says(solved(tmp_path, text), "20 mm from A to P") == said


def test_a_height_that_its_velocity_does_not_move_is_said(tmp_path):
    # At 30° north and 90° west, up is (0, -cos 30°, sin 30°): this sinks 20 mm a year.
    text = "reference: {crs: NAD83(2011), epoch: 2025.0}\ncrs: EPSG:6344\npoints:\n"
    text += "  A: {latitude: 30, longitude: -90, height: 37, fixed: xyz, epoch: 2010.0,\n"
    text += "      velocity: [0, 0.01732, -0.01]}\n"
    assert says(solved(tmp_path, text + SIGHT), "by up to 0.30 m")
