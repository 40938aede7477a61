"""Every way of writing feet in a job either gives the true coordinates or raises a doubt."""

from itertools import product

import pytest

from ausgleich import Adjustment

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
STATE_PLANE = "EPSG:2232"
WAYS = ("bare", "header", "cell")
SIGMAS = {"direction": "1 sec", "zenith_angle": "1 sec", "distance": "1 mm", "levelling": "1 mm"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def table(folder, name, header, rows, way, unit="ft"):
    """In `header`, a length is marked by a star. In `rows`, it is a float."""
    lines = [header.replace("*", f" [{unit}]" * (way == "header"))]
    suffix = f" {unit}" * (way == "cell")
    lines += [",".join(f"{c}{suffix * isinstance(c, float)}" for c in row) for row in rows]
    (folder / name).write_text("\n".join(lines) + "\n")
    return {"file": name} | ({"units": {"length": unit}} if way == "entry" else {})


def control(folder, places, way, unit="ft"):
    if way == "inline":
        return {
            name: {axis: f"{value} {unit}" for axis, value in zip("xyz", at, strict=True)}
            | {"fixed": "xyz"}
            for name, at in places.items()
        }
    rows = [[name, *at] for name, at in places.items()]
    return table(folder, "control.csv", "id,x*,y*,z*", rows, way, unit) | {"fixed": "xyz"}


def readings(folder, kind, way, unit="ft"):
    """N is 400 east of A and 3 above it. R is 300 north of A, and only `checked` measures that."""
    if kind == "rows":
        entry = table(folder, "rows.csv", "from,to,value*", [["A", "N", 3.0]], way, unit)
        return {"observations": [entry | {"model": "height_difference", "sigma": "1 mm"}]}
    if kind == "level":
        header, rows = "point,BS*,FS*", [["A", 5.0, ""], ["N", "", 2.0]]
    else:
        header = "at,to,HA,HD*,dh*"
        rows = [["A", "R", 0, 300.0 if kind == "checked" else "", ""], ["A", "N", 90, 400.0, 3.0]]
    return {
        "instruments": {"own": SIGMAS},
        "fieldbooks": [table(folder, "book.csv", header, rows, way, unit)],
    }


def solved(points, measured, length=None, **keys):
    config = {"units": {"angle": "deg"} | ({"length": length} if length else {}), "points": points}
    config |= {"frame": {"curvature": False}, "variance_factor": "apriori"}
    return Adjustment.from_dict(config | measured | keys).solve()


def doubts(result):
    return " ".join(map(str, result.verdict.doubts))


SITE = {"A": (100.0, 200.0, 50.0), "R": (100.0, 500.0, 60.0)}
GRID = {"A": (3152880.0, 1696190.0, 5421.0), "R": (3152880.0, 1696490.0, 5450.0)}


@pytest.mark.parametrize("kind", ["station", "checked", "level", "rows"])
@pytest.mark.parametrize("length", [None, "ft"])
def test_a_job_in_feet(folder, kind, length):
    for listed, read in product((*WAYS, "inline"), WAYS + ("entry",) * (kind != "rows")):
        result = solved(control(folder, SITE, listed), readings(folder, kind, read), length)
        if not length and [listed, read].count("bare") == 1:
            assert "`units`" in doubts(result), (listed, read)
        else:
            size = 1.0 if not length and listed == "bare" else FOOT
            assert not doubts(result), (listed, read)
            assert result.points["N"].z == pytest.approx(53 * size)


@pytest.mark.parametrize(("kind", "length"), [("checked", None), ("station", "m")])
def test_metres_beside_feet_that_are_checked_or_stated(folder, kind, length):
    metric = {name: tuple(FOOT * value for value in at) for name, at in SITE.items()}
    result = solved(control(folder, metric, "bare"), readings(folder, kind, "header"), length)
    assert not doubts(result) and result.points["N"].x == pytest.approx(500 * FOOT)


@pytest.mark.parametrize(
    "points", [{"A": {"z": 0, "fixed": "z"}}, {"A": {"z": "9 ft", "fixed": "z"}, "N": {"z": 12}}]
)
def test_zeros_and_starting_values_need_no_unit(folder, points):
    assert not doubts(solved(points, readings(folder, "level", "header")))


def test_a_rough_height_checks_no_scale(folder):
    points = {"A": {"z": "50 ft", "fixed": "z"}, "N": {"z": "53 ft"}}
    assert "nothing checks the scale" in doubts(solved(points, readings(folder, "level", "bare")))


def test_control_of_an_included_config(folder):
    (folder / "marks.yaml").write_text("units: {length: ft}\npoints: {A: {z: 50, fixed: z}}\n")
    result = solved({}, readings(folder, "level", "bare"), include=["marks.yaml"])
    assert "the coordinates of marks.yaml, line 2 are in ft" in doubts(result)


def test_a_bare_book_on_a_grid_in_feet(folder):
    metric = {name: tuple(SURVEY_FOOT * value for value in at) for name, at in GRID.items()}
    points, book = control(folder, metric, "header", "m"), readings(folder, "level", "bare")
    assert f"{STATE_PLANE} are in us-ft" in doubts(solved(points, book, crs=STATE_PLANE))


@pytest.mark.parametrize("way", ["header", "cell", "inline"])
@pytest.mark.parametrize(
    ("listed", "read", "length", "is_sound"),
    [
        ("ft", "us-ft", "us-ft", False),
        ("ft", "ft", "us-ft", False),
        ("us-ft", "ft", "ft", False),
        ("ft", "us-ft", None, False),
        ("ft", "us-ft", "ft", True),
        ("us-ft", "ft", "us-ft", True),
        ("us-ft", "ft", None, True),
    ],
)
def test_two_kinds_of_foot(folder, way, listed, read, length, is_sound):
    book = readings(folder, "station", "header", read)
    found = doubts(solved(control(folder, GRID, way, listed), book, length))
    # 3,152,880 ft times 2 ppm are 6.31 ft, or 1.92 m.
    assert not found if is_sound else ("6.31 " if length else "1.92 m") in found
    assert not doubts(solved(control(folder, SITE, way, listed), book, length))


@pytest.mark.parametrize(
    ("way", "length", "remedy"),
    [
        ("header", "us-ft", "`ft` stands with their header; write `us-ft` there"),
        ("inline", "us-ft", "`ft` stands with each number; write `us-ft` there"),
        ("bare", "ft", "Set `units: {length: us-ft}`"),
    ],
)
def test_the_other_foot_on_a_grid_is_mended_where_it_is_named(folder, way, length, remedy):
    book = readings(folder, "level", "bare")
    (doubt,) = solved(control(folder, GRID, way), book, length, crs=STATE_PLANE).verdict.doubts
    assert doubt.code == "crs" and remedy in doubt.message
    assert not doubts(solved(control(folder, GRID, way, "us-ft"), book, "us-ft", crs=STATE_PLANE))
