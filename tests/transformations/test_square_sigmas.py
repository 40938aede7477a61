import numpy as np
import pytest

from ausgleich import AusgleichError, InputError, fit_transformation

SITE = {"A": (0, 0), "B": (100, 0), "C": (100, 50), "D": (0, 50)}
COVARIANCE = np.array([[1e-4, 2e-5], [2e-5, 4e-4]])


@pytest.fixture
def fit():
    return fit_transformation(SITE, SITE, "rigid", target_sigma=1e-6, variance_factor="apriori")


@pytest.mark.parametrize("point", [[50, 25], [[50, 25]]])
def test_one_point_takes_its_covariance(fit, point):
    assert np.ravel(fit.apply(point, sigma=COVARIANCE).sigma) == pytest.approx([0.01, 0.02])


def test_two_points_cannot_tell_a_covariance_from_their_sigmas(fit):
    points = [[50, 25], [60, 30]]
    with pytest.raises(InputError, match="could be one covariance"):
        fit.apply(points, sigma=COVARIANCE)
    assert fit.apply(points, sigma=[COVARIANCE] * 2).sigma[1] == pytest.approx([0.01, 0.02])
    for sigmas in ([[0.01, 0.01], [0.01, 0.01]], [[0.01, 0.02], [0.03, 0.04]]):
        assert fit.apply(points, sigma=sigmas).sigma == pytest.approx(np.array(sigmas))


def test_a_height_shift_says_that_the_heights_are_missing():
    with pytest.raises(AusgleichError, match="have no heights in"):
        fit_transformation(SITE, SITE, "height")
