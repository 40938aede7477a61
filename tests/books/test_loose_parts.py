"""`init` on jobs that fall into parts, and on files that are no books."""

import pytest
import yaml
from support import ROOT, SHARED, command, needs_shared

from ausgleich import Adjustment

HEAD = "MO,AD0,UN1,SF1.0,EC0,EO0.0,AU0\n"
# The stored place of B is 0.5 m too far, which must not strain the distance to it.
TWO_PARTS = HEAD + (
    "SP,PNB,N 200.5,E 100,EL10\nOC,OPA,N 100,E 100,EL10\nLS,HI1.5,HR1.5\nBK,OPA,BPB,BS0,BC0\n"
    "SS,OPA,FPB,AR0,ZE90,SD100\nSS,OPA,FPP,AR90,ZE90,SD20\n"
    "SP,PND,N 500,E 750,EL20\nOC,OPC,N 500,E 700,EL20\nBK,OPC,BPD,BS90,BC0\n"
    "SS,OPC,FPD,AR0,ZE90,SD50\nSS,OPC,FPQ,AR90,ZE90,SD30\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def initialised(folder, files):
    for name, content in files.items():
        (folder / name).write_text(content)
    run = command("init", *files)
    assert run.status == 0, run.err
    return run, (folder / "job.yaml").read_text()


def test_stored_coordinates_hold_each_part_and_are_called_assumed(folder):
    run, text = initialised(folder, {"book.rw5": TWO_PARTS})
    result = Adjustment.from_file("job.yaml").solve()
    for name, place in {"B": (100, 200), "P": (120, 100), "Q": (700, 470)}.items():
        assert (result.points[name].x, result.points[name].y) == pytest.approx(place, abs=1e-3)
    assert result.dof == 0 and "skip_undetermined" not in text
    assert "ASSUMED" in text and "assumed" in run.err
    assert "the coordinates of A, C, B, D are assumed" in " ".join(result.warnings)
    assert command("convert", "job.yaml", "flat.yaml").status == 0
    assert "the coordinates of A, C, B, D are assumed" in command("check", "flat.yaml").err


def test_beside_control_the_config_lists_what_to_add(folder):
    control = "id,x,y,z\nA,5100,100,10\nB,5100,200,10\n"
    _, text = initialised(folder, {"book.rw5": TWO_PARTS, "control.csv": control})
    hints = [line[1:] for line in text.splitlines() if line.startswith("#   - ")]
    config = yaml.safe_load(text)
    assert config.pop("skip_undetermined") and "assumed: true}" not in text
    places = {"C": {"x": 0, "y": 0, "z": 5}, "D": {"x": 30, "y": 40}}
    config["points"] += [hint | places[hint["id"]] for hint in yaml.safe_load("\n".join(hints))]
    assert Adjustment.from_dict(config).solve().points["Q"].z == pytest.approx(5, abs=1e-3)


def test_a_table_stores_nothing_so_each_line_is_asked_a_height(folder):
    book = "point,BS,FS\nA,1.2,\nB,,1.0\nC,1.5,\nD,1.1,1.4\nE,,1.3\n"
    _, text = initialised(folder, {"levels.csv": book})
    assert all(f'#   - {{id: "{name}", z: ..., fixed: z}}' in text for name in "AC")


@needs_shared
def test_holding_a_level_book_joins_no_reused_numbers():
    assert command("init", SHARED / "fieldbooks/gsi-level/dna03-network.gsi").status == 0
    result = Adjustment.from_file("job.yaml").solve()
    assert len(result.points) == 323 and "not determined" not in " ".join(result.warnings)


def test_a_network_is_sent_to_adjust(folder):
    (folder / "job.gkf").write_text("<gama-local><network/></gama-local>\n")
    run = command("init", "job.gkf")
    assert run.status == 2 and "ausgleich adjust job.gkf" in run.err
    assert not (folder / "job.yaml").exists()


def test_each_backsight_record_keeps_its_zero_even_if_it_hardly_turned(folder):
    setup = "OC,OPA,N 0,E 0,EL0\nLS,HI1.5,HR1.5\nBK,OPA,BPB,BS0,BC0\n"
    shots = "SS,OPA,FPB,AR{},ZE90,SD100\nSS,OPA,FP{},AR90,ZE90,SD100\n"
    book = HEAD + setup + shots.format("0", "P") + setup + shots.format("0.0100", "Q")
    initialised(folder, {"book.rw5": book})
    p, q = (Adjustment.from_file("job.yaml").solve().points[name] for name in "PQ")
    assert abs(complex(p.x - q.x, p.y - q.y)) == pytest.approx(0.02909, abs=1e-4)


@pytest.mark.parametrize("angle", ["-61.5811", "298.0149"])
def test_shifted_fields_and_a_filled_up_zenith_angle_are_not_adjusted(folder, angle):
    book = HEAD + (
        "OC,OPA,N 0,E 0,EL0\nLS,HI1.5,HR1.5\nSS,OPA,FPB,AR0,ZE88,SD100\n"
        f"FD,OPA,FPCK.,AR34.0000,ZE{angle},SD90.212,--771.241000,--\nBD,OPA,FPB,AR0,ZE90,SD0.000\n"
    )
    initialised(folder, {"book.rw5": book})
    result = Adjustment.from_file("job.yaml").solve()
    assert result.table("observations")["excluded"].sum() == 3 and result.dof == 1
    assert "line 5: the values of 1 shot(s)" in " ".join(result.warnings)


def test_the_workbook_has_the_traverses_and_setups(folder):
    openpyxl = pytest.importorskip("openpyxl")
    result = Adjustment.from_file(ROOT / "configs/traverse.yaml").solve()
    result.save("job.xlsx")
    book, document = openpyxl.load_workbook("job.xlsx"), result.to_dict()
    row = dict(zip(*list(book["Traverses"].values)[:2], strict=True))
    assert row["position [m]"] == pytest.approx(document["traverses"][0]["position"])
    assert book["Set-ups"].max_row == len(document["setups"]) + 1
