"""Reading a curve backwards where it is far from zero, shares errors, or has poles."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError
from ausgleich.handles import contents

X = np.linspace(1, 10, 12)
NOISE = np.random.default_rng(7).normal(0, 0.05, 12)


def fitted(expression, x=X, y=1 + 2 * X + NOISE, **top):
    group = {"model": "expression", "expression": expression, "sigma": 0.05}
    config = {"observations": [group | {"columns": {"x": x, "value": y}}]}
    return Adjustment.from_dict(config | {"variance_factor": "apriori"} | top).solve()


@pytest.mark.parametrize(
    ("expression", "degree", "origin"), [("a + b*x", 1, 1.7e9), ("a + b*x + c*x**2", 2, 6e4)]
)
def test_the_origin_of_x_changes_no_sigma(expression, degree, origin):
    result = fitted(expression, X + origin)
    found = result.invert(10.0, 0)
    line, cofactors = np.polyfit(X, 1 + 2 * X + NOISE, degree, cov="unscaled")

    def band(x):
        powers = np.vander(x, degree + 1)
        return 0.05 * np.sqrt(np.sum(powers @ cofactors * powers, axis=1))

    x = found.values - origin
    assert np.polyval(line, x) == pytest.approx([10], abs=1e-4)
    assert found.sigmas == pytest.approx(band(x) / np.polyval(np.polyder(line), x), rel=1e-4)
    (drawn,) = contents(result).curves()
    assert np.abs(drawn.band[1]) == pytest.approx(band(drawn.along - origin), rel=1e-4)
    there = result.propagate(lambda p: sum(p[n] * (origin + 4) ** n for n in range(degree + 1)))
    assert there.sigmas == pytest.approx(band([4.0]), rel=1e-4)


def test_an_error_of_the_reference_stays_in_the_result():
    plain = fitted("a + b*x").invert(15.0)
    result = fitted("a + b*scale*x", parameters={"scale": {"value": 1, "sigma": 0.02}})
    expected = np.hypot(plain.sigmas, 0.02 * plain.values)
    assert result.invert(15.0, parameters={"scale": 1}).sigmas == pytest.approx(expected)
    with pytest.warns(AusgleichWarning, match="scale are taken to act on the calibration alone"):
        assert result.invert(15.0).sigmas == pytest.approx(expected)
    assert result.invert(15.0, parameters={}).sigmas == pytest.approx(plain.sigmas)
    with pytest.raises(InputError, match="did you mean 'scale'"):
        result.invert(15.0, parameters={"scales": 1})


def test_a_prior_on_a_coefficient_is_no_error_of_the_reference(recwarn):
    result = fitted("a + b*x", parameters={"b": {"value": 2, "sigma": 1e-7}})
    assert result.invert(15.0).sigmas == pytest.approx([0.025 * np.sqrt(1 + 1 / 12)], rel=1e-4)
    assert not recwarn


@pytest.mark.filterwarnings("ignore:.*outside the calibrated range")
@pytest.mark.parametrize(
    ("expression", "y", "readings", "inverse"),
    [
        ("a + b/x", 10 / X, [30, 0.5, 2000], lambda y, a, b: b / (y - a)),
        ("a + b*x", 2 * X, [1e4, -1e7], lambda y, a, b: (y - a) / b),
        ("a + b*log(x)", np.log(X), [-8, 9], lambda y, a, b: np.exp((y - a) / b)),
    ],
)
def test_roots_near_poles_and_far_away(expression, y, readings, inverse):
    result = fitted(expression, y=y + NOISE)
    expected = inverse(np.array(readings), *result.values)
    assert result.invert(readings).values == pytest.approx(expected)


@pytest.mark.parametrize("estimator", ["l1", "huber"])
def test_a_robust_fit_keeps_the_sigma_of_a_reading(estimator):
    result = fitted("a + b*x", y=1 + 2 * X + NOISE + (X == 1), estimator=estimator)
    assert result.invert(15.0).sigmas == pytest.approx(result.invert(15.0, 0.05).sigmas)
    assert result.invert(15.0, "1 %").sigmas == pytest.approx(result.invert(15.0, 0.15).sigmas)


def line_with(**keys):
    columns = {"x": X, "value": 1 + 2 * X + NOISE}
    group = {"model": "expression", "expression": "a + b*x", "columns": columns} | keys
    return Adjustment.from_dict({"observations": [group]}).solve(variance_factor="apriori")


@pytest.mark.parametrize("estimator", ["gls", "huber"])
def test_readings_keep_their_degrees_of_freedom(estimator):
    readings = {"k": {"readings": [1.01, 0.99, 1.0]}}
    result = fitted("a + b*k*x", parameters=readings, estimator=estimator)
    found = result.invert(15.0, parameters={"k": 1})
    share = (found.values[0] * 0.01 / np.sqrt(3) / found.sigmas[0]) ** 2
    assert found.dof == pytest.approx(2 / share**2, rel=1e-6 if estimator == "gls" else 0.15)
    both = result.propagate(lambda p: np.array([p["k"], p["a"]]))
    assert both.dof == pytest.approx(2)
    assert both.expanded() / both.sigmas == pytest.approx([4.303, 1.960], abs=1e-3)


def test_a_new_reading_is_no_mean_of_repeats():
    for keys, single in (({"sigma": 0.05}, 0.05), ({"sigma": 0.04, "extra_sigma": 0.03}, 0.05)):
        result = line_with(repeats=25, **keys)
        assert result.invert(12).sigmas == pytest.approx(result.invert(12, single).sigmas)


def test_correlated_readings_show_no_sigma_for_a_new_one():
    result = line_with(covariance=(0.05**2 * np.eye(12) + 0.01).tolist())
    with pytest.raises(InputError, match="correlated from row to row"):
        result.invert(12)
    assert result.invert(12, 0).sigmas == pytest.approx(
        [np.sqrt(0.01 + 0.05**2 / 12) / 2], rel=0.01
    )


def test_readings_as_text():
    result = line_with(sigma="50 mm")
    written, plain = (
        result.invert(["900 cm", 12], ["2 mm", "1 %"]),
        result.invert([9, 12], [0.002, 0.12]),
    )
    assert written.values == pytest.approx(plain.values)
    assert written.sigmas == pytest.approx(plain.sigmas)
    with pytest.raises(InputError, match="the fit knows none"):
        line_with(sigma=0.05).invert("900 cm")


def with_row(formula, y, row, reading, **top):
    shared = {"model": "expression", "sigma": 0.05}
    curve = shared | {"expression": formula, "columns": {"x": X, "value": y}}
    config = {"observations": [curve, shared | {"expression": row, "value": reading}]}
    return Adjustment.from_dict(config | top).solve(variance_factor="apriori")


@pytest.mark.parametrize(
    "starts", [{}, {"X": 2}, {"V": {"value": 5, "fixed": True}, "K": {"value": 2, "fixed": True}}]
)
def test_a_row_does_not_lead_its_curve_astray(starts):
    result = with_row("V*x/(K + x)", 5 * X / (2 + X), "V*X/(K + X)", 3, parameters=starts)
    assert [result.parameters[name].value for name in "VKX"] == pytest.approx([5, 2, 3])
    assert not result.warnings


def test_a_row_is_warned_of_like_a_reading():
    (far,) = with_row("a + b*x", 2 * X, "a + b*X", 60).warnings
    assert "X = 30 lies outside the calibrated range, 1 to 10" in far
    assert not with_row("a + b*x", 2 * X, "a + other", 60).warnings
    turning = "b*x + c*x**2", X * (10 - X), "b*X + c*X**2", 21
    assert "near 3, 7" in with_row(*turning).warnings[0]
    assert not with_row(*turning, parameters={"X": 8}).warnings


def test_what_rests_on_a_bound_says_so():
    top = {"parameters": {"X": {"lower": 0}}, "derived": {"mass": "50*X", "sum": "a + X"}}
    result = with_row("a + b*x", 2 * X, "a + b*X", -0.01, **top)
    (doubt,) = result.verdict.doubts
    assert "mass rests on X alone" in doubt.message
    assert "the sigma of sum leaves out X, which lies on its bound" in result.warnings
    with pytest.warns(AusgleichWarning, match="leave out X"):
        result.propagate(lambda p: 50 * p["X"])
    with pytest.warns(AusgleichWarning, match="the calibration has the doubt `nonlinear`"):
        result.invert(10)


@pytest.mark.parametrize(
    ("formula", "stated", "true", "neutral"),
    [
        ("a + b*k*x", 1.004, 1.004 * X, 1),
        ("a + b*x/k", 1.004, X / 1.004, 1),
        ("a + b*x*(1 + k)", 0.004, 1.004 * X, 0),
        ("a + b*(x - k)", 1.0, X - 1, 0),
    ],
)
def test_a_correction_of_the_reference_does_not_act_on_a_reading(formula, stated, true, neutral):
    result = fitted(
        formula, y=1 + 2 * true + NOISE, parameters={"k": {"value": stated, "sigma": 1e-4}}
    )
    gain, offset = np.polyfit(true, 1 + 2 * true + NOISE, 1)
    with pytest.warns(AusgleichWarning, match=f"parameters={{'k': {neutral}}}"):
        found = result.invert(11.0)
    for own in (found, result.invert(11.0, parameters={"k": neutral})):
        assert own.values == pytest.approx([(11 - offset) / gain])


def test_what_is_no_correction_needs_its_value():
    result = fitted("a + b*path*x", parameters={"path": {"value": 0.01, "sigma": 1e-5}})
    with pytest.raises(InputError, match="'path': None"):
        result.invert(11.0)
    assert result.invert(11.0, parameters={"path": None}).values == pytest.approx([5], abs=0.05)


def test_a_reading_near_a_plateau_has_no_first_order(recwarn):
    result = fitted("V*x/(K + x)", x=X**2, y=5 * X**2 / (2 + X**2) + NOISE)
    result.invert([2.5, 4.0])
    assert not recwarn
    top = result.parameters["V"].value
    # Two sigmas more would be no reading of the curve at all.
    with pytest.warns(AusgleichWarning, match="bends or ends"):
        result.invert(top - 0.11)
    with pytest.warns(AusgleichWarning) as caught:
        found = result.invert([1.0, 3.0, 7.0]).values
    assert f"x = {found[0]:g}, {found[2]:g} lie outside" in str(caught[0].message)
    assert "the reading 7 only beyond a pole" in str(caught[1].message)


def test_a_calibration_that_fails_its_tests_says_so():
    with pytest.warns(AusgleichWarning, match=r"fails its tests.*Look first at"):
        fitted("a + b*x", y=1 + 2 * X + NOISE + (X == 1)).invert(11.0)


def test_a_group_gives_its_own_sigma():
    line = {"model": "expression", "expression": "a + b*x"}
    groups = [
        line | {"name": name, "sigma": 0.05 * k, "columns": {"x": X, "value": 2 * X + k * NOISE}}
        for name, k in (("fine", 1), ("rough", 10))
    ]
    result = Adjustment.from_dict({"observations": groups}).solve(variance_factor="apriori")
    for name, sigma in (("fine", 0.05), ("rough", 0.5)):
        assert result.invert(11, group=name).sigmas == pytest.approx(
            result.invert(11, sigma).sigmas
        )
    with pytest.raises(InputError, match="name its `group`"):
        result.invert(11)


def test_a_bare_sigma_beside_a_reading_with_a_unit():
    with pytest.warns(AusgleichWarning, match="so it is in metres"):
        line_with(sigma="50 mm").invert("9000 mm", 0.5)


def with_headers(tmp_path, header, formula, **top):
    np.savetxt(
        path := tmp_path / "rows.csv", np.c_[X, X + NOISE], "%g", ",", header=header, comments=""
    )
    group = {"model": "condition", "expression": formula, "sigmas": {"y": 0.05}, "file": str(path)}
    return Adjustment.from_dict({"observations": [group]} | top).check()


@pytest.mark.parametrize(("unit", "doubts"), [("V", 0), ("counts", 0), ("millimetre", 1)])
def test_a_column_in_another_unit_is_no_bare_length(tmp_path, unit, doubts):
    assert len(with_headers(tmp_path, f"x [mm],y [{unit}]", "a + b*x - y")) == doubts


def test_bare_numbers_beside_headers_in_millimetres(tmp_path):
    def warnings(formula="a + b*x - y", **parameters):
        return with_headers(tmp_path, "x [mm],y [mm]", formula, parameters=parameters)

    assert "`value: 1 mm`, `sigma: 2 mm`" in warnings(a={"value": 1, "sigma": 2})[0]
    assert "`upper: 0.1 mm`" in warnings(a={"upper": 0.1})[0]
    assert "`5 mm`" in warnings("a + b*(x - 5) - y")[0]
    assert not warnings(a={"value": "1 mm", "sigma": 2}, b={"value": 1, "sigma": 0.1})
    assert not warnings("a + b*(x - 0.005) - y", a={"value": 3, "lower": 0})
