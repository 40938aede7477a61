"""Series, data frames and arrays in `from_dict`, `from_matrices` and `readjust`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from ausgleich import Adjustment, AusgleichWarning, InputError, Observations, models

DATA = pd.DataFrame({"x": [1.0, 2, 5, 10, 20], "value": [3.004, 4.993, 11.03, 20.75, 41.9]})
SIGMA = pd.Series([0.01, 0.01, 0.03, 0.2, 0.6])
DESIGN = pd.DataFrame({"a": 1.0, "b": DATA["x"]})
COVARIANCE = pd.DataFrame(np.outer(SIGMA, SIGMA) * (0.3 + 0.7 * np.eye(5)))
WEIGHTED = np.polyfit(DATA["x"], DATA["value"], 1, w=1 / SIGMA)[::-1]
PLAIN = np.polyfit(DATA["x"], DATA["value"], 1)[::-1]


def line(columns=DATA, **keys):
    return {"model": "expression", "expression": "a + b*x", "columns": columns, **keys}


def solved(*groups, **keys):
    return Adjustment.from_dict({"observations": list(groups), **keys}).solve()


def general(covariance):
    weighted = np.linalg.solve(covariance, DESIGN).T
    return np.linalg.solve(weighted @ DESIGN.to_numpy(), weighted @ DATA["value"].to_numpy())


@pytest.mark.parametrize(
    "sigma", [SIGMA, SIGMA[::-1], SIGMA.to_numpy(), SIGMA[::-1].to_frame(), np.c_[SIGMA]]
)
def test_an_array_of_sigmas_has_one_for_each_row(sigma):
    assert_allclose(solved(line(sigma=sigma)).values, WEIGHTED)
    assert_allclose(solved(line({**DATA, "sigma": sigma})).values, WEIGHTED)
    assert_allclose(Adjustment.from_matrices(DESIGN, DATA["value"], sigma).solve().values, WEIGHTED)


def test_so_has_one_under_sigmas_or_beside_points():
    result = solved(line(sigma=0.1, sigmas={"x": SIGMA[::-1]}))
    assert_allclose([row.sigma for row in result.observations][::2], SIGMA)
    points = {"columns": {"id": [*"ABCDE"], "z": DATA["x"]}, "sigma": SIGMA}
    assert_allclose([row.sigma for row in solved(points=points).observations], SIGMA)


@pytest.mark.parametrize(
    "group",
    [
        line(sigma=SIGMA.to_numpy()[1:]),
        line(sigma=0.1, extra_sigma=SIGMA),
        line(sigma=0.1, extra_sigma=pd.Series(["1 %"] * 5)),
        line(sigma=0.1, common_sigma=SIGMA.to_numpy()),
        {"model": "linear", "terms": {"a": 1}, "rows": [{"value": 1}] * 5, "sigma": SIGMA},
    ],
)
def test_other_arrays_of_sigmas_are_not_summed(group):
    with pytest.raises(InputError, match="would add up"):
        solved(group)


def test_a_list_of_sigmas_is_doubted_only_if_it_has_one_for_each_row():
    assert [doubt.code for doubt in solved(line(sigma=[*SIGMA])).verdict.doubts] == ["sigma"]
    for parts in ([0.3, 0.4], np.array([0.3, 0.4])):
        result = solved(line(sigma=parts))
        assert not result.verdict.doubts
        assert result.observations[0].sigma == pytest.approx(0.5)


@pytest.mark.parametrize(
    "covariance", [COVARIANCE.iloc[::-1], {"matrix": COVARIANCE.iloc[::-1, ::-1]}]
)
def test_a_covariance_is_matched_by_its_labels(covariance):
    for rows in (DATA, DATA.iloc[[2, 0, 1, 4, 3]]):
        assert_allclose(solved(line(rows, covariance=covariance)).values, general(COVARIANCE))


def test_a_covariance_may_be_sparse_or_name_the_measured_values():
    assert_allclose(solved(line(covariance=sparse.diags(SIGMA.to_numpy() ** 2))).values, WEIGHTED)
    labels = pd.MultiIndex.from_product([["y", "x"], range(5)])
    covariance = pd.DataFrame(np.diag(np.r_[SIGMA, 2 * SIGMA] ** 2), labels, labels)
    rows = DATA.rename(columns={"value": "y"})
    for named in (["x", "y"], ["y", "x"]):
        result = solved(line(rows, value="y", sigmas=named, covariance=covariance))
        assert_allclose([row.sigma for row in result.observations], np.c_[2 * SIGMA, SIGMA].ravel())


def test_a_common_sigma_of_matrices_is_matched_by_its_index():
    job = Adjustment.from_matrices(DESIGN, DATA["value"], 0.1, common_sigma=SIGMA[::-1])
    assert_allclose(job.solve().values, general(0.01 * np.eye(5) + np.outer(SIGMA, SIGMA)))


def test_titles_are_read_like_a_header():
    rows = pd.DataFrame({"x": DATA["x"], "y [mm]": DATA["value"], "SD [cm]": SIGMA / 10})
    result = solved(line(rows, value="y"))
    assert_allclose(result.values, WEIGHTED / 1000)
    assert_allclose([row.sigma for row in result.observations], SIGMA / 1000)
    assert "seem to be in mm" in result.readjust(1.1 * DATA["value"]).verdict.doubts[0].message
    assert_allclose(result.readjust(DATA["value"] / 500).values, WEIGHTED / 500)
    for stranger in ({"A": 1.0}, {"sigma": 0.1, "sd": 0.2}):
        with pytest.raises(InputError, match="unknown key"):
            solved(line(DATA.assign(**stranger), sigma=0.1))


def test_default_names_that_label_other_columns_are_pointed_out():
    design = DESIGN.set_axis(["const", "x1"], axis=1)
    with pytest.warns(AusgleichWarning, match="x1 belongs to the column 'const'"):
        result = Adjustment.from_matrices(design, DATA["value"], SIGMA).solve()
    assert result.parameters["x1"].value == pytest.approx(WEIGHTED[0])
    assert "names=V.columns" in result.warnings[0]
    design.columns = ["x1", "x2"]
    assert not Adjustment.from_matrices(design, DATA["value"], SIGMA).solve().warnings


def test_a_test_that_fails_against_unit_weights_says_so():
    result = Adjustment.from_matrices(DESIGN, DATA["value"] / 100).solve()
    assert "no sigma was given" in result.warnings[0]


def test_new_values_are_matched_to_the_labels_of_the_rows():
    rows = DATA[::-1].rename(columns={"x": "b"})
    fields = {"expression": "a + b*x", "sigma": 0.3}
    for result in (
        solved(line(DATA[::-1], **fields)),
        solved(line(DATA[3:], **fields), line(DATA[:3], **fields)),
        Adjustment.from_matrices(DESIGN[::-1], rows["value"], 0.3, common_sigma=0.0).solve(),
    ):
        assert_allclose(result.readjust(2 * DATA["value"]).values, 2 * PLAIN)
        assert_allclose(result.readjust(2 * DATA[["value"]]).values, 2 * PLAIN)
        with pytest.raises(InputError, match="keep them as NaN"):
            result.readjust(DATA["value"].drop(3))
    with pytest.raises(InputError, match="shape"):
        solved(line(DATA[:4], **fields)).readjust(DATA["value"])
    twice = solved(line(DATA[::-1], **fields), line(DATA, **fields))
    with pytest.raises(InputError, match="cannot be matched"):
        twice.readjust(pd.concat([DATA["value"]] * 2, ignore_index=True))


def test_so_are_those_of_from_columns():
    rows = pd.DataFrame({"point": [*"ABC"], "value": [1.0, 2, 3]})
    group = Observations.from_columns(models.Height, rows[::-1], sigma=0.1)
    result = Adjustment([], group).solve().readjust(rows["value"] + 1)
    assert [result.points[name].z for name in "ABC"] == pytest.approx([2, 3, 4])


@pytest.mark.parametrize(
    "keys",
    [
        {"expression": "a + b*x - c*x*y", "sigma": 0.1},
        {"expression": "a + b*x", "sigma": "y"},
        {"model": "linear", "terms": {"a": "x", "b": "y"}, "sigma": 0.1},
    ],
)
def test_values_that_serve_as_something_else_are_not_renewed(keys):
    rows = DATA.rename(columns={"value": "y"})
    result = solved({"model": "expression", "columns": rows, "value": "y", **keys})
    with pytest.raises(InputError, match="adjust afresh"):
        result.readjust(1.05 * rows["y"])


def unit_doubt(result):
    (message,) = (doubt.message for doubt in result.verdict.doubts if doubt.code == "units")
    return message


def titled(title):
    return DATA.rename(columns={"value": title})


def test_new_values_are_read_in_the_unit_of_their_title():
    for first, size in (("y [m]", 1), ("y [mm]", 0.001)):
        result = solved(line(titled(first), value="y", sigma="1 mm"))
        new = titled("y [mm]")[["y [mm]"]] * 2500 * size
        for given in (new, new["y [mm]"]):
            again = result.readjust(given)
            assert_allclose(again.values, 2.5 * size * PLAIN)
            assert not again.verdict.doubts
        assert "metres already" in result.readjust(new / 1000).verdict.doubts[0].message
        for title in ("y [gon]", "y [V]", "y [in]"):
            with pytest.raises(InputError, match="no unit that"):
                result.readjust(DATA["value"].rename(title))
    assert "seem to be in mm" in result.readjust(2.5 * DATA["value"]).verdict.doubts[0].message


def test_plain_numbers_keep_the_unit_of_their_title():
    volts = DATA["value"].rename("y [V]")
    for result in (
        solved(line(titled("y [V]"), value="y", sigma=0.1)),
        solved(line({"x": DATA["x"], "value": volts}, sigma=0.1)),
        Adjustment.from_matrices(DESIGN, volts, 0.1).solve(),
    ):
        for title in ("y [V]", "y (raw)"):
            assert_allclose(result.readjust(2 * volts.rename(title)).values, 2 * PLAIN)
        with pytest.raises(InputError, match="was given in V"):
            result.readjust(volts.rename("y [mV]"))


@pytest.mark.parametrize("factor", [1000, 2500, 0.001, 3.2808, 0.3048, 57.296, 63.662])
def test_new_values_that_are_a_unit_away_are_doubted(factor):
    result = Adjustment.from_matrices(DESIGN, DATA["value"], 0.3).solve()
    slipped = result.readjust(factor * DATA["value"])
    assert [doubt.code for doubt in slipped.verdict.doubts] == ["units"]
    for sound in (1.11, 2, 10):
        assert not slipped.readjust(sound * DATA["value"]).verdict.doubts


def test_the_errors_of_matrices_must_have_the_unit_of_the_values():
    values, sigma = DATA["value"].rename("y [m]"), SIGMA.rename("u [mm]")
    for key in ("sigma", "common_sigma"):
        result = Adjustment.from_matrices(DESIGN, values, **{key: sigma}).solve()
        assert "Bring it into m," in unit_doubt(result)
    with pytest.warns(AusgleichWarning, match="D names no unit"):
        Adjustment.from_matrices(DESIGN, DATA["value"], sigma)
    job = Adjustment.from_matrices(DESIGN, values.rename("y [mm]"), sigma)
    assert_allclose(job.solve().values, WEIGHTED)


def test_the_name_of_a_series_does_not_contradict_its_key():
    values, sigma = DATA["value"].rename("y [mm]"), SIGMA.rename("u [cm]") / 10
    converted = solved(line({"x": DATA["x"], "value": values / 1000}, sigma=0.1))
    assert "call its key `value [mm]`" in unit_doubt(converted)
    assert_allclose(converted.values, PLAIN / 1000)
    assert "is not read in mm" in unit_doubt(solved(parameters={"a": {"readings": values}}))
    for group in (
        line({"x": DATA["x"], "value [mm]": values, "sigma [cm]": sigma}),
        line(titled("y [mm]"), value="y", sigma=sigma),
    ):
        assert_allclose(solved(group).values, WEIGHTED / 1000)
    readings = solved(readings=values.to_frame())
    assert readings.parameters["y [mm]"].value == pytest.approx(values.mean())


def test_points_take_the_titles_of_a_file():
    rows = pd.DataFrame({"Point": ["A"], "Elevation (feet)": [100.0], "SD [mm]": [2.0]})
    result = solved(points={"columns": rows})
    assert result.points["A"].z == pytest.approx(30.48)
    assert result.observations[0].sigma == pytest.approx(0.002)


def test_refusals_lead_to_the_remedy():
    with pytest.raises(InputError, match="measured in a condition"):
        solved(line(sigma=0.1, sigmas={"x": 0.01})).readjust(DATA["value"] + 0.1)
    result = solved(line(DATA.set_axis(pd.date_range("2024", periods=5)), sigma=0.1))
    with pytest.raises(InputError, match="share no label"):
        result.readjust(DATA["value"].set_axis(pd.date_range("2025", periods=5)))
    with pytest.raises(InputError, match="row 3 of the column 'y'"):
        solved(line(titled("y").replace(11.03, np.nan), value="y", sigma=0.1))
    with pytest.raises(InputError, match="`covariance=`"):
        Adjustment.from_matrices(DESIGN, DATA["value"], COVARIANCE)
    with pytest.raises(InputError, match="column 'b' of V"):
        Adjustment.from_matrices(DESIGN.assign(b=pd.date_range("2024", periods=5)), DATA["value"])


def test_an_empty_data_frame_is_a_group_without_rows():
    result = solved(line(sigma=0.1), line(DATA[:0], sigma=0.1))
    assert_allclose(result.values, PLAIN)
    assert any("this group has no rows" in text for text in result.warnings)


def test_an_index_serves_as_a_column():
    x, values = pd.Index(DATA["x"]), pd.Index(DATA["value"])
    assert_allclose(solved(line({"x": x, "value": values}, sigma=0.1)).values, PLAIN)
    result = Adjustment.from_matrices(DESIGN, values, 0.1).solve()
    assert_allclose(result.readjust(values + 0.1).values, PLAIN + np.array([0.1, 0]))
