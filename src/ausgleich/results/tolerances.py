"""Whether a result meets its specification, and where it comes nearest to failing."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..arrays import Array, sigmas_of
from ..errors import Faults, InputError, Place, listed, located, quoted, unknown
from ..frames.base import horizons
from ..handles import contents
from ..problem.links import STATION
from ..reports.geojson import earth_of
from ..settings import Settings, Tolerance
from ..solving import Solution
from ..statistics import quantiles
from ..statistics.pairs import all_pairs
from ..statistics.precision import Precision
from ..units import LENGTH
from ..view.display import Display
from ..view.ellipses import ellipses
from ..view.figures import Doubt, ToleranceCheck, Verdict, WorstCase
from ..view.view import ResultView
from .cautions import shrunk_setups
from .point_tables import point_numbers, settled_axes


def check_names(settings: Settings, ids: Sequence[str], faults: Faults, config: Place) -> None:
    """Note the points that tolerances and requests name and the network lacks."""
    named = [("tolerances", own.points or (), contents(own)) for own in settings.tolerances]
    named += [("relative_ellipses", pair, config) for pair in settings.relative_ellipses]
    known = set(ids) if named else set()
    for key, names, place in named:
        for name in (name for name in names if name not in known):
            faults.add(f"`{key}`: {unknown('point', name, ids)}", place)


def _members(tolerance: Tolerance, precision: Precision) -> tuple[Array, Array]:
    """The points to check, and those that the default leaves out since they have no sigma."""
    network, settled = precision.network, settled_axes(precision)
    what, axes = ("height", [2]) if tolerance.kind == "height" else ("position", [0, 1])
    able = np.asarray(settled[:, axes].all(axis=1))
    if tolerance.points is None:
        points, unchecked = np.flatnonzero(able), ~able
    else:
        points, unchecked = np.unique(point_numbers(precision, tolerance.points)), able & False
        if lacking := [network.ids[point] for point in points[~able[points]]]:
            raise InputError(
                f"tolerance {quoted(tolerance.name)}: the {what} of {listed(lacking)} is neither "
                "adjusted nor fixed; observe it, or take it out of `points`"
            )
    if len(points) < (2 if tolerance.kind == "relative" else 1):
        raise InputError(
            f"tolerance {quoted(tolerance.name)} has nothing to check: {len(points)} point(s) "
            f"have an adjusted or fixed {what}; drop it"
        )
    return points, np.flatnonzero(unchecked)


def _worst_pairs(
    tolerance: Tolerance, precision: Precision, points: Array, axes: Array
) -> Iterator[tuple[float, list[int], float, float]]:
    """For each part of the pairs its worst: the ratio, the points, the sigma and the limit."""
    for firsts, seconds, major, distance in all_pairs(precision, points, axes):
        allowed = tolerance.constant + tolerance.proportional * distance
        ratio = np.nan_to_num(major / np.maximum(allowed, 1e-100), nan=-1.0)
        at = np.unravel_index(np.argmax(ratio), ratio.shape)
        yield ratio[at], [firsts[at[0]], seconds[at[1]]], major[at], allowed[at]


def _check(tolerance: Tolerance, result: ResultView, precision: Precision) -> ToleranceCheck:
    points, unchecked = _members(tolerance, precision)
    # Geocentric axes that were adjusted as a plane still have a horizon of their own.
    axes = np.nan_to_num(horizons(earth_of(result) or result.frame, result.coordinates))
    if tolerance.kind == "relative":
        parts = _worst_pairs(tolerance, precision, points, axes)
        _, worst, sigma, allowed = max(parts, key=lambda part: part[0])
    else:
        local = axes[points] @ precision.point_blocks[points] @ axes[points].swapaxes(1, 2)
        sigmas = sigmas_of(local[:, 2, 2]) if tolerance.kind == "height" else ellipses(local)[0]
        worst, sigma, allowed = [points[sigmas.argmax()]], sigmas.max(), tolerance.constant
    factor = result.coverage_factor(1 if tolerance.kind == "height" else 2)
    case = WorstCase(tuple(result.ids[at] for at in worst), float(factor * sigma), float(allowed))
    return ToleranceCheck(
        name=tolerance.name,
        passed=case.value <= case.allowed,
        worst=case,
        kind=tolerance.kind,
        coverage_factor=factor,
        checked=len(points),
        unchecked=tuple(result.ids[at] for at in unchecked),
    )


def check_tolerances(result: ResultView, precision: Precision) -> Iterator[ToleranceCheck]:
    for tolerance in result.settings.tolerances:
        with located(contents(tolerance)):
            check = _check(tolerance, result, precision)
        yield check


def _missed_a_priori(check: ToleranceCheck, result: ResultView, solution: Solution) -> str | None:
    """The worst value without sigma0, if only sigma0 lets a job with set-ups meet the limit."""
    summary, kinds = result.summary, solution.weighted.system.table.shared.kind
    scaled = summary.variance_factor == "aposteriori" and summary.covariance_scale > 0
    if not (check.passed and scaled and np.any(kinds >= STATION)):
        return None
    dimensions = 1 if check.kind == "height" else 2
    factor = quantiles.coverage_factor(result.settings.confidence, dimensions, math.inf)
    value = check.worst.value / check.coverage_factor * factor / math.sqrt(summary.covariance_scale)
    return Display(result.units).amount(value, LENGTH) if value > check.worst.allowed else None


def tolerance_doubts(result: ResultView, solution: Solution) -> Iterator[Doubt]:
    """Where a limit is met by a sigma0 that says nothing of the set-ups."""
    for check in result.tolerances:
        if (value := _missed_a_priori(check, result, solution)) and shrunk_setups(solution):
            allowed = Display(result.units).amount(check.worst.allowed, LENGTH)
            yield Doubt(
                "sigma",
                f"the tolerance {quoted(check.name)} is met only because sigma0 shrinks the "
                "centring and height errors, which the fit does not show to be smaller. Without "
                f"that, {' – '.join(check.worst.points)} has {value} where {allowed} is allowed. "
                "Use `variance_factor: apriori`.",
            )


def _in_words(check: ToleranceCheck, result: ResultView, solution: Solution) -> str:
    display, level = Display(result.units), result.settings.confidence
    worst, outcome = check.worst, "is met" if check.passed else "is NOT MET"
    value, allowed = (display.amount(size, LENGTH) for size in (worst.value, worst.allowed))
    where = f"{'pair' if check.kind == 'relative' else 'point'} is {' – '.join(worst.points)}"
    rest = ""
    if unscaled := _missed_a_priori(check, result, solution):
        rest += f" That rests on sigma0: with `variance_factor: apriori` it is {unscaled}."
    if check.unchecked:
        what = "height" if check.kind == "height" else "position"
        rest += f" Not checked, since their {what} was not adjusted: {listed(check.unchecked, 5)}."
    return (
        f"The tolerance {quoted(check.name)} {outcome}: the worst {where}, with {value} at "
        f"{level * 100:g} % where {allowed} is allowed.{rest}"
    )


def with_tolerances(verdict: Verdict, result: ResultView, solution: Solution) -> Verdict:
    """The verdict with a finding for each tolerance. One that is missed fails it."""
    found = (_in_words(check, result, solution) for check in result.tolerances)
    verdict = attrs.evolve(verdict, findings=(*verdict.findings, *found))
    if not (missed := [check.name for check in result.tolerances if not check.passed]):
        return verdict
    # A doubt stays first, since it puts these figures in question too.
    parts = [f"OUT OF TOLERANCE ({listed(missed)}).", verdict.headline]
    headline = " ".join(reversed(parts) if verdict.doubts else parts)
    return attrs.evolve(verdict, passed=False, headline=headline)
