"""Values that nobody gave, and names that would stand for something else than was meant."""

import numpy as np
import pytest

from ausgleich import Adjustment, UndeterminedError

LOADS = np.array([10.0, 20, 40, 60, 80, 100])


def read(*observations, plan=False, **top):
    config = {"observations": list(observations), "variance_factor": "apriori"}
    return Adjustment.from_dict(config | top, plan=plan)


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


@pytest.mark.parametrize("parameters", [{}, {"offset": 0.5}, {"gain": {"lower": 1}}])
def test_a_plan_takes_its_parameters_from_the_rough_values(parameters):
    group = {"model": "condition", "expression": "offset + gain*p - y"}
    group |= {"sigmas": {"p": 0.1, "y": 0.02}, "columns": {"p": LOADS, "y": 0.5 + 2 * LOADS}}
    later = {"model": "expression", "expression": "other + 0*gain", "sigma": 1}
    result = read(group, later, parameters=parameters, plan=True).plan()
    slope = np.hypot(2 * 0.1, 0.02) / np.linalg.norm(LOADS - LOADS.mean())
    assert result.parameters["gain"].sigma == pytest.approx(slope) and not codes(result)


def planned(formula, sigma=0.1, **top):
    group = {"model": "expression", "expression": formula, "sigma": sigma, "columns": {"t": LOADS}}
    return read(group, plan=True, **top).plan()


def test_a_plan_that_depends_on_a_value_that_nobody_gave():
    (doubt,) = planned("a + exp(-k*t)").verdict.doubts
    assert "takes k = 0 for" in doubt.message
    assert codes(planned("a + b*t", "0.1 + 1 %")) == ["nonlinear"]
    assert codes(planned("a + b*t", derived={"growth": "exp(b)"})) == ["nonlinear"]
    assert not codes(planned("a + exp(-k*t)", parameters={"k": 0.02}))
    assert not codes(planned("a + b*t", derived={"end": "a + 100*b"}))
    with pytest.raises(UndeterminedError, match="for want of a value"):
        planned("a*exp(-k*t)")


def test_one_value_is_not_measured_in_every_row():
    group = {"model": "condition", "expression": "k*L*c - A", "sigmas": {"L": 0.01, "A": 0.004}}
    columns = {"c": LOADS, "A": 0.1 * LOADS}
    assert codes(read(group | {"L": 1, "columns": columns}).solve()) == ["sigma"]
    assert not codes(read(group | {"columns": columns | {"L": [1] * 6}}).solve())
    exact = group | {"L": 1, "columns": columns, "sigmas": {"L": 0, "A": 0.004}}
    assert not codes(read(exact).solve())


@pytest.mark.parametrize(
    ("header", "more", "top", "doubted"),
    [
        ("x,value,A", {}, {}, True),
        ("X,Value,A", {}, {}, True),
        ("x,value,A", {}, {"parameters": {"a": 0}}, False),
        ("x,value,A", {"columns": {"a": "A"}}, {}, False),
        ("x,value,a", {}, {}, False),
        ("X,Value,note", {}, {}, False),
        ("X,Value,T", {"expression": "a + b*x + c*t"}, {}, False),
    ],
)
def test_a_column_in_another_case_takes_a_parameter(header, more, top, doubted, tmp_path):
    rows = [f"{x},{20 + 2 * x},{20 + x % 3}" for x in LOADS]
    (file := tmp_path / "line.csv").write_text("\n".join([header, *rows]))
    group = {"model": "expression", "expression": "a + b*x", "sigma": 1, "file": str(file)}
    assert codes(read(group | more, **top).solve()) == ["names"] * doubted
