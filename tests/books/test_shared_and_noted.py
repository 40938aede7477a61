"""Readings that several rows share, notes beside the readings, and shots booked as results."""

import math

import numpy as np
import pytest
from field_work import TRUTH, errors_and_sigmas, job, shots
from support import command

from ausgleich import Adjustment, InputError, SolveError

# The line starts at 100 m, and its backsight of 1.5237 m puts F1 at 99.15 m.
LOOP = """point,BS,IS,FS,distance,remarks
BM1,1.5237,,,31,
F1,,2.3737,,12,
F2,,2.1037,,15,
N1,0.9112,,1.8841,30,
BM2,1.6618,,1.6170,33,
N1,1.2000,,0.9556,33,
BM1,,,0.8398,30,
"""
LINE = """point,BS,IS,FS,distance
BM1,1.5237,,,31
TP1,0.9112,,1.8841,30
F1,,1.4008,,12
BM2,,1.6172,,30
TP2,1.2065,,2.0473,28
BM2,1.6618,,0.7759,33
BM1,,,0.5952,30
"""


def solved(config):
    return Adjustment.from_dict(config | {"variance_factor": "apriori"}).solve()


def doubts(result):
    return " ".join(f"{doubt.code}: {doubt.message}" for doubt in result.verdict.doubts)


def levelled(folder, book, **keys):
    (folder / "l.csv").write_text(book)
    points = {name: {"z": z, "fixed": "z"} for name, z in (("BM1", 100), ("BM2", 98.9336))}
    level, books = {"lv": {"levelling": "1.5 mm/sqrt(km)"}}, [str(folder / "l.csv")]
    return solved({"instruments": level, "fieldbooks": books, "points": points} | keys)


@pytest.mark.parametrize(
    ("book", "old", "new", "words"),
    [
        (LOOP, "1.5237", "1.5737", "backsight to BM1 (l.csv, line 2) is 49.9 mm too large"),
        (LINE, "0.9112", "0.9612", "backsight to TP1 (l.csv, line 3) is 50"),
    ],
    ids=["of the rejected row", "of other rows"],
)
def test_a_backsight_is_the_alternative_to_a_rejection(tmp_path, book, old, new, words):
    assert not doubts(levelled(tmp_path, book, reject_outliers=True))
    assert words in levelled(tmp_path, book.replace(old, new)).verdict.findings[0]
    result = levelled(tmp_path, book.replace(old, new), reject_outliers=True)
    assert doubts(result).startswith("rejections") and words in doubts(result)
    assert result.to_dict()["level_lines"][0].get("misclosure") is None


def test_a_backsight_that_another_sight_checks_is_no_alternative(tmp_path):
    book = LOOP.replace("F2,,2.1037", "BM2,,2.5901").replace("1.8841", "1.9341")
    assert "backsight" not in levelled(tmp_path, book).verdict.findings[0]
    result = levelled(tmp_path, book, reject_outliers=True)
    assert not doubts(result) and result.points["F1"].z == pytest.approx(99.15, abs=5e-4)


def test_the_heights_of_a_sight_are_named_beside_its_zenith_angle(tmp_path):
    rows = shots(3, faces=1, noise=0.0)
    rows[0][3] += 0.08
    first = solved(job(tmp_path, rows)).verdict.findings[0]
    assert "target height from A to B (book.csv, line 2) is 80 mm too large" in first


@pytest.mark.parametrize(
    ("old", "new", "doubted"),
    [
        ("2.1037,,15,", "2.1037,,15,inverted staff", True),
        ("2.1037,,15,", "-2.1037,,15,inverted staff", False),
        ("2.1037,,15,", "2.1037,,15,pipe invert", False),
        ("remarks\nBM1,1.5237,,,31,", "inverted\nBM1,1.5237,,,31,x", True),
        ("remarks\nBM1,1.5237,,,31,", "inverted\nBM1,1.5237,,,31,no", False),
    ],
)
def test_an_inverted_staff_with_a_positive_reading(tmp_path, old, new, doubted):
    assert ("staff was inverted" in doubts(levelled(tmp_path, LOOP.replace(old, new)))) == doubted


def test_an_intermediate_sight_under_the_backsights(tmp_path):
    result = levelled(tmp_path, LINE.replace("BM2,,1.6172,", "F2,1.1308,,"))
    assert "line 5: the line breaks here" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("title", "cell", "doubted"),
    [("PC [mm]", "-30", True), ("prism constant", "17.5", True), ("PC [mm]", "0", False),
     ("PC", "30", False), ("PC", "-30", True)],
)  # fmt: skip
def test_a_column_of_prism_constants(tmp_path, title, cell, doubted):
    rows = [[*row, "0"] for row in shots(1, faces=1)]
    rows[3][-1] = cell
    result = solved(job(tmp_path, rows, header=f"station,HI,target,HT,HA,ZA,SD,{title}"))
    assert ("reduction: " in doubts(result) and "(line 5)" in doubts(result)) == doubted


def test_a_range_of_excluded_lines(tmp_path):
    result = solved(job(tmp_path, shots(1), book={"excluded_lines": ["6-8"]}))
    assert [n for n, row in enumerate(result.observations) if row.excluded] == [*range(12, 21)]
    with pytest.raises(InputError, match="backwards"):
        solved(job(tmp_path, shots(1), book={"excluded_lines": ["8-6"]}))


def test_a_side_shot_with_an_instrument_height_of_its_own(tmp_path):
    rows = shots(1, faces=1, truth=TRUTH | {"K": (9, 9, 9)}, setups=[("A", "B D K")])
    rows[2][1] += 0.09
    with pytest.raises(SolveError, match=r"line 4: the instrument height .* not that of line 3"):
        solved(job(tmp_path, rows))


def test_one_name_for_two_side_shots_gets_no_far_fetched_rivals(tmp_path):
    truth = TRUTH | {"K": (60, 10, 11), "L": (20, 70, 9)}
    rows = shots(2, faces=1, truth=truth, setups=[("A", "B D 1 2"), ("2", "A B K"), ("1", "A B L")])
    rows[-1][2] = "K"
    found = doubts(solved(job(tmp_path, rows, reject_outliers=True)))
    assert "two points have one name" in found and "as well" not in found


@pytest.mark.parametrize("title", ["target,angle_right", "FS,AR", "target,HA"])
def test_angles_that_count_from_a_backsight(tmp_path, title):
    rows, every = [], shots(1, faces=1, noise=0.0)
    for start in range(0, len(every), 4):
        own = every[start : start + 4]
        for back, fore in ((0, 1), (0, 2), (2, 3)):
            station, high, target, low, circle, *rest = own[fore]
            angle = (circle - own[back][4]) % 400
            rows.append([station, high, own[back][2], target, angle, low, *rest])
    result = solved(job(tmp_path, rows, header=f"station,HI,BS,{title},HT,ZA,SD"))
    assert not doubts(result) and np.abs(errors_and_sigmas(result)[0]).max() < 1e-5
    assert any("taken to count from it" in words for words in result.warnings) == ("HA" in title)


def test_azimuths_with_horizontal_and_vertical_distances(tmp_path):
    rows = []
    for target, low in (("B", 1.5), ("1", 2.15)):
        east, north, up = np.subtract(TRUTH[target], TRUTH["A"]).tolist()
        azimuth = math.atan2(east, north) * 200 / math.pi
        rows.append(["A", 1.6, target, low, azimuth, math.hypot(east, north), up + low - 1.6])
    header = "station,HI,target,HT,Az,HD,VD"
    result = solved(job(tmp_path, rows, header=header))
    assert not doubts(result) and np.abs(errors_and_sigmas(result, "1")[0]).max() < 1e-5
    rows[1][3] = ""
    with pytest.raises(InputError, match="line 3: a vertical distance needs"):
        solved(job(tmp_path, rows, header=header))


def test_init_refuses_75_minutes_among_packed_angles(tmp_path):
    rows = [f"A,P{n},{17 * n}.{n + 10}{n + 21},89.{n + 30}{n + 12},{50 + n}" for n in range(10)]
    rows[4] = "A,P4,68.7525,89.3416,54"
    (book := tmp_path / "b.csv").write_text("\n".join(["station,target,HA,ZA,SD", *rows, ""]))
    ran = command("init", book, "--output", tmp_path / "job.yaml")
    assert ran.status and "line 6" in ran.err and "68.7525" in ran.err


@pytest.mark.parametrize(
    ("words", "fixed"),
    [("not adjusted", ""), ("position fixed; height not adjusted", "xy"), ("adjusted", "xyz")],
)
def test_a_point_that_was_not_adjusted_is_no_control(tmp_path, words, fixed):
    rows = [f"{p},{TRUTH[p][1]},{TRUTH[p][0]},{TRUTH[p][2]},fixed" for p in "ABCD"]
    (tmp_path / "p.txt").write_text("\n".join([*rows, f"1,40,50,12.4,{words}", ""]))
    points = {"file": str(tmp_path / "p.txt"), "order": "PNEZD", "fixed": "xyz"}
    result = solved(job(tmp_path, shots(1), points=points))
    assert (result.points["1"].fixed or "") == fixed
    assert result.points["1"].z == pytest.approx(12.4 if "z" in fixed else 12, abs=0.005)
    assert ("says `not adjusted`" in " ".join(result.warnings)) == ("z" not in fixed)


def test_a_struck_row_is_a_doubt_until_it_is_excluded(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in (["station", "HI", "target", "HT", "HA", "ZA", "SD"], *shots(1)):
        book.active.append(row)
    for cell in book.active[5]:
        cell.font = openpyxl.styles.Font(strike=True)
    book.save(path := tmp_path / "b.xlsx")
    assert "line 5: 1 row(s) are struck" in doubts(
        solved(job(tmp_path, [], book={"file": str(path)}))
    )
    result = solved(job(tmp_path, [], book={"file": str(path), "excluded_lines": [5]}))
    assert not doubts(result)
    result.save(tmp_path / "out.xlsx")
    rows = [*openpyxl.load_workbook(tmp_path / "out.xlsx")["Observations"].values]
    assert [row[-2:] for row in rows[:5:4]] == [("file", "line"), (str(path), 3)]
