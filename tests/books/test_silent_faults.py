"""Entries of a book that no residual would show: each gives the right value, or a doubt."""

import numpy as np
import pytest
import yaml
from field_work import CONTROL, HEADER, SETUPS, TRUTH, job, shots, text
from support import command

from ausgleich import Adjustment

SIDE = TRUTH | {"K": (70.0, 10.0, 11.0)}


def levelled(folder, rows, header="point,BS,IS,FS", book=None):
    (folder / "levels.csv").write_text("\n".join([header, *rows.split(), ""]))
    config = {
        "instruments": {"level": {"levelling": "0.3 mm"}},
        "fieldbooks": [{"file": str(folder / "levels.csv"), **(book or {})}],
        "points": {"BM1": {"z": 100, "fixed": "z"}, "BM2": {"z": 99, "fixed": "z"}},
        "variance_factor": "apriori",
    }
    return Adjustment.from_dict(config).solve()


def solved(folder, rows, **keys):
    return Adjustment.from_dict(job(folder, rows, **keys)).solve()


def the_doubt(result, code):
    assert [doubt.code for doubt in result.verdict.doubts] == [code]
    return result.verdict.doubts[0].message


def is_right(result):
    found = result.points["K"]
    return not result.verdict.doubts and np.hypot(found.x - 70, found.y - 10) < 0.01


@pytest.mark.parametrize(
    ("rows", "wrong"),
    [
        ("BM1,1.5,, N,,,1.2 N,,,1.21", 4),
        ("BM1,1.2,, BM1,1.5,, N,,,1.2", 2),
        ("BM1,1.5,, N,,,1.2 N,,,1.3 BM1,1.5,,", 4),
        ("BM1,1.5,, N,,1.2, BM1,,,1.52", 4),
    ],
)
def test_repeated_staff_readings_must_agree(tmp_path, rows, wrong):
    assert str(wrong) in the_doubt(levelled(tmp_path, rows), "heights").split("(lines")[1]
    mended = levelled(tmp_path, rows, book={"excluded_lines": [wrong]})
    assert not mended.verdict.doubts and mended.points["N"].z == pytest.approx(100.3)


@pytest.mark.parametrize(
    "rows", ["BM1,1.5,, N,,,1.199 N,,,1.201", "BM1,1.5,, N,,,1.2 N,,,1.3 BM1,1.6,,"]
)
def test_a_last_digit_or_a_level_raised_between_two_passes_is_no_doubt(tmp_path, rows):
    result = levelled(tmp_path, rows)
    assert not result.verdict.doubts and result.points["N"].z == pytest.approx(100.3)


def test_readings_that_no_staff_has(tmp_path):
    assert "(line 3)" in the_doubt(levelled(tmp_path, "BM1,1.5,, N,,2350, M,,,-1.1"), "units")
    rows = "BM1,1500,, N,,2350, M,,,1100"
    assert "BS [mm]" in the_doubt(levelled(tmp_path, rows), "units")
    mended = levelled(tmp_path, rows, "point,BS [mm],IS [mm],FS [mm]")
    assert not mended.verdict.doubts and mended.points["N"].z == pytest.approx(99.15)


def test_both_backsights_of_a_setup_count(tmp_path):
    result = levelled(tmp_path, "BM1,1.5,, BM2,2.5004,, N,,1.2,")
    assert result.verdict.passed and result.points["N"].z == pytest.approx(100.3002)
    assert not levelled(tmp_path, "BM1,1.5,, BM2,2.6,, N,,1.2,").verdict.passed
    given_up = levelled(tmp_path, "BM1,1.5,, BM2,1.1,,2.5003 BM1,1.4,, N,,,1.1")
    assert given_up.verdict.passed and given_up.points["N"].z == pytest.approx(100.3)


def with_side_shot(order, turn=0.0):
    """A last set-up on 1. A reading is named by target and face, with ' in the second round."""
    own = shots(7, 2, truth=SIDE, setups=[("1", "A B K")], turn=turn)
    names = ["A1", "B1", "K1", "K2", "B2", "A2"]
    readings = dict(zip([*names, *(name + "'" for name in names)], own, strict=True))
    return shots(8), [readings[name] for name in order.split()]


def in_plan(rows, faces=()):
    return [[r[0], r[2], r[4], float(r[6] * abs(np.sin(r[5] * np.pi / 200))), *faces] for r in rows]


@pytest.mark.parametrize(
    ("order", "certain"),
    [
        ("A1 K1 B1 B2 A2", True),
        ("A1 B1 B2 K2 A2", True),
        ("A1 B1 K1 K2 B2 A2", True),
        ("A1 B1 K1", True),
        ("A1 B1 K2 B2 A2", False),
        ("A1 B1 B2 A2 K2", False),
        ("A1 B1 B2 A2 K2 K2'", False),
    ],
)
def test_the_face_of_a_side_shot_without_a_zenith_angle(tmp_path, order, certain):
    rows, own = with_side_shot(order)
    result = solved(tmp_path, in_plan(rows + own), header="station,target,HA,HD")
    if not certain:
        assert "1 → K (line" in the_doubt(result, "faces")
        own = [in_plan([row], ["2" * (row[2] == "K")])[0] for row in own]
        result = solved(tmp_path, in_plan(rows, [""]) + own, header="station,target,HA,HD,face")
    assert is_right(result)


@pytest.mark.parametrize("turn", [0.03, 5.0, 100.0])
def test_side_shots_where_the_circle_was_turned(tmp_path, turn):
    order = "A1 B1 B2 A2 K1' A1' B1'"
    rows, own = with_side_shot(order, turn)
    assert "checks 1 → K (line 54)." in the_doubt(solved(tmp_path, rows + own), "setup")
    sets = [
        [*row, "2" if "'" in name else "1"] for row, name in zip(own, order.split(), strict=True)
    ]
    assert is_right(solved(tmp_path, [[*row, ""] for row in rows] + sets, header=HEADER + ",set"))


@pytest.mark.parametrize(
    ("order", "turn"),
    [("A1 B1 B2 A2 K1 A1' B1'", 0), ("A1 B1 K1 B2 A2 A1' B1'", 50), ("A1 B1 K1 A1' B1' K1'", 50)],
)
def test_side_shots_whose_zero_is_shown_are_no_doubt(tmp_path, order, turn):
    rows, own = with_side_shot(order, turn)
    assert is_right(solved(tmp_path, rows + own))


def test_face_means_are_without_rejected_readings(tmp_path):
    rows = shots(1, 2, turn=100)
    sound = solved(tmp_path, rows).to_dict()
    rows[1][4] += 0.5
    rows[2][6] += 0.9
    found = solved(tmp_path, rows, reject_outliers=True).to_dict()
    for key, limit in (("direction", 1e-5), ("slope_distance", 1e-3)):
        means = [[mean[key] for mean in each["face_means"]] for each in (found, sound)]
        assert means[0] == pytest.approx(means[1], abs=limit)
    assert found["setups"][0]["spread_direction"] < 2e-5
    assert found["setups"][0]["spread_distance"] < 2e-3


def test_a_zenith_angle_of_zero_beside_a_direction(tmp_path):
    rows, own = with_side_shot("A1 B1 K1")
    own[-1][5] = 0.0
    assert "(line 52)" in the_doubt(solved(tmp_path, rows + own), "heights")
    assert not solved(tmp_path, rows + own, book={"excluded_lines": [52]}).verdict.doubts


def test_a_book_in_feet_on_control_in_metres(tmp_path):
    rows = [[r[0], r[1] / 0.3048, r[2], r[3] / 0.3048, *r[4:6], r[6] / 0.3048] for r in shots(2)]
    units = {"angle": "gon", "length": "ft"}
    assert "`easting [m]`" in the_doubt(solved(tmp_path, rows, units=units), "units")
    lines = ["id,easting [m],northing [m],height [m]"]
    lines += [",".join(map(str, [name, *TRUTH[name]])) for name in CONTROL]
    (tmp_path / "control.csv").write_text("\n".join(lines))
    points = [{"file": str(tmp_path / "control.csv"), "fixed": "xyz"}]
    assert not solved(tmp_path, rows, units=units, points=points).verdict.doubts


@pytest.mark.parametrize(("constant", "offered"), [(0.034, True), (3.0, False)])
def test_only_a_constant_that_a_prism_can_have_is_offered(tmp_path, constant, offered):
    result = solved(tmp_path, [[*row[:6], row[6] + constant] for row in shots(3)])
    assert ("prism constant" in str(result.verdict.doubts)) == offered
    assert not result.verdict.passed


@pytest.mark.parametrize(("name", "warns"), [("HD", False), ("HD [m]", False), ("distance", True)])
def test_a_header_that_says_horizontal_needs_no_warning(tmp_path, name, warns):
    rows = [
        [*r[:6], float(r[6] * abs(np.sin(r[5] * np.pi / 200)))] for r in shots(4, setups=SETUPS)
    ]
    result = solved(tmp_path, rows, header=HEADER.replace("SD", name))
    assert ("taken as horizontal" in " ".join(result.warnings)) == warns


def test_init_marks_degrees_that_may_be_packed(tmp_path):
    rows = [
        ["A", 1.4, "B", 1.5, 322.4657, 88.5417, 465.3],
        ["A", 1.4, "K", 1.5, 57.451, 89.23, 54.5],
    ]
    (tmp_path / "book.csv").write_text(text(rows))
    run = command("init", str(tmp_path / "book.csv"), "--output", "-")
    assert "ASSUMED" in run.out and "ddd.mmss" in run.err
    assert yaml.safe_load(run.out)["units"]["angle"] == "deg"


def test_no_prism_constant_is_offered_for_one_length_between_fixed_points():
    corners = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "D": (0, 100)}
    config = {
        "points": {name: {"x": x, "y": y, "sigma": 1e-5} for name, (x, y) in corners.items()},
        "observations": [
            {"model": "distance", "from": start, "to": end, "value": 100.012, "sigma": 0.001}
            for start, end in ("AB", "BC", "CD", "DA")
        ],
    }
    verdict = Adjustment.from_dict(config).solve().verdict
    assert not verdict.passed and "prism constant" not in str(verdict.doubts)


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize(
    ("column", "value", "code"), [(3, 150.0, "heights"), (1, 1.9, "heights"), (6, 36e3, "units")]
)
def test_faces_and_rounds_do_not_check_what_they_share(tmp_path, rounds, column, value, code):
    rows = shots(1, rounds, truth=SIDE, setups=[*SETUPS[2:], ("1", "A K 2 4")])
    assert is_right(solved(tmp_path, rows))
    for row in rows:
        row[column] = value if row[2] == "K" else row[column]
    assert "K" in the_doubt(solved(tmp_path, rows), code)


def test_a_face_that_contradicts_the_zenith_angle(tmp_path):
    rows = [[*row, 1] for row in shots(1, truth=SIDE, setups=[("A", "B K D")], faces=1)]
    rows[1][4], rows[1][7] = (rows[1][4] + 200) % 400, 2
    config = job(tmp_path, [])
    columns = dict(zip(f"{HEADER},face".split(","), zip(*rows, strict=True), strict=True))
    lines = [",".join(columns), *(",".join(map(str, row)) for row in rows), ""]
    (tmp_path / "faces.csv").write_text("\n".join(lines))
    config["fieldbooks"] = [str(tmp_path / "faces.csv")]
    assert "A → K" in the_doubt(Adjustment.from_dict(config).solve(), "faces")


def test_copied_readings_count_double(tmp_path):
    rows = shots(1)
    assert "lines 50 to 57" in the_doubt(solved(tmp_path, rows + rows[8:16]), "sigma")
    config = job(tmp_path, rows)
    (tmp_path / "copy.csv").write_text(text(rows))
    config["fieldbooks"].append(str(tmp_path / "copy.csv"))
    assert "copy.csv" in the_doubt(Adjustment.from_dict(config).solve(), "sigma")
    line = "BM1,1.5,, TP,1.3,,1.7 TP,1.1,,1.8 BM2,,,1.4 "
    assert "repeat" in the_doubt(levelled(tmp_path, line * 2), "sigma")


def test_intermediate_sights_to_one_point_must_agree(tmp_path):
    result = levelled(tmp_path, "BM1,1.5,, N,,1.2, N,,1.21, M,,,1.1")
    assert "lines 3 and 4" in the_doubt(result, "heights").replace(",", " and")


@pytest.mark.parametrize(("step", "start", "words"), [(0, 0.03, "[km]"), (60, 30, "chainage")])
def test_distances_that_are_no_sight_lengths(step, start, words):
    rows = [
        {"point": f"P{n}", "backsight": 1.5, "foresight": 1 + n / 9, "distance": start + n * step}
        for n in range(8)
    ]
    del rows[0]["foresight"], rows[-1]["backsight"]
    config = {
        "instruments": {"level": {"levelling": "1 mm/sqrt(km)"}},
        "fieldbooks": [{"rows": rows}],
        "points": {"P0": {"z": 100, "fixed": "z"}},
    }
    assert words in the_doubt(Adjustment.from_dict(config).solve(), "sigma")
