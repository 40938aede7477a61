"""A rank-revealing least-squares solver.

The well-determined unknowns go through the sparse Cholesky factor. The few that are doubtful
are pinned there and solved for afterwards, by a singular value decomposition of the design
itself. That decides the rank without squaring the condition number. A small or dense problem
is the case in which every unknown is pinned.
"""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from . import compensated
from .cholesky import Cholesky
from .design import Design, as_array, triangle
from .structure import Structure

_DOUBTFUL_PIVOT = 1e-8
_DOUBTFUL_DIRECTION = 1e-7
_MOST_PINNED_ENTRIES = 20_000_000
_PROBES = 16
_RESOLVED = 1e-14
_FEW_ENTRIES = 400
_ILL_CONDITIONED = 1e4
_MOST_COMPENSATED = 20_000_000


def singular_directions(matrix: Array) -> tuple[Array, Array]:
    """All singular values and right singular vectors (as columns) of a matrix that is not tall."""
    # numpy takes longer to reach LAPACK than that needs for a small matrix.
    is_small = 0 < matrix.size <= _FEW_ENTRIES
    if is_small:
        _, values, right, failed = lapack.dgesdd(matrix)
    if not is_small or failed:
        _, values, right = np.linalg.svd(matrix)
    if (lacking := matrix.shape[1] - len(values)) > 0:
        values = np.append(values, np.zeros(lacking))
    return values, right.T


def decompose(matrix: Array) -> tuple[Array, Array]:
    """The same of any matrix."""
    return singular_directions(triangle(matrix))


class Solver:
    """A generalised inverse of AᵀA: the inverse of `factor`, plus `root · rootᵀ`.

    `scale` is the size of each column. A direction counts as null when the design shrinks it,
    so scaled, below `tolerance`. `null` spans those directions (a sample of them, if they are
    thousands) and `defect` counts them. Without a `structure` the problem is solved densely.
    If the defect is known to be `most_null`, the other weak directions count until rounding hides
    them.
    """

    def __init__(
        self,
        design: Design,
        scale: Array,
        tolerance: float,
        structure: Structure | None = None,
        pins: Array | None = None,
        *,
        probe: bool = True,
        most_null: int | None = None,
    ) -> None:
        self._most_null = most_null
        self.design = design
        self.scale = scale
        self.factor: Cholesky | None = None
        self.defect: int
        self.root: Array
        self.null: Array
        self.forced = np.zeros(0, dtype=np.int64) if pins is None else pins
        if structure is None:
            self.triangle = triangle(as_array(design), 1 / scale)
            """R of the scaled design; only a dense problem has it."""
            strengths, right = singular_directions(self.triangle)
            self._sort(strengths, right / scale[:, None], tolerance)
            self._refine_root()
            return
        self.factor = Cholesky(structure, design, scale, self.forced, _DOUBTFUL_PIVOT)
        while probe and (missed := self._missed_pin(self.factor)) is not None:
            self.forced = np.append(self.forced, missed)
            self.factor = Cholesky(structure, design, scale, self.forced, _DOUBTFUL_PIVOT)
        count = len(self.factor.pinned)
        if count > _PROBES and count * max(design.shape) > _MOST_PINNED_ENTRIES:
            mixtures = np.random.default_rng(0).standard_normal((count, _PROBES))
            self._split(self._extend(self.factor, mixtures), tolerance)
            if self.defect == _PROBES:
                self.defect = count
                return
        self._split(self._extend(self.factor, np.eye(count)), tolerance)

    def _missed_pin(self, factor: Cholesky) -> int | None:
        """Rounding can lift a zero pivot over any threshold; inverse iteration finds those."""
        noise = np.random.default_rng(0).standard_normal(len(self.scale))
        weakest = factor.solve(noise * self.scale)
        size = np.abs(weakest * self.scale)
        if np.linalg.norm(self.design @ weakest) < _DOUBTFUL_DIRECTION * np.linalg.norm(size):
            return int(size.argmax())
        return None

    def _extend(self, factor: Cholesky, moves: Array) -> Array:
        """Move the pinned unknowns, and let all others follow at the least cost."""
        basis = np.zeros((len(self.scale), moves.shape[1]))
        if not basis.size:
            return basis
        basis[factor.pinned] = moves / self.scale[factor.pinned, None]
        for _ in range(3):
            change = factor.solve(self.design.T @ (self.design @ basis))
            basis -= change
        return np.asarray(np.linalg.qr(basis * self.scale[:, None])[0] / self.scale[:, None])

    def _split(self, basis: Array, tolerance: float) -> None:
        strengths, directions = np.zeros(0), basis
        if basis.size:
            strengths, right = decompose(self.design @ basis)
            directions = basis @ right
        self._sort(strengths, directions, tolerance)

    def _sort(self, strengths: Array, directions: Array, tolerance: float) -> None:
        if len(strengths) and strengths[-1] > tolerance:
            self.strengths: Array = strengths
            self.root, self.null, self.defect = directions / strengths, directions[:, :0], 0
            return
        determined = strengths > tolerance
        if self._most_null is not None:
            leading = np.arange(len(determined)) < len(determined) - self._most_null
            determined |= leading & (strengths > _RESOLVED)
        self.strengths = strengths[determined]
        self.root = directions[:, determined] / self.strengths
        self.null = directions[:, ~determined]
        self.defect = int(self.null.shape[1])

    @property
    def _condition(self) -> float:
        return float(self.strengths[0] / self.strengths[-1]) if len(self.strengths) else 1.0

    @property
    def needs_care(self) -> bool:
        """Whether plain sums would cost the solution of a dense problem more than its last digit.

        The condition number magnifies their rounding errors, which average out over the rows.
        """
        return self.factor is None and self._condition**2 > 4 * int(self.design.shape[0])

    def _refine_root(self) -> None:
        """Win back the digits that an ill-conditioned design costs the decomposition."""
        if self._condition < _ILL_CONDITIONED:
            return
        if self.design.shape[0] * self.root.size > _MOST_COMPENSATED:
            return
        columns = as_array(self.design).T
        image = np.column_stack([compensated.dot(columns, part[:, None]) for part in self.root.T])
        self.root = np.linalg.solve(np.linalg.cholesky(image.T @ image), self.root.T).T

    def release(self, which: Array) -> None:
        """Count some columns of `root` as null directions."""
        self.null = np.hstack([self.null, self.root[:, which] * self.strengths[which]])
        self.root, self.strengths = self.root[:, ~which], self.strengths[~which]
        self.defect = int(self.null.shape[1])

    def gradient(self, design: Design, right: Array) -> Array:
        """Aᵀb; near the solution its terms cancel, which may call for summing them with care."""
        if self.needs_care and design.shape[0] * design.shape[1] <= _MOST_COMPENSATED // 20:
            return compensated.dot(as_array(design), right[:, None])
        return np.asarray(design.T @ right)

    def apply(self, right: Array) -> Array:
        dense = self.root @ (self.root.T @ right)
        return np.asarray(dense if self.factor is None else dense + self.factor.solve(right))
