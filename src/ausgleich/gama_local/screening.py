"""Solving after leaving out the observations that `gama-local` would leave out."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import attrs
import numpy as np

from .. import solving
from ..adjustment import Adjustment
from ..arrays import Array
from ..errors import AmbiguityError, InputError, SolveError, UndeterminedError, listed
from ..estimation.system import EquationSystem
from ..formats.gama.details import GamaDetails
from ..problem.network import Network
from ..problem.observations import Observations
from ..problem.settings import Settings
from ..problem.table import ObservationTable
from ..results.result import Result
from ..starting.guesses import Guesses
from ..starting.state import starting_state
from ..units import CC, MILLIMETRE

_LONE = "its set has directions to one target only"
_GROSS = "the first misclosure exceeds tol-abs"
# The two points whose distance turns an angular misclosure into a length, and on how many axes.
_ARMS = {
    "direction": ("from_", "to", 2),
    "azimuth": ("from_", "to", 2),
    "angle": ("at", "from_", 2),
    "zenith_angle": ("from_", "to", 3),
}


def _lone_directions(network: Network, table: ObservationTable) -> Array:
    """The rows of sets that sight one target: their orientation absorbs all that they say."""
    for term in network.terms:
        if term.signature.name == "direction":
            used = table.active[term.rows[:, 0]]
            sets, count = term.slots["orientation"][used], len(network.ids)
            sights = np.unique(sets * count + term.points["to"][used])
            return np.asarray(term.rows[used, 0][np.bincount(sights // count)[sets] == 1])
    return np.zeros(0, dtype=np.int64)


def _start_from(network: Network, table: ObservationTable, coordinates: Array) -> Array:
    """A starting state with these coordinates; those that are NaN are computed."""
    given = network.given
    network.given = given.copy()
    network.coordinates(network.given)[:] = coordinates
    try:
        return starting_state(network, table, Guesses(0))
    finally:
        network.given = given


def _first_coordinates(network: Network, details: GamaDetails) -> Array:
    """As given, but an observed coordinate is tested against its like and not against a guess."""
    coordinates = network.coordinates(network.given).copy()
    for name, point in details.points.items():
        for axis, value in point.observed.items():
            if axis not in point.fixed:
                coordinates[network.index[name], "xyz".index(axis)] = value
    return coordinates


def _beyond_tolerance(
    network: Network, table: ObservationTable, state: Array, details: GamaDetails
) -> dict[int, float]:
    """The rows that `tol-abs` drops, with their misclosures as lengths (m)."""
    with np.errstate(all="ignore"):
        lengths = np.abs(EquationSystem(network, table, state).observed_minus_computed(state))
        coordinates, leniency = network.coordinates(state), np.ones(len(table))
        for term in network.terms:
            if term.signature.name in _ARMS:
                start, end, axes = _ARMS[term.signature.name]
                arms = coordinates[term.points[end], :axes] - coordinates[term.points[start], :axes]
                rows = term.rows[:, 0]
                lengths[rows] *= np.linalg.norm(arms, axis=1)
                # Gama tests angles after weighting them, so it bears more of an imprecise one.
                leniency[rows] = np.maximum(table.sigma[rows] / CC / details.unit_sigma, 1.0)
        gross = np.flatnonzero(table.active & (lengths > details.tolerance * MILLIMETRE * leniency))
    return dict(zip(gross.tolist(), lengths[gross].tolist(), strict=True))


def _rows_of(network: Network, coordinates: Array) -> Array:
    """The rows of the observations that involve any of these, a mask of shape (points, 3)."""
    chosen = np.zeros(network.size, dtype=bool)
    network.coordinates(chosen)[:] = coordinates
    rows = [term.rows[chosen[term.all_slots()].any(axis=1)].ravel() for term in network.terms]
    return np.concatenate(rows)


def _in_gama_terms(error: UndeterminedError) -> UndeterminedError:
    """The same error with remedies that a `.gkf` file can take."""
    lines = [line for line in str(error).split("\n") if "--skip-undetermined" not in line]
    text = "\n".join(lines).replace("use `datum: free`", "mark datum points by upper case in `adj`")
    return UndeterminedError(text, error.points, error.parameters)


class _Screening:
    def __init__(
        self, adjustment: Adjustment, details: GamaDetails, warn: Callable[[Iterable[str]], None]
    ) -> None:
        self.adjustment, self.details, self.warn = adjustment, details, warn
        self.notes = list(adjustment._origin.warnings)
        warn(self.notes)
        self.network = adjustment._network(planned=False)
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

    def solve(self, settings: Settings) -> solving.Solution:
        """Without the points that the observations do not place, or place in two ways."""
        settings = attrs.evolve(settings, skip_undetermined=True)
        while True:
            try:
                solution = solving.solve(self.network, self.adjustment.datum, settings)
            except UndeterminedError as error:
                raise _in_gama_terms(error) from None
            except AmbiguityError as error:
                named = np.isin(self.network.ids, error.points)
                rows = _rows_of(self.network, named[:, None])
                if not 0 < self.table.active[rows].sum() < self.table.active.sum():
                    raise
                self.note(f"left out, with their observations: {listed(error.points, 50)}; {error}")
                self.leave_out(rows, "it involves a point whose position is ambiguous")
            else:
                self.table = self.network.table = solution.fit.system.table
                for message in solution.notes:
                    self.note(message)
                return attrs.evolve(solution, notes=())

    def _second_opinion(self, given: Array, computed: Array) -> dict[int, float]:
        """A start computed through a blunder blames sound rows, so a robust fit judges instead."""
        network, details = self.network, self.details
        robust = self.solve(Settings(estimator="l1")).fit.state
        gross = _beyond_tolerance(network, self.table, robust, details)
        rest = self.table.excluding(_rows_of(network, computed), "")
        if rest.active.any():
            gross |= _beyond_tolerance(network, rest, _start_from(network, rest, given), details)
        return dict(sorted(gross.items()))

    def drop_gross(self) -> Array:
        """Apply `tol-abs`, and return the starting state."""
        network, details = self.network, self.details
        given = _first_coordinates(network, details)
        computed = np.isnan(given) & network.coordinates(network.touched(self.table.active))
        start = _start_from(network, self.table, given)
        gross = _beyond_tolerance(network, self.table, start, details)
        if gross and computed.any():
            with suppress(SolveError):
                gross = self._second_opinion(given, computed)
        for row, length in gross.items():
            self.note(
                f"{self.table.describe(row)} is left out: its first misclosure of "
                f"{length / MILLIMETRE:.1f} mm exceeds tol-abs, {details.tolerance:g} mm"
            )
        self.leave_out(list(gross), _GROSS)
        if gross and computed.any():
            return _start_from(network, self.table, given)
        return start


def solve_screened(
    adjustment: Adjustment, details: GamaDetails, warn: Callable[[Iterable[str]], None]
) -> tuple[Result, Array]:
    """The result and the starting state. Every warning goes to `warn`, once."""
    screening = _Screening(adjustment, details, warn)
    screening.drop_lone_directions()
    start = screening.drop_gross()
    screening.drop_lone_directions()
    solution = screening.solve(adjustment.settings)
    while screening.drop_lone_directions():
        solution = screening.solve(adjustment.settings)
    if not solution.fit.system.coordinate_count:
        raise InputError("no coordinate is adjusted; mark the unknown points with `adj`")
    screened = attrs.evolve(
        adjustment,
        observations=Observations._of(screening.table),
        origin=attrs.evolve(adjustment._origin, warnings=tuple(screening.notes)),
    )
    result = Result(screened, adjustment.settings, solution, adjustment.datum)
    warn(result.warnings[len(screening.notes) :])
    return result, start
