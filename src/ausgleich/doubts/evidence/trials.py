"""Reading the input in another way, adjusting that, and comparing the two fits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import attrs
import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import AusgleichError
from ...estimation.datum import Datum
from ...estimation.least_squares import Fit, least_squares
from ...estimation.search import omega_of
from ...estimation.system import EquationSystem
from ...problem.network import Network
from ...starting.guesses import Guesses
from ...starting.state import starting_state
from ...statistics.reliability import Reliability
from ...units import ANGLE, QUANTITIES
from ...view.figures import Doubt
from .effects import AS_GOOD, Cause

FAR_BETTER = 100.0
"""The ratio of two omegas that no choice of sigmas explains."""
_CHANCE = 1e-4
_ITERATIONS = 25
_GROSS_SHARE, _MILD_SHARE = 0.01, 3e-4
# Each kind of rival may adjust this many rows in all, but always gets its first few trials.
_WORK, _FEWEST_TRIALS, _MOST_TRIALS = 60_000, 3, 60


@attrs.frozen(eq=False)
class Rival:
    """Another reading of the input. `supposing` and `remedy` frame the doubt's message."""

    code: str
    supposing: str
    remedy: str
    network: Network
    rows: Array
    shrink: float = 1.0
    """The factor by which it makes every misfit smaller, whether it is right or not."""
    hint: str = ""
    """Evidence that makes it the likelier reading even if it fits no better."""
    must_check: tuple[Array, ...] = ()
    """Sets of rows that each need two checked rows, or it is only a blunder by another name."""


def _relative_misfit(system: EquationSystem, state: Array) -> Array:
    """Each row's misclosure in radians, or as a share of its length."""
    table = system.table
    is_angle = table.quantity == QUANTITIES.index(ANGLE)
    sizes = np.where(is_angle, 1.0, np.clip(np.abs(table.value), 1.0, 1e4))
    return np.asarray(np.abs(system.misclosure(state)[: len(table)]) / sizes)


class Trial:
    """One network at its best starting values, and its fit."""

    def __init__(self, network: Network, datum: str | Sequence[str]) -> None:
        self.network, self.datum = network, datum
        self.roughness, self.start = math.inf, np.zeros(0)
        self.system: EquationSystem | None = None
        try:
            for state in self._starts():
                self.system = self.system or EquationSystem(network, network.table, state)
                if (roughness := self._roughness(self.system, state)) < self.roughness:
                    self.roughness, self.start = roughness, state
                if self.roughness < 0.1:
                    break
        except AusgleichError:
            pass

    def _starts(self) -> Iterator[Array]:
        for distrust in (False, True) if len(approximated(self.network)) else (False,):
            for attempt in range(3):
                guesses = Guesses(attempt)
                yield starting_state(self.network, self.network.table, guesses, distrust=distrust)
                if not guesses.points:
                    break

    @staticmethod
    def _roughness(system: EquationSystem, state: Array) -> float:
        """About the number of rows that are grossly off."""
        shares = _relative_misfit(system, state) / _GROSS_SHARE
        return float(np.nan_to_num(np.minimum(shares, 1.0) ** 2, nan=1.0).sum())

    @cached_property
    def fit(self) -> Fit | None:
        if self.system is None or not len(self.start):
            return None
        try:
            datum = Datum(self.system, self.datum)
            return least_squares(self.system, datum, self.start, _ITERATIONS)
        except AusgleichError:
            return None


def approximated(network: Network) -> Array:
    """The points that are not held, but were given a rough position."""
    given, fixed = network.coordinates(network.given), network.coordinates(network.fixed)
    return np.flatnonzero(np.isfinite(given[:, 0] + given[:, 1]) & ~fixed[:, :2].any(axis=1))


def displacement(fit: Fit) -> float:
    """How far the fit lies from the rough positions, as a share of the network's size."""
    network = fit.system.network
    points = approximated(network)
    # Weighted control agrees with itself in any reading.
    points = points[np.isnan(network.declared.sigma[points, 0])]
    if len(points := points[network.coordinates(fit.system.column)[points, 0] >= 0]) < 2:
        return 0.0
    width = 3 if network.frame.geocentric else 2
    found, given = (network.coordinates(state)[:, :width] for state in (fit.state, network.given))
    size = np.linalg.norm(np.fmax.reduce(found) - np.fmin.reduce(found))
    return float(np.linalg.norm((found - given)[points], axis=1).mean() / (size or 1.0))


class Trials:
    """Holds rivals against the input as it stands, whose `fit` is None if there is none."""

    def __init__(self, network: Network, datum: str | Sequence[str], fit: Fit | None) -> None:
        self.network, self.datum, self.fit = network, datum, fit
        self.omega = math.inf if fit is None else omega_of(fit)
        self.is_gross = fit is None or self.omega > FAR_BETTER * max(1, fit.normal.dof)
        self.displacement = 0.0 if fit is None else displacement(fit)

    @property
    def is_mild(self) -> bool:
        """Whether the misfit is too small for a wrong unit or face, however many sigmas it is."""
        if self.fit is None:
            return False
        shares = _relative_misfit(self.fit.system, self.fit.state)
        return bool(shares.max() < _GROSS_SHARE and np.quantile(shares, 0.95) < _MILD_SHARE)

    @cached_property
    def stated(self) -> Trial:
        return Trial(self.network, self.datum)

    def _evidence(self, rival: Rival, fit: Fit) -> str | None:
        omega, dof = omega_of(fit), fit.normal.dof
        ratio = self.omega * rival.shrink**2 / max(omega, dof, 1)
        if dof and ratio > FAR_BETTER and ratio ** (-dof / 2) < _CHANCE:
            sigma0 = math.sqrt(omega / dof)
            if self.fit is None:
                return f"all rows fit, with sigma0 = {sigma0:.3g}" if sigma0 < 30 else None
            before = math.sqrt(self.omega / self.fit.normal.dof)
            return f"sigma0 falls from {before:.3g} to {sigma0:.3g}"
        if self.is_gross or omega > 1.5 * self.omega + 2 * AS_GOOD:
            return None
        if rival.hint:
            return f"the rows fit as well, and {rival.hint}"
        if self.displacement > 10 * displacement(fit) + 0.02:
            return "the rows fit as well, and agree with the rough coordinates that were given"
        return None

    def _tried(self, rival: Rival) -> tuple[float, Rival, str] | None:
        progress.report(f"trying another explanation: {rival.code}")
        trial = Trial(rival.network, self.datum)
        curved = trial.system is not None and not trial.system.is_linear
        spatial = any(slot % 3 < 2 for slot in trial.system.slots[:2]) if trial.system else False
        if self.is_gross and curved and spatial and trial.roughness > 0.75 * self.stated.roughness:
            return None
        if trial.fit is None or not (evidence := self._evidence(rival, trial.fit)):
            return None
        if rival.must_check:
            checked = Reliability(trial.fit).checked
            if any(checked[rows].sum() < 2 for rows in rival.must_check):
                return None
        return omega_of(trial.fit) / max(1, trial.fit.normal.dof), rival, evidence

    def best(self, rivals: Iterable[Rival], *, first: bool = False) -> Cause | None:
        """The rival that fits best, or the `first` that fits; the message names its equals."""
        most = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _WORK // len(self.network.table)))
        fitting = filter(None, map(self._tried, islice(rivals, most)))
        if not (found := list(islice(fitting, 1 if first else None))):
            return None
        least = min(variance for variance, *_ in found)
        equals = [entry for entry in found if entry[0] <= 1.05 * least + 0.05]
        _, rival, evidence = equals[0]
        message = f"{rival.supposing}, {evidence}. {rival.remedy}"
        for _, other, _ in equals[1:2]:
            if other.supposing != rival.supposing:
                message += f" The data cannot tell this from another slip: {other.supposing}, "
                message += f"they fit as well. {other.remedy}"
        return Cause(Doubt(rival.code, message), rival.rows)
