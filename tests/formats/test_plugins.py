import json

import pytest
from support import command

from ausgleich import Adjustment

SOURCE = """import attrs
from ausgleich import Model, constant, point

@attrs.frozen
class {name}(Model):
    mark: str = point("z")
    depth: float = constant(quantity="length")

    @staticmethod
    def predict(mark, depth):
        return mark[:, 0] - depth
"""


def config(model):
    return {
        "observations": [{"model": model, "mark": "A", "depth": "50 cm", "value": 2, "sigma": 1}]
    }


def test_a_plug_in_file(tmp_path):
    (tmp_path / "gauge.py").write_text(SOURCE.format(name="TideGauge"))
    (tmp_path / "job").write_text(json.dumps(config("tide_gauge")))
    assert "--plugin" in command("check", tmp_path / "job").err
    run = command("adjust", tmp_path / "job", "--plugin", tmp_path / "gauge.py", "--json", "-")
    assert json.loads(run.out)["points"]["A"]["z"] == pytest.approx(2.5)


def test_a_broken_plug_in_is_named_with_its_line(tmp_path):
    (tmp_path / "broken.py").write_text("\n1 / 0")
    run = command("check", tmp_path / "job", "--plugin", tmp_path / "broken.py")
    assert run.status == 2
    assert "broken.py, line 2" in run.err


def test_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "wells.py").write_text(SOURCE.format(name="WellGauge"))
    (folder := tmp_path / "wells-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: wells\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[ausgleich.models]\nwell_gauge = wells:WellGauge\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert Adjustment.from_dict(config("well_gauge")).solve().points["A"].z == pytest.approx(2.5)
