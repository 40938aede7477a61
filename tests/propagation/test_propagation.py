"""Propagation against the GUM and worked examples."""

import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from simulation import adjustment, grid
from support import CONFIGS

from ausgleich import (
    Adjustment,
    InputError,
    Parameter,
    from_readings,
    monte_carlo,
    optimal_mean,
    propagate,
)

GON = np.pi / 200
READINGS = {
    "V": [5.007, 4.994, 5.005, 4.990, 4.999],
    "I": [0.019663, 0.019639, 0.019640, 0.019685, 0.019678],
    "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
}
MASS_VALUES = [100000, 1.234, 1.2, 8000, 8000]
MASS_COVARIANCE = np.diag([0.05**2, 0.02**2, 0.1**2 / 3, 1000**2 / 3, 50**2 / 3])
MASS_SHAPES = ["normal"] * 2 + ["uniform"] * 3


def mass(x):
    return np.array([(x[0] + x[1]) * (1 + (x[2] - 1.2) * (1 / x[3] - 1 / x[4])) - 100000])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.array([x[0] * np.sin(x[1]), x[0] * np.cos(x[1])]),
        lambda x: [x[0] * np.sin(x[1]), x[0] * np.cos(x[1])],
        lambda x: (x[0] * math.sin(x[1]), x[0] * math.cos(x[1])),
        None,
    ],
)
def test_the_polar_point(function):
    if function:
        polar = propagate(function, [254, 60 * GON], np.diag([0.01, 0.1 * GON]) ** 2)
        values, covariance = polar.values, polar.covariance
        assert polar.correlation[0, 1] == pytest.approx(-0.998612, abs=5e-7)
    else:
        result = Adjustment.from_file(CONFIGS / "polar-point.yaml").solve()
        values, covariance = (
            [d.value for d in result.derived.values()],
            result.covariance(["E", "N"]),
        )
        assert result.derived["E"].monte_carlo.trusted
    assert_allclose(values, [205.490317, 149.297454], atol=5e-7)
    assert_allclose(covariance, [[0.05506315, -0.07565029], [-0.07565029, 0.10422369]], atol=5e-9)


def test_the_area_of_a_triangle_three_ways():
    result = Adjustment.from_file(CONFIGS / "triangle-area.yaml").solve()
    areas = [record.value for record in result.derived.values()]
    covariance = result.covariance(list(result.derived))
    assert_allclose(areas, [8741.68149, 8741.37646, 8741.70926], rtol=0, atol=5e-6)
    expected = [0.18185261, 0.07154751, 0.11002167, 0.12629135, 0.04658587, 0.21260217]
    assert_allclose(covariance[np.triu_indices(3)], expected, atol=5e-9)
    weights = 1 / np.diag(covariance)
    naive = propagate(lambda x: x @ weights / weights.sum(), areas, covariance)
    best = optimal_mean(areas, covariance)
    assert_allclose([naive.values[0], best.values[0]], [8741.55541, 8741.50640], rtol=0, atol=5e-6)
    assert_allclose(
        [naive.covariance[0, 0], best.covariance[0, 0]], [0.10206074, 0.09794863], atol=5e-9
    )
    assert result.derived["area_A"].quantity == "area"


def test_gum_h2_resistance_and_reactance():
    means = from_readings(np.transpose(list(READINGS.values())))
    found = propagate(
        lambda x: x[0] / x[1] * np.array([np.cos(x[2]), np.sin(x[2]), 1]),
        means.values,
        means.covariance,
        names=list(READINGS),
        dof=means.dof,
    )
    assert_allclose(found.values, [127.73217, 219.84651, 254.25970], atol=5e-6)
    assert_allclose(found.sigmas, [0.071071, 0.295582, 0.236336], atol=5e-7)
    assert_allclose(
        found.correlation[np.triu_indices(3, 1)], [-0.58843, -0.48526, 0.99251], atol=5e-6
    )
    assert_allclose(found.expanded(0.99), found.sigmas * stats.t.ppf(0.995, 4))
    config = {"readings": READINGS, "derived": {"R": "V/I*cos(phi)"}}
    resistance = Adjustment.from_dict(config).solve().derived["R"]
    assert resistance.expanded == pytest.approx(0.071071 * stats.t.ppf(0.975, 4), rel=1e-5)
    voltage_share = (127.73217 / 4.999 * means.sigmas[0] / 0.071071) ** 2
    for budget in (found.budget(0), resistance.budget):
        shares = {part.inputs: part.share for part in budget.inputs + budget.correlations}
        assert shares["V",] == pytest.approx(voltage_share, rel=1e-4)
        assert (len(shares), sum(shares.values()), budget.rest) == (6, pytest.approx(1), 0)


def test_gum_supplement_1_the_first_order_is_not_to_be_trusted():
    found = monte_carlo(mass, MASS_VALUES, MASS_COVARIANCE, MASS_SHAPES, samples=1_000_000)
    assert found.first_order.sigmas[0] == pytest.approx(0.053852, abs=5e-7)
    assert found.sigmas[0] == pytest.approx(0.07548, abs=2e-4)
    assert_allclose(found.interval[0], [1.0844, 1.3836], atol=1e-3)
    assert not found.trusted[0]
    assert "not to be trusted" in found.warnings[0]


def test_monte_carlo_of_derived_values_uses_the_inputs_distributions():
    parts = zip("mdawr", MASS_VALUES, np.sqrt(np.diag(MASS_COVARIANCE)), MASS_SHAPES, strict=True)
    inputs = [
        Parameter(name, value, sigma, distribution=shape) for name, value, sigma, shape in parts
    ]
    derived = {"delta": "(m + d)*(1 + (a - 1.2)*(1/w - 1/r)) - 100000"}
    result = Adjustment(parameters=inputs, derived=derived).solve(monte_carlo=500_000)
    assert result.derived["delta"].monte_carlo.sigma == pytest.approx(0.07548, abs=3e-4)
    assert any("delta" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("shape", "reference"),
    [
        ("normal", stats.norm()),
        ("uniform", stats.uniform(-1, 2)),
        ("triangular", stats.triang(0.5, -1, 2)),
        ("laplace", stats.laplace()),
        (("student", 5), stats.t(5)),
    ],
)
def test_each_distribution_has_its_quantiles(shape, reference):
    found = monte_carlo(lambda x: x, [0], [[reference.var()]], [shape])
    assert_allclose(found.interval[0], reference.interval(0.95), rtol=0.015)


def test_correlated_draws_and_a_function_that_takes_no_columns():
    covariance = [[4, -1.8], [-1.8, 1]]
    found = monte_carlo(lambda x: [np.sum(x)], [1, 2], covariance, samples=20_000)
    assert found.sigmas[0] == pytest.approx(1.4**0.5, rel=0.02)
    assert found.trusted[0]
    with pytest.raises(InputError, match="only normal"):
        monte_carlo(lambda x: x, [1, 2], covariance, ["uniform", "normal"])


def test_an_executor_changes_no_number():
    problem = (mass, MASS_VALUES, MASS_COVARIANCE, MASS_SHAPES)
    alone = monte_carlo(*problem, seed=5)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert_array_equal(
                monte_carlo(*problem, seed=5, executor=executor).interval, alone.interval
            )


def test_functions_of_a_network_by_name_by_position_and_as_derived_values():
    derived = {
        "d": "distance(P3, P50)",
        "t": "azimuth(P3, P50)",
        "a": "area(P3, P50, P20)",
        "h": "d/2",
    }
    result = adjustment(grid(60), derived=derived).solve()
    names = [f"{point}.{axis}" for point in ("P3", "P50", "P20") for axis in "xy"]
    values = np.array([result.values[result.names.index(name)] for name in names])

    def figures(x):
        (east, north), (right, up) = x[2:4] - x[:2], x[4:] - x[:2]
        distance = math.hypot(east, north)
        return [
            distance,
            math.atan2(east, north) % math.tau,
            abs(east * up - north * right) / 2,
            distance / 2,
        ]

    slopes = (
        np.array(
            [np.subtract(figures(values + s), figures(values - s)) for s in 1e-3 * np.eye(6)]
        ).T
        / 2e-3
    )
    expected = slopes @ result.covariance(names) @ slopes.T
    positions = [result.names.index(name) for name in names]
    assert_allclose([record.value for record in result.derived.values()], figures(values))
    assert_allclose(result.covariance(list(derived)), expected, rtol=1e-6)
    for found in (
        result.propagate(figures, names),
        result.propagate(lambda x: figures(x[names])),
        result.propagate(lambda x: figures(np.asarray(x)[positions])),
    ):
        assert_allclose(found.covariance, expected, rtol=1e-6)
        assert set(found.inputs) == set(names)


def test_writing_through_another_name_keeps_its_derivative():
    def to_millimetres(values):
        values *= 1000

    def total(x):
        to_millimetres(x)
        return x[0] + x[1]

    assert propagate(total, [1.0, 2.0], np.eye(2)).sigmas[0] == pytest.approx(1000 * 2**0.5)


def test_a_function_close_to_the_edge_of_its_domain():
    found = propagate(lambda x: math.acos(x[0]), [0.999], [[1e-12]])
    assert found.sigmas[0] == pytest.approx(1e-6 / math.sqrt(1 - 0.999**2), rel=1e-6)


def test_readings_of_an_angle_on_both_sides_of_zero():
    readings = ["359.999 deg", "0.001 deg", "0.003 deg"]
    config = {"parameters": {"t": {"readings": readings}}, "derived": {"same": "t"}}
    same = Adjustment.from_dict(config | {"monte_carlo": 200_000}).solve().derived["same"]
    assert np.degrees(same.value) % 360 == pytest.approx(0.001)
    assert np.degrees(same.sigma) == pytest.approx(0.002 / 3**0.5)
    assert np.ptp(same.monte_carlo.interval) == pytest.approx(2 * same.expanded, rel=0.01)


def test_a_certified_sigma_is_not_shrunk_silently():
    rows = [
        {"model": "linear", "terms": {"x": 1, "ref": -1}, "value": v, "sigma": 1} for v in (1, 1.1)
    ]
    problem = Adjustment.from_dict(
        {"parameters": {"ref": {"value": 9, "sigma": 0.5}}, "observations": rows}
    )
    assert "shrinks the stated sigmas of ref" in problem.solve().warnings[0]
    assert problem.solve(variance_factor="apriori").warnings == ()
