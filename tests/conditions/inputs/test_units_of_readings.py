"""Plain groups with units in their headers, and curves that are read backwards."""

import ast
import re

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError

P = np.array([10.02, 20.01, 39.97, 60.05, 79.96, 100.08])
V = np.array([10.63, 20.57, 40.98, 61.08, 81.44, 101.65])
DESIGN = np.column_stack([np.ones(6), P])
CURVE = {"model": "expression", "expression": "a + b*p"}
ROWS = {"columns": {"p": P.tolist(), "value": V.tolist()}}


def read(*groups, **config):
    config = {"observations": list(groups), "variance_factor": "apriori", **config}
    return Adjustment.from_dict(config)


@pytest.fixture
def table(tmp_path):
    def table(header, *more):
        cells = np.column_stack(np.broadcast_arrays(P, V, *more))
        np.savetxt(tmp_path / "rows.csv", cells, delimiter=",", header=header, comments="")
        return {"file": str(tmp_path / "rows.csv")}

    return table


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


@pytest.mark.parametrize(
    ("header", "cell", "keys", "sigmas", "doubts"),
    [
        ("p [°C],value [V],sigma [mV]", 50, {}, 0.05, []),
        ("p [kPa],U [V],u [V]", 0.05, {"value": "U", "sigma": "u"}, 0.05, []),
        ("p,value,sigma [%]", 0.3, {}, 0.003 * V, []),
        ("p,value,u [%]", 0.3, {"columns": {"sigma": "u"}}, 0.003 * V, []),
        # These were read before, and keep their figures.
        ("p,value,u [%]", 0.3, {"columns": {"sigma": "u [%]"}}, 0.3, ["sigma"]),
        ("p,U [V],u [mV]", 5, {"columns": {"sigma": "u [mV]", "value": "U [V]"}}, 5, ["sigma"]),
        ("p,U [mm],u [mm]", 0.1, {"columns": {"sigma": "u [mm]", "value": "U [mm]"}}, 0.1, []),
        ("p,value,sigma [%]", 0.3, {"sigma": 0.05}, 0.05, []),
        ("p,value,B [T]", 1, {"sigma": 0.05}, 0.05, []),
        ("p,value,p (raw)", 1, {"sigma": 0.05}, 0.05, []),
    ],
)
def test_units_in_the_headers_of_a_formula(table, header, cell, keys, sigmas, doubts):
    result = read(CURVE | keys | table(header, cell)).solve()
    whitened = DESIGN / np.broadcast_to(sigmas, 6)[:, None]
    assert result.covariance(["a", "b"]) == pytest.approx(np.linalg.inv(whitened.T @ whitened))
    assert codes(result) == doubts


@pytest.mark.parametrize("header", ["p [mM],value", "p [sec],value", "p [nm],value [mm]"])
def test_a_unit_that_is_not_what_it_seems(table, header):
    assert codes(read(CURVE | {"sigma": 0.05} | table(header)).solve()) == ["units"]


@pytest.mark.parametrize(("unit", "doubts"), [("ft", ["units"] * 2), ("m", [])])
def test_a_unit_that_is_mapped_as_a_name(tmp_path, unit, doubts):
    (path := tmp_path / "rows.csv").write_text(f"id,H [{unit}]\nA,1.5\n")
    points = {"file": str(path), "columns": {"z": f"H [{unit}]"}}
    rows = {"file": str(path), "columns": {"value": f"H [{unit}]"}}
    result = read({"model": "height", "sigma": 0.1} | rows, points=points).solve()
    assert result.points["A"].z == 1.5 and len(set(result.verdict.doubts)) == len(doubts)


@pytest.mark.parametrize(
    ("keys", "doubts"),
    [
        ({"sigma": 0.05, "common_sigma": 0.02}, ["sigma"]),
        ({"sigma": 0.05, "extra_sigma": 0.02}, ["sigma"]),
        ({"covariance": np.eye(6).tolist()}, ["sigma"]),
        ({"sigma": 0.05, "common_sigma": "0.02 mm"}, []),
        ({"covariance": {"matrix": np.eye(6).tolist(), "unit": "mm"}}, []),
    ],
)
def test_a_bare_error_of_a_plain_group_beside_another_unit(table, keys, doubts):
    assert codes(read(CURVE | keys | table("p [mm],value [mm]")).solve()) == doubts


@pytest.mark.parametrize(
    ("sigma", "common", "doubts"), [(0.25, 0.3, 1), (0.06, 0.3, 1), (0.11, 0.3, 0), (0.25, 0.01, 0)]
)
def test_variance_components_that_scale_a_common_sigma(sigma, common, doubts):
    group = CURVE | ROWS | {"sigma": sigma, "common_sigma": common}
    assert codes(read(group).solve(variance_components=True)) == ["sigma"] * doubts


def test_the_advice_of_invert_confirms_its_figure():
    group = CURVE | ROWS | {"expression": "a + b*scale*p", "sigma": 0.05, "common_sigma": 0.02}
    result = read(group, parameters={"scale": {"value": 1, "sigma": 0.005}}).solve()
    gain, offset = np.polyfit(P, V, 1)
    place = (61.3 - offset) / gain
    fit = 0.05**2 * (1 + [1, place] @ np.linalg.inv(DESIGN.T @ DESIGN) @ [1, place])
    parts = {"scale": (0.005 * place) ** 2, "common_sigma": (0.02 / gain) ** 2}
    for given in (None, {"common_sigma": 0}, {"scale": 1}):
        with pytest.warns(AusgleichWarning, match="calibration alone") as caught:
            found = result.invert(61.3, parameters=given)
        advice = ast.literal_eval(re.search("{.*?}", str(caught[0].message))[0])
        for own in (found, result.invert(61.3, parameters=advice)):
            assert own.sigmas**2 == pytest.approx([fit / gain**2 + sum(parts.values())])
    for name, given in (("scale", [1, None]), ("common_sigma", [None, 0])):
        found = result.invert(61.3, parameters=dict(zip(parts, given, strict=True)))
        assert found.sigmas**2 == pytest.approx([fit / gain**2 + parts[name]])
    with pytest.raises(InputError, match="goes into `sigma`"):
        result.invert(61.3, parameters={"common_sigma": 0.3})


@pytest.mark.parametrize("text", ["a + b*p - d", "(d - a)/b - p"])
@pytest.mark.parametrize("names", ["pd", "dp"])
def test_a_row_outside_the_range_whatever_the_reading_is_called(text, names):
    curve = {"model": "condition", "expression": text, "sigmas": dict.fromkeys(names, 0.1)}
    curve["columns"] = {"p": P.tolist(), "d": V.tolist()}
    for value, outside in ((150, True), (50, False)):
        row = {"model": "expression", "expression": "a + b*u", "value": value, "sigma": 0.1}
        result = read(curve, row, parameters={"b": 1}).solve()
        assert any("range, 10.02 to 100.08" in text for text in result.warnings) == outside


def test_a_reading_far_from_its_curve_takes_few_iterations():
    curve = {"model": "condition", "expression": "a + b*p - d", "sigmas": {"p": 1e-8, "d": 2e-8}}
    curve["columns"] = {"p": (P / 1e3).tolist(), "d": (P / 1e3 + (V - P) / 1e8).tolist()}
    row, steps = {"model": "expression", "expression": "a + b*u", "value": 50, "sigma": 2e-8}, []
    result = read(curve, row).solve(progress=steps.append)
    assert result.parameters["u"].value == pytest.approx(50, abs=1e-3) and len(steps) < 1500


@pytest.mark.parametrize("last", [330, 360])
def test_an_angle_is_read_backwards_up_to_full_turns(last):
    turn = np.arange(0, last + 1, 30.0)
    curve = {"model": "condition", "expression": "x + o - y", "quantity": "angle"}
    curve["sigmas"] = {"x": "1 arcsec", "y": "1 arcsec"}
    curve["columns"] = {"x": turn.tolist(), "y": ((turn + 100) % 360).tolist()}
    result = read(curve, units={"angle": "deg"}).solve()
    found = result.invert(["40 deg", "150 deg", "510 deg"])
    assert np.degrees(found.values) == pytest.approx([300, 50, 50])
    if last == 330:
        with pytest.warns(AusgleichWarning, match="outside the calibrated range"):
            assert np.degrees(result.invert("80 deg").values) == pytest.approx([340])


def test_bounds_are_named_by_invert_and_monte_carlo():
    group, offset = CURVE | ROWS | {"sigma": 0.1}, np.polyfit(P, V, 1)[1]
    with pytest.warns(AusgleichWarning, match="leaves out a, which lies on its bound"):
        read(group, parameters={"a": {"lower": offset + 0.1}}).solve().invert(50)
    for room, trusted in ((0.05, False), (1.0, True)):
        config = {"parameters": {"a": {"lower": offset - room}}, "monte_carlo": 20000}
        result = read(group, derived={"zero": "2*a", "gain": "b"}, **config).solve()
        assert [own.monte_carlo.trusted for own in result.derived.values()] == [trusted, True]
        assert any("beyond its bound" in text for text in result.warnings) != trusted
