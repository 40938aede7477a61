"""What goes wrong in the field is named by its line or its set-up."""

import numpy as np
import pytest
from field_work import SETUPS, TRUTH, errors_and_sigmas, job, shots

from ausgleich import Adjustment, SolveError


def solved(folder, rows, **keys):
    return Adjustment.from_dict(job(folder, rows, **keys)).solve()


def the_doubt(result, code):
    assert [doubt.code for doubt in result.verdict.doubts] == [code]
    assert not result.verdict.passed
    return result.verdict.doubts[0].message


@pytest.mark.parametrize("rounds", [1, 6])
@pytest.mark.parametrize(
    ("column", "size"), [(4, 0.02), (4, 10.0), (5, 0.03), (6, 0.03), (6, 10.0)]
)
def test_a_blunder_is_named_by_its_line_and_rejected(tmp_path, rounds, column, size):
    rows = shots(1, rounds, turn=200 / rounds)
    rows[13][column] += size
    first = solved(tmp_path, rows).verdict
    assert not first.doubts and "book.csv, line 15)" in first.findings[0]
    result = solved(tmp_path, rows, reject_outliers=True)
    assert [n for n, row in enumerate(result.observations) if row.excluded] == [35 + column]
    assert np.abs(errors_and_sigmas(result)[0]).max() < 0.004 and not result.verdict.doubts


@pytest.mark.parametrize("rounds", [1, 6])
@pytest.mark.parametrize("model", ["shared", "independent"])
def test_a_wrong_instrument_height_is_named_by_its_setup(tmp_path, rounds, model):
    rows, first = shots(2, rounds, setups=[*SETUPS, SETUPS[1]]), 48 * rounds
    for row in rows[first:]:
        row[1] += 0.03
    result = solved(tmp_path, rows, instrument={"setup_errors": model}, reject_outliers=True)
    message = result.verdict.doubts[0].message
    assert "instrument height of the set-up at 1 " in message and f"line {first + 2})" in message


@pytest.mark.parametrize("rounds", [1, 6])
@pytest.mark.parametrize(
    ("key", "move", "code", "words"),
    [
        (("2", "3"), (0.012, -0.009, 0), "setup", "the target on 3, seen from 2"),
        (("2", None), (0.012, -0.009, 0), "setup", "the instrument at 2"),
        (("2", "3"), (0, 0, 0.03), "heights", "the target height from 2 to 3"),
    ],
)
def test_an_error_in_all_rounds_is_not_lost(tmp_path, rounds, key, move, code, words):
    assert words in the_doubt(solved(tmp_path, shots(3, rounds, off={key: move})), code)


def test_moved_control_is_not_lost_in_many_rounds(tmp_path):
    result = solved(tmp_path, shots(4, 6), truth=TRUTH | {"B": (180.008, 20.006, 14.0)})
    assert "B is" in result.verdict.doubts[0].message


def test_a_blank_target_height_is_a_doubt_unless_the_entry_states_one(tmp_path):
    truth = TRUTH | {"N": (20.0, 20.0, 11.0)}
    rows = shots(5, truth=truth, setups=[*SETUPS, ("D", "A C N")])
    for row in rows:
        row[3] = None if row[2] == "N" or row[5] > 200 else row[3]
    assert "`to_height` is blank" in the_doubt(solved(tmp_path, rows), "heights")
    result = solved(tmp_path, rows, book={"to_height": 1.5})
    assert result.verdict.passed and result.points["N"].z == pytest.approx(11, abs=0.01)


def codes(folder, rows, **keys):
    try:
        return " ".join(map(str, solved(folder, rows, **keys).verdict.doubts))
    except SolveError as error:
        return " ".join([*Adjustment.from_dict(job(folder, rows, **keys)).check(), str(error)])


@pytest.mark.parametrize("faces", [1, 2])
def test_units_and_axes(tmp_path, faces):
    rows = shots(6, faces=faces)
    in_degrees = [[*row[:4], 0.9 * row[4], 0.9 * row[5], row[6]] for row in rows]
    assert "doubt `units`" in codes(tmp_path, in_degrees)
    in_feet = [[*row[:6], row[6] / 0.3048] for row in rows]
    assert "doubt `units`" in codes(tmp_path, in_feet)
    swapped = {name: (y, x, z) for name, (x, y, z) in TRUTH.items()}
    assert "doubt `axes`" in codes(tmp_path, rows, truth=swapped)
