"""Each record and inline option, against closed forms."""

import math

import numpy as np
import pytest
from starnet_jobs import CONTROL, EVERY_RECORD, GRID, SPACE, rows, solved, written
from support import command

from ausgleich import Adjustment

SECOND = math.radians(1 / 3600)
RADIUS = 6_372_000
IN_SPACE = "C A 1000 2000 50 ! ! !\nC B 1000 2300 50 !!!\n"


@pytest.mark.parametrize(
    "lines",
    [
        "M B-A-C 90-00-00 400",
        "m B-A-C -270-0-0 400 2 .01 'a pin # of iron",
        "M B-A-C 90-00-00 ?\nM B-NONE-C ? 400",
        "M B-A-C 90-00-00 \\\n 400",
        "A B-A-C 90-00-00 !\nD B-C 400 !",
        "A B-A-C 90-00-00\nD B-C 400\nD B-C 410 *",
        "B A-B S90-00-00E !\nBM B-C N0-00-00E 400",
        "BM C-B 180-00-00 400",
        "B C-A S36-52-11.6315W\nD A-C 500",
        "SS B-A-C 90-00-00 400",
        "DB B\nDN A 10-00-00\nDM C 100-00-00 400\nDE\nDB A\nDE",
        "TB B\nT A 270-00-00 400\nT D 270-00-00 300\nTE C 270-00-00 B",
        "TB N90-00-00E\nT A 270-00-00 400\nT D 270-00-00 300\nTE C 270-00-00 S0-00-00E",
        "TB 270-00-00 'west\nT B 90-00-00 400\nTE C",
        "B B-MK 30-00-00 !\nM B-MK-C 330-00-00 400",
        "B MK-B 210-00-00 !\nA B-C-MK 30-00-00\nD B-C 400",
        "B A-MK 10-00-00 !\nTB MK\nT A 350-00-00 400\nT D 270-00-00 300\nTE C",
        ".MAP ON\nTB\nT A N0-00-00E 400\nT D N90-00-00E 300\nTE C\n.MAP OFF",
        ".ORDER FROMATTO\nM A-B-C 90-00-00 400",
        ".ORDER EN\nC C 2300 1400 ! !\n.ORDER\nC D 1400 2000 ! !\nD C-D 300",
        ".UNITS GONS\nM B-A-C 100.0000 400 1 &",
        ".PACKED ON\nM A-B-C 306.52116315 500",
        ".U FeetUS\nM B-A-C 90-00-00 1312.33333\n.UNITS\nD B-C 400",
        ".UNITS FeetInt\nM B-A-C 90-00-00 1312.33596",
        ".MULT 2\nM B-A-C 90-00-00 200",
        ".SCALE 0.8\nM B-A-C 90-00-00 500\n.SCALE\nD B-C 400",
        ".SEP =\nM B=A=C 90-00-00 400\nM B=A=X-1 10-00-00 5",
        ".ALIAS NAME B B1 B2\n.ALIAS NAME C 77\nM B1-A-77 90-00-00 400\nD B2-C 400",
        ".DATA OFF\n.UNITS FeetUS\nnonsense\n.DATA ON\nM B-A-C 90-00-00 400",
        ".3R\n.DELTA ON\nM B-A-C 90-00-00 400 12.3 1.5/1.6\nL A-B 1 300",
    ],
)
def test_each_way_to_the_same_corner(tmp_path, lines):
    result = solved(tmp_path, f"{CONTROL}{lines}\n")
    point = result.points["C"]
    assert (point.x, point.y) == pytest.approx((2300, 1400), abs=1e-5)
    assert all(
        abs(r["residual"]) < 1e-5 for r in result.to_dict()["observations"] if not r["excluded"]
    )


def sight(level, rise, k=0.14):
    """A slope distance and a zenith angle in gons, on a sphere, with the arc at mean height."""
    turn = level / RADIUS
    across, up = (RADIUS + rise / 2) * math.sin(turn), (RADIUS + rise / 2) * math.cos(turn)
    up -= RADIUS - rise / 2
    zenith = math.atan2(across, up) - k * turn / 2
    return f"{math.hypot(across, up):.7f} {zenith * 200 / math.pi:.9f}"


@pytest.mark.parametrize(
    "lines",
    [
        f"M B-A-C 100 {sight(400, 30)}",
        f"M B-A-C 100 {sight(400, 30.5)} 1.5/2.0",
        f"A B-A-C 100\nDV B-C {sight(400, 30)}",
        f".REFRACTION 0.5\nM B-A-C 100 {sight(400, 30, 1.0)}",
        ".DELTA ON\nM B-A-C 100 400 30.5 1.5/2.0",
        ".2D\nM B-A-C 100 400\nL B-C 30 400",
        ".2D\nM B-A-C 100 400\nE C 80 !",
    ],
)
def test_heights(tmp_path, lines):
    point = solved(tmp_path, f"{IN_SPACE}.UNITS GONS\n{lines}\n", SPACE).points["C"]
    assert (point.x, point.y, point.z) == pytest.approx((2300, 1400, 80), abs=2e-5)


def test_a_job_in_plan_reduces_slope_distances(tmp_path):
    result = solved(tmp_path, f"{CONTROL}.3D\n.UNITS GONS\nM B-A-C 100 {sight(400, 30)}\n")
    assert result.points["C"].y == pytest.approx(1400, abs=2e-5)
    assert "reduction of slope distances to the level on 1 line" in str(result.warnings)


@pytest.mark.parametrize("inline", ["", ".SCALE 0.9996\n"])
def test_the_projects_scale_is_applied_once(tmp_path, inline):
    scale = {"Apply Average Scale Factor": "0.9996000000"}
    result = solved(tmp_path, f"{CONTROL}{inline}M B-A-C 90-00-00 400\n", scale)
    assert result.points["C"].y == pytest.approx(1000 + 400 * 0.9996, abs=1e-8)
    assert "the scale factor 0.9996" in str(result.warnings)


def test_directions_in_face_two_are_turned(tmp_path):
    shots = "DM A 0-0-0 300 90-0-0\nDM C 90-0-0 400 90-0-0\nDM C 270-0-2 400 270-0-0"
    found = rows(tmp_path, f"{IN_SPACE}DB B\n{shots}\nDE\n", SPACE)
    values = [row["value"] for row in found if row["model"] == "direction"]
    assert values == pytest.approx([0, math.pi / 2, math.pi / 2 + 2 * SECOND])


def test_side_shots_never_move_the_network(tmp_path):
    shots = "SS B-A-C 90-00-00 401\nSS B-A-X 90-00-00 10\nSS B-A-X 90-00-00 11"
    points = solved(tmp_path, f"{CONTROL}M B-A-C 90-00-00 400\n{shots}\n").points
    assert [points[name].y for name in ("C", "C#2", "X", "X#2")] == pytest.approx(
        [1400, 1401, 1010, 1011]
    )


def test_coordinates_are_control_only_where_marked(tmp_path):
    lines = "C C 1401 2301\nC C 1400.01 2300 .01 *\nB B-C 0-0-0\nD B-C 400 .01\n"
    point = solved(tmp_path, CONTROL + lines).points["C"]
    assert (point.x, point.y) == pytest.approx((2300, 1400.005))


PLAN = math.hypot(0.001, 0.002)
ANGLE = math.hypot(500 / 120_000 * 0.001, 500 / 120_000 * 0.002)


@pytest.mark.parametrize(
    ("lines", "sigma"),
    [
        ("D B-C 400", math.hypot(0.002 + 0.004, PLAN)),
        (".EDM PROPAGATED\nD B-C 400", math.hypot(0.002, 0.004, PLAN)),
        ("D B-C 400 .01", 0.01),
        (".UNITS FeetInt\nD B-C 1312.336 .01", 0.003048),
        (".ADDCENTERING ON\nD B-C 400 .01", math.hypot(0.01, PLAN)),
        ("A B-A-C 90-0-0", math.hypot(3 * SECOND, ANGLE)),
        ("A B-A-C 90-0-0 7", 7 * SECOND),
        (".UNITS GONS\nA B-A-C 100 2", 2e-3 * math.pi / 200),
        ("B B-C 0-0-0", math.hypot(4 * SECOND, PLAN / 400)),
        ("DB B\nDN C 0-0-0 &\nDE", math.hypot(2 * SECOND, PLAN / 400)),
        (".3D\nV B-C 90-0-6", math.hypot(5 * SECOND, 0.003 * 2**0.5 / 400)),
        (".DELTA ON\nV B-C 0", math.hypot(0.010 + 0.008, 0.003 * 2**0.5)),
        ("L B-C 0 250", 0.001),
    ],
)
def test_weights(tmp_path, lines, sigma):
    start = f"{IN_SPACE}.2D\nBM B-C 0-0-0 400 1 .001\nL B-C 0 400 .001\n"
    assert rows(tmp_path, f"{start}{lines}\n", SPACE)[-1]["sigma"] == pytest.approx(sigma, 1e-6)


@pytest.mark.parametrize(("basis", "length"), [("Mile", 4 * 5280 * 0.999998), ("Turn", 4)])
def test_levels_in_feet(tmp_path, basis, length):
    changes = {"Type of Adjustment": "Lev", "Project Units": "FeetUS"}
    changes["Differential Levels"] = f"0.010000 FeetUS / {basis}"
    [row] = rows(tmp_path, f"C A 1 2 100 ! ! !\nL A-B 3 {length}\nD A-B 5\n", changes)
    assert (row["value"], row["sigma"]) == pytest.approx((3 * 1200 / 3937, 0.02 * 1200 / 3937))


def test_centring_waits_for_the_length_of_an_intersection(tmp_path):
    result = solved(tmp_path, f"{CONTROL}B A-C 36-52-11.63\nB B-C 0-0-0\n")
    sigmas = [row["sigma"] for row in result.to_dict()["observations"]]
    assert sigmas == pytest.approx(np.hypot(4 * SECOND, PLAN / np.array([500, 400])), 1e-4)


@pytest.mark.parametrize("frame", ["", "axes: ne", "frame: {ellipsoid: crs}"])
@pytest.mark.parametrize(
    "weights",
    [
        ".GPS WEIGHT COVARIANCE\n{}\nG2 4e-6 4e-6 4e-6\nG3 0 0 0",
        ".GPS WEIGHT STDERRCORR\n{}\nG2 .002 .002 .002\nG3 0 0 0",
        ".GPS WEIGHT STDERR\n{} .002 .002 .002",
    ],
)
def test_positions_and_vectors(tmp_path, frame, weights):
    pyproj = pytest.importorskip("pyproj")
    space = pyproj.Transformer.from_crs("EPSG:4269", "+proj=geocent +ellps=GRS80").transform
    vector = np.subtract(space(40.51, -75.01, 130), space(40.5, -75, 100))
    line = "G0 'V1 12:00\nG1 A-B {:.5f} {:.5f} {:.5f}".format(*vector)
    data = f"PH A 40-30-00 75-00-00 100 ! ! !\n.GPS FACTOR 2 VERT 3\n{weights.format(line)}\n"
    geoid = {"Geoid Height": "-30.0000 (Default, Meters)"} if "ellipsoid" not in frame else {}
    point = solved(tmp_path, data, GRID | geoid, f"crs: EPSG:26918\n{frame}").to_dict()["points"][
        "B"
    ]
    keys = {"": "xyz", "axes: ne": "yxz"}.get(frame, ("easting", "northing", "height"))
    grid = pyproj.Transformer.from_crs("EPSG:4269", "EPSG:26918").transform(40.51, -75.01)
    assert [point[key] for key in keys] == pytest.approx([*grid, 160 if geoid else 130], abs=1e-4)
    if not frame:
        sigmas = [point[f"sigma_{axis}"] for axis in "xyz"]
        assert sigmas == pytest.approx([0.004, 0.004, 0.006], 1e-3)


def test_a_converted_job_gives_the_same_result(tmp_path):
    data = EVERY_RECORD + "B A-B 90-0-0 !\nA A-B-F 300-0-0\nA B-A-F 60-0-0\n"
    path = written(tmp_path, data, SPACE)
    assert command("convert", path, tmp_path / "own.yaml").status == 0
    first, second = (Adjustment.from_file(p).solve() for p in (path, tmp_path / "own.yaml"))
    assert first.points["C"].x == pytest.approx(2300, abs=0.01)
    assert (second.dof, second.sigma0) == pytest.approx((first.dof, first.sigma0), 1e-6)
    assert second.points["F"].sigma_x == pytest.approx(first.points["F"].sigma_x, 1e-6)
