"""`ausgleich init`, and instruments' own files as the books of a config."""

import json
import shutil

import jsonschema
import numpy as np
import pytest
import yaml
from field_work import CONTROL, TRUTH, errors_and_sigmas, shots, text
from support import ROOT, SHARED, command, needs_shared

from ausgleich import Adjustment
from ausgleich.formats.config.schema import config_schema


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def control(order, header=""):
    rows = ([name, *(TRUTH[name]["ENZ".index(axis)] for axis in order)] for name in CONTROL)
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


def initialised(folder, files, *options):
    for name, content in files.items():
        (folder / name).write_text(content)
    run = command("init", *files, "--output", "job.yaml", *options)
    assert run.status == 0, run.err
    jsonschema.validate(yaml.safe_load((folder / "job.yaml").read_text()), config_schema())
    return run, Adjustment.from_file("job.yaml").solve()


@pytest.mark.parametrize(
    "points", [control("ENZ", "id,easting,northing,height\n"), control("NEZ"), control("ENZ")]
)
@pytest.mark.parametrize("factor", [1.0, 0.9])
def test_books_control_and_units_are_found(folder, points, factor):
    rows = [[*row[:4], factor * row[4], factor * row[5], row[6]] for row in shots(1)]
    run, result = initialised(folder, {"control.txt": points, "day 1.csv": text(rows)})
    assert run.err == "" and np.abs(errors_and_sigmas(result)[0]).max() < 0.004
    assert "assumed" in " ".join(result.warnings) and "(sigmas assumed)" in str(result)


def test_without_control_or_without_its_heights_the_datum_is_free(folder):
    assert initialised(folder, {"book.csv": text(shots(2))})[1].summary.defect == 4
    (folder / "job.yaml").unlink()
    files = {"book.csv": text(shots(2)), "control.csv": control("EN", "id,x,y\n")}
    assert initialised(folder, files)[1].summary.defect == 1


def test_what_nothing_shows_is_said_to_be_assumed(folder):
    files = {"book.csv": "station,target,HA,HD\nA,B,10,\nA,N,55.5,20\n", "c.txt": control("NEZ")}
    run, _ = initialised(folder, files)
    assert run.err.count("is assumed") == (folder / "job.yaml").read_text().count("ASSUMED") == 2
    (folder / "job.yaml").unlink()
    run, result = initialised(folder, files, "--order", "PNEZ", "--book", "angle=gon")
    assert run.err == "" and result.units.angle == "gon"


def test_nothing_is_overwritten_and_strangers_are_refused(folder):
    initialised(folder, {"book.csv": text(shots(3))})
    before = (folder / "job.yaml").read_text()
    assert "exists already" in command("init", "book.csv").err
    assert (folder / "job.yaml").read_text() == before
    (folder / "note.txt").write_text("Dear all,\nthe pillar was moved.\n")
    run = command("init", "book.csv", "note.txt", "--output", "other.yaml")
    assert run.status == 2 and "note.txt" in run.err and not (folder / "other.yaml").exists()
    assert "ausgleich init book.csv" in command("adjust", "book.csv").err


def same_as_its_table(folder, path):
    """The adjustment of an instrument's file, once that of the converted table has matched it."""
    assert command("init", path).status == 0
    assert command("convert", path, "table.csv").status == 0
    config = yaml.safe_load((folder / "job.yaml").read_text())
    result = Adjustment.from_dict(config).solve()
    config["fieldbooks"][0]["file"] = "table.csv"
    other = Adjustment.from_dict(config).solve()
    assert (other.dof, set(other.points)) == (result.dof, set(result.points))
    assert other.residuals == pytest.approx(result.residuals, abs=2e-6, nan_ok=True)
    assert other.table("observations")["value"] == pytest.approx(
        result.table("observations")["value"]
    )
    return result


@pytest.mark.parametrize("name", ["book.jxl", "levels.gsi"])
def test_an_instruments_file_and_its_table_adjust_alike(folder, name):
    result = same_as_its_table(folder, shutil.copy(ROOT / "tests/released/2" / name, folder))
    assert result.to_dict()["fieldbooks"][0]["corrections"][0] in str(result)


@needs_shared
def test_a_real_network_of_22_setups_needs_no_editing(folder):
    result = same_as_its_table(folder, SHARED / "fieldbooks/gsi/geoeasy-network.gsi")
    assert command("adjust", "job.yaml", "--html", "job.html", "--json", "job.json").status == 0
    document = json.loads((folder / "job.json").read_text())
    assert [setup["rounds"] for setup in document["setups"]] == [7] * 22
    assert len(result.points) == 22 and result.sigma0 < 1 and not result.verdict.doubts


@needs_shared
def test_a_readers_doubt_reaches_the_verdict(folder):
    result = same_as_its_table(folder, SHARED / "fieldbooks/gsi-level/dna03-network.gsi")
    assert "a set-up is missing" in result.verdict.doubts[0].message


@needs_shared
def test_stored_coordinates_place_a_free_network_but_yield_to_control(folder):
    path = SHARED / "fieldbooks/m5-total-station/m3-180416-1.m5"
    free = same_as_its_table(folder, path)
    assert not any(point.fixed for point in free.points.values())
    config = yaml.safe_load((folder / "job.yaml").read_text()) | {"datum": "fixed"}
    turned = {n: {"x": 5e4 - p.y, "y": p.x, "z": p.z + 70} for n, p in free.points.items()}
    config["points"] = {name: turned[name] | {"fixed": "xyz"} for name in list(turned)[-2:]}
    result = Adjustment.from_dict(config).solve()
    for name, point in result.points.items():
        assert [point.x, point.y] == pytest.approx([turned[name][axis] for axis in "xy"], abs=1e-4)


def test_a_comment_in_a_config_is_no_header_of_a_book(folder):
    config = "# distance from A to B\npoints:\n  A: {z: 1, fixed: z}\n  B: {z: one}\n"
    (folder / "job.yaml").write_text(config)
    for run in (command("adjust", "job.yaml"), command("convert", "job.yaml", "flat.yaml")):
        assert "line 4" in run.err and "field book" not in run.err


@pytest.mark.parametrize(
    "marks", ["BM1,100.000\n", "point,RL\nBM1,100\n", "BM1,100.000,church\n", "BM1 100.0\n"]
)
def test_one_number_for_each_point_is_its_height(folder, marks):
    files = {"levels.csv": "point,BS,FS\nBM1,1.5,\nN,,1.2\n", "marks.csv": marks}
    assert initialised(folder, files)[1].points["N"].z == pytest.approx(100.3)


@pytest.mark.parametrize("points", [control("NEZ") + "BM,100.0\n", "A,0,0,church\nB,20,180,\n"])
def test_a_list_that_fits_no_usual_order_is_refused(folder, points):
    (folder / "book.csv").write_text(text(shots(1)))
    (folder / "control.csv").write_text(points)
    run = command("init", "book.csv", "control.csv")
    assert run.status and "header" in run.err


def test_control_in_another_unit_is_a_warning(folder):
    points = "id,x,y,z\n" + "".join(
        f"{name},{','.join(str(3.28 * value) for value in TRUTH[name])}\n" for name in CONTROL
    )
    (folder / "book.csv").write_text(text(shots(1)))
    (folder / "control.csv").write_text(points)
    assert "the lists are in m" in command("init", "book.csv", "control.csv").err


RECTANGLE = "C A 1000 2000 ! !\nC B 1000 2300 ! !\nM A-B-D 270-00-00 400.000\nD B-D 500.000\n"
ANSWERS = {"adjustment": "2D", "coordinate_order": "NE", "station_order": "at-from-to"}
ANSWERS |= {"vertical": "zenith_angle", "longitude": "west", "instrument": "total_station"}


@pytest.mark.parametrize("has_book", [False, True])
def test_a_starnet_file_adjusts_once_the_questions_are_answered(folder, has_book):
    (folder / "s.dat").write_text(RECTANGLE)
    (folder / "b.csv").write_text(
        "station,target,direction [gon],distance [m]\nB,A,0,300\nB,C,100,400\n"
    )
    run = command("init", "s.dat", *["b.csv"] * has_book, "--output", "job.yaml")
    assert run.status == 0 and "answer the questions" in run.err
    config = (folder / "job.yaml").read_text().replace("# starnet:", "starnet:")
    for key, answer in ANSWERS.items():
        config = config.replace(f"#   {key}: ...", f"  {key}: {answer}")
    # A file alone does not show its unit of length.
    assert ("\nunits:" in config) == has_book
    config = config.replace("# units:", "units:").replace("length: ...", "length: m")
    (folder / "job.yaml").write_text(config)
    points = Adjustment.from_file("job.yaml").solve().to_dict()["points"]
    for name, east in (("D", 2000), ("C", 2300))[: 1 + has_book]:
        assert (points[name]["x"], points[name]["y"]) == pytest.approx((east, 1400), abs=1e-6)


@pytest.mark.parametrize(("book", "marks"), [("ft", "m"), ("m", "ft"), ("ft", "ft")])
def test_bare_control_gets_the_unit_that_fits(folder, book, marks):
    size = {"m": 1.0, "ft": 0.3048}
    shots = f"A,R,0,{100 / size[book]}\nA,N,100,{50 / size[book]}\n"
    files = {
        "b.csv": f"station,target,HA [gon],HD [{book}]\n{shots}",
        "c.csv": f"id,easting,northing\nA,0,0\nR,0,{100 / size[marks]}\n",
    }
    result = initialised(folder, files)[1]
    assert result.points["N"].x == pytest.approx(50, abs=1e-3)
    # Only the kind of foot stays open, where no file names it.
    assert bool(result.verdict.doubts) == (book == "m")


def test_bare_control_that_nothing_checks_is_doubted_until_it_is_confirmed(folder):
    files = {
        "b.csv": "station,target,HA [gon],HD [ft]\nA,R,0,\nA,N,100,50\n",
        "c.csv": "id,easting,northing\nA,10,10\nR,10,100\n",
    }
    run, result = initialised(folder, files)
    assert "c.csv" in run.err and [doubt.code for doubt in result.verdict.doubts] == ["units"]
    config = folder / "job.yaml"
    config.write_text(config.read_text().replace("ASSUMED:", ""))
    assert not Adjustment.from_file(config).solve().verdict.doubts


def test_control_whose_zeros_gsi_cannot_keep(folder):
    words = "21.322+{:08d} 22.322+10000000 31..00+00100000"
    book = "110001+0000000A 84..10+00000000 85..10+00000000 86..10+00000000 88..10+00000000\n"
    book += f"110002+0000000R {words.format(0)}\n110003+00000007 {words.format(10000000)}\n"
    marks = "id,easting,northing,height\nA,0,0,0\nR,0,100,0\n007,100,0,0\n"
    result = initialised(folder, {"b.gsi": book, "c.csv": marks})[1]
    assert "names" in [doubt.code for doubt in result.verdict.doubts]
