"""What a book says twice is compared: units, signs, reduced levels, rises and falls."""

import numpy as np
import pytest
import yaml
from field_work import CONTROL, HEADER, TRUTH, errors_and_sigmas, job, shots, text
from support import command

from ausgleich import Adjustment, InputError, SolveError

FOOT = 0.3048
# Reduced by hand. HPC is the height of the line of sight.
BOOK = {
    "point": ["BM1", "TP1", "FLOOR", "SILL", "TP2", "END"],
    "BS": ["1.524", "0.911", "", "", "1.206", ""],
    "IS": ["", "", "1.402", "0.650", "", ""],
    "FS": ["", "1.884", "", "", "2.047", "0.776"],
    "RL": ["100.000", "99.640", "99.149", "99.901", "98.504", "98.934"],
    "Rise": ["", "", "", "0.752", "", "0.430"],
    "Fall": ["", "0.360", "0.491", "", "1.397", ""],
    "HPC": ["101.524", "100.551", "", "", "99.710", ""],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def table(*keys, **changed):
    columns = {key: BOOK[key] for key in ("point", "BS", "IS", "FS", *keys)} | changed
    return "\n".join(map(",".join, [columns, *zip(*columns.values(), strict=True)])) + "\n"


def levelled(folder, content, book=None, **keys):
    (folder / "levels.csv").write_text(content)
    config = {
        "instruments": {"level": {"levelling": "1 mm"}},
        "fieldbooks": [{"file": "levels.csv", **(book or {})}],
        "points": {"BM1": {"z": 100, "fixed": "z"}},
    }
    return Adjustment.from_dict(config | keys).solve()


def doubts(result):
    return " ".join(map(str, result.verdict.doubts))


def radial(**options):
    return shots(1, setups=[("A", "B 1 2 3 4")], faces=1, noise=0.0, **options)


def in_feet(rows):
    return [[r[0], r[1] / FOOT, r[2], r[3] / FOOT, r[4], r[5], r[6] / FOOT] for r in rows]


def is_right(result):
    return not doubts(result) and np.abs(errors_and_sigmas(result)[0]).max() < 0.001


def initialised(*files):
    run = command("init", *files, "--output", "job.yaml")
    assert run.status == 0, run.err
    return run, Adjustment.from_file("job.yaml").solve()


@pytest.mark.parametrize(
    ("keys", "wrong", "line"),
    [
        (["RL"], {"IS": ["", "", "1.042", "0.650", "", ""]}, 4),
        (["RL"], {"FS": ["", "1.884", "", "", "2.042", "0.776"]}, 6),
        (["Rise", "Fall"], {"IS": ["", "", "1.402", "0.560", "", ""]}, 5),
        (["HPC"], {"FS": ["", "1.848", "", "", "2.047", "0.776"]}, 3),
    ],
)
def test_what_was_worked_out_checks_the_readings(folder, keys, wrong, line):
    sound = levelled(folder, table(*keys))
    assert not doubts(sound) and "not use" not in " ".join(sound.warnings)
    assert f"`heights`: levels.csv, line {line}:" in doubts(levelled(folder, table(*keys, **wrong)))


def test_an_excluded_reading_contradicts_nothing(folder):
    content = table("RL", "Rise", "Fall", IS=["", "", "1.042", "0.650", "", ""])
    assert not doubts(levelled(folder, content, {"excluded_lines": [4]}))


@pytest.mark.parametrize(
    "column",
    [
        {"RL": ["100.000", "99.644", "99.157", "99.909", "98.512", "98.946"]},
        {"RL": ["100.00", "99.64", "99.15", "99.90", "98.50", "98.93"]},
        {"RL": ["100.000", "", "99.149", "see sketch", "", "98.950"]},
        {"level": ["1", "1", "2", "2", "1", "1"]},
    ],
    ids=["adjusted", "rounded", "sparse, with a known end", "storeys"],
)
def test_sound_levels_raise_no_doubt(folder, column):
    assert not doubts(levelled(folder, table(**column)))


def test_signs_that_say_what_to_subtract(folder):
    signed = "point,BS,FS\nBM1,+1.5,\nTP1,+0.9,-1.8\nN,,-0.7\n"
    assert "every foresight is negative" in doubts(levelled(folder, signed))
    overhead = levelled(folder, "point,BS,FS\nBM1,1.5,\nR,-0.9,-1.8\nN,,-0.7\n")
    assert not doubts(overhead) and overhead.points["N"].z == pytest.approx(103.1)


def test_change_points_of_one_name_stay_apart(folder):
    result = levelled(folder, table(point=["BM1", "CP", "FLOOR", "SILL", "CP", "END"]))
    assert not doubts(result) and result.points["END"].z == pytest.approx(98.934)


def test_a_setup_in_each_row_is_named_as_such(folder):
    with pytest.raises(InputError, match=r"line 1.*two points in a row"):
        levelled(folder, "from,to,BS,FS\nBM1,TP1,1.5,1.8\nTP1,N,0.9,2.0\n")


@pytest.mark.parametrize("unit", ["ft", "cm"])
def test_staff_readings_with_and_without_a_unit(folder, unit):
    content = table().replace("BS", f"BS [{unit}]").replace("FS", f"FS [{unit}]")
    assert "`intermediate` name no unit" in doubts(levelled(folder, content))


def test_bare_heights_beside_distances_in_feet(folder):
    config = job(folder, in_feet(radial()), header=f"{HEADER} [ft]", control="AB")
    assert "`from_height`, `to_height` name no" in doubts(Adjustment.from_dict(config).solve())
    config["fieldbooks"][0]["units"] = {"length": "ft"}
    assert is_right(Adjustment.from_dict(config).solve())


def test_a_default_height_has_the_unit_of_its_entry(folder):
    rows = [[*row[:3], *row[4:]] for row in in_feet(radial())]
    book = {"units": {"length": "ft"}, "to_height": 1.5 / FOOT}
    config = job(folder, rows, header=HEADER.replace("HT,", ""), control="AB", book=book)
    assert is_right(Adjustment.from_dict(config).solve())
    header = "station,HI [ft],target,HA,ZA,SD [ft]"
    config = job(folder, rows, header=header, control="AB", book={"to_height": 5})
    with pytest.raises(InputError, match="`5 ft`"):
        Adjustment.from_dict(config)


def test_a_bare_book_beside_control_in_feet(folder):
    (folder / "marks.csv").write_text("point,elev [ft]\nBM1,100\n")
    points = {"file": "marks.csv", "fixed": "z"}
    assert "nothing checks the scale" in doubts(levelled(folder, table(), points=points))
    assert not doubts(levelled(folder, table(), points=points, units={"length": "m"}))
    run, result = initialised("levels.csv", "marks.csv")
    assert "ft is assumed" in run.err and "ASSUMED" in (folder / "job.yaml").read_text()
    assert result.points["END"].z == pytest.approx(98.934 * FOOT)


def test_the_fit_tells_a_metric_book_beside_control_in_feet(folder):
    (folder / "marks.csv").write_text(f"point,elev [ft]\nBM1,{100 / FOOT}\nEND,{98.934 / FOOT}\n")
    assert not doubts(levelled(folder, table(), points={"file": "marks.csv", "fixed": "z"}))
    run, result = initialised("levels.csv", "marks.csv")
    assert not run.err and result.points["SILL"].z == pytest.approx(99.901)


def test_packed_angles_with_a_degree_sign(folder):
    rows = [["A", 1.5, "B", 1.5, "0.0000°", "88.4312°", 181.152]]
    with pytest.raises(InputError, match=r"88\.4312°"):
        Adjustment.from_dict(job(folder, rows, units={"angle": "ddd.mmss"}))


def test_a_circle_that_is_set_to_zero_on_a_second_backsight(folder):
    rows = shots(1, setups=[("A", "B 1 2 D 3 4")], faces=1, noise=0.0)
    zeros = [rows[0][4]] * 3 + [rows[3][4]] * 3
    rows = [[*r[:4], (r[4] - zero) % 400, *r[5:]] for r, zero in zip(rows, zeros, strict=True)]
    found = doubts(Adjustment.from_dict(job(folder, rows, control="ABD")).solve())
    assert "`setup`: with a new zero of the circle from direction A → D" in found


@pytest.mark.parametrize("tilt", [0.0, 0.3])
def test_tilted_setups_point_to_an_instrument_that_is_not_levelled(folder, tilt):
    rows = []
    for station, angle in (("1", 0.0), ("2", tilt)):
        for target in "ABCD34":
            east, y, z = np.subtract(TRUTH[target], TRUTH[station])
            north, up = y * np.cos(angle) - z * np.sin(angle), y * np.sin(angle) + z * np.cos(angle)
            angles = np.arctan2([east, np.hypot(east, north)], [north, up]) * 200 / np.pi % 400
            rows.append([station, target, *angles, np.linalg.norm([east, north, up])])
    try:
        said = doubts(Adjustment.from_dict(job(folder, rows, header="at,to,HA,ZA,SD")).solve())
    except SolveError as error:
        said = str(error)
    assert ("`levelled: false`" in said) == bool(tilt)


def workbook(sheets, angle_format="General"):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell in book["Book"]["E"][1:]:
        cell.number_format = angle_format
    book.save("job.xlsx")


def test_init_looks_at_each_sheet(folder):
    control = [["point", "easting", "northing", "height"], *([p, *TRUTH[p]] for p in CONTROL)]
    notes = [["Sunny, no wind"]]
    workbook({"Notes": notes, "Book": [HEADER.split(","), *shots(1)], "Control": control})
    run, result = initialised("job.xlsx")
    assert "job.xlsx[Notes] is left out" in run.err
    assert yaml.safe_load((folder / "job.yaml").read_text())["title"] == "job"
    assert np.abs(errors_and_sigmas(result)[0]).max() < 0.004


def test_init_names_the_fault_of_a_book_that_it_cannot_read(folder):
    workbook({"Book": [HEADER.split(","), *shots(1)]}, "0°00'00")
    assert "cell E2" in command("init", "job.xlsx").err
    (folder / "book.csv").write_text(text(shots(1), HEADER.replace("ZA", "Hz")))
    assert "both mean `direction`" in command("init", "book.csv").err


def test_tightly_weighted_control_adds_no_decimals_to_the_point_list(folder):
    config = job(folder, shots(1))
    for point in config["points"].values():
        point |= {"fixed": "", "sigma": "0.01 mm"}
    (folder / "job.yaml").write_text(yaml.safe_dump(config))
    command("adjust", "job.yaml", "--points", "points.txt")
    assert len((folder / "points.txt").read_text().split(",")[1].partition(".")[2]) <= 5


LOOP = "point,BS,IS,FS,{}\nBM1,1.524,,,{}\nF,,1.310,,{}\nTP1,0.911,,1.884,{}\nBM1,,,0.552,{}\n"


@pytest.mark.parametrize("held", [{"fixed": "z"}, {"sigma": "1 mm"}])
@pytest.mark.parametrize(
    "content",
    [
        LOOP.format("RL", 100.900, 101.114, 100.540, 100.899),
        LOOP.format("HPC", 102.424, "", 101.451, ""),
        "point,BS,FS,RL\nBM1,1.524,,100.900\nN,,1.884,100.540\n",
    ],
    ids=["loop", "collimation", "spur"],
)
def test_the_first_level_of_a_book_checks_the_control(folder, content, held):
    assert not doubts(levelled(folder, content, points={"BM1": {"z": 100.9, **held}}))
    found = doubts(levelled(folder, content, points={"BM1": {"z": 100.09, **held}}))
    assert "`datum`: levels.csv, line 2: the height booked" in found and "810" in found


@pytest.mark.parametrize("start", [100.0, 102.5, 98.476, 99.786, 31.417])
def test_an_assumed_datum_is_no_witness(folder, start):
    """Round at the start, in the line of sight or on the floor; or far away."""
    levels = (f"{start + rise:.3f}" for rise in (0, 0.214, -0.36, -0.001))
    points = {"BM1": {"z": 100.9, "fixed": "z"}}
    assert not doubts(levelled(folder, LOOP.format("RL", *levels), points=points))


def test_the_coordinates_in_a_table_check_the_control(folder):
    rows = [["A", 1.5, "", "", "", "", "", *TRUTH["A"]]]
    rows += [[*row, *TRUTH[row[2]]] for row in radial()]
    rows[0][1] = rows[1][1]
    far = shots(1, setups=[("C", "D")], faces=1, noise=0.0)[0]
    rows += [["C", far[1], "", "", "", "", "", *TRUTH["C"]], [*far, *TRUTH["D"]]]
    for row in rows:
        row[5:7] = ["", ""] if row[2] == "B" else row[5:7]
    config = job(folder, rows, header=f"{HEADER},E,N,Elev")
    sound = Adjustment.from_dict(config).solve()
    assert not doubts(sound) and "not use" not in " ".join(sound.warnings)
    config["points"]["B"]["y"] += 9
    assert "position of B is 9 m from" in doubts(Adjustment.from_dict(config).solve())


@pytest.mark.parametrize("name", ["TP1", "CP"])
def test_side_shots_among_the_foresights_leave_a_loop_whole(folder, name):
    content = (
        f"Sta,BS (+),FS (-)\nBM1,1.5,\n{name},,1.8\nMH1,,1.3\n{name},0.9,\nBM1,,0.602\nMH2,,1.1\n"
    )
    (line,) = levelled(folder, content).to_dict()["level_lines"]
    assert (line["setups"], line["misclosure"]) == (2, pytest.approx(-0.002))


def test_heights_under_their_american_names(folder):
    header = "station,Inst Ht,target,Rod Ht,HA,ZA,SD"
    assert is_right(Adjustment.from_dict(job(folder, radial(), header=header)).solve())


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("at,to,HA,,,HD", ["A", "B", "103", "17", "8", 155.2], "whole numbers, such as 103"),
        ("at,to,HA,min,sec,HD", ["A", "B", "103", "17", "8", 155.2], "whole numbers, such as 103"),
        ("Occ,BS,FS,Angle,SD", ["A", "B", "1", 103.17, 155.2], "one `target` in a row"),
    ],
)
def test_layouts_that_would_be_read_in_part(folder, header, row, words):
    with pytest.raises(InputError, match=words):
        Adjustment.from_dict(job(folder, [row], header=header, units={"angle": "deg"}))


@pytest.mark.parametrize(("last", "is_packed"), [(84.3827, True), (84.3872, False)])
def test_a_few_angles_that_look_packed(folder, last, is_packed):
    angles = [359.5959, 103.1714, 123.0845, 94.1517, 133.1710, 119.5712, 105.4714, last]
    rows = [["A", f"P{n}" if n else "B", angle, 100.0] for n, angle in enumerate(angles)]
    rows[0][3] = ""
    config = job(folder, rows, header="at,to,HA,HD", units={"angle": "deg"})
    assert ("ddd.mmss" in " ".join(Adjustment.from_dict(config).solve().warnings)) == is_packed
