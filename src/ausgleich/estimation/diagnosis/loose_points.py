"""Which points can move, how, and what would stop them."""

import difflib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...arrays import Array, Sparse
from ...errors import listed
from ..motions import ROTATION, SCALE, SHIFTS, Motions
from ..normal import NormalEquations
from .remedies import Loose

STILL = 1e-6
MIXTURES = 12
_TRIALS = 60
_PARTS_SHOWN = 10
_REMEDIES = {
    **dict.fromkeys(SHIFTS[:2], "fix a point's position"),
    SHIFTS[2]: "fix a height",
    ROTATION: "fix a second point or observe an azimuth",
    SCALE: "fix a second point or measure a distance",
    "tilt": "fix more heights or observe zenith angles",
}


def relative_to_main_body(moves: Array, motions: Motions, graph: Sparse) -> Array:
    """Take out the motion that leaves the most coordinates of a free network standing still."""
    random = np.random.default_rng(0)
    candidates = np.flatnonzero(motions.involved.any(axis=1))
    best, fewest = moves, np.count_nonzero(np.abs(moves).max(axis=2) > STILL)
    for trial in range(_TRIALS):
        seed = {int(random.choice(candidates))}
        for _ in range(trial % 5):
            seed.add(int(random.choice(graph[list(seed)].indices)))
        fields, wanted = (
            part[list(seed)].reshape(3 * len(seed), -1) for part in (motions.fields, moves)
        )
        rest = moves - motions.fields @ np.linalg.lstsq(fields, wanted, rcond=1e-9)[0]
        if (moving := np.count_nonzero(np.abs(rest).max(axis=2) > STILL)) < fewest:
            best, fewest = rest, moving
    return best


def span_of(moves: Array) -> Array:
    directions, sizes, _ = np.linalg.svd(moves.reshape(-1, moves.shape[-1]), full_matrices=False)
    return np.asarray(directions[:, sizes > max(STILL, 1e-6 * sizes[0])])


def _lone_point(moves: Array) -> str:
    """How a point can move, from its moves in east, north and up."""
    span = span_of(moves)
    vertical = np.linalg.norm(span[2]) > 0.999
    level = span.shape[1] - vertical
    if not level:
        return "its height is free"
    if level == 1:
        east, north = span[:2, np.linalg.norm(span[:2], axis=0).argmax()]
        degrees = np.degrees(np.arctan2(east, north)) % 180
        slope = "" if vertical or np.linalg.norm(span[2]) < 1e-3 else ", on a slope"
        free = f"it can move along azimuth {degrees:.0f}° ({degrees / 0.9:.0f} gon){slope}"
    else:
        free = "it can move in more than one direction"
    return free + " and in height" * bool(vertical)


def _free_motions(motions: Motions, body: Array, moves: Array) -> tuple[list[str], int]:
    """The motions of these points as one body that the observations allow, and how many."""
    span = span_of(moves[body])
    fields = motions.fields[body].reshape(len(span), -1)
    found, before = [], 0
    for count, name in enumerate(motions.names, 1):
        rigid = span_of(fields[:, :count])
        inside = np.linalg.svd(span.T @ rigid, compute_uv=False) if rigid.size else np.zeros(0)
        if (now := int(np.sum(inside > 1 - 1e-6))) > before:
            found.append(name)
        before = now
    return list(dict.fromkeys(found)), before


class Description:
    """The loose points in connected parts, each with how it can move and what would stop it."""

    def __init__(self, normal: NormalEquations, state: Array, graph: Sparse) -> None:
        self.system, self.state, self.graph = normal.system, state, graph
        self.defect = normal.solver.defect
        self.motions = Motions(self.system, state)

    def _turning_together(self, is_loose: Array) -> Sparse:
        """The targets of a circle that no firm one orients, though no observation joins them."""
        network, found = self.system.network, [np.zeros((2, 0), dtype=np.int64)]
        for term in network.terms:
            if term.signature.model.geometry == "direction" and "orientation" in term.slots:
                sights = np.array([term.slots["orientation"], [*term.points.values()][1]])
                found.append(sights[:, self.system.table.active[term.rows[:, 0]]])
        circles, targets = np.concatenate(found, axis=1)
        turning = ~np.isin(circles, circles[~is_loose[targets]])
        _, first, codes = np.unique(circles[turning], return_index=True, return_inverse=True)
        pairs = targets[turning], targets[turning][first][codes]
        return sparse.csr_array((np.ones(len(codes), dtype=bool), pairs), shape=self.graph.shape)

    def lines(self, moves: Array, *, floating: bool) -> Iterator[str]:
        """With `floating`, the moves are relative to a main body that is itself held by nothing."""
        from scipy.sparse.csgraph import connected_components

        is_loose = np.abs(moves).max(axis=(1, 2)) > STILL
        loose = np.flatnonzero(is_loose)
        ties = self.graph + self._turning_together(np.abs(moves[:, :2]).max(axis=(1, 2)) > STILL)
        count, labels = connected_components(ties[loose][:, loose], directed=False)
        for label in range(min(count, _PARTS_SHOWN)):
            yield from self._part(loose[labels == label], moves, is_loose, floating)
        if count > _PARTS_SHOWN:
            yield f"  and {count - _PARTS_SHOWN} more groups of points"

    def _excluded(self, body: Array) -> str:
        """Names the unused rows that would tie these points to another one that is fixed."""
        network, table = self.system.network, self.system.table
        is_outside = np.zeros(len(network.ids), dtype=bool)
        is_outside[: len(network.declared)] = network.declared.fixed.any(axis=1)
        is_outside[body] = False
        rows: list[int] = []
        for term in (term for term in network.terms if len(term.points) > 1):
            ends, first = np.array([*term.points.values()]), term.rows[:, 0]
            ties = np.isin(ends, body).any(axis=0) & is_outside[ends].any(axis=0)
            rows += first[ties & ~table.active[first]].tolist()
        named = listed([table.describe(row) for row in rows[:3]])
        return f". A tie to control is excluded: {named}" * bool(rows)

    def _part(self, part: Array, moves: Array, is_loose: Array, floating: bool) -> Iterator[str]:
        network = self.system.network
        names = [network.ids[point] for point in part]
        near = np.unique(self.graph[part].indices)
        still = near[~is_loose[near]]
        ids = [network.ids[point] for point in still]
        span = span_of(moves[part]).reshape(len(part), 3, -1)
        loose = Loose(self.system, self.state, part, span)
        # With the points that hold it, a figure's rotation is told from a slide along sights.
        free, rigid = _free_motions(self.motions, np.append(part, still), moves)
        adjusted = (network.coordinates(self.system.column) >= 0).any(axis=1).sum()
        if free and not floating and 1 < len(part) == adjusted:
            about = f" about {ids[0]}" if len(ids) == 1 else ""
            remedy = ", and ".join(dict.fromkeys(_REMEDIES[name] for name in free))
            why = f"the datum is missing ({', '.join(free)}{about}); {remedy}, or use `datum: free`"
            yield f"  {listed(names)}: {why}{self._excluded(np.append(part, still))}"
            if rigid < span.shape[2]:
                rest = relative_to_main_body(moves, self.motions, self.graph)
                yield from self.lines(rest, floating=True)
            return
        if len(part) == 1:
            why = _lone_point(loose.moves[0])
        elif not ids:
            why = "an island tied to no control" + f" ({', '.join(free)})" * bool(free)
        elif len(ids) == 1 and ROTATION in free:
            why = f"this figure is hinged on {ids[0]} ({', '.join(free)} about it)"
        elif np.abs(loose.moves[:, :2]).max() < STILL:
            why = "their heights are free"
        elif len(ids) > 1:
            why = f"they swing as a linkage between {listed(ids)}"
        else:
            why = f"they can slide along or across their sights from {ids[0]}"
        remedies = []
        # Of a larger defect only a sample of the moves is known.
        if span.shape[2] < MIXTURES or self.defect <= MIXTURES:
            # Control on a loose part would not tie it to a network that floats.
            remedies = [loose.observing(is_loose, still, floating), not floating and loose.fixing()]
        why += "; " + (
            ", or ".join(remedy for remedy in remedies if remedy)
            or "tie each point to the rest by further observations"
        )
        if len(part) == 1 and part[0] >= len(network.declared):
            known = network.declared.ids[:20_000]
            for alike in difflib.get_close_matches(names[0], known, n=1, cutoff=0.7):
                why += f" (or is it a slip for {alike}?)"
        yield f"  {listed(names)}: {why}"
