"""Readings whose covariance has no inverse can still be propagated."""

import numpy as np
import pytest

from ausgleich import Adjustment, InputError

VARYING = [2, 2.1, 1.9, 2.05]


@pytest.mark.parametrize(
    "config",
    [
        {"readings": {"a": [0.1] * 4, "b": VARYING}},
        {"parameters": {"a": {"readings": [0.1] * 3}, "b": {"readings": VARYING}}},
    ],
)
def test_a_reading_that_does_not_vary_is_exact(config):
    result = Adjustment.from_dict(config | {"derived": {"d": "a*b"}}).solve()
    found = result.derived["d"]
    assert (found.value, found.sigma) == pytest.approx((0.20125, np.std(VARYING, ddof=1) / 20))
    assert any("readings of a do not vary" in warning for warning in result.warnings)


def test_no_reading_varies():
    config = {"readings": {"a": [3, 3], "b": [2, 2]}, "derived": {"d": "a*b"}}
    found = Adjustment.from_dict(config).solve().derived["d"]
    assert (found.value, found.sigma) == pytest.approx((6, 0))


@pytest.mark.parametrize("occasions", [2, 3, 4])
def test_no_more_occasions_than_channels(occasions):
    table = np.random.default_rng(occasions).normal(5, 0.1, (4, occasions))
    readings = dict(zip("abcf", table.tolist(), strict=True))
    result = Adjustment.from_dict({"readings": readings, "derived": {"d": "a+2*b-c+f"}}).solve()
    each, found = np.array([1, 2, -1, 1]) @ table, result.derived["d"]
    expected = (each.mean(), each.std(ddof=1) / np.sqrt(occasions))
    assert (found.value, found.sigma) == pytest.approx(expected, rel=1e-5)


def test_one_occasion_has_no_scatter():
    with pytest.raises(InputError, match="2 readings or more"):
        Adjustment.from_dict({"readings": {"a": [3], "b": [2]}})
