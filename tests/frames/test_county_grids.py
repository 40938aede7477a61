"""Grids on an ellipsoid that is not their datum's. PROJ alone makes the true values."""

import numpy as np
import pytest

from ausgleich import Adjustment

pyproj = pytest.importorskip("pyproj")
ANOKA = (
    "+proj=lcc +lat_0=45.03527777777778 +lon_0=-93.26666666666667 +lat_1=45.06666666666667 "
    "+lat_2=45.36666666666667 +x_0=152400.3048 +y_0=30480.061 +a=6378418.941 +b=6357033.310"
)
OWN = "+proj=tmerc +lat_0=45 +lon_0=-93 +x_0=50000"


def job(system, frame, latitude=45.2, longitude=-93.2, ellipsoid="GRS80"):
    """A vector of 3 km from control, and the easting and northing of its end."""
    places = np.array([[longitude, latitude, 250.0], [longitude + 0.03, latitude + 0.02, 280.0]])
    cartesian = pyproj.Transformer.from_pipeline(f"+proj=cart +ellps={ellipsoid}")
    start, end = (np.array(cartesian.transform(*place)) for place in places)
    grid = [pyproj.Proj(system, preserve_units=False)(*place[:2]) for place in places]
    control = {"easting": grid[0][0], "northing": grid[0][1], "height": 250.0, "fixed": "xyz"}
    row = {"model": "vector", "from": "A", "to": "B", "value": list(end - start), "sigma": "3 mm"}
    return {"crs": system, "frame": frame, "points": {"A": control}, "observations": [row]}, grid[1]


@pytest.mark.parametrize("frame", [{"reduction": "full", "geoid_height": 0}, {"ellipsoid": "crs"}])
@pytest.mark.parametrize(
    ("system", "site"),
    [
        ("ESRI:103608", ()),
        (ANOKA, ()),
        ("ESRI:103847", (43.5, -89.3)),
        ("EPSG:26812", (44.5, -84.5, "clrk66")),
        ("EPSG:3785", (45.2, -93.2, "WGS84")),
    ],
)
def test_heights_and_vectors_belong_to_the_datum(system, site, frame):
    config, expected = job(system, frame, *site)
    result = Adjustment.from_dict(config | {"units": {"length": "m"}}).solve()
    point = result.points["B"]
    found = (point.easting, point.northing) if "ellipsoid" in frame else (point.x, point.y)
    assert found == pytest.approx(expected, abs=1e-4)
    assert not result.verdict.doubts


def test_a_county_grid_is_in_nad83():
    config, expected = job("ESRI:103608", {"ellipsoid": "GRS80"})
    config["observations"][0]["crs"] = "NAD83(HARN)"
    result = Adjustment.from_dict(config | {"reference": {"crs": "NAD83(HARN)"}}).solve()
    assert result.points["B"].easting == pytest.approx(expected[0], abs=1e-4)
    assert not result.verdict.doubts


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ("+a=6379137 +b=6357752.314", "GRS80 enlarged by 1000 m"),
        ("+a=6379137 +rf=298.257222101", "157 ppm"),
        ("+R=6371000", "a sphere"),
        ("+ellps=bess_nam", None),
        ("+a=6377492.018 +rf=299.1528128", None),
        ("+ellps=GRS80 +k_0=1.000157", None),
    ],
)
def test_a_figure_that_no_datum_has(figure, words):
    config, _ = job(f"{OWN} {figure}", {"reduction": "full"})
    doubts = [d.message for d in Adjustment.from_dict(config).solve().verdict.doubts]
    assert [words in message for message in doubts] == [True] * bool(words)


def test_web_mercator_by_its_nominal_scale():
    points = {"A": {"x": 0, "y": 6e6, "fixed": "xy"}, "B": {"x": 1400, "y": 6e6, "fixed": "y"}}
    row = {"model": "distance", "from": "A", "to": "B", "value": 1000, "sigma": "1 cm"}
    config = {"crs": "EPSG:3785", "frame": {"grid_scale": "crs"}, "points": points}
    result = Adjustment.from_dict(config | {"observations": [row]}).solve()
    assert result.points["B"].x == pytest.approx(1000 * np.cosh(6e6 / 6378137), abs=1e-4)
    assert any("not conformal" in doubt.message for doubt in result.verdict.doubts)
