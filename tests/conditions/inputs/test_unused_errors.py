"""Errors that are stated but reach nothing, and coordinates that were never measured."""

import re

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError, fit_shape

X = np.linspace(10, 100, 8)
Y = 0.5 + 2 * X + np.random.default_rng(5).normal(0, 0.2, 8)
TURN = np.linspace(0, 2, 14)
NOISE = np.random.default_rng(1).normal(0, 0.002, (14, 2))
ARC = 3 * np.column_stack([np.cos(TURN), np.sin(TURN)]) + NOISE


def solved(*groups, **config):
    config = {"observations": list(groups), "variance_factor": "apriori", **config}
    return Adjustment.from_dict(config).solve()


def condition(extra=(), **keys):
    columns = {"x": X.tolist(), "y": Y.tolist(), **dict(extra)}
    return {"model": "condition", "expression": "a + b*x - y", "columns": columns, **keys}


def curve(text, name="x", sigma=0.2):
    columns = {name: X.tolist(), "value": Y.tolist()}
    return {"model": "expression", "expression": text, "columns": columns, "sigma": sigma}


def doubts(result):
    return " ".join(doubt.message for doubt in result.verdict.doubts)


@pytest.mark.parametrize(
    "group",
    [
        condition(sigmas={"x": 0.1}, sigma=0.2),
        condition({"sx": [0.1] * 8}, sigmas={"x": "sx"}, sigma=0.2),
        condition({"sigma": [0.2] * 8}, sigmas={"x": 0.1}),
        condition({"sigma": [5] * 8}, sigmas={"x": 0.1, "y": 0.2}),
    ],
)
def test_a_sigma_that_reaches_no_value_is_refused(group):
    with pytest.raises(InputError, match="`sigma` is not used"):
        solved(group)


def test_a_column_called_sigma_can_be_named():
    result = solved(condition({"sigma": [0.2] * 8}, sigmas={"x": 0.1, "y": "sigma"}))
    expected = np.hypot(0.2, 2 * 0.1) / np.linalg.norm(X - X.mean())
    assert result.parameters["b"].sigma == pytest.approx(expected, rel=2e-3)
    assert not result.warnings


def test_a_row_sigma_below_the_sigmas_by_axis_is_doubted():
    rows = [{"point": "A", "x": 1, "y": 2, "sigma": 5}, {"point": "A", "x": 1, "y": 2.01}]
    group = {"model": "coordinate", "sigma_x": 0.01, "sigma_y": 0.01, "rows": rows}
    assert "outrank" in doubts(solved(group))


def test_a_share_of_a_variable_called_length_is_doubted():
    assert "`length`" in doubts(solved(curve("a + b*length", "length", "0.3 %")))
    assert not doubts(solved(curve("a + b*length", "length", "3000 mm/km")))


@pytest.mark.parametrize("as_row", [False, True])
def test_a_scale_counts_in_the_inversion_however_it_was_measured(as_row):
    readings = [1.01, 0.99, 1.005, 0.995]
    sigma = np.std(readings, ddof=1) / 2
    row = {"model": "linear", "terms": {"s": 1}, "value": 1, "sigma": float(sigma)}
    config = {} if as_row else {"readings": {"s": readings}}
    plain = solved(curve("a + b*x")).invert(100)
    with pytest.warns(AusgleichWarning, match="calibration alone"):
        found = solved(curve("a + b*s*x"), *[row] * as_row, **config).invert(100)
    assert found.sigmas == pytest.approx(np.hypot(plain.sigmas, plain.values * sigma))


def test_linear_rows_are_read_backwards():
    columns = {"x": X.tolist(), "value": Y.tolist()}
    group = {"model": "linear", "terms": {"a": 1, "b": "x"}, "columns": columns, "sigma": 0.2}
    found, (slope, offset) = solved(group).invert(100), np.polyfit(X, Y, 1)
    place = (100 - offset) / slope
    share = 1 + 1 / 8 + (place - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
    assert [*found.values, *found.sigmas] == pytest.approx([place, 0.2 / slope * share**0.5])


@pytest.mark.parametrize("kind", ["line", "circle"])
def test_a_constant_height_is_doubted(kind):
    plan = ARC if kind == "circle" else np.outer(TURN, [10, 3]) + NOISE
    assert "same z" in doubts(fit_shape(kind, np.column_stack([plan, np.full(14, 312.45)])))
    assert "one plane" in doubts(fit_shape(kind, plan @ [[1, 0, 0], [0, 0.6, 0.8]]))
    assert not doubts(fit_shape(kind, np.column_stack([plan, NOISE[::-1, 0]])))


def test_the_scatter_is_in_metres_whatever_the_unit_of_the_table():
    table = {"x [mm]": 1000 * ARC[:, 0], "y [mm]": 1000 * ARC[:, 1]}
    assert fit_shape("circle", table).sigma0 == pytest.approx(fit_shape("circle", ARC).sigma0)


def test_a_suspect_without_sigmas_is_measured_by_the_scatter():
    result = fit_shape("circle", ARC * np.where(np.arange(14) == 6, 1.1, 1)[:, None])
    size = re.search(r"w = -?([\d.]+)", result.verdict.findings[0])[1]
    assert float(size) == pytest.approx(np.sqrt(result.dof), abs=0.1)
