"""Locating one point in the plane from what placed points say of it."""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations, islice

import attrs
import numpy as np

from ..arrays import Array, wrap

TOLERANCE = 2e-3
"""The misfit, as an angle or as a share of a length, that starting values may have."""
DECISIVE = 1.0
"""The difference in strain that settles a choice."""
_OUTLIER = 0.03
_MOST_PAIRS = 15
_FEW = 6
_WORTH_ARRAYS = 100
"""From so many misfits on, numpy is quicker than a loop."""


def strain_of(misfit: float) -> float:
    # The logarithm lets several agreeing observations outvote one blunder of any size.
    return math.log1p((misfit / TOLERANCE) ** 2)


def turn(angle: float) -> float:
    return math.remainder(angle, math.tau)


def consensus(angles: list[float]) -> float:
    """The mean of the angles that agree with the most central one."""
    centre = angles[0]
    gaps = [math.remainder(angle - centre, math.tau) for angle in angles]
    # Where all agree with each other, it does not matter which is the most central.
    if len(angles) > 2 and max(gaps) - min(gaps) >= _OUTLIER:
        if len(angles) > _FEW:
            return float(_consensuses(np.array([angles]))[0])
        centre = min(angles, key=lambda one: sum(abs(turn(other - one)) for other in angles))
        gaps = [turn(angle - centre) for angle in angles]
    near = [gap for gap in gaps if abs(gap) < _OUTLIER]
    return centre + sum(near) / len(near)


def _consensuses(angles: Array) -> Array:
    """The `consensus` of each row."""
    gaps, rows = wrap(angles[:, None, :] - angles[:, :9, None]), np.arange(len(angles))
    central = np.abs(gaps).sum(axis=2).argmin(axis=1) * (angles.shape[1] > 2)
    own = gaps[rows, central]
    near = np.abs(own) < _OUTLIER
    return np.asarray(angles[rows, central] + (own * near).sum(axis=1) / near.sum(axis=1))


@attrs.frozen
class Location:
    position: complex
    strain: float
    sound: bool
    """Well intersected, and contradicted by no large share of the evidence."""
    rival: complex | None = None
    """Another position that fits as well."""


@attrs.define
class Evidence:
    rays: list[tuple[complex, float]]
    """The point lies on each ray, given by its origin and azimuth."""
    rings: list[tuple[complex, float]]
    fans: list[list[tuple[complex, float]]]
    """Targets and readings of rounds taken at the point, whose zero is unknown."""

    def _equations(self, at: complex) -> Iterator[tuple[float, complex, float]]:
        """Each misfit, its gradient, and the sight's length."""
        for origin, azimuth in self.rays:
            line = (at - origin) or 1e-9
            yield turn(cmath.phase(line) - azimuth), 1j / line.conjugate(), abs(line)
        for centre, radius in self.rings:
            line = (at - centre) or 1e-9
            yield abs(line) / radius - 1, line / (abs(line) * radius), radius
        for fan in self.fans:
            lines = [(target - at) or 1e-9 for target, _ in fan]
            zeros = [cmath.phase(line) - pair[1] for line, pair in zip(lines, fan, strict=True)]
            zero = consensus(zeros)
            slopes = [-1j / line.conjugate() for line in lines]
            mean = sum(slopes) / len(slopes)
            for line, own, slope in zip(lines, zeros, slopes, strict=True):
                yield turn(own - zero), slope - mean, abs(line)

    def strain(self, at: complex) -> float:
        return sum(strain_of(misfit) for misfit, _, _ in self._equations(at))

    def _scored(self, candidates: list[complex], anchors: int) -> list[tuple[float, complex]]:
        """Each candidate with its `strain`."""
        if len(candidates) * anchors < _WORTH_ARRAYS:
            return [(self.strain(candidate), candidate) for candidate in candidates]
        at = np.array(candidates)[:, None]

        def lines(pairs: list[tuple[complex, float]]) -> tuple[Array, Array]:
            places, numbers = np.array(pairs, dtype=complex).reshape(-1, 2).T
            return at - places, numbers.real

        (rays, azimuths), (rings, radii) = lines(self.rays), lines(self.rings)
        misfits = [wrap(np.angle(rays) - azimuths), np.abs(rings) / radii - 1]
        for sights, readings in map(lines, self.fans):
            zeros = np.angle(0.0 - sights) - readings
            misfits.append(wrap(zeros - _consensuses(zeros)[:, None]))
        strains = np.log1p((np.hstack(misfits) / TOLERANCE) ** 2).sum(axis=1)
        return list(zip(strains.tolist(), candidates, strict=True))

    def _direct(self) -> Iterator[complex]:
        """Polar points and free stations, which have no mirror image."""
        radii = dict(self.rings)
        for origin, azimuth in self.rays:
            if origin in radii:
                yield origin + cmath.rect(radii[origin], azimuth)
        for fan in self.fans:
            seen = [(at, cmath.rect(radii[at], reading)) for at, reading in fan if at in radii]
            for (first, one), (second, other) in islice(combinations(seen, 2), _MOST_PAIRS):
                if one != other and first != second:
                    rotation = (second - first) / (other - one)
                    yield first - one * rotation / abs(rotation)

    def _intersections(self) -> Iterator[complex]:
        rays, rings = self.rays[:6], self.rings[:6]
        for fan in self.fans:
            for (first, one), (second, other) in islice(combinations(fan[:4], 2), 6):
                # All places that see two targets under one angle lie on a circle through them.
                if abs(math.sin(other - one)) > 1e-4:
                    centre = (first + second + 1j * (second - first) / math.tan(other - one)) / 2
                    rings.append((centre, abs(first - centre)))
                elif first != second:
                    rays += [(first, cmath.phase(second - first) + half) for half in (0, math.pi)]
        for (first, one), (second, other) in combinations(rays, 2):
            if abs(crossing := math.sin(other - one)) > 1e-6:
                along = -((second - first) * cmath.rect(1, -other)).imag / crossing
                yield first + cmath.rect(along, one)
        for origin, azimuth in rays:
            for centre, radius in rings:
                foot = (centre - origin) * cmath.rect(1, -azimuth)
                half = math.sqrt(max(0.0, radius**2 - foot.imag**2))
                for along in (foot.real + half, foot.real - half):
                    yield origin + cmath.rect(along, azimuth)
        for (first, radius), (second, reach) in combinations(rings, 2):
            if (gap := abs(second - first)) > 1e-6 * radius:
                along = (radius**2 - reach**2 + gap**2) / (2 * gap)
                half = math.sqrt(max(1e-6 * radius**2, radius**2 - along**2))
                for across in (half, -half):
                    yield first + complex(along, across) * (second - first) / gap

    def _refined(self, at: complex) -> tuple[complex, bool]:
        """One Gauss–Newton step on the evidence that agrees, and whether the result is sound."""
        north = east = mixed = 0.0
        pull, against, total = 0j, 0, 0
        for misfit, gradient, length in self._equations(at):
            total += 1
            if abs(misfit) > _OUTLIER:
                against += 1
                continue
            slope = gradient * length
            north, east = north + slope.real**2, east + slope.imag**2
            mixed += slope.real * slope.imag
            pull += slope * misfit * length
        determinant = north * east - mixed**2
        if determinant <= 1e-4 * (north + east) ** 2:
            return at, False
        step = complex(east * pull.real - mixed * pull.imag, north * pull.imag - mixed * pull.real)
        return at - step / determinant, 3 * against < total

    def locate(self) -> Location | None:
        anchors = [place for group in (self.rays, self.rings, *self.fans) for place, _ in group]
        if len(anchors) - len(self.fans) < 2 or (not self.rings and len(set(anchors)) < 2):
            return None
        direct = self._direct()
        scored = [(self.strain(candidate), candidate) for candidate in islice(direct, 1)]
        if scored and scored[0][0] >= DECISIVE:
            for pair in self._scored(list(direct), len(anchors)):
                scored.append(pair)
                if pair[0] < DECISIVE:
                    break
        if not scored:
            places, found = np.array(list(set(anchors))), np.array(list(self._intersections()))
            clearance = np.abs(found[:, None] - places).min(axis=1)
            clear = found[clearance > 1e-5 * np.abs(places - anchors[0]).max()]
            scored = self._scored(clear.tolist(), len(anchors))
        if not scored:
            return None
        scored.sort(key=lambda pair: pair[0])
        least, best = scored[0]
        near = 0.02 * min(abs(best - place) for place in anchors)
        rivals = [
            at for strain, at in scored if strain < least + DECISIVE and abs(at - best) > near
        ]
        position, sound = self._refined(best)
        if rivals and sound and abs(self._refined(rivals[0])[0] - position) < near:
            rivals = []
        return Location(position, least, sound, rivals[0] if rivals else None)
