"""However labelled errors are ordered, each reaches the value that it names."""

from itertools import permutations

import attrs
import numpy as np
import pandas as pd
import pytest

from ausgleich import (
    Adjustment,
    AusgleichWarning,
    Condition,
    InputError,
    Observation,
    Observations,
    fit_shape,
    measured,
    parameter,
)
from ausgleich.models import Vector

COUNT, AXES = 7, ["x", "y", "z"]
IDS = [f"P_{number}" for number in range(COUNT)]
COMPASS = {"x": "Easting", "y": "Northing", "z": "Elevation"}
RANDOM = np.random.default_rng(0)
PLAN = RANDOM.uniform(0, 9, (COUNT, 2))
POINTS = pd.DataFrame(np.column_stack([PLAN, 1 + PLAN @ [0.5, -0.3]]), columns=AXES)
ROOT = (np.eye(3 * COUNT) + RANDOM.normal(0, 0.1, (3 * COUNT,) * 2)) * np.tile([1, 3, 7], COUNT)
WHOLE = 1e-6 * ROOT.T @ ROOT
ONE = WHOLE[:3, :3]
SETTINGS = {"variance_factor": "apriori"}
SLOPE = {"slope": "-normal_x/normal_z"}


@attrs.frozen
class Tilted(Condition):
    x: float = measured()
    y: float = measured()
    z: float = measured()
    a: str = parameter()
    b: str = parameter()
    c: str = parameter()

    @staticmethod
    def condition(x, y, z, a, b, c):
        return a + b * x + c * y - z


NAMES = {"a": "a", "b": "b", "c": "c"}


def expected(covariance):
    """The sigma of the slope along x, by the textbook's formula for points on their plane."""
    slopes = np.kron(np.eye(COUNT), [0.5, -0.3, -1])
    design = np.column_stack([np.ones(COUNT), PLAN])
    normal = design.T @ np.linalg.solve(slopes @ covariance @ slopes.T, design)
    return pytest.approx(np.sqrt(np.linalg.inv(normal)[1, 1]), rel=1e-5)


def of_rows(*rows):
    return Adjustment(observations=rows).solve(**SETTINGS).parameters["b"].sigma


def of_shape(points, **errors):
    return fit_shape("plane", points, derived=SLOPE, **errors, **SETTINGS).derived["slope"].sigma


def shuffled(matrix, labels, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(matrix, labels, labels)
    return frame.iloc[random.permutation(len(labels)), random.permutation(len(labels))]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_covariance_in_a_config_follows_sigmas(order):
    rows = (3 * np.arange(COUNT)[:, None] + order).ravel()
    errors = {"sigmas": [AXES[axis] for axis in order], "covariance": WHOLE[np.ix_(rows, rows)]}
    for model, slope in (
        ({"model": "condition", "expression": "a + b*x + c*y - z"}, "b"),
        ({"model": "expression", "expression": "a + b*x + c*y", "value": "z"}, "b"),
        ({"model": "tilted"} | NAMES, "b"),
        ({"model": "plane"}, SLOPE["slope"]),
    ):
        config = {"observations": [model | errors | {"columns": POINTS}], "derived": {"s": slope}}
        result = Adjustment.from_dict(config, models=[Tilted]).solve(**SETTINGS)
        assert result.derived["s"].sigma == expected(WHOLE)


def test_sigmas_must_name_all_values_of_a_covariance():
    group = {"model": "plane", "columns": POINTS, "sigmas": ["z"], "covariance": WHOLE}
    with pytest.raises(InputError, match="lacks x, y"):
        Adjustment.from_dict({"observations": [group]})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", ["{}.{}", "{}_{}", "{1} {0}", None])
def test_the_covariance_of_all_values_in_any_order(seed, form):
    def covariance(names):
        pairs = [(name, names[axis]) for name in IDS for axis in AXES]
        labels = [form.format(*pair) for pair in pairs] if form else pd.Index(pairs)
        return shuffled(WHOLE, labels, seed)

    table = POINTS.set_axis(IDS).sample(frac=1, random_state=seed).iloc[:, ::-1]
    plain, named = covariance({axis: axis for axis in AXES}), table.assign(id=table.index)
    rows = Observations.from_columns(Tilted, table.assign(**NAMES), covariance=plain)
    assert of_rows(rows) == expected(WHOLE)
    assert of_shape(table, covariance=plain) == expected(WHOLE)
    named = named.reset_index(drop=True).rename(columns=COMPASS)
    assert of_shape(named, covariance=covariance(COMPASS)) == expected(WHOLE)


@pytest.mark.parametrize("order", list(permutations(AXES)))
def test_the_errors_of_one_point_in_any_order(order):
    order = list(order)
    matrix = pd.DataFrame(ONE, AXES, AXES).loc[order, order]
    wanted, table = expected(np.kron(np.eye(COUNT), ONE)), POINTS[order].rename(columns=COMPASS)
    for given in (matrix, matrix.reset_index(drop=True), matrix.reset_index(drop=True).T):
        single = [Observation(Tilted(*p, *NAMES), covariance=given) for p in POINTS.to_numpy()]
        stack = Observations.from_columns(
            Tilted, POINTS.assign(**NAMES), covariance=[given] * COUNT
        )
        assert of_rows(*single) == wanted and of_rows(stack) == wanted
        assert of_shape(table, covariance=given.rename(index=COMPASS, columns=COMPASS)) == wanted
    sigma = pd.Series(np.sqrt(np.diag(matrix)), table.columns)
    wanted = expected(np.diag(np.tile(np.diag(ONE), COUNT)))
    for given in (sigma, dict(sigma[::-1]), pd.DataFrame([sigma] * COUNT)):
        assert of_shape(table, sigma=given) == wanted


def test_errors_that_cannot_be_matched_are_refused():
    table = POINTS.assign(id=IDS)
    strangers = [f"Q{number}.{axis}" for number in range(COUNT) for axis in AXES]
    for errors in (
        {"covariance": shuffled(ONE, list(COMPASS.values()), 0)},
        {"covariance": shuffled(WHOLE, strangers, 0)},
        {"sigma": pd.Series(0.001, [name.lower() for name in IDS])},
    ):
        with pytest.raises(InputError, match="has the labels"):
            of_shape(table, **errors)
    for errors in ({"sigma": [0.001, 0.002, 0.003]}, {"covariance": ONE}):
        with pytest.raises(InputError, match="order y, x, z"):
            of_shape(POINTS[["y", "x", "z"]], **errors)
    assert of_shape(POINTS[["y", "x", "z"]], sigma=0.001) == expected(1e-6 * np.eye(3 * COUNT))
    ends = {"from": ["A", "A"], "to": "B", "value": np.ones((2, 3))}
    with pytest.warns(AusgleichWarning, match="taken in its order"):
        Observations.from_columns(
            Vector, ends, covariance=pd.DataFrame(np.eye(6), columns=[*"abcdef"])
        )
