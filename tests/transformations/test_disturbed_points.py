"""A common point is tested as a whole against the fit of the others."""

import numpy as np
import pytest
from scipy import stats

from ausgleich import InputError, fit_shape, fit_transformation

SITE = np.array(
    [[0, 0, 10], [310, -15, 22], [265, -180, 5], [60, -205, 0], [-70, -100, 15], [370, -120, 30.0]]
)
SIGMA = 0.002


def measured(source, move=0.0, seed=1):
    target = source + 1000 + np.random.default_rng(seed).normal(0, SIGMA, source.shape)
    target[2] += move
    return target


def marked(fit, column):
    return np.flatnonzero(fit.table("residuals")[column]).tolist()


def squares(source, target):
    """Of a plane similarity, which is linear in complex numbers."""
    design = np.column_stack([np.ones(len(source)), source @ [1, 1j]])
    return np.linalg.lstsq(design, target @ [1, 1j], rcond=None)[1][0]


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize(("count", "width"), [(4, 2), (5, 2), (4, 3), (6, 3)])
def test_any_direction(count, width, sigma):
    source = SITE[:count, :width]
    for angle in np.radians([0, 45, 110, 225]):
        move = 0.5 * np.array([np.cos(angle), np.sin(angle), 0.6])[:width]
        fit = fit_transformation(
            source, measured(source, move), target_sigma=sigma, reject_outliers=True
        )
        assert marked(fit, "excluded") == [2]
        assert not fit.verdict.doubts
        assert "1 observation(s) rejected as outliers: common_point 2 " in fit.verdict.findings[0]
        assert fit.apply(source[2]) == pytest.approx(source[2] + 1000, abs=0.03)


@pytest.mark.parametrize("estimator", ["gls", "l1", "huber"])
@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_named_without_rejection(estimator, sigma):
    source = SITE[:, :2]
    fit = fit_transformation(
        source, measured(source, 0.35), target_sigma=sigma, estimator=estimator
    )
    assert not fit.verdict.passed
    assert fit.verdict.findings[0].startswith("Look first at common_point 2 ")


def test_without_sigmas_it_is_the_f_test_of_leaving_each_out():
    source, outcomes = SITE[:5, :2], set()
    critical = stats.f.isf(1 - 0.95 ** (1 / 5), 2, 4)
    for seed in range(20):
        target = measured(source, 0.01, seed)
        rests = [squares(np.delete(source, k, 0), np.delete(target, k, 0)) for k in range(5)]
        fails = (squares(source, target) / np.array(rests) - 1) * 4 / 2 > critical
        assert marked(fit_transformation(source, target), "suspect") == list(np.flatnonzero(fails))
        outcomes.add(fails.any())
    assert outcomes == {False, True}


@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_three_points_are_too_few_to_tell(sigma):
    source = SITE[:3, :2]
    fit = fit_transformation(
        source, measured(source, 0.03), target_sigma=sigma, reject_outliers=True
    )
    assert not marked(fit, "excluded")
    assert fit.verdict.findings[0].startswith("Too few points are spare")
    assert "stands out" not in str(fit)


def test_a_point_that_would_do_as_well_is_named():
    # Moved around the first point, the third changes only its distance to the second.
    source = np.array([[0, 0], [100, 0], [0, 100.0]])
    fit = fit_transformation(
        source, measured(source, [0.1, 0]), "rigid", target_sigma=SIGMA, reject_outliers=True
    )
    (doubt,) = fit.verdict.doubts
    assert doubt.code == "rejections"
    assert "common_point 1 " in doubt.message
    assert "common_point 2 " in doubt.message


def test_two_equal_blunders_are_no_rivals():
    angles = np.arange(12) * np.pi / 6
    source = 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    target = measured(source, 0.2)
    target[8] -= 0.2
    fit = fit_transformation(source, target, target_sigma=SIGMA, reject_outliers=True)
    assert marked(fit, "excluded") == [2, 8]
    assert not fit.verdict.doubts


def test_a_point_beside_a_line_in_space():
    points = np.outer(np.arange(6), [1.0, 0, 0]) + np.random.default_rng(1).normal(0, 1e-3, (6, 3))
    points[2] += [0, 0.05, 0.05]
    result = fit_shape("line", points, sigma=1e-3, reject_outliers=True)
    assert [row.excluded for row in result.observations][:18:3] == [k == 2 for k in range(6)]


def test_a_scale_that_no_spare_point_confirms_is_named():
    def findings(target):
        return " ".join(fit_transformation([(0, 0), (100, 0)], target).verdict.findings)

    assert "factor of 0.97," in findings([(5, 5), (5, 102)])
    assert "factor" not in findings([(5, 5), (5, 104.96)])


def test_points_of_the_target_are_not_transformed_again():
    source, target = (dict(zip("ABCDEF", own, strict=True)) for own in (SITE, measured(SITE)))
    fit = fit_transformation(source, target)
    for points in (target, measured(SITE), {"B": target["B"]}):
        with pytest.raises(InputError, match="in its system already"):
            fit.apply(points)
    assert np.array(fit.apply(dict(source))["B"]) == pytest.approx(SITE[1] + 1000, abs=0.01)
    assert fit_transformation(source, target, accept="datum").apply(target)
    assert fit_transformation(source, dict(source)).apply(dict(source))


def test_single_points_of_the_target_are_not_transformed_again():
    source = np.array([[0, 0], [100, 0], [100, 80], [0, 80.0]])
    target = source + np.array([512_000.123, 5_404_000.456])
    fit = fit_transformation(*(dict(zip("ABCD", own, strict=True)) for own in (source, target)))
    for points in (target[1], target[:2], {"B": target[1] + 0.3}):
        with pytest.raises(InputError, match="in its system already"):
            fit.apply(points)
    assert np.array(fit.apply({"B": source[1] + 0.3})["B"]) == pytest.approx(target[1] + 0.3)
    assert np.array(fit_transformation(target, source).apply([0, 0]))[0] < -500_000


def test_a_sigma_with_ppm_is_refused_in_its_own_words():
    with pytest.raises(InputError, match="no distance for the ppm"):
        fit_transformation(SITE, measured(SITE), target_sigma="5 mm + 1 ppm")
