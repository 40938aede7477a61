"""Far roots, false minima, labels and bare numbers around curves and shapes."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError, fit_shape

P = np.array([1.0, 2, 4, 6, 8, 10])
Y = np.array([2.14, 4.36, 9.64, 15.56, 22.44, 29.96])
TURN = np.linspace(0, 5.8, 12)
RING = 2 * np.c_[np.cos(TURN), np.sin(TURN)] + np.random.default_rng(5).normal(0, 0.002, (12, 2))
LINE = {"model": "condition", "expression": "a + b*p - y", "columns": {"p": P, "y": 1 + 2 * P}}
FEET = LINE | {"sigmas": {"p": "0.02 ft", "y": "0.05 ft"}}
CIRCLE = {"model": "circle", "sigma": 0.002, "columns": {"x": RING[:, 0], "y": RING[:, 1]}}


def solved(*groups, **top):
    config = {"observations": list(groups), "variance_factor": "apriori"}
    return Adjustment.from_dict(config | top).solve()


def formula(text, **keys):
    return {"model": "expression", "expression": text, "sigma": 0.05} | keys


@pytest.mark.parametrize("errors", [{}, {"sigmas": {"p": 1e-5}}])
def test_a_backwards_row_takes_the_root_in_the_range(errors):
    curve = formula("a + b*p + c*p**2", columns={"p": P, "value": Y}, **errors)
    result = solved(curve, formula("a + b*q + c*q**2", value=20))
    expected = np.roots(np.polyfit(P, Y - 20, 2)).max()
    assert result.parameters["q"].value == pytest.approx(expected)


def test_a_blurred_line_reaches_its_lowest_minimum():
    x, y = np.array([[2.9, 1.13, 2.73, 1.01, 1.78, 2.35], [4.96, 3.75, 3.27, 2.07, 3.26, 3.29]])
    u, v = np.array([[0.95, 0.98, 0.11, 1.08, 0.41, 0.59], [1.15, 0.22, 1.48, 1.29, 0.98, 0.2]])
    slopes = np.tan(np.linspace(-1.57, 1.57, 5001))[:, None]
    weights, rest = 1 / (v**2 + slopes**2 * u**2), y - slopes * x
    rest -= np.average(rest, 1, weights, keepdims=True)
    columns = {"p": x, "y": y, "u": u, "v": v}
    result = solved(LINE | {"sigmas": {"p": "u", "y": "v"}, "columns": columns})
    assert result.omega == pytest.approx((weights * rest**2).sum(axis=1).min(), rel=1e-4)


@pytest.mark.parametrize(
    ("groups", "top", "doubted"),
    [
        ([CIRCLE], {"derived": {"d": "radius - 2"}}, True),
        ([CIRCLE], {"derived": {"d": "2*radius - 4 ft"}}, False),
        ([FEET], {"derived": {"d": "a + b*50"}}, True),
        ([FEET], {"derived": {"d": "a + b*50 ft", "e": "(b - 1)*1e6"}}, False),
        ([FEET], {"parameters": {"a": {"upper": 5}}}, True),
        ([FEET], {"parameters": {"a": {"lower": 0}, "b": {"upper": 5}}}, False),
        ([formula("a + b*q", value=9), FEET], {}, True),
        ([FEET, formula("a + b*q", value="9 ft")], {}, False),
    ],
)
def test_bare_numbers_beside_fitted_lengths(groups, top, doubted):
    for unit in ("ft", "m"):
        doubts = solved(*groups, units={"length": unit}, **top).verdict.doubts
        assert any(d.code == "units" for d in doubts) == (doubted and unit == "ft")


def test_errors_are_matched_by_their_labels():
    pandas = pytest.importorskip("pandas")
    ids, sigmas = [f"P{n}" for n in range(12)], np.linspace(0.001, 0.003, 12)
    table = pandas.DataFrame({"id": ids, "x": RING[:, 0], "y": RING[:, 1]})
    expected = fit_shape("circle", RING, sigma=sigmas).omega
    for points in (table, dict(zip(ids, RING, strict=True))):
        found = fit_shape("circle", points, sigma=pandas.Series(sigmas, ids)[::-1])
        assert found.omega == pytest.approx(expected)
    swapped = pandas.DataFrame(np.diag([4e-6, 1e-6]), ["y", "x"], ["y", "x"])
    expected = fit_shape("circle", RING, sigma=[0.001, 0.002]).omega
    assert fit_shape("circle", table, covariance=swapped).omega == pytest.approx(expected)
    curve = solved(formula("a + b*p", columns={"p": P, "value": Y}))
    found = curve.invert(pandas.Series({"u": 9, "v": 20}), pandas.Series({"v": 1, "u": 0.01}))
    assert found.sigmas == pytest.approx(curve.invert([9, 20], [0.01, 1]).sigmas)


@pytest.mark.parametrize("errors", [{}, {"sigmas": {"p": 0.02}}])
@pytest.mark.parametrize("text", ["a + b*p", "b*p"])
def test_a_common_sigma_is_read_backwards_like_a_measured_parameter(text, errors):
    keys = {"columns": {"p": P, "value": Y}} | errors
    result = solved(formula(text, common_sigma=0.3, **keys))
    twin = solved(formula(text + " + s", **keys), parameters={"s": {"value": 0, "sigma": 0.3}})
    with pytest.warns(AusgleichWarning, match="common_sigma.*calibration alone"):
        result.invert(9)
    for own, other in (({}, {}), ({"common_sigma": 0}, {"s": 0})):
        found, expected = (
            r.invert([9, 20], parameters=p) for r, p in ((result, own), (twin, other))
        )
        assert found.values == pytest.approx(expected.values, rel=1e-5)
        assert found.covariance == pytest.approx(expected.covariance, rel=1e-4)


def test_what_a_shape_cannot_hold_is_refused():
    turn, z = np.linspace(0, 18, 30), np.linspace(0, 2, 30)
    cone = np.c_[(1 + z / 5) * np.cos(turn), (1 + z / 5) * np.sin(turn), z]
    with pytest.raises(InputError, match="direction_x takes no bound"):
        fit_shape("cone", cone, parameters={"direction_x": {"lower": 0}})
    held = {"radius": {"value": 1, "fixed": True}}
    with pytest.raises(InputError, match="such as point_z"):
        fit_shape("cone", cone, parameters=held)
    held["point_z"] = {"value": 0, "fixed": True}
    result = fit_shape("cone", cone, sigma=0.001, parameters=held)
    assert result.parameters["half_angle"].value == pytest.approx(np.arctan(0.2))


@pytest.mark.parametrize("ratio", [2.9, 3.1])
def test_a_curve_without_a_significant_slope_warns(ratio, recwarn):
    slope = ratio * 0.05 / np.sqrt(np.sum((P - P.mean()) ** 2))
    solved(formula("a + b*p", columns={"p": P, "value": slope * P})).invert(5 * slope)
    assert any("slope of the curve at p = 5" in str(w.message) for w in recwarn) == (ratio < 3)


def test_readings_named_after_the_other_variable():
    pandas = pytest.importorskip("pandas")
    result = solved(formula("a + b*p", value="y", columns={"p": P, "y": 1 + 2 * P}))
    for named in (pandas.Series([5.0], name="p"), pandas.DataFrame({"p [mV]": [5.0]})):
        with pytest.raises(InputError, match="`of='p'` or `of='y'`"):
            result.invert(named)
    assert result.invert(pandas.Series([5.0], name="y")).values == pytest.approx([2])
    for name in ("y", "value"):
        assert result.invert(pandas.Series([5.0], name="p"), of=name).values == pytest.approx([2])


@pytest.mark.parametrize("count", [5, 6])
@pytest.mark.parametrize("shared", [0.0, 1.0])
@pytest.mark.parametrize("growing", [0, 1])
def test_a_covariance_in_blocks(count, shared, growing):
    p, order = P[:count], np.arange(2 * count).reshape(2, count).T.ravel()
    matrix = np.diag(np.r_[0.05 * p**growing, 0.1 * (1 + 2 * p) ** growing] ** 2)
    matrix[:count, :count] += shared
    line = LINE | {"sigmas": ["p", "y"], "columns": {"p": p, "y": 1 + 2 * p}}
    (doubt,) = solved(line | {"covariance": matrix.tolist()}).verdict.doubts
    assert f"2 blocks of {count}" in doubt.message
    assert not solved(line | {"covariance": matrix[order][:, order].tolist()}).verdict.doubts


@pytest.mark.filterwarnings("error")
def test_two_scans_are_no_blocks():
    fit_shape("circle", RING, covariance=np.diag(np.repeat([4e-6, 9e-6], 12)))
    with pytest.warns(AusgleichWarning, match="2 blocks of 12"):
        fit_shape(
            "circle", RING, covariance=4e-6 * (np.eye(24) + np.kron(np.eye(2), np.ones((12, 12))))
        )


@pytest.mark.parametrize(
    ("group", "meant"),
    [
        (formula("a + b*p", value="y", sigmas={"p": 0.1}, cov_py=0.001), "cov_p_value"),
        (LINE | {"sigmas": {"p": 0.1, "y": 0.1}, "cov_p_y": 0.001}, "cov_py"),
    ],
)
def test_the_covariance_key_that_was_meant(group, meant):
    with pytest.raises(InputError, match=f"did you mean `{meant}`"):
        solved(group | {"columns": LINE["columns"]})


def test_a_blank_coordinate_is_named_by_its_row():
    with pytest.raises(InputError, match="row 4"):
        fit_shape("circle", np.where(np.arange(24).reshape(12, 2) == 7, np.nan, RING), sigma=0.002)


def test_an_excluded_column_goes_with_a_sigma_for_each_point():
    sigma, out = np.linspace(0.001, 0.004, 12), np.arange(12) == 3
    result = fit_shape("circle", CIRCLE["columns"] | {"excluded": out}, sigma=sigma)
    assert result.values == pytest.approx(fit_shape("circle", RING[~out], sigma=sigma[~out]).values)


def test_a_phase_does_not_stick_on_the_wrong_bound():
    wave = formula("2*sin(p + phase)", columns={"p": P, "value": 2 * np.sin(P + 6.25)})
    result = solved(wave, parameters={"phase": {"value": 1, "lower": 0, "upper": 2 * np.pi}})
    assert result.parameters["phase"].value == pytest.approx(6.25)
