"""Reading a curve backwards where it is far from zero, shares errors, or has poles."""

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichWarning, InputError
from ausgleich.handles import contents

X = np.linspace(1, 10, 12)
NOISE = np.random.default_rng(7).normal(0, 0.05, 12)


def fitted(expression, x=X, y=1 + 2 * X + NOISE, **top):
    group = {"model": "expression", "expression": expression, "sigma": 0.05}
    config = {"observations": [group | {"columns": {"x": x, "value": y}}]}
    return Adjustment.from_dict(config | {"variance_factor": "apriori"} | top).solve()


@pytest.mark.parametrize(
    ("expression", "degree", "origin"), [("a + b*x", 1, 1.7e9), ("a + b*x + c*x**2", 2, 6e4)]
)
def test_the_origin_of_x_changes_no_sigma(expression, degree, origin):
    result = fitted(expression, X + origin)
    found = result.invert(10.0, 0)
    line, cofactors = np.polyfit(X, 1 + 2 * X + NOISE, degree, cov="unscaled")

    def band(x):
        powers = np.vander(x, degree + 1)
        return 0.05 * np.sqrt(np.sum(powers @ cofactors * powers, axis=1))

    x = found.values - origin
    assert np.polyval(line, x) == pytest.approx([10], abs=1e-4)
    assert found.sigmas == pytest.approx(band(x) / np.polyval(np.polyder(line), x), rel=1e-4)
    (drawn,) = contents(result).curves()
    assert np.abs(drawn.band[1]) == pytest.approx(band(drawn.along - origin), rel=1e-4)
    there = result.propagate(lambda p: sum(p[n] * (origin + 4) ** n for n in range(degree + 1)))
    assert there.sigmas == pytest.approx(band([4.0]), rel=1e-4)


def test_an_error_of_the_reference_stays_in_the_result():
    plain = fitted("a + b*x").invert(15.0)
    result = fitted("a + b*scale*x", parameters={"scale": {"value": 1, "sigma": 0.02}})
    expected = np.hypot(plain.sigmas, 0.02 * plain.values)
    assert result.invert(15.0, parameters={"scale": 1}).sigmas == pytest.approx(expected)
    with pytest.warns(AusgleichWarning, match="scale are taken to act on the calibration alone"):
        assert result.invert(15.0).sigmas == pytest.approx(expected)
    assert result.invert(15.0, parameters={}).sigmas == pytest.approx(plain.sigmas)
    with pytest.raises(InputError, match="did you mean 'scale'"):
        result.invert(15.0, parameters={"scales": 1})


def test_a_prior_on_a_coefficient_is_no_error_of_the_reference(recwarn):
    result = fitted("a + b*x", parameters={"b": {"value": 2, "sigma": 1e-7}})
    assert result.invert(15.0).sigmas == pytest.approx([0.025 * np.sqrt(1 + 1 / 12)], rel=1e-4)
    assert not recwarn


@pytest.mark.filterwarnings("ignore:.*outside the calibrated range")
@pytest.mark.parametrize(
    ("expression", "y", "readings", "inverse"),
    [
        ("a + b/x", 10 / X, [30, 0.5, 2000], lambda y, a, b: b / (y - a)),
        ("a + b*x", 2 * X, [1e4, -1e7], lambda y, a, b: (y - a) / b),
        ("a + b*log(x)", np.log(X), [-8, 9], lambda y, a, b: np.exp((y - a) / b)),
    ],
)
def test_roots_near_poles_and_far_away(expression, y, readings, inverse):
    result = fitted(expression, y=y + NOISE)
    expected = inverse(np.array(readings), *result.values)
    assert result.invert(readings).values == pytest.approx(expected)


@pytest.mark.parametrize("estimator", ["l1", "huber"])
def test_a_robust_fit_keeps_the_sigma_of_a_reading(estimator):
    result = fitted("a + b*x", y=1 + 2 * X + NOISE + (X == 1), estimator=estimator)
    assert result.invert(15.0).sigmas == pytest.approx(result.invert(15.0, 0.05).sigmas)
    assert result.invert(15.0, "1 %").sigmas == pytest.approx(result.invert(15.0, 0.15).sigmas)
