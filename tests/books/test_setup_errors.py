"""Centring and height errors, against a dense adjustment that has them as unknowns."""

import numpy as np
import pytest
from field_work import CONTROL, GON, SIGMAS, TRUTH, errors_and_sigmas, job, shots
from scipy.optimize import least_squares

from ausgleich import Adjustment, InputError, Observation, Point
from ausgleich.models import Azimuth, Distance


def solved(folder, rows, settings=None, **keys):
    return Adjustment.from_dict(job(folder, rows, **keys)).solve(**settings or {})


def dense(rows):
    """Coordinates, a priori sigmas, omega and dof of one round in two faces."""
    stations = list(dict.fromkeys(row[0] for row in rows))
    sights = list(dict.fromkeys((row[0], row[2]) for row in rows))
    at, to = ([stations.index(r[0]) for r in rows], [sights.index((r[0], r[2])) for r in rows])
    turn, tilt, slope = np.array([row[4:] for row in rows]).T * [[GON], [GON], [1]]
    sign, cuts = np.where(tilt > np.pi, -1, 1), np.cumsum([12, 18, 18])
    sizes = [[SIGMAS[f"{end}centring"]] * 2 + [SIGMAS[f"{end}height"]] for end in ("", "target_")]

    def misfits(x):
        new, own, eyes, targets = (part.reshape(-1, 3) for part in np.split(x, cuts))
        places = {name: TRUTH[name] for name in CONTROL} | dict(zip("1234", new, strict=True))
        line = np.array([np.subtract(places[r[2]], places[r[0]]) for r in rows])
        line += targets[to] * sizes[1] - eyes[at] * sizes[0]
        line[:, 2] += [row[3] - row[1] for row in rows]
        zero, collimation, index = own[at].T
        zenith = np.arctan2(np.hypot(line[:, 0], line[:, 1]), line[:, 2])
        circle = np.arctan2(*line.T[:2]) - zero + sign * collimation / np.sin(zenith)
        angles = np.angle(
            np.exp(1j * np.array([circle - turn, sign * zenith + index - tilt])) * [sign, abs(sign)]
        )
        lengths = np.linalg.norm(line, axis=1) - slope
        return np.concatenate(
            [angles.ravel() / SIGMAS["direction"], lengths / SIGMAS["distance"], x[cuts[1] :]]
        )

    start = np.zeros(cuts[-1] + 3 * len(sights))
    start[:12] = np.ravel([TRUTH[name] for name in "1234"])
    for number, station in enumerate(stations):
        row = next(row for row in rows if row[0] == station)
        line = np.subtract(TRUTH[row[2]], TRUTH[station])
        start[12 + 3 * number] = np.arctan2(line[0], line[1]) - row[4] * GON
    fit = least_squares(misfits, start, "3-point", x_scale="jac", xtol=1e-14, ftol=1e-14)
    sigmas = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))[:12]
    return fit.x[:12], sigmas, 2 * fit.cost, len(fit.fun) - len(start)


def test_the_result_is_that_with_every_error_as_an_unknown(tmp_path):
    rows = shots(1)
    result = solved(tmp_path, rows, variance_factor="apriori")
    places, sigmas, omega, dof = dense(rows)
    errors, stated = errors_and_sigmas(result)
    assert (errors + [TRUTH[name] for name in "1234"]).ravel() == pytest.approx(places, abs=2e-6)
    assert stated.ravel() == pytest.approx(sigmas, rel=2e-3)
    assert (result.omega, result.dof) == (pytest.approx(omega, rel=1e-3), dof)
    assert result.summary.observations - result.summary.unknowns == dof
    assert sum(row.redundancy for row in result.observations) == pytest.approx(dof, abs=1e-6)
    assert set(result.points) == set(TRUTH)
    assert all(name.endswith(".orientation") for name in result.parameters)


def test_rounds_do_not_average_the_setup_away_unless_it_is_independent(tmp_path):
    def sigma(rounds, model):
        keys = {"instrument": {"setup_errors": model}, "variance_factor": "apriori"}
        return errors_and_sigmas(solved(tmp_path, shots(2, rounds), **keys))[1]

    assert np.all(sigma(6, "shared") > 0.9 * sigma(1, "shared"))
    assert sigma(6, "independent") == pytest.approx(sigma(1, "independent") / 6**0.5, rel=1e-3)


def test_the_independent_model_is_the_usual_formula(tmp_path):
    rows = shots(3)
    result = solved(tmp_path, rows, instrument={"setup_errors": "independent"})
    zenith, slope = rows[0][5] * GON, rows[0][6]
    level, up = np.hypot(0.7e-3, 1e-3), np.hypot(1e-3, 1.5e-3)
    sine, cosine = np.sin(zenith), np.cos(zenith)
    expected = [
        np.hypot(SIGMAS["direction"], level / (slope * sine)),
        np.linalg.norm([SIGMAS["zenith_angle"], level * cosine / slope, up * sine / slope]),
        np.linalg.norm([SIGMAS["distance"], level * sine, up * cosine]),
    ]
    assert [row.sigma for row in result.observations[:3]] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("rounds", [1, 6])
def test_a_short_study_finds_the_sigmas_right(tmp_path, rounds):
    results = [solved(tmp_path, shots([rounds, seed], rounds)) for seed in range(20)]
    ratios = [np.divide(*errors_and_sigmas(result)) for result in results]
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.2)
    omega, dof = (sum(getattr(result, key) for result in results) for key in ("omega", "dof"))
    assert abs(omega - dof) < 3 * np.sqrt(2 * dof)


def test_variance_components_tell_the_readings_from_the_centring(tmp_path):
    keys = {"instrument": {"direction": "2 mgon"}, "variance_components": True}
    components = solved(tmp_path, shots(4, 4), **keys).variance_components
    assert components["ts direction"].factor == pytest.approx(0.25, rel=0.2)
    assert components["ts centring"].factor == pytest.approx(1, abs=0.5)


def test_readings_that_repeat_well_do_not_shrink_the_centring_unnoticed(tmp_path):
    wide = {"direction": "2 mgon", "zenith_angle": "2 mgon", "distance": "4 mm"}
    assert "variance_components" in " ".join(
        solved(tmp_path, shots(4, 4), instrument=wide).warnings
    )
    assert not solved(tmp_path, shots(4, 4)).warnings


@pytest.mark.parametrize("estimator", ["l1", "huber"])
def test_robust_estimators_resist_a_blunder(tmp_path, estimator):
    rows = shots(5, 2)
    rows[20][6] += 0.3
    result = solved(tmp_path, rows, estimator=estimator)
    assert np.abs(errors_and_sigmas(result)[0]).max() < 0.004
    assert "book.csv, line 22" in result.verdict.findings[0]


def test_ols_is_refused(tmp_path):
    with pytest.raises(InputError, match="use `gls`"):
        solved(tmp_path, shots(5), estimator="ols")


def test_a_length_across_the_sight_on_plain_angle_rows(tmp_path):
    points = [Point("A", 0, 0, fixed="xy")]
    rows = [
        Observation(Azimuth("A", "B"), 1.0, "0.8 mgon + 0.1 mm"),
        Observation(Azimuth("A", "B"), 1.0, "[0.8 mgon, 0.1 mm]", repeats=4),
        Observation(Distance("A", "B"), 5.0, 0.001),
    ]
    found = [row.sigma for row in Adjustment(points, rows).solve().observations[:2]]
    assert found == pytest.approx([0.8e-3 * GON + 2e-5, np.hypot(0.8e-3 * GON, 2e-5) / 2])
    with pytest.raises(InputError, match="this is an angle"):
        Adjustment(points, [Observation(Azimuth("A", "B"), 1.0, "0.1 mm")])


def test_the_length_follows_the_adjusted_points_and_not_the_rough_ones():
    row = {"from": "A", "to": "B"}
    config = {
        "units": {"angle": "gon"},
        "points": {"A": {"x": 0, "y": 0, "fixed": "xy"}, "B": {"x": 0, "y": 9}},
        "observations": [
            {"model": "azimuth", "value": 0, "sigma": "0.8 mgon + 0.1 mm", **row},
            {"model": "azimuth", "value": 0, "sigma": "0.8 mgon + 0.1 mm", "length": 10, **row},
            {"model": "distance", "value": 5, "sigma": "1 mm", **row},
        ],
    }
    found = [row.sigma for row in Adjustment.from_dict(config).solve().observations[:2]]
    assert found == pytest.approx(0.8e-3 * GON + np.array([2e-5, 1e-5]))
