"""What users state of shapes and conditions takes effect, or they are told."""

import attrs
import numpy as np
import pytest

from ausgleich import (
    Adjustment,
    Condition,
    InputError,
    Observation,
    Point,
    fit_shape,
    measured,
    point,
)
from ausgleich.models import Distance

RANDOM = np.random.default_rng(5)
TURN, ALONG = RANDOM.uniform(0, 6.28, 20), RANDOM.uniform(0, 2, 20)
NOISE = RANDOM.normal(0, 0.001, (20, 3))
RING = np.column_stack([np.cos(TURN), np.sin(TURN)]) + NOISE[:, :2]
CONE = np.column_stack([*((1 + 0.2 * ALONG) * [np.cos(TURN), np.sin(TURN)]), -ALONG]) + NOISE
SLOPE = np.column_stack([TURN, ALONG, 0.75 * TURN]) + NOISE


def fixed(value):
    return {"value": value, "fixed": True}


def vector(result, stem):
    return np.array([result.parameters[f"{stem}_{axis}"].value for axis in "xyz"])


def solved(*groups, **top):
    return Adjustment.from_dict({"observations": list(groups), **top}).solve()


@pytest.mark.parametrize("upward", [0.5, -0.8, 1])
def test_a_fixed_component_holds_a_unit_vector(upward):
    result = fit_shape("plane", SLOPE, sigma=0.001, parameters={"normal_z": fixed(upward)})
    around, level = np.linspace(0, 2 * np.pi, 20_000), np.sqrt(1 - upward**2)
    normals = [level * np.cos(around), level * np.sin(around), upward + 0 * around]
    assert result.shapes["plane"].rms == pytest.approx(np.std(SLOPE @ normals, 0).min(), rel=0.01)
    assert np.linalg.norm(vector(result, "normal")) == pytest.approx(1)
    assert result.dof == 18 + (upward == 1)


@pytest.mark.parametrize(
    "given",
    [
        {"direction_x": 0, "direction_y": 0.3, "direction_z": 2},
        {"half_angle": -1.4},
        {"direction_x": 0, "direction_y": 0, "direction_z": 1, "half_angle": fixed("11.31 deg")},
        {"direction_z": fixed(-1), "half_angle": {"lower": "5 deg"}},
    ],
)
def test_a_cone_widens_along_its_direction(given):
    result = fit_shape("cone", CONE, sigma=0.001, parameters=given)
    assert result.parameters["half_angle"].value == pytest.approx(np.arctan(0.2), abs=0.002)
    assert vector(result, "direction") == pytest.approx([0, 0, -1], abs=0.002)


@pytest.mark.parametrize("lean", [-0.5, -0.2, 0.2, 0.5])
def test_a_slender_cone_has_a_positive_angle_from_any_start(lean):
    points = np.column_stack([RING * (1 + 0.005 * ALONG[:, None]), -ALONG])
    start = {"direction_x": lean, "direction_y": lean / 2, "direction_z": 1}
    result = fit_shape("cone", points, sigma=0.001, parameters=start)
    assert result.parameters["half_angle"].value == pytest.approx(0.005, abs=0.002)
    assert result.parameters["direction_z"].value == pytest.approx(-1, abs=0.001)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": {"half_angle": 11.3}}, "11.3 deg"),
        ({"parameters": {"direction_z": fixed(1.2)}}, "no unit vector"),
        ({"parameters": {"Radius": fixed(1)}}, "did you mean 'radius'"),
        ({"parameters": {"radius": {"value": 1, "fix": True}}}, "key of radius"),
        ({"parameters": {"radius": {"value": 1, "sigma": 0.1}}}, "give their `sigma`"),
        ({"variance_factor": "apriori"}, "give their `sigma`"),
    ],
)
def test_what_cannot_take_effect_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        fit_shape("cone", CONE, **keys)


def test_points_without_sigma_or_redundancy_have_no_sigmas_to_trust():
    assert [doubt.code for doubt in fit_shape("circle", RING[:3]).verdict.doubts] == ["sigma"]


@pytest.mark.parametrize(
    ("more", "sigma"),
    [
        ({"sx": 0.001 + ALONG / 100, "SY": 0.002 + 0 * TURN}, None),
        ({"cov_xy": ALONG * 1e-6, "excluded": ALONG > 1.5}, 0.002),
        ({"sigma [mm]": 1 + ALONG, "Point": np.arange(20), "colour": TURN}, None),
        ({"repeats": 1 + np.arange(20) % 3}, None),
    ],
)
def test_columns_mean_what_they_do_in_a_file(more, sigma, tmp_path):
    columns = {"x": RING[:, 0], "y": RING[:, 1]} | more
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    (path := tmp_path / "ring.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [columns, *rows])
    )
    table, file = (fit_shape("circle", given, sigma=sigma) for given in (columns, path))
    np.testing.assert_allclose(table.covariance(), file.covariance(), rtol=1e-9)
    assert (table.dof, len(table.warnings)) == (file.dof, len(file.warnings))
    assert table.omega == pytest.approx(file.omega)
    assert table.omega != pytest.approx(fit_shape("circle", RING, sigma=sigma).omega)
    assert (table.global_test is None) == ("repeats" in more)


def test_a_point_of_a_result_counts_once():
    points = [Point(name, *at, fixed="xy") for name, at in zip("ABC", RING, strict=False)]
    network = Adjustment(points, [Observation(Distance("A", "B"), 1.0, 1.0)]).solve()
    with pytest.raises(InputError, match="has A more than once"):
        fit_shape("circle", network, ids=[*"ABCA"], sigma=0.01)


def test_names_that_miss_their_parameter():
    circle = {"model": "circle", "sigma": 0.001, "columns": {"x": RING[:, 0], "y": RING[:, 1]}}
    with pytest.raises(InputError, match=r"\{radius: \{value: 2.05, fixed: true"):
        solved(circle | {"radius": 2.05})
    line = {"model": "expression", "expression": "gain*x", "sigma": 1, "x": 2, "value": 4}
    for group, name in ((circle, "center_x"), (line, "Gain")):
        (doubt,) = solved(group, parameters={name: fixed(0)}).verdict.doubts
        assert (doubt.code, f"nothing uses the parameter {name}" in doubt.message) == (
            "names",
            True,
        )
    assert not solved(line, parameters={"gain2": fixed(0)}).verdict.doubts
    points = {name: {"x": x, "y": 0, "fixed": "xy"} for name, x in (("A", 0), ("B", 9))}
    sight = {"model": "direction", "from": "A", "to": "B", "value": "9 deg", "sigma": "1 mgon"}
    (doubt,) = solved(sight | {"orientation": 0}, points=points).verdict.doubts
    assert "0 is adjusted as an unknown" in doubt.message
    assert not solved(sight | {"orientation": 1}, points=points).verdict.doubts
    assert not solved(
        sight | {"orientation": 0}, points=points, parameters={"0": "0 deg"}
    ).verdict.doubts


@pytest.mark.parametrize("form", ["({})**2", "({})**3", "1 - cos({})"])
def test_a_condition_without_a_slope_is_refused(form):
    group = {"model": "condition", "expression": form.format("a + b*x - y")}
    group |= {"sigmas": {"x": 0.001, "y": 0.001}, "columns": {"x": SLOPE[:6, 0], "y": SLOPE[:6, 2]}}
    with pytest.raises(InputError, match="not the square"):
        solved(group, parameters={"a": 0, "b": 0.75})


def test_an_azimuth_beyond_half_a_turn():
    @attrs.frozen
    class Bearing(Condition):
        turn: float = measured(quantity="angle")
        target: str = point("xy")

        @staticmethod
        def condition(turn, target):
            return np.arctan2(target[:, 0], target[:, 1]) - turn

    class WrappedBearing(Bearing):
        quantity = "angle"

    def solve(model):
        rows = [Observation(model(4.0, "P"), sigma=1e-5), Observation(Distance("O", "P"), 70, 0.01)]
        return Adjustment([Point("O", 0, 0, fixed="xy"), Point("P", -50, -50)], rows).solve()

    with pytest.raises(InputError, match='Bearing the class attribute `quantity = "angle"`'):
        solve(Bearing)
    assert solve(WrappedBearing).values == pytest.approx([70 * np.sin(4), 70 * np.cos(4)])


def test_a_formula_of_angles_across_zero():
    group = {"model": "condition", "expression": "b - a - w", "sigmas": ["a", "b"]}
    group |= {"sigma": "1 mgon", "columns": {"a": [10, 380, 110], "b": [60.001, 30.002, 160]}}
    top = {"units": {"angle": "gon"}}
    assert "`quantity: angle`" in solved(group, **top).verdict.doubts[0].message
    result = solved(group | {"quantity": "angle"}, **top)
    assert result.values == pytest.approx([50.001 * np.pi / 200])
