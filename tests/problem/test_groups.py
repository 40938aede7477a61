"""How observations are wrapped, planned or converted does not change what they mean."""

import numpy as np
import pytest
from support import command

from ausgleich import Adjustment, Observation, Observations, Point
from ausgleich.models import Direction, Distance

MARKS = [Point(k, x, y, fixed="xy") for k, x, y in (("A", 99, 0), ("B", 0, 99), ("C", -99, -50))]


def directions(zero, group=None):
    return [
        Observation(Direction("S", mark.id), np.arctan2(mark.x, mark.y) - zero, 1e-5, group=group)
        for mark in MARKS
    ]


@pytest.mark.parametrize("name", [None, "all"])
@pytest.mark.parametrize(
    "rows",
    [
        [Observations(directions(0.1)), Observations(directions(0.2))],
        [Observations([Observations(directions(0.1))]), *directions(0.2)],
        [*directions(0.1, "morning"), *directions(0.2, "evening")],
    ],
)
def test_rounds_keep_their_orientations_inside_a_group(rows, name):
    result = Adjustment([Point("S", 0, 0), *MARKS], Observations(rows, name=name)).solve()
    zeros = sorted(abs(parameter.value) for parameter in result.parameters.values())
    assert zeros == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize("wrap", [list, Observations])
def test_a_plan_counts_repeats(wrap):
    points = [Point("A", 0, 0, fixed="xy"), Point("B", 1000, 0, fixed="y")]
    rows = [Observation(Distance("A", "B"), None, "2 mm + 2 ppm", repeats=n) for n in (4, 12)]
    sigma = Adjustment(points, wrap(rows)).plan().points["B"].sigma_x
    assert sigma == pytest.approx(0.004 / np.sqrt(16))


@pytest.mark.parametrize("estimator", ["l1", "huber"])
@pytest.mark.parametrize("common", ["[3 mm, 100 ppm]", "3 mm + 100 ppm", "100 ppm", "[1 mm, 2 mm]"])
def test_convert_keeps_shared_errors_for_robust_estimators(common, estimator, tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    first.write_text(f"""
estimator: {estimator}
points: {{A: {{z: 0, fixed: z}}, C: {{z: 30, fixed: z}}}}
observations:
  - model: height_difference
    sigma: 1 mm
    common_sigma: {common}
    columns:
      from: [A, A, A, B, B, A]
      to: [B, B, B, C, C, C]
      value: [10.0041, 10.0052, 10.03, 20.0047, 20.0058, 30.0066]
""")
    assert command("convert", first, second).status == 0
    assert "covariance" not in second.read_text()
    one, other = (Adjustment.from_file(path).solve().points["B"].z for path in (first, second))
    assert other == pytest.approx(one, abs=1e-8)
