"""Shapes with a fixed coordinate, and tables that are fitted in plan."""

import numpy as np
import pytest

from ausgleich import InputError, fit_shape

TURN, HEIGHT = np.linspace(0, 18, 30), np.linspace(0, 2, 30)
NOISE = 0.001 * np.random.default_rng(0).standard_normal((30, 3))
TUBE = np.c_[3 + np.cos(TURN), 4 + np.sin(TURN), HEIGHT]


def fitted(kind, points, **fixed):
    held = {name: {"value": value, "fixed": True} for name, value in fixed.items()}
    return fit_shape(kind, points, sigma=0.001, parameters=held)


def point_of(result):
    return [result.parameters[f"point_{axis}"].value for axis in "xyz"]


@pytest.mark.parametrize("fixed", [{"point_x": 3.001}, {"point_x": 3.001, "point_y": 4}])
def test_a_coordinate_across_the_axis_holds_it(fixed):
    result = fitted("cylinder", TUBE + NOISE, **fixed)
    assert point_of(result) == pytest.approx([3.001, 4, 1], abs=1e-3)
    assert result.dof == 25 + len(fixed) and not result.warnings


def test_a_coordinate_along_the_axis_chooses_a_place_on_it():
    leaning = np.outer(HEIGHT, [0.5, 0, 1]) + NOISE
    along, slanted = fitted("line", leaning, point_z=3), fitted("line", leaning, point_x=1.5)
    for result in (along, slanted):
        assert point_of(result) == pytest.approx([1.5, 0, 3], abs=5e-3) and result.dof == 56
    assert not along.warnings and "slides along the axis" in slanted.warnings[0]


def test_the_intercept_of_a_line_in_plan():
    result = fitted("line", np.c_[HEIGHT + 5, 2 * HEIGHT] + NOISE[:, :2], point_x=0)
    assert result.parameters["point_y"].value == pytest.approx(-10, abs=0.02)
    assert not result.warnings
    steep = fitted("line", np.c_[HEIGHT / 20 + 0.5, HEIGHT], point_x=0)
    assert any("runs across point_x" in text for text in steep.warnings)


@pytest.mark.parametrize(
    ("fixed", "dof"),
    [({"point_z": 0.5}, 28), ({"point_x": 0}, 27), ({"point_x": 3, "point_z": 0.5}, 28)],
)
def test_a_plane_with_some_coordinates_fixed(fixed, dof):
    floor = TUBE * [1, 1, 0] + [0, 0, 0.5] + NOISE
    result = fitted("plane", floor, **fixed)
    expected = [fixed.get("point_x", floor[:, 0].mean()), floor[:, 1].mean(), 0.5]
    assert point_of(result) == pytest.approx(expected, abs=3e-3) and result.dof == dof


def test_any_points_may_be_fitted_in_plan(tmp_path):
    header, cells = "x,y,z,sigma_z", np.c_[TUBE, np.full(30, 0.01)]
    np.savetxt(path := tmp_path / "tube.csv", cells, delimiter=",", header=header, comments="")
    columns = dict(zip(header.split(","), cells.T, strict=True))
    in_mm = {f"{axis} [mm]": 1000 * own for axis, own in zip("xyz", TUBE.T, strict=True)}
    for points in (TUBE, columns, in_mm, path):
        result = fit_shape("circle", points, axes="xy", sigma=0.001)
        found = {name: own.value for name, own in result.parameters.items()}
        assert found == pytest.approx({"centre_x": 3, "centre_y": 4, "radius": 1})
        assert result.dof == 27 and not result.verdict.doubts


def test_axes_that_do_not_suit():
    with pytest.raises(InputError, match="have no z"):
        fit_shape("circle", TUBE[:, :2], axes="xyz")
    with pytest.raises(InputError, match="a sphere needs"):
        fit_shape("sphere", TUBE, axes="xy")
    with pytest.raises(InputError, match="x and y alone"):
        fit_shape("circle", TUBE[:3], axes="xy", sigma=[0.001, 0.001, 0.003])
