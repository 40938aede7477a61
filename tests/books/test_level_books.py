import numpy as np
import pytest

from ausgleich import Adjustment, InputError, read_fieldbook

ONE_ROW = """point,BS,IS,FS,distance
BM1,1.500,,,30
K,,0.700,,10
TP1,1.200,,0.500,30
,1.000,,2.100,20
BM2,,,0.606,20
"""
TWO_ROWS = """point,backsight,intermediate,foresight,distance
BM1,1.500,,,30
K,,0.700,,10
TP1,,,0.500,30
TP1,1.200,,,30
TP2,,,2.100,20
,1.000,,,20
BM2,,,0.606,20
"""


def solved(folder, text, sigma="1 mm/sqrt(km)", **points):
    (folder / "levels.csv").write_text(text)
    heights = {"BM1": 100} | points
    config = {
        "instruments": {"level": {"levelling": sigma}},
        "fieldbooks": [{"file": str(folder / "levels.csv"), "instrument": "level"}],
        "points": {name: {"z": z, "fixed": "z"} for name, z in heights.items()},
        "variance_factor": "apriori",
    }
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize("text", [ONE_ROW, TWO_ROWS])
def test_a_line_between_two_benchmarks(tmp_path, text):
    result = solved(tmp_path, text, BM2=100.5)
    table = read_fieldbook(tmp_path / "levels.csv").table()
    assert table["value"] == pytest.approx([0.8, 1.0, -0.9, 0.394])
    # The misclosure of 6 mm is spread by length; K shares only the first backsight.
    assert result.points["TP1"].z == pytest.approx(101 + 0.006 * 60 / 150)
    assert result.points["K"].z == pytest.approx(100.8 + 0.006 * 30 / 150)
    (line,) = result.to_dict()["level_lines"]
    assert (line["start"], line["end"], line["setups"]) == ("BM1", "BM2", 3)
    figures = [line[key] for key in ("length", "balance", "rise", "misclosure", "sigma")]
    assert figures == pytest.approx([150, 10, 0.494, -0.006, 1e-3 * 0.15**0.5])
    assert result.loops[0].sigma == pytest.approx(line["sigma"])


def test_the_backsight_cancels_between_sights_of_one_setup(tmp_path):
    covariance = solved(tmp_path, ONE_ROW).covariance(["K.z", "TP1.z"])
    assert covariance * 1e9 == pytest.approx(np.array([[40, 30], [30, 60]]))


def test_a_distance_beside_foresights_alone_is_that_of_the_setup(tmp_path):
    result = solved(tmp_path, "point,BS,FS,distance\nBM1,1.5,,\nA,1.2,0.5,60\nBM1,,2.203,40\n")
    (line,) = result.to_dict()["level_lines"]
    assert (line["length"], line["balance"]) == (100, None)
    assert line["misclosure"] == pytest.approx(-0.003)
    assert result.points["A"].z == pytest.approx(101.0018)


def test_repeated_readings_are_averaged_and_a_row_of_sums_is_no_point(tmp_path):
    text = "point,BS,FS\nBM1,1.5,\nA,,0.5\nA,,0.502\nBM1,1.504,\nA,1,\nB,,2\nsum,4.004,3.002\n"
    result = solved(tmp_path, text, "0.5 mm")
    assert {name: point.z for name, point in result.points.items()} == pytest.approx(
        {"BM1": 100, "A": 101.001, "B": 100.001}
    )


def test_turning_points_that_are_counted_afresh_stay_apart(tmp_path):
    text = "point,BS,FS\nBM1,1,\n1,1,2\nA,,1.5\nBM1,2,\n1,1,1\nA,,3.5\n"
    result = solved(tmp_path, text, "0.5 mm")
    assert sorted(point.z for point in result.points.values()) == pytest.approx(
        [98.5, 99, 100, 101]
    )
    assert [line["end"] for line in result.to_dict()["level_lines"]] == ["A", "A"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("point,BS,FS\nA,,1\nBM1,1,\nB,,1\n", "line 2: this sight has no backsight"),
        ("point,BS,FS\nBM1,1,\nB,,1\n", "line 3: this sight has no `distance`"),
    ],
)
def test_faults_name_their_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        solved(tmp_path, text)
