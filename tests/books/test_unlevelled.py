import csv
import json

import numpy as np
import pytest
from field_work import GON, text
from scipy.spatial.transform import Rotation
from support import SHARED, needs_shared

from ausgleich import Adjustment, InputError

TRACKER = {"direction": "0.2 mgon", "zenith_angle": "0.2 mgon", "distance": "0.01 mm"}
TARGETS = dict(zip("ABCDEFGHIJ", np.random.default_rng(0).uniform(-8, 8, (10, 3)), strict=True))
STATIONS = {"S1": (0, 0, 0), "S2": (3, 1, -2), "S3": (-4, 2, 1)}
SEEN = {"S1": "ABCDEF", "S2": "DEFGHI", "S3": "GHIJAD"}
# Level, on its side, and upside down.
TURNS = {"S1": (0, 0, 0), "S2": (0, np.pi / 2, 0), "S3": (np.pi * 0.6, np.pi * 0.8, 0)}


def config(folder, rows, places, **keys):
    (folder / "book.csv").write_text(text(rows, keys.pop("header", "station,target,HA,ZA,SD")))
    return {
        "units": {"angle": "gon"},
        "instruments": {"tracker": TRACKER},
        "fieldbooks": [{"file": str(folder / "book.csv"), "levelled": False}],
        "points": {p: dict(zip("xyz", at, strict=True), fixed="xyz") for p, at in places.items()},
    } | keys


def readings(turns=TURNS, targets=TARGETS):
    rows = []
    for station, names in SEEN.items():
        for name in names:
            x, y, z = Rotation.from_rotvec(turns[station]).apply(targets[name] - STATIONS[station])
            angles = np.arctan2([x, np.hypot(x, y)], [y, z]) / GON % 400
            rows.append([station, name, *angles.tolist(), float(np.linalg.norm([x, y, z]))])
    return rows


@pytest.mark.parametrize("axes", ["en", "ne"])
@pytest.mark.parametrize("control", ["ABC", "BCJ"])
def test_stations_at_any_attitude_are_found_from_three_points(tmp_path, control, axes):
    order = [0, 1, 2] if axes == "en" else [1, 0, 2]
    places = {name: TARGETS[name][order] for name in control}
    result = Adjustment.from_dict(config(tmp_path, readings(), places, axes=axes)).solve()
    for name, truth in (TARGETS | STATIONS).items():
        point = result.points[name]
        assert (point.x, point.y, point.z) == pytest.approx(np.array(truth)[order], abs=1e-6)
    assert result.dof == 54 - 21 - 18 and not result.verdict.doubts


@pytest.mark.parametrize("slip", [None, "swapped", "counterclockwise"])
@pytest.mark.parametrize(
    ("control", "slope"), [("ABC", 0.0), ("ABC", 0.4), ("ABCJ", 0.0), ("ABCJ", None)]
)
def test_a_mirrored_job_is_named(tmp_path, control, slope, slip):
    targets = dict(TARGETS)
    for name in control if slope is not None else ():
        targets[name] = np.append(TARGETS[name][:2], slope * TARGETS[name][0] - 9)
    turns = {"S1": (0.01, 0, 1), "S2": (0, 0.02, 2), "S3": (0.01, 0.01, -1)}
    places = {
        name: targets[name][[1, 0, 2] if slip == "swapped" else [0, 1, 2]] for name in control
    }
    keys = {"angles": slip} if slip == "counterclockwise" else {}
    result = Adjustment.from_dict(
        config(tmp_path, readings(turns, targets), places, **keys)
    ).solve()
    assert [doubt.code for doubt in result.verdict.doubts] == ["axes"] * bool(slip)


def test_a_hanging_instrument_is_no_doubt_where_the_control_shows_it(tmp_path):
    rows = readings(dict.fromkeys(STATIONS, (np.pi, 0, 0)))
    places = {name: TARGETS[name] for name in "ABCJ"}
    assert not Adjustment.from_dict(config(tmp_path, rows, places)).solve().verdict.doubts


def test_the_free_defect_is_six(tmp_path):
    result = Adjustment.from_dict(config(tmp_path, readings(), {}, datum="free")).solve()
    one, other = (np.array([p.x, p.y, p.z]) for p in map(result.points.get, "BJ"))
    assert result.summary.defect == 6
    assert np.linalg.norm(one - other) == pytest.approx(np.linalg.norm(TARGETS["B"] - TARGETS["J"]))


def test_an_instrument_height_is_refused(tmp_path):
    rows = [[*row, 1.2] for row in readings()]
    with pytest.raises(InputError, match="line 2: a station that is not levelled has no instr"):
        Adjustment.from_dict(config(tmp_path, rows, {}, header="station,target,HA,ZA,SD,HI"))


@needs_shared
def test_the_station_that_locks_euler_angles(tmp_path):
    stem = SHARED / "reference" / "fits" / "station-lgc-gimbal"
    table = list(csv.reader(stem.with_suffix(".csv").read_text().splitlines()))[1:]
    places = {"S": (0, 0, 0)} | {f"T{n}": row[:3] for n, row in enumerate(table)}
    rows = [["S", f"T{n}", *row[3:]] for n, row in enumerate(table)]
    result = Adjustment.from_dict(config(tmp_path, rows, places)).solve()
    expected = json.loads(stem.with_suffix(".expected.json").read_text())
    vector = [result.parameters[f"S.rotation_{axis}"].value for axis in ("east", "north", "up")]
    found = Rotation.from_rotvec(vector).as_matrix()
    assert found == pytest.approx(np.array(expected["recomputed"]["R"]), abs=1e-8)
    assert result.sigma0 < expected["published"]["sigma0_below"]
