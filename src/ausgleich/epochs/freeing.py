"""Adjusting an epoch without its control, which would hide its own movement."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError, SolveError, UndeterminedError, listed
from ..model import POINT
from ..problem.network import Network
from ..problem.problem import Problem
from ..problem.table import ObservationTable
from ..results.analysis import Analysis
from ..results.running import analyse, network_of
from .epoch import Concerns, Epoch, adjusted_epoch

_FEWEST_CONTROL = 2
_FEWEST_SHARED = 4
_SETTLED_BY_FREEING = ("rejections", "datum", "nonlinear")
"""Doubts about strained control and derived values; if they still hold, they are raised anew."""


def _observed(table: ObservationTable, *, positions: bool) -> Iterator[tuple[Array, list[object]]]:
    """For each model of one point, or of several, its rows and what tells each observation."""
    for batch in table.batches:
        ids = [batch.columns[field.name].tolist() for field in batch.signature.of_kind(POINT)]
        if ids and (len(ids) == 1) == positions:
            values = table.value[batch.rows].T.tolist()
            yield batch.rows, [(batch.signature.name, *k) for k in zip(*ids, *values, strict=True)]


def _seen(table: ObservationTable, *, positions: bool) -> set[object]:
    return {key for _, keys in _observed(table, positions=positions) for key in keys}


def repeated(problems: Sequence[Problem]) -> set[object]:
    """The observations that stand in several epochs with the very same value."""
    counts = Counter(
        key
        for problem in problems
        for positions in (False, True)
        for key in _seen(problem.table, positions=positions)
    )
    return {key for key, count in counts.items() if count > 1}


def _without_control(problem: Problem, network: Network, shared: set[object]) -> Problem:
    points, table = problem.points, problem.table
    # An observed position that every epoch repeats is control by another name.
    if any(_observed(table, positions=False)):
        for rows, keys in _observed(table, positions=True):
            if (again := np.array([key in shared for key in keys])).any():
                table = table.excluding(rows[again].ravel(), "control, freed for the comparison")
    touched, fixed = (
        network.coordinates(mask) for mask in (network.touched(network.table.active), network.fixed)
    )
    # Heights that are fixed throughout make a network two-dimensional, and are no control.
    unknown = np.asarray((touched & ~fixed).any(axis=0))
    constant = ~np.array([unknown[:2].any(), unknown[:2].any(), unknown[2]]) & unknown.any()
    kept = fixed[: len(points)] & constant & touched.any(axis=0)
    if (kept == points.fixed).all() and np.isnan(points.sigma).all() and table is problem.table:
        return problem
    freed = attrs.evolve(
        points,
        fixed=kept,
        local=np.asarray(kept.any(axis=1) & problem.frame.geocentric),
        sigma=np.full_like(points.sigma, np.nan),
    )
    return attrs.evolve(problem, points=freed, table=table)


def _solved(problem: Problem, **settings: bool) -> Analysis:
    """By least squares, whose theory the tests need; a robust epoch rejects its outliers."""
    rejecting = problem.settings.estimator in ("l1", "huber") or None
    overrides = {"estimator": "gls", "reject_outliers": rejecting, "scale": (), **settings}
    return analyse(attrs.evolve(problem, derived={}), overrides)


def _adjusted_ids(analysis: Analysis) -> set[str]:
    return {name for name, own in zip(analysis.ids, analysis.adjusted, strict=True) if own}


def _freed(problem: Problem, control: frozenset[str], others: set[str]) -> Analysis | None:
    """Control that hangs on a single sight is given up, as long as enough of it remains."""
    try:
        return _solved(problem, skip_undetermined=False)
    except UndeterminedError:
        pass
    except SolveError:
        return None
    try:
        analysis = _solved(problem, skip_undetermined=True)
    except SolveError:
        return None
    kept = _adjusted_ids(analysis)
    whole = others <= kept or problem.settings.skip_undetermined
    return analysis if whole and len(kept & control) >= _FEWEST_CONTROL else None


def _sharing(table: ObservationTable, shared: set[object]) -> Iterator[str]:
    for rows, keys in _observed(table, positions=False):
        count = sum(key in shared for key in keys)
        if count >= max(_FEWEST_SHARED, 0.9 * len(keys)):
            yield (
                f"{count} observations such as {table.describe(rows[0, 0])} have the very same "
                "values in another epoch; the tests take the epochs as independent, so check that "
                "these were measured again"
            )


def free_epoch(name: str, given: Problem | Analysis, shared: set[object]) -> Epoch:
    """`shared` are the `repeated` observations. The doubts of a result outlast its adjustment."""
    epoch = _free_epoch(name, given, shared)
    if not isinstance(given, Analysis):
        return epoch

    def concerns() -> Concerns:
        doubts, warnings = epoch.concerns()
        said = {*_SETTLED_BY_FREEING, *(doubt.code for doubt in doubts)}
        return (*doubts, *(own for own in given.verdict.doubts if own.code not in said)), warnings

    return attrs.evolve(epoch, concerns=concerns)


def _free_epoch(name: str, given: Problem | Analysis, shared: set[object]) -> Epoch:
    analysis = given if isinstance(given, Analysis) else None
    problem = given.problem if isinstance(given, Analysis) else given
    if analysis and analysis.planned:
        raise InputError(f"{name} is a plan, in which nothing is measured; give a result")
    network = analysis.solution.fit.system.network if analysis else None
    network = network or network_of(problem, planned=False)
    if analysis and problem.settings.estimator != "gls":
        analysis = None
    points, warnings = problem.points, tuple(_sharing(problem.table, shared))
    freed = _without_control(problem, network, shared)
    if freed is problem:
        return adjusted_epoch(name, analysis or _solved(problem), frozenset(), warnings)
    loosened = (points.fixed != freed.points.fixed) | ~np.isnan(points.sigma)
    control = frozenset(points.ids[row] for row in np.flatnonzero(loosened.any(axis=1)))
    touched = network.coordinates(network.touched(network.table.active)).any(axis=1)
    others = {network.ids[row] for row in np.flatnonzero(touched)} - control
    if found := _freed(attrs.evolve(freed, datum="free"), control, others):
        epoch = adjusted_epoch(name, found, control, warnings)
        said = "Control is freed and tested like any other point."

        @cache
        def on_control() -> Epoch | None:
            try:
                return adjusted_epoch(name, analysis or _solved(problem), frozenset(), ())
            except SolveError:
                return None

        return attrs.evolve(epoch, assumptions=(said,), on_control=on_control)
    warning = (
        f"the observations do not hold together without the control ({listed(sorted(control))}), "
        "so it stays as given; if it moved, the other points seem to. Tie it in with more sights"
    )
    return adjusted_epoch(name, analysis or _solved(problem), frozenset(), (warning, *warnings))
