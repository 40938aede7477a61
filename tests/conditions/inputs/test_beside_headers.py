"""Bare numbers beside headers with units, and errors that count otherwise than it seems."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, fit_shape

X = np.array([0.0, 12.5, 25.0, 37.5, 50.0])
Y = X + np.array([0.008, 0.011, 0.015, 0.016, 0.02])
TURN = np.linspace(0, 6, 8)
RING = np.column_stack([np.cos(TURN), np.sin(TURN)])
LINE = {"model": "condition", "expression": "a + b*x - y", "sigmas": {"x": 0.001, "y": 0.002}}


@pytest.fixture
def table(tmp_path):
    def table(header, *columns):
        path = tmp_path / "rows.csv"
        np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
        return {"file": str(path)}

    return table


def solved(*groups, **config):
    return Adjustment.from_dict({"observations": list(groups), **config}).solve()


def said(*groups, **config):
    return " ".join(solved(*groups, **config).warnings)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("a + b*50 - 50", "`50 mm`"),
        ("(50 - a)/b", "`50 mm`"),
        ("(new - a)/b", "`50.012 mm`"),
        ("a + b*new", "`50.012 mm`"),
        ("a + b*50 mm - 0.05 m", ""),
        ("(b - 1)*1e6", ""),
        ("a*1000 - 0.008", ""),
        ("2*a/b", ""),
    ],
)
def test_derived_lengths(table, formula, advice):
    new = {"new": {"value": 50.012, "sigma": 0.002}} if "new" in formula else {}
    text = said(LINE | table("x [mm],y [mm]", X, Y), derived={"d": formula}, parameters=new)
    assert advice in text if advice else not text


def test_derived_angles(table):
    group = LINE | table("x [deg],y", X, np.sin(np.radians(Y))) | {"expression": "b*sin(x) - y"}
    assert "`10 deg`" in said(group, derived={"d": "b*sin(10)"})
    assert "radians" not in said(group, derived={"d": "b*sin(10 deg)"})


@pytest.mark.parametrize("sigma", [0.002, "2 um"])
def test_the_row_of_a_new_reading(table, sigma):
    row = {"model": "expression", "expression": "a + b*new", "value": 30, "sigma": sigma}
    assert "`30 mm`" in said(LINE | table("x [mm],y [mm]", X, Y), row)


def test_shapes(table):
    circle = {"model": "circle", "sigma": "1 um", **table("x [mm],y [mm]", 25 * RING)}
    assert "`upper: 24.99 mm`" in said(circle, parameters={"radius": {"upper": 24.99}})
    assert "`50 mm`" in said(circle, derived={"d": "2*radius - 50"})
    held = {"model": "expression", "expression": "2*radius - 50", "value": 0, "sigma": "1 m"}
    assert "`50 mm`" in said(circle, held)
    assert "bare" not in said(circle, parameters={"radius": {"upper": "26 mm"}})


def test_a_bound_that_acts_through_a_constraint():
    rows = [
        {"model": "expression", "expression": name, "value": value, "sigma": 0.01}
        for name, value in (("f", 0.71), ("g", 0.3), ("h", -0.01))
    ]
    total = {"model": "expression", "expression": "f + g + h", "value": 1, "exact": True}
    config = {"parameters": {"h": {"lower": 0}}, "derived": {"purity": "f + g", "part": "f"}}
    (doubt,) = solved(*rows, total, **config).verdict.doubts
    assert "purity rests on h alone" in doubt.message


def test_sigmas_by_ids_that_look_like_an_index():
    pandas = pytest.importorskip("pandas")
    sigmas = np.repeat([0.001, 0.01], 4)
    points = RING + sigmas[:, None] * np.random.default_rng(0).normal(size=(8, 2))
    frame = pandas.DataFrame(points, columns=["x", "y"]).assign(id=range(8))
    frame, series = frame.sort_values("y").reset_index(drop=True), pandas.Series(sigmas)
    found = fit_shape("circle", frame, sigma=series.rename_axis("id"))
    assert found.values == pytest.approx(fit_shape("circle", points, sigma=sigmas).values)
    with pytest.warns(AusgleichWarning, match="both the table's index and its ids"):
        fit_shape("circle", frame, sigma=series)


def test_a_column_in_several_groups(table):
    rows = table("x,y,z", X, Y, 2 * Y)
    other = {"expression": "c + d*x - z", "sigmas": {"x": 0.001, "z": 0.002}}
    assert "x is measured in several groups" in said(LINE | rows, LINE | rows | other)


def test_standards_in_triplicate(table):
    readings = np.repeat(Y, 3) + np.tile([0, 0.001, -0.002], 5)
    assert "x stands 3 times" in said(LINE | table("x,y", np.repeat(X, 3), readings))


@pytest.mark.filterwarnings("error")
def test_a_fixed_correction(table):
    group = LINE | table("x,y", X, Y) | {"expression": "a + b*k*x - y"}
    result = solved(group, parameters={"k": {"value": 1.004, "fixed": True}})
    with pytest.warns(AusgleichWarning, match="the fixed k = 1.004"):
        kept = result.invert(30).values
    assert result.invert(30, parameters={"k": 1}).values == pytest.approx(1.004 * kept)
