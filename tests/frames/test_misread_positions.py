"""Coordinates and heights that mean something else than they are read as."""

import json

import numpy as np
import pytest

from ausgleich import Adjustment, InputError

pyproj = pytest.importorskip("pyproj")
VECTOR = {"model": "vector", "from": "A", "to": "B", "value": [-600, 800, 300], "sigma": "3 mm"}
BY_ANGLES = {"latitude": 48, "longitude": 11, "height": 500, "fixed": "xyz"}
GEOCENTRIC = {"x": 4197489.0, "y": 815909.0, "z": 4717248.0, "fixed": "xyz"}


def solved(point=BY_ANGLES, rows=(VECTOR,), **keys):
    config = {"frame": {"ellipsoid": "GRS80"}, "points": {"A": point}, "observations": list(rows)}
    return Adjustment.from_dict(config | keys).solve()


def doubts(result):
    return " ".join(f"{doubt.code}: {doubt.message}" for doubt in result.verdict.doubts)


def cartesian(latitude, longitude):
    convert = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
    return np.array(convert.transform(longitude, latitude, 500))


@pytest.mark.parametrize("formula", ["B.z - A.z", "hypot(B.x - A.x, B.y - A.y)"])
def test_a_formula_with_some_geocentric_axes(formula):
    assert "frame: derived value d: on the ellipsoid" in doubts(solved(derived={"d": formula}))
    result = solved(GEOCENTRIC, derived={"d": formula})
    assert not doubts(result)
    assert any("B.z is no height" in w or "A.z is no height" in w for w in result.warnings)
    assert result.derived["d"].value == pytest.approx(1000 if "hypot" in formula else 300)


def test_formulas_with_all_axes_are_sound():
    parts = {f"d{axis}": f"B.{axis} - A.{axis}" for axis in "xyz"}
    assert not doubts(solved(derived=parts | {"s": "sqrt(dx**2 + dy**2 + dz**2)"}))


@pytest.mark.parametrize(
    "row",
    [
        {"model": "expression", "expression": "B.z - A.z"},
        {"model": "linear", "terms": {"B.z": 1, "A.z": -1}},
    ],
)
def test_a_row_with_z_alone(row):
    rows = [VECTOR, row | {"value": "300 m", "sigma": "3 mm"}]
    assert "`height_difference`" in doubts(solved(rows=rows))


@pytest.mark.parametrize("height", [-9999, -999, -32768, 9999])
def test_a_mark_for_no_data(height):
    assert "mark for no data" in doubts(solved(BY_ANGLES | {"height": height}))
    assert "no data" not in doubts(solved(BY_ANGLES | {"height": height + 0.001}))


@pytest.mark.parametrize(("height", "unit"), [(152, "cm"), (1520, "mm")])
def test_antenna_heights_in_a_small_unit(height, unit):
    assert f"If it is {height} {unit}" in doubts(solved(rows=[VECTOR | {"to_height": height}]))
    assert not doubts(solved(rows=[VECTOR | {"to_height": f"{height} {unit}"}]))


@pytest.mark.parametrize(
    ("frame", "words"),
    [({"reduction": "full"}, "the zone's number 32"), ({"ellipsoid": "crs"}, "geocentric x, y")],
)
def test_an_observed_easting_with_its_zone(frame, words):
    row = {"model": "coordinate", "point": "A", "x": 32500000, "y": 5300000}
    row |= {"sigma_east": "1 cm", "sigma_north": "1 cm"}
    with pytest.raises(InputError, match=words):
        solved({}, [row], frame=frame, crs="EPSG:25832")


def test_a_hemisphere_in_front():
    with pytest.raises(InputError, match="as in 105 00 00 W"):
        solved(BY_ANGLES | {"longitude": "W105 00 00"})


def test_packed_positions():
    other = BY_ANGLES | {"latitude": 48.0036, "longitude": 11.0112}
    row = VECTOR | {"value": list(cartesian(48.01, 11.02) - cartesian(48, 11))}
    assert "packed as ddd.mmss" in doubts(solved(rows=[row], points={"A": BY_ANGLES, "B": other}))


def test_a_line_over_the_antimeridian(tmp_path):
    row = VECTOR | {"value": list(cartesian(-16.02, -179.99) - cartesian(-16, 179.99))}
    result = solved(BY_ANGLES | {"latitude": -16, "longitude": 179.99}, [row])
    result.save(tmp_path / "map.geojson")
    line = json.loads((tmp_path / "map.geojson").read_text())["features"][-1]["geometry"]
    assert line["type"] == "MultiLineString"
    expected = [[[179.99, -16], [180, -16.01]], [[-180, -16.01], [-179.99, -16.02]]]
    assert np.array(line["coordinates"])[..., :2] == pytest.approx(np.array(expected))


def test_one_moving_end_in_a_dynamic_frame():
    label = {"crs": "ITRF2020", "epoch": 2020.0}
    point = GEOCENTRIC | label | {"velocity": [-0.016, 0.018, 0.010]}
    result = solved(point, [VECTOR | label | {"epoch": 2025.0}], reference=label)
    assert any("unless B moves alike" in warning for warning in result.warnings)


def test_a_date_far_from_the_stated_epoch(tmp_path):
    (table := tmp_path / "a.csv").write_text("id,x,y,z,date\nA,4197489,815909,4717248,2025-07-02\n")
    label = {"crs": "ITRF2020", "epoch": 2010.0}
    result = solved(points={"file": str(table), "fixed": "xyz"} | label, reference=label)
    assert any("15.5 years from the epoch" in warning for warning in result.warnings)
