"""Two epochs against each other: the difference, its covariance, the stable points, the shifts."""

from collections.abc import Collection
from functools import cached_property

import attrs
import numpy as np

from .. import progress
from ..arrays import Array
from ..errors import InputError, listed
from ..statistics.quantiles import critical_value
from ..view.comparison import FTest
from . import levels
from .alignment import Overlap, aligned, orthonormal, overlap_of
from .epoch import Epoch
from .misfit import Misfit, diagonal_blocks, gains, weight_matrix
from .search import Search

MOST_COORDINATES = 15_000
FEW_POINTS = 3
"""So many cannot always tell among themselves which of them moved."""


class TooFewPointsError(InputError):
    """In a series, other epochs may join the two."""


@attrs.frozen(eq=False)
class Finding:
    """Masks over the common points."""

    moved: Array
    datum: Array
    groups: tuple[Array, ...] = ()
    rivals: tuple[Array, ...] = ()
    disputed: bool = False
    """Whether the named points disagree, and cannot show among themselves which one moved."""
    settled: bool = False
    """Whether the other points have shown it."""
    simpler: Array | None = None
    """What moved in a far better explanation, which blames a named point that passes its test."""


@attrs.frozen(eq=False)
class Shifts:
    """For each common point, in x, y and z; zero along what was not compared."""

    vectors: Array
    covariances: Array
    statistics: Array
    critical: Array
    p_values: Array
    detectable: Array
    congruence: FTest | None
    """Of the points that hold the datum."""


def _in_datum(covariance: Array, defect: Array, members: Array) -> tuple[Array, Array]:
    """The S-transformation into the minimum norm over `members`: its gain and diagonal blocks."""
    gain = np.linalg.pinv(defect * members.reshape(-1, 1))
    mixed = covariance @ gain.T
    mixed -= defect @ (gain @ mixed) / 2
    shape = (*members.shape, defect.shape[1])
    cross = defect.reshape(shape) @ mixed.reshape(shape).swapaxes(1, 2)
    return gain, diagonal_blocks(covariance, members.shape[1]) - cross - cross.swapaxes(1, 2)


class Pair:
    """`confidence` is that of the whole pair; each point's test gets its share of the rest."""

    def __init__(self, overlap: Overlap, confidence: float) -> None:
        self.overlap, self.confidence = overlap, confidence
        self.first, self.later = overlap.first, overlap.later
        self.ids = [self.first.ids[row] for row in overlap.rows[0]]
        self._axes = overlap.used.any(axis=0)
        self.used = overlap.used[:, self._axes]
        if self.used.size > MOST_COORDINATES:
            raise InputError(
                f"the epochs have {self.used.size} coordinates in common, and the limit is "
                f"{MOST_COORDINATES}; compare the network in parts"
            )
        self.functions = overlap.axes[:, self._axes]
        self.defect = self.compared_rows(overlap.defect)
        self.rank = int(self.used.sum()) - self.defect.shape[1]
        differences = overlap.differences[:, self._axes].ravel()
        self.differences = differences - self.defect @ (self.defect.T @ differences)
        self.lost_correlations = self.first.lost_correlations or self.later.lost_correlations
        self.variances = levels.variances(self.first, self.later, confidence)
        self.level = (1 - confidence) / len(self.ids)
        self.critical = critical_value(self.level, self.ranks, self.variances.dof)
        progress.report(f"covariances of {self.first.name} and {self.later.name}")
        self.covariance, earlier = self._covariance_of(0)
        own, later = self._covariance_of(1)
        self.covariance += own
        self.earlier_share = earlier / np.maximum(earlier + later, 1e-300)
        """The part of each point's variance that is due to the first epoch."""

    @property
    def ranks(self) -> Array:
        return np.asarray(self.used.sum(axis=1))

    def compared_rows(self, columns: Array) -> Array:
        by_point = columns.reshape(len(self.ids), 3, columns.shape[1])
        return by_point[:, self._axes].reshape(self.used.size, columns.shape[1])

    def _covariance_of(self, side: int) -> tuple[Array, Array]:
        epoch = (self.first, self.later)[side]
        matrix = epoch.cofactors(self.overlap.rows[side], self.functions @ epoch.turn)
        matrix *= self.variances.factors[side]
        return matrix, np.einsum("pii->p", _in_datum(matrix, self.defect, self.used)[1])

    @cached_property
    def misfit(self) -> Misfit:
        weight = weight_matrix(self.covariance, self.defect, self.used)
        return Misfit.of(weight, self.differences.reshape(self.used.shape), self.used)

    def _test(self, omega: float, rank: int) -> FTest | None:
        if self.lost_correlations and rank > 1:
            # At worst all errors are one and the same (Székely and Bakirov 2003).
            omega, rank = omega / rank, 1
        return levels.f_test(omega, rank, self.variances.dof, 1 - self.confidence)

    @property
    def congruence(self) -> FTest | None:
        return self._test(self.misfit.omega, self.rank)

    def holds_datum(self, members: Array) -> bool:
        rows = self.defect[np.repeat(members, self.used.shape[1])]
        return bool(orthonormal(rows, 1e-6).shape[1] == self.defect.shape[1])

    def checks_datum(self, members: Array) -> bool:
        """Whether each of few members can be spared, so that its movement would show."""
        points, each = np.flatnonzero(members), np.arange(len(members))
        return len(points) > FEW_POINTS or all(
            self.holds_datum(members & (each != point)) for point in points
        )

    def _apart(self, points: Array) -> Array:
        """Distances on the ground; without positions, the variance of each relative shift."""
        from scipy.spatial.distance import cdist

        places = self.overlap.places[0][points]
        places = places[:, np.isfinite(places).all(axis=0)]
        if places.shape[1] > 1 and np.ptp(places[:, :2], axis=0).any():
            return np.asarray(cdist(places, places))
        shape = (*self.used.shape, *self.used.shape)
        mixed = np.einsum("piqi->pq", self.covariance.reshape(shape))[np.ix_(points, points)]
        return np.asarray(np.abs(np.add.outer(mixed.diagonal(), mixed.diagonal()) - 2 * mixed))

    def find(self, named: Collection[str] | None) -> Finding:
        """Search among the `named` points, or all; the others are tested against what holds."""
        progress.report("searching for the stable points")
        trusted = np.array([named is None or name in named for name in self.ids])
        if not self.holds_datum(trusted):
            shared = listed([name for name in self.ids if name in (named or ())])
            is_lacking = any(name not in self.ids for name in named or ())
            remedy = "name more" + ", or leave out the epoch that lacks them" * is_lacking
            raise InputError(
                f"of the stable points, {self.first.name} and {self.later.name} have "
                f"{f'only {shared}' if shared else 'none'} in common, too few for a datum defect "
                f"of {self.defect.shape[1]}; {remedy}"
            )
        found = self.among(trusted)
        return found if named is None else self._reviewed(found, trusted)

    def _reviewed(self, found: Finding, trusted: Array) -> Finding:
        """Too few named points cannot tell which of them moved, and would blame the others."""
        test = self.shifts(found.datum).congruence
        chance = 1.0 if test is None else test.p_value
        unsure = bool((trusted & found.moved).any() and (test is None or found.rivals))
        disputed = unsure or chance < (
            1 - self.confidence if found.moved.any() else levels.ALARM * (1 - self.confidence)
        )
        outvoted = trusted.sum() <= FEW_POINTS and found.moved.sum() > trusted.sum()
        if trusted.all() or not (disputed or outvoted):
            return attrs.evolve(found, disputed=disputed)
        free = self.among(np.ones_like(trusted))
        kept = trusted & free.datum
        if not trusted.sum() / 2 <= kept.sum() < trusted.sum():
            gross = unsure or chance < levels.ALARM * (1 - self.confidence)
            return attrs.evolve(found, disputed=gross)
        if not disputed:
            # A named point that moved across the line to the others leaves them congruent.
            if self._is_far_better(free, found):
                rivals = (*found.rivals, free.moved)
                return attrs.evolve(found, rivals=rivals, simpler=free.moved)
            simpler = [free.moved] * bool(free.moved.sum() < found.moved.sum())
            return attrs.evolve(found, rivals=(*found.rivals, *simpler))
        if self.holds_datum(kept):
            failed = ~trusted & (self.shifts(kept).statistics > self.critical)
            free = Finding(failed | (trusted & ~kept), kept, rivals=free.rivals)
        return attrs.evolve(free, disputed=True, settled=True)

    def _is_far_better(self, rival: Finding, found: Finding) -> bool:
        """With half as many points at most, and by more than the price of two."""
        prices, scores = self.critical * self.ranks, []
        for own in (rival, found):
            if (rest := self.misfit.releasing(np.flatnonzero(own.moved))) is None:
                return False
            scores.append(rest.omega + prices[own.moved].sum())
        fewer = 2 * rival.moved.sum() <= found.moved.sum()
        return bool(fewer and scores[0] + 2 * np.median(prices) < scores[1])

    def among(self, trusted: Array) -> Finding:
        points = np.flatnonzero(trusted)

        def mask(chosen: Collection[int] | Array) -> Array:
            return np.isin(np.arange(len(trusted)), points[list(chosen)])

        found = Finding(mask([]), trusted)
        entries = self.misfit.entries(points)
        if self.used[points].sum() > self.defect.shape[1]:
            misfit, differences = self.misfit, self.differences.reshape(self.used.shape)[points]
            if not trusted.all():
                defect = np.linalg.qr(self.defect[entries])[0]
                covariance = self.covariance[np.ix_(entries, entries)]
                weight = weight_matrix(covariance, defect, self.used[points])
                misfit = Misfit.of(weight, differences, self.used[points])
            prices, floating = (self.critical * self.ranks)[points], self.overlap.is_free("shift")
            search = Search(misfit, prices, self._apart(points), differences, floating=floating)
            best, rivals = search.explanations()
            found = Finding(
                mask(best.moved),
                trusted & ~mask(best.moved),
                tuple(mask(np.flatnonzero(group)) for group in best.groups if group.sum() > 1),
                tuple(mask(rival.moved) for rival in rivals),
            )
            if self.lost_correlations and found.groups:
                found = self._without_weak_groups(found)
        if trusted.all():
            return found
        failed = ~trusted & (self.shifts(found.datum).statistics > self.critical)
        return attrs.evolve(found, moved=found.moved | failed)

    def _without_weak_groups(self, found: Finding) -> Finding:
        """Correlated errors shift neighbours alike, so only the points' own tests are evidence."""
        fails = self.shifts(found.datum).statistics > self.critical
        groups = tuple(group for group in found.groups if fails[group].mean() > 0.5)
        if len(groups) == len(found.groups):
            return found
        weak = np.any([group for group in found.groups if fails[group].mean() <= 0.5], axis=0)
        freed = weak & ~fails
        return Finding(found.moved & ~freed, found.datum | freed, groups)

    def shifts(self, datum: Array) -> Shifts:
        """Points of the datum get their minimum-norm shift, and a test against the rest of them."""
        misfit, width, others = self.misfit, self.used.shape[1], np.flatnonzero(~datum)
        gain, covariances = _in_datum(self.covariance, self.defect, self.used & datum[:, None])
        vectors = (self.differences - self.defect @ (gain @ self.differences)).reshape(-1, width)
        rest, own = misfit.releasing(others), misfit.shifts(others) if len(others) else None
        assert rest is not None
        squares, weights = rest.gains.copy(), rest.blocks.copy()
        if own is not None:
            vectors[others] = own[0].reshape(-1, width)
            covariances[others] = blocks = diagonal_blocks(own[1], width)
            sizes = np.einsum("pii->pi", blocks)
            squares[others] = gains(blocks, vectors[others], width, sizes)
            weights[others] = np.linalg.inv(blocks) * self.used[others, :, None]
        # The axes that a point lacks have no weight, and come first.
        weakest = np.linalg.eigvalsh(weights)[np.arange(len(datum)), width - self.ranks]
        dof, statistics = self.variances.dof, squares / self.ranks
        reach = np.array([levels.noncentrality(self.level, k + 1, dof) for k in range(width)])
        tested = np.isfinite(squares) & (weakest > 0)
        return Shifts(
            np.einsum("pij,pi->pj", self.functions, vectors),
            self.functions.swapaxes(1, 2) @ covariances @ self.functions,
            statistics,
            self.critical,
            levels.p_value(statistics, self.ranks, dof),
            np.sqrt(reach[self.ranks - 1] / np.where(tested, weakest, np.nan)),
            self._test(rest.omega, self.rank - int(self.used[others].sum())),
        )


def _testable(overlap: Overlap) -> Overlap:
    """Without the coordinates that the datum takes up entirely, such as the only height."""
    spare = (overlap.defect**2).sum(axis=1).reshape(-1, 3) < 1 - 1e-9
    used = overlap.used & spare
    if not used.any():
        raise TooFewPointsError(
            f"{overlap.first.name} and {overlap.later.name} have too few points in common to tell "
            f"a movement from a change of the datum (defect {overlap.defect.shape[1]}); check the "
            "ids"
        )
    kept = used.any(axis=1)
    return attrs.evolve(overlap, rows=tuple(rows[kept] for rows in overlap.rows), used=used[kept])


def compared(
    first: Epoch, later: Epoch, named: Collection[str] | None, confidence: float
) -> tuple[Pair, Finding]:
    overlap = overlap_of(first, later)
    overlap = _testable(aligned(overlap, np.ones(len(overlap.used), dtype=bool)))
    pair = Pair(overlap, confidence)
    found = pair.find(named)
    if found.datum.all() or not pair.defect.size:
        return pair, found
    # Points that moved far have turned the fit, and what a linear step leaves of that may matter.
    better = aligned(overlap, found.datum)
    angle = np.abs(better.later.turn - overlap.later.turn).max()
    reach = max(np.abs(own.differences).max() for own in (overlap, better))
    if angle * reach < 0.05 / np.sqrt(pair.misfit.sizes.max()):
        return pair, found
    del pair
    pair = Pair(better, confidence)
    return pair, pair.find(named)
