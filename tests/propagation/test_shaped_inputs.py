"""Monte Carlo draws of a parameter that is not normal, and enters a fit."""

import numpy as np
import pytest

from ausgleich import Adjustment

P = np.array([10.02, 20.01, 39.97, 60.05, 79.96, 100.08])
Y = np.array([10.58, 20.62, 40.93, 61.13, 81.39, 101.65])


@pytest.mark.parametrize("further", [{}, {"slope": "gain*scale"}])
def test_a_uniform_scale_keeps_its_shape(further):
    curve = {"model": "expression", "expression": "offset + gain*scale*p", "sigma": 0.05}
    config = {
        "observations": [curve | {"columns": {"p": P, "value": Y}}],
        "parameters": {"scale": {"value": 1, "half_width": 0.01}},
        "derived": {"pressure": "(61.30 - offset)/gain"} | further,
    }
    result = Adjustment.from_dict(config).solve(variance_factor="apriori", monte_carlo=50_000)
    random = np.random.default_rng(0)
    slope, offset = np.polyfit(P, (Y + random.normal(0, 0.05, (50_000, 6))).T, 1)
    pressure = (61.3 - offset) / slope * random.uniform(0.99, 1.01, len(slope))
    drawn = result.derived["pressure"].monte_carlo
    assert drawn.interval == pytest.approx(np.percentile(pressure, [2.5, 97.5]), abs=0.012)
    assert not drawn.trusted
    if further:
        assert result.derived["slope"].monte_carlo.sigma == pytest.approx(slope.std(), rel=0.03)
