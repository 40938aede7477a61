"""`ausgleich convert` on field books."""

import csv

import pytest
from instrument_files import FILES, SIGHTS, gsi_shot
from support import ROOT, command


def converted(folder, text, *arguments, name="out.csv"):
    (folder / "book").write_text(text, "utf-8")
    run = command("convert", folder / "book", folder / name, *arguments)
    if run.status:
        return run, []
    return run, list(csv.DictReader((folder / name).read_text("utf-8-sig").splitlines()))


def test_shots_are_written_in_the_files_own_units(tmp_path):
    _, rows = converted(tmp_path, FILES["gsi"]())
    assert [row["target"] for row in rows] == [shot.target for shot in SIGHTS]
    assert (rows[0]["direction [gon]"], rows[0]["to_height [m]"]) == ("59.03345", "1.3")


def test_options_reach_the_reader_and_names_stay_text(tmp_path):
    text = "410001+00000077 42....+0000=1+1 43....+00001550\n" + gsi_shot(SIGHTS[0])
    run, rows = converted(tmp_path, text, "--book", "station_code=77")
    assert (rows[0]["station"], run.err) == ("'=1+1", "")
    assert "line 1: some shots have no named station" in converted(tmp_path, text)[0].err


@pytest.mark.parametrize(("name", "cause"), [("job.yaml", "ausgleich init"), ("book", "input")])
def test_no_config_and_no_input_is_written_over(tmp_path, name, cause):
    run, _ = converted(tmp_path, FILES["dini"](), name=name)
    assert (run.status != 0, cause in run.err) == (True, True)
    assert (tmp_path / "book").read_text() == FILES["dini"]()


@pytest.mark.parametrize("name", ["book.jxl", "levels.gsi"])
def test_released_tables_keep_their_columns_and_values(tmp_path, name):
    released = ROOT / "tests" / "released" / "2"
    _, rows = converted(tmp_path, (released / name).read_text("utf-8"))
    stored = csv.DictReader((released / f"{name}.csv").read_text("utf-8").splitlines())
    assert all(old.items() <= new.items() for old, new in zip(stored, rows, strict=True))
