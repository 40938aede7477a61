"""Errors that are a share of the values: common ones, and those of each row."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from ausgleich import Adjustment, InputError

X = np.linspace(5, 100, 60)
Y = 1 + 2 * X + np.random.default_rng(4).normal(0, 0.3, 60)
EXPRESSION = {"model": "expression", "expression": "a + b*x", "value": "y", "sigma": 0.3}
CONDITION = {"model": "condition", "expression": "a + b*x - y", "sigmas": {"x": 0.05, "y": 0.3}}


def solved(group, x=X, y=Y, **top):
    config = {"observations": [group | {"columns": {"x": x, "y": y}}], "variance_factor": "apriori"}
    return Adjustment.from_dict(config | top).solve()


def figures(result):
    return np.array([[result.parameters[n].value, result.parameters[n].sigma] for n in "ab"]).T


def with_a_factor(share, x=X, y=Y):
    """The values and sigmas of a and b in k*(a + b*x), with k measured as 1."""

    def misfits(own):
        return np.append((own[2] * (own[0] + own[1] * x) - y) / 0.3, (own[2] - 1) / share)

    fit = least_squares(misfits, [1, 2, 1], jac="cs", method="lm", xtol=1e-14, ftol=1e-14)
    return np.array([fit.x, np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))])[:, :2]


@pytest.mark.parametrize("percent", [0.5, 2, 30])
def test_a_common_share_is_a_measured_factor(percent):
    expected = pytest.approx(with_a_factor(percent / 100), rel=1e-5)
    assert figures(solved(EXPRESSION | {"common_sigma": f"{percent} %"})) == expected
    rows = Adjustment.from_matrices(
        np.c_[X**0, X], Y, 0.3, names=["a", "b"], common_sigma=percent / 100 * Y
    )
    assert figures(rows.solve(variance_factor="apriori")) == expected


@pytest.mark.parametrize("percent", [2, 30])
@pytest.mark.parametrize(("name", "form"), [("y", "k*(a + b*x) - y"), ("x", "a + b*x/k - y")])
def test_in_a_condition(name, form, percent):
    result = solved(CONDITION | {"common_sigma": {name: f"{percent} %"}})
    given = {"a": 1, "b": 2, "k": {"value": 1, "sigma": percent / 100}}
    factor = solved(CONDITION | {"expression": form}, parameters=given)
    assert figures(result) == pytest.approx(figures(factor), rel=1e-5)


def test_peelles_two_values():
    row = {"model": "expression", "expression": "m", "sigma": 0.1, "common_sigma": "20 %"}
    config = {"observations": [row | {"columns": {"value": [1.0, 1.5]}}]}
    mean = Adjustment.from_dict(config).solve(variance_factor="apriori").parameters["m"]
    assert (mean.value, mean.sigma) == pytest.approx((1.25, np.hypot(0.1 / 2**0.5, 0.25)))


def test_a_rejected_blunder_leaves_no_trace():
    kept = np.arange(60) != 50
    group = EXPRESSION | {"common_sigma": "2 %"}
    result = solved(group, y=Y + 60 * ~kept, reject_outliers=True)
    assert figures(result) == pytest.approx(with_a_factor(0.02, X[kept], Y[kept]), rel=1e-5)


def test_intervals_cover_the_truth():
    random, misses = np.random.default_rng(0), []
    for _ in range(200):
        y = (1 + 2 * X) * random.normal(1, 0.05) + random.normal(0, 0.3, 60)
        slope = solved(EXPRESSION | {"common_sigma": "5 %"}, y=y).parameters["b"]
        misses.append((slope.value - 2) / slope.sigma)
    assert abs(np.mean(misses)) < 0.2
    assert 0.91 < np.mean(np.abs(misses) < 1.96) < 0.99


def test_a_share_that_changes_nothing_stays_that_of_the_observed_values():
    design = np.c_[X**0, X]
    weight = np.linalg.inv(0.09 * np.eye(60) + np.outer(1e-4 * Y, 1e-4 * Y))
    expected = np.linalg.solve(design.T @ weight @ design, design.T @ weight @ Y)
    result = solved(EXPRESSION | {"common_sigma": "100 ppm"})
    assert figures(result)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("percent", "said"), [(1, None), (4.5, "warning"), (15, "doubt")])
def test_shares_of_observed_values_bias_the_fit(percent, said):
    noise = np.random.default_rng(2).normal(size=60)
    y = 2 * X * (1 + percent / 100 * (noise - noise.mean()) / noise.std())
    result = solved(EXPRESSION | {"expression": "b*x", "sigma": f"{percent} %"}, y=y)
    assert result.parameters["b"].value == pytest.approx(np.sum(X / y) / np.sum((X / y) ** 2))
    assert any("low by chance" in text for text in result.warnings) == bool(said)
    assert bool(result.verdict.doubts) == (said == "doubt")
    # The remedy.
    fitted = result.parameters["b"].value * X
    columns = {"x": X, "value": y, "sigma": percent / 100 * fitted}
    group = {"model": "expression", "expression": "b*x", "columns": columns}
    again = Adjustment.from_dict({"observations": [group]}).solve()
    assert again.parameters["b"].value == pytest.approx(2) and not again.warnings


def test_a_share_of_zero_is_no_constraint():
    x, y = np.append(0, X), np.append(0, Y)
    with pytest.raises(InputError, match="force the fit through this row"):
        solved(CONDITION | {"sigmas": {"x": "0.5 %", "y": "1 %"}}, x, y)
    assert (
        solved(CONDITION | {"sigmas": {"x": "0.5 %", "y": 0.3}}, x, y).parameters["a"].sigma > 0.01
    )


@pytest.mark.parametrize(
    "common", [0.02 * Y.astype(np.float32), np.round(0.02 * Y, 6), 0.02 * Y + 1e-6]
)
def test_a_share_that_is_not_exact_is_still_a_share(common):
    rows = Adjustment.from_matrices(np.c_[X**0, X], Y, 0.3, names=["a", "b"], common_sigma=common)
    result = rows.solve(variance_factor="apriori")
    assert figures(result) == pytest.approx(with_a_factor(0.02), rel=1e-3)
    with pytest.raises(InputError, match="adjust afresh"):
        result.readjust(1.5 * Y)


def test_a_common_error_that_does_not_follow_the_noise_is_taken_as_it_stands():
    design, common = np.c_[X**0, X], 0.04 * X
    weighted = np.linalg.solve(0.09 * np.eye(60) + np.outer(common, common), design).T
    result = Adjustment.from_matrices(design, Y, 0.3, common_sigma=common).solve()
    assert result.values == pytest.approx(np.linalg.solve(weighted @ design, weighted @ Y))
    assert result.readjust(Y + 0.1).values == pytest.approx(result.values + np.array([0.1, 0]))
