"""Moving the measured values onto their conditions, and linearising there.

Each search starts from the observed values, so its outcome depends on the state alone, and the
misfit that step control sees is the true one. Uncorrelated observations take their own steps.
Where the conditions are linear in the values, as a line or a plane is, the first step ends it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import attrs
import numpy as np

from ...arrays import EPSILON, Array, Sparse, with_data, wrap
from ...evaluation import Call
from ...model import MEASURED
from ...problem.noise import Noise
from ...problem.table import Link, ObservationTable
from ...units import ANGLE
from .layout import Layout
from .weights import EquationErrors, ValueErrors

NO_VALUE, NO_DERIVATIVE, NO_WEIGHT, UNSETTLED = range(1, 5)
_MOST_STEPS, _PATIENCE, _HALVINGS = 100, 10, 20
# The last step, as a share of the way that the values have come.
_SETTLED, _SETTLED_BY_DIFFERENCES, _STALLED = 1e-9, 1e-6, 1e-5


@attrs.frozen(eq=False)
class Tangent:
    """The equations, linearised at some corrected values."""

    unmet: Array
    """Observed − computed of each equation where the tangent was taken; zero at a fault."""
    by_unknowns: Mapping[int, Array]
    by_values: Sparse
    errors: EquationErrors
    faults: Array
    exact_derivatives: bool
    flat: bool = False
    """Whether the conditions are linear in the values, so that it holds for any of those."""


@attrs.frozen(eq=False, slots=False)
class Linearisation:
    """At the adjusted values of one state. What could not be found is NaN, with its `faults`."""

    state: Array
    tangent: Tangent
    residuals: Array
    """Adjusted − observed, for each value."""
    misclosure: Array
    """Observed − computed, for each equation."""
    faults: Array
    equations: ObservationTable
    values: ValueErrors

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.equations)


class Projection:
    """Of one table, with its own weights and rejected rows."""

    def __init__(self, layout: Layout, table: ObservationTable, calls: Sequence[Call]) -> None:
        self.layout, self.table, self.calls = layout, table, calls
        self.equations = layout.equations(table)
        self.values = ValueErrors(layout, table)
        self._evaluated = layout.is_equation & layout.usable
        self._weighed = self._evaluated & ~self.equations.exact
        self._ordinary = np.flatnonzero(~layout.conditional)
        self._cluster = layout.cluster
        if table.blocks:
            self._cluster = np.where(table.active, layout.cluster, len(table) + layout.observation)
        self._recent: list[Linearisation] = []
        self._may_be_flat = True

    def _sums(self, terms: Array) -> Array:
        """For each row, the sum over the rows that it must move with."""
        return np.asarray(np.bincount(self._cluster, terms)[self._cluster])

    def _length(self, pull: Array, move: Array) -> Array:
        """In sigmas, of a move that is Q times its pull."""
        return np.sqrt(np.abs(self._sums(pull * move)))

    def _variables(self, number: int, state: Array, moved: Array) -> dict[str, Array]:
        term = self.layout.network.terms[number]
        span = self.layout.value_spans[number]
        values = (self.table.value[span] + moved[span]).reshape(term.rows.shape)
        return self.layout.unknowns(number, state) | term.signature.measured_columns(values)

    def _unmet(self, state: Array, ordinary: Array, moved: Array) -> tuple[Array, dict[int, Array]]:
        """Observed − computed with the values so moved, and what each term of conditions gave."""
        unmet, given = np.zeros(len(moved)), {}
        unmet[self._ordinary] = ordinary[self._ordinary] + moved[self._ordinary]
        for number, span in self.layout.equation_spans.items():
            call = self.calls[number]
            given[number] = own = call.predict(self._variables(number, state, moved))
            unmet[span] = -(wrap(own) if call.signature.model.quantity == ANGLE else own).ravel()
        return unmet, given

    def _tangent(
        self, state: Array, moved: Array, unmet: Array, given: Mapping[int, Array]
    ) -> Tangent:
        by_unknowns, by_values, exact = {}, {}, True
        for number, own in given.items():
            found = self.calls[number].differentiate(self._variables(number, state, moved), own)
            parts = np.split(found.slopes, [-self._rows(number).shape[1]], axis=2)
            (by_unknowns[number], by_values[number]), exact = parts, exact and found.exact
        tangent = self._by_values(unmet, by_values)
        return attrs.evolve(tangent, by_unknowns=by_unknowns, exact_derivatives=exact)

    def _by_values(self, unmet: Array, by_values: dict[int, Array]) -> Tangent:
        """A tangent that still lacks the derivatives by the unknowns."""
        faults = ~np.isfinite(unmet) * np.int8(NO_VALUE)
        for number, rows in self.layout.equation_rows.items():
            if not (finite := np.isfinite(by_values[number])).all():
                lacking = (~finite & ~self.table.exact[self._rows(number)][:, None, :]).any(axis=2)
                faults[rows[lacking & (faults[rows] == 0)]] = NO_DERIVATIVE
                by_values[number] = np.where(finite, by_values[number], 0.0)
        slopes = self.layout.by_values(by_values)
        errors = EquationErrors(self.layout, self.values, slopes, self._weighed & (faults == 0))
        faults[errors.singular] = NO_WEIGHT
        faults *= self._evaluated
        unmet = np.where(self._evaluated & (faults == 0), unmet, 0.0)
        return Tangent(unmet, {}, slopes, errors, faults, exact_derivatives=True)

    def _flat(
        self, state: Array, moved: Array, unmet: Array, given: Mapping[int, Array]
    ) -> Tangent | None:
        """By the values alone, if automatic differentiation shows that all is linear in them."""
        by_values = {}
        for number, own in given.items() if self._may_be_flat else ():
            call, variables = self.calls[number], self._variables(number, state, moved)
            names = [field.name for field in call.signature.of_kind(MEASURED)]
            if (found := call.partly(variables, own, names)) is None or not found.affine:
                self._may_be_flat = False
                break
            by_values[number] = found.slopes
        if not self._may_be_flat:
            return None
        return attrs.evolve(self._by_values(unmet, by_values), flat=True)

    def _in_one_step(self, state: Array, origin: Array, tangent: Tangent) -> Linearisation | None:
        """For a flat tangent; only the derivatives by the unknowns change on the way."""
        moved = origin - self.values.times(
            tangent.by_values.T @ tangent.errors.solve(tangent.unmet)
        )
        by_unknowns = {}
        for number, rows in self.layout.equation_rows.items():
            call, variables = self.calls[number], self._variables(number, state, moved)
            fields = self.layout.network.terms[number].slots.items()
            by_unknowns[number] = np.zeros((*rows.shape, 0))
            if names := [name for name, slots in fields if slots.size]:
                if (found := call.partly(variables, call.predict(variables), names)) is None:
                    self._may_be_flat = False
                    return None
                by_unknowns[number] = found.slopes
        tangent = attrs.evolve(tangent, by_unknowns=by_unknowns)
        return self._outcome(state, tangent, moved, tangent.unmet.copy(), tangent.faults)

    def _rows(self, number: int) -> Array:
        return self.layout.network.terms[number].rows

    def observed(self, state: Array, ordinary: Array) -> Tangent:
        """The usual shortcut, which is good for a start and for no result."""
        still = np.zeros(len(self.table))
        with np.errstate(all="ignore"):
            found = self._unmet(state, ordinary, still)
            return self._flat(state, still, *found) or self._tangent(state, still, *found)

    def unmet(self, state: Array, moved: Array) -> Array:
        """Observed − computed of the conditions alone, with the values so moved."""
        return self._unmet(state, -moved, moved)[0]

    def rounding(self, tangent: Tangent) -> Array:
        """For each equation, the size of the terms that its measured values contribute."""
        slopes = with_data(tangent.by_values, np.abs(tangent.by_values.data))
        return np.asarray(slopes @ self._magnitudes)

    @cached_property
    def _magnitudes(self) -> Array:
        return np.abs(np.where(self.layout.usable, self.table.value, 0.0))

    def _floor(self, state: Array, tangent: Tangent) -> Array:
        """The step, in sigmas, that rounding alone can cause."""
        sizes = self.rounding(tangent)
        for number, rows in self.layout.equation_rows.items():
            unknowns = np.abs(state[self.layout.network.terms[number].all_slots()])
            terms = np.einsum("ncu,nu->nc", np.abs(tangent.by_unknowns[number]), unknowns)
            sizes[rows] += np.where(np.isfinite(terms), terms, 0.0)
        return np.asarray(8 * EPSILON * np.sqrt(self._sums((sizes * tangent.errors.keenness) ** 2)))

    def _shared(self, state: Array) -> Array:
        """What the shared errors of this state take from each value."""
        taken = np.zeros(len(self.table))
        for link, error in zip(self.table.shared, state[self.layout.network.size :], strict=False):
            taken[link.rows] -= link.data * error
        return taken

    def _search(self, state: Array, ordinary: Array) -> Linearisation:
        """Each step restores the conditions, and slides along them towards the observed values.

        Curvature makes a full slide too long or too short, so its `gain` follows from the last one.
        """
        origin = self._shared(state)
        found = self._unmet(state, ordinary, origin)
        flat = self._flat(state, origin, *found)
        if flat and not flat.faults.any() and (done := self._in_one_step(state, origin, flat)):
            return done
        pull, moved = np.zeros(len(origin)), np.zeros(len(origin))
        tangent = self._tangent(state, origin, *found)
        floor, faults = self._floor(state, tangent), tangent.faults
        gain: Array | float = 1.0
        last_size: Array | float = np.inf
        slid: tuple[Array, Array] | None = None
        for count in range(_MOST_STEPS):
            slopes, solve = tangent.by_values, tangent.errors.solve
            change = restoring = -(slopes.T @ solve(tangent.unmet))
            carried, sliding = slopes @ moved, pull
            if count:
                sliding = slopes.T @ solve(carried) - pull
                if slid is not None:
                    gain = self._gain(gain, *slid, sliding)
                change = restoring + gain * sliding
            step = self.values.times(change)
            size = self._length(change, step)
            way = self._length(pull, moved) if count else size
            close = _SETTLED if tangent.exact_derivatives else _SETTLED_BY_DIFFERENCES
            moving = size > close * way + floor
            if count > _PATIENCE:
                # Rounding inside a condition can keep a tiny step from shrinking any further.
                moving &= (size < last_size / 2) | (size > _STALLED * (way + way.mean()))
            if failed := bool(faults.any()):
                moving &= self._sums(faults) == 0
            if not moving.any() or count == _MOST_STEPS - 1:
                break
            unmet_at = partial(self._unmet, state, ordinary)
            share, found = self._shortened(
                unmet_at, tangent, origin + moved, step * moving, size / 2, floor
            )
            if (stuck := moving & (share < 0.5 ** (_HALVINGS - 1)) & self._weighed).any():
                faults, failed = np.where(stuck, UNSETTLED, faults), True
            share = share * moving
            if count:
                leads = self._length(restoring, self.values.times(restoring)) < 0.7 * size
                slid = share * leads * gain * sliding, sliding
            pull, moved, last_size = pull + share * change, moved + share * step, size
            tangent = self._tangent(state, origin + moved, *found)
            faults = np.where(faults, faults, tangent.faults) if failed else tangent.faults
        faults = np.where(moving & self._weighed, UNSETTLED, faults)
        return self._outcome(state, tangent, origin + moved + step, tangent.unmet - carried, faults)

    def _outcome(
        self, state: Array, tangent: Tangent, residuals: Array, misclosure: Array, faults: Array
    ) -> Linearisation:
        lost = ~self.layout.usable
        if faults.any():
            lost = lost | (self._sums(faults) > 0)
        residuals[lost] = misclosure[lost] = np.nan
        equations = self._equations(tangent)
        return Linearisation(state, tangent, residuals, misclosure, faults, equations, self.values)

    def _gain(self, gain: Array | float, taken: Array, before: Array, now: Array) -> Array:
        """The secant rule; where the distance is concave, it is near a maximum and must be left."""
        move = self.values.times(taken)
        length, bend = self._sums(taken * move), self._sums((before - now) * move)
        secant = np.where(bend > 0, length / bend, 2 * gain)
        return np.where(length > 0, np.clip(secant, 1e-8, np.maximum(4 * gain, 1.0)), gain)

    def _shortened(
        self,
        unmet_at: Callable[[Array], tuple[Array, dict[int, Array]]],
        tangent: Tangent,
        moved: Array,
        step: Array,
        allowed: Array,
        floor: Array,
    ) -> tuple[Array, tuple[Array, dict[int, Array]]]:
        """The share of each step over which the tangent holds, and the conditions at its end."""
        share, change = np.ones(len(step)), tangent.by_values @ step
        counted = tangent.errors.weights > 0
        for halving in range(_HALVINGS + 1):
            found = unmet_at(moved + share * step)
            bent = np.where(counted, found[0] - tangent.unmet - share * change, 0.0)
            bent = np.where(np.abs(bent) < 1e150, bent, 1e150)
            too_far = self._length(tangent.errors.solve(bent), bent) > share * allowed + floor
            if halving == _HALVINGS or not too_far.any():
                break
            share[too_far] /= 2
        return share, found

    def _equations(self, tangent: Tangent) -> ObservationTable:
        shared = []
        for own, link in zip(self.equations.shared, self.table.shared, strict=True):
            sizes = tangent.by_values @ np.bincount(link.rows, link.data, len(self.table))
            shared.append(Link(own.rows, sizes[own.rows]))
        errors = tangent.errors
        return attrs.evolve(
            self.equations, sigma=errors.sigma, blocks=tuple(errors.blocks), shared=tuple(shared)
        )

    def at(self, state: Array, ordinary: Callable[[Array], Array]) -> Linearisation:
        """`ordinary` gives observed − computed of the rows that belong to no condition."""
        for known in self._recent:
            if np.array_equal(known.state, state, equal_nan=True):
                return known
        with np.errstate(all="ignore"):
            found = self._search(state.copy(), ordinary(state))
        self._recent = [found, *self._recent[:1]]
        return found
