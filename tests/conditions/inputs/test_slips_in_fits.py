"""Slips in the formulas and columns of conditions, and in what is given to a shape."""

import numpy as np
import pandas
import pytest

from ausgleich import Adjustment, InputError, UndeterminedError, fit_shape

RANDOM = np.random.default_rng(4)
X = np.linspace(10, 80, 8)
Y = 0.5 + X + RANDOM.normal(0, 0.05, 8)
FLOOR = np.c_[RANDOM.uniform(0, 10, (40, 2)), RANDOM.normal(100, 0.001, 40)]
SLOPE = np.c_[X, 2 + 0.5 * X + RANDOM.normal(0, 0.001, 8)]
TURNS = np.linspace(0, 6, 15)
RING = 3 * np.c_[np.cos(TURNS), np.sin(TURNS)] + RANDOM.normal(0, 0.002, (15, 2))


def solved(*groups, **top):
    config = {"observations": list(groups), "variance_factor": "apriori", **top}
    return Adjustment.from_dict(config).solve()


def curve(formula, **keys):
    own = {"value": "y", "sigma": 0.05, "columns": {"x": X, "y": Y}}
    return {"model": "expression", "expression": formula, **own, **keys}


@pytest.mark.parametrize("keys", [{}, {"sigmas": {"x": 0.02}}])
def test_a_condition_in_an_expression(keys):
    result = solved(curve("a + b*x - y", **keys))
    assert "`model: condition`" in result.verdict.doubts[0].message
    assert result.parameters["b"].value == pytest.approx(2 * np.polyfit(X, Y, 1)[0], rel=1e-4)
    assert not solved(curve("a + b*x + c*x*y", **keys)).verdict.doubts


def test_a_condition_without_its_reading(tmp_path):
    pandas.DataFrame({"x": X, "y": Y}).to_csv(path := tmp_path / "t.csv", index=False)
    group = {"model": "condition", "expression": "a + b*x", "sigmas": {"x": 0.02}}
    with pytest.raises(UndeterminedError, match="end it with `- y`"):
        solved(group | {"file": str(path)})
    with pytest.raises(InputError, match="end it with `- y`"):
        solved(group | {"sigmas": {"x": 0.02, "y": 0.05}, "columns": {"x": X, "y": Y}})


def test_values_that_were_measured_once():
    group = {"model": "condition", "expression": "a + b*x - y", "sigmas": {"x": 0.2, "y": 0.05}}
    columns = {"x": np.repeat(X, 3), "y": np.repeat(Y, 3) + np.tile([0, 0.05, -0.04], 8)}
    result = solved(group | {"columns": columns | {"excluded": [True] + [False] * 23}})
    assert "x stands 3 times" in " ".join(result.warnings)
    group |= {"expression": "a + b*x*L - y", "sigmas": {"L": 0.001, "y": 0.05}}
    result = solved(group | {"columns": {"x": X, "y": Y, "L": [1.0] * 8}})
    assert "L stands 8 times" in " ".join(result.warnings)


def test_a_row_that_keeps_the_scale():
    row = {"model": "expression", "value": 61.3, "sigma": 0.05}
    for formula, count in (("a + b*k*x0", 1), ("a + b*x0", 0)):
        groups = curve("a + b*k*x"), row | {"expression": formula}
        said = solved(*groups, parameters={"k": {"value": 1, "sigma": 0.005}}).warnings
        assert sum("the error of k cancels" in own for own in said) == count


@pytest.mark.parametrize(("kind", "points"), [("plane", FLOOR), ("line", SLOPE)])
@pytest.mark.parametrize("given", [{"upper": 2}, {"value": 2, "sigma": 0.001}])
def test_a_point_moves_within_its_shape(kind, points, given):
    result = fit_shape(kind, points, sigma=0.001, parameters={"point_x": given})
    assert result.parameters["point_x"].value == pytest.approx(2)
    least = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1]
    assert result.sigma0 == pytest.approx(least / 0.001 / np.sqrt(len(points) - points.shape[1]))


def test_a_fixed_direction_becomes_a_unit_vector():
    held = {f"direction_{a}": {"value": v, "fixed": True} for a, v in (("x", 2), ("y", 1))}
    result = fit_shape("line", SLOPE, sigma=0.001, parameters=held)
    assert result.parameters["direction_y"].value == pytest.approx(5**-0.5)


def test_a_series_of_sigmas_with_a_unit():
    sigma = pandas.Series([2.0] * 15, name="sigma [mm]")
    result = fit_shape("circle", pandas.DataFrame(RING, columns=["x", "y"]), sigma=sigma)
    assert result.sigma0 == pytest.approx(fit_shape("circle", RING, sigma=0.002).sigma0)


def test_ids_in_an_array():
    result = fit_shape("circle", np.c_[np.arange(1, 16), RING])
    assert any("as ids do" in doubt.message for doubt in result.verdict.doubts)


def test_a_dropout_far_from_a_cylinder():
    points = np.c_[np.tile(RING, (4, 1)), np.repeat([0, 3, 6, 9], 15)] + np.array([5e5, 54e5, 300])
    points[4] = 0
    with pytest.raises(UndeterminedError, match="1 stray point"):
        fit_shape("cylinder", points, sigma=0.002)
