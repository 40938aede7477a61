"""Solving after leaving out the observations that `gama-local` would leave out."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import attrs
import numpy as np

from .. import solving
from ..arrays import Array
from ..doubts import inquiry
from ..doubts.evidence.trials import FAR_BETTER, approximated
from ..doubts.rejections import LARGE_SHARE
from ..errors import (
    AmbiguityError,
    ConvergenceError,
    InputError,
    SolveError,
    UndeterminedError,
    listed,
)
from ..estimation.diagnosis.causes import incidence
from ..estimation.diagnosis.suspects import WRECKED, relative_misclosures
from ..estimation.least_squares import Fit
from ..estimation.search import is_torn
from ..formats.gama.details import GamaDetails
from ..problem.network import Network
from ..problem.problem import Problem
from ..problem.table import ObservationTable
from ..results.analysis import Analysis
from ..results.running import network_of
from ..settings import Settings
from ..units import MILLIMETRE
from .tolerance import Tolerance, rows_of

_LONE = "its set has directions to one target only"
_HORIZONTAL = ("direction", "distance", "angle", "azimuth")
_GROSS = "the first misclosure exceeds tol-abs"
_ONE_CAUSE = "`ausgleich adjust` looks for one cause, such as a wrong unit or rough coordinate"
# A start within tol-abs needs few iterations, and no search for other starts or for blunders.
_ITERATIONS = 40
_OTHER_SENSES = {"left-handed": "right-handed", "right-handed": "left-handed"}


def _lone_directions(network: Network, table: ObservationTable) -> Array:
    """The rows of sets that sight one target: their orientation absorbs all that they say."""
    for term in network.terms:
        if term.signature.name == "direction":
            used = table.active[term.rows[:, 0]]
            sets, count = term.slots["orientation"][used], len(network.ids)
            sights = np.unique(sets * count + term.points["to"][used])
            return np.asarray(term.rows[used, 0][np.bincount(sights // count)[sets] == 1])
    return np.zeros(0, dtype=np.int64)


def _on_one_line(network: Network, table: ObservationTable) -> Array:
    """For each point, whether all that is known of its position is one horizontal measurement."""
    counts = np.zeros(network.size)
    for term in network.terms:
        slots = term.all_slots()[table.active[term.rows[:, 0]]]
        np.add.at(counts, slots, 1 if term.signature.name in _HORIZONTAL else 2)
    return np.asarray(network.coordinates((counts == 1) & ~network.fixed)[:, 0])


def _may_be_false(fit: Fit) -> bool:
    """Whether a wrecked fit began at rough coordinates that most of a point's rows contradict."""
    if not is_torn(fit, WRECKED):
        return False
    system = fit.system
    off = relative_misclosures(system, system.table, fit.start) > WRECKED
    votes = incidence(system).T @ np.where(off, 1.0, -1.0)
    return bool((votes[approximated(system.network)] > 0).any())


def _in_gama_terms(error: UndeterminedError) -> UndeterminedError:
    """The same error with remedies that a `.gkf` file can take."""
    lines = [line for line in str(error).split("\n") if "--skip-undetermined" not in line]
    text = "\n".join(lines).replace("use `datum: free`", "mark datum points by upper case in `adj`")
    return UndeterminedError(text, error.points, error.parameters)


class _Screening:
    def __init__(
        self, problem: Problem, details: GamaDetails, warn: Callable[[Iterable[str]], None]
    ) -> None:
        self.problem, self.details, self.warn = problem, details, warn
        self.notes = list(problem.origin.warnings)
        warn(self.notes)
        self.network = network_of(problem, planned=False)
        self.table = self.network.table

    def note(self, message: str) -> None:
        # Said at once, because what was left out may be why the adjustment then fails.
        self.notes.append(message)
        self.warn([message])

    def leave_out(self, rows: Array | list[int], reason: str) -> None:
        self.table = self.network.table = self.table.excluding(rows, reason)
        if not self.table.active.any():
            raise SolveError(f"no observation is left to adjust; the last went because {reason}")

    def drop_lone_directions(self) -> bool:
        rows = _lone_directions(self.network, self.table)
        for row in rows.tolist():
            self.note(f"{self.table.describe(row)} is left out: {_LONE}")
        self.leave_out(rows, _LONE)
        return bool(len(rows))

    def drop_half_placed(self) -> None:
        """The solver would find these too, but only after several fits in vain."""
        network, loose = self.network, _on_one_line(self.network, self.table)
        rows = rows_of(network, loose[:, None] & (np.arange(3) < 2))
        left = network.touched(self.table.excluding(rows, "").active) & ~network.fixed
        if len(rows) and self.problem.datum == "fixed" and network.coordinates(left).any():
            names = listed([network.ids[point] for point in np.flatnonzero(loose)], 50)
            self.note(f"left out as not determined, with their observations: {names}")
            self.leave_out(rows, "involves an unknown that is not determined")

    def _solved(self, settings: Settings) -> solving.Solution:
        network, datum = self.network, self.problem.datum
        with suppress(ConvergenceError):
            quick = attrs.evolve(settings, max_iterations=_ITERATIONS)
            solution = solving.solve(network, datum, quick, self.problem.units)
            if not _may_be_false(solution.fit):
                return solution
        return solving.solve(network, datum, settings, self.problem.units)

    def _first_cause(self, error: UndeterminedError, settings: Settings) -> UndeterminedError:
        """If the datum points went with a loose part, it is that part which needs observations."""
        if self.problem.datum != "fixed":
            try:
                self._solved(attrs.evolve(settings, skip_undetermined=False))
            except UndeterminedError as first:
                return first
        return error

    def solve(self, settings: Settings) -> solving.Solution:
        """Without the points that the observations do not place, or place in two ways."""
        settings = attrs.evolve(settings, skip_undetermined=True)
        while True:
            try:
                solution = self._solved(settings)
            except UndeterminedError as error:
                raise _in_gama_terms(self._first_cause(error, settings)) from None
            except AmbiguityError as error:
                named = np.isin(self.network.ids, error.points)
                rows = rows_of(self.network, named[:, None])
                if not 0 < self.table.active[rows].sum() < self.table.active.sum():
                    raise
                self.note(f"left out, with their observations: {listed(error.points, 50)}; {error}")
                self.leave_out(rows, "it involves a point whose position is ambiguous")
            else:
                self.table = self.network.table = solution.fit.system.table
                for message in solution.notes:
                    self.note(message)
                return attrs.evolve(solution, notes=())

    def drop_gross(self) -> Array | None:
        """Apply `tol-abs`, and return the starting state if all rows agree with it."""
        details, tolerance = self.details, Tolerance(self.network, self.details)
        start = tolerance.start(self.table)
        if not (gross := tolerance.gross_rows(self.table, start)):
            return start.state
        if tolerance.fits_other_sense(self.table, start):
            self.note(
                f'the observations fit far better with angles="{_OTHER_SENSES[details.handedness]}"'
                " in <network>; correct that, or `axes-xy` if x and y are swapped"
            )
        elif len(gross) > max(2, LARGE_SHARE * (count := int(self.table.active.sum()))):
            self.note(f"{len(gross)} of {count} rows are beyond tol-abs; {_ONE_CAUSE}")
        for row, length in gross.items():
            self.note(
                f"{self.table.describe(row)} is left out: its first misclosure of "
                f"{length / MILLIMETRE:.1f} mm exceeds tol-abs, {details.tolerance:g} mm"
            )
        self.leave_out(list(gross), _GROSS)
        return None


def solve_screened(
    problem: Problem, details: GamaDetails, warn: Callable[[Iterable[str]], None]
) -> tuple[Analysis, Array]:
    """The result and the starting state. Every warning goes to `warn`, once."""
    screening = _Screening(problem, details, warn)
    screening.drop_half_placed()
    screening.drop_lone_directions()
    start = screening.drop_gross()
    screening.drop_lone_directions()
    solution = screening.solve(problem.settings)
    while screening.drop_lone_directions():
        solution = screening.solve(problem.settings)
    if not solution.fit.system.coordinate_count:
        raise InputError("no coordinate is adjusted; mark the unknown points with `adj`")
    # Trials of other readings would take many times as long as the adjustment.
    causes = inquiry.causes(solution.weighted, problem.units, sigmas_hold=True, trials=False)
    if not causes and (solution.weighted.sigma0 or 0.0) ** 2 > FAR_BETTER:
        screening.note(f"the residuals are far larger than the sigmas allow; {_ONE_CAUSE}")
    solution = attrs.evolve(solution, causes=tuple(causes))
    origin = attrs.evolve(problem.origin, warnings=tuple(screening.notes))
    result = Analysis(attrs.evolve(problem, table=screening.table, origin=origin), solution)
    warn(result.warnings[len(screening.notes) :])
    return result, solution.fit.start if start is None else start
