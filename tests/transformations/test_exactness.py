"""Fixed points against a list without sigmas: neither has an error."""

from itertools import combinations

import numpy as np
import pytest

from ausgleich import Adjustment, InputError, fit_transformation

SITE = {"A": (0, 0), "B": (300, 0), "C": (320, 250), "D": (-10, 270), "E": (140, 120)}
TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
MAP = {name: TURN @ place + [5e5, 54e5] for name, place in SITE.items()}


def network(fixed):
    points = {name: {"x": x, "y": y} for name, (x, y) in SITE.items()}
    points |= {name: points[name] | {"fixed": "xy"} for name in fixed}
    rows = [
        {"from": a, "to": b, "value": float(np.hypot(*np.subtract(SITE[a], SITE[b])))}
        for a, b in combinations(SITE, 2)
    ]
    config = {
        "points": points,
        "observations": [{"model": "distance", "sigma": 1e-3, "rows": rows}],
    }
    return Adjustment.from_dict(config).solve(variance_factor="apriori")


def codes(fit):
    return [doubt.code for doubt in fit.verdict.doubts]


def test_what_cannot_be_met_asks_for_a_sigma():
    site, longer = network("AB"), MAP | {"B": MAP["B"] + TURN @ [0.004, 0]}
    with pytest.raises(InputError, match=r"A, B, .* by 2 mm; .*`target_sigma`"):
        fit_transformation(site, longer, "rigid")
    with pytest.raises(InputError, match="`source_sigma`"):
        fit_transformation(longer, site, "rigid")
    with pytest.raises(InputError, match="A, B, C, D"):
        fit_transformation(network("ABCD"), longer, "affine")
    with pytest.raises(InputError, match="by 2 mm"):
        fit_transformation([1, 2, 3], [2, 3.004, 4], source_sigma=[0, 0, 0.001])
    assert not codes(fit_transformation(site, longer, "rigid", target_sigma=0.003))


def test_a_fit_that_rests_on_fixed_points_alone_is_doubted():
    site = network("AB")
    assert codes(fit_transformation(site, MAP)) == ["sigma"]
    stated = fit_transformation(site, MAP, "rigid", target_sigma=0)
    assert not codes(stated)
    assert stated.matrix == pytest.approx(TURN)


def test_unit_weights_a_priori_are_named():
    fit = fit_transformation(SITE, MAP | {"A": MAP["A"] + 0.001}, variance_factor="apriori")
    assert "apriori" in fit.verdict.doubts[0].message
