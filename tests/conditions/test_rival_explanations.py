"""Data that allow two readings: the axis of a bore, the zero of a reference, a free scale."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, SolveError, fit_shape


def bore(seed):
    """Of radius 20 mm along z, probed at four points on each of two levels."""
    turn = np.tile(np.arange(4) * np.pi / 2, 2)
    true = np.c_[0.02 * np.cos(turn), 0.02 * np.sin(turn), np.repeat([0, 0.03], 4)]
    return true + np.random.default_rng(seed).normal(0, 2e-6, (8, 3))


def solved(tmp_path, text):
    (tmp_path / "job.yaml").write_text(text)
    return Adjustment.from_file(tmp_path / "job.yaml").solve()


@pytest.mark.parametrize("sigma", [2e-6, None])
def test_luck_does_not_choose_the_axis(sigma):
    for seed in range(8):
        assert (
            "fits the points as well" in fit_shape("cylinder", bore(seed), sigma=sigma).warnings[0]
        )


@pytest.mark.parametrize("start", [{"direction_z": 1}, {"direction_x": 0, "direction_y": 0}])
def test_a_part_of_the_direction_chooses_the_axis(start):
    for seed in range(8):
        result = fit_shape("cylinder", bore(seed), sigma=2e-6, parameters=start)
        assert result.parameters["radius"].value == pytest.approx(0.02, abs=1e-5)
        assert not result.warnings


def test_a_measured_offset_that_stays_in_the_result_is_named(tmp_path):
    result = solved(
        tmp_path,
        "parameters: {zero: {value: 0, sigma: 0.5}}\n"
        "observations:\n- {model: condition, expression: gain*(p + zero) - y, sigmas: {p: 0.02,"
        " y: 0.05}, columns: {p: [9.5, 39.5, 69.5, 99.5], y: [20.03, 79.95, 140.04, 199.98]}}",
    )
    with pytest.warns(AusgleichWarning, match="the offset zero"):
        result.invert(120)
    assert result.invert(120, parameters={"zero": 0}).values == pytest.approx([60], abs=0.05)
    assert result.invert(120, parameters={}).values == pytest.approx([59.5], abs=0.05)


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_ratios_have_no_smallest_values(tmp_path, datum):
    with pytest.raises(SolveError) as raised:
        solved(
            tmp_path,
            f"datum: {datum}\nobservations:\n- {{model: condition, expression: a + b*x + c*y,"
            " sigmas: {x: 0.1, y: 0.1}, columns: {x: [0, 1, 2, 3], y: [1.1, 2.8, 5.3, 6.9]}}",
        )
    assert "datum: free" not in str(raised.value)
