"""Derivatives that are hard to find are right, or are refused."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ausgleich import (
    Adjustment,
    InputError,
    Model,
    ModelError,
    Observation,
    Observations,
    Parameter,
    constant,
    parameter,
    propagate,
)
from ausgleich.handles import contents
from ausgleich.results.running import network_of


def slope(function, at, sigma=1.0):
    """By differences, since a float carries no derivatives."""
    return propagate(lambda x: function(float(x[0])), [at], [[sigma**2]]).jacobian[0, 0]


def model_of(function, **more):
    @attrs.frozen
    class Curve(Model):
        k: str = parameter()
        t: float = constant(0.0)
        quantity = "number"
        predict = staticmethod(function)
        jacobian = more.get("jacobian")

    return Curve


SHAPES = {
    "peak": (lambda u: np.exp(-u * u / 2), lambda u: -u * np.exp(-u * u / 2)),
    "resonance": (lambda u: 1 / (1 + u * u), lambda u: -2 * u / (1 + u * u) ** 2),
    "wave": (lambda u: np.sin(2 * np.pi * u), lambda u: 2 * np.pi * np.cos(2 * np.pi * u)),
    "edge": (np.tanh, lambda u: 1 / np.cosh(u) ** 2),
    "peak on a trend": (
        lambda u: 50 + u / 8 + np.exp(-u * u),
        lambda u: 1 / 8 - 2 * u * np.exp(-u * u),
    ),
    "table": (
        lambda u: np.interp(u, [-4, 0.05, 4], [0, 1, 0]),
        lambda u: np.where(u < 0.05, 1 / 4.05, -1 / 3.95),
    ),
}


@example("wave", 12, 0, 0)
@example("wave", -10, 0, 0)
@settings(max_examples=150)
@given(
    st.sampled_from(list(SHAPES)),
    st.integers(-15, 15),
    st.integers(-9, 2),
    st.sampled_from([1, 2.0202, -6.5628, 0]),
)
def test_features_of_any_width_at_any_size(shape, power, narrowness, digits):
    function, exact = SHAPES[shape]
    centre, width = digits * 10.0**power, 10.0 ** (power + narrowness * bool(digits))
    t = centre + width * np.linspace(-3, 3, 14)
    curve = model_of(lambda k, t: function((np.asarray(k) - t) / width))
    columns = {"k": "k", "t": t, "value": np.zeros(14)}
    rows = Observations.from_columns(curve, columns, sigma=1.0)
    call = network_of(contents(Adjustment((), rows, {"k": centre})), planned=False)
    call = call.calls(call.given, call.table)[0]
    found = call.by_differences({"k": np.full(14, centre)})[:, 0, 0]
    assert_allclose(found * width, exact((centre - t) / width), rtol=0, atol=2e-6)


def test_the_sigma_of_an_annual_phase():
    t = np.linspace(2018, 2023, 40)
    curve = model_of(lambda k, t: np.sin(2 * np.pi * (t - np.asarray(k))))
    columns = {"k": "k", "t": t, "value": np.sin(2 * np.pi * (t - 2020.2))}
    rows = Observations.from_columns(curve, columns, sigma=0.1)
    found = Adjustment((), rows, {"k": 2020.21}).solve("gls", "apriori").parameters["k"]
    expected = 0.1 / np.linalg.norm(2 * np.pi * np.cos(2 * np.pi * (t - 2020.2)))
    assert (found.value, found.sigma) == pytest.approx((2020.2, expected), rel=1e-7)


@pytest.mark.parametrize(
    ("function", "at", "sigma", "expected", "within"),
    [
        (lambda t: math.sin(math.tau * t), 2020.1, 0.003, math.tau * math.cos(0.628318531), 1e-7),
        (lambda t: math.sin(math.tau * t), 1.7e9, 1e-3, math.tau, 1e-4),
        (math.log, 3e-15, 1e-17, 1 / 3e-15, 1e-7),
        (math.sqrt, 4e15, 1, 0.5 / 4e15**0.5, 1e-7),
        (lambda x: 1e9 + x, 1e-15, 1e-15, 1, 1e-7),
        (lambda x: math.exp(x / 1e15), 0, 1, 1e-15, 1e-7),
        (lambda x: math.sin((x + 1.7e9) - 1.7e9) + x, 0.5, 0.1, math.cos(0.5) + 1, 1e-5),
        (lambda x: float(np.exp(np.float32(x))), 1.0, 0.1, math.e, 1e-4),
        (lambda x: math.sin(float(np.float32(x + 300)) - 300), 0.43, 0.01, math.cos(0.43), 1e-4),
        (lambda x: round(math.sin(x), 6), 1.0, 0.01, math.cos(1), 1e-4),
        (lambda x: math.hypot(2e7 - x, 0) - 2e7 + x / 100, 0.3, 0.01, -0.99, 1e-6),
        (lambda x: x + min(max(1e7 * (x - 1), -1), 1) / 1e7, 1.0, 0.1, 2, 1e-7),
        (lambda x: math.copysign(max(abs(x - 1) - 1e-5, 0), x - 1), 1.0, 0.1, 0, 0),
        (lambda x: x % 1, 1000.3, 0.01, 1, 1e-7),
        (lambda x: max(x, 0), -1e-9, 1, 0, 0),
        (lambda x: max(x, 0), 1e-9, 1, 1, 1e-7),
        (abs, 0, 1, 1, 1e-7),
        (math.cos, 0, 1, 0, 0),
        (lambda x: x**5, 0, 1, 0, 0),
    ],
)
def test_slopes_by_differences(function, at, sigma, expected, within):
    assert slope(function, at, sigma) == pytest.approx(expected, rel=within, abs=1e-40)


@pytest.mark.parametrize(
    ("function", "at"),
    [
        (lambda x: math.exp(-((x - 1e15 - 0.25) ** 2)), 1e15),
        (lambda x: math.sin(1e17 * x), 1.0),
        (lambda x: float(x >= 2), 2.0),
        (lambda x: round(math.sin(x), 2), 1.0),
        (math.cbrt, 0.0),
    ],
)
def test_no_slope_is_made_up(function, at):
    with pytest.raises(InputError, match="Monte Carlo"):
        slope(function, at, 0.1)
    curve = model_of(lambda k: np.array([function(value) for value in np.asarray(k)]))
    with pytest.raises(ModelError, match="derivative"):
        Adjustment((), [Observation(curve("k"), function(at), 0.1)], {"k": at}).solve()


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sqrt(np.maximum(x, 0)),
        lambda x: np.clip(x, 0, 1) ** 0.5,
        lambda x: np.sqrt(np.where(x > 0, x, 0)),
        lambda x: np.arccos(np.minimum(-x, 1)),
        lambda x: np.hypot(np.maximum(x, 0), 0),
        lambda x: np.linalg.norm(np.stack([np.maximum(x, 0), 0 * x])),
        lambda x: np.cbrt(x * 0),
        lambda x: 0 * np.sqrt(x + 2),
        lambda x: np.maximum(np.sqrt(x + 2), 1),
        lambda x: 1 / (1 + np.exp(-1000 * x)),
        lambda x: 1 / (1 + np.exp(-354 * x)),
    ],
)
def test_what_stays_still_has_no_slope_however_steep_the_function(function):
    found = propagate(lambda x: function(x[0]) + 3 * x[1], [-2.0, 1.0], np.eye(2))
    assert_allclose(found.jacobian, [[0, 3]], rtol=0, atol=1e-300)


def test_the_tip_of_a_cone_still_has_no_derivative():
    with pytest.raises(InputError, match="no derivative"):
        propagate(lambda x: np.sqrt(x[0] ** 2 + x[1] ** 2), [0, 0], np.eye(2))


def test_a_fit_over_a_threshold():
    t = np.arange(10.0)
    curve = model_of(lambda k, t: np.sqrt(np.maximum(t - k, 0)))
    columns = {"k": "k", "t": t, "value": np.sqrt(np.maximum(t - 3.5, 0))}
    rows = Observations.from_columns(curve, columns, sigma=0.1)
    found = Adjustment((), rows, {"k": 3.3}).solve("gls", "apriori").parameters["k"]
    expected = 0.1 / np.sqrt(np.sum(0.25 / (t[4:] - 3.5)))
    assert (found.value, found.sigma) == pytest.approx((3.5, expected))


MIXERS = {
    "cumsum": np.cumsum,
    "mean": lambda k: k - k.mean(),
    "sum": lambda k: k / np.sum(k),
    "sort": np.sort,
    "roll": lambda k: np.roll(k, 1),
    "reversed": lambda k: k[::-1],
    "first": lambda k: k - k[0],
    "largest": lambda k: k / np.max(k),
}


@pytest.mark.parametrize("count", [3, 1500])
@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize("mixer", MIXERS)
def test_a_predict_that_mixes_rows_is_refused(mixer, by_hand, count):
    jacobian = staticmethod(lambda k: (np.ones(len(k)),)) if by_hand else None
    curve = model_of(lambda k: MIXERS[mixer](k), jacobian=jacobian)
    values = np.arange(count, 0.0, -1)
    columns = {"k": [f"k{n}" for n in range(count)], "value": values}
    starts = [Parameter(name, value) for name, value in zip(columns["k"], values, strict=True)]
    with pytest.raises(ModelError, match=r"Curve\.predict mixes rows"):
        Adjustment((), Observations.from_columns(curve, columns, sigma=1.0), starts).solve()


@pytest.mark.parametrize("first", [lambda k: k[0], lambda k: float(k[0])])
def test_rows_may_mix_their_constants_and_share_one_unknown(first):
    curve = model_of(lambda k, t: first(k) * (t - t.mean()))
    rows = [Observation(curve("k", t), 2 * (t - 2), 1.0) for t in (1, 2, 3)]
    found = Adjustment((), rows, {"k": 1}).solve("gls", "apriori").parameters["k"]
    assert (found.value, found.sigma) == pytest.approx((2, 0.5**0.5))
