"""What one error that is spread over many rows would do to a fit, to first order."""

from functools import cached_property

import attrs
import numpy as np

from ...arrays import Array, sigmas_of
from ...problem.links import STATION
from ...statistics import quantiles
from ...statistics.reliability import UNCHECKED, Reliability
from ...view.display import Display
from ...view.figures import Doubt

AS_GOOD = 6.0
"""Two explanations whose omegas differ by less than this cannot be told apart."""
FIRM = 5.0
"""No sound row or pattern has a larger |w|, in any number of jobs worth counting."""
MATTERS = 4.0
"""Two explanations disagree if they set a coordinate this many sigmas apart."""
_MANY, _MOST_TRIED = 30, 20


@attrs.frozen(eq=False)
class Cause:
    """A doubt, with the rows whose values or model it calls into question."""

    doubt: Doubt
    rows: Array
    gain: float = 0.0
    """How much of omega it explains, where that is known."""


@attrs.frozen(eq=False)
class Effect:
    """Of an error that makes each observation too large by its entry in a pattern."""

    rows: Array
    hidden: Array
    """The part that goes into the unknowns."""
    shown: Array
    """The part that goes into the whitened residuals, with the opposite sign."""
    weight: float
    pull: float

    @property
    def size(self) -> float:
        """The multiple of the pattern that fits best."""
        return self.pull / self.weight if self.weight else 0.0

    @property
    def gain(self) -> float:
        """How much omega falls when that multiple is taken out."""
        return self.pull * self.size

    @property
    def loss(self) -> float:
        """How much omega rises when exactly the pattern is taken out."""
        return self.weight - 2 * self.pull


@attrs.frozen
class Shift:
    """The largest move of an unknown, measured in its own a priori sigma."""

    sigmas: float
    words: str


class Effects:
    def __init__(self, reliability: Reliability, display: Display) -> None:
        self.reliability, self.display = reliability, display
        self.normal, self.system = reliability.normal, reliability.system
        self.network, self.table = self.system.network, self.system.table
        self.state = reliability.fit.state

    @cached_property
    def sizes(self) -> Array:
        """|w| of each row of the table, and zero where nothing checks it."""
        return np.nan_to_num(np.abs(self.reliability.w[: len(self.table)]))

    @cached_property
    def shared_sizes(self) -> Array:
        """|w| of each error of a set-up, shrunk if the stated ones are too small for most."""
        sizes = np.abs(self.reliability.w[len(self.table) :])
        sizes = np.where(self.table.shared.kind >= STATION, sizes, np.nan)
        tested = sizes[np.isfinite(sizes)]
        usual = np.median(tested) / quantiles.normal(0.75) if len(tested) > _MANY else 1.0
        return np.asarray(np.nan_to_num(sizes) / max(1.0, float(usual)))

    def in_shared(self, kind: int | None = None) -> Array:
        """For each row, the largest of those that it shares in; or of that one kind."""
        shared, largest = self.table.shared, np.zeros(len(self.table))
        sizes = self.shared_sizes if kind is None else self.shared_sizes * (shared.kind == kind)
        np.maximum.at(largest, shared.rows, sizes[shared.owner])
        return np.asarray(largest * self.table.active)

    @cached_property
    def alarms(self) -> Array:
        """Like `sizes`, also for a misfit that all rounds of a sight have in common."""
        return np.asarray(np.maximum(self.sizes, self.in_shared()))

    def of_best(self, rows: Array, patterns: Array) -> tuple[Effect, Array]:
        """The combination of these patterns that fits best, and its amounts."""
        whitened = np.column_stack([self._whitened(rows, pattern) for pattern in patterns])
        hidden = self.reliability.cofactors.apply(self.normal.measured.T @ whitened)
        shown = [self._effect(rows, *pair).shown for pair in zip(whitened.T, hidden.T, strict=True)]
        amounts = np.linalg.lstsq(np.transpose(shown), -self.reliability.whitened, rcond=1e-3)[0]
        return self._effect(rows, whitened @ amounts, hidden @ amounts), amounts

    def of(self, rows: Array, amounts: Array | float = 1.0) -> Effect:
        whitened = self._whitened(rows, amounts)
        hidden = self.reliability.cofactors.apply(self.normal.measured.T @ whitened)
        return self._effect(rows, whitened, hidden)

    def unchecked(self, rows: Array, groups: Array, amounts: Array | float = 1.0) -> Array:
        """In which of these rows nothing would show an error that their whole group shares.

        Faces and rounds check each other's readings, but not what was entered for them all.
        """
        loose, amounts = ~self.reliability.checked[rows], np.broadcast_to(amounts, len(rows))
        repeated = np.flatnonzero(np.bincount(groups, ~loose) > 1)
        for own in (groups == code for code in repeated[:_MOST_TRIED]):
            loose[own] = not self.of(rows[own], amounts[own]).weight
        # To try each would take too long, so the rest are judged like those that were tried.
        loose[np.isin(groups, repeated[_MOST_TRIED:])] = loose[np.isin(groups, repeated)].any()
        return np.asarray(loose)

    def _whitened(self, rows: Array, amounts: Array | float) -> Array:
        pattern = np.zeros(self.system.noise.size)
        pattern[rows] = amounts
        return self.system.noise.whiten(pattern)

    def _effect(self, rows: Array, whitened: Array, hidden: Array) -> Effect:
        shown = whitened - self.normal.measured @ hidden
        weight = float(shown @ shown)
        if weight <= UNCHECKED * float(whitened @ whitened) or not self.reliability.dof:
            return Effect(rows, hidden, 0 * shown, 0.0, 0.0)
        return Effect(rows, hidden, shown, weight, -float(shown @ self.reliability.whitened))

    def _standardised(self, residuals: Array) -> Array:
        share = self.reliability.whitened_redundancy
        return np.abs(residuals) / np.sqrt(np.where(share > UNCHECKED, share, np.inf))

    def spread(self, residuals: Array) -> float:
        """The scale of whitened residuals, unmoved by a few blunders, and at least one."""
        sizes = self._standardised(residuals)[self.reliability.whitened_redundancy > UNCHECKED]
        return max(1.0, float(np.median(sizes)) / quantiles.normal(0.75)) if len(sizes) else 1.0

    def is_most(self, effect: Effect, share: float = 0.8) -> bool:
        """Whether this error is nearly all that is wrong, and no mere part of another."""
        after = self.reliability.whitened + effect.size * effect.shown
        # The rounds of a field book add much chance to omega, and nothing to such an error.
        dof = self.reliability.dof
        excess = self.reliability.omega - dof - 2 * np.sqrt(2 * dof) * bool(self.table.books)
        return bool(effect.gain > share * excess) or bool(
            self.spread(after) < min(1.5, 0.5 * self.spread(self.reliability.whitened))
        )

    def may_explain(self, rows: Array) -> bool:
        """False only where `explains` would be for one error in these rows; at far less cost."""
        whitened, reliability = self._whitened(rows, 1.0), self.reliability
        whole, pull = whitened @ whitened, whitened @ reliability.whitened
        weight = whole - reliability.cofactors.quadratic(self.normal.measured.T @ whitened)
        # Constraints take a share of the pull, and a small weight is mostly rounding.
        is_plain = not len(self.normal.exact) and not len(self.normal.plumbs)
        return not (is_plain and weight > 1e-3 * whole and pull**2 < FIRM**2 * weight)

    def explains(self, effect: Effect, *, plausible: bool = True) -> bool:
        """Whether this error accounts for its rows' misfit better than one blunder does.

        A `plausible` one need only do as well as the blunder, if it leads to other coordinates.
        """
        before = self.reliability.whitened
        after = before + effect.size * effect.shown
        spread, count = self.spread(after), len(self.table)
        left, found = (self._standardised(part)[effect.rows].max() for part in (after, before))
        if effect.gain < 1.2 * (FIRM * spread) ** 2 or left > max(4 * spread, 0.15 * found):
            return False
        relieved = (np.abs(after) < 0.9 * np.abs(before))[:count]
        relieved[effect.rows] = True
        row = int(np.argmax(self.sizes * relieved))
        # A gross error is not quite linear, which blurs small differences between the two.
        blur = spread**2 + 1e-4 * effect.gain
        lead = (effect.gain - self.sizes[row] ** 2) / blur
        if lead > 2 * AS_GOOD or lead < -AS_GOOD or not plausible:
            return bool(lead > 2 * AS_GOOD)
        blunder = self.of(np.array([row]))
        apart = effect.size * effect.hidden - blunder.size * blunder.hidden
        return self.shift(apart).sigmas > MATTERS / 2 * spread

    @cached_property
    def _sigmas(self) -> Array:
        """Of the coordinates, or of the parameters where there are none."""
        cofactors, gauge = self.reliability.cofactors, self.normal.gauge
        if gauge is not None and gauge.null.size:
            cofactors = cofactors.projected(gauge.null, gauge.matrix)
        columns = np.arange(self.system.coordinate_count or self.system.unknowns)
        sigmas = sigmas_of(cofactors.entries(columns, columns))
        return np.where(sigmas > 1e-5 * sigmas.max(initial=0.0), sigmas, np.inf)

    def shift(self, step: Array) -> Shift:
        if not len(self._sigmas):
            return Shift(0.0, "nothing")
        if (gauge := self.normal.gauge) is not None:
            step = step - gauge.null @ (gauge.matrix @ step)
        ratios = np.abs(step[: len(self._sigmas)]) / self._sigmas
        column, network = int(ratios.argmax()), self.network
        slot = int(self.system.slots[column])
        name = network.ids[slot // 3] if slot < network.first_parameter else network.name(slot)
        amount = self.display.amount(abs(float(step[column])), network.quantity(slot))
        return Shift(float(ratios[column]), f"{name} by {amount} ({ratios[column]:.0f} sigmas)")

    def predicted_change(self, number: int, **changes: object) -> Array:
        """How one term's predictions change when its model is called with other settings."""
        term, call = self.network.terms[number], self.system.calls[number]
        variables = {name: self.state[: self.network.size][at] for name, at in term.slots.items()}
        other = attrs.evolve(call, **changes)  # type: ignore[arg-type]
        return np.asarray(np.nan_to_num(other.predict(variables) - call.predict(variables)))
