"""The covariance of the unknowns in one datum, by name, by point and between points."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, distinct_sorted, sigmas_of
from ..errors import InputError, UndeterminedError, listed
from ..estimation.datum import Datum, Gauge
from ..estimation.motions import Motions
from ..estimation.system import EquationSystem
from ..frames.base import horizons
from ..linalg.cofactors import Cofactors


class Precision:
    """`variance` scales the `cofactors`; `basis` turns each point's unknowns into x, y, z."""

    def __init__(
        self,
        system: EquationSystem,
        state: Array,
        cofactors: Cofactors,
        gauge: Gauge,
        variance: float,
        basis: Array | None,
    ) -> None:
        self.system, self.network, self.state = system, system.network, state
        self.gauge, self.variance, self.basis = gauge, variance, basis
        self._any_datum = cofactors

    @cached_property
    def cofactors(self) -> Cofactors:
        if not self.gauge.null.size:
            return self._any_datum
        return self._any_datum.projected(self.gauge.null, self.gauge.matrix)

    @cached_property
    def columns(self) -> Array:
        return self.network.coordinates(self.system.column)

    @cached_property
    def slots(self) -> Array:
        """The state entries that were adjusted."""
        adjusted = self.system.column[: self.network.size] >= 0
        for slot in self.system.bounds.held:
            adjusted[slot] = True
        if self.network.frame.geocentric:
            by_point = self.network.coordinates(adjusted)
            by_point[self.network.local] = by_point[self.network.local].any(axis=1, keepdims=True)
        return adjusted.nonzero()[0]

    def selector(self, slots: Array) -> Sparse:
        """The derivatives of these state entries by the unknowns."""
        is_point = (slots < self.network.first_parameter) & (self.basis is not None)
        sources = np.where(
            is_point[:, None], slots[:, None] // 3 * 3 + np.arange(3), slots[:, None]
        )
        weights = np.tile([1.0, 0.0, 0.0], (len(slots), 1))
        if self.basis is not None:
            weights[is_point] = self.basis.reshape(-1, 3)[slots[is_point]]
        columns = self.system.column[sources]
        rows, parts = np.nonzero((columns >= 0) & (weights != 0))
        shape = (len(slots), len(self.system.slots))
        return sparse.csr_array((weights[rows, parts], (rows, columns[rows, parts])), shape=shape)

    def covariance(self, functions: Sparse) -> Array:
        """F·Σ·Fᵀ for linear functions of the unknowns, at one solve for each."""
        count = functions.shape[0]
        matrix = np.empty((count, count))
        step = max(1, 10_000_000 // max(1, functions.shape[1]))
        if self.cofactors.sparse is None:
            matrix = (functions @ self.cofactors.left) @ (functions @ self.cofactors.right).T
        else:
            for start in range(0, count, step):
                solved = self.cofactors.apply(functions[start : start + step].T.toarray())
                matrix[:, start : start + step] = functions @ solved
        return np.asarray(self.variance * (matrix + matrix.T) / 2)

    def whole_covariance(self) -> Array:
        """Of all `slots`."""
        cofactors, count = self.cofactors, self.system.unknowns
        if cofactors.sparse is not None or self.basis is not None or self.system.bounds.held:
            return self.covariance(self.selector(self.slots))
        matrix = cofactors.left[:count] @ cofactors.right[:count].T
        return np.asarray(self.variance * (matrix + matrix.T) / 2)

    def without_datum(self, functions: Array) -> Array:
        """Columns of derivatives, made blind to the motions that the datum removes."""
        return np.asarray(functions - self.gauge.matrix.T @ (self.gauge.null.T @ functions))

    def _blocks(self, first: Array, second: Array) -> Array:
        """The covariances in x, y, z between pairs of points, of shape (pairs, 3, 3)."""
        blocks = np.zeros((len(first), 3, 3))
        rows, columns = self.columns[first], self.columns[second]
        for one, other in np.ndindex(3, 3):
            both = np.flatnonzero((rows[:, one] >= 0) & (columns[:, other] >= 0))
            blocks[both, one, other] = self.cofactors.entries(rows[both, one], columns[both, other])
        if self.basis is not None:
            basis = np.nan_to_num(self.basis)
            blocks = basis[first] @ blocks @ basis[second].swapaxes(1, 2)
        return blocks * self.variance

    @cached_property
    def point_blocks(self) -> Array:
        points = np.arange(len(self.network.ids))
        return self._blocks(points, points)

    @cached_property
    def horizons(self) -> Array:
        return np.nan_to_num(horizons(self.network.frame, self.network.coordinates(self.state)))

    def in_horizon(self, blocks: Array, points: Array | slice = slice(None)) -> Array:
        turns = self.horizons
        if len(turns) and not self.network.frame.geocentric and (turns == turns[0]).all():
            # One product for all is many times faster than one for each.
            turned = blocks.reshape(-1, 9) @ np.kron(turns[0], turns[0]).T
            return np.asarray(turned.reshape(blocks.shape))
        return np.asarray(turns[points] @ blocks @ turns[points].swapaxes(1, 2))

    def parameter_sigmas(self) -> Array:
        columns = self.system.column[self.network.first_parameter : self.network.size - 1]
        sigmas = np.where(self.network.fixed[self.network.first_parameter : -1], 0.0, np.nan)
        unknown = columns[columns >= 0]
        variances = self.cofactors.entries(unknown, unknown) * self.variance
        sigmas[columns >= 0] = sigmas_of(variances)
        return sigmas

    def connected_pairs(self) -> tuple[Array, Array]:
        count, keys = len(self.network.ids), [np.zeros(0, dtype=np.int64)]
        for term in self.network.terms:
            used = self.system.table.active[term.rows[:, 0]]
            points = [column[used] for column in term.points.values()]
            keys += [
                np.minimum(points[0], o) * count + np.maximum(points[0], o) for o in points[1:]
            ]
        first, second = np.divmod(distinct_sorted(np.concatenate(keys)), max(1, count))
        adjusted = self.columns.max(axis=1) >= 0
        wanted = (adjusted[first] | adjusted[second]) & (first != second)
        return first[wanted], second[wanted]

    def relative_blocks(self, first: Array, second: Array) -> Array:
        """The covariances of coordinate differences, in the first point's horizon."""
        mixed = self._blocks(first, second)
        own = self.point_blocks[first] + self.point_blocks[second]
        return self.in_horizon(own - mixed - mixed.swapaxes(1, 2), first)

    def in_datum(self, choice: str | Sequence[str]) -> Self:
        """The S-transformation into the minimum norm over other points."""
        system = self.system
        if not self.gauge.null.size or choice == "fixed":
            raise InputError(
                "only a free adjustment can change its datum, and only to another free one; "
                "solve with `datum: free` first"
            )
        datum = Datum(system, choice)
        gauge = datum.gauge_of(self.gauge.null, system.coordinate_count or len(system.slots))
        if gauge is None:
            raise UndeterminedError(
                f"{listed(list(choice))} cannot hold a defect of {self.gauge.null.shape[1]}; "
                "choose more points, far apart",
                choice,
            )
        basis: Array | None
        if system.coordinate_count:
            state, basis = self._moved_rigidly(datum, gauge)
        else:
            amounts = datum.shift(system, self.state, np.zeros(len(system.slots)), gauge)
            state = system.moved(self.state, gauge.null @ amounts)
            basis = system.basis(state)
        return type(self)(system, state, self._any_datum, gauge, self.variance, basis)

    def _axes(self, state: Array) -> Array:
        """For each point the directions of its unknowns in x, y, z; zero for what is held."""
        basis = self.system.basis(state)
        axes = np.eye(3) if basis is None else np.nan_to_num(basis)
        return np.asarray(axes * (self.columns >= 0)[:, None, :])

    def _moved_rigidly(self, datum: Datum, gauge: Gauge) -> tuple[Array, Array]:
        """Apply the motions in full, where a linear S-transformation would shear the network."""
        from scipy.linalg import expm

        system, count = self.system, self.system.coordinate_count
        state, free, curved = self.state, self.columns >= 0, self.network.frame.geocentric
        axes = self._axes(state)
        basis = axes if self.basis is None else np.nan_to_num(self.basis)
        motions = Motions(system, state)
        moves = axes.swapaxes(1, 2) @ basis @ system.by_point(gauge.null)
        amounts = motions.explain(moves)[0]
        # On the ellipsoid, what leaves the observations as they are is not quite a motion.
        rest = (moves - motions.fields @ amounts)[free] * curved
        generators = np.pad(
            np.tensordot(amounts, motions.generators, (0, 0)), ((0, 0), (0, 1), (0, 0))
        )
        placed = motions.involved.any(axis=1, keepdims=True) if curved else motions.involved
        for _ in range(8):
            offsets = np.where(placed, self.network.coordinates(state) - motions.centre, 0.0)
            places = np.column_stack([offsets, np.ones(len(offsets))])
            fields = np.einsum("dij,pj->pid", generators[:, :3], places)
            null = gauge.null.copy()
            null[:count] = (axes.swapaxes(1, 2) @ fields)[free] + rest
            moving = datum.gauge_of(null, count) or gauge
            step = moving.null @ datum.shift(system, state, np.zeros(len(null)), moving)
            turn = np.linalg.lstsq(null[:count], step[:count], rcond=None)[0]
            motion = expm(np.tensordot(turn, generators, 1))
            shifts = places @ (motion - np.eye(4))[:3].T
            step[:count] = np.einsum("pij,pi->pj", axes, shifts)[free] + rest @ turn
            state = system.moved(state, step)
            axes, basis = self._axes(state), motion[:3, :3] @ basis
        return state, axes @ axes.swapaxes(1, 2) @ basis
