"""From a problem to its analysis."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .. import solving
from ..errors import Faults, InputError, Place, unknown
from ..estimation.datum import Datum
from ..problem.network import Network
from ..problem.problem import Problem
from ..propagation.derived import Derivation
from ..settings import Settings
from .analysis import Analysis
from .cautions import input_cautions


def network_of(problem: Problem, *, planned: bool) -> Network:
    """Resolve all names, which finds the faults that lie between the parts."""
    table, faults = problem.table, Faults()
    if not planned and not np.all(np.abs(table.value) < 1e100):
        table.check(faults)
        faults.raise_any()
    network = Network(problem.points, problem.parameters, table, problem.frame)
    if not network.table.active.any():
        raise InputError(
            "there is nothing to adjust; add observations or measured parameters",
            Place(problem.origin.files[0].path) if problem.origin.files else None,
        )
    with faults.caught(problem.origin.datum):
        Datum.chosen(network, problem.datum)
    if problem.derived:
        available = network.touched(network.table.active) | network.fixed
        if problem.frame.geocentric:
            by_point = network.coordinates(available)
            by_point |= by_point.any(axis=1, keepdims=True)
        with faults.caught():
            Derivation(network, problem.derived, problem.origin.derived, available)
    faults.raise_any()
    return network


def input_warnings(problem: Problem) -> tuple[str, ...]:
    origin, network = problem.origin, network_of(problem, planned=True)
    return (*map(str, origin.doubts), *origin.warnings, *input_cautions(network))


def analyse(problem: Problem, overrides: Mapping[str, Any], *, planned: bool = False) -> Analysis:
    """`overrides` replace the problem's settings, unless they are None."""
    for key in overrides.keys() - attrs.fields_dict(Settings):
        raise InputError(unknown("setting", key, attrs.fields_dict(Settings)))
    given = {key: value for key, value in overrides.items() if value is not None}
    settings = attrs.evolve(problem.settings, **given)
    method = solving.plan if planned else solving.solve
    solution = method(network_of(problem, planned=planned), problem.datum, settings, problem.units)
    analysis = Analysis(attrs.evolve(problem, settings=settings), solution)
    # Faults in derived values and scale requests belong to this call, not to a later one.
    if problem.derived or settings.scale:
        _ = analysis.derived, analysis.chosen_scales
    return analysis
