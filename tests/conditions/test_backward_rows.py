"""Rows whose unknown takes the place of a calibrated column, and the readings of `invert`."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError

# The standards lie exactly on their curves, so that the right results are known.
pytestmark = pytest.mark.filterwarnings("ignore:the calibration fails its tests")

X = np.linspace(10, 100, 10)
CURVE = "a + b*x + c*x**2"
SAMPLE = CURVE.replace("x", "x0")
DILUTED = "a + b*x0/d + c*(x0/d)**2"


def curve(x):
    return 1 + 2 * np.asarray(x) + 0.003 * np.asarray(x) ** 2


def rows(formula, **columns):
    columns = {name: np.atleast_1d(own).tolist() for name, own in columns.items()}
    if "y" in columns:
        return {
            "model": "condition",
            "expression": formula,
            "sigmas": {"y": 0.3},
            "columns": columns,
        }
    return {"model": "expression", "expression": formula, "sigma": 0.3, "columns": columns}


def solved(*groups, **top):
    config = {"observations": list(groups), "variance_factor": "apriori", **top}
    return Adjustment.from_dict(config).solve()


STANDARDS = [rows(CURVE, x=X, value=curve(X)), rows(f"y - ({CURVE})", x=X, y=curve(X))]
TWICE = curve(55) + np.array([-0.1, 0.1])


@pytest.mark.parametrize("standards", STANDARDS)
@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        (rows(f"{SAMPLE} - y", y=TWICE), 55),
        (rows(DILUTED, d=[10.003, 9.998], value=TWICE), 550),
        (rows(DILUTED, d=[1, 2], value=curve([55, 27.5])), 55),
        (rows(DILUTED, d=[2, 1], value=curve([75, 150])), 150),
        (rows("y - a - b*x0*v - c*x0**2*v**2", v=[1e3, 5e2], y=curve([55, 27.5])), 0.055),
        (
            rows(f"blank + {DILUTED}", d=[10, 10.01], blank=[3, 5], value=TWICE + np.array([3, 5])),
            550,
        ),
        (rows("a + (x0 + add)*(b + c*(x0 + add))", add=[0, 20], value=curve([55, 75])), 55),
    ],
)
def test_a_sample_gets_the_calibrated_root(standards, sample, expected):
    result = solved(standards, sample)
    assert result.parameters["x0"].value == pytest.approx(expected, rel=1e-3)
    assert not result.warnings


@pytest.mark.parametrize("name", ["T", "T_sample"])
def test_a_further_column_may_differ(name):
    heat = 20 + 5 * np.sin(X)
    standards = rows(f"{CURVE} + k*(T - 20)", x=X, T=heat, value=curve(X) + 0.2 * (heat - 20))
    sample = rows(f"{SAMPLE} + k*({name} - 20)", **{name: [24.5, 25.5]}, value=TWICE + 1)
    result = solved(standards, sample)
    assert result.parameters["x0"].value == pytest.approx(55) and not result.warnings


def test_many_samples_on_two_curves():
    second, places = "a2 + b2*x + c2*x**2", np.linspace(15, 95, 12)
    groups = [STANDARDS[0], rows(second, x=X, value=1.1 * curve(X))]
    for number, place in enumerate(places):
        groups.append(rows(CURVE.replace("x", f"x{number}"), value=curve(place) + 0.05))
        groups.append(rows(second.replace("x", f"x{number}"), value=1.1 * curve(place)))
    result = solved(*groups)
    assert [result.parameters[f"x{n}"].value for n in range(12)] == pytest.approx(places, abs=0.05)
    assert not result.warnings


@pytest.mark.parametrize("given", [-7000, {"upper": 0}])
def test_a_root_on_the_other_branch_is_doubted(given):
    sample = rows(DILUTED, d=[10, 10], value=TWICE)
    (doubt,) = solved(STANDARDS[0], sample, parameters={"x0": given}).verdict.doubts
    assert doubt.code == "nonlinear" and "{x0: 550}" in doubt.message


def test_a_diluted_sample_beyond_the_range_and_a_row_without_a_term():
    (far,) = solved(STANDARDS[0], rows(DILUTED, d=10, value=curve(150))).warnings
    assert "with x0 = 1500, x = 150 lies outside the calibrated range" in far
    (short,) = solved(STANDARDS[0], rows("a + b*x0", value=120)).warnings
    assert "lacks the curve's term with c" in short
    (net,) = solved(STANDARDS[0], rows("b*x0 + c*x0**2", value=120)).warnings
    assert "lacks the curve's term with a" in net
    assert not solved(STANDARDS[0], rows("0 + b*x0 + c*x0**2", value=120)).warnings


@pytest.mark.parametrize("reading", [45, "150 deg"])
def test_an_angle_unlike_those_of_the_calibration(reading):
    turn = np.arange(10, 80, 10.0)
    group = {"model": "condition", "expression": "full*cos(t)**2 - light"}
    group["sigmas"] = {"t": "0.1 deg", "light": 0.01}
    group["columns"] = {"t": turn.tolist(), "light": (5 * np.cos(np.radians(turn)) ** 2).tolist()}
    result = solved(group, units={"angle": "deg"})
    assert result.invert("45 deg", of="t").values == pytest.approx([2.5])
    with pytest.warns(AusgleichWarning) as caught:
        result.invert(reading, of="t")
    assert any("outside the calibrated range of t" in str(own.message) for own in caught)


@pytest.mark.parametrize(("factor", "neutral"), [("k", 1), ("(1 + k)", 0), ("(1 - k)", 0)])
def test_a_measured_factor_that_stays_in_the_result_is_named(factor, neutral):
    standards = rows(f"a*sqrt(1 + {factor}*x)", x=X, value=30 * np.sqrt(1 + 1.02 * X))
    result = solved(standards, parameters={"k": {"value": neutral, "sigma": 0.02}})
    with pytest.warns(AusgleichWarning, match=f"the factor k .* `parameters={{'k': {neutral}}}`"):
        result.invert(200)
    expected = (200 / result.parameters["a"].value) ** 2 - 1
    assert result.invert(200, parameters={"k": neutral}).values == pytest.approx([expected])


def test_a_reading_with_the_unit_of_its_column(tmp_path):
    cells = np.c_[X, 1 + 0.02 * X]
    np.savetxt(
        path := tmp_path / "u.csv", cells, delimiter=",", header="x [°C],U [mV]", comments=""
    )
    group = {"model": "expression", "expression": "a + b*x", "value": "U", "sigma": 0.01}
    result = solved(group | {"file": str(path)})
    found = result.invert(["2 mV", "0.0025 V", 2.5], ["5 uV", "1 %", "0.025 mV"])
    assert found.values == pytest.approx([50, 75, 75])
    assert found.sigmas == pytest.approx(result.invert([2, 2.5, 2.5], [0.005, 0.025, 0.025]).sigmas)
    assert result.invert("50 °C", "0.1 K", of="x").values == pytest.approx([2])
    with pytest.warns(AusgleichWarning, match="bare, so it is in mV"):
        result.invert("0.002 V", 1e-5)
    for reading, name in (("2 mA", None), ("323 K", "x")):
        with pytest.raises(InputError, match="convert it"):
            result.invert(reading, 0, of=name)
