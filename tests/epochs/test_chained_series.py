"""Series in which the first epoch alone would mislead: it is rough, or shares few points."""

import numpy as np
import pytest
from monitored import IDS, PLACES, epoch, shifted

from ausgleich import compare


def listed(seed, sunk="", ids=IDS, sigma=0.0005, datum=0.0):
    noise = np.random.default_rng([seed, 1]).normal(0, sigma, len(ids))
    heights = [PLACES[IDS.index(name), 2] - 0.02 * sunk.count(name) + datum for name in ids]
    return {"id": list(ids), "z": heights + noise, "sigma": [sigma] * len(ids)}


@pytest.mark.parametrize("datum", [0.0, 0.02])
@pytest.mark.parametrize(("second", "third"), [("", ""), ("", "D"), ("D", "DD"), ("D", "")])
def test_one_common_point_is_followed_through_the_epoch_between(datum, second, third):
    epochs = listed(1, ids="ABCD"), listed(2, second), listed(3, third, "DEFGH", datum=datum)
    found = compare(*epochs, dates=[2020, 2021, 2022])
    shift = found.points["D"]
    assert found.moved == (("D",) if second + third else ())
    assert (shift.since, shift.epoch, found.verdict.doubts) == ("epoch 1", "epoch 3", ())
    assert shift.dz == pytest.approx(-0.02 * len(third), abs=3 * shift.sigma_dz)
    if len(third) == 2 * len(second):
        assert shift.vz == pytest.approx(-0.01 * len(third), abs=0.002)
    assert ("come back" in str(found.verdict.findings)) == bool(second and not third)


def test_free_networks_with_one_common_point_are_chained():
    parts = (PLACES, "ABCD"), (PLACES, IDS), (shifted(D=(0.03, 0)), "DEFGH")
    found = compare(*(epoch(k, own, ids=list(ids)) for k, (own, ids) in enumerate(parts)))
    assert found.points["D"].dx == pytest.approx(0.03, abs=0.004)


def test_one_common_point_of_two_lists_is_doubted():
    doubts = compare(listed(1, ids="ABCD"), listed(2, ids="DEFGH")).verdict.doubts
    assert [doubt.code for doubt in doubts] == ["datum"]
    assert compare(listed(1, ids="D"), listed(2, ids="D")).verdict.passed


@pytest.mark.parametrize("sunk", ["", "FGH"])
def test_a_rough_first_epoch_hides_no_step(sunk):
    found = compare(listed(1, sigma=0.02), listed(2), listed(3, sunk), listed(4))
    assert found.moved == tuple(sunk)
    assert ("Moved between epoch 2 and epoch 3" in str(found.verdict.findings)) == bool(sunk)


def test_groups_that_sink_one_after_the_other():
    found = compare(listed(1), listed(2, "FGH"), listed(3, "DEFGH"))
    assert found.moved == tuple("DEFGH")
    assert found.points["G"].dz == pytest.approx(-0.02, abs=0.002)
    assert found.pairs[1].rivals[0] == tuple("ABC")


def test_ids_that_lost_their_zeros():
    first, later = (listed(k) | {"id": [*IDS[:7], name]} for k, name in enumerate(["01", "1"]))
    assert "leading zeros" in compare(first, later).warnings[0]


def test_dates_that_disagree_with_the_file_names(tmp_path):
    files = [tmp_path / name for name in ("2020-01-01.csv", "2022-01-01.csv")]
    for seed, file in enumerate(files):
        rows = (",".join(map(str, row)) for row in zip(*listed(seed).values(), strict=True))
        file.write_text("\n".join(["id,z,sigma", *rows]), encoding="utf-8")
    assert not compare(*files, dates=[2020, 2022]).warnings
    assert "2.00 years apart" in compare(*files, dates=[2020, 2021]).warnings[0]
