"""The common points of free networks, whose covariance is singular, are tested as any others."""

from itertools import permutations

import numpy as np
import pytest

from ausgleich import Adjustment, fit_transformation

IDS = list("ABCDEFG")
PLACES = np.random.default_rng(3).uniform(0, 300, (7, 3))
START, END = np.array(list(permutations(range(7), 2))).T
SIGMA = 0.001


def network(seed, model, move=0.0, origin=0.0):
    places = PLACES.copy()
    places[2] += move
    spans = places[END] - places[START]
    values = spans[:, 2] if model == "height_difference" else np.hypot(*spans.T[:2])
    values = values + np.random.default_rng(seed).normal(0, SIGMA, len(END))
    axes = {"z": 2} if model == "height_difference" else {"x": 0, "y": 1}
    columns = {"from": [IDS[k] for k in START], "to": [IDS[k] for k in END], "value": values}
    config = {
        "datum": "free",
        "points": {
            name: {axis: float(place[k] + origin) for axis, k in axes.items()}
            for name, place in zip(IDS, PLACES, strict=True)
        },
        "observations": [{"model": model, "sigma": SIGMA, "columns": columns}],
    }
    return Adjustment.from_dict(config).solve(variance_factor="apriori")


def marked(fit, column):
    table = fit.table("residuals")
    return table["id"][table[column]].tolist()


@pytest.mark.parametrize("kind", ["rigid", "similarity", "affine"])
@pytest.mark.parametrize("listed", [False, True])
def test_a_moved_point_is_named_and_rejected(kind, listed):
    def fit(move, **settings):
        target = network(2, "distance", move, origin=5000.0)
        if listed:
            target = {name: (own.x, own.y) for name, own in target.points.items()}
        return fit_transformation(network(1, "distance"), target, kind, **settings)

    assert marked(fit(0.0), "suspect") == []
    assert "checked by no other" not in str(fit(0.0).verdict.findings)
    assert "common_point C" in fit(0.01).verdict.findings[0]
    assert marked(fit(0.01, reject_outliers=True), "excluded") == ["C"]


def test_the_test_between_free_levellings_has_its_closed_form():
    first, later = network(1, "height_difference"), network(2, "height_difference", 0.002, 30.0)
    gaps = np.array([later.points[name].z - first.points[name].z for name in IDS])
    fit = fit_transformation(first, later, variance_factor="apriori")
    # Each pair is levelled twice, so a height has the variance σ²/2n · (1 − 1/n) in each epoch.
    expected = np.abs(gaps - gaps.mean()) / (SIGMA * np.sqrt(1 / 7 * (1 - 1 / 7)))
    found = np.abs(fit.result.table("observations")["w"]).reshape(7, 2)
    assert found == pytest.approx(np.column_stack([expected] * 2), rel=1e-4)
    assert fit.translation == pytest.approx([30.0], abs=1e-8)
    assert fit.parameters["tz"].sigma < 0.002 * SIGMA
    assert marked(fit, "suspect") == ["C"]
