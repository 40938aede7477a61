"""What stays as it was from one `readjust` to the next: the branch of a curve, and constraints."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich import Adjustment, AusgleichWarning, InputError, SolveError, propagate

pandas = pytest.importorskip("pandas")

X = np.linspace(0, 20, 80)


def peak(height, middle):
    return height * np.exp(-((X - middle) ** 2) / 0.72)


def curve(formula, values, **starts):
    group = {"model": "expression", "expression": formula, "sigma": 0.05}
    group["columns"] = {"x": X, "value": values}
    return Adjustment.from_dict({"observations": [group], "parameters": starts}).solve()


def test_drifting_peaks_keep_their_names():
    random, formula = np.random.default_rng(0), "a*exp(-(x-m)**2/0.72) + b*exp(-(x-n)**2/0.72)"
    last = curve(formula, random.normal(peak(3, 4) + peak(1, 7), 0.05), a=3, m=4, b=1, n=7)
    for drift in np.arange(0.1, 2.05, 0.1):
        last = last.readjust(random.normal(peak(3, 4 + drift) + peak(1, 7 + drift), 0.05))
        assert_allclose(last.values, [3, 4 + drift, 1, 7 + drift], atol=0.15)
        assert not any("jumped" in text for text in last.warnings)


def test_a_return_to_the_given_starts_is_called_a_jump():
    random = np.random.default_rng(0)
    last = curve("a*exp(-(x-m)**2/0.72)", random.normal(peak(3, 4), 0.05), a=3, m=4)
    for middle in np.arange(4.5, 14, 0.5):
        last = last.readjust(random.normal(peak(3, middle), 0.05))
    back = last.readjust(random.normal(peak(3, 4), 0.05))
    assert_allclose(back.values, [3, 4], atol=0.1)
    assert any("jumped" in text for text in back.warnings)


def test_names_in_a_set_are_warned_of():
    design, names = [[1, 0], [1, 1], [1, 2]], {"offset", "slope"}
    with pytest.warns(AusgleichWarning, match="is a set"):
        result = Adjustment.from_matrices(design, [1, 3, 5.1], names=names).solve()
    assert result.names == tuple(names)
    assert any("is a set" in text for text in result.warnings)
    for call in (
        result.covariance,
        result.sensitivity,
        lambda own: result.propagate(lambda x: x[0], own),
        lambda own: propagate(lambda x: x[0], [1, 2], np.eye(2), names=own),
    ):
        with pytest.warns(AusgleichWarning, match="is a set"):
            call(names)
        call(dict.fromkeys(names).keys())


def test_a_design_of_one_dimension_is_told_how_to_become_a_column():
    with pytest.raises(InputError, match="single unknown"):
        Adjustment.from_matrices([1, 2, 3], [1, 2, 3])


LEGS = pandas.DataFrame({"from": [*"AB"], "to": [*"BC"], "value": [1.0, 2.0]}, index=["p", "q"])
TIE = {"from": "A", "to": "C", "value": 3.0, "exact": True}


def levelled(*groups):
    groups = [{"model": "height_difference", **group} for group in groups]
    job = {"points": {"A": {"z": 0, "fixed": "z"}}, "observations": groups}
    return Adjustment.from_dict(job).solve()


@pytest.mark.parametrize("layout", ["first", "last", "one table"])
def test_constraints_keep_their_values(layout):
    groups = [{"columns": LEGS, "sigma": 0.001}, TIE][:: -1 if layout == "first" else 1]
    if layout == "one table":
        tables = [LEGS.assign(sigma=0.001, exact=False), pandas.DataFrame(TIE, index=["tie"])]
        groups = [{"columns": pandas.concat(tables)}]
    first, new = levelled(*groups), pandas.Series({"p": 1.003, "q": 1.999})
    padded = np.insert(new.to_numpy(), 0 if layout == "first" else 2, np.nan)
    for given in (new, new[::-1], new.to_numpy(), padded, (1000 * new).rename("dh [mm]")):
        again = first.readjust(given)
        # The legs share the misclosure of 2 mm.
        assert_allclose([again.points[name].z for name in "BC"], [1.002, 3], rtol=1e-12)
        assert not again.warnings
    moved = first.readjust(np.nan_to_num(padded, nan=3.002)).readjust(new)
    assert moved.points["C"].z == pytest.approx(3.002)


def test_another_column_than_the_readings_is_named():
    first = levelled({"columns": LEGS, "sigma": 0.001})
    for table in (LEGS, LEGS.to_dict("list")):
        with pytest.raises(InputError, match=r"table\['value'\]"):
            first.readjust(table)
    sigmas = pandas.Series(0.001, LEGS.index, name="sigma")
    assert any("rows' sigmas" in text for text in first.readjust(sigmas).warnings)
    line, inputs = curve("a + b*x", 1 + 2 * X), pandas.Series(X, name="x")
    assert any("input column" in text for text in line.readjust(inputs).warnings)
    assert not any("input column" in text for text in line.readjust(1 + 3 * inputs).warnings)


@pytest.mark.parametrize("seed", [0, 1])
def test_components_keep_their_names_after_one_was_absent(seed):
    random = np.random.default_rng(seed)

    def decay(slow):
        return random.normal(5 * np.exp(-X) + slow * np.exp(-0.1 * X), 0.05)

    last = curve("a*exp(-k*x) + b*exp(-l*x)", decay(3), a=5, k=1, b=3, l=0.1)
    for _ in range(2):
        with contextlib.suppress(SolveError):
            last = last.readjust(decay(0))
    back = last.readjust(decay(3))
    assert_allclose(back.values, [5, 1, 3, 0.1], rtol=0.1)
    assert not any("roles" in text for text in back.warnings)


def test_reversed_signs_raise_a_doubt_and_marks_a_warning():
    rises = np.array([1.2, 0.5, -1.7003, 1.7001, 0.3])
    group = {"model": "height_difference", "sigma": "0.3 mm"}
    group["columns"] = {"from": list("ABCAB"), "to": list("BCACD"), "value": rises}
    config = {"points": {"A": {"z": 100, "fixed": "z"}}, "observations": [group]}
    first = Adjustment.from_dict(config).solve()
    assert "-1 times" in first.readjust(-rises).verdict.doubts[0].message
    assert not first.readjust(-rises, accept="units").verdict.doubts
    assert not first.readjust(rises * [1, 1, 1, 1, -1]).verdict.doubts
    for mark in (9999, -999.9):
        assert any("loggers" in text for text in first.readjust([*rises[:4], mark]).warnings)


def test_bare_sigmas_are_warned_of_where_the_values_change_their_order():
    design = pandas.DataFrame({"a": 1.0, "b": [2.0, 0, 1]}).sort_values("b")
    values = pandas.Series([5.1, 1, 3])
    with pytest.warns(AusgleichWarning, match="position in V"):
        Adjustment.from_matrices(design, values, [0.1, 0.2, 0.3])
    for sigma in (0.1, [0.1] * 3, pandas.Series([0.1, 0.2, 0.3])):
        assert not Adjustment.from_matrices(design, values, sigma).solve().warnings


def test_a_blank_value_is_told_how_to_keep_its_row():
    with pytest.raises(InputError, match="column `excluded`"):
        curve("a*x", np.r_[X[:-1], np.nan], a=1)
