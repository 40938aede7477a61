"""SNAP's own results tell which height a horizontal distance is taken at."""

import json
import re

import pytest
from support import SHARED, needs_shared

from ausgleich import Adjustment

OUTSIDE = SHARED / "networks" / "outside"
DISTANCES = re.compile(r"^- \{model: distance,.*$", re.MULTILINE)


@needs_shared
@pytest.mark.parametrize("name", ["snap-test1a", "snap-test1a-reduced", "snap-test1b-reduced"])
def test_horizontal_distances_as_snap_gives_them(name, tmp_path):
    # The "reduced" copies hold these two rows as lengths at the height of the target.
    measured = iter(DISTANCES.findall((OUTSIDE / "snap-test1a.yaml").read_text()))
    text = DISTANCES.sub(lambda _: next(measured), (OUTSIDE / f"{name}.yaml").read_text())
    (tmp_path / "network.yaml").write_text(text)
    result = Adjustment.from_file(tmp_path / "network.yaml").solve()
    expected = json.loads((OUTSIDE / f"{name}.expected.json").read_text())
    assert result.summary.sigma0 == pytest.approx(expected["summary"]["sigma0"], rel=2e-3)
    for point, figures in expected["points"].items():
        for key in figures.keys() & {"latitude", "longitude"}:
            assert getattr(result.points[point], key) == pytest.approx(figures[key], abs=2e-11)
