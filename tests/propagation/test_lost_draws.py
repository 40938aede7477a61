"""Monte Carlo where a function is undefined for some of the draws."""

import numpy as np
import pytest

from ausgleich import Adjustment, fit_shape, monte_carlo


def test_lost_draws_leave_the_other_outputs_alone():
    with np.errstate(invalid="ignore"):
        found = monte_carlo(lambda x: np.array([np.sqrt(x[0]), x[0]]), [0.5], [[1.0]])
    assert [found.values[1], found.sigmas[1]] == pytest.approx([0.5, 1], abs=0.01)
    assert found.trusted.tolist() == [False, True]


def test_lost_draws_do_not_clear_the_doubt():
    config = {"parameters": {"a": {"value": 0.5, "sigma": 1}}, "monte_carlo": 50_000}
    result = Adjustment.from_dict(config | {"derived": {"root": "sqrt(a)", "b": "2*a"}}).solve()
    (doubt,) = result.verdict.doubts
    assert "root is undefined for 31 %" in doubt.message  # Φ(−0.5)
    drawn = result.derived["b"].monte_carlo
    assert drawn.samples == 50_000 and drawn.sigma == pytest.approx(2, rel=0.02)


def test_a_direction_is_drawn_as_a_unit_vector():
    random = np.random.default_rng(3)
    turn, height = random.uniform(0, 6.28, 40), random.uniform(0, 2, 40)
    points = np.column_stack([np.cos(turn), np.sin(turn), height]) + random.normal(0, 1e-3, (40, 3))
    derived = {"tilt": "arccos(direction_z)"}
    result = fit_shape("cylinder", points, sigma=0.001, derived=derived, monte_carlo=50_000)
    names = ["direction_x", "direction_y"]
    means = [result.parameters[name].value for name in names]
    tilts = np.hypot(*random.multivariate_normal(means, result.covariance(names), 200_000).T)
    drawn = result.derived["tilt"].monte_carlo
    assert [drawn.value, drawn.sigma] == pytest.approx([tilts.mean(), tilts.std()], rel=0.02)
    assert not result.verdict.doubts
    assert any(f"to {drawn.interval[1]:.8g}" in warning for warning in result.warnings)
