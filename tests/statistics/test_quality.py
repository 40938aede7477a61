"""Outlier rejection, variance components, levelling loops and plans."""

import csv

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation import adjustment, column, errors, grid, measure, observations, survey
from support import CONFIGS, SHARED, make_network, needs_shared

from ausgleich import Adjustment, ConvergenceError, Observation, Observations, Point
from ausgleich.linalg import structure
from ausgleich.models import HeightDifference, Linear, Vector


@needs_shared
@pytest.mark.parametrize(("points", "seed"), [(900, 1), (900, 2), (2500, 1)])
def test_simulated_blunders_are_found(tmp_path, points, seed):
    config = make_network(tmp_path, points, "--blunders", 20, "--seed", seed)
    with open(tmp_path / "blunders.csv") as stream:
        planted = {("distance", row["from"], row["to"]) for row in csv.DictReader(stream)}
    result = Adjustment.from_file(config).solve(reject_outliers=True)
    rejected = {(row.model, *row.points) for row in result.observations if row.excluded}
    assert len(rejected & planted) >= 18
    assert len(rejected - planted) <= 3
    assert result.summary.observations == len(result.observations) - len(rejected)


@needs_shared
def test_the_gross_error_is_named_and_removed_only_on_request():
    problem = Adjustment.from_file(SHARED / "networks" / "gross-error.gkf")
    kept, cleaned = problem.solve(), problem.solve(reject_outliers=True)
    assert not column(kept, "excluded").any()
    assert "height_difference 1 → 2" in kept.verdict.findings[0]
    blunder = next(row for row in cleaned.observations if row.value == 1500.025)
    assert blunder.excluded
    assert "outlier" in blunder.reason
    assert blunder.residual == pytest.approx(-1500, abs=0.1)


def test_clean_data_rarely_lose_a_row_even_with_sigmas_that_are_too_small():
    losses = 0
    for seed in range(60):
        network = grid(9, seed)
        rows = [
            (kind, ids, value, sigma / (1 + 3 * (seed % 2)))
            for kind, ids, value, sigma in network.rows
        ]
        losses += column(
            adjustment(network, rows=rows).solve(reject_outliers=True), "excluded"
        ).any()
    assert losses <= 7


def test_a_vector_is_rejected_whole_and_the_rest_is_as_if_it_had_never_been():
    random = np.random.default_rng(0)
    values = np.array([10, 20, 30]) + random.normal(0, 0.003, (6, 3))
    values[2, 1] += 0.2
    covariance = 9e-6 * (0.8 * np.eye(18) + 0.2)

    def solve(keep, **settings):
        rows = np.repeat(keep, 3)
        group = Observations(
            [Observation(Vector("A", "B"), v) for v in values[keep]],
            covariance=covariance[np.ix_(rows, rows)],
        )
        return Adjustment([Point("A", 0, 0, 0, fixed="xyz")], group).solve(**settings)

    cleaned, expected = solve(np.ones(6, bool), reject_outliers=True), solve(np.arange(6) != 2)
    assert list(np.flatnonzero(column(cleaned, "excluded"))) == [6, 7, 8]
    assert_allclose(cleaned.values, expected.values, rtol=1e-13)
    assert_allclose(cleaned.covariance(), expected.covariance())


def test_observations_in_series_cannot_be_told_apart():
    legs = [("A", "B", 1.0), ("B", "C", 1.1), ("A", "C", 2.0), ("A", "C", 2.001), ("A", "C", 1.999)]
    rows = [Observation(HeightDifference(a, b), value, 0.001) for a, b, value in legs]
    result = Adjustment([Point("A", z=0, fixed="z")], rows).solve(reject_outliers=True)
    (reason,) = filter(None, column(result, "reason"))
    assert "may just as well be in height_difference" in reason


def test_rejection_and_variance_components_order_the_unknowns_once(monkeypatch):
    calls, original = [], structure.assign_fronts
    monkeypatch.setattr(structure, "assign_fronts", lambda *a: calls.append(1) or original(*a))
    network = grid(60)
    kind, ids, value, sigma = network.rows[51]
    network.rows[51] = (kind, ids, value + 0.04, sigma)
    result = adjustment(network).solve(reject_outliers=True, variance_components=True)
    assert result.observations[51].excluded
    assert len(calls) == 1


def test_variance_components_of_separate_means_are_the_sample_variances():
    samples = {
        "a": np.random.default_rng(0).normal(0, 3, 12),
        "b": np.random.default_rng(1).normal(0, 0.2, 7),
    }
    rows = [
        Observation(Linear({name: 1}), value, 1.0, group=name)
        for name in samples
        for value in samples[name]
    ]
    components = Adjustment([], rows).solve(variance_components=True).variance_components
    for name, sample in samples.items():
        assert components[name].factor == pytest.approx(sample.std(ddof=1), rel=1e-5)
        assert components[name].sigma == pytest.approx(
            sample.std(ddof=1) / np.sqrt(2 * len(sample) - 2), rel=1e-4
        )


def test_variance_components_scatter_as_they_say():
    found = []
    for seed in range(150):
        network = grid(9, seed)
        rows = [
            (k, ids, value, s * (0.5 if k == "distance" else 3))
            for k, ids, value, s in network.rows
        ]
        components = (
            adjustment(network, rows=rows).solve(variance_components=True).variance_components
        )
        found.append(
            [[components[k].factor, components[k].sigma] for k in ("distance", "direction")]
        )
    factors, sigmas = np.transpose(found, (2, 0, 1))
    assert_allclose(np.sqrt(np.mean(factors**2, axis=0)), [2, 1 / 3], rtol=0.04)
    assert_allclose(factors.std(axis=0), sigmas.mean(axis=0), rtol=0.17)


def test_a_variance_that_runs_to_zero_keeps_its_stated_sigmas():
    scattered = [
        Observation(Linear({"a": 1}), value, 1.0, group="many") for value in (-3, -1, 1, 3)
    ]
    lucky = Observation(Linear({"a": 1}), 0.01, 1.0, group="one")
    result = Adjustment([], [*scattered, lucky]).solve(variance_components=True)
    assert result.variance_components["one"].factor is None
    assert result.observations[-1].sigma == 1
    assert any("runs to zero" in warning for warning in result.warnings)


def test_levelling_loops_and_lines_close_as_the_observations_say():
    legs = {"AP": 1.0, "PQ": 2.0, "AQ": 3.004, "QB": 1.99}
    rows = [Observation(HeightDifference(*ends), value, 0.002) for ends, value in legs.items()]
    result = Adjustment([Point("A", z=0, fixed="z"), Point("B", z=5, fixed="z")], rows).solve()
    legs |= {ends[::-1]: -value for ends, value in legs.items()}
    assert len(result.loops) == result.dof == 2
    for loop in result.loops:
        route = "".join(loop.points)
        total = sum(legs[route[i : i + 2]] for i in range(len(route) - 1))
        assert loop.misclosure == pytest.approx(
            total - 5 * (route[-1] == "B") + 5 * (route[0] == "B")
        )
        assert loop.sigma == pytest.approx(0.002 * np.sqrt(len(route) - 1))


def test_a_plan_promises_what_the_measured_network_gives_a_priori():
    network = grid(12)
    problem = adjustment(network)
    measured = problem.solve(variance_factor="apriori")
    unmeasured = [(kind, ids, np.nan, sigma) for kind, ids, _, sigma in network.rows]
    plan = adjustment(network, rows=unmeasured).plan()
    assert_allclose(plan.table("points")["sigma_x"], measured.table("points")["sigma_x"], rtol=2e-3)
    assert_allclose(column(plan, "mdb"), column(measured, "mdb"), rtol=2e-3)
    assert (plan.sigma0, plan.observations[0].w, plan.observations[0].residual) == (
        None,
        None,
        None,
    )
    assert attrs.evolve(problem).plan().dof == measured.dof


def test_a_plan_takes_ppm_from_the_planned_distance():
    last = Adjustment.from_file(CONFIGS / "plan.yaml", plan=True).plan().observations[-1]
    assert last.sigma == pytest.approx(0.002 + 2e-6 * np.hypot(390, 280))


@pytest.mark.parametrize("gon", [100, 150, 200])
@pytest.mark.parametrize("target", "ABCD")
@pytest.mark.parametrize("given", ["S", ""])
def test_a_direction_in_the_wrong_face_is_named_and_rejected(given, target, gon):
    truth = {"A": (0, 0), "B": (180, 20), "C": (150, 170), "D": (-10, 140), "S": (70, 60)}
    rows = measure(
        truth, ";".join(f"direction S {end}; distance S {end}" for end in "ABCD"), noise=0.5
    )
    row = 2 * "ABCD".index(target)
    rows[row] = (*rows[row][:2], rows[row][2] + gon * np.pi / 200, rows[row][3])
    problem = attrs.evolve(survey(truth, "ABCD", "", given=given), observations=observations(rows))
    cleaned = problem.solve(reject_outliers=True)
    assert list(np.flatnonzero(column(cleaned, "excluded"))) == [row]
    assert abs(cleaned.residuals[row]) == pytest.approx(gon * np.pi / 200, abs=1e-4)
    assert errors(cleaned, truth) < 0.01
    try:
        named = problem.solve().verdict.findings[0]
    except ConvergenceError as error:
        named = str(error).split("It converges without")[-1]
    assert f"direction S → {target}" in named
