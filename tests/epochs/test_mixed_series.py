"""Series whose epochs differ in what they measure and in what they hold fixed."""

import numpy as np
import pytest

from ausgleich import InputError, compare

IDS = list("ABCDEFGH")
PLACES = np.random.default_rng(1).uniform(0, 300, (8, 3))


def listed(axes, shift=0.0, sigma=0.001):
    places = PLACES.copy()
    places[0] += shift
    cells = {axis: places[:, "xyz".index(axis)] for axis in axes}
    return {"id": IDS, **cells, "sigma": [sigma] + [0.001] * 7}


def test_levellings_and_plane_surveys_alternate():
    epochs = listed("z"), listed("xy"), listed("z", 0.02), listed("xy", 0.03)
    dates = np.array(["2020", "2021", "2022", "2024"], dtype="datetime64[ns]")
    found = compare(*epochs, dates=dates)
    assert found.moved == ("A",)
    assert (found.points["A"].vz, found.points["A"].vx) == pytest.approx((0.01, 0.01))
    assert sum(own.startswith("A moved") for own in found.verdict.findings) == 2
    with pytest.raises(InputError, match="epoch 1 and epoch 2 have no adjusted point in common"):
        compare(*epochs[:3])


def test_control_that_is_fixed_at_its_new_place_has_not_come_back():
    found = compare(listed("xy", 0, 0), listed("xy", 0.02), listed("xy", 0.02, 0))
    assert found.points["A"].dx == pytest.approx(0.02, abs=1e-5)
    assert "come back" not in str(found.verdict.findings)
    assert "Not compared in epoch 3" in str(found.verdict.findings)


def test_the_reductions_of_a_levelling_do_not_count():
    lines = (("A", "B", 1.0), ("B", "C", 2.0), ("A", "C", 3.001))
    rows = [{"from": start, "to": end, "value": value} for start, end, value in lines]
    levelling = {
        "points": {"A": {"z": 100, "fixed": "z"}},
        "observations": [{"model": "height_difference", "sigma": 0.001, "rows": rows}],
    }
    for frame in ({"curvature": True}, {"combined_scale": 0.9996}):
        assert not compare(levelling, levelling | {"frame": frame}).verdict.doubts
