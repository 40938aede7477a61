"""What carries an uncertainty keeps it on its way into the next step."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from ausgleich import Adjustment, InputError, compare, fit_shape, fit_transformation

SQUARE = np.array([[100.0, 0], [0, 100], [-100, 0], [0, -100]])
TURN, FAR = np.array([[0.0, 1], [-1, 0]]), np.array([5000.0, 3000])


def shift(sigma=0.002, start=0.0):
    """At the centroid of four points, its variance is a quarter of a point's."""
    source = SQUARE + start
    return fit_transformation(source, source + FAR, target_sigma=sigma, variance_factor="apriori")


@pytest.mark.parametrize(
    "form",
    [
        lambda y: y[0],
        lambda y: y[:1],
        lambda y: list(y)[:1],
        lambda y: {"peg": y[0]},
        lambda y: copy.deepcopy(y)[[True, False]],
    ],
)
def test_a_chain_adds_the_variances(form):
    moved = shift(0.004, FAR).apply(form(shift().apply([[0, 0], [9, 9]], sigma=0.02)))
    moved = moved["peg"] if isinstance(moved, dict) else moved
    assert moved.sigma == pytest.approx((0.02**2 + 0.001**2 + 0.002**2) ** 0.5)


def test_an_ellipse_turns_on_the_way_back():
    pair = (SQUARE, SQUARE @ TURN + FAR)
    there, back = (
        fit_transformation(*own, target_sigma=1e-6, variance_factor="apriori")
        for own in (pair, pair[::-1])
    )
    moved = there.apply([0, 0], sigma=[0.01, 0.03])
    assert moved.sigma == pytest.approx([0.03, 0.01])
    assert back.apply(moved).sigma == pytest.approx([0.01, 0.03])


@pytest.mark.parametrize("singly", [False, True])
def test_the_error_of_a_fit_is_common_to_its_points(singly):
    fit = shift(0.02)
    moved = [fit.apply(p, sigma=0.002) for p in SQUARE] if singly else fit.apply(SQUARE, 0.002)
    onward = fit_transformation(SQUARE, moved, variance_factor="apriori")
    assert onward.parameters["tx"].sigma == pytest.approx(np.hypot(0.01, 0.001))
    circle = fit_shape("circle", moved, variance_factor="apriori")
    assert circle.parameters["radius"].sigma == pytest.approx(np.hypot(0.01, 0.001))


def test_points_without_errors_of_their_own_need_a_sigma():
    ring = 50 * np.column_stack([np.cos(range(9)), np.sin(range(9))])
    moved = shift().apply(ring)
    with pytest.raises(InputError, match="sigma"):
        fit_shape("circle", moved)
    with pytest.raises(InputError, match="sigma"):
        fit_transformation(ring, moved)


def test_lost_errors_are_refused():
    moved = shift().apply(SQUARE, sigma=0.01)
    with pytest.raises(InputError, match="was lost"):
        shift(start=FAR).apply(pickle.loads(pickle.dumps(moved)))


def test_records_keep_their_correlations():
    rows = [{"from": a, "to": b, "value": 1.0} for a, b in ("AB", "BC")]
    levels = {"model": "height_difference", "sigma": "3 mm", "rows": rows}
    config = {"points": {"A": {"z": 0, "fixed": "z"}, "B": {}, "C": {}}, "observations": [levels]}
    points = Adjustment.from_dict(config).solve(variance_factor="apriori").points
    fit = fit_transformation(
        {"B": 1, "C": 2}, {name: points[name] for name in "BC"}, "height", variance_factor="apriori"
    )
    # C hangs on B, and so adds nothing to it.
    assert fit.parameters["tz"].sigma == pytest.approx(0.003)
    assert fit.apply(points["C"]).sigma == pytest.approx(0.003 * 3**0.5)
    assert fit.apply([points["C"]]).sigma.item() == pytest.approx(0.003 * 3**0.5)


def test_a_new_point_among_the_targets_is_refused():
    with pytest.raises(InputError, match="accept='datum'"):
        shift().apply({"peg": FAR + 20})
    assert shift().apply(-FAR) == pytest.approx([0, 0], abs=1e-6)


def test_a_tuple_of_series_is_columns():
    table = pd.DataFrame({"x": [1.0, 2.0], "y": [30.0, 40.0]})
    for columns in ((table.x, table.y), (table.y, table.x), (table.x.rename(None), table.y)):
        assert np.asarray(shift().apply(columns)) == pytest.approx(table.to_numpy() + FAR)


def test_sigmas_by_axis_may_be_text():
    assert shift(["2 mm", "2 mm"]).parameters["tx"].sigma == pytest.approx(0.001)


def epoch(seed):
    places = SQUARE + np.random.default_rng(seed).normal(size=(4, 2)) * 0.001
    return pd.DataFrame(places, list("ABCD"), ["x", "y"]).assign(sigma=0.001)


def test_the_tables_of_a_comparison_are_no_epoch(tmp_path):
    compare(epoch(1), epoch(2)).save(tmp_path, "csv")
    with pytest.raises(InputError, match="shifts of a comparison"):
        compare(epoch(1), tmp_path / "points.csv")
    with pytest.raises(InputError, match=r"is a folder; give .*points\.csv"):
        compare(epoch(1), tmp_path)


def test_a_copy_with_fewer_digits_is_a_copy():
    assert "a copy" in str(compare(epoch(1), epoch(1).round(12)).warnings)


@pytest.mark.parametrize(
    ("dates", "warned"),
    [
        (["2024.03", "2024.09"], True),
        ([2024.075, 2024.275], True),
        ([2024.03, 2025.03], False),
        ([2024.1, 2024.2], False),
        ([2024.29, 2024.58], False),
    ],
)
def test_decimal_years_that_look_like_months_or_days(dates, warned):
    assert ("decimal years" in str(compare(epoch(1), epoch(2), dates=dates).warnings)) == warned
