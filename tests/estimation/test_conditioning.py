"""Long chains and very unequal sigmas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation import column, measure, observations

from ausgleich import Adjustment, Observations, Point, SolveError, UndeterminedError
from ausgleich.models import HeightDifference


def line(sigma, datum="fixed", gap=None):
    starts = np.arange(len(sigma)) + (np.arange(len(sigma)) >= (gap or len(sigma)))
    rows = {"from": starts, "to": starts + 1, "value": np.ones(len(sigma)), "sigma": sigma}
    first = Point("0", z=0, fixed="z" * (datum == "fixed"))
    return Adjustment([first], Observations.from_columns(HeightDifference, rows), datum=datum)


@pytest.mark.parametrize("datum", ["fixed", ["0"]])
@pytest.mark.parametrize(("count", "low", "high"), [(1500, -6, 3), (20, -8, 4), (200, -7, 4)])
def test_a_line_is_determined_whatever_its_sigmas(count, low, high, datum):
    sigma = 10 ** np.random.default_rng(1).uniform(low, high, count)
    sigma[:3] = 10.0 ** np.array([high, low, low])
    result = line(sigma, datum).solve()
    points = [result.points[str(n)] for n in range(1, count + 1)]
    assert_allclose([point.z for point in points], np.arange(1, count + 1), atol=1e-6)
    assert_allclose([point.sigma_z for point in points], np.cumsum(sigma**2) ** 0.5, rtol=1e-3)


def test_sigmas_beyond_the_arithmetic_are_blamed():
    with pytest.raises(SolveError, match="sigmas are too unequal"):
        line(np.array([1e9, 1e-9, 1.0])).solve()
    assert line(np.array([1e4, 1e-4, 1.0])).solve().points["3"].z == pytest.approx(3)


def test_unequal_sigmas_do_not_hide_a_gap():
    with pytest.raises(UndeterminedError) as caught:
        line(10 ** np.random.default_rng(1).uniform(-6, 3, 300), gap=297).solve()
    assert caught.value.points == ("298", "299", "300", "301")


def traverse(count, more="", closed=False):
    truth = {f"T{n}": (100.0 * n, 3.0 * np.sin(n / 7)) for n in range(count)}
    legs = (f"angle T{n} T{n - 1} T{n + 1}; distance T{n} T{n + 1}" for n in range(1, count - 1))
    fixed = ["T0", "T1", *[f"T{count - 1}"] * closed]
    points = [Point(name, *truth[name], fixed="xy") for name in fixed]
    return Adjustment(points, observations(measure(truth, ";".join([more, *legs]))))


@pytest.mark.parametrize("estimator", ["gls", "ols"])
def test_nothing_checks_a_long_open_traverse(estimator):
    result = traverse(900, "distance T700 T701").solve(estimator=estimator)
    checked = np.flatnonzero(np.isfinite(column(result, "mdb")))
    assert checked.tolist() == [0, 1400]
    assert_allclose(column(result, "redundancy")[checked], 0.5, atol=1e-3)
    assert np.count_nonzero(column(result, "redundancy")) == 2


def test_the_small_redundancies_of_a_long_closed_traverse():
    count = 900
    # Each angle of a straight traverse turns the closing point by its distance from it.
    arms = np.arange(count - 2, 0, -1.0)
    found = column(traverse(count, closed=True).solve(), "redundancy")[::2]
    assert_allclose(found[:800], (arms**2 / np.sum(arms**2))[:800], rtol=0.02)
