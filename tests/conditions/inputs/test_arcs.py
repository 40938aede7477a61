"""Angles written across zero calibrate the arc that they cover; and advice for near misses."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError, Parameter, fit_shape
from ausgleich.handles import contents

SIGNED = np.array([-30, -20, -10, 10, 20, 30, 40, 50.0])
SCATTER = np.array([2, -1, -3, 2, 1, -2, 2, -1])


def sensor(degrees):
    return 2 + 1.5 * np.sin(np.radians(degrees + 5))


def solved(*groups, **more):
    config = {"variance_factor": "apriori", "units": {"angle": "deg"}, "observations": list(groups)}
    return Adjustment.from_dict(config | more).solve()


def calibrated(*more):
    curve = {
        "model": "condition",
        "expression": "a + b*sin(t + ph) - y",
        "sigmas": {"y": 0.002, "t": "0.005 deg"},
        "columns": {"t": SIGNED % 360, "y": sensor(SIGNED) + SCATTER / 1000},
    }
    return solved(curve, *more, parameters={"b": 1})


@pytest.mark.filterwarnings("error")
def test_a_reading_is_found_on_the_arc_in_the_turn_of_the_rows():
    found = calibrated().invert(sensor(np.array([-3, 25, -15])))
    assert np.degrees(found.values) == pytest.approx([357, 25, 345], abs=0.05)


def test_a_result_in_the_gap_is_outside_the_range():
    with pytest.warns(AusgleichWarning, match="outside the calibrated range, -0.523599 to 0.87"):
        calibrated().invert(sensor(-36))


def test_the_row_of_a_sample_is_found_on_the_arc():
    row = {"model": "expression", "expression": "a + b*sin(t0 + ph)", "sigma": 0.002}
    result = calibrated(row | {"value": sensor(-3)})
    assert np.degrees(result.parameters["t0"].value) % 360 == pytest.approx(357, abs=0.05)
    assert not result.verdict.doubts
    assert not any("calibrated" in str(warning) for warning in result.warnings)


def test_the_curve_is_drawn_along_the_arc():
    (curve,) = contents(calibrated()).curves()
    assert np.degrees(curve.x) == pytest.approx(SIGNED)
    assert np.degrees(curve.along[[0, -1]]) == pytest.approx([-30, 50], abs=0.05)


def line(**more):
    x = np.radians(SIGNED % 360)
    group = {"model": "condition", "expression": "a + b*x - y", "sigmas": {"x": 0, "y": 0.1}}
    return group | {"columns": {"x": x, "y": 1 + 2 * x + SCATTER / 20}} | more


@pytest.mark.filterwarnings("error")
def test_a_curve_that_does_not_repeat_is_calibrated_across_a_gap():
    assert solved(line()).invert(7).values == pytest.approx([3], abs=0.02)


def test_a_shared_error_of_an_exact_column_is_advised_to_be_a_parameter():
    with pytest.raises(InputError, match=r"x is exact.*\(x\*k\)"):
        solved(line(common_sigma={"x": "0.5 %"}))


def test_an_infinite_bound_is_advised_to_be_left_out():
    with pytest.raises(InputError, match="leave `upper` out"):
        solved(line(), parameters={"a": {"upper": np.inf}})


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"sigma": np.eye(2)}, "`covariance=`"),
        ({"parameters": {"radius": (19, 21)}}, "'lower'"),
        ({"parameters": {"radius": Parameter("radius", 1)}}, "as a list"),
    ],
)
def test_arguments_of_another_form_get_advice(given, advice):
    with pytest.raises(InputError, match=advice):
        fit_shape("circle", [[1, 0], [0, 1], [-1, 0], [0, -1]], **given)


def test_the_reading_of_a_sample_does_not_bend_a_planned_curve():
    sample = {"model": "expression", "expression": "a + b*x0", "value": 9, "sigma": 0.1}
    curve = line(columns={"x": [1, 2, 3, 4], "y": [3, 5, 7, 9]})
    config = {"parameters": {"x0": 1}, "observations": [curve, sample]}
    planned = Adjustment.from_dict(config).plan().parameters
    assert [planned["a"].value, planned["b"].value] == pytest.approx([1, 2])
