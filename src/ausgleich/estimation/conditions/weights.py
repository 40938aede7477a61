"""The covariance of the measured values, and the one that it gives to the equations."""

import attrs
import numpy as np

from ...arrays import Array, Sparse, sample, with_data
from ...problem.noise import Noise
from ...problem.table import Link, ObservationTable
from .layout import Layout

_RIDGE = 1e-14
_DEPENDENT = 1e12
"""An equation that the others predict to this share of its variance follows from them."""


class ValueErrors:
    """Q. A rejected observation keeps its own errors, but no longer shares any with the rest."""

    def __init__(self, layout: Layout, table: ObservationTable) -> None:
        self.variance = np.where(layout.usable & ~table.exact, table.sigma, 0.0) ** 2
        self.matrix: Sparse = None
        if table.blocks:
            marks, blocks = np.where(table.active, -1, layout.observation), []
            for block in table.blocks:
                own = marks[block.rows]
                blocks.append(Link(block.rows, block.data * (own[:, :, None] == own[:, None, :])))
            cut = attrs.evolve(table, active=layout.usable, blocks=tuple(blocks), shared=())
            self.matrix = Noise(cut).covariance

    def times(self, vector: Array) -> Array:
        return np.asarray(self.variance * vector if self.matrix is None else self.matrix @ vector)


class EquationErrors:
    """M = B·Q·Bᵀ over the `wanted` equations. Those that it gives no weight are `singular`."""

    def __init__(self, layout: Layout, values: ValueErrors, slopes: Sparse, wanted: Array) -> None:
        if values.matrix is None and not layout.blocks:
            variance = with_data(slopes, slopes.data**2) @ values.variance
        else:
            if values.matrix is None:
                spread = with_data(slopes, slopes.data * values.variance[slopes.indices])
            else:
                spread = slopes @ values.matrix
            matrix = spread @ slopes.T
            matrix.sum_duplicates()
            variance = matrix.diagonal()
        used = wanted & (variance > 0) & (variance < np.inf)
        self.singular = wanted & ~used
        self.sigma = np.sqrt(np.where(used, variance, 1.0))
        self.weights = used / self.sigma
        self.keenness = self.weights.copy() if layout.blocks else self.weights
        """The root of the diagonal of M⁻¹: the sigmas by which a unit error of each counts."""
        self.blocks: list[Link] = []
        self._inverses = []
        for rows in layout.blocks:
            size, own = rows.shape[1], self.weights[rows]
            stack = sample(matrix, np.repeat(rows, size), np.tile(rows, size).ravel())
            stack = np.nan_to_num(
                stack.reshape(-1, size, size) * own[:, :, None] * own[:, None, :], copy=False
            )
            np.einsum("bii->bi", stack)[:] = 1.0
            inverse = np.linalg.inv(stack + _RIDGE * np.eye(size))
            diagonal = np.abs(np.einsum("bii->bi", inverse))
            dependent = ~(diagonal < _DEPENDENT)
            self.keenness[rows] *= np.sqrt(np.where(dependent, 1.0, diagonal))
            self.singular[rows] |= dependent
            stack[dependent.any(axis=1)] = np.eye(size)
            self.blocks.append(Link(rows, stack))
            self._inverses.append(inverse)

    def solve(self, right: Array) -> Array:
        """M⁻¹·right."""
        scaled = right * self.weights
        for block, inverse in zip(self.blocks, self._inverses, strict=True):
            scaled[block.rows] = np.einsum("bij,bj->bi", inverse, scaled[block.rows])
        return np.asarray(scaled * self.weights)
