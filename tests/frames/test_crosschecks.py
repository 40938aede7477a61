"""What a table says of itself is held against the job. The expected places come from PROJ."""

import json

import pytest

from ausgleich import Adjustment, InputError
from ausgleich.cli.main import main
from ausgleich.frames.epochs import parse_epoch

pyproj = pytest.importorskip("pyproj")

PLACES = {"A": (146.0, -36.5, 300.0), "B": (146.017, -36.497, 360.0), "C": (146.007, -36.49, 325.0)}
XYZ, GRID = (
    {
        name: pyproj.Transformer.from_crs(7843, code, always_xy=True).transform(*place)
        for name, place in PLACES.items()
    }
    for code in (7842, 7855)
)
VECTORS = [
    {"from": a, "to": b, "value": [q - p for p, q in zip(XYZ[a], XYZ[b], strict=True)]}
    for a, b in ("AC", "BC")
]
EARTH = {"crs": "EPSG:7855", "frame": {"ellipsoid": "crs"}}
PLANE = {"crs": "EPSG:7855", "frame": {"reduction": "full", "geoid_height": 12}}
ITRF = {"reference": {"crs": "ITRF2014", "epoch": 2025.5}}
INLINE = {name: dict(zip("xyz", XYZ[name], strict=True), fixed="xyz") for name in "AB"}
ON_GRID = {
    name: {"x": GRID[name][0], "y": GRID[name][1], "z": PLACES[name][2] - 12, "fixed": "xyz"}
    for name in "AB"
}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config(head, points):
    vectors = {"model": "vector", "sigma": "4 mm", "rows": VECTORS}
    return {**head, "variance_factor": "apriori", "points": points, "observations": [vectors]}


def solve(head, points):
    return Adjustment.from_dict(config(head, points)).solve()


def doubts(head, points):
    return {doubt.code for doubt in solve(head, points).verdict.doubts}


def write(head, points, *options):
    with open("first.yaml", "w") as stream:
        json.dump(config(head, points), stream)
    return main(["adjust", "first.yaml", *options])


def table(header, cells, name="control.csv"):
    rows = [",".join(map(str, [point, *cells(point)])) for point in "AB"]
    with open(name, "w") as stream:
        stream.write("\n".join([header, *rows, ""]))
    return {"file": name, "fixed": "xyz"}


@pytest.mark.parametrize(
    "points", [{"file": "out/points.csv"}, {"file": "a.xlsx", "sheet": "Points"}]
)
def test_a_result_in_another_frame(points):
    pytest.importorskip("openpyxl")
    write(ITRF, INLINE, "--csv", "out", "--xlsx", "a.xlsx")
    assert doubts(EARTH, points) == {"frame"}
    assert doubts({"reference": {"crs": "ITRF2014", "epoch": 2020}}, points) == {"frame"}
    assert doubts(ITRF, points) == set()


@pytest.mark.parametrize(
    "points", [{"file": "out/points.csv"}, {"file": "a.txt", "order": "PNEZD"}]
)
@pytest.mark.parametrize("first", [(PLANE, ON_GRID), (EARTH, INLINE)])
def test_a_result_on_a_grid(first, points):
    write(*first, "--csv", "out", "--points", "a.txt")
    points = points | {"fixed": "xyz"}
    result = solve(PLANE, points)
    found = result.points["C"]
    assert (found.x, found.y, found.z) == pytest.approx((*GRID["C"][:2], 313), abs=1e-3)
    assert not result.verdict.doubts
    for code, other in (("frame", {"crs": "EPSG:28355"}), ("crs", {"crs": "EPSG:7856"})):
        assert code in doubts(PLANE | other, points)


def test_a_result_in_another_unit_and_with_other_axes():
    levelled = {
        "model": "height_difference",
        "sigma": 0.01,
        "rows": [{"from": "A", "to": "C", "value": 25}],
    }
    write(PLANE, ON_GRID, "--csv", "out")
    for code, other in (("units", {"units": {"length": "ft"}}), ("axes", {"axes": "ne"})):
        job = {"points": {"file": "out/points.csv"}, "observations": [levelled], **other}
        assert code in {own.code for own in Adjustment.from_dict(job).solve().verdict.doubts}


@pytest.mark.parametrize(
    ("above", "name", "expected"),
    [
        ("# in ITRF2014, epoch 2025.5", "a.csv", {"frame"}),
        ("# control", "marks_GDA94.csv", {"frame"}),
        ("# EPSG:7856", "a.csv", {"crs"}),
        ("# MGA2020 zone 56", "a.csv", {"crs"}),
        ("# ellipsoidal heights", "a.csv", {"crs"}),
        ("# GDA2020, MGA zone 55, AHD, EPSG:7855", "from_GDA94.csv", set()),
        ("# transformed from ITRF2014, work zone 3", "a.csv", set()),
    ],
)
def test_words_around_a_table(above, name, expected):
    points = table(f"{above}\nid,x,y,z", lambda own: [*ON_GRID[own].values()][:3], name)
    assert doubts(PLANE, points) == expected


def test_a_frame_in_the_titles():
    points = table("id,X_ITRF14,Y_ITRF14,Z_ITRF14", XYZ.get)
    points["columns"] = {axis: f"{axis.upper()}_ITRF14" for axis in "xyz"}
    assert doubts(EARTH, points) == {"frame"}
    assert doubts(ITRF, points) == set()


@pytest.mark.parametrize(("title", "share"), [("AHD", 1), ("geoid_sep", 0)])
@pytest.mark.parametrize(("geoid", "expected"), [(12, set()), (-12, {"crs"})])
def test_the_other_height(title, share, geoid, expected):
    points = table(
        f"id,easting,northing,ellipsoidal_height,{title}",
        lambda own: [*GRID[own], GRID[own][2] - 12 if share else 12],
    )
    assert (
        doubts(PLANE | {"frame": {"reduction": "full", "geoid_height": geoid}}, points) == expected
    )
    assert doubts(EARTH | {"geoid": dict.fromkeys("ABC", geoid)}, points) == expected


def test_the_other_position():
    points = table(
        "id,easting,northing,height,gps_lon,gps_lat", lambda own: [*GRID[own], *PLACES[own][:2]]
    )
    assert not any("unused columns" in words for words in solve(EARTH, points).warnings)
    assert any(
        "'gps_lat'" in own.message
        for own in solve(EARTH | {"crs": "EPSG:7856"}, points).verdict.doubts
    )


def test_vectors_between_positions_hold_no_height():
    points = {name: {"x": GRID[name][0], "y": GRID[name][1], "fixed": "xy"} for name in "AB"}
    assert "datum" in doubts(PLANE | {"frame": PLANE["frame"] | {"mean_height": 300}}, points)


def test_an_epoch_as_sinex_writes_it():
    assert parse_epoch("25:183:43200") == pytest.approx(2025.5)
    assert parse_epoch("94:001:00000") == 1994


def test_a_longitude_that_counts_west():
    with pytest.raises(InputError, match=r"'longitude \(W\)' is not read"):
        solve(EARTH, table("id,longitude (W),latitude,height", PLACES.get))


def test_sinex_of_a_grid_is_refused_before_adjusting(capsys):
    assert write(PLANE, {}, "--sinex", "a.snx")
    assert "ellipsoid: crs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "points", [{"file": "out/points.csv"}, {"file": "a.xlsx", "sheet": "Points"}]
)
def test_a_result_keeps_that_its_control_was_ellipsoidal(points):
    pytest.importorskip("openpyxl")
    control = table("id,easting,northing,ellipsoidal_height", GRID.get)
    bare = {**PLANE, "frame": {"reduction": "full"}}
    write(bare, control, "--csv", "out", "--xlsx", "a.xlsx")
    assert "crs" in doubts(PLANE, points)
    assert "crs" not in doubts(bare, points)
    earth = solve({**EARTH, "geoid": dict.fromkeys("ABC", 12)}, {"file": "out/points.csv"})
    assert not earth.verdict.doubts
    found = earth.points["C"]
    assert [found.x, found.y, found.z] == pytest.approx(XYZ["C"], abs=0.01)


@pytest.mark.parametrize("geoid", [{}, {"geoid_height": 0}, {"geoid_height": 12}])
def test_ellipsoidal_control_in_a_system_of_levelled_heights(geoid):
    control = table("id,easting,northing,ellipsoidal_height", GRID.get)
    head = {"crs": "EPSG:7855+5711", "frame": {"reduction": "full", **geoid}}
    assert ("crs" in doubts(head, control)) == (not geoid.get("geoid_height"))
    assert "crs" not in doubts({**head, "crs": "EPSG:7855"}, control)


@pytest.mark.parametrize("system", ["ITRF2014", "EPSG:7912", "EPSG:7855", "GDA2020"])
def test_a_height_beside_an_easting_in_a_global_frame(system):
    control = table("id,easting,northing,height", GRID.get) | {"crs": system, "epoch": 2020}
    head = {**PLANE, "reference": {"crs": "GDA2020", "epoch": 2020}}
    assert ("crs" in doubts(head, control)) == (system == "ITRF2014")
