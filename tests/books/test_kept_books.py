"""Tables as surveyors keep them."""

import json

import jsonschema
import numpy as np
import pytest
from field_work import GON, HEADER, SETUPS, TRUTH, errors_and_sigmas, job, shots, text
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, command, needs_shared

from ausgleich import Adjustment, Ellipsoid, InputError, read_fieldbook
from ausgleich.reports.result_schema import result_schema


def solved(folder, rows, **keys):
    return Adjustment.from_dict(job(folder, rows, **keys)).solve()


def assert_same(one, other, tolerance=2e-6):
    assert errors_and_sigmas(one)[0] == pytest.approx(errors_and_sigmas(other)[0], abs=tolerance)
    assert (one.dof, one.omega) == (other.dof, pytest.approx(other.omega, rel=1e-3))


def written_once(rows):
    return [
        [None, None, *row[2:]] if number and rows[number - 1][:2] == row[:2] else row
        for number, row in enumerate(rows)
    ]


def test_exact_readings_give_the_truth_and_the_errors_of_the_axes(tmp_path):
    result = solved(tmp_path, shots(0, 3, turn=66.0, noise=0.0))
    assert np.abs(errors_and_sigmas(result)[0]).max() < 1e-6
    document = result.to_dict()
    jsonschema.validate(document, result_schema())
    for setup in document["setups"]:
        assert (setup["shots"], setup["rounds"]) == (24, 3)
        assert [setup["collimation"], setup["index_error"]] == pytest.approx(
            [4e-3 * GON, -3e-3 * GON], abs=1e-8
        )
    back, fore = document["face_means"][:2]
    lines = np.subtract([TRUTH["B"], TRUTH["D"]], TRUTH["A"])
    angle = np.diff(np.arctan2(lines[:, 0], lines[:, 1]))[0] % (2 * np.pi)
    assert (fore["direction"] - back["direction"]) % (2 * np.pi) == pytest.approx(angle, abs=1e-8)


def test_the_spread_is_that_of_a_mean_of_two_faces(tmp_path):
    setups = solved(tmp_path, shots(1, 6, turn=33.0)).to_dict()["setups"]
    for key, sigma in (("direction", 5e-4 * GON), ("zenith_angle", 5e-4 * GON), ("distance", 1e-3)):
        spread = np.sqrt(np.mean([setup[f"spread_{key}"] ** 2 for setup in setups]))
        assert spread == pytest.approx(sigma / 2**0.5, rel=0.2)


def test_a_station_may_be_written_once_or_on_a_row_of_its_own(tmp_path):
    rows = shots(2, 2)
    whole, headed = solved(tmp_path, rows), []
    assert_same(whole, solved(tmp_path, written_once(rows)))
    for row in written_once(rows):
        headed += [[*row[:2], *[None] * 5]] * bool(row[0]) + [[None, None, *row[2:]]]
    assert_same(whole, solved(tmp_path, headed))


@pytest.mark.parametrize("once", [False, True])
@pytest.mark.parametrize("again", [0, 5])
def test_a_station_occupied_again_has_a_new_orientation(tmp_path, again, once):
    rows = shots(3, setups=[*SETUPS, SETUPS[again]], faces=1)
    result = solved(tmp_path, written_once(rows) if once else rows)
    assert len(result.to_dict()["setups"]) == len(result.parameters) == 7
    assert result.verdict.passed


@pytest.mark.parametrize("turn", [0.0, 50.0, 200.0])
def test_faces_and_rounds_are_found_without_zenith_angles(tmp_path, turn):
    rows = [
        [r[0], r[2], r[4], r[6] * abs(float(np.sin(r[5] * GON)))] for r in shots(4, 3, turn=turn)
    ]
    result = solved(tmp_path, rows, header="stn,tgt,Hz,HD")
    assert {setup["rounds"] for setup in result.to_dict()["setups"]} == {3}
    assert result.sigma0 == pytest.approx(1, abs=0.2)
    assert result.points["2"].x == pytest.approx(120, abs=0.003)


def test_shots_may_lack_readings_and_2d_mixes_with_3d(tmp_path):
    truth = TRUTH | {"N": (90.0, -30.0, 10.0)}
    rows = shots(5, truth=truth, setups=[*SETUPS, ("B", "A N C")], noise=0.0)
    for number, row in enumerate(rows):
        level = row[6] * abs(float(np.sin(row[5] * GON)))
        row.append(level if row[2] == "N" else None)
        row[5:7] = [None, None] if row[2] == "N" else row[5:7]
        row[6] = None if number % 5 == 1 else row[6]
        row[4] = None if number % 16 == 2 else row[4]
    result = solved(tmp_path, rows, header=f"{HEADER},HD")
    assert np.abs(errors_and_sigmas(result)[0]).max() < 1e-5
    point = result.points["N"]
    assert (point.x, point.y, point.z) == (pytest.approx(90), pytest.approx(-30), None)


def test_a_check_on_the_backsight_starts_no_round_but_a_new_zero_does(tmp_path):
    rows = shots(6, faces=1, noise=0.0)
    rows.insert(2, list(rows[0]))
    assert len(solved(tmp_path, rows).parameters) == 6
    for row in rows[2:5]:
        row[4] = (row[4] + 77) % 400
    result = solved(tmp_path, rows)
    assert len(result.parameters) == 7 and "taken as turned" in " ".join(result.warnings)
    assert np.abs(errors_and_sigmas(result)[0]).max() < 1e-6


def packed(gon):
    seconds = round(gon * 3240, 3)
    return f"{seconds // 3600:.0f}.{seconds // 60 % 60:02.0f}{seconds % 60 * 1000:05.0f}"


def test_packed_angles_are_read_where_the_config_says_so(tmp_path):
    rows = shots(7)
    other = [[*row[:4], packed(row[4]), packed(row[5]), row[6]] for row in rows]
    assert_same(solved(tmp_path, rows), solved(tmp_path, other, units={"angle": "ddd.mmss"}))
    with pytest.raises(InputError, match=r"ddd\.mmss"):
        solved(tmp_path, other, units={"angle": "dms"})
    doubts = solved(tmp_path, other, units={"angle": "deg"}).verdict.doubts
    assert doubts[0].code == "units" and "ddd.mmss" in doubts[0].message


def test_a_workbook_is_a_book(tmp_path):
    workbook, rows = pytest.importorskip("openpyxl").Workbook(), written_once(shots(8))
    for row in [HEADER.split(","), *rows]:
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    result = solved(tmp_path, rows, book={"file": str(tmp_path / "book.xlsx")})
    assert_same(result, solved(tmp_path, rows))
    assert "ausgleich init" in command("adjust", tmp_path / "book.xlsx").err


def test_counterclockwise_circles_and_other_axes(tmp_path):
    rows = shots(9, 2)
    mirrored = [[*row[:4], 400 - row[4], *row[5:]] for row in rows]
    assert_same(solved(tmp_path, rows), solved(tmp_path, mirrored, angles="counterclockwise"))
    swapped = {name: (y, x, z) for name, (x, y, z) in TRUTH.items()}
    result = solved(tmp_path, rows, truth=swapped, axes="ne")
    assert result.omega == pytest.approx(solved(tmp_path, rows).omega, rel=1e-3)


@pytest.mark.parametrize("frame", [{}, {"refraction": 0.2}, {"curvature": False}])
def test_the_earth_is_curved_unless_the_config_says_otherwise(tmp_path, frame):
    rows = [["A", 1.5, "B", 1.5, 0.0, None, None], ["A", 1.5, "N", 1.5, 50.0, 100.0, 1000.0]]
    config = job(tmp_path, rows, control="AB", frame=frame)
    result = Adjustment.from_dict(config).solve()
    rise = (1 - frame.get("refraction", 0.13)) * 1e6 / (2 * 6371e3) * frame.get("curvature", 1)
    assert result.points["N"].z == pytest.approx(10 + rise, abs=1e-5)
    assert result.verdict.passed


def test_on_the_ellipsoid_and_on_a_grid_the_same_book_gives_the_same_places(tmp_path):
    pytest.importorskip("pyproj")
    earth, rows = Ellipsoid(), shots(10, 2)
    latitude, longitude = np.radians([48.0, 11.0])
    origin = earth.cartesian(latitude, longitude, 500.0)
    up = earth.cartesian(latitude, longitude, 501.0) - origin
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    space = {p: origin + np.dot(at, [east, np.cross(up, east), up]) for p, at in TRUTH.items()}
    frame = {"ellipsoid": "GRS80", "crs": "EPSG:25832", "refraction": 0}
    first = solved(tmp_path, rows, truth=space, frame=frame)
    assert np.abs(errors_and_sigmas(first, truth=space)[0]).max() < 0.004
    grid = {name: (p.easting, p.northing, p.height) for name, p in first.points.items()}
    second = solved(tmp_path, rows, truth=grid, frame={"crs": "EPSG:25832", "refraction": 0})
    assert np.abs(errors_and_sigmas(second, truth=grid)[0]).max() < 1e-5


def test_a_free_datum_and_a_plan(tmp_path):
    rows = shots(11, 2)
    free = solved(tmp_path, rows, control="", datum="free", frame={})
    assert free.summary.defect == 4 and free.sigma0 == pytest.approx(1, abs=0.2)
    config = job(tmp_path, rows, variance_factor="apriori")
    measured = errors_and_sigmas(Adjustment.from_dict(config).solve())[1]
    planned = Adjustment.from_dict(config, plan=True).plan()
    assert errors_and_sigmas(planned)[1] == pytest.approx(measured, rel=1e-3)
    config["points"] |= {name: dict(zip("xyz", TRUTH[name], strict=True)) for name in "1234"}
    (tmp_path / "book.csv").write_text(text([row[:4] for row in rows], "station,HI,target,HT"))
    planned = Adjustment.from_dict(config, plan=True).plan()
    assert errors_and_sigmas(planned)[1] == pytest.approx(measured, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, {"angles": "counterclockwise", "frame": {"refraction": 0}}])
def test_a_converted_config_gives_the_same_result(tmp_path, keys):
    rows = [[*r[:4], 400 - r[4] if keys else r[4], *r[5:]] for r in shots(12, 2, turn=100.0)]
    azimuth = {"model": "angle", "at": "A", "from": "B", "to": "1", "sigma": "20 gon + 1 m"}
    keys |= {"observations": [azimuth | {"value": 50 if keys else 350}]}
    config = job(tmp_path, rows, book={"excluded_lines": [5]}, **keys)
    (tmp_path / "job.yaml").write_text(json.dumps(config))
    assert command("convert", tmp_path / "job.yaml", tmp_path / "flat.yaml").status == 0
    one, other = (Adjustment.from_file(tmp_path / f"{n}.yaml").solve() for n in ("job", "flat"))
    assert_same(one, other)
    assert one.observations[0].sigma == pytest.approx(other.observations[0].sigma)
    assert sum(row.excluded for row in other.observations) == 3


def test_a_traverse_closes_by_what_was_put_into_it(tmp_path):
    line = {f"T{n}": (100.0 * n, 0.0, 10.0) for n in range(5)}
    truth = line | {"R": (0.0, 500.0, 10.0), "S": (400.0, 500.0, 10.0)}
    names = ["R", *line, "S"]
    setups = [(names[n], f"{names[n - 1]} {names[n + 1]}") for n in range(1, 6)]
    rows = shots(0, truth=truth, setups=setups, noise=0.0)
    for row in rows:
        row[4] += 0.005 * (row[:3:2] == ["T2", "T3"])
        row[6] += 0.02 * ({row[0], row[2]} == {"T0", "T1"})
    result = solved(tmp_path, rows, truth=truth, control=["R", "S", "T0", "T4"])
    (traverse,) = result.to_dict()["traverses"]
    assert traverse["points"] == list(line) and traverse["angles"] == 5
    assert traverse["angular"] == pytest.approx(0.005 * GON, rel=1e-3)
    # An angle in the middle leaves nothing across a straight traverse, once it is spread out.
    assert [traverse["east"], traverse["north"]] == pytest.approx([0.02, 0], abs=2e-5)
    assert traverse["ratio"] == pytest.approx(20_000, rel=2e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("A,1.", ",1."), "no `station` above"),
        (("SD", "sigma"), None),
        (("station", "where"), "no column `station`"),
        ((",B,1.5000000,", ",A,1.5000000,"), "line 2: the target is the station"),
        ((",B,1.5000000,", ",B,1.5000000,9"), "beyond a full turn"),
    ],
)
def test_faults_name_their_place(tmp_path, change, words):
    config = job(tmp_path, shots(13))
    book = tmp_path / "book.csv"
    book.write_text(book.read_text().replace(*change, 1))
    if words is None:
        assert "not used: 'sigma'" in Adjustment.from_dict(config).check()[0]
        return
    with pytest.raises(InputError, match=words):
        Adjustment.from_dict(config)


HEADERS = [
    f"{HEADER},set",
    "setup,station,target,HA,HD,dh,face,excluded",
    "point,BS,IS,FS,distance,setup,run,excluded",
]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(HEADERS), st.data())
def test_any_table_gives_observations_or_an_input_error(tmp_path_factory, header, data):
    names, numbers = (
        st.sampled_from("AAABCD") | st.just(""),
        st.sampled_from(["", "", "0", "1", "2", "100", "300"]),
    )
    cells = [
        names if key in ("station", "target", "point") else numbers for key in header.split(",")
    ]
    rows = data.draw(st.lists(st.tuples(*cells), min_size=1, max_size=8))
    folder = tmp_path_factory.getbasetemp()
    config = job(folder, rows, header=header, instrument={"levelling": "1 mm/sqrt(km)"})
    try:
        assert len(Adjustment.from_dict(config).observations) <= 3 * len(rows)
    except InputError as error:
        assert error.file


@needs_shared
@pytest.mark.parametrize(
    ("name", "angle", "control", "point", "truth"),
    [
        ("two-face-directions/round", "gon", "job", "N", (950, 2150, 60)),
        ("two-face-directions/shot", "gon", "job", "N", (950, 2150, 60)),
        ("sd-column-becomes-sigma/book", "gon", "job", "N", (950, 2150, 60)),
        ("blank-instrument-height/book", "dms", "own", "P", (100, 0, 10)),
    ],
)
def test_the_books_that_went_wrong_as_plain_rows(name, angle, control, point, truth):
    places = {"A": (1000, 2000, 50), "B": (1200, 2050, 55), "C": (1100, 2200, 48)}
    places = {"A": (0, 0, 10), "B": (0, 500, 10)} if control == "own" else places
    path = SHARED / "faults" / f"{name}.csv"
    config = {
        "units": {"angle": angle},
        "instruments": {"ts": {"direction": '3"', "zenith_angle": '3"', "distance": "2 mm"}},
        "fieldbooks": [{"file": str(path), "instrument": "ts"}],
        "points": {p: dict(zip("xyz", at, strict=True), fixed="xyz") for p, at in places.items()},
    }
    result = Adjustment.from_dict(config).solve()
    found = result.points[point]
    # The readings were computed on a flat Earth, which makes up to 3 mm in height.
    assert (found.x, found.y, found.z) == pytest.approx(truth, abs=0.004)
    assert not result.verdict.doubts
    assert len(read_fieldbook(path).table()["slope_distance"]) == len(result.observations) // 3
