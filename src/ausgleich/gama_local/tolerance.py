"""Gama's `tol-abs`: which rows miss their starting values by too much."""

from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np

from ..arrays import Array, Sparse
from ..estimation.budget import Budget
from ..estimation.diagnosis.suspects import suspects
from ..estimation.normal import column_scale
from ..estimation.system import EquationSystem, NotFiniteError
from ..formats.gama.details import GamaDetails
from ..frames import Plane
from ..linalg.cholesky import Cholesky
from ..linalg.least_absolute import interior_point
from ..problem.network import Network
from ..problem.table import ObservationTable
from ..starting.guesses import Guesses
from ..starting.state import starting_state
from ..units import CC, MILLIMETRE

# The two points whose distance turns an angular misclosure into a length, and on how many axes.
_ARMS = {
    "direction": ("from_", "to", 2),
    "azimuth": ("from_", "to", 2),
    "angle": ("at", "from_", 2),
    "zenith_angle": ("from_", "to", 3),
}
_STARTS = 3
# Rows times iterations for starts that each leave out one suspect, and the least that is of use.
_WORK, _FEWEST_ITERATIONS = 8000, 20
# The robust fit only has to tell metres from millimetres, and its work is bounded by these.
_LINEARISATIONS, _ROUGHLY = 5, 1e-3
_LOOSE_PIVOT, _LOST_PIVOT = 1e-10, 1e-14


def rows_of(network: Network, coordinates: Array) -> Array:
    """The rows of the observations that involve any of these, a mask of shape (points, 3)."""
    chosen = np.zeros(network.size, dtype=bool)
    network.coordinates(chosen)[:] = coordinates
    rows = [term.rows[chosen[term.all_slots()].any(axis=1)].ravel() for term in network.terms]
    return np.concatenate(rows)


def _robust_step(system: EquationSystem, design: Sparse, right: Array) -> Array:
    """Towards the L1 fit. What is not determined stays where it is, so no datum is needed."""

    def factor(matrix: Sparse, pins: Array, threshold: float) -> Cholesky:
        return Cholesky(system.structure, matrix, column_scale(system, matrix), pins, threshold)

    plain = factor(design, np.zeros(0, dtype=np.int64), _LOOSE_PIVOT)
    step = plain.solve(design.T @ right)

    def projection(weights: Array) -> Callable[[Array], Array]:
        weighted = factor(system.scale_rows(design, np.sqrt(weights[0])), plain.pinned, _LOST_PIVOT)
        return lambda pull: weighted.solve(design.T @ pull[0])[None]

    def times(steps: Array) -> Array:
        return np.asarray(design @ steps[0])[None]

    residuals = (right - design @ step)[None]
    return np.asarray(step + interior_point(residuals, times, projection, _ROUGHLY)[0])


@attrs.frozen(eq=False)
class Start:
    system: EquationSystem
    state: Array
    gross: dict[int, float]
    """The rows beyond `tol-abs`, with their misclosures as lengths (m)."""
    guessed: set[int]
    """The points that the observations did not place beyond doubt."""


class Tolerance:
    def __init__(self, network: Network, details: GamaDetails) -> None:
        self.network, self.details = network, details
        self.limit = details.tolerance * MILLIMETRE
        self.given = network.coordinates(network.given).copy()
        # An observed coordinate is tested against its like, and not against a guess.
        for name, point in details.points.items():
            for axis, value in point.observed.items():
                if axis not in point.fixed:
                    self.given[network.index[name], "xyz".index(axis)] = value

    def _beyond(self, system: EquationSystem, state: Array) -> dict[int, float]:
        table, coordinates = system.table, self.network.coordinates(state)
        with np.errstate(all="ignore"):
            lengths, leniency = np.abs(system.observed_minus_computed(state)), np.ones(len(table))
            for term in self.network.terms:
                if term.signature.name in _ARMS:
                    start, end, axes = _ARMS[term.signature.name]
                    arms = coordinates[term.points[end]] - coordinates[term.points[start]]
                    rows = term.rows[:, 0]
                    lengths[rows] *= np.linalg.norm(arms[:, :axes], axis=1)
                    # Gama tests angles after weighting them, so it bears more of an imprecise one.
                    leniency[rows] = np.maximum(table.sigma[rows] / CC / self.details.unit_sigma, 1)
            gross = np.flatnonzero(table.active & (lengths > self.limit * leniency))
        return dict(zip(gross.tolist(), lengths[gross].tolist(), strict=True))

    def start(self, table: ObservationTable, attempt: int = 0) -> Start:
        """From the given coordinates; those that the file lacks are computed."""
        network, guesses = self.network, Guesses(attempt)
        given, network.given = network.given, network.given.copy()
        network.coordinates(network.given)[:] = self.given
        try:
            state = starting_state(network, table, guesses)
        finally:
            network.given = given
        system = EquationSystem(network, table, state)
        return Start(system, state, self._beyond(system, state), guesses.points)

    def _robustly(self, start: Start) -> tuple[dict[int, float], bool]:
        """The rows that are beyond the limit in an L1 fit, and whether that fit came to rest."""
        system, state, gross = start.system, start.state, start.gross

        def misfit(state: Array) -> Array:
            return system.noise.whiten(system.misclosure(state))

        with suppress(NotFiniteError, FloatingPointError), np.errstate(all="ignore"):
            for _ in range(_LINEARISATIONS):
                design, right = system.noise.whiten_design(system.design(state)), misfit(state)
                step = _robust_step(system, design, right)
                expected = np.abs(right - design @ step).sum()
                trials = [system.moved(state, step / 2**halved) for halved in range(6)]
                losses = np.nan_to_num([np.abs(misfit(at)).sum() for at in trials], nan=np.inf)
                # The longest step among equals: in a flat optimum, it leads to the middle.
                longest = int(np.argmax(losses <= (1 + _ROUGHLY) * losses.min()))
                state, before = trials[longest], gross
                if losses.min() > (1 + 10 * _ROUGHLY) * np.abs(right).sum():
                    return gross, bool(expected > 0.9 * np.abs(right).sum())
                gross = self._beyond(system, state)
                steady = gross.keys() == before.keys() and losses.min() <= 1.1 * expected
                if not gross or steady or losses[0] <= (1 + _ROUGHLY) * expected:
                    return gross, True
        return gross, False

    def _around_suspect(
        self, table: ObservationTable, start: Start, blamed: list[int]
    ) -> Start | None:
        """A start that avoids one row and blames fewer rows, where L1 is in a false dip."""
        if (iterations := _WORK // len(table)) < _FEWEST_ITERATIONS:
            return None
        found, worst = [], sorted(start.gross, key=lambda row: -start.gross[row])
        likely = suspects(start.system, table, worst, Budget(iterations))
        for row in dict.fromkeys([*likely, *blamed[:_STARTS]]):
            other = self.start(table.excluding_observation(row, "on trial"))
            gross = self._beyond(start.system, other.state)
            if len(gross) < len(blamed) and np.array_equal(other.system.slots, start.system.slots):
                found.append(attrs.evolve(other, gross=gross))
        if not found:
            return None
        best = min(found, key=lambda one: len(one.gross))
        # Of rows in series, any one could be the blunder, and none may be picked by chance.
        shifts = [one.state - best.state for one in found if len(one.gross) == len(best.gross)]
        differ = any((np.abs(self.network.coordinates(s)) > self.limit).any() for s in shifts)
        return None if differ else best

    def _second_opinion(self, table: ObservationTable, start: Start) -> dict[int, float]:
        """A start that rests on a blunder or a guess blames sound rows, so a robust fit judges."""
        network, guessed = self.network, np.zeros((len(self.network.ids), 1), dtype=bool)
        for attempt in range(1, _STARTS):
            if start.gross and start.guessed:
                start = min(start, self.start(table, attempt), key=lambda one: len(one.gross))
        if not start.gross:
            return {}
        gross, settled = self._robustly(start)
        if len(gross) > 1 and (other := self._around_suspect(table, start, list(gross))):
            start, (gross, settled) = other, (other.gross, True)
        guessed[list(start.guessed)] = not settled
        unproven = set(rows_of(network, guessed).tolist())
        return {row: length for row, length in gross.items() if row not in unproven}

    def gross_rows(self, table: ObservationTable, first: Start) -> dict[int, float]:
        """The rows to leave out, with their misclosures (m); `first` is the start of `table`."""
        network = self.network
        computed = np.isnan(self.given) & network.coordinates(network.touched(table.active))
        if not first.gross or not computed.any():
            return first.gross
        among_given = table.excluding(rows_of(network, computed), "")
        gross = self.start(among_given).gross if among_given.active.any() else {}
        if (rest := table.excluding(list(gross), "")).active.any():
            gross |= self._second_opinion(rest, self.start(rest) if gross else first)
        return dict(sorted(gross.items()))

    def fits_other_sense(self, table: ObservationTable, first: Start) -> bool:
        """Whether most of the misclosures of `first` go if the angles turn the other way."""
        frame = self.network.frame
        turning = sum(
            int(np.isin(term.rows, list(first.gross)).sum())
            for term in self.network.terms
            if term.signature.name in ("direction", "angle", "azimuth")
        )
        if turning < 2 or not isinstance(frame, Plane):
            return False
        sense = "counterclockwise" if frame.sense > 0 else "clockwise"
        other = self.network.altered(frame=attrs.evolve(frame, angles=sense))
        return len(Tolerance(other, self.details).start(table).gross) < len(first.gross) / 4
