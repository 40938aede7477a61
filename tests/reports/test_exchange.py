"""Workbooks, drawings and point lists, read back by the libraries that others read them with."""

import csv
import re
import sys

import numpy as np
import pytest
from support import CONFIGS, ROOT, command

from ausgleich import Adjustment, InputError

ezdxf, openpyxl = pytest.importorskip("ezdxf"), pytest.importorskip("openpyxl")
SITE = {"007": (100, 200), "=1+1": (500, 260), "#N/A": (330, 700), "5%%d^J": (310, 300)}
NEW = "5%%d^J"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def site(**keys):
    """The new point is known well to the north-east, and badly across that."""
    points = {name: {"easting": e, "northing": n, "fixed": "xy"} for name, (e, n) in SITE.items()}
    points[NEW] |= {"fixed": "", "z": 12.5}
    rows = [
        {"from": name, "to": NEW, "value": float(np.hypot(*np.subtract(SITE[name], SITE[NEW])))}
        | {"sigma": sigma}
        for name, sigma in zip(SITE, ("1 mm", "9 mm", "9 mm"), strict=False)
    ]
    config = {"points": points, "observations": [{"model": "distance", "rows": rows}], **keys}
    return Adjustment.from_dict(config).solve(variance_factor="apriori")


def drawn(result):
    result.save("r.dxf")
    document = ezdxf.readfile("r.dxf")
    assert not document.audit().has_errors
    return document, document.modelspace().groupby("layer")


def listed(result):
    result.save("r.csv", "points")
    with open("r.csv", newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("axes", ["en", "ne", "nw", "wn", "sw", "ws", "se", "es"])
def test_east_and_north_are_right_for_every_axes(axes):
    result = site(axes=axes, units={"length": "us-ft"})
    document, layers = drawn(result)
    assert document.units == 21
    places = np.array([point.dxf.location.xyz[:2] for point in layers["POINTS"]])
    assert places == pytest.approx(np.array([*SITE.values()]))
    assert len(layers["SIGHTS"]) == 3
    (ellipse,) = layers["ELLIPSES"]
    east, north, _ = ellipse.dxf.major_axis
    lines = np.subtract([*SITE.values()][:3], SITE[NEW])
    design = lines / np.hypot(*lines.T)[:, None] / np.array([[1], [9], [9]])
    variances, directions = np.linalg.eigh(np.linalg.inv(design.T @ design))
    assert east / north == pytest.approx(directions[0, 1] / directions[1, 1])
    assert ellipse.dxf.ratio == pytest.approx(np.sqrt(variances[0] / variances[1]))
    notes = " ".join(note.dxf.text for note in layers["NOTES"])
    times = float(re.search(r"enlarged (\d+) times", notes)[1])
    assert np.hypot(east, north) / times == pytest.approx(np.sqrt(variances[1]) / 304.8006)
    assert listed(result)[3][1:] == [
        *("300.0000", "310.0000", "12.5000"),
        "position adjusted; height not adjusted",
    ]


def test_text_stays_text():
    result = site(title="=cmd()\x07")
    labels = [label.dxf.text for label in drawn(result)[1]["LABELS"]]
    assert labels == ["007", "=1+1", "#N/A", "5%%%%%%d^ J"]
    assert [row[0] for row in listed(result)] == ["007", "'=1+1", "#N/A", NEW]
    result.save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert [cell.value for cell in book["Points"]["A"]] == ["id", *SITE]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    assert book["Summary"]["B1"].value == "=cmd()\\x07"


def test_the_workbook_holds_numbers_in_the_jobs_units():
    keys = {"tolerances": {"position": "0.01 ft"}, "confidence_ellipses": True}
    result = site(units={"length": "ft"}, **keys)
    result.save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    points, tolerances = (
        {column[0].value: column[-1].value for column in book[name].columns}
        for name in ("Points", "Tolerances")
    )
    major = result.points[NEW].ellipse.major / 0.3048
    assert (points["x [ft]"], points["ellipse_major [ft]"]) == pytest.approx((310, major))
    assert points["ellipse_major 95 % [ft]"] == pytest.approx(2.4477468 * major)
    assert (tolerances["passed"], tolerances["allowed [ft]"]) == (False, pytest.approx(0.01))
    assert book["Summary"]["B2"].value == "Needs attention: out of tolerance"


def geodetic(**keys):
    held = {"latitude": 60, "longitude": 12, "height": 100, "fixed": "xyz"}
    row = {"model": "vector", "from": "A", "to": "B", "value": [1, 1, 1]}
    row |= {"sigma_x": 0.001, "sigma_y": 0.001, "sigma_z": 0.02}
    config = {"frame": {"ellipsoid": "GRS80"}, "points": {"A": held}, "observations": [row]}
    return Adjustment.from_dict(config | keys).solve()


def test_on_a_grid_the_ellipses_turn_by_the_convergence():
    pytest.importorskip("pyproj")
    result = geodetic(crs="EPSG:25832")
    east, north, _ = drawn(result)[1]["ELLIPSES"][0].dxf.major_axis
    convergence = np.arctan(np.tan(np.radians(3)) * np.sin(np.radians(60)))
    assert np.arctan(east / north) == pytest.approx(-convergence, abs=1e-5)
    row = listed(result)[0]
    assert float(row[1]) == pytest.approx(result.points["A"].northing, abs=1e-4)
    assert row[3:] == ["100.0000", "fixed; ellipsoidal height"]


def test_without_a_grid_there_is_a_local_drawing_but_no_list():
    result = geodetic()
    assert max(point.dxf.location.vec2.magnitude for point in drawn(result)[1]["POINTS"]) < 1
    with pytest.raises(InputError, match="projected `crs`"):
        listed(result)


def test_the_command_writes_all_or_names_the_missing_extra(tmp_path, monkeypatch):
    arguments = ("--xlsx", "r.xlsx", "--dxf", "r.dxf", "--points", "r.txt")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "ezdxf", None)
        run = command("adjust", CONFIGS / "bridge.yaml", *arguments)
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert "ausgleich[office]" in run.err
    assert command("adjust", CONFIGS / "bridge.yaml", *arguments).status == 0
    assert len(list(tmp_path.iterdir())) == 3


def test_the_released_point_list_is_kept(tmp_path):
    released = ROOT / "tests/released/2"
    assert command("adjust", released / "handover.yaml", "--points", "r.txt").status == 0
    assert (tmp_path / "r.txt").read_text() == (released / "handover-points.txt").read_text()


@pytest.mark.parametrize(
    ("first", "second", "words", "note"),
    [
        ({}, {}, "adjusted in a free datum", "The positions and heights are"),
        (
            {"fixed": "xy"},
            {"fixed": "xy"},
            "position adjusted; height adjusted in a free datum",
            "The heights are",
        ),
        ({"fixed": "z"}, {}, "position adjusted in a free datum; height adjusted", "positions are"),
        ({"sigma_z": "1 mm"}, {}, "position adjusted in a free datum; height adjusted", "ns are"),
    ],
)
def test_a_free_datum_is_named(first, second, words, note):
    points = {"A": {"x": 0, "y": 0, "z": 5, **first}, "B": {"x": 30, "y": 0, "z": 6, **second}}
    points["C"] = {"x": 0, "y": 40, "z": 7}
    sides = [("A", "B", 30, 1), ("A", "C", 40, 2), ("B", "C", 50, 1)]
    rows = [
        {"model": model, "from": start, "to": end, "value": value, "sigma": "1 mm"}
        for start, end, *values in sides
        for model, value in zip(("distance", "height_difference"), values, strict=True)
    ]
    result = Adjustment.from_dict({"points": points, "observations": rows, "datum": "free"}).solve()
    assert listed(result)[2][4] == words
    notes = " ".join(own.dxf.text for own in drawn(result)[1]["NOTES"])
    assert f"{note} in a free datum" in notes
