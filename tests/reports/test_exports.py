"""CSV tables and GeoJSON."""

import csv
import json

import pyproj
import pytest

from ausgleich import Adjustment, InputError


def solved(name="B", origin=(0, 0), **top):
    line = {"from": "A", "to": name}
    return Adjustment.from_dict(
        {
            "points": {"A": {"x": origin[0], "y": origin[1], "fixed": "xy"}},
            "observations": [
                {"model": "distance", **line, "value": 100, "sigma": 0.01},
                {"model": "azimuth", **line, "value": "-90°0'0\"", "sigma": "1 arcsec"},
            ],
            **top,
        }
    ).solve()


def test_csv_is_in_the_configs_units_and_safe_for_spreadsheets(tmp_path):
    solved("=1+1", units={"length": "ft", "angle": "dms"}).save(tmp_path, "csv")
    points, rows = (
        list(csv.DictReader((tmp_path / f"{name}.csv").read_text("utf-8-sig").splitlines()))
        for name in ("points", "observations")
    )
    assert points[1]["id"] == "'=1+1"
    assert (float(points[1]["x"]), float(points[1]["sigma_x"])) == pytest.approx((-100, 0.01))
    assert [(row["value"], row["unit"]) for row in rows] == [
        ("100", "ft"),
        ("−90°00'00.000000\"", "dms"),
    ]
    assert (tmp_path / "observations.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize(("code", "east"), [(25832, 512_000), (31467, 3_512_000)])
def test_geojson_is_in_wgs84(tmp_path, code, east):
    solved(origin=(east, 5_300_000), crs=f"EPSG:{code}").save(tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    expected = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(east - 100, 5.3e6)
    assert [item["geometry"]["type"] for item in features] == ["Point", "Point", "LineString"]
    assert features[1]["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-8)


def test_geojson_does_not_guess_a_datum(tmp_path):
    point = {"latitude": 50, "longitude": 15, "height": 0, "sigma": 1}
    old = Adjustment.from_dict({"frame": {"ellipsoid": "Bessel1841"}, "points": {"A": point}})
    for result in (solved(), old.solve()):
        with pytest.raises(InputError, match="crs"):
            result.save(tmp_path / "a.geojson")
