"""One cell of a hand-kept book, or one figure of its instrument, that breaks the pattern."""

import numpy as np
import pytest
from field_work import TRUTH, errors_and_sigmas, job, shots

from ausgleich import Adjustment, InputError

PLACES = TRUTH | {"K1": (60, 10, 11), "K2": (20, 70, 9)}
LEVELS = """point,BS,IS,FS,distance
BM1,1.523,,,31
TP1,0.911,,1.884,30
FLOOR,,1.402,,12
TP2,1.206,,2.047,28
TP3,1.661,,0.775,33
END,,,1.300,35
"""
END = 100 + (1.523 + 0.911 + 1.206 + 1.661) - (1.884 + 2.047 + 0.775 + 1.300)


def solved(config):
    return Adjustment.from_dict(config | {"variance_factor": "apriori"}).solve()


def doubts(result):
    return [(doubt.code, doubt.message) for doubt in result.verdict.doubts]


def only_doubt(result, code, words):
    assert [(own, words in message) for own, message in doubts(result)] == [(code, True)]


def levelled(folder, old="", new="", levelling="1 mm/sqrt(km)"):
    (folder / "levels.csv").write_text(LEVELS.replace(old, new))
    points = {name: {"z": z, "fixed": "z"} for name, z in (("BM1", 100), ("BM9", 90))}
    books = [str(folder / "levels.csv")]
    return solved(
        {"instruments": {"lv": {"levelling": levelling}}, "fieldbooks": books, "points": points}
    )


@pytest.mark.parametrize("row", ["TP1,0.911,1.884,,30", "TP1,,1.884,,30\nTP1,0.911,,,30"])
def test_an_intermediate_sight_carries_the_line_to_the_backsight_on_its_point(tmp_path, row):
    result = levelled(tmp_path, "TP1,0.911,,1.884,30", row)
    assert result.points["END"].z == pytest.approx(END, abs=1e-9)
    assert not doubts(result) and not any("@" in name for name in result.points)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("TP2,1.206,,", "TP2,,,", "line 5: TP2 has a foresight but no backsight"),
        ("TP2,1.206,,", "TP2,,1.206,", "readings to TP2 from one set-up disagree"),
        ("TP2,1.206,,", "TP2,1.206,1.402,", "readings to TP2 from one set-up disagree"),
        ("1.300,35\n", "1.300,35\nBM9,,,,20\nX,,,1.1,20\n", "line 8: BM9 has no reading"),
    ],
)
def test_a_staff_reading_that_is_forgotten_or_in_the_wrong_column(tmp_path, old, new, words):
    assert any(words in message for _, message in doubts(levelled(tmp_path, old, new)))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",1.402,", ",,", "line 4: 1 row(s) name a point, such as 'FLOOR', but have no reading"),
        (",1.402,,", ",,1.402,", "line 4: FLOOR has a foresight but no backsight"),
        ("1.300,35\n", "1.300,35\n,1.2,,,20\nX,,,1.1,20\n", "line 8: this backsight has no point"),
    ],
)
def test_a_row_that_may_be_meant_is_a_warning(tmp_path, old, new, words):
    result = levelled(tmp_path, old, new)
    assert not doubts(result) and any(words in warning for warning in result.warnings)


def written_once(station="1", backsight="A"):
    """It ends with a set-up whose backsight, on line 18, is a direction alone."""
    setups = [("A", "D 1"), ("1", "A 2"), ("2", "1 B"), ("B", "2 C")]
    rows = shots(3, truth=PLACES, setups=setups)
    rows += shots(4, truth=PLACES, setups=[(station, f"{backsight} K1 K2")], faces=1)
    rows[16][5:] = ["", ""]
    for row, above in zip(rows[:0:-1], rows[-2::-1], strict=True):
        row[:2] = ["", ""] if row[:2] == above[:2] else row[:2]
    return rows


def test_a_forgotten_station_beside_its_height(tmp_path):
    rows = written_once()
    assert not doubts(solved(job(tmp_path, rows, truth=PLACES)))
    rows[16][0] = ""
    only_doubt(solved(job(tmp_path, rows, truth=PLACES)), "setup", "line 18: a new instrument h")


def test_a_station_that_is_set_up_again_on_the_same_backsight_is_no_doubt(tmp_path):
    rows = written_once("B", "2")
    rows[16][0] = ""
    result = solved(job(tmp_path, rows, truth=PLACES))
    assert not doubts(result)
    assert np.abs(errors_and_sigmas(result, ["K1", "K2"], PLACES)[0]).max() < 0.02


def test_a_reading_that_stands_in_two_cells(tmp_path):
    rows = written_once()
    rows[17][6] = rows[17][5]
    only_doubt(solved(job(tmp_path, rows, truth=PLACES)), "units", "line 19: `zenith_angle` and")


def test_a_target_height_and_a_direction_in_each_others_cells(tmp_path):
    rows = written_once()
    rows[16][3:5] = rows[16][4], rows[16][3]
    only_doubt(solved(job(tmp_path, rows, truth=PLACES)), "heights", "line 18: the target height")


@pytest.mark.parametrize(
    "cells",
    [
        {(17, 3): '"', (18, 3): '"'},
        {(17, 3): '"'},
        {(17, 0): '"', (17, 1): '"'},
        {(17, 0): '""""'},
        {(17, 2): "〃"},
        {(17, 3): "do."},
    ],
)
def test_ditto_marks_are_refused_by_name(tmp_path, cells):
    rows = written_once()
    for (row, column), mark in cells.items():
        rows[row][column] = mark
    with pytest.raises(InputError, match=r"line 19: .*ditto mark"):
        solved(job(tmp_path, rows, truth=PLACES))


@pytest.mark.parametrize("order", [slice(None), np.r_[0, 2, 1, 3, 4, 5]])
def test_numbered_setups_on_one_tripod_share_their_centring(tmp_path, order):
    rows = shots(1, 3, truth=PLACES, setups=[("A", "B K1")], faces=1, turn=60)
    rows = [[*row, str(number // 2)] for number, row in enumerate(rows)]
    rows = [rows[number] for number in np.arange(6)[order]]
    header, own = "station,HI,target,HT,HA,ZA,SD,setup", {"height": "30 mm"}
    result = solved(
        job(
            tmp_path,
            rows,
            header=header,
            instrument=own,
            control="A",
            points={
                "A": {"x": 0, "y": 0, "z": 10, "fixed": "xyz"},
                "B": {"x": 180, "y": 20, "fixed": "xy"},
            },
        )
    )
    # One taped height does not get better by three rounds.
    assert result.points["K1"].sigma_z == pytest.approx(0.030, rel=0.01)


@pytest.mark.parametrize(
    ("key", "sigma", "words"),
    [
        ("centring", 1, "`centring: 1` has no unit, and is read as 1 m"),
        ("target_height", 2, "not the height"),
        ("height", "1.55 m", "larger than any instrument has"),
        ("distance", "2 + 2 ppm", "is read as 2 m"),
        ("direction", 0.3, "is read as 972 arcsec"),
        ("zenith_angle", "0.0003 mgon", "finer than any instrument"),
    ],
)
def test_a_sigma_that_no_instrument_has(tmp_path, key, sigma, words):
    rows = shots(1, setups=[("A", "B 1")], faces=1, noise=0)
    found = doubts(solved(job(tmp_path, rows, instrument={key: sigma})))
    assert any(code == "sigma" and words in message for code, message in found)


def test_bare_sigmas_of_a_usual_size_pass(tmp_path):
    own = {"centring": 0.001, "height": 0.002, "direction": 0.0005, "distance": "0.001 + 1 ppm"}
    assert not doubts(solved(job(tmp_path, shots(1), instrument=own)))


@pytest.mark.parametrize(
    ("sigma", "words"),
    [("1 mm/km", "with the root"), (0.7, "read as 0.7 m"), ("1 m/sqrt(km)", "larger than any")],
)
def test_a_sigma_that_no_level_has(tmp_path, sigma, words):
    only_doubt(levelled(tmp_path, levelling=sigma), "sigma", words)


@pytest.mark.parametrize("source", ["fieldbooks", "observations"])
def test_a_bare_sigma_beside_packed_angles(source):
    config = {
        "units": {"angle": "ddd.mmss"},
        "points": {"A": {"x": 0, "y": 0, "fixed": "xy"}, "B": {"x": 0, "y": 90, "fixed": "xy"}},
    }
    if source == "fieldbooks":
        config["instruments"] = {"ts": {"direction": 0.0002, "distance": "1 mm"}}
        columns = {"station": ["A", "A"], "target": ["B", "K"], "direction": [0, 57.3228]}
        config[source] = [{"columns": columns | {"distance": [90, 50]}}]
    else:
        config[source] = [
            {"model": "azimuth", "from": "A", "to": "K", "value": 57.3228, "sigma": 0.0002},
            {"model": "distance", "from": "A", "to": "K", "value": 50, "sigma": "1 mm"},
        ]
    only_doubt(solved(config), "sigma", "read in decimal degrees")
