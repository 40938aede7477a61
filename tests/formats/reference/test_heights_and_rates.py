"""Heights and velocities that could be taken for another kind: read rightly, or doubted."""

import json

import numpy as np
import pytest
from support import command

from ausgleich import Adjustment, InputError

TIE = {"model": "vector", "from": "A", "to": "B", "value": [-660, -390, 390], "sigma": 0.003}
PLANE = {"crs": "EPSG:7855", "frame": {"reduction": "full", "geoid_height": 12}}
EARTH = {"crs": "EPSG:7855", "frame": {"ellipsoid": "GRS80"}}
MARK = {"x": -4225722.177, "y": 2915130.315, "z": -3773298.289, "fixed": "xyz"}
STATIC, DYNAMIC = {"crs": "GDA2020", "epoch": 2020.0}, {"crs": "ITRF2020", "epoch": 2020.0}
ON_GRID = {"easting": 356706.0, "northing": 5959401.0, "height": 600, "fixed": "xyz"}


def solved(**config):
    return Adjustment.from_dict({"observations": [TIE], **config}).solve()


def codes(**config):
    return [doubt.code for doubt in solved(**config).verdict.doubts]


@pytest.mark.parametrize(("title", "z"), [("ellipsoidal_height", 599.910), ("elevation", 612)])
def test_a_height_from_another_frame_on_a_grid(title, z, tmp_path):
    # In Victoria, ellipsoidal heights are 9 cm less in GDA2020 than in GDA94.
    (file := tmp_path / "a.csv").write_text(f"id,latitude,longitude,{title}\nA,-36.5,145.4,612\n")
    points = {"file": str(file), "fixed": "xyz", "crs": "GDA94"}
    result = solved(**PLANE, reference=STATIC, points=points)
    assert result.points["A"].z == pytest.approx(z, abs=0.002)


@pytest.mark.parametrize(("words", "z"), [("fixed; ellipsoidal height", 600), ("fixed", 612)])
def test_a_point_list_says_its_kind_of_height(words, z, tmp_path):
    (file := tmp_path / "a.txt").write_text(f"A,5959401.0,356706.0,612.0,{words}\n")
    points = {"file": str(file), "order": "PNEZD", "fixed": "xyz"}
    assert solved(**PLANE, points=points).points["A"].z == pytest.approx(z)


@pytest.mark.parametrize("reference", [STATIC, DYNAMIC])
@pytest.mark.parametrize(
    ("velocity", "wanted"),
    [([-0.0387, 0.0029, 0.0453], []), ([0, 0, 0], ["frame"]), ([0.0196, 0.0563, 0], ["frame"])],
)
def test_velocities_against_the_plate(reference, velocity, wanted):
    point = {**MARK, "crs": "ITRF2020", "epoch": 2026.5, "velocity": velocity}
    assert codes(reference=reference, points={"A": point}) == wanted


@pytest.mark.parametrize(
    ("point", "wanted"), [(MARK, ["frame"]), ({**MARK, "crs": "GDA2020"}, []), (ON_GRID, [])]
)
def test_an_epoch_without_a_frame(point, wanted):
    assert codes(**EARTH, reference=STATIC, points={"A": {**point, "epoch": 2026.5}}) == wanted


@pytest.mark.parametrize(("raised", "wanted"), [("BCDE", []), ("BCD", ["heights"]), ("BC", [])])
@pytest.mark.parametrize("vectors", [True, False])
def test_an_omitted_height(raised, wanted, vectors):
    rows = [{"from": "A", "to": to} | ({"to_height": 1.8} if to in raised else {}) for to in "BCDE"]
    if vectors:
        groups = [
            {
                "model": "vector",
                "sigma": 0.003,
                "rows": [{"value": TIE["value"]} | row for row in rows],
            }
        ]
    else:
        bearings = [{"from": "A", "to": to, "value": 40 * n} for n, to in enumerate("BCDE")]
        groups = [{"model": "azimuth", "sigma": "1 mgon", "rows": bearings}] + [
            {"model": model, "sigma": sigma, "rows": [row | {"value": value} for row in rows]}
            for model, value, sigma in (
                ("zenith_angle", 99, "1 mgon"),
                ("slope_distance", 50, 0.002),
            )
        ]
    config = {"units": {"angle": "gon"}, "points": {"A": ON_GRID}, "observations": groups}
    assert codes(**PLANE, **config) == wanted


def test_a_geoid_file_beside_included_stations(tmp_path):
    (stations := tmp_path / "n.stn").write_text(
        "!#=DNA 3.01 STN    01.01.2026       GDA2020    01.01.2020         1\n"
        f"{'A':20}CCC UTM{356706.0816:20}{5959401.6407:20}{600.0:20} 55\n"
    )
    assert not codes(**EARTH, include=[str(stations)])
    (geoid := tmp_path / "n.geo").write_text("A 12.0 0 0\nB 12.0 0 0\n")
    assert codes(**EARTH, include=[str(stations)]) == ["heights"]
    assert not codes(**EARTH, include=[str(stations)], geoid={"file": str(geoid)})


def test_a_grid_config_in_a_job_on_the_ellipsoid(tmp_path):
    (inner := tmp_path / "in.yaml").write_text(json.dumps({**PLANE, "points": {"A": ON_GRID}}))
    with pytest.raises(InputError, match="Give the including config this `frame`"):
        solved(**EARTH, include=[str(inner)])
    assert solved(**PLANE, include=[str(inner)]).points["A"].z == 600


PLACED = {"latitude": -36.5, "longitude": 145.4, "fixed": "xyz"}
GDA2020_3D = "EPSG:7843"


@pytest.mark.parametrize("reference", [{}, {"reference": STATIC}])
@pytest.mark.parametrize(
    ("given", "z", "wanted"),
    [
        ({"height": 612, "crs": GDA2020_3D}, 600, []),
        ({"orthometric_height": 612, "crs": GDA2020_3D}, 612, []),
        ({"z": 612, "crs": GDA2020_3D}, 612, ["crs"]),
        ({"height": 612, "crs": "EPSG:7842"}, 612, ["crs"]),
        ({"height": 612, "crs": "EPSG:7844+5711"}, 612, []),
        ({"height": 612}, 612, []),
    ],
)
def test_a_system_says_its_kind_of_height(reference, given, z, wanted):
    result = solved(**PLANE, **reference, points={"A": PLACED | given})
    assert result.points["A"].z == pytest.approx(z, abs=1e-6)
    assert [doubt.code for doubt in result.verdict.doubts] == wanted
    assert wanted or "above the geoid" not in " ".join(result.warnings)


def test_a_global_system_with_and_without_heights():
    config, point = {**PLANE, "reference": STATIC}, {**PLACED, "height": 612, "epoch": 2020}
    result = solved(**config, points={"A": point | {"crs": "EPSG:9989"}})
    # At 2020.0, GDA2020 is ITRF2014, which is within millimetres of ITRF2020.
    assert result.points["A"].z == pytest.approx(600, abs=0.005)
    assert not result.verdict.doubts
    assert codes(**config, points={"A": point | {"crs": "ITRF2020"}}) == ["crs"]
    warnings = solved(**config, points={"A": point | {"crs": "GDA2020"}}).warnings
    assert "read as above the geoid" in " ".join(warnings)


@pytest.mark.parametrize(
    ("text", "keys", "z", "wanted"),
    [
        ("id,lat,lon,h\nA,-36.5,145.4,612", {"crs": GDA2020_3D}, 600, []),
        (f"id,lat,lon,h,crs\nA,-36.5,145.4,612,{GDA2020_3D}", {}, 600, []),
        ("A,5959401,356706,612,mark", {"crs": GDA2020_3D, "order": "PNEZD"}, 600, []),
        ("id,lat,lon,elevation\nA,-36.5,145.4,612", {"crs": GDA2020_3D}, 612, []),
        (
            "id,lat,lon,AHD\nA,-36.5,145.4,612",
            {"crs": GDA2020_3D, "columns": {"height": "AHD"}},
            612,
            ["crs"],
        ),
    ],
)
def test_a_table_in_a_system_with_heights(text, keys, z, wanted, tmp_path):
    (file := tmp_path / "a.csv").write_text(text + "\n")
    result = solved(**PLANE, points={"file": str(file), "fixed": "xyz", **keys})
    assert result.points["A"].z == pytest.approx(z, abs=1e-6)
    assert [doubt.code for doubt in result.verdict.doubts] == wanted


def test_an_included_config_in_a_system_with_heights(tmp_path):
    inner, config = tmp_path / "in.yaml", {**PLANE, "reference": STATIC}
    inner.write_text(json.dumps({"points": {"A": ON_GRID}}))
    labelled = solved(**config, include=[{"file": str(inner), "crs": GDA2020_3D}])
    assert labelled.points["A"].z == pytest.approx(588)
    # A reference names only a frame, whichever of its codes it is given by.
    inner.write_text(json.dumps({"reference": GDA2020_3D, **PLANE, "points": {"A": ON_GRID}}))
    result = solved(**config, include=[str(inner)])
    assert (result.points["A"].z, len(result.verdict.doubts)) == (600, 0)


@pytest.mark.parametrize("reference", [{}, {"reference": STATIC}])
@pytest.mark.parametrize(("system", "wanted"), [(GDA2020_3D, ["crs"]), ("GDA2020", [])])
def test_observed_coordinates_in_a_system_with_heights(reference, system, wanted):
    row = {"point": "A", "x": 356706.0, "y": 5959401.0, "z": 612}
    group = {"model": "coordinate", "crs": system, "sigma": 0.01, "rows": [row]}
    assert codes(**PLANE, **reference, observations=[group, TIE]) == wanted


def test_a_converted_height_is_no_longer_labelled_as_ellipsoidal(tmp_path):
    points = {"A": {**PLACED, "height": 612, "crs": GDA2020_3D}}
    (old := tmp_path / "a.yaml").write_text(
        json.dumps({**PLANE, "points": points, "observations": [TIE]})
    )
    command("convert", old, new := tmp_path / "b.yaml")
    result = Adjustment.from_file(new).solve()
    assert (result.points["A"].z, len(result.verdict.doubts)) == (pytest.approx(600), 0)


SITES = {
    # The frame, latitude and longitude, and a rounded ITRF velocity: east, north, up in mm a year.
    "Victoria": ("GDA2020", -36.5, 145.4, (20, 56, 0)),
    "Kansas": ("NAD83(2011)", 39, -98, (-14, -4, -1)),
    "Bothnia": ("ETRF2000", 64.9, 21, (17, 15, 10)),
    "Los Angeles": ("NAD83(2011)", 33.7, -118.3, (-40, 20, 0)),
    "San Joaquin": ("NAD83(2011)", 36.1, -119.6, (-22, -2, -300)),
    "Oregon": ("NAD83(2011)", 44.6, -124.1, (-5, 1, 0)),
    "Yakutat": ("NAD83(2011)", 59.5, -139.6, (-26, 24, 12)),
    "Crete": ("ETRF2000", 35.5, 24.1, (8, -12, 0)),
    "Tonga": ("ITRF2020", -16, -173.8, (170, -40, 0)),
}


def said_of(site, factor, reference=None):
    frame, latitude, longitude, rates = SITES[site]
    angles = np.radians([latitude, longitude])
    (sin, sin_east), (cos, cos_east) = np.sin(angles), np.cos(angles)
    east, up = [-sin_east, cos_east, 0], [cos * cos_east, cos * sin_east, sin]
    velocity = factor * np.array(rates) / 1000 @ [east, np.cross(up, east), up]
    point = {**PLACED, "latitude": latitude, "longitude": longitude, "height": 0}
    point |= {"crs": "ITRF2020", "epoch": 2025, "velocity": velocity.tolist()}
    result = solved(reference={"crs": reference or frame, "epoch": 2015}, points={"A": point})
    return " ".join(doubt.message for doubt in result.verdict.doubts)


@pytest.mark.parametrize("reference", [None, "ITRF2020"])
@pytest.mark.parametrize("site", SITES)
def test_real_motion_is_not_doubted(site, reference):
    assert not said_of(site, 1, reference)


@pytest.mark.parametrize("reference", [None, "ITRF2020"])
@pytest.mark.parametrize("site", ["Victoria", "Kansas", "Bothnia"])
@pytest.mark.parametrize(
    ("factor", "words"), [(-1, "sign reversed"), (1 / 0.3048, "feet"), (10, "too large")]
)
def test_a_velocity_with_a_wrong_factor(site, reference, factor, words):
    assert words in said_of(site, factor, reference)


@pytest.mark.parametrize(
    ("site", "factor", "reference", "words"),
    [
        ("Victoria", 0.1, "ITRF2020", "too small"),
        ("Los Angeles", 1 / 0.3048, None, "faster than at any plate boundary"),
        ("Los Angeles", 10, "ITRF2020", "0.45 m a year sideways"),
    ],
)
def test_a_velocity_of_a_wrong_size(site, factor, reference, words):
    assert words in said_of(site, factor, reference)
