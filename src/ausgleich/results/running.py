"""From a problem to its analysis."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from .. import solving
from ..arrays import every
from ..doubts.evidence.geocentric import mistaken_axes
from ..doubts.names import doubtful_names
from ..doubts.places import misplaced_result, steep_vectors
from ..doubts.systems import misplaced_points
from ..errors import Faults, InputError, Place, SolveError, unknown
from ..estimation.datum import Datum
from ..estimation.diagnosis.islands import require_no_more_defect
from ..estimation.first_fit import first_fit
from ..estimation.restart import well_determined
from ..estimation.search import omega_of
from ..problem.network import Network
from ..problem.problem import Problem
from ..propagation.derived import Derivation
from ..settings import Settings
from ..starting.shapes.completion import StrayRows, usual_cones, with_shapes
from .analysis import Analysis
from .cautions import input_cautions
from .fits.shapes import is_bent
from .renewal.renewing import changed_unknowns, gaps_of, renewed
from .tolerances import check_names

_STEPS_IF_FLAT = 100
_SETTINGS = attrs.fields_dict(Settings)


def network_of(problem: Problem, *, planned: bool) -> Network:
    """Resolve all names, which finds the faults that lie between the parts."""
    table, faults = problem.table, Faults()
    if not planned and not every(np.abs(table.value) < 1e100):
        table.check(faults)
        faults.raise_any()
    network = Network(problem.points, problem.parameters, table, problem.frame)
    if not np.count_nonzero(network.table.active):
        raise InputError(
            "there is nothing to adjust; add observations or measured parameters",
            Place(problem.origin.files[0].path) if problem.origin.files else None,
        )
    _check_requests(problem, network)
    return network


def _check_requests(problem: Problem, network: Network) -> None:
    """The datum, the settings and the derived values must name what the rows in use give."""
    faults = Faults()
    with faults.caught(problem.origin.datum):
        Datum.chosen(network, problem.datum)
    config = Place(problem.origin.files[0].path if problem.origin.files else None)
    check_names(problem.settings, network.ids, faults, config)
    if problem.derived:
        available = network.touched(network.table.active) | network.fixed
        if problem.frame.geocentric:
            by_point = network.coordinates(available)
            by_point |= by_point.any(axis=1, keepdims=True)
        with faults.caught():
            Derivation(network, problem.derived, problem.origin.derived, available)
    faults.raise_any()


def input_warnings(problem: Problem) -> tuple[str, ...]:
    problem = with_shapes(problem).problem
    origin, network = problem.origin, network_of(problem, planned=True)
    doubts = (*origin.doubts, *misplaced_points(network, problem.units))
    doubts += (*doubtful_names(network, problem.derived),)
    mistaken = mistaken_axes(network, problem.derived)
    return (*map(str, (*doubts, *mistaken)), *origin.warnings, *input_cautions(network))


def first_sigma0(problem: Problem) -> float:
    """How well the input fits as it stands, without any statistics; 0 if nothing checks it."""
    fit = first_fit(network_of(problem, planned=False), problem.datum, problem.settings).fit
    return float(np.sqrt(omega_of(fit) / fit.normal.dof)) if fit.normal.dof else 0.0


def analyse(problem: Problem, overrides: Mapping[str, Any], *, planned: bool = False) -> Analysis:
    """`overrides` replace the problem's settings, unless they are None."""
    for key in overrides.keys() - _SETTINGS:
        raise InputError(unknown("setting", key, _SETTINGS))
    if given := {key: value for key, value in overrides.items() if value is not None}:
        problem = attrs.evolve(problem, settings=attrs.evolve(problem.settings, **given))
    problem, flat, strays = with_shapes(problem)
    strays = () if planned else strays
    network = network_of(problem, planned=planned)
    analysis = _analysed(problem, network, solving.plan if planned else solving.solve, flat, strays)
    return analysis if planned or strays else _with_usual_cones(problem, analysis)


def _with_usual_cones(problem: Problem, analysis: Analysis) -> Analysis:
    """A fit can end at another description of the same cone, unless something else rules it out."""
    fit = analysis.solution.fit
    network = fit.system.network
    if (other := usual_cones(problem, lambda name: fit.state[network.slot(name)])) is None:
        return analysis
    try:
        again = _analysed(other, network_of(other, planned=False), solving.solve)
    except SolveError:
        return analysis
    return again if omega_of(again.solution.fit) <= 1.001 * omega_of(fit) + 1e-12 else analysis


def analyse_again(earlier: Analysis, values: Any, accept: str | Iterable[str]) -> Analysis:
    if earlier.planned:
        raise InputError("a plan has no measurements to renew; solve the network first")
    fit = earlier.solution.weighted.fit
    problem = renewed(earlier.problem, earlier.solution.weighted, values, accept)
    network = fit.system.network.renewed(problem.table, gaps_of(problem))
    if not np.count_nonzero(network.table.active):
        raise InputError("every value is missing, so there is nothing to adjust")
    if network.gaps is not None:
        _check_requests(problem, network)
    if changes := tuple(changed_unknowns(fit.system.network, network)):
        origin = attrs.evolve(problem.origin, warnings=(*problem.origin.warnings, *changes))
        problem = attrs.evolve(problem, origin=origin)
    first = problem.origin.as_read
    assert first is not None
    if determined := well_determined(fit) or first.determined:
        fit = attrs.evolve(fit, determined=determined)
        origin = attrs.evolve(problem.origin, as_read=attrs.evolve(first, determined=determined))
        problem = attrs.evolve(problem, origin=origin)
    analysis = _analysed(problem, network, partial(solving.solve, earlier=fit))
    if network.gaps is not None:
        require_no_more_defect(analysis.solution.weighted.normal, first.free_moves)
    return analysis


def _analysed(
    problem: Problem,
    network: Network,
    method: Callable[..., solving.Solution],
    flat: Sequence[str] = (),
    strays: Sequence[StrayRows] = (),
) -> Analysis:
    settings = problem.settings
    misplaced = misplaced_points(network, problem.units) if network.ids else []
    misplaced = [*misplaced, *doubtful_names(network, problem.derived)]
    mistaken = list(mistaken_axes(network, problem.derived))
    misplaced += [found for found in mistaken if not isinstance(found, str)]
    try:
        # A shape that is all but flat can grow for ever, and no other start would help it.
        limit = settings.max_iterations or (_STEPS_IF_FLAT if flat or strays else None)
        own = attrs.evolve(settings, max_iterations=limit) if flat or strays else settings
        solution = method(network, problem.datum, own, problem.units)
    except SolveError as error:
        misplaced += [found.doubt(problem.table) for found in strays]
        doubts = dict.fromkeys((*problem.origin.doubts, *misplaced))
        error.args = ("\n".join([*map(str, doubts), *flat, str(error)]),)
        raise
    except InputError as error:
        error.message = "\n".join([*map(str, misplaced), error.message])
        raise
    # A robust estimator may have withstood them.
    for found in (found for found in strays if is_bent(found, solution.fit)):
        misplaced.append(found.doubt(problem.table))
        solution = attrs.evolve(solution, gross=(*solution.gross, *found.first_rows.tolist()))
    if new := [doubt for doubt in misplaced if doubt not in problem.origin.doubts]:
        origin = attrs.evolve(problem.origin, doubts=(*problem.origin.doubts, *new))
        problem = attrs.evolve(problem, origin=origin)
    if landed := misplaced_result(solution.fit, problem.units, problem.origin.doubts):
        solution = attrs.evolve(solution, doubts=(*solution.doubts, *landed))
    elif steep := tuple(steep_vectors(solution.fit)):
        solution = attrs.evolve(solution, notes=(*solution.notes, *steep))
    if notes := [found for found in mistaken if isinstance(found, str)]:
        solution = attrs.evolve(solution, notes=(*solution.notes, *notes))
    analysis = Analysis(problem, solution)
    # Faults in derived values and other requests belong to this call, not to a later one.
    if problem.derived or settings.scale or settings.tolerances:
        _ = analysis.derived, analysis.chosen_scales, analysis.tolerances
    if settings.relative_ellipses:
        analysis.table("relative_ellipses")
    return analysis
