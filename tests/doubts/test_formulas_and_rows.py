"""Doubts about formulas and rejected rows, and tests that must wait for the right weights."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ausgleich import Adjustment, Observation, Point
from ausgleich.calculus.expressions import parse
from ausgleich.models import HeightDifference


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


def levelled(formula, **config):
    legs = [{"from": "A", "to": "B", "value": value} for value in (2.0, 2.01)]
    group = {"model": "height_difference", "sigma": 0.01, "rows": legs}
    base = {"units": {"length": "ft"}, "points": {"A": {"z": 100, "fixed": "z"}}}
    return Adjustment.from_dict(
        base | {"observations": [group], "derived": {"fill": formula}} | config
    ).solve()


def test_a_bare_length_in_a_job_in_feet():
    assert codes(levelled("B.z - 101")) == ["units"]
    cured = levelled("B.z - 101 ft")
    assert codes(cured) == []
    assert cured.derived["fill"].value == pytest.approx(1.005 * 0.3048)
    assert codes(levelled("(B.z - A.z) / 2")) == []


@pytest.mark.parametrize(("angle", "expected"), [(60, ["units"]), ("60 gon", [])])
def test_a_bare_angle_in_a_job_in_gon(angle, expected):
    parameters = {"t": {"value": angle, "sigma": 0.1}}
    config = {"units": {"angle": "gon"}, "parameters": parameters, "derived": {"s": "sin(t)"}}
    result = Adjustment.from_dict(config).solve()
    assert codes(result) == expected
    assert result.derived["s"].value == pytest.approx(math.sin(60 if expected else 0.3 * math.pi))


@given(
    st.floats(0, 1e6),
    st.sampled_from([("ft", 0.3048), ("mm", 1e-3), ("gon", math.pi / 200), ("deg", math.pi / 180)]),
)
def test_a_number_with_a_unit_is_one_factor(number, unit):
    value = parse(f"1 + 2 * {number!r} {unit[0]} / 4").evaluate({})
    assert value == pytest.approx(1 + number * unit[1] / 2)


def test_a_height_in_a_free_network_is_the_datums():
    free = {"datum": "free", "points": {"A": {"z": 100}, "B": {"z": 102}}}
    assert codes(levelled("B.z", **free)) == ["datum"]
    assert codes(levelled("B.z - A.z", **free)) == []


def test_a_square_at_zero_is_nonlinear_until_it_is_simulated():
    config = {"parameters": {"x": {"value": 0, "sigma": 1}}, "derived": {"y": "x**2"}}
    adjustment = Adjustment.from_dict(config)
    assert codes(adjustment.solve()) == ["nonlinear"]
    simulated = adjustment.solve(monte_carlo=50_000)
    assert codes(simulated) == []
    assert simulated.derived["y"].monte_carlo.sigma == pytest.approx(math.sqrt(2), rel=0.05)


def grid(seed, size=6, true_sigma=lambda group: 0.001):
    random, rows = np.random.default_rng(seed), []
    for i, j in np.ndindex(size, size):
        for group, (k, m) in (("east", (i + 1, j)), ("north", (i, j + 1))):
            for _ in range(2 * (max(k, m) < size)):
                value = random.normal(0, true_sigma(group))
                leg = HeightDifference(f"{i}_{j}", f"{k}_{m}")
                rows.append(Observation(leg, value, 0.001, group=group))
    return Adjustment([Point("0_0", z=0, fixed="z")], rows)


def test_rows_in_series_cannot_be_told_apart():
    base = grid(0)
    spur = [("0_0", "X", 0.5), ("X", "5_5", 0.0)]
    rows = [Observation(HeightDifference(a, b), value, 0.001) for a, b, value in spur]
    result = Adjustment(base.points, [base.observations, *rows]).solve(reject_outliers=True)
    assert codes(result) == ["rejections"]
    assert "cannot tell which is wrong" in result.verdict.doubts[0].message


def test_rejection_waits_for_the_variance_components():
    adjustment = grid(0, true_sigma=lambda group: 0.005 if group == "east" else 0.001)
    result = adjustment.solve(variance_components=True, reject_outliers=True)
    assert sum(row.excluded for row in result.observations) <= 1
    east = result.variance_components["east"]
    alone = adjustment.solve(variance_components=True).variance_components["east"]
    assert east.factor == pytest.approx(alone.factor, rel=0.05)
    assert east.factor == pytest.approx(5, abs=3 * east.sigma)


def test_l1_rarely_suspects_a_clean_grid():
    results = [grid(seed, 4).solve("l1") for seed in range(20)]
    assert sum(any(row.suspect for row in result.observations) for result in results) <= 3


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        *((text, ["units"]) for text in ("sin(radians(t))", "cos(t*pi/200)", "tan(pi/180*t)")),
        *((text, []) for text in ("sin(t/2)", "t*200/pi", "sin(radians(degrees(t)))")),
    ],
)
def test_an_angle_that_is_converted_twice(formula, expected):
    config = {"parameters": {"t": {"value": "30 deg", "sigma": 0.01}}, "derived": {"s": formula}}
    assert codes(Adjustment.from_dict(config | {"units": {"angle": "deg"}}).solve()) == expected


@pytest.mark.parametrize(
    ("readings", "expected"),
    [("10,02, 10,04, 10,01", ["units"]), ("10,12,11", []), ("10, 12, 11", []), ("1,2,3, 4", [])],
)
def test_decimal_commas_in_a_list(readings, expected, tmp_path):
    (path := tmp_path / "job.yaml").write_text(f"parameters:\n  t: {{readings: [{readings}]}}\n")
    assert codes(Adjustment.from_file(path).solve()) == expected


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"sigma": "1 mm/km"}, ["sigma"]),
        ({"sigma": "1 mm/sqrt(km)", "length": 0.8}, ["sigma"]),
        ({"sigma": "1 mm/sqrt(km)", "length": "0.8 km"}, []),
    ],
)
def test_a_levelled_line_needs_its_length(keys, expected):
    row = {"model": "height_difference", "from": "A", "to": "B", "value": 1.2} | keys
    config = {"points": {"A": {"z": 1, "fixed": "z"}}, "observations": [row]}
    assert codes(Adjustment.from_dict(config).solve()) == expected


def test_one_lucky_misclosure_does_not_shrink_a_groups_sigmas():
    pair = [Observation(HeightDifference("0_0", "X"), v, 0.001, group="few") for v in (1, 1.00001)]
    base = grid(0)
    result = Adjustment(base.points, [base.observations, *pair]).solve(variance_components=True)
    assert result.variance_components["few"].factor is None
    assert result.points["X"].sigma_z == pytest.approx(0.001 / math.sqrt(2), rel=0.05)


@pytest.mark.parametrize(("sign", "expected"), [(1, []), (-1, ["axes"])])
def test_levelling_with_every_sign_wrong(sign, expected):
    heights = {"A": 103.8, "B": 99.1, "C": 96.4}
    legs = [
        Observation(HeightDifference(a, b), sign * (heights[b] - heights[a]), 0.001)
        for a, b in ("AB", "BC", "CA")
    ]
    points = [Point(name, z=z) for name, z in heights.items()]
    assert codes(Adjustment(points, legs, datum="free").solve()) == expected


@pytest.mark.parametrize(("order", "expected"), [("A, B, C, D", []), ("A, B, D, C", ["axes"])])
def test_an_outline_that_crosses_itself(order, expected):
    corners = {"A": (0, 0), "B": (90, 5), "C": (100, 80), "D": (-5, 70)}
    points = [Point(name, *place, sigma=0.01) for name, place in corners.items()]
    assert codes(Adjustment(points, derived={"lot": f"area({order})"}).solve()) == expected


@pytest.mark.parametrize(("formula", "expected"), [("90 - z", ["units"]), ("pi/2 - z", [])])
def test_a_bare_number_beside_an_angle_with_its_own_unit(formula, expected):
    config = {"parameters": {"z": {"value": "85.5 deg", "sigma": "0.01 deg"}}}
    assert codes(Adjustment.from_dict(config | {"derived": {"e": formula}}).solve()) == expected
