"""A factor that the fit absorbs, wherever it is written, and units in the names of Series."""

import numpy as np
import pandas as pd
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError, fit_shape

X, Y = [1, 2, 4, 6, 8, 10], [2.99, 5.01, 9.00, 12.99, 17.01, 21.00]
SLOPE, OFFSET = np.polyfit(X, Y, 1)
POWERS = {"a+b*x-k*y": 1, "a+b*x-y/k": -1, "k*(a+b*x)-y": -1, "(a+b*x)/k-y": 1}
"""The power of k by which each formula multiplies the readings of the calibration."""


def fitted(formula, **factor):
    group = {"model": "condition", "expression": formula, "columns": {"x": X, "y": Y}}
    group["sigmas"] = {"x": 0.002, "y": 0.01}
    config = {"variance_factor": "apriori", "parameters": {"k": factor}, "observations": [group]}
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize("formula", POWERS)
def test_a_measured_factor_acts_on_the_calibration_alone(formula):
    with pytest.warns(AusgleichWarning, match="calibration alone"):
        found = fitted(formula, value=1.02, sigma=0.005).invert(12.0)
    reading = 12 / 1.02 ** POWERS[formula]
    assert found.values[0] == pytest.approx((reading - OFFSET) / SLOPE, abs=1e-4)
    assert found.sigmas[0] == pytest.approx(np.hypot(reading * 0.005 / 1.02 / SLOPE, 0.0055), 0.02)


@pytest.mark.parametrize("formula", POWERS)
def test_a_fixed_factor_is_warned_of_and_a_large_one_must_be_named(formula):
    with pytest.warns(AusgleichWarning, match="the fixed k = 1.02"):
        fitted(formula, value=1.02, fixed=True).invert(12.0)
    with pytest.raises(InputError, match="the fit absorbs k = 50"):
        fitted(formula, value=50, sigma=0.5).invert(12.0)


def test_series_named_in_millimetres_are_warned_of():
    turn = np.linspace(0, 5, 9)
    x, y = pd.Series(20 * np.cos(turn), name="X [mm]"), pd.Series(20 * np.sin(turn), name="Y [mm]")
    with pytest.warns(AusgleichWarning, match=r"X \[mm\].*taken as metres"):
        result = fit_shape("circle", {"x": x, "y": y}, derived={"d": "2*radius"})
    assert result.derived["d"].value == pytest.approx(40)


@pytest.mark.parametrize(("term", "stock"), [("stock*f", 1000), ("f/stock", 0.001)])
@pytest.mark.parametrize(("reading", "remarks"), [(12, 0), (30, 1)])
def test_the_range_of_diluted_standards_includes_their_stock(term, stock, reading, remarks):
    columns = {"f": np.array(X) / 1000, "value": Y}
    rows = [{"expression": f"a + b*{term}", "columns": columns}]
    rows += [{"expression": "a + b*c0", "value": reading}]
    config = {"parameters": {"stock": {"value": stock, "sigma": stock / 200}}}
    config["observations"] = [row | {"model": "expression", "sigma": 0.01} for row in rows]
    outside = [own for own in Adjustment.from_dict(config).solve().warnings if "outside" in own]
    assert len(outside) == remarks and all("1 to 10" in own for own in outside)
