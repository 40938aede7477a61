"""Scale estimators against closed forms, the thesis's figures and fresh simulation."""

import attrs
import numpy as np
import pytest
from benchmarks.scale_study import regression, study
from numpy.testing import assert_allclose
from scipy import stats
from simulation import adjustment, grid

from ausgleich import Adjustment, AusgleichWarning, InputError, Observation
from ausgleich.models import Linear
from ausgleich.statistics import scale_calibration

SAMPLE = np.random.default_rng(1).normal(5, 2, 11)
ESTIMATORS = ("rms", "mean_absolute", "median_absolute")


def direct(values, estimator="gls"):
    return Adjustment.from_matrices(np.ones((len(values), 1)), values).solve(estimator)


@pytest.mark.parametrize(
    "design", [np.ones((3, 1)), np.ones((11, 1)), regression()], ids=["3", "11", "regression"]
)
def test_the_quick_study(design):
    rows = list(study(design, 60_000 if len(design) < 12 else 20_000))
    assert len(rows) == 18
    for *combination, bias, coverage, ratio in rows:
        assert abs(bias) <= 0.015, combination
        assert 0.94 <= coverage <= 0.96, combination
        assert abs(ratio - 1) <= 0.1, combination


def test_direct_observations_give_bessel_peters_and_helmert():
    result, total = direct(SAMPLE), np.abs(SAMPLE - SAMPLE.mean()).sum()
    rms, mean = result.scale("rms"), result.scale("mean_absolute")
    assert rms.sigma == pytest.approx(SAMPLE.std(ddof=1))
    assert_allclose(rms.interval, rms.sigma * np.sqrt(10 / stats.chi2.ppf([0.975, 0.025], 10)))
    assert mean.average_error == pytest.approx(total / np.sqrt(110))
    assert mean.probable_error == pytest.approx(0.845347 * mean.average_error, rel=1e-6)
    assert mean.relative_error == pytest.approx(
        np.sqrt((np.pi / 2 + np.sqrt(99) + np.arcsin(0.1) - 11) / 11)
    )
    assert_allclose(mean.bounds, [total / np.sqrt(110), total / 10])
    assert (mean.calibration, mean.simulation_error) == ("closed_form", None)


@pytest.mark.parametrize(
    ("name", "reference", "df"), [("laplace", stats.laplace(), None), ("student", stats.t(5), 5)]
)
def test_the_three_measures_of_spread(name, reference, df):
    estimate = direct(SAMPLE).scale("median_absolute", name, df)
    assert estimate.average_error / estimate.sigma == pytest.approx(
        reference.expect(abs) / reference.std()
    )
    assert estimate.probable_error / estimate.sigma == pytest.approx(
        reference.ppf(0.75) / reference.std()
    )
    assert estimate.calibration == "simulation"
    assert estimate.simulation_error < 0.003


@pytest.mark.parametrize(
    ("fit", "name", "df", "factor", "bias", "published", "simulated"),
    [
        ("gls", "normal", None, 0.845347, 1.000, 0.238, 0.238),
        ("l1", "normal", None, 0.845347, 0.655, 0.394, 0.239),
        ("gls", "laplace", None, 0.693147, 1.031, None, 0.312),
        ("l1", "laplace", None, 0.693147, 0.669, None, 0.310),
        ("gls", "student", 5, 0.917542, 1.215, 0.495, 0.296),
        ("l1", "student", 5, 0.917542, 0.792, 1.253, 0.289),
    ],
)
def test_the_published_formulas_and_how_far_off_they_are(
    recwarn, fit, name, df, factor, bias, published, simulated
):
    result = direct(SAMPLE, fit)
    printed, unbiased = (
        result.scale("mean_absolute", name, df, method=m) for m in ("published", "unbiased")
    )
    divisor = np.sqrt(110) if fit == "gls" else 11 * np.sqrt(2)
    assert printed.probable_error == pytest.approx(
        factor * np.abs(result.residuals).sum() / divisor, rel=2e-6
    )
    assert printed.probable_error / unbiased.probable_error == pytest.approx(bias, abs=0.005)
    # The reference rounds 1.25249 to 1.253, so its last digit is allowed to be one off.
    assert printed.relative_error == pytest.approx(published, abs=1e-3)
    assert unbiased.relative_error == pytest.approx(simulated, abs=0.004)
    assert [warning.category for warning in recwarn] == [AusgleichWarning] * (bias != 1)
    assert (published is None) == any("negative number" in warning for warning in printed.warnings)


@pytest.mark.filterwarnings("ignore::ausgleich.AusgleichWarning")
def test_published_formulas_for_two_observations_and_for_several_parameters():
    pair = direct([1.0, 2.0], "l1")
    errors = [
        pair.scale("mean_absolute", *shape, method="published").relative_error
        for shape in (["normal"], ["laplace"], ["student", 3])
    ]
    assert_allclose(np.square(errors), [(np.pi - 2) / 2, 1, 1.059486 / 0.6744898 - 1], rtol=1e-5)
    result = Adjustment.from_matrices(np.vander(np.arange(11.0), 3), SAMPLE).solve()
    series = np.abs(result.residuals).sum() / np.sqrt(88) / (1 - 3 / 132 - 9 / (24 * 121))
    assert result.scale("mean_absolute", method="published").average_error == pytest.approx(series)


def test_a_calibration_serves_the_next_data_set_on_the_same_design(monkeypatch):
    network = grid(7)
    first = adjustment(network).solve().scale("median_absolute", samples=500)
    monkeypatch.setattr(scale_calibration, "_simulated_residuals", None)
    rows = [(kind, ids, value + sigma / 2, sigma) for kind, ids, value, sigma in network.rows]
    second = adjustment(network, rows=rows).solve().scale("median_absolute", samples=500)
    assert second.relative_error == first.relative_error
    assert second.sigma != first.sigma


def test_students_df_by_maximum_likelihood():
    sample = np.random.default_rng(0).standard_t(4, 3000)
    expected = stats.t.fit(sample - sample.mean(), floc=0)[0]
    assert direct(sample).scale("mean_absolute", "student", samples=50).df == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("fit", ["gls", "l1"])
def test_a_group_that_stands_alone_has_its_own_scale(fit, estimator):
    rows = [
        Observation(Linear({name: 1}), value * size, 1.0, group=name)
        for name, size in (("a", 1), ("b", 9))
        for value in SAMPLE
    ]
    grouped, alone = (
        Adjustment([], rows).solve(fit).scale(estimator, group="b"),
        direct(9 * SAMPLE, fit).scale(estimator),
    )
    assert_allclose([grouped.sigma, *grouped.interval], [alone.sigma, *alone.interval], rtol=0.03)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("fit", ["gls", "l1", "huber"])
def test_degenerate_cases_have_an_answer_or_a_reason(fit, estimator):
    none, exact = direct([3.0], fit).scale(estimator), direct([3.0] * 4, fit).scale(estimator)
    assert (none.sigma, exact.sigma, exact.relative_error) == (None, 0, None)
    assert "no redundancy" in none.warnings[0]
    assert "exact" in exact.warnings[0]
    one = Adjustment.from_matrices([[1, 0], [1, 0], [0, 1]], [1, 2, 7]).solve(fit).scale(estimator)
    assert_allclose(one.interval, np.sqrt(0.5 / stats.chi2.ppf([0.975, 0.025], 1)), rtol=0.12)
    ties = direct([1, 1, 1, 1, 1, 2], fit).scale(estimator)
    assert ties.sigma > 0 or "rounded" in ties.warnings[0]


@pytest.mark.parametrize("count", [40, 3000])
def test_the_report_remarks_on_a_blunder_but_hardly_ever_on_chance(count):
    samples = np.random.default_rng(0).standard_normal((40, count))
    assert (
        sum(
            direct(sample).to_dict()["scale_remark"] is not None
            for sample in samples[: 1600 // count + 2]
        )
        <= 1
    )
    samples[0, 0] = 40
    assert "blunders or heavy tails" in direct(samples[0]).to_dict()["scale_remark"]


@pytest.mark.parametrize("fit", ["gls", "l1"])
def test_large_designs_are_estimated_with_few_samples(fit):
    scales = adjustment(grid(600)).solve(fit).to_dict()["scale"]
    for name in ("rms", "mean_absolute"):
        assert scales[name]["sigma"] == pytest.approx(1, abs=0.045)
        assert scales[name]["relative_error"] == pytest.approx(1 / np.sqrt(2 * 4200), rel=0.12)


def test_the_scale_setting_adds_estimates_and_bad_requests_are_refused():
    problem = Adjustment.from_matrices(np.ones((11, 1)), SAMPLE)
    result = problem.solve(scale={"estimator": "median_absolute", "distribution": "laplace"})
    expected = attrs.asdict(result.scale("median_absolute", "laplace"))
    assert result.to_dict()["scale"]["median_absolute"]["sigma"] == expected["sigma"]
    for arguments in (["mad"], ["rms", "student", 2], ["rms", "normal", None, 95]):
        with pytest.raises(InputError):
            result.scale(*arguments)
