"""Reading a curve backwards, drawing it, and bounds on parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, lsq_linear

from ausgleich import Adjustment, AusgleichWarning, InputError, Parameter
from ausgleich.formats.config.writer import config_text
from ausgleich.handles import contents

X = np.linspace(1, 9, 9)
Y = np.random.default_rng(0).normal(1 + 2 * X, 0.1)


def curve(expression, y=Y, **keys):
    group = {"model": "expression", "expression": expression, "sigma": 0.1}
    return group | {"columns": {"x": X, "value": y}} | keys


def adjustment(*groups, **top):
    return Adjustment.from_dict({"observations": list(groups), **top})


def test_a_line_backwards_is_the_textbook_formula():
    result = adjustment(curve("a + b*x")).solve()
    found, (slope, offset) = result.invert(12.0), np.polyfit(X, Y, 1)
    spread = np.std(Y - offset - slope * X, ddof=2)
    leverage = 1 / 9 + (12 - Y.mean()) ** 2 / (slope**2 * np.sum((X - 5) ** 2))
    assert found.values == pytest.approx([(12 - offset) / slope])
    assert found.sigmas == pytest.approx([spread / slope * np.sqrt(1 + leverage)])
    assert (found.dof, found.inputs) == (7, ("a", "b", "reading"))


def test_backwards_is_the_same_as_a_further_row():
    group = curve("a + b*x + c*x**2", sigmas={"x": 0.05})
    rows = [
        {"model": "expression", "expression": f"a + b*{x} + c*{x}**2", "value": y, "sigma": 0.03}
        for x, y in (("u", 6.0), ("v", 15.0))
    ]
    top = {"variance_factor": "apriori"}
    joint = adjustment(group, *rows, parameters={"b": 2, "u": 2, "v": 7}, **top).solve()
    found = adjustment(group, **top).solve().invert([6, 15], 0.03)
    assert found.values == pytest.approx([joint.parameters[name].value for name in "uv"])
    np.testing.assert_allclose(found.covariance, joint.covariance(["u", "v"]), rtol=1e-5)


def test_what_cannot_be_read_backwards():
    bowl = adjustment(curve("a + b*(x - 5)**2", (X - 5) ** 2 + Y / 100)).solve()
    with pytest.raises(InputError, match="several values of x"):
        bowl.invert(4.0)
    with pytest.raises(InputError, match="does not reach"):
        bowl.invert(-4.0)
    with pytest.raises(InputError, match="finite number"):
        bowl.invert(np.nan)
    two = adjustment(curve("a + b*x", name="one"), curve("c*x", name="other")).solve()
    with pytest.raises(InputError, match="name the `group`"):
        two.invert(5.0)
    with pytest.warns(AusgleichWarning, match="outside the calibrated range"):
        assert two.invert(25.0, group="one").values == pytest.approx([12], abs=0.2)
    with pytest.raises(InputError, match="no curve"):
        Adjustment.from_matrices([[1], [1]], [1, 2]).solve().invert(1.0)
    group = {"model": "condition", "expression": "a + b*c - s", "sigmas": {"s": 0.1, "c": 0.1}}
    unnamed = adjustment(group | {"columns": {"c": X, "s": Y}}).solve()
    with pytest.raises(InputError, match="say what was read"):
        unnamed.invert(11.0)
    assert unnamed.invert(11.0, of="s").values == pytest.approx([5], abs=0.1)


def test_the_drawn_curve_meets_the_condition_and_has_its_band():
    result = adjustment(curve("a + b*x", sigmas={"x": 0.05})).solve()
    (drawn,) = contents(result).curves()
    design = np.column_stack([drawn.along**0, drawn.along])
    np.testing.assert_allclose(drawn.fitted, design @ result.values)
    sigmas = np.sqrt(np.sum(design @ result.covariance() * design, axis=1))
    np.testing.assert_allclose(np.abs(drawn.band), [0 * sigmas, sigmas], rtol=1e-6)
    assert "95 % confidence band" in result._repr_html_()
    ring = {"model": "condition", "expression": "hypot(x, y) - r", "sigmas": {"x": 0.1, "y": 0.1}}
    ring["columns"] = {"x": 3 * np.cos(X / 2), "y": 3.1 * np.sin(X / 2)}
    result = adjustment(ring).solve()
    (drawn,) = contents(result).curves()
    np.testing.assert_allclose(np.hypot(drawn.along, drawn.fitted), result.values[0])


def bounded_system(seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(12, 4)) + random.normal(size=(12, 1))
    values = design @ random.normal(size=4) + random.normal(size=12)
    parameters = [Parameter(f"x{n + 1}", lower=-0.5, upper=0.5) for n in range(4)]
    return (
        design,
        values,
        Adjustment((), Adjustment.from_matrices(design, values).observations, parameters),
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_bounds_agree_with_scipy(seed):
    design, values, problem = bounded_system(seed)
    result, expected = problem.solve(), lsq_linear(design, values, (-0.5, 0.5), method="bvls")
    np.testing.assert_allclose(result.values, expected.x, atol=1e-9)
    sides = [{"lower": -1, "upper": 1, None: 0}[p.bound] for p in result.parameters.values()]
    assert sides == expected.active_mask.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_l1_keeps_to_bounds(seed):
    design, values, problem = bounded_system(seed)
    matrix = np.hstack([design, np.eye(12), -np.eye(12)])
    limits = [(-0.5, 0.5)] * 4 + [(0, None)] * 24
    expected = linprog([0] * 4 + [1] * 24, A_eq=matrix, b_eq=values, bounds=limits)
    result = problem.solve("l1", "apriori")
    assert result.summary.sum_absolute == pytest.approx(expected.fun, rel=1e-7)


@pytest.mark.parametrize("keys", [{}, {"sigmas": {"x": 0.05}}])
def test_a_result_on_its_bound_says_so(keys):
    problem = adjustment(
        curve("a + b*x", **keys), parameters={"a": {"lower": 2}}, derived={"c": "a + b"}
    )
    result = problem.solve()
    held = adjustment(
        curve("a + b*x", **keys), parameters={"a": {"value": 2, "fixed": True}}
    ).solve()
    a, b = result.parameters.values()
    assert (a.value, a.sigma, a.bound, b.bound) == (2, None, "lower", None)
    assert (b.value, b.sigma) == pytest.approx((held.values[0], held.parameters["b"].sigma))
    assert np.isnan(result.covariance()).tolist() == [[True, True], [True, False]]
    assert "a lies on its lower bound" in result.warnings[0]
    assert "on its lower bound" in str(result)


@pytest.mark.parametrize(("slope", "expected"), [(-0.5, 0.0), (0.01, 1e-4)])
def test_a_model_is_not_fitted_outside_its_bounds(slope, expected):
    group = curve("a + sqrt(k)*x", 3 + slope * X)
    result = adjustment(group, parameters={"k": {"value": 4, "lower": 0}}).solve()
    assert result.parameters["k"].value == pytest.approx(expected, abs=1e-12)


def test_rejection_lets_a_parameter_leave_its_bound():
    spoilt = Y - 9 * (X == 1)
    problem = adjustment(curve("a + b*x", spoilt), parameters={"a": {"lower": 0}})
    assert problem.solve().parameters["a"].bound == "lower"
    result = problem.solve(reject_outliers=True)
    assert result.values == pytest.approx(np.polyfit(X[1:], Y[1:], 1)[::-1])


def test_bounds_in_a_config():
    near = adjustment(curve("a + b*x"), parameters={"a": {"lower": 0.95, "upper": None}})
    assert "sigmas from its lower bound" in near.solve().warnings[0]
    assert "lower: 0.95" in config_text(contents(near))
    assert (
        adjustment(curve("a*x"), parameters={"a": {"upper": "3 mm"}}).parameters[0].upper == 0.003
    )
    for entry, words in [
        ({"lower": 2, "upper": 1}, "below"),
        ({"value": 3, "upper": 1}, "outside"),
    ]:
        with pytest.raises(InputError, match=words):
            adjustment(curve("a*x"), parameters={"a": entry})
