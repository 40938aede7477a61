"""L1 against linear programming, and Huber against its own objective."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from simulation import adjustment, errors, grid, linearised
from support import SHARED, needs_shared

from ausgleich import Adjustment, Observation, Observations
from ausgleich.models import Distance, Expression


def least_sum(design, values, equalities=None):
    """The L1 optimum by HiGHS, from the dual program; `equalities` are held at zero."""
    extra = 0 if equalities is None else len(equalities)
    matrix = design.T if equalities is None else np.hstack([design.T, equalities.T])
    found = optimize.linprog(
        np.r_[-values, np.zeros(extra)],
        A_eq=sparse.csr_array(matrix),
        b_eq=np.zeros(design.shape[1]),
        bounds=[(-1, 1)] * len(values) + [(None, None)] * extra,
    )
    return -found.fun


@needs_shared
def test_stack_loss():
    data = np.loadtxt(SHARED / "reference" / "stackloss.csv", delimiter=",", skiprows=1)
    result = Adjustment.from_matrices(np.c_[np.ones(21), data[:, 1:]], data[:, 0]).solve("l1")
    assert_allclose(result.values, [-13693 / 345, 287 / 345, 66 / 115, -7 / 115], rtol=1e-11)
    assert result.summary.sum_absolute == pytest.approx(14518 / 345, rel=1e-12)
    assert result.summary.unique


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=12))
def test_direct_observations_give_the_median(values):
    result = Adjustment.from_matrices(np.ones((len(values), 1)), values).solve("l1", "apriori")
    ordered = sorted(values)
    assert result.values[0] == pytest.approx(np.median(values), abs=1e-10)
    assert result.summary.unique == (ordered[len(values) // 2] == ordered[(len(values) - 1) // 2])
    assert any("not unique" in warning for warning in result.warnings) != result.summary.unique
    assert result.parameters["x1"].sigma == pytest.approx(np.sqrt(np.pi / 2 / len(values)))


@given(st.integers(0, 9999), st.integers(2, 6), st.booleans())
def test_linear_fits_reach_the_optimum(seed, unknowns, ties):
    random = np.random.default_rng(seed)
    design, values = random.normal(0, 2, (20, unknowns)), random.standard_cauchy(20)
    design, values = (np.round(design), np.round(values)) if ties else (design, values)
    result = Adjustment.from_matrices(design, values).solve("l1", "apriori")
    assert np.abs(result.residuals).sum() == pytest.approx(least_sum(design, values), rel=1e-9)


@pytest.mark.parametrize("count", [8, 70])
@pytest.mark.parametrize("datum", ["fixed", "free", "constrained"])
def test_networks_reach_the_optimum_and_shrug_off_a_blunder(count, datum):
    network = grid(count)
    kind, ids, value, sigma = network.rows[21]
    network.rows[21] = (kind, ids, value + 5, sigma)
    problem = adjustment(network, **({"fixed": (), "datum": "free"} if datum == "free" else {}))
    exact = []
    if datum == "constrained":
        exact = [
            (
                "distance",
                ["P2", "P6"],
                np.linalg.norm(network.truth["P2"] - network.truth["P6"]) + 0.01,
                1,
            )
        ]
        rows = [problem.observations, Observation(Distance("P2", "P6"), exact[0][2], exact=True)]
        problem = attrs.evolve(problem, observations=rows)
    result = problem.solve("l1")
    design, residuals = linearised(result, network.rows + exact)
    sigmas, used = np.array([row[3] for row in network.rows]), slice(len(network.rows))
    scaled = design[used] / sigmas[:, None]
    optimum = least_sum(scaled / 1e3, residuals[used] / sigmas, design[-1:] if exact else None)
    assert result.summary.sum_absolute == pytest.approx(optimum, rel=1e-7)
    assert not exact or abs(residuals[-1]) < 1e-9
    assert datum == "free" or errors(result, network.truth) < 0.1
    document = result.to_dict()
    assert document["observations"][21]["suspect"]
    assert {document["summary"][key] for key in ("omega", "sigma0", "global_test")} == {None}
    assert {row[key] for row in document["observations"] for key in ("w", "redundancy", "mdb")} == {
        None
    }


@pytest.mark.parametrize("seed", range(6))
def test_nonlinear_fits_cannot_be_bettered(seed):
    random, x = np.random.default_rng(seed), np.linspace(0.2, 4, 9)
    values = 3 * np.exp(-0.8 * x) + random.laplace(0, 0.5, 9)
    rows = Observations.from_columns(
        Expression, {"expression": "a*exp(-b*x)", "columns": {"x": x}, "value": values}, sigma=1.0
    )
    result = Adjustment([], rows, {"a": 3, "b": 1}).solve("l1", "apriori")
    best = optimize.minimize(
        lambda p: np.abs(p[0] * np.exp(-p[1] * x) - values).sum(),
        result.values,
        method="Nelder-Mead",
        options={"xatol": 1e-10, "fatol": 1e-12},
    )
    assert result.summary.sum_absolute == pytest.approx(best.fun, rel=1e-7)


def test_huber_minimises_its_loss():
    random = np.random.default_rng(4)
    design = random.standard_normal((40, 3))
    values = design @ [1, 2, 3] + random.standard_t(2, 40)
    result = Adjustment.from_matrices(design, values).solve("huber", "apriori")
    expected = optimize.least_squares(
        lambda x: design @ x - values,
        np.zeros(3),
        loss="huber",
        f_scale=1.345,
        xtol=1e-14,
        ftol=1e-14,
    )
    assert_allclose(result.values, expected.x, atol=1e-6)


@pytest.mark.parametrize("estimator", ["l1", "huber"])
def test_robust_sigmas_match_the_scatter_of_the_estimates(estimator):
    random = np.random.default_rng(0)
    results = [
        Adjustment.from_matrices(np.ones((101, 1)), random.normal(0, 3, 101)).solve(estimator)
        for _ in range(300)
    ]
    stated = np.mean([result.parameters["x1"].sigma for result in results])
    assert np.std([result.values[0] for result in results]) == pytest.approx(stated, rel=0.12)


def test_huber_bounds_a_blunder_in_a_network():
    network = grid(60)
    kind, ids, value, sigma = network.rows[101]
    network.rows[101] = (kind, ids, value + 20, sigma)
    result = adjustment(network, fixed=("P0", "P59")).solve("huber")
    assert errors(result, network.truth) < 0.02
    assert result.residuals[101] == pytest.approx(-20, abs=0.01)
