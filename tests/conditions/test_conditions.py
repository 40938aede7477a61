"""Conditions from Python: the engine against a dense calculation and closed forms."""

import pickle

import attrs
import numpy as np
import pytest
from dense_helmert import helmert
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import (
    Adjustment,
    Condition,
    InputError,
    ModelError,
    Observation,
    Observations,
    Parameter,
    Point,
    check_jacobian,
    label,
    measured,
    parameter,
    point,
)
from ausgleich.models import Distance, Expression, Linear


@attrs.frozen
class OnLine(Condition):
    x: float = measured()
    y: float = measured()
    a: str = parameter()
    b: str = parameter()
    name: str = label()

    @staticmethod
    def condition(x, y, a, b):
        return a + b * x - y


@attrs.frozen
class OnParabola(Condition):
    x: float = measured()
    y: float = measured()
    a: str = parameter()
    b: str = parameter()

    @staticmethod
    def condition(x, y, a, b):
        return a + b * x * x - y


@attrs.frozen
class Turned(Condition):
    x: float = measured()
    y: float = measured()
    east: float = measured()
    north: float = measured()
    a: str = parameter()
    b: str = parameter()

    @staticmethod
    def condition(x, y, east, north, a, b):
        return a * x - b * y - east, b * x + a * y - north


@attrs.frozen
class Triangle(Condition):
    alpha: float = measured(quantity="angle")
    beta: float = measured(quantity="angle")
    gamma: float = measured(quantity="angle")

    @staticmethod
    def condition(alpha, beta, gamma):
        return alpha + beta + gamma - np.pi


NAMES = {"a": "a", "b": "b"}


def noisy_line(count=20, seed=0, sigma=0.1):
    random, x = np.random.default_rng(seed), np.linspace(0, 10, count)
    return random.normal(x, sigma), random.normal(1 + 2 * x, sigma)


def on_line(x, y, model=OnLine, **errors):
    return Observations.from_columns(model, {"x": x, "y": y, **NAMES}, **errors)


def random_covariance(size, seed, scale=0.05):
    root = np.random.default_rng(seed).normal(size=(size, 2 * size)) * scale / np.sqrt(size)
    return root @ root.T


def assert_like(result, expected, names=("a", "b")):
    table, close = result.table("observations"), {"rtol": 1e-6, "atol": 1e-9}
    np.testing.assert_allclose([result.parameters[n].value for n in names], expected.x, **close)
    np.testing.assert_allclose(result.covariance(names), expected.cofactors, **close)
    np.testing.assert_allclose(result.sensitivity(names), expected.sensitivity, **close)
    np.testing.assert_allclose(result.residuals, expected.v, **close)
    np.testing.assert_allclose(table["redundancy"], expected.redundancy, **close)
    np.testing.assert_allclose(table["sigma_adjusted"] ** 2, expected.adjusted_variance, **close)
    free = table["sigma"] > 0
    np.testing.assert_allclose(table["w"][free], expected.w[free], rtol=1e-5, atol=1e-7)
    assert (result.dof, result.omega) == (expected.dof, pytest.approx(expected.omega))
    summary = result.summary
    assert summary.dof == summary.observations + summary.constraints - summary.unknowns


@pytest.mark.parametrize("errors", ["single", "within", "across", "shared", "exact"])
def test_a_curve_agrees_with_the_dense_calculation(errors):
    random, x = np.random.default_rng(1), np.linspace(-2, 3, 8)
    x, y = random.normal(x, 0.1), random.normal(1 + 0.7 * x * x, 0.1)
    sigma = random.uniform(0.05, 0.2, (8, 2))
    if errors == "exact":
        sigma[:3, 0] = sigma[5, 1] = 0.0
    covariance, stated = np.diag(sigma.ravel() ** 2), {"sigma": sigma}
    if errors == "within":
        stack = np.array([random_covariance(2, seed) for seed in range(8)])
        stated = {"covariance": stack}
        for row, block in enumerate(stack):
            covariance[2 * row : 2 * row + 2, 2 * row : 2 * row + 2] = block
    elif errors == "across":
        covariance = random_covariance(16, 2)
        covariance[2] = covariance[:, 2] = 0.0
        stated = {"covariance": covariance}
    elif errors == "shared":
        covariance = covariance + 0.07**2 * np.kron(np.ones((8, 8)), np.eye(2))
        stated["common_sigma"] = {"x": 0.07, "y": 0.07}
    result = Adjustment((), on_line(x, y, OnParabola, **stated)).solve(variance_factor="apriori")
    observed = np.column_stack([x, y]).ravel()
    expected = helmert(
        lambda v, p: p[0] + p[1] * v[::2] ** 2 - v[1::2], observed, covariance, [1, 0.7]
    )
    assert_like(result, expected)


def turned_points(count=6):
    random = np.random.default_rng(3)
    source = random.uniform(-10, 10, (count, 2))
    target = source @ np.array([[0.6, 0.9], [-0.9, 0.6]])
    return random.normal(np.hstack([source, target]), 0.05)


def turned(values, **errors):
    columns = dict(zip(("x", "y", "east", "north"), values.T, strict=True))
    return Observations.from_columns(Turned, columns | NAMES, **errors)


@pytest.mark.parametrize("full", [False, True])
def test_several_conditions_in_a_row(full):
    values = turned_points()
    covariance = random_covariance(24, 4) if full else np.diag(np.tile([1, 2, 3, 4], 6) * 1e-3)
    result = Adjustment((), turned(values, covariance=covariance)).solve("gls", "apriori")

    def conditions(v, p):
        x, y, east, north = v.reshape(-1, 4).T
        return np.append(p[0] * x - p[1] * y - east, p[1] * x + p[0] * y - north)

    assert_like(result, helmert(conditions, values.ravel(), covariance, [0.6, 0.9]))
    assert result.observations[0].joint_test.dof == 2


def test_conditions_may_be_correlated_with_ordinary_observations():
    x, y = noisy_line(5)
    covariance = random_covariance(11, 5)
    rows = [Observation(OnLine(*pair, "a", "b")) for pair in zip(x, y, strict=True)]
    group = Observations([*rows, Observation(Linear({"a": 1}), 1.1)], covariance=covariance)
    expected = helmert(
        lambda v, p: np.append(p[0] + p[1] * v[:10:2] - v[1:10:2], p[0] - v[10]),
        np.append(np.column_stack([x, y]), 1.1),
        covariance,
        [1, 2],
    )
    assert_like(Adjustment((), group).solve("gls", "apriori"), expected)


def test_a_problem_may_have_no_unknowns():
    angles = np.array([1.0, 1.2, np.pi - 2.2 + 6e-5])
    result = Adjustment((), [Observation(Triangle(*angles), sigma=[1e-5, 1e-5, 2e-5])]).solve(
        variance_factor="apriori"
    )
    np.testing.assert_allclose(result.residuals, [-1e-5, -1e-5, -4e-5], rtol=1e-9)
    assert (result.dof, result.omega) == (1, pytest.approx(6.0))
    assert result.observations[0].sigma_adjusted == pytest.approx(1e-5 * np.sqrt(5 / 6))
    assert [row.component for row in result.observations] == ["alpha", "beta", "gamma"]
    assert "gamma" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_row_of_exact_values_is_a_constraint():
    x, y = noisy_line()
    pinned = Observation(OnLine(0.0, 1.25, "a", "b"), sigma=0.0)
    stated = Observation(Linear({"a": 1}), 1.25, exact=True)
    one, other = (Adjustment((), [on_line(x, y, sigma=0.1), r]).solve() for r in (pinned, stated))
    assert one.parameters["a"].value == pytest.approx(1.25, abs=1e-12)
    assert one.parameters["b"].value == pytest.approx(other.parameters["b"].value)
    assert (one.dof, one.summary.constraints) == (19, 1)


@pytest.mark.parametrize("estimator", ["gls", "l1", "huber"])
def test_with_exact_x_it_is_the_ordinary_fit(estimator):
    x, y = noisy_line(21)
    y[4] += 2
    columns = {"expression": "a + b*x", "columns": {"x": x}, "value": y}
    plain = Adjustment((), Observations.from_columns(Expression, columns, sigma=0.1))
    result = Adjustment((), on_line(x, y, sigma={"x": 0, "y": 0.1})).solve(estimator)
    expected = plain.solve(estimator)
    np.testing.assert_allclose(result.values, expected.values, rtol=1e-6)
    assert result.scale("mean_absolute").sigma == pytest.approx(
        expected.scale("mean_absolute").sigma, rel=0.02
    )
    assert [n for n, row in enumerate(result.observations) if row.suspect] == [8, 9]


def test_l1_minimises_the_sum_of_orthogonal_distances():
    x, y = noisy_line(15, sigma=0.4)
    y[3] += 9
    result = Adjustment((), on_line(x, y, sigma=1.0)).solve("l1")
    # The optimum passes through two of the points.
    sums = [
        np.abs((y - y[i]) * (x[j] - x[i]) - (x - x[i]) * (y[j] - y[i])).sum()
        / np.hypot(x[j] - x[i], y[j] - y[i])
        for i in range(15)
        for j in range(i)
    ]
    assert result.summary.sum_absolute == pytest.approx(min(sums), rel=1e-8)


def test_rejection_takes_the_whole_point():
    x, y = noisy_line(30)
    x[7] += 1.5
    columns = {"x": x, "y": y, "name": [f"P{n}" for n in range(30)], **NAMES}
    adjustment = Adjustment((), Observations.from_columns(OnLine, columns, sigma=0.1))
    assert "on_line P7" in adjustment.solve().verdict.findings[0]
    result = adjustment.solve(reject_outliers=True)
    assert [n for n, row in enumerate(result.observations) if row.excluded] == [14, 15]
    assert "just as well" not in result.observations[14].reason
    assert result.observations[15].label == "P7"
    rest = Adjustment((), on_line(np.delete(x, 7), np.delete(y, 7), sigma=0.1)).solve()
    np.testing.assert_allclose(result.values, rest.values, rtol=1e-9)
    assert result.summary.critical_w == pytest.approx(rest.summary.critical_w)
    assert not result.verdict.doubts
    a, b = result.values
    assert a + b * result.observations[14].adjusted == pytest.approx(
        result.observations[15].adjusted
    )


def test_rejection_and_l1_with_several_conditions():
    values = turned_points(12)
    values[5, 0] += 3
    adjustment = Adjustment((), turned(values, sigma=0.05))
    result = adjustment.solve(reject_outliers=True)
    assert np.flatnonzero(result.table("observations")["excluded"]).tolist() == [20, 21, 22, 23]
    robust = adjustment.solve("l1")
    np.testing.assert_allclose(robust.values, [0.6, 0.9], atol=0.01)
    assert np.flatnonzero(robust.table("observations")["suspect"]).tolist() == [20, 21, 22, 23]


def test_variance_components_and_budgets():
    groups = [
        on_line(*noisy_line(400, seed, sigma), sigma=0.1, name=name)
        for seed, (name, sigma) in enumerate({"fine": 0.05, "coarse": 0.3}.items())
    ]
    result = Adjustment((), groups).solve(variance_components=True)
    factors = [result.variance_components[name].factor for name in ("fine", "coarse")]
    np.testing.assert_allclose(factors, [0.5, 3.0], rtol=0.1)
    few = on_line(*noisy_line(4), sigma=0.1)
    budget = Adjustment((), few, derived={"at": "a + 3*b"}).solve().derived["at"].budget
    shares = {
        axis: sum(c.share for c in budget.inputs if f" {axis} " in c.inputs[0]) for axis in "xy"
    }
    assert shares == pytest.approx({"x": 0.8, "y": 0.2}, abs=0.02)
    assert budget.rest == 0


def test_a_condition_may_name_network_points():
    @attrs.frozen
    class AtRange(Condition):
        x: float = measured(quantity="length")
        y: float = measured(quantity="length")
        centre: str = point("xy")

        @staticmethod
        def condition(x, y, centre):
            return np.hypot(x - centre[:, 0], y - centre[:, 1]) - 5

    points = [Point("A", 0, 0, fixed="xy"), Point("C", 30, 41)]
    seen = [(35.01, 40.0), (30.0, 44.98), (27.0, 36.01)]
    taped = Observation(Distance("A", "C"), 50.004, 0.005)
    result = Adjustment(points, [taped, *(Observation(AtRange(*p, "C"), sigma=0.01) for p in seen)])
    # With equal sigmas, each point is as good as a distance from it.
    marks = [Point(f"M{n}", *place, fixed="xy") for n, place in enumerate(seen)]
    ranges = [Observation(Distance(mark.id, "C"), 5.0, 0.01) for mark in marks]
    found, expected = result.solve(), Adjustment([*points, *marks], [taped, *ranges]).solve()
    np.testing.assert_allclose(found.values, expected.values, atol=1e-9)
    np.testing.assert_allclose(found.covariance(), expected.covariance(), rtol=1e-6)
    assert found.observations[0].mdb_shift == pytest.approx(expected.observations[0].mdb_shift)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-50, 50), st.floats(-50, 50), st.integers(0, 99))
def test_any_start_leads_to_the_principal_axis(a, b, seed):
    x, y = noisy_line(12, seed, sigma=0.8)
    result = Adjustment((), on_line(x, y, sigma=1.0), {"a": a, "b": b}).solve()
    axis = np.linalg.eigh(np.cov(x, y))[1][:, 1]
    assert result.parameters["b"].value == pytest.approx(axis[1] / axis[0], rel=1e-7)


def test_a_point_far_from_a_sharp_curve_finds_its_nearest_foot():
    parameters = [Parameter("a", 0, fixed=True), Parameter("b", 3, fixed=True)]
    x, y = np.array([0.4, 5.0, 0.01, -30]), np.array([-40.0, -3.0, 9.0, 2.0])
    result = Adjustment((), on_line(x, y, OnParabola, sigma=1.0), parameters).solve()
    along = np.linspace(-4, 4, 800_001)[:, None]
    nearest = np.hypot(along - x, 3 * along**2 - y).min(axis=0)
    np.testing.assert_allclose(np.hypot(*result.residuals.reshape(-1, 2).T), nearest, rtol=1e-7)


def test_a_plan_promises_the_sigmas_of_exact_values():
    x = np.linspace(0, 10, 6)
    adjustment = Adjustment((), on_line(x, 1 + 2 * x, sigma=0.1), {"a": 1, "b": 2})
    slope = 0.1 * np.sqrt(5 / np.sum((x - 5) ** 2))
    assert adjustment.plan().parameters["b"].sigma == pytest.approx(slope)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jacobian_by_hand_is_used_and_checked(sign):
    @attrs.frozen
    class ByHand(OnLine):
        @staticmethod
        def jacobian(x, b):
            return sign * b, -1.0, 1.0, x

    assert check_jacobian(ByHand(2.0, 3.0, "a", "b"), (), {"a": 1, "b": 2}).passed == (sign > 0)
    if sign > 0:
        one, other = (on_line(*noisy_line(), model, sigma=0.1) for model in (ByHand, OnLine))
        np.testing.assert_allclose(*(Adjustment((), g).solve().values for g in (one, other)))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y, a, b: a + b * (x - np.mean(x)) - y, "mixes rows"),
        (lambda x, y, a, b: a + b * x[::-1] - y, "mixes rows"),
        (lambda x, y, a, b: a + b * (x - x.sum() / len(x)) - y, "mixes rows"),
        (lambda x, y, a, b: (a + b * x - y, 2 * (a + b * x - y)), "independent conditions"),
        (lambda x, y, a, b: (x - a, y - b, x - y), "3 conditions for 2"),
        (lambda x, y, a, b: np.sqrt(x - 3) + a + b * y, "no finite value"),
        (lambda x, y, c: x, "condition takes c"),
    ],
)
def test_a_faulty_condition_is_named(function, words):
    faulty = attrs.frozen(type("Faulty", (OnLine,), {"condition": staticmethod(function)}))
    with pytest.raises(ModelError, match=words):
        Adjustment((), on_line(*noisy_line(), faulty, sigma=0.1)).solve()


def test_code_that_duals_cannot_follow_is_differenced():
    @attrs.frozen
    class Opaque(OnParabola):
        @staticmethod
        def condition(x, y, a, b):
            return a + b * np.asarray(x) ** 2 - y

    x, y = noisy_line()
    one, other = (Adjustment((), on_line(x, y, m, sigma=0.5)).solve() for m in (Opaque, OnParabola))
    np.testing.assert_allclose(one.values, other.values, rtol=1e-5)


def test_what_does_not_apply_says_why():
    with pytest.raises(InputError, match="which value takes the misfit"):
        Adjustment((), on_line(*noisy_line(), sigma=0.1)).solve("ols")
    with pytest.raises(InputError, match=r"on_line y .* no sigma"):
        on_line(*noisy_line(), sigma={"x": 0.1})
    with pytest.raises(InputError, match="drop `value`"):
        Observation(OnLine(1, 2, "a", "b"), 3.0, 0.1)


def test_a_single_condition_takes_its_sigmas_by_name():
    row = OnLine(1.0, 2.0, "a", "b")
    assert Observation(row, sigma={"y": 0.2, "x": 0}) == Observation(row, sigma=[0, 0.2])
    for sigma in ({"x": 0.1}, {"x": 0.1, "y": 0.1, "z": 0.1}, {}):
        with pytest.raises(InputError, match="give one for each of x"):
            Observation(row, sigma=sigma)
    with pytest.raises(InputError, match="sigma of y"):
        Observation(row, sigma={"x": 0.1, "y": [0.1, 0.2]})
    with pytest.raises(InputError, match="no named values"):
        Observation(Distance("A", "B"), 1.0, {"x": 0.1})
    labelled = pytest.importorskip("pandas").Series({"y": 0.2, "x": 0.1})
    assert Observation(row, sigma=labelled).sigma == (0.1, 0.2)


def test_a_kink_is_not_taken_for_a_straight_line():
    @attrs.frozen
    class OnKink(Condition):
        x: float = measured()
        y: float = measured()

        @staticmethod
        def condition(x, y):
            return np.maximum(x, 2 * x) - y

    # The foot on y = x would be at x = 1.45, where y = 2x holds.
    result = Adjustment(observations=[Observation(OnKink(-0.1, 3.0), sigma=1.0)]).solve()
    assert result.omega == pytest.approx(3.2**2 / 5)
