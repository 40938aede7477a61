"""The published cases in ../shared/reference/fits, to the digits that their sources print."""

import attrs
import numpy as np
import pytest
from dense_helmert import reference
from support import SHARED, needs_shared

from ausgleich import Adjustment, Condition, Observations, fit_shape, measured, parameter

pytestmark = needs_shared
FOLDER = SHARED / "reference" / "fits"
LINE = {"model": "condition", "expression": "a + b*x - y"}


def assert_printed(found, printed):
    """Within half a unit of the last digit of each published figure."""
    for one, figure in zip(np.ravel(found), np.ravel(printed).tolist(), strict=True):
        decimals = len(np.format_float_positional(figure).partition(".")[2])
        assert abs(one - figure) <= 0.5001 * 10.0**-decimals, (one, figure)


def solved(group, starts=(), **settings):
    parameters = {f"b{number}": value for number, value in enumerate(starts, 1)}
    config = {"observations": [group]} | ({"parameters": parameters} if starts else {})
    return Adjustment.from_dict(config).solve(**settings)


def sigmas_of(result):
    return np.sqrt(np.diag(result.covariance()))


def test_pearson_york():
    columns, expected = reference("pearson-york")
    columns |= {f"s{axis}": columns.pop(f"weight_{axis}") ** -0.5 for axis in "xy"}
    group = LINE | {"sigmas": {"x": "sx", "y": "sy"}, "columns": columns}
    result, published = solved(group, variance_factor="apriori"), expected["published"]
    np.testing.assert_allclose(result.values, published["x"], atol=5e-12, rtol=0)
    assert_printed(sigmas_of(result), published["sigma_apriori_york2004"])
    assert_printed(result.sigma0**2, published["variance_factor"])
    residuals = result.residuals.reshape(-1, 2).T.ravel()
    np.testing.assert_allclose(residuals, expected["recomputed"]["v"], atol=1e-9)


def assert_iso(result, published):
    assert_printed(result.values, published["x"])
    assert_printed(sigmas_of(result), published["sigma_apriori"])
    assert_printed(
        [result.covariance()[0, 1], result.omega], [published["cov_ab"], published["vTPv"]]
    )


def test_iso_28037_with_independent_and_paired_errors():
    expected = reference("iso28037-clause7")[1]
    group = LINE | {
        "sigmas": {"x": "u_x", "y": "u_y"},
        "file": str(FOLDER / "iso28037-clause7.csv"),
    }
    assert_iso(solved(group, variance_factor="apriori"), expected["published"])
    paired = solved(group | {"cov_xy": 0.036})
    variant = expected["recomputed"]["clause8_variant"]
    np.testing.assert_allclose(paired.values, variant["x"], rtol=1e-8)
    np.testing.assert_allclose(sigmas_of(paired), variant["sigma_aposteriori"], rtol=1e-7)


def test_iso_28037_with_full_covariances():
    columns, expected = reference("iso28037-clause10")
    covariance = np.zeros((14, 14))
    for offset, axis in enumerate("xy"):
        covariance[offset::2, offset::2] = [columns[f"U{axis}_{n}"] for n in range(1, 8)]
    rows = {"columns": {axis: columns[axis] for axis in "xy"}, "covariance": covariance.tolist()}
    result = solved(LINE | {"sigmas": ["x", "y"]} | rows, variance_factor="apriori")
    assert_iso(result, expected["published"])
    assert_printed(
        result.table("observations")["adjusted"][::2], expected["published"]["adjusted_x"]
    )


def assert_odrpack(result, expected):
    """ODRPACK stopped early, so its answers hold to five or six digits."""
    published, recomputed = expected["published"], expected["recomputed"]
    np.testing.assert_allclose(result.values, published["x"], rtol=3e-6)
    np.testing.assert_allclose(result.values, recomputed["x"], rtol=1e-8)
    assert_printed(
        sigmas_of(result) * np.sqrt(result.dof / published["dof"]), published["sigma_aposteriori"]
    )
    assert (result.dof, result.omega) == (
        recomputed["dof"],
        pytest.approx(recomputed["vTPv"], rel=1e-8),
    )


def test_odrpack_explicit_with_exact_values():
    expected = reference("odrpack-explicit")[1]
    group = {
        "model": "expression",
        "expression": "b1 + b2*(exp(b3*x) - 1)**2",
        "value": "y",
        "sigma": "sigma_y",
        "sigmas": {"x": "sigma_x"},
        "file": str(FOLDER / "odrpack-explicit.csv"),
    }
    result = solved(group, expected["start"])
    assert_odrpack(result, expected)
    assert_printed(result.omega, expected["published"]["vTPv"])


def test_odrpack_implicit_ellipse():
    expected = reference("odrpack-ellipse")[1]
    formula = "b3*(x-b1)**2 + 2*b4*(x-b1)*(y-b2) + b5*(y-b2)**2 - 1"
    group = {"model": "condition", "expression": formula, "sigmas": {"x": 1, "y": 1}}
    result = solved(group | {"file": str(FOLDER / "odrpack-ellipse.csv")}, expected["start"])
    assert_odrpack(result, expected)


@attrs.frozen
class Dielectric(Condition):
    x: float = measured()
    y1: float = measured()
    y2: float = measured()
    b1: str = parameter()
    b2: str = parameter()
    b3: str = parameter()
    b4: str = parameter()
    b5: str = parameter()

    @staticmethod
    def condition(x, y1, y2, b1, b2, b3, b4, b5):
        size, turn = (2 * np.pi * x * np.exp(-b3)) ** b4, np.pi * b4 / 2
        real, imaginary = 1 + size * np.cos(turn), size * np.sin(turn)
        length, phase = (b1 - b2) * np.hypot(real, imaginary) ** -b5, np.arctan2(imaginary, real)
        return b2 + length * np.cos(b5 * phase) - y1, length * np.sin(b5 * phase) - y2


def test_odrpack_two_responses():
    columns, expected = reference("odrpack-two-responses")
    used = columns["used"] > 0
    stack = np.zeros((used.sum(), 3, 3))
    stack[:, 0, 0] = columns["sigma_x"][used] ** 2
    stack[:, 1:, 1:] = np.linalg.inv([[559.6, -1634], [-1634, 8397]])
    starts = {f"b{number}": value for number, value in enumerate(expected["start"], 1)}
    fields = {key: columns[key][used] for key in ("x", "y1", "y2")} | {
        name: name for name in starts
    }
    group = Observations.from_columns(Dielectric, fields, covariance=stack)
    assert_odrpack(Adjustment((), group, starts).solve(), expected)


def test_the_circle_of_gander_golub_and_strebel():
    columns, expected = reference("ggs-circle")
    formula = {"expression": "(x-b1)**2 + (y-b2)**2 - b3**2", "sigmas": {"x": 1, "y": 1}}
    by_formula = solved({"model": "condition", "columns": columns} | formula, [5, 4, 3])
    for result in (by_formula, shape := fit_shape("circle", columns)):
        assert_printed(result.values, expected["published"]["x"])
        expected_sigmas = expected["recomputed"]["sigma_aposteriori"]
        np.testing.assert_allclose(sigmas_of(result), expected_sigmas, rtol=1e-6)
    assert_printed(shape.shapes["circle"].rms, expected["published"]["rms"])


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *(("line", "lin7"), ("plane", "pla23"), ("circle", "cir18")),
        *(("sphere", "sph11"), ("cylinder", "cyl4"), ("cone", "con24")),
    ],
)
def test_nist_shapes(kind, name):
    published = reference(f"nist-{name}")[1]["published"]
    result = fit_shape(kind, FOLDER / f"nist-{name}.csv")
    found = {key: record.value for key, record in result.parameters.items()}
    point = [value for key, value in found.items() if key[:-2] in ("point", "centre")]
    axis = np.array([value for key, value in found.items() if key[:-2] in ("direction", "normal")])
    # NIST fits a circle in space in two steps, a plane and then a circle in it. That is not quite
    # the least sum of orthogonal distances, and tilts it by 0.002 of a sigma.
    close = {"rtol": 0, "atol": 3e-6 if kind == "circle" else 1e-10}
    np.testing.assert_allclose(point, published.get("point") or published["centre"], **close)
    if "direction" in published:
        sign = 1 if kind == "cone" else np.sign(axis @ published["direction"])
        np.testing.assert_allclose(sign * axis, published["direction"], **close)
    if "diameter" in published:
        assert 2 * found["radius"] == pytest.approx(published["diameter"], abs=1e-9)
    if kind == "cone":
        angle = found["half_angle"]
        assert np.degrees(2 * angle) == pytest.approx(published["full_apex_angle_deg"], abs=1e-8)
        assert found["radius"] * np.cos(angle) == pytest.approx(published["distance"], abs=1e-10)
