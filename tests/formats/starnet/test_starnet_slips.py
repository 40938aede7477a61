"""Slips that the format leaves room for."""

import pytest
from starnet_jobs import CONTROL, SPACE, solved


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
