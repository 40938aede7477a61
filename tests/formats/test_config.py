"""The config's features, against figures worked out by hand or by pyproj."""

import math

import numpy as np
import pandas as pd
import pyproj
import pytest
import yaml

from ausgleich import Adjustment

GON, DEGREE, FOOT = math.pi / 200, math.pi / 180, 0.3048
LEVEL = "points: {A: {z: 0, fixed: z}}\nvariance_factor: apriori\n"
LEG = "{model: height_difference, from: A, to: B"
BASE = "points: {A: {x: 0, y: 0, fixed: xy}, B: {x: 0, y: 100, fixed: xy}}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, plan=False, **files):
        for name, content in {**files, "job": text}.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        return Adjustment.from_file(tmp_path / "job", plan=plan)

    return read


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("ft", FOOT), ("us-ft", 1200 / 3937)])
def test_lengths(read, unit, size):
    text = f"{LEVEL}units: {{length: {unit}}}\nobservations: [{LEG}, value: 10, sigma: 0.1}}]"
    point = read(text).solve().points["B"]
    assert (point.z, point.sigma_z) == pytest.approx((10 * size, 0.1 * size), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "sigma"),
    [
        ("value: 500, sigma: 2 mm + 2 ppm", 0.003),
        ("value: 500, sigma: [3 mm, 8 ppm]", 0.005),
        ("value: 1, sigma: 1 mm/sqrt(km), length: 4000", 0.002),
        ("value: 1, sigma: 6 mm, repeats: 9", 0.002),
        ("value: 1234 mm, sigma: 2", 0.002),
        ("value: 1, sigma: 3 mm, extra_sigma: 4 mm", 0.005),
        ("value: 1, sigma: 2 mm, common_sigma: [3 mm, 6 mm]", 0.007),
        ("value: 1, covariance: [[4e-6]]", 0.002),
        ("value: 1, covariance: {matrix: [[4]], unit: mm}", 0.002),
    ],
)
def test_sigma_forms(read, keys, sigma):
    result = read(f"{LEVEL}observations: [{LEG}, {keys}}}]").solve()
    assert result.points["B"].sigma_z == pytest.approx(sigma)


@pytest.mark.parametrize(
    ("covariance", "content"),
    [
        ("[[4, 1], [1, 2]]", ""),
        ("cov", "4,1\n1,2"),
        ("cov", "# note\n4 1\n1  2"),
        ("{file: cov}", "4,0;1,0\n1,0;2,0"),
        ("cov", "4,0 1,0\n1,0 2,0"),
    ],
)
def test_covariance_of_a_group(read, covariance, content):
    group = f"{LEG}, rows: [{{value: 1}}, {{value: 2}}], covariance: {covariance}}}"
    point = read(f"{LEVEL}observations: [{group}]", cov=content).solve().points["B"]
    assert (point.z, point.sigma_z) == pytest.approx((7 / 4, math.sqrt(7 / 4)))


def test_a_common_error_does_not_average_out_and_an_exact_row_holds(read):
    rows = "rows: [{value: 1}, {value: 2}, {from: B, to: C, value: 5, exact: true}]"
    point = (
        read(f"{LEVEL}observations: [{LEG}, sigma: 2, common_sigma: 3, {rows}}}]")
        .solve()
        .points["C"]
    )
    assert (point.z, point.sigma_z) == pytest.approx((6.5, math.sqrt(2 + 9)))


def test_vectors_in_every_form(read):
    result = read("""
variance_factor: apriori
points: {A: {x: 0, y: 0, z: 0, fixed: xyz}}
observations:
  - {model: vector, name: one, from: A, to: B, value: [1, 2, 3], sigma: 1, sigma_z: 2}
  - {model: vector, from: A, to: C, dx: 4, dy: 5, dz: 6,
     cov_xx: 4, cov_xy: 1, cov_xz: 0, cov_yy: 9, cov_yz: 0, cov_zz: 16}
  - {model: coordinate, point: D, z: 7, sigma: 5}
""").solve()
    assert [row.value for row in result.observations] == [1, 2, 3, 4, 5, 6, 7]
    assert [row.sigma for row in result.observations] == pytest.approx([1, 1, 2, 2, 3, 4, 5])
    assert result.covariance(["C.x", "C.y"])[0, 1] == pytest.approx(1)


def test_ids_stay_as_typed(read):
    points = read("points: {010: {}, 1.10: {}, 1e3: {}, NO: {}, '12:30:15': {}}").points
    assert [point.id for point in points] == ["010", "1.10", "1e3", "NO", "12:30:15"]


@pytest.mark.parametrize(("key", "count"), [("note", 1), ("set", 2), ("group", 2)])
def test_rounds_of_directions(read, key, count):
    rows = f"[{{value: 0, {key}: a}}, {{value: 0, {key}: b}}]"
    group = f"{{model: direction, from: A, to: B, sigma: 1 mgon, rows: {rows}}}"
    result = read(f"{BASE}units: {{angle: gon}}\nobservations: [{group}]").solve()
    assert len(result.parameters) == count


def test_a_bare_sigma_in_dms_is_degrees_and_says_so(read):
    row = "{model: azimuth, from: A, to: B, value: -0 12 14, sigma: 2}"
    adjustment = read(f"{BASE}units: {{angle: dms}}\nobservations: [{row}]")
    assert any("2 arcsec" in warning for warning in adjustment.check())
    table = adjustment.observations._contents
    assert (*table.value, *table.sigma) == pytest.approx((-734 / 3600 * DEGREE, 2 * DEGREE))


@pytest.mark.parametrize(
    ("group", "table"),
    [
        ("model: linear, file: t", "a,b,value\n0,1,1\n1,1,3\n2,1,5"),
        ("model: linear, file: t", "terms,value\nb: 1,1\na: 1; b: 1,3"),
        ("model: linear, terms: {a: x, b: 1}, value: y, file: t", "x,y\n0,1\n1,3\n2,5"),
        ("model: expression, expression: a*x + b, value: y, file: t", "X;Y\n0,5;2\n1;3"),
        ("model: expression, expression: a*x+b, value: y, rows: [{x: 0, y: 1}, {x: 1, y: 3}]", ""),
        ("model: expression, expression: a*x + b, columns: {x: [0, 1], value: [1, 3]}", ""),
    ],
)
def test_a_line_in_every_form(read, group, table):
    found = read(f"observations: [{{{group}, sigma: 1}}]", t=table).solve().parameters
    assert (found["a"].value, found["b"].value) == pytest.approx((2, 1))


def test_general_rows_take_the_unit_of_their_unknowns(read):
    result = read(f"""{BASE}units: {{length: ft}}
observations:
  - {{model: linear, terms: {{k: 1}}, value: 2, exact: true}}
  - {{model: linear, terms: {{P.z: 1, c: 1}}, value: 10, sigma: 1}}
  - {{model: scaled_distance, from: A, to: B, offset: k, sigma: 1, rows: [{{value: 102}}]}}
parameters: {{c: {{value: 0, fixed: true}}}}
""").solve()
    assert result.parameters["k"].value == pytest.approx(2 * FOOT)
    assert result.points["P"].z == pytest.approx(10 * FOOT)


def test_measured_parameters_and_readings(read):
    result = read("""
variance_factor: apriori
parameters:
  a: {value: 1 m, sigma: 4 mm, repeats: 4}
  b: {value: 0, half_width: 3}
  c: {readings: [1, 2, 3]}
readings: {u: [1, 2, 3], v: [2, 1, 6]}
""").solve()
    sigmas = [result.parameters[name].sigma for name in "abc"]
    assert sigmas == pytest.approx([0.002, 3**0.5, 3**-0.5])
    assert result.covariance(["u", "v"]) == pytest.approx(np.array([[1, 2], [2, 7]]) / 3)


def test_weighted_control_and_an_included_file(read):
    inner = f"points: {{A: {{z: 9}}}}\nobservations: [{LEG}, value: 1, sigma: 12 mm}}]"
    inner += "\nderived: {h: B.z}"
    result = read(
        "points: {A: {z: 10, sigma: 3 mm}}\ninclude: [inner]\n"
        "extra_sigma: {height_difference: 4 mm}",
        inner=inner,
    ).solve()
    assert (result.points["B"].z, result.points["B"].sigma_z) == pytest.approx((11, 0.013))
    assert all(word in " ".join(result.warnings) for word in ("derived", "different coordinates"))


def test_a_plan_keeps_ppm_repeats_and_extra_sigma(read):
    row = "{model: distance, from: A, to: P, sigma: 6 ppm, repeats: 4, extra_sigma: 4 mm}"
    points = "points: {A: {x: 0, y: 0, fixed: xy}, P: {x: 1000, y: 0, fixed: y}}"
    result = read(f"{points}\nobservations: [{row}]", plan=True).plan()
    assert result.points["P"].sigma_x == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("code", "axes", "latitude", "longitude"),
    [(25832, "en", 48, 9.5), (31467, "ne", 48, 9.5), (5513, "sw", 50, 15), (2053, "ws", -26, 28.5)],
)
def test_geographic_points_in_the_plane(read, code, axes, latitude, longitude):
    point = f"{{latitude: {latitude}, longitude: {longitude}}}"
    (found,) = read(
        f"units: {{angle: gon}}\ncrs: EPSG:{code}\naxes: {axes}\npoints: {{A: {point}}}"
    ).points
    system = pyproj.CRS(code)
    expected = pyproj.Transformer.from_crs(system.geodetic_crs, system).transform(
        latitude, longitude
    )
    assert (found.x, found.y) == pytest.approx(expected, abs=1e-4)


def test_grid_points_on_the_ellipsoid_come_back(read):
    point = (
        read("""
frame: {ellipsoid: GRS80}
crs: EPSG:25832
geoid: {A: 47.5}
points: {A: {easting: 512000, northing: 5300000, orthometric_height: 400, sigma: 1 cm}}
""")
        .solve()
        .points["A"]
    )
    position = pyproj.Transformer.from_crs(pyproj.CRS(25832).to_3d(), 4936).transform(
        512e3, 53e5, 447.5
    )
    assert (point.x, point.y, point.z) == pytest.approx(position, abs=1e-4)
    assert (point.easting, point.northing) == pytest.approx((512e3, 53e5), abs=1e-4)


def test_frame_keys_and_scale_requests(read):
    adjustment = read("""
units: {length: ft}
frame: {curvature: true, refraction: 0.13, grid_scale: 0.9996, mean_height: 1000}
scale: [rms, {estimator: mean_absolute, distribution: laplace}]
""")
    frame = adjustment.frame
    assert (frame.refraction, frame.grid_scale, frame.mean_height) == (0.13, 0.9996, 304.8)
    assert [request.distribution for request in adjustment.settings.scale] == ["normal", "laplace"]


def test_from_dict_takes_data_frames():
    config = yaml.safe_load(LEVEL)
    columns = pd.DataFrame(
        {"from": ["A", "A"], "to": ["B", "B"], "value": [1, 6], "sigma": [1, None]}
    )
    config["observations"] = [{"model": "height_difference", "sigma": 2, "columns": columns}]
    assert Adjustment.from_dict(config).solve().points["B"].z == pytest.approx(2)
