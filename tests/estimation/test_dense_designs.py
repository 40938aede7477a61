"""Designs that are held as plain arrays give what an independent calculation gives."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from ausgleich import Adjustment, Observations, Parameter, UndeterminedError
from ausgleich.calculus.backward import slopes_of
from ausgleich.calculus.dual import seeded
from ausgleich.calculus.expressions import parse
from ausgleich.linalg.design import triangle
from ausgleich.models import Expression


def curve(formula, x, y, sigma=1.0):
    columns = {"expression": formula, "columns": {"x": x}, "value": y}
    return Observations.from_columns(Expression, columns, sigma=sigma)


@pytest.mark.parametrize("shape", [(2, 5), (20, 3), (40_000, 3), (2000, 40), (35, 40)])
def test_the_triangle_has_the_normal_matrix(shape):
    matrix, factors = np.random.default_rng(0).standard_normal(shape), np.arange(1, shape[1] + 1)
    found, scaled = triangle(matrix, factors), matrix * factors
    assert np.array_equal(found, np.triu(found))
    assert_allclose(found.T @ found, scaled.T @ scaled, rtol=1e-12, atol=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([0, 0.02, 0.5, 0.85]))
def test_any_share_of_zeros_gives_the_same_statistics(seed, width, zeros):
    random = np.random.default_rng(seed)
    design = random.standard_normal((60, width)) * (random.random((60, width)) >= zeros)
    design[:width] += np.eye(width)
    observed, sigma = random.standard_normal(60), random.uniform(0.5, 2, 60)
    gain = np.linalg.pinv(design / sigma[:, None]) / sigma
    for matrix in (design, np.asfortranarray(design), sparse.csr_array(design)):
        result = Adjustment.from_matrices(matrix, observed, sigma).solve(variance_factor="apriori")
        assert_allclose(result.values, gain @ observed, atol=1e-12)
        assert_allclose(result.covariance(), gain * sigma**2 @ gain.T, atol=1e-12)
        assert_allclose(result.covariance(result.names), result.covariance(), atol=1e-15)
        redundancy = result.table("observations")["redundancy"]
        assert_allclose(redundancy, 1 - np.diag(design @ gain), atol=1e-10)


def test_a_zero_leaves_its_unknown_out_of_the_row():
    design, observed = np.array([[1.0, 0, 0], [1, 0, 0], [1, 2, 2], [1, 1, 1]]), [3.0, 5, 9, 7]
    result = Adjustment.from_matrices(design, observed).solve(skip_undetermined=True)
    assert dict(zip(result.names, result.values, strict=True)) == pytest.approx({"x1": 4})
    result = Adjustment.from_matrices(design[:, :2], observed).solve()
    with pytest.raises(UndeterminedError, match="x2"):
        result.readjust([2.0, 3, np.nan, np.nan])
    result = Adjustment.from_matrices(np.triu(np.ones((8, 8))), np.ones(8)).solve()
    labels = result.table("observations")["label"]
    assert (labels[1], labels[6]) == ("x2 + x3 + x4 + x5 + x6 + x7 ...", "x7 + x8")


def test_later_changes_to_the_matrix_do_not_reach_the_problem():
    design, observed = np.array([[1.0, 1], [1, 2], [1, 4]]), np.array([3.0, 5, 9])
    problem = Adjustment.from_matrices(design, observed)
    design[:], observed[:] = 7.0, 0.0
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert_allclose(each.solve().values, [1, 2])


@pytest.mark.parametrize("origin", [0, 10, 1000, 100_000, 10_000_000])
def test_a_line_keeps_its_digits_at_any_condition(origin):
    x = origin + np.arange(1.0, 201)
    y = np.random.default_rng(0).integers(0, 1000, 200) + 3.0 * x
    exact_x, exact_y = (np.array([*map(Fraction, column)]) for column in (x, y))
    centred = exact_x - exact_x.sum() / 200
    slope = centred @ exact_y / (centred @ centred)
    expected = [float((exact_y.sum() - slope * exact_x.sum()) / 200), float(slope)]
    found = Adjustment.from_matrices(np.c_[np.ones(200), x], y).solve().values
    assert_allclose(found, expected, rtol=1e-11)


def test_a_defect_is_found_in_a_tall_matrix():
    design = np.random.default_rng(0).standard_normal((50_000, 4))
    design[:, 3] = design[:, 0] - 0.3 * design[:, 2]
    with pytest.raises(UndeterminedError) as caught:
        Adjustment.from_matrices(design, design[:, 1]).solve()
    assert caught.value.parameters == ("x1", "x3", "x4")


def test_curves_share_fixed_measured_and_reordered_parameters():
    x, random = np.linspace(0.1, 5, 30), np.random.default_rng(0)
    first = 3 * np.exp(-0.5 * x) + 1 + 0.01 * random.standard_normal(30)
    second = 0.5 * x + 3 + 0.02 * random.standard_normal(30)
    groups = [curve("a*exp(-b*x) + c", x, first, 0.01), curve("b*x + a", x, second, 0.02)]
    parameters = [Parameter("c", 1, fixed=True), Parameter("b", 0.49, 0.01), Parameter("a", 2)]
    result = Adjustment([], groups, parameters).solve(variance_factor="apriori")

    def misfit(values):
        b, a = values
        parts = (a * np.exp(-b * x) + 1 - first) / 0.01, (b * x + a - second) / 0.02
        return np.r_[*parts, (b - 0.49) / 0.01]

    peer = optimize.least_squares(misfit, [0.5, 3], "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    assert_allclose(result.values, peer.x, rtol=1e-9)
    assert_allclose(result.covariance(), np.linalg.inv(peer.jac.T @ peer.jac), rtol=1e-7)


@pytest.mark.parametrize(
    "formula",
    [
        "a*(1-exp(-b*x))",
        "a + b*x - x/3 + 2*a",
        "a*b",
        "a**b / hypot(b, x) + x**a",
        "arctan2(a*x, b) * sin(a*x + b)**2 - log(a + x)",
    ],
)
def test_derivatives_backwards_are_those_of_duals(formula):
    x, parsed = np.linspace(0.5, 2, 20_000), parse(formula)
    a, b = seeded([np.full(len(x), 1.5), np.full(len(x), 0.7)])
    expected = parsed.evaluate({"a": a, "b": b, "x": x})
    values = {"a": np.float64(1.5), "b": np.float64(0.7)}
    slopes, affine, predicted = slopes_of(parsed, values, {"x": x}, len(x))
    assert_allclose(slopes, expected.full_slopes(), rtol=1e-12, atol=1e-14)
    assert_allclose(predicted, expected.value, rtol=1e-14)
    assert affine == expected.tape.affine


@pytest.mark.parametrize("formula", ["maximum(a, x)", "sqrt(a*x)", "1/(1 + exp(900*a*x))", "a/x"])
def test_kinks_and_infinities_are_left_to_duals(formula):
    assert slopes_of(parse(formula), {"a": np.float64(1)}, {"x": np.arange(3.0)}, 3) is None
