"""Plane positions: grown out from the control, or solved locally and then fitted onto it."""

import cmath
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..arrays import Array
from .cluster import Cluster
from .guesses import Guesses
from .intersection import DECISIVE, TOLERANCE, strain_of
from .sightings import NORTH, Sightings

_ENOUGH_COMMON = 8
_LOCAL_UNIT = 100.0


def _fit(local: Cluster, onto: dict[int, complex]) -> tuple[float, complex, complex] | None:
    """The strain, factor and shift of the best similarity through two common points."""
    common = [point for point in local.position if point in onto]
    common = common[:: len(common) // 12 + 1]
    pairs = [(local.position[point], onto[point]) for point in common]
    best = None
    for (one, first), (other, second) in combinations(pairs, 2):
        if one == other or first == second:
            continue
        factor, base = (second - first) / (other - one), abs(second - first)
        shift = first - factor * one
        strain = sum(
            strain_of(abs(factor * source + shift - target) / max(base, abs(target - first)))
            for source, target in pairs
        )
        strain += local.scaled * strain_of(abs(factor) - 1)
        # A long base settles the rotation best.
        if best is None or (round(strain), -base) < best[0]:
            best = (round(strain), -base), (strain, factor, shift)
    return best[1] if best else None


def _absorb(into: Cluster, local: Cluster, factor: complex, shift: complex) -> list[int]:
    new = {p: factor * at + shift for p, at in local.position.items() if p not in into.position}
    into.place(new)
    return list(new)


class PlanePositions:
    def __init__(
        self,
        sightings: Sightings,
        known: dict[int, complex],
        hints: dict[int, complex],
        guesses: Guesses,
    ) -> None:
        self.sightings, self.hints, self.guesses = sightings, hints, guesses
        self.main = Cluster(sightings, oriented=True)
        self.main.place(known)
        self._unattached: list[Cluster] = []

    def advance(self) -> None:
        """Place all that the observations settle."""
        count = -1
        while count < len(self.main.position):
            self.main.settle()
            count = len(self.main.position)
            self._unattached = []
            member: dict[int, Cluster] = {}
            for point in list(self.sightings.neighbours):
                if point in self.main.position or point in member:
                    continue
                variants = list(self._local_solutions(point, member))
                if variants and not self._attach(variants):
                    member |= dict.fromkeys(variants[0].position, variants[0])
                    self._unattached.append(variants[0])

    def _local_solutions(self, seed: int, member: dict[int, Cluster]) -> Iterator[Cluster]:
        sightings = self.sightings
        lengths = sightings.lengths[seed]
        if not (ends := lengths or sightings.neighbours[seed]):
            return
        sighted = {end for readings in sightings.circles[seed].values() for end in readings}
        sighted |= {station for station, _, _ in sightings.seen_from[seed]}
        end = max(ends, key=lambda point: (point in sighted, len(sightings.neighbours[point]) > 1))
        local = Cluster(sightings, oriented=False, scaled=bool(lengths))
        local.place({seed: 0j, end: complex(lengths.get(end, _LOCAL_UNIT))})
        self._grow(local, member)
        if len(local.position) > 2 or not local.waiting:
            yield local
            return
        # Distances alone do not tell a figure from its mirror image.
        point, location = next(iter(local.waiting.items()))
        for position in (location.position, location.rival or 0j):
            variant = local.copy()
            variant.accept(point, position)
            self._grow(variant, member)
            yield variant

    def _grow(self, local: Cluster, member: dict[int, Cluster]) -> None:
        common = 0

        def enough(point: int) -> bool:
            nonlocal common
            common += point in self.main.position
            return common >= _ENOUGH_COMMON

        while True:
            local.settle(enough)
            others = dict.fromkeys(member[point] for point in local.position if point in member)
            for other in others:
                if (fit := _fit(other, local.position)) and _absorb(local, other, *fit[1:]):
                    break
            else:
                return

    def _attach(self, variants: list[Cluster]) -> bool:
        options = []
        for local in variants:
            fit = _fit(local, self.main.position) or self._by_north(local)
            if fit is not None:
                options.append((local.strain + fit[0], local, *fit[1:]))
        if not options:
            return False
        options.sort(key=lambda option: option[0])
        if len(options) > 1 and options[1][0] < options[0][0] + 2 * DECISIVE:
            if len(variants[0].position) == 3:
                return False
            images = [
                {p: factor * at + shift for p, at in local.position.items()}
                for _, local, factor, shift in options
            ]
            self._choose(images)
        else:
            _absorb(self.main, *options[0][1:])
        self.main.settle()
        return True

    def _choose(self, images: list[dict[int, complex]]) -> None:
        images = [{p: at for p, at in i.items() if p not in self.main.position} for i in images]
        if hinted := [p for p in images[0] if p in self.hints and all(p in i for i in images)]:
            chosen = min(images, key=lambda i: sum(abs(i[p] - self.hints[p]) for p in hinted))
        else:
            chosen = images[self.guesses.pick(len(images), list(images[0]))]
        self.main.place(chosen)

    def _by_north(self, local: Cluster) -> tuple[float, complex, complex] | None:
        pivot = next((point for point in local.position if point in self.main.position), None)
        if pivot is None or NORTH not in local.zero or not local.scaled:
            return None
        factor = cmath.rect(1, -local.zero[NORTH])
        return 0.0, factor, self.main.position[pivot] - factor * local.position[pivot]

    def _swing(self, local: Cluster, pivot: int) -> Array:
        """The strain of the observations between a cluster and the rest, by its rotation."""
        main, factors = self.main, np.exp(2j * np.pi * np.arange(1440) / 1440)
        strain = np.zeros(len(factors))
        for point, at in local.position.items():
            if point in main.position:
                continue
            places = main.position[pivot] + factors * (at - local.position[pivot])
            evidence = main.evidence(point)
            misfits = [np.abs(places - centre) / radius - 1 for centre, radius in evidence.rings]
            misfits += [np.angle((places - o) * cmath.rect(1, -a)) for o, a in evidence.rays]
            for circle, readings in self.sightings.circles[point].items():
                for target in (
                    readings.keys() & main.position.keys() if circle in local.zero else ()
                ):
                    sight = factors * cmath.rect(1, local.zero[circle] + readings[target])
                    misfits.append(np.angle((main.position[target] - places) / sight))
            strain += sum(np.log1p((misfit / (5 * TOLERANCE)) ** 2) for misfit in misfits)
        return strain

    def force(self) -> bool:
        """Place something that the observations leave open; False if nothing is left."""
        main = self.main
        for point, location in main.waiting.items():
            self._choose([{point: location.position}, {point: location.rival or 0j}])
            return True
        if not self._unattached:
            return False
        tied = [c for c in self._unattached if not main.position.keys().isdisjoint(c.position)]
        done: set[int] = set()
        for local in sorted(tied or self._unattached, key=lambda c: -len(c.position)):
            if done.isdisjoint(local.position) and (tied or not done):
                done.update(self._force_cluster(local))
                done.update(n for p in local.position for n in self.sightings.neighbours[p])
        return bool(done)

    def _force_cluster(self, local: Cluster) -> list[int]:
        main = self.main
        if fit := _fit(local, main.position | self.hints):
            return _absorb(main, local, *fit[1:])
        factor = cmath.rect(1, -local.zero.get(NORTH, 0.0))
        if not main.position:
            return _absorb(main, local, factor, 0j)
        new = [point for point in local.position if point not in main.position]
        pivot = next((point for point in local.position if point in main.position), None)
        if pivot is None:
            places = np.array(list(main.position.values()))
            spread = places.std() or _LOCAL_UNIT
            shift = places.mean() + spread * complex(*self.guesses.scatter(2, new))
            return _absorb(main, local, factor, shift)
        strain = self._swing(local, pivot)
        if np.ptp(strain) > DECISIVE:
            lowest = (strain < np.roll(strain, 1)) & (strain <= np.roll(strain, -1))
            turns = np.flatnonzero(lowest & (strain < strain.min() + DECISIVE))
            turn = turns[self.guesses.pick(len(turns), new) if len(turns) > 1 else 0]
            factor = cmath.rect(1, 2 * np.pi * turn / len(strain))
        else:
            factor = complex(*self.guesses.scatter(2, new))
            factor /= abs(factor)
        if not local.scaled:
            factor *= np.exp(self.guesses.scatter(1, new)[0])
        return _absorb(main, local, factor, main.position[pivot] - factor * local.position[pivot])
