import csv
import json
from xml.etree import ElementTree

import pytest
from monitored import epoch, shifted
from support import CONFIGS, command

from ausgleich import compare

JOB = [CONFIGS / "monitoring.yaml", CONFIGS / "monitoring-later.yaml"]


def test_the_report_opens_with_what_moved_and_strict_raises_the_alarm():
    run = command("compare", *JOB, "--strict")
    assert (run.status, run.err) == (3, "")
    assert run.out.splitlines()[2] == "4 of 9 points moved: K4, D2, D3, D4."
    same = command("compare", JOB[0], JOB[0], "--strict")
    assert same.status == 0
    assert "very same values" in same.err


def test_all_outputs_agree(tmp_path):
    outputs = [
        word for kind in ("json", "html", "svg", "csv") for word in (f"--{kind}", tmp_path / kind)
    ]
    assert command("compare", *JOB, "--dates", "2024,2026", *outputs).status == 0
    document = json.loads((tmp_path / "json").read_text())
    assert document == compare(*JOB, dates=[2024, 2026]).to_dict()
    with open(tmp_path / "csv" / "points.csv", encoding="utf-8-sig") as stream:
        row = next(row for row in csv.DictReader(stream) if row["id"] == "D3")
    assert float(row["vy"]) == pytest.approx(document["points"]["D3"]["dy"] / 2)
    assert (tmp_path / "html").read_text("utf-8").count("The history of") == 4
    arrows = ElementTree.parse(tmp_path / "svg").find(".//*[@data-arrows='1']")
    assert arrows.get("d").count("M") == 4


def test_no_input_is_overwritten():
    run = command("compare", *JOB, "--json", CONFIGS / "monitoring-2025.csv")
    assert run.status == 2
    assert "is an input" in run.err


def test_heights_without_positions_get_a_chart_and_ids_stay_text(tmp_path):
    configs = [
        epoch(seed, places, ["height_difference"], title="<b>")
        for seed, places in enumerate([shifted(), shifted(C=(0, 0, 0.01))])
    ]
    for config in configs:
        config["points"] = {"A": {"z": 10}}
    compare(*configs).save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Rise and fall" in page
    assert "<b>" not in page
