"""Conditions and `sigmas` in a config, against the same problem in another form."""

import numpy as np
import pytest
from support import command

from ausgleich import Adjustment, InputError

X, Y = [0.1, 0.9, 2.1, 2.9, 4.2], [1.0, 3.2, 4.9, 7.2, 8.9]
LINE = {"model": "condition", "expression": "a + b*x - y", "columns": {"x": X, "y": Y}}
EXPLICIT = LINE | {"model": "expression", "expression": "a + b*x", "value": "y"}


def solved(*groups, **top):
    return Adjustment.from_dict({"observations": list(groups), **top}).solve()


def deming(ratio):
    """The slope for errors in y that are `ratio` times those in x."""
    (xx, xy), (_, yy) = np.cov(X, Y)
    return (yy - ratio**2 * xx + np.hypot(yy - ratio**2 * xx, 2 * ratio * xy)) / (2 * xy)


@pytest.mark.parametrize(
    "group",
    [
        LINE | {"sigmas": {"x": 0.1, "y": 0.2}},
        EXPLICIT | {"sigmas": {"y": 0.4, "x": 0.1}, "repeats": 4},
        LINE | {"sigmas": {"x": 0.1, "y": None}, "sigma": 0.2},
        LINE | {"sigmas": ["x", "y"], "cov_xx": 0.01, "cov_yy": 0.04},
        LINE | {"sigmas": ["x", "y"], "covariance": np.diag([0.01, 0.04] * 5).tolist()},
        EXPLICIT | {"sigmas": {"x": 0.1}, "sigma": 0.2},
        EXPLICIT | {"sigmas": {"x": 0.1, "y": 0.2}},
        EXPLICIT | {"sigmas": {"x": 0.1}, "sigma": 0.12, "extra_sigma": 0.16},
        {
            "model": "straight",
            "a": "a",
            "b": "b",
            "sigmas": {"x": 0.1, "y": 0.2},
            "columns": {"x": X, "y": Y},
        },
        {
            "model": "straight",
            "a": "a",
            "b": "b",
            "sigma": 0.2,
            "rows": [{"x": x, "y": y, "sigma_x": 0.1} for x, y in zip(X, Y, strict=True)],
        },
    ],
)
def test_every_way_to_state_the_errors(group):
    result = solved(group)
    slope = result.parameters["b"].value
    assert slope == pytest.approx(deming(2), rel=1e-10)
    misfit = np.subtract(Y, np.mean(Y)) - slope * np.subtract(X, np.mean(X))
    assert result.omega == pytest.approx(misfit @ misfit / (0.04 + 0.01 * slope**2))
    assert result.observations[0].model == group["model"]


def test_sigmas_overrule_the_columns_of_a_file(tmp_path):
    rows = [f"{x},{y},0.1,5" for x, y in zip(X, Y, strict=True)]
    (path := tmp_path / "line.csv").write_text("\n".join(["x,y,sx,sy", *rows]))
    group = {"model": "condition", "expression": "a + b*x - y", "file": str(path)}
    result = solved(group | {"sigmas": {"x": "sx", "y": 0.2}})
    assert result.parameters["b"].value == pytest.approx(deming(2))


def test_a_share_is_of_the_value_itself():
    sigmas = solved(LINE | {"sigmas": {"x": "1 %", "y": "2 %"}}).table("observations")["sigma"]
    np.testing.assert_allclose(sigmas.reshape(-1, 2), np.column_stack([X, Y]) * [0.01, 0.02])


def test_conditions_that_share_values_are_the_levelling_network():
    rises = {"h1": 1.002, "h2": 2.001, "h3": 2.999, "h4": 0.5, "h5": 3.504}
    loops = {"model": "condition", "expression": ["h1 + h2 - h3", "h3 + h4 - h5"], **rises}
    legs = [
        {"model": "height_difference", "from": a, "to": b, "value": rise, "sigma": "2 mm"}
        for (a, b), rise in zip(["AB", "BC", "AC", "CD", "AD"], rises.values(), strict=True)
    ]
    one = solved(loops | {"sigmas": dict.fromkeys(rises, "2 mm")}).table("observations")
    other = solved(*legs, points={"A": {"z": 0, "fixed": "z"}}).table("observations")
    for key in ("adjusted", "sigma_adjusted", "redundancy", "w", "mdb"):
        np.testing.assert_allclose(one[key], other[key], rtol=1e-7, err_msg=key)


def test_angles_take_the_unit_of_the_config():
    angles = {
        "model": "condition",
        "alpha": 120.002,
        "beta": 80.001,
        "sigmas": {"alpha": "1 mgon", "beta": "1 mgon"},
    }
    result = solved(angles | {"expression": "alpha + beta - 200 gon"}, units={"angle": "gon"})
    assert result.residuals * 200_000 / np.pi == pytest.approx([-1.5, -1.5])
    bare = solved(angles | {"expression": "alpha + beta - 200"}, units={"angle": "gon"})
    assert bare.verdict.doubts[0].code == "units"


def test_a_condition_may_name_coordinates():
    group = {"model": "condition", "expression": "B.z - A.z - s*cos(v)", "s": 50, "v": "98 gon"}
    result = solved(
        group | {"sigmas": {"s": "2 mm", "v": "1 mgon"}}, points={"A": {"z": 10, "fixed": "z"}}
    )
    zenith = 0.49 * np.pi
    assert result.points["B"].z == pytest.approx(10 + 50 * np.cos(zenith))
    sigma = np.hypot(0.002 * np.cos(zenith), 50 * np.sin(zenith) * np.pi / 200_000)
    assert result.points["B"].sigma_z == pytest.approx(sigma)


def test_an_excluded_row_takes_no_part():
    columns = {"x": [*X, 9], "y": [*Y, 0], "excluded": [False] * 5 + [True]}
    result = solved(LINE | {"sigmas": {"x": 0.1, "y": 0.2}, "columns": columns})
    assert result.parameters["b"].value == pytest.approx(deming(2))
    assert [row.excluded for row in result.observations][-3:] == [False, True, True]


@pytest.mark.parametrize(
    ("group", "words"),
    [
        (LINE, "needs `sigmas`"),
        (LINE | {"sigmas": 0.1}, "each measured column"),
        (LINE | {"sigmas": {"x": 0.1, "z": 0.1}}, "unknown column of the formula 'z'"),
        (LINE | {"sigmas": {"x": "sx", "y": 0.1}}, "no number and no column"),
        (LINE | {"sigmas": {"x": -1, "y": 0.1}}, "negative"),
        (LINE | {"sigmas": {"x": 0.1, "y": None}}, "no sigma"),
        (LINE | {"sigmas": {"x": 0.1, "y": 0.1}, "cov_xy": 1}, "not positive definite"),
        (LINE | {"sigmas": {"x": 0.1, "b": 0.1}}, "`b` is missing"),
        (LINE | {"sigmas": {"x": 0.1}, "value": 0}, "value"),
        (LINE | {"sigmas": {"x": 1}, "expression": ["a + b*x - y", "a - 1"]}, "names none of x"),
        (EXPLICIT | {"sigmas": {"x": 0.1}}, "no sigma"),
        ({"model": "height", "point": "A", "value": 1, "sigmas": {"z": 1}}, "is for formulas"),
        ({"model": "condition", "sigmas": {"x": 1}}, "`expression` is missing"),
    ],
)
def test_faults_are_named(group, words):
    with pytest.raises(InputError, match=words):
        solved(group)


def test_a_condition_is_a_plug_in(tmp_path):
    (tmp_path / "own.py").write_text(
        "import attrs\nfrom ausgleich import Condition, measured\n"
        "@attrs.frozen\nclass BothWays(Condition):\n"
        "    there: float = measured(quantity='length')\n"
        "    back: float = measured(quantity='length')\n"
        "    @staticmethod\n    def condition(there, back):\n        return there + back\n"
    )
    (job := tmp_path / "job.yaml").write_text(
        "observations:\n  - {model: both_ways, there: 1.003, back: -1.001, sigma: 1 mm}\n"
    )
    outputs = [
        word for kind in ("html", "json", "csv") for word in (f"--{kind}", tmp_path / f"out.{kind}")
    ]
    run = command("adjust", job, "--plugin", tmp_path / "own.py", *outputs)
    assert (run.status, run.err) == (0, "")
    assert "sigma0 is 1.41" in run.out
    assert (
        "cannot be rewritten"
        in command("convert", job, tmp_path / "new.yaml", "--plugin", tmp_path / "own.py").err
    )
