"""Starting values for unlevelled stations: each set-up is a rigid figure that is fitted on."""

from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from ..arrays import Array
from ..frames.base import horizons
from ..models.unlevelled import ROTATION, UnlevelledDirection, UnlevelledSight
from ..problem.network import Network
from ..problem.table import ObservationTable
from .geometry import ends

_Figure = dict[int, Array]
"""Points by number, in one right-handed system."""
_STRAIGHT = 1e-3


@attrs.frozen(eq=False)
class _Bundle:
    station: int
    slots: Array
    rays: _Figure
    """Unit vectors in the instrument's own system."""
    figure: _Figure


def _rotation(source: Array, target: Array) -> Array:
    """The rotation that best takes these vectors to those, by Kabsch's method."""
    left, _, right = np.linalg.svd(target.T @ source)
    return np.asarray(left * [1, 1, np.linalg.det(left @ right)] @ right)


def _fitted(source: Array, target: Array, *, shifts: bool) -> tuple[Array, Array]:
    """The rotation and the shift, without the pairs that miss grossly."""
    kept = np.ones(len(source), dtype=bool)
    for _ in range(len(source)):
        here, there = (part[kept].mean(axis=0) * shifts for part in (source, target))
        rotation = _rotation(source[kept] - here, target[kept] - there)
        misses = np.linalg.norm((source - here) @ rotation.T + there - target, axis=1) * kept
        if kept.sum() <= max(3, 0.7 * len(source)) or misses.max() < 2 * np.median(misses[kept]):
            break
        kept &= misses < 0.9 * misses.max()
    return rotation, there - rotation @ here


def _absorb(into: _Figure, figure: _Figure, common: list[int]) -> None:
    source, target = (np.array([part[point] for point in common]) for part in (figure, into))
    rotation, shift = _fitted(source, target, shifts=True)
    into |= {point: rotation @ at + shift for point, at in figure.items() if point not in into}


def _holds(figure: _Figure, common: list[int]) -> bool:
    """Whether these points fix a rotation."""
    if len(common) < 3:
        return False
    places = np.array([figure[point] for point in common])
    sizes = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(sizes[1] > _STRAIGHT * sizes[0])


def _grow(into: _Figure, figures: list[_Figure]) -> list[_Figure]:
    """Fit on all that can be, and return the rest."""
    while True:
        left = []
        for figure in figures:
            if _holds(figure, common := [point for point in figure if point in into]):
                _absorb(into, figure, common)
            else:
                left.append(figure)
        if len(left) == len(figures):
            return left
        figures = left


def _bundles(network: Network, table: ObservationTable) -> Iterator[_Bundle]:
    angles: dict[tuple[int, ...], dict[int, list[float]]] = defaultdict(dict)
    lengths: dict[tuple[int, int], float] = {}
    for term in network.terms:
        model, used = term.signature.model, table.active[term.rows[:, 0]]
        values = table.value[term.rows[used, 0]].tolist()
        if issubclass(model, UnlevelledSight):
            keys = np.column_stack([term.points["from_"], *(term.slots[n] for n in ROTATION)])
            targets = term.points["to"][used].tolist()
            for key, target, value in zip(keys[used].tolist(), targets, values, strict=True):
                pair = angles[tuple(key)].setdefault(target, [np.nan, np.nan])
                pair[model is not UnlevelledDirection] = value
        elif model.geometry == "slope_distance" and (points := ends(term)):
            pairs = zip(points[0][used].tolist(), points[1][used].tolist(), strict=True)
            lengths |= zip(pairs, values, strict=True)
    for (station, *slots), pairs_of in angles.items():
        turn, tilt = np.array(list(pairs_of.values())).T
        across = [network.frame.sense * np.sin(turn), np.cos(turn)] * np.sin(tilt)
        units = np.column_stack([*across, np.cos(tilt)])
        rays = {p: ray for p, ray in zip(pairs_of, units, strict=True) if np.isfinite(ray.sum())}
        figure = {
            p: ray * lengths[station, p] for p, ray in rays.items() if (station, p) in lengths
        }
        yield _Bundle(station, np.array(slots), rays, {station: np.zeros(3)} | figure)


class Bundles:
    def __init__(self, network: Network, table: ObservationTable) -> None:
        self._network = network
        terms = [t for t in network.terms if issubclass(t.signature.model, UnlevelledSight)]
        self._bundles = list(_bundles(network, table)) if terms else []
        # The plane's axes may be left-handed; geocentric ones are not.
        self._axes = np.eye(3)
        if not network.frame.geocentric:
            self._axes = horizons(network.frame, np.zeros((1, 3)))[0]

    def __bool__(self) -> bool:
        return bool(self._bundles)

    def _figure(self, coordinates: Array) -> _Figure:
        whole = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
        return dict(zip(whole.tolist(), coordinates[whole] @ self._axes.T, strict=True))

    def placed(self, known: Array, hints: Array | None = None) -> Array:
        """`known` with the points that follow from it. With `hints`, the rest is put somewhere."""
        main, rough = self._figure(known), {} if hints is None else self._figure(hints)
        left = _grow(main, [bundle.figure for bundle in self._bundles if len(bundle.figure) > 1])
        while left:
            # Set-ups that each see too little control may see enough of it together.
            rest, apart = left, []
            while rest:
                apart.append(dict(rest[0]))
                rest = _grow(apart[-1], rest[1:])
            if len(left := _grow(main, apart)) < len(apart):
                continue
            if hints is None:
                break
            figure, guide = left[0], rough | main
            if common := [point for point in figure if point in guide]:
                _absorb(guide, figure, common)
            main |= {p: (guide if common else figure)[p] for p in figure if p not in main}
            left = _grow(main, left[1:])
        found = np.full(known.shape, np.nan)
        found[list(main)] = np.reshape(list(main.values()), (-1, 3)) @ self._axes
        return np.where(np.isnan(known), found, known)

    def rows(self) -> Array:
        """All that is measured from these stations."""
        stations = [bundle.station for bundle in self._bundles]
        own = (
            term.rows[np.isin(term.points["from_"], stations)].ravel()
            for term in self._network.terms
            if "from_" in term.points
        )
        return np.concatenate(list(own))

    def turn(self, state: Array) -> None:
        """Set each station's rotation, once all coordinates have a value."""
        if not self._bundles:
            return
        from scipy.spatial.transform import Rotation

        places = self._network.coordinates(state)
        for bundle in self._bundles:
            horizon = horizons(self._network.frame, places[[bundle.station]])[0]
            lines = (places[list(bundle.rays)] - places[bundle.station]) @ horizon.T
            lengths = np.linalg.norm(lines, axis=1, keepdims=True)
            if len(lines) and np.all(lengths > 0):
                rays = np.array(list(bundle.rays.values()))
                rotation = _fitted(lines / lengths, rays, shifts=False)[0]
                state[bundle.slots] = Rotation.from_matrix(rotation).as_rotvec()
