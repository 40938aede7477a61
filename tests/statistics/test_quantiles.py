"""The expansions for many degrees of freedom, against scipy's distributions."""

import pytest
from scipy import stats

from ausgleich.statistics import quantiles


@pytest.mark.parametrize("dof", [125, 240, 820, 1200, 1600, 8000, 30_001.5, 700_000])
@pytest.mark.parametrize("probability", [2e-9, 1e-4, 0.025, 0.4, 0.975, 1 - 1e-8])
def test_quantiles_have_eleven_digits(probability, dof):
    expected = stats.chi2.ppf(probability, dof), stats.t.ppf(probability, dof)
    found = quantiles.chi_square(probability, dof), quantiles.student(probability, dof)
    assert found == pytest.approx(expected, rel=1e-11)
