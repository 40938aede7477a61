"""The table of observations, with one row for each scalar value."""

from itertools import islice

import numpy as np

from ..arrays import Array
from ..model import LABEL
from ..models import Linear
from ..problem.network import Network, Term
from ..solving import Solution
from ..statistics.precision import Precision
from ..units import QUANTITIES
from ..view.columns import Column, Labels, Nested, ResultTable
from .fits.curves import formula_of

_MOST_LABELS = 20_000


def _linear_label(names: list[str], coefficients: list[float]) -> str:
    terms = (term for term in zip(names, coefficients, strict=True) if term[1])
    words = [
        f"{'-' if factor < 0 else '+'} {'' if abs(factor) == 1 else f'{abs(factor):g}*'}{name}"
        for name, factor in islice(terms, 6)
    ]
    return " ".join(words).removeprefix("+ ") + " ..." * any(terms)


def _labels(term: Term) -> list[str] | str | None:
    """What identifies a row that names no points."""
    columns, model = term.batch.columns, term.signature.model
    if term.signature.is_condition and (fields := term.signature.of_kind(LABEL)):
        return list(columns[fields[0].name].tolist()) if columns[fields[0].name].any() else None
    if text := formula_of(term):
        return text
    if issubclass(model, Linear) and len(term.rows) <= _MOST_LABELS:
        pairs = columns["unknowns"].tolist(), columns["coefficients"].tolist()
        return list(map(_linear_label, *pairs))
    return None


def describe_rows(network: Network) -> dict[str, Column]:
    count, terms = len(network.table), network.terms
    models = np.empty(count, dtype=np.int32)
    points = np.full((count, max(len(term.points) for term in terms)), -1, dtype=np.int32)
    extras = {"component": np.full(count, None), "label": np.full(count, None)}
    used = set()
    for number, term in enumerate(terms):
        models[term.rows] = number
        for position, indices in enumerate(term.points.values()):
            points[term.rows, position] = indices[:, None]
        for name, given in (("component", term.signature.components), ("label", _labels(term))):
            if given:
                used.add(name)
                extras[name][term.rows if name == "component" else term.rows.T] = given
    return {
        "model": Labels(models, [term.signature.name for term in terms]),
        "points": Labels(points, network.ids),
        **{name: Labels.of(column.tolist()) for name, column in extras.items() if name in used},
    }


def observation_rows(solution: Solution, precision: Precision, suspects: Array) -> ResultTable:
    system, reliability = solution.fit.system, solution.reliability
    table, count = system.table, len(system.table)
    residual = np.where(
        system.usable, 0.0 - system.observed_minus_computed(solution.fit.state), np.nan
    )
    measured = table.active & ~table.exact
    nothing = np.full(count, np.nan)
    figures = dict.fromkeys(
        ("redundancy", "w", "tau", "blunder", "mdb", "mdb_shift", "bias_to_noise"), nothing
    )
    variance = solution.linearised.adjusted_variance[:count] * precision.variance
    joint: dict[str, Column] = {}
    if reliability is not None:
        sigma0 = reliability.sigma0
        found = {
            "redundancy": reliability.redundancy,
            "mdb": reliability.mdb,
            "bias_to_noise": reliability.bias_to_noise,
        }
        if system.coordinate_count:
            found["mdb_shift"] = reliability.mdb * reliability.own_shifts(precision.cofactors)
        if not solution.planned:
            found |= {"w": reliability.w, "blunder": reliability.blunder}
            if sigma0 and not reliability.is_exact:
                found["tau"] = reliability.w / sigma0
            statistic, dof = (part[:count] for part in reliability.joint_tests)
            if dof.any():
                from scipy.special import chdtrc

                parts = {"statistic": statistic, "dof": dof, "p_value": chdtrc(dof, statistic)}
                joint["joint_test"] = Nested((dof > 0) & measured, parts)
        figures |= {name: np.where(measured, part[:count], np.nan) for name, part in found.items()}
        figures["redundancy"][table.active & table.exact] = 0.0
    suspect = np.zeros(count, dtype=bool)
    suspect[table.with_their_conditions(suspects)] = True
    reasons, codes = Labels.of(table.reason[~table.active].tolist()), np.full(count, -1)
    codes[~table.active] = reasons.codes
    columns: dict[str, Column] = {
        **describe_rows(system.network),
        "group": Labels.of(table.group.tolist()),
        "quantity": Labels(table.quantity, QUANTITIES),
        "value": table.value,
        "sigma": np.where(table.exact, 0.0, table.total_sigma()),
        "adjusted": table.value + residual,
        "sigma_adjusted": np.where(system.usable, np.sqrt(variance), np.nan),
        "residual": nothing if solution.planned else residual,
        **figures,
        **joint,
        "suspect": suspect,
        "excluded": ~table.active,
        "reason": Labels(codes, reasons.names),
    }
    return ResultTable(columns)
