"""Bare numbers among lengths and angles: in linear rows, quotients, readings and new values."""

import pytest

from ausgleich import Adjustment, InputError

FEET = {"units": {"length": "ft", "angle": "gon"}}


def solved(**config):
    return Adjustment.from_dict(config).solve()


def codes(result):
    return sorted({doubt.code for doubt in result.verdict.doubts})


def levelled(formula="P.z"):
    row = {"model": "height_difference", "from": "A", "to": "P", "value": 2, "sigma": 0.01}
    points = {"A": {"z": 100, "fixed": "z"}}
    return solved(**FEET, points=points, observations=[row], derived={"d": formula})


@pytest.mark.parametrize("unit", ["gon", "ft"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "total",
    [{"model": "linear", "terms": {"a": 1, "c": 1}}, {"model": "expression", "expression": "a+c"}],
)
def test_a_bare_sum_of_unknowns_that_other_rows_measure(unit, order, total):
    first = {"model": "linear", "terms": {"a": 1}, "value": f"70 {unit}", "sigma": 0.01}
    for value, expected in ((100, ["units"]), (f"100 {unit}", [])):
        rows = [first, {**total, "value": value, "sigma": 0.01}][::order]
        assert codes(solved(**FEET, observations=rows, parameters={"c": None})) == expected


def test_a_factor_has_the_unit_of_its_header(tmp_path):
    (tmp_path / "k.csv").write_text("L [km];value [mm]\n0,5;2\n2;5\n")
    group = {"model": "linear", "sigma": "0.1 mm", "file": str(tmp_path / "k.csv")}
    result = solved(observations=[{**group, "terms": {"a": "L", "b": 1}}])
    assert result.parameters["a"].value == pytest.approx(2e-6)


def test_a_sigma_with_a_unit_is_no_further_unknown(tmp_path):
    (tmp_path / "k.csv").write_text("a,value [mm],sigma [mm]\n1,2,1\n1,7,2\n")
    result = solved(observations=[{"model": "linear", "file": str(tmp_path / "k.csv")}])
    assert result.values == pytest.approx([0.003])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("(P.z-A.z)/50*100", ["units"]),
        ("100*(P.z-A.z)/50", ["units"]),
        ("arctan((P.z-A.z)/50)", ["units"]),
        ("arctan((P.z-A.z)/50 ft)", []),
        ("A.z + (P.z-A.z)/50*30", []),
        ("P.z/0.3048 - 101 + 5", []),
    ],
)
def test_a_bare_divisor(formula, expected):
    assert codes(levelled(formula)) == expected


def test_dividing_by_a_unit_gives_a_plain_number():
    result = levelled("P.z / 1 ft - 101")
    assert (result.derived["d"].value, codes(result)) == (pytest.approx(1), [])


@pytest.mark.parametrize(("second", "expected"), [(10.2, ["units"]), (0.0102, [])])
def test_a_bare_reading_among_millimetres(second, expected):
    readings = ["10.1 mm", second, "10.0 mm"]
    assert codes(solved(parameters={"d": {"readings": readings}})) == expected
    assert codes(solved(readings={"d": readings})) == expected


@pytest.mark.parametrize(("length", "expected"), [(0.19, ["sigma"]), (4, []), (190, [])])
def test_one_line_in_kilometres(length, expected):
    lines = {"P": 200, "Q": 300, "R": length}
    rows = [{"from": "A", "to": to, "value": 0.1, "length": own} for to, own in lines.items()]
    group = {"model": "height_difference", "sigma": "1 mm/sqrt(km)", "rows": rows}
    assert codes(solved(points={"A": {"z": 0, "fixed": "z"}}, observations=[group])) == expected


def test_new_values_in_the_units_of_the_config():
    assert "in metres" in levelled().readjust([2.001]).verdict.doubts[0].message
    row = {"model": "linear", "terms": {"a": 1}, "value": "70 gon", "sigma": 0.01}
    again = solved(**FEET, observations=[row]).readjust([70.001])
    assert "in radians" in again.verdict.doubts[0].message


def test_new_values_with_an_index_of_their_own():
    pandas = pytest.importorskip("pandas")
    result = Adjustment.from_matrices([[1, 0], [-1, 1]], [1, 2]).solve()
    with pytest.raises(InputError, match="index"):
        result.readjust(pandas.Series([1.0, 3.0])[::-1])
    assert result.readjust(pandas.Series([1.0, 3.0])).values == pytest.approx([1, 4])
    shuffled = Adjustment.from_matrices(pandas.DataFrame([[1, 0], [-1, 1]])[::-1], [2, 1]).solve()
    for values in (pandas.Series([1.0, 3.0]), pandas.Series([1.0, 3.0])[::-1]):
        assert shuffled.readjust(values).values == pytest.approx([1, 4])
