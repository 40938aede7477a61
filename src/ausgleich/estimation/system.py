"""The observation equations: misclosures and the design matrix at any state."""

import copy
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from ..arrays import EPSILON, Array, Sparse, as_span, every, repeated, without_repeats, wrap
from ..errors import ModelError, Place, listed
from ..evaluation import Call, Derivatives
from ..frames import Ellipsoid
from ..frames.base import EARTH_RADIUS, horizons
from ..linalg import compensated
from ..linalg.design import Design, magnitudes_times
from ..linalg.structure import Structure
from ..problem.network import Network, Term
from ..problem.noise import Noise, mix_rows
from ..problem.table import ObservationTable
from ..starting.bounds import Bounds
from ..starting.geometry import ends, plumb_sights
from ..units import ANGLE
from .conditions.faults import fault_in_words
from .conditions.layout import Layout
from .conditions.projection import Linearisation, Projection
from .pattern import MOST_DENSE_ENTRIES, Pattern
from .plumbs import plumb_slopes
from .sight_errors import placed, with_errors_of

_SMALL = 30
_SAME_REDUCTION = 1e-4  # in sigmas
_MOST_COMPENSATED = 2_000_000
Passes = Mapping[int, Derivatives]
"""By term, what `in_one_pass` has found at the same state."""


class NotFiniteError(ModelError):
    """A model has no value or no derivative at this state."""

    def __init__(self, message: str, place: Place | None = None, rows: Array | None = None) -> None:
        super().__init__(message, place)
        self.rows = rows


def _not_finite(network: Network, term: Term, place: int, lacking: str) -> str:
    """Only a user's own `predict` can be at fault; for the others it is the input."""
    model, row = term.signature.model, term.rows[place, 0]
    what = f"row {row + 1}, {network.table.describe(row)}"
    if not model.predict.__module__.startswith("ausgleich.models."):
        problem = "returned NaN or infinity" if lacking == "value" else "has no finite derivative"
        return (
            f"{term.signature.method} {problem} for {what}; check the model, and the starting "
            "values of its unknowns"
        )
    if term.points:
        names = listed([network.ids[points[place]] for points in term.points.values()])
        return (
            f"{what} has no {lacking} where its points are: they coincide, stand above each other "
            f"or are far out of range. Check the ids and the coordinates of {names}"
        )
    names = listed([network.name(slot) for slot in term.all_slots()[place]])
    return (
        f"the formula has no finite {lacking} for {what}; check the numbers in that row, and give "
        f"starting values for {names} at which it has one"
    )


def _sizes(numbers: Array) -> Array:
    """Absolute values, with zero for NaN."""
    sizes = np.abs(numbers)
    return np.asarray(np.fmax(sizes, 0.0, out=sizes))


class EquationSystem:
    """The structure is worked out once; `reweighted` changes only which rows count and how much.

    A state here is the network's state followed by the shared errors. The weights of conditions
    depend on it, so their `noise` holds only in the system that `at` returns.
    """

    def __init__(self, network: Network, table: ObservationTable, state: Array) -> None:
        self.network = network
        self.usable = table.active
        """The rows that can be evaluated, also after they have been rejected."""
        self.touched = network.touched(table.active)
        self.calls = network.calls(state, table)
        self.table = table = placed(network, table, self.calls, state)
        self.rows = [term.rows for term in network.terms]
        """For each term, the rows of its equations."""
        self.is_equation = np.ones(len(table), dtype=bool)
        self.projection: Projection | None = None
        self.linearisation: Linearisation | None = None
        if table.has_conditions:
            layout = Layout(network, table, self.calls, state)
            self.projection, self.is_equation = (
                Projection(layout, table, self.calls),
                layout.is_equation,
            )
            self.rows = [layout.equation_rows.get(n, rows) for n, rows in enumerate(self.rows)]
        self._spans = [as_span(rows) for rows in self.rows]
        self.noise = Noise(self.equations)
        self.exact_derivatives = True
        self.affine: dict[int, Array] = {}
        self._wraps = np.zeros(len(table), dtype=bool)
        for term, rows in zip(network.terms, self.rows, strict=True):
            if term.signature.model.quantity == ANGLE:
                self._wraps[rows] = True
        self._has_angles = bool(np.count_nonzero(self._wraps))
        self.number_unknowns()
        self._plumbs = plumb_sights(network, table)

    def number_unknowns(self) -> None:
        """Give a column of the design to all that the network leaves free."""
        network, table = self.network, self.table
        self.bounds = Bounds(network)
        unknown = self.touched & ~network.fixed
        # A declared parameter that no row names is undetermined, and must be reported as such.
        declared = slice(network.first_parameter, -1)
        named = self.touched if every(self.usable) else network.touched(np.ones(len(table), bool))
        unknown[declared] |= ~named[declared] & ~network.fixed[declared]
        if network.gaps is not None:
            own = network.first_parameter + np.arange(len(network.declared_parameters))
            unknown[own] |= ~(network.touched(~network.gaps) | network.fixed)[own]
        self.unknowns = int(np.count_nonzero(unknown))
        self.slots = np.concatenate([unknown, np.ones(len(table.shared), bool)]).nonzero()[0]
        self.column = np.full(network.size + len(table.shared), -1)
        self.column[self.slots] = np.arange(len(self.slots))
        self.coordinate_count = int(self.slots.searchsorted(network.first_parameter))
        shape = self.noise.size, len(self.slots)
        stated = table if table.active is self.usable else attrs.evolve(table, active=self.usable)
        self.places = Pattern(network, stated, self.noise, self.rows, self.column, shape)
        """Where each derivative goes in the design."""
        self.sums_with_care = not self.places.is_array
        """Whether linear models are summed in double-double; a poor condition turns it on."""

    def holding(self, held: frozenset[int]) -> "EquationSystem":
        """With just these parameters fixed on their bounds."""
        other = copy.copy(self)
        for name in ("nodes", "structure"):
            vars(other).pop(name, None)
        other.network = self.bounds.holding(held)
        other.number_unknowns()
        return other

    @property
    def equations(self) -> ObservationTable:
        """The table with equations in place of the measured values of conditions."""
        source = self.linearisation or self.projection
        return self.table if source is None else source.equations

    def take_structure(self, other: "EquationSystem") -> bool:
        """Share the pattern and the order of a system of the same rows, if they fit this one."""
        room = other.places.table.active
        fits = (
            not other.is_dense
            and np.array_equal(self.slots, other.slots)
            and not np.any(self.usable != room if self.table.shared else self.usable & ~room)
        )
        if fits:
            self.places, self.structure = other.places, other.structure
        return fits

    def _copy(self) -> "EquationSystem":
        if not self.is_dense:
            _ = self.structure
        return copy.copy(self)

    def reweighted(self, table: ObservationTable, *, unweighted: bool = False) -> "EquationSystem":
        other = self._copy()
        table = table if table.is_placed else with_errors_of(table, self.table)
        other.table, other.linearisation = table, None
        if self.projection is not None:
            other.projection = Projection(self.projection.layout, table, self.calls)
        other.noise = Noise(other.equations, unweighted=unweighted)
        return other

    def _projected(self, state: Array) -> Linearisation | None:
        if self.projection is None:
            return None
        return self.projection.at(state, self._ordinary_misclosure)

    def at(self, state: Array) -> "EquationSystem":
        """With the weights that the conditions have at this state."""
        if (found := self._projected(state)) is None:
            return self
        other = self._copy()
        other.linearisation, other.noise = found, found.noise
        return other

    def as_observed(self, state: Array) -> tuple["EquationSystem", bool]:
        """The conditions as ordinary equations of fixed weight, and whether each has a weight."""
        assert self.projection is not None
        tangent = self.projection.observed(state, self._ordinary_misclosure(state))
        sigma, weighed = tangent.errors.sigma, tangent.errors.weights > 0
        if tangent.faults.any() and weighed.any():
            sigma = np.where(weighed, sigma, np.median(sigma[weighed]))
        other = self._copy()
        other.table = attrs.evolve(self.projection.equations, sigma=sigma)
        other.projection, other.linearisation, other.affine = None, None, {}
        other.noise = Noise(other.table)
        return other, not tangent.faults.any()

    def calling(self, calls: list[Call]) -> "EquationSystem":
        """The same rows and unknowns, with other constants."""
        other = copy.copy(self)
        other.calls, other.affine = calls, {}
        return other if self.projection is None else other.reweighted(self.table)

    def rereduced(self, state: Array) -> tuple["EquationSystem", Array] | None:
        """The system and the state with the reductions that hold there; None if these do already.

        Reductions depend on heights and places, and are held still while a fit converges.
        """
        if not self.network.ids:
            return None
        network, levelled = self.network, state.copy()
        if (places := network.sites.levelled(network.coordinates(state))) is not None:
            network.coordinates(levelled)[:] = places
        elif network.frame.geocentric or not any(call.sites for call in self.calls):
            return None
        other = self.calling(self.network.calls(levelled, self.table))
        with np.errstate(invalid="ignore"):
            change = other.predict(levelled) - self.predict(state)
            change = np.abs(np.where(self._wraps, wrap(change), change))
        allowed = np.fmax(_SAME_REDUCTION * self.table.sigma, np.where(self._wraps, 1e-10, 1e-8))
        return (other, levelled) if np.any((change > allowed) & self.usable) else None

    @property
    def is_linear(self) -> bool:
        return len(self.affine) == len(self.calls) and not self.network.frame.geocentric

    @property
    def pattern(self) -> Sparse:
        return self.places.matrix

    @property
    def is_dense(self) -> bool:
        if self.places.is_array:
            return True
        rows, columns = self.pattern.shape
        if rows * columns > MOST_DENSE_ENTRIES and self.pattern.nnz < rows * columns / 2:
            return False
        if self.coordinate_count:
            return bool(columns <= _SMALL)
        return bool(columns <= 10 * _SMALL or self.pattern.nnz > rows * columns / 10)

    @cached_property
    def nodes(self) -> Array:
        """For each unknown the point it belongs to, or else a number of its own."""
        network = self.network
        shared = 2 * network.size + np.cumsum(~self.table.shared.joined)
        owners = np.append(np.array([*network.owners, -1], dtype=np.int64), shared)
        owners = np.append(np.repeat(np.arange(len(network.ids)), 3), owners)[self.slots]
        return np.where(owners >= 0, owners, self.slots + network.size)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.pattern, self.nodes)

    def scale_rows(self, matrix: Sparse, factors: Array) -> Sparse:
        return mix_rows(matrix, factors, [])

    def _variables(self, term: Term, state: Array) -> dict[str, Array]:
        known = state[: self.network.size]
        count, fields = len(term.rows), term.slots.items()
        return {name: repeated(known[without_repeats(slots)], count) for name, slots in fields}

    def predict(self, state: Array) -> Array:
        """For each equation; that of a condition is taken at the observed values."""
        predicted = np.zeros(len(self.table))
        for term, call, rows in zip(self.network.terms, self.calls, self.rows, strict=True):
            predicted[rows] = call.predict(self._variables(term, state))
        return predicted

    def observed_minus_computed(self, state: Array) -> Array:
        """For each value of the table; NaN where it cannot be evaluated."""
        ordinary = self._ordinary_misclosure(state)
        if (found := self._projected(state)) is None:
            return ordinary
        return np.where(self.table.conditional(), -found.residuals, ordinary)

    def in_one_pass(self, state: Array) -> Passes:
        """The values and slopes of formulas, for `misclosure` and `derivatives` to share."""
        if not self.places.is_array or self.projection is not None:
            return {}
        return {
            number: found
            for number, (term, call) in enumerate(zip(self.network.terms, self.calls, strict=True))
            if number not in self.affine
            if (found := call.in_one_pass(self._variables(term, state))) is not None
        }

    def unmet(self, state: Array, passes: Passes | None = None) -> Array:
        """Observed − computed for each equation."""
        if (found := self._projected(state)) is None:
            return self._ordinary_misclosure(state, passes)
        return found.misclosure

    def _computed(self, number: int, state: Array, passes: Passes | None) -> Array:
        """The values of a term, from its derivatives if those have them."""
        if passes and number in passes and (values := passes[number].values) is not None:
            return values
        term, slopes = self.network.terms[number], self.affine.get(number)
        if slopes is not None and term.is_matrix:
            return np.asarray(slopes[:, 0] @ state[term.all_slots()[0]])
        return self.calls[number].predict(self._variables(term, state)).ravel()

    def _ordinary_misclosure(self, state: Array, passes: Passes | None = None) -> Array:
        misclosure = np.zeros(len(self.table))
        for number, (term, call) in enumerate(zip(self.network.terms, self.calls, strict=True)):
            if self.projection is not None and term.signature.is_condition:
                continue
            rows = self.rows[number]
            slopes = self.affine.get(number)
            careful = self.sums_with_care and not term.signature.is_condition
            if slopes is None or not careful or slopes.size > _MOST_COMPENSATED:
                span = self._spans[number]
                misclosure[span] = self.table.value[span] - self._computed(number, state, passes)
                continue
            observed, variables = self.table.value[rows], self._variables(term, state)
            # The terms of an ill-conditioned linear model cancel, so they are summed with care.
            offset = call.predict({name: np.zeros_like(part) for name, part in variables.items()})
            factors = np.concatenate([[observed, -offset], -np.moveaxis(slopes, -1, 0)])
            parts = [*variables.values()]
            values = np.column_stack([without_repeats(parts[0])] if len(parts) == 1 else parts).T
            values = np.vstack([np.ones((2, values.shape[1])), values])
            misclosure[rows] = compensated.dot(factors, values[:, :, None])
        if not self._has_angles:
            return misclosure
        with np.errstate(invalid="ignore"):
            return np.where(self._wraps, wrap(misclosure), misclosure)

    def misclosure(self, state: Array, passes: Passes | None = None) -> Array:
        """The right-hand side, before whitening."""
        counted = self.unmet(state, passes)
        if self.projection is not None or not every(self.table.active):
            counted = np.where(self.equations.active, counted, 0.0)
        if not self.table.shared:
            return counted
        errors = state[self.network.size :]
        if self.projection is not None:
            # The values were projected with their shared errors taken out.
            return np.append(counted, -errors)
        return np.asarray(np.pad(counted, (0, len(errors))) - self.noise.shared @ errors)

    def basis(self, state: Array) -> Array | None:
        """For each point the matrix whose columns are its unknowns' directions in x, y, z."""
        if not self.network.frame.geocentric:
            return None
        horizon = horizons(self.network.frame, self.network.coordinates(state))
        return np.where(self.network.local[:, None, None], horizon.swapaxes(1, 2), np.eye(3))

    def as_sparse(self, design: Design) -> Sparse:
        return self.places.as_sparse(design)

    def design(self, state: Array) -> Sparse:
        return self.as_sparse(self.derivatives(state))

    def derivatives(self, state: Array, passes: Passes | None = None) -> Design:
        """The design, as a plain array where the problem is dense throughout."""
        basis, found = self.basis(state), self._projected(state)
        parts: list[Array] = []
        for number, (term, call) in enumerate(zip(self.network.terms, self.calls, strict=True)):
            slopes = self.affine.get(number)
            if found is not None and term.signature.is_condition:
                self._require_projected(term, found.faults[self.rows[number]].max(axis=1))
                slopes = found.tangent.by_unknowns[number]
                self.exact_derivatives &= found.tangent.exact_derivatives
            elif passes and number in passes:
                slopes = passes[number].slopes
                if passes[number].affine:
                    self.affine[number] = slopes
            elif slopes is None:
                variables = self._variables(term, state)
                if (derivatives := call.in_one_pass(variables)) is None:
                    predicted = call.predict(variables)
                    self._require_finite(term, predicted, "value")
                    derivatives = call.differentiate(variables, predicted)
                slopes = derivatives.slopes
                self.exact_derivatives &= derivatives.exact
                if derivatives.affine:
                    self.affine[number] = slopes
                elif (plumb := self._plumbs.get(number)) is not None:
                    along, at_tip = plumb_slopes(term, call, variables, plumb, across=False)
                    if at_tip.any():
                        slopes = slopes.copy()
                        slopes[at_tip] = along
            slopes = self._in_basis(term, slopes, basis)
            if not every(np.isfinite(slopes)):
                slopes = np.where(self.places.columns_of(term)[:, None, :] >= 0, slopes, 0.0)
                self._require_finite(term, slopes, "derivative")
                slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            parts.append(slopes)
        if self.places.is_array:
            return self.places.array(parts)
        if self.table.shared:
            parts.append(self.at(state).noise.shared.data)
        return self.places.assembled(parts)

    def _in_basis(self, term: Term, slopes: Array, basis: Array | None) -> Array:
        if basis is None:
            return slopes
        slots = term.all_slots()
        is_point = (slots >= 0) & (slots < self.network.first_parameter)
        turn = basis.reshape(-1, 3)[np.where(is_point, slots, 0)]
        turn = np.where(is_point[:, :, None], turn, [1.0, 0.0, 0.0])
        return np.asarray((slopes[..., None] * turn[:, None]).reshape(*slopes.shape[:2], -1))

    def across_plumbs(self, state: Array) -> tuple[Array, Sparse] | None:
        """The rows of the plumb sights that can lean, and the second design row of each."""
        if not self._plumbs:
            return None
        basis, parts, rows = self.basis(state), [], []
        movable = np.asarray(self.network.coordinates(self.column)[:, :2].max(axis=1) >= 0)
        for number, (term, call) in enumerate(zip(self.network.terms, self.calls, strict=True)):
            slopes = np.zeros((*self.rows[number].shape, term.all_slots().shape[1]))
            if (plumb := self._plumbs.get(number)) is not None:
                plumb = plumb & self.table.active[term.rows[:, 0]] & movable[ends(term)].any(axis=0)
                if plumb.any():
                    variables = self._variables(term, state)
                    slopes[plumb] = plumb_slopes(term, call, variables, plumb, across=True)[0]
                    rows.append(term.rows[plumb, 0])
            parts.append(self._in_basis(term, slopes, basis))
        if not rows:
            return None
        chosen = np.concatenate(rows)
        return chosen, self.places.assembled(parts)[chosen]

    def _require_finite(self, term: Term, numbers: Array, lacking: str) -> None:
        if (finite := np.isfinite(numbers)).all():
            return
        sound = finite.reshape(len(term.rows), -1).all(axis=1)
        if len(places := np.flatnonzero(~sound & self.table.active[term.rows[:, 0]])):
            rows = term.rows[places, 0]
            message = _not_finite(self.network, term, places[0], lacking)
            raise NotFiniteError(message, self.table.place(rows[0]), rows)

    def _require_projected(self, term: Term, faults: Array) -> None:
        if len(places := np.flatnonzero(faults * self.table.active[term.rows[:, 0]])):
            rows = term.rows[places, 0]
            message = fault_in_words(self.network, term, places[0], faults[places[0]])
            raise NotFiniteError(message, self.table.place(rows[0]), rows)

    def by_point(self, vectors: Array) -> Array:
        """Vectors over the unknowns, as shape (points, 3, ...) in each point's basis."""
        full = np.zeros((self.network.first_parameter, *vectors.shape[1:]))
        full[self.slots[: self.coordinate_count]] = vectors[: self.coordinate_count]
        return self.network.coordinates(full)

    def moved(self, state: Array, step: Array) -> Array:
        moved, count = state.copy(), self.coordinate_count
        frame, basis = self.network.frame, self.basis(state)
        if basis is None or not isinstance(frame, Ellipsoid):
            moved[self.slots] += step
            self.bounds.clip(moved)
            return moved
        moved[self.slots[count:]] += step[count:]
        self.bounds.clip(moved)
        coordinates, shifts = self.network.coordinates(moved), self.by_point(step)
        free = self.network.coordinates(self.column) >= 0
        partly = self.network.local & free.any(axis=1) & ~free.all(axis=1)
        before = frame.geographic(coordinates[partly])
        coordinates += np.nan_to_num(np.einsum("pij,pj->pi", basis, shifts))
        # A straight step leaves the curved surface that a partly fixed point is held on.
        after = frame.geographic(coordinates[partly])
        held = (np.where(free[partly, (1, 0, 2)[k]], after[k], before[k]) for k in range(3))
        coordinates[partly] = frame.cartesian(*held)
        return moved

    def rounding(self, state: Array, design: Design) -> Array:
        """For each row of an unwhitened design, the misclosure that rounding alone can cause."""
        sizes = _sizes(state)
        if self.network.frame.geocentric:
            by_point = self.network.coordinates(sizes)
            by_point[:] = by_point.max(axis=1, keepdims=True)
        elif getattr(self.network.frame, "crs", None):
            # A projection is computed through geocentric positions.
            self.network.coordinates(sizes)[:, :2] += EARTH_RADIUS
        if self.projection is not None and self.linearisation is not None:
            own = self.projection.rounding(self.linearisation.tangent)
        else:
            own = _sizes(self.table.value)
        moved = magnitudes_times(design, sizes[self.slots])
        moved[: len(own)] += own + np.pi * self._wraps if self._has_angles else own
        moved *= EPSILON
        return moved
