"""Linear systems, unweighted fits, shared errors and constraints against closed forms."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from simulation import column
from support import CONFIGS

from ausgleich import (
    Adjustment,
    InputError,
    Observation,
    Observations,
    SolveError,
    UndeterminedError,
)
from ausgleich.models import Expression, Linear

STANDARDS = np.array([np.eye(4)[0], *(one - other for one, other in combinations(np.eye(4), 2))])
SIGMAS = {
    "ols": [0.05, 0.05408327, 0.06, 0.06873864],
    "gls": [0.05, 0.05262348, 0.05456119, 0.05764614],
}


@pytest.mark.parametrize("estimator", SIGMAS)
def test_the_four_standards(estimator):
    covariance = linalg.block_diag(0.05**2, 0.02**2 * np.eye(6) + 0.03**2)
    by_matrices = Adjustment.from_matrices(STANDARDS, np.arange(7.0), covariance=covariance)
    for problem in (by_matrices, Adjustment.from_file(CONFIGS / "four-standards.yaml")):
        result = problem.solve(estimator, "apriori")
        assert_allclose([p.sigma for p in result.parameters.values()], SIGMAS[estimator], atol=5e-9)
    expected = [1, -0.5, -0.25, -0.25, 0.25, 0.25, 0]
    assert_allclose(by_matrices.solve("ols").sensitivity(["x2"])[0], expected, atol=1e-12)


@pytest.mark.parametrize("unknowns", [3, 400])
@pytest.mark.parametrize("estimator", ["ols", "gls"])
def test_statistics_with_blocks_and_a_shared_error(estimator, unknowns):
    random, count = np.random.default_rng(2), 3 * unknowns + 3
    design = np.zeros((count, unknowns))
    for shift in (0, 1):
        design[np.arange(count), (np.arange(count) + shift) % unknowns] = random.normal(1, 1, count)
    roots = random.normal(0, 1, (count // 3, 3, 3))
    own = linalg.block_diag(*(root @ root.T + np.eye(3) for root in roots))
    values, covariance = random.standard_normal(count), own + 0.7**2
    problem = Adjustment.from_matrices(
        sparse.csr_array(design), values, covariance=own, common_sigma=0.7
    )
    result = problem.solve(estimator, "apriori")
    true_weights = np.linalg.inv(covariance)
    weights = true_weights if estimator == "gls" else np.eye(count)
    gain = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    projector = np.eye(count) - design @ gain
    residuals, spread = -projector @ values, projector @ covariance @ projector.T
    assert_allclose(result.values, gain @ values, atol=1e-9)
    assert_allclose(result.sensitivity(), gain, atol=1e-9)
    assert_allclose(result.covariance(), gain @ covariance @ gain.T, atol=1e-9)
    assert_allclose(column(result, "redundancy"), np.diag(projector), atol=1e-9)
    assert_allclose(column(result, "sigma"), np.sqrt(np.diag(covariance)))
    adjusted = design @ gain @ covariance @ gain.T @ design.T
    assert_allclose(column(result, "sigma_adjusted"), np.sqrt(np.diag(adjusted)), atol=1e-9)
    tested = weights @ residuals / np.sqrt(np.diag(weights @ spread @ weights))
    assert_allclose(column(result, "w"), tested, atol=1e-7)
    assert result.omega == pytest.approx(residuals @ true_weights @ residuals)
    assert result.sigma0**2 == pytest.approx(result.omega / np.trace(true_weights @ spread))


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_a_large_unweighted_fit_has_the_sigmas_that_its_sensitivities_imply(datum):
    random, count = np.random.default_rng(0), 3000
    steps = [
        sparse.eye_array(count - 2, count, k=k) - sparse.eye_array(count - 2, count) for k in (1, 2)
    ]
    design = sparse.vstack(steps, format="csr")[:, int(datum == "fixed") :]
    roots = random.normal(0, 1, (count - 2, 2, 2))
    own = sparse.block_diag([root @ root.T + 0.1 * np.eye(2) for root in roots])
    values = random.standard_normal(design.shape[0])
    problem = Adjustment.from_matrices(
        design, values, covariance=own, common_sigma=0.1, datum=datum
    )
    result = problem.solve("ols", "apriori")
    for name in ("x1", "x700", "x2999"):
        gain = result.sensitivity([name])[0]
        variance = gain @ own @ gain + (0.1 * gain.sum()) ** 2
        assert result.parameters[name].sigma == pytest.approx(np.sqrt(variance), rel=1e-6)


def test_a_shared_error_in_a_large_group_stays_sparse():
    values = np.random.default_rng(0).standard_normal(200_000)
    problem = Adjustment.from_matrices(np.ones((len(values), 1)), values, common_sigma=0.1)
    for estimator in ("gls", "ols"):
        mean = problem.solve(estimator, "apriori").parameters["x1"]
        assert mean.value == pytest.approx(values.mean())
        assert mean.sigma == pytest.approx(np.sqrt(0.01 + 1 / len(values)))


def test_a_misclosure_is_shared_in_proportion_to_the_variances():
    result = Adjustment.from_file(CONFIGS / "triangle-misclosure.yaml").solve(
        variance_factor="apriori"
    )
    gon = result.values * 200 / np.pi
    assert_allclose(gon - [43.7495, 62.9555, 93.2914], 0.0036 * np.array([1, 4, 4]) / 9, atol=1e-12)
    assert result.values.sum() == pytest.approx(np.pi, abs=1e-15)
    assert_allclose(result.sensitivity()[:, 0], np.array([1, 4, 4]) / 9)


def test_a_nonlinear_constraint_projects_onto_the_circle():
    rows = [Observation(Linear({name: 1}), value, 0.1) for name, value in (("u", 3.3), ("v", 4.4))]
    circle = Observation(Expression("u**2 + v**2"), 25, exact=True)
    result = Adjustment([], [*rows, circle], {"u": 1, "v": 6}).solve(variance_factor="apriori")
    assert_allclose(result.values, [3, 4], atol=1e-8)
    assert_allclose(result.covariance(), 0.01 * np.outer([4, -3], [4, -3]) / 25, atol=1e-8)


def test_constraints_that_contradict_each_other_are_named():
    rows = [Observation(Linear({"a": 1}), value, exact=True) for value in (1.0, 1.001)]
    with pytest.raises(SolveError, match="contradict") as caught:
        Adjustment([], [*rows, Observation(Linear({"a": 1}), 1, 1)]).solve()
    assert caught.value.observations == (0, 1)


def test_a_rank_defect_is_an_error_unless_the_datum_is_free():
    design, values = STANDARDS[1:], np.arange(6.0)
    with pytest.raises(UndeterminedError) as caught:
        Adjustment.from_matrices(design, values).solve()
    assert caught.value.parameters == ("x1", "x2", "x3", "x4")
    result = Adjustment.from_matrices(design, values, datum="free").solve(variance_factor="apriori")
    assert_allclose(result.values, np.linalg.pinv(design) @ values, atol=1e-12)
    assert_allclose(result.covariance(), np.linalg.pinv(design.T @ design), atol=1e-12)


def test_the_line_through_two_points():
    result = Adjustment.from_file(CONFIGS / "line.yaml").solve()
    (z1, z2, z3), (s1, s2) = (1, 4, 6), (0.1**2, 0.2**2)
    mixed = -(s1 * z2 + s2 * z1)
    expected = np.array([[s1 + s2, mixed], [mixed, s1 * z2**2 + s2 * z1**2]]) / 9
    assert_allclose(result.covariance(["a", "b"]), expected)
    assert result.derived["x3"].sigma ** 2 == pytest.approx(
        ((z2 - z3) ** 2 * s1 + (z3 - z1) ** 2 * s2) / 9
    )


def test_gum_h3_the_calibration_of_a_thermometer():
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-171, -169, -166, -159, -164, -165, -156, -157, -159, -161, -160]
    columns = {"expression": "y1 + y2*(t - 20)", "columns": {"t": t}, "value": np.array(b) / 1000}
    rows = Observations.from_columns(Expression, columns, sigma=1.0)
    result = Adjustment([], rows, derived={"at30": "y1 + 10*y2"}).solve()
    line = result.propagate(lambda x: x)
    assert_allclose(line.values, [-0.1712038, 0.00218270], atol=5e-8)
    assert_allclose(line.sigmas, [0.0028776, 0.00066794], rtol=2e-5)
    assert line.correlation[0, 1] == pytest.approx(-0.93043, abs=5e-6)
    at30 = result.derived["at30"]
    assert_allclose([at30.value, at30.sigma], [-0.1493768, 0.0041386], atol=5e-8)
    assert at30.coverage_factor == pytest.approx(2.2622, abs=1e-4)


def test_a_product_of_parameters_needs_no_starting_values():
    x = np.linspace(1, 10, 12)
    columns = {
        "expression": "a*(1 - exp(-b*x))",
        "columns": {"x": x},
        "value": 5 * (1 - np.exp(-0.4 * x)),
    }
    assert_allclose(
        Adjustment([], Observations.from_columns(Expression, columns, sigma=1.0)).solve().values,
        [5, 0.4],
    )


def test_masked_values_are_not_used_as_data():
    values = np.ma.array([1, 1, -999.0], mask=[0, 0, 1])
    with pytest.raises(InputError, match="observation 3"):
        Adjustment.from_matrices(np.ones((3, 1)), values)


def test_unknowns_that_sum_to_angles_are_reported_as_angles():
    rows = [{"model": "linear", "terms": {"t": 1}, "value": "200 deg", "sigma": "1 arcsec"}]
    assert Adjustment.from_dict({"observations": rows}).solve().parameters["t"].quantity == "angle"
