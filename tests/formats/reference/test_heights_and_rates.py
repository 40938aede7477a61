"""Heights and velocities that could be taken for another kind: read rightly, or doubted."""

import json

import pytest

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
