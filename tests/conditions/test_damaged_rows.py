"""The row of a sample, miscopied from its curve in the ways that people do, and written soundly."""

import re
from itertools import pairwise

import numpy as np
import pytest

from ausgleich import Adjustment, AusgleichError

NAMES = {"a", "b", "c", "d"}
# The formula, its parameters, the range of x, and a form that is algebraically the same.
CURVES = {
    "line": ("a + b*x", (0.5, 1.02), (10, 100), "x*b + a"),
    "centred": ("a + b*(x - 20)", (100, 0.39), (5, 90), "a - 20*b + b*x"),
    "relative": ("a*(1 + b*x)", (100, 0.0039), (10, 100), "a + a*b*x"),
    "quadratic": ("a + b*x + c*x**2", (1, 2, 0.003), (10, 100), "a + x*(b + c*x)"),
    "power": ("a*x**b", (2, 1.3), (1, 20), "a*exp(b*log(x))"),
    "root": ("a + b*sqrt(x)", (0.4, 3), (1, 50), "a + b*x**0.5"),
    "exponential": ("a*exp(-b*x) + c", (9, 0.3, 1), (0.5, 8), "c + a/exp(b*x)"),
    "saturation": ("a*(1 - exp(-x/b))", (9, 4), (0.5, 8), "a - a*exp(-x/b)"),
    "logarithm": ("a + b*log10(x)", (200, 59), (2, 500), "a + b*log(x)/log(10)"),
    "hyperbola": ("a*x/(b + x)", (12, 5), (1, 20), "a/(1 + b/x)"),
    "logistic": (
        "a + (b - a)/(1 + (c/x)**d)",
        (0.1, 2, 15, 1.2),
        (2, 60),
        "b + (a - b)/(1 + (x/c)**d)",
    ),
    "thermistor": ("a*exp(b*(1/x - 1/298))", (10, 3950), (275, 330), "a*exp(b/x)/exp(b/298)"),
}
OTHER_OPERATORS = {"+": "-*", "-": "+", "*": "/+", "/": "*", "**": "*"}
OPERAND = r"(?<![\w.])(?:[a-dx]|[0-9.]+)(?![\w.(])"
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt")}


def evaluated(formula, parameters, x):
    with np.errstate(all="ignore"):
        known = dict(zip("abcd", np.array(parameters, dtype=float), strict=False))
        return eval(formula, FUNCTIONS | known | {"x": x})


def damaged(formula):
    def put(match, text):
        return formula[: match.start()] + text + formula[match.end() :]

    for match in re.finditer(r"\*\*|[-+*/]", formula):
        yield from (put(match, other) for other in OTHER_OPERATORS[match[0]])
    for pattern in (
        rf"{OPERAND} ?(\*\*|[-+*/]) ?",
        rf" ?(\*\*|[-+*/]) ?{OPERAND}",
        r" [-+] [a-d]\*x(\*\*2)?",
        r"exp|log10|sqrt",
    ):
        yield from (put(match, "") for match in re.finditer(pattern, formula))
    for match in re.finditer(r"(?<!\w)\(((?:[^()]|\([^()]*\))*)\)", formula):
        yield put(match, match[1])
    for match in re.finditer(r"\b[a-d]\b", formula):
        yield put(match, match[0] * 2)
    names = sorted(NAMES & set(re.findall(r"\w+", formula)))
    for one, other in pairwise(names):
        yield re.sub(r"\w+", lambda m, pair={one: other, other: one}: pair.get(m[0], m[0]), formula)


def group(model, formula, readings, sigma, **columns):
    columns = {name: np.atleast_1d(own).tolist() for name, own in columns.items()}
    readings = np.atleast_1d(readings).tolist()
    if model == "expression":
        own = {"expression": formula, "sigma": sigma, "columns": columns | {"value": readings}}
    else:
        own = {"expression": f"{formula} - U", "sigmas": {"U": sigma}}
        own["columns"] = columns | {"U": readings}
    return {"model": model, **own}


def solved(kind, models, row, extra=0.0, start=None, **columns):
    formula, parameters, ends, _ = CURVES[kind]
    x, truth = np.linspace(*ends, 10), 0.55 * ends[0] + 0.45 * ends[1]
    y = evaluated(formula, parameters, x)
    sigma = float(np.ptp(y)) / 1000
    y = y + sigma * np.random.default_rng(3).normal(size=len(x))
    reading = evaluated(formula, parameters, truth) + extra * sigma
    groups = [
        group(models[0], formula, y, sigma, x=x),
        group(models[1], re.sub(r"\bx\b", "x0", row), reading, sigma, **columns),
    ]
    config = {"observations": groups, "parameters": dict(zip("abcd", parameters, strict=False))}
    if start is not None:
        config["parameters"]["x0"] = start
    adjustment = Adjustment.from_dict(config | {"variance_factor": "apriori"})
    return adjustment.solve(max_iterations=None if start is None else 12), truth, sigma


PAIRS = [("expression", "expression"), ("condition", "condition"), ("condition", "expression")]
CASES = [(kind, pair) for kind in CURVES for pair in PAIRS[: 3 if kind in ("line", "power") else 2]]


def root_of(kind, row):
    """Where a damaged row gives the reading, nearest to the truth. Without one, no fit passes."""
    formula, parameters, ends, _ = CURVES[kind]
    truth, sizes = 0.55 * ends[0] + 0.45 * ends[1], np.logspace(-6, 8, 20_000)
    x, row = np.concatenate([-sizes[::-1], sizes]), re.sub(r"\b([a-d])\1\b", r"\1", row)
    misfit = evaluated(row, parameters, x) - evaluated(formula, parameters, truth) + 0 * x
    roots = x[1:][np.diff(misfit > 0) & np.isfinite(misfit[1:]) & np.isfinite(misfit[:-1])]
    return min(roots.tolist(), key=lambda root: abs(root - truth), default=None)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("kind", "models"), CASES, ids=str)
def test_no_damaged_row_passes_in_silence(kind, models):
    silent = []
    for row in dict.fromkeys(damaged(CURVES[kind][0])):
        # A sign that follows a bracket has no operand before it, and makes no formula.
        if re.search(r"\([*/]", row) or (start := root_of(kind, row)) is None:
            continue
        try:
            result = solved(kind, models, row, start=start)[0]
        except AusgleichError:
            continue
        if result.verdict.passed and not result.warnings:
            silent.append(row)
    assert not silent


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("kind", "models"), CASES, ids=str)
def test_sound_rows_are_silent(kind, models):
    formula, same = CURVES[kind][0], CURVES[kind][3]
    sigma = solved(kind, models, formula)[2]
    for row, factor, columns in (
        (formula, 1, {}),
        (same, 1, {}),
        (re.sub(r"\bx\b", "(x/dilution)", formula), 10, {"dilution": 10}),
        (re.sub(r"\bx\b", "(x/5)", same), 5, {}),
        (f"blank + {formula}", 1, {"blank": 30 * sigma, "extra": 30}),
        (f"{same} + blank", 1, {"blank": 30 * sigma, "extra": 30}),
    ):
        result, truth, _ = solved(kind, models, row, **columns)
        found = result.parameters["x0"]
        assert abs(found.value - factor * truth) < 3 * found.sigma, row
        assert not result.warnings, row


@pytest.mark.parametrize("models", PAIRS, ids="-".join)
@pytest.mark.parametrize("row", ["blank + b*x", "0.5 + b*x", "0 + b*x", "a + b*(1/x)"])
def test_what_a_row_spells_out_is_taken_as_meant(row, models):
    columns = {"blank": 0.5} if "blank" in row else {}
    assert not solved("line", models, row, **columns)[0].warnings
