"""The NIST Statistical Reference Datasets, with default settings."""

import re

import numpy as np
import pytest
from support import SHARED, needs_shared

from ausgleich import Adjustment, Observations, SolveError
from ausgleich.models import Expression

pytestmark = needs_shared
LINEAR = ["Filip", "Longley", "NoInt1", "NoInt2", "Norris", "Pontius"] + [
    f"Wampler{n}" for n in range(1, 6)
]


def digits(found, certified):
    """NIST's log relative error, which is absolute where the certified value is zero."""
    error = np.abs(np.subtract(found, certified)) / np.where(certified, np.abs(certified), 1.0)
    return float(-np.log10(max(error.max(), 1e-15)))


def linear_digits(name, as_expression=False):
    text = (SHARED / "reference" / "nist-linear" / f"{name}.dat").read_text()
    terms = np.array(re.findall(r"^\s+B(\d+)\s+(\S+)\s+(\S+)\s*$", text, re.MULTILINE), dtype=float)
    data = np.loadtxt(text.splitlines()[60:])
    design = (
        np.c_[np.ones(len(data)), data[:, 1:]] if name == "Longley" else data[:, 1:] ** terms[:, 0]
    )
    problem = Adjustment.from_matrices(design, data[:, 0])
    if as_expression:
        formula = " + ".join(f"b{power:g}*x**{power:g}" for power in terms[:, 0])
        columns = {"expression": formula, "columns": {"x": data[:, 1]}, "value": data[:, 0]}
        problem = Adjustment([], Observations.from_columns(Expression, columns, sigma=1.0))
    result = problem.solve()
    sigmas = [parameter.sigma for parameter in result.parameters.values()]
    return digits(result.values, terms[:, 1]), digits(sigmas, terms[:, 2])


@pytest.mark.parametrize("name", LINEAR)
def test_linear_sets_keep_seven_digits(name):
    assert min(linear_digits(name)) >= 7
    assert name == "Longley" or min(linear_digits(name, as_expression=True)) >= 7


def nonlinear_digits(path):
    text = path.read_text()
    response, formula = re.search(
        r"^\s+(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.DOTALL | re.MULTILINE
    ).groups()
    formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
    rows = re.findall(r"^\s+(b\d)\s*=" + r"\s+(\S+)" * 4, text, re.MULTILINE)
    names, figures = [row[0] for row in rows], np.array([row[1:] for row in rows], dtype=float)
    values, *given = np.loadtxt(text.splitlines()[60:]).T
    columns = {
        "expression": formula,
        "columns": dict(zip(["x"] if len(given) == 1 else ["x1", "x2"], given, strict=True)),
        "value": values if response == "y" else np.log(values),
    }
    for start in (0, 1):
        group = Observations.from_columns(Expression, columns, sigma=1.0)
        try:
            result = Adjustment([], group, dict(zip(names, figures[:, start], strict=True))).solve()
            yield f"{path.stem} {start + 1}", digits(result.values, figures[:, 2])
        except SolveError:
            yield f"{path.stem} {start + 1}", 0.0


def test_nonlinear_sets_reach_six_digits():
    paths = sorted((SHARED / "reference" / "nist-nonlinear").glob("*.dat"))
    found = dict(pair for path in paths for pair in nonlinear_digits(path))
    assert len(found) == 54
    assert {name: count for name, count in found.items() if count < 6} == {}
