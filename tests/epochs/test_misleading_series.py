"""Epochs whose sigmas, control, order or rounding would mislead, and the sound ones beside them."""

import numpy as np
import pytest
from monitored import IDS, PLACES, epoch, shifted

from ausgleich import Adjustment, InputError, compare


def heights(seed, settled=0.0, sigma=0.0003, rows=slice(None), noise=0.0003):
    values = PLACES[:, 2] - settled + np.random.default_rng(seed).normal(0, noise, 8)
    return {"id": IDS[rows], "z": values[rows], "sigma": [sigma] * len(IDS[rows])}


def levelling(seed, settled):
    places = shifted(**dict.fromkeys(IDS[1:], (0, 0, -settled)))
    return Adjustment.from_dict(epoch(seed, places, ["height_difference"], fixed={"A": "z"}))


def codes(comparison):
    return {doubt.code for doubt in comparison.verdict.doubts}


@pytest.mark.parametrize(("stable", "most"), [("A,B,C", 0.06), ("A,B,C", 0.6), (None, 0.1)])
def test_millimetres_are_doubted_although_most_points_moved(stable, most):
    settled = np.append(np.zeros(3), np.linspace(0.4, 1, 5) * most)
    assert codes(compare(heights(1, 0, 0.5), heights(2, settled, 0.5), stable=stable)) == {"sigma"}
    rough = heights(1, 0, 0.5, noise=0.5), heights(2, settled, 0.5, noise=0.5)
    assert not codes(compare(*rough, stable=stable))


def test_copied_stable_points_say_nothing_of_the_sigmas():
    first, later = (heights(seed, 0, 0.05, noise=0.05) for seed in (1, 2))
    later["z"][:3] = first["z"][:3]
    assert not codes(compare(first, later, stable="A,B,C"))


@pytest.mark.parametrize("rate", [0.0, 0.005])
def test_a_first_epoch_without_the_control_does_not_hide_a_settlement(rate):
    stored = [levelling(year, rate * year).solve().to_dict() for year in (1, 2, 3)]
    old = heights(9, rows=slice(1, None))
    assert codes(compare(old, *stored)) == ({"datum"} if rate else set())
    # The remedy of the doubt.
    old = heights(9) | {"fixed": ["z"] + [""] * 7}
    old["z"][0], old["sigma"][0] = PLACES[0, 2], None
    mended = compare(old, *stored, dates=[2020, 2021, 2022, 2023])
    assert not codes(mended)
    assert mended.points["D"].vz == pytest.approx(-rate, abs=5e-4)


def test_an_epoch_without_the_stable_points_brings_nothing_back():
    lists = [heights(year, 0.003 * year * (np.arange(8) > 4)) for year in range(3)]
    lists.append(heights(3, 0.009, rows=slice(5, None)))
    comparison = compare(*lists)
    assert "come back" not in " ".join(comparison.verdict.findings)
    assert "epoch 4 lacks points that stayed (A, B, C, D, E)" in comparison.warnings[-1]
    with pytest.raises(InputError, match=r"have none in common.*leave out the epoch"):
        compare(*lists, stable="A,B")


def test_a_sole_benchmark_may_be_what_stayed():
    findings = compare(levelling(1, 0), levelling(2, 0.005)).verdict.findings
    assert any("Control moved: A" in own and "--stable" in own for own in findings)


@pytest.mark.parametrize("axes", ["en", "ne"])
def test_the_ellipses_of_a_table_in_memory_show_its_axes(axes):
    configs = [epoch(seed, models=["distance"], axes=axes) for seed in (1, 2)]
    tables = [Adjustment.from_dict(own).solve().table("points") for own in configs]
    assert codes(compare(*tables)) == ({"axes"} if axes == "ne" else set())


def test_file_names_whose_dates_fall(tmp_path):
    files = [tmp_path / name for name in ("dam_2020-05-01.csv", "dam_20240101.csv")]
    for seed, file in enumerate(files):
        rows = (",".join(map(str, row)) for row in zip(*heights(seed).values(), strict=True))
        file.write_text("\n".join(["id,z,sigma", *rows]), encoding="utf-8")
    assert not compare(*files).warnings
    assert "dam_2020-05-01.csv is older" in compare(*files[::-1], dates=[2020, 2024]).warnings[0]


@pytest.mark.parametrize(("decimals", "sigma"), [(7, 0.001), (7, 0.01), (9, 0.001)])
def test_degrees_that_are_rounded_beyond_their_sigmas(decimals, sigma):
    def listed(seed):
        places = PLACES[:, :2] + np.random.default_rng(seed).normal(0, sigma, (8, 2))
        north, east = (47 + places / 111_195).round(decimals).T
        return {"id": IDS, "latitude": north, "longitude": east, "sigma": [sigma] * 8}

    said = " ".join(compare(listed(1), listed(2)).warnings)
    assert ("7 decimals, which rounds them to 11" in said) == (decimals == 7 and sigma < 0.003)


def test_a_level_given_as_the_confidence():
    assert "give 0.95" in compare(heights(1), heights(2), confidence=0.05).warnings[0]
