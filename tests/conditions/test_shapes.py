"""Shapes: their starts, sigmas, inputs, form errors and degenerate cases."""

import itertools

import attrs
import numpy as np
import pytest
from dense_helmert import helmert
from scipy.optimize import least_squares
from shape_samples import CASES, SIGMA, errors_in_sigmas, is_wrong_minimum, sample, vector
from support import CONFIGS

from ausgleich import (
    Adjustment,
    InputError,
    Model,
    Observation,
    Point,
    SolveError,
    UndeterminedError,
    fit_shape,
    parameter,
)
from ausgleich.model import DEFINED
from ausgleich.models import Distance


def drawn(kind, seed=0, **options):
    return sample(np.random.default_rng(seed), kind, **options)


@pytest.mark.parametrize("case", CASES)
def test_each_shape_is_found_in_any_attitude(case):
    kind, options = CASES[case]
    for seed in range(3):
        own = drawn(kind, seed, **options)
        result = fit_shape(kind, own.points, sigma=SIGMA, variance_factor="apriori")
        assert not is_wrong_minimum(own, result)
        assert np.abs(np.concatenate([*errors_in_sigmas(kind, own, result).values()])).max() < 4
        assert result.warnings == ()
    exact = fit_shape(kind, own.true)
    assert exact.shapes[kind].form_error < 1e-8


@pytest.mark.parametrize(
    ("kind", "dof"),
    [("line", 76), ("plane", 37), ("circle", 74), ("sphere", 36), ("cylinder", 35), ("cone", 34)],
)
def test_degrees_of_freedom_and_reports(kind, dof, tmp_path):
    result = fit_shape(kind, drawn(kind, arc=150, half_angle=0.2 * (kind == "cone")).points)
    assert (result.dof, result.global_test, result.verdict.passed) == (dof, None, True)
    assert result.sigma0 == pytest.approx(SIGMA, rel=0.3)
    assert "form error" in str(result)
    result.save(tmp_path / "shape.html")
    assert f"Deviations of {kind}" in (tmp_path / "shape.html").read_text(encoding="utf-8")


def test_a_circle_in_space_has_the_least_distances_in_space():
    points = drawn("circle", arc=200, sigma=0.05).points
    points -= points.mean(axis=0)
    result = fit_shape("circle", points)

    def offsets(own):
        normal = own[3:6] / np.linalg.norm(own[3:6])
        out = np.linalg.norm(np.cross(points - own[:3], normal), axis=1) - own[6]
        return np.concatenate([out, (points - own[:3]) @ normal, [own[3:6] @ own[3:6] - 1]])

    best = least_squares(offsets, result.values + 0.01, xtol=1e-14, ftol=1e-14, gtol=1e-14)
    np.testing.assert_allclose(result.values, best.x, atol=1e-7)


def test_the_form_error_of_a_lobed_circle():
    turn = np.radians(np.arange(0, 360, 10))
    lobes = 0.004 * np.cos(3 * turn)
    points = np.column_stack([(2 + lobes) * np.cos(turn), (2 + lobes) * np.sin(turn)])
    shape = fit_shape("circle", points).shapes["circle"]
    np.testing.assert_allclose(shape.deviations, lobes, atol=1e-12)
    assert (shape.form_error, shape.rms) == pytest.approx((0.008, 0.004 / np.sqrt(2)))
    wavy = np.column_stack([points, 0.001 * np.cos(2 * turn)])
    assert fit_shape("circle", wavy).shapes["circle"].flatness == pytest.approx(0.002, rel=0.01)


def test_all_forms_of_input_agree(tmp_path):
    points = drawn("sphere", arc=170).points
    names = [f"P{n}" for n in range(len(points))]
    rows = [
        f"{name},{x!r},{y!r},{z!r}" for name, (x, y, z) in zip(names, points.tolist(), strict=True)
    ]
    (path := tmp_path / "points.csv").write_text("\n".join(["point,x,y,z", *rows]))
    expected = fit_shape("sphere", points, sigma=SIGMA)
    for given, errors in [
        (path, {"sigma": "1 mm"}),
        (dict(zip(names, points, strict=True)), {"covariance": SIGMA**2 * np.eye(3)}),
        (dict(zip("XYZ", points.T, strict=True)) | {"sigma": SIGMA}, {}),
        (points.tolist(), {"covariance": SIGMA**2 * np.eye(points.size)}),
        (points, {"sigma": [SIGMA] * 3}),
    ]:
        result = fit_shape("sphere", given, **errors)
        np.testing.assert_allclose(result.values, expected.values, atol=1e-8, rtol=0)
        assert result.omega == pytest.approx(expected.omega, rel=1e-5)


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_the_points_of_a_result_bring_their_covariance(datum):
    random, turn = np.random.default_rng(0), np.linspace(0, 4, 7)
    places = {"A": (0, -30), "B": (25, 5)} | {
        f"P{n}": (10 * np.cos(t), 10 * np.sin(t)) for n, t in enumerate(turn)
    }
    points = [
        Point(n, *at, fixed="xy" * (n in "AB" and datum == "fixed")) for n, at in places.items()
    ]
    tapes = [
        Observation(
            Distance(a, b),
            random.normal(np.hypot(*np.subtract(places[a], places[b])), 0.002),
            0.002,
        )
        for a, b in itertools.combinations(places, 2)
    ]
    network, ids = Adjustment(points, tapes, datum=datum).solve(), list(places)[2:]
    result = fit_shape("circle", network, ids=ids, variance_factor="apriori")
    names = [f"{name}.{axis}" for name in ids for axis in "xy"]
    expected = helmert(
        lambda v, p: np.sqrt((v[::2] - p[0]) ** 2 + (v[1::2] - p[1]) ** 2) - p[2],
        network.values[[network.names.index(name) for name in names]],
        network.covariance(names),
        [0, 0, 10],
    )
    np.testing.assert_allclose(result.values, expected.x, atol=1e-9)
    np.testing.assert_allclose(result.covariance(), expected.cofactors, rtol=1e-6)
    assert result.observations[0].label == "P0"
    rough = fit_shape("circle", network, ids=ids, sigma=0.01, variance_factor="apriori")
    assert rough.parameters["radius"].sigma > 3 * result.parameters["radius"].sigma


def test_a_singular_covariance_is_taken():
    points = drawn("plane", count=8).points
    centring = np.kron(np.eye(8) - 1 / 8, np.eye(3))
    result, plain = (
        fit_shape("plane", points, covariance=SIGMA**2 * q) for q in (centring, np.eye(24))
    )
    np.testing.assert_allclose(vector(result, "normal")[1], vector(plain, "normal")[1], atol=1e-8)
    assert result.omega == pytest.approx(plain.omega, rel=1e-3)


@pytest.mark.parametrize(
    "settings", [{"reject_outliers": True}, {"estimator": "l1"}, {"estimator": "huber"}]
)
@pytest.mark.parametrize("kind", ["circle", "cylinder"])
def test_stray_points_are_found(kind, settings):
    own = drawn(kind, 1, arc=200, count=60)
    outwards = np.cross(own.axis, np.cross(own.points - own.origin, own.axis))
    own.points[[3, 17]] += outwards[[3, 17]] * [[0.3], [-0.1]]
    result = fit_shape(kind, own.points, sigma=SIGMA, **settings)
    table = result.table("observations")
    assert set(np.flatnonzero(table["suspect"] | table["excluded"]) // 3) == {3, 17}
    assert result.parameters["radius"].value == pytest.approx(1, abs=1e-3)
    assert not result.verdict.doubts
    assert result.shapes[kind].deviations[3] == pytest.approx(0.3, abs=0.005)


def test_what_is_fixed_stays():
    points = drawn("cylinder", arc=90).points
    result = fit_shape("cylinder", points, parameters={"radius": {"value": 1, "fixed": True}})
    assert (result.parameters["radius"].value, result.dof) == (1, 36)
    turn = np.linspace(0, 3, 12)
    upright = np.column_stack([np.cos(turn), np.sin(turn), turn % 0.7])
    level = {f"direction_{axis}": {"value": 0, "fixed": True} for axis in "xy"}
    result = fit_shape("cylinder", upright, parameters=level)
    assert (result.parameters["direction_z"].value, result.dof) == (pytest.approx(1), 9)


@pytest.mark.parametrize(
    ("kind", "like", "words"),
    [
        ("plane", "line", "on one line"),
        ("circle", "line", "on one line"),
        ("sphere", "circle", "in one plane"),
        ("cylinder", "circle", "in one plane"),
        ("cylinder", "plane", "in one plane"),
        ("cone", "circle", "in one plane"),
    ],
)
def test_a_degenerate_case_is_named(kind, like, words):
    own = drawn(like)
    with pytest.raises(UndeterminedError, match=words):
        fit_shape(kind, own.true)
    try:
        said = fit_shape(kind, own.points, sigma=SIGMA).verdict.doubts[0].message
    except SolveError as error:
        said = str(error)
    assert words in said


def test_the_corners_of_a_box_lie_on_three_cylinders():
    corners = np.array(list(itertools.product([0, 1.0], [0, 2.0], [0, 3.0])))
    assert "fits the points as well" in fit_shape("cylinder", corners, sigma=SIGMA).warnings[0]
    along = {f"direction_{axis}": float(axis == "y") for axis in "xyz"}
    result = fit_shape("cylinder", corners, sigma=SIGMA, parameters=along)
    assert result.parameters["radius"].value == pytest.approx(np.sqrt(10) / 2)
    assert not result.verdict.doubts


@pytest.mark.parametrize(
    ("kind", "points", "words"),
    [
        ("torus", np.eye(3), "unknown shape"),
        ("sphere", np.eye(3), "needs 4 points"),
        ("sphere", np.eye(2), "x, y and z"),
        ("line", np.eye(4), r"shape \(4, 4\)"),
        ("line", [[0, 0], [1, np.nan], [2, 2]], "line y .* finite number"),
        ("line", np.zeros((0, 2)), "no points"),
        ("line", [["a", "b"]], "not numbers"),
        ("line", "absent.csv", "absent.csv"),
    ],
)
def test_bad_input(kind, points, words):
    with pytest.raises(InputError, match=words):
        fit_shape(kind, points)


def test_the_example_agrees_with_python_and_with_feet():
    result = Adjustment.from_file(CONFIGS / "shape.yaml").solve()
    assert result.derived["diameter"].value == pytest.approx(0.8128, abs=0.003)
    group = {
        "model": "circle",
        "sigma": 0.01,
        "columns": {"x": [10, 0, -10, 0], "y": [0, 10, 0, -10]},
    }
    config = {"units": {"length": "ft"}, "observations": [group]}
    held = Adjustment.from_dict(config | {"parameters": {"radius": {"value": 10, "fixed": True}}})
    assert held.solve().shapes["circle"].rms < 1e-12


def test_a_model_of_the_user_keeps_the_name_of_a_shape(monkeypatch):
    monkeypatch.setitem(DEFINED, "line", DEFINED["line"])

    @attrs.frozen
    class Line(Model):
        level: str = parameter()

        @staticmethod
        def predict(level):
            return level

    row = {"model": "line", "level": "h", "value": 3, "sigma": 1}
    assert Adjustment.from_dict({"observations": [row]}).solve().values == pytest.approx([3])


def test_a_fixed_radius_is_doubted_where_the_mirror_image_fits_too():
    def doubted(kind, points, radius, sigma, **given):
        given["radius"] = {"value": radius, "fixed": True}
        result = fit_shape(kind, points, sigma=sigma, variance_factor="apriori", parameters=given)
        doubts = result.verdict.doubts
        return any(own.code == "nonlinear" and "mirror" in own.message for own in doubts)

    turn = np.arange(8) * np.pi / 4
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    # On a sphere of radius 5, whose centre may be at a height of 0 or 8.
    ring = np.column_stack([3 * circle, 4 + 0.001 * np.cos(2 * turn)])
    assert doubted("sphere", ring, 5, 0.001)
    assert not doubted("sphere", ring, 5, 0.001, centre_z=0.1)
    assert not doubted("sphere", np.vstack([ring, [0, 0, 5]]), 5, 0.001)
    arc = [[-1.497, 500.001], [-0.001, 499.997], [1.501, 500.001]]
    assert doubted("circle", arc, 500, 0.003)
    assert not doubted("circle", circle, 1, 0.001)
    turn = np.linspace(-0.1, 0.1, 7)
    assert not doubted("circle", np.column_stack([np.cos(turn), np.sin(turn)]), 1, 0.0001)


def test_parameters_of_none_are_none_given():
    result = fit_shape("circle", [[1, 0], [0, 1], [-1, 0], [0, -1]], sigma=0.001, parameters=None)
    assert result.parameters["radius"].value == pytest.approx(1)
