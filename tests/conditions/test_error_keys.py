"""Each key that shapes the errors, in each kind of group that has several measured values.

The expected figures come from the dense iteration, with a covariance that is built here.
"""

import warnings

import numpy as np
import pytest
from dense_helmert import helmert
from scipy.optimize import minimize
from straight_line import Straight

from ausgleich import (
    Adjustment,
    AusgleichWarning,
    InputError,
    Observation,
    Observations,
    fit_shape,
)

N, TURN = 7, np.linspace(0.2, 4.5, 7)
NOISE = np.random.default_rng(3).normal(0, [0.1, 0.2], (N, 2))
LINE = np.column_stack([10 * TURN, 5 + 20 * TURN]) + NOISE
ARC = np.column_stack([30 + 8 * np.cos(TURN), 40 + 8 * np.sin(TURN)]) + NOISE
OWN = {"sigmas": {"x": 0.1, "y": 0.2}}
NAMED = {"sigmas": ["x", "y"]}
EACH = np.linspace(0.05, 0.3, N)
X, Y, BOTH = np.diag([1.0, 0]), np.diag([0, 1.0]), np.eye(2)
KINDS = ("condition", "expression", "class", "shape")


HEADS = {
    "condition": {"model": "condition", "expression": "a + b*x - y"},
    "expression": {"model": "expression", "expression": "a + b*x", "value": "y"},
    "class": {"model": "straight", "a": "a", "b": "b"},
    "shape": {"model": "circle"},
}


def points(kind):
    return ARC if kind == "shape" else LINE


def within(block):
    return np.kron(np.eye(N), block)


def across(block):
    return np.kron(np.ones((N, N)), block)


BASE = within(np.diag([0.01, 0.04]))
FULL = BASE + across([[0.02, 0.01], [0.01, 0.03]])
PAIRED = within([[0.01, 0.012], [0.012, 0.04]])
VARYING = np.diag(np.column_stack([EACH**2, np.full(N, 0.04)]).ravel())


def relative(values):
    return np.diag(np.column_stack([(0.003 * values[:, 0]) ** 2, np.full(N, 0.04)]).ravel())


def scaled(values):
    """A share of the adjusted x. The slope absorbs it, so those are the same without it."""
    (a, b), (x, y) = dense("condition", BASE).x, values.T
    adjusted = x + 0.01 * b * (y - a - b * x) / (0.01 * b**2 + 0.04)
    error = np.outer(0.01 * adjusted, [1, 0]).ravel()
    return BASE + np.outer(error, error)


def conditions(kind):
    if kind == "shape":
        return lambda v, p: np.sqrt((v[::2] - p[0]) ** 2 + (v[1::2] - p[1]) ** 2) - p[2]
    return lambda v, p: p[0] + p[1] * v[::2] - v[1::2]


def dense(kind, covariance, size=1.0):
    values = points(kind) * size
    covariance = covariance(values) if callable(covariance) else covariance * size**2
    start = np.array([30, 40, 8]) * size if kind == "shape" else [5 * size, 2]
    return helmert(conditions(kind), values.ravel(), covariance, start)


def figures(result):
    names = ["a", "b"] if "a" in result.parameters else ["centre_x", "centre_y", "radius"]
    return np.array([result.parameters[name].value for name in names]), result.covariance(names)


def assert_like(result, expected):
    values, covariance = figures(result)
    sigmas = np.sqrt(np.diag(expected.cofactors))
    assert (values - expected.x) / sigmas == pytest.approx(0, abs=1e-5)
    assert (covariance - expected.cofactors) / np.outer(sigmas, sigmas) == pytest.approx(
        0, abs=1e-5
    )
    assert not result.verdict.doubts


@pytest.fixture
def read(tmp_path):
    def read(kind, keys, header="x,y", *more, **config):
        cells = np.column_stack(np.broadcast_arrays(*points(kind).T, *more))
        np.savetxt(tmp_path / "rows.csv", cells, delimiter=",", header=header, comments="")
        group = HEADS[kind] | keys | {"file": str(tmp_path / "rows.csv")}
        config = {"observations": [group], "variance_factor": "apriori", **config}
        return Adjustment.from_dict(config, models=[Straight])

    return read


def case(name, keys, expected, *table, size=1.0, **others):
    """`expected` is a covariance, or the words of a refusal; `others` are by kind."""
    return [
        pytest.param(kind, keys, table, others.get(kind, expected), size, id=f"{name}-{kind}")
        for kind in KINDS
    ]


WHICH, ORIGIN = "does not say which of x, y", "depend on the origin"
BY_COLUMN = {"sigmas": {"x": "ux", "y": 0.2}}
MM, VOLTS, NO_LENGTH = "x [mm],y [mm]", "x [V],y [kPa]", "x|y|header"
CASES = [
    *case("sigmas", OWN, BASE),
    *case("sigma", {"sigmas": {"x": 0.1, "y": None}, "sigma": 0.2}, BASE),
    *case("column", BY_COLUMN, VARYING, "x,y,ux", EACH),
    *case("own column", {"sigmas": {"x": None, "y": 0.2}}, VARYING, "x,y,sigma_x", EACH),
    *case("exact", {"sigmas": {"x": 0, "y": 0.2}}, within(0.04 * Y)),
    *case("covariance", NAMED | {"covariance": FULL.tolist()}, FULL),
    *case("cov_xy", OWN | {"cov_xy": 0.012}, PAIRED, expression="unknown key"),
    *case("cov unit", OWN, "not understood", "x,y,cov_xy [V2]", 0.01),
    *case("cov column", OWN, PAIRED, "x,y,cov_xy", 0.012, expression="as `cov_x_value`"),
    *case("correlation column", OWN, "not understood", "x,y,correlation", 0.6),
    *case("correlation", OWN | {"correlation": 0.6}, "unknown key"),
    *case(
        "repeats",
        OWN | {"repeats": 4},
        WHICH,
        expression=within(np.diag([0.01, 0.01])),
        shape=BASE / 4,
    ),
    *case("repeats of one", {"sigmas": {"x": 0, "y": 0.2}, "repeats": 4}, within(0.01 * Y)),
    *case("repeats, covariance", NAMED | {"covariance": FULL.tolist(), "repeats": 4}, "repeats"),
    *case(
        "common",
        OWN | {"common_sigma": 0.3},
        WHICH,
        expression=BASE + across(0.09 * Y),
        shape=BASE + across(0.09 * BOTH),
    ),
    *case("common of x", OWN | {"common_sigma": {"x": 0.3}}, BASE + across(0.09 * X)),
    *case(
        "common of both",
        OWN | {"common_sigma": {"y": [0.3, 0.4], "x": 0.1}},
        BASE + across(np.diag([0.01, 0.25])),
    ),
    *case("common of none", OWN | {"common_sigma": {"q": 0.3}}, "unknown measured value"),
    *case("common %", OWN | {"common_sigma": {"x": "1 %"}}, scaled, shape=ORIGIN),
    *case(
        "extra",
        OWN | {"extra_sigma": 0.3},
        WHICH,
        expression=BASE + within(0.09 * Y),
        shape=BASE + within(0.09 * BOTH),
    ),
    *case(
        "extra, covariance",
        NAMED | {"covariance": FULL.tolist(), "extra_sigma": {"x": 0.3}},
        FULL + within(0.09 * X),
    ),
    *case("%", {"sigmas": {"x": "0.3 %", "y": 0.2}}, relative, shape=ORIGIN),
    *case("ppm", {"sigmas": {"x": "3000 ppm", "y": 0.2}}, relative, shape=ORIGIN),
    *case("header %", BY_COLUMN, relative, "x,y,ux [%]", 0.3, shape=ORIGIN),
    *case("header ppm", BY_COLUMN, relative, "x,y,ux [ppm]", 3000, shape=ORIGIN),
    *case(
        "mapped %",
        BY_COLUMN | {"columns": {"ux": "u [%]"}},
        relative,
        "x,y,u [%]",
        0.3,
        shape=ORIGIN,
    ),
    *case("mm", OWN, BASE, MM, size=1e-3),
    *case(
        "mapped mm",
        OWN | {"columns": {"x": "p [mm]", "y": "q"}},
        BASE,
        "p [mm],q [mm]",
        size=1e-3,
    ),
    *case("mm, um", BY_COLUMN, VARYING, f"{MM},ux [um]", 1e3 * EACH, size=1e-3),
    *case("mm, common", OWN | {"common_sigma": {"y": 0.3}}, BASE + across(0.09 * Y), MM, size=1e-3),
    *case("mm, extra", OWN | {"extra_sigma": {"y": 0.3}}, BASE + within(0.09 * Y), MM, size=1e-3),
    *case("mm, covariance", NAMED | {"covariance": FULL.tolist()}, "Name its own", MM),
    *case(
        "mm, unit",
        NAMED | {"covariance": {"matrix": FULL.tolist(), "unit": "mm"}},
        FULL,
        MM,
        size=1e-3,
    ),
    *case("volts", OWN, BASE, VOLTS, shape=NO_LENGTH),
    *case("millivolts", BY_COLUMN, VARYING, f"{VOLTS},ux [mV]", 1e3 * EACH, shape=NO_LENGTH),
    *case("celsius", BY_COLUMN, VARYING, "x (°C),y (Ω),ux (mK)", 1e3 * EACH, shape=NO_LENGTH),
    *case("amperes", BY_COLUMN, "cannot be converted", f"{VOLTS},ux [A]", EACH, shape=NO_LENGTH),
    *case("expanded", BY_COLUMN, "cannot be converted", "x,y,ux (k=2)", EACH),
    *case("values in %", OWN, BASE, "x [%],y [ppm]", shape=NO_LENGTH),
    *case("% of %", BY_COLUMN, "or a share of them", "x [%],y,ux [%]", 0.3, shape=NO_LENGTH),
    *case(
        "unknown length",
        {"sigmas": {"x": "2 mm", "y": 0.2}},
        "not known as one",
        "x [in],y",
        shape=NO_LENGTH,
    ),
]


@pytest.mark.parametrize(("kind", "keys", "table", "expected", "size"), CASES)
def test_a_key_of_a_config(read, kind, keys, table, expected, size):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(kind, keys, *table)
    else:
        assert_like(read(kind, keys, *table).solve(), dense(kind, expected, size))


def test_an_expression_is_correlated_with_its_column_by_the_name_value(read):
    keys = OWN | {"cov_x_value": 0.012}
    assert_like(read("expression", keys).solve(), dense("expression", PAIRED))
    with pytest.raises(InputError, match="for the value alone"):
        read("expression", keys | {"repeats": 4})


def test_the_top_level_extra_sigma_is_that_of_a_group(read):
    result = read("expression", OWN, MM, extra_sigma={"expression": 0.3}).solve()
    assert_like(result, dense("expression", BASE + within(0.09 * Y), 1e-3))
    with pytest.raises(InputError, match=WHICH):
        read("condition", OWN, extra_sigma={"condition": 0.3})


def in_python(**errors):
    columns = {"x": LINE[:, 0], "y": LINE[:, 1], "a": "a", "b": "b"}
    return Observations.from_columns(Straight, columns, **errors)


SIGMA = {"sigma": OWN["sigmas"]}


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        (SIGMA, BASE),
        ({"sigma": {"x": EACH, "y": 0.2}}, VARYING),
        ({"sigma": {"x": "0.3 %", "y": 0.2}}, relative),
        ({"covariance": FULL}, FULL),
        ({"covariance": np.tile(PAIRED[:2, :2], (N, 1, 1))}, PAIRED),
        (SIGMA | {"common_sigma": {"y": 0.3}}, BASE + across(0.09 * Y)),
        (SIGMA | {"common_sigma": {"x": 0.01 * LINE[:, 0]}}, scaled),
        (SIGMA | {"common_sigma": np.tile([0.3, 0], N)}, BASE + across(0.09 * X)),
        (SIGMA | {"common_sigma": 0.3}, WHICH),
        (SIGMA | {"common_sigma": [0.1, 0.3]}, "one for each of the 14 values"),
    ],
)
def test_a_key_of_a_class_in_python(errors, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            in_python(**errors)
    else:
        result = Adjustment((), in_python(**errors)).solve(variance_factor="apriori")
        assert_like(result, dense("class", expected))


def test_repeats_of_one_observation_in_python():
    def rows(sigma):
        return [Observation(Straight(*row, "a", "b"), sigma=sigma, repeats=4) for row in LINE]

    result = Adjustment((), rows((0, 0.2))).solve(variance_factor="apriori")
    assert_like(result, dense("class", within(0.01 * Y)))
    with pytest.raises(InputError, match=WHICH):
        Adjustment((), rows((0.1, 0.2)))


@pytest.mark.parametrize(
    ("columns", "errors", "expected"),
    [
        ({}, SIGMA, BASE),
        ({}, {"covariance": FULL}, FULL),
        ({}, {"covariance": PAIRED[:2, :2]}, PAIRED),
        ({"sigma_x": 0.1, "sigma_y": 0.2, "cov_xy": 0.012, "repeats": 4}, {}, PAIRED / 4),
        ({"sigma_x [mm]": 1e3 * EACH}, {"sigma": 0.2}, VARYING),
        ({"sigma_x": 0.1, "cov_xy [mm2]": 12_000}, {"sigma": 0.2}, PAIRED),
        ({}, {"sigma": "2 mm + 2 ppm"}, ORIGIN),
        ({"sigma [ppm]": 2}, {}, ORIGIN),
    ],
)
def test_a_key_of_fit_shape(columns, errors, expected):
    table = {"x": ARC[:, 0], "y": ARC[:, 1], **columns}
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            fit_shape("circle", table, **errors)
    else:
        result = fit_shape("circle", table, variance_factor="apriori", **errors)
        assert_like(result, dense("shape", expected))


COMMON = OWN | {"common_sigma": {"x": 0.3}}


@pytest.mark.parametrize("kind", KINDS)
def test_variance_components(read, kind):
    stated = dense(kind, BASE)
    result = read(kind, OWN).solve(variance_components=True)
    expected = stated.cofactors * stated.omega / stated.dof
    assert figures(result)[1] == pytest.approx(expected, rel=1e-4)
    with pytest.raises(InputError, match="would scale the `common_sigma`"):
        read(kind, COMMON).solve(variance_components=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_sigma0_that_shrinks_a_common_sigma(read, kind):
    result = read(kind, COMMON | {"sigmas": {"x": 1, "y": 2}}).solve(variance_factor="aposteriori")
    assert any("shrinks the stated sigmas of `common_sigma`" in text for text in result.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan(read, kind):
    keys, covariance = COMMON | {"extra_sigma": {"y": 0.3}}, BASE + across(0.09 * X)
    expected = dense(kind, covariance + within(0.09 * Y)).cofactors
    found = figures(read(kind, keys).plan())[1]
    assert np.diag(found) == pytest.approx(np.diag(expected), rel=0.03)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_estimators(read, kind):
    def misfit(p):
        return np.abs(p[0] + p[1] * LINE[:, 0] - LINE[:, 1]).sum() / np.hypot(0.2, 0.1 * p[1])

    least = minimize(misfit, [5, 2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    for keys in (OWN, COMMON):
        assert misfit(figures(read(kind, keys).solve("l1"))[0]) == pytest.approx(least.fun, 1e-3)
    # With such sigmas no row is far enough out for Huber to weigh it down.
    wide = read(kind, {"sigmas": {"x": 1, "y": 2}}).solve("huber")
    assert figures(wide)[0] == pytest.approx(dense(kind, BASE).x, rel=1e-5)
    with pytest.raises(InputError, match="`ols` ignores"):
        read(kind, OWN).solve("ols")


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize(
    ("keys", "covariance", "sigma"),
    [
        (COMMON, BASE + across(0.09 * X), 0.2),
        (OWN | {"common_sigma": {"y": 0.3}}, BASE + across(0.09 * Y), 0.2),
        (OWN | {"extra_sigma": {"y": 0.15}}, BASE + within(0.0225 * Y), 0.25),
        ({"sigmas": {"x": 0, "y": 0.2}, "repeats": 4}, within(0.01 * Y), 0.2),
    ],
)
def test_reading_backwards(read, kind, keys, covariance, sigma):
    fit = dense(kind, covariance)
    place = (50 - fit.x[0]) / fit.x[1]
    expected = np.sqrt([1, place] @ fit.cofactors @ [1, place] + sigma**2) / fit.x[1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*calibration alone", AusgleichWarning)
        found = read(kind, keys, VOLTS).solve().invert(50)
    assert [*found.values, *found.sigmas] == pytest.approx([place, expected], rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_new_values_are_refused(read, kind):
    with pytest.raises(InputError, match="adjust afresh"):
        read(kind, OWN).solve().readjust(points(kind).ravel() + 0.1)
