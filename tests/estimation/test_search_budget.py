"""Gross blunders and systematic slips end within a bounded amount of work."""

import contextlib

import numpy as np
import pytest
from scipy import optimize
from simulation import errors, grid, measure, observations

from ausgleich import Adjustment, AmbiguityError, ConvergenceError, Observation, Point, SolveError
from ausgleich.estimation.first_fit import first_fit
from ausgleich.handles import contents
from ausgleich.models import Distance
from ausgleich.progress import reporting_to
from ausgleich.results.running import network_of
from ausgleich.settings import Settings

CONTROL = ("W0_0", "W0_1")


def tunnel(seed, stations=10):
    """Free stations, each tied to the next by a pair of marks on the walls."""
    random = np.random.default_rng(seed)
    truth = {f"T{n}": np.array([70.0 * n, 0, 0]) + random.normal(0, 1, 3) for n in range(stations)}
    for n in range(stations + 1):
        for side in (0, 1):
            truth[f"W{n}_{side}"] = np.array([70.0 * n - 25, 6 * side - 3, 1]) + random.random(3)
    plan = ";".join(
        f"{kind} T{n} W{pair}_{side}"
        for n in range(stations)
        for pair in (n, n + 1)
        for side in (0, 1)
        for kind in ("direction", "zenith", "slope")
    )
    return truth, measure(truth, plan, seed)


def bare(truth, rows, control):
    points = [Point(name, *truth[name], fixed="xyz"[: len(truth[name])]) for name in control]
    return Adjustment(points, observations(rows))


def iterations(messages):
    return sum(message.startswith("iteration") for message in messages)


@pytest.mark.parametrize("row", [2, 5, 50, 77])
def test_a_blunder_that_the_start_is_built_on_is_named(row):
    truth, rows = tunnel(row)
    kind, ids, value, sigma = rows[row]
    rows[row] = (kind, ids, value + 60, sigma)
    problem, messages = bare(truth, rows, CONTROL), []
    result = problem.solve(reject_outliers=True, progress=messages.append)
    assert result.observations[row].excluded
    for name, place in truth.items():
        assert abs(result.points[name].y - place[1]) <= 4 * (result.points[name].sigma_y or 0)
    assert iterations(messages) < 1300
    try:
        said = problem.solve().verdict.findings[0]
    except ConvergenceError as error:
        said = str(error)
    assert f"slope_distance {ids[0]} → {ids[1]}" in said


def test_a_rest_with_a_mirror_image_is_not_passed():
    truth, rows = tunnel(1, 8)
    kind, ids, value, sigma = rows[45]
    rows[45] = (kind, ids, value + 3.0, sigma)
    with pytest.raises(AmbiguityError, match=r"gross blunder, probably in direction T[34] → W4"):
        bare(truth, rows, CONTROL).solve(reject_outliers=True)


def test_a_gross_row_names_its_twin():
    truth = {f"T{n}": (100.0 * n, 40.0 * (n % 3)) for n in range(9)}
    sights = [f"T{n} T{n + side}" for n in range(1, 8) for side in (-1, 1)]
    rows = measure(truth, ";".join(f"direction {ends}; distance {ends}" for ends in sights))
    rows[12] = (*rows[12][:2], rows[12][2] + 1.0, rows[12][3])
    result = bare(truth, rows, ("T0", "T1", "T7", "T8")).solve(reject_outliers=True)
    (reason,) = (row.reason for row in result.observations if row.excluded)
    assert "may just as well be in direction T4 → T" in reason
    assert errors(result, truth) < 0.02
    assert [doubt.code for doubt in result.verdict.doubts] == ["rejections"]
    for options in ({}, {"estimator": "l1"}, {"reject_outliers": True}):
        result = bare(truth, rows, ("T0", "T1", "T7", "T8")).solve(**options)
        (tie,) = (warning for warning in result.warnings if "cannot tell which," in warning)
        assert "direction T4 → T3" in tie
        assert "direction T4 → T5" in tie


SLIPS = {
    "degrees": lambda kind, value, _: value * (0.9 if kind in ("direction", "zenith") else 1),
    "feet": lambda kind, value, _: value / (0.3048 if kind in ("distance", "slope") else 1),
    "faces": lambda kind, value, row: value + np.pi * (kind == "direction" and row % 4 == 0),
    "sense": lambda kind, value, _: -value if kind == "direction" else value,
}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("shape", ["tunnel", "grid"])
def test_a_systematic_slip_ends_within_the_budget(shape, slip):
    truth, rows = tunnel(1, 5) if shape == "tunnel" else (grid(12).truth, grid(12).rows)
    rows = [(k, ids, SLIPS[slip](k, v, row), s) for row, (k, ids, v, s) in enumerate(rows)]
    problem, messages = bare(truth, rows, CONTROL if shape == "tunnel" else ("P0", "P1", "P7")), []
    with reporting_to(messages.append), contextlib.suppress(SolveError):
        first_fit(
            network_of(contents(problem), planned=False), "fixed", Settings(reject_outliers=True)
        )
    assert 0 < iterations(messages) < 1500


@pytest.mark.parametrize("count", [1, 4, 40])
@pytest.mark.parametrize("short", [0.001, 0.003, 0.01])
def test_points_near_the_line_between_two_marks_converge(short, count):
    marks = {"A": (0, 0), "B": (80, 0), "C": (30, 250)}
    points = [Point(name, *place, fixed="xy") for name, place in marks.items()]
    rows, expected = [], {}
    for number in range(count):
        along, name = 30.0 + 28 * number / count, f"P{number}"
        values = np.array([along - short, 80 - along - short, np.hypot(along - 30, 249.8)])
        sigmas = np.array([0.002, 0.002, 1.5])
        points.append(Point(name, along, 0.7))
        rows += map(Observation, (Distance(mark, name) for mark in marks), values, sigmas)

        def residuals(place, values=values, sigmas=sigmas):
            return (np.linalg.norm(np.array([*marks.values()]) - place, axis=1) - values) / sigmas

        expected[name] = optimize.minimize(
            lambda place: np.sum(residuals(place) ** 2),
            [along, 0.1],
            method="Nelder-Mead",
            options={"xatol": 1e-8, "fatol": 1e-13},
        ).x
    result = Adjustment(points, rows).solve()
    # Across the line, the sigmas are decimetres or more.
    assert errors(result, expected) < 1e-4
    assert result.iterations < 80
