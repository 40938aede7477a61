"""Stray points and fixed values that bend a shape, and slips in the row of a sample."""

import numpy as np
import pandas as pd
import pytest
from shape_samples import CASES, SIGMA, sample

from ausgleich import Adjustment, InputError, SolveError, fit_shape

X = np.linspace(0, 10, 9)
Y = 0.1 + 2 * X - 0.08 * X**2
CURVE = {"model": "expression", "expression": "a + b*x + c*x**2", "sigma": 0.02}
exact_standards = pytest.mark.filterwarnings("ignore:the calibration fails its tests")


def ball():
    random = np.random.default_rng(16)
    ways = random.normal(size=(30, 3))
    ways[:, 0] = np.abs(ways[:, 0]) + 1.5
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    return [10, 5, 1] + 0.0725 * ways + 0.0005 * random.normal(size=(30, 3))


def messages(result):
    return " ".join(doubt.message for doubt in result.verdict.doubts)


@pytest.mark.parametrize("sigma", [None, 0.0005])
def test_a_dropout_is_named(sigma):
    points = ball()
    points[4] = 0
    result = fit_shape("sphere", points, sigma=sigma)
    assert "1 stray point(s) bend the whole fit: sphere (observation 13)" in messages(result)
    assert "in one plane" not in messages(result)


@pytest.mark.parametrize("sigma", [None, SIGMA])
@pytest.mark.parametrize("case", ["line in space", "plane", "circle in plan", "cone"])
def test_dropouts_are_rejected(case, sigma):
    kind, options = CASES[case]
    points = sample(np.random.default_rng(1), kind, **options).points
    without = fit_shape(kind, points[3:], sigma=sigma, reject_outliers=True)
    points[:3] = 0
    result = fit_shape(kind, points, sigma=sigma, reject_outliers=True)
    assert not result.verdict.doubts
    for name, parameter in without.parameters.items():
        assert result.parameters[name].value == pytest.approx(parameter.value, abs=1e-6)


def test_a_far_point_on_the_shape_is_no_stray():
    turn = np.append(np.linspace(0, 0.1, 20), 3.0)
    points = np.column_stack([np.cos(turn), np.sin(turn)])
    points += 0.001 * np.random.default_rng(0).normal(size=points.shape)
    assert "stray" not in messages(fit_shape("circle", points))


@pytest.mark.parametrize(("radius", "doubted"), [(0.0725, False), (0.145, True)])
def test_a_fixed_radius_is_held_against_the_free_fit(radius, doubted):
    result = fit_shape("sphere", ball(), parameters={"radius": {"value": radius, "fixed": True}})
    assert ("from a free one with a radius of 0.07" in messages(result)) == doubted


def test_a_tilt_by_its_cosine_has_no_doubt():
    points = np.random.default_rng(0).uniform(0, 10, (30, 3))
    points[:, 2] = 0.0004 * points[:, 0]
    result = fit_shape(
        "plane", points, sigma=0.002, variance_factor="apriori", derived={"t": "arccos(normal_z)"}
    )
    assert not result.verdict.doubts


def solved(*rows, **keys):
    curve = CURVE | {"columns": {"x": X.tolist(), "value": Y.tolist()}} | keys
    config = {"observations": [curve, *rows], "variance_factor": "apriori"}
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize(
    ("formula", "doubted"),
    [
        ("a + b*x0 + c*x0*2", True),
        ("a + b*x0 - c*x0**2", True),
        ("c*x0 + a + x0*b", True),
        ("a + x0*(b + c*x0)", False),
        ("a*x0 + b*x0**2/2 + c*x0**3/3", False),
    ],
)
def test_a_slip_in_the_formula_of_a_sample(formula, doubted):
    result = solved(CURVE | {"expression": formula, "value": 8})
    assert ("is not the curve's" in messages(result)) == doubted


def test_a_reading_above_the_top_of_its_curve():
    # The top is 0.1 + 2**2 / (4 * 0.08) = 12.6.
    with pytest.raises(SolveError, match=r"does not reach the reading 12.7 .* by 0.1 at best"):
        solved(CURVE | {"expression": "a + b*x0 + c*x0**2", "value": 12.7}, sigmas={"x": 0.01})


@exact_standards
def test_a_share_is_the_default_sigma_of_a_reading():
    result = solved(sigma="0.5 %")
    assert result.invert(8).sigmas == pytest.approx(result.invert(8, 0.04).sigmas)


@exact_standards
def test_readings_as_columns():
    table = pd.DataFrame({"x": X, "U [mV]": Y})
    group = {"model": "condition", "expression": "a + b*x + c*x**2 - U", "columns": table}
    result = Adjustment.from_dict({"observations": [group | {"sigmas": {"U": 0.02}}]}).solve()
    found = result.invert(pd.DataFrame({"U": [5, 8]}), pd.Series([1e-4, 1e-4], name="u [V]"))
    assert found.sigmas == pytest.approx(result.invert([5, 8], 0.1).sigmas)
    with pytest.raises(InputError, match="reading 2 is nan"):
        result.invert(pd.Series({"a": 5, "b": np.nan}))


@pytest.mark.parametrize("title", ["rxy", "cov", "covxy", "rho", "r"])
def test_other_titles_of_a_correlation(title, tmp_path):
    pd.DataFrame({"x": X, "y": Y, title: 0.9}).to_csv(file := tmp_path / "a.csv", index=False)
    group = {"model": "condition", "expression": "a + b*x - y", "file": str(file)}
    config = {"observations": [group | {"sigmas": {"x": 0.1, "y": 0.1}}]}
    if title in ("rho", "r"):
        assert "as `cov_xy`" in " ".join(Adjustment.from_dict(config).solve().warnings)
    else:
        with pytest.raises(InputError, match="as `cov_xy`"):
            Adjustment.from_dict(config)


def test_sigmas_that_lack_a_name():
    with pytest.raises(InputError, match="add `x: sigma_x` to the group's `sigmas`"):
        solved(columns={"x": [1, 2, 3], "value": [1, 2, 3], "sigma_x": [1, 1, 1]})
    with pytest.raises(InputError, match="0 for an axis that is exact"):
        fit_shape("plane", ball(), sigma={"z": 0.002})


def test_a_dropout_in_a_large_cloud():
    points = sample(np.random.default_rng(0), "cylinder", count=10_000).points
    points[[5, 777]] = 0
    result = fit_shape("cylinder", points, reject_outliers=True)
    assert result.parameters["radius"].value == pytest.approx(1, abs=1e-4)
