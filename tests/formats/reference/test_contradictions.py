"""Labels, names and factors that the data contradict."""

import numpy as np
import pyproj
import pytest
from support import command

from ausgleich import Adjustment

MARK = {"latitude": -36.6, "longitude": 145.4, "height": 140, "fixed": "xyz"}
GRID_MARK = {"easting": 649000, "northing": 5318000, "height": 900, "fixed": "xyz"}
STATIC = {"crs": "GDA2020", "epoch": 2020.0}


def solved(**config):
    return Adjustment.from_dict({"units": {"angle": "deg"}, **config}).solve()


def said(result, words):
    if any(words in doubt.message for doubt in result.verdict.doubts):
        return "doubt"
    return "warning" if any(words in warning for warning in result.warnings) else None


@pytest.mark.parametrize(
    ("size", "more", "expected"),
    [(1, {}, "doubt"), (0.3, {}, "warning"), (0.05, {}, None), (1, {"crs": "GDA2020"}, None)],
)
def test_dated_vectors(size, more, expected):
    # Australia turns by 2.2 mas a year, which is up to 18 mm in 255 km and 6.5 years.
    value = [size * part for part in (-185580.0, -71060.0, 159782.0)]
    row = {"model": "vector", "from": "A", "to": "B", "value": value, "sigma": 0.002, **more}
    result = solved(reference=STATIC, points={"A": MARK}, observations=[row | {"epoch": 2026.5}])
    assert said(result, "but no `crs`") == expected


@pytest.mark.parametrize(
    ("frame", "vectors", "derived"),
    [
        ({"reduction": "full"}, None, None),
        ({"reduction": "full", "combined_scale": 1}, "doubt", "doubt"),
        ({"reduction": "simple", "combined_scale": 1}, "warning", "doubt"),
        ({"reduction": "simple", "grid_scale": 1}, "warning", "doubt"),
        ({"reduction": "simple", "combined_scale": 0.999732}, None, None),
        ({"reduction": "simple"}, None, "warning"),
    ],
)
def test_a_factor_beside_geocentric_vectors(frame, vectors, derived):
    # UTM has 0.9996 * (1 + 149.5² / (2 * 6381²)) here, and 900 m take off 141 ppm.
    grid = pyproj.Transformer.from_crs(pyproj.CRS(25832).to_3d(), 4936, always_xy=True)
    value = np.subtract(grid.transform(650000, 5319000, 900), grid.transform(649000, 5318000, 900))
    row = {"model": "vector", "from": "A", "to": "B", "value": value.tolist(), "sigma": 0.003}
    result = solved(
        crs="EPSG:25832",
        frame=frame | {"vectors": "geocentric", "geoid_height": 0},
        points={"A": GRID_MARK},
        observations=[row],
        derived={"d": "distance(A, B)"},
    )
    assert said(result, "does not act on geocentric") == vectors
    assert said(result, "not on the ground") == derived


@pytest.mark.parametrize(
    ("title", "more", "expected"),
    [
        ("true_azimuth", {}, "doubt"),
        ("true_azimuth", {"sigma": 1}, "warning"),
        ("true_azimuth", {"north": "true"}, None),
        ("grid_azimuth", {}, None),
    ],
)
def test_the_north_in_a_header(title, more, expected, tmp_path):
    (table := tmp_path / "a.csv").write_text(f"from,to,{title}\nA,B,40\n")
    group = {"model": "azimuth", "file": str(table), "columns": {"value": title}, "sigma": 0.001}
    length = {"model": "distance", "from": "A", "to": "B", "value": 500, "sigma": 0.002}
    result = solved(crs="EPSG:25832", points={"A": GRID_MARK}, observations=[group | more, length])
    assert said(result, "against its name") == expected


def test_labels_beside_a_file(tmp_path):
    job, sinex = tmp_path / "job.yaml", tmp_path / "a.snx"
    job.write_text(
        "units: {angle: deg}\nreference: {crs: GDA2020, epoch: 2020.0}\n"
        "points: {A: {latitude: -36.6, longitude: 145.4, height: 140, sigma: 2 mm}}\n"
        "observations: [{model: vector, from: A, to: B, value: [-660, -390, 390], sigma: 3 mm}]\n"
    )
    assert command("adjust", job, "--sinex", sinex).status == 0

    def included(**label):
        return solved(reference=STATIC, include=[{"file": str(sinex), **label}])

    assert not included(crs="GDA2020", epoch=2020.0).verdict.doubts
    assert not said(included(crs="GDA2020", epoch=2020.0), "beside this file")
    assert said(included(crs="GDA94"), "the file says that it is in GDA2020") == "doubt"
    assert said(included(epoch=2015.0), "`epoch: 2015.0` beside this file") == "warning"

    for cell, expected in (("2020.0", "warning"), ("", None)):
        (table := tmp_path / "a.csv").write_text(
            f"from,to,dx,dy,dz,epoch\nA,B,-660,-390,390,2020.0\nA,C,660,390,390,{cell}\n"
        )
        group = {"model": "vector", "file": str(table), "sigma": 0.003, "epoch": 2025.5}
        result = solved(reference=STATIC, points={"A": MARK}, observations=[group])
        assert said(result, "beside this file") == expected
