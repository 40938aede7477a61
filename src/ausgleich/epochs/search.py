"""Which points moved? The explanation with the least misfit plus a price for what it assumes.

A point that moved by itself costs the critical value of its test. A group that moved as one costs
somewhat more, and a little for each link to a neighbour that it cuts. Without groups, the middle
of a sliding slope would pass as stable, for its points keep their places among each other.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from .misfit import Misfit, diagonal_blocks, gains

_NEIGHBOURS = 4
_GROUP_PRICE, _LINK_PRICE = 1.4, 0.1
"""In units of the price of one point."""
_MOST_GROUPS, _FEWEST_IN_GROUP = 6, 3
_MOST_CENTRES, _MOST_FOR_RESTARTS = 24, 300
_AS_GOOD = 4.0
"""A rival is at least e⁻² times as likely."""
_SIMILAR_SIZE = 0.75


@attrs.frozen(eq=False)
class Explanation:
    singles: tuple[int, ...]
    groups: tuple[Array, ...]
    """Masks over the points."""
    score: float

    @cached_property
    def moved(self) -> frozenset[int]:
        members = (np.flatnonzero(group).tolist() for group in self.groups)
        return frozenset(self.singles).union(*members)


class Search:
    """`apart` orders the points by nearness; `shifts` are their differences in any good datum."""

    def __init__(
        self, misfit: Misfit, prices: Array, apart: Array, shifts: Array, *, floating: bool
    ) -> None:
        self.misfit, self.prices, self.apart, self.shifts = misfit, prices, apart, shifts
        self.floating = floating
        """Whether a shift of all points together would go unseen."""
        self.count, self.price = len(prices), float(np.median(prices))
        self.found: list[Explanation] = []

    # Points one by one

    def _grown(self, state: Misfit, released: list[int]) -> tuple[Misfit, list[int]]:
        """Let the worst points go while that pays; in a large network, ever more at once."""
        while True:
            profits = np.nan_to_num(state.gains - self.prices, nan=-1.0)
            profits[released] = -1.0
            most = max(1, min(len(released), self.count - len(released)) // 8)
            batch = np.argsort(-profits)[:most]
            batch = batch[profits[batch] > max(0.0, profits.max() / 4)]
            if not len(batch):
                return state, released
            if (after := state.releasing(batch)) is None:
                batch, after = batch[:1], state.releasing(batch[:1])
            if after is None:
                return state, released
            state, released = after, [*released, *batch.tolist()]

    def _pruned(self, base: Misfit, released: Sequence[int]) -> list[int]:
        """Take back, one at a time, the points whose release does not pay."""
        if not len(released) or (solved := base.shifts(list(released))) is None:
            return []
        (shifts, covariance), width = solved, base.used.shape[1]
        blocks, prices = diagonal_blocks(covariance, width), self.prices[list(released)]
        kept, spent = np.ones(len(released), dtype=bool), np.zeros((0, len(shifts)))
        while kept.any():
            own = shifts.reshape(-1, width, 1)[kept]
            profits = (own * np.linalg.solve(blocks[kept], own)).sum(axis=(1, 2)) - prices[kept]
            if profits.min() > 0:
                break
            worst = np.flatnonzero(kept)[profits.argmin()]
            entries = slice(worst * width, (worst + 1) * width)
            root = np.linalg.inv(np.linalg.cholesky(blocks[worst]))
            rows = root @ (covariance[entries] - spent[:, entries].T @ spent)
            shifts = shifts - rows.T @ (root @ shifts[entries])
            by_point = rows.T.reshape(-1, width, width)
            blocks = blocks - by_point @ by_point.swapaxes(1, 2)
            kept[worst], spent = False, np.vstack([spent, rows])
        return [point for point, stays in zip(released, kept, strict=True) if stays]

    def _settled(
        self, base: Misfit, start: Sequence[int], groups: tuple[Array, ...] = ()
    ) -> Explanation:
        """The nearest set that no single point, let go or taken back, improves."""
        fixed_price = sum(map(self._group_price, groups))
        best, released = Explanation((), groups, np.inf), self._pruned(base, start)
        while True:
            if (state := base.releasing(released)) is None:
                state, released = base, []
            state, grown = self._grown(state, released)
            score = state.omega + float(self.prices[grown].sum()) + fixed_price
            if score > best.score - 1e-6:
                return best
            best = Explanation(tuple(grown), groups, score)
            if len(grown) == len(released) or (released := self._pruned(base, grown)) == grown:
                return best

    @cached_property
    def _centres(self) -> list[int]:
        """All points of a small network, and of a large one some that lie far apart."""
        chosen, distances = [0], self.apart[0].copy()
        while len(chosen) < min(self.count, _MOST_CENTRES):
            distances[chosen[-1]] = -1.0
            chosen.append(int(distances.argmax()))
            distances = np.minimum(distances, self.apart[chosen[-1]])
        return chosen

    def _restarts(self, singles: Sequence[int]) -> Iterator[list[int]]:
        """A neighbourhood moved, or it alone stayed; or one of the points found so far stayed."""
        for rank, centre in enumerate(self._centres * (self.count <= _MOST_FOR_RESTARTS)):
            order = np.argsort(self.apart[centre], kind="stable").tolist()
            yield order[: -(-self.count // 3)]
            if rank < _MOST_CENTRES // 3:
                yield order[max(min(3, self.count - 1), self.count // 5) :]
        if self.count <= _MOST_CENTRES:
            others = [point for point in range(self.count) if point not in singles]
            for point in singles if len(others) <= 2 * _NEIGHBOURS else ():
                yield from ([other if own == point else own for own in singles] for other in others)

    # Groups

    @cached_property
    def _links(self) -> Sparse:
        most = min(_NEIGHBOURS + 1, self.count)
        nearest = np.argpartition(self.apart, most - 1, axis=1)[:, :most].ravel()
        own = np.repeat(np.arange(self.count), most)
        links = sparse.csr_array((1.0 * (own != nearest), (own, nearest)), (self.count,) * 2)
        return links.maximum(links.T)

    def _group_price(self, members: Array) -> float:
        cut = float(members @ (self._links @ (1.0 - members)))
        return self.price * (_GROUP_PRICE + _LINK_PRICE * cut)

    def _candidates(self, singles: Sequence[int]) -> Array:
        """Masks of the points nearest to a centre: on the ground, and by their shifts."""
        largest = max(_FEWEST_IN_GROUP, self.count // 2 if self.floating else self.count)
        sizes = np.unique(np.geomspace(_FEWEST_IN_GROUP, largest, 10).round())
        centres = list(dict.fromkeys([*self._centres, *singles[: _MOST_CENTRES // 2]]))
        if self.count > _MOST_FOR_RESTARTS:
            centres = centres[: _MOST_CENTRES // 2] + centres[_MOST_CENTRES::2]
        alike = np.linalg.norm(self.shifts[centres, None] - self.shifts, axis=2)
        ranks = np.vstack([self.apart[centres], alike]).argsort(axis=1).argsort(axis=1)
        return np.asarray((ranks[:, None] < sizes[:, None]).reshape(-1, self.count))

    def _refined(self, state: Misfit, members: Array) -> tuple[Array, float]:
        """Points join or leave the group while that pays. Returns it with its profit."""
        members, width = members.copy(), state.used.shape[1]
        rows = state.summed_rows(members[None] * 1.0)[0].reshape(width, self.count, width)
        sizes, best = np.broadcast_to(state.sizes.mean(axis=0), state.used.shape), -np.inf
        while True:
            signs, normal = np.where(members, -1.0, 1.0), rows[:, members].sum(axis=1)
            mixed = signs[:, None, None] * rows.swapaxes(0, 1)
            normals = normal + mixed + mixed.swapaxes(1, 2) + state.blocks
            pulls = state.pulls[members].sum(axis=0) + signs[:, None] * state.pulls
            ranks = (state.used[members].sum(axis=0) + signs[:, None] * state.used > 0).sum(axis=1)
            cuts = signs * (self._links @ signs) * self.price * _LINK_PRICE
            profits = gains(normals, pulls, ranks, sizes) - self._group_price(members) - cuts
            if best == -np.inf:
                best = self._profits(state, members[None], rows.reshape(1, width, -1))[0]
            point = int(np.nan_to_num(profits, nan=-np.inf).argmax())
            if not profits[point] > best + 1e-6 * (1 + abs(max(best, -1e9))):
                return members, best
            best, members[point] = float(profits[point]), not members[point]
            rows = rows + signs[point] * state.rows(state.entries([point])).reshape(rows.shape)

    def _profits(self, state: Misfit, sets: Array, rows: Array) -> Array:
        masks = sets * 1.0
        normals = np.einsum("cipj,cp->cij", rows.reshape(*rows.shape[:2], self.count, -1), masks)
        sizes = np.broadcast_to(state.sizes.mean(axis=0), rows.shape[:2])
        found = gains(normals, masks @ state.pulls, (masks @ state.used > 0).sum(axis=1), sizes)
        cuts = np.einsum("cp,pc->c", masks, self._links @ (1 - masks.T))
        profits = found - self.price * (_GROUP_PRICE + _LINK_PRICE * cuts)
        return np.where(np.isnan(profits), -1e300, profits)

    def _with_group(self, known: Explanation, base: Misfit) -> Iterator[tuple[Explanation, Misfit]]:
        """Gross shifts of single points mask a group, so it is sought with some of them let go."""
        sets, singles, tried = self._candidates(known.singles), list(known.singles), set()
        counts = (0, 1, 3, 12, 48, 192) if self.count <= _MOST_FOR_RESTARTS else (0, 24)
        for count in sorted({min(len(singles), count) for count in counts}):
            if (state := base.releasing(singles[:count])) is None:
                continue
            profits = self._profits(state, sets, state.summed_rows(sets * 1.0))
            members, profit = self._refined(state, sets[profits.argmax()])
            for _ in range(3):
                if profit <= 0 or members.sum() < _FEWEST_IN_GROUP or members.tobytes() in tried:
                    break
                tried.add(members.tobytes())
                if (together := base.releasing_together(members)) is None:
                    break
                found = self._settled(together, (), (*known.groups, members))
                yield found, together
                members, profit = self._refined(base.releasing([*found.singles]) or base, members)

    def _merged(self, labels: Array, singles: Sequence[int]) -> Array:
        """A later group may undo part of an earlier one, so parts with one shift are joined."""
        state, width = self.misfit.releasing([*singles]) or self.misfit, self.misfit.used.shape[1]
        while len(names := np.unique(labels[labels >= 0])) > 2:
            # The first part is the one that the others have moved against.
            masks = 1.0 * (labels == names[1:, None])
            rows = state.summed_rows(masks).reshape(-1, self.count, width)
            covariance = np.linalg.pinv((masks @ rows).reshape(len(rows), -1), hermitian=True)
            shifts, options = covariance @ (masks @ state.pulls).ravel(), []
            for one, other in combinations(names, 2):
                signs = (names[1:] == other) * 1.0 - (names[1:] == one)
                contrast = np.kron(signs, np.eye(width))
                gap, spread = contrast @ shifts, contrast @ covariance @ contrast.T
                options.append((gap @ np.linalg.pinv(spread, hermitian=True) @ gap, one, other))
            misfit, one, other = min(options)
            if misfit > _GROUP_PRICE * self.price:
                break
            labels = np.where(labels == other, one, labels)
        return labels

    def _readings(self, found: Explanation) -> Iterator[Explanation]:
        """Groups only moved against each other. The largest one is stable; a like one may be."""
        labels = np.zeros(self.count, dtype=int)
        for number, group in enumerate(found.groups):
            labels += group << number
        labels[list(found.singles)] = -1
        labels = self._merged(labels, found.singles)
        names, sizes = np.unique(labels[labels >= 0], return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        resting = names[order][sizes[order] >= _SIMILAR_SIZE * sizes.max(initial=0)]
        for rank, stable in enumerate(resting if self.floating else [0]):
            groups = tuple(labels == name for name in names if name != stable)
            reading = Explanation(found.singles, groups, found.score + 1e-3 * rank)
            if self.misfit.releasing(sorted(reading.moved)) is not None:
                yield reading

    # The whole search

    def explanations(self) -> tuple[Explanation, list[Explanation]]:
        """The best one, and those about as good that neither add to it nor merely take away."""
        base = self.misfit
        best = self._settled(base, ())
        self.found = [best]
        # Other starts are worth their time only where something is amiss.
        if best.singles or base.omega > base.used.sum() + self.price:
            starts = {frozenset(start) for start in self._restarts(best.singles)}
            self.found += [self._settled(base, sorted(start)) for start in starts]
        least = min(own.score for own in self.found)
        while len(best.groups) < _MOST_GROUPS and self.count > _FEWEST_IN_GROUP:
            options = [own for own in self._with_group(best, base) if own[0].score < best.score]
            if not options:
                break
            best, base = min(options, key=lambda option: option[0].score)
            if best.score < least + _AS_GOOD:
                self.found += self._readings(best)
        winner, *others = sorted(self.found, key=lambda own: own.score)
        rivals = {
            own.moved: own
            for own in others
            if own.score < winner.score + _AS_GOOD
            and own.moved - winner.moved
            and winner.moved - own.moved
        }
        return winner, list(rivals.values())
