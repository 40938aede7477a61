"""Inputs in another grid, datum or kind of height: converted, doubted or refused."""

import json

import numpy as np
import pyproj
import pytest
from support import command

from ausgleich import Adjustment, InputError

TIE = {"model": "vector", "from": "A", "to": "B", "value": [-660, -390, 390], "sigma": 0.003}
GRID, EARTH = {"reduction": "full"}, {"ellipsoid": "crs"}
VICTORIA, MUNICH = (-36.6, 144.1), (48.0, 11.6)
EURASIA = [-0.0151, 0.0178, 0.0108]
"""The plate's velocity (m a year) at Munich in the ITRF."""


def on_grid(code, angles, **more):
    system = pyproj.CRS(code)
    project = pyproj.Transformer.from_crs(system.geodetic_crs, system, always_xy=True)
    east, north = project.transform(*angles[::-1])
    return {"easting": east, "northing": north, "height": 140, "fixed": "xyz", **more}


def placed(angles, **more):
    return {"latitude": angles[0], "longitude": angles[1], "height": 140, "fixed": "xyz", **more}


def written(path, **config):
    path.write_text(json.dumps(config))
    return str(path)


def solved(**config):
    return Adjustment.from_dict({"observations": [TIE], **config}).solve()


def doubts(result):
    return " ".join(f"{doubt.code}: {doubt.message}" for doubt in result.verdict.doubts)


@pytest.mark.parametrize(
    ("own", "job", "reference", "angles"),
    [(7854, 7855, "GDA2020", VICTORIA), (25832, 25833, "ETRF2000", MUNICH)],
)
@pytest.mark.parametrize("axes", ["en", "ne"])
def test_an_included_grid(own, job, reference, angles, axes, tmp_path):
    inner = written(tmp_path / "in.yaml", crs=f"EPSG:{own}", points={"A": on_grid(own, angles)})
    config = {"crs": f"EPSG:{job}", "frame": GRID, "axes": axes, "include": [inner]}
    assert f"crs: {inner}, line 1: point A is on the grid EPSG:{own}" in doubts(solved(**config))
    result, wanted = solved(**config, reference=reference), on_grid(job, angles)
    pair = [wanted["easting"], wanted["northing"]][:: 1 if axes == "en" else -1]
    assert [result.points["A"].x, result.points["A"].y] == pytest.approx(pair, abs=1e-4)
    assert not doubts(result)
    assert "not taken over" not in " ".join(result.warnings)


def test_a_bearing_on_an_included_grid(tmp_path):
    bearing = {"model": "azimuth", "from": "A", "to": "B", "value": "1 rad", "sigma": "1 rad"}
    config = {"crs": "EPSG:7855", "frame": GRID, "reference": "GDA2020"}
    for more, doubted in (({}, True), ({"north": "true"}, False)):
        inner = written(tmp_path / "in.yaml", crs="EPSG:7854", observations=[bearing | more])
        result = solved(**config, include=[inner], points={"A": on_grid(7855, VICTORIA)})
        assert ("counts along the grid EPSG:7854" in doubts(result)) == doubted


@pytest.mark.parametrize("frame", [GRID, EARTH])
def test_an_included_datum(frame, tmp_path):
    inner = written(tmp_path / "in.yaml", crs="EPSG:28355", points={"A": on_grid(28355, VICTORIA)})
    config = {"crs": "EPSG:7855", "frame": frame, "include": [inner]}
    assert "is in GDA94" in doubts(solved(**config))
    assert not doubts(solved(**config, reference="GDA2020"))


def test_sinex_names_the_frame_of_the_crs(tmp_path):
    config = {"frame": EARTH, "points": {"A": placed(VICTORIA)}, "observations": [TIE]}
    job, out = written(tmp_path / "job.yaml", crs="EPSG:28355", **config), tmp_path / "out.snx"
    assert command("adjust", job, "--sinex", out).status == 0
    for code, doubted in ((7855, True), (28355, False)):
        result = solved(crs=f"EPSG:{code}", frame=EARTH, include=[str(out)])
        assert ("is in GDA94" in doubts(result)) == doubted


@pytest.mark.parametrize(("header", "z"), [("Ellipsoidal height", 753), ("height", 800)])
def test_an_ellipsoidal_column_on_a_grid(header, z, tmp_path):
    (table := tmp_path / "a.csv").write_text(f"id,e,n,{header}\nA,693941,5319571,800\n")
    points = {"file": str(table), "fixed": "xyz"}
    result = solved(crs="EPSG:25832", frame=GRID | {"geoid_height": 47}, points=points)
    assert result.points["A"].z == z


def test_height_in_a_system_with_levelled_heights():
    config = {"crs": "EPSG:5555", "frame": EARTH, "geoid": {"A": 47, "B": 47}}
    point = placed(MUNICH)
    assert "Write `orthometric_height`" in doubts(solved(**config, points={"A": point}))
    point["orthometric_height"] = point.pop("height")
    assert not doubts(solved(**config, points={"A": point}))


@pytest.mark.parametrize("frame", [GRID, EARTH])
@pytest.mark.parametrize(
    ("job", "label", "doubted"),
    [(25832, "EPSG:4979", True), (25832, "ETRF2000", False), (32632, "ITRF2014", False)],
)
def test_a_frame_as_the_label_of_grid_coordinates(frame, job, label, doubted):
    point = on_grid(job, MUNICH, crs=label)
    assert bool(doubts(solved(crs=f"EPSG:{job}", frame=frame, points={"A": point}))) == doubted


@pytest.mark.parametrize(
    ("label", "velocity", "doubted"),
    [
        ("ETRF2000", EURASIA, True),
        ("ITRF2020", EURASIA, False),
        ("ITRF2020", [0.0003, 0, 0], True),
        ("ETRF2000", [0.02, -0.005, -0.018], False),
    ],
)
def test_a_velocity_of_another_frame(label, velocity, doubted):
    point = placed(MUNICH, crs=label, epoch=2015, velocity=velocity)
    result = solved(reference={"crs": "ETRF2000", "epoch": 2026.5}, points={"A": point})
    assert ("by a velocity" in doubts(result)) == doubted


@pytest.mark.parametrize(
    "config", [{"reference": "GDA2020"}, {"crs": "EPSG:7844", "frame": EARTH}], ids=str
)
def test_the_area_of_a_frame(config):
    assert not doubts(solved(**config, points={"A": placed(VICTORIA)}))
    result = solved(**config, points={"A": placed(np.abs(VICTORIA).tolist())})
    assert "With the other sign of the latitude they lie inside" in doubts(result)


def test_a_stated_scale_against_that_of_the_grid():
    point = on_grid(25832, MUNICH, height=800)
    scale = pyproj.Proj("EPSG:25832").get_factors(*MUNICH[::-1]).meridional_scale
    combined, ends = scale / (1 + 800 / 6371e3), {"from": "A", "to": "B"}
    sights = [
        {"model": "azimuth", **ends, "value": "0 deg", "sigma": "1 arcsec", "north": "grid"},
        {"model": "distance", **ends, "value": 1500, "sigma": 0.002},
    ]
    for frame, doubted in (
        ({"grid_scale": 0.9996}, True),
        ({"combined_scale": 1 / combined}, True),
        ({"combined_scale": 1 / combined, "reduction": "simple"}, False),
        ({"combined_scale": round(combined, 5)}, False),
    ):
        frame |= {"mean_height": 800}
        result = solved(crs="EPSG:25832", frame=frame, points={"A": point}, observations=sights)
        assert ("that EPSG:25832 has here" in doubts(result)) == doubted


def test_the_advice_for_a_grid_of_an_ensemble_works():
    config = {"frame": EARTH, "points": {"A": placed(MUNICH)}, "reference": "GDA2020"}
    with pytest.raises(InputError, match=r"at the top \(EPSG:7855\), and EPSG:28355 on the"):
        solved(**config, crs="EPSG:28355")
    with pytest.raises(InputError, match="ETRS89 is an ensemble, so give any others the name"):
        solved(**config, crs="EPSG:25832")


def test_a_geocentric_point_on_a_grid():
    point = {"x": 4188911, "y": 859860, "z": 4717471, "crs": "ITRF2020", "epoch": 2020}
    with pytest.raises(InputError, match="geocentric, but the job is on a grid"):
        solved(crs="EPSG:25832", reference="ETRF2000", frame=GRID, points={"A": point})


def test_a_start_from_observed_latitude_and_longitude():
    rows = [
        {"model": "latitude", "point": "A", "value": "48 deg", "sigma": "0.001 arcsec"},
        {"model": "longitude", "point": "A", "value": "11.6 deg", "sigma": "0.001 arcsec"},
        {"model": "ellipsoidal_height", "point": "A", "value": 800, "sigma": 0.003},
    ]
    found = solved(frame={"ellipsoid": "GRS80"}, observations=[TIE, *rows]).points["A"]
    wanted = pyproj.Transformer.from_crs(4937, 4936).transform(*MUNICH, 800)
    assert (found.x, found.y, found.z) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("held", [{"fixed": "xyz"}, {"sigma": 0.01}])
def test_convert_keeps_a_height_orthometric(held, tmp_path):
    point = {"latitude": -36.6, "longitude": 144.1, "orthometric_height": 140, "crs": "GDA94"}
    config = {"frame": {"ellipsoid": "GRS80"}, "geoid": {"A": 7, "B": 7}, "observations": [TIE]}
    job = written(tmp_path / "job.yaml", **config, points={"A": point | held})
    out = tmp_path / "out.yaml"
    assert command("convert", job, out).status == 0
    out.write_text(out.read_text() + "reference: GDA2020\n")
    found = Adjustment.from_file(out).solve().points["A"]
    height = pyproj.Transformer.from_crs(7842, 7843).transform(found.x, found.y, found.z)[2]
    assert height == pytest.approx(147, abs=1e-5)


def benchmark_job(tmp_path, *, own_frame, middle=False, **job):
    """The points of a job that includes a benchmark at 140 m, above a geoid at 46.2 m."""
    mark = {"latitude": 48.0, "longitude": 11.6, "orthometric_height": 140, "fixed": "xyz"}
    frame = {"reference": {"crs": own_frame, "epoch": 2024.5}} if own_frame else {}
    frame["frame"] = {"ellipsoid": "GRS80"}
    inner = written(tmp_path / "in.yaml", **frame, geoid={"A": 46.2}, points={"A": mark})
    if middle:
        inner = written(tmp_path / "middle.yaml", geoid={"B": 45.0}, include=inner)
    outer = {"reference": "ETRF2000"} if own_frame else frame
    return solved(**outer, include=inner, **job).points


def ellipsoidal_height(point):
    return pyproj.Transformer.from_crs(4936, 4937).transform(point.x, point.y, point.z)[2]


@pytest.mark.parametrize("own_frame", [None, "ITRF2014"])
@pytest.mark.parametrize("middle", [False, True])
def test_an_included_orthometric_height_keeps_its_value(own_frame, middle, tmp_path):
    geoid = {"A": 47.0, "B": 47.0}
    points = benchmark_job(tmp_path, own_frame=own_frame, middle=middle, geoid=geoid)
    assert ellipsoidal_height(points["A"]) == pytest.approx(140 + 47.0, abs=1e-5)


def test_an_included_geoid_gives_an_ellipsoidal_height_to_a_job_without_one(tmp_path):
    found = benchmark_job(tmp_path, own_frame="ITRF2014")["A"]
    mark = placed(MUNICH, height=140 + 46.2, crs="ITRF2014", epoch=2024.5)
    wanted = solved(reference="ETRF2000", points={"A": mark}).points["A"]
    assert ellipsoidal_height(found) == pytest.approx(ellipsoidal_height(wanted), abs=1e-5)
