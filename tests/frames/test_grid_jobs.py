"""One job on the grid and on the ellipsoid. Its observations are simulated through PROJ."""

import json
import math
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import command

from ausgleich import (
    Adjustment,
    Ellipsoid,
    InputError,
    Observation,
    Plane,
    Point,
    Points,
    check_jacobian,
)
from ausgleich.models import Azimuth, Distance, HeightDifference, Vector
from ausgleich.problem.neighbours import from_neighbours

pyproj = pytest.importorskip("pyproj")

CRS = "EPSG:25832"
GRID = pyproj.Proj(CRS)
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
# 20 km across, at 2,000 m, and 200 km from the central meridian.
TRUTH = {
    name: np.array([700_000.0 + east, 5_200_000.0 + north, height])
    for name, (east, north, height) in {
        "A": (-10_000, -9_000, 1_800),
        "B": (10_000, 9_500, 2_300),
        "C": (-8_000, 10_000, 2_050),
        "D": (9_000, -10_000, 1_700),
        "E": (500, 1_200, 2_500),
        "F": (900, 1_000, 2_380),
    }.items()
}
FULL, ELLIPSOID = {"reduction": "full"}, {"ellipsoid": "crs"}
BOTH = pytest.mark.parametrize("frame", [FULL, ELLIPSOID], ids=["grid", "ellipsoid"])


def geocentric(name, raised=0.0, height=None):
    east, north, own = TRUTH[name]
    angles = GRID(east, north, inverse=True)
    return np.array(CARTESIAN.transform(*angles, (own if height is None else height) + raised))


@cache
def horizon(name):
    longitude, latitude = GRID(*TRUTH[name][:2], inverse=True)
    local = pyproj.Transformer.from_pipeline(
        f"+proj=topocentric +ellps=GRS80 +lat_0={latitude} +lon_0={longitude}"
    )
    origin = geocentric(name, height=0.0)
    return np.transpose([local.transform(*(origin + 1e6 * step)) for step in np.eye(3)]) / 1e6


def row(model, start, end, value, sigma, **more):
    return {"model": model, "from": start, "to": end, "value": value, "sigma": sigma, **more}


def sights(*kinds, noise=0.0, height=None):
    random, rows = np.random.default_rng(3), []
    for start, end in permutations(TRUTH, 2):
        line = geocentric(end, 1.9, height) - geocentric(start, 1.6, height)
        east, north, up = horizon(start) @ line
        mean = (TRUTH[start][2] + TRUTH[end][2]) / 2 if height is None else height
        chord = np.linalg.norm(geocentric(end, 0, mean) - geocentric(start, 0, mean))
        raised = {"from_height": 1.6, "to_height": 1.9}
        made = {
            "direction": (math.atan2(east, north) - ord(start), 1e-6, {}),
            "zenith_angle": (math.atan2(math.hypot(east, north), up), 2e-6, raised),
            "slope_distance": (np.linalg.norm(line), 0.003, raised),
            "distance": (2 * 6.38e6 * math.asin(chord / (2 * 6.38e6)), 0.003, {}),
            "vector": (line, 0.005, raised),
        }
        for kind in kinds:
            value, sigma, more = made[kind]
            value = value + noise * sigma * random.standard_normal(np.shape(value))
            rows.append(row(kind, start, end, np.asarray(value).tolist(), sigma, **more))
    return rows


def control(names="AB", fixed="east north up", **more):
    keys = ("easting", "northing", "height")[: 3 if "up" in fixed or not fixed else 2]
    return {
        n: {**dict(zip(keys, TRUTH[n].tolist(), strict=False)), "fixed": fixed, **more}
        for n in names
    }


def job(frame, rows, points=None, **more):
    top = {"crs": CRS, "frame": frame, "units": {"angle": "rad"}, "variance_factor": "apriori"}
    return {**top, "points": points or control(), "observations": rows, **more}


def solved(*arguments, **more):
    return Adjustment.from_dict(job(*arguments, **more)).solve()


def is_geocentric(result):
    return "latitude" in result.table("points")


def places(result, count=3):
    keys = ("easting", "northing", "height") if is_geocentric(result) else "xyz"
    return np.array([[getattr(result.points[n], key) for key in keys[:count]] for n in TRUTH])


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


@BOTH
@pytest.mark.parametrize("more", [(), ("distance",), ("vector",)], ids=str)
def test_exact_sights_give_the_true_coordinates(frame, more):
    result = solved(frame, sights("direction", "zenith_angle", "slope_distance", *more))
    assert_allclose(places(result), [*TRUTH.values()], rtol=0, atol=5e-5)
    assert not codes(result)


def test_a_noisy_job_is_the_same_on_the_grid_and_on_the_ellipsoid():
    rows = sights("direction", "zenith_angle", "slope_distance", "vector", noise=1.0)
    grid, earth = (solved(frame, rows) for frame in (FULL, ELLIPSOID))
    assert_allclose(places(grid), places(earth), rtol=0, atol=1e-5)
    assert grid.summary.sigma0 == pytest.approx(earth.summary.sigma0, rel=1e-4)
    assert grid.points["E"].ellipse.major == pytest.approx(earth.points["E"].ellipse.major, 2e-3)
    assert not codes(grid) + codes(earth)


@pytest.mark.parametrize("axes", ["ne", "sw"])
def test_other_axes_and_the_other_sense_of_angles(axes):
    rows = sights("direction", "zenith_angle", "slope_distance", "vector")
    rows = [r | {"value": -r["value"]} if r["model"] == "direction" else r for r in rows]
    found = places(solved(FULL, rows, axes=axes, angles="counterclockwise"))
    sign = 1 if axes == "ne" else -1
    assert_allclose(found[:, [1, 0, 2]] * [sign, sign, 1], [*TRUTH.values()], rtol=0, atol=5e-5)


def test_heights_above_a_geoid():
    points = {n: p | {"height": p["height"] - 48} for n, p in control().items()}
    result = solved(FULL | {"geoid_height": 48}, sights("slope_distance", "vector"), points)
    assert_allclose(places(result) + np.array([0, 0, 48]), [*TRUTH.values()], rtol=0, atol=5e-5)


@BOTH
def test_a_free_network(frame):
    rows = sights("direction", "zenith_angle", "slope_distance")
    result = solved(frame, rows, control(TRUTH, ""), datum="free")
    assert result.summary.defect == 4
    assert_allclose(places(result), [*TRUTH.values()], rtol=0, atol=1e-4)


@BOTH
@pytest.mark.parametrize("height", ["of the control", "stated"])
def test_a_network_in_plan_needs_no_dummy_heights(frame, height):
    points = control(fixed="east north")
    if height == "stated":
        frame = frame | {"mean_height": 2000}
    else:
        points["A"]["height"] = 2000
    result = solved(frame, sights("direction", "distance", height=2000.0), points)
    assert_allclose(places(result, 2), np.array([*TRUTH.values()])[:, :2], rtol=0, atol=1e-4)
    assert (
        result.points["E"].z if not is_geocentric(result) else result.points["E"].height
    ) is None
    lent = [text for text in result.warnings if "neighbours (2000 m): B, C, D, E, F" in text]
    assert len(lent) == (height != "stated")
    assert not codes(result)


def test_a_position_without_a_height_gets_the_one_that_is_observed():
    points = control("A") | control("BC", "east north")
    result = solved(ELLIPSOID, sights("direction", "zenith_angle", "slope_distance"), points)
    assert_allclose(places(result), [*TRUTH.values()], rtol=0, atol=5e-5)


@pytest.mark.parametrize("start", [None, 1500.0, 0.0])
def test_a_starting_height_changes_nothing(start):
    result = Adjustment(
        [Point("A", 0, 0, 1000, fixed="xyz"), Point("B", 1000, 0, start, fixed="y")],
        [
            Observation(Distance("A", "B"), 1000.0, 0.001),
            Observation(HeightDifference("A", "B"), 500.0, 0.001),
        ],
        frame=Plane(grid_scale=0.9996),
    ).solve()
    assert result.points["B"].x == pytest.approx(999.6 / (1 + 1250 / 6371000), abs=1e-6)


def test_the_heights_of_instrument_and_target_enter_the_reduction():
    frame = Plane(curvature=True, grid_scale=1)
    start, end, raised = np.zeros((1, 3)), np.array([[1000.0, 0, 0]]), np.array([0, 0, 2.0])
    assert_allclose(frame.offset(start, end, 2.0, 2.0), frame.offset(start + raised, end + raised))


def test_a_combined_scale_has_nothing_on_top():
    start, end = np.array([[0, 0, 1600.0]]), np.array([[999.64895, 0, 1600]])
    ground = Plane(combined_scale=0.99964895).horizontal_distance(start, end)
    assert ground == pytest.approx(1000, abs=1e-9)


def test_a_horizontal_distance_is_the_same_both_ways():
    ends = [geocentric(name)[None] for name in "AE"]
    assert Ellipsoid().horizontal_distance(*ends) == Ellipsoid().horizontal_distance(*ends[::-1])


@BOTH
def test_azimuths_and_ties_from_either_north(frame):
    grid = {name: TRUTH[name] - TRUTH["E"] for name in "AF"}
    true = {name: horizon("E") @ (geocentric(name) - geocentric("E")) for name in "BC"}
    rows = [row("height_difference", "E", n, TRUTH[n][2] - TRUTH["E"][2], 1e-3) for n in "ABCDF"]
    rows += [r for r in sights("slope_distance") if r["from"] == "E" and r["to"] in "AB"]
    rows += [r for r in sights("vector") if (r["from"], r["to"]) == ("E", "D")]
    for north, (far, tied), lines in (("grid", "AF", grid), (True, "BC", true)):
        rows.append(row("azimuth", "E", far, math.atan2(*lines[far][:2]), 1e-6, north=north))
        for model, value in zip(("east_difference", "north_difference"), lines[tied], strict=False):
            rows.append(row(model, "E", tied, value, 1e-3, north=north))
    result = solved(frame, rows, control("E"))
    assert_allclose(places(result), [*TRUTH.values()], rtol=0, atol=1e-4)
    assert not any("say which" in text for text in result.warnings)


def test_an_azimuth_that_names_no_north_is_told_the_convergence():
    rows = [row("azimuth", "E", "P", 0, 1e-6), row("distance", "E", "P", 100, 1e-3)]
    angle = GRID.get_factors(*GRID(*TRUTH["E"][:2], inverse=True)).meridian_convergence
    words = f"grid north, which is {math.radians(angle) * 1000:.3g} mrad from true north"
    assert any(words in text for text in solved(FULL, rows, control("E")).warnings)


@pytest.mark.parametrize(
    ("north", "words"), [("magnetic", "write grid or true"), (True, "needs `crs`")]
)
def test_a_north_that_cannot_be_had(north, words):
    rows = [Observation(Azimuth("A", "B", north=north), 0.0, 1e-5)]
    with pytest.raises(InputError, match=words):
        Adjustment([Point("A", 0, 0, fixed="xy")], rows).solve()


LOCAL = {"sigma_east": "3 mm", "sigma_north": "5 mm", "sigma_up": "20 mm"}


@BOTH
@pytest.mark.parametrize("planned", [False, True])
def test_sigmas_by_east_north_and_up(frame, planned):
    lines = [("E", "F"), ("F", "A")]
    rows = [
        {"model": "vector", "from": a, "to": b, **LOCAL, "sigma_up": "10 mm + 1 ppm"}
        for a, b in lines
    ]
    points = control("E", "", **LOCAL)
    if planned:
        result = Adjustment.from_dict(
            job(frame, rows, points | control("AF", "")), plan=True
        ).plan()
    else:
        rows = [r | {"value": (geocentric(r["to"]) - geocentric(r["from"])).tolist()} for r in rows]
        result = solved(frame, rows, points)
    expected = np.zeros((3, 3))
    lengths = [np.linalg.norm(geocentric(a) - geocentric(b)) for a, b in lines]
    for name, up in zip("EEF", [0.02, *(0.01 + 1e-6 * length for length in lengths)], strict=True):
        turn = horizon("A") @ horizon(name).T
        expected += turn @ np.diag(np.square([0.003, 0.005, up])) @ turn.T
    point = result.points["A"]
    keys = ("east", "north", "up") if is_geocentric(result) else "xyz"
    found = [getattr(point, f"sigma_{key}") for key in keys]
    assert_allclose(found, np.sqrt(np.diag(expected)), rtol=1e-6 if frame is ELLIPSOID else 3e-3)


def test_local_sigmas_follow_the_axes_of_a_plane():
    point = Point("A", 1, 2, 3, sigma_east=0.003, sigma_north=0.005, sigma_up=0.02)
    columns = {"id": ["A"], **{key: [getattr(point, key)] for key in (*"xyz", *LOCAL)}}
    inline = {"axes": "ne", "points": {"A": {"x": 1, "y": 2, "z": 3, **LOCAL}}}
    observed = {"model": "coordinate", "point": "A", "x": 1, "y": 2, "z": 3, **LOCAL}
    for adjustment in (
        Adjustment([point], [], frame=Plane("ne")),
        Adjustment(Points.from_columns(columns), [], frame=Plane("ne")),
        Adjustment.from_dict(inline),
        Adjustment.from_dict({"axes": "ne", "observations": [observed]}),
    ):
        found = adjustment.solve().points["A"]
        assert_allclose([found.sigma_x, found.sigma_y, found.sigma_z], [0.005, 0.003, 0.02])


def test_antenna_heights_in_a_local_plane():
    rows = [Observation(Vector("A", "B", from_height=1.5, to_height=2.0), [10, 20, 3], 0.01)]
    assert Adjustment([Point("A", 0, 0, 0, fixed="xyz")], rows).solve().points[
        "B"
    ].z == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"fixed": "east north up"}, "height is fixed but not given"),
        ({"sigma_up": 0.01}, "`sigma_up` needs a height"),
        ({"height": 0, "fixed": "up", "sigma_up": 0.01}, "is fixed and has a sigma"),
        ({"height": 0, "sigma_x": 0.01, "sigma_up": 0.01}, "not both"),
        ({"sigma_e": 0.01}, "write sigma_east, sigma_north and sigma_up"),
    ],
)
def test_faults_of_control(point, words):
    with pytest.raises(InputError, match=words):
        solved(ELLIPSOID, [], {"A": {"latitude": 0.8, "longitude": 0.2, **point}})


@pytest.mark.parametrize(
    "frame",
    [
        FULL | {"geoid_height": 0.1},
        {"combined_scale": 0.99978, "vectors": "geocentric", "curvature": True},
        {"ellipsoid": {"semi_major": 6378137.001, "inverse_flattening": 298.257222}},
    ],
)
def test_convert_keeps_all_of_it(frame, tmp_path):
    vectors = sights("vector", noise=1.0)[:12]
    rows = [r | {"sigma": 0.5} for r in sights("distance", noise=100.0)]
    rows += [r | LOCAL for r in vectors]
    bearing = math.atan2(*(TRUTH["F"] - TRUTH["E"])[:2])
    rows += [row("azimuth", "E", "F", bearing, 1e-5, north="grid")]
    rows += [row("east_difference", "E", "F", 392.0, 5.0, north="true")]
    points = control("A", "", **LOCAL) | control("B", "east north")
    points["C"] = {"easting": TRUTH["C"][0], "northing": TRUTH["C"][1], "sigma": 0.01}
    first, second = tmp_path / "job.yaml", tmp_path / "again.yaml"
    first.write_text(json.dumps(job(frame, rows, points)))
    assert command("convert", first, second).status == 0
    before, after = (Adjustment.from_file(path).solve() for path in (first, second))
    assert after.to_dict()["settings"]["frame"] == before.to_dict()["settings"]["frame"]
    assert after.summary.sigma0 == pytest.approx(before.summary.sigma0, rel=1e-6)
    assert_allclose(places(after), places(before), rtol=0, atol=1e-6)


def test_every_report_shows_the_factors(tmp_path):
    config = tmp_path / "job.yaml"
    config.write_text(json.dumps(job(FULL, sights("direction", "zenith_angle", "slope_distance"))))
    outputs = [
        part for kind in ("json", "html", "csv", "text") for part in (f"--{kind}", tmp_path / kind)
    ]
    assert "scale from ground to grid 0.999" in " ".join(
        command("adjust", config, *outputs).out.split()
    )
    lines = json.loads((tmp_path / "json").read_text())["reductions"]
    line = next(line for line in lines if (line["from"], line["to"]) == ("E", "F"))
    (east, north, height), (across, along, _) = (
        (TRUTH["E"] + TRUTH["F"]) / 2,
        TRUTH["F"] - TRUTH["E"],
    )
    scale = GRID.get_factors(*GRID(east, north, inverse=True)).parallel_scale
    assert line["grid_scale"] == pytest.approx(scale, abs=1e-9)
    assert line["height_factor"] == pytest.approx(6.386e6 / (6.386e6 + height), abs=2e-7)
    assert line["combined_scale"] == pytest.approx(
        line["grid_scale"] * line["height_factor"], 1e-12
    )
    # The textbook term of a transverse Mercator grid, less the lean of the target's normal.
    lean = (
        0.0067
        * math.cos(0.819) ** 2
        * height
        / 6.38e6
        * math.sin(2 * math.atan2(across, along))
        / 2
    )
    turn = -along * (east - 5e5) / (2 * 6.38e6**2)
    assert line["arc_to_chord"] == pytest.approx(turn + lean, abs=5e-8)
    for text in ((tmp_path / kind).read_text() for kind in ("text", "html")):
        assert "Reductions to the grid" in text
        assert f"{max(line['combined_scale'] for line in lines):.8f}" in text
    assert f"{line['combined_scale']:.15g}" in (tmp_path / "csv" / "reductions.csv").read_text()


@pytest.mark.parametrize(
    ("frame", "kinds", "heights", "words"),
    [
        ({}, ("distance",), True, "taken for those on the grid"),
        ({"grid_scale": "crs", "mean_height": 2000}, ("direction",), True, "arc-to-chord"),
        ({"grid_scale": "crs"}, ("distance",), True, "as if C, D, E, F lay at height 0"),
        (FULL, ("distance",), False, "no point has a height"),
        (ELLIPSOID, ("distance",), False, "no point has a height"),
    ],
)
def test_a_missing_reduction_is_a_doubt(frame, kinds, heights, words):
    points = {
        n: p | {"height": 2000} if heights else p for n, p in control(fixed="east north").items()
    }
    points |= {n: {"easting": p[0], "northing": p[1]} for n, p in TRUTH.items() if n not in points}
    result = solved(frame, sights(*kinds, noise=1.0, height=2000.0), points)
    assert set(codes(result)) == {"reduction"}
    assert words in result.verdict.doubts[0].message


def test_distances_that_are_on_the_grid_already_raise_no_doubt():
    pairs = permutations(TRUTH, 2)
    rows = [row("distance", a, b, math.dist(TRUTH[a][:2], TRUTH[b][:2]), 0.003) for a, b in pairs]
    assert not codes(solved({}, rows, control("ABC")))
    message = solved(FULL, rows, control("ABC") | control("DEF", "up")).verdict.doubts[0].message
    assert "instrument applied no scale" in message
    assert float(message.split("combined_scale: ")[1][:8]) == pytest.approx(1, abs=3e-5)


def test_a_common_scale_error_names_the_factor():
    pairs = permutations(TRUTH, 2)
    rows = [
        row("distance", a, b, math.dist(TRUTH[a][:2], TRUTH[b][:2]) / 0.99965, 0.003)
        for a, b in pairs
    ]
    config = {"points": control("ABC", "east north"), "observations": rows}
    assert (
        "`combined_scale: 0.999650`"
        in Adjustment.from_dict(config).solve().verdict.doubts[0].message
    )
    assert not codes(Adjustment.from_dict(config | {"frame": {"combined_scale": 0.99965}}).solve())


@pytest.mark.parametrize("held", ["A", "AB"])
def test_baselines_that_are_added_to_a_grid_are_a_doubt(held):
    rows = sights("vector", noise=1.0)
    assert codes(solved({}, rows, control(held))) == ["frame"]
    assert "frame" not in codes(solved({"vectors": "grid"}, rows, control(held)))
    assert not codes(solved({"vectors": "geocentric"}, rows, control(held)))


def test_geocentric_values_in_a_plane_without_a_system():
    rows = sights("vector")
    assert codes(Adjustment.from_dict({"points": control(), "observations": rows}).solve()) == [
        "frame"
    ]
    points = {"A": dict(zip("xyz", geocentric("A").tolist(), strict=True)) | {"fixed": "xyz"}}
    rows = [row("vector", "A", "B", [10, 20, 30], 0.01)]
    assert not codes(Adjustment.from_dict({"points": points, "observations": rows}).solve())
    rows.append(row("height_difference", "A", "C", 1.0, 0.001))
    assert codes(Adjustment.from_dict({"points": points, "observations": rows}).solve()) == [
        "frame"
    ]


@pytest.mark.parametrize(
    ("config", "place", "words"),
    [
        ({"crs": "EPSG:31467"}, (5_520_000, 3_480_000), "With `axes: ne` they lie inside"),
        ({"crs": "EPSG:31467", "axes": "ne"}, (5_520_000, 3_480_000), None),
        ({"crs": "EPSG:5513"}, (1_043_000, 743_000), "With `axes: sw`"),
        ({"crs": "EPSG:2263"}, (987_000, 212_000), "With `units: {length: us-ft}`"),
        ({"crs": "EPSG:2263"}, (300_838, 64_618), None),
        ({"crs": "EPSG:2263", "units": {"length": "ft"}}, (987_000, 212_000), "by 2.02 ft"),
        ({"crs": "EPSG:2263", "units": {"length": "us-ft"}}, (987_000, 212_000), None),
        ({"crs": CRS}, (1_000, 2_000), "Check `crs`, `axes` and `units`"),
        ({"crs": CRS}, (915_000, 5_690_000), None),
    ],
)
def test_points_that_are_not_in_their_system(config, place, words):
    points = {"A": {"x": place[0], "y": place[1], "sigma": 0.01}}
    result = Adjustment.from_dict({**config, "points": points}).solve()
    assert codes(result) == ["crs"] * bool(words)
    assert all(words in doubt.message for doubt in result.verdict.doubts)


@pytest.mark.parametrize(("own", "raised"), [("EPSG:31468", ["crs"]), ("EPSG:31252", [])])
def test_a_table_in_another_datum(own, raised, tmp_path):
    (tmp_path / "points.csv").write_text(
        "id,easting,northing,height,sigma\nA,-21000,296000,430,0.01"
    )
    points = {"file": str(tmp_path / "points.csv"), "crs": "EPSG:31255"}
    assert (
        codes(Adjustment.from_dict({"crs": own, "frame": ELLIPSOID, "points": points}).solve())
        == raised
    )


def test_geojson_shifts_a_datum_on_grs80(tmp_path):
    points = {"A": {"easting": 476_000, "northing": 4_202_000, "height": 100, "sigma": 0.01}}
    config = tmp_path / "job.yaml"
    config.write_text(json.dumps({"crs": "EPSG:2100", "frame": ELLIPSOID, "points": points}))
    command("adjust", config, "--geojson", tmp_path / "map.geojson")
    found = json.loads((tmp_path / "map.geojson").read_text())["features"][0]["geometry"]
    world = pyproj.Transformer.from_crs(2100, 4326, always_xy=True).transform(476_000, 4_202_000)
    assert_allclose(found["coordinates"][:2], world, rtol=0, atol=1e-8)


@given(st.lists(st.floats(1, 5000), min_size=2, max_size=8), st.floats(-400, 4000))
def test_heights_are_lent_along_a_traverse_in_a_steady_slope(legs, last):
    along = np.cumsum([0, *legs])
    heights = np.array([100.0, *[np.nan] * (len(legs) - 1), last])
    pairs = np.array([np.arange(len(legs)), np.arange(1, len(along))])
    expected = np.interp(along, along[[0, -1]], heights[[0, -1]])
    assert_allclose(from_neighbours(heights, along[:, None], pairs), expected, atol=1e-6)


@pytest.mark.parametrize("axes", ["en", "ws"])
@pytest.mark.parametrize(
    "model",
    [Distance("E", "F"), Vector("E", "F", to_height=2), Azimuth("E", "F", north="true")],
    ids=repr,
)
def test_derivatives_on_the_grid(model, axes):
    turn = np.eye(3) if axes == "en" else np.diag([-1, -1, 1])
    points = [Point(name, *turn @ TRUTH[name]) for name in "EF"]
    frame = Plane(axes, crs=CRS, reduction="full")
    assert check_jacobian(model, points, frame=frame, tolerance=1e-5)


def test_derivatives_of_a_grid_bearing_on_the_ellipsoid():
    points = [Point(name, *geocentric(name)) for name in "EF"]
    frame = Ellipsoid(crs=CRS)
    assert check_jacobian(Azimuth("E", "F", north="grid"), points, frame=frame, tolerance=1e-5)


def test_a_blank_antenna_height_beside_filled_ones_is_a_doubt(tmp_path):
    table = tmp_path / "lines.csv"
    table.write_text("from,to,dx,dy,dz,to_height\nA,P,10,20,30,2.0\nA,Q,30,20,10,\n")
    result = solved(ELLIPSOID, [{"model": "vector", "file": str(table), "sigma": 0.01}])
    assert codes(result) == ["heights"]


def test_one_table_may_mix_the_ways_of_stating_precision():
    covariance = {f"cov_{a}{b}": 4e-6 * (a == b) for a, b in ("xx", "xy", "xz", "yy", "yz", "zz")}
    ways = {
        "P": LOCAL,
        "Q": {"sigma": 0.007},
        "R": covariance,
        "S": {"sigma": 0.01, "sigma_up": 0.03},
    }
    rows = [{"from": "A", "to": name, "value": [10, 20, 30], **way} for name, way in ways.items()]
    found = solved(ELLIPSOID, [{"model": "vector", "rows": rows}]).points
    sigmas = [(p.sigma_east, p.sigma_north, p.sigma_up) for p in map(found.get, ways)]
    expected = [(0.003, 0.005, 0.02), (0.007,) * 3, (0.002,) * 3, (0.01, 0.01, 0.03)]
    assert_allclose(sigmas, expected, rtol=1e-6)
