"""The deviations from a shape under each `axes` and shared error, and the tables of its points."""

import numpy as np
import pytest
from shape_samples import CASES, SIGMA, sample

from ausgleich import Adjustment, InputError, fit_shape
from ausgleich.frames.plane import AXES
from ausgleich.handles import contents

EAST, NORTH = np.arange(100.0, 150, 10), np.array([500, 505, 510.01, 515, 520])
TURN = np.linspace(0, 4.5, 12)
RING = np.c_[np.cos(TURN), np.sin(TURN)] + np.random.default_rng(0).normal(0, 1e-3, (12, 2))


def solved(*groups, **top):
    config = {"observations": list(groups), "variance_factor": "apriori"} | top
    return Adjustment.from_dict(config).solve()


def in_axes(axes, east, north):
    along = {"e": east, "n": north, "w": -east, "s": -north}
    return {"x": along[axes[0]], "y": along[axes[1]]}


def with_shift(points, sigma, shift):
    count, width = points.shape
    return sigma**2 * np.eye(points.size) + shift**2 * np.tile(np.eye(width), (count, count))


@pytest.mark.parametrize("axes", AXES)
def test_left_of_a_line_is_left_on_the_ground(axes):
    columns = in_axes(axes, EAST, NORTH)
    points = {
        f"P{n}": {"x": x, "y": y} for n, (x, y) in enumerate(zip(*columns.values(), strict=True))
    }
    network = solved(axes=axes, points={k: p | {"sigma": 0.004} for k, p in points.items()})
    table = solved({"model": "line", "sigma": 0.004, "columns": columns}, axes=axes)
    for result in (table, fit_shape("line", network)):
        eastward = in_axes(axes, 1.0, 0.0)
        sense = np.sign(sum(eastward[a] * result.parameters[f"direction_{a}"].value for a in "xy"))
        # The middle point lies 10 mm to the north, and pulls the line by a fifth of that.
        expected = sense * 0.008 * np.cos(np.arctan(0.5))
        assert result.shapes["line"].deviations[2] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("axes", AXES)
def test_the_angle_around_turns_from_east_to_north(axes):
    group = {"model": "circle", "sigma": 0.001, "columns": in_axes(axes, *RING.T)}
    (profile,) = contents(solved(group, axes=axes)).profiles()
    assert np.exp(1j * profile.places) == pytest.approx(np.exp(1j * TURN), abs=0.005)


@pytest.mark.parametrize("estimator", ["gls", "l1", "huber"])
@pytest.mark.parametrize("case", CASES)
def test_a_shared_shift_is_no_error_of_form(case, estimator):
    kind, options = CASES[case]
    points = sample(np.random.default_rng(1), kind, **options).points
    settings = {"estimator": estimator, "variance_factor": "apriori"}
    alone = fit_shape(kind, points, sigma=SIGMA, **settings).shapes[kind]
    shared = fit_shape(kind, points, covariance=with_shift(points, SIGMA, 20 * SIGMA), **settings)
    assert shared.shapes[kind].rms == pytest.approx(alone.rms, rel=0.15)
    assert not shared.verdict.doubts


def test_a_blunder_keeps_its_size_beside_a_shared_shift():
    points = RING * np.where(np.arange(12) == 5, 1.03, 1)[:, None]
    result = fit_shape("circle", points, covariance=with_shift(points, 1e-3, 0.02), estimator="l1")
    assert result.shapes["circle"].deviations == pytest.approx(np.hypot(*points.T) - 1, abs=2e-3)
    assert "lies beside its points" in result.verdict.doubts[0].message
    advised = fit_shape(
        "circle", points, covariance=with_shift(points, 1e-3, 0.02), reject_outliers=True
    )
    assert advised.values == pytest.approx([0, 0, 1], abs=2e-3)


def test_a_fixed_centre_shows_only_what_no_shared_error_explains():
    group = {"model": "circle", "columns": {"x": RING[:, 0] + 0.01, "y": RING[:, 1]}}
    fixed = {"centre_x": {"value": 0, "fixed": True}}
    for errors, expected in (
        ({"sigma": 1e-3}, 0.02),
        ({"sigma": 1e-3, "common_sigma": 0.02}, np.ptp(np.hypot(*RING.T))),
        ({"covariance": with_shift(RING, 1e-3, 0.02).tolist()}, np.ptp(np.hypot(*RING.T))),
    ):
        form = solved(group | errors, parameters=fixed).shapes["circle"].form_error
        assert form == pytest.approx(expected, rel=0.2)


def test_a_shape_stays_on_an_exact_point():
    covariance = with_shift(RING, 1e-3, 0.005)
    covariance[:2], covariance[:, :2] = 0, 0
    result = fit_shape("circle", RING, covariance=covariance, estimator="l1")
    assert result.shapes["circle"].deviations[0] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("shift", "warned"), [(0.02, True), (0, False)])
def test_sigma0_says_that_it_shrinks_shared_errors(shift, warned):
    result = fit_shape("circle", RING, covariance=with_shift(RING, 2e-3, shift))
    assert any("errors that rows share" in text for text in result.warnings) == warned


def test_sigma0_says_that_it_shrinks_the_covariance_of_a_result():
    network = solved(
        points={f"P{n}": {"x": x, "y": y, "sigma": 2e-3} for n, (x, y) in enumerate(RING)}
    )
    assert "sigmas of the adjusted points" in fit_shape("circle", network).warnings[0]
    assert not fit_shape("circle", network, variance_factor="apriori").warnings


@pytest.mark.parametrize("sigma", [None, 3e-3])
def test_a_short_arc_in_space_needs_few_steps(sigma):
    turn = np.linspace(0, 2.5, 15)
    points = np.c_[np.arange(15), 0.05 * np.cos(turn), 0.05 * np.sin(turn)]
    result = fit_shape("circle", points, sigma=sigma, max_iterations=6)
    sagitta = 0.05 * (1 - np.cos(1.25))
    assert result.parameters["radius"].value == pytest.approx(7**2 / (2 * sagitta), rel=0.05)


def test_inline_points_may_go_by_the_compass():
    columns = {"Easting": EAST, "northing": NORTH}
    rows = [{"easting": east, "northing": north} for east, north in zip(EAST, NORTH, strict=True)]
    line = {"model": "line", "sigma": 0.004}
    for source in ({"columns": columns}, {"rows": rows}):
        found = solved(line | source, axes="ne").parameters
        assert [found["point_x"].value, found["point_y"].value] == pytest.approx([510.002, 120])
    with pytest.raises(InputError, match="name both in one way"):
        solved(line | {"columns": {"easting": EAST, "y": NORTH}})
    with pytest.raises(InputError, match="both mean `x`"):
        solved(line | {"columns": columns | {"x": EAST}})


def test_a_group_column_says_that_it_splits_the_points():
    columns = {"x": RING[:, 0], "y": RING[:, 1], "group": ["a", "b"] * 6}
    assert "into 2 shapes: a, b" in fit_shape("circle", columns, sigma=1e-3).warnings[0]


@pytest.mark.parametrize(
    "group",
    [
        {"model": "circle", "sigma": 1e-3},
        {"model": "condition", "expression": "a + b*x - y", "sigmas": {"x": 1, "y": 1}},
        {"model": "expression", "expression": "a + b*x", "value": "y", "sigma": 1},
    ],
)
def test_rows_that_were_pasted_twice(group, tmp_path):
    def copies(*groups):
        return [text for text in solved(*groups).warnings if "to the last digit" in text]

    path = tmp_path / "rows.csv"
    np.savetxt(path, np.r_[RING, RING], delimiter=",", header="x,y", comments="")
    (warning,) = copies(group | {"file": str(path)})
    assert "line 14: 12 " in warning
    once = {"columns": {"x": RING[:, 0], "y": RING[:, 1]}}
    other = {"expression": group["expression"].replace("a", "c")} if "expression" in group else {}
    assert not copies(group | once, group | other | once)


def test_points_that_stand_twice_in_an_array():
    assert "12 rows from" in fit_shape("circle", np.r_[RING, RING]).warnings[0]
