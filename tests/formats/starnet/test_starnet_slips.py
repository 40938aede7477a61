"""Slips that the format leaves room for."""

import pytest
from starnet_jobs import CONTROL, SPACE, faults, listing, solved

from ausgleich import Adjustment


@pytest.mark.parametrize(("rest", "codes"), [("0.8", ["sigma"]), ("800", []), ("0.8 0.002", [])])
def test_levelled_lengths_in_kilometres_are_a_doubt(tmp_path, rest, codes):
    result = solved(tmp_path, f"E A 100 !\nL A-P 1.0 {rest}\n", {"Type of Adjustment": "Lev"})
    assert [doubt.code for doubt in result.verdict.doubts] == codes


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_a_lone_line_in_face_two_is_named(tmp_path, is_confirmed):
    data = "C A 1000 2000 50 ! ! !\nC B 1000 2300 50 ! ! !\nSS A-B-P 10-00-00 25 271-00-00\n"
    data += is_confirmed * "SS A-B-P 10-00-02 25 89-00-00\n"
    assert ("is in face two" in str(solved(tmp_path, data, SPACE).warnings)) != is_confirmed


def test_angles_to_the_left_get_advice_that_the_format_allows(tmp_path):
    data = CONTROL + "C C 1400 2300 ! !\nM A-B-D 90-00-00 400\nM B-A-C 270-00-00 400\nD C-D 300\n"
    (doubt,) = (each for each in solved(tmp_path, data).verdict.doubts if each.code == "axes")
    assert "a full turn less its value" in doubt.message
    assert "`angles:" not in doubt.message


@pytest.mark.parametrize(
    ("first", "second", "count"), [(95.4, 100.8, 1), (95.4, 1.2, 0), (2, 3, 0)]
)
def test_zenith_angles_after_delta_are_a_doubt(tmp_path, first, second, count):
    data = ".UNITS GONS\nC A 1000 2000 50 ! ! !\nC B 1000 2300 50 ! ! !\n.DELTA ON\n"
    data += f"SS A-B-P 10 43 {first}\nSS A-B-Q 60 51 {second}\n"
    raised = solved(tmp_path, data, SPACE).verdict.doubts
    assert sum(".DELTA OFF" in doubt.message for doubt in raised) == count


def test_a_side_shot_is_kept_apart_from_a_point_of_an_earlier_file(tmp_path):
    (tmp_path / "a.dat").write_text(CONTROL + "M A-B-D 270-00-00 400\n")
    (tmp_path / "b.dat").write_text("SS A-B-D 270-00-00 100\n")
    for stem in "ab":
        (tmp_path / f"{stem}.lst").write_text(listing(files=(f"{stem}.dat",)))
    (tmp_path / "job.yaml").write_text("include: [a.dat, b.dat]\n")
    points = Adjustment.from_file(tmp_path / "job.yaml").solve().points
    assert [points["D"].y, points["D#2"].y] == pytest.approx([1400, 1100])


def test_pasted_lines_are_named_though_their_side_shots_are_renamed(tmp_path):
    lines = "M A-B-D 270-00-00 400\nSS A-B-P 10-00-00 25\nM B-A-C 90-00-00 401\n"
    lines += "SS B-A-Q 20-00-00 35\n"
    assert "8 values from here on repeat" in str(solved(tmp_path, CONTROL + 2 * lines).warnings)


def test_one_mark_for_two_coordinates_is_explained(tmp_path):
    ((line, message),) = faults(tmp_path, CONTROL + "C D 1400 2000 !\nD A-D 400\n")
    assert line == 3
    assert "`! !` fixes a position" in message


def test_a_side_shot_that_a_later_file_names_again_is_named(tmp_path):
    (tmp_path / "a.dat").write_text(CONTROL + "SS A-B-D 270-00-00 400\n")
    (tmp_path / "b.dat").write_text("D B-D 500\n")
    for stem in "ab":
        (tmp_path / f"{stem}.lst").write_text(listing(files=(f"{stem}.dat",)))
    (tmp_path / "job.yaml").write_text("include: [a.dat, b.dat]\n")
    warnings = Adjustment.from_file(tmp_path / "job.yaml").check()
    (found,) = (each for each in warnings if "adjusted with the network" in each)
    assert "b.dat, line 1" in found
    assert "a.dat, line 3" in found


def test_heights_beside_a_level_distance_are_counted(tmp_path):
    result = solved(tmp_path, CONTROL + "SS A-B-P 10-00-00 25 1.458/2.15\n")
    assert "1 HI/HT value(s) in a 2D job" in str(result.warnings)


@pytest.mark.parametrize(("names", "is_named"), [("B-A-P", True), ("A-B-P", False)])
def test_side_shots_in_the_other_station_order_are_named(tmp_path, names, is_named):
    data = CONTROL + f"M A-B-D 270-00-00 400\nSS {names} 10-00-00 25\n"
    assert ("`station_order`" in str(solved(tmp_path, data).warnings)) == is_named
