"""Readings that count otherwise than those of their calibration, and rows at a curve's end."""

import warnings

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichError, AusgleichWarning, fit_shape

X = np.linspace(10, 100, 12)
Y = 0.5 + 1.02 * X + 0.05 * (-1) ** np.arange(12)
LINE = {
    "model": "condition",
    "expression": "a + b*x - y",
    "columns": {"x": X.tolist(), "y": Y.tolist()},
}


def solved(*groups, **config):
    config = {"observations": list(groups), "variance_factor": "apriori", **config}
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize(
    ("curve", "formula", "table", "doubted"),
    [
        ("a + b*p - U", "a + b*new - U", "U [V]\n3.1", True),
        ("a + b*p - U", "a + b*new", "value [V]\n3.1", True),
        ("a + b*p - U", "a + b*new - U", "U [mV]\n3100", False),
        ("a + b*p - U", "a + b*new - 1000*U", "U [V]\n3.1", False),
        ("b*p - U", "b*p - U", "p [MPa],U [V]\n0.062,3.1", False),
    ],
)
def test_one_formula_in_two_units(tmp_path, curve, formula, table, doubted):
    (tmp_path / "old.csv").write_text("p [kPa],U [mV]\n0,1\n20,999\n40,2001\n80,3999\n")
    (tmp_path / "new.csv").write_text(table + "\n")
    rows = {"model": "condition", "sigmas": {"U": 1}}
    new = {"model": "expression", "sigma": 1} if "value" in table else rows
    result = solved(
        rows | {"expression": curve, "file": str(tmp_path / "old.csv")},
        new | {"expression": formula, "file": str(tmp_path / "new.csv")},
    )
    assert [doubt.code for doubt in result.verdict.doubts] == ["units"] * doubted


@pytest.mark.parametrize("shared", [0.0, 0.005])
def test_variance_components_shrink_a_shared_error(shared):
    matrix = 0.2**2 * np.eye(24)
    matrix[::2, ::2] += np.outer(X, X) * shared**2
    rows = LINE | {"sigmas": ["x", "y"], "covariance": matrix.tolist()}
    said = " ".join(solved(rows, variance_components=True).warnings)
    assert ("errors that its rows share" in said) == bool(shared)


@pytest.mark.parametrize("group", ["new", "line"])
def test_new_reading_under_variance_components(group):
    rows = LINE | {"sigmas": {"x": 0.01, "y": 0.01}, "group": "line"}
    new = {"model": "expression", "expression": "a + b*n", "value": 61.3, "sigma": 0.01}
    said = " ".join(solved(rows, new | {"group": group}, variance_components=True).warnings)
    assert ("`group: line`" in said) == (group == "new")


def test_bare_degrees():
    turn = np.arange(0, 360, 20.0)
    rows = {"model": "condition", "quantity": "angle", "expression": "t + a - y"}
    rows |= {"sigmas": {"t": "0.001 deg", "y": "0.001 deg"}}
    columns = {"t": turn.tolist(), "y": (turn + 0.001 * (-1) ** np.arange(18)).tolist()}
    result = solved(rows | {"columns": columns}, units={"angle": "deg"})
    with pytest.warns(AusgleichWarning, match="'90 deg'"):
        result.invert(90.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for reading in ("90 deg", "1170 deg", np.pi / 2, 2.5 * np.pi):
            assert result.invert(reading).values == pytest.approx([np.pi / 2])


def test_row_at_the_end_of_a_root():
    columns = {"x": [0.02, 1, 2, 5, 10, 20], "y": [-0.01, 0.31, 0.41, 0.68, 0.93, 1.36]}
    rows = {"model": "condition", "sigmas": {"x": 0.05, "y": 0.02}, "columns": columns}
    with pytest.raises(AusgleichError, match=r"x = 0\.02.*y\*\*2 - k\*\*2\*x"):
        solved(rows | {"expression": "k*sqrt(x) - y"}, parameters={"k": 0.3})
    result = solved(rows | {"expression": "y**2 - k**2*x"}, parameters={"k": 0.3})
    assert result.parameters["k"].value == pytest.approx(0.3, abs=0.005)


def test_uncertainty_columns_of_a_shape():
    points = {"x": [1, 0, -1, 0], "y": [0, 1, 0, -1], "u_x": [0.001] * 4, "u_y": [0.004] * 4}
    found = fit_shape("circle", points, variance_factor="apriori").parameters
    assert found["centre_x"].sigma == pytest.approx(0.001 / 2**0.5)
