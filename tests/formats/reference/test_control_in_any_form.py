"""Checks of heights, labels and velocities hold for points, rows and included configs alike."""

import json

import pytest

from ausgleich import Adjustment
from ausgleich.cli.main import main

PLACE = {"x": -4225722.177, "y": 2915130.315, "z": -3773298.289}
PLATE = [-0.0387, 0.0029, 0.0453]
TIE = {"model": "vector", "from": "A", "to": "B", "value": [-2037, 940, 1768], "sigma": 0.003}
GRID = {"crs": "EPSG:25832", "frame": {"reduction": "full", "geoid_height": 47}}
NO_GEOID = {**GRID, "frame": {"reduction": "full"}}
MARK = {"easting": 702177.858, "northing": 5297601.667}
TABLE = "point,easting,northing,ellipsoidal_height\nA,702177.858,5297601.667,800\n"
COLUMNS = {"x": "easting", "y": "northing", "z": "ellipsoidal_height"}


def said(**config):
    result = Adjustment.from_dict({"observations": [TIE], **config}).solve()
    doubts = " ".join(f"{d.code}: {d.message}" for d in result.verdict.doubts)
    return doubts, " ".join(result.warnings)


def written(folder, name, content):
    (file := folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return str(file)


def control(form, folder, velocity=None, **label):
    moving = {"velocity": velocity} if velocity else {}
    points = {"points": {"A": {**PLACE, "fixed": "xyz", **moving}}}
    if form == "include":
        return {"include": [{"file": written(folder, "a.yaml", points), **label}]}
    if form == "rows":
        row = {"model": "coordinate", "point": "A", **PLACE, "sigma": 0.005, **label}
        return {"observations": [TIE, row], "points": {"A": moving}}
    return {"points": {"A": points["points"]["A"] | label}}


@pytest.mark.parametrize("form", ["points", "rows", "include"])
def test_an_epoch_without_a_frame(form, tmp_path):
    # Australia moves by about 6 cm a year here, and GDA2020 is the ITRF at 2020.0.
    late = control(form, tmp_path, epoch=2025.5)
    for reference in ("GDA2020", {"crs": "GDA2020", "epoch": 2020}):
        assert "about 0.33 m off" in said(reference=reference, **late)[0]
    doubts, warnings = said(reference={"crs": "GDA2020", "epoch": 2025.5}, **late)
    assert "about 0.33 m off" in warnings
    assert not doubts
    assert "ITRF" not in "".join(said(reference="GDA2020", **control(form, tmp_path, epoch=2020)))


def test_control_at_the_epoch_that_it_is_published_with():
    point = {"latitude": 39, "longitude": -98, "height": 500, "fixed": "xyz", "epoch": 2010}
    assert "ITRF" not in "".join(said(reference="NAD83(2011)", points={"A": point}))


@pytest.mark.parametrize("form", ["points", "rows", "include"])
@pytest.mark.parametrize("label", [{}, {"epoch": 2015}])
@pytest.mark.parametrize("epoch", [{}, {"epoch": 2015}])
def test_the_plates_velocity_where_no_time_passes(form, label, epoch, tmp_path):
    reference = {"crs": "GDA2020", **epoch}
    given = control(form, tmp_path, PLATE, **label)
    assert "that of the plate itself" in said(reference=reference, **given)[0]


def test_rows_from_a_column_of_ellipsoidal_heights(tmp_path):
    rows = {"file": written(tmp_path, "a.csv", TABLE), "sigma": 0.01}
    whole = {"model": "coordinate", "columns": COLUMNS, **rows}
    assert "against its name" in said(**GRID, observations=[whole])[0]
    assert not said(**NO_GEOID, observations=[whole])[0]
    heights = {"model": "height", "columns": {"value": "ellipsoidal_height"}, **rows}
    points = {"A": {**MARK, "fixed": "xy"}}
    assert "against its name" in said(**GRID, points=points, observations=[TIE, heights])[0]
    levelled = {"C": {**MARK, "orthometric_height": 753, "fixed": "xyz"}}
    assert "that of C orthometric" in said(**NO_GEOID, points=levelled, observations=[whole])[0]
    earth = {"crs": "EPSG:25832", "frame": {"ellipsoid": "crs"}}
    assert "as `points`" in said(**earth, observations=[whole])[0]


@pytest.mark.parametrize(
    ("own", "key", "doubted"),
    [(0, "height", True), (0, "orthometric_height", False), (47.2, "height", False)],
)
def test_an_included_config_with_another_geoid_height(own, key, doubted, tmp_path):
    inner = {**GRID, "frame": {"reduction": "full", "geoid_height": own}}
    inner["points"] = {"A": {**MARK, key: 800, "fixed": "xyz"}}
    doubts = said(**GRID, include=[written(tmp_path, "a.yaml", inner)])[0]
    assert ("47.00 m away" in doubts) if doubted else not doubts


@pytest.mark.parametrize("first", [GRID, NO_GEOID])
def test_a_point_list_is_read_back_with_its_kind_of_height(first, tmp_path):
    points = {"file": written(tmp_path, "a.csv", TABLE), "fixed": "xyz"}
    job = written(tmp_path, "a.yaml", {**first, "points": points, "observations": [TIE]})
    main(["adjust", job, "--points", listing := str(tmp_path / "b.csv")])
    points = {"file": listing, "order": "PNEZD", "fixed": "xyz"}
    config = {**GRID, "points": points, "observations": [TIE | {"to": "C"}]}
    assert Adjustment.from_dict(config).solve().points["A"].z == pytest.approx(800 - 47)


@pytest.mark.parametrize(("unit", "warned"), [("", True), (" deg", False)])
def test_latitudes_under_packed_angles(unit, warned):
    point = {"latitude": f"39.2045{unit}", "longitude": f"-105.1234{unit}", "height": 0}
    config = {"units": {"angle": "ddd.mmss"}, "frame": {"ellipsoid": "GRS80"}}
    assert ("as packed" in said(**config, points={"A": point | {"fixed": "xyz"}})[1]) == warned


def test_vectors_on_a_classical_datum():
    # OSGB36 is 20 ppm from the scale of GNSS.
    points = {"A": {"easting": 468643, "northing": 234026, "height": 99, "fixed": "xyz"}}
    job = {**GRID, "crs": "EPSG:27700", "points": points}
    assert "as GNSS gives it" in said(**job)[1]
    assert "as GNSS" not in said(**job, observations=[TIE | {"crs": "EPSG:27700"}])[1]
