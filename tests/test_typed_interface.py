"""What a pipeline relies on: types that catch slips, docstrings, and subclasses."""

import inspect
import os
import pickle
import subprocess
import sys
from functools import cached_property

import attrs
import pytest
from support import CONFIGS, ROOT

import ausgleich
from ausgleich import Adjustment, InputError, Observation, Point
from ausgleich.models import HeightDifference

SCRIPT = """\
from ausgleich import AdjustedPoint, Adjustment, Observation, Point
from ausgleich.models import HeightDifference

class Job(Adjustment):
    def rise(self) -> float:
        result = self.solve("gls", reject_outliers=True, accept=["curvature"])
        top: AdjustedPoint = result.points["B"]
        return top.z - result.points["A"].z

job = Job([Point("A", z=100, fixed="z")], [Observation(HeightDifference("A", "B"), 1.2, 0.001)])
print(job.rise(), Job.from_file("job.yaml").rise())
job.solve("l2")  # refused
job.solve(reject_outlier=True)  # refused
Point("A", "east")  # refused
job.solve().points["B"].z.upper()  # refused
"""


def test_a_users_script_under_mypy(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    cache = ["--cache-dir", ROOT / ".mypy_cache" / "script", "--follow-imports", "silent"]
    run = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", *cache, tmp_path / "script.py"],
        cwd=ROOT,
        env=os.environ | {"MYPYPATH": str(ROOT / "src")},
        capture_output=True,
        text=True,
        check=False,
    )
    errors = [line for line in run.stdout.splitlines() if ": error:" in line]
    refused = {number for number, line in enumerate(SCRIPT.splitlines(), 1) if "refused" in line}
    assert {int(line.split("script.py:")[1].split(":")[0]) for line in errors} == refused, errors


def test_everything_public_has_a_docstring():
    homes = (ausgleich, ausgleich.models)
    items = {name: getattr(home, name) for home in homes for name in home.__all__}
    lacking = [name for name, item in items.items() if callable(item) and not item.__doc__]
    kinds = (property, cached_property, classmethod, staticmethod)
    for name, item in items.items():
        for key, member in vars(item).items() if inspect.isclass(item) else ():
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds)):
                lacking += [f"{name}.{key}"] * (not inspect.getdoc(getattr(item, key)))
    assert lacking == []


@attrs.frozen(eq=False)
class Job(Adjustment):
    client: str = attrs.field(default="nobody", kw_only=True)


@attrs.frozen
class Booked(Observation):
    page: int = 0


class Plain(Adjustment):
    def heights(self):
        return {name: point.z for name, point in self.solve().points.items()}


def test_subclasses_work_and_are_what_the_readers_return():
    rows = [Booked(HeightDifference("A", "B"), rise, 0.001, page=7) for rise in (1.0, 1.002)]
    assert Plain([Point("A", z=10, fixed="z")], rows).heights()["B"] == pytest.approx(11.001)
    config = {"observations": [{"model": "height", "point": "A", "value": 5, "sigma": 0.01}]}
    made = (
        Job.from_file(CONFIGS / "levelling.yaml"),
        Job.from_dict(config),
        Job.from_matrices([[1], [1]], [1, 3]),
    )
    assert [(type(job), job.client) for job in made] == [(Job, "nobody")] * 3
    assert pickle.loads(pickle.dumps(made[2].solve())).values == pytest.approx([2])


@pytest.mark.parametrize("text", ["id,x,y\nA,1,2\n", "%PDF-1.4\n", "<kml/>", "Monday, 9:30, rain"])
def test_a_file_in_no_known_format_is_told_the_formats(text, tmp_path):
    (path := tmp_path / "job.txt").write_text(text)
    with pytest.raises(InputError, match=r"no known format.*Gama.*YAML config.*SINEX"):
        Adjustment.from_file(path)
